"""What is uncertain about the months ahead: four factors, each a mean-reverting random walk.

The constants here and in `blocks.py` were chosen on the five regions of the NEM, 2017 to 2025.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.market.clock import DAY, HOUR
from mrscli.outlooks.past import PastDays
from mrscli.prediction.input_terms import case_weights
from mrscli.prediction.level import (
    LOCAL_DAYS,
    MOST_DAYS,
    REVERSION_DAYS,
    SPIKE_MULTIPLE,
    Level,
    Split,
)

STEP_DAYS = 14
"""A factor takes a step this often, and moves in a straight line between."""
START_ERROR_DAYS = 20
"""Today's level is itself uncertain, by as much as the level drifts in this many days."""
ERROR_DAYS = 60
USUAL_ERROR = 0.2
"""The usual error of the log level, `ERROR_DAYS` ahead. A few years may hold a crisis or none, so
a region's own error is shrunk towards this by a geometric mean."""
WIDENING = 2.1
"""Turns the mean size of past errors into a standard deviation, with a margin for new shocks."""
TILT_MEAN = -0.5
TILT_SD = 1.6
SIZE_SD = 1.9
SURPLUS_WIDENING = 1.6
_PAST_MONTHS = MOST_DAYS // 30


class Walks(NamedTuple):
    """Some paths' factors, before they are scaled. Each has a row a path, and a column a step."""

    level: Floats
    tilt: Floats
    size: Floats
    surplus: Floats


class Factors:
    """One region's factors. Each takes days from 0, and has a row a path and a column a day."""

    def __init__(self, past: PastDays, split: Split, horizon: int) -> None:
        level = Level(split.body, past.days)
        self.past_level = level.local
        self.centre = level.ahead(horizon)
        self._steps = math.ceil(horizon / STEP_DAYS) + 1
        error = np.sqrt(_recent_mean(np.abs(level.past_errors(ERROR_DAYS))) * USUAL_ERROR)
        self._level_sd = WIDENING * error / _spread_after(START_ERROR_DAYS + ERROR_DAYS)
        self._loadings = _loadings(level.past_errors(30))

        dip = _midday_dip(past, split.ceiling) / np.exp(level.local)
        growth = dip[365:] - dip[:-365]
        self._surplus_growth = _recent_mean(growth)
        self._surplus_sd = SURPLUS_WIDENING * _recent_mean(np.abs(growth))

    def draw(self, rng: np.random.Generator, paths: int) -> Walks:
        """Every region is given the same random numbers, and weighs them by its own loadings."""
        persistence = np.exp(-STEP_DAYS / REVERSION_DAYS)
        # The level starts nearly known. The others start as widely spread as they will stay.
        at_start = np.array([_spread_after(START_ERROR_DAYS), 1, 1, 1])
        steps = [at_start[:, None] * self._shocks(rng, paths)]
        for _ in range(1, self._steps):
            steps.append(
                persistence * steps[-1] + _spread_after(STEP_DAYS) * self._shocks(rng, paths)
            )
        return Walks(*np.stack(steps, axis=2))

    def _shocks(self, rng: np.random.Generator, paths: int) -> Floats:
        """Return a row for each of `Walks`. All regions have one tilt, and so share more blocks."""
        level, size, surplus = (
            rng.standard_normal((3, paths, _PAST_MONTHS), np.float32) @ self._loadings
        )
        return np.array([level, rng.standard_normal(paths), size, surplus])

    def level(self, walks: Walks, days: Ints) -> Floats:
        errors = self._level_sd * _on_days(walks.level, days)
        # Prices can treble in a crisis, but seldom fall to a third, so falls are shrunk.
        falls = 2 * np.log1p(np.maximum(-errors, 0) / 2)
        return np.asarray(self.centre[days] + np.maximum(errors, 0) - falls)

    def tilt(self, walks: Walks, days: Ints) -> Floats:
        """Return the log-odds of copying the spikiest past days, against the calmest."""
        return TILT_MEAN + TILT_SD * _on_days(walks.tilt, days)

    def size(self, walks: Walks, days: Ints) -> Floats:
        """Return the log of the factor on the height of spikes."""
        return SIZE_SD * _on_days(walks.size, days)

    def surplus(self, walks: Walks, days: Ints, source: Ints) -> Floats:
        """Return how much deeper the midday dip is than on the days copied, in price levels."""
        ages = (len(self.past_level) - source) / 365
        # The dip cannot deepen for ever, so the days ahead add one year's growth at most.
        years = ages + 1 - np.exp(-days / 365)
        noise = self._surplus_sd * _on_days(walks.surplus, days)
        return np.asarray(self._surplus_growth * years + noise)


def _spread_after(days: int) -> float:
    """Return how far a factor drifts in so many days, if its long-run standard deviation is 1."""
    return float(np.sqrt(1 - np.exp(-2 * days / REVERSION_DAYS)))


def _on_days(walk: Floats, days: Ints) -> Floats:
    step, rest = np.divmod(days, STEP_DAYS)
    return np.asarray(walk[:, step] + (walk[:, step + 1] - walk[:, step]) * (rest / STEP_DAYS))


def _recent_mean(values: Floats) -> float:
    return float(np.average(values, weights=case_weights(len(values))))


def _loadings(errors: Floats) -> Floats:
    """Return a weight for each past month: the region's error then, scaled to a unit vector.

    Two regions' weighted sums of the same random numbers are correlated as their errors were. Yet
    neither needs to know of the other.
    """
    monthly = errors[::-30][:_PAST_MONTHS]
    loadings = np.zeros(_PAST_MONTHS)
    loadings[: monthly.size] = monthly - monthly.mean()
    if not loadings.any():
        loadings[0] = 1.0
    return np.asarray(loadings / np.linalg.norm(loadings))


def _midday_dip(past: PastDays, ceiling: Floats) -> Floats:
    """Return how far prices from 10:00 to 14:00 lay below the day's, around each past day."""
    clock = np.arange(0, DAY, past.step)
    is_midday = (clock >= 10 * HOUR) & (clock < 14 * HOUR)
    if not is_midday.any():
        return np.zeros(len(past.days))
    prices = past.price.clip(-ceiling[:, None] / SPIKE_MULTIPLE, ceiling[:, None])
    dips = pd.Series(prices.mean(axis=1) - prices[:, is_midday].mean(axis=1)).where(past.is_known)
    return dips.rolling(LOCAL_DAYS, 1, center=True).mean().ffill().bfill().to_numpy()
