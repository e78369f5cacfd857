"""Parts for tests of numerics, whose series are too short or too plain to be read as a market."""

import pandas as pd

import mrscli
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.measures import find_measure
from mrscli.seasonal.parts import split


def bare(values):
    """The values as they are, with no seasonal part."""
    daily = DailyPrices(pd.Series(values), find_measure("base"))
    return split(daily, mrscli.Seasonal(enabled=False))
