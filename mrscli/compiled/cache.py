"""The folder in which numba keeps the kernels.

Numba watches only a kernel's own file, so it would serve a kernel whose helpers have changed.
The folder is therefore named by a digest of the whole package.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from mrscli.files import user_cache
from mrscli.source import PACKAGE, source_digest

VERSIONS_KEPT = 4


@cache
def cache_folder() -> Path | None:
    """Return this version's folder, in the first place that can be written, if any can."""
    for place in _places():
        with suppress(OSError):
            folder = place / source_digest()
            if not folder.exists():
                _clear_old_versions(place)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "mrscli-kernels")
    yield PACKAGE / "__pycache__" / "kernels"
    yield user_cache() / "kernels"
    with suppress(OSError, AttributeError):  # Windows has no user ids.
        private = Path(tempfile.gettempdir(), f"mrscli-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # The cache holds code, so nobody else may be able to write to it.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _clear_old_versions(place: Path) -> None:
    with suppress(OSError):
        newest_first = sorted(place.iterdir(), key=os.path.getmtime, reverse=True)
        for folder in newest_first[VERSIONS_KEPT - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)
