"""What covariates, inputs, curves and profiles share: their tables and columns of numbers."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import DataError
from mrscli.market.aemo.reports import PRICES, Wanted
from mrscli.market.columns.rows import PriceRows
from mrscli.market.columns.stamps import Stamps
from mrscli.market.columns.time import TimeColumns
from mrscli.market.files.document import Document
from mrscli.market.files.paths import Source, documents, name_of
from mrscli.market.files.sheets import Sheet, sheets_of
from mrscli.market.formats import tables_in
from mrscli.market.problems import NoPricesError, quoted
from mrscli.market.tables.numbers import is_missing, looks_like_number, parse_numbers
from mrscli.market.tables.table import Column, Table, with_labels
from mrscli.options.reading import ReadOptions

_TRUTHS = {"true": 1.0, "false": 0.0}


def every_table(
    path: Source, options: ReadOptions, contents: str, of_reports: Wanted = PRICES
) -> list[Table]:
    """Return the tables of a file, a folder or an archive. There is at least one."""
    tables = []
    problem = DataError(f"{name_of(path)} holds no files; give a table of {contents}")
    for document in documents(path):
        try:
            sheets = _sheets(document, options)
        except NoPricesError as error:
            sheets, problem = [], error
        for sheet in sheets:
            try:
                found = tables_in(sheet, of_reports)
            except NoPricesError as error:
                found, problem = [], error
            tables += [with_labels(table, _text_labels(document)) for table in found]
    if not tables:
        raise problem
    return tables


def _text_labels(document: Document) -> dict[str, str]:
    """Folders named KEY=VALUE may give a region or a date. A year is no series, so is left out."""
    return {key: text for key, text in document.partition.items() if not looks_like_number(text)}


def _sheets(document: Document, options: ReadOptions) -> list[Sheet]:
    try:
        return list(sheets_of(document, options))
    except NoPricesError:
        # The option may name a sheet of the prices' workbook, which this one need not have.
        return list(sheets_of(document, replace(options, sheet=None)))


def value_positions(table: Table, time: TimeColumns | None) -> list[int]:
    """Return the columns that could hold a series."""
    return [
        position
        for position, title in enumerate(table.header)
        if title not in ("", "t") and not (time and position in time.positions)
        if not table.is_prose(position)
    ]


def numeric_columns(columns: Iterable[Column], decimal: str | None) -> dict[str, Floats]:
    """Return the values of the columns that are not mostly text, by their titles."""
    numeric = {}
    for column in columns:
        if (values := _numbers(column, decimal)) is None:
            continue
        if column.title in numeric:
            title = quoted(column.title)
            raise DataError(f"{column.table.file} has two columns named {title}; rename one")
        numeric[column.title] = values
    return numeric


def _numbers(column: Column, decimal: str | None) -> Floats | None:
    """Return a column's values, with true and false as 1 and 0, or None if it is mostly text."""
    texts, positions = column.distinct()
    filled = [text.lower() for text in texts if not is_missing(text)]
    if filled and set(filled) <= set(_TRUTHS):
        return np.array([_TRUTHS.get(text.lower(), np.nan) for text in texts])[positions]
    examples = filled[:: len(filled) // 100 + 1]
    if not filled or 2 * sum(map(looks_like_number, examples)) < len(examples):
        return None
    return parse_numbers(column, decimal)


def as_price_rows(column: Column, stamps: Stamps, values: Floats) -> PriceRows:
    """Let other values go through the stages that prices do. `column` is any of their table's."""
    return PriceRows(
        table=column.table,
        lines=column.lines,
        stamps=stamps,
        price=values,
        demand=values,
        revision=np.zeros_like(column.lines),
    )
