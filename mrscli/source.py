"""Which code this is, so that no cache serves the work of other code."""

import hashlib
import os
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
_FILES = sorted(PACKAGE.rglob("*.py"))


@cache
def source_digest() -> str:
    digests = [hashlib.sha256(path.read_bytes()).digest() for path in _FILES]
    return hashlib.sha256(b"".join(digests)).hexdigest()[:32]


def has_changed_since_import() -> bool:
    """After an upgrade or an edit, the files no longer describe the code that is in memory."""
    return _times_of_change() != _TIMES_AT_IMPORT


def _times_of_change() -> list[tuple[int, int]]:
    try:
        return [(status.st_mtime_ns, status.st_ctime_ns) for status in map(os.stat, _FILES)]
    except OSError:
        return []


_TIMES_AT_IMPORT = _times_of_change()
