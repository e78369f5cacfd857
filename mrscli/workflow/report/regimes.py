"""The two sets of regimes on a region's page: those in dollars, and the model's own."""

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.result import Fit
from mrscli.market.prices import Measured, take_measure
from mrscli.market.strikes import usual_cap
from mrscli.model.catalogue import SCARCITY, load_model
from mrscli.options.modelling import FitOptions
from mrscli.output.report.figures import MOST_LISTED, Regimes, Scarcity
from mrscli.prediction.classification import Present, classify, present
from mrscli.prediction.episodes import episodes
from mrscli.prediction.status import find_status, mark_spike_days, spikes_ahead
from mrscli.seasonal import Seasonal
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.steps import ModelData, Prepared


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
        ahead=spikes_ahead(fitted.parts, result, fitted.covariates, horizon, fitted.inputs),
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
    if intervals is None:
        raise DataError("it needs interval prices, as caps do")
    cap = fitted.parts.daily.measure
    is_fit_of_cap = bool(cap.spike_payout)
    measured = take_measure(history, cap if is_fit_of_cap else usual_cap(history))
    latest = _prepare_payouts(fitted, measured)
    finished = measured.finished()
    prepared = latest if finished is measured else _prepare_payouts(fitted, finished)
    if not is_fit_of_cap:
        result = prepared.fit(load_model(SCARCITY), FitOptions())

    parts, covariates = prepared.parts, prepared.covariates
    status = find_status(parts, result, covariates, history, fitted.inputs)
    days = classify(parts, result, covariates).assign(price=history.base_days.series())
    ahead = latest_ahead = spikes_ahead(parts, result, covariates, horizon, fitted.inputs)
    if latest is not prepared:
        latest_ahead = spikes_ahead(latest.parts, result, latest.covariates, horizon, fitted.inputs)
    runs = episodes(days, result, intervals=intervals)
    day = f"{status.date:%Y-%m-%d}"
    return Scarcity(
        model=result.model,
        now=Present(day, status.price, status.regime, status.probability, status.days),
        days=days,
        is_spike=mark_spike_days(history, parts.daily.measure),
        episodes=runs.sort_values("cap_payout", ascending=False, kind="stable").head(MOST_LISTED),
        ahead=ahead,
        latest_ahead=latest_ahead,
        cap=parts.daily.measure,
        cumulative_share=status.cumulative_share,
    )


def _prepare_payouts(fitted: Fitted, payouts: Measured) -> Prepared:
    if fitted.parts.daily.measure.spike_payout:
        return ModelData(payouts.daily, fitted.covariates).prepare(fitted.parts.seasonal)
    data = ModelData.gather(payouts, None, [load_model(SCARCITY)])
    return data.prepare(Seasonal(enabled=False))
