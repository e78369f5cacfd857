"""Quantiles and medians of short series.

On a few years of days, NumPy's and pandas' own take several times as long to set up as to work,
and a backtest calls them thousands of times.
"""

import math

import numpy as np

from mrscli.aliases import Floats
from mrscli.compiled import kernel


def sorted_quantile(values: Floats, level: float) -> float:
    """Interpolate linearly, as `numpy.quantile` does."""
    below, fraction = divmod(level * (values.size - 1), 1)
    low, high = values[int(below)], values[min(int(below) + 1, values.size - 1)]
    return float(low + fraction * (high - low))


def quantiles(values: Floats, *levels: float) -> list[float]:
    """There must be some values, and no NaN among them."""
    ranked = np.sort(values)
    return [sorted_quantile(ranked, level) for level in levels]


def median(values: Floats) -> float:
    return quantiles(values, 0.5)[0]


def trailing_medians(values: Floats, days: int, fewest: int = 1) -> Floats:
    """Return the median of each day and those before it, `days` in all.

    NaN is skipped, and is the result where fewer than `fewest` values are left.
    """
    medians = np.empty(values.size)
    _slide(np.array(values, np.float64), fewest, np.empty(days), medians)
    return medians


@kernel
def _slide(values: Floats, fewest: int, window: Floats, medians: Floats) -> None:
    """Keep the values of the last days in order, at the start of `window`."""
    count = 0
    for t in range(values.size):
        if t >= window.size and not math.isnan(values[t - window.size]):
            place = 0
            while window[place] != values[t - window.size]:
                place += 1
            count -= 1
            for later in range(place, count):
                window[later] = window[later + 1]
        if not math.isnan(values[t]):
            place = count
            while place > 0 and window[place - 1] > values[t]:
                window[place] = window[place - 1]
                place -= 1
            window[place] = values[t]
            count += 1
        medians[t] = math.nan
        if count >= fewest:
            medians[t] = (window[(count - 1) // 2] + window[count // 2]) / 2
