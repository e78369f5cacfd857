"""The time of day in a column of its own: 14:30, a range such as 14 - 15, or a period's number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Bools, Ints
from mrscli.market.clock import HOUR, MINUTE
from mrscli.market.tables.names import plain
from mrscli.market.tables.numbers import as_whole
from mrscli.market.tables.table import Column

PERIODS_A_DAY = np.array([24, 48, 96, 288])
FEWEST_PERIODS = PERIODS_A_DAY * 23 // 24
MOST_PERIODS = PERIODS_A_DAY * 25 // 24
"""On the days that the clocks change."""

_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.\d+)?)?)?"
    r" ?(?:(?P<half>[ap])m)?(?: ?- ?(?P<until>\d\d?(?::\d\d){0,2}))?(?P<again> ?\*)?",
    re.IGNORECASE | re.ASCII,
)
_PERIOD = re.compile(
    r"(?:he? ?)?(?P<number>\d{1,3})(?: ?q(?P<quarter>[1-4]))?(?:a|(?P<again> ?[*xb]))?",
    re.IGNORECASE | re.ASCII,
)
_EXCEL_MIDNIGHT = re.compile(r"(1899-12-31|1900-01-01|0?1/0?1/1900)( 0?0:00(:00)?)?")
_NUMBERED = re.compile(
    r"(?:price|val(?:ue)?|[km]wh?|h[ebhr]?|hour(?:ending|beginning)?|h?ora|heure|stunde"
    r"|p|period|[st]p|ti|interval|qh?)?"
    r"([0-9]{1,3})(?:h|[abx]|q([1-4]))?"
)


@dataclass(frozen=True)
class TimesOfDay:
    """A column has times or periods. How long a period lasts is settled over all its files."""

    seconds: Ints | None = None
    period: Ints | None = None  # Counted from midnight, from 0 or 1.
    quarter: Ints | None = None  # Of the hour that `period` counts, as in H1Q1.
    until: Ints | None = None  # The end of each range, or -1.
    is_repeat: Bools | None = None  # Marked as the second of an hour that comes twice, like 02*.


def period_number(text: str) -> int | None:
    whole = as_whole(text)
    return int(whole) if re.fullmatch("[0-9]{1,3}", whole) else None


def looks_like_clock(text: str, is_named: bool) -> bool:
    """Say if a cell is a time of day. A bare number is one only in a column named for it."""
    if period := _match_period(text):
        return is_named or bool(period["quarter"] and text[0] in "Hh")
    return bool(_match_clock(text)) and (is_named or ":" in text or " - " in text)


def is_range(text: str) -> bool:
    clock = _match_clock(text)
    return bool(clock and clock["until"])


def hour_titles(header: Sequence[str]) -> dict[int, str]:
    """Return the time of day or the period that each column names, if together they make a day."""
    if len(header) < 24:
        return {}
    clocks = {at: title for at, title in enumerate(header) if ":" in title or " - " in title}
    clocks = {at: title for at, title in clocks.items() if _match_clock(title)}
    if len(clocks) >= 23:
        last = max(clocks)
        return clocks | {last: re.sub("^0?0:00(:00)?$", "24:00", clocks[last])}
    matches = {
        at: found for at, title in enumerate(header) if (found := _NUMBERED.fullmatch(plain(title)))
    }
    places = {at: (int(match[1]), match[2] or "") for at, match in matches.items()}
    counted = sorted({number for number, _ in places.values()})
    is_count = counted in (list(range(len(counted))), list(range(1, len(counted) + 1)))
    makes_a_day = (len(counted) >= FEWEST_PERIODS) & (len(counted) <= MOST_PERIODS)
    if not (is_count and makes_a_day.any()):
        return {}
    in_order = sorted(places.items(), key=lambda item: item[1])
    return {
        at: f"H{number}Q{quarter}" if quarter else str(number) for at, (number, quarter) in in_order
    }


def parse_times_of_day(column: Column) -> TimesOfDay:
    texts, positions = column.distinct()
    periods = [match for match in map(_match_period, texts) if match]
    if len(periods) == len(texts):
        numbers = np.array([int(period["number"]) for period in periods])[positions]
        if numbers.max() > MOST_PERIODS[-1]:
            raise column.error(numbers.argmax(), "is not a period of the day; write it like 14:30")
        quarters = np.array([int(period["quarter"] or 1) for period in periods])[positions]
        return TimesOfDay(
            period=numbers,
            quarter=quarters if any(period["quarter"] for period in periods) else None,
            is_repeat=_repeats(periods, positions),
        )
    clocks = [match for match in map(_match_clock, texts) if match]
    if len(clocks) < len(texts):
        row = column.where(lambda text: _match_clock(text) or _match_period(text)).argmin()
        if _match_period(column.text(row)):
            row = column.where(_match_clock).argmin()
        raise column.error(row, "is not a time of day; write it like 14:30")
    ends = np.array([_seconds(_match_clock(clock["until"] or "")) for clock in clocks])
    return TimesOfDay(
        seconds=np.array(list(map(_seconds, clocks)))[positions],
        until=ends[positions] if any(clock["until"] for clock in clocks) else None,
        is_repeat=_repeats(clocks, positions),
    )


def clock_seconds(column: Column) -> Ints:
    """Return the seconds since midnight, or -1 for a cell that is no time of day."""
    texts, positions = column.distinct()
    return np.array([_seconds(_match_clock(text)) for text in texts])[positions]


def whole_numbers(column: Column) -> Ints | None:
    """Return a column of minutes, or of intervals within the hour, if it is all small numbers."""
    texts, positions = column.distinct()
    numbers = [period_number(text) for text in texts]
    return None if None in numbers else np.array(numbers)[positions]


def _repeats(matches: list[re.Match[str]], positions: Ints) -> Bools | None:
    marked = np.array([bool(match["again"]) for match in matches])
    return marked[positions] if marked.any() else None


def _match_period(text: str) -> re.Match[str] | None:
    return _PERIOD.fullmatch(as_whole(text))


def _match_clock(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch("24:00" if _EXCEL_MIDNIGHT.fullmatch(text) else text)


def _seconds(clock: re.Match[str] | None) -> int:
    if clock is None:
        return -1
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return hour * HOUR + int(clock["minute"] or 0) * MINUTE + int(clock["second"] or 0)
