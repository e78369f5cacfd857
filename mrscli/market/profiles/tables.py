"""Tables to a profile, by the stages that prices go through."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import DataError, Option
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.candidates import Undecided, read_or_wait
from mrscli.market.choices import Choice, recording
from mrscli.market.columns.hour_columns import with_a_row_an_hour
from mrscli.market.columns.rows import PriceRows, TablePrices
from mrscli.market.columns.title_date import with_title_date
from mrscli.market.fellows import settled_together
from mrscli.market.history import History, check_span, reasons
from mrscli.market.intervals.blocks import OF_PRICED_ROWS
from mrscli.market.intervals.merge import merge
from mrscli.market.intervals.placing import place_rows
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.problems import listed, quoted
from mrscli.market.profiles.account import Account
from mrscli.market.profiles.clocks import name_clock, states_clock, warn_of_skipped_hour, with_clock
from mrscli.market.profiles.columns import find_readings
from mrscli.market.profiles.profile import Profile, add_up
from mrscli.market.profiles.units import MEGAWATTS, Unit, stated_unit
from mrscli.market.tables.names import same_region
from mrscli.market.tables.publisher import Publisher
from mrscli.market.tables.table import Table
from mrscli.notes import note, warn
from mrscli.options.reading import ReadOptions


class _Layout(NamedTuple):
    table: Table  # With a row for each time.
    readings: int  # Their column.
    unit: Unit | None


def profile_of_tables(
    tables: Sequence[Table], unit: Unit | None, options: ReadOptions, history: History
) -> tuple[Profile, Account]:
    """Where `where` allows several values, the series that they stand for are added up."""
    layouts = [_find_layout(table, unit, options) for table in tables]
    _check_units_are_alike(layouts)
    profiles = []
    with recording() as choices:
        for own_options in _each_series(options):
            pieces, units = zip(*_read_rows(layouts, own_options, history), strict=True)
            profiles.append(_as_profile(list(pieces), units, options, history))
    clock = name_clock(options, pieces, history)
    return add_up(profiles), _account(layouts, len(profiles), clock, choices)


def _find_layout(table: Table, unit: Unit | None, options: ReadOptions) -> _Layout:
    long = with_title_date(table, options.date_order)
    if options.column is None:
        long = with_a_row_an_hour(long)
    # Columns that are named as AEMO's would otherwise keep its clock.
    publisher = Publisher() if options.timezone else long.publisher
    long = replace(long, publisher=replace(publisher, pads_with_zeros=True))
    readings = find_readings(long, options)
    try:
        stated = stated_unit(table, None if long.is_reshaped else readings)
    except DataError:
        if unit is None:
            raise
        stated = None
    if unit and stated and unit != stated:
        warn(f"{table.file} says {stated.name}, but ", Option("unit", unit.name), " was followed")
    return _Layout(long, readings, unit or stated)


def _check_units_are_alike(layouts: Sequence[_Layout]) -> None:
    named = next((each for each in layouts if each.unit), None)
    unnamed = next((each for each in layouts if not each.unit), None)
    if named and named.unit and unnamed:
        raise DataError(
            f"{named.table.file} is in {named.unit.name}, and {unnamed.table.file} names no unit; "
            "name it in the header, or give ",
            Option("unit"),
        )


def _each_series(options: ReadOptions) -> Iterator[ReadOptions]:
    conditions = options.conditions
    for values in product(*map(dict.fromkeys, conditions.values())):
        yield replace(options, where=dict(zip(conditions, values, strict=True)))


def _read_rows(
    layouts: Sequence[_Layout], options: ReadOptions, history: History
) -> list[tuple[PriceRows, Unit]]:
    """The readings take the place of prices."""
    found: list[TablePrices | Undecided] = [
        read_or_wait(each.table, {None: each.readings}, options) or TablePrices()
        for each in layouts
    ]
    tables = settled_together(found, options)
    pieces = [
        (rows, layout.unit or MEGAWATTS)
        for layout, table in zip(layouts, tables, strict=True)
        for rows in _of_one_place(table, history)
        if not np.isnan(rows.price).all()
    ]
    if not pieces:
        blank = DataError(f"{layouts[0].table.file} has no readings; check ", Option("column"))
        raise next((table.unmatched for table in tables if table.unmatched), blank)
    return pieces


def _of_one_place(table: TablePrices, history: History) -> list[PriceRows]:
    """Of several regions, take the position's own. Among other places, the user must choose."""
    own = [rows for rows in table.rows if same_region(rows.region or "", history.region or "")]
    if own or not table.regions:
        return own or table.rows
    assert table.roles is not None
    source = table.rows[0].table
    if table.roles.region is not None and len(table.regions) > 1:
        title = source.header[table.roles.region]
        raise DataError(
            f"{source.file} has several series in column {quoted(title)} "
            f"({listed(table.regions)}); choose one, or a list to add up, as in ",
            Option("where", f"{{{title}: {table.regions[0]}}}"),
        )
    if is_in_market(table.regions[0]):
        warn(f"{source.file} is of {table.regions[0]}, and the position is in {history.label}")
    return table.rows


def _as_profile(
    pieces: list[PriceRows], units: Sequence[Unit], options: ReadOptions, history: History
) -> Profile:
    placed = _place(pieces, units, with_clock(options, pieces, history))
    if options.timezone or any(map(states_clock, pieces)) or np.ptp(placed.offset):
        intervals = _merged(placed)
    else:
        # On the wall clock, rows that disagree in the small hours get advice about daylight saving.
        ahead = placed.offset[0]
        intervals = _moved(_merged(_moved(placed, ahead)), -ahead)
        warn_of_skipped_hour(intervals)
    check_span(intervals)
    return Profile.of(intervals.start, intervals.end, intervals.demand)


def _place(pieces: list[PriceRows], units: Sequence[Unit], options: ReadOptions) -> Intervals:
    """Return intervals with the reading as their `price`, and its MW as their `demand`.

    The reader cuts long rows, and lends a price to blank rows. Neither must add energy, so each
    row carries its number through, and finds its own reading and length by that.
    """
    readings = np.concatenate([rows.price for rows in pieces])
    edges = np.cumsum([len(rows.lines) for rows in pieces])[:-1]
    numbers = np.split(np.arange(readings.size, dtype=np.float64), edges)
    numbered = [replace(rows, demand=own) for rows, own in zip(pieces, numbers, strict=True)]
    placed = place_rows(numbered, options).intervals
    row = placed.demand.astype(np.int64)
    seconds = np.bincount(row, placed.seconds).astype(np.int64)[row]
    mw: Floats = np.empty(row.size)
    for number, unit in enumerate(units):
        is_own = placed.table == number
        mw[is_own] = unit.as_mw(readings[row[is_own]], seconds[is_own])
    return replace(placed, price=readings[row], demand=mw).take(~np.isnan(mw))


def _moved(intervals: Intervals, seconds: int) -> Intervals:
    start, end = intervals.start + seconds, intervals.end + seconds
    return replace(intervals, start=start, end=end, offset=intervals.offset - seconds)


def _merged(placed: Intervals) -> Intervals:
    intervals, dropped = merge(placed)
    if dropped.total():
        note(f"each time counts once, so some rows were left out{reasons(dropped)}.")
    return intervals


def _account(
    layouts: Sequence[_Layout], series: int, clock: str, choices: Sequence[Choice]
) -> Account:
    def taken(name: str) -> str:
        own = (each for each in choices if each.name == name and each.reason != OF_PRICED_ROWS)
        return " and ".join(dict.fromkeys(each.value for each in own))

    table, readings, unit = layouts[0]
    column = "the columns of hours" if table.is_reshaped else quoted(table.header[readings])
    units = listed(dict.fromkeys((each.unit or MEGAWATTS).name for each in layouts))
    facts = [f"{column} as {units}", f"rows of {taken('row length')}"]
    if series > 1:
        facts.append(f"{series} series added up")
    if taken("stamps") != "day":
        facts.append(f"each time as its row's {taken('stamps')}")
    facts.append(clock)
    guesses = [] if unit else ["unit"]
    if any(each.name == "stamps" and each.reason.startswith("a guess") for each in choices):
        guesses.append("stamps")
    return Account(facts, guesses)
