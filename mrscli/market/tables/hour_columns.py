"""Tables with a row a day and a column for each hour, turned into a row an hour."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from mrscli.market.tables.hours import PERIODS_A_DAY, looks_like_clock
from mrscli.market.tables.names import plain
from mrscli.market.tables.table import FrameTable, Table

_NUMBERED = re.compile(
    r"(?:price|h[ebhr]?|hour(?:ending|beginning)?|h?ora|heure|stunde|p|period|[st]p|ti|interval|qh?)?"
    r"([0-9]{1,3})(?:h|[ab])?"
)


def hour_titles(header: Sequence[str]) -> dict[int, str]:
    """Return the time of day or the period that each column names, if together they make a day."""
    if len(header) < 24:
        return {}
    clocks = {at: title for at, title in enumerate(header) if looks_like_clock(title, False)}
    if len(clocks) >= 23:
        last = max(clocks)
        return clocks | {last: re.sub("^0?0:00(:00)?$", "24:00", clocks[last])}
    matches = {at: _NUMBERED.fullmatch(plain(title)) for at, title in enumerate(header)}
    numbers = {at: int(match[1]) for at, match in matches.items() if match}
    counted = list(dict.fromkeys(numbers.values()))
    in_order = counted in (list(range(len(counted))), list(range(1, len(counted) + 1)))
    makes_a_day = (len(counted) >= PERIODS_A_DAY) & (len(counted) <= PERIODS_A_DAY * 25 // 24)
    if not (in_order and makes_a_day.any()):
        return {}
    return {at: str(number) for at, number in numbers.items()}


def with_a_row_an_hour(table: Table) -> Table:
    """Return the table as it is, unless it has a column for each hour."""
    hours = hour_titles(table.header) if table.has_header else {}
    if not hours:
        return table
    columns = table.read(range(len(table.header)))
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
        frame=pa.table(cells, header).filter(kept),
        lines=lines[day][kept],
    )
