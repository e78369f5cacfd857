"""What a backtest runs: models and baselines, each forecasting from one window after another.

A window is all that is known on the eve of a forecast. Each is a day later than the last.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import MrsError
from mrscli.estimation.result import Fit
from mrscli.estimation.search import ROUGH_TOL
from mrscli.estimation.starts import warm_start
from mrscli.model.model import Model
from mrscli.model.observations import extend_index
from mrscli.notes import muted
from mrscli.options.modelling import FitOptions
from mrscli.prediction.baselines import NAIVE, REGRESSION, QuantileRegression, naive_quantiles
from mrscli.prediction.days_ahead import look_ahead
from mrscli.prediction.price_distribution import price_distributions
from mrscli.prediction.scores import GRID
from mrscli.prediction.zero_baselines import EXPONENTIAL, after_like_days, recent_days
from mrscli.seasonal import Seasonal
from mrscli.workflow.steps import ModelData, Prepared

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
