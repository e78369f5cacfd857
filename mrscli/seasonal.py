"""Daily prices to trend, weekday effect and residual."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pywt

from mrscli.aliases import Floats, Ints
from mrscli.days import with_every_day
from mrscli.errors import DataError, UsageError, suggest

FEWEST_DAYS = 14
"""Two of each weekday. With one, the weekday effect would swallow the residual whole."""
DEEPEST_LEVEL = 20


@dataclass(frozen=True)
class Seasonal:
    """How the seasonal part is estimated. With `enabled` off, there is none."""

    enabled: bool = True
    wavelet: str = "db24"
    level: int = 6
    rfp_sd: float = 3.0
    rfp_passes: int = 1

    def __post_init__(self) -> None:
        wavelets = pywt.wavelist(kind="discrete")
        if self.wavelet not in wavelets:
            raise UsageError(
                f"unknown --wavelet {self.wavelet!r}; {suggest(self.wavelet, wavelets)}"
            )
        if type(self.level) is not int or not 1 <= self.level <= DEEPEST_LEVEL:
            raise UsageError(f"--level must be from 1 to {DEEPEST_LEVEL}, not {self.level}")
        if not self.rfp_sd > 0:
            raise UsageError(f"--rfp-sd must be above 0, not {self.rfp_sd}")
        if type(self.rfp_passes) is not int or not 0 <= self.rfp_passes <= 1000:
            raise UsageError(f"--rfp-passes must be from 0 to 1000, not {self.rfp_passes}")


def deseasonalise(prices: pd.Series | Floats, seasonal: Seasonal = Seasonal()) -> pd.DataFrame:
    """Split daily prices into columns `price`, `trend`, `weekday` and `residual`, which add up.

    Spikes are replaced while the seasonal part is estimated, and stay in the residual. A series
    without dates has no weekdays, so its weekday effect is zero.
    """
    if not isinstance(prices, pd.Series):
        prices = pd.Series(prices).rename_axis("t")
    prices = with_every_day(prices)
    price = prices.to_numpy(dtype=np.float64)
    if np.isinf(price).any():
        raise DataError("a price is infinite; correct or blank it")
    trend = weekday = np.zeros(price.size)
    if seasonal.enabled:
        days = (
            prices.index.day_of_week.to_numpy()
            if isinstance(prices.index, pd.DatetimeIndex)
            else None
        )
        trend, weekday = _filtered_parts(price, days, seasonal)
    parts = {
        "price": price,
        "trend": trend,
        "weekday": weekday,
        "residual": price - trend - weekday,
    }
    return pd.DataFrame(parts, prices.index)


def _filtered_parts(price: Floats, days: Ints | None, seasonal: Seasonal) -> tuple[Floats, Floats]:
    """The recursive filter on prices (RFP): replace what is far from the estimate, and repeat."""
    present = price[~np.isnan(price)]
    if present.size < FEWEST_DAYS:
        raise DataError(
            f"the series is too short: a seasonal part needs at least {FEWEST_DAYS} days, at any "
            f"--level, and it has {present.size}; give more days, or use --no-seasonal"
        )
    if present.min() == present.max():  # Rounding in the wavelet would pass for a residual.
        return np.full(price.size, present[0]), np.zeros(price.size)
    cleaned = price
    trend, weekday = _parts(cleaned, days, seasonal)
    for _ in range(seasonal.rfp_passes):
        gap = cleaned - trend - weekday
        far = np.abs(gap) > seasonal.rfp_sd * np.nanstd(gap, ddof=1)
        if not far.any():
            break
        cleaned = np.where(far, trend + weekday, cleaned)
        trend, weekday = _parts(cleaned, days, seasonal)
    return trend, weekday


def _parts(price: Floats, days: Ints | None, seasonal: Seasonal) -> tuple[Floats, Floats]:
    seen, steps = ~np.isnan(price), np.arange(price.size)
    filled = np.interp(steps, steps[seen], price[seen])
    with warnings.catch_warnings():
        # The method asks for a deeper level than PyWavelets advises on a few years of days.
        warnings.filterwarnings("ignore", "Level value", UserWarning)
        smooth, *details = pywt.wavedec(filled, seasonal.wavelet, "symmetric", seasonal.level)
    bands = [smooth, *map(np.zeros_like, details)]
    trend = pywt.waverec(bands, seasonal.wavelet, "symmetric")[: price.size]
    if days is None:
        return trend, np.zeros(price.size)
    sums = np.bincount(days[seen], (price - trend)[seen], minlength=7)
    return trend, (sums / np.maximum(np.bincount(days[seen], minlength=7), 1))[days]
