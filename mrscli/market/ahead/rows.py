"""A table of forecasts to its rows, for each input and region, with the times of their issue."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.errors import DataError
from mrscli.market.aemo.conventions import Aemo
from mrscli.market.aemo.forecasts import FORECAST, find_forecasts
from mrscli.market.columns.body import read_body
from mrscli.market.columns.naming import titles_of
from mrscli.market.columns.regions import find_regions, read_regions, tells_rows_apart
from mrscli.market.columns.rows import PriceRows
from mrscli.market.columns.stamps import Stamps, read_stamps
from mrscli.market.columns.status import intervention_rows
from mrscli.market.columns.time import TimeColumns, find_time, holds_dates
from mrscli.market.problems import quoted
from mrscli.market.series_tables import as_price_rows, numeric_columns, value_positions
from mrscli.market.tables.numbers import holds_numbers, is_missing
from mrscli.market.tables.table import Column, Table
from mrscli.notes import Kind, note
from mrscli.options.reading import ReadOptions

MOST_INPUTS = 50
_ISSUE_NAME = re.compile("issue|publi(sh|cat)|lastchanged|^asof|^created|^run(date|time)")
_SERIES_NAMES = ("series", "variable")


class InputRows(NamedTuple):
    """What one table says of one input in one region. Its values take the place of prices."""

    name: str
    rows: PriceRows
    issued: Stamps | None


class _Layout(NamedTuple):
    """The positions of a table's columns."""

    time: TimeColumns
    values: dict[int, str]  # Those that may hold inputs, with their names.
    issued: int | None
    region: int | None
    series: list[int]  # Text that says which of several series a row is of.


def read_input_rows(table: Table, options: ReadOptions) -> Iterator[InputRows]:
    if not table.sample:
        return
    if find_forecasts(table):
        table = replace(table, publisher=Aemo(has_fixed_format=True, kind=FORECAST))
    layout = _find_layout(table)
    intervention = table.find(["intervention"])
    labels = [layout.issued, layout.region, intervention, *layout.series]
    others = [position for position in labels if position is not None]
    columns = read_body(table, layout.time, list(layout.values), others).columns
    if intervention is not None:
        is_unwanted = intervention_rows(columns[intervention])
        columns = {position: column.take(~is_unwanted) for position, column in columns.items()}
    dates = columns[layout.time.date[0]]
    if not len(dates):
        return
    candidates = (replace(columns[at], title=name) for at, name in layout.values.items())
    numeric = numeric_columns(candidates, options.decimal)
    if not numeric:
        raise _no_numbers(table)

    stamps = read_stamps(columns, layout.time, options)
    issued = None
    if layout.issued is not None:
        issued = _read_issue_times(columns[layout.issued], stamps, options)
    each_input = list(_each_input(numeric, columns, layout))
    for region, is_in_region in _rows_by_region(columns, layout, len(dates)):
        for name, values, is_of_series in each_input:
            own = is_in_region & is_of_series
            if not np.isnan(values[own]).all():
                rows = replace(as_price_rows(dates, stamps, values), region=region)
                yield InputRows(name, rows.take(own), issued and issued.take(own))


def _find_layout(table: Table) -> _Layout:
    if not table.has_header:
        raise DataError(f"{table.file} has no header; add a line that names the inputs")
    if known := find_forecasts(table):
        position = table.names.index
        values = {position(each.value): each.input_name for each in known}
        ends = TimeColumns((position(known[0].time),))
        return _Layout(ends, values, position("lastchanged"), position("regionid"), [])

    issued = _find_issue_times(table)
    # Under this name, the column cannot be taken for the rows' own times.
    header = ("issued" if at == issued else title for at, title in enumerate(table.header))
    time = find_time(replace(table, header=tuple(header)), None)
    if time is None or issued in time.local:
        raise DataError(f"{table.file} does not say which days it is for; add a column of dates")
    if rivals := [position for position in time.passed_over if position != issued]:
        chosen = f"{table.file}: took the times from {titles_of(table, time.local) or 'the index'}"
        advice = "" if issued is not None else "; a column of issue times must be named issued"
        note(
            f"{chosen}, not {titles_of(table, rivals)}{advice}",
            kind=Kind.CAVEAT if advice else Kind.ROUTINE,
        )
    region = find_regions(table, time, [])
    taken = (issued, region, table.find(["intervention"]))
    rest = [position for position in value_positions(table, time) if position not in taken]
    series = [position for position in rest if _names_series(table, time, position)]
    values = {position: table.header[position] for position in rest if position not in series}
    if not values:
        raise _no_numbers(table)
    return _Layout(time, values, issued, region, series)


def _find_issue_times(table: Table) -> int | None:
    """A column that is named `issued` must be read, or its rows would be used too soon."""
    named = (at for at, name in enumerate(table.names) if _ISSUE_NAME.search(name))
    dated = next((at for at in named if holds_dates(table, at)), None)
    return table.find(["issued"]) if "issued" in table.names else dated


def _names_series(table: Table, time: TimeColumns, position: int) -> bool:
    if not table.examples(position) or holds_numbers(table, position):
        return False
    if table.names[position] in _SERIES_NAMES:
        return True
    is_flag = table.examples(position)[0].lower() in ("true", "false")
    return not (is_flag or holds_dates(table, position)) and tells_rows_apart(table, time, position)


def _read_issue_times(column: Column, stamps: Stamps, options: ReadOptions) -> Stamps:
    if not column.filled.all():
        raise column.error(column.filled.argmin(), "is not a time of issue; fill it in")
    order = stamps.order.order if stamps.order else options.date_order
    return read_stamps({0: column}, TimeColumns((0,)), replace(options, date_order=order))


def _rows_by_region(
    columns: dict[int, Column], layout: _Layout, count: int
) -> list[tuple[str | None, Bools]]:
    if layout.region is not None and (regions := read_regions(columns[layout.region])):
        return [(name, regions.of_row == number) for number, name in enumerate(regions.names)]
    return [(None, np.ones(count, np.bool_))]


def _each_input(
    numeric: dict[str, Floats], columns: dict[int, Column], layout: _Layout
) -> Iterator[tuple[str, Floats, Bools]]:
    """Yield each input's name, its column, and its rows. Every series has each numeric column."""
    if not layout.series:
        for title, values in numeric.items():
            yield title, values, np.ones(values.size, np.bool_)
        return
    names, of_row = _series_names([columns[position] for position in layout.series])
    for number, series in enumerate(names):
        for title, values in numeric.items():
            yield (f"{series}_{title}" if len(numeric) > 1 else series), values, of_row == number


def _series_names(columns: list[Column]) -> tuple[list[str], Ints]:
    for column in columns:
        if (is_blank := column.where(is_missing)).any():
            raise column.error(is_blank.argmax(), "does not name a series; fill it in")
    first, *others = (column.cells.to_pandas() for column in columns)
    of_row, names = pd.factorize(first.str.cat(others, sep="_") if others else first)
    if len(names) > MOST_INPUTS:
        raise DataError(
            f"{columns[0].table.file}: column {quoted(columns[0].title)} parts the rows into "
            f"{len(names):,} series, over the limit of {MOST_INPUTS}; remove it, or keep fewer"
        )
    return list(names), of_row


def _no_numbers(table: Table) -> DataError:
    return DataError(f"{table.file} has no column of numbers; add one for each input")
