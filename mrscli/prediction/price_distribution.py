"""The distribution of the price on days ahead: the residual's, taken back through the trend."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.prediction.calibration.prices import CHANCES, CalibratedPrices, PriceGrid, calibrate
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.prediction.drift import DRIFT_VALUES, Drifted, find_drift
from mrscli.prediction.later_days import mixtures_ahead
from mrscli.prediction.mixture import Mixture
from mrscli.prediction.payouts import least_payouts
from mrscli.prediction.quantiles import Cdf, invert
from mrscli.seasonal.trend import PriceMap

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
