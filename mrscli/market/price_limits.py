"""The floor and the cap that prices on days ahead must stay within."""

import math

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE, CAP_KEY, FLOOR_KEY, MARKET_KEY, measure_of
from mrscli.errors import Option, UsageError
from mrscli.market.aemo import price_limits as aemo
from mrscli.market.measures.definitions import find_measure

ROOM = 5
"""Where the limits are not known, they are this many times the largest price seen, either way."""


def check_price_limits(floor: float | None, cap: float | None) -> None:
    for name, limit in {FLOOR_KEY: floor, CAP_KEY: cap}.items():
        if limit is not None and not math.isfinite(limit):
            raise UsageError(Option(name), f" must be a price, not {limit}")
    if floor is not None and cap is not None and floor >= cap:
        raise UsageError(Option(FLOOR_KEY), " must be below ", Option(CAP_KEY))


def price_limits(past: pd.Series, days: pd.Index) -> tuple[Floats, Floats]:
    """Return each day's floor and cap: the user's, or else the market's, or else the data's."""
    is_difference = find_measure(measure_of(past)).is_difference
    largest = float(past.abs().max())
    floor = np.full(len(days), -ROOM * largest)
    cap = np.full(len(days), ROOM * largest)
    if past.attrs.get(MARKET_KEY) == aemo.MARKET and isinstance(days, pd.DatetimeIndex):
        caps = aemo.market_price_caps(days)
        # Prices beyond the limits are in some other unit, or under a cap later than those known.
        if past.min() >= aemo.FLOOR and largest <= caps.max() - is_difference * aemo.FLOOR:
            floor[:] = aemo.FLOOR
            cap = caps
            if measure_of(past) == BASE:
                cap = np.maximum(aemo.highest_daily_means(caps), largest)
    floor[:] = past.attrs.get(FLOOR_KEY, floor)
    cap[:] = past.attrs.get(CAP_KEY, cap)
    if (floor >= cap).any():
        raise UsageError(
            f"the floor, {floor[0]:g}, is not below the cap, {cap.min():g}; give both ",
            Option(FLOOR_KEY),
            " and ",
            Option(CAP_KEY),
        )
    return (np.zeros(len(days)), cap - floor) if is_difference else (floor, cap)
