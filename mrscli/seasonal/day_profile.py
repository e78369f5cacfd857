"""The seasonal part of intervals: the usual price at each time of day, from earlier days alone."""

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option
from mrscli.market.price_limits import PriceLimits
from mrscli.market.price_series import PriceSeries
from mrscli.reading.clock import DAY
from mrscli.seasonal.trend import TREND_TUNING, Held, Seasonal, Trend
from mrscli.series import Floats


class ProfileTrend(Trend):
    """residual = (price - trend) / scale, where the trend is the profile of the day.

    On a logarithmic axis, a base regime could follow prices up to the market's cap and stay there.
    """

    @staticmethod
    def split(series: PriceSeries, seasonal: Seasonal) -> dict[str, Floats]:
        price = series.prices.to_numpy(np.float64)
        day, slot = series.days_and_slots()
        by_day = series.by_time_of_day(price)
        recent = by_day.rolling(TREND_TUNING.profile_days, min_periods=1)
        profile = recent.median().shift()
        scale = _scale(by_day, profile)[day]
        is_ready = recent.count().shift() >= TREND_TUNING.profile_warm_up
        trend = profile.where(is_ready).to_numpy()[day, slot]
        residual = (price - trend) / scale
        if np.isnan(residual).all():
            raise DataError(
                f"the series is too short: the first {TREND_TUNING.profile_warm_up} days of prices "
                "only start the profile of the day; give more days, or use ",
                Option("no_seasonal", python="Seasonal(enabled=False)"),
            )
        weekday = np.zeros(price.size)
        return {"trend": trend, "weekday": weekday, "residual": residual, "scale": scale}

    def hold(self, index: pd.Index, usual_residual: float | None, limits: PriceLimits) -> Held:
        raise AssertionError("a forecast refuses intervals before it holds their trend")

    def log_jacobian(self) -> float:
        has_residual = ~np.isnan(self.columns["residual"])
        return -float(np.log(self.columns["scale"][has_residual]).sum())

    def longest_half_life(self) -> float:
        return TREND_TUNING.longest_base_days * DAY / self.step.seconds

    def describe(self, seasonal: Seasonal | None) -> str:
        return (
            "The models describe the residual: how far each price lies from the usual one at its "
            "time of day, against recent days' distances. Both use earlier days only."
        )

    def describe_excess(self, amount: str) -> str:
        return "well above the usual price at that time of day"


def _scale(by_day: pd.DataFrame, profile: pd.DataFrame) -> Floats:
    """Return each day's scale, from the days before it. It is NaN until a price is not zero."""
    # NumPy warns of an empty day's median, and among threads pandas cannot always hush it.
    distances = (by_day - profile).abs().dropna(how="all")
    distance = distances.median(axis=1).reindex(by_day.index)
    least = TREND_TUNING.least_scale * by_day.abs().mean(axis=1)
    distance = distance.clip(lower=least)
    # A mean of logs, since one week of crisis would otherwise hide the spikes of the next months.
    logs = distance.where(distance > 0).apply(np.log)
    typical = logs.ewm(halflife=TREND_TUNING.distance_half_life).mean()
    return np.asarray(np.exp(typical.shift()))
