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
from mrscli.forecasts.level import LEVEL_TUNING, Level, Split
from mrscli.forecasts.tuning import PATH_TUNING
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
        n_blocks = math.ceil(horizon / PATH_TUNING.block_days)
        today = _Today.of(past, split)
        self.factors = _Factors(past, split, today, n_blocks * PATH_TUNING.block_days)
        self._blocks = _Blocks(past, split.spikes / np.exp(self.factors.past_level[-1]))
        spell = _spell(split.spikes, today, n_blocks * PATH_TUNING.block_days)
        to_usual = [self._blocks.to_usual_spikes(number) for number in range(n_blocks)]
        self._log_size = PATH_TUNING.size_mean + spell + np.repeat(to_usual, PATH_TUNING.block_days)
        self._seed = seed
        self._walks = lru_cache(_BATCHES_KEPT)(self._draw_walks)
        self._starts = lru_cache(2 * _BATCHES_KEPT * n_blocks)(self._choose_blocks)

    def draw(self, batch: int, days: range, added_tilt: Floats, added_level: Floats) -> Draws:
        """What is added has a value for every day ahead, and changes no other day than its own."""
        ahead = np.array(days)
        numbers, places = np.divmod(ahead, PATH_TUNING.block_days)
        tilts = added_tilt[ahead]
        source = np.empty((BATCH_PATHS, ahead.size), np.int64)
        for number, tilt in set(zip(numbers.tolist(), tilts.tolist(), strict=True)):
            starts = self._starts(batch, number, tilt)
            is_own = (numbers == number) & (tilts == tilt)
            source[:, is_own] = self._blocks.stand_ins[starts[:, None] + places[is_own]]

        factors, walks, move = self.factors, self._walks(batch), added_level[ahead]
        level = np.exp(factors.level(walks, ahead) + move)
        size = np.exp(self._log_size[ahead] + PATH_TUNING.size_sd * _on_days(walks.size, ahead))
        surplus = factors.surplus(walks, ahead, source) * np.exp(factors.centre[ahead] + move)
        # The pricing kernel would be compiled again for each memory order that it met.
        return Draws(source, level.copy("C"), size.copy("C"), surplus.copy("C"))

    def _draw_walks(self, batch: int) -> _Walks:
        return self.factors.draw(random_stream(self._seed, "factors", batch), BATCH_PATHS)

    def _choose_blocks(self, batch: int, number: int, tilt: float) -> Ints:
        return self._blocks.choose(_gumbels(self._seed, batch, number), number, tilt)


class _Blocks:
    """One region's past days, as blocks to copy. A block is identified by its first day.

    A block's weight depends on the calendar, and not on its prices. A path adds one Gumbel draw to
    the log of each, and takes the best. So all regions copy the same days, and move together as
    they did then, though none knows of the others. `spikes` are shares of today's level.
    """

    def __init__(self, past: PastDays, spikes: Floats) -> None:
        self._n_days = len(past.days)
        priced = pd.Index(np.flatnonzero(past.is_known))
        nearest = priced.get_indexer(pd.RangeIndex(self._n_days), method="nearest")
        self.stand_ins: Ints = priced.to_numpy()[nearest]  # For each day, the nearest with prices.

        # The newest comes first, so that a Gumbel draw is of the same days in every region.
        self._starts = np.arange(self._n_days - PATH_TUNING.block_days, -1, -WEEK)
        quality = np.where(past.seconds > past.step, PATH_TUNING.coarse_weight, 1.0)
        quality[~past.is_known] = 1e-3
        ages = self._n_days - self._starts
        self._recency = quality[self._starts] * 0.5 ** (ages / PATH_TUNING.recency_half_life)
        by_block = _block_means(spikes)
        self._spikes = by_block[self._starts]
        self._usual_spikes = np.average(by_block, weights=quality)

    def choose(self, gumbels: NDArray[np.float32], number: int, tilt: float) -> Ints:
        """Return the block that each path copies as its `number`th.

        A quote's `tilt` multiplies the cost of a block's spikes. So a low quote removes the costly
        blocks but keeps brief spikes, which can be just as high.
        """
        scores = np.log(self._weights(number)) + tilt * np.log1p(self._spikes)
        return np.asarray(self._starts[(scores + gumbels[:, : scores.size]).argmax(axis=1)])

    def to_usual_spikes(self, number: int) -> float:
        """Return the log of a factor that corrects a season which was calm or spiky by chance."""
        of_season = np.average(self._spikes, weights=self._weights(number))
        ratio = (self._usual_spikes + PATH_TUNING.few_spikes) / (of_season + PATH_TUNING.few_spikes)
        return float(PATH_TUNING.usual_pull * np.log(ratio))

    def _weights(self, number: int) -> Floats:
        apart = self._n_days + number * PATH_TUNING.block_days - self._starts
        same_season = np.cos(2 * np.pi * apart / YEAR)
        return np.asarray(self._recency * np.exp(PATH_TUNING.season_focus * same_season))


def _block_means(spikes: Floats) -> Floats:
    """Return the mean of the block that starts on each day. Near the end, it has fewer days."""
    return pd.Series(spikes[::-1]).rolling(PATH_TUNING.block_days, 1).mean().to_numpy()[::-1]


def _spell(spikes: Floats, today: _Today | None, horizon: int) -> Floats:
    """Return the log of a factor on each day's spikes, since spikes or calm tend to carry on."""
    by_block = _block_means(spikes)
    rank = pd.Series(by_block).rank(pct=True).iloc[-PATH_TUNING.spell_days]
    if today:
        with_today = np.append(spikes, today.spikes)[-PATH_TUNING.spell_days :].mean()
        rank_today = pd.Series(np.append(by_block, with_today)).rank(pct=True).iloc[-1]
        rank += today.share * (rank_today - rank)
    fading = np.exp(-np.arange(horizon) / PATH_TUNING.spell_fading_days)
    return np.asarray(PATH_TUNING.spell_pull * (rank - 0.5) * fading)


@lru_cache(_GUMBELS_KEPT)
def _gumbels(seed: int, batch: int, number: int) -> NDArray[np.float32]:
    """Return a row a path, and a column for each block that the longest history could have."""
    rng = random_stream(seed, "blocks", batch, number)
    exponentials = rng.standard_exponential((MOST_DAYS // WEEK, BATCH_PATHS), np.float32)
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(-np.log(exponentials).T)


class _Factors:
    """What is uncertain about a region's months ahead: three mean-reverting random walks.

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
        self._steps = math.ceil(horizon / PATH_TUNING.block_days) + 1
        own_error = _recent_mean(np.abs(level.past_errors(PATH_TUNING.error_days)))
        error = np.sqrt(own_error * PATH_TUNING.usual_error)
        drift = _spread_after(PATH_TUNING.start_error_days + PATH_TUNING.error_days)
        self._level_sd = PATH_TUNING.level_widening * error / drift
        self._loadings = _loadings(level.past_errors(30))

        dip = _midday_dip(past, split.ceiling) / np.exp(level.local)
        growth = dip[365:] - dip[:-365]
        self._surplus_growth = _recent_mean(growth)
        self._surplus_sd = PATH_TUNING.surplus_widening * _recent_mean(np.abs(growth))

    def draw(self, rng: np.random.Generator, paths: int) -> _Walks:
        """Draw the walks. Every region weighs the same random numbers by its own loadings."""
        persistence = np.exp(-PATH_TUNING.block_days / LEVEL_TUNING.reversion_days)
        # The level starts nearly known. The others start as widely spread as they will stay.
        at_start = np.array([_spread_after(PATH_TUNING.start_error_days), 1, 1])
        steps = [at_start[:, None] * self._shocks(rng, paths)]
        for _ in range(1, self._steps):
            shocks = _spread_after(PATH_TUNING.block_days) * self._shocks(rng, paths)
            steps.append(persistence * steps[-1] + shocks)
        return _Walks(*np.stack(steps, axis=2))

    def _shocks(self, rng: np.random.Generator, paths: int) -> Floats:
        """Return a row a factor."""
        shape = (len(_Walks._fields), paths, _PAST_MONTHS)
        return np.asarray(rng.standard_normal(shape, np.float32) @ self._loadings)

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
    return float(np.sqrt(1 - np.exp(-2 * days / LEVEL_TUNING.reversion_days)))


def _on_days(walk: Floats, days: Ints) -> Floats:
    """A factor takes a step with each block, and moves in a straight line between."""
    step, rest = np.divmod(days, PATH_TUNING.block_days)
    share = rest / PATH_TUNING.block_days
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
    prices = past.price.clip(-ceiling[:, None] / LEVEL_TUNING.spike_multiple, ceiling[:, None])
    dips = pd.Series(prices.mean(axis=1) - prices[:, is_midday].mean(axis=1)).where(past.is_known)
    return dips.rolling(LEVEL_TUNING.local_days, 1, center=True).mean().ffill().bfill().to_numpy()
