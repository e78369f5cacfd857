"""A profile of load or generation: MW over real time, read from tables or meter files."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import PurePath
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, Piece, counted, listed, quoted, suggest
from mrscli.market.history import History, check_span, reasons
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import MARKET_OFFSET, UNIT_OUTPUT
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.publishers.formats import as_long_table, tables_in
from mrscli.publishers.nem12 import MeterDay, is_meter_file, read_meter_days
from mrscli.reading.cells import holds_numbers, hour_titles, is_missing
from mrscli.reading.choices import Choice, recording
from mrscli.reading.clock import DAY, HOUR, duration, shown_day, shown_offset
from mrscli.reading.columns import find_status
from mrscli.reading.files import Document, Sources, as_list, documents, each_source, name_of
from mrscli.reading.intervals import Intervals, merge
from mrscli.reading.placing import OF_PRICED_ROWS, place_rows
from mrscli.reading.rows import (
    PriceRows,
    TablePrices,
    Undecided,
    read_or_wait,
    value_positions,
    with_shared_date_order,
)
from mrscli.reading.sheets import sheets_of
from mrscli.reading.tables import (
    NOT_PRICES,
    PRICE_HINT,
    Publisher,
    Table,
    named_column,
    same_region,
    titles_of,
    with_labels,
)
from mrscli.reading.time_columns import find_time, holds_dates
from mrscli.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Profile:
    """Readings in order and apart, each flat over its time. Instants are in UTC."""

    start: Ints
    end: Ints
    mw: Floats
    is_whole: Bools  # False where only some of its meters have a reading.

    @classmethod
    def of(cls, start: Ints, end: Ints, mw: Floats) -> Self:
        """Make a profile of whole readings, in which a NaN is a gap."""
        is_read = ~np.isnan(mw)
        return cls(start[is_read], end[is_read], mw[is_read], np.ones(is_read.sum(), np.bool_))

    @property
    def mean_mw(self) -> float:
        return float(np.average(self.mw, weights=self.end - self.start))

    def whole(self) -> "Profile":
        """Leave out the readings that lack a meter."""
        return Profile.of(self.start, self.end, np.where(self.is_whole, self.mw, np.nan))

    def mwh(self, start: Ints, end: Ints) -> Floats:
        """Return the energy that was read within each interval."""
        return self._integral(self.mw, start, end) / HOUR

    def seconds_read(self, start: Ints, end: Ints) -> Floats:
        """Return how much of each interval has a whole reading."""
        return self._integral(self.is_whole.astype(np.float64), start, end)

    def _integral(self, rates: Floats, start: Ints, end: Ints) -> Floats:
        """Integrate a rate for each reading over each interval. A gap adds nothing."""
        if not rates.size:
            return np.zeros(start.shape)
        instants = np.column_stack([self.start, self.end]).ravel().astype(np.float64)
        running = np.append(0.0, (rates * (self.end - self.start)).cumsum()).repeat(2)[1:-1]
        return np.asarray(np.interp(end, instants, running) - np.interp(start, instants, running))


def add_up(profiles: Sequence[Profile]) -> Profile:
    """Return the sum. Where only some have a reading, those count, and the sum is not whole."""
    if len(profiles) == 1:
        return profiles[0]
    edges = np.unique(np.concatenate([np.append(each.start, each.end) for each in profiles]))
    start, end = edges[:-1], edges[1:]
    mw = np.zeros(start.size)
    has_any = np.zeros(start.size, np.bool_)
    has_all = np.ones(start.size, np.bool_)
    for profile in profiles:
        if not profile.start.size:
            has_all[:] = False
            continue
        rows = np.searchsorted(profile.start, start, side="right") - 1
        is_read = (rows >= 0) & (start < profile.end[rows])
        mw += np.where(is_read, profile.mw[rows], 0.0)
        has_any |= is_read
        has_all &= is_read & profile.is_whole[rows]
    return Profile(start[has_any], end[has_any], mw[has_any], has_all[has_any])


class Unit(NamedTuple):
    name: str
    megawatts: float  # The size of the unit in MW, or in MWh for a unit of energy.

    def as_mw(self, values: Floats, seconds: Ints | int) -> Floats:
        """Energy is spread evenly over the seconds of its row."""
        per_hour = HOUR / seconds if self.name.endswith("h") else 1
        return values * self.megawatts * per_hour


UNITS = {
    f"{power}{hours}".lower(): Unit(f"{power}{hours}", megawatts)
    for hours in ("", "h")
    for power, megawatts in {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}.items()
}
"""The units of power and energy, by their names in lower case."""
_MEGAWATTS = UNITS["mw"]


@dataclass(frozen=True)
class ProfileFiles:
    sources: Sources
    options: ReadOptions = field(default_factory=ReadOptions)
    unit: Unit | None = None


class Account(NamedTuple):
    """How a profile was read. It is noted, or a wrong unit or time stamp would go unseen."""

    facts: Sequence[str]
    guesses: Sequence[str] = ()  # The options that the files left open.


_STATED_BY_METERS = ("unit", "stamps", "timezone", "time_column", "date_order")


def read_profile(files: ProfileFiles, is_load: bool, history: History) -> tuple[Profile, Account]:
    """`history` has the prices that the profile is valued at, and so the market's clock."""
    tables: list[Table] = []
    meter_days: list[MeterDay] = []
    for document in _documents(files.sources):
        for sheet in sheets_of(document, files.options):
            if isinstance(sheet.content, bytes) and is_meter_file(sheet.content):
                meter_days += read_meter_days(sheet.name, sheet.content, files.options.decimal)
            elif not (sheet.title and sheet.is_blank):
                found = tables_in(sheet, UNIT_OUTPUT)
                tables += [with_labels(table, document.partition) for table in found]
    tables = [table for table in tables if table.sample]
    if tables and meter_days:
        raise DataError(
            f"{meter_days[0].place} is of a NEM12 file, and {tables[0].file} is not; "
            "give each kind a position of its own"
        )
    if tables:
        return _profile_of_tables(tables, files.unit, files.options, history)
    if not meter_days:
        names = listed(map(name_of, as_list(files.sources)), 3)
        raise DataError(f"{names} has no readings; give a table or a NEM12 file with some")
    for name in _STATED_BY_METERS:
        if getattr(files if name == "unit" else files.options, name):
            warn(Option(name), " has no effect on a NEM12 file, which states its own")
    return _profile_of_meters(meter_days, is_load, files.options, history)


def _documents(sources: Sources) -> Iterator[Document]:
    """Every file that is named like a table must be read, since one left out would lose energy."""
    skipped = []
    for source in each_source(sources):
        if isinstance(source, pd.Series):  # Its name may give its unit, and would become "price".
            source = source.to_frame(source.name if isinstance(source.name, str) else "readings")
        for document in documents(source):
            if document.content is not None or document.frame is not None:
                yield document
            else:
                skipped.append(PurePath(document.name).name)
    if skipped:
        note(
            f"skipped {counted(len(skipped), 'file')} not named like a table: {listed(skipped, 3)}"
        )


def tell_of_profile(profile: Profile, account: Account, history: History) -> None:
    offset = history.intervals("a profile").offset[-1]
    first = shown_day((profile.start[0] + offset) // DAY)
    last = shown_day((profile.end[-1] - 1 + offset) // DAY)
    lowest, highest = shown_mw(profile.mw.min()), shown_mw(profile.mw.max())
    pieces: list[Piece] = [
        f"a mean of {shown_mw(profile.mean_mw)} MW ({lowest} to {highest}) from {first} to {last}. "
        f"Took {', '.join(account.facts)}."
    ]
    for number, name in enumerate(account.guesses):
        pieces += [" and " if number else " To be sure, give ", Option(name)]
    if account.guesses:
        note(*pieces, ".")
    else:
        note(*pieces, kind=Kind.ROUTINE)


def shown_mw(mw: float) -> str:
    return f"{mw:,.0f}" if abs(mw) >= 100 else f"{mw:z.3g}"


# Profiles from tables.


_PROFILE_HINT = re.compile(
    "load|demand|gen|output|power|energy|usage|consum|produc|scada|import|export|volume|^value$"
)
_IDENTIFIER = re.compile("nmi|(site|meter|customer|account)?(id|no|number|serial)")
_SUNDAY = 3
"""Days are counted from 1 January 1970, which was a Thursday."""


class _Layout(NamedTuple):
    table: Table  # With a row for each time.
    readings: int  # Their column.
    unit: Unit | None


def _profile_of_tables(
    tables: Sequence[Table], unit: Unit | None, options: ReadOptions, history: History
) -> tuple[Profile, Account]:
    """Read tables by the stages that prices go through. The series that `where` names add up."""
    layouts = [_find_layout(table, unit, options) for table in tables]
    _check_units_are_alike(layouts)
    profiles = []
    conditions = options.conditions
    with recording() as choices:
        for values in product(*map(dict.fromkeys, conditions.values())):
            own_options = replace(options, where=dict(zip(conditions, values, strict=True)))
            pieces, units = zip(*_read_rows(layouts, own_options, history), strict=True)
            profiles.append(_as_profile(list(pieces), units, options, history))
    clock = _name_clock(options, pieces, history)
    return add_up(profiles), _account_of_tables(layouts, len(profiles), clock, choices)


def _find_layout(table: Table, unit: Unit | None, options: ReadOptions) -> _Layout:
    long = as_long_table(table, options)
    # Columns that are named as AEMO's would otherwise keep its clock.
    publisher = Publisher() if options.timezone else long.publisher
    long = replace(long, publisher=replace(publisher, pads_with_zeros=True))
    readings = _find_readings(long, options)
    try:
        stated = _stated_unit(table, None if long.is_reshaped else readings)
    except DataError:
        if unit is None:
            raise
        stated = None
    if unit and stated and unit != stated:
        warn(f"{table.file} says {stated.name}, but ", Option("unit", unit.name), " was followed")
    return _Layout(long, readings, unit or stated)


def _find_readings(table: Table, options: ReadOptions) -> int:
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
    taken = [*find_status(table).values()]
    taken += [named_column(table, title, "where") for title in options.conditions]
    numeric = [at for at in value_positions(table, time) if at not in taken]
    numeric = [at for at in numeric if holds_numbers(table, at) and not holds_dates(table, at)]
    possible = [at for at in numeric if not _is_other_figure(table, at)]
    hinted = [at for at in possible if _suggests_profile(table, at)]
    filled = [at for at in possible if table.examples(at)]
    likeliest = hinted or filled or possible
    if len(likeliest) == 1:
        return likeliest[0]
    problem = "several columns that may be the profile" if likeliest else "no column of readings"
    choices = titles_of(table, likeliest or range(len(table.header)))
    raise DataError(f"{table.file} has {problem}; give ", Option("column"), f" one of {choices}")


def _is_other_figure(table: Table, position: int) -> bool:
    name = table.names[position]
    is_price = PRICE_HINT.search(table.header[position])
    return bool(is_price or name in NOT_PRICES or _IDENTIFIER.fullmatch(name))


def _suggests_profile(table: Table, position: int) -> bool:
    return bool(unit_in(table.header[position]) or _PROFILE_HINT.search(table.names[position]))


def _check_units_are_alike(layouts: Sequence[_Layout]) -> None:
    named = next((each for each in layouts if each.unit), None)
    unnamed = next((each for each in layouts if not each.unit), None)
    if named and named.unit and unnamed:
        raise DataError(
            f"{named.table.file} is in {named.unit.name}, and {unnamed.table.file} names no unit; "
            "name it in the header, or give ",
            Option("unit"),
        )


def _read_rows(
    layouts: Sequence[_Layout], options: ReadOptions, history: History
) -> list[tuple[PriceRows, Unit]]:
    """The readings take the place of prices."""
    found: list[TablePrices | Undecided] = [
        read_or_wait(each.table, {None: each.readings}, options) or TablePrices()
        for each in layouts
    ]
    tables = with_shared_date_order(found, options)
    pieces = [
        (rows, layout.unit or _MEGAWATTS)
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
    placed = _place(pieces, units, _with_clock(options, pieces, history))
    if options.timezone or any(map(_states_clock, pieces)) or np.ptp(placed.offset):
        intervals = _merged(placed)
    else:
        # Merged on the wall clock, rows that clash at night get advice about daylight saving.
        offset = placed.offset[0]
        intervals = _moved(_merged(_moved(placed, offset)), -offset)
        _warn_of_skipped_hour(intervals)
    check_span(intervals)
    return Profile.of(intervals.start, intervals.end, intervals.demand)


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


def _states_clock(rows: PriceRows) -> bool:
    stamps = rows.stamps
    assert stamps is not None
    has_offsets = stamps.offset is not None or stamps.utc is not None
    return has_offsets or bool(stamps.zone) or rows.table.publisher.offset is not None


def _with_clock(options: ReadOptions, pieces: Sequence[PriceRows], history: History) -> ReadOptions:
    """Times that name no zone are on the market's clock."""
    file = pieces[0].table.file
    if history.zone is None and (options.timezone or any(map(_states_clock, pieces))):
        raise DataError(
            f"{file} has a time zone and the prices have none, so they cannot be lined up; "
            "give the time zone of the prices too"
        )
    if options.timezone or history.zone is None:
        return options
    offsets = history.intervals("a profile").offset
    if isinstance(history.zone, ZoneInfo):
        return replace(options, timezone=history.zone.key)
    if np.ptp(offsets) and not all(map(_states_clock, pieces)):
        raise DataError(
            f"{file} names no time zone, and the prices' clock changes; give ", Option("timezone")
        )
    return replace(options, timezone=shown_offset(offsets[-1]))


def _name_clock(options: ReadOptions, pieces: Sequence[PriceRows], history: History) -> str:
    if all(_states_clock(rows) for rows in pieces):
        return "the file's own clock"
    if options.timezone:
        return f"the clock of {options.zone}"
    zone = _with_clock(options, pieces, history).timezone
    return f"the market's clock, {zone}" if zone else "the clock of the prices"


def _warn_of_skipped_hour(intervals: Intervals) -> None:
    """A file on a local clock lacks an hour early on the Sunday that daylight saving starts."""
    gaps = intervals.start[1:] - intervals.end[:-1]
    day, clock = np.divmod((intervals.end + intervals.offset)[:-1], DAY)
    is_skipped = (gaps == HOUR) & (day % 7 == _SUNDAY) & (clock <= 3 * HOUR)
    if is_skipped.any():
        warn(
            f"the profile lacks one hour early on Sunday {shown_day(day[is_skipped][0])}, as a "
            "clock with daylight saving does; if it is on one, give ",
            Option("timezone"),
        )


def _account_of_tables(
    layouts: Sequence[_Layout], series: int, clock: str, choices: Sequence[Choice]
) -> Account:
    def taken(name: str) -> str:
        own = (each for each in choices if each.name == name and each.reason != OF_PRICED_ROWS)
        return " and ".join(dict.fromkeys(each.value for each in own))

    table, readings, unit = layouts[0]
    column = "the columns of hours" if table.is_reshaped else quoted(table.header[readings])
    units = listed(dict.fromkeys((each.unit or _MEGAWATTS).name for each in layouts))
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


# The unit that a table names.


_IN_WORDS = re.compile(r"(?:([kmg])(?:ilo|ega|iga)[ _-]?)?watts?", re.IGNORECASE)
_APART = re.compile(r"(?<![a-z])([kmg])[ ._-]+(?=wh?(?![a-z]))", re.IGNORECASE)
"""Tools that tidy column names turn kWh into k_wh."""
_HOURS = re.compile(r"(?<=w)[ ._-]*(hours?|hrs?|h)(?![a-z])", re.IGNORECASE)
_IN_LETTERS = re.compile(
    r"(?i:[kmg]wh|(?<![a-z])wh(?![a-z]))"
    r"|(?i:[kmg]w)(?![a-z])"  # Not Kwinana.
    r"|(?<=[(\[_ ])[Ww](?=\W*$)"
)
_OF_A_PRICE = re.compile(r"(/|per)[ _]?[kmg]wh?", re.IGNORECASE)
_NOT_REAL_POWER = re.compile(r"[kM]VAr?h?(?![a-z])|(?i:(?<![a-z])[km][ _]?v_?ar?h?(?![a-z]))")
_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure")


def unit_in(text: str) -> Unit | None:
    """Find the unit in a title such as "Load (kW)" or "energy_kwh". That of a price is none."""
    text = _IN_WORDS.sub(r" \1W", text)
    text = _APART.sub(r"\1", text)
    text = _HOURS.sub("h", text)
    found = _IN_LETTERS.search(_OF_A_PRICE.sub("", text))
    return UNITS[found[0].lower()] if found else None


def _stated_unit(table: Table, position: int | None) -> Unit | None:
    """Return the unit that a table gives for one column, or with None for its columns of hours."""
    positions = list(hour_titles(table.header)) if position is None else [position]
    titles = [table.header[at] for at in positions]
    titles += [table.units[at] for at in positions if at < len(table.units)]
    for texts in (titles, _unit_cells(table), table.lines_above):
        if unit := _only_unit(table, texts):
            return unit
    return None


def _unit_cells(table: Table) -> list[str]:
    position = table.find(_UNIT_COLUMNS)
    if position is None:
        return []
    texts, _ = table.read([position])[position].distinct()
    return [text for text in texts if not is_missing(text)]


def _only_unit(table: Table, texts: Sequence[str]) -> Unit | None:
    units = list(dict.fromkeys(filter(None, map(unit_in, texts))))
    others = [text for text in texts if _NOT_REAL_POWER.search(text)]
    if len(units) > 1:
        problem = f"{table.file} names several units ({listed(unit.name for unit in units)})"
        raise DataError(f"{problem}; keep the rows of one, or give ", Option("unit"))
    if others and not units:
        problem = f"{table.file}: {quoted(others[0])} is not real power or energy; give another "
        raise DataError(problem, Option("column"), ", or to take it as such, ", Option("unit"))
    return units[0] if units else None


# Profiles from NEM12 meter files.


_TAKEN, _SENT, _NET = "E", "B", "N"
"""The first letters of the channels of energy. Others are of reactive power, volts and so on."""
_ENERGY_UNITS = ("wh", "kwh", "mwh")
_WHERE_NAMES = {"nmi": "meter", "meter": "meter", "channel": "suffix", "suffix": "suffix"}
_ChannelDays = dict[int, MeterDay]


def _profile_of_meters(
    days: Sequence[MeterDay], is_load: bool, options: ReadOptions, history: History
) -> tuple[Profile, Account]:
    """Add up what all the meters took, less what they sent out. For generation, it is reversed."""
    conditions = _conditions(options)
    chosen = _of_energy(_chosen(days, conditions))
    meters: dict[str, dict[str, _ChannelDays]] = defaultdict(lambda: defaultdict(dict))
    for day in chosen:
        _keep_latest(meters[day.channel.meter][day.channel.suffix], day)
    if "suffix" not in conditions:
        _add_absent_channels(meters)

    offsets = history.intervals("a profile").offset
    # Meters never keep daylight saving.
    offset = MARKET_OFFSET if history.is_of_nem and history.zone else int(offsets.min())
    channels = [each for own in meters.values() for each in _channel_profiles(own, offset)]
    taken = add_up(channels)
    if not taken.mw.size:
        raise DataError(f"every reading from {chosen[0].place} on is null; get the file again")
    profile = taken if is_load else replace(taken, mw=-taken.mw)
    return profile, _account_of_meters(meters, is_load, offset)


def _conditions(options: ReadOptions) -> dict[str, list[str]]:
    """Return the values allowed for a channel's `meter` and `suffix`. A column is a channel."""
    conditions = {} if options.column is None else {"suffix": options.column.split(",")}
    for title, values in options.conditions.items():
        if title.lower() not in _WHERE_NAMES:
            advice = suggest(title, ["NMI", "channel"])
            raise DataError(Option("where"), f" cannot name {title!r} in a meter file; {advice}")
        conditions[_WHERE_NAMES[title.lower()]] = values
    return {name: [each.strip().upper() for each in own] for name, own in conditions.items()}


def _chosen(days: Sequence[MeterDay], conditions: dict[str, list[str]]) -> Sequence[MeterDay]:
    for name, wanted in conditions.items():
        held = list(dict.fromkeys(getattr(day.channel, name) for day in days))
        if absent := [each for each in wanted if each not in held]:
            noun = "meter" if name == "meter" else "channel"
            raise DataError(f"there is no {noun} {quoted(absent[0])}; choose from {listed(held)}")
        days = [day for day in days if getattr(day.channel, name) in wanted]
    return days


def _of_energy(days: Sequence[MeterDay]) -> list[MeterDay]:
    """A net channel only repeats the others, where a meter has them."""
    gross = {day.channel.meter for day in days if day.channel.suffix[0] in (_TAKEN, _SENT)}
    kept = [
        day
        for day in days
        if day.channel.suffix[0] in ((_TAKEN, _SENT) if day.channel.meter in gross else (_NET,))
    ]
    if not kept:
        held = dict.fromkeys(f"{day.channel.suffix} in {day.channel.unit}" for day in days)
        raise DataError(
            f"{days[0].place}: there is no channel of energy, only {listed(held)}; "
            "give a file with E or B channels"
        )
    for day in kept:
        if day.channel.unit.lower() not in _ENERGY_UNITS:
            raise DataError(
                f"{day.place}: channel {day.channel.suffix} is in {quoted(day.channel.unit)}, and "
                "not in Wh, kWh or MWh; mend its 200 record"
            )
    return kept


def _keep_latest(days: _ChannelDays, new: MeterDay) -> None:
    old = days.setdefault(new.day, new)
    if old is new or np.array_equal(_mw(old), _mw(new), equal_nan=True):
        return
    if not (old.updated and new.updated) or old.updated == new.updated:
        raise DataError(
            f"{old.place} and {new.place} disagree about {shown_day(new.day)} on channel "
            f"{new.channel.suffix}, and neither is marked as later; remove the wrong one"
        )
    days[new.day] = max(old, new, key=lambda each: each.updated)


def _mw(day: MeterDay) -> Floats:
    """Return what was taken from the grid."""
    channel = day.channel
    mw = UNITS[channel.unit.lower()].as_mw(day.readings, channel.seconds)
    return -mw if channel.suffix[0] == _SENT else mw


def _add_absent_channels(meters: dict[str, dict[str, _ChannelDays]]) -> None:
    """A channel that a meter lists, and that the files lack, is a gap like any other."""
    absent = dict.fromkeys(
        (meter, suffix)
        for meter, channels in meters.items()
        for day in _every_day(channels)
        for suffix in day.channel.fitted
        if suffix[0] in (_TAKEN, _SENT) and suffix not in channels
    )
    for meter, suffix in absent:
        meters[meter][suffix] = {}
    if names := listed(map(" ".join, absent), 3):
        warn(
            f"the files list channels that they have no readings for ({names}); "
            "add their files, or name the others with ",
            Option("column"),
        )


def _every_day(channels: dict[str, _ChannelDays]) -> Iterator[MeterDay]:
    for days in channels.values():
        yield from days.values()


def _channel_profiles(channels: dict[str, _ChannelDays], offset: int) -> Iterator[Profile]:
    """Before a channel is fitted, and after it is removed, it reads zero and is no gap."""
    fitted: dict[int, set[str]] = defaultdict(set)
    for day in _every_day(channels):
        fitted[day.day].update(day.channel.fitted)
    for suffix, days in channels.items():
        in_use = range(min(days, default=0), max(days, default=-1) + 1)
        unfitted = [day for day, own in fitted.items() if day not in in_use and suffix not in own]
        by_day = dict.fromkeys(unfitted, np.zeros(1)) | {day: _mw(days[day]) for day in days}
        yield _join_days(by_day, offset)


def _join_days(by_day: dict[int, Floats], offset: int) -> Profile:
    if not by_day:
        return Profile.of(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    days = sorted(by_day)
    edges = [day * DAY - offset + np.arange(0, DAY + 1, DAY // by_day[day].size) for day in days]
    return Profile.of(
        start=np.concatenate([own[:-1] for own in edges]),
        end=np.concatenate([own[1:] for own in edges]),
        mw=np.concatenate([by_day[day] for day in days]),
    )


def _account_of_meters(
    meters: dict[str, dict[str, _ChannelDays]], is_load: bool, offset: int
) -> Account:
    days = [day for channels in meters.values() for day in _every_day(channels)]
    suffixes = sorted({day.channel.suffix for day in days})
    added = [each for each in suffixes if (each[0] != _SENT) == is_load]
    flows = " + ".join(added) + "".join(f" - {each}" for each in suffixes if each not in added)
    units = " and ".join(sorted({UNITS[day.channel.unit.lower()].name for day in days}))
    lengths = " and ".join(map(duration, sorted({day.channel.seconds for day in days})))
    facts = [
        f"{flows.strip()} of {counted(len(meters), 'NEM12 meter')} as {units}",
        f"intervals of {lengths}",
        f"the market's clock, {shown_offset(offset)}",
    ]
    if estimated := sum(int(day.is_estimated.sum()) for day in days):
        every = sum(day.readings.size for day in days)
        facts.append(f"{estimated:,} estimates and substitutes among {every:,} readings")
    return Account(facts)
