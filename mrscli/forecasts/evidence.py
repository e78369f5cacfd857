"""What a forecast of days goes by, whatever its model's values: prices, covariates and inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.estimation.stages import ModelData
from mrscli.forecasts.first_days import FirstDay
from mrscli.forecasts.inputs import InputTerms, terms_by_lead
from mrscli.forecasts.level import forecast_share
from mrscli.market.inputs import MEAN, Inputs
from mrscli.market.measures import ROOT_TIME_ABOVE, Measure
from mrscli.market.price_limits import PriceLimits
from mrscli.model.covariates import SURPRISE_PREFIX, USUAL_DAYS, align, build, source_of
from mrscli.model.model import Model
from mrscli.model.observations import extend_index
from mrscli.seasonal.adaptive import WARM_UP
from mrscli.seasonal.wavelet import means_by_weekday
from mrscli.series import WEEK, Bools, Floats, numbers_in
from mrscli.step import DAILY, Step, step_of

NO_INPUTS = "none"


@dataclass(frozen=True)
class Evidence:
    model: Model
    prices: pd.Series
    every_day: pd.Index  # The past days, and then those ahead.
    table: pd.DataFrame  # The user's columns and the figures within each day, on past days.
    covariates: dict[str, Floats]  # The model's own, on every day.
    projected: Bools | None  # Which days rest on a guessed covariate, if the model needs any.
    inputs: list[list[InputTerms]]  # For each day, those that its forecast uses.
    limits: PriceLimits
    first_days: Sequence[FirstDay]  # Those that paths of interval prices give.

    @property
    def measure(self) -> Measure:
        return self.limits.measure

    @property
    def index(self) -> pd.Index:
        """The days ahead."""
        return self.every_day[len(self.prices) :]

    @property
    def input_names(self) -> list[list[str]]:
        """The inputs that each day's forecast uses."""
        names = [[each.name for each in own] for own in self.inputs]
        for day, first in enumerate(self.first_days):
            # A calibrated model's own forecast of such a day is not used.
            own = [] if self.model.calibrated else names[day]
            names[day] = list(dict.fromkeys([*first.inputs, *own]))
        return names


def show_inputs(names: Sequence[str]) -> str:
    return ", ".join(names) or NO_INPUTS


def show_projected(projected: Bools) -> list[str]:
    return ["projected" if is_projected else "given" for is_projected in projected]


def gather_evidence(
    data: ModelData, model: Model, horizon: int, first_days: Sequence[FirstDay]
) -> Evidence:
    """Fill in the covariates that the days ahead lack."""
    prices, inputs = data.series.prices.astype(np.float64), data.inputs or ()
    every_day = extend_index(prices.index, horizon, data.series.step)
    table = _with_inputs_ahead(align(data.covariates, every_day), inputs, horizon)
    table, projected = _fill_covariates(table, model, horizon)
    is_modelled = prices.notna().to_numpy()
    if model.trend:
        is_modelled = is_modelled & (is_modelled.cumsum() > WARM_UP)
    taken = [each for each in inputs if model.takes(each.name)]
    return Evidence(
        model=model,
        prices=prices,
        every_day=every_day,
        table=align(data.covariates, prices.index),
        covariates=build(model.covariates, every_day, table, needed=is_modelled),
        projected=projected,
        inputs=terms_by_lead(taken, prices, every_day[-horizon:]),
        limits=data.series.price_limits(),
        first_days=first_days,
    )


def _with_inputs_ahead(table: pd.DataFrame, inputs: Inputs, horizon: int) -> pd.DataFrame:
    """Carry forward the covariates that are inputs, as far as those reach."""
    days = table.index[-horizon:]
    known = {each.name: each.ahead(days)[:, MEAN] for each in inputs if each.name in table}
    return table.fillna(pd.DataFrame(known, days)) if known else table


def _fill_covariates(
    table: pd.DataFrame, model: Model, horizon: int
) -> tuple[pd.DataFrame, Bools | None]:
    """Project what the last `horizon` rows lack, and say which days rest on a projection."""
    sources = {name: source_of(name, table.columns) for name in model.covariates}
    lacking = []
    for source, lag in sources.values():
        if source is not None:  # The calendar has none, and is known in advance.
            future = numbers_in(table[source])[-horizon:]
            lacking.append(np.append(np.full(lag, False), np.isnan(future))[:horizon])
    if not lacking:
        return table, None
    projected = np.logical_or.accumulate(np.any(lacking, axis=0))
    if not projected.any():
        return table, projected
    # A surprise needs no projection, since it fades through missing days.
    needed = {
        source for name, (source, _) in sources.items() if not name.startswith(SURPRISE_PREFIX)
    }
    filled = {source: _filled(table[source], horizon) for source in needed if source}
    return table.assign(**filled), projected


def _filled(column: pd.Series, horizon: int) -> Floats:
    values = numbers_in(column)
    past, future = values[:-horizon], values[-horizon:]
    projection = project(pd.Series(past), horizon, step_of(column.index))
    if column.name == ROOT_TIME_ABOVE:
        projection += _return_to_the_year(pd.Series(past), horizon)
    return np.append(past, np.where(np.isnan(future), projection, future))


def project(past: pd.Series, horizon: int, step: Step = DAILY) -> Floats:
    """Carry a covariate forward: its recent mean, its weekly pattern and its fading surprise."""
    values = past.ffill().bfill().to_numpy(dtype=np.float64)
    usual = pd.Series(values).rolling(USUAL_DAYS, min_periods=1).mean().to_numpy()
    weekdays = np.arange(values.size + horizon) % (WEEK if step.may_be_day else 1)
    pattern = means_by_weekday(values - usual, weekdays[:-horizon])[weekdays]
    surprise = values - usual - pattern[:-horizon]
    persistence = surprise[1:] @ surprise[:-1] / (surprise @ surprise or 1.0)
    fading = surprise[-1] * persistence ** np.arange(1, horizon + 1)
    return np.asarray(usual[-1] + pattern[-horizon:] + fading)


def _return_to_the_year(past: pd.Series, horizon: int) -> Floats:
    """Return the fading of the last month's mean to the last year's, which starts a month ahead."""
    kept = np.append(np.ones(USUAL_DAYS), forecast_share(horizon))[:horizon]
    known = past.ffill().bfill()
    return np.asarray((1 - kept) * (known.tail(365).mean() - known.tail(USUAL_DAYS).mean()))
