"""The time of day in a column of its own: 14:30, a range such as 14 - 15, or a period's number."""

import re
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Ints
from mrscli.market.dates import DAY, HOUR, MINUTE
from mrscli.market.table import Column

_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r" ?(?:(?P<half>[ap])m)?(?P<until> ?- ?\d\d?(?::\d\d){0,2})?",
    re.IGNORECASE | re.ASCII,
)
_PERIOD = re.compile(r"[0-9]{1,3}(\.0)?")
_PERIODS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class Hours:
    """Seconds into the day."""

    seconds: Ints
    is_start: bool
    """The cells themselves show that these are the starts of their rows."""
    is_elapsed: bool
    """Counted from midnight, and so not moved by a change of clocks."""


def looks_like_clock(text: str, numbered: bool) -> bool:
    """Say if a cell is a time of day. A bare number is one only in a column named for it."""
    if _PERIOD.fullmatch(text):
        return numbered
    return bool(_CLOCK.fullmatch(text)) and (numbered or ":" in text or " - " in text)


def parse_hours(column: Column) -> Hours:
    """Return the time of day in each cell."""
    texts, positions = column.distinct()
    if all(map(_PERIOD.fullmatch, texts)):
        return _count_periods(column, np.array(texts, float).astype(np.int64)[positions])
    matches = [_CLOCK.fullmatch(text) for text in texts]
    readable = np.array([match is not None for match in matches])[positions]
    if not readable.all():
        raise column.error(readable.argmin(), "is not a time of day; write it like 14:30")
    clocks = [match for match in matches if match]
    seconds = np.array([_seconds(clock) for clock in clocks], np.int64)
    return Hours(seconds[positions], any(clock["until"] for clock in clocks), is_elapsed=False)


def _seconds(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return hour * HOUR + int(clock["minute"] or 0) * MINUTE + int(clock["second"] or 0)


def _count_periods(column: Column, numbers: Ints) -> Hours:
    from_zero = numbers - min(numbers.min(), 1)
    for count in _PERIODS_A_DAY:
        if from_zero.max() < count * 25 // 24:
            return Hours(from_zero * (DAY // count), is_start=True, is_elapsed=True)
    raise column.error(numbers.argmax(), "is not a period of the day; write it like 14:30")
