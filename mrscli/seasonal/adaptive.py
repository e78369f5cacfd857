"""The adaptive trend: a level, weekday effects and a scale that depend on earlier days alone.

It works on the axis asinh(value / unit), which is linear near zero and logarithmic far from it.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.compiled import inline, kernel
from mrscli.market.price_limits import PriceLimits
from mrscli.market.price_series import PriceSeries
from mrscli.seasonal.trend import TREND_TUNING, Held, PriceMap, Seasonal, Track, Trend
from mrscli.series import WEEK, Floats, Ints, day_numbers, last_known

WARM_UP = WEEK
"""The first values only start the means off, and have no residual."""
BAND = np.array([0.05, 0.95])
FEWEST_CASES = 5


class AdaptiveTrend(Trend):
    """residual = (asinh(price / unit) - asinh((trend + weekday) / unit)) / scale."""

    allows_for_drift = True

    @staticmethod
    def split(series: PriceSeries, seasonal: Seasonal) -> dict[str, Floats]:
        price = series.prices.to_numpy(np.float64)
        tracked = track(price, series.step.for_weekdays(series.prices.index))
        trend = tracked.unit * np.sinh(tracked.level)
        return {
            "trend": trend,
            "weekday": tracked.unit * np.sinh(tracked.level + tracked.weekday) - trend,
            "residual": tracked.residuals(price),
            "scale": tracked.scale,
            "unit": tracked.unit,
        }

    def hold(self, index: pd.Index, usual_residual: float | None, limits: PriceLimits) -> Held:
        price = self.columns["price"]
        known = price.size
        tracked = track(price, self.step.for_weekdays(index))
        ahead = Track(*(column[known:, None] for column in tracked))
        price_map = _AsinhMap(limits.on(index[known:], price), ahead)
        widths = past_widths(price, tracked, len(index) - known)
        return Held(self.columns["residual"], price_map, widths)

    def log_jacobian(self) -> float:
        price, unit, scale = (self.columns[name] for name in ("price", "unit", "scale"))
        slopes = 1 / (scale * np.hypot(price, unit))
        return float(np.log(slopes[~np.isnan(self.columns["residual"])]).sum())

    def describe(self, seasonal: Seasonal | None) -> str:
        return (
            "The models describe the residual: how far each price lies from the adaptive trend, "
            "against the size of recent changes. That trend uses earlier days only."
        )

    def describe_excess(self, amount: str) -> str:
        return "well above recent prices"  # This residual is not in the prices' unit.


@dataclass(frozen=True)
class _AsinhMap(PriceMap):
    is_straight = False

    held: Track  # Each array has a row for each day ahead, and one column.

    def residuals(self, prices: Floats, days: Ints) -> Floats:
        return Track(*(column[days] for column in self.held)).residuals(prices)

    def unlimited_prices(self, residuals: Floats, days: Ints) -> Floats:
        unit, level, weekday, scale = (column[days] for column in self.held)
        with np.errstate(over="ignore"):
            return np.asarray(unit * np.sinh(level + weekday + scale * residuals))


def past_widths(price: Floats, tracked: Track, horizon: int) -> Floats:
    """Return, by horizon, how far prices strayed from the trend held at each past origin.

    Beyond a third of the history there are too few separate cases, so the width then grows as a
    random walk's does.
    """
    known = price.size
    measured = max(1, min(horizon, known // 3))
    widths = np.zeros(horizon)
    for ahead in range(measured):
        origins = slice(known - ahead)
        weekday = tracked.weekday[ahead:known]
        held = Track(tracked.unit[origins], tracked.level[origins], weekday, tracked.scale[origins])
        residuals = held.residuals(price[ahead:])
        residuals = residuals[~np.isnan(residuals)]
        if residuals.size >= FEWEST_CASES:
            low, high = np.quantile(residuals, BAND)
            widths[ahead] = high - low
    widths[measured:] = widths.max() * np.sqrt(np.arange(measured + 1, horizon + 1) / measured)
    return np.maximum.accumulate(widths)


def track(values: Floats, index: pd.Index) -> Track:
    """Return each day's trend. A missing value changes nothing, and `index` may run on further."""
    padded = np.concatenate([values, np.full(len(index) - values.size, np.nan)])
    weekdays = np.zeros(len(index), np.int64)
    if isinstance(index, pd.DatetimeIndex):  # Which of them is Monday does not matter.
        weekdays = day_numbers(index) % WEEK
    tracked = Track(*np.full((len(Track._fields), len(index)), np.nan))
    _follow(padded, weekdays, np.zeros(WEEK), np.zeros(WEEK), tracked)
    return tracked


def surprises(values: Floats, index: pd.Index) -> Floats:
    """Return the residuals, with large ones shrunk. Through a gap, the last one fades."""
    shrunk = 2 * np.arcsinh(track(values, index).residuals(values) / 2)
    known = last_known(shrunk)
    faded = shrunk[known] * TREND_TUNING.surprise_fading ** (np.arange(known.size) - known)
    return np.where(np.isnan(faded), 0.0, faded)


@kernel
def _follow(values: Floats, weekdays: Ints, effects: Floats, weights: Floats, out: Track) -> None:
    seen = 0
    total_size = 0.0
    last_level = 0.0  # This and `previous` are in the values' own unit, since the axis moves.
    previous = 0.0
    level_weight = 1.0
    change = 0.0
    change_weight = 0.0
    for t in range(values.size):
        value = values[t]
        if total_size == 0:  # Zeros give no unit to measure in.
            if abs(value) > 0:
                seen = 1
                total_size = abs(value)
                last_level = previous = value
            continue
        day = weekdays[t]
        unit = total_size / seen
        level = math.asinh(last_level / unit)
        effect = _centred(effects, weights, day)
        if seen >= WARM_UP:
            out.unit[t] = unit
            out.level[t] = level
            out.weekday[t] = effect
            out.scale[t] = change + TREND_TUNING.least_scale
        if math.isnan(value):
            continue

        gap = math.asinh(value / unit) - level
        gap = min(max(gap, -TREND_TUNING.farthest), TREND_TUNING.farthest)
        level_weight = TREND_TUNING.level_keeps * level_weight + 1
        last_level = unit * math.sinh(level + (gap - effect) / level_weight)
        weights[day] = TREND_TUNING.weekday_keeps * max(weights[day], TREND_TUNING.flat_weeks) + 1
        effects[day] += (gap - effects[day]) / weights[day]
        change_weight = TREND_TUNING.scale_keeps * change_weight + 1
        change += (abs(level + gap - math.asinh(previous / unit)) - change) / change_weight
        previous = unit * math.sinh(level + gap)
        total_size += abs(value)
        seen += 1


@inline
def _centred(effects: Floats, weights: Floats, weekday: int) -> float:
    """Return one weekday's effect, less the mean of those that have been seen."""
    if weights[weekday] == 0:
        return 0.0
    total = 0.0
    seen = 0
    for other in range(WEEK):
        total += effects[other]
        seen += weights[other] > 0
    return float(effects[weekday] - total / seen)
