"""Parts for tests of numerics, whose series are too short or too plain to be read as a market."""

import pandas as pd

import mrscli
from mrscli.market.measures import find_measure
from mrscli.market.price_series import PriceSeries
from mrscli.seasonal.parts import split


def with_values(values, model, covariates=None):
    """The analysis of the values as they are, by a model whose own values are all given."""
    market = mrscli.read(pd.Series(values))
    return market.fit(model, max_iter=0, no_seasonal=True, covariates=covariates)


def bare(values):
    """The values as they are, with no seasonal part."""
    daily = PriceSeries(pd.Series(values), find_measure("base"))
    return split(daily, mrscli.Seasonal(enabled=False))
