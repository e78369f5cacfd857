"""The lowest and highest prices that the rules of the National Electricity Market allow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import local_dates

FLOOR = -1000.0
_CAPS = {
    # By the year of the 1 July on which each began. The first is no lower than any before it.
    2010: 12_500,
    2011: 12_500,
    2012: 12_900,
    2013: 13_100,
    2014: 13_500,
    2015: 13_800,
    2016: 14_000,
    2017: 14_200,
    2018: 14_500,
    2019: 14_700,
    2020: 15_000,
    2021: 15_100,
    2022: 15_500,
    2023: 16_600,
    2024: 17_500,
    2025: 20_300,
    2026: 23_200,
}
LAST_KNOWN_DAY = pd.Timestamp(max(_CAPS) + 1, 6, 30)
"""The cap rises every July, by an index that is known only months before."""
_HOURS_AT_THE_CAP = {2025: 7.5, 2026: 8.0, 2027: 8.5}
"""A week's prices may add up to about this much. After that, the administered cap applies."""
ADMINISTERED_CAP = 600.0
SUSPENSION = pd.date_range("2022-06-13", "2022-06-23")
"""The days of administered prices and a suspended market. The files' own sums do not show them."""
CAP_IN_SUSPENSION = 300.0
_ADMINISTERED_CAP_RAISED = pd.Timestamp("2022-12-01")
_HALF_HOUR = 1 / 2
_FIVE_MINUTES = 1 / 12
_THRESHOLDS = {
    # The cumulative price threshold by its first day: a sum of prices, and the hours of each.
    "2002-04-01": (150_000, _HALF_HOUR),
    "2010-07-01": (187_500, _HALF_HOUR),
    "2012-07-01": (193_900, _HALF_HOUR),
    "2013-07-01": (197_100, _HALF_HOUR),
    "2014-07-01": (201_900, _HALF_HOUR),
    "2015-07-01": (207_000, _HALF_HOUR),
    "2016-07-01": (210_100, _HALF_HOUR),
    "2017-07-01": (212_800, _HALF_HOUR),
    "2018-07-01": (216_900, _HALF_HOUR),
    "2019-07-01": (221_100, _HALF_HOUR),
    "2020-07-01": (224_600, _HALF_HOUR),
    "2021-07-01": (226_500, _HALF_HOUR),
    "2021-10-01": (1_359_100, _FIVE_MINUTES),
    "2022-07-01": (1_398_100, _FIVE_MINUTES),
    "2023-07-01": (1_490_200, _FIVE_MINUTES),
    "2024-07-01": (1_573_700, _FIVE_MINUTES),
    "2025-07-01": (1_823_600, _FIVE_MINUTES),
    "2026-07-01": (2_225_900, _FIVE_MINUTES),
}


def highest_daily_means(days: pd.DatetimeIndex) -> Floats:
    return market_price_caps(days) * _in_force(_HOURS_AT_THE_CAP, days) / 24 + ADMINISTERED_CAP


def market_price_caps(days: pd.DatetimeIndex) -> Floats:
    """Return the cap on each day. After the table ends, its last cap holds."""
    return _in_force(_CAPS, days)


def administered_caps(days: pd.DatetimeIndex) -> Floats:
    """Return each day's cap for the times when the cumulative price is past its threshold."""
    return np.where(days < _ADMINISTERED_CAP_RAISED, CAP_IN_SUSPENSION, ADMINISTERED_CAP)


def cumulative_thresholds(days: pd.DatetimeIndex) -> Floats:
    """Return each day's threshold as price times hours: NaN before the first, then the latest."""
    thresholds = [total * hours for total, hours in _THRESHOLDS.values()]
    begun = pd.DatetimeIndex(list(_THRESHOLDS)).searchsorted(days, side="right")
    return np.array([np.nan, *thresholds])[begun]


def _in_force(by_july: Mapping[int, float], days: pd.DatetimeIndex) -> Floats:
    months_since_1970 = local_dates(days).astype("M8[M]").view(np.int64)
    began = 1970 + (months_since_1970 - 6) // 12  # The year of the last 1 July.
    return np.asarray(np.interp(began, list(by_july), list(by_july.values())))
