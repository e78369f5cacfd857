"""The calibrated distribution of the price on each day ahead, held as a fine grid of quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mrscli.aliases import Floats, Ints
from mrscli.days import BASE, lagged
from mrscli.model.catalogue import FORECAST_MODEL, load_model
from mrscli.model.covariates import align, build, without_absent
from mrscli.model.observations import extend_index
from mrscli.notes import muted
from mrscli.prediction.calibration.bands import LEVELS, Band, find_bands
from mrscli.prediction.calibration.cases import Eves
from mrscli.prediction.calibration.far_days import follow_level
from mrscli.prediction.crisis import Crisis, find_crisis
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.prediction.later_days import mixtures_ahead
from mrscli.prediction.mixture import Mixture
from mrscli.prediction.tuning import TUNING
from mrscli.seasonal.tracking import track

_BAND_SCORES = ndtri(LEVELS)
SCORES = np.union1d(np.arange(-600, 601) / 100, _BAND_SCORES)
"""The grid's levels, as normal scores."""
CHANCES = ndtr(SCORES)
_WEIGHTS = np.diff(np.concatenate([[0], (CHANCES[:-1] + CHANCES[1:]) / 2, [1]]))
_INTO_LOW_TAIL = np.log(LEVELS[0] / CHANCES).clip(min=0)
_INTO_HIGH_TAIL = np.log((1 - LEVELS[-1]) / (1 - CHANCES)).clip(min=0)


@dataclass(frozen=True)
class PriceGrid:
    """The distribution of each day ahead, as its quantiles."""

    grid: Floats  # A row a day, and a column for each of `SCORES`.

    def quantiles(self, levels: Floats) -> Floats:
        scores = ndtri(levels)
        return np.array([np.interp(scores, SCORES, prices) for prices in self.grid])

    def exceedance(self, threshold: float) -> Floats:
        scores = [np.interp(threshold, prices, SCORES, -np.inf) for prices in self.grid]
        return np.where(threshold < self.grid[:, -1], ndtr(-np.array(scores)), 0.0)

    def mean(self) -> Floats:
        return np.asarray(self.grid @ _WEIGHTS)

    def excess(self, threshold: float) -> Floats:
        return np.asarray((self.grid - threshold).clip(min=0) @ _WEIGHTS)

    def at_chances(self, chances: Floats) -> Floats:
        """Return the quantiles at levels that have a row a day."""
        return np.array(
            [np.interp(own, CHANCES, row) for own, row in zip(chances, self.grid, strict=True)]
        )


@dataclass(frozen=True)
class CalibratedPrices(PriceGrid):
    """It answers as a `PriceDistribution` does, for all the days ahead at once."""

    ahead: DaysAhead
    near_days: int
    """Those whose regimes follow from their prices: the first, and any that a crisis rules. On the
    others the trend will have moved, and the chances are the model's own."""

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """The regimes' own forecast. Only their chances need it, and a backtest does without."""
        return mixtures_ahead(self.ahead)

    @property
    def days(self) -> Ints:
        return np.arange(len(self.grid))

    @property
    def probabilities(self) -> Floats:
        chances = np.vstack([mixture.probabilities for mixture in self.mixtures])
        for day in range(self.near_days):
            chances[day] = _WEIGHTS @ self.regimes_by_price(day)
        return chances

    def regimes_by_price(self, day: int) -> Floats:
        """Return the chance of each regime on a near day, given each price of its grid."""
        step = len(self.ahead.past) + day
        batch = next(mixture for mixture in self.mixtures if step <= mixture.steps[-1])
        row = step - batch.steps[0]
        mixture = batch.take(slice(row, row + 1))
        residuals = self.ahead.held.price_map.residuals(self.grid[[day]], np.array([day]))
        width = 0.01 * (self.ahead.past.scale or 1.0)
        masses = np.column_stack(
            [
                (each.cdf(residuals + width) - each.cdf(residuals - width))[0]
                for each in mixture.components
            ]
        ).clip(min=0)
        totals = masses.sum(axis=1, keepdims=True)
        chances = pd.DataFrame(masses / np.where(totals > 1e-13, totals, np.nan))
        # Where no regime reaches, the nearest price that one does reach decides.
        return chances.ffill().bfill().fillna(pd.Series(mixture.probabilities[0])).to_numpy()


def calibrate(ahead: DaysAhead) -> CalibratedPrices:
    assert ahead.held.past_widths is not None and ahead.held.track is not None
    price = ahead.prices.to_numpy(np.float64)
    table = align(ahead.covariates, ahead.prices.index)
    eves = Eves.of(price, ahead.held.track, ahead.extended.covariates, table)
    crisis = find_crisis(ahead.prices, table)
    bands = find_bands(eves, ahead.inputs, crisis.is_deep, ahead.held.past_widths)
    limits = ahead.held.price_map.limits(np.arange(len(bands)))
    assert limits is not None
    grid, near_days = _as_prices(bands, eves, crisis, *limits)
    if ahead.measure.name == BASE:
        grid = follow_level(grid, _WEIGHTS, ahead.prices).clip(*limits)
    return CalibratedPrices(grid, ahead, near_days)


def unfitted_forecast(
    prices: pd.Series, table: pd.DataFrame, floor: Floats, cap: Floats
) -> PriceGrid:
    """Return the forecast by `adaptive`, for as many days as have limits.

    Its regimes have no bearing on its prices, so nothing need be fitted.
    `table` has the figures from within each past day.
    """
    horizon = len(floor)
    with muted():
        model = without_absent(load_model(FORECAST_MODEL), prices.index, table)
    index = extend_index(prices.index, horizon)
    covariates = build(model.covariates, index, table)
    price = prices.to_numpy(np.float64)
    eves = Eves.of(price, track(price, index), covariates, table)
    crisis = find_crisis(prices, table)
    bands = find_bands(eves, [()] * horizon, crisis.is_deep, np.ones(horizon))
    grid, _ = _as_prices(bands, eves, crisis, floor[:, None], cap[:, None])
    return PriceGrid(grid)


def _as_prices(
    bands: Sequence[Band], eves: Eves, crisis: Crisis, floor: Floats, cap: Floats
) -> tuple[Floats, int]:
    """Return the `grid` and the `near_days` of `CalibratedPrices`."""
    unit, level, weekday, _ = (column[eves.price.size :, None] for column in eves.trend)
    with np.errstate(over="ignore"):
        grid = unit * np.sinh(level + weekday + np.array([_on_grid(band) for band in bands]))
    if not floor.any():
        grid = np.maximum(grid, _deepest_falls(eves.price, len(grid)))
    near_days = 1
    if crisis.level:
        least = crisis.least_prices(SCORES, len(grid))
        middle = np.searchsorted(SCORES, 0)
        is_ruled = least[:, middle] > np.abs(grid[:, middle])
        near_days = max(int(is_ruled.cumprod().sum()), 1)
        # Once it has faded to nearly nothing, it must not rule out a negative price.
        grid = np.maximum(grid, least + grid.clip(max=0))
    return grid.clip(floor, cap), near_days


def _on_grid(band: Band) -> Floats:
    """The tails are exponential on the trend's axis, and so are Pareto's in prices."""
    within = np.interp(SCORES, _BAND_SCORES, band.quantiles)
    return np.asarray(within - band.tails[0] * _INTO_LOW_TAIL + band.tails[1] * _INTO_HIGH_TAIL)


def _deepest_falls(price: Floats, horizon: int) -> Floats:
    """A series that cannot go below zero falls by ratios, which the trend's axis does not see."""
    lowest = pd.Series(price).rolling(TUNING.lowest_days, 1).min().ffill().to_numpy()
    recent = price[-TUNING.case_days :]
    least = np.zeros((horizon, SCORES.size))
    for lead in range(horizon):
        before = lagged(lowest, lead + 1)[-TUNING.case_days :]
        is_case = (before > 0) & (recent >= 0)
        ratios = np.append(0.0, np.sort(recent[is_case] / before[is_case]))
        places = CHANCES * (ratios.size - 1)
        falls = np.interp(places, np.arange(ratios.size), ratios).clip(max=1)
        least[lead] = TUNING.fall_margin * lowest[-1] * falls
    return least
