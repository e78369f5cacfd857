"""A profile from tables. Each series goes through the stages that prices do.

What a table and its publisher leave open is refused if it would change the cash.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrscli.errors import DataError, Option, listed, quoted
from mrscli.market.history import check_span, reasons
from mrscli.market.profiles.clocks import (
    LocalClockError,
    check_no_shift,
    choose_clock,
    in_every_year,
    is_typical_year,
    on_its_clock,
    on_standard_time,
)
from mrscli.market.profiles.profile import (
    Account,
    MarketClock,
    Profile,
    Sites,
    add_up,
    by_their_days,
)
from mrscli.market.profiles.series import SENT, IndexedTable, Part, SeriesName, find_series
from mrscli.market.profiles.totals import refuse_running_total, rises_of, stamped_at_ends
from mrscli.market.profiles.units import (
    NOT_REAL_POWER,
    Unit,
    find_unit,
    is_money_or_share,
    units_in,
)
from mrscli.market.screening import without_sentinels
from mrscli.notes import gathering, note, warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.publishers.declared import MeterData
from mrscli.publishers.formats import as_long_table
from mrscli.reading.cells import holds_numbers
from mrscli.reading.choices import Choice, record_choice, record_choices, recording
from mrscli.reading.clock import DAY, shown_time
from mrscli.reading.columns import status_columns
from mrscli.reading.intervals import Intervals, how_to_choose, merge, run_starts
from mrscli.reading.placing import OF_PRICED_ROWS, WITHOUT_MIDNIGHT, place_rows
from mrscli.reading.rows import (
    PriceRows,
    TablePrices,
    Undecided,
    read_or_wait,
    value_positions,
    with_shared_date_order,
)
from mrscli.reading.tables import (
    NOT_PRICES,
    PRICE_HINT,
    Table,
    named_column,
    same_region,
    titles_of,
)
from mrscli.reading.time_columns import find_time, holds_dates

_OF_LOAD = re.compile("load|demand|usage|consum|import")
_OF_GENERATION = re.compile("gen(?!eral)|output|produc|export|feed(?!er)|solar")
_PROFILE_HINT = re.compile(
    f"{_OF_LOAD.pattern}|{_OF_GENERATION.pattern}|power|energy|scada|volume|^value$"
)
_NO_ENERGY = re.compile(
    "nmi|(site|meter|customer|account)?(id|no|number|serial)"
    "|.*(temp(erature)?|humidity|windspeed|irradiance|voltage|powerfactor|quality|flag)"
)
_UNEVEN = 5
"""Two days with this many different readings are not alike by chance."""
_OF_PRICES = ("price column", "demand column")


class TableOptions(NamedTuple):
    """What a position says of its tables."""

    read: ReadOptions
    unit: Unit | None = None
    is_running_total: bool | None = None


def read_tables(
    tables: Sequence[IndexedTable], is_load: bool, options: TableOptions, clock: MarketClock
) -> tuple[list[Sites], Account]:
    """The sites that `where` names add up, as do all those of a known publisher."""
    series = find_series(tables, options.read.conditions)
    options = options._replace(read=replace(options.read, where=None))
    if clock.zone and any(is_typical_year(each.table) for each in tables):
        options = options._replace(read=on_standard_time(options.read, clock))
    try:
        return _Reader(options, clock, is_load).read(series)
    except LocalClockError as sign:
        local = options._replace(read=replace(options.read, timezone=str(clock.local_zone)))
        sites, account = _Reader(local, clock, is_load).read(series)
        return sites, Account([*account.facts, f"since {sign}"], [*account.guesses, "timezone"])


class _Layout(NamedTuple):
    table: Table  # With a row for each time.
    readings: int  # Their column.
    unit: Unit

    @property
    def title(self) -> str:
        is_wide = self.table.is_reshaped
        return "the columns of hours" if is_wide else quoted(self.table.header[self.readings])


@dataclass
class _Reader:
    options: TableOptions
    clock: MarketClock
    is_load: bool

    def __post_init__(self) -> None:
        self._taken: dict[str, None] = {}  # Such as "'usage' as kWh".
        self._clocks: dict[str, None] = {}

    def read(self, series: Mapping[SeriesName, list[Part]]) -> tuple[list[Sites], Account]:
        by_site = defaultdict(list)
        for name in series:
            by_site[name.site].append(name)
        choices: list[Choice] = []
        try:
            # The series share their files, and so most of their notes.
            with gathering(), recording() as choices:
                sites = by_their_days(self._sites(by_site, series))
        finally:  # An inspection shows the choices that were made before an error, too.
            record_choices(each for each in choices if each.name not in _OF_PRICES)
        return sites, self._account(list(series), choices)

    def _sites(
        self,
        by_site: Mapping[tuple[str, ...], list[SeriesName]],
        series: Mapping[SeriesName, list[Part]],
    ) -> Iterator[Sites]:
        for site, names in by_site.items():
            channels = {name: self._channel(series[name]) for name in names}
            read = {name: profile for name, profile in channels.items() if profile}
            if not read:
                file = series[names[0]][0].source.table.file
                of_site = f" for {listed(site)}" if site else ""
                raise DataError(f"{file} has no readings{of_site}; check ", Option("column"))
            _check_are_distinct(read, series)
            yield Sites((" ".join(site).upper(),), _net(read, self.is_load))

    def _channel(self, parts: Sequence[Part]) -> Profile | None:
        layouts = [layout for part in parts for layout in self._layouts(part.table())]
        pieces, units = self._rows(layouts)
        if not pieces:
            return None
        if self.options.is_running_total:
            pieces = list(map(stamped_at_ends, pieces))
        options, clock_name = choose_clock(pieces, self.options.read, self.clock)
        self._clocks[clock_name] = None
        with recording() as choices:
            placed = _place(pieces, units, options)
        record_choices(choice for choice in choices if choice.name != "clock")
        record_choice("clock", clock_name, "unless a position gives its timezone")
        if not self.options.read.timezone:
            check_no_shift(pieces, placed, self.clock)
        intervals = _merged(placed.priced())
        check_span(intervals)
        if self.options.is_running_total:
            return rises_of(intervals, units)
        if any(choice.reason == WITHOUT_MIDNIGHT for choice in choices):
            _check_meets_a_midnight(intervals, self.clock)
        if self.options.is_running_total is None and units[0].is_energy:
            refuse_running_total(intervals)
        return Profile.of(intervals.start, intervals.end, intervals.demand)

    def _layouts(self, found: Table) -> Iterator[_Layout]:
        options = self.options.read
        publisher = found.publisher
        if publisher.caveat:
            note(publisher.caveat)
        for table in in_every_year(found, self.clock) if is_typical_year(found) else [found]:
            long = as_long_table(table, options)
            long = on_its_clock(long, options, self.clock)
            readings = _find_readings(long, options, self.is_load)
            unit = find_unit(table, None if long.is_reshaped else readings, self.options.unit)
            layout = _Layout(long, readings, unit)
            record_choice("readings", layout.title, "they hold the energy or the power")
            of_publisher = f" ({publisher.name})" if isinstance(publisher, MeterData) else ""
            self._taken[f"{layout.title}{of_publisher} as {unit.name}"] = None
            yield layout

    def _rows(self, layouts: Sequence[_Layout]) -> tuple[list[PriceRows], list[Unit]]:
        """The readings take the place of prices."""
        options = self.options.read
        found: list[TablePrices | Undecided] = [
            read_or_wait(each.table, {None: each.readings}, options) or TablePrices()
            for each in layouts
        ]
        pieces, units = [], []
        for layout, table in zip(layouts, with_shared_date_order(found, options), strict=True):
            for rows in _of_one_place(table, self.clock.region):
                readings = without_sentinels(rows.price, "readings", rows.table, rows.lines)
                if not np.isnan(readings).all():
                    pieces.append(replace(rows, price=readings))
                    units.append(layout.unit)
        return pieces, units

    def _account(self, names: Sequence[SeriesName], choices: Sequence[Choice]) -> Account:
        def taken(name: str) -> str:
            own = (each for each in choices if each.name == name and each.reason != OF_PRICED_ROWS)
            return " and ".join(dict.fromkeys(each.value for each in own))

        facts = [" and ".join(self._taken), f"rows of {taken('row length')}"]
        if len(names) > 1:
            opposed = sum(name.flow == (SENT if self.is_load else -SENT) for name in names)
            series = f"{len(names)} series added up"
            if opposed:
                series = f"the net of {len(names)} series, with {opposed} the other way"
            record_choice("series", series, "the rows are of several meters or channels")
            facts.append(series)
        if self.options.is_running_total:
            return Account([*facts[:1], "the rises of a running total", *self._clocks])
        if taken("stamps") != "day":
            facts.append(f"each time as its row's {taken('stamps')}")
        is_guess = any(each.name == "stamps" and each.is_guess for each in choices)
        return Account([*facts, *self._clocks], ["stamps"] if is_guess else [])


def _check_are_distinct(
    channels: Mapping[SeriesName, Profile], series: Mapping[SeriesName, list[Part]]
) -> None:
    """Refuse channels that share a day's uneven readings, as when a spreadsheet respelt one."""
    if len(channels) == 1:
        return
    seen: dict[tuple[int | None, int, bytes], SeriesName] = {}
    for name, profile in channels.items():
        firsts = run_starts(profile.start // DAY)
        for start, mw in zip(profile.start[firsts], np.split(profile.mw, firsts[1:]), strict=True):
            other = seen.setdefault((name.flow, start, mw.tobytes()), name)
            if other != name and np.unique(mw).size >= _UNEVEN:
                files = dict.fromkeys(series[each][0].source.table.file for each in (other, name))
                raise DataError(
                    f"{listed(files)}: two channels have the same readings from "
                    f"{shown_time(start)} UTC, as if one came twice; remove the rows that repeat"
                )


def _net(channels: Mapping[SeriesName, Profile], is_load: bool) -> Profile:
    """Return what a site took less what it sent out, or the reverse for generation.

    A channel reads zero before it is fitted and after it is removed, as when a meter is changed.
    """
    if all(name.flow is None for name in channels):
        return add_up(list(channels.values()))
    taken = _sum_in_use([each for name, each in channels.items() if name.flow != SENT])
    sent = _sum_in_use([each for name, each in channels.items() if name.flow == SENT])
    # Some files write what is sent out as negative, and some as positive.
    sent = [replace(each, mw=-np.abs(each.mw)) for each in sent]
    if taken and sent:
        sent = [sent[0].zero_beyond(taken[0])]
    return add_up([*taken, *sent]).times(1 if is_load else -1)


def _sum_in_use(channels: list[Profile]) -> list[Profile]:
    if len(channels) < 2:
        return channels
    any_read = add_up(channels)
    return [add_up([each.zero_beyond(any_read) for each in channels])]


# The column of readings.


def _find_readings(table: Table, options: ReadOptions, is_load: bool) -> int:
    """Return the position of the readings. Among several that may be meant, the user must say."""
    time = find_time(table, options.time_column)
    if time is None:
        raise DataError(
            f"{table.file} has no dates, and a profile needs them; name their column with ",
            Option("time_column"),
        )
    if table.is_reshaped:
        return len(table.header) - 1
    if options.column is not None:
        return named_column(table, options.column, "column")
    if isinstance(table.publisher, MeterData) and table.publisher.readings in table.names:
        return table.names.index(table.publisher.readings)
    status = status_columns(table)
    numeric = [at for at in value_positions(table, time) if at not in status]
    numeric = [at for at in numeric if holds_numbers(table, at) and not holds_dates(table, at)]
    possible = [at for at in numeric if not _holds_no_energy(table, at)]
    possible = [at for at in possible if not NOT_REAL_POWER.search(table.header[at])] or possible
    hinted = [at for at in possible if _suggests_profile(table, at)]
    filled = [at for at in possible if table.examples(at)]
    of_other_kind = _OF_GENERATION if is_load else _OF_LOAD
    has_unit = any(units_in(table.header[at]) for at in hinted)
    # A word alone does not show that the other columns are of something else.
    if not has_unit or all(of_other_kind.search(table.names[at]) for at in hinted):
        hinted = []
    likeliest = hinted or filled or possible
    if len(likeliest) == 1:
        return likeliest[0]
    problem = "several columns that may be the profile" if likeliest else "no column of readings"
    if not likeliest and any(is_money_or_share(table, at) for at in numeric):
        problem += ", only money or percentages"
    choices = titles_of(table, likeliest or range(len(table.header)))
    raise DataError(f"{table.file} has {problem}; give ", Option("column"), f" one of {choices}")


def _holds_no_energy(table: Table, position: int) -> bool:
    name = table.names[position]
    is_money = PRICE_HINT.search(table.header[position]) or is_money_or_share(table, position)
    return bool(is_money or name in NOT_PRICES or _NO_ENERGY.fullmatch(name))


def _suggests_profile(table: Table, position: int) -> bool:
    return bool(units_in(table.header[position]) or _PROFILE_HINT.search(table.names[position]))


def _of_one_place(table: TablePrices, region: str | None) -> list[PriceRows]:
    """Of several regions, take the position's own. Among other places, the user must choose."""
    own = [rows for rows in table.rows if same_region(rows.region or "", region or "")]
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
    if region and is_in_market(table.regions[0]):
        warn(f"{source.file} is of {table.regions[0]}, and the position is in {region}")
    return table.rows


# Rows in real time.


def _place(pieces: list[PriceRows], units: Sequence[Unit], options: ReadOptions) -> Intervals:
    """Return intervals with the reading as their `price`, and its MW as their `demand`.

    Placing may cut a long row in two, or fill a blank one, and neither must add energy. So each
    row's number travels as its `demand`, and then gives the row's own reading and whole length.
    """
    readings = np.concatenate([rows.price for rows in pieces])
    edges = np.cumsum([len(rows.lines) for rows in pieces])[:-1]
    numbers = np.split(np.arange(readings.size, dtype=np.float64), edges)
    numbered = [replace(rows, demand=own) for rows, own in zip(pieces, numbers, strict=True)]
    placed = place_rows(numbered, options).intervals
    row = placed.demand.astype(np.int64)
    seconds = np.bincount(row, placed.seconds).astype(np.int64)[row]
    mw = np.empty(row.size)
    for number, unit in enumerate(units):
        is_own = placed.table == number
        mw[is_own] = unit.as_mw(readings[row[is_own]], seconds[is_own])
    return replace(placed, price=readings[row], demand=mw).in_order()


def _merged(placed: Intervals) -> Intervals:
    intervals, dropped = merge(placed)
    # Two sites may read alike, and must not be taken for one that came twice.
    if dropped["repeated"] > len(intervals) / 4:
        row = int((np.diff(placed.start) == 0).argmax())
        if placed.table[row] == placed.table[row + 1] and (
            way := how_to_choose(placed, row, row + 1)
        ):
            raise DataError(
                f"{placed.place(row)} and {placed.place(row + 1)} are of one time; ", way
            )
    if dropped.total():
        note(f"each time counts once, so some rows were left out{reasons(dropped)}.")
    return intervals


def _check_meets_a_midnight(intervals: Intervals, clock: MarketClock) -> None:
    """Files hold whole days, at one end at least. Nothing else shows that times are starts."""
    instants = np.array([intervals.start[0], intervals.end[-1]])
    edges = instants + intervals.offset[[0, -1]]
    if (edges % DAY).all() and ((instants + clock.standard_offset) % DAY).all():
        raise DataError(
            f"{intervals.tables[0].file} does not say if a time is the start or the end of its "
            f"row, and its rows from {shown_time(edges[0])} do not show it; give ",
            Option("stamps", "start"),
            " or ",
            Option("stamps", "end"),
        )
