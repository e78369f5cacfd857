"""AEMO's administered cap, which holds prices down once a week's add up to too much."""

import numpy as np
import pandas as pd

from mrscli.market.measures import NEAR_THRESHOLD
from mrscli.publishers.aemo_rules import (
    CAP_IN_SUSPENSION,
    LOWEST_THRESHOLD,
    SUSPENSION,
    TRADING_DAY_START,
    administered_caps,
    cumulative_thresholds,
)
from mrscli.reading.clock import DAY, HOUR, as_index, as_seconds
from mrscli.series import WEEK, Floats

ADMINISTERED_DAYS = 3 * WEEK
"""The prices of so many days show whether the cap is in force."""
_SUSPENDED = SUSPENSION[0]
_RESUMED = SUSPENSION[-1] + TRADING_DAY_START


def weekly_sums(prices: Floats, week: int) -> Floats:
    """Return the sum of each `week` prices in succession, along the last axis."""
    totals = prices.cumsum(axis=-1)
    sums = totals[..., week - 1 :].copy()
    sums[..., 1:] -= totals[..., :-week]
    return sums


def cap_past_threshold(prices: Floats, thresholds: Floats, caps: Floats) -> None:
    """Cap each price that follows a week whose prices, before any such cap, pass the threshold.

    `prices` are changed in place. `thresholds` and `caps` have a value for each interval after a
    first week, which is only summed. The floor is as far below zero as the cap is above.
    """
    week = prices.shape[-1] - thresholds.size
    is_capped = weekly_sums(prices[..., :-1], week) > thresholds
    later = prices[..., week:]
    np.clip(later, -caps, caps, out=later, where=is_capped)


def administered_until(prices: Floats, step: int, now: pd.Timestamp) -> pd.Timestamp | None:
    """Return when the cap should be lifted, or None if it is not in force at `now`.

    `prices` run up to `now`, each for `step` seconds, with NaN in a gap. The cap is lifted at the
    start of a trading day, once the week's sum is back under the threshold. That is foreseen by
    supposing that prices go back to their median.
    """
    day = DAY // step
    week = WEEK * day
    prices = np.where(np.isnan(prices), 0.0, prices)
    if _SUSPENDED <= now < _RESUMED and prices[-day:].max() <= CAP_IN_SUSPENSION:
        return _RESUMED

    # Zeros in front give every price a sum.
    padded = np.append(np.zeros(week - 1), prices)
    if weekly_sums(padded, week).max() * step / HOUR <= LOWEST_THRESHOLD:
        return None  # This spares nearly every call the rest.

    supposed = np.full(week + day, np.median(prices))
    sums = weekly_sums(np.append(padded, supposed), week)
    today = pd.DatetimeIndex([now])
    ends = as_index(as_seconds(today) + step * (np.arange(sums.size) + 1 - prices.size))
    shares = sums * step / HOUR / cumulative_thresholds(ends)
    passed = np.flatnonzero(shares[: prices.size] > 1)
    if not passed.size:
        return None
    if (prices[passed[0] + 1 :][-day:] > administered_caps(today)[0]).any():
        return None  # The real threshold must be higher, or the cap was lifted sooner.
    may_lift = (ends - TRADING_DAY_START).normalize() == ends - TRADING_DAY_START
    lifts = ends[may_lift & (shares < NEAR_THRESHOLD) & (ends > ends[passed[-1]])]
    until = lifts[0] if len(lifts) else ends[-1]
    return until if until > now else None
