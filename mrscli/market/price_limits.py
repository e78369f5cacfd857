"""The floor and the cap that prices on days ahead must stay within."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE
from mrscli.errors import Option, UsageError
from mrscli.market.aemo import price_limits as aemo
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.measures.definitions import Measure

ROOM = 5
"""Where the limits are not known, they are this many times the largest price seen, either way."""


def check_price_limits(floor: float | None, cap: float | None) -> None:
    for name, limit in {"price_floor": floor, "price_cap": cap}.items():
        if limit is not None and not math.isfinite(limit):
            raise UsageError(Option(name), f" must be a price, not {limit}")
    if floor is not None and cap is not None and floor >= cap:
        raise UsageError(Option("price_floor"), " must be below ", Option("price_cap"))


@dataclass(frozen=True)
class PriceLimits:
    """The limits of one measure in one region: the user's, or the market's, or the data's."""

    measure: Measure
    region: str | None
    floor: float | None = None
    cap: float | None = None

    def on(self, days: pd.Index, seen: Floats) -> tuple[Floats, Floats]:
        """Return each day's floor and cap. `seen` holds past values, or only their extremes."""
        is_difference = self.measure.is_difference
        largest = float(np.nanmax(np.abs(seen)))
        floor = np.full(len(days), -ROOM * largest)
        cap = np.full(len(days), ROOM * largest)
        if is_in_market(self.region) and isinstance(days, pd.DatetimeIndex):
            caps = aemo.market_price_caps(days)
            # Prices beyond the limits are in another unit, or under a cap later than those known.
            if np.nanmin(seen) >= aemo.FLOOR and largest <= caps.max() - is_difference * aemo.FLOOR:
                floor[:] = aemo.FLOOR
                cap = caps
                if self.measure.name == BASE:
                    cap = np.maximum(aemo.highest_daily_means(caps), largest)
        if self.floor is not None:
            floor[:] = self.floor
        if self.cap is not None:
            cap[:] = self.cap
        if (floor >= cap).any():
            raise UsageError(
                f"the floor, {floor[0]:g}, is not below the cap, {cap.min():g}; give both ",
                Option("price_floor"),
                " and ",
                Option("price_cap"),
            )
        return (np.zeros(len(days)), cap - floor) if is_difference else (floor, cap)
