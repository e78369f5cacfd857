"""The random part of a path: the blocks of real days that it copies, and its wandering factors."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrscli.forecasts.inputs import case_weights
from mrscli.forecasts.level import LEVEL_CHOICES, MOST_DAYS, Level, Split
from mrscli.forecasts.tuning import CHOICES
from mrscli.model.covariates import YEAR
from mrscli.model.simulation import random_stream
from mrscli.outlooks.past import PastDays
from mrscli.reading.clock import DAY, HOUR
from mrscli.series import WEEK, Bools, Floats, Ints

# --- Which block of real days a path copies next.
#
# Each block that could be copied has a score in each region. A path adds one Gumbel draw to it, the
# same in all the regions, and each takes its best. So a region's chances are in proportion to
# exp(score), whatever other regions are read, and the regions often take the same block.


Singles = NDArray[np.float32]


def draw_gumbels(rng: np.random.Generator, paths: int) -> Singles:
    """Return a row a path, and a column for each block that the longest history could have."""
    exponentials = rng.standard_exponential((MOST_DAYS // WEEK, paths), np.float32)
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(-np.log(exponentials).T)


class Blocks:
    """One region's past days, as blocks to copy. A block is known by its first day."""

    def __init__(self, past: PastDays, spikes: Floats, level: Floats) -> None:
        self._level = level
        self._stand_ins = _nearest(past.is_known)
        self._known = len(past.days)

        ages = np.arange(self._known)[::-1]
        quality = np.where(past.seconds > past.step, CHOICES.coarse_weight, 1.0)
        quality[~past.is_known] = 1e-3
        self._weights = quality * 0.5 ** (ages / CHOICES.recency_half_life)
        newest_first = pd.Series(spikes[::-1])
        self._spikes = newest_first.rolling(CHOICES.block_days, 1).mean().to_numpy()[::-1]
        self._spikiness = pd.Series(self._spikes).rank(pct=True).to_numpy()
        self._spike_cost = np.log1p(self._spikes / np.exp(level[-1]))
        self._usual_spikes = np.average(self._spikes, weights=quality)

    def choose(
        self, gumbels: Singles, number: int, level: Floats, tilt: Floats, added_tilt: float
    ) -> Ints:
        """Return each path's block of this number, given its factors.

        `tilt` multiplies a block's rank by spikes. A quote's `added_tilt` multiplies their cost, so
        a low quote removes the costly blocks but keeps brief spikes, which can be just as high.
        """
        # The newest comes first, so that a Gumbel draw is of the same days in every region.
        starts = np.arange(self._known - CHOICES.block_days, -1, -WEEK)
        apart = self._known + number * CHOICES.block_days - starts
        same_season = np.cos(2 * np.pi * apart / YEAR)
        weights = self._weights[starts] * np.exp(CHOICES.season_focus * same_season)

        if number == 0:  # A spell of spikes, or of calm, tends to carry on.
            tilt = tilt + CHOICES.spell_tilt * (self._spikiness[-CHOICES.spell_days] - 0.5)
        scores = (tilt[:, None] + self._tilt_to_usual(starts, weights)) * self._spikiness[starts]
        scores += np.log(weights)
        scores += added_tilt * self._spike_cost[starts]
        scores -= CHOICES.level_match * (level[:, None] - self._level[starts]) ** 2
        scores += gumbels[:, : starts.size]
        return np.asarray(starts[scores.argmax(axis=1)])

    def days_of(self, starts: Ints, places: Ints) -> Ints:
        """Return the days at some places in each block. The nearest replaces a missing one."""
        return np.asarray(self._stand_ins[starts[:, None] + places])

    def _tilt_to_usual(self, starts: Ints, weights: Floats) -> float:
        """Correct for a season whose few recent blocks were calm or spiky by chance."""
        few = CHOICES.few_spikes * np.exp(self._level[-1])
        of_season = np.average(self._spikes[starts], weights=weights)
        return float(np.log((self._usual_spikes + few) / (of_season + few)))


def _nearest(is_known: Bools) -> Ints:
    known = pd.Index(np.flatnonzero(is_known))
    return np.asarray(known[known.get_indexer(pd.RangeIndex(is_known.size), method="nearest")])


# --- What is uncertain about the months ahead: four factors, each a mean-reverting random walk.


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


# --- A batch of one region's paths: the real day that each day copies, and how it is changed.
#
# The random numbers depend on the seed, the batch and the day alone. So a path is the same whatever
# other regions, periods or number of paths are asked for.


BATCH_PATHS = 250
BATCHES_KEPT = 40
"""Meeting a quote takes many trials on the same draws. A batch of four years takes a megabyte."""
GUMBELS_KEPT = 128
"""Enough for two quarters of 2,000 paths, which take 33 MB."""


class Draws(NamedTuple):
    """Each has a row a path, and a column a day. `Factors` says what the last three mean."""

    source: Ints  # The past day that is copied.
    level: Floats
    size: Floats
    surplus: Floats

    def take(self, paths: slice) -> "Draws":
        return Draws(self.source[paths], self.level[paths], self.size[paths], self.surplus[paths])


class Sampler:
    def __init__(self, past: PastDays, split: Split, horizon: int, seed: int) -> None:
        n_blocks = math.ceil(horizon / CHOICES.block_days)
        self.factors = Factors(past, split, n_blocks * CHOICES.block_days)
        self._blocks = Blocks(past, split.spikes, self.factors.past_level)
        self._seed = seed
        self._walks = lru_cache(BATCHES_KEPT)(self._draw_walks)
        self._starts = lru_cache(2 * BATCHES_KEPT * n_blocks)(self._choose_blocks)

    def draw(self, batch: int, days: range, added_tilt: Floats) -> Draws:
        """`added_tilt` has a value for every day ahead, and changes no other day than its own."""
        walks = self._walks(batch)
        ahead = np.array(days)
        numbers, places = np.divmod(ahead, CHOICES.block_days)
        tilts = added_tilt[ahead]
        source = np.empty((BATCH_PATHS, ahead.size), np.int64)
        for number, tilt in set(zip(numbers.tolist(), tilts.tolist(), strict=True)):
            chosen = self._starts(batch, number, tilt)
            is_own = (numbers == number) & (tilts == tilt)
            source[:, is_own] = self._blocks.days_of(chosen, places[is_own])
        return Draws(
            source,
            self.factors.level(walks, ahead),
            self.factors.size(walks, ahead),
            self.factors.surplus(walks, ahead, source),
        )

    def _draw_walks(self, batch: int) -> Walks:
        return self.factors.draw(random_stream(self._seed, "factors", batch), BATCH_PATHS)

    def _choose_blocks(self, batch: int, number: int, added_tilt: float) -> Ints:
        walks = self._walks(batch)
        middle = np.array([number * CHOICES.block_days + CHOICES.block_days // 2])
        level = self.factors.level(walks, middle)[:, 0]
        tilt = self.factors.tilt(walks, middle)[:, 0]
        gumbels = _gumbels(self._seed, batch, number)
        return self._blocks.choose(gumbels, number, level, tilt, added_tilt)


@lru_cache(GUMBELS_KEPT)
def _gumbels(seed: int, batch: int, number: int) -> Singles:
    """Every region, and every outlook of a backtest, takes the same ones."""
    return draw_gumbels(random_stream(seed, "blocks", batch, number), BATCH_PATHS)
