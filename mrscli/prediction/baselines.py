"""The two simple forecasts that a model has to beat. Each sees only its window of prices."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import WEEK, lagged, last_known
from mrscli.errors import DataError, Option
from mrscli.prediction.simplex import regression_quantiles

NAIVE = "naive"
REGRESSION = "quantile-regression"
LAGS = (1, 2, 7)
MEDIAN_DAYS = 28
FEWEST_CASES = 24


def naive_quantiles(window: Floats, horizon: int, levels: Floats) -> Floats:
    """Return the last price plus the window's quantiles of changes over as many days."""
    last = int(np.flatnonzero(~np.isnan(window))[-1])
    days = horizon + window.size - 1 - last
    changes = window[days:] - window[:-days]
    changes = np.sort(changes[~np.isnan(changes)])
    if not changes.size:
        raise _too_many_missing()
    places = levels * (changes.size - 1)
    return np.asarray(window[last] + np.interp(places, np.arange(changes.size), changes))


class QuantileRegression(NamedTuple):
    """A linear quantile regression in asinh(price / scale), for one horizon.

    A window's `first_step` is its place in the series, which fixes its weekdays.
    """

    horizon: int
    scale: float
    coefficients: Floats  # A row for each level.

    @classmethod
    def fit(cls, window: Floats, first_step: int, horizon: int, levels: Floats) -> Self:
        scale = typical_size(window)
        design, target = regression_table(window / scale, horizon, first_step)
        usable = ~np.isnan(target + design.sum(axis=1))
        if usable.sum() < FEWEST_CASES:
            raise _too_many_missing()
        return cls(horizon, scale, regression_quantiles(design[usable], target[usable], levels))

    def quantiles(self, window: Floats, first_step: int) -> Floats:
        """Forecast from the window's last day. Sorted, since separate regressions can cross."""
        recent = np.arcsinh(_filled_forward(window)[-MEDIAN_DAYS:] / self.scale)
        weekday = np.arange(WEEK) == (first_step + window.size - 1 + self.horizon) % WEEK
        usual = np.median(recent)
        regressors = np.concatenate([recent[[-lag for lag in LAGS]], [usual], weekday])
        return np.asarray(self.scale * np.sinh(np.sort(self.coefficients @ regressors)))


def typical_size(prices: Floats) -> float:
    """Return the size below which asinh should be linear, in whatever unit the prices have.

    In raw dollars, asinh is so steep at zero that a few negative days wreck a regression.
    """
    sizes = np.abs(prices[~np.isnan(prices)])
    return float(np.median(sizes) or sizes.mean() or 1.0)


def regression_table(scaled: Floats, horizon: int, first_step: int) -> tuple[Floats, Floats]:
    """Return the regressors and the target, for each day of the window as the last one known."""
    prices = np.arcsinh(scaled)
    filled = _filled_forward(prices)
    usual = pd.Series(filled).rolling(MEDIAN_DAYS).median().to_numpy()
    weekdays = np.eye(WEEK)[(first_step + horizon + np.arange(scaled.size)) % WEEK]
    design = np.column_stack([*(lagged(filled, lag - 1) for lag in LAGS), usual, weekdays])
    return design, np.append(prices, np.full(horizon, np.nan))[horizon:]


def _filled_forward(values: Floats) -> Floats:
    return values[last_known(values)]


def _too_many_missing() -> DataError:
    return DataError("too many of its days are missing; use a longer ", Option("window"))
