"""The real days that paths are built of: each region's prices, a row a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option
from mrscli.forecasts.level import FEWEST_DAYS
from mrscli.forecasts.tuning import CHOICES
from mrscli.market.history import History
from mrscli.market.measures import CALIBRATING_FIGURES, Measure, find_measure, within_day_figures
from mrscli.market.price_limits import PriceLimits, shown_cap, shown_floor
from mrscli.notes import muted
from mrscli.options.reading import GivenLimits
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.reading.clock import DAY, offsets_at
from mrscli.series import BASE, WEEK, Bools, Floats, Ints


class Paid(NamedTuple):
    """The real intervals that came after the last whole day, in order. Instants are in UTC."""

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
    demand: Floats | None
    within_day: pd.DataFrame  # The figures that a forecast takes from each day's hours.
    is_known: Bools
    seconds: Ints  # The length of each day's own intervals. Longer ones fill several columns.
    zone: tzinfo | None
    given_limits: PriceLimits
    paid: Paid | None

    @cached_property
    def extremes(self) -> Floats:
        """The lowest price, and the highest."""
        known = self.price[self.is_known]
        return np.array([known.min(), known.max()])

    @property
    def step(self) -> int:
        """The seconds in a column."""
        return DAY // int(self.price.shape[1])

    def limits_of(
        self, measure: Measure, days: pd.DatetimeIndex, figures: Floats
    ) -> tuple[Floats, Floats]:
        """Return a measure's floor and cap on each day, given its past `figures`, with no note."""
        with muted():
            return replace(self.limits, measure=measure).on(days, figures)

    def spike_tops(self, caps: Floats) -> Floats:
        """Return what spikes are scaled towards, on days with these caps."""
        return np.minimum(caps, CHOICES.beyond_highest * float(self.extremes[1]))

    @cached_property
    def last_week(self) -> Floats:
        """The last week's prices in order, with zeros for a missing day."""
        return np.asarray((self.price[-WEEK:] * self.is_known[-WEEK:, None]).ravel())

    def between(self, first: int, stop: int) -> Self:
        """Return some of the days, at the interval length that the market had on the last."""
        rows = slice(max(first, 0), stop)
        is_to_the_end = stop == len(self.days)
        stride = 1 if is_to_the_end else max(self.seconds[stop - 1] // self.step, 1)
        columns = slice(None, None, stride)
        return replace(
            self,
            days=self.days[rows],
            price=self.price[rows, columns],
            demand=None if self.demand is None else self.demand[rows, columns],
            within_day=self.within_day.iloc[rows],
            is_known=self.is_known[rows],
            seconds=self.seconds[rows],
            paid=self.paid if is_to_the_end else None,
        )

    @cached_property
    def limits(self) -> PriceLimits:
        """The floor and cap of one interval. Outside the NEM, they are inferred from these days."""
        if is_in_market(self.region):
            return self.given_limits
        known = self.price[self.is_known]
        floor = shown_floor(known.min(axis=1), known.mean(axis=1), self.region)
        shown = GivenLimits(floor, shown_cap(known.max(axis=1)))
        return replace(self.given_limits, shown=shown)

    def check_length(self) -> None:
        known = self.is_known.sum()
        if len(self.days) < FEWEST_DAYS or known < FEWEST_DAYS // 2:
            raise DataError(
                f"an outlook needs {FEWEST_DAYS} days of history (about two years), half of them "
                f"with prices, and there are {len(self.days):,}, {known:,} with prices; give "
                "earlier files too"
            )


def read_past(history: History, most_days: int | None = None) -> PastDays:
    """Return a region's days up to the last whole one: all of them, or the latest `most_days`."""
    intervals = history.intervals("an outlook")
    base = history.base_days
    stop = base.index.get_indexer(pd.Index([last_whole_day(history)]))[0] + 1
    first = 0 if most_days is None else max(stop - most_days, 0)
    days = base.index[first:stop]
    midnights = (intervals.day[0] + np.arange(first, stop)) * DAY

    if history.has_intervals:
        seconds = intervals.seconds[intervals.rows_at(midnights + DAY // 2)]
        later = intervals.take(intervals.day >= intervals.day[0] + stop)
        paid = Paid(later.start, later.end, later.price, later.demand) if len(later) else None
        step = np.gcd.reduce([DAY, seconds[-1], *later.seconds])
        rows = intervals.rows_at(midnights[:, None] + np.arange(0, DAY, step))
        price = intervals.price[rows]
        within_day = within_day_figures(intervals, CALIBRATING_FIGURES).reindex(days)
        zone = history.zone
        if zone is not None and offsets_at(intervals.start[-1:], zone) != intervals.offset[-1]:
            # Files that give offsets, and no zone, do not say when their clocks will next change.
            zone = timezone(timedelta(seconds=int(intervals.offset[-1])))
    else:
        seconds = np.full(len(days), DAY)
        paid = None
        rows = intervals.rows_at(midnights[:, None])
        price = base.value[first:stop, None]
        within_day = pd.DataFrame(index=days)
        zone = None
    # A day's highest price has the same limits as any one interval.
    column = find_measure("max" if history.has_intervals else BASE)
    return PastDays(
        region=history.region or "",
        days=days,
        price=price,
        demand=None if np.isnan(intervals.demand).all() else intervals.demand[rows],
        within_day=within_day,
        is_known=base.is_known[first:stop],
        seconds=seconds,
        zone=zone,
        given_limits=PriceLimits(column, history.region, *history.limits),
        paid=paid,
    )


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
