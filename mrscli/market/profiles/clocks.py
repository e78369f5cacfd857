"""The clock that a profile's table is written on: one that it states, or that its rows show."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, listed
from mrscli.market.profiles.profile import MarketClock
from mrscli.notes import warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import marks_of_settlement_dates
from mrscli.publishers.declared import MeterData, zones_above
from mrscli.reading.clock import DAY, HOUR, MINUTE, as_index, offsets_at, shown_day, shown_offset
from mrscli.reading.intervals import Intervals
from mrscli.reading.rows import PriceRows
from mrscli.reading.tables import Table, with_labels
from mrscli.reading.time_columns import find_time
from mrscli.series import Bools, Ints
from mrscli.zones import is_season_of, seasons_of, zones_in

_LOCAL = re.compile(r"(?<!not )(?<!not in )local[ _-]?(date|time)|time[ _(\[]*local", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d|[A-Z]{3,4})")
_SYDNEY = ZoneInfo("Australia/Sydney")
_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_SMALL_HOURS = 4 * HOUR
_FEW_ZEROS = 0.05
_DAYS_COMPARED = 14
_NEAR_AN_HOUR = 20 * MINUTE


def is_typical_year(table: Table) -> bool:
    return isinstance(table.publisher, MeterData) and table.publisher.is_typical_year


def on_standard_time(options: ReadOptions, clock: MarketClock) -> ReadOptions:
    """A typical year keeps the winter time of its site."""
    zone = options.zone or clock.local_zone
    offset = min(seasons_of(zone)).total_seconds() if zone else clock.standard_offset
    return replace(options, timezone=shown_offset(int(offset)))


def in_every_year(typical: Table, clock: MarketClock) -> list[Table]:
    if find_time(typical, None):
        return [typical]
    return [with_labels(typical, {"year": str(year)}) for year in clock.years]


def on_its_clock(table: Table, options: ReadOptions, clock: MarketClock) -> Table:
    """Amend what the publisher says of the table's times, by the position and its region."""
    publisher = replace(table.publisher, pads_with_zeros=True)
    stated = _zones_in_table(table)
    if len(stated) == 1 and not publisher.states_clock:
        publisher = replace(publisher, zone=stated[0])
    if publisher.is_operator and not publisher.has_fixed_format:
        publisher = replace(publisher, marks=marks_of_settlement_dates)
    if options.timezone or (clock.zone is None and not publisher.is_operator):
        publisher = replace(publisher, offset=None)
    if options.zone and publisher.zone and not publisher.time:  # A title may be about anything.
        if publisher.zone != options.zone and not is_season_of(publisher.zone, options.zone):
            warn(f"{table.file} says {publisher.zone}, but ", Option("timezone"), " was followed")
        publisher = replace(publisher, zone=None)
    elif not options.timezone and clock.local_zone and _says_local_time(table, options):
        publisher = replace(publisher, time=(), zone=clock.local_zone)
    elif len(stated) > 1 and not (
        options.timezone or publisher.name or _names_zone(table, options)
    ):
        problem = f"{table.file} names several time zones ({listed(map(str, stated))}); give "
        raise DataError(problem, Option("timezone"))
    return replace(table, publisher=publisher)


def _says_local_time(table: Table, options: ReadOptions) -> bool:
    if table.publisher.zone in (None, UTC) and _LOCAL.search(_time_titles(table, options)):
        return True
    return not table.publisher.states_clock and any(map(_LOCAL.search, table.lines_above))


def _zones_in_table(table: Table) -> list[tzinfo]:
    """Return those in the table's titles, and in any column of them."""
    position = table.find(("timezone", "tz"))
    cells = [] if position is None else table.column(position).distinct()[0]
    return list(dict.fromkeys([*zones_above(table), *zones_in(" ".join(cells))]))


def _names_zone(table: Table, options: ReadOptions) -> bool:
    """Say if the times give their own zone, in their heading or their cells."""
    time = find_time(table, options.time_column)
    cells = table.examples(time.date[0]) if time else []
    return bool(zones_in(_time_titles(table, options)) or any(map(_OFFSET.search, cells)))


def _time_titles(table: Table, options: ReadOptions) -> str:
    time = find_time(table, options.time_column)
    return " ".join(table.header[at] for at in time.local) if time else ""


def choose_clock(
    pieces: Sequence[PriceRows], options: ReadOptions, clock: MarketClock
) -> tuple[ReadOptions, str]:
    """Return options that put times with no zone on the market's clock, and words for the note."""
    file = pieces[0].table.file
    if clock.zone is None and (options.timezone or any(map(_states_clock, pieces))):
        raise DataError(
            f"{file} has a time zone and the prices have none, so they cannot be lined up; "
            "give the time zone of the prices too"
        )
    stated = _zone_of_rows(pieces)
    if options.timezone and stated and stated != options.zone:
        warn(f"{file} is in {stated}, so ", Option("timezone"), " was not followed")
    if all(map(_states_clock, pieces)):
        words = f"the file's own clock, {stated}" if stated else "the file's own clock"
    elif options.timezone:
        words = f"the clock of {options.zone}"
    elif len(clock.offsets) > 1 and not isinstance(clock.zone, ZoneInfo):
        problem = f"{file} names no time zone, and the prices' clock changes; give "
        raise DataError(problem, Option("timezone"))
    else:
        words = f"the market's clock, {clock.name}" if clock.name else "the clock of the prices"
    return replace(options, timezone=options.timezone or clock.name), words


def _states_clock(rows: PriceRows) -> bool:
    stamps = rows.stamps
    assert stamps is not None
    has_offsets = stamps.offset is not None or stamps.utc is not None
    return has_offsets or bool(stamps.zone) or rows.table.publisher.offset is not None


def _zone_of_rows(pieces: Sequence[PriceRows]) -> tzinfo | None:
    return next((rows.stamps.zone for rows in pieces if rows.stamps and rows.stamps.zone), None)


class LocalClockError(Exception):
    """The rows shift as the region's own clocks do, so they must all be read again on those."""


def check_no_shift(pieces: Sequence[PriceRows], placed: Intervals, clock: MarketClock) -> None:
    """Look for daylight saving in rows that were put on one offset all year."""
    stated = _zone_of_rows(pieces)
    if stated:
        may_shift = isinstance(stated, timezone) and stated != UTC
    else:
        may_shift = len(clock.offsets) == 1 and not any(map(_states_clock, pieces))
    if not (may_shift and clock.zone):
        return
    local = clock.local_zone
    if local and stated and not is_season_of(stated, local):
        local = None
    skips = Intervals.joined([_before_skips(placed), _before_skips(_without_padding(placed))])
    for verb, rows, change in (("skips", skips, HOUR), ("repeats", _repeats(placed), -HOUR)):
        rows = rows.take(_may_change(rows, change, clock) & (rows.clock < _SMALL_HOURS))
        if not len(rows):
            continue
        file = rows.tables[rows.table[0]].file
        sign = f"{file} {verb} an hour early on Sunday {shown_day(rows.day[0])}"
        if local and (_changes_near(rows, local) == change).any():
            raise LocalClockError(sign)
        raise DataError(
            f"{sign}, as a clock with daylight saving does; give ",
            Option("timezone"),
            f", which is {clock.name} if it is on the market's clock",
        )
    if local and (day := _day_that_noon_moves(placed.priced(), local)):
        raise LocalClockError(f"its noon moves by an hour on {shown_day(day)}")


def _may_change(rows: Intervals, change: int, clock: MarketClock) -> Bools:
    """Mark the rows of days on which clocks in the market could move by these seconds."""
    if clock.is_of_nem:
        return np.asarray(_changes_near(rows, _SYDNEY) == change)
    days = as_index(rows.day * DAY)
    return np.asarray((days.day_of_week == _SUNDAY) & days.month.isin(_MONTHS_OF_CHANGE))


def _changes_near(rows: Intervals, zone: ZoneInfo) -> Ints:
    """Return the seconds by which the zone's clocks move, on the night of each row."""
    return offsets_at(rows.start + DAY // 2, zone) - offsets_at(rows.start - DAY // 2, zone)


def _before_skips(placed: Intervals) -> Intervals:
    """Return the rows that a hole of one hour follows."""
    return placed.take(np.flatnonzero(placed.start[1:] - placed.end[:-1] == HOUR))


def _without_padding(placed: Intervals) -> Intervals:
    """A table with a column for each hour has blanks or zeros in the one that is skipped."""
    read = placed.priced()
    is_zero = read.price == 0
    at_night = is_zero[read.clock < _SMALL_HOURS]
    is_padded = placed.tables[0].is_reshaped and at_night.sum() < _FEW_ZEROS * at_night.size
    return read.take(~is_zero) if is_padded else read


def _day_that_noon_moves(read: Intervals, local: ZoneInfo) -> int | None:
    """Solar output reads zero when the clocks change, but its day then moves with them."""
    lit = read.take(read.price > 0)
    by_day = pd.Series(lit.clock + lit.seconds / 2).groupby(lit.day)
    dawn, dusk = by_day.min(), by_day.max()
    noon = ((dawn + dusk) / 2)[(dawn > _SMALL_HOURS) & (dusk - dawn > 8 * HOUR)]
    days = np.unique(read.day)
    changes = np.diff(offsets_at(days * DAY + DAY // 2 - read.offset[0], local))
    for day, change in zip(days[1:][changes != 0], changes[changes != 0], strict=True):
        before = noon.loc[day - _DAYS_COMPARED : day - 1]
        after = noon.loc[day : day + _DAYS_COMPARED - 1]
        has_days = min(len(before), len(after)) >= _DAYS_COMPARED // 3
        if has_days and abs(after.median() - before.median() - change) <= _NEAR_AN_HOUR:
            return int(day)
    return None


def _repeats(placed: Intervals) -> Intervals:
    """Return the rows that come twice in one table, on days when just one hour does."""
    is_repeat = (np.diff(placed.start) == 0) & (np.diff(placed.table) == 0)
    repeats = placed.take(np.append(False, is_repeat))
    _, of_day = np.unique(repeats.day, return_inverse=True)
    return repeats.take(np.bincount(of_day, repeats.seconds)[of_day] == HOUR)
