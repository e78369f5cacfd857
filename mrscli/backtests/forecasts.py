"""The backtest of daily forecasts: each past day is forecast from the window before it alone."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.backtests.scores import (
    EXPONENTIAL,
    FEWEST_CASES,
    GRID,
    MEDIAN_DAYS,
    NAIVE,
    REGRESSION,
    QuantileRegression,
    after_like_days,
    naive_quantiles,
    recent_days,
    score_day,
)
from mrscli.errors import DataError, MrsError, Option, UsageError, check_range
from mrscli.estimation.result import Fit
from mrscli.estimation.search import ROUGH_TOL, warm_start
from mrscli.estimation.steps import ModelData, Prepared, with_ways_out
from mrscli.forecasts.days_ahead import LONGEST_HORIZON, NO_INPUTS, check_horizon, look_ahead
from mrscli.forecasts.distribution import price_distributions
from mrscli.forecasts.forecast import check_threshold
from mrscli.market.measures import Measure
from mrscli.model.covariates import without_absent
from mrscli.model.model import Model, check_same_series, on_measure
from mrscli.model.observations import extend_index, name_step
from mrscli.notes import Kind, about, muted, note
from mrscli.options.modelling import FitOptions
from mrscli.options.questions import ReplayOptions
from mrscli.parallel import Records, Workers, run_tasks
from mrscli.seasonal.parts import off_without_dates
from mrscli.seasonal.trend import Seasonal
from mrscli.series import Floats

# --- What a backtest runs: models and baselines, each forecasting from one window after another.
#
# A window is all that is known on the eve of a forecast. Each is a day later than the last.


WARM_LOOSENING = 1e4
"""Times `tol`. It halves the passes of a refit, and moves a year's scores by about 1 in 10,000."""


class Prediction(NamedTuple):
    quantiles: Floats  # (horizon, GRID)
    converged: bool = True
    exceedance: Floats | None = None  # By day ahead. The baselines of prices give none.
    mean: Floats | None = None  # Likewise, and only for a series with zeros, or if calibrated.
    inputs: list[str] | None = None  # Those that each day had, if any were given to the model.


@dataclass(frozen=True)
class ModelForecaster:
    """Prepares every window afresh, and fits every `refit`th, starting from the last values."""

    spec: Model
    seasonal: Seasonal
    options: FitOptions
    threshold: float | None = None
    refit: int = 1

    @property
    def name(self) -> str:
        return self.spec.name

    def predict(self, windows: Iterable[ModelData], horizon: int) -> Iterator[Prediction]:
        seasonal = self.seasonal.for_model(self.spec.trend)
        spec = self.spec
        latest = None
        # Given values need no fit, only each window's shifts, which looking ahead finds itself.
        is_as_given = not self.options.max_iter and self.refit == 1
        for step, window in enumerate(windows):
            with muted():
                prepared = window.prepare(seasonal)
                if latest is None:
                    latest = self._fit_afresh(prepared, spec)
                    spec = latest.spec  # Without any optional covariates that the input lacks.
                elif step % self.refit == 0 and not is_as_given:
                    latest = self._refit(prepared, spec, latest) or self._fit_afresh(prepared, spec)
            model = spec if is_as_given else latest
            ahead = look_ahead(
                prepared.parts, model, horizon, prepared.covariates, prepared.inputs or ()
            )
            batches = list(price_distributions(ahead))
            quantiles = np.vstack([batch.quantiles(GRID) for batch in batches])
            exceedance = None
            if self.threshold is not None:
                exceedance = np.hstack([batch.exceedance(self.threshold) for batch in batches])
            mean = None
            if spec.has_zeros or spec.calibrated:
                mean = np.hstack([batch.mean() for batch in batches])
            inputs = ahead.input_names if spec.ahead and prepared.inputs is not None else None
            yield Prediction(quantiles, not latest.fell_short, exceedance, mean, inputs)

    def _fit_afresh(self, prepared: Prepared, spec: Model) -> Fit:
        # Hops would double the time of a backtest, for maxima that forecast much alike.
        return prepared.fit(spec, self.options, may_hop=False)

    def _refit(self, prepared: Prepared, spec: Model, previous: Fit) -> Fit | None:
        """Start from yesterday's values. Return None if they do not suit today's window."""
        if not self.options.max_iter:
            return None
        options = replace(self.options, starts=1, tol=_warm_tolerance(self.options.tol))
        try:
            warm = prepared.fit(warm_start(spec, previous.model), options)
        except MrsError:
            return None
        return None if warm.degenerate or warm.fell_short else warm


def _warm_tolerance(tol: float) -> float:
    """Each day's fit carries on from the last, so none need be finished to the last digit."""
    return max(tol, min(WARM_LOOSENING * tol, ROUGH_TOL))


@dataclass(frozen=True)
class NaiveForecaster:
    name: str = NAIVE

    def predict(self, windows: Iterable[ModelData], horizon: int) -> Iterator[Prediction]:
        for window in windows:
            prices = window.daily.prices.to_numpy(dtype=np.float64)
            by_day = [naive_quantiles(prices, ahead, GRID) for ahead in range(1, horizon + 1)]
            yield Prediction(_within_limits(by_day, window))


@dataclass(frozen=True)
class RegressionForecaster:
    """Fits on the first window, and keeps those coefficients for the rest."""

    name: str = REGRESSION

    def predict(self, windows: Iterable[ModelData], horizon: int) -> Iterator[Prediction]:
        for step, window in enumerate(windows):
            prices = window.daily.prices.to_numpy(dtype=np.float64)
            if step == 0:
                regressions = [
                    QuantileRegression.fit(prices, step, ahead, GRID)
                    for ahead in range(1, horizon + 1)
                ]
            by_day = [each.quantiles(prices, step) for each in regressions]
            yield Prediction(_within_limits(by_day, window))


def _within_limits(by_day: list[Floats], window: ModelData) -> Floats:
    """Hold a baseline to the limits that a model has."""
    prices = window.daily.prices
    days = extend_index(prices.index, len(by_day))[len(prices) :]
    limits = window.daily.price_limits()
    with muted():
        floor, cap = limits.on(days, prices.to_numpy(np.float64))
    return np.asarray(np.clip(by_day, floor[:, None], cap[:, None]))


@dataclass(frozen=True)
class ZerosForecaster:
    """One of the baselines for a series with zeros, as its name says."""

    name: str
    threshold: float | None = None

    def predict(self, windows: Iterable[ModelData], horizon: int) -> Iterator[Prediction]:
        for window in windows:
            values = window.daily.prices.to_numpy(dtype=np.float64)
            if self.name == NAIVE:
                large = window.daily.measure.spike_payout
                by_day = [after_like_days(values, ahead + 1, large) for ahead in range(horizon)]
            else:
                by_day = [recent_days(values)] * horizon
            exceedance = None
            if self.threshold is not None:
                exceedance = np.array([day.exceedance(self.threshold) for day in by_day])
            quantiles = np.array([day.quantiles(GRID) for day in by_day])
            yield Prediction(quantiles, True, exceedance, np.array([day.mean() for day in by_day]))


Forecaster = ModelForecaster | NaiveForecaster | RegressionForecaster | ZerosForecaster


def baselines_for(model: Model, threshold: float | None) -> list[Forecaster]:
    """Return the baselines that suit a model's series, with the naive one first."""
    if model.has_zeros:
        return [ZerosForecaster(NAIVE, threshold), ZerosForecaster(EXPONENTIAL, threshold)]
    return [NaiveForecaster(), RegressionForecaster()]


# --- Forecasts of past days, each made from the window before it alone.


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


# --- A quick track record: one-day forecasts of the last weeks, from one fit made before them.


RECORD_DAYS = 56
FEWEST_FITTED_DAYS = 180
MOST_FITTED_DAYS = 730


def track_record(prepared: Prepared, spec: Model) -> pd.DataFrame:
    """Return a backtest's rows, with the naive baseline's. `spec` is a model before any fit."""
    data = ModelData(prepared.parts.daily, prepared.covariates, prepared.inputs)
    seasonal = prepared.parts.seasonal
    days = len(data.daily.prices)
    window = min(days - RECORD_DAYS, MOST_FITTED_DAYS)
    if window < FEWEST_FITTED_DAYS:
        raise DataError(f"it needs {FEWEST_FITTED_DAYS + RECORD_DAYS} days, and there are {days}")
    with muted():
        before = data.take(slice(-RECORD_DAYS - window, -RECORD_DAYS)).prepare(seasonal)
        earlier = before.fit(spec, FitOptions(starts=1, tol=1e-4))
    frozen = replace(warm_start(earlier.spec, with_ways_out(earlier).model), name="model")
    schedule = Schedule(window, RECORD_DAYS)
    as_given = FitOptions(max_iter=0)
    return replay_days({"": data}, [frozen], schedule, seasonal, as_given, n_baselines=1)
