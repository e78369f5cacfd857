"""Rows that only hold a place: some exports write zeros where they have no data."""

import numpy as np

from mrscli.aliases import Bools
from mrscli.market.clock import HOUR
from mrscli.market.intervals.timeline import Intervals

SHORTEST_RUN = HOUR


def find_filler(intervals: Intervals) -> Bools:
    """Mark the runs whose price and demand are both exactly zero. Rows may be in any order."""
    has_no_demand = intervals.demand == 0
    is_zero: Bools = has_no_demand & (intervals.price == 0)
    if is_zero.any():
        # Where demand is also zero beside other prices, as a solar farm's is, it is no sign.
        ordinary_days = intervals.day[has_no_demand & (np.abs(intervals.price) > 0)]
        is_zero &= ~np.isin(intervals.day, ordinary_days)
    rows = np.flatnonzero(is_zero)
    if not rows.size:
        return is_zero
    rows = rows[np.argsort(intervals.start[rows], kind="stable")]
    start, end = intervals.start[rows], intervals.end[rows]
    begins_run = np.append(True, start[1:] > end[:-1])
    firsts = np.flatnonzero(begins_run)
    lengths = np.maximum.reduceat(end, firsts) - start[firsts]
    is_zero[rows] = lengths[begins_run.cumsum() - 1] >= SHORTEST_RUN
    return is_zero
