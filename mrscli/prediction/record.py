"""A quick track record: one-day forecasts of the last weeks, from one fit made before them."""

import warnings
from dataclasses import replace

import pandas as pd

from mrscli.errors import DataError, MrsWarning
from mrscli.estimation.fitting import fit
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import with_ways_out
from mrscli.estimation.starts import warm_start
from mrscli.prediction.backtest import backtest
from mrscli.seasonal import Seasonal, deseasonalise
from mrscli.seasonal.parts import is_adaptive

RECORD_DAYS = 56
WINDOWS = (180, 730)
"""The fewest and the most days that the fit is made from."""


def track_record(parts: pd.DataFrame, result: Fit, covariates: pd.DataFrame | None) -> pd.DataFrame:
    """Return the rows of `backtest`. Of `result`, nothing that it learnt is used."""
    prices = parts["price"]
    window = min(len(prices) - RECORD_DAYS, WINDOWS[1])
    if window < WINDOWS[0]:
        raise DataError(f"it needs {WINDOWS[0] + RECORD_DAYS} days, and there are {len(prices)}")
    implied = Seasonal(bool(parts["trend"].any()), trend="adaptive" if is_adaptive(parts) else None)
    seasonal = result.seasonal or implied
    before = deseasonalise(prices.iloc[-RECORD_DAYS - window : -RECORD_DAYS], seasonal)
    with warnings.catch_warnings(action="ignore", category=MrsWarning):
        earlier = fit(before, result.spec, covariates=covariates, starts=1, tol=1e-4)
    frozen = warm_start(earlier.spec, with_ways_out(earlier).model)
    return backtest(
        prices,
        [replace(frozen, name="model")],
        window=window,
        days=RECORD_DAYS,
        seasonal=seasonal,
        covariates=covariates,
        max_iter=0,
    )
