"""The hours on either side of a region's newest price: what was paid, and what is forecast.

Each table has a row an interval. Its `start` and `end` are on the market's clock, and its index is
the instant of its end, which runs on evenly where the clocks change.
"""

import math
from datetime import timedelta, timezone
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
from mrscli.reading.clock import DAY, HALF_HOUR, as_index, as_seconds


class Today(NamedTuple):
    """The day of the newest price."""

    as_of: pd.Timestamp  # On the market's clock, with its offset if that is known.
    day: pd.Timestamp
    is_finished: bool
    mean: float
    highest: float
    recent: pd.DataFrame  # The `price` of the last 24 hours.

    @property
    def spot(self) -> float:
        return float(self.recent["price"].iloc[-1])


def find_today(history: History) -> Today:
    daily = history.base_days
    rows = history.intervals("a report")
    rows = rows.take(rows.end > rows.end[-1] - 2 * DAY)
    zone = history.zone and timezone(timedelta(seconds=int(rows.offset[-1])))
    times = {"start": as_index(rows.start + rows.offset), "end": as_index(rows.end + rows.offset)}
    table = pd.DataFrame(times | {"price": rows.price}, rows.end)
    return Today(
        as_of=pd.Timestamp(history.now, unit="s").tz_localize(zone),
        day=daily.index[-1],
        is_finished=not daily.ends_early,
        mean=float(daily.value[-1]),
        highest=float(rows.price[rows.day == rows.day[-1]].max()),
        recent=table.loc[rows.end > rows.end[-1] - DAY],
    )


def hours_ahead(fitted: Fitted, strike: float | None) -> pd.DataFrame:
    """Return the forecast of the next 24 hours by the half hour, so that it always has an evening.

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
    table["start"] = starts.tz_localize(None)
    table["end"] = table["start"] + pd.Timedelta(seconds=seconds)
    return table.set_axis(as_seconds(starts) + seconds).head(DAY // seconds)
