"""Read one file's prices. An error is kept, and raised only if the file turns out to be needed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from mrscli.decoding import GUESSED_ENCODING
from mrscli.errors import DataError, MrsError, Option
from mrscli.market.aemo.conventions import is_monthly_file
from mrscli.market.choices import Choice, recording
from mrscli.market.columns.hour_columns import with_a_row_an_hour
from mrscli.market.columns.price import PriceColumns, find_prices
from mrscli.market.columns.roles import find_roles
from mrscli.market.columns.rows import TablePrices, read_prices
from mrscli.market.columns.time import find_time
from mrscli.market.columns.title_date import with_title_date
from mrscli.market.files.document import Document
from mrscli.market.files.frames import Frame
from mrscli.market.files.sheets import Sheet, sheets_of
from mrscli.market.formats import tables_in
from mrscli.market.problems import NoPricesError, listed, quoted
from mrscli.market.tables.date_order import OpenDateOrderError
from mrscli.market.tables.names import OWN_OUTPUT_NAMES
from mrscli.market.tables.table import Table, with_labels
from mrscli.options.reading import ReadOptions


class Certainty(IntEnum):
    """How surely a table holds the prices meant. Of a folder, only the surest kind is read."""

    UNRELATED = 0
    DERIVED = 1  # Undated, headless, or written by this tool.
    DATED = 2
    OFFICIAL = 3


class Undecided(NamedTuple):
    """A table that waits for others of its layout to show if the day or the month comes first."""

    table: Table
    columns: PriceColumns
    error: OpenDateOrderError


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


def read_or_wait(
    table: Table, columns: PriceColumns, options: ReadOptions
) -> TablePrices | Undecided | None:
    try:
        return read_prices(table, columns, options)
    except OpenDateOrderError as error:
        return Undecided(table, columns, error)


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
