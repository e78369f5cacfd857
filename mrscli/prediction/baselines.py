"""The two simple forecasts that a model has to beat. Each sees only its window of prices."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import WEEK
from mrscli.errors import DataError, Option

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
    if np.isnan(changes).all():
        raise _too_many_missing()
    return np.asarray(window[last] + np.nanquantile(changes, levels))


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
        coefficients = [_solve(design[usable], target[usable], level) for level in levels]
        return cls(horizon, scale, np.array(coefficients))

    def quantiles(self, window: Floats, first_step: int) -> Floats:
        """Forecast from the window's last day. Sorted, since separate regressions can cross."""
        design, _ = regression_table(window / self.scale, self.horizon, first_step)
        return np.asarray(self.scale * np.sinh(np.sort(self.coefficients @ design[-1])))


def typical_size(prices: Floats) -> float:
    """Return the size below which asinh should be linear, in whatever unit the prices have.

    In raw dollars, asinh is so steep at zero that a few negative days wreck a regression.
    """
    sizes = np.abs(prices[~np.isnan(prices)])
    return float(np.median(sizes) or sizes.mean() or 1.0)


def regression_table(scaled: Floats, horizon: int, first_step: int) -> tuple[Floats, Floats]:
    """Return the regressors and the target, for each day of the window as the last one known."""
    prices = pd.Series(np.arcsinh(scaled))
    known = prices.ffill()
    weekdays = np.eye(WEEK)[(first_step + horizon + np.arange(scaled.size)) % WEEK]
    columns = [*(known.shift(lag - 1) for lag in LAGS), known.rolling(MEDIAN_DAYS).median()]
    return np.column_stack([*columns, weekdays]), prices.shift(-horizon).to_numpy()


def _solve(design: Floats, target: Floats, level: float) -> Floats:
    """Solve the linear programme's dual, which has a constraint a coefficient, not one a day."""
    from scipy.optimize import linprog

    totals = (1 - level) * design.sum(axis=0)
    dual = linprog(-target, A_eq=design.T, b_eq=totals, bounds=(0, 1), options={"presolve": False})
    return np.asarray(-dual.eqlin.marginals)


def _too_many_missing() -> DataError:
    return DataError("too many of its days are missing; use a longer ", Option("window"))
