"""Decompress slow archives on a spare core, while a command is still importing its libraries.

The xz format takes as long to decompress as its prices take to parse. A result is found again by
the compressed bytes themselves, so it cannot be stale. Whatever is damaged, unusual or very large
is left to `archives`, which has the errors and the limits. This module must import nothing heavy.
"""

import bz2
import lzma
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from mrscli.market.limits import MEGABYTE

_SUFFIXES = (".xz", ".txz", ".bz2", ".tbz2")
_MOST_COMPRESSED_BYTES = 20 * MEGABYTE
_MOST_EXPANSION = 15
"""AEMO's files expand about sevenfold. Together these two bound the memory that is used."""

_started: dict[bytes, Future[bytes | None]] = {}


@contextmanager
def decompressing_early(paths: Iterable[str]) -> Iterator[None]:
    """Start on the archives that `paths` name or directly hold, for a reading made within."""
    pool = ThreadPoolExecutor(1)
    try:
        for content in dict.fromkeys(_compressed_contents(paths)):
            _started[content] = pool.submit(_decompress, content)
        pool.shutdown(wait=False)  # Its thread then ends with the last archive.
        yield
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        _started.clear()


def decompressed_early(content: bytes) -> bytes | None:
    """Return what `content` decompresses to, or None if the caller has to do that."""
    started = _started.pop(content, None) if _started else None
    if started is None or started.cancel():
        return None
    return started.result()


def _compressed_contents(paths: Iterable[str]) -> Iterator[bytes]:
    bytes_left = _MOST_COMPRESSED_BYTES
    for path in map(Path, paths):
        with suppress(OSError, ValueError):
            for file in sorted(path.iterdir()) if path.is_dir() else [path]:
                if file.suffix.lower() not in _SUFFIXES or not file.is_file():
                    continue
                bytes_left -= file.stat().st_size
                if bytes_left < 0:
                    return
                yield file.read_bytes()


def _decompress(content: bytes) -> bytes | None:
    """Do it in one call, since each return to Python waits for the thread that is importing."""
    decompressor = bz2.BZ2Decompressor() if content.startswith(b"BZh") else lzma.LZMADecompressor()
    try:
        inner = decompressor.decompress(content, _MOST_EXPANSION * len(content))
    except (lzma.LZMAError, OSError):
        return None
    return inner if decompressor.eof and not decompressor.unused_data else None
