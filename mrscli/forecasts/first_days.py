"""How the paths of interval prices enter a daily forecast, so that it moves as the day fills.

They give its first days outright. Its later days are learnt from whole days, so while today is
unfinished they are forecast from two origins: last midnight, and the next, with today ending as the
paths expect. The second counts for the share of today that has passed. So nothing jumps when the
day is over.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.stages import ModelData
from mrscli.forecasts.interval_paths import IntervalPaths, draw_paths
from mrscli.forecasts.tuning import INTERVAL_TUNING
from mrscli.forecasts.weighted import Weighted
from mrscli.market.measures import ROOT_TIME_ABOVE, WITHIN_DAY, find_measure, within_day_measure
from mrscli.model.covariates import SURPRISE_PREFIX, align
from mrscli.model.model import Model
from mrscli.notes import Kind, note
from mrscli.series import BASE


class FirstDay(NamedTuple):
    """One day of a forecast, as the paths have it."""

    figures: Weighted  # Of the measure that is forecast.
    mean_prices: Weighted
    inputs: list[str]
    unpaid_share: float
    least: float  # The figure if every price to come were at the floor.


class Origin(NamedTuple):
    """A midnight from which days are forecast."""

    data: ModelData
    first_days: Sequence[FirstDay] = ()
    share: float = 1.0  # Of the answer, on the days that both origins have.
    is_blind_today: bool = False  # Whether today has prices that its forecast cannot count.


def could_be_given(model: Model) -> bool:
    """Say if the model has a covariate whose future a user might know."""
    unknowable = (SURPRISE_PREFIX, ROOT_TIME_ABOVE)
    return any(not name.startswith(unknowable) and name != "weekend" for name in model.covariates)


def find_origins(data: ModelData, model: Model, horizon: int) -> list[Origin]:
    """Return last midnight, and the next too if today is unfinished.

    A model that forecasts by its own regimes or covariates takes only an unfinished day from paths.
    """
    if data.past is None:
        if data.is_unfinished:
            _tell_of_no_paths("some prices are of whole days", is_unfinished=True)
        return [Origin(data, is_blind_today=data.is_unfinished)]
    data = _up_to(data, data.past.days[-1])
    is_of_cap = model.has_zeros and data.series.measure.spike_payout
    takes_paths = (model.calibrated or is_of_cap) and not could_be_given(model)
    count = INTERVAL_TUNING.first_days if takes_paths else 0
    days = min(count + data.is_unfinished, horizon)
    if not days:
        return [Origin(data)]
    try:
        paths, first_days = _draw_days(data, model, days)
    except DataError as error:
        _tell_of_no_paths(str(error).partition(";")[0], data.is_unfinished)
        return [Origin(data, is_blind_today=data.is_unfinished)]
    if not data.is_unfinished or horizon == 1:
        return [Origin(data, first_days)]
    last = Origin(data, first_days[: max(count, 1)], 1 - paths.elapsed)
    return [last, Origin(_with_today(data, paths, first_days[0]), first_days[1:], paths.elapsed)]


def _tell_of_no_paths(cause: str, is_unfinished: bool) -> None:
    if is_unfinished:
        note(f"The unfinished day is not forecast, and later days do not count it: {cause}.")
    else:
        note(f"The first days are forecast from whole days alone: {cause}.", kind=Kind.ROUTINE)


def _draw_days(data: ModelData, model: Model, days: int) -> tuple[IntervalPaths, list[FirstDay]]:
    assert data.past is not None
    taken = tuple(each for each in data.inputs or () if model.takes(each.name))
    paths = draw_paths(data.past, taken, days)
    measure = data.series.measure
    first_days = []
    for day in range(days):
        figures = paths.figures(measure, day)
        if np.isnan(figures.values).any():
            raise DataError(f"prices that {measure.name} needs are missing")
        means = figures if measure.name == BASE else paths.figures(find_measure(BASE), day)
        inputs = paths.inputs_in(paths.columns_of(day))
        unpaid_share = 1.0 if day else 1 - paths.elapsed
        first_days.append(FirstDay(figures, means, inputs, unpaid_share, paths.least(measure, day)))
    return paths, first_days


def _up_to(data: ModelData, last_day: pd.Timestamp) -> ModelData:
    """The series may stop sooner, before a gap, or later, if today's window has closed."""
    prices = data.series.prices
    if prices.index[-1] == last_day:
        return data
    days = pd.date_range(prices.index[0], last_day, name=prices.index.name)
    return replace(data, series=replace(data.series, prices=prices.reindex(days)))


def _with_today(data: ModelData, paths: IntervalPaths, today: FirstDay) -> ModelData:
    """Add today to the past days, with the paths' medians as its figures."""
    day = paths.timetable.days[:1]
    series = _up_to(data, day[0]).series
    figure = float(today.figures.median()) if series.has_figure(day)[0] else np.nan
    series = replace(series, prices=series.prices.mask(series.prices.index == day[0], figure))
    if data.covariates is None:
        return replace(data, series=series)

    # A covariate that is neither given for today nor made from its prices stays as it was.
    row = align(data.covariates, series.prices.index).ffill().tail(1)
    for name in row.columns.intersection(list(WITHIN_DAY)):
        measure = within_day_measure(name, series.measure.strike)
        if WITHIN_DAY[name][0] == "demand":
            row[name] = paths.expected_demand(measure)
        else:
            row[name] = float(paths.figures(measure, 0).median())
    return replace(data, series=series, covariates=row.combine_first(data.covariates))
