"""What AEMO's tables leave unsaid: their clock, their stamps and the lengths of their rows."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from mrscli.aliases import Bools, Ints
from mrscli.market.aemo.forecasts import FORECAST
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.files.document import Document
from mrscli.market.intervals.lengths import lengths_by_spacing, lengths_of_runs
from mrscli.market.tables.publisher import Publisher
from mrscli.market.tables.table import Table

MARKET_OFFSET = 10 * HOUR
"""AEMO keeps UTC+10 in every region and season."""
FIVE_MINUTES = 5 * MINUTE
HALF_HOUR = 30 * MINUTE
FIVE_MINUTE_START = int(np.datetime64("2021-10-01T00:00", "s").astype(np.int64)) - MARKET_OFFSET
"""The instant from which AEMO settles every five minutes."""

_PERIOD_TYPES = {"TRADE": "monthly", "ACTUAL": "dashboard"}
_MONTHLY_NAME = re.compile(r"(PRICE_AND_DEMAND_|DATA)\d{6}_[A-Z]+\d[^/\\]*$", re.IGNORECASE)
_MONTHLY_CONTENT = re.compile(rb'^\W*REGION\W+SETTLEMENTDATE\W|\d"?[,;\t]"?TRADE"?\r?\n')
_REGION_IN_NAME = re.compile(r"(?:(?<![A-Za-z])|(?<=GRAPH_5))(NSW|QLD|SA|TAS|VIC)1?(?![A-Za-z0-9])")


@dataclass(frozen=True)
class Aemo(Publisher):
    name: str = "AEMO"
    is_operator: bool = True
    offset: int | None = MARKET_OFFSET
    kind: str | None = None
    """Is "monthly", "dashboard", "dispatch", "trading" or "forecast"; or None, for an extract."""

    def marks(self, wall: Ints) -> str | None:
        """AEMO stamps the end, but a table that was resampled keeps its names and not its rule."""
        if self.kind or len(distinct := np.unique(wall)) < 3:
            return "end"
        spacing = np.diff(distinct).min()
        if spacing == HALF_HOUR and distinct[0] % DAY == 0:
            return "end" if distinct[0] < FIVE_MINUTE_START + MARKET_OFFSET else None
        return "end" if spacing in (FIVE_MINUTES, HALF_HOUR) else None

    def row_lengths(self, instants: Ints, marks: str) -> Ints:
        if self.kind == "dispatch":
            return np.full(len(instants), FIVE_MINUTES)
        if self.kind == FORECAST:
            return np.full(len(instants), HALF_HOUR)
        if self.kind == "trading":
            return np.where(instants > FIVE_MINUTE_START, FIVE_MINUTES, HALF_HOUR)
        lengths = lengths_by_spacing(instants, marks, _uneven_lengths)
        if self.kind == "monthly":
            return np.minimum(lengths, np.where(lengths < HALF_HOUR, FIVE_MINUTES, HALF_HOUR))
        return lengths

    def are_provisional(self, start: Ints, end: Ints) -> Bools:
        is_old_dispatch = (end - start == FIVE_MINUTES) & (end <= FIVE_MINUTE_START)
        return np.asarray(is_old_dispatch | (self.kind in ("dispatch", "dashboard")))


def publisher_of(table: Table) -> Publisher:
    """Return AEMO for a table with its column names, and else the publisher that the table has."""
    titles = set(table.names)
    is_settled = "settlementdate" in titles and bool(titles & {"spotprice", "region", "regionid"})
    if table.publisher.is_operator or "avgrrp" in titles or not ("rrp" in titles or is_settled):
        return table.publisher
    type_column = table.find(("periodtype", "type"))
    types = [] if type_column is None else table.examples(type_column)
    kind = _PERIOD_TYPES.get(types[0].upper()) if types else None
    # A dashboard download gives its region in its name only.
    named = set(_REGION_IN_NAME.findall(PurePath(table.file).name))
    region = f"{min(named)}1" if len(named) == 1 else None
    return Aemo(has_fixed_format=kind == "monthly", region=region, kind=kind)


def is_monthly_file(document: Document) -> bool:
    """Recognise a monthly file even when it is too damaged to read."""
    if document.content is None:
        return False
    return bool(
        _MONTHLY_NAME.search(document.name) or _MONTHLY_CONTENT.search(document.content, 0, 1000)
    )


def _uneven_lengths(ends: Ints, gaps: Ints) -> Ints:
    lengths = lengths_of_runs(ends, gaps, (FIVE_MINUTES, HALF_HOUR))
    if lengths is None:
        on_half_hours = not (ends % HALF_HOUR).any()
        are_halves = on_half_hours and (len(ends) > 1 or ends[0] <= FIVE_MINUTE_START)
        return np.full(len(ends), HALF_HOUR if are_halves else FIVE_MINUTES)
    is_later = ends >= _five_minutes_from(ends, lengths)
    lengths[is_later & ~_in_a_week_of_half_hours(ends)] = FIVE_MINUTES
    return lengths


def _in_a_week_of_half_hours(ends: Ints) -> Bools:
    """A week of half-hourly rows is an extract, and not five-minute data with gaps."""
    is_marked = np.zeros(len(ends), np.bool_)
    is_half_hour = np.diff(ends) == HALF_HOUR
    edges = np.flatnonzero(np.diff(is_half_hour, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        is_marked[first : last + 1] = ends[last] - ends[first] >= 7 * DAY - HALF_HOUR
    return is_marked


def _five_minutes_from(ends: Ints, lengths: Ints) -> float:
    """Return the end from which rows last five minutes, so that wider gaps are absent rows.

    People keep half-hourly extracts of later prices, so the date alone does not settle it.
    """
    settled = ends[(ends > FIVE_MINUTE_START) & (lengths == FIVE_MINUTES)]
    if not len(settled):
        return np.inf
    follows_the_change = ends[0] <= FIVE_MINUTE_START and settled[0] < FIVE_MINUTE_START + DAY
    return FIVE_MINUTE_START + 1 if follows_the_change else int(settled[0])
