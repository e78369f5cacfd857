"""The tables in a file or a sheet, each with the publisher that it is recognised to be from."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from mrscli.errors import DataError, NoPricesError
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import PRICES, ReportTables, publisher_of, report_tables
from mrscli.publishers.nem12 import is_meter_file
from mrscli.reading.cells import looks_like_number
from mrscli.reading.files import Document, Source, documents, name_of
from mrscli.reading.headers import find_tables, without_summary
from mrscli.reading.sheets import Frame, Sheet, sheets_of
from mrscli.reading.tables import FrameTable, Table, with_labels
from mrscli.reading.time_columns import with_a_row_an_hour, with_title_date

_AnyTable = TypeVar("_AnyTable", bound=Table)


def tables_in(sheet: Sheet, of_reports: ReportTables = PRICES) -> list[Table]:
    if not isinstance(sheet.content, bytes):
        return [_with_origin(_frame_table(sheet.name, sheet.content), sheet)]
    if is_meter_file(sheet.content):
        raise NoPricesError(f"{sheet.name} is a meter file; name it in a book, as a load")
    found = report_tables(sheet.name, sheet.content, of_reports)
    found = found or find_tables(sheet.name, sheet.content)
    return [without_summary(_with_origin(table, sheet)) for table in found]


def _frame_table(name: str, frame: Frame) -> FrameTable:
    # Pandas gives this name to an index that has none.
    titles = ("" if title.startswith("__index_level") else title for title in frame.schema.names)
    rows = np.arange(1, frame.rows + 1)
    return FrameTable(file=name, header=tuple(titles), counts="row", frame=frame, lines=rows)


def _with_origin(table: _AnyTable, sheet: Sheet) -> _AnyTable:
    return replace(table, publisher=publisher_of(table), sheet=sheet.title, encoding=sheet.encoding)


def as_long_table(table: Table, options: ReadOptions) -> Table:
    """Return a table with a row for each time, and with any date from its title as a column."""
    table = with_title_date(table, options.date_order)
    return with_a_row_an_hour(table) if options.column is None else table


def every_table(
    path: Source, options: ReadOptions, contents: str, of_reports: ReportTables = PRICES
) -> list[Table]:
    """Return the tables of a curve, of inputs or of covariates. There is at least one."""
    tables = []
    problem = DataError(f"{name_of(path)} holds no files; give a table of {contents}")
    for document in documents(path):
        try:
            sheets = _sheets(document, options)
        except NoPricesError as error:
            sheets, problem = [], error
        # Folders named KEY=VALUE may give a region or a date. A year would pass for a series.
        partition = document.partition.items()
        labels = {key: text for key, text in partition if not looks_like_number(text)}
        for sheet in sheets:
            try:
                found = tables_in(sheet, of_reports)
            except NoPricesError as error:
                found, problem = [], error
            tables += [with_labels(table, labels) for table in found]
    if not tables:
        raise problem
    return tables


def _sheets(document: Document, options: ReadOptions) -> list[Sheet]:
    try:
        return list(sheets_of(document, options))
    except NoPricesError:
        # The option may name a sheet of the prices' workbook, which this one need not have.
        return list(sheets_of(document, replace(options, sheet=None)))
