"""Other series by day or by step, such as temperature, read as prices are."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError, printable
from mrscli.market.columns import find_time
from mrscli.market.days import daily_means
from mrscli.market.gather import Source
from mrscli.market.intervals import to_intervals
from mrscli.market.merge import merge
from mrscli.market.numbers import is_missing, looks_like_number, parse_numbers
from mrscli.market.options import DEFAULT_OPTIONS, ReadOptions
from mrscli.market.problems import NoPricesError, listed, quoted
from mrscli.market.rows import Rows, data_columns, is_aemo
from mrscli.market.sniff import sheets_of, tables_in
from mrscli.market.sources import Document, documents
from mrscli.market.table import Column, Table
from mrscli.market.times import read_times

_TRUTHS = {"true": 1.0, "false": 0.0}


def load_covariates(path: Source, **options: Any) -> pd.DataFrame:
    """Return a file's numeric columns, for `covariates=`. Keywords are as in `load_prices`."""
    return read_covariates(path, ReadOptions(**options))


def read_covariates(path: Source, options: ReadOptions = DEFAULT_OPTIONS) -> pd.DataFrame:
    """Return every numeric column of a table, indexed by `date`, or by `t` if it has no dates.

    Rows finer than a day are averaged. Of the options, only those on how files are written apply.
    """
    table = _only_table(path, options)
    time = find_time(table, None)
    positions = [
        position
        for position, title in enumerate(table.header)
        if title not in ("", "t") and not (time and position in time.positions)
    ]
    columns = data_columns(table, time, positions, [])[0] if positions else {}
    numeric: dict[str, Floats] = {}
    for position in positions:
        if (values := _numbers(columns[position], table, options.decimal)) is None:
            continue
        if (title := table.header[position]) in numeric:
            raise DataError(f"{table.file} has two columns named {quoted(title)}; rename one")
        numeric[title] = values
    if not numeric:
        raise DataError(f"{table.file} has no column of numbers; add one for each covariate")
    if time is None:
        return pd.DataFrame(numeric).rename_axis("t")

    times = read_times(columns, time, options, is_aemo=is_aemo(table))
    lines = columns[positions[0]].lines
    daily = {
        title: _daily(Rows(table.file, lines, values[:, None], times), options)
        for title, values in numeric.items()
    }
    return pd.concat(daily, axis=1, sort=True).asfreq("D")


def _only_table(path: Source, options: ReadOptions) -> Table:
    tables = []
    problem = DataError(f"{printable(str(path))} holds no files; give a table of covariates")
    for document in documents(path):
        for name, text in _sheets(document, options):
            try:
                tables += tables_in(name, text)
            except NoPricesError as error:
                problem = error
    if not tables:
        raise problem
    if len(tables) > 1:
        raise DataError(
            f"{printable(str(path))} holds several tables "
            f"({listed((table.file for table in tables), 3)}); give the covariates as one table"
        )
    if not tables[0].has_header:
        raise DataError(f"{tables[0].file} has no header; add a line that names the covariates")
    return tables[0]


def _sheets(document: Document, options: ReadOptions) -> list[tuple[str, bytes]]:
    try:
        return list(sheets_of(document, options))
    except NoPricesError:
        # --sheet may name a sheet of the prices' workbook, which this one need not have.
        return list(sheets_of(document, replace(options, sheet=None)))


def _numbers(column: Column, table: Table, decimal: str | None) -> Floats | None:
    """Return a column's values, with true and false as 1 and 0, or None if it is mostly text."""
    texts, positions = column.distinct()
    filled = [text.lower() for text in texts if not is_missing(text)]
    if filled and set(filled) <= set(_TRUTHS):
        return np.array([_TRUTHS.get(text.lower(), np.nan) for text in texts])[positions]
    examples = filled[:: len(filled) // 100 + 1]
    if not filled or 2 * sum(map(looks_like_number, examples)) < len(examples):
        return None
    return parse_numbers(column, table, decimal)


def _daily(rows: Rows, options: ReadOptions) -> pd.Series:
    intervals, _ = to_intervals([rows], options)
    intervals, _ = merge(intervals.take(~np.isnan(intervals.values[:, 0])), [rows.file])
    return daily_means(intervals, [rows.file])[0]
