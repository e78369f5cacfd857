"""Daily prices to their parts: trend, weekday effect and residual."""

import warnings

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import CAP_KEY, FLOOR_KEY, TREND_KEY, WEEK, mostly_one_value, with_every_day
from mrscli.errors import DataError, MrsWarning, Option
from mrscli.seasonal.settings import ADAPTIVE, Seasonal
from mrscli.seasonal.trend import Trend
from mrscli.seasonal.wavelet import WaveletTrend

ADAPTIVE_PARTS = "deseasonalise(prices, Seasonal(trend='adaptive'))"
FEWEST_DAYS = 2 * WEEK
"""With one of each weekday, the weekday effect would swallow the residual whole."""


def deseasonalise(prices: pd.Series | Floats, seasonal: Seasonal = Seasonal()) -> pd.DataFrame:
    """Split daily prices into a trend, a weekday effect and the residual that models explain.

    Spikes are set aside while the seasonal part is estimated, and stay in the residual. The wavelet
    trend looks both ways, so a day's residual changes when later days arrive. The adaptive trend
    uses earlier days only, and gives the first seven no residual.

    Args:
        prices: One value a day, NaN where it is missing. Without dates there are no weekdays, and
            the weekday effect is zero.
        seasonal: How the seasonal part is estimated.

    Returns:
        A row a day, with `price` and the `trend`, `weekday` and `residual` that add up to it.
        The adaptive trend adds `scale` and `unit`, and its residual is
        `(asinh(price / unit) - asinh((trend + weekday) / unit)) / scale`.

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
    if seasonal.enabled:
        _check_length(price)
        if problem := mostly_one_value(price):  # The residual will no longer show it.
            warnings.warn(str(problem), MrsWarning, stacklevel=2)
    columns = _find_trend(seasonal.is_adaptive).split(price, prices.index, seasonal)
    parts = pd.DataFrame({"price": price, **columns}, prices.index)
    parts.attrs = prices.attrs  # They say which measure and market this is.
    if seasonal.is_adaptive:
        own = {TREND_KEY: ADAPTIVE, FLOOR_KEY: seasonal.price_floor, CAP_KEY: seasonal.price_cap}
        parts.attrs |= {key: value for key, value in own.items() if value is not None}
    return parts


def is_adaptive(parts: object) -> bool:
    """Say whether this is a table of parts on the adaptive trend."""
    return isinstance(parts, pd.DataFrame) and {"scale", "unit"} <= set(parts.columns)


def trend_of(parts: pd.DataFrame) -> Trend:
    return _find_trend(is_adaptive(parts))


def residual_of(series: pd.DataFrame | pd.Series | Floats) -> pd.Series | Floats:
    """Return the residual of a table of parts, and any other series as it is."""
    if isinstance(series, pd.DataFrame):
        check_parts(series)
        return series["residual"]
    return series


def check_parts(parts: pd.DataFrame) -> None:
    if not {"price", "trend", "weekday", "residual"} <= set(parts.columns):
        raise DataError(
            "the table lacks the columns that deseasonalise returns; pass that, or a Series"
        )


def _find_trend(adaptive: bool) -> Trend:
    if not adaptive:
        return WaveletTrend()
    from mrscli.seasonal.adaptive import AdaptiveTrend  # It waits for the compiler.

    return AdaptiveTrend()


def _check_length(price: Floats) -> None:
    if (present := np.count_nonzero(~np.isnan(price))) < FEWEST_DAYS:
        raise DataError(
            f"the series is too short: a seasonal part needs at least {FEWEST_DAYS} days, at any ",
            Option("level"),
            f", and it has {present}; give more days, or use ",
            Option("no_seasonal", python="Seasonal(enabled=False)"),
        )
