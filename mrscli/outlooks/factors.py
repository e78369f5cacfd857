"""What is uncertain about the months ahead: four factors, each a mean-reverting random walk."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.market.clock import DAY, HOUR
from mrscli.outlooks.choices import CHOICES
from mrscli.outlooks.past import PastDays
from mrscli.prediction.input_terms import case_weights
from mrscli.prediction.level import LEVEL_CHOICES, MOST_DAYS, Level, Split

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
        self._steps = math.ceil(horizon / CHOICES.block_days) + 1
        own_error = _recent_mean(np.abs(level.past_errors(CHOICES.error_days)))
        error = np.sqrt(own_error * CHOICES.usual_error)
        drift = _spread_after(CHOICES.start_error_days + CHOICES.error_days)
        self._level_sd = CHOICES.level_widening * error / drift
        self._loadings = _loadings(level.past_errors(30))

        dip = _midday_dip(past, split.ceiling) / np.exp(level.local)
        growth = dip[365:] - dip[:-365]
        self._surplus_growth = _recent_mean(growth)
        self._surplus_sd = CHOICES.surplus_widening * _recent_mean(np.abs(growth))

    def draw(self, rng: np.random.Generator, paths: int) -> Walks:
        """Every region is given the same random numbers, and weighs them by its own loadings."""
        persistence = np.exp(-CHOICES.block_days / LEVEL_CHOICES.reversion_days)
        # The level starts nearly known. The others start as widely spread as they will stay.
        at_start = np.array([_spread_after(CHOICES.start_error_days), 1, 1, 1])
        steps = [at_start[:, None] * self._shocks(rng, paths)]
        for _ in range(1, self._steps):
            shocks = _spread_after(CHOICES.block_days) * self._shocks(rng, paths)
            steps.append(persistence * steps[-1] + shocks)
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
        return CHOICES.tilt_mean + CHOICES.tilt_sd * _on_days(walks.tilt, days)

    def size(self, walks: Walks, days: Ints) -> Floats:
        """Return the log of the factor on the height of spikes."""
        return CHOICES.size_sd * _on_days(walks.size, days)

    def surplus(self, walks: Walks, days: Ints, source: Ints) -> Floats:
        """Return how much deeper the midday dip is than on the days copied, in price levels."""
        ages = (len(self.past_level) - source) / 365
        # The dip cannot deepen for ever, so the days ahead add one year's growth at most.
        years = ages + 1 - np.exp(-days / 365)
        noise = self._surplus_sd * _on_days(walks.surplus, days)
        return np.asarray(self._surplus_growth * years + noise)


def _spread_after(days: int) -> float:
    """Return how far a factor drifts in so many days, if its long-run standard deviation is 1."""
    return float(np.sqrt(1 - np.exp(-2 * days / LEVEL_CHOICES.reversion_days)))


def _on_days(walk: Floats, days: Ints) -> Floats:
    """A factor takes a step with each block, and moves in a straight line between."""
    step, rest = np.divmod(days, CHOICES.block_days)
    share = rest / CHOICES.block_days
    return np.asarray(walk[:, step] + (walk[:, step + 1] - walk[:, step]) * share)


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
    prices = past.price.clip(-ceiling[:, None] / LEVEL_CHOICES.spike_multiple, ceiling[:, None])
    dips = pd.Series(prices.mean(axis=1) - prices[:, is_midday].mean(axis=1)).where(past.is_known)
    return dips.rolling(LEVEL_CHOICES.local_days, 1, center=True).mean().ffill().bfill().to_numpy()
