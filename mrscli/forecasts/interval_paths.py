"""Paths of interval prices from the last midnight: what has been paid, and then what may be.

They are the forecast by interval, and their figures are the first days of the daily forecast.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.forecasts.interval_regression import MOST_SPANS, draw_prices
from mrscli.forecasts.tuning import INTERVAL_TUNING, PATH_TUNING
from mrscli.forecasts.weighted import Weighted
from mrscli.market.administered import cap_past_threshold, rolling_sums
from mrscli.market.grid import begins_interval
from mrscli.market.inputs import Inputs
from mrscli.market.measures import (
    CUMULATIVE,
    LEAST_COVERED,
    USUAL_STRIKE,
    Counted,
    Measure,
    in_window,
)
from mrscli.market.past_days import PastDays
from mrscli.market.timetable import Timetable
from mrscli.reading.clock import HALF_HOUR, as_seconds
from mrscli.series import WEEK, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class IntervalPaths:
    """Arrays have a column for each interval of the timetable. Days count from 0 for today."""

    past: PastDays
    timetable: Timetable
    prices: Floats  # A row a path. NaN where today has a gap.
    weights: Floats
    first_unpaid: int
    inputs: Mapping[str, Bools]  # The columns that each reached.

    @property
    def elapsed(self) -> float:
        """The share of today that has passed."""
        return float(self.first_unpaid / self.timetable.firsts[1])

    def inputs_in(self, columns: slice) -> list[str]:
        return [name for name, is_reached in self.inputs.items() if is_reached[columns].any()]

    def inputs_by_interval(self, firsts: Ints) -> list[list[str]]:
        return [self.inputs_in(slice(*edges)) for edges in pairwise([*firsts, None])]

    def firsts_of(self, seconds: int) -> Ints:
        """Return the first column of each interval of this length that is not yet over."""
        is_first = begins_interval(self.timetable.clock, seconds)
        firsts = np.union1d(np.flatnonzero(is_first), self.timetable.firsts[:-1])
        return firsts[firsts.searchsorted(self.first_unpaid, side="right") - 1 :]

    def columns_of(self, day: int) -> slice:
        return self.timetable.intervals(range(day, day + 1))

    def means(self, firsts: Ints) -> Weighted:
        """Return the mean price from each of these columns to the next, or to the end."""
        prices = self.prices[:, firsts[0] :]
        is_priced = ~np.isnan(prices[0])
        totals = np.add.reduceat(np.where(is_priced, prices, 0.0), firsts - firsts[0], axis=1)
        return Weighted(totals / np.add.reduceat(is_priced, firsts - firsts[0]), self.weights)

    def figures(self, measure: Measure, day: int) -> Weighted:
        """Return what a measure comes to on one day. It counts the same prices as `settle`."""
        prices = self._cumulative_shares() if measure.name == CUMULATIVE else self.prices
        return Weighted(self._statistic(measure, day, prices), self.weights)

    def least(self, measure: Measure, day: int) -> float:
        """Return that figure if every price to come were at the floor."""
        prices = self.timetable.floor[self.timetable.day]
        prices[: self.first_unpaid] = self.prices[0, : self.first_unpaid]
        return float(self._statistic(measure, day, prices[None])[0])

    def expected_demand(self, measure: Measure) -> float:
        """Return a measure of today's demand."""
        return float(self._statistic(measure, 0, self._demand()[None])[0])

    def _statistic(self, measure: Measure, day: int, values: Floats) -> Floats:
        own = self.columns_of(day)
        is_counted = in_window(self.timetable.clock[own], measure) & ~np.isnan(self.prices[0, own])
        columns = own.start + np.flatnonzero(is_counted)
        seconds = np.full(columns.size, self.timetable.step)
        demand = np.nan_to_num(self._demand()[columns]) if measure.needs_demand else np.zeros(0)
        return measure.statistic(Counted(None, seconds, values.take(columns, axis=1), demand, 0))[0]

    def _demand(self) -> Floats:
        """Demand is not forecast. What is not yet known is taken as that of the last day."""
        paid = self.timetable.paid_demand
        if self.past.demand is None:
            return paid
        last_known = pd.DataFrame(self.past.demand[-WEEK:]).ffill().to_numpy()[-1]
        return np.where(np.isnan(paid), last_known[self.timetable.column], paid)

    def _cumulative_shares(self) -> Floats:
        if np.mean(~np.isnan(self.past.latest_prices(WEEK))) < LEAST_COVERED:
            return np.full(self.prices.shape, np.nan)
        week = WEEK * self.past.columns_a_day
        sums = rolling_sums(_after_last_week(self.past, self.prices), week)
        return np.asarray(sums[:, 1:] / self.timetable.threshold[self.timetable.day])


def check_days(days: int) -> None:
    if not 1 <= days <= MOST_SPANS:
        raise UsageError(
            "by interval, ", Option("horizon"), f" must be from 1 to {MOST_SPANS} days, not {days}"
        )


def draw_paths(past: PastDays, inputs: Inputs, days: int) -> IntervalPaths:
    """Return paths to the end of so many days, of which an unfinished one is the first."""
    drawn = draw_prices(past, inputs, days)
    timetable = Timetable(past, pd.date_range(past.now.normalize(), periods=days, name="date"))
    paid_columns = past.later_price.size % past.columns_a_day
    # Columns follow the clock, so where it changes an hour of them is skipped or repeated.
    on_clock = timetable.day * past.columns_a_day + timetable.column
    first_unpaid = int(np.argmax(on_clock >= paid_columns))
    paid = np.full(first_unpaid, np.nan)
    if first_unpaid:
        paid = past.later_price[-paid_columns:][on_clock[:first_unpaid]]
    if past.paid:
        first_unpaid = int(as_seconds(timetable.times).searchsorted(past.paid.end[-1]))
        paid = timetable.paid_price[:first_unpaid]

    has_aemo_rules = past.limits.are_those_of_aemo(timetable.days, past.extremes)
    if has_aemo_rules:
        _hold_at_strike(drawn.prices, past)
    ahead = np.maximum(on_clock[first_unpaid:] - paid_columns, 0)
    day = timetable.day[first_unpaid:]
    highest = _highest_prices(past, timetable)
    prices = np.empty((len(drawn.weights), on_clock.size))
    prices[:, :first_unpaid] = paid
    drawn.prices.take(ahead, axis=1).clip(
        timetable.floor[day], highest[day], out=prices[:, first_unpaid:]
    )
    if has_aemo_rules:
        _administer(prices, first_unpaid, past, timetable)
    reached = {
        name: np.append(np.zeros(first_unpaid, np.bool_), is_reached[ahead])
        for name, is_reached in drawn.inputs.items()
    }
    return IntervalPaths(past, timetable, prices, drawn.weights, first_unpaid, reached)


def _hold_at_strike(prices: Floats, past: PastDays) -> None:
    """Pull `prices` just over $300 down to it, if the last day's gathered just under it.

    Generators that have sold caps offer just under the strike, so prices often stick at it.
    """
    reach = INTERVAL_TUNING.strike_reach
    recent = past.last_24_hours
    under = np.count_nonzero((recent > USUAL_STRIKE / reach) & (recent <= USUAL_STRIKE))
    over = np.count_nonzero((recent > USUAL_STRIKE) & (recent <= USUAL_STRIKE * reach))
    if under <= over:
        return
    prior = HALF_HOUR / past.step  # On each side, so that a stray price says little.
    stickiness = 1 - (over + prior) / (under + prior)
    highest_held = USUAL_STRIKE * reach**stickiness
    lowest_unmoved = USUAL_STRIKE * reach**2
    is_near = (prices > USUAL_STRIKE) & (prices < lowest_unmoved)
    prices[is_near] = np.interp(
        prices[is_near], [highest_held, lowest_unmoved], [USUAL_STRIKE, lowest_unmoved]
    )


def _highest_prices(past: PastDays, timetable: Timetable) -> Floats:
    """Return what paths can reach on each day. Without a cap, a crisis could run away."""
    seen = np.nanmax(past.later_price, initial=past.extremes[1])
    most = seen + (PATH_TUNING.beyond_highest - 1) * abs(seen)
    return np.asarray(np.clip(most, timetable.floor, timetable.cap))


def _administer(prices: Floats, first_unpaid: int, past: PastDays, timetable: Timetable) -> None:
    """Hold `prices` to AEMO's lower cap: while it is in force, and on paths that bring it in."""
    caps = timetable.administered_cap[timetable.day]
    caps[:first_unpaid] = np.inf
    thresholds = timetable.threshold[timetable.day]
    week = WEEK * past.columns_a_day
    cumulative_price = np.nansum(past.latest_prices(WEEK)[-week:])
    if past.administered_until is not None:
        thresholds[timetable.times.tz_localize(None) < past.administered_until] = -np.inf
    elif cumulative_price > thresholds[0]:
        return  # It has passed without bringing in the cap, so the real threshold must be higher.

    # No week's sum can pass that of all the positive prices, which rules out most paths quickly.
    last_week = _after_last_week(past, prices[:1, :0])
    most = last_week.clip(min=0).sum() + np.fmax(prices, 0).sum(axis=1)
    paths = np.flatnonzero(most > thresholds.min())
    if not paths.size:
        return
    rows = _after_last_week(past, prices[paths])
    cap_past_threshold(rows, thresholds, caps)
    prices[paths, first_unpaid:] = rows[:, last_week.size + first_unpaid :]


def _after_last_week(past: PastDays, prices: Floats) -> Floats:
    """Put the week before today in front of each path. A gap counts as zero."""
    week = WEEK * past.columns_a_day
    latest = past.latest_prices(WEEK)
    before_today = latest[: latest.size - latest.size % past.columns_a_day][-week:]
    rows: Floats = np.hstack([np.tile(before_today, (len(prices), 1)), prices])
    return np.nan_to_num(rows)
