"""The cumulative price: seven days of prices added up, as a share of AEMO's threshold."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import WEEK
from mrscli.market.aemo.price_limits import LAST_KNOWN_DAY, cumulative_thresholds
from mrscli.market.clock import DAY, HOUR, as_index
from mrscli.market.intervals.timeline import Intervals
from mrscli.notes import note

LEAST_COVERED = 0.99
"""The share of the seven days that must have prices. AEMO's files lack an interval now and then,
but a longer gap could hide a spike."""
NEAR_THRESHOLD = 0.95
"""The files hold the prices after the administered cap, so their sum can fall a little short."""


def cumulative_shares(intervals: Intervals) -> Floats:
    """Return the share at the end of each interval, or NaN if its seven days are not all there."""
    firsts = np.searchsorted(intervals.start, intervals.end - WEEK * DAY)

    def weekly_sums(values: Floats) -> Floats:
        running = np.append(0.0, values.cumsum())
        return np.asarray(running[1:] - running[firsts])

    hours = intervals.seconds / HOUR
    is_covered = weekly_sums(hours) >= LEAST_COVERED * WEEK * DAY / HOUR
    days = np.arange(intervals.day.min(), intervals.day.max() + 1)
    thresholds = thresholds_on(as_index(days * DAY))[intervals.day - days[0]]
    return np.where(is_covered, weekly_sums(intervals.price * hours) / thresholds, np.nan)


def thresholds_on(days: pd.DatetimeIndex) -> Floats:
    if days[-1] > LAST_KNOWN_DAY:
        note(
            f"AEMO's cumulative price threshold is known here only to {LAST_KNOWN_DAY:%B %Y}. "
            "It rises each July, so the shares of later days are too high."
        )
    return cumulative_thresholds(days)
