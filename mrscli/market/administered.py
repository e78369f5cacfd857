"""The cumulative price, and the times at which AEMO holds prices down or suspends the market."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.publishers.aemo_rules import (
    LOWEST_THRESHOLD,
    TRADING_DAY_START,
    Spell,
    administered_caps,
    cumulative_thresholds,
    recorded_caps,
    suspensions,
)
from mrscli.reading.clock import DAY, HOUR, as_index
from mrscli.series import WEEK, Floats, Ints

ADMINISTERED_DAYS = 3 * WEEK
"""The prices of so many days show whether the cap is in force."""
NEAR_THRESHOLD = 0.95
"""This share counts as the threshold. The files hold capped prices, so their sum can fall short."""
_WEEK_SECONDS = WEEK * DAY


def rolling_sums(prices: Floats, count: int) -> Floats:
    """Return the sum of each `count` prices in succession, along the last axis."""
    totals = prices.cumsum(axis=-1)
    sums = totals[..., count - 1 :].copy()
    sums[..., 1:] -= totals[..., :-count]
    return sums


def cap_past_threshold(prices: Floats, thresholds: Floats, caps: Floats) -> None:
    """Cap each price that follows a week whose prices, before any such cap, pass the threshold.

    `prices` are changed in place. `thresholds` and `caps` have a value for each interval after a
    first week, which is only summed. The floor is as far below zero as the cap is above.
    """
    week = prices.shape[-1] - thresholds.size
    is_capped = rolling_sums(prices[..., :-1], week) > thresholds
    later = prices[..., week:]
    np.clip(later, -caps, caps, out=later, where=is_capped)


def thresholds_of(days: Ints) -> Floats:
    """Return the threshold on each of some days, which are counted from 1970."""
    first = days.min()
    thresholds = cumulative_thresholds(as_index(np.arange(first, days.max() + 1) * DAY))
    return np.asarray(thresholds[days - first])


class Administered(NamedTuple):
    """What was known at one moment. A spell that had not ended has the end that is foreseen."""

    capped: tuple[Spell, ...] = ()
    suspended: tuple[Spell, ...] = ()
    cap_now: Spell | None = None
    suspension_now: Spell | None = None

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days of which any part is in a spell."""
        days = pd.DatetimeIndex([])
        for start, end in (*self.capped, *self.suspended):
            days = days.union(pd.date_range(start.floor("D"), end.ceil("D"), inclusive="left"))
        return days


@dataclass(frozen=True)
class _Prices:
    """A region's prices up to now. Times are seconds on the market's clock."""

    ends: Ints
    prices: Floats
    hours: Floats  # The length of each interval.

    @cached_property
    def _totals(self) -> Floats:
        return np.append(0.0, (self.prices * self.hours).cumsum())

    def cumulative(self, times: Ints) -> Floats:
        """Return a week's price times hours. A gap adds nothing, and later prices are typical."""
        lasts = self.ends.searchsorted(times, side="right")
        firsts = self.ends.searchsorted(times - _WEEK_SECONDS, side="right")
        typical = np.median(self.prices[self.ends > self.ends[-1] - ADMINISTERED_DAYS * DAY])
        hours_ahead = (times - self.ends[-1]).clip(0, _WEEK_SECONDS) / HOUR
        return np.asarray(self._totals[lasts] - self._totals[firsts] + typical * hours_ahead)

    def shares(self, times: Ints) -> Floats:
        return self.cumulative(times) / thresholds_of((times - 1) // DAY)

    def obeys(self, cap: Spell) -> bool:
        """A higher price in the last day shows that the cap was lifted, or never applied."""
        since = max(cap.start.timestamp(), self.ends[-1] - DAY)
        highest = self.prices[self.ends > since].max(initial=-np.inf)
        return bool(highest <= administered_caps(as_index(self.ends[-1:]))[0])


def find_administered(
    region: str | None, ends: Ints, prices: Floats, hours: Floats
) -> Administered:
    """Find the spells up to the last of these intervals, which are in order and all priced."""
    known = _Prices(ends, prices, hours)
    first, now = as_index(ends[[0, -1]])

    def begun(spells: list[Spell]) -> tuple[Spell, ...]:
        return tuple(each for each in spells if each.start <= now and each.end > first)

    capped = begun([*recorded_caps(region), *_past_the_threshold(known)])
    suspended = begun(suspensions(region))
    return Administered(
        capped,
        suspended,
        cap_now=next((each for each in capped if now < each.end and known.obeys(each)), None),
        suspension_now=next((each for each in suspended if now < each.end), None),
    )


def _past_the_threshold(known: _Prices) -> list[Spell]:
    """The cap is lifted at the start of a trading day, once the week's sum is back under."""
    high = known.ends[known.cumulative(known.ends) > LOWEST_THRESHOLD]
    if not high.size:
        return []  # This spares nearly every forecast of a backtest the rest.
    passed = high[known.shares(high) > 1]
    last_day = known.ends[-1] // DAY + WEEK + 1
    mornings = np.arange(high[0] // DAY, last_day + 1) * DAY + TRADING_DAY_START.seconds
    lifts = np.append(mornings[known.shares(mornings) < NEAR_THRESHOLD], mornings[-1])
    ends, firsts = np.unique(lifts[lifts.searchsorted(passed, side="right")], return_index=True)
    return list(map(Spell, as_index(passed[firsts]), as_index(ends)))
