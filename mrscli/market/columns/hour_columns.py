"""Tables with a row a day and a column for each hour, turned into a row an hour."""

import numpy as np
import pyarrow as pa

from mrscli.market.columns.body import read_body
from mrscli.market.columns.time import find_time
from mrscli.market.tables.hours import PERIODS_A_DAY, hour_titles
from mrscli.market.tables.table import FrameTable, Table


def with_a_row_an_hour(table: Table) -> Table:
    """Return the table as it is, unless it has a column for each hour."""
    hours = hour_titles(table.header) if table.has_header else {}
    if not hours:
        return table
    columns, _ = read_body(table, find_time(table, None), list(hours), range(len(table.header)))
    lines = columns[0].lines
    day, hour = np.divmod(np.arange(len(lines) * len(hours)), len(hours))
    prices = pa.concat_arrays([columns[at].cells for at in hours]).take(hour * len(lines) + day)
    labels = list(hours.values())

    # The columns of a repeated hour are empty on every day but one.
    day_length = PERIODS_A_DAY[len(labels) >= PERIODS_A_DAY].max(initial=24)
    is_spare = np.array([label in labels[:n] for n, label in enumerate(labels)])
    is_spare[day_length + is_spare.sum() :] = True
    is_filled = np.column_stack([columns[at].filled for at in hours])
    kept = (is_filled | (~is_spare & is_filled.any(axis=1, keepdims=True))).ravel()

    others = [column for at, column in columns.items() if at not in hours]
    header = (*(column.title for column in others), "period", "price")
    cells = [*(column.cells.take(day) for column in others), pa.array(labels).take(hour), prices]
    return FrameTable(
        file=table.file,
        header=header,
        delimiter=table.delimiter,
        counts=table.counts,
        frame=pa.table(cells, header).filter(pa.array(kept)),
        lines=lines[day][kept],
    )
