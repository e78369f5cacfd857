"""A cap pays at least the excess of the day's mean price, so its forecast must keep up with that.

A model of payouts takes their sizes from all past days, and by itself would not see a crisis.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrscli.days import BASE
from mrscli.market.ahead.inputs import MOST_LEADS
from mrscli.market.measures.definitions import find_measure
from mrscli.model.covariates import align
from mrscli.notes import muted
from mrscli.prediction.calibration.prices import PriceGrid, unfitted_forecast
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.seasonal.tracking import WARM_UP


def can_forecast_price(table: pd.DataFrame) -> bool:
    """Say if the figures from within past days have enough mean prices to start the trend."""
    if "mean_price" not in table:
        return False
    return bool(np.count_nonzero(table["mean_price"].abs() > 0) >= WARM_UP)


def least_payouts(ahead: DaysAhead) -> PriceGrid | None:
    """Return the excess over the strike of the forecast of the price. After four weeks it is 0."""
    strike = ahead.measure.strike
    if strike is None:
        return None
    table = align(ahead.covariates, ahead.prices.index)
    if not can_forecast_price(table):
        return None
    prices = table["mean_price"]
    limits = replace(ahead.limits, measure=find_measure(BASE))
    with muted():
        floor, cap = limits.on(ahead.index[:MOST_LEADS], prices.to_numpy(np.float64))
    excess = (unfitted_forecast(prices, table, floor, cap).grid - strike).clip(min=0)
    later_days = len(ahead.index) - len(excess)
    return PriceGrid(np.pad(excess, [(0, later_days), (0, 0)]))
