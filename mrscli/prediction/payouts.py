"""A cap pays at least the excess of the day's mean price, so its forecast must keep up with that.

A model of payouts takes their sizes from all past days, and by itself would not see a crisis.
"""

from dataclasses import replace

import numpy as np

from mrscli.days import BASE
from mrscli.market.ahead.inputs import MOST_LEADS
from mrscli.market.measures.definitions import find_measure
from mrscli.model.covariates import align
from mrscli.notes import muted
from mrscli.prediction.calibration.prices import PriceGrid, unfitted_forecast
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.seasonal.parts import FEWEST_DAYS


def least_payouts(ahead: DaysAhead) -> PriceGrid | None:
    """Return the excess over the strike of the forecast of the price. After four weeks it is 0."""
    strike = ahead.measure.strike
    table = align(ahead.covariates, ahead.prices.index)
    if strike is None or "mean_price" not in table:
        return None
    prices = table["mean_price"]
    if np.count_nonzero(prices.abs() > 0) < FEWEST_DAYS:
        return None
    limits = replace(ahead.limits, measure=find_measure(BASE))
    with muted():
        floor, cap = limits.on(ahead.index[:MOST_LEADS], prices.to_numpy(np.float64))
    excess = (unfitted_forecast(prices, table, floor, cap).grid - strike).clip(min=0)
    later_days = len(ahead.index) - len(excess)
    return PriceGrid(np.pad(excess, [(0, later_days), (0, 0)]))
