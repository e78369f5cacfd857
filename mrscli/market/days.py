"""Intervals to days: time-weighted means, where enough of the day is covered."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.errors import DataError
from mrscli.market import limits
from mrscli.market.dates import DAY, HOUR, shown_time
from mrscli.market.intervals import Intervals

COVERAGE_PERCENT = 90


def day_number(day: date) -> int:
    """Return the days since 1970."""
    return (day - date(1970, 1, 1)).days


def daily_means(intervals: Intervals, files: Sequence[str]) -> pd.DataFrame:
    """Return a row for every day from the first to the last, and a column for each value.

    The intervals are in order and do not overlap.
    """
    _check_span(intervals, files)
    day = intervals.day
    first = int(day.min())
    day -= first
    day_lengths = _day_lengths(day, intervals.offset)
    seconds = intervals.end - intervals.start
    means = [_mean(values, seconds, day, day_lengths) for values in intervals.values.T]
    index = pd.date_range(shown_time(first * DAY), periods=len(day_lengths), name="date")
    return pd.DataFrame(np.column_stack(means), index=index)


def _mean(values: Floats, seconds: Ints, day: Ints, day_lengths: Ints) -> Floats:
    count = len(day_lengths)
    if not (known := ~np.isnan(values)).all():
        values, seconds, day = values[known], seconds[known], day[known]
    covered = np.bincount(day, seconds, count)
    enough = 100 * covered >= COVERAGE_PERCENT * day_lengths
    means = np.bincount(day, values * seconds, count) / np.maximum(covered, 1)
    # A row that is a whole day keeps its last bit, which weighting could round away.
    alone = np.flatnonzero(seconds >= DAY - HOUR)
    means[day[alone]] = values[alone]
    return np.where(enough, means, np.nan)


def _day_lengths(day: Ints, offset: Ints) -> Ints:
    """Return the seconds in each day: 23 or 25 hours where the clocks change."""
    lengths = np.full(day.max() + 1, DAY)
    changes = np.flatnonzero(np.diff(offset)) + 1
    changes = changes[day[changes] - day[changes - 1] <= 1]
    moved = offset[changes] - offset[changes - 1]
    # More than an hour is not a change of clocks, but files that are kept in different zones.
    np.subtract.at(lengths, day[changes], np.where(np.abs(moved) <= HOUR, moved, 0))
    return lengths.clip(DAY - HOUR, DAY + HOUR)


def _check_span(intervals: Intervals, files: Sequence[str]) -> None:
    if intervals.start[-1] - intervals.start[0] <= limits.MAX_SPAN_YEARS * 365.25 * DAY:
        return
    first, last = (
        f"{shown_time(intervals.day[row] * DAY)[:10]} "
        f"({files[intervals.file[row]]}, line {intervals.line[row]})"
        for row in (0, -1)
    )
    raise DataError(
        f"the dates run from {first} to {last}, over the limit of {limits.MAX_SPAN_YEARS} years; "
        "mend the wrong one, or give --start and --end"
    )
