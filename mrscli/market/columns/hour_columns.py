"""Tables with a row a day and a column for each hour, turned into a row an hour."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mrscli.market.columns.body import read_body
from mrscli.market.columns.time import find_time
from mrscli.market.files.frames import Frame
from mrscli.market.tables import names
from mrscli.market.tables.hours import FEWEST_PERIODS, PERIODS_A_DAY, hour_titles
from mrscli.market.tables.numbers import holds_numbers
from mrscli.market.tables.publisher import Publisher
from mrscli.market.tables.table import Column, Table
from mrscli.market.tables.typed import FrameTable

_OMIE_SYSTEMS = {"sistemaespanol": "Spain", "sistemaportugues": "Portugal"}
"""As its daily files of prices alone call them."""


def with_a_row_an_hour(table: Table) -> Table:
    """Return the table as it is, unless it has a column for each hour and none of prices."""
    hours = hour_titles(table.header) if table.has_header else {}
    price = table.find(names.PRICE_NAMES)
    if not hours or (price is not None and holds_numbers(table, price)):
        return table
    columns, _ = read_body(table, find_time(table, None), list(hours), table.short_columns)
    columns = _with_rows_named(table, columns, hours)
    lines = columns[min(hours)].lines
    day, hour = np.divmod(np.arange(len(lines) * len(hours)), len(hours))
    prices = pa.concat_arrays([columns[at].cells for at in hours]).take(hour * len(lines) + day)
    labels = list(hours.values())

    # The columns of a repeated hour are empty on every day but one.
    day_length = PERIODS_A_DAY[len(labels) >= FEWEST_PERIODS].max(initial=24)
    is_spare = np.array([label in labels[:n] for n, label in enumerate(labels)])
    is_spare[day_length + is_spare.sum() :] = True
    is_filled = np.column_stack([columns[at].filled for at in hours])
    kept = (is_filled | (~is_spare & is_filled.any(axis=1, keepdims=True))).ravel()

    others = [column for at, column in columns.items() if at not in hours]
    header = (*(column.title for column in others), "period", "price")
    cells = [*(column.cells.take(day) for column in others), pa.array(labels).take(hour), prices]
    frame = Frame(pa.table(cells, header).filter(pa.array(kept)))
    long = FrameTable(**table.all_but_columns, header=header, frame=frame, lines=lines[day][kept])
    return replace(long, publisher=Publisher(), is_reshaped=True)


def _with_rows_named(
    table: Table, columns: dict[int, Column], hours: dict[int, str]
) -> dict[int, Column]:
    """Read an untitled first column of words as the rows' names: places, or prices and volumes."""
    time = find_time(table, None)
    is_words = 0 in columns and not holds_numbers(table, 0) and not (time and 0 in time.positions)
    if table.header[0] or not is_words or time is None:
        return columns
    has_figures = np.any([columns[at].filled for at in hours], axis=0)
    is_price = columns[0].where(names.PRICE_HINT.search)
    kept = is_price if is_price.any() else has_figures
    columns = {at: column.take(kept) for at, column in columns.items()}
    texts, positions = columns[0].distinct()
    places = [_place_in(text) for text in texts]
    if is_price.any() and places == texts and len(texts) == 1:
        return columns
    cells = pa.array(places, pa.string()).take(positions)
    return columns | {0: replace(columns[0], title="region", cells=cells)}


def _place_in(label: str) -> str:
    squeezed = names.squeezed(label)
    return next((place for words, place in _OMIE_SYSTEMS.items() if words in squeezed), label)
