"""The adaptive trend: a level, weekday effects and a scale that rest on earlier days alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.compiled import inline, kernel
from mrscli.market.price_limits import PriceLimits
from mrscli.seasonal.trend import TREND_TUNING, Held, PriceMap, Seasonal, Track, Trend
from mrscli.series import WEEK, Floats, Ints, last_known, local_dates

# --- The adaptive trend: a level, weekday effects and a scale that rest on earlier days alone.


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


# --- Following a series' level, weekday effects and scale from day to day, by earlier days alone.
#
# The work is on the axis asinh(value / unit), which is linear near zero and logarithmic far from
# it.


WARM_UP = WEEK
"""The first values only start the means off, and have no residual."""


def track(values: Floats, index: pd.Index) -> Track:
    """Follow the values. A missing one changes nothing, and `index` may run on beyond them."""
    padded = np.concatenate([values, np.full(len(index) - values.size, np.nan)])
    weekdays = np.zeros(len(index), np.int64)
    if isinstance(index, pd.DatetimeIndex):  # Which of them is Monday does not matter.
        weekdays = local_dates(index).view(np.int64) % WEEK
    found = Track(*np.full((len(Track._fields), len(index)), np.nan))
    _follow(padded, weekdays, np.zeros(WEEK), np.zeros(WEEK), found)
    return found


def surprises(values: Floats, index: pd.Index) -> Floats:
    """Return the residuals, with large ones shrunk. Through a gap, the last one fades."""
    shrunk = 2 * np.arcsinh(track(values, index).residuals(values) / 2)
    known = last_known(shrunk)
    faded = shrunk[known] * TREND_TUNING.surprise_fading ** (np.arange(known.size) - known)
    return np.where(np.isnan(faded), 0.0, faded)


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


@kernel
def _follow(values: Floats, weekdays: Ints, effects: Floats, weights: Floats, out: Track) -> None:
    seen = 0
    total_size = 0.0
    usual = 0.0  # The level, and `previous` the last value, in the values' own unit.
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
                usual = previous = value
            continue
        day = weekdays[t]
        unit = total_size / seen
        level = math.asinh(usual / unit)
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
        usual = unit * math.sinh(level + (gap - effect) / level_weight)
        weights[day] = TREND_TUNING.weekday_keeps * max(weights[day], TREND_TUNING.flat_weeks) + 1
        effects[day] += (gap - effects[day]) / weights[day]
        change_weight = TREND_TUNING.scale_keeps * change_weight + 1
        change += (abs(level + gap - math.asinh(previous / unit)) - change) / change_weight
        previous = unit * math.sinh(level + gap)
        total_size += abs(value)
        seen += 1
