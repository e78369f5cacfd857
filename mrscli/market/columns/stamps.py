"""When each row is stamped, from its cells, its header and its publisher."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mrscli.aliases import Bools, Ints
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.columns.time import TimeColumns
from mrscli.market.options import ReadOptions
from mrscli.market.tables import names
from mrscli.market.tables.dates import SEASONAL_ZONES, parse_times
from mrscli.market.tables.hours import parse_times_of_day, within_hours
from mrscli.market.tables.numbers import parse_numbers
from mrscli.market.tables.table import Column


@dataclass(frozen=True)
class Stamps:
    wall: Ints  # Seconds since 1970 on the writer's clock.
    offset: Ints | None  # Seconds by which that clock is ahead of UTC, if the cells say.
    zone: tzinfo | None  # The clock's zone, if the header says.
    marks: str | None  # Whether a time marks the "start" or the "end" of its row, if that is known.
    has_clock: bool
    midnights: Ints | None = None  # Given where periods are numbered from midnight.

    def take(self, rows: Bools) -> Self:
        return replace(
            self,
            wall=self.wall[rows],
            offset=None if self.offset is None else self.offset[rows],
            midnights=None if self.midnights is None else self.midnights[rows],
        )


def read_stamps(columns: dict[int, Column], time: TimeColumns, options: ReadOptions) -> Stamps:
    date, *rest = (columns[position] for position in time.date)
    if rest:
        pieces = [pc.replace_substring_regex(part.cells, r"\.0+$", "") for part in (date, *rest)]
        date = replace(date, cells=pc.binary_join_element_wise(*pieces, "-"))
    written = parse_times(date, options.date_order, has_hours=time.clock is not None)
    title = date.title if time.clock is None else columns[time.clock].title
    marks = "start" if written.is_range else options.stamps or _marks_in(title)
    stamps = Stamps(written.wall, written.offset, _zone_in(title), marks, written.has_clock)
    stamps = _with_times_of_day(stamps, columns, time)
    if time.utc is not None and stamps.has_clock and stamps.offset is None:
        stamps = _with_offsets(stamps, columns[time.utc], options)
    return replace(stamps, marks=stamps.marks or date.table.publisher.marks(stamps.wall))


def _with_times_of_day(days: Stamps, columns: dict[int, Column], time: TimeColumns) -> Stamps:
    if time.clock is None or (days.wall % DAY).any():
        return days
    if len(np.unique(days.wall)) == len(days.wall) > 1:
        return days  # One row a day: "hours" is something else, such as sunshine.
    if time.has_decimal_hours:
        return _with_decimal_hours(days, columns[time.clock])
    times = parse_times_of_day(columns[time.clock], days.wall)
    if time.within_hour is not None:
        times = within_hours(times, columns[time.within_hour])
    return replace(
        days,
        wall=days.wall + times.seconds,
        marks="start" if times.are_starts else days.marks,
        has_clock=True,
        midnights=days.wall if times.are_numbered else None,
    )


def _with_decimal_hours(days: Stamps, column: Column) -> Stamps:
    hours = parse_numbers(column, None)
    is_hour = (hours >= 0) & (hours < 24)
    if not is_hour.all():
        raise column.error(is_hour.argmin(), "is not an hour from 0 to 24; correct it")
    seconds = np.rint(hours * HOUR).astype(np.int64)
    return replace(days, wall=days.wall + seconds, marks="start", has_clock=True)


def _with_offsets(local: Stamps, column: Column, options: ReadOptions) -> Stamps:
    """Take the clock's offsets from a column that gives the same times in UTC, if it does."""
    utc_marks = _marks_in(column.title)
    if not column.filled.all() or (utc_marks and local.marks not in (None, utc_marks)):
        return local
    utc = parse_times(column, options.date_order).wall
    offset = local.wall - utc
    if local.midnights is not None:
        # A 25th hour has no time on the wall, and is on the clock of the hours after it.
        in_order = pd.Series(offset).where(local.wall - local.midnights < DAY).iloc[utc.argsort()]
        offset = in_order.bfill().ffill().fillna(DAY).sort_index().to_numpy(np.int64)
    is_one_zone = np.abs(offset).max() <= 14 * HOUR and np.ptp(offset) <= HOUR
    if not is_one_zone or (offset % (15 * MINUTE)).any():
        return local
    return Stamps(utc + offset, offset, None, local.marks or utc_marks, has_clock=True)


def _marks_in(title: str) -> str | None:
    if names.START_HINT.search(names.plain(title)):
        return "start"
    return "end" if names.END_HINT.search(names.plain(title)) else None


def _zone_in(title: str) -> tzinfo | None:
    if seasonal := re.search(r"([CEW]E)T ?/ ?\1ST", title.upper()):
        return ZoneInfo(SEASONAL_ZONES[seasonal[1]])
    return ZoneInfo("UTC") if re.search(r"UTC(?! ?[+-])", title.upper()) else None
