"""How long each row lasts, where its table gives an end as well as a start."""

import numpy as np

from mrscli.aliases import Ints
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.columns.time import TimeColumns
from mrscli.market.tables.date_order import OpenDateOrderError
from mrscli.market.tables.dates import WrittenTimes, looks_like_date, parse_times
from mrscli.market.tables.hours import TimesOfDay, clock_seconds
from mrscli.market.tables.table import Column

UNSTATED = -1


def stated_lengths(
    columns: dict[int, Column],
    time: TimeColumns,
    dates: WrittenTimes,
    times: TimesOfDay | None,
    date_order: str | None,
) -> Ints | None:
    """Return the seconds from each row's start to its end, or None if no row gives an end."""
    lengths: Ints | None
    if time.utc is not None and time.utc_end is not None and columns[time.utc].filled.all():
        starts = parse_times(columns[time.utc], date_order)
        lengths = _until_dates(starts, columns[time.utc_end], date_order)
    elif times is not None:
        lengths = _of_times_of_day(columns, time, dates, times, date_order)
    elif dates.ends is not None:
        lengths = _of_ranges(dates, dates.ends, date_order)
    elif time.end_date is not None:
        lengths = _until_dates(dates, columns[time.end_date], date_order)
    elif time.end_clock is not None and dates.has_clock:
        lengths = _until_clocks(dates.wall % DAY, clock_seconds(columns[time.end_clock]))
    else:
        return None
    if lengths is None or (lengths < 0).all():
        return None
    # An end may be written as the last second or minute, like 00:59.
    is_stated = lengths > 0
    for short_by in (1, MINUTE):
        if ((lengths[is_stated] + short_by) % (5 * MINUTE) == 0).all():
            return lengths + short_by * is_stated
    return lengths


def _of_times_of_day(
    columns: dict[int, Column],
    time: TimeColumns,
    dates: WrittenTimes,
    times: TimesOfDay,
    date_order: str | None,
) -> Ints | None:
    until = times.until if time.end_clock is None else clock_seconds(columns[time.end_clock])
    if times.seconds is None or until is None:
        return None
    within_a_day = _until_clocks(times.seconds, until)
    if time.end_date is None:
        return within_a_day
    days = _until_dates(dates, columns[time.end_date], date_order)
    return np.where((days > 0) & (until >= 0), days + until - times.seconds, within_a_day)


def _of_ranges(starts: WrittenTimes, ends: Column, date_order: str | None) -> Ints:
    if looks_like_date(ends.text(ends.filled.argmax())):
        return _until_dates(starts, ends, date_order)
    return _until_clocks(starts.wall % DAY, clock_seconds(ends))


def _until_dates(starts: WrittenTimes, column: Column, date_order: str | None) -> Ints:
    lengths = np.full(len(column), UNSTATED)
    is_given = column.where(looks_like_date) if not column.filled.all() else column.filled
    if not is_given.any():
        return lengths
    try:
        ends = parse_times(column.take(is_given), date_order)
    except OpenDateOrderError as error:
        # A day such as 01/01 ends on 02/01 or 01/02, whichever is nearer.
        apart = {
            order: np.abs(times - starts.wall[is_given]).sum()
            for order, times in error.readings.times.items()
        }
        nearest = min(apart, key=apart.__getitem__)
        ends = parse_times(column.take(is_given), nearest)
    lengths[is_given] = ends.wall - starts.wall[is_given]
    if starts.offset is not None and ends.offset is not None:
        lengths[is_given] -= ends.offset - starts.offset[is_given]
    return lengths.clip(min=UNSTATED)


def _until_clocks(starts: Ints, ends: Ints) -> Ints:
    """An earlier time of day is on the next day, unless the clocks may have gone back."""
    lengths = ends - starts
    is_next_day = (ends == 0) | (lengths < -HOUR)
    lengths = lengths + DAY * is_next_day
    return np.where((ends >= 0) & (lengths >= 0), lengths, UNSTATED)
