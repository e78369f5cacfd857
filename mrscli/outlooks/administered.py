"""AEMO's administered pricing, on simulated prices."""

import numpy as np

from mrscli.aliases import Bools, Floats
from mrscli.days import WEEK
from mrscli.outlooks.day_sums import day_sums


class AdministeredPricing:
    """Caps each price that follows a week whose prices, before any such cap, pass the threshold.

    `thresholds` and `caps` have a value for each interval after a first week, which is only summed.
    """

    def __init__(self, thresholds: Floats, caps: Floats, per_day: int) -> None:
        self._thresholds = thresholds
        self._caps = caps
        self._week = WEEK * per_day
        self._lowest_threshold = np.nanmin(thresholds, initial=np.inf)
        width = self._week + thresholds.size
        self._firsts = np.append(np.arange(0, width, per_day), width)
        self._ones = np.ones(width)

    def apply(self, prices: Floats) -> None:
        """Change `prices`, which has a row a path, in place."""
        may_pass = self._may_pass(prices)
        for path in np.flatnonzero(may_pass.any(axis=1)):
            days = WEEK + np.flatnonzero(may_pass[path])
            self._cap_between(prices[path], self._firsts[days[0]], self._firsts[days[-1] + 1])

    def _may_pass(self, prices: Floats) -> Bools:
        """Rule out most days after the first week quickly.

        No week that ends on a day can exceed the positive prices of that day and the seven before.
        """
        totals = day_sums(prices, self._firsts, self._ones, strike=0).cumsum(axis=1)
        eight_days = totals[:, WEEK:].copy()
        eight_days[:, 1:] -= totals[:, : -WEEK - 1]
        return np.asarray(eight_days > self._lowest_threshold)

    def _cap_between(self, prices: Floats, first: int, stop: int) -> None:
        week = self._week
        totals = np.append(0.0, prices[first - week : stop - 1].cumsum())
        intervals = slice(first - week, stop - week)
        is_capped = totals[week:] - totals[:-week] > self._thresholds[intervals]
        own = prices[first:stop]
        np.minimum(own, self._caps[intervals], out=own, where=is_capped)
