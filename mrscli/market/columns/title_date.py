"""The date of a table that holds one day, and gives it only in a title."""

import re
from contextlib import suppress
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from mrscli.errors import DataError
from mrscli.market.clock import DAY, shown_day
from mrscli.market.columns.time import BOOKKEEPING, find_time, holds_clocks
from mrscli.market.tables.date_order import ORDERS
from mrscli.market.tables.dates import looks_like_date, parse_times
from mrscli.market.tables.delimited import split_line
from mrscli.market.tables.hours import FEWEST_PERIODS, MOST_PERIODS, hour_titles
from mrscli.market.tables.names import squeezed
from mrscli.market.tables.table import Column, Table, with_labels

TITLE_DATE = "date in the title"
_DATE = re.compile(
    r"(?<![\w.-])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4})(?!\d)"
)
_OF_THE_FILE = re.compile(
    "emisi|saved|export|generated|printed|run(at|on|date|time)|erstellt|stand"
)


def with_title_date(table: Table, date_order: str | None) -> Table:
    """Give a day's hours their date, if no column does and the titles name just one."""
    if not (table.lines_above or table.sheet) or not table.has_header:
        return table
    delivery, others = _dates_in_titles(table)
    if len(set(delivery)) != 1 or find_time(table, None) or not _holds_one_day(table):
        return table
    date = delivery[0] if date_order else _in_order(delivery[0], others, table)
    return with_labels(table, {TITLE_DATE: date})


def _dates_in_titles(table: Table) -> tuple[list[str], list[str]]:
    """Return the dates that may be of delivery, and those of the file's making."""
    delivery: list[str] = []
    others: list[str] = []
    for line in table.lines_above:
        text = ", ".join(filter(None, split_line(line, table.delimiter)))
        start = 0
        for match in _DATE.finditer(text):
            words = squeezed(text[start : match.start()])[-30:]
            start = match.end()
            is_other = _OF_THE_FILE.search(words) or BOOKKEEPING.search(words)
            if looks_like_date(match[1]):
                (others if is_other else delivery).append(match[1])
    return delivery or list(filter(looks_like_date, _DATE.findall(table.sheet))), others


def _holds_one_day(table: Table) -> bool:
    if hour_titles(table.header):
        return True
    clocks = [at for at in range(len(table.header)) if holds_clocks(table, at)]
    counts = [len(column.distinct()[0]) for column in table.read(clocks).values()] if clocks else []
    return any(((n >= FEWEST_PERIODS) & (n <= MOST_PERIODS)).any() for n in counts)


def _in_order(date: str, others: list[str], table: Table) -> str:
    """Write the date with its year first, if another date or the file's name shows its order."""
    cells = Column(table, TITLE_DATE, pa.array([date, *others]), np.zeros(1 + len(others), int))
    with suppress(DataError):
        return shown_day(parse_times(cells, None).wall[0] // DAY)
    digits = re.sub(r"[-_.]", "", PurePath(table.file).name)
    alone = Column(table, TITLE_DATE, pa.array([date]), np.zeros(1, int))
    with suppress(DataError):
        days = [shown_day(parse_times(alone, order).wall[0] // DAY) for order in ORDERS]
        named = [day for day in days if day.replace("-", "") in digits]
        return named[0] if len(named) == 1 else date
    return date
