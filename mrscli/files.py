"""The one way a file is written: whole, or not at all."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mrscli.errors import MrsError


def write_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Replace `path` in one step, so that a kill or a full disk leaves the old file whole."""
    chunks = [content] if isinstance(content, bytes) else content
    try:
        if path.exists() and not path.is_file():
            # Renaming over a device or a named pipe would destroy it.
            with path.open("wb") as stream:
                stream.writelines(chunks)
        else:
            _write_and_rename(path.resolve(), chunks)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MrsError(
            f"cannot write {path}: {error.strerror}; check the folder, its rights and its space"
        ) from error


def _write_and_rename(path: Path, chunks: Iterable[bytes]) -> None:
    draft = path.with_name(f".mrs-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
