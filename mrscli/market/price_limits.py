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
from mrscli.market.shown_limits import NEAR_FLOOR
from mrscli.notes import Kind, note
from mrscli.options.reading import NO_LIMITS, GivenLimits

HEADROOM = 5
"""Where the limits are not known, they are this many times the largest price seen, either way."""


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
        bound = HEADROOM * float(np.nanmax(np.abs(seen)))
        if self.measure.is_share:  # The limits of prices are in another unit.
            return np.full(len(days), -bound), np.full(len(days), bound)
        return self._of_prices(days, seen, bound)

    def known_on(self, days: pd.Index, seen: Floats) -> tuple[Floats, Floats] | None:
        """The same for a model that needs no bound in place of an unknown cap, or else None."""
        if self.measure.is_mostly_zero:
            return self.on(days, seen)
        has_cap = self.stated.cap is not None or self.are_those_of_aemo(days, seen)
        if self.measure.is_share or not (has_cap or self.stated.floor is not None):
            return None
        floor, cap = self.on(days, seen)
        return floor, cap if has_cap else np.full(len(days), math.inf)

    def past_caps(self, days: pd.DatetimeIndex, seen: Floats) -> Floats:
        """Return the caps that were in force. One that is given is for the days ahead."""
        if self.are_those_of_aemo(days[-1:], seen):
            return self._market_caps(days, float(np.nanmax(seen)))
        # Without any other knowledge, it is still the best guess.
        caps = [cap for cap in (self.cap, self.shown.cap) if cap is not None]
        return np.full(len(days), min(caps, default=math.inf), float)

    def are_those_of_aemo(self, days: pd.Index, seen: Floats) -> bool:
        """Prices beyond AEMO's limits are in another unit, unless the cap has risen since."""
        if not (is_in_market(self.region) and isinstance(days, pd.DatetimeIndex)):
            return False
        headroom = HEADROOM if days[0] > aemo.LAST_KNOWN_DAY else 1
        cap = float(aemo.market_price_caps(days[:1])[0])
        highest = self._highest_price(float(np.nanmax(seen)))
        return bool(np.nanmin(seen) >= aemo.FLOOR and highest <= headroom * cap)

    def _of_prices(self, days: pd.Index, seen: Floats, bound: float) -> tuple[Floats, Floats]:
        floor = np.full(len(days), -bound)
        cap = np.full(len(days), bound if self.stated.cap is None else self.stated.cap, float)
        if self.are_those_of_aemo(days, seen):
            floor[:] = aemo.FLOOR
            cap = self._aemo_caps(pd.DatetimeIndex(days), float(np.nanmax(np.abs(seen))))
        if self.stated.floor is not None:
            floor[:] = self.stated.floor
        if (floor >= cap).any():
            raise UsageError(
                f"the floor, {floor[0]:g}, is not below the cap, {cap.min():g}; give both ",
                Option("price_floor"),
                " and ",
                Option("price_cap"),
            )
        return (np.zeros(len(days)), cap - floor) if self.measure.is_difference else (floor, cap)

    def _most_paid(self, days: pd.Index, seen: Floats) -> Floats:
        """Return the most that a measure which is mostly zero can be. It may be infinite."""
        strike = self.measure.strike
        if strike is None:
            return np.ones(len(days))
        highest_price = np.full(len(days), math.inf)
        if self.stated.cap is not None:
            highest_price[:] = self.stated.cap
        if self.are_those_of_aemo(days, seen):
            highest_price = highest_price.clip(max=aemo.highest_daily_means(pd.DatetimeIndex(days)))
        return np.asarray(np.maximum(highest_price - strike, np.nanmax(seen)))

    def _highest_price(self, largest: float) -> float:
        """Return the least that a price must have reached, for the measure to be so large."""
        return largest + self.measure.is_difference * aemo.FLOOR

    def _aemo_caps(self, days: pd.DatetimeIndex, largest: float) -> Floats:
        """A cap that is given replaces the market's. The threshold still bounds a day's mean."""
        aemo.tell_of_estimates(days)
        if self.measure.name == BASE:
            highest_means = aemo.highest_daily_means(days).clip(min=largest)
            return highest_means if self.cap is None else highest_means.clip(max=self.cap)
        if self.cap is None:
            return self._market_caps(days, largest)
        return np.full(len(days), float(self.cap))

    def _market_caps(self, days: pd.DatetimeIndex, largest: float) -> Floats:
        caps = aemo.market_price_caps(days)
        is_estimate = days > aemo.LAST_KNOWN_DAY
        return np.where(is_estimate, caps.clip(min=self._highest_price(largest)), caps)
