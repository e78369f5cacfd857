"""Other series by day or by step, such as temperature, read as prices are."""

import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError
from mrscli.market.columns.body import read_body
from mrscli.market.columns.stamps import Stamps, read_stamps
from mrscli.market.columns.time import find_time
from mrscli.market.files.paths import Source, name_of
from mrscli.market.history import check_span
from mrscli.market.intervals.merge import merge
from mrscli.market.intervals.placing import place_rows
from mrscli.market.measures.daily import daily_mean
from mrscli.market.problems import listed
from mrscli.market.series_tables import as_price_rows, every_table, numeric_columns, value_positions
from mrscli.market.tables.table import Column, Table
from mrscli.options.reading import ReadOptions


def read_covariates(path: Source, options: ReadOptions) -> pd.DataFrame:
    """Read every numeric column of a table. Rows finer than a day are averaged."""
    table = _only_table(path, options)
    time = find_time(table, None)
    positions = value_positions(table, time)
    columns = read_body(table, time, positions).columns if positions else {}
    numeric = numeric_columns([columns[position] for position in positions], options.decimal)
    if not numeric:
        raise DataError(f"{table.file} has no column of numbers; add one for each covariate")
    if time is None:
        return pd.DataFrame(numeric).rename_axis("t")

    stamps = read_stamps(columns, time, options)
    column = columns[positions[0]]
    daily = {title: _daily(column, stamps, values, options) for title, values in numeric.items()}
    return pd.concat(daily, axis=1, sort=True).asfreq("D")


def _only_table(path: Source, options: ReadOptions) -> Table:
    tables = every_table(path, options, "covariates")
    if len(tables) > 1:
        raise DataError(
            f"{name_of(path)} holds several tables "
            f"({listed((table.file for table in tables), 3)}); give the covariates as one table"
        )
    if not tables[0].has_header:
        raise DataError(f"{tables[0].file} has no header; add a line that names the covariates")
    return tables[0]


def _daily(column: Column, stamps: Stamps, values: Floats, options: ReadOptions) -> pd.Series:
    placed = place_rows([as_price_rows(column, stamps, values)], options).intervals
    intervals, _ = merge(placed.priced())
    check_span(intervals)
    return daily_mean(intervals, intervals.price)
