"""When to ask again for a past month that has gaps. A few months' gaps will never be filled."""

import hashlib
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import msgspec

from mrscli.errors import MrsError
from mrscli.files import write_file_now

TRIES_AT_ONCE = 3
"""After these, the wait is a day, and doubles each time that asking brings nothing new."""
MOST_DOUBLINGS = 9


class _Tries(msgspec.Struct):
    digest: str  # Of the file that was held. If that changes, the count starts again.
    count: int
    last: datetime  # In market time.


class FruitlessTries:
    """They are kept in a hidden file among the downloads. Losing it costs only some requests."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".mrs-fetch.json"
        self._by_name: dict[str, _Tries] = {}
        with suppress(OSError, msgspec.DecodeError):
            self._by_name = msgspec.json.decode(self._path.read_bytes(), type=dict[str, _Tries])

    def is_due(self, name: str, stored: bytes, now: datetime) -> bool:
        tries = self._of(name, stored)
        if tries is None or tries.count < TRIES_AT_ONCE:
            return True
        wait = timedelta(days=2 ** min(tries.count - TRIES_AT_ONCE, MOST_DOUBLINGS))
        return abs(now - tries.last.replace(tzinfo=None)) >= wait

    def add(self, name: str, stored: bytes, now: datetime) -> None:
        earlier = self._of(name, stored)
        self._by_name[name] = _Tries(_digest(stored), earlier.count + 1 if earlier else 1, now)
        with suppress(MrsError):
            write_file_now(self._path, msgspec.json.encode(self._by_name))

    def _of(self, name: str, stored: bytes) -> _Tries | None:
        tries = self._by_name.get(name)
        return tries if tries and tries.digest == _digest(stored) else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
