"""When each row is stamped and how long it lasts, as far as its own table says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, Self

import numpy as np
import pyarrow.compute as pc

from mrscli.errors import DataError, quoted
from mrscli.options.reading import ReadOptions
from mrscli.reading.cells import (
    DateOrder,
    OpenDateOrderError,
    TimesOfDay,
    WrittenTimes,
    clock_seconds,
    looks_like_date,
    parse_months,
    parse_times,
    parse_times_of_day,
    period_number,
)
from mrscli.reading.choices import AS_GIVEN
from mrscli.reading.clock import DAY, HOUR, MINUTE
from mrscli.reading.intervals import ParallelArrays
from mrscli.reading.publisher import Publisher
from mrscli.reading.tables import END_HINT, START_HINT, Column, plain
from mrscli.reading.time_columns import TimeColumns
from mrscli.series import Bools, Ints
from mrscli.zones import is_season_of, zones_in

_UNSTATED = -1
_YES = re.compile("y|yes|true|1", re.IGNORECASE)
_HOUR_ENDING = re.compile(r"\(HE\)|(?i:hour.ending)")
_TIME_PARTS = ("wall", "offset", "clock", "period", "interval", "utc")


@dataclass(frozen=True, kw_only=True)
class Stamps(ParallelArrays):
    """The parts of each row's time. Those that its table does not give are None."""

    wall: Ints  # Seconds since 1970 on the writer's clock, as the column of dates has them.
    has_clock: bool  # Whether that column gives a time of day.
    offset: Ints | None = None  # Seconds by which the writer's clock is ahead of UTC.
    clock: Ints | None = None  # Seconds to add, from a column of times of day or of minutes.
    period: Ints | None = None  # The row's number within its day.
    interval: Ints | None = None  # Its number within that period, if the period is an hour.
    utc: Ints | None = None  # The same time, from a column in UTC.
    length: Ints | None = None  # The seconds to the end that the row gives, or -1.
    is_repeat: Bools | None = None  # Marked as the second of an hour that comes twice.
    zone: tzinfo | None = None  # That of the writer's clock, if the file says.
    marks: str | None = None  # Whether a time is the "start" or the "end" of its row, if known.
    marks_reason: str = ""
    utc_marks: str | None = None  # Like `marks`, for the column in UTC.
    order: DateOrder | None = None
    are_months: bool = False  # Whether each was written as a month or a quarter.

    @property
    def form(self) -> tuple[object, ...]:
        """All that must be alike for stamps to be joined."""
        present = (getattr(self, name) is not None for name in _TIME_PARTS)
        return (*present, self.zone, self.marks, self.utc_marks, self.are_months)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """The pieces have one form. Only some may give ends, or mark a repeated hour."""
        arrays: dict[str, Any] = {}
        for name in (*_TIME_PARTS, "length", "is_repeat"):
            parts = [getattr(piece, name) for piece in pieces]
            if any(array is not None for array in parts):
                absent = False if name == "is_repeat" else _UNSTATED
                arrays[name] = np.concatenate(
                    [
                        np.full(len(piece.wall), absent) if array is None else array
                        for piece, array in zip(pieces, parts, strict=True)
                    ]
                )
        return replace(pieces[0], has_clock=any(piece.has_clock for piece in pieces), **arrays)


def read_stamps(columns: dict[int, Column], time: TimeColumns, options: ReadOptions) -> Stamps:
    dates = read_dates(columns, time, options.date_order)
    order = dates.order.order if dates.order else options.date_order
    times = _read_times_of_day(columns, time, dates)
    lengths = None
    if options.stamps != "end" or dates.ends is not None:
        lengths = _rounded_up(_stated_lengths(columns, time, dates, times, order))
    is_repeat = dates.is_repeat if times is None else times.is_repeat
    if time.repeat_flag is not None:
        is_repeat = columns[time.repeat_flag].where(_YES.fullmatch)
    column = columns[time.date[0] if time.clock is None else time.clock]
    marks, reason = _find_marks(column.title, dates, times, lengths, options.stamps)
    stamps = Stamps(
        wall=dates.wall,
        has_clock=dates.has_clock,
        offset=dates.offset,
        length=lengths if marks == "start" else None,
        is_repeat=is_repeat,
        zone=_stated_zone([columns[at] for at in time.local], options.zone),
        marks=marks,
        marks_reason=reason,
        order=dates.order,
        are_months=time.names_months,
    )
    if times is not None:
        stamps = _with_times_of_day(stamps, times, columns, time)
    if time.utc is not None and (times or dates.has_clock) and dates.offset is None:
        stamps = _with_utc(stamps, columns[time.utc], order)
    return stamps


def read_dates(columns: dict[int, Column], time: TimeColumns, order: str | None) -> WrittenTimes:
    date, *rest = (columns[position] for position in time.date)
    if time.names_months:
        return parse_months(date)
    if rest:
        pieces = [pc.replace_substring_regex(part.cells, r"\.0+$", "") for part in (date, *rest)]
        date = replace(date, cells=pc.binary_join_element_wise(*pieces, "-"))
    return parse_times(date, order, has_hours=time.clock is not None)


def _read_times_of_day(
    columns: dict[int, Column], time: TimeColumns, dates: WrittenTimes
) -> TimesOfDay | None:
    if time.clock is None or (dates.wall % DAY).any():
        return None
    try:
        return parse_times_of_day(columns[time.clock])
    except DataError:
        if len(np.unique(dates.wall)) == len(dates.wall) > 1:
            return None  # One row a day: "hours" is something else, such as sunshine.
        raise


def _with_times_of_day(
    stamps: Stamps, times: TimesOfDay, columns: dict[int, Column], time: TimeColumns
) -> Stamps:
    stamps = replace(stamps, clock=times.seconds, period=times.period, interval=times.quarter)
    if time.within_hour is None or times.period is None or times.quarter is not None:
        return stamps
    column = columns[time.within_hour]
    if column.where(lambda text: period_number(text) is None).any():
        return stamps
    numbers = column.map(period_number)
    if "min" in plain(column.title):
        return replace(stamps, clock=numbers * MINUTE)
    return replace(stamps, interval=numbers)


def _with_utc(stamps: Stamps, column: Column, order: str | None) -> Stamps:
    marks = _marks_in(column.title)
    if not column.filled.all() or (marks and stamps.marks not in (None, marks)):
        return stamps
    return replace(stamps, utc=parse_times(column, order).wall, utc_marks=marks)


def _find_marks(
    title: str,
    dates: WrittenTimes,
    times: TimesOfDay | None,
    lengths: Ints | None,
    asked: str | None,
) -> tuple[str | None, str]:
    """Return whether times mark the "start" or the "end" of their rows, if known, and why."""
    if times and times.period is not None:
        return "start", "periods are counted from midnight"
    if dates.ends is not None or (times and times.until is not None):
        return "start", "each time is a range"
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
    if START_HINT.search(plain(title)):
        return "start"
    is_end = END_HINT.search(plain(title)) or _HOUR_ENDING.search(title)
    return "end" if is_end else None


def _stated_zone(columns: list[Column], given: tzinfo | None) -> tzinfo | None:
    """Return the zone in the columns' titles, or else that of the whole table."""
    publisher = columns[0].table.publisher
    if publisher.time:
        if plain(columns[0].title) not in publisher.time:
            publisher = Publisher()  # Another of its columns may be on another clock.
        elif publisher.zone:
            return publisher.zone
    zone = next(iter(zones_in(" ".join(column.title for column in columns))), publisher.zone)
    return None if zone and given and is_season_of(zone, given) else zone


def _stated_lengths(
    columns: dict[int, Column],
    time: TimeColumns,
    dates: WrittenTimes,
    times: TimesOfDay | None,
    date_order: str | None,
) -> Ints | None:
    """Return the seconds from each row's start to its end, or None if the table gives no ends."""
    if time.utc is not None and time.utc_end is not None and columns[time.utc].filled.all():
        starts = parse_times(columns[time.utc], date_order)
        return _until_dates(starts, columns[time.utc_end], date_order)
    if times is not None:
        until = times.until
        if time.end_clock is not None:
            until = columns[time.end_clock].map(clock_seconds)
        if times.seconds is None or until is None:
            return None
        within_a_day = _until_clocks(times.seconds, until)
        if time.end_date is None:
            return within_a_day
        days = _until_dates(dates, columns[time.end_date], date_order)
        return np.where((days > 0) & (until >= 0), days + until - times.seconds, within_a_day)
    if dates.ends is not None:
        if looks_like_date(dates.ends.text(dates.ends.filled.argmax())):
            return _until_dates(dates, dates.ends, date_order)
        return _until_clocks(dates.wall % DAY, dates.ends.map(clock_seconds))
    if time.end_date is not None:
        return _until_dates(dates, columns[time.end_date], date_order)
    if time.end_clock is not None and dates.has_clock:
        return _until_clocks(dates.wall % DAY, columns[time.end_clock].map(clock_seconds))
    return None


def _until_dates(starts: WrittenTimes, column: Column, date_order: str | None) -> Ints:
    lengths = np.full(len(column), _UNSTATED)
    is_given = column.where(looks_like_date) if not column.filled.all() else column.filled
    if not is_given.any():
        return lengths
    try:
        ends = parse_times(column.take(is_given), date_order)
    except OpenDateOrderError as error:
        # A day such as 01/01 ends on 02/01 or 01/02, whichever is nearer.
        apart = {
            order: np.abs(times - starts.wall[is_given]).sum()
            for order, times in error.by_order.times.items()
        }
        nearest = min(apart, key=apart.__getitem__)
        ends = parse_times(column.take(is_given), nearest)
    lengths[is_given] = ends.wall - starts.wall[is_given]
    if starts.offset is not None and ends.offset is not None:
        lengths[is_given] -= ends.offset - starts.offset[is_given]
    return lengths.clip(min=_UNSTATED)


def _until_clocks(starts: Ints, ends: Ints) -> Ints:
    """An earlier time of day is on the next day, unless the clocks may have gone back."""
    lengths = ends - starts
    is_next_day = (ends == 0) | (lengths < -HOUR)
    lengths = lengths + DAY * is_next_day
    return np.where((ends >= 0) & (lengths >= 0), lengths, _UNSTATED)


def _rounded_up(lengths: Ints | None) -> Ints | None:
    """Allow for ends that are written as the last second or minute of a row, like 00:59."""
    if lengths is None or (lengths < 0).all():
        return None
    is_stated = lengths > 0
    for short_by in (1, MINUTE):
        if ((lengths[is_stated] + short_by) % (5 * MINUTE) == 0).all():
            return lengths + short_by * is_stated
    return lengths
