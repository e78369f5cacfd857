"""When each row is stamped, as far as its own cells and its header say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError
from mrscli.market.choices import AS_GIVEN
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.columns.ends import UNSTATED, stated_lengths
from mrscli.market.columns.time import TimeColumns
from mrscli.market.problems import quoted
from mrscli.market.tables import names
from mrscli.market.tables.date_order import DateOrder
from mrscli.market.tables.dates import SEASONAL_ZONES, WrittenTimes, parse_times
from mrscli.market.tables.hours import TimesOfDay, parse_times_of_day, whole_numbers
from mrscli.market.tables.numbers import parse_numbers
from mrscli.market.tables.table import Column
from mrscli.options.reading import ReadOptions

_YES = re.compile("y|yes|true|1", re.IGNORECASE)
_OF_THE_FORM = ("wall", "offset", "clock", "period", "interval", "utc")
_ARRAYS = (*_OF_THE_FORM, "length", "is_repeat")


@dataclass(frozen=True, kw_only=True)
class Stamps:
    """Parallel arrays, with an entry for each row. Those that a table does not give are None."""

    wall: Ints  # Seconds since 1970 on the writer's clock, as the column of dates has them.
    has_clock: bool  # Whether that column gives a time of day.
    offset: Ints | None = None  # Seconds by which the writer's clock is ahead of UTC.
    clock: Ints | None = None  # Seconds to add, from a column of times of day or of minutes.
    period: Ints | None = None  # The row's number within its day.
    interval: Ints | None = None  # Its number within that period, if the period is an hour.
    utc: Ints | None = None  # The same time, from a column in UTC.
    length: Ints | None = None  # The seconds to the end that the row gives, or UNSTATED.
    is_repeat: Bools | None = None  # Marked as the second of an hour that comes twice.
    zone: tzinfo | None = None  # That of the writer's clock, if the header says.
    marks: str | None = None  # Whether a time is the "start" or the "end" of its row, if known.
    marks_reason: str = ""
    utc_marks: str | None = None
    order: DateOrder | None = None

    @property
    def form(self) -> tuple[object, ...]:
        """All that must be alike for stamps to be joined."""
        present = (getattr(self, name) is not None for name in _OF_THE_FORM)
        return (*present, self.zone, self.marks, self.utc_marks)

    def take(self, rows: Bools | Ints) -> Self:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """The pieces have one form. Only some may give ends, or mark a repeated hour."""
        arrays: dict[str, Any] = {}
        for name in _ARRAYS:
            given = [getattr(piece, name) for piece in pieces]
            if any(array is not None for array in given):
                absent = False if name == "is_repeat" else UNSTATED
                arrays[name] = np.concatenate(
                    [
                        np.full(len(piece.wall), absent) if array is None else array
                        for piece, array in zip(pieces, given, strict=True)
                    ]
                )
        return replace(pieces[0], has_clock=any(piece.has_clock for piece in pieces), **arrays)


def read_dates(columns: dict[int, Column], time: TimeColumns, order: str | None) -> WrittenTimes:
    date, *rest = (columns[position] for position in time.date)
    if rest:
        pieces = [pc.replace_substring_regex(part.cells, r"\.0+$", "") for part in (date, *rest)]
        date = replace(date, cells=pc.binary_join_element_wise(*pieces, "-"))
    return parse_times(date, order, has_hours=time.clock is not None)


def read_stamps(columns: dict[int, Column], time: TimeColumns, options: ReadOptions) -> Stamps:
    dates = read_dates(columns, time, options.date_order)
    order = dates.order.order if dates.order else options.date_order
    times = _read_times_of_day(columns, time, dates)
    lengths = None
    if options.stamps != "end" or dates.ends is not None:
        lengths = stated_lengths(columns, time, dates, times, order)
    title = columns[time.date[0] if time.clock is None else time.clock].title
    marks, reason = _find_marks(title, time, dates, times, lengths, options.stamps)
    stamps = Stamps(
        wall=dates.wall,
        has_clock=dates.has_clock,
        offset=dates.offset,
        length=lengths if marks == "start" else None,
        is_repeat=_find_repeats(columns, time, dates, times),
        zone=_zone_in(title),
        marks=marks,
        marks_reason=reason,
        order=dates.order,
    )
    if times is not None:
        stamps = _with_times_of_day(stamps, times, columns, time)
    if time.utc is not None and (times or dates.has_clock) and dates.offset is None:
        stamps = _with_utc(stamps, columns[time.utc], order)
    return stamps


def _read_times_of_day(
    columns: dict[int, Column], time: TimeColumns, dates: WrittenTimes
) -> TimesOfDay | None:
    if time.clock is None or (dates.wall % DAY).any():
        return None
    if time.has_decimal_hours:
        return _decimal_hours(columns[time.clock])
    try:
        return parse_times_of_day(columns[time.clock])
    except DataError:
        if len(np.unique(dates.wall)) == len(dates.wall) > 1:
            return None  # One row a day: "hours" is something else, such as sunshine.
        raise


def _decimal_hours(column: Column) -> TimesOfDay:
    hours = parse_numbers(column, None)
    is_hour = (hours >= 0) & (hours < 24)
    if not is_hour.all():
        raise column.error(is_hour.argmin(), "is not an hour from 0 to 24; correct it")
    return TimesOfDay(seconds=np.rint(hours * HOUR).astype(np.int64))


def _with_times_of_day(
    stamps: Stamps, times: TimesOfDay, columns: dict[int, Column], time: TimeColumns
) -> Stamps:
    stamps = replace(stamps, clock=times.seconds, period=times.period, interval=times.quarter)
    if time.within_hour is None or times.period is None or times.quarter is not None:
        return stamps
    column = columns[time.within_hour]
    numbers = whole_numbers(column)
    if numbers is not None and "min" in names.plain(column.title):
        return replace(stamps, clock=numbers * MINUTE)
    return replace(stamps, interval=numbers)


def _with_utc(stamps: Stamps, column: Column, order: str | None) -> Stamps:
    marks = _marks_in(column.title)
    if not column.filled.all() or (marks and stamps.marks not in (None, marks)):
        return stamps
    return replace(stamps, utc=parse_times(column, order).wall, utc_marks=marks)


def _find_repeats(
    columns: dict[int, Column], time: TimeColumns, dates: WrittenTimes, times: TimesOfDay | None
) -> Bools | None:
    if time.repeat_flag is not None:
        return columns[time.repeat_flag].where(_YES.fullmatch)
    return dates.is_repeat if times is None else times.is_repeat


def _find_marks(
    title: str,
    time: TimeColumns,
    dates: WrittenTimes,
    times: TimesOfDay | None,
    lengths: Ints | None,
    asked: str | None,
) -> tuple[str | None, str]:
    """Say which end of its row a time marks, if the table shows it, and how it does."""
    if times and times.period is not None:
        return "start", "periods are counted from midnight"
    if dates.ends is not None or (times and times.until is not None):
        return "start", "each time is a range"
    if times and time.has_decimal_hours:
        return "start", "the table is one of our own"
    if asked:
        return asked, AS_GIVEN
    if marks := _marks_in(title):
        return marks, f"the column's name, {quoted(title)}, says so"
    if lengths is None:
        return None, ""
    if (lengths > 0).any() or not (times or dates.has_clock):
        return "start", "another column gives the end"
    return "end", "the times are those in the column of ends"


def _marks_in(title: str) -> str | None:
    if names.START_HINT.search(names.plain(title)):
        return "start"
    is_end = names.END_HINT.search(names.plain(title)) or re.search(
        r"\(HE\)|(?i:hour.ending)", title
    )
    return "end" if is_end else None


def _zone_in(title: str) -> tzinfo | None:
    if seasonal := re.search(r"([CEW]E)T ?/ ?\1ST", title.upper()):
        return ZoneInfo(SEASONAL_ZONES[seasonal[1]])
    return ZoneInfo("UTC") if re.search(r"UTC(?! ?[+-])", title.upper()) else None
