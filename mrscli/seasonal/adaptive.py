"""The adaptive trend: a level, weekday effects and a scale that rest on earlier days alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.market.price_limits import PriceLimits
from mrscli.seasonal.settings import Seasonal
from mrscli.seasonal.tracking import Track, track
from mrscli.seasonal.trend import Held, PriceMap, Trend

BAND = (0.05, 0.95)
FEWEST_CASES = 5


class AdaptiveTrend(Trend):
    """residual = (asinh(price / unit) - asinh((trend + weekday) / unit)) / scale."""

    allows_for_drift = True

    def describe(self, seasonal: Seasonal | None) -> str:
        return (
            "The models describe the residual: how far each price lies from the adaptive trend, "
            "against the size of recent changes. That trend uses earlier days only."
        )

    def describe_excess(self, amount: str) -> str:
        return "well above recent prices"  # This residual is not in their unit.

    def split(self, price: Floats, index: pd.Index, seasonal: Seasonal) -> dict[str, Floats]:
        found = track(price, index)
        trend = found.unit * np.sinh(found.level)
        return {
            "trend": trend,
            "weekday": found.unit * np.sinh(found.level + found.weekday) - trend,
            "residual": found.residuals(price),
            "scale": found.scale,
            "unit": found.unit,
        }

    def log_jacobian(self, columns: Mapping[str, Floats]) -> float:
        price, unit, scale = (columns[name] for name in ("price", "unit", "scale"))
        slopes = 1 / (scale * np.hypot(price, unit))
        return float(np.log(slopes[~np.isnan(columns["residual"])]).sum())

    def hold(
        self,
        columns: Mapping[str, Floats],
        index: pd.Index,
        usual_residual: float | None,
        limits: PriceLimits,
    ) -> Held:
        price = columns["price"]
        known = price.size
        found = track(price, index)
        ahead = Track(*(column[known:, None] for column in found))
        floor, cap = limits.on(index[known:], price)
        price_map = _Asinh(ahead, floor[:, None], cap[:, None])
        widths = _past_widths(price, found, len(index) - known)
        return Held(columns["residual"], price_map, widths, found)


@dataclass(frozen=True)
class _Asinh(PriceMap):
    """Each array has a row for each day ahead, and one column."""

    is_straight = False

    held: Track
    floor: Floats
    cap: Floats

    def prices(self, residuals: Floats, days: Ints) -> Floats:
        unit, level, weekday, scale = (column[days] for column in self.held)
        with np.errstate(over="ignore"):
            prices = unit * np.sinh(level + weekday + scale * residuals)
        return np.asarray(np.clip(prices, self.floor[days], self.cap[days]))

    def residuals(self, prices: Floats, days: Ints) -> Floats:
        return Track(*(column[days] for column in self.held)).residuals(prices)

    def limits(self, days: Ints) -> tuple[Floats, Floats]:
        return self.floor[days], self.cap[days]


def _past_widths(price: Floats, found: Track, horizon: int) -> Floats:
    """Hold the trend of every past day in turn, and see how far the later prices strayed from it.

    Beyond a third of the history there are too few separate cases, so the width then grows as a
    random walk's does.
    """
    known = price.size
    measured = max(1, min(horizon, known // 3))
    widths = np.zeros(horizon)
    for ahead in range(measured):
        eves = slice(known - ahead)
        weekday = found.weekday[ahead:known]
        held = Track(found.unit[eves], found.level[eves], weekday, found.scale[eves])
        residuals = held.residuals(price[ahead:])
        residuals = residuals[~np.isnan(residuals)]
        if residuals.size >= FEWEST_CASES:
            low, high = np.quantile(residuals, BAND)
            widths[ahead] = high - low
    widths[measured:] = widths.max() * np.sqrt(np.arange(measured + 1, horizon + 1) / measured)
    return np.maximum.accumulate(widths)
