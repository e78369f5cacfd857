"""How each day's prices are shared among the regimes, when a period's figure is split."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrscli.estimation.result import Fit
from mrscli.market.measures.daily import DailyFigures
from mrscli.market.prices import measure_days
from mrscli.model.covariates import align
from mrscli.prediction.classification import classify, long_run_law
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.steps import ModelData

NEARBY_DAYS = 15


def regime_shares(fitted: Fitted, result: Fit) -> pd.DataFrame:
    """Return each regime's smoothed probability, on every day from the first price to the last.

    A day with too few prices to be modelled has still paid, and may have paid the most. Its regime
    is judged from an estimate of its figure, which no other day's probabilities see.
    """
    calendar = fitted.parts.daily.calendar()
    figures = measure_days(fitted.history, fitted.parts.daily.measure, calendar)
    columns = [f"p_{name}" for name in result.model.names]
    shares = classify(fitted.parts, result, fitted.covariates)[columns].reindex(figures.index)

    is_thin = ~figures.is_known & ~np.isnan(figures.value)
    if is_thin.any():
        daily = replace(fitted.parts.daily, prices=_with_estimates(figures))
        covariates = align(fitted.covariates, figures.index).ffill().bfill()
        prepared = ModelData(daily, covariates).prepare(fitted.parts.seasonal)
        shares[is_thin] = classify(prepared.parts, result, covariates)[columns][is_thin]
    shares = shares.fillna(dict(zip(columns, long_run_law(result), strict=True)))
    return shares.set_axis(result.model.names, axis=1)


def _with_estimates(figures: DailyFigures) -> pd.Series:
    """Complete each day that has few prices with the median of the days near it."""
    known = figures.series()
    usual = known.rolling(NEARBY_DAYS, min_periods=1, center=True).median().ffill().bfill()
    paid_share = figures.covered / np.maximum(figures.expected, 1)
    return known.fillna(paid_share * figures.value + (1 - paid_share) * usual)
