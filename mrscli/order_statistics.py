"""Quantiles and medians by sorting. On a few years of days, NumPy's and pandas' own functions take
several times as long to set up as to work, and a backtest calls them thousands of times.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrscli.aliases import Floats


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
    padded = np.concatenate([np.full(days, np.nan), values])
    is_known = ~np.isnan(padded)
    known_so_far = is_known.cumsum()
    counts = known_so_far[days:] - known_so_far[:-days]
    ranked = np.sort(sliding_window_view(np.where(is_known, padded, np.inf)[1:], days))
    rows = np.arange(values.size)
    middles = (ranked[rows, (counts - 1) // 2] + ranked[rows, counts // 2]) / 2
    return np.where(counts >= fewest, middles, np.nan)
