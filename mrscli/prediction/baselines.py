"""The two simple forecasts that a model has to beat. Each sees only its window of prices."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError

NAIVE, REGRESSION = "naive", "quantile-regression"
LAGS = (1, 2, 7)
MEDIAN_DAYS = 28
WEEK = 7
FEWEST_CASES = 24


def naive_quantiles(window: Floats, horizon: int, levels: Floats) -> Floats:
    """Return the last price plus the window's quantiles of changes over as many days."""
    last = int(np.flatnonzero(~np.isnan(window))[-1])
    days = horizon + window.size - 1 - last
    changes = window[days:] - window[:-days]
    if np.isnan(changes).all():
        raise DataError("too many of its days are missing; use a longer --window")
    return np.asarray(window[last] + np.nanquantile(changes, levels))


def regression_table(window: Floats, horizon: int, first_step: int) -> tuple[Floats, Floats]:
    """Return, for each day of the window as the last one known, regressors and target.

    `first_step` places the window in the series, which fixes its weekdays.
    """
    prices = pd.Series(np.arcsinh(window))
    known = prices.ffill()
    weekdays = np.eye(WEEK)[(first_step + horizon + np.arange(window.size)) % WEEK]
    columns = [*(known.shift(lag - 1) for lag in LAGS), known.rolling(MEDIAN_DAYS).median()]
    return np.column_stack([*columns, weekdays]), prices.shift(-horizon).to_numpy()


def fit_regression(design: Floats, target: Floats, levels: Floats) -> Floats:
    """Return one row of coefficients a level, each the exact solution of its linear programme."""
    from scipy.optimize import linprog

    usable = ~np.isnan(target + design.sum(axis=1))
    if usable.sum() < FEWEST_CASES:
        raise DataError("too many of its days are missing; use a longer --window")
    design, target = design[usable], target[usable]
    # The dual has one constraint a coefficient instead of one a day.
    solutions = [
        linprog(
            -target,
            A_eq=design.T,
            b_eq=(1 - level) * design.sum(axis=0),
            bounds=(0, 1),
            options={"presolve": False},
        )
        for level in levels
    ]
    return -np.array([solution.eqlin.marginals for solution in solutions])


def regression_quantiles(coefficients: Floats, design: Floats) -> Floats:
    """Forecast from the table's last row. Sorted, since separate regressions can cross."""
    return np.asarray(np.sinh(np.sort(coefficients @ design[-1])))
