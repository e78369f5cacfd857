"""The hours on either side of a region's newest price: what was paid, and what is forecast."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.stages import Fitted
from mrscli.forecasts.forecast import forecast_intervals
from mrscli.forecasts.interval_paths import draw_paths
from mrscli.forecasts.interval_regression import too_short
from mrscli.market.history import History
from mrscli.options.questions import QUANTILES
from mrscli.reading.clock import DAY, HALF_HOUR

_SHOWN = pd.Timedelta(seconds=DAY)
"""On each side of the newest price, so that there is always an evening behind and one ahead."""


class Today(NamedTuple):
    """The day of the newest price. Its times are in the market's zone, if that is known."""

    day: pd.Timestamp
    is_finished: bool
    mean: float
    highest: float
    recent: pd.DataFrame  # The last 24 hours' intervals, by their start, with `end` and `price`.

    @property
    def as_of(self) -> pd.Timestamp:
        return pd.DatetimeIndex(self.recent["end"])[-1]

    @property
    def spot(self) -> float:
        return float(self.recent["price"].iloc[-1])


def find_today(history: History, intervals: pd.DataFrame) -> Today:
    daily = history.base_days
    day = daily.index[-1]
    is_recent = intervals["end"] > intervals["end"].iloc[-1] - _SHOWN
    return Today(
        day=day,
        is_finished=not daily.ends_early,
        mean=float(daily.value[-1]),
        highest=float(intervals["price"][intervals["date"] == day].max()),
        recent=intervals.loc[is_recent, ["end", "price"]],
    )


def hours_ahead(fitted: Fitted, strike: float | None) -> pd.DataFrame:
    """Return the forecast of the next 24 hours by the half hour, with each interval's `end`.

    Prices that are coarser than that keep their own length.
    """
    past = fitted.known.past
    if past is None:
        raise too_short(0)
    seconds = math.lcm(HALF_HOUR, past.step)
    if DAY % seconds:
        raise DataError("the prices' intervals do not make up half hours")
    paths = draw_paths(past, fitted.inputs or (), days=2)
    table = forecast_intervals(paths, seconds, np.array(QUANTILES), strike)
    starts = pd.DatetimeIndex(table.index)
    table["end"] = starts + pd.Timedelta(seconds=seconds)
    return table.loc[starts < starts[0] + _SHOWN]
