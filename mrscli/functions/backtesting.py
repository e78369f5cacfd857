"""The backtest of daily forecasts, on a Series of prices."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mrscli.estimation.result import FitOptions
from mrscli.estimation.tasks import Workers
from mrscli.functions.attrs import as_daily
from mrscli.model.catalogue import ModelLike, load_models
from mrscli.notes import gathering
from mrscli.seasonal import Seasonal
from mrscli.workflow.backtests.windows import Schedule, replay_days
from mrscli.workflow.defaults import TO_FORECAST, default_models, forecasting_models
from mrscli.workflow.steps import ModelData


def backtest(
    prices: pd.Series | Mapping[str, pd.Series],
    models: Sequence[ModelLike] | None = None,
    *,
    window: int = Schedule.window,
    days: int = Schedule.days,
    horizon: int = Schedule.horizon,
    seasonal: Seasonal | None = None,
    covariates: pd.DataFrame | Mapping[str, pd.DataFrame | None] | None = None,
    method: str = FitOptions.method,
    starts: int = FitOptions.starts,
    seed: int = FitOptions.seed,
    tol: float = FitOptions.tol,
    max_iter: int = FitOptions.max_iter,
    workers: Workers = Workers(),
    threshold: float | None = None,
    refit: int = Schedule.refit,
) -> pd.DataFrame:
    """Forecast each of the last days from the window before it, by models and two baselines.

    Args:
        prices: Daily prices, or a mapping from regions to theirs.
        models: The models; by default, as in `Market.backtest`. Of a `Fit`, only the model as it
            was given is used.
        window: The days that each forecast is prepared and fitted from.
        days: How many of the last days to forecast.
        horizon: How many days ahead.
        seasonal: How each window's seasonal part is estimated. Unless it names a trend, each model
            has its own.
        covariates: The models' covariates, or a mapping from regions to theirs.
        method, starts, seed, tol, max_iter: As in `fit`.
        workers: Where the work runs.
        threshold: A price. It adds itself as a column, each model's `exceedance`, and the
            `frequency` of higher prices in the window.
        refit: The days between one fit of a model and the next.

    Returns:
        A row a forecast, for `score_backtest`: `region`, `name`, `horizon`, the day forecast,
        `actual`, `q05` to `q95`, `pinball`, `crps` and `converged`.

    Example:
        >>> rows = mrscli.backtest(prices, ["m1-ln"], window=200, days=3, starts=1)
        >>> rows["name"].unique().tolist()
        ['m1-ln', 'naive', 'quantile-regression']
    """
    schedule = Schedule(window, days, horizon, threshold, refit)
    options = FitOptions(method, starts, seed, tol, max_iter)
    regions = {}
    for region, series in ({"": prices} if isinstance(prices, pd.Series) else prices).items():
        own = covariates.get(region) if isinstance(covariates, Mapping) else covariates
        regions[region] = ModelData(as_daily(series), own)
    with gathering():
        if models is None:
            keywords = {"seasonal": seasonal, "method": method}
            first = next(iter(regions.values())).daily
            models = default_models(TO_FORECAST, first.measure.name, keywords)
            if models == TO_FORECAST:
                models = forecasting_models(first.prices, keywords)
        return replay_days(
            regions,
            load_models(models, unfitted=True),
            schedule,
            seasonal or Seasonal(),
            options,
            workers,
            is_seasonal_asked_for=seasonal is not None,
        )
