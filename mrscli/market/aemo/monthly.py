"""AEMO's monthly files: their names, and how much of its month a file holds."""

from dataclasses import dataclass, replace

import numpy as np

from mrscli.errors import DataError, Option
from mrscli.market.aemo.conventions import publisher_of
from mrscli.market.aemo.regions import find_region
from mrscli.market.clock import HOUR, shown_time
from mrscli.market.columns.price import find_prices
from mrscli.market.columns.rows import PriceRows, read_prices
from mrscli.market.files.text import plain_text
from mrscli.market.intervals.merge import merge
from mrscli.market.intervals.placing import place_rows
from mrscli.market.options import ReadOptions
from mrscli.market.problems import NoPricesError, counted
from mrscli.market.tables.header import find_tables

_COMPLETE_PERCENT = 90
_ADDRESS = Option("base_url")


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


def extent_of(content: bytes, name: str, region: str, month: np.datetime64) -> Extent:
    """Return the extent of a file, which must be sound and of this region and month alone."""
    priced = _priced_rows(content, name)
    if {rows.region for rows in priced} != {region}:
        raise DataError(f"{name} does not hold prices of {region} alone; check ", _ADDRESS)
    intervals, _ = merge(place_rows(priced, ReadOptions()).intervals)
    opens, closes = np.array([month, month + 1]).astype("M8[s]").astype(np.int64)
    ends = intervals.end + intervals.offset
    # Some files begin with the row that closes the month before.
    if ends[0] < opens - HOUR or ends[-1] > closes or ends[-1] <= opens:
        raise DataError(f"{name} holds prices from outside {month}; check ", _ADDRESS)
    # Real months lack a few rows, and a region's first began after its first day.
    expected = closes - (ends[0] if month == find_region(region).first_month else opens)
    is_covered = 100 * intervals.seconds.sum() >= _COMPLETE_PERCENT * expected
    return Extent(len(ends), int(ends[-1]), bool(ends[-1] == closes and is_covered))


def _priced_rows(content: bytes, name: str) -> list[PriceRows]:
    not_prices = NoPricesError(
        f"{name} is not one of AEMO's price files; try later or check ", _ADDRESS
    )
    try:
        tables = find_tables(name, plain_text(name, content, None).content)
    except NoPricesError as error:
        raise not_prices from error
    priced = []
    for table in tables:
        if not {"settlementdate", "rrp"} <= set(table.names):
            raise not_prices
        table = replace(table, publisher=publisher_of(table))
        if found := read_prices(table, find_prices(table, ReadOptions()), ReadOptions()):
            priced += [rows.take(~np.isnan(rows.price)) for rows in found.rows]
    if not any(len(rows.lines) for rows in priced):
        raise DataError(f"{name} has no settled prices yet; try again later")
    return [rows for rows in priced if len(rows.lines)]
