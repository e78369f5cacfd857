"""The two sets of regimes on a region's page: those in dollars, and the model's own."""

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.result import Fit, FitOptions
from mrscli.market.history import History
from mrscli.market.prices import take_measure
from mrscli.market.strikes import usual_cap
from mrscli.model.catalogue import load_model
from mrscli.output.report.figures import MOST_LISTED, Regimes, Scarcity
from mrscli.prediction.classification import Present, classify, present
from mrscli.prediction.episodes import episodes
from mrscli.prediction.status import SCARCITY, find_status, spike_days, spikes_ahead
from mrscli.seasonal import Seasonal
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.steps import ModelData


def own_regimes(
    fitted: Fitted, result: Fit, intervals: pd.DataFrame | None, horizon: int
) -> Regimes:
    days = classify(fitted.parts, result, fitted.covariates)
    return Regimes(
        model=result.model,
        now=present(days),
        days=days,
        is_spike=days["regime"].isin(result.model.spike_regimes),
        episodes=_farthest(episodes(days, result, intervals=intervals), fitted.parts.table),
        ahead=spikes_ahead(fitted.parts, result, fitted.covariates, horizon),
    )


def _farthest(runs: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """Order by the run's total distance from the usual price: what a flat load would feel."""
    distances = parts["price"] - parts["trend"] - parts["weekday"]
    total = distances.fillna(0.0).cumsum()
    before = total.shift(fill_value=0.0)
    sizes = total.loc[runs["end"]].to_numpy() - before.loc[runs["start"]].to_numpy()
    return runs.iloc[np.argsort(-np.abs(sizes), kind="stable")[:MOST_LISTED]]


def scarcity_regimes(
    fitted: Fitted, result: Fit, intervals: pd.DataFrame | None, horizon: int
) -> Scarcity:
    """Follow `status`. If the page's own fit is of a cap, that is the one used."""
    history = fitted.history
    if history is None or intervals is None:
        raise DataError("it needs interval prices, as caps do")
    if fitted.parts.daily.measure.spike_payout:
        measured = take_measure(history, fitted.parts.daily.measure).finished()
        prepared = ModelData(measured.daily, fitted.covariates).prepare(fitted.parts.seasonal)
    else:
        measured = take_measure(history, usual_cap(history)).finished()
        model = load_model(SCARCITY)
        prepared = ModelData.gather(measured, None, [model]).prepare(Seasonal(enabled=False))
        result = prepared.fit(model, FitOptions())
    parts, covariates = prepared.parts, prepared.covariates
    status = find_status(parts, result, covariates, history)
    days = _at_base_prices(classify(parts, result, covariates), history)
    runs = episodes(days, result, intervals=intervals)
    day = f"{status.date:%Y-%m-%d}"
    return Scarcity(
        model=result.model,
        now=Present(day, status.price, status.regime, status.probability, status.days),
        days=days,
        is_spike=spike_days(history, parts.daily.measure),
        episodes=runs.sort_values("cap_payout", ascending=False, kind="stable").head(MOST_LISTED),
        ahead=spikes_ahead(parts, result, covariates, horizon),
        cap=parts.daily.measure,
        cumulative_share=status.cumulative_share,
    )


def _at_base_prices(days: pd.DataFrame, history: History) -> pd.DataFrame:
    return days.assign(price=history.base_days.series())
