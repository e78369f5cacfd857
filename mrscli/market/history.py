"""From the user's files to each region's history of prices.

Every file is read, and of each source only the surest kind of table is kept. The rows of each
region are then placed in real time and merged.
"""

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from enum import IntEnum
from functools import cached_property, partial
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from mrscli.documents import GUESSED_ENCODING
from mrscli.errors import (
    DataError,
    Message,
    MrsError,
    NoPricesError,
    Option,
    counted,
    listed,
    printable,
    quoted,
    suggest,
)
from mrscli.files import protect
from mrscli.market.administered import Administered, find_administered
from mrscli.market.market_file import MarketSettings
from mrscli.market.measures import (
    CALIBRATING_FIGURES,
    DailyFigures,
    daily_figures,
    find_measure,
    within_day_figures,
)
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import NO_LIMITS, GivenLimits, ReadOptions
from mrscli.parallel import side_by_side
from mrscli.publishers.aemo import is_monthly_file, is_predispatch_history
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.publishers.declared import is_our_result
from mrscli.publishers.formats import as_long_table, record_tables, tables_in
from mrscli.reading.choices import AS_GIVEN, Choice, record_choice, record_choices, recording
from mrscli.reading.clock import (
    DAY,
    HOUR,
    SHORTEST_DAY,
    as_index,
    day_number,
    shown_day,
    shown_time,
)
from mrscli.reading.columns import PriceColumns, find_prices, find_roles, is_named_as_price
from mrscli.reading.files import (
    Document,
    Source,
    Sources,
    each_source,
    name_of,
    packed_documents,
    unpack,
)
from mrscli.reading.intervals import Intervals, find_filler, merge
from mrscli.reading.limits import MAX_SPAN_YEARS
from mrscli.reading.placing import Placed, place_rows
from mrscli.reading.rows import (
    PriceRows,
    TablePrices,
    Undecided,
    price_factor,
    read_or_wait,
    with_shared_date_order,
)
from mrscli.reading.sheets import Frame, Sheet, sheets_of
from mrscli.reading.tables import PER_KWH, Table, same_region, with_labels
from mrscli.reading.time_columns import find_time
from mrscli.series import BASE, Bools
from mrscli.step import BY_ROW, Step, calendar_of

_THREADS = 2
"""Files are read on threads, since decompression, Arrow and NumPy release the interpreter lock."""
_WORTH_A_THREAD = 200_000
"""In bytes. Smaller files, such as a month of half hours, are nearly all Python's work."""


@dataclass(frozen=True, kw_only=True)
class History:
    """One region's prices, as fine as the files give them."""

    region: str | None
    label: str  # The region, or else its files, as messages show it.
    prices: Intervals | PriceRows  # In order and apart, or else the rows of an undated table.
    unpriced: Intervals | None = None  # The dated rows whose price is blank.
    zone: tzinfo | None = None  # That of the clock, if it is known.
    long_step: Step | None = None  # If the rows are a week or more apart.
    demand_error: DataError | None
    dropped: Counter[str]  # The rows left out, by reason.
    files: tuple[Path, ...]  # Those on disk: of prices, market files and their holidays.
    is_per_kwh: bool = False  # Whether a heading says that the prices are for a kWh.
    limits: GivenLimits = NO_LIMITS  # Those that the user states.
    notes: tuple[Message, ...]
    warnings: tuple[Message, ...]

    @property
    def has_intervals(self) -> bool:
        """Whether every price is of a part of a day."""
        return isinstance(self.prices, Intervals) and self.prices.seconds.max() < SHORTEST_DAY

    @property
    def is_of_nem(self) -> bool:
        """Whether the region is one of the National Electricity Market's, or the files AEMO's."""
        tables = self.prices.tables if isinstance(self.prices, Intervals) else ()
        return is_in_market(self.region) or any(table.publisher.is_operator for table in tables)

    @property
    def unit(self) -> str:
        """Only AEMO's files say what their prices are in."""
        return "$/MWh" if self.is_of_nem else ""

    @property
    def has_cumulative_price(self) -> bool:
        return self.is_of_nem and self.has_intervals

    @cached_property
    def base_days(self) -> DailyFigures:
        """The base price of each day, and so which days count."""
        return daily_figures(self.intervals(BASE), find_measure(BASE))

    @cached_property
    def calibrating_figures(self) -> pd.DataFrame:
        """What a forecast takes from each day's hours. A report asks for them several times."""
        return within_day_figures(self.intervals("a forecast"), CALIBRATING_FIGURES)

    @cached_property
    def administered(self) -> Administered:
        """When AEMO has held prices down, or suspended the market."""
        if not self.has_cumulative_price:
            return Administered()
        rows = self.dated_rows("a cumulative price")
        ends = rows.end + rows.offset[-1]  # One offset keeps them in order where clocks change.
        return find_administered(self.region, ends, rows.price, rows.seconds / HOUR)

    @property
    def now(self) -> int:
        """When the newest price ends, in seconds on the market's clock."""
        return self.dated_rows("a time").last_end

    @property
    def last_time(self) -> str:
        return shown_time(self.now)

    def dated_rows(self, needed_by: str) -> Intervals:
        """Refuse undated prices, with an error that names what needs the dates."""
        if isinstance(self.prices, PriceRows):
            raise DataError(
                f"{self.label} has no dates, and {needed_by} needs them; name their column with ",
                Option("time_column"),
            )
        return self.prices

    def intervals(self, needed_by: str) -> Intervals:
        """Like `dated_rows`, but refuse longer steps than days too."""
        self.check_days(needed_by)
        return self.dated_rows(needed_by)

    def check_days(self, needed_by: str) -> None:
        if self.long_step:
            raise DataError(
                f"{self.label} has rows a week or more apart, and {needed_by} needs a price for "
                "each day or less; give such prices"
            )


class _Certainty(IntEnum):
    """How surely a table holds the prices meant. Of a folder, only the surest kind is read."""

    UNRELATED = 0
    UNNAMED = 1  # Its only column of numbers is not named as a price.
    OUR_RESULT = 2
    UNDATED = 3  # Or with no header.
    DATED = 4
    OFFICIAL = 5


@dataclass(frozen=True)
class _Candidate:
    """What one file or sheet holds. Its error is raised only if it turns out to be needed."""

    name: str
    certainty: _Certainty
    prices: list[TablePrices | Undecided] = field(default_factory=list)
    error: DataError | None = None
    tables: list[Table] = field(default_factory=list)  # All that were looked at.
    choices: list[Choice] = field(default_factory=list)
    is_empty_part: bool = False  # One of the files without rows that a partitioned table has.
    path: Path | None = None

    @property
    def has_remedy(self) -> bool:
        """Whether an option might get past the error."""
        return bool(self.error and self.error.options)


@dataclass(frozen=True)
class _Selection:
    """All the prices that the sources hold."""

    tables: list[TablePrices]
    looked_at: list[Table]
    files: tuple[Path, ...]
    notes: tuple[Message, ...]
    warnings: tuple[Message, ...]

    @property
    def rows(self) -> list[PriceRows]:
        return [rows for table in self.tables for rows in table.rows]


def every_history(settings: MarketSettings) -> list[History]:
    """Return the prices of every region in the sources, or of those asked for, in order of name."""
    selection = _select_prices(settings.sources, settings.options)
    regions = _choose_regions(selection, settings.options.regions)
    return [_history(selection, region, settings) for region in regions]


def check_one_region(regions: Sequence[str | None]) -> None:
    if len(regions) > 1:
        raise DataError(
            f"the files hold several regions ({listed(map(str, regions), 20)}); choose one with ",
            Option("region"),
        )


def tell_of_reading(history: History) -> None:
    """Pass on the reader's notes. One that names an option reports a guess, so is a caveat."""
    for message in history.notes:
        is_guess = any(isinstance(piece, Option) for piece in message.pieces)
        note(message, kind=Kind.CAVEAT if is_guess else Kind.NOTABLE)
    for message in history.warnings:
        warn(message)


def as_held(name: str, held: Sequence[str]) -> str:
    """Return a region's name as the files spell it, such as SA1 for SA."""
    alike = [region for region in held if same_region(region, name)]
    return alike[0] if len(alike) == 1 else name


def reasons(dropped: Counter[str]) -> str:
    """Return " (48 forecast, 2 repeated)", or nothing if no row was dropped."""
    counts = [f"{count:,} {reason}" for reason, count in dropped.items() if count]
    return f" ({', '.join(counts)})" if counts else ""


def age_in_days(intervals: Intervals, options: ReadOptions) -> float:
    """Return the newest price's age at the `end` that was asked for, or now if that is sooner."""
    moment = options.last_moment
    if moment is None:
        end = float((day_number(options.last_day) + 1) * DAY - intervals.offset[-1])
    elif moment.tzinfo:
        end = moment.timestamp()
    else:
        end = moment.replace(tzinfo=UTC).timestamp() - intervals.offset[-1]
    return float(min(time.time(), end) - intervals.end[-1]) / DAY


def check_span(intervals: Intervals) -> None:
    if intervals.start[-1] - intervals.start[0] <= MAX_SPAN_YEARS * 365.25 * DAY:
        return
    first, last = (f"{shown_day(intervals.day[row])} ({intervals.place(row)})" for row in (0, -1))
    raise DataError(
        f"the dates run from {first} to {last}, over the limit of {MAX_SPAN_YEARS} years; "
        "mend the wrong one, or give ",
        Option("start"),
        " and ",
        Option("end"),
    )


# From the selected tables to each region's intervals.


def _choose_regions(selection: _Selection, asked: list[str]) -> list[str | None]:
    unmatched = [table.unmatched for table in selection.tables if table.unmatched]
    if len(unmatched) == len(selection.tables):
        raise unmatched[0]
    held = sorted({region for table in selection.tables for region in table.regions})
    wanted = sorted({as_held(name, held) for name in asked})
    nameless = next((rows.table.file for rows in selection.rows if not rows.region), None)
    if nameless and len(wanted) != 1 and (held or wanted):
        raise DataError(
            f"{nameless} does not say which region it is of ({listed(wanted or held)}?); "
            "leave it out, or give one ",
            Option("region"),
            " to read it as that",
        )
    if not nameless and (absent := [name for name in wanted if name not in held]):
        nearest = suggest(absent[0], map(printable, held))
        advice = [nearest] if nearest.endswith("?") else ["give ", Option("region"), " one of them"]
        error = DataError(
            f"the files hold no region {absent[0]!r}, only {listed(held, 40)}; ", *advice
        )
        raise _with_encoding_advice(error, selection.looked_at)
    if wanted:
        record_choice("regions", listed(wanted, 20), f"{AS_GIVEN}; the files name {len(held):,}")
    elif held:
        record_choice("regions", listed(held, 20), "all that the files name")
    else:
        record_choice("regions", "none", "the files name no region")
    return [*(wanted or held)] or [None]


def _history(selection: _Selection, region: str | None, settings: MarketSettings) -> History:
    options = settings.options
    own = [rows for rows in selection.rows if rows.region in (region, None)]
    files = dict.fromkeys(rows.table.file for rows in own)
    label = printable(region) if region else listed(files, 2)
    notes = list(selection.notes)
    if region and (nameless := [rows.table.file for rows in own if not rows.region]):
        guess = f"took {listed(nameless, 3)}, with no region named, to be {label}, as "
        notes.append(Message(guess, Option("region"), " says"))
    dropped = sum((rows.dropped for rows in own), Counter[str]())
    if all(np.isnan(rows.price).all() for rows in own):
        problem = f"{label} has no prices, only blanks or dropped rows{reasons(dropped)}; check "
        raise DataError(problem, Option("column"))
    own = [rows for rows in own if len(rows.lines)]

    prices: Intervals | PriceRows
    zone = options.zone
    long_step = unpriced = None
    if any(rows.stamps is None for rows in own):
        prices = _only_undated_table(own, options)
    else:
        placed = place_rows(own, options, takes_long_steps=True)
        notes += placed.notes
        prices, left_out = _as_asked(placed.intervals, label, options)
        dropped.update(left_out)
        zone = zone or _zone_of(placed, prices)
        long_step = _long_step(placed)
        unpriced = placed.intervals.take(np.isnan(placed.intervals.price))
    return History(
        region=region,
        label=label,
        prices=prices,
        zone=zone,
        long_step=long_step,
        unpriced=unpriced,
        demand_error=next((rows.demand_error for rows in own if rows.demand_error), None),
        dropped=dropped,
        files=(*selection.files, *settings.files),
        is_per_kwh=any(_is_per_kwh(table, options) for table in selection.tables),
        limits=options.limits,
        notes=tuple(notes),
        warnings=selection.warnings,
    )


def _long_step(placed: Placed) -> Step | None:
    """Every row counts, so that blanks and the dates asked for do not change the step."""
    if not placed.has_long_steps:
        return None
    step = calendar_of(as_index(np.unique(placed.intervals.day) * DAY))
    reason = "the dates keep to no calendar" if step == BY_ROW else "the dates keep to it"
    record_choice("step", step.noun, reason)
    return step


def _is_per_kwh(prices: TablePrices, options: ReadOptions) -> bool:
    if not (prices.rows and prices.roles):
        return False
    table = prices.rows[0].table
    positions = prices.roles.prices.values()
    as_written = (at for at in positions if price_factor(table, at, options) == 1)
    return any(PER_KWH.search(table.header[at]) for at in as_written)


def _only_undated_table(own: list[PriceRows], options: ReadOptions) -> PriceRows:
    undated = next(rows for rows in own if rows.stamps is None)
    file = undated.table.file
    if len(own) > 1:
        raise DataError(
            f"{file} has no dates, so it cannot be joined to another table; give it alone"
        )
    for name in ("start", "end", "max_age"):
        if getattr(options, name) is not None:
            raise DataError(
                f"{file} has no dates; leave out ",
                Option(name),
                ", or name their column with ",
                Option("time_column"),
            )
    return undated


def _as_asked(
    placed: Intervals, label: str, options: ReadOptions
) -> tuple[Intervals, Counter[str]]:
    """Return the priced intervals of the days asked for, and a count of the rows left out."""
    is_blank = np.isnan(placed.price)
    is_filler = find_filler(placed)
    is_priced = ~is_blank & ~is_filler
    if not is_priced.any():
        raise DataError(
            f"{label} has only rows whose price and demand are both zero, from {placed.place(0)}; "
            "those are filler, so get the prices again"
        )
    is_asked = placed.day >= day_number(options.first_day)
    if moment := options.last_moment:
        is_asked &= _has_ended(placed, moment)
    else:
        is_asked &= placed.day <= day_number(options.last_day)
    if not (is_asked & is_priced).any():
        days = placed.day[is_priced]
        raise DataError(
            f"{label} has no prices on the dates asked for, only from {shown_day(days.min())} to "
            f"{shown_day(days.max())}; change ",
            Option("start"),
            " or ",
            Option("end"),
        )
    intervals, merged = merge(placed.take(is_asked & is_priced))
    _check_age(intervals, label, options)
    check_span(intervals)
    unpriced = {"blank": is_blank, "with zero for both price and demand": is_filler}
    counts = {reason: int((is_asked & rows).sum()) for reason, rows in unpriced.items()}
    return intervals, Counter(counts | merged)


def _has_ended(rows: Intervals, moment: datetime) -> Bools:
    """A time with no zone is on the market's clock. If that shows it twice, it is the first."""
    if moment.tzinfo:
        return np.asarray(rows.end <= moment.timestamp())
    is_later = rows.end + rows.offset > moment.replace(tzinfo=UTC).timestamp()
    return np.asarray(rows.end < rows.end[is_later].min(initial=rows.end.max() + 1))


def _check_age(intervals: Intervals, label: str, options: ReadOptions) -> None:
    max_age = options.max_age
    if max_age is not None and (age := age_in_days(intervals, options)) > max_age:
        newest = shown_time(intervals.last_end)
        raise DataError(
            f"the newest price of {label}, up to {newest}, is {age:,.1f} days old, and ",
            Option("max_age"),
            f" is {max_age:g}; fetch newer prices",
        )


def _zone_of(placed: Placed, prices: Intervals) -> tzinfo | None:
    """Return the zone that the files imply: UTC if they give offsets that change."""
    if np.ptp(prices.offset):
        return placed.zone or UTC
    is_known = prices.offset[0] or placed.zone or placed.has_offsets
    return timezone(timedelta(seconds=int(prices.offset[0]))) if is_known else None


# Which of the user's files hold the prices.


def _select_prices(sources: Sources, options: ReadOptions) -> _Selection:
    """A file that is named must hold prices. One that is found in a folder may be skipped."""
    chosen: list[_Candidate] = []
    skipped: list[str] = []
    try:
        for source, found in _read_sources(sources, options):
            wanted = _surest(source, found)
            chosen += wanted if wanted[0].certainty > _Certainty.UNRELATED else wanted[:1]
            _check_sound(source, wanted, found)
            others = (each for each in found if each.certainty != wanted[0].certainty)
            skipped += [PurePath(each.name).name for each in others]
    finally:  # An inspection shows the choices that were made before an error, too.
        looked_at = [table for each in chosen for table in each.tables]
        record_tables(looked_at, options)
        record_choices(dict.fromkeys(choice for each in chosen for choice in each.choices))
    tables = with_shared_date_order([prices for each in chosen for prices in each.prices], options)
    every_note = (note for table in tables if table.roles for note in table.roles.notes)
    notes = list({str(note): note for note in every_note}.values())
    if skipped:
        count = counted(len(skipped), "unrelated file")
        notes.append(Message(f"skipped {count}: {listed(skipped, 3)}"))
    caveats = dict.fromkeys(table.publisher.caveat for table in looked_at if not options.column)
    warnings = [Message(caveat) for caveat in caveats if caveat]
    if options.sheet is not None and not any(each.tables[0].sheet for each in chosen):
        warnings.append(
            Message(Option("sheet"), " has no effect on prices that are in no workbook")
        )
    files = tuple(dict.fromkeys(each.path for each in chosen if each.path))
    protect(*files)
    return _Selection(tables, looked_at, files, tuple(notes), tuple(warnings))


def _surest(source: str, found: list[_Candidate]) -> list[_Candidate]:
    """Return the files of the surest kind. If none has prices, the likeliest comes first."""
    if not found:
        raise DataError(f"{source} holds no files; give one with prices in it")
    surest = max(each.certainty for each in found)
    if surest == _Certainty.UNNAMED and not all(each.certainty for each in found):
        name = next(each.name for each in found if each.certainty)
        raise DataError(
            f"none of the {len(found):,} files in {source} has prices: {name} has no column named "
            "as a price; name that file, or give ",
            Option("column"),
        )
    wanted = [each for each in found if each.certainty == surest]
    if surest == _Certainty.UNRELATED:
        wanted.sort(key=lambda each: not each.has_remedy)
    return wanted


def _check_sound(source: str, wanted: list[_Candidate], found: list[_Candidate]) -> None:
    """Refuse a source if any file of the kind that is read is damaged."""
    surest = wanted[0].certainty
    if error := next((each.error for each in wanted if each.error), None):
        if surest == _Certainty.UNRELATED and len(found) > 1:
            problem = f"none of the {len(found):,} files in {source} has prices: "
            raise DataError(problem, error.message)
        raise error
    # One of a numbered series of price files is a price file, whatever is left of it.
    series = {_without_digits(each.name): each for each in wanted}
    for each in found:
        if each.certainty != surest and (sibling := series.get(_without_digits(each.name))):
            raise each.error or DataError(
                f"{each.name} is named like {sibling.name}, but lacks its columns; "
                "get it again, or move it away"
            )


def _without_digits(name: str) -> str:
    return re.sub(r"\d", "0", name)


def _read_sources(sources: Sources, options: ReadOptions) -> Iterator[tuple[str, list[_Candidate]]]:
    """Yield each source's name and files. Empty parts count only if there is nothing else."""
    empty = []
    has_others = False
    every = each_source(sources)
    by_source = side_by_side(partial(_read_source, options=options), every, _THREADS)
    for source, found in zip(every, by_source, strict=True):
        filled = [each for each in found if not each.is_empty_part]
        if found and not filled:
            empty.append((name_of(source), found))
            continue
        has_others = True
        yield name_of(source), filled
    if not has_others:
        yield from empty


def _read_source(source: Source, options: ReadOptions) -> list[_Candidate]:
    files = list(packed_documents(source))
    files = [file for file in files if not is_predispatch_history(file)] or files
    by_file = side_by_side(partial(_read_members, options=options), files, _threads_for(files))
    return [member for members in by_file for member in members]


def _read_members(file: Document, options: ReadOptions) -> list[_Candidate]:
    """Read one file on disk, which may be an archive of many."""
    members = list(unpack(file))
    found = side_by_side(partial(_read_file, options=options), members, _threads_for(members))
    return [replace(each, path=file.path) for each in found]


def _threads_for(files: list[Document]) -> int:
    is_worth_it = any(len(file.content or b"") > _WORTH_A_THREAD for file in files)
    return _THREADS if is_worth_it else 1


def _read_file(document: Document, options: ReadOptions) -> _Candidate:
    name = document.name
    if document.is_marker:
        error = NoPricesError(f"{name} only describes other files; give their folder")
        return _Candidate(name, _Certainty.UNRELATED, error=error, is_empty_part=True)
    is_official = is_monthly_file(document)
    try:
        sheets = [
            _read_sheet(each, document, is_official, options)
            for each in sheets_of(document, options)
        ]
    except NoPricesError as error:
        sheets = [_Candidate(name, _Certainty.UNRELATED, error=error)]
    if not sheets:
        raise DataError(f"{name} has no sheets; give a workbook with prices in it")
    best = max(sheets, key=lambda sheet: (sheet.certainty, sheet.has_remedy))
    if best.certainty == _Certainty.UNRELATED:
        return replace(best, name=name, certainty=_Certainty.OFFICIAL) if is_official else best
    return _join_sheets(name, [sheet for sheet in sheets if sheet.certainty == best.certainty])


def _join_sheets(name: str, sheets: list[_Candidate]) -> _Candidate:
    """Read dated sheets with the same columns as one series, as a sheet a month is."""
    first = sheets[0]
    if len(sheets) == 1:
        return first
    tables = [table for sheet in sheets for table in sheet.tables]
    fewest = min((set(table.names) for table in tables), key=len) - {""}
    if first.certainty < _Certainty.DATED or not all(
        fewest <= set(table.names) for table in tables
    ):
        undecided = DataError(
            f"{name} has prices on several sheets; give ",
            Option("sheet"),
            f" one of {listed(quoted(sheet.tables[0].sheet) for sheet in sheets)}",
        )
        return _Candidate(name, first.certainty, error=undecided, tables=tables)
    return _Candidate(
        name,
        first.certainty,
        prices=[each for sheet in sheets for each in sheet.prices],
        error=next((sheet.error for sheet in sheets if sheet.error), None),
        tables=tables,
        choices=[choice for sheet in sheets for choice in sheet.choices],
    )


def _read_sheet(
    sheet: Sheet, document: Document, is_official: bool, options: ReadOptions
) -> _Candidate:
    certainty = _Certainty.UNRELATED
    tables: list[Table] = []
    prices: list[TablePrices | Undecided] = []
    with recording() as choices:
        try:
            for found in tables_in(sheet):
                table = as_long_table(with_labels(found, document.partition), options)
                tables.append(table)
                columns = _find_prices(table, options)
                certainty = _certainty(table, columns, is_official, options)
                if read := read_or_wait(table, columns, options):
                    prices.append(read)
            if not prices:
                certainty = _Certainty.UNRELATED
                raise NoPricesError(
                    f"{sheet.name} has a header but no rows; give a file with prices"
                )
        except DataError as error:
            if certainty == _Certainty.UNRELATED and not isinstance(error, NoPricesError):
                raise
            is_empty_part = _is_empty(sheet, tables) and (
                document.is_part or isinstance(sheet.content, Frame)
            )
            advised = error if options.encoding else _with_encoding_advice(error, tables)
            return _Candidate(sheet.name, certainty, [], advised, tables, choices, is_empty_part)
    return _Candidate(sheet.name, certainty, prices, None, tables, choices)


def _find_prices(table: Table, options: ReadOptions) -> PriceColumns:
    try:
        return find_prices(table, options)
    except NoPricesError:
        with suppress(MrsError):
            find_roles(table, {}, options)  # It records the choices of the other columns.
        raise


def _certainty(
    table: Table, columns: PriceColumns, is_official: bool, options: ReadOptions
) -> _Certainty:
    if options.column is None and None in columns and not is_named_as_price(table, columns[None]):
        return _Certainty.UNNAMED
    if is_our_result(table):
        return _Certainty.OUR_RESULT
    if is_official:
        return _Certainty.OFFICIAL
    if not table.has_header or find_time(table, None) is None:
        return _Certainty.UNDATED
    return _Certainty.OFFICIAL if table.publisher.is_operator else _Certainty.DATED


def _is_empty(sheet: Sheet, tables: list[Table]) -> bool:
    if isinstance(sheet.content, Frame):
        return sheet.content.rows == 0
    return b"\n" not in sheet.content.strip() and not any(table.sample for table in tables)


def _with_encoding_advice(error: DataError, tables: list[Table]) -> DataError:
    """Add a way out to an error that quotes names which were decoded by a guess."""
    is_guessed = any(table.encoding == GUESSED_ENCODING for table in tables)
    words = str(error)
    for table in tables:
        words = words.replace(table.file, "")
    if not is_guessed or words.isascii() or "encoding" in error.options:
        return error
    return type(error)(error.message, ". If the names are garbled, give ", Option("encoding"))
