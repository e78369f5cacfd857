"""Which of the user's files hold the prices. Each is read, and the surest kind is kept."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from pathlib import Path, PurePath
from typing import TypeVar

from mrscli.documents import GUESSED_ENCODING
from mrscli.errors import (
    DataError,
    Message,
    MrsError,
    NoPricesError,
    Option,
    counted,
    listed,
    quoted,
)
from mrscli.files import protect
from mrscli.options.reading import ReadOptions
from mrscli.parallel import side_by_side
from mrscli.publishers.aemo import is_monthly_file
from mrscli.publishers.formats import tables_in
from mrscli.reading.choices import AS_GIVEN, Choice, record_choice, record_choices, recording
from mrscli.reading.columns import PriceColumns, find_prices, find_roles
from mrscli.reading.files import (
    Document,
    Source,
    Sources,
    each_source,
    name_of,
    packed_documents,
    unpack,
)
from mrscli.reading.rows import TablePrices, Undecided, read_or_wait, with_shared_date_order
from mrscli.reading.sheets import Frame, Sheet, sheets_of
from mrscli.reading.tables import OWN_OUTPUT_NAMES, Table, with_labels
from mrscli.reading.time_columns import find_time, with_a_row_an_hour, with_title_date

# --- Read one file's prices. An error is kept, and raised only if the file turns out to be needed.


class Certainty(IntEnum):
    """How surely a table holds the prices meant. Of a folder, only the surest kind is read."""

    UNRELATED = 0
    DERIVED = 1  # Undated, headless, or written by this tool.
    DATED = 2
    OFFICIAL = 3


@dataclass(frozen=True)
class Candidate:
    """What was found in one file or sheet."""

    name: str
    certainty: Certainty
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


def read_candidate(document: Document, options: ReadOptions) -> Candidate:
    return replace(_read_file(document, options), path=document.path)


def with_encoding_advice(error: DataError, tables: list[Table]) -> DataError:
    """Add a way out to an error that quotes names which were decoded by a guess."""
    is_guessed = any(table.encoding == GUESSED_ENCODING for table in tables)
    quotes = str(error)
    for table in tables:
        quotes = quotes.replace(table.file, "")
    if not is_guessed or quotes.isascii() or "encoding" in error.options:
        return error
    return type(error)(error.message, ". If the names are garbled, give ", Option("encoding"))


def _read_file(document: Document, options: ReadOptions) -> Candidate:
    name = document.name
    if document.is_marker:
        error = NoPricesError(f"{name} only describes other files; give their folder")
        return Candidate(name, Certainty.UNRELATED, error=error, is_empty_part=True)
    is_official = is_monthly_file(document)
    try:
        sheets = [
            _read_sheet(each, document, is_official, options)
            for each in sheets_of(document, options)
        ]
    except NoPricesError as error:
        sheets = [Candidate(name, Certainty.UNRELATED, error=error)]
    if not sheets:
        raise DataError(f"{name} has no sheets; give a workbook with prices in it")
    best = max(sheets, key=lambda sheet: (sheet.certainty, sheet.has_remedy))
    if best.certainty == Certainty.UNRELATED:
        return replace(best, name=name, certainty=Certainty.OFFICIAL) if is_official else best
    return _joined(name, [sheet for sheet in sheets if sheet.certainty == best.certainty])


def _joined(name: str, sheets: list[Candidate]) -> Candidate:
    """Read dated sheets with the same columns as one series, as a sheet a month is."""
    first = sheets[0]
    if len(sheets) == 1:
        return first
    tables = [table for sheet in sheets for table in sheet.tables]
    fewest = min((set(table.names) for table in tables), key=len) - {""}
    if first.certainty < Certainty.DATED or not all(fewest <= set(table.names) for table in tables):
        undecided = DataError(
            f"{name} has prices on several sheets; give ",
            Option("sheet"),
            f" one of {listed(quoted(sheet.tables[0].sheet) for sheet in sheets)}",
        )
        return Candidate(name, first.certainty, error=undecided, tables=tables)
    return Candidate(
        name,
        first.certainty,
        prices=[each for sheet in sheets for each in sheet.prices],
        error=next((sheet.error for sheet in sheets if sheet.error), None),
        tables=tables,
        choices=[choice for sheet in sheets for choice in sheet.choices],
    )


def _read_sheet(
    sheet: Sheet, document: Document, is_official: bool, options: ReadOptions
) -> Candidate:
    certainty = Certainty.UNRELATED
    tables: list[Table] = []
    prices: list[TablePrices | Undecided] = []
    with recording() as choices:
        try:
            for found in tables_in(sheet):
                table = _as_long_table(found, document.partition, options)
                tables.append(table)
                columns = _find_prices(table, options)
                certainty = _certainty(table, is_official)
                if read := read_or_wait(table, columns, options):
                    prices.append(read)
            if not prices:
                certainty = Certainty.UNRELATED
                raise NoPricesError(
                    f"{sheet.name} has a header but no rows; give a file with prices"
                )
        except DataError as error:
            if certainty == Certainty.UNRELATED and not isinstance(error, NoPricesError):
                raise
            is_empty_part = _is_empty(sheet, tables) and (
                document.is_part or isinstance(sheet.content, Frame)
            )
            advised = error if options.encoding else with_encoding_advice(error, tables)
            return Candidate(sheet.name, certainty, [], advised, tables, choices, is_empty_part)
    return Candidate(sheet.name, certainty, prices, None, tables, choices)


def _as_long_table(table: Table, partition: Mapping[str, str], options: ReadOptions) -> Table:
    """Return a table with a row for each time, and columns for all that is said outside it."""
    table = with_title_date(with_labels(table, partition), options.date_order)
    return with_a_row_an_hour(table) if options.column is None else table


def _find_prices(table: Table, options: ReadOptions) -> PriceColumns:
    try:
        return find_prices(table, options)
    except NoPricesError:
        with suppress(MrsError):
            find_roles(table, {}, options)  # So that the account shows how far the reading got.
        raise


def _is_empty(sheet: Sheet, tables: list[Table]) -> bool:
    if isinstance(sheet.content, Frame):
        return sheet.content.rows == 0
    return b"\n" not in sheet.content.strip() and not any(table.sample for table in tables)


def _certainty(table: Table, is_official: bool) -> Certainty:
    if table.find(OWN_OUTPUT_NAMES) is not None:
        return Certainty.DERIVED
    if is_official:
        return Certainty.OFFICIAL
    if not table.has_header or find_time(table, None) is None:
        return Certainty.DERIVED
    return Certainty.OFFICIAL if table.publisher.is_operator else Certainty.DATED


# --- Which files are prices. A file that is named must be; one found in a folder may be skipped.


@dataclass(frozen=True)
class Selection:
    """All the prices that the sources hold."""

    tables: list[TablePrices]
    looked_at: list[Table]
    files: tuple[Path, ...]
    notes: tuple[Message, ...]
    warnings: tuple[Message, ...]


def select_prices(sources: Sources, options: ReadOptions) -> Selection:
    chosen: list[Candidate] = []
    skipped: list[str] = []
    try:
        for source, found in _read_sources(sources, options):
            wanted = _surest(source, found)
            chosen += wanted if wanted[0].certainty > Certainty.UNRELATED else wanted[:1]
            _check_sound(source, wanted, found)
            others = (each for each in found if each.certainty != wanted[0].certainty)
            skipped += [PurePath(each.name).name for each in others]
    finally:  # The account goes as far as the reading did.
        looked_at = [table for each in chosen for table in each.tables]
        record_tables(looked_at, options)
        record_choices(dict.fromkeys(choice for each in chosen for choice in each.choices))
    tables = with_shared_date_order([prices for each in chosen for prices in each.prices], options)
    every_note = (note for table in tables if table.roles for note in table.roles.notes)
    notes = list({str(note): note for note in every_note}.values())
    if skipped:
        notes.append(
            Message(f"skipped {counted(len(skipped), 'unrelated file')}: ", listed(skipped, 3))
        )
    warnings = []
    if options.sheet is not None and not any(each.tables[0].sheet for each in chosen):
        warnings.append(
            Message(Option("sheet"), " has no effect on prices that are in no workbook")
        )
    files = tuple(dict.fromkeys(each.path for each in chosen if each.path))
    protect(*files)
    return Selection(tables, looked_at, files, tuple(notes), tuple(warnings))


def _read_sources(sources: Sources, options: ReadOptions) -> Iterator[tuple[str, list[Candidate]]]:
    """Yield each source's name and files. Empty parts count only if there is nothing else."""
    empty = []
    has_others = False
    every = each_source(sources)
    for source, found in zip(every, read_side_by_side(every, options), strict=True):
        filled = [each for each in found if not each.is_empty_part]
        if found and not filled:
            empty.append((name_of(source), found))
            continue
        has_others = True
        yield name_of(source), filled
    if not has_others:
        yield from empty


def _surest(source: str, found: list[Candidate]) -> list[Candidate]:
    """Return the files of the surest kind. If none has prices, the likeliest comes first."""
    if not found:
        raise DataError(f"{source} holds no files; give one with prices in it")
    surest = max(each.certainty for each in found)
    wanted = [each for each in found if each.certainty == surest]
    if surest == Certainty.UNRELATED:
        wanted.sort(key=lambda each: not each.has_remedy)
    return wanted


def _check_sound(source: str, wanted: list[Candidate], found: list[Candidate]) -> None:
    """Refuse a source if any file of the kind that is read is damaged."""
    surest = wanted[0].certainty
    if error := next((each.error for each in wanted if each.error), None):
        if surest == Certainty.UNRELATED and len(found) > 1:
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


# --- The account of which tables were read, and how their text was decoded.


_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def record_tables(tables: list[Table], options: ReadOptions) -> None:
    layouts = defaultdict(list)
    for table in tables:
        layouts[table.layout].append(table)
    for alike in layouts.values():
        files = list(dict.fromkeys(table.file for table in alike))
        record_choice(
            "table",
            listed((PurePath(file).name for file in files), 1),
            _described(alike[0], len(files)),
        )
    if sheets := list(dict.fromkeys(table.sheet for table in tables if table.sheet)):
        reason = "it has prices" if len(sheets) == 1 else "they have prices"
        record_choice(
            "sheet", listed(sheets, 3), AS_GIVEN if options.sheet else reason, options.sheet
        )
    for encoding in dict.fromkeys(table.encoding for table in tables):
        _record_encoding(encoding, options.encoding)


def _described(table: Table, files: int) -> str:
    facts = [f"{files:,} of one layout, read as one series"] if files > 1 else []
    if table.publisher.is_operator:
        facts.append(f"{table.publisher.name}'s column names")
    if table.encoding and table.delimiter in _DELIMITERS:
        facts.append(f"{_DELIMITERS[table.delimiter]} between the cells")
    if not table.has_header:
        facts.append("no header, so the columns are numbered")
    elif table.lines_above:
        facts.append(f"the header is on {table.counts} {len(table.lines_above) + 1}")
    if table.is_reshaped:
        facts.append("a column for each hour")
    else:
        facts.append(counted(len(table.header), "column"))
    if table.summary_rows:
        facts.append(f"a summary of {counted(table.summary_rows, 'row')} below it is left out")
    return "; ".join(facts)


def _record_encoding(encoding: str | None, asked: str | None) -> None:
    if encoding is None:
        record_choice("encoding", "none", "the table is not in a text file")
    elif encoding == asked:
        record_choice("encoding", encoding, AS_GIVEN, asked)
    elif encoding == GUESSED_ENCODING:
        record_choice("encoding", encoding, "a guess: the text is not Unicode", encoding)
    else:
        # Unicode shows itself, so there is nothing to pin down.
        record_choice("encoding", encoding, "the text is valid in it")


# --- The reader's threads. Results, errors and recorded choices all come in a fixed order.
#
# Decompression, Arrow and NumPy release the interpreter lock. Small files are nearly all Python's
# work, so they are read one after another.


THREADS = 2
_WORTH_A_THREAD = 200_000
"""In bytes: more than a month of half hours, and less than one of five minutes."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `work` of each item. The choices recorded and the error raised are those of a loop."""
    accounts: list[list[Choice]] = [[] for _ in items]

    def recorded(number: int) -> Result:
        with recording() as account:
            accounts[number] = account
            return work(items[number])

    results = side_by_side(recorded, range(len(items)), THREADS)
    found = []
    for number in range(len(items)):
        try:
            found.append(next(results))
        finally:
            record_choices(accounts[number])
    return found


def read_side_by_side(sources: Sequence[Source], options: ReadOptions) -> Iterator[list[Candidate]]:
    """Yield what each source holds. A source's error is raised only when its turn comes."""
    return side_by_side(partial(_read_source, options=options), sources, THREADS)


def _read_source(source: Source, options: ReadOptions) -> list[Candidate]:
    files = list(packed_documents(source))
    by_file = side_by_side(partial(_read_members, options=options), files, _threads_for(files))
    return [member for members in by_file for member in members]


def _read_members(file: Document, options: ReadOptions) -> list[Candidate]:
    """Read one file on disk, which may be an archive of many."""
    members = list(unpack(file))
    read = partial(read_candidate, options=options)
    return list(side_by_side(read, members, _threads_for(members)))


def _threads_for(files: list[Document]) -> int:
    is_worth_it = any(len(file.content or b"") > _WORTH_A_THREAD for file in files)
    return THREADS if is_worth_it else 1
