"""The distribution of the price on days ahead: the residual's, taken back through the trend.

Beyond one day the regimes leave out a drift: the level moves, and the covariates are unknown. The
drift is measured on the past, and added to the residual as a normal error. Feeding simulated prices
back into the trend would be the other way, but that runs away within weeks.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mrscli.forecasts.days_ahead import DaysAhead
from mrscli.forecasts.evidence import Evidence
from mrscli.forecasts.first_days import FirstDay
from mrscli.forecasts.regression import (
    CHANCES,
    REGRESSED_DAYS,
    WEIGHTS,
    CalibratedPrices,
    PriceGrid,
    calibrate,
    forecast_mean_price,
)
from mrscli.forecasts.tuning import TUNING
from mrscli.forecasts.weighted import Weighted
from mrscli.inference.mixture import Cdf, Mixture, NormalsByAge, invert
from mrscli.seasonal.adaptive import BAND, WARM_UP
from mrscli.seasonal.trend import PriceMap
from mrscli.series import Floats, Ints

POINTS = 256
"""The steps of the grid over which a mean is integrated."""
TERMS_AT_ONCE = 2**20

NORMAL_WIDTH = 3.2897
"""The width of the band that holds 90% of a normal distribution, in standard deviations."""
DRIFT_VALUES = 25
"""Where the drift must be integrated, it takes so many values."""
_NODES = np.linspace(-4, 4, DRIFT_VALUES)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_PAYOUTS = np.append(0.0, np.geomspace(1e-4, 1e5, 181))
"""As multiples of what a spike day pays."""


@dataclass(frozen=True)
class PriceDistribution:
    """Results have a row for each of `days`. What would lie beyond a limit lies on it."""

    days: Ints  # From 0, for the first day ahead.
    mixture: Mixture
    cdf: Cdf  # Of the residual, with any drift.
    price_map: PriceMap
    centre: float
    scale: float
    has_zeros: bool

    @property
    def probabilities(self) -> Floats:
        return self.mixture.probabilities

    def standard_cdf(self, standardised: Floats) -> Floats:
        """A chance of exactly zero is spread over negative numbers, so that a root can be found."""
        residuals = self.centre + self.scale * standardised
        if self.has_zeros:
            return self.cdf(np.maximum(residuals, 0.0)) + np.minimum(standardised, 0.0)
        return self.cdf(residuals)

    def as_quantiles(self, roots: Floats, levels: Floats) -> Floats:
        """Turn the points at which `standard_cdf` reaches `levels` into prices."""
        residuals = self.centre + self.scale * roots
        if self.has_zeros:
            residuals = np.maximum(residuals, 0.0)
        return self.price_map.prices(residuals, self.days)

    def exceedance(self, threshold: float) -> Floats:
        chance = 1 - self.cdf(self._residuals(threshold))
        if limits := self.price_map.limits(self.days):
            floor, cap = limits
            chance = np.where(threshold < floor, 1.0, chance * (threshold < cap))
        return np.asarray(chance[:, 0])

    def mean(self) -> Floats:
        """Without limits, it is infinite or NaN where it does not exist."""
        if limits := self.price_map.limits(self.days):
            floor, cap = limits
            return floor[:, 0] + self._area_above(floor, cap)
        return self.price_map.prices(self.mixture.mean()[:, None], self.days)[:, 0]

    def excess(self, threshold: float) -> Floats:
        """Return the mean of max(price - threshold, 0)."""
        if limits := self.price_map.limits(self.days):
            floor, cap = limits
            certain = (floor[:, 0] - threshold).clip(min=0)
            return np.asarray(certain + self._area_above(np.clip(threshold, floor, cap), cap))
        return self.mixture.excess(self._residuals(threshold))[:, 0]

    def _residuals(self, prices: Floats | float) -> Floats:
        return self.price_map.residuals(prices + np.zeros((self.days.size, 1)), self.days)

    def _area_above(self, low: Floats, high: Floats) -> Floats:
        """Integrate the chance of a higher price, from `low` to `high`."""
        if not self.price_map.is_straight:
            return self._area_on_a_grid(low, high)
        area = self.mixture.excess(self._residuals(low))
        if np.isfinite(high).all():
            if not np.isfinite(area).all():  # Only the cap gives this tail a mean.
                return self._area_on_a_grid(low, high)
            area = area - self.mixture.excess(self._residuals(high))
        return np.asarray(area[:, 0].clip(min=0))

    def _area_on_a_grid(self, low: Floats, high: Floats) -> Floats:
        """The grid is finest near the usual price."""
        first, last = (np.arcsinh(self._residuals(price)) for price in (low, high))
        residuals = np.sinh(first + (last - first) * np.linspace(0, 1, 2 * POINTS + 1))
        prices = self.price_map.prices(residuals, self.days)
        chances = 1 - self._cdf_in_batches(residuals)
        fine = np.trapezoid(chances, prices)
        coarse = np.trapezoid(chances[:, ::2], prices[:, ::2])
        # Richardson's extrapolation takes away the trapezoid rule's leading error.
        return np.asarray(((4 * fine - coarse) / 3).clip(min=0))

    def _cdf_in_batches(self, residuals: Floats) -> Floats:
        """Each point is worked out for every age and every value of the drift."""
        terms = residuals.size * max(self.mixture.ages, DRIFT_VALUES)
        batches = min(math.ceil(terms / TERMS_AT_ONCE), residuals.shape[1])
        return np.hstack([self.cdf(some) for some in np.array_split(residuals, batches, axis=1)])


@dataclass(frozen=True)
class _RaisedPayouts(PriceDistribution):
    """A cap's payouts, each of whose quantiles is raised to that of `least` if it is lower."""

    least: PriceGrid  # On the same days.
    spike_regime: int
    spike_payout: float

    @property
    def probabilities(self) -> Floats:
        """Days that become spike days move to the highest regime."""
        before = super().exceedance(self.spike_payout)
        added = self.exceedance(self.spike_payout) - before
        moved = np.divide(added, 1 - before, out=np.zeros_like(added), where=added > 0)
        chances: Floats = self.mixture.probabilities * (1 - moved[:, None])
        chances[:, self.spike_regime] += moved
        return chances

    def as_quantiles(self, roots: Floats, levels: Floats) -> Floats:
        return np.maximum(super().as_quantiles(roots, levels), self.least.quantiles(levels))

    def exceedance(self, threshold: float) -> Floats:
        return np.maximum(super().exceedance(threshold), self.least.exceedance(threshold))

    def mean(self) -> Floats:
        return super().mean() + self._area_added(0.0)

    def excess(self, threshold: float) -> Floats:
        return super().excess(threshold) + self._area_added(threshold)

    def _area_added(self, threshold: float) -> Floats:
        """Integrate what `least` adds to the chance of a higher payout, from `threshold` up."""
        payouts = self.least.grid.clip(min=threshold)
        added = (self.cdf(payouts) - CHANCES).clip(min=0)
        below_all = (payouts[:, 0] - max(threshold, 0.0)).clip(min=0) * added[:, 0]
        return np.asarray(below_all + np.trapezoid(added, payouts))


Distribution = PriceDistribution | CalibratedPrices


@dataclass(frozen=True)
class DailyPrices:
    """The distribution of every day ahead. Paths give the first, in place of the model's own."""

    batches: Sequence[Distribution]
    first_days: Sequence[Weighted]

    def regime_chances(self, ahead: DaysAhead) -> Floats:
        """On the nearest days they follow from the prices, and later they are the model's own."""
        first, *_ = self.batches
        if isinstance(first, CalibratedPrices):
            chances = np.vstack([mixture.probabilities for mixture in ahead.mixtures])
            grids = list(first.grid[: first.near_days])
        else:
            mixed = [batch for batch in self.batches if isinstance(batch, PriceDistribution)]
            chances = np.vstack([batch.probabilities for batch in mixed])
            grids = [day.quantiles(CHANCES) for day in self.first_days]
        for day, grid in enumerate(grids):
            chances[day] = WEIGHTS @ ahead.regimes_given(day, grid)
        return chances

    def mean(self) -> Floats:
        return self._by_day(lambda prices: prices.mean())

    def exceedance(self, threshold: float) -> Floats:
        return self._by_day(lambda prices: prices.exceedance(threshold))

    def excess(self, threshold: float) -> Floats:
        return self._by_day(lambda prices: prices.excess(threshold))

    def _by_day(self, figure: Callable[[Distribution | Weighted], Floats]) -> Floats:
        values = np.hstack([figure(batch) for batch in self.batches])
        values[: len(self.first_days)] = [figure(first) for first in self.first_days]
        return values


def daily_prices(ahead: Evidence) -> DailyPrices:
    """Only a calibrated model can do without the values that a `DaysAhead` has."""
    first_days = [each.figures for each in ahead.first_days]
    if ahead.model.calibrated:
        return DailyPrices([calibrate(ahead)], first_days)
    assert isinstance(ahead, DaysAhead)
    batches = list(_own_distributions(ahead))
    if ahead.first_days and ahead.model.has_zeros and ahead.measure.spike_payout:
        first_days = [
            _with_regimes(first, own)
            for first, own in zip(ahead.first_days, _own_payouts(ahead, batches), strict=False)
        ]
    return DailyPrices(batches, first_days)


def _own_payouts(ahead: DaysAhead, batches: Sequence[PriceDistribution]) -> Iterator[Floats]:
    """Yield each day's quantiles at `CHANCES`. A table of chances is quicker than their roots."""
    assert ahead.measure.spike_payout
    payouts = ahead.measure.spike_payout * _PAYOUTS
    for batch in batches:
        chances = batch.cdf(np.tile(payouts, (batch.days.size, 1)))
        roots = np.array([np.interp(CHANCES, own, payouts) for own in chances]) / batch.scale
        yield from batch.as_quantiles(roots, CHANCES)


def _with_regimes(first: FirstDay, own_payouts: Floats) -> Weighted:
    """Mix the regimes' forecast of a cap's day into the paths'. It counts less as the day fills."""
    share = TUNING.regimes_share * first.unpaid_share
    values = np.append(first.figures.values, first.least + first.unpaid_share * own_payouts)
    return Weighted(values, np.append((1 - share) * first.figures.weights, share * WEIGHTS))


def _own_distributions(ahead: DaysAhead) -> Iterator[PriceDistribution]:
    """Yield the distributions of all the days ahead, a batch at a time."""
    drift = None if ahead.held.past_widths is None else find_drift(ahead)
    least = least_payouts(ahead)
    centre = 0.0 if ahead.model.has_zeros else ahead.past.centre
    scale = ahead.scale
    for mixture in ahead.mixtures:
        days = mixture.steps - len(ahead.past)
        cdf = mixture.cdf if drift is None else partial(drifted_cdf, mixture, drift[days])
        own = (days, mixture, cdf, ahead.held.price_map, centre, scale, ahead.model.has_zeros)
        if least is None:
            yield PriceDistribution(*own)
        else:
            highest = ahead.model.highest_regime
            spike_payout = ahead.measure.spike_payout or 0.0
            yield _RaisedPayouts(*own, PriceGrid(least.grid[days]), highest, spike_payout)


def find_quantiles(forecasts: Sequence[DailyPrices], levels: Floats) -> list[Floats]:
    """Return a row a day for each of some forecasts, which have one model and one horizon."""
    batches = [batch for each in forecasts for batch in each.batches]
    found = np.split(_own_quantiles(batches, levels), len(forecasts))
    for each, quantiles in zip(forecasts, found, strict=True):
        for day, first in enumerate(each.first_days):
            quantiles[day] = first.quantiles(levels)
    return found


def _own_quantiles(batches: Sequence[Distribution], levels: Floats) -> Floats:
    """They share one search for roots, since each search costs far more than a day's CDF."""
    if grids := [batch for batch in batches if isinstance(batch, PriceGrid)]:
        return np.vstack([grid.quantiles(levels) for grid in grids])
    mixed = [batch for batch in batches if isinstance(batch, PriceDistribution)]
    *splits, days = np.cumsum([batch.days.size for batch in mixed])

    def cdf(standardised: Floats) -> Floats:
        pairs = zip(mixed, np.split(standardised, splits), strict=True)
        return np.vstack([batch.standard_cdf(own) for batch, own in pairs])

    roots = np.split(invert(cdf, days, levels, 0.0, 1.0), splits)
    pairs = zip(mixed, roots, strict=True)
    return np.vstack([batch.as_quantiles(own, levels) for batch, own in pairs])


def least_payouts(ahead: DaysAhead) -> PriceGrid | None:
    """Return the excess of the forecast price over a cap's strike, or 0 after four weeks.

    A cap pays at least that. A model of payouts takes their sizes from all past days, and by itself
    would not see a crisis.
    """
    strike, table = ahead.measure.strike, ahead.table
    if strike is None or not can_forecast_price(table):
        return None
    days = min(len(ahead.index), REGRESSED_DAYS)
    prices = forecast_mean_price(table["mean_price"], table, ahead.limits, days, ahead.first_days)
    excess = (prices.grid - strike).clip(min=0)
    later_days = len(ahead.index) - len(excess)
    return PriceGrid(np.pad(excess, [(0, later_days), (0, 0)]))


def can_forecast_price(table: pd.DataFrame) -> bool:
    """Say if the figures from within past days have enough mean prices to start the trend."""
    if "mean_price" not in table:
        return False
    return bool(np.count_nonzero(np.abs(table["mean_price"].to_numpy(np.float64)) > 0) >= WARM_UP)


def find_drift(ahead: DaysAhead) -> Floats:
    """Return the drift's standard deviation on each day ahead. The first day has none.

    It widens the regimes' own 90% band to the one that held on past days.
    """
    assert ahead.held.past_widths is not None
    centre, scale = ahead.past.centre, ahead.scale
    bands = [invert(each.cdf, each.steps.size, BAND, centre, scale) for each in ahead.mixtures]
    low, high = np.vstack(bands).T
    variances = (ahead.held.past_widths**2 - (high - low) ** 2) / NORMAL_WIDTH**2
    variances[0] = 0.0
    return np.asarray(np.sqrt(variances.clip(min=0)))


def draw_drift(sd: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """Return a row a path: a random walk, stretched to have this deviation on each day."""
    days = np.arange(sd.size)
    steps = rng.standard_normal((paths, days.size)) * (days > 0)
    return np.asarray(sd * steps.cumsum(axis=1) / np.sqrt(days.clip(min=1)))


def drifted_cdf(mixture: Mixture, sd: Floats, x: Floats) -> Floats:
    """Return the CDF of a mixture plus the drift, whose `sd` is given for each of its steps."""
    sd = sd[:, None, None]
    total = np.zeros(x.shape)
    for component in mixture.components:
        if isinstance(component, NormalsByAge):
            total += replace(component, variances=component.variances + sd**2).cdf(x)
        else:  # The sum has no closed form, so the drift takes each of a few values in turn.
            moved = x[..., None] - sd * _NODES
            total += component.cdf(moved.reshape(len(x), -1)).reshape(moved.shape) @ _NODE_WEIGHTS
    return np.clip(total, 0.0, 1.0)
