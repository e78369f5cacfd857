"""How a load changes along a path: as it has strayed before, and as its shape has been moving.

A path copies a few fortnights of a load's readings. Without this, a hedge would be fitted to
those alone, and would seem to leave almost no risk.
"""

from typing import NamedTuple

import numpy as np

from mrscli.compiled import kernel
from mrscli.forecasts.tuning import DRIFT
from mrscli.market.past_days import MOST_DAYS
from mrscli.model.covariates import YEAR
from mrscli.model.simulation import random_stream
from mrscli.outlooks.draws import BATCH_PATHS
from mrscli.series import WEEK, Floats, Ints

_MOST_WINDOWS = MOST_DAYS // DRIFT.window_days
_WINDOWS_A_YEAR = round(YEAR / DRIFT.window_days)


class Drift(NamedTuple):
    """Changes in MW, with a column for each time of day. Days count as the paths' past days do."""

    strays: Floats  # A row for each past window, newest first. Their squares add up to a variance.
    trend: Floats  # In a year.
    first_day: int  # Of the readings.
    last_day: int

    def strays_of(self, seed: int, batch: int) -> Floats:
        """Return a row for each path of a batch.

        Every load weighs its strays by the same random numbers. So loads stray together as they
        did, and one that is split into several keeps its risk. Paths come in opposite pairs, so
        that the load's mean stays as it is.
        """
        rng = random_stream(seed, "loads", batch)
        weights = rng.standard_normal((BATCH_PATHS // 2, _MOST_WINDOWS))
        strays = weights[:, : len(self.strays)] @ self.strays
        return np.stack([strays, -strays], axis=1).reshape(BATCH_PATHS, -1)

    def years(self, source: Ints, days: Ints) -> Floats:
        """Return how long the trend has run between each day that is copied and its day ahead.

        It cannot run for ever, so the days after the readings add one year at most.
        """
        age = self.last_day - source.clip(self.first_day, self.last_day)
        return np.asarray((age + np.minimum(days - self.last_day, YEAR)) / YEAR)


def drift_of_load(mw: Floats, first_day: int) -> Drift:
    """`mw` has a row for each day from a load's first whole day of readings to its last."""
    last_day = first_day + len(mw) - 1
    newest_first = mw[::-1][:MOST_DAYS]
    length = min(DRIFT.window_days, len(mw) // (2 * WEEK) * WEEK)
    count = len(newest_first) // length
    means = newest_first[: count * length].reshape(count, length, -1).mean(axis=1)

    # Without a second year, the seasons cannot be told from a trend, and count as strays.
    has_two_years = count >= _WINDOWS_A_YEAR + DRIFT.fewest_pairs
    lag = _WINDOWS_A_YEAR if has_two_years else 1
    changes = means[:-lag] - means[lag:]
    of_shape = changes - changes.mean(axis=1, keepdims=True)
    weights = 0.5 ** (np.arange(len(changes)) / _WINDOWS_A_YEAR)
    weights /= weights.sum()
    strays = changes + (DRIFT.shape_widening - 1) * of_shape
    trend = weights @ of_shape if has_two_years else np.zeros(mw.shape[1])
    return Drift(np.sqrt(weights)[:, None] * strays, trend, first_day, last_day)


@kernel
def add_drift(mw: Floats, strays: Floats, trend: Floats, years: Floats) -> None:
    """Change (paths, days, columns) in place. No reading changes its sign, or leaves zero."""
    for path in range(mw.shape[0]):
        for day in range(mw.shape[1]):
            for column in range(mw.shape[2]):
                most = abs(mw[path, day, column])
                change = strays[path, column] + years[path, day] * trend[column]
                mw[path, day, column] += min(max(change, -most), most)
