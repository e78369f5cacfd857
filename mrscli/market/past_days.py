"""The real days that paths are built of: each region's prices, a row a day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option
from mrscli.market.administered import ADMINISTERED_DAYS, Administered, find_administered
from mrscli.market.history import History
from mrscli.market.measures import Measure, find_measure
from mrscli.market.price_limits import PriceLimits, shown_cap, shown_floor
from mrscli.notes import muted
from mrscli.options.reading import GivenLimits
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.reading.clock import DAY, HOUR, offsets_at
from mrscli.series import BASE, WEEK, Bools, Floats, Ints

MOST_DAYS = 1826
"""Older prices say little of those to come."""


class Paid(NamedTuple):
    """The real intervals that came after the past days, in order. Instants are in UTC."""

    start: Ints
    end: Ints
    price: Floats
    demand: Floats

    def at(self, instants: Ints) -> tuple[Floats, Floats]:
        """Return the price and the demand at each instant, with NaN where there is no interval."""
        rows = np.searchsorted(self.start, instants, side="right") - 1
        is_paid = (rows >= 0) & (instants < self.end[rows])
        price, demand = np.where(is_paid, [self.price[rows], self.demand[rows]], np.nan)
        return price, demand


@dataclass(frozen=True, eq=False)
class PastDays:
    """One region's past. Arrays have a row a day, and a column for each interval of the last."""

    region: str
    days: pd.DatetimeIndex
    price: Floats
    has_price: Bools  # A column without one holds the last price before it.
    demand: Floats | None
    within_day: pd.DataFrame  # The figures that a forecast takes from each day's hours.
    is_known: Bools
    seconds: Ints  # The length of each day's own intervals. Longer ones fill several columns.
    zone: tzinfo | None
    given_limits: PriceLimits
    paid: Paid | None
    later_price: Floats  # What was paid, as columns that run on from the last day. NaN in a gap.

    @cached_property
    def extremes(self) -> Floats:
        """The lowest price, and the highest."""
        known = self.price if self.is_known.all() else self.price[self.is_known]
        return np.array([known.min(), known.max()])

    @cached_property
    def filled_demand(self) -> Floats | None:
        """Live prices come without demand, so a column that lacks it takes an earlier day's."""
        if self.demand is None or not np.isnan(self.demand).any():
            return self.demand
        return pd.DataFrame(self.demand).ffill().bfill().to_numpy(np.float64)

    @property
    def step(self) -> int:
        """The seconds in a column."""
        return DAY // self.columns_a_day

    @property
    def columns_a_day(self) -> int:
        return int(self.price.shape[1])

    def tell_of_limits(self) -> None:
        self.limits.tell_of_shown(self.price[self.is_known])

    def limits_of(
        self, measure: Measure, days: pd.DatetimeIndex, figures: Floats
    ) -> tuple[Floats, Floats]:
        """Return a measure's floor and cap on each day, given its past `figures`, with no note."""
        with muted():
            return replace(self.limits, measure=measure).on(days, figures)

    @cached_property
    def last_week(self) -> Floats:
        """The last week's prices in order, with zeros for a missing day."""
        return np.asarray((self.price[-WEEK:] * self.is_known[-WEEK:, None]).ravel())

    def latest_prices(self, days: int) -> Floats:
        """Return the columns of the last days in order, and then the later ones. NaN in a gap."""
        known = np.where(self.has_price[-days:], self.price[-days:], np.nan)
        return np.append(known, self.later_price)

    @property
    def last_24_hours(self) -> Floats:
        return self.latest_prices(1)[-self.columns_a_day :]

    @property
    def now(self) -> pd.Timestamp:
        """The end of the newest price, on the market's clock."""
        return self.days[-1] + pd.Timedelta(seconds=DAY + self.later_price.size * self.step)

    @cached_property
    def administered(self) -> Administered:
        """The latest spells in which AEMO held prices down, or suspended the market."""
        prices = self.latest_prices(ADMINISTERED_DAYS)
        is_priced = ~np.isnan(prices)
        if not is_in_market(self.region) or self.step == DAY or not is_priced.any():
            return Administered()
        ends = int(self.now.timestamp()) - self.step * np.arange(prices.size)[::-1]
        hours = np.full(is_priced.sum(), self.step / HOUR)
        return find_administered(self.region, ends[is_priced], prices[is_priced], hours)

    @property
    def administered_until(self) -> pd.Timestamp | None:
        """When AEMO should stop holding prices down, if it is doing so now."""
        cap = self.administered.cap_now
        return cap.end if cap else None

    def between(self, first: int, stop: int, seconds: int = 0) -> Self:
        """Return some of the days, and the first `seconds` of the next, as they were known then.

        They have the interval length that the market had on the last.
        """
        rows = slice(max(first, 0), stop)
        stride = max(math.gcd(self.seconds[stop - 1], seconds) // self.step, 1)
        columns = slice(None, None, stride)
        later = np.s_[stop : stop + 1, : seconds // self.step : stride]
        return replace(
            self,
            days=self.days[rows],
            price=self.price[rows, columns],
            has_price=self.has_price[rows, columns],
            demand=None if self.demand is None else self.demand[rows, columns],
            within_day=self.within_day.iloc[rows],
            is_known=self.is_known[rows],
            seconds=self.seconds[rows],
            paid=None,
            later_price=np.where(self.has_price[later], self.price[later], np.nan).ravel(),
        )

    @cached_property
    def limits(self) -> PriceLimits:
        """The floor and cap of one interval. Outside the NEM, they are inferred from these days."""
        if is_in_market(self.region):
            return replace(self.given_limits, administered_until=self.administered_until)
        known = self.price[self.is_known]
        floor = shown_floor(known.min(axis=1), known.mean(axis=1), self.region)
        shown = GivenLimits(floor, shown_cap(known.max(axis=1)))
        return replace(self.given_limits, shown=shown)


def read_past(history: History, last_day: pd.Timestamp, most_days: int | None = None) -> PastDays:
    """Return a region's days up to `last_day`: all of them, or the latest `most_days`."""
    intervals = history.intervals("an outlook")
    base = history.base_days
    stop = (last_day - base.index[0]).days + 1
    first = 0 if most_days is None else max(stop - most_days, 0)
    days = base.index[first:stop]
    midnights = (intervals.day[0] + np.arange(first, stop)) * DAY
    next_midnight = midnights[-1] + DAY

    if history.has_intervals:
        seconds = intervals.seconds[intervals.rows_at(midnights + DAY // 2)]
        later = intervals.take(intervals.day >= next_midnight // DAY)
        paid = Paid(later.start, later.end, later.price, later.demand) if len(later) else None
        step = np.gcd.reduce([DAY, seconds[-1], *later.seconds])
        now = np.max(later.end + later.offset, initial=next_midnight)
        columns = np.arange(midnights[0], now, step)
        rows = intervals.rows_at(columns)
        into_row = columns - (intervals.start + intervals.offset)[rows]
        is_priced = (into_row >= 0) & (into_row < intervals.seconds[rows])
        of_days = (next_midnight - midnights[0]) // step
        later_price = np.where(is_priced, intervals.price[rows], np.nan)[of_days:]
        has_price = is_priced[:of_days].reshape(len(days), -1)
        rows = rows[:of_days].reshape(len(days), -1)
        price = intervals.price[rows]
        within_day = history.calibrating_figures.reindex(days)
        zone = history.zone
        if zone is not None and offsets_at(intervals.start[-1:], zone) != intervals.offset[-1]:
            # Files that give offsets, and no zone, do not say when their clocks will next change.
            zone = timezone(timedelta(seconds=int(intervals.offset[-1])))
    else:
        seconds = np.full(len(days), DAY)
        paid = None
        rows = intervals.rows_at(midnights[:, None])
        price = base.value[first:stop, None]
        has_price = base.is_known[first:stop, None]
        later_price = np.empty(0)
        within_day = pd.DataFrame(index=days)
        zone = None
    # A day's highest price has the same limits as any one interval.
    column = find_measure("max" if history.has_intervals else BASE)
    return PastDays(
        region=history.region or "",
        days=days,
        price=price,
        has_price=has_price,
        demand=None if np.isnan(intervals.demand).all() else intervals.demand[rows],
        within_day=within_day,
        is_known=base.is_known[first:stop],
        seconds=seconds,
        zone=zone,
        given_limits=PriceLimits(column, history.region, *history.limits),
        paid=paid,
        later_price=later_price,
    )


def last_finished_day(history: History) -> pd.Timestamp:
    """Return the day before the one in which the next price falls."""
    base = history.base_days
    return base.index[-1] - pd.Timedelta(days=1 if base.ends_early else 0)


def last_whole_day(history: History) -> pd.Timestamp:
    history.intervals("an outlook")  # Refuses prices that have no dates.
    whole = history.base_days.index[history.base_days.is_whole]
    if whole.empty:
        raise DataError(f"{history.label} has no whole day; add the files that complete its days")
    return whole[-1]


def shared_last_day(histories: Sequence[History]) -> pd.Timestamp:
    """Return the last whole day, which must be the same in all the regions."""
    earliest = min(histories, key=last_whole_day)
    latest = max(histories, key=last_whole_day)
    day, later_day = (f"{last_whole_day(each):%Y-%m-%d}" for each in (earliest, latest))
    if day != later_day:
        raise DataError(
            f"{earliest.region} ends on {day} and {latest.region} on {later_day}, but paths start "
            "on one day; fetch the missing days, or give ",
            Option("end", day),
        )
    return last_whole_day(latest)
