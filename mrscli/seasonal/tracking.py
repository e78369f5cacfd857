"""Following a series' level, weekday effects and scale from day to day, by earlier days alone.

The work is on the axis asinh(value / unit), which is linear near zero and logarithmic far from it.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.compiled import inline, kernel
from mrscli.days import WEEK, last_known, local_dates
from mrscli.seasonal.tuning import TREND_TUNING

WARM_UP = WEEK
"""The first values only start the means off, and have no residual."""


class Track(NamedTuple):
    """What was expected of each day on its eve. NaN until the warm-up is over."""

    unit: Floats  # The mean size of the values so far.
    level: Floats  # This and the next two are on the asinh axis.
    weekday: Floats
    scale: Floats

    def residuals(self, values: Floats) -> Floats:
        return np.asarray((np.arcsinh(values / self.unit) - self.level - self.weekday) / self.scale)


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
