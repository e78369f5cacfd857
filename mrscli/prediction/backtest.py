"""Forecasts of past days, each made from the window before it alone."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import with_every_day
from mrscli.errors import DataError, MrsError, UsageError
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.preconditions import check_prices
from mrscli.estimation.result import Fit, FitOptions
from mrscli.estimation.starts import warm_start
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.model.catalogue import DEFAULT_MODEL, ModelLike, load_models
from mrscli.model.covariates import align, observe
from mrscli.model.model import Model
from mrscli.model.observations import name_step
from mrscli.prediction import baselines
from mrscli.prediction.baselines import NAIVE, REGRESSION
from mrscli.prediction.forecast import forecast, quantile_name
from mrscli.prediction.future import check_horizon
from mrscli.prediction.scores import GRID, score_day
from mrscli.seasonal import Seasonal, deseasonalise

BLOCK_DAYS = 14
"""The days in one part. Each block starts cold, so no result depends on who ran the one before."""


def backtest(
    prices: pd.Series | Mapping[str, pd.Series],
    models: Sequence[ModelLike] = (DEFAULT_MODEL,),
    *,
    window: int = 730,
    days: int = 365,
    horizon: int = 1,
    seasonal: Seasonal = Seasonal(),
    covariates: pd.DataFrame | Mapping[str, pd.DataFrame | None] | None = None,
    method: str = FitOptions.method,
    starts: int = FitOptions.starts,
    seed: int = FitOptions.seed,
    tol: float = FitOptions.tol,
    max_iter: int = FitOptions.max_iter,
    workers: Workers = Workers(),
) -> pd.DataFrame:
    """For each of the last `days` days, prepare, fit and forecast from the `window` days before.

    `prices` and `covariates` may map regions to their own. The two baselines are always run.
    Returns one row a forecast, for `score_backtest`: `region`, `name`, `horizon`, the day forecast,
    `actual`, `q05` to `q95`, `pinball`, `crps` and `converged`.
    """
    check_horizon(horizon)
    shortest = baselines.MEDIAN_DAYS + baselines.FEWEST_CASES + horizon
    if window < shortest or days < 1:
        raise UsageError(
            f"--window must be {shortest} or more at this horizon, and --days 1 or more"
        )
    options, loaded = FitOptions(method, starts, seed, tol, max_iter), load_models(models)
    if any(model.name in (NAIVE, REGRESSION) for model in loaded):
        raise UsageError(
            f"{NAIVE} and {REGRESSION} name the baselines; give the model another name"
        )

    forecasters: list[Model | str] = [*loaded, NAIVE, REGRESSION]
    blocks = []
    for region, series in ({"": prices} if isinstance(prices, pd.Series) else prices).items():
        series = with_every_day(series)
        if len(series) < window + days:
            raise DataError(
                f"{region or 'the series'} has {len(series):,} days, and the backtest needs "
                f"{window + days:,}; lower --window or --days"
            )
        own = covariates.get(region) if isinstance(covariates, Mapping) else covariates
        table = align(own if any(model.covariates for model in loaded) else None, series.index)
        for forecaster in forecasters:
            for first in range(len(series) - days, len(series), BLOCK_DAYS):
                span = slice(first - window, first + BLOCK_DAYS + horizon - 1)
                blocks.append(
                    _Block(
                        region,
                        forecaster,
                        series.iloc[span],
                        table.iloc[span],
                        window,
                        horizon,
                        seasonal,
                        options,
                    )
                )

    rows = pd.DataFrame(run_tasks(_run_block, blocks, workers))
    if rows.empty:
        raise DataError("every day to be forecast is missing; raise --days")
    if "date" in rows:
        rows["date"] = pd.to_datetime(rows["date"])
    order = rows.groupby(["region", "name"], sort=False).ngroup()
    return rows.iloc[np.lexsort((rows["horizon"], order))].reset_index(drop=True)


class _Block(NamedTuple):
    region: str
    forecaster: Model | str
    prices: pd.Series  # The first window, then the days to forecast.
    covariates: pd.DataFrame
    window: int
    horizon: int
    seasonal: Seasonal
    options: FitOptions


Forecaster = Callable[[pd.Series, int], tuple[Floats, bool]]
"""From a window and its day in the block, to quantiles (horizon, GRID) and convergence."""


def _run_block(block: _Block) -> Records:
    if isinstance(block.forecaster, Model):
        name, forecaster = block.forecaster.name, _model_forecaster(block, block.forecaster)
    else:
        name, forecaster = block.forecaster, _baseline_forecaster(block)
    index, rows = block.prices.index, []
    for day in range(min(BLOCK_DAYS, len(index) - block.window)):
        first = day + block.window
        try:
            quantiles, converged = forecaster(block.prices.iloc[day:first], day)
        except MrsError as error:
            where = f"{block.region} {name}, window before {name_step(index, first)}".strip()
            raise type(error)(f"{where}: ", error.message) from error
        for ahead, actual in enumerate(block.prices.iloc[first : first + block.horizon].tolist()):
            if not np.isnan(actual):
                dated = isinstance(index, pd.DatetimeIndex)
                when = (
                    {"date": name_step(index, first + ahead)}
                    if dated
                    else {"t": int(index[first + ahead])}
                )
                row = {
                    "region": block.region,
                    "name": name,
                    "horizon": ahead + 1,
                    **when,
                    "actual": actual,
                }
                rows.append(row | score_day(quantiles[ahead], actual) | {"converged": converged})
    return rows


def _model_forecaster(block: _Block, spec: Model) -> Forecaster:
    latest: Fit | None = None

    def predict(window: pd.Series, day: int) -> tuple[Floats, bool]:
        nonlocal latest
        check_prices(window.to_numpy())
        parts, covariates = (
            deseasonalise(window, block.seasonal),
            block.covariates.loc[window.index],
        )
        series, warm = observe(parts["residual"], spec, covariates), None
        if latest and block.options.max_iter:
            with suppress(MrsError):
                warm = fit_series(
                    series, warm_start(spec, latest.model), replace(block.options, starts=1)
                )
        sound = warm is not None and not (warm.degenerate or warm.fell_short)
        latest = warm if warm and sound else fit_series(series, spec, block.options)
        ahead = forecast(
            parts, latest.model, block.horizon, quantiles=GRID.tolist(), covariates=covariates
        )
        return ahead[list(map(quantile_name, GRID))].to_numpy(), not latest.fell_short

    return predict


def _baseline_forecaster(block: _Block) -> Forecaster:
    horizons, coefficients = range(1, block.horizon + 1), list[Floats]()

    def predict(window: pd.Series, day: int) -> tuple[Floats, bool]:
        prices = window.to_numpy(dtype=np.float64)
        if np.isnan(prices).all():
            raise DataError("every day of it is missing; use a longer --window")
        if block.forecaster == NAIVE:
            return np.array([baselines.naive_quantiles(prices, h, GRID) for h in horizons]), True
        tables = [baselines.regression_table(prices, h, day) for h in horizons]
        if not coefficients:
            coefficients.extend(baselines.fit_regression(*table, GRID) for table in tables)
        pairs = zip(coefficients, tables, strict=True)
        return np.array(
            [baselines.regression_quantiles(own, design) for own, (design, _) in pairs]
        ), True

    return predict
