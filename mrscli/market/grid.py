"""Equal intervals on the market's clock, and the means of prices and covariates in each."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option
from mrscli.reading.clock import DAY, HALF_HOUR, SHORTEST_DAY, as_seconds, duration, shown_day
from mrscli.reading.intervals import Intervals, lengths_by_spacing
from mrscli.series import Bools, Floats, Ints, as_dates, numbers_in
from mrscli.step import Step

MOST_INTERVALS = 5_000_000
"""This is 47 years of five minutes. A stray date could otherwise make a series of mostly gaps."""


class Grid(NamedTuple):
    """The steps that a region's rows fall in, from the first row's to the last's."""

    start: Ints  # Seconds since 1970, UTC.
    wall: Ints  # The same times on the market's clock.


def lay_grid(rows: Intervals, step: Step) -> Grid:
    """Count intervals from each midnight. One in which the clocks change is shorter or longer."""
    check_whole_rows(rows, step)
    tick = math.gcd(step.seconds, HALF_HOUR)  # Clocks change by an hour, or by half of one.
    first = rows.start[0] - rows.clock[0] % step.seconds
    if (rows.end[-1] - first) // step.seconds > MOST_INTERVALS:
        raise DataError(
            f"the prices span over {MOST_INTERVALS:,} {step.plural}, which is the limit; give ",
            Option("start"),
            " or ",
            Option("end"),
        )
    instants = np.arange(first, rows.end[-1], tick)
    wall = instants + rows.offsets_at(instants)
    is_start = begins_interval(wall, step.seconds)
    return Grid(instants[is_start], wall[is_start])


def begins_interval(wall: Ints, seconds: int) -> Bools:
    """Mark those of some successive times on the wall clock at which an interval begins."""
    is_start: Bools = wall % seconds == 0
    is_start[1:] |= np.diff(wall // seconds) != 0  # The clocks may skip a start.
    return is_start


def check_whole_rows(rows: Intervals, step: Step) -> None:
    is_cut = rows.clock % step.seconds + rows.seconds > step.seconds
    if not is_cut.any():
        return
    row = int(np.flatnonzero(is_cut)[-1])
    length = duration(rows.seconds[row])
    fault = "is finer than" if rows.seconds[row] > step.seconds else "would cut"
    problem = (
        Option("interval", step.name),
        f" {fault} the prices: {rows.place(row)} covers {length}, {rows.when(row)}; ",
    )
    if rows.seconds[row] >= SHORTEST_DAY:
        raise DataError(*problem, "give prices within the day, or leave it out")
    way_out: tuple[Option | str, ...] = (f"give a multiple of {length}",)
    if rows.seconds[-1] < rows.seconds[row] and rows.day[row] < rows.day[-1]:
        way_out += (", or ", Option("start", shown_day(rows.day[row] + 1)))
    raise DataError(*problem, *way_out)


def means_by_step(values: Floats, weights: Ints, steps: Ints, size: int) -> Floats:
    """Return the weighted mean of the values in each step, or NaN if it has none."""
    is_known = ~np.isnan(values)
    values, weights, steps = values[is_known], weights[is_known], steps[is_known]
    totals = np.bincount(steps, weights, size)
    # Shares first, so that a step with one row has exactly that row's value.
    means = np.bincount(steps, values * (weights / totals[steps]), size)
    return np.where(totals > 0, means, np.nan)


def covariates_on_grid(
    table: pd.DataFrame, index: pd.DatetimeIndex, wall: Ints, step: Step
) -> pd.DataFrame:
    """Average each column over each step. A longer row, such as a day's, holds throughout.

    The table's times are starts. If they name no zone, they are on the market's clock.
    """
    times = as_dates(table.index)
    if not isinstance(times, pd.DatetimeIndex):
        return table
    if times.is_normalized:
        times = times.tz_localize(None)
    if times.tz and not index.tz:
        raise DataError(
            "the covariates' times have a zone, and the prices' have none; give ",
            Option("timezone"),
        )
    starts = wall if times.tz is None else as_seconds(index)
    numbers = pd.DataFrame({name: numbers_in(column) for name, column in table.items()})
    rows = numbers.groupby(as_seconds(times)).mean()
    opens = rows.index.to_numpy()
    lengths = np.full(len(rows), DAY) if times.is_normalized else lengths_by_spacing(opens, "start")
    edges = np.column_stack([opens, opens + lengths]).ravel()

    def integral(values: Floats) -> Floats:
        running = np.cumsum(values * lengths)
        at_edges = np.column_stack([np.append(0.0, running[:-1]), running]).ravel()
        ends = starts + max(step.seconds, 1)
        return np.asarray(np.interp(ends, edges, at_edges) - np.interp(starts, edges, at_edges))

    means = {}
    for name, column in rows.items():
        covered = integral(np.where(column.isna(), 0.0, 1.0))
        means[name] = integral(column.fillna(0).to_numpy()) / np.where(covered > 0, covered, np.nan)
    return pd.DataFrame(means, index)
