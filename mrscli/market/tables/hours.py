"""The time of day in a column of its own: 14:30, a range such as 14 - 15, or a period's number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.tables.names import plain
from mrscli.market.tables.numbers import as_whole
from mrscli.market.tables.table import Column

PERIODS_A_DAY = np.array([24, 48, 96, 288])

_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r" ?(?:(?P<half>[ap])m)?(?P<until> ?- ?\d\d?(?::\d\d){0,2})?",
    re.IGNORECASE | re.ASCII,
)
_EXCEL_MIDNIGHT = re.compile(r"(1899-12-31|1900-01-01|0?1/0?1/1900)( 0?0:00(:00)?)?")
_NUMBERED = re.compile(
    r"(?:price|h[ebhr]?|hour(?:ending|beginning)?|h?ora|heure|stunde|p|period|[st]p|ti|interval|qh?)?"
    r"([0-9]{1,3})(?:h|[ab])?"
)
_PERIODS_AN_HOUR = np.array([1, 2, 4, 6, 12])


@dataclass(frozen=True)
class TimesOfDay:
    seconds: Ints
    are_starts: bool  # Whether the cells themselves show that they mark the starts of their rows.
    are_numbered: bool  # Periods that are counted from midnight, whatever the clocks then do.


def period_number(text: str) -> int | None:
    whole = as_whole(text)
    return int(whole) if re.fullmatch("[0-9]{1,3}", whole) else None


def looks_like_clock(text: str, is_named: bool) -> bool:
    """Say if a cell is a time of day. A bare number is one only in a column named for it."""
    if period_number(text) is not None:
        return is_named
    return bool(_match_clock(text)) and (is_named or ":" in text or " - " in text)


def hour_titles(header: Sequence[str]) -> dict[int, str]:
    """Return the time of day or the period that each column names, if together they make a day."""
    if len(header) < 24:
        return {}
    clocks = {at: title for at, title in enumerate(header) if looks_like_clock(title, False)}
    if len(clocks) >= 23:
        last = max(clocks)
        return clocks | {last: re.sub("^0?0:00(:00)?$", "24:00", clocks[last])}
    matches = {at: _NUMBERED.fullmatch(plain(title)) for at, title in enumerate(header)}
    numbers = {at: int(match[1]) for at, match in matches.items() if match}
    counted = sorted(set(numbers.values()))
    is_count = counted in (list(range(len(counted))), list(range(1, len(counted) + 1)))
    makes_a_day = (len(counted) >= PERIODS_A_DAY) & (len(counted) <= PERIODS_A_DAY * 25 // 24)
    if not (is_count and makes_a_day.any()):
        return {}
    return {at: str(numbers[at]) for at in sorted(numbers, key=numbers.__getitem__)}


def parse_times_of_day(column: Column, midnights: Ints) -> TimesOfDay:
    texts, positions = column.distinct()
    numbers = [period_number(text) for text in texts]
    if None not in numbers:
        return _count_periods(column, np.array(numbers)[positions], midnights)
    clocks = [match for match in map(_match_clock, texts) if match]
    if len(clocks) < len(texts):
        row = column.where(_match_clock).argmin()
        raise column.error(row, "is not a time of day; write it like 14:30")
    seconds = np.array([_seconds(clock) for clock in clocks], np.int64)
    are_ranges = any(clock["until"] for clock in clocks)
    return TimesOfDay(seconds[positions], are_ranges, are_numbered=False)


def within_hours(hours: TimesOfDay, column: Column) -> TimesOfDay:
    """Add a column of minutes, or of intervals that are numbered afresh in each hour."""
    texts, positions = column.distinct()
    distinct = [period_number(text) for text in texts]
    if None in distinct or not hours.are_numbered or (hours.seconds % HOUR).any():
        return hours
    numbers = np.array(distinct)[positions]
    if "min" in plain(column.title):
        return replace(hours, seconds=hours.seconds + numbers * MINUTE)
    from_zero = numbers - min(numbers.min(), 1)
    counts = _PERIODS_AN_HOUR[from_zero.max() < _PERIODS_AN_HOUR]
    if not len(counts):
        return hours
    return replace(hours, seconds=hours.seconds + from_zero * (HOUR // counts[0]))


def _match_clock(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch("24:00" if _EXCEL_MIDNIGHT.fullmatch(text) else text)


def _seconds(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return hour * HOUR + int(clock["minute"] or 0) * MINUTE + int(clock["second"] or 0)


def _count_periods(column: Column, numbers: Ints, midnights: Ints) -> TimesOfDay:
    """Each day has its own count, since markets move from hours to quarter hours."""
    from_zero = numbers - min(numbers.min(), 1)
    most = PERIODS_A_DAY * 25 // 24
    if from_zero.max() >= most[-1]:
        raise column.error(numbers.argmax(), "is not a period of the day; write it like 14:30")
    used = pd.Series(from_zero + 1).groupby(midnights).max()
    least = pd.Series(PERIODS_A_DAY[np.searchsorted(most, used)], used.index)
    # A day that stops early takes the count of the next whole one. No market has grown coarser.
    of_whole_days = least.where(used >= least * 23 // 24).bfill().fillna(least.max())
    counts = of_whole_days.clip(lower=least).cummax().reindex(midnights).to_numpy(np.int64)
    return TimesOfDay(from_zero * (DAY // counts), are_starts=True, are_numbered=True)
