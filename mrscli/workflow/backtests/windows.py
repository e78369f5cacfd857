"""Forecasts of past days, each made from the window before it alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, MrsError, Option, UsageError, check_range
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.market.measures.definitions import Measure
from mrscli.model.covariates import without_absent
from mrscli.model.measures import check_same_series, on_measure
from mrscli.model.model import Model
from mrscli.model.observations import name_step
from mrscli.notes import Kind, about, note
from mrscli.options.modelling import FitOptions
from mrscli.options.questions import ReplayOptions
from mrscli.prediction.baselines import FEWEST_CASES, MEDIAN_DAYS
from mrscli.prediction.days_ahead import LONGEST_HORIZON, NO_INPUTS, check_horizon
from mrscli.prediction.forecast import check_threshold
from mrscli.prediction.scores import score_day
from mrscli.seasonal import Seasonal
from mrscli.workflow.backtests.forecasters import (
    Forecaster,
    ModelForecaster,
    Prediction,
    baselines_for,
)
from mrscli.workflow.settings import off_without_dates
from mrscli.workflow.steps import ModelData

BLOCK_DAYS = 14
"""The days in one task. Each block starts cold, so no result depends on who ran the one before."""


@dataclass(frozen=True)
class Schedule:
    """Which days are forecast, and from how many before."""

    window: int = 730
    days: int = 365
    horizon: int = ReplayOptions.horizon
    threshold: float | None = None
    refit: int = ReplayOptions.refit

    def __post_init__(self) -> None:
        check_range("refit", self.refit, 1, LONGEST_HORIZON)
        check_horizon(self.horizon)
        shortest = MEDIAN_DAYS + FEWEST_CASES + self.horizon
        if self.window < shortest or self.days < 1:
            raise UsageError(
                Option("window"),
                f" must be {shortest} or more at this horizon, and ",
                Option("days"),
                " 1 or more",
            )
        check_threshold(self.threshold)

    def for_measure(self, measure: Measure) -> Self:
        """Without a threshold, a cap's payouts are scored on the chance of a spike day."""
        return replace(self, threshold=measure.spike_payout) if self.threshold is None else self


def replay_days(
    regions: Mapping[str, ModelData],
    specs: Sequence[Model],
    schedule: Schedule,
    seasonal: Seasonal,
    options: FitOptions,
    workers: Workers = Workers(),
    n_baselines: int = 2,
    is_seasonal_asked_for: bool = True,
) -> pd.DataFrame:
    """Return a row for each forecast by each model, and by the first `n_baselines` baselines."""
    check_same_series(specs)
    if specs[0].has_zeros:
        seasonal = replace(seasonal, enabled=False)
    blocks = []
    for region, data in regions.items():
        own_schedule = schedule.for_measure(data.daily.measure)
        own_specs = [on_measure(spec, data.daily.measure) for spec in specs]
        baselines = baselines_for(specs[0], own_schedule.threshold)[:n_baselines]
        _check_names(specs, baselines)
        forecasters: list[Forecaster] = []
        for spec in own_specs:
            is_asked_for = is_seasonal_asked_for or bool(spec.trend)
            own = off_without_dates(seasonal, data.daily.prices.index, is_asked_for)
            forecasters.append(
                ModelForecaster(spec, own, options, own_schedule.threshold, schedule.refit)
            )
        forecasters += baselines
        length = len(data.daily.prices)
        _check_length(length, region, schedule)
        if not any(spec.covariates or spec.calibrated or spec.has_zeros for spec in specs):
            data = replace(data, covariates=None)
        for spec in specs:  # The windows say nothing, so what the models lack is said here.
            without_absent(spec, data.daily.prices.index, data.covariates)
        with about(region if len(regions) > 1 else None):
            limits = data.daily.price_limits()
            limits.tell_of_shown(data.daily.prices.to_numpy(np.float64))
        for forecaster in forecasters:
            blocks += _blocks(region, forecaster, data, own_schedule)
    rows = _in_order(pd.DataFrame(run_tasks(_run_block, blocks, workers)))
    if short := (~rows["converged"]).sum():
        problem = f"{short:,} forecasts came from fits that had not converged; raise "
        note(problem, Option("max_iter"), kind=Kind.UNCONVERGED)
    if "inputs" in rows:
        given = rows["inputs"].dropna()
        had = f"{(given != NO_INPUTS).sum():,} of the {len(given):,}"
        note(f"{had} forecasts that could take inputs had some.", kind=Kind.ROUTINE)
    return rows


def _check_names(specs: Sequence[Model], baselines: Sequence[Forecaster]) -> None:
    names = [baseline.name for baseline in baselines]
    if any(spec.name in names for spec in specs):
        raise UsageError(f"{' and '.join(names)} name the baselines; give the model another name")


def _check_length(length: int, region: str, schedule: Schedule) -> None:
    needed = schedule.window + schedule.days
    if length < needed:
        raise DataError(
            f"{region or 'the series'} has {length:,} days, and the backtest needs "
            f"{needed:,}; lower ",
            Option("window"),
            " or ",
            Option("days"),
        )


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
    data: ModelData  # The first window, then the days to forecast.
    schedule: Schedule
    days: int  # Those on which a forecast starts.

    @property
    def prices(self) -> pd.Series:
        return self.data.daily.prices

    @property
    def firsts(self) -> range:
        """The position of each forecast's first day."""
        window = self.schedule.window
        return range(window, min(window + self.days, len(self.prices)))

    def windows(self) -> Iterator[ModelData]:
        for first in self.firsts:
            known = self.data.take(slice(first - self.schedule.window, first))
            if np.isnan(known.daily.prices.to_numpy(np.float64)).all():
                raise DataError("every day of it is missing; use a longer ", Option("window"))
            yield known


def _blocks(
    region: str, forecaster: Forecaster, data: ModelData, schedule: Schedule
) -> list[_Block]:
    """A model's blocks begin on days when it is fitted."""
    refit = schedule.refit if isinstance(forecaster, ModelForecaster) else 1
    days = refit * math.ceil(BLOCK_DAYS / refit)
    length = len(data.daily.prices)
    spans = (
        slice(first - schedule.window, first + days + schedule.horizon - 1)
        for first in range(length - schedule.days, length, days)
    )
    return [_Block(region, forecaster, data.take(span), schedule, days) for span in spans]


def _run_block(block: _Block) -> Records:
    name = block.forecaster.name
    horizon = block.schedule.horizon
    predictions = block.forecaster.predict(block.windows(), horizon)
    window = block.schedule.window
    actuals = block.prices.iloc[window:].tolist()
    days = [_day(block.prices.index, step) for step in range(window, len(block.prices))]
    records = []
    for first in block.firsts:
        try:
            prediction = next(predictions)
        except MrsError as error:
            where = f"{block.region} {name}, window before {name_step(block.prices.index, first)}"
            raise type(error)(f"{where.strip()}: ", error.message) from error
        for ahead, actual in enumerate(actuals[first - window :][:horizon]):
            if not math.isnan(actual):
                record = {"region": block.region, "name": name, "horizon": ahead + 1}
                record |= days[first - window + ahead]
                record |= score_day(prediction.quantiles[ahead], actual)
                record["converged"] = prediction.converged
                record |= _spike_warning(block, first, prediction, ahead)
                if prediction.mean is not None:
                    record["mean"] = float(prediction.mean[ahead])
                if prediction.inputs is not None:
                    record["inputs"] = prediction.inputs[ahead]
                records.append(record)
    return records


def _spike_warning(
    block: _Block, first: int, prediction: Prediction, ahead: int
) -> dict[str, float]:
    threshold = block.schedule.threshold
    if threshold is None:
        return {}
    window = block.prices.to_numpy()[first - block.schedule.window : first]
    chance = np.nan if prediction.exceedance is None else prediction.exceedance[ahead]
    return {
        "threshold": threshold,
        "exceedance": float(chance),
        "frequency": float(np.mean(window[~np.isnan(window)] > threshold)),
    }


def _day(index: pd.Index, step: int) -> dict[str, Any]:
    """Name a day in a form that the journal's JSON can hold."""
    if isinstance(index, pd.DatetimeIndex):
        return {"date": name_step(index, step)}
    return {"t": int(index[step])}
