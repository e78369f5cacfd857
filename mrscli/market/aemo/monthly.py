"""AEMO's monthly files: their names, and how much of its month a file holds."""

from dataclasses import dataclass

import numpy as np

from mrscli.errors import DataError
from mrscli.market.columns import find_price
from mrscli.market.dates import HOUR, shown_time
from mrscli.market.intervals import to_intervals
from mrscli.market.merge import merge
from mrscli.market.names import AEMO_TIME_NAME, plain
from mrscli.market.options import DEFAULT_OPTIONS
from mrscli.market.problems import NoPricesError, counted
from mrscli.market.rows import Rows, price_rows
from mrscli.market.sniff import tables_in
from mrscli.market.text import decode

_COMPLETE_PERCENT = 90


@dataclass(frozen=True)
class Extent:
    """How much a monthly file holds."""

    rows: int
    until: int
    """The end of its last priced row, in seconds on the market's clock."""
    is_complete: bool

    def covers(self, other: "Extent") -> bool:
        """Say if this has at least as much as `other`."""
        return self.rows >= other.rows and self.until >= other.until

    def __str__(self) -> str:
        return f"{counted(self.rows, 'row')} up to {shown_time(self.until)}"


def file_name(region: str, month: np.datetime64) -> str:
    """Return the name that AEMO gives a file."""
    return f"PRICE_AND_DEMAND_{str(month).replace('-', '')}_{region}.csv"


def measure(content: bytes, name: str, region: str, month: np.datetime64) -> Extent:
    """Return the extent of a file, which must be sound and of this region and month alone."""
    parts = _priced_rows(content, name)
    if {part.region for part in parts} != {region}:
        raise DataError(f"{name} does not hold prices of {region} alone; check --base-url")
    intervals, _ = to_intervals(parts, DEFAULT_OPTIONS)
    intervals, _ = merge(intervals, [name] * len(parts))
    opens, closes = np.array([month, month + 1]).astype("M8[s]").astype(np.int64)
    ends = intervals.end + intervals.offset
    # Some files begin with the row that closes the month before.
    if ends[0] < opens - HOUR or ends[-1] > closes or ends[-1] <= opens:
        raise DataError(f"{name} holds prices from outside {month}; check --base-url")
    # Real months lack a few rows, and the market's first began on its seventh day.
    expected = closes - (ends[0] if str(month) in ("1998-12", "2005-05") else opens)
    covered = (intervals.end - intervals.start).sum()
    is_complete = ends[-1] == closes and 100 * covered >= _COMPLETE_PERCENT * expected
    return Extent(len(ends), int(ends[-1]), bool(is_complete))


def _priced_rows(content: bytes, name: str) -> list[Rows]:
    not_prices = DataError(
        f"{name} is not one of AEMO's price files; try later or check --base-url"
    )
    try:
        tables = tables_in(name, decode(name, content, None))
    except NoPricesError as error:
        raise not_prices from error
    parts = []
    for table in tables:
        if not {AEMO_TIME_NAME, "rrp"} <= set(map(plain, table.header)):
            raise not_prices
        parts += price_rows(table, find_price(table, DEFAULT_OPTIONS), DEFAULT_OPTIONS)
    priced = [part.take(~np.isnan(part.values[:, 0])) for part in parts]
    if not any(len(part.lines) for part in priced):
        raise DataError(f"{name} has no settled prices yet; try again later")
    return [part for part in priced if len(part.lines)]
