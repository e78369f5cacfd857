"""Forecasts of past days, each made from the window before it alone."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.days import HOLIDAYS_KEY, measure_of, with_every_day
from mrscli.errors import DataError, MrsError, Option, UsageError
from mrscli.estimation.result import FitOptions
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.market.measures.definitions import check_has_regimes, find_measure
from mrscli.model.catalogue import DEFAULT_MODEL, ModelLike, load_models
from mrscli.model.covariates import align
from mrscli.model.observations import name_step
from mrscli.prediction.baselines import FEWEST_CASES, MEDIAN_DAYS, NAIVE, REGRESSION
from mrscli.prediction.days_ahead import check_horizon
from mrscli.prediction.forecast import check_threshold
from mrscli.prediction.forecasters import (
    Forecaster,
    ModelForecaster,
    NaiveForecaster,
    Prediction,
    RegressionForecaster,
    Window,
)
from mrscli.prediction.scores import score_day
from mrscli.seasonal import Seasonal

BLOCK_DAYS = 14
"""The days in one task. Each block starts cold, so no result depends on who ran the one before."""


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
    threshold: float | None = None,
) -> pd.DataFrame:
    """Forecast each of the last days from the window before it, by models and two baselines.

    Args:
        prices: Daily prices, or a mapping from regions to theirs.
        models: The models. Of a `Fit`, only the model as it was given is used.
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

    Returns:
        A row a forecast, for `score_backtest`: `region`, `name`, `horizon`, the day forecast,
        `actual`, `q05` to `q95`, `pinball`, `crps` and `converged`.

    Example:
        >>> rows = mrscli.backtest(prices, ["m1-ln"], window=200, days=3, starts=1)
        >>> rows["name"].unique().tolist()
        ['m1-ln', 'naive', 'quantile-regression']
    """
    _check_lengths(window, days, horizon)
    check_threshold(threshold)
    options = FitOptions(method, starts, seed, tol, max_iter)
    specs = load_models(models, unfitted=True)
    if any(spec.name in (NAIVE, REGRESSION) for spec in specs):
        raise UsageError(
            f"{NAIVE} and {REGRESSION} name the baselines; give the model another name"
        )
    forecasters: list[Forecaster] = [
        ModelForecaster(spec, seasonal, options, threshold) for spec in specs
    ]
    forecasters += [NaiveForecaster(), RegressionForecaster()]
    if not any(spec.covariates for spec in specs):
        covariates = None

    blocks = []
    by_region = {"": prices} if isinstance(prices, pd.Series) else prices
    for region, series in by_region.items():
        check_has_regimes(find_measure(measure_of(series)))
        series = _long_enough(with_every_day(series), region, window + days).copy()
        # Every day ahead is forecast, and those with no price are not scored.
        series.attrs.pop(HOLIDAYS_KEY, None)
        own = covariates.get(region) if isinstance(covariates, Mapping) else covariates
        table = align(own, series.index)
        firsts = range(len(series) - days, len(series), BLOCK_DAYS)
        for forecaster, first in product(forecasters, firsts):
            span = slice(first - window, first + BLOCK_DAYS + horizon - 1)
            known = Window(series.iloc[span], table.iloc[span])
            blocks.append(_Block(region, forecaster, *known, window, horizon, threshold))
    return _in_order(pd.DataFrame(run_tasks(_run_block, blocks, workers)))


def _check_lengths(window: int, days: int, horizon: int) -> None:
    check_horizon(horizon)
    shortest = MEDIAN_DAYS + FEWEST_CASES + horizon
    if window < shortest or days < 1:
        raise UsageError(
            Option("window"),
            f" must be {shortest} or more at this horizon, and ",
            Option("days"),
            " 1 or more",
        )


def _long_enough(series: pd.Series, region: str, needed: int) -> pd.Series:
    if len(series) < needed:
        raise DataError(
            f"{region or 'the series'} has {len(series):,} days, and the backtest needs "
            f"{needed:,}; lower ",
            Option("window"),
            " or ",
            Option("days"),
        )
    return series


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        raise DataError("every day to be forecast is missing; raise ", Option("days"))
    if "date" in rows:
        rows["date"] = pd.to_datetime(rows["date"])
    forecaster = rows.groupby(["region", "name"], sort=False).ngroup()
    return rows.iloc[np.lexsort((rows["horizon"], forecaster))].reset_index(drop=True)


class _Block(NamedTuple):
    region: str
    forecaster: Forecaster
    prices: pd.Series  # The first window, then the days to forecast.
    covariates: pd.DataFrame
    window: int
    horizon: int
    threshold: float | None

    @property
    def firsts(self) -> range:
        """The position of each forecast's first day."""
        return range(self.window, min(self.window + BLOCK_DAYS, len(self.prices)))

    def windows(self) -> Iterator[Window]:
        for first in self.firsts:
            known = slice(first - self.window, first)
            if self.prices.iloc[known].isna().all():
                raise DataError("every day of it is missing; use a longer ", Option("window"))
            yield Window(self.prices.iloc[known], self.covariates.iloc[known])


def _run_block(block: _Block) -> Records:
    name = block.forecaster.name
    predictions = block.forecaster.predict(block.windows(), block.horizon)
    records = []
    for first in block.firsts:
        try:
            prediction = next(predictions)
        except MrsError as error:
            where = f"{block.region} {name}, window before {name_step(block.prices.index, first)}"
            raise type(error)(f"{where.strip()}: ", error.message) from error
        for ahead, actual in enumerate(block.prices.iloc[first : first + block.horizon].tolist()):
            if not np.isnan(actual):
                record = {"region": block.region, "name": name, "horizon": ahead + 1}
                record |= _day(block.prices.index, first + ahead)
                record |= score_day(prediction.quantiles[ahead], actual)
                record["converged"] = prediction.converged
                records.append(record | _spike_warning(block, first, prediction, ahead))
    return records


def _spike_warning(
    block: _Block, first: int, prediction: Prediction, ahead: int
) -> dict[str, float]:
    if block.threshold is None:
        return {}
    window = block.prices.to_numpy()[first - block.window : first]
    chance = np.nan if prediction.exceedance is None else prediction.exceedance[ahead]
    return {
        "threshold": block.threshold,
        "exceedance": float(chance),
        "frequency": float(np.mean(window[~np.isnan(window)] > block.threshold)),
    }


def _day(index: pd.Index, step: int) -> dict[str, Any]:
    """Name a day in a form that the journal's JSON can hold."""
    if isinstance(index, pd.DatetimeIndex):
        return {"date": name_step(index, step)}
    return {"t": int(index[step])}
