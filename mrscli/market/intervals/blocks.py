"""Rows that stand for several intervals: blocks with one price, and prices on every nth row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.errors import DataError
from mrscli.market import limits
from mrscli.market.choices import record
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.intervals.lengths import USUAL_LENGTHS, lengths_of_runs
from mrscli.market.intervals.pools import Pool
from mrscli.market.problems import duration

OF_PRICED_ROWS = "only rows that far apart have a price"
_FINEST_STEP = 5 * MINUTE
_MOST_OVERRUNS = 0.1
"""If more of the rows end after the next one starts, the column is the end of something else."""


class Stretches(NamedTuple):
    """A pool's rows, each with its place in real time."""

    pool: Pool
    start: Ints
    end: Ints
    offset: Ints


def usable_lengths(pool: Pool) -> Ints | None:
    """Return the lengths that the rows state, or 0 for a row that states none."""
    stated = pool.stamps.length
    if stated is None:
        return None
    gaps = _gaps_to_next(pool.stamps.wall)
    judged = (gaps > 0) & (stated >= 0)
    slack = int(np.median((gaps - stated)[judged])) if judged.any() else 0
    # An end may be the last day or hour that the row covers, and not the first after it.
    if slack > 0 and ((stated == 0).mean() > 0.1 or (slack == DAY and not pool.stamps.has_clock)):
        stated = stated + slack * (stated >= 0)
    overruns = (stated > gaps)[judged]
    if not (stated > 0).any() or overruns.sum() > max(_MOST_OVERRUNS * judged.sum(), 2):
        return None
    return stated.clip(min=0)


def are_whole_days(pool: Pool, lengths: Ints) -> bool:
    """Say if every row that states its length is of one or more days, from one time of day."""
    stated = lengths[lengths > 0]
    moved = (pool.stamps.wall - pool.stamps.wall[0] + HOUR) % DAY
    is_days = (stated >= DAY - HOUR) & ((stated + HOUR) % DAY <= 2 * HOUR)
    return bool(is_days.all() and (moved <= 2 * HOUR).all())


def _gaps_to_next(times: Ints) -> Ints:
    """Return the seconds from each time to the next later one, or 0 for the last."""
    distinct, rows = np.unique(times, return_inverse=True)
    return np.diff(distinct, append=distinct[-1])[rows]


def real_lengths(stated: Ints, wall: Ints, instants: Ints) -> Ints:
    """A row that ends as the next one starts lasts until then, though the clocks change in it."""
    _, firsts, rows = np.unique(instants, return_index=True, return_inverse=True)
    following = firsts[np.minimum(rows + 1, len(firsts) - 1)]
    meets_next = (stated > 0) & (wall + stated == wall[following])
    return np.where(meets_next, instants[following] - instants, stated)


def split_blocks(stretches: Stretches) -> Stretches:
    """Cut each block into rows of its day's usual length, so that no window or midnight cuts it."""
    pool, start, end, offset = stretches
    day, _ = pd.factorize((start + offset) // DAY)
    steps = np.full(day.max() + 1, HOUR)
    np.gcd.at(steps, day, end - start)
    step = np.where(steps % _FINEST_STEP, _FINEST_STEP, steps)[day]
    counts = (end - start + step - 1) // step  # Rounded up.
    if counts.max() == 1:
        return stretches
    rows, number = repeat_rows(counts, pool)
    opens = start[rows] + number * step[rows]
    closes = np.minimum(opens + step[rows], end[rows])
    return Stretches(pool.take(rows), opens, closes, offset[rows])


def repeat_rows(counts: Ints, pool: Pool) -> tuple[Ints, Ints]:
    """Repeat each row. Return the row that each copy is of, and its number among them, from 0."""
    if counts.sum() > limits.MAX_TABLE_LINES or counts.max() > limits.MAX_BLOCK_ROWS:
        raise DataError(
            f"{pool.place(counts.argmax())}: the row ends too long after it starts; "
            "mend its end, or remove that column"
        )
    rows = np.arange(len(counts)).repeat(counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def spread_prices(stretches: Stretches) -> Stretches:
    """Where only every nth row has a price, as beside a finer demand, give it to the others."""
    pool, start, end, offset = stretches
    priced = np.flatnonzero(~np.isnan(pool.price))
    if len(priced) == len(pool):
        return stretches
    ends, firsts = np.unique(end[priced], return_index=True)
    priced = priced[firsts]
    lengths = lengths_of_runs(ends, np.diff(ends), USUAL_LENGTHS)
    if lengths is None:
        return stretches
    is_coarse = (lengths > (end - start)[priced]) & np.isin(lengths, USUAL_LENGTHS)
    price = pool.price.copy()
    for length in np.unique(lengths[is_coarse]):
        own = priced[is_coarse & (lengths == length)]
        slot = start - (start + offset) % length
        of_slot = pd.Series(pool.price[own], slot[own]).groupby(level=0).first()
        price = np.where(np.isnan(price), of_slot.reindex(slot), price)
        record("row length", duration(length), OF_PRICED_ROWS)
    return stretches._replace(pool=replace(pool, price=price))
