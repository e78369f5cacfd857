"""Figures from within each day, for models to use as covariates."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.measures.daily import daily_figures
from mrscli.market.measures.definitions import USUAL_STRIKE, find_measure, time_above

ROOT_TIME_ABOVE = "root_time_above"
"""The square root of the share of the day above a cap's strike, so that brief spikes count."""
WITHIN_DAY = {
    # The covariate's name: what it is a figure of, and by which measure.
    "mean_price": ("price", "00:00-24:00"),
    "max_price": ("price", "max"),
    "late_price": ("price", "18:00-24:00"),
    "closing_price": ("price", "23:00-24:00"),
    "late_demand": ("demand", "18:00-24:00"),
    ROOT_TIME_ABOVE: ("price", "00:00-24:00"),  # Its measure depends on the strike.
}
CALIBRATING_FIGURES = ("mean_price", "late_price", "closing_price", "late_demand")
"""A calibrated model uses these where there are any, whether or not it names them."""


def within_day_figures(
    intervals: Intervals, names: Iterable[str], strike: float | None = None
) -> pd.DataFrame:
    """Return those of the figures named that these intervals can give."""
    columns = {}
    for name in names:
        if name == ROOT_TIME_ABOVE:
            above = time_above(USUAL_STRIKE if strike is None else strike)
            columns[name] = np.sqrt(daily_figures(intervals, above).series())
            continue
        quantity, measure = WITHIN_DAY[name]
        known = intervals.with_values(getattr(intervals, quantity))
        with suppress(DataError):  # The intervals are too long for these hours.
            if len(known):
                columns[name] = daily_figures(known, find_measure(measure)).series()
    return pd.DataFrame(columns)
