"""The tables in a file or a sheet, each with the publisher that it is recognised to be from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from mrscli.documents import GUESSED_ENCODING
from mrscli.errors import DataError, NoPricesError, counted, listed
from mrscli.files import protect
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import ReportTables, report_tables
from mrscli.publishers.declared import (
    PRICE_REPORTS,
    is_known_header,
    is_our_result,
    plain_tables,
    with_publisher,
)
from mrscli.publishers.nem12 import is_meter_file
from mrscli.reading.choices import A_GUESS, AS_GIVEN, record_choice
from mrscli.reading.files import (
    Document,
    Source,
    Sources,
    each_source,
    name_of,
    packed_documents,
    unpack,
)
from mrscli.reading.headers import find_tables, without_summary
from mrscli.reading.publisher import Publisher
from mrscli.reading.sheets import Frame, Sheet, sheets_of
from mrscli.reading.tables import FrameTable, Table, TextTable, with_labels
from mrscli.reading.time_columns import with_a_row_an_hour, with_title_date

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_OUR_RULE = "\N{BOX DRAWINGS LIGHT HORIZONTAL}".encode() * 8
"""It stands under the header of a result that was written as plain text."""


def tables_in(sheet: Sheet, of_reports: ReportTables = PRICE_REPORTS) -> list[Table]:
    tables: list[Table]
    if not isinstance(sheet.content, bytes):
        tables = [with_publisher(_frame_table(sheet.name, sheet.content))]
    elif is_meter_file(sheet.content):
        raise NoPricesError(f"{sheet.name} is a meter file; name it in a book, as a load")
    else:
        reports = report_tables(sheet.name, sheet.content, of_reports)
        tables = [*reports] or text_tables(sheet.name, sheet.content)
    tables = [without_summary(each) if isinstance(each, TextTable) else each for each in tables]
    return [replace(table, sheet=sheet.title, encoding=sheet.encoding) for table in tables]


def text_tables(name: str, text: bytes) -> list[Table]:
    return [
        with_publisher(replace(table, first_line=table.first_line + lines_left_out))
        for plain, lines_left_out in plain_tables(text)
        for table in find_tables(name, plain, is_known_header)
    ]


def _frame_table(name: str, frame: Frame) -> FrameTable:
    # Pandas gives this name to an index that has none.
    titles = ("" if title.startswith("__index_level") else title for title in frame.schema.names)
    rows = np.arange(1, frame.rows + 1)
    return FrameTable(file=name, header=tuple(titles), counts="row", frame=frame, lines=rows)


def as_long_table(table: Table, options: ReadOptions) -> Table:
    """Return a table with a row for each time, and with any date from its title as a column."""
    table = with_title_date(table, options.date_order)
    long = with_a_row_an_hour(table) if options.column is None else table
    # AEMO has no prices with a column for each hour, so such a table has only borrowed its names.
    is_borrowed = long.is_reshaped and long.publisher.is_operator
    return replace(long, publisher=Publisher()) if is_borrowed else long


# The files of a profile, a curve, inputs, covariates or holidays.


@dataclass
class Files:
    """What the sources hold, but for any results of our own that are kept among other files."""

    tables: list[Table] = field(default_factory=list)
    meter_files: list[Sheet] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # Our results, and files that are no tables.
    errors: list[NoPricesError] = field(default_factory=list)  # Of files named like tables.

    def every_table(self) -> list[Table]:
        """Return the tables, where one that is left out would be missed."""
        if self.errors:
            raise self.errors[0]
        return self.tables


def files_of(
    sources: Sources,
    options: ReadOptions,
    of_reports: ReportTables = PRICE_REPORTS,
    *,
    may_be_a_result: bool = True,
) -> Files:
    """A result of our own is read only if it is the one file, and `may_be_a_result`."""
    files = Files()
    packed = [document for source in each_source(sources) for document in packed_documents(source)]
    takes_any = may_be_a_result and len(packed) == 1
    while packed:  # Each file's bytes are let go once it is read.
        for document in unpack(packed.pop(0)):
            own = _open(document, options, of_reports)
            if own is None or (_is_other_work(document, own) and not takes_any):
                files.skipped.append(PurePath(document.name).name)
                continue
            if document.path:
                protect(document.path)
            files.tables += own.tables
            files.meter_files += own.meter_files
            files.errors += own.errors
    return files


def _open(document: Document, options: ReadOptions, of_reports: ReportTables) -> Files | None:
    """Return None for a file that does not claim to be a table."""
    if document.content is None and document.frame is None:
        return None
    own = Files()
    try:
        sheets = list(sheets_of(document, options))
    except NoPricesError as error:
        own.errors.append(error)
        return own
    # Folders named KEY=VALUE may give a region, a site or a date.
    labels = document.partition
    for sheet in sheets:
        if isinstance(sheet.content, bytes) and is_meter_file(sheet.content):
            own.meter_files.append(sheet)
        elif not sheet.is_blank:
            try:
                own.tables += [with_labels(each, labels) for each in tables_in(sheet, of_reports)]
            except NoPricesError as error:
                own.errors.append(error)
    return own


def _is_other_work(document: Document, own: Files) -> bool:
    """Recognise our own results, and the JSON in which programs keep their settings."""
    is_settings = document.name.lower().endswith(".json") and not own.tables
    is_ruled = _OUR_RULE in (document.content or b"")[:2000]
    return is_settings or is_ruled or any(map(is_our_result, own.tables))


def some_tables(
    source: Source, options: ReadOptions, contents: str, of_reports: ReportTables = PRICE_REPORTS
) -> list[Table]:
    """Return the tables of a curve, of inputs or of covariates. There is at least one."""
    files = files_of(source, options, of_reports)
    if any("sheet" in error.options for error in files.errors):
        # The option may name a sheet of the prices' workbook, which this one need not have.
        files = files_of(source, replace(options, sheet=None), of_reports)
    if files.tables:
        return files.tables
    if files.errors:
        raise files.errors[0]
    raise DataError(f"{name_of(source)} holds no table; give a table of {contents}")


# For `mrs inspect`.


def record_tables(tables: Sequence[Table], options: ReadOptions) -> None:
    """Record which tables were read, and how their text was decoded, for `mrs inspect`."""
    layouts = defaultdict(list)
    for table in tables:
        layouts[table.layout].append(table)
    for alike in layouts.values():
        files = list(dict.fromkeys(table.file for table in alike))
        names = listed((PurePath(file).name for file in files), 1)
        record_choice("table", names, _describe_table(alike[0], len(files)))
        if publisher := alike[0].publisher.name:
            record_choice("publisher", publisher, "its header is known")
    if sheets := list(dict.fromkeys(table.sheet for table in tables if table.sheet)):
        reason = "it has prices" if len(sheets) == 1 else "they have prices"
        record_choice(
            "sheet", listed(sheets, 3), AS_GIVEN if options.sheet else reason, options.sheet
        )
    for encoding in dict.fromkeys(table.encoding for table in tables):
        _record_encoding(encoding, options.encoding)


def _describe_table(table: Table, files: int) -> str:
    facts = [f"{files:,} of one layout, read as one series"] if files > 1 else []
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
        record_choice("encoding", encoding, f"{A_GUESS}: the text is not Unicode", encoding)
    else:
        # Unicode is always recognised, so a market file needs no key for it.
        record_choice("encoding", encoding, "the text is valid in it")
