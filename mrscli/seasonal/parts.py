"""Daily prices to their parts: trend, weekday effect and residual."""

import warnings

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import mostly_one_value, with_every_day
from mrscli.errors import DataError, MrsWarning
from mrscli.seasonal.settings import Seasonal
from mrscli.seasonal.wavelet import filtered_seasonal


def deseasonalise(prices: pd.Series | Floats, seasonal: Seasonal = Seasonal()) -> pd.DataFrame:
    """Split daily prices into a trend, a weekday effect and the residual that models explain.

    Spikes are set aside while the seasonal part is estimated, and stay in the residual. The trend
    looks both ways, so a day's residual changes when later days arrive.

    Args:
        prices: One value a day, NaN where it is missing. Without dates there are no weekdays, and
            the weekday effect is zero.
        seasonal: How the seasonal part is estimated.

    Returns:
        A row a day, with `price` and the `trend`, `weekday` and `residual` that add up to it.

    Example:
        >>> list(mrscli.deseasonalise(prices).columns)
        ['price', 'trend', 'weekday', 'residual']
    """
    if not isinstance(prices, pd.Series):
        prices = pd.Series(prices).rename_axis("t")
    prices = with_every_day(prices)
    price = prices.to_numpy(dtype=np.float64)
    if np.isinf(price).any():
        raise DataError("a price is infinite; correct or blank it")
    trend = weekday = np.zeros(price.size)
    if seasonal.enabled:
        trend, weekday = filtered_seasonal(price, prices.index, seasonal)
        if problem := mostly_one_value(price):  # The residual will no longer show it.
            warnings.warn(str(problem), MrsWarning, stacklevel=2)
    residual = price - trend - weekday
    columns = {"price": price, "trend": trend, "weekday": weekday, "residual": residual}
    parts = pd.DataFrame(columns, prices.index)
    parts.attrs = prices.attrs  # They say which measure this is.
    return parts
