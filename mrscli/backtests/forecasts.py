"""The backtest of daily forecasts: each past day is forecast from the window before it alone.

A window is all that is known at a forecast's origin. Each is a day later than the last.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.baselines import FEWEST_CASES, MEDIAN_DAYS, Baseline, Prediction
from mrscli.backtests.scores import EXPONENTIAL, GRID, NAIVE, REGRESSION, score_on_grid
from mrscli.errors import DataError, MrsError, Option, UsageError, check_range
from mrscli.estimation.result import Fit
from mrscli.estimation.search import ROUGH_TOL, warm_start
from mrscli.estimation.stages import ModelData, Prepared, with_ways_out
from mrscli.forecasts.days_ahead import LONGEST_HORIZON, check_horizon, look_ahead
from mrscli.forecasts.distribution import DailyPrices, daily_prices, find_quantiles
from mrscli.forecasts.evidence import NO_INPUTS, Evidence, gather_evidence, show_inputs
from mrscli.forecasts.first_days import find_origins
from mrscli.forecasts.forecast import check_threshold
from mrscli.market.administered import ADMINISTERED_DAYS
from mrscli.model.covariates import without_absent
from mrscli.model.model import Model, check_same_series, on_measure
from mrscli.model.observations import name_step
from mrscli.notes import Kind, about, muted, note
from mrscli.options.modelling import FitOptions
from mrscli.options.questions import ReplayOptions
from mrscli.parallel import Records, Workers, run_tasks
from mrscli.seasonal.parts import check_steps, off_without_dates
from mrscli.seasonal.trend import Seasonal

WARM_LOOSENING = 1e4
"""A refit's factor on `tol`. It halves the passes, and moves a year's scores by 1 in 10,000."""
BLOCK_DAYS = 14
"""The days in one task. Each block starts cold, so no result depends on who ran the one before."""

RECORD_DAYS = 56
FEWEST_FITTED_DAYS = 180
MOST_FITTED_DAYS = 730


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
    names = [NAIVE, EXPONENTIAL if specs[0].has_zeros else REGRESSION][:n_baselines]
    if any(spec.name in names for spec in specs):
        raise UsageError(f"{' and '.join(names)} name the baselines; give the model another name")
    blocks = []
    for region, data in regions.items():
        measure, prices = data.series.measure, data.series.prices
        # Without a threshold, a cap's payouts are scored on the chance of a spike day.
        threshold = measure.spike_payout if schedule.threshold is None else schedule.threshold
        forecasters: list[_Forecaster | Baseline] = []
        for spec in specs:
            is_asked_for = is_seasonal_asked_for or bool(spec.trend)
            own = off_without_dates(seasonal, prices.index, is_asked_for)
            model = on_measure(spec, measure)
            forecasters.append(_Forecaster(model, own, options, threshold, schedule.refit))
        forecasters += [Baseline(name, specs[0].has_zeros, threshold) for name in names]
        check_length(len(prices), region, schedule)
        if not any(spec.covariates or spec.calibrated or spec.has_zeros for spec in specs):
            data = replace(data, covariates=None)
        if data.past and not measure.needs_demand:
            data = replace(data, past=replace(data.past, demand=None))
        # Notes are muted inside each window, so tell of missing covariates and limits once, here.
        for spec in specs:
            without_absent(spec, prices.index, data.covariates)
        with about(region if len(regions) > 1 else None):
            data.series.price_limits().tell_of_shown(prices.to_numpy(np.float64))
        for forecaster in forecasters:
            blocks += _blocks(region, forecaster, data, schedule)
    rows = pd.DataFrame(run_tasks(_run_block, blocks, workers))
    if rows.empty:
        raise DataError("every day to be forecast is missing; raise ", Option("days"))
    if "date" in rows:
        rows["date"] = pd.to_datetime(rows["date"])
    if short := (~rows["converged"]).sum():
        problem = f"{short:,} forecasts came from fits that had not converged; raise "
        note(problem, Option("max_iter"), kind=Kind.UNCONVERGED)
    tell_of_inputs_had(rows)
    return in_order(rows)


def tell_of_inputs_had(rows: pd.DataFrame) -> None:
    if "inputs" not in rows:
        return
    inputs = rows["inputs"].dropna()
    had = f"{(inputs != NO_INPUTS).sum():,} of the {len(inputs):,}"
    note(f"{had} forecasts that could take inputs had some.", kind=Kind.NOTABLE)


def check_length(length: int, region: str, schedule: Schedule) -> None:
    needed = schedule.window + schedule.days
    if length < needed:
        raise DataError(
            f"{region or 'the series'} has {length:,} days, and the backtest needs "
            f"{needed:,}; lower ",
            Option("window"),
            " or ",
            Option("days"),
        )


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort a backtest's rows by region and forecaster, as they came, and then by horizon."""
    forecaster = rows.groupby(["region", "name"], sort=False).ngroup()
    return rows.iloc[np.lexsort((rows["horizon"], forecaster))].reset_index(drop=True)


def track_record(data: ModelData, seasonal: Seasonal, spec: Model) -> pd.DataFrame:
    """Backtest one-day forecasts of the last weeks, from one fit of `spec` made before them."""
    days = len(data.series.prices)
    window = min(days - RECORD_DAYS, MOST_FITTED_DAYS)
    if window < FEWEST_FITTED_DAYS:
        raise DataError(f"it needs {FEWEST_FITTED_DAYS + RECORD_DAYS} days, and there are {days}")
    if not spec.calibrated:
        with muted():
            before = data.take(slice(-RECORD_DAYS - window, -RECORD_DAYS)).prepare(seasonal)
            earlier = before.fit(spec, FitOptions(starts=1, tol=1e-4))
        spec = warm_start(earlier.spec, with_ways_out(earlier).model)
    frozen = replace(spec, name="model")
    schedule = Schedule(window, RECORD_DAYS)
    as_given = FitOptions(max_iter=0)
    return replay_days({"": data}, [frozen], schedule, seasonal, as_given, n_baselines=1)


@dataclass(frozen=True)
class _Forecaster:
    """A model that is fitted on every `refit`th window, starting from its last values."""

    spec: Model
    seasonal: Seasonal
    options: FitOptions
    threshold: float | None
    refit: int

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def fits_nothing(self) -> bool:
        """A calibrated model's regimes have no bearing on its prices."""
        return self.spec.on_trend(self.seasonal.for_model(self.spec.trend).trend).calibrated

    def predict(self, windows: Iterable[ModelData], horizon: int) -> Iterator[Prediction]:
        """Find the quantiles of several windows at once, which is far quicker."""
        look = self._look_unfitted if self.fits_nothing else self._look_fitted
        forecasts = (self._forecast(*seen) for seen in look(windows, horizon))
        while some := list(islice(forecasts, BLOCK_DAYS)):
            quantiles = find_quantiles([prices for prices, _ in some], GRID)
            for (_, prediction), own in zip(some, quantiles, strict=True):
                yield prediction._replace(quantiles=own)

    def _forecast(
        self, window: ModelData, ahead: Evidence, converged: bool
    ) -> tuple[DailyPrices, Prediction]:
        """Return a window's distributions, and its prediction but for the quantiles."""
        model = ahead.model
        prices = daily_prices(ahead)
        exceedance = None if self.threshold is None else prices.exceedance(self.threshold)
        mean = prices.mean() if model.has_zeros or model.calibrated else None
        inputs = None
        if model.ahead and window.inputs is not None:
            inputs = list(map(show_inputs, ahead.input_names))
        return prices, Prediction(np.empty(0), converged, exceedance, mean, inputs)

    def _look_unfitted(
        self, windows: Iterable[ModelData], horizon: int
    ) -> Iterator[tuple[ModelData, Evidence, bool]]:
        spec = self.spec
        for window in windows:
            with muted():
                check_steps(window.series, self.seasonal)
                spec = without_absent(spec, window.series.prices.index, window.covariates)
                (origin,) = find_origins(window, spec, horizon)
            yield window, gather_evidence(window, spec, horizon, origin.first_days), True

    def _look_fitted(
        self, windows: Iterable[ModelData], horizon: int
    ) -> Iterator[tuple[ModelData, Evidence, bool]]:
        """Yield each window, its days ahead, and whether the latest fit converged."""
        seasonal = self.seasonal.for_model(self.spec.trend)
        spec = self.spec
        latest = None
        # Given values need no fit, only each window's shifts, which looking ahead finds itself.
        is_as_given = (spec.is_fixed or not self.options.max_iter) and self.refit == 1
        for step, window in enumerate(windows):
            with muted():
                prepared = window.prepare(seasonal)
                if latest is None:
                    latest = self._fit_afresh(prepared, spec)
                    spec = latest.spec  # Without any optional covariates that the input lacks.
                elif step % self.refit == 0 and not is_as_given:
                    latest = self._refit(prepared, spec, latest) or self._fit_afresh(prepared, spec)
                (origin,) = find_origins(window, spec, horizon)
            model = spec if is_as_given else latest
            ahead = look_ahead(prepared, model, horizon, origin.first_days)
            yield window, ahead, not latest.fell_short

    def _fit_afresh(self, prepared: Prepared, spec: Model) -> Fit:
        # Hops would double the time of a backtest, for maxima that forecast much alike.
        return prepared.fit(spec, self.options, may_hop=False)

    def _refit(self, prepared: Prepared, spec: Model, previous: Fit) -> Fit | None:
        """Start from yesterday's values. Return None if they do not suit today's window."""
        if not self.options.max_iter:
            return None
        # Each day's fit carries on from the last, so none need be finished to the last digit.
        tol = max(self.options.tol, min(WARM_LOOSENING * self.options.tol, ROUGH_TOL))
        options = replace(self.options, starts=1, tol=tol)
        try:
            warm = prepared.fit(warm_start(spec, previous.model), options)
        except MrsError:
            return None
        return None if warm.degenerate or warm.fell_short else warm


class _Block(NamedTuple):
    """One task: a forecaster's forecasts from some days in succession."""

    region: str
    forecaster: _Forecaster | Baseline
    data: ModelData  # The first window, then the days to forecast.
    schedule: Schedule
    days: int  # Those on which a forecast starts.

    @property
    def prices(self) -> pd.Series:
        return self.data.series.prices

    @property
    def firsts(self) -> range:
        """The position of each forecast's first day."""
        window = self.schedule.window
        return range(window, min(window + self.days, len(self.prices)))

    def window(self, first: int) -> ModelData:
        known = self.data.take(slice(first - self.schedule.window, first))
        if np.isnan(known.series.prices.to_numpy(np.float64)).all():
            raise DataError("every day of it is missing; use a longer ", Option("window"))
        return known

    def predict(self) -> list[Prediction]:
        firsts = iter(self.firsts)
        try:
            return list(self.forecaster.predict(map(self.window, firsts), self.schedule.horizon))
        except MrsError as error:
            last_taken = next(firsts, self.firsts.stop) - 1
            day = name_step(self.prices.index, last_taken)
            where = f"{self.region} {self.forecaster.name}, window before {day}"
            raise type(error)(f"{where.strip()}: ", error.message) from error


def _blocks(
    region: str, forecaster: _Forecaster | Baseline, data: ModelData, schedule: Schedule
) -> list[_Block]:
    """Share out the days. A model's blocks begin on days when it is fitted."""
    refit = schedule.refit
    if isinstance(forecaster, Baseline) or forecaster.fits_nothing:
        refit = 1
    days = refit * math.ceil(BLOCK_DAYS / refit)
    length = len(data.series.prices)
    spans = (
        slice(first - schedule.window, first + days + schedule.horizon - 1)
        for first in range(length - schedule.days, length, days)
    )
    return [
        _Block(
            region, forecaster, _needed_by(forecaster, data.take(span), schedule), schedule, days
        )
        for span in spans
    ]


def _needed_by(
    forecaster: _Forecaster | Baseline, data: ModelData, schedule: Schedule
) -> ModelData:
    """A task carries all its data, so leave out what it has no use for."""
    if isinstance(forecaster, _Forecaster):
        return data
    past = data.past and data.past.between(schedule.window - ADMINISTERED_DAYS, len(data.past.days))
    return replace(data, covariates=None, inputs=None, past=past)


def _run_block(block: _Block) -> Records:
    name, threshold = block.forecaster.name, block.forecaster.threshold
    prices = block.prices.to_numpy(np.float64)
    days = {step: _day(block.prices.index, step) for step in range(block.firsts.start, prices.size)}
    rows = []
    for first, prediction in zip(block.firsts, block.predict(), strict=True):
        window = prices[first - block.schedule.window : first]
        for ahead, actual in enumerate(prices[first:][: block.schedule.horizon].tolist()):
            if math.isnan(actual):
                continue
            row = {"region": block.region, "name": name, "horizon": ahead + 1}
            row |= days[first + ahead]
            row |= score_on_grid(prediction.quantiles[ahead], actual)
            row["converged"] = prediction.converged
            if threshold is not None:
                chance = np.nan if prediction.exceedance is None else prediction.exceedance[ahead]
                row["threshold"] = threshold
                row["exceedance"] = float(chance)
                row["frequency"] = float(np.mean(window[~np.isnan(window)] > threshold))
            if prediction.mean is not None:
                row["mean"] = float(prediction.mean[ahead])
            if prediction.inputs is not None:
                row["inputs"] = prediction.inputs[ahead]
            rows.append(row)
    return rows


def _day(index: pd.Index, step: int) -> dict[str, Any]:
    """Name a day in a form that the journal's JSON can hold."""
    if isinstance(index, pd.DatetimeIndex):
        return {"date": name_step(index, step)}
    return {"t": int(index[step])}
