"""Which of the files are prices. What was asked for must be; what was only found may be skipped."""

import re
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path, PurePath

from mrscli.errors import DataError, Message, Option
from mrscli.market.aemo.conventions import is_monthly_file
from mrscli.market.columns.hour_columns import with_a_row_an_hour
from mrscli.market.columns.price import find_prices
from mrscli.market.columns.rows import TablePrices, read_prices
from mrscli.market.columns.time import find_time
from mrscli.market.files.document import Document
from mrscli.market.files.paths import Sources, documents, each_source, name_of
from mrscli.market.files.sheets import Sheet, sheets_of
from mrscli.market.formats import tables_in
from mrscli.market.options import ReadOptions
from mrscli.market.problems import NoPricesError, counted, listed, quoted
from mrscli.market.tables.names import OWN_OUTPUT_NAMES, PRICE_NAMES
from mrscli.market.tables.table import Table

_WORTH_A_THREAD = 200_000
"""In bytes: more than a month of half hours, and less than one of five minutes."""


class Certainty(IntEnum):
    """How surely a table holds the prices meant. Of a folder, only the surest kind is read."""

    UNRELATED = 0
    DERIVED = 1  # Undated, headless, or written by this tool.
    DATED = 2
    OFFICIAL = 3


@dataclass(frozen=True)
class Selection:
    """All the prices that the sources hold."""

    tables: list[TablePrices]
    files: tuple[Path, ...]
    notes: tuple[Message, ...]
    warnings: tuple[Message, ...]


@dataclass(frozen=True)
class _Candidate:
    """The prices in one file or sheet, or the error that matters if they turn out to be wanted."""

    name: str
    certainty: Certainty
    tables: list[TablePrices] = field(default_factory=list)
    error: DataError | None = None
    sheet: str = ""  # Its title, if it is in a workbook.
    path: Path | None = None

    @property
    def has_remedy(self) -> bool:
        """Whether an option might get past the error."""
        return bool(self.error and self.error.options)


def select_prices(sources: Sources, options: ReadOptions) -> Selection:
    chosen: list[_Candidate] = []
    skipped: list[str] = []
    for source in each_source(sources):
        found = _read_all(documents(source), options)
        surest = _surest(name_of(source), found)
        chosen += [each for each in found if each.certainty == surest]
        skipped += [PurePath(each.name).name for each in found if each.certainty != surest]
    tables = [table for each in chosen for table in each.tables]
    notes = list({str(note): note for table in tables for note in table.notes}.values())
    if skipped:
        notes.append(
            Message(f"skipped {counted(len(skipped), 'unrelated file')}: ", listed(skipped, 3))
        )
    warnings = []
    if options.sheet is not None and not any(each.sheet for each in chosen):
        warnings.append(
            Message(Option("sheet"), " has no effect on prices that are in no workbook")
        )
    files = tuple(dict.fromkeys(each.path for each in chosen if each.path))
    return Selection(tables, files, tuple(notes), tuple(warnings))


def _read_all(files: Iterator[Document], options: ReadOptions) -> list[_Candidate]:
    """Parse large files on other threads, as Arrow allows. Small ones would only queue there."""

    def read(file: Document) -> _Candidate:
        return replace(_read(file, options), path=file.path)

    pool = ThreadPoolExecutor(2)
    try:
        begun = [
            pool.submit(read, file) if len(file.content or b"") > _WORTH_A_THREAD else read(file)
            for file in files
        ]
        return [each.result() if isinstance(each, Future) else each for each in begun]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _surest(source: str, found: list[_Candidate]) -> Certainty:
    """Return the kind of table to read, once it is known that none of that kind is damaged."""
    if not found:
        raise DataError(f"{source} holds no files; give one with prices in it")
    surest = max(each.certainty for each in found)
    wanted = [each for each in found if each.certainty == surest]
    if surest == Certainty.UNRELATED:
        wanted.sort(key=lambda each: not each.has_remedy)
    if error := next((each.error for each in wanted if each.error), None):
        if surest == Certainty.UNRELATED and len(found) > 1:
            problem = f"none of the {len(found):,} files in {source} has prices: "
            raise DataError(problem, error.message)
        raise error
    # One of a numbered series of price files is a price file, whatever is left of it.
    series = {_without_digits(each.name): each for each in wanted}
    for each in found:
        if each.certainty != surest and (fellow := series.get(_without_digits(each.name))):
            raise each.error or DataError(
                f"{each.name} is named like {fellow.name}, but lacks its columns; "
                "get it again, or move it away"
            )
    return surest


def _without_digits(name: str) -> str:
    return re.sub(r"\d", "0", name)


def _read(document: Document, options: ReadOptions) -> _Candidate:
    """Return the prices in one file, or in the one sheet of a workbook that has them."""
    is_official = is_monthly_file(document)
    try:
        sheets = [_read_sheet(each, is_official, options) for each in sheets_of(document, options)]
    except NoPricesError as error:
        sheets = [_Candidate(document.name, Certainty.UNRELATED, error=error)]
    if not sheets:
        raise DataError(f"{document.name} has no sheets; give a workbook with prices in it")
    best = max(sheets, key=lambda sheet: (sheet.certainty, sheet.has_remedy))
    rivals = [sheet for sheet in sheets if sheet.certainty == best.certainty]
    if best.certainty == Certainty.UNRELATED and is_official:
        return _Candidate(document.name, Certainty.OFFICIAL, error=best.error)
    if best.certainty > Certainty.UNRELATED and len(rivals) > 1:
        undecided = DataError(
            f"{document.name} has prices on several sheets; give ",
            Option("sheet"),
            f" one of {listed(quoted(rival.sheet) for rival in rivals)}",
        )
        return _Candidate(document.name, best.certainty, error=undecided)
    return best


def _read_sheet(sheet: Sheet, is_official: bool, options: ReadOptions) -> _Candidate:
    certainty = Certainty.UNRELATED
    tables = []
    try:
        for table in tables_in(sheet):
            if options.column is None and table.find(PRICE_NAMES) is None:
                table = with_a_row_an_hour(table)
            columns = find_prices(table, options)
            certainty = _certainty(table, is_official)
            if prices := read_prices(table, columns, options):
                tables.append(prices)
        if not tables:
            certainty = Certainty.UNRELATED
            raise NoPricesError(f"{sheet.name} has a header but no rows; give a file with prices")
    except DataError as error:
        if certainty == Certainty.UNRELATED and not isinstance(error, NoPricesError):
            raise
        return _Candidate(sheet.name, certainty, error=error, sheet=sheet.title)
    return _Candidate(sheet.name, certainty, tables, sheet=sheet.title)


def _certainty(table: Table, is_official: bool) -> Certainty:
    if table.find(OWN_OUTPUT_NAMES) is not None:
        return Certainty.DERIVED
    if is_official:
        return Certainty.OFFICIAL
    if not table.has_header or find_time(table, None) is None:
        return Certainty.DERIVED
    return Certainty.OFFICIAL if table.publisher.is_operator else Certainty.DATED
