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
from mrscli.model.covariates import observe
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.prediction.baselines import NAIVE, REGRESSION, QuantileRegression, naive_quantiles
from mrscli.prediction.forecast import forecast, quantile_name
from mrscli.prediction.scores import GRID
from mrscli.seasonal import Seasonal, deseasonalise


class Window(NamedTuple):
    """All that is known on the eve of a forecast. Each window is a day later than the last."""

    prices: pd.Series
    covariates: pd.DataFrame


class Prediction(NamedTuple):
    quantiles: Floats  # (horizon, GRID)
    converged: bool = True


@dataclass(frozen=True)
class ModelForecaster:
    """Prepares and fits every window afresh, starting EM from the day before's values."""

    spec: Model
    seasonal: Seasonal
    options: FitOptions

    @property
    def name(self) -> str:
        return self.spec.name

    def predict(self, windows: Iterable[Window], horizon: int) -> Iterator[Prediction]:
        latest = None
        for prices, covariates in windows:
            check_prices(prices.to_numpy())
            parts = deseasonalise(prices, self.seasonal)
            latest = self._fit(observe(parts["residual"], self.spec, covariates), latest)
            ahead = forecast(parts, latest, horizon, quantiles=GRID.tolist(), covariates=covariates)
            quantiles = ahead[list(map(quantile_name, GRID))].to_numpy()
            yield Prediction(quantiles, converged=not latest.fell_short)

    def _fit(self, series: Observations, previous: Fit | None) -> Fit:
        if previous and self.options.max_iter:
            with suppress(MrsError):  # Yesterday's values may not suit today's window.
                start = warm_start(self.spec, previous.model)
                warm = fit_series(series, start, replace(self.options, starts=1))
                if not (warm.degenerate or warm.fell_short):
                    return warm
        return fit_series(series, self.spec, self.options)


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
