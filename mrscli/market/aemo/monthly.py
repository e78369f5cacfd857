"""AEMO's monthly files: their names, and which intervals of its month a file holds."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mrscli.aliases import Bools
from mrscli.errors import DataError, Option
from mrscli.market.aemo.conventions import publisher_of
from mrscli.market.aemo.regions import find_region
from mrscli.market.clock import HOUR, shown_time
from mrscli.market.columns.price import find_prices
from mrscli.market.columns.rows import PriceRows, read_prices
from mrscli.market.files.text import plain_text
from mrscli.market.intervals.filler import find_filler
from mrscli.market.intervals.merge import merge
from mrscli.market.intervals.placing import place_rows
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.problems import NoPricesError, counted, long_duration
from mrscli.market.tables.header import find_tables
from mrscli.options.reading import ReadOptions

_ADDRESS = Option("base_url")
_WHOLE_ROW = re.compile(rb'[A-Z]+\d"?,"?[\d/: ]+"?(,"?-?[\d.]*"?){2},"?TRADE"?\s*$')
LONGEST_REVISION_TO_ZERO = HOUR
"""AEMO does revise a price now and then. More zeros than this in place of prices are a fault."""


class NotYetError(DataError):
    """There is no file for the month, or it has no prices."""


@dataclass(frozen=True)
class Contents:
    """The intervals of its month for which a file has a real price."""

    intervals: Intervals
    missing_seconds: int  # Of the whole month.

    @property
    def is_whole(self) -> bool:
        return self.missing_seconds <= 0

    def worsened_by(self, reply: "Contents") -> Bools:
        """Mark the intervals that the reply lacks, or has with less in them."""
        held, offered = self.intervals, reply.intervals
        rows = np.searchsorted(offered.end, held.end).clip(max=len(offered) - 1)
        is_absent = offered.end[rows] != held.end
        lost_demand = (np.abs(held.demand) > 0) & ~(np.abs(offered.demand[rows]) > 0)
        lost_price = (held.price != 0) & (offered.price[rows] == 0)
        is_revision = held.seconds[lost_price].sum() <= LONGEST_REVISION_TO_ZERO
        return np.asarray(is_absent | lost_demand | (lost_price & ~is_revision))

    def __str__(self) -> str:
        intervals = self.intervals
        until = shown_time(intervals.end[-1] + intervals.offset[-1])
        lacking = long_duration(self.missing_seconds)
        return f"{counted(len(intervals), 'row')} up to {until}, without {lacking} of the month"


def file_name(region: str, month: np.datetime64) -> str:
    """Return the name that AEMO gives a file."""
    return f"PRICE_AND_DEMAND_{str(month).replace('-', '')}_{region}.csv"


def is_cut_short(content: bytes) -> bool:
    return not content.endswith((b"\n", b"TRADE", b'TRADE"'))


def read_contents(content: bytes, name: str, region: str, month: np.datetime64) -> Contents:
    """The file must be sound, and of this region and month alone."""
    priced = _priced_rows(content, name)
    if {rows.region for rows in priced} - {region}:
        raise DataError(f"{name} does not hold prices of {region} alone; check ", _ADDRESS)
    no_prices = NotYetError(f"{name} has no settled prices yet; try again later")
    if not priced:
        raise no_prices
    placed = place_rows(priced, ReadOptions()).intervals
    intervals, _ = merge(placed.take(~find_filler(placed)))
    opens, closes = np.array([month, month + 1]).astype("M8[s]").astype(np.int64)
    ends = intervals.end + intervals.offset
    # Some files begin with the row that closes the month before.
    if ((ends < opens - HOUR) | (ends > closes)).any():
        raise DataError(f"{name} holds prices from outside {month}; check ", _ADDRESS)
    # No day in these regions has had a price of zero for even a fifth of its time.
    real_days = intervals.day[intervals.price != 0]
    intervals = intervals.take((ends > opens) & np.isin(intervals.day, real_days))
    if not len(intervals):
        raise no_prices
    if month == find_region(region).first_month:  # The region began within it.
        opens = intervals.start[0] + intervals.offset[0]
    return Contents(intervals, int(closes - opens - intervals.seconds.sum()))


def salvage(content: bytes, name: str, region: str, month: np.datetime64) -> Contents | None:
    """Return what the whole rows of a damaged file hold, or None if it holds no price."""
    with suppress(NotYetError, NoPricesError):
        header, *lines = content.splitlines(keepends=True) or [b""]
        if rows := list(filter(_WHOLE_ROW.search, [header, *lines])):
            usual = b"REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
            content = b"".join([header if b"RRP" in header else usual, *rows])
        return read_contents(content, name, region, month)
    return None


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
    return [rows for rows in priced if len(rows.lines)]
