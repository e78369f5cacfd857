"""AEMO's administered pricing, on simulated prices."""

import numpy as np

from mrscli.aliases import Floats
from mrscli.days import WEEK
from mrscli.market.aemo.price_limits import FLOOR


def administer(prices: Floats, thresholds: Floats, caps: Floats, per_day: int) -> None:
    """Cap each price that follows a week whose prices, before any such cap, pass the threshold.

    `prices` has a row a path. Its first week is only added up, and the others are of the rest.
    """
    week = WEEK * per_day
    for path in _may_pass(prices, np.nanmin(thresholds, initial=np.inf), per_day):
        totals = np.append(0.0, prices[path, :-1].cumsum())
        is_held = totals[week:] - totals[:-week] > thresholds
        np.minimum(prices[path, week:], caps, out=prices[path, week:], where=is_held)


def _may_pass(prices: Floats, threshold: float, per_day: int) -> list[int]:
    """Rule out most paths quickly. Any week is some eight days, less one day's worth of prices."""
    totals = np.add.reduceat(prices, np.arange(0, prices.shape[1], per_day), axis=1).cumsum(axis=1)
    eight_days = totals.copy()
    eight_days[:, WEEK + 1 :] -= totals[:, : -WEEK - 1]
    return list(np.flatnonzero(eight_days.max(axis=1) - per_day * FLOOR > threshold))
