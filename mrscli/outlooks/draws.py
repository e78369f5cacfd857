"""The random part of a path: the blocks of real days that it copies, and its wandering factors.

The random numbers depend on the seed, the batch and the day alone. So a path is the same whatever
other regions, periods or number of paths are asked for.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrscli.forecasts.inputs import case_weights
from mrscli.forecasts.level import LEVEL_CHOICES, Level, Split
from mrscli.forecasts.tuning import CHOICES
from mrscli.market.past_days import MOST_DAYS, PastDays
from mrscli.model.covariates import YEAR
from mrscli.model.simulation import random_stream
from mrscli.reading.clock import DAY, HOUR
from mrscli.series import WEEK, Floats, Ints

BATCH_PATHS = 250
_BATCHES_KEPT = 40
"""Meeting a quote takes many trials on the same draws. A batch of four years takes a megabyte."""
_GUMBELS_KEPT = 128
"""All regions and backtests share them. Two quarters of 2,000 paths fit, and take 33 MB."""
_PAST_MONTHS = MOST_DAYS // 30


class Draws(NamedTuple):
    """The real day that each day of a path copies, and how it is changed: (paths, days)."""

    source: Ints  # The past day that is copied.
    level: Floats  # As a price.
    size: Floats  # A factor on spikes, beside that of the level.
    surplus: Floats  # How much deeper the midday dip is, as a price.

    def take(self, paths: slice) -> "Draws":
        return Draws(self.source[paths], self.level[paths], self.size[paths], self.surplus[paths])


class _Walks(NamedTuple):
    """Some paths' factors, before they are scaled. Each has a row a path, and a column a step."""

    level: Floats
    tilt: Floats  # Of the log-odds of copying the spikiest past days, against the calmest.
    size: Floats  # Of the log of the height of spikes.
    surplus: Floats  # Of the depth of the midday dip.


class _Today(NamedTuple):
    """An unfinished day, as the last 24 hours suggest it will end. See `Split` for its figures.

    It counts for the share of it that has passed, so that the paths do not jump at midnight.
    """

    share: float
    body: float
    spikes: float

    @classmethod
    def of(cls, past: PastDays, split: Split) -> "_Today | None":
        if not past.later_price.size:
            return None
        prices = past.last_24_hours
        prices = prices[~np.isnan(prices)].clip(min=0)
        body = prices.clip(max=split.ceiling[-1]).mean()
        return cls(min(past.later_price.size * past.step / DAY, 1.0), body, prices.mean() - body)


class Sampler:
    """Draws one region's paths, a batch at a time."""

    def __init__(self, past: PastDays, split: Split, horizon: int, seed: int) -> None:
        n_blocks = math.ceil(horizon / CHOICES.block_days)
        today = _Today.of(past, split)
        self.factors = _Factors(past, split, today, n_blocks * CHOICES.block_days)
        self._blocks = _Blocks(past, split.spikes, today, self.factors.past_level)
        self._seed = seed
        self._walks = lru_cache(_BATCHES_KEPT)(self._draw_walks)
        self._starts = lru_cache(2 * _BATCHES_KEPT * n_blocks)(self._choose_blocks)

    def draw(self, batch: int, days: range, added_tilt: Floats, added_level: Floats) -> Draws:
        """What is added has a value for every day ahead, and changes no other day than its own."""
        ahead = np.array(days)
        numbers, places = np.divmod(ahead, CHOICES.block_days)
        tilts = added_tilt[ahead]
        source = np.empty((BATCH_PATHS, ahead.size), np.int64)
        for number, tilt in set(zip(numbers.tolist(), tilts.tolist(), strict=True)):
            starts = self._starts(batch, number, tilt)
            is_own = (numbers == number) & (tilts == tilt)
            source[:, is_own] = self._blocks.stand_ins[starts[:, None] + places[is_own]]

        factors, walks, move = self.factors, self._walks(batch), added_level[ahead]
        level = np.exp(factors.level(walks, ahead) + move)
        size = np.exp(CHOICES.size_sd * _on_days(walks.size, ahead))
        surplus = factors.surplus(walks, ahead, source) * np.exp(factors.centre[ahead] + move)
        # The pricing kernel would be compiled again for each memory order that it met.
        return Draws(source, level.copy("C"), size.copy("C"), surplus.copy("C"))

    def _draw_walks(self, batch: int) -> _Walks:
        return self.factors.draw(random_stream(self._seed, "factors", batch), BATCH_PATHS)

    def _choose_blocks(self, batch: int, number: int, added_tilt: float) -> Ints:
        walks = self._walks(batch)
        middle = np.array([number * CHOICES.block_days + CHOICES.block_days // 2])
        level = self.factors.level(walks, middle)[:, 0]
        tilt = CHOICES.tilt_mean + CHOICES.tilt_sd * _on_days(walks.tilt, middle)[:, 0]
        gumbels = _gumbels(self._seed, batch, number)
        return self._blocks.choose(gumbels, number, level, tilt, added_tilt)


class _Blocks:
    """One region's past days, as blocks to copy. A block is identified by its first day.

    Each block has a score in each region. A path adds one Gumbel draw to it, the same in all the
    regions, and each region takes its best block. So a region's chances are in proportion to
    exp(score), whatever other regions are read, and the regions often take the same block.
    """

    def __init__(self, past: PastDays, spikes: Floats, today: _Today | None, level: Floats) -> None:
        self._level = level
        self._n_days = len(past.days)
        priced = pd.Index(np.flatnonzero(past.is_known))
        nearest = priced.get_indexer(pd.RangeIndex(self._n_days), method="nearest")
        self.stand_ins: Ints = priced.to_numpy()[nearest]  # For each day, the nearest with prices.

        ages = np.arange(self._n_days)[::-1]
        quality = np.where(past.seconds > past.step, CHOICES.coarse_weight, 1.0)
        quality[~past.is_known] = 1e-3
        self._weights = quality * 0.5 ** (ages / CHOICES.recency_half_life)
        newest_first = pd.Series(spikes[::-1])
        self._spikes = newest_first.rolling(CHOICES.block_days, 1).mean().to_numpy()[::-1]
        self._spikiness = pd.Series(self._spikes).rank(pct=True).to_numpy()
        self._spike_cost = np.log1p(self._spikes / np.exp(level[-1]))
        self._usual_spikes = np.average(self._spikes, weights=quality)
        # A block that starts so near the end holds only the last days.
        self._rank_of_last_days = self._spikiness[-CHOICES.spell_days]
        if today:
            with_today = np.append(spikes, today.spikes)[-CHOICES.spell_days :].mean()
            rank = pd.Series(np.append(self._spikes, with_today)).rank(pct=True).iloc[-1]
            self._rank_of_last_days += today.share * (rank - self._rank_of_last_days)

    def choose(
        self,
        gumbels: NDArray[np.float32],
        number: int,
        level: Floats,
        tilt: Floats,
        added_tilt: float,
    ) -> Ints:
        """Return the block that each path copies as its `number`th, given its factors.

        `tilt` multiplies a block's rank by spikes. A quote's `added_tilt` multiplies their cost, so
        a low quote removes the costly blocks but keeps brief spikes, which can be just as high.
        """
        # The newest comes first, so that a Gumbel draw is of the same days in every region.
        starts = np.arange(self._n_days - CHOICES.block_days, -1, -WEEK)
        apart = self._n_days + number * CHOICES.block_days - starts
        same_season = np.cos(2 * np.pi * apart / YEAR)
        weights = self._weights[starts] * np.exp(CHOICES.season_focus * same_season)

        if number == 0:  # A spell of spikes, or of calm, tends to carry on.
            tilt = tilt + CHOICES.spell_tilt * (self._rank_of_last_days - 0.5)
        scores = (tilt[:, None] + self._tilt_to_usual(starts, weights)) * self._spikiness[starts]
        scores += np.log(weights)
        scores += added_tilt * self._spike_cost[starts]
        scores -= CHOICES.level_match * (level[:, None] - self._level[starts]) ** 2
        scores += gumbels[:, : starts.size]
        return np.asarray(starts[scores.argmax(axis=1)])

    def _tilt_to_usual(self, starts: Ints, weights: Floats) -> float:
        """Correct for a season whose few recent blocks were calm or spiky by chance."""
        few = CHOICES.few_spikes * np.exp(self._level[-1])
        of_season = np.average(self._spikes[starts], weights=weights)
        return float(np.log((self._usual_spikes + few) / (of_season + few)))


@lru_cache(_GUMBELS_KEPT)
def _gumbels(seed: int, batch: int, number: int) -> NDArray[np.float32]:
    """Return a row a path, and a column for each block that the longest history could have."""
    rng = random_stream(seed, "blocks", batch, number)
    exponentials = rng.standard_exponential((MOST_DAYS // WEEK, BATCH_PATHS), np.float32)
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(-np.log(exponentials).T)


class _Factors:
    """What is uncertain about a region's months ahead: four mean-reverting random walks.

    `level` and `surplus` take days ahead, from 0, and return a row a path and a column a day.
    """

    def __init__(self, past: PastDays, split: Split, today: _Today | None, horizon: int) -> None:
        level = Level(split.body, past.days)
        self.past_level = level.local
        self.centre = level.ahead(horizon)
        if today:
            days = pd.date_range(past.days[0], periods=len(past.days) + 1)
            from_tomorrow = Level(np.append(split.body, today.body), days).ahead(horizon - 1)
            self.centre[1:] += today.share * (from_tomorrow - self.centre[1:])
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

    def draw(self, rng: np.random.Generator, paths: int) -> _Walks:
        """Draw the walks. Every region weighs the same random numbers by its own loadings."""
        persistence = np.exp(-CHOICES.block_days / LEVEL_CHOICES.reversion_days)
        # The level starts nearly known. The others start as widely spread as they will stay.
        at_start = np.array([_spread_after(CHOICES.start_error_days), 1, 1, 1])
        steps = [at_start[:, None] * self._shocks(rng, paths)]
        for _ in range(1, self._steps):
            shocks = _spread_after(CHOICES.block_days) * self._shocks(rng, paths)
            steps.append(persistence * steps[-1] + shocks)
        return _Walks(*np.stack(steps, axis=2))

    def _shocks(self, rng: np.random.Generator, paths: int) -> Floats:
        """Return a row a factor. All regions have one tilt, and so share more blocks."""
        level, size, surplus = (
            rng.standard_normal((3, paths, _PAST_MONTHS), np.float32) @ self._loadings
        )
        return np.array([level, rng.standard_normal(paths), size, surplus])

    def level(self, walks: _Walks, days: Ints) -> Floats:
        """Return the log of the price level."""
        errors = self._level_sd * _on_days(walks.level, days)
        # Prices can treble in a crisis, but seldom fall to a third, so falls are shrunk.
        falls = 2 * np.log1p(np.maximum(-errors, 0) / 2)
        return np.asarray(self.centre[days] + np.maximum(errors, 0) - falls)

    def surplus(self, walks: _Walks, days: Ints, source: Ints) -> Floats:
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
