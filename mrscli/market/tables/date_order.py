"""Whether the day or the month comes first, where no number over 12 shows it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import DataError
from mrscli.market.clock import DAY

ORDERS = ("dmy", "mdy")


class DateOrder(NamedTuple):
    order: str
    reason: str


class Readings(NamedTuple):
    """A column's times in seconds, under each order."""

    times: Mapping[str, Floats]
    has_hours: bool  # Whether another column gives the time of day.


class OpenDateOrderError(DataError):
    """A table that leaves the order open. Other tables of its layout may settle it."""

    readings: Readings


def order_that_runs_on(columns: Sequence[Readings]) -> DateOrder | None:
    """Rows that run on through midnight show which field counts the days."""
    has_hours = any(column.has_hours for column in columns)
    unbroken = []
    for order in ORDERS:
        times = np.concatenate([column.times[order] for column in columns])
        gaps = np.diff(np.unique(times))
        has_many_a_day = has_hours and len(times) > 20 * (len(gaps) + 1)
        runs_on = len(gaps) and (has_many_a_day or gaps.min() < DAY)
        if runs_on and gaps.max() < 20 * DAY:
            unbroken.append(order)
    if len(unbroken) != 1:
        return None
    return DateOrder(unbroken[0], "only then do the rows run on through midnight")
