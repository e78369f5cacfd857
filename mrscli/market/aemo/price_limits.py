"""The lowest and highest prices that the rules of the National Electricity Market allow."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats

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
HOURS_AT_THE_CAP = 7.5
"""A week's prices may add up to about this much. After that, the administered cap applies."""
ADMINISTERED_CAP = 600.0


def highest_daily_means(caps: Floats) -> Floats:
    return caps * HOURS_AT_THE_CAP / 24 + ADMINISTERED_CAP


def market_price_caps(days: pd.DatetimeIndex) -> Floats:
    """Return the cap on each day. After the table ends, its last cap holds."""
    began = days.year.to_numpy() - (days.month.to_numpy() < 7)
    return np.asarray(np.interp(began, list(_CAPS), list(_CAPS.values())))
