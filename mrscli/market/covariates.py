"""Other series by day or by step, such as temperature, read as prices are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.market.columns import find_time
from mrscli.market.days import daily_means
from mrscli.market.gather import Source
from mrscli.market.intervals import to_intervals
from mrscli.market.merge import merge
from mrscli.market.names import plain
from mrscli.market.numbers import holds_numbers, parse_numbers
from mrscli.market.options import DEFAULT_OPTIONS, ReadOptions
from mrscli.market.problems import NoPricesError, listed, printable, quoted
from mrscli.market.rows import Rows, data_columns, is_aemo
from mrscli.market.sniff import sheets_of, tables_in
from mrscli.market.sources import documents
from mrscli.market.table import Table
from mrscli.market.times import read_times


def read_covariates(path: Source, options: ReadOptions = DEFAULT_OPTIONS) -> pd.DataFrame:
    """Return every numeric column of a table, indexed by `date`, or by `t` if it has no dates.

    Rows finer than a day are averaged. Of the options, only those on how files are written apply.
    """
    table = _only_table(path, options)
    time = find_time(table, None)
    numeric = [
        position
        for position, title in enumerate(table.header)
        if title
        and title != "t"
        and not (time and position in time.positions)
        and holds_numbers(table, position)
    ]
    found = _read_numbers(table, numeric, options)
    if not found:
        raise DataError(f"{table.file} has no column of numbers; add one for each covariate")
    titles = [title for title, _ in found]
    if twice := [title for title in titles if titles.count(title) > 1]:
        raise DataError(f"{table.file} has two columns named {quoted(twice[0])}; rename one")
    columns = {title: _series(rows, options) for title, rows in found}
    frame = pd.concat(columns, axis=1, sort=True)
    return frame if time is None else frame.asfreq("D")


def _only_table(path: Source, options: ReadOptions) -> Table:
    tables, problems = [], []
    for document in documents(path):
        # --sheet is first of all for the prices, which may be in another workbook.
        for choice in dict.fromkeys([options.sheet, None]):
            try:
                sheets = list(sheets_of(document, replace(options, sheet=choice)))
                break
            except NoPricesError as problem:
                sheets = []
                problems.append(problem)
        for name, text in sheets:
            try:
                tables += tables_in(name, text)
            except NoPricesError as problem:
                problems.append(problem)
    if len(tables) > 1:
        raise DataError(
            f"{printable(str(path))} holds several tables ({listed((t.file for t in tables), 3)}); "
            "give the covariates as one table"
        )
    if not tables:
        raise problems[-1] if problems else DataError(f"{printable(str(path))} holds no files")
    if not tables[0].has_header:
        raise DataError(f"{tables[0].file} has no header; add a line that names the covariates")
    return tables[0]


def _read_numbers(table: Table, numeric: list[int], options: ReadOptions) -> list[tuple[str, Rows]]:
    if not numeric or not table.sample:
        return []
    time = find_time(table, None)
    columns, _ = data_columns(table, time, numeric, [])
    if not len(columns[numeric[0]].cells):
        return []
    aemo = is_aemo(table) or "settlementdate" in map(plain, table.header)
    times = None if time is None else read_times(columns, time, options, is_aemo=aemo)
    found = []
    for column in map(columns.__getitem__, numeric):
        values = parse_numbers(column, table, options.decimal)
        if not np.isnan(values).all():
            found.append((column.title, Rows(table.file, column.lines, values[:, None], times)))
    return found


def _series(rows: Rows, options: ReadOptions) -> pd.Series:
    if rows.times is None:
        return pd.Series(rows.values[:, 0], index=pd.RangeIndex(len(rows.values), name="t"))
    intervals, _ = to_intervals([rows], options)
    intervals, _ = merge(intervals.take(~np.isnan(intervals.values[:, 0])), [rows.file])
    return daily_means(intervals, [rows.file])[0]
