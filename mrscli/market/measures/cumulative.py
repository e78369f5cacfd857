"""The cumulative price: seven days of prices added up, as a share of AEMO's threshold."""

import numpy as np

from mrscli.aliases import Floats
from mrscli.days import WEEK
from mrscli.market.aemo.price_limits import cumulative_thresholds, tell_of_estimates
from mrscli.market.clock import DAY, HOUR, as_index
from mrscli.market.intervals.timeline import Intervals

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
    dates = as_index(days * DAY)
    tell_of_estimates(dates)
    thresholds = cumulative_thresholds(dates)[intervals.day - days[0]]
    return np.where(is_covered, weekly_sums(intervals.price * hours) / thresholds, np.nan)
