"""A pool's dates, periods and times of day, put together as times on the writer's clock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.market.clock import DAY, HOUR, MINUTE, SHORTEST_DAY
from mrscli.market.intervals.pools import Pool
from mrscli.market.tables.hours import FEWEST_PERIODS, MOST_PERIODS, PERIODS_A_DAY

_INTERVALS_AN_HOUR = np.array([1, 2, 4, 6, 12])


def with_wall_times(pool: Pool) -> Pool:
    return _with_midnights_last(_with_offsets(_with_times_of_day(pool)))


def _with_times_of_day(pool: Pool) -> Pool:
    stamps = pool.stamps
    days = stamps.wall
    if stamps.clock is None and stamps.period is None:
        return pool
    if len(np.unique(days)) == len(days) > 1:
        # One row a day: "hours" is something else, such as sunshine.
        return replace(pool, stamps=replace(stamps, length=None))
    seconds = stamps.clock
    if stamps.period is not None:
        seconds = _count_periods(stamps.period, days)
        if not (seconds % HOUR).any():
            seconds = seconds + _within_hours(stamps.clock, stamps.interval)
    assert seconds is not None
    return replace(
        pool,
        stamps=replace(stamps, wall=days + seconds, has_clock=True),
        midnights=None if stamps.period is None else days,
    )


def _count_periods(numbers: Ints, midnights: Ints) -> Ints:
    """Each day has its own count, since markets move from hours to quarter hours."""
    by_day = pd.Series(numbers).groupby(midnights)
    highest = by_day.max()
    first = pd.Series(min(numbers.min(), 1), highest.index)
    if not numbers.min():  # Some of the files may yet count from 1.
        first[(by_day.min() == 1) & highest.isin(PERIODS_A_DAY)] = 1
    used = (highest - first + 1).clip(upper=MOST_PERIODS[-1])
    least = pd.Series(PERIODS_A_DAY[np.searchsorted(MOST_PERIODS, used)], used.index)
    is_whole = used >= FEWEST_PERIODS[np.searchsorted(MOST_PERIODS, used)]
    # A day that stops early takes the count of the next whole one. No market has grown coarser.
    counts = least.where(is_whole).bfill().fillna(least.max()).clip(lower=least).cummax()
    day = np.searchsorted(highest.index, midnights)
    from_zero = numbers - first.to_numpy(np.int64)[day]
    return np.asarray(from_zero * (DAY // counts.to_numpy(np.int64)[day]))


def _within_hours(seconds: Ints | None, intervals: Ints | None) -> Ints | int:
    """Return the seconds that minutes add, or intervals that are numbered afresh in each hour."""
    if intervals is None:
        return 0 if seconds is None else seconds
    from_zero = intervals - min(intervals.min(), 1)
    counts = _INTERVALS_AN_HOUR[from_zero.max() < _INTERVALS_AN_HOUR]
    return from_zero * (HOUR // counts[0]) if len(counts) else 0


def _with_offsets(pool: Pool) -> Pool:
    """Take the clock's offsets from a column that gives the same times in UTC, if it does."""
    local = pool.stamps
    if local.utc is None or not local.has_clock:
        return pool
    offset = local.wall - local.utc
    if pool.midnights is not None:
        # A 25th hour has no time on the wall, and is on the clock of the hours after it.
        usual = pd.Series(offset).where(local.wall - pool.midnights < DAY)
        in_order = usual.iloc[local.utc.argsort()]
        offset = in_order.bfill().ffill().fillna(DAY).sort_index().to_numpy(np.int64)
    is_one_zone = np.abs(offset).max() <= 14 * HOUR and np.ptp(offset) <= HOUR
    if not is_one_zone or (offset % (15 * MINUTE)).any():
        return pool
    stamps = replace(local, wall=local.utc + offset, offset=offset, zone=None)
    if local.marks is None and local.utc_marks:
        reason = "the name of the column in UTC says so"
        stamps = replace(stamps, marks=local.utc_marks, marks_reason=reason)
    return replace(pool, stamps=stamps, midnights=None)


def _with_midnights_last(pool: Pool) -> Pool:
    """Read 0:00 as 24:00 in a table where it always follows its date's last hour, as in Excel."""
    wall = pool.stamps.wall
    midnights = np.flatnonzero(wall % DAY == 0)
    step_back = wall[midnights - 1] - wall[midnights]
    comes_last = (step_back >= SHORTEST_DAY) & (step_back < DAY) & (midnights > 0)
    # Where it opens a table, the row before may be from another copy of the same day.
    step_on = wall[np.minimum(midnights + 1, len(wall) - 1)] - wall[midnights]
    comes_last &= ~(np.isin(midnights, pool.firsts) & (step_on > 0) & (step_on < DAY))
    moved = midnights[~np.isin(pool.table[midnights], pool.table[midnights[~comes_last]])]
    if not len(moved):
        return pool
    wall = wall.copy()
    wall[moved] += DAY
    return pool.with_wall(wall)
