"""The floor and the cap that prices on days ahead must stay within."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE
from mrscli.errors import Option, UsageError
from mrscli.market.aemo import price_limits as aemo
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.measures.definitions import Measure
from mrscli.notes import Kind, note

HEADROOM = 5
"""Where the limits are not known, they are this many times the largest price seen, either way."""
NEAR_FLOOR = 0.05
"""A value is near the floor within this share of the median's height above it."""


class GivenLimits(NamedTuple):
    """A floor and a cap, either of which may be left open."""

    floor: float | None = None
    cap: float | None = None

    def replaced_by(self, floor: float | None, cap: float | None) -> Self:
        return type(self)(self.floor if floor is None else floor, self.cap if cap is None else cap)


NO_LIMITS = GivenLimits()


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
    shown: GivenLimits = NO_LIMITS  # Those that past prices plainly show.

    @property
    def stated(self) -> GivenLimits:
        """The limits that the user gives, or else that the prices show."""
        return self.shown.replaced_by(self.floor, self.cap)

    def tell_of_shown(self, seen: Floats) -> None:
        """Note the limits taken from past prices. A floor that was never neared is no caveat."""
        if self.floor is None and self.shown.floor is not None:
            heights = seen - self.shown.floor
            is_near = np.nanmin(heights) <= NEAR_FLOOR * np.nanmedian(heights)
            note(
                f"Took {self.shown.floor:,g} as the floor, since nothing has been below it; give ",
                Option("price_floor"),
                " for another.",
                kind=Kind.CAVEAT if is_near else Kind.ROUTINE,
            )
        if self.cap is None and self.shown.cap is not None:
            note(
                f"Took {self.shown.cap:,g} as the cap, since prices keep stopping there; give ",
                Option("price_cap"),
                " for another.",
            )

    def on(self, days: pd.Index, seen: Floats) -> tuple[Floats, Floats]:
        """Return each day's floor and cap. `seen` holds past values, or only their extremes."""
        if self.measure.is_mostly_zero:
            return np.zeros(len(days)), self._most_paid(days, seen)
        is_difference = self.measure.is_difference
        largest = float(np.nanmax(np.abs(seen)))
        floor = np.full(len(days), -HEADROOM * largest)
        cap = np.full(len(days), HEADROOM * largest)
        if self.measure.is_share:  # The limits of prices are in another unit.
            return floor, cap
        if isinstance(days, pd.DatetimeIndex) and self.are_those_of_aemo(days, seen):
            floor[:] = aemo.FLOOR
            cap = self._market_caps(days, largest)
        if self.stated.floor is not None:
            floor[:] = self.stated.floor
        if self.stated.cap is not None:
            cap[:] = self.stated.cap
        if (floor >= cap).any():
            raise UsageError(
                f"the floor, {floor[0]:g}, is not below the cap, {cap.min():g}; give both ",
                Option("price_floor"),
                " and ",
                Option("price_cap"),
            )
        return (np.zeros(len(days)), cap - floor) if is_difference else (floor, cap)

    def _most_paid(self, days: pd.Index, seen: Floats) -> Floats:
        """Return the most that a measure which is mostly zero can be. It may be infinite."""
        strike = self.measure.strike
        if strike is None:
            return np.ones(len(days))
        highest_price = np.full(len(days), math.inf)
        if self.stated.cap is not None:
            highest_price[:] = self.stated.cap
        elif isinstance(days, pd.DatetimeIndex) and self.are_those_of_aemo(days, seen):
            highest_price = aemo.highest_daily_means(days)
        return np.asarray(np.maximum(highest_price - strike, np.nanmax(seen)))

    def are_those_of_aemo(self, days: pd.DatetimeIndex, seen: Floats) -> bool:
        """Prices beyond AEMO's limits are in another unit, unless the cap has risen since."""
        if not is_in_market(self.region) or np.nanmin(seen) < aemo.FLOOR:
            return False
        headroom = HEADROOM if days[0] > aemo.LAST_KNOWN_DAY else 1
        cap = float(aemo.market_price_caps(days).max())
        return self._highest_price(float(np.nanmax(seen))) <= headroom * cap

    def _highest_price(self, largest: float) -> float:
        """Return the least that a price must have reached, for the measure to be so large."""
        return largest + self.measure.is_difference * aemo.FLOOR

    def _market_caps(self, days: pd.DatetimeIndex, largest: float) -> Floats:
        caps = aemo.market_price_caps(days)
        is_unknown = days > aemo.LAST_KNOWN_DAY
        caps[is_unknown] = caps[is_unknown].clip(min=self._highest_price(largest))
        if is_unknown.any() and self.cap is None:
            note(
                f"AEMO's price cap is known here only to {aemo.LAST_KNOWN_DAY:%B %Y}. Later days "
                f"take {caps[-1]:,.0f}, though it rises each July; give ",
                Option("price_cap"),
                " for another",
            )
        if self.measure.name == BASE:
            return np.maximum(aemo.highest_daily_means(days), largest)
        return caps
