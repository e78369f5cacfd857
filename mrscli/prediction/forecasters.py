"""What a backtest runs: models and baselines, each forecasting from one window after another."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import MrsError
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.preconditions import check_prices
from mrscli.estimation.result import Fit, FitOptions
from mrscli.estimation.starts import warm_start
from mrscli.model.covariates import observe, without_absent
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.prediction.baselines import NAIVE, REGRESSION, QuantileRegression, naive_quantiles
from mrscli.prediction.days_ahead import look_ahead
from mrscli.prediction.price_distribution import price_distributions
from mrscli.prediction.scores import GRID
from mrscli.seasonal import Seasonal, deseasonalise


class Window(NamedTuple):
    """All that is known on the eve of a forecast. Each window is a day later than the last."""

    prices: pd.Series
    covariates: pd.DataFrame


class Prediction(NamedTuple):
    quantiles: Floats  # (horizon, GRID)
    converged: bool = True
    exceedance: Floats | None = None  # By day ahead. The baselines give none.


@dataclass(frozen=True)
class ModelForecaster:
    """Prepares and fits every window afresh, starting EM from the day before's values."""

    spec: Model
    seasonal: Seasonal
    options: FitOptions
    threshold: float | None = None

    @property
    def name(self) -> str:
        return self.spec.name

    def predict(self, windows: Iterable[Window], horizon: int) -> Iterator[Prediction]:
        seasonal = self.seasonal.for_model(self.spec.trend)
        spec = replace(self.spec, trend=seasonal.trend)
        latest = None
        for prices, covariates in windows:
            check_prices(prices.to_numpy())
            parts = deseasonalise(prices, seasonal)
            spec, _ = without_absent(spec, prices.index, covariates)
            latest = self._fit(observe(parts["residual"], spec, covariates), spec, latest)
            batches = list(price_distributions(look_ahead(parts, latest, horizon, covariates)))
            quantiles = np.vstack([batch.quantiles(GRID) for batch in batches])
            exceedance = None
            if self.threshold is not None:
                exceedance = np.hstack([batch.exceedance(self.threshold) for batch in batches])
            yield Prediction(quantiles, not latest.fell_short, exceedance)

    def _fit(self, series: Observations, spec: Model, previous: Fit | None) -> Fit:
        if previous and self.options.max_iter:
            with suppress(MrsError):  # Yesterday's values may not suit today's window.
                start = warm_start(spec, previous.model)
                warm = fit_series(series, start, replace(self.options, starts=1))
                if not (warm.degenerate or warm.fell_short):
                    return warm
        # Hops would double the time of a backtest, for maxima that forecast much alike.
        return fit_series(series, spec, self.options, may_hop=False)


@dataclass(frozen=True)
class NaiveForecaster:
    name: str = NAIVE

    def predict(self, windows: Iterable[Window], horizon: int) -> Iterator[Prediction]:
        for window in windows:
            prices = window.prices.to_numpy(dtype=np.float64)
            by_day = [naive_quantiles(prices, ahead, GRID) for ahead in range(1, horizon + 1)]
            yield Prediction(np.array(by_day))


@dataclass(frozen=True)
class RegressionForecaster:
    """Fits on the first window, and keeps those coefficients for the rest."""

    name: str = REGRESSION

    def predict(self, windows: Iterable[Window], horizon: int) -> Iterator[Prediction]:
        for step, window in enumerate(windows):
            prices = window.prices.to_numpy(dtype=np.float64)
            if step == 0:
                regressions = [
                    QuantileRegression.fit(prices, step, ahead, GRID)
                    for ahead in range(1, horizon + 1)
                ]
            yield Prediction(np.array([each.quantiles(prices, step) for each in regressions]))


Forecaster = ModelForecaster | NaiveForecaster | RegressionForecaster
