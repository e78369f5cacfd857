"""The two baselines for a series that is mostly zero. Each gives weights to its window's days."""

from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats

EXPONENTIAL = "exponential-mean"
HALF_LIFE = 7
OTHER_DAYS = 5.0
"""How many days the whole window counts as, so that a rare kind of day still has a forecast."""


class Weighted(NamedTuple):
    """Past values as a distribution. The weights add up to 1."""

    values: Floats
    weights: Floats

    def quantiles(self, levels: Floats) -> Floats:
        return np.quantile(self.values, levels, weights=self.weights, method="inverted_cdf")

    def exceedance(self, threshold: float) -> float:
        return float(self.weights[self.values > threshold].sum())

    def mean(self) -> float:
        return float(self.weights @ self.values)


def after_like_days(window: Floats, horizon: int, large: float | None) -> Weighted:
    """Take what came `horizon` days after each day like the last: zero, small, or large.

    Without a size that counts as `large`, it is the median of the values above zero.
    """
    seen = ~np.isnan(window)
    last = int(np.flatnonzero(seen)[-1])
    days = horizon + window.size - 1 - last
    if large is None:
        large = float(np.median(window[window > 0])) if (window > 0).any() else np.inf
    kinds = np.where(seen, (window > 0).astype(np.int64) + (window >= large), -1)
    weights = np.full(window.size, OTHER_DAYS / seen.sum())
    weights[days:] += kinds[:-days] == kinds[last]
    return _weighted(window, weights)


def recent_days(window: Floats) -> Weighted:
    """Weight the days by their age. A chance is then an exponential mean of what has happened."""
    ages = np.arange(window.size)[::-1]
    return _weighted(window, 0.5 ** (ages / HALF_LIFE))


def _weighted(window: Floats, weights: Floats) -> Weighted:
    seen = ~np.isnan(window)
    return Weighted(window[seen], weights[seen] / weights[seen].sum())
