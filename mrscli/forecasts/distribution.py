"""The distribution of the price on days ahead: the residual's, taken back through the trend."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrscli.forecasts.days_ahead import DaysAhead, mixtures_ahead
from mrscli.forecasts.regression import (
    CHANCES,
    CalibratedPrices,
    PriceGrid,
    calibrate,
    unfitted_forecast,
)
from mrscli.inference.mixture import Cdf, Mixture, NormalsByAge, invert
from mrscli.market.inputs import MOST_LEADS
from mrscli.market.measures import find_measure
from mrscli.model.covariates import align
from mrscli.notes import muted
from mrscli.seasonal.adaptive import WARM_UP
from mrscli.seasonal.trend import PriceMap
from mrscli.series import BASE, Floats, Ints

POINTS = 256
TERMS_AT_ONCE = 2**20


@dataclass(frozen=True)
class PriceDistribution:
    """Results have a row for each of `days`. What would lie beyond a limit lies on it."""

    days: Ints  # From 0, for the first day ahead.
    mixture: Mixture
    cdf: Cdf  # Of the residual, with any drift.
    price_map: PriceMap
    centre: float
    scale: float

    @property
    def probabilities(self) -> Floats:
        return self.mixture.probabilities

    def quantiles(self, levels: Floats) -> Floats:
        if self.mixture.has_zeros:
            residuals = self.mixture.quantiles(levels, self.centre, self.scale)
        else:
            residuals = invert(self.cdf, self.days.size, levels, self.centre, self.scale)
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
class RaisedPayouts:
    """A cap's payouts, each of whose quantiles is raised to that of `least` if it is lower."""

    own: PriceDistribution
    least: PriceGrid  # On the same days.
    spike_regime: int
    spike_payout: float

    @property
    def days(self) -> Ints:
        return self.own.days

    @property
    def probabilities(self) -> Floats:
        """Days that become spike days move to the highest regime."""
        before = self.own.exceedance(self.spike_payout)
        added = self.exceedance(self.spike_payout) - before
        moved = np.divide(added, 1 - before, out=np.zeros_like(added), where=added > 0)
        chances: Floats = self.own.probabilities * (1 - moved[:, None])
        chances[:, self.spike_regime] += moved
        return chances

    def quantiles(self, levels: Floats) -> Floats:
        return np.maximum(self.own.quantiles(levels), self.least.quantiles(levels))

    def exceedance(self, threshold: float) -> Floats:
        return np.maximum(self.own.exceedance(threshold), self.least.exceedance(threshold))

    def mean(self) -> Floats:
        return self.own.mean() + self._area_added(0.0)

    def excess(self, threshold: float) -> Floats:
        return self.own.excess(threshold) + self._area_added(threshold)

    def _area_added(self, threshold: float) -> Floats:
        """Integrate what `least` adds to the chance of a higher payout, from `threshold` up."""
        payouts = self.least.grid.clip(min=threshold)
        added = (self.own.cdf(payouts) - CHANCES).clip(min=0)
        below_all = (payouts[:, 0] - max(threshold, 0.0)).clip(min=0) * added[:, 0]
        return np.asarray(below_all + np.trapezoid(added, payouts))


Distribution = PriceDistribution | CalibratedPrices | RaisedPayouts


def price_distributions(ahead: DaysAhead) -> Iterator[Distribution]:
    """Yield the distributions of all the days ahead, a batch at a time."""
    if ahead.model.calibrated:
        yield calibrate(ahead)
        return
    mixtures = mixtures_ahead(ahead)
    drift = None if ahead.held.past_widths is None else find_drift(ahead, mixtures)
    least = least_payouts(ahead)
    for mixture in mixtures:
        days = mixture.steps - len(ahead.past)
        cdf = mixture.cdf
        if drift is not None:
            cdf = Drifted(mixture, drift[days, None]).cdf
        centre, scale = ahead.past.centre, ahead.past.scale or 1.0
        own = PriceDistribution(days, mixture, cdf, ahead.held.price_map, centre, scale)
        if least is None:
            yield own
        else:
            highest = ahead.model.highest_regime
            spike_payout = ahead.measure.spike_payout or 0.0
            yield RaisedPayouts(own, PriceGrid(least.grid[days]), highest, spike_payout)


# --- What the regimes leave out beyond one day: the level moves, and the covariates are unknown.
#
# Both are measured together on the past, and added to the residual as a normal error. Feeding
# simulated prices back into the trend would be the other way, but it runs away within weeks.


NORMAL_WIDTH = 3.2897
"""Of the band that holds 90% of a normal distribution, in standard deviations."""
_LEVELS = np.array([0.05, 0.95])
DRIFT_VALUES = 25
_NODES = np.linspace(-4, 4, DRIFT_VALUES)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def draw_drift(sd: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """Return a row a path: a random walk, stretched to have this deviation on each day."""
    days = np.arange(sd.size)
    steps = rng.standard_normal((paths, days.size)) * (days > 0)
    return np.asarray(sd * steps.cumsum(axis=1) / np.sqrt(days.clip(min=1)))


def find_drift(ahead: DaysAhead, mixtures: Sequence[Mixture]) -> Floats:
    """Return the drift's standard deviation on each day ahead. The first day has none.

    It widens the regimes' own 90% band to the one that held on past days.
    """
    assert ahead.held.past_widths is not None
    centre, scale = ahead.past.centre, ahead.past.scale or 1.0
    low, high = np.vstack([each.quantiles(_LEVELS, centre, scale) for each in mixtures]).T
    variances = (ahead.held.past_widths**2 - (high - low) ** 2) / NORMAL_WIDTH**2
    variances[0] = 0.0
    return np.asarray(np.sqrt(variances.clip(min=0)))


@dataclass(frozen=True)
class Drifted:
    """A mixture plus the drift. `sd` has a row for each of its steps, and one column."""

    mixture: Mixture
    sd: Floats

    def cdf(self, x: Floats) -> Floats:
        total = np.zeros(x.shape)
        for component in self.mixture.components:
            if isinstance(component, NormalsByAge):
                variances = component.variances + self.sd[..., None] ** 2
                total += replace(component, variances=variances).cdf(x)
            else:  # It has no closed form, so the drift takes each of a few values in turn.
                moved = x[..., None] - self.sd[..., None] * _NODES
                total += component.cdf(moved.reshape(len(x), -1)).reshape(moved.shape) @ _WEIGHTS
        return np.clip(total, 0.0, 1.0)


# --- A cap pays at least the excess of the day's mean price, so its forecast must keep up with
# that.
#
# A model of payouts takes their sizes from all past days, and by itself would not see a crisis.


def can_forecast_price(table: pd.DataFrame) -> bool:
    """Say if the figures from within past days have enough mean prices to start the trend."""
    if "mean_price" not in table:
        return False
    return bool(np.count_nonzero(table["mean_price"].abs() > 0) >= WARM_UP)


def least_payouts(ahead: DaysAhead) -> PriceGrid | None:
    """Return the excess over the strike of the forecast of the price. After four weeks it is 0."""
    strike = ahead.measure.strike
    if strike is None:
        return None
    table = align(ahead.covariates, ahead.prices.index)
    if not can_forecast_price(table):
        return None
    prices = table["mean_price"]
    limits = replace(ahead.limits, measure=find_measure(BASE))
    with muted():
        floor, cap = limits.on(ahead.index[:MOST_LEADS], prices.to_numpy(np.float64))
    excess = (unfitted_forecast(prices, table, floor, cap).grid - strike).clip(min=0)
    later_days = len(ahead.index) - len(excess)
    return PriceGrid(np.pad(excess, [(0, later_days), (0, 0)]))
