"""Which real day each day of a path copies, and how far its prices are scaled.

Every region takes the same real day, so they spike together as they did in life.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.days import WEEK
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.result import FitOptions
from mrscli.inference.posterior import smooth
from mrscli.model.catalogue import load_model
from mrscli.model.observations import Observations
from mrscli.outlooks.level import Split, find_levels
from mrscli.outlooks.past import PastDays
from mrscli.seasonal.tracking import track

OPENING_DAYS = 3
"""The first days copy those that followed a day in today's regimes."""
BLOCK_DAYS = 14
SEASON_DAYS = 30
RECENCY_HALF_LIFE = 365
LIKENESS = 2.0
"""How strongly a path prefers blocks whose level was near its own."""
RATE_SD = 1.0
RATE_LINK = 0.5
"""How much more a path with a high level favours blocks with many spikes."""
SIZE_SD = 0.7
COARSE_WEIGHT = 0.2
"""Of a day whose intervals were longer than the market's are now."""
LEVEL_STEP = 0.05
SIZE_STEP = 0.35
"""Log factors are whole numbers of these steps, so that paths share days, each priced once."""
MOST_STEPS = 60


class Draws(NamedTuple):
    """Some paths."""

    source: Ints  # (paths, days): the past day that is copied.
    level: Ints  # (paths, days, regions): the steps by which its positive prices are scaled.
    size: Ints  # (paths, regions): the steps by which its spikes are scaled besides.


class Sampler:
    def __init__(self, pasts: Sequence[PastDays], split: Split, horizon: int) -> None:
        days = pasts[0].days
        self.horizon = horizon
        self.levels = find_levels(split.body, days, horizon)
        is_known = np.all([past.is_known for past in pasts], axis=0)
        self.stand_ins = _nearest(is_known)

        is_coarse = np.any([past.seconds > past.step for past in pasts], axis=0)
        recency = 0.5 ** (np.arange(len(days))[::-1] / RECENCY_HALF_LIFE)
        weights = recency * np.where(is_coarse, COARSE_WEIGHT, 1) * np.where(is_known, 1, 1e-3)
        self.log_weights = np.log(weights)
        by_block = pd.DataFrame(split.spikes).rolling(BLOCK_DAYS).mean().shift(1 - BLOCK_DAYS)
        self.spikiness = by_block.rank(pct=True).fillna(0.5).to_numpy() - 0.5
        self.log_likeness = np.log([_like_today(past) for past in pasts]).sum(axis=0)

    def draw(self, rng: np.random.Generator, paths: int) -> Draws:
        levels = self.levels
        errors = levels.draw_errors(rng, paths)
        moves = levels.sd * errors
        # Shrink upward errors: they are logs, so a few extreme paths would dominate the mean price.
        ahead = levels.centre + np.minimum(moves, 0) + 2 * np.log1p(np.maximum(moves, 0) / 2)
        leanings = RATE_SD * levels.correlated(rng, paths) + RATE_LINK * errors.mean(axis=1)

        source = np.empty((paths, self.horizon + BLOCK_DAYS), np.int64)
        source[:, :OPENING_DAYS] = self._openings(rng, paths)[:, None] + np.arange(OPENING_DAYS)
        for first in range(OPENING_DAYS, self.horizon, BLOCK_DAYS):
            starts = self._blocks(rng, first, ahead[:, first], leanings)
            source[:, first : first + BLOCK_DAYS] = starts[:, None] + np.arange(BLOCK_DAYS)
        source = self.stand_ins[source[:, : self.horizon]]
        level = _in_steps(ahead - levels.past[source], LEVEL_STEP)
        return Draws(source, level, _in_steps(SIZE_SD * levels.correlated(rng, paths), SIZE_STEP))

    def _openings(self, rng: np.random.Generator, paths: int) -> Ints:
        known = len(self.log_weights)
        starts = np.arange(1, known - OPENING_DAYS + 1)
        # Penalise other weekdays instead of excluding them, since a rare regime has few days.
        is_other_weekday = (known - starts) % WEEK != 0
        scores = self._scores(starts, 0) + self.log_likeness[starts - 1] - is_other_weekday
        return np.asarray(starts[_choose(rng, np.tile(scores, (paths, 1)))])

    def _blocks(
        self, rng: np.random.Generator, first: int, level: Floats, leanings: Floats
    ) -> Ints:
        known = len(self.log_weights)
        starts = np.arange((known + first) % WEEK, known - BLOCK_DAYS + 1, WEEK)
        distances = ((level[:, None] - self.levels.past[starts]) ** 2).mean(axis=2)
        scores = self._scores(starts, first) + leanings @ self.spikiness[starts].T
        return np.asarray(starts[_choose(rng, scores - LIKENESS * distances)])

    def _scores(self, starts: Ints, ahead: int) -> Floats:
        """Return the log weights of past days, by their recency and their nearness in season."""
        apart = (len(self.log_weights) + ahead - starts + 182) % 365.25 - 182
        return np.asarray(self.log_weights[starts] - (apart / SEASON_DAYS) ** 2 / 2)


def _like_today(past: PastDays) -> Floats:
    """Return how much likelier than usual each past day was to be in the last day's regime."""
    prices = np.where(past.is_known, past.price.mean(axis=1), np.nan)
    residuals = track(prices, past.days).residuals(prices)
    series = Observations.of(residuals)
    if not series.observed.size or not series.scale > 1e-9:  # Flat prices have no regimes.
        return np.ones(len(prices))
    result = fit_series(series, load_model("m2-ln", memory=14), FitOptions(starts=1, tol=1e-3))
    filtered = smooth(residuals, result).filtered
    return np.asarray(0.02 + filtered @ (filtered[-1] / filtered.mean(axis=0).clip(min=1e-9)))


def _choose(rng: np.random.Generator, scores: Floats) -> Ints:
    """Draw a column for each row, with chances in proportion to exp(score)."""
    running = np.exp(scores - scores.max(axis=1, keepdims=True)).cumsum(axis=1)
    return np.asarray((running < rng.random((len(scores), 1)) * running[:, -1:]).sum(axis=1))


def _nearest(is_known: Bools) -> Ints:
    known = pd.Index(np.flatnonzero(is_known))
    return np.asarray(known[known.get_indexer(pd.RangeIndex(is_known.size), method="nearest")])


def _in_steps(log_factors: Floats, step: float) -> Ints:
    return np.asarray(np.rint(log_factors / step).clip(-MOST_STEPS, MOST_STEPS), np.int64)
