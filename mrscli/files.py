"""The one way a file is written: whole, or not at all."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from mrscli.errors import MrsError


def write_file(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a kill or a full disk leaves the old file whole."""
    try:
        if path.exists() and not path.is_file():
            # Renaming over a device or a named pipe would destroy it.
            path.write_bytes(content)
        else:
            _write_and_rename(path.resolve(), content)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MrsError(
            f"cannot write {path}: {error.strerror}; check the folder, its rights and its space"
        ) from error


def _write_and_rename(path: Path, content: bytes) -> None:
    draft = path.with_name(f".mrs-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
