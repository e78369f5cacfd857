"""The rows of a table that hold data: not the empty ones, and not a footer."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mrscli.market.columns.time import TimeColumns
from mrscli.market.tables.summary import SUMMARY_WORD
from mrscli.market.tables.table import Column, Table

_FOOTER = re.compile(
    r"(?!\W*(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d)"
    r"(?!\w+day\b)(\W*[^\W\d]{2,}\b|[*©=`-]|\(?\d+ (rows|records))",
    re.IGNORECASE,
)
_MOST_FOOTER_ROWS = 10


class Body(NamedTuple):
    columns: dict[int, Column]
    footer_rows: int


def read_body(
    table: Table, time: TimeColumns | None, values: list[int], others: Iterable[int] = ()
) -> Body:
    """Read the times, the `values` and any other columns. A row with a time or a value is kept."""
    step = table.find(["t"])
    key = time.date[-1] if time else step
    if key is None:
        return Body(table.read([*values, *others]), 0)
    columns = table.read([*values, *others, *(time.positions if time else [key])])
    kept = columns[key].filled
    if not kept.all():
        kept |= np.any([columns[position].filled for position in values], axis=0)
    footer_rows = table.summary_rows
    for row in np.flatnonzero(kept)[:0:-1][:_MOST_FOOTER_ROWS]:
        # A total or a credit has words where its time would be, or else in its first cell.
        label = columns[key].text(row) or table.read([0])[0].text(row)
        clock = columns[time.clock].text(row) if time and time.clock is not None else ""
        if not (_FOOTER.match(label) or SUMMARY_WORD.match(clock)):
            break
        kept[row] = False
        footer_rows += 1
    return Body({at: column.take(kept) for at, column in columns.items()}, footer_rows)
