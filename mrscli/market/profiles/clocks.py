"""The clock that a profile's table is written on: one that it states, or that its rows show."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from mrscli.errors import DataError, Option, listed
from mrscli.market.profiles.profile import MarketClock
from mrscli.notes import warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import marks_of_settlement_dates
from mrscli.publishers.declared import zones_above
from mrscli.reading.clock import DAY, HOUR, as_index, offsets_at, shown_day
from mrscli.reading.intervals import Intervals
from mrscli.reading.rows import PriceRows
from mrscli.reading.tables import Table, with_labels
from mrscli.reading.time_columns import find_time
from mrscli.zones import is_season_of, seasons_of, zones_in

_LOCAL = re.compile(r"(?<!not )(?<!not in )local[ _-]?(date|time)|time[ _(\[]*local", re.IGNORECASE)
_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_SMALL_HOURS = 4 * HOUR
_FEW_ZEROS = 0.05


def in_every_year(typical: Table, clock: MarketClock) -> list[Table]:
    """Date a typical year, which is on its site's standard time."""
    if clock.zone:
        local = clock.local_zone
        offset = min(seasons_of(local)) if local else timedelta(seconds=clock.standard_offset)
        typical = replace(typical, publisher=replace(typical.publisher, zone=timezone(offset)))
    if find_time(typical, None):
        return [typical]
    return [with_labels(typical, {"year": str(year)}) for year in clock.years]


def on_its_clock(table: Table, options: ReadOptions, clock: MarketClock) -> Table:
    """Amend what the publisher says of the table's times, by the position and its region."""
    publisher = replace(table.publisher, pads_with_zeros=True)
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
    elif not options.timezone and publisher.offset is None and not publisher.zone:
        _refuse_several_zones(table, options)
    return replace(table, publisher=publisher)


def _says_local_time(table: Table, options: ReadOptions) -> bool:
    if table.publisher.zone in (None, UTC) and _LOCAL.search(_time_titles(table, options)):
        return True
    has_clock = table.publisher.zone or table.publisher.offset is not None
    return not has_clock and any(map(_LOCAL.search, table.lines_above))


def _refuse_several_zones(table: Table, options: ReadOptions) -> None:
    if len(zones := zones_above(table)) > 1 and not zones_in(_time_titles(table, options)):
        problem = f"{table.file} names several time zones ({listed(map(str, zones))}); give "
        raise DataError(problem, Option("timezone"))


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
    stated = _stated_zone(pieces)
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


def _stated_zone(pieces: Sequence[PriceRows]) -> tzinfo | None:
    return next((rows.stamps.zone for rows in pieces if rows.stamps and rows.stamps.zone), None)


class LocalClockError(Exception):
    """The rows shift as the region's own clocks do, so they must all be read again on those."""


def check_no_shift(pieces: Sequence[PriceRows], placed: Intervals, clock: MarketClock) -> None:
    """Look for daylight saving in rows that were put on one offset all year."""
    stated = _stated_zone(pieces)
    if stated:
        may_shift = isinstance(stated, timezone) and stated != UTC
    else:
        may_shift = len(clock.offsets) == 1 and not any(map(_states_clock, pieces))
    if not (may_shift and clock.zone):
        return
    for verb, rows in (("skips", _before_skips(placed)), ("repeats", _repeats(placed))):
        days = as_index(rows.day * DAY)
        may_change = (days.day_of_week == _SUNDAY) & days.month.isin(_MONTHS_OF_CHANGE)
        rows = rows.take(np.asarray(may_change) & (rows.clock < _SMALL_HOURS))
        if not len(rows):
            continue
        file = rows.tables[rows.table[0]].file
        sign = f"{file} {verb} an hour early on Sunday {shown_day(rows.day[0])}"
        local = clock.local_zone
        if local and (not stated or is_season_of(stated, local)):
            changes = offsets_at(rows.start + DAY, local) - offsets_at(rows.start - DAY, local)
            if (changes == (HOUR if verb == "skips" else -HOUR)).any():
                raise LocalClockError(sign)
        raise DataError(
            f"{sign}, as a clock with daylight saving does; give ",
            Option("timezone"),
            f", which is {clock.name} if it is on the market's clock",
        )


def _before_skips(placed: Intervals) -> Intervals:
    """Return the rows that a hole of one hour follows. A column for that hour may hold zeros."""
    is_zero = placed.price == 0
    at_night = is_zero[placed.clock < _SMALL_HOURS]
    if placed.tables[0].is_reshaped and at_night.sum() < _FEW_ZEROS * at_night.size:
        placed = placed.take(~is_zero)
    return placed.take(np.append(placed.start[1:] - placed.end[:-1] == HOUR, False))


def _repeats(placed: Intervals) -> Intervals:
    """Return the rows that come twice in one table, on days when just one hour does."""
    is_repeat = (np.diff(placed.start) == 0) & (np.diff(placed.table) == 0)
    repeats = placed.take(np.append(False, is_repeat))
    _, of_day = np.unique(repeats.day, return_inverse=True)
    return repeats.take(np.bincount(of_day, repeats.seconds)[of_day] == HOUR)
