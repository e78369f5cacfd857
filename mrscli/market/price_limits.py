"""The floor and the cap of prices ahead: given, set by the rules, or shown by past prices."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.market.measures import Measure
from mrscli.notes import Kind, note
from mrscli.options.reading import NO_LIMITS, GivenLimits
from mrscli.publishers import aemo_rules
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.reading.intervals import Intervals, run_starts
from mrscli.series import BASE, Bools, Floats

HEADROOM = 5
"""Where the limits are not known, they are this many times the largest price seen, either way."""
_FEWEST_TOUCHES = 5
"""An extreme is taken as a limit once prices have stopped at it on this many days."""
_TOUCH_TOLERANCE = 1e-3
"""Offers sit just inside a limit, as at 999.99 and 999.98."""
_NEAR_FLOOR = 0.05
"""A value is near the floor within this share of the median's height above it."""
_FEWEST_POSITIVE_DAYS = 90
"""A day's highest price is taken to stay above zero after this many days on which it has."""
_NO_NEGATIVE_OFFERS = ("NZ", "NEW ZEALAND")
"""Regions with a floor of zero. A dry year can pass with no price near it to show it."""

Extremes = tuple[tuple[int, float], ...]
"""Pairs of a day, counted from 1970, and its highest price or its lowest."""


@dataclass(frozen=True)
class PriceLimits:
    """The limits of one measure in one region: the user's, or the market's, or the data's."""

    measure: Measure
    region: str | None
    floor: float | None = None
    cap: float | None = None
    shown: GivenLimits = NO_LIMITS  # Those that past prices plainly show.
    administered_until: pd.Timestamp | None = None  # If AEMO is holding prices down.

    @property
    def _known(self) -> GivenLimits:
        """The limits that the user gives, or else that the prices show."""
        return self.shown.replaced_by(self.floor, self.cap)

    def tell_of_shown(self, seen: Floats) -> None:
        """Note the limits taken from past prices. A floor far below them all is only routine."""
        if self.floor is None and self.shown.floor is not None:
            heights = seen - self.shown.floor
            is_near = np.nanmin(heights) <= _NEAR_FLOOR * np.nanmedian(heights)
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
        """Like `on`, but an unknown cap is infinite. Return None if neither limit is known."""
        if self.measure.is_mostly_zero:
            return self.on(days, seen)
        has_cap = self._known.cap is not None or self.are_those_of_aemo(days, seen)
        if self.measure.is_share or not (has_cap or self._known.floor is not None):
            return None
        floor, cap = self.on(days, seen)
        return floor, cap if has_cap else np.full(len(days), math.inf)

    def past_caps(self, days: pd.DatetimeIndex, seen: Floats) -> Floats:
        """Return the caps that were in force. One that is given is for the days ahead."""
        if self.are_those_of_aemo(days[-1:], seen):
            return self._market_caps(days, float(np.nanmax(seen)))
        # Outside the NEM, the cap that is given is still the best guess.
        caps = [cap for cap in (self.cap, self.shown.cap) if cap is not None]
        return np.full(len(days), min(caps, default=math.inf), float)

    def are_those_of_aemo(self, days: pd.Index, seen: Floats) -> bool:
        """Prices beyond AEMO's limits are in another unit, unless the cap has risen since."""
        if not (is_in_market(self.region) and isinstance(days, pd.DatetimeIndex)):
            return False
        headroom = HEADROOM if days[0] > aemo_rules.LAST_KNOWN_DAY else 1
        cap = float(aemo_rules.market_price_caps(days[:1])[0])
        highest = self._highest_price(float(np.nanmax(seen)))
        return bool(np.nanmin(seen) >= aemo_rules.FLOOR and highest <= headroom * cap)

    def _of_prices(self, days: pd.Index, seen: Floats, bound: float) -> tuple[Floats, Floats]:
        floor = np.full(len(days), -bound)
        cap = np.full(len(days), bound if self._known.cap is None else self._known.cap, float)
        if self.are_those_of_aemo(days, seen):
            floor[:] = aemo_rules.FLOOR
            cap = self._aemo_caps(pd.DatetimeIndex(days), float(np.nanmax(np.abs(seen))))
        if self._known.floor is not None:
            floor[:] = self._known.floor
        if (floor >= cap).any():
            raise UsageError(
                f"the floor, {floor[0]:g}, is not below the cap, {cap.min():g}; give both ",
                Option("price_floor"),
                " and ",
                Option("price_cap"),
            )
        administered = self._administered_caps(days)
        floor, cap = floor.clip(-administered, administered), cap.clip(-administered, administered)
        return (np.zeros(len(days)), cap - floor) if self.measure.is_difference else (floor, cap)

    def _most_paid(self, days: pd.Index, seen: Floats) -> Floats:
        """Return the most that a measure which is mostly zero can be. It may be infinite."""
        strike = self.measure.strike
        if strike is None:
            return np.ones(len(days))
        highest_price = np.full(len(days), math.inf)
        if self._known.cap is not None:
            highest_price[:] = self._known.cap
        if self.are_those_of_aemo(days, seen):
            highest_price = highest_price.clip(
                max=aemo_rules.highest_daily_means(pd.DatetimeIndex(days))
            )
        most = np.maximum(highest_price - strike, np.nanmax(seen))
        return np.asarray(most.clip(max=np.maximum(self._administered_caps(days) - strike, 0)))

    def _administered_caps(self, days: pd.Index) -> Floats:
        """Return AEMO's lower cap on the days that it holds throughout, and infinity on others."""
        if self.administered_until is None:
            return np.full(len(days), math.inf)
        is_held = days < self.administered_until.normalize()
        return np.where(is_held, aemo_rules.administered_caps(pd.DatetimeIndex(days)), math.inf)

    def _highest_price(self, largest: float) -> float:
        """Return the least that a price must have reached, for the measure to be so large."""
        return largest + self.measure.is_difference * aemo_rules.FLOOR

    def _aemo_caps(self, days: pd.DatetimeIndex, largest: float) -> Floats:
        """A cap that is given replaces the market's. The threshold still bounds a day's mean."""
        aemo_rules.tell_of_estimates(days)
        if self.measure.name == BASE:
            highest_means = aemo_rules.highest_daily_means(days).clip(min=largest)
            return highest_means if self.cap is None else highest_means.clip(max=self.cap)
        if self.cap is None:
            return self._market_caps(days, largest)
        return np.full(len(days), float(self.cap))

    def _market_caps(self, days: pd.DatetimeIndex, largest: float) -> Floats:
        caps = aemo_rules.market_price_caps(days)
        is_estimate = days > aemo_rules.LAST_KNOWN_DAY
        return np.where(is_estimate, caps.clip(min=self._highest_price(largest)), caps)


def shown_cap(highs: Floats) -> float | None:
    """Return the highest of the daily `highs` if several days stop there, though not all."""
    highs = highs[~np.isnan(highs)]
    if not highs.size:
        return None
    highest = float(highs.max())
    touches = np.count_nonzero(_is_near(highs, highest))
    return highest if _FEWEST_TOUCHES <= touches < highs.size else None


def shown_floor(lows: Floats, means: Floats, region: str | None = None) -> float | None:
    """Return the lowest price if prices keep stopping there, or zero if they pile up just above it.

    `lows` are of single days. A market that has merely had no negative price shows no floor.
    """
    lows = lows[~np.isnan(lows)]
    if (touched := shown_cap(-lows)) is not None:
        return 0.0 - touched  # A plain minus would show zero as -0.
    days_near_zero = np.count_nonzero(lows <= _NEAR_FLOOR * np.nanmedian(means))
    stops_at_zero = days_near_zero >= _FEWEST_TOUCHES or region in _NO_NEGATIVE_OFFERS
    return 0.0 if stops_at_zero and lows.min() >= 0 else None


def floor_of_highs(highs: Floats) -> float | None:
    """Return zero if no day's highest price is negative. Few are, even where prices often are."""
    highs = highs[~np.isnan(highs)]
    return 0.0 if highs.size >= _FEWEST_POSITIVE_DAYS and highs.min() >= 0 else None


def find_highs(intervals: Intervals) -> Extremes:
    """Return the days that reached the highest price so far, or none if no cap ever showed.

    These few days are enough to tell which cap was known on any later one, as a backtest must.
    """
    firsts = run_starts(intervals.day)
    highs = np.maximum.reduceat(intervals.price, firsts)
    is_highest_yet = _is_near(highs, np.maximum.accumulate(highs))
    days, highs = intervals.day[firsts][is_highest_yet], highs[is_highest_yet]
    # These highs hardly ever fall, so those that touch one cap come in succession.
    if not _is_near(highs[: 1 - _FEWEST_TOUCHES], highs[_FEWEST_TOUCHES - 1 :]).any():
        return ()
    return tuple(zip(days.tolist(), highs.tolist(), strict=True))


def find_lows(intervals: Intervals) -> Extremes:
    """Return the days that can show a floor: enough to tell which was known on any later one."""
    firsts = run_starts(intervals.day)
    lows = np.minimum.reduceat(intervals.price, firsts)
    lowest = np.minimum.accumulate(lows)
    mean_sizes = np.abs(intervals.price).cumsum() / np.arange(1, len(intervals) + 1)
    may_be_near_zero = (lowest >= 0) & (lows <= 4 * _NEAR_FLOOR * mean_sizes[firsts])
    is_kept = _is_near(-lows, -lowest) | may_be_near_zero
    days = intervals.day[firsts][is_kept]
    return tuple(zip(days.tolist(), lows[is_kept].tolist(), strict=True))


def _is_near(values: Floats, highest: Floats | float) -> Bools:
    return np.asarray(values >= highest - _TOUCH_TOLERANCE * np.abs(highest))
