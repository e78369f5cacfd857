"""From one region's draws to its paths' interval prices, daily figures and settlements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.compiled import inline, kernel
from mrscli.forecasts.level import Split, split_spikes
from mrscli.forecasts.tuning import CHOICES
from mrscli.lanes import LANES, Lanes, largest, load, spread, store, total, where_above
from mrscli.market.inputs import MOST_LEADS
from mrscli.market.measures import CUMULATIVE, Counted, Measure, in_window
from mrscli.outlooks.draws import BATCH_PATHS, Draws, Sampler
from mrscli.outlooks.past import PastDays
from mrscli.outlooks.periods import Contract, overlapping, span_of
from mrscli.publishers.aemo_rules import administered_caps, cumulative_thresholds
from mrscli.reading.clock import DAY, HOUR, as_index, as_seconds, first_instants, offsets_at
from mrscli.series import WEEK, Bools, Floats, Ints

# --- What the forecast and the market's quotes change in a region's paths, day by day.


class Lever(Enum):
    """What a move can change. Each amount but that of `TILT` is the log of a factor."""

    LEVEL = auto()
    TILT = auto()  # The preference for spiky real days, and so how often the market is tight.
    PAYOUT = auto()  # The height of prices above a cap's strike.


@dataclass(frozen=True)
class Moves:
    """Arrays have a value for each day ahead. A `Measure` is a lever on the level in its hours."""

    strike: Floats  # Of the cap that `Lever.PAYOUT` acts on.
    by_lever: dict[Lever | Measure, Floats] = field(default_factory=dict)

    @classmethod
    def none(cls, horizon: int) -> Self:
        return cls(np.full(horizon, math.inf))

    def __getitem__(self, lever: Lever | Measure) -> Floats:
        return self.by_lever.get(lever, np.zeros(self.strike.size))

    @property
    def windows(self) -> list[Measure]:
        return [lever for lever in self.by_lever if isinstance(lever, Measure)]

    def plus(self, lever: Lever | Measure, amounts: Floats) -> Self:
        return replace(self, by_lever=self.by_lever | {lever: self[lever] + amounts})


# --- How a real day's prices become those of a path's day, interval by interval.


SPARE_COLUMNS = LANES
"""After the last day of a row, since the kernel writes whole vectors."""
_NEARLY_ALL = 0.999


class RealDays(NamedTuple):
    """Each has a row for each past day."""

    price: Floats
    highest: Floats
    ceiling: Floats  # The price above which a spike begins.
    level: Floats  # As a price.
    top: Floats  # What a spike could then reach.


class Changes(NamedTuple):
    """Each has a row a path, and a column a day."""

    source: Ints
    level: Floats  # As a price.
    size: Floats  # A factor on spikes, beside that of the level.
    surplus: Floats  # As a price.

    def take(self, paths: slice) -> "Changes":
        return Changes(self.source[paths], self.level[paths], self.size[paths], self.surplus[paths])


class Layout(NamedTuple):
    """What all the paths share. The first six have a value a day, and the rest one an interval."""

    firsts: Ints  # Each day's first interval, and then the end of the last day.
    floor: Floats
    cap: Floats
    top: Floats  # What a spike can reach.
    strike: Floats
    payout: Floats  # A factor on what lies above the strike.
    column: Ints  # Of the real day. Where the clocks change, some are skipped or repeated.
    sun: Floats  # The share of a surplus that falls at this time of day.
    shape: Floats  # A factor on the level.


@inline
def _stretched(height: float, factor: float, room: float) -> float:
    """Scale the odds of height / room. A low spike grows in proportion, and none passes `room`."""
    return height * factor / (1 + (factor - 1) * min(height / room, _NEARLY_ALL))


@inline
def _at_least(values: Lanes, limit: Lanes | float) -> Lanes:
    return where_above(values, limit, values, limit)


@inline
def _at_most(values: Lanes, limit: float) -> Lanes:
    return where_above(values, limit, limit, values)


@kernel
def write_prices(real: RealDays, changes: Changes, layout: Layout, prices: Floats) -> None:
    """Fill `prices`, which has a row a path, and a column an interval and then `SPARE_COLUMNS`."""
    for day in range(layout.floor.size):
        first = layout.firsts[day]
        length = layout.firsts[day + 1] - first
        floor = layout.floor[day]
        cap = layout.cap[day]
        strike = layout.strike[day]
        for path in range(prices.shape[0]):
            source = changes.source[path, day]
            own = prices[path, first:]
            if length == real.price.shape[1]:  # No clock change: a straight copy is quicker.
                for n in range(length):
                    own[n] = real.price[source, n]
            else:
                for n in range(length):
                    own[n] = real.price[source, layout.column[first + n]]

            ceiling = real.ceiling[source]
            level = changes.level[path, day]
            ratio = level / real.level[source]
            if min(real.highest[source], real.top[source], layout.top[day]) > ceiling:
                size = ratio * changes.size[path, day]
                room = real.top[source] - ceiling
                growth = (layout.top[day] - ceiling) / room  # Spikes rise with the market's cap.
                for n in range(length):
                    spike = max(own[n] - ceiling, 0.0)
                    own[n] += growth * _stretched(spike, size, room) - spike

            # The last vector may run into the next day, which then writes over it.
            pivot = CHOICES.pivot * real.level[source]
            surplus = changes.surplus[path, day]
            per_level = 1 / level
            highest = spread(floor)
            for n in range(0, length, LANES):
                price = load(own, n)
                change = (ratio * load(layout.shape, first + n) - 1.0) * (1 / (1 + CHOICES.pivot))
                price = price + change * _at_least(_at_most(price, ceiling) + pivot, 0.0)
                lowness = _at_most(_at_least(1.0 - price * per_level, 0.0), 1.0)
                share = load(layout.sun, first + n) + CHOICES.surplus_at_zero * lowness
                pushed = price - surplus * share
                price = _at_least(pushed, _at_most(price, -CHOICES.deepest_surplus * level))
                price = _at_most(_at_least(price, floor), cap)
                highest = _at_least(price, highest)
                store(own, n, price)

            if layout.payout[day] != 1 and largest(highest) > strike:
                for n in range(length):
                    paid = max(own[n] - strike, 0.0)
                    stretched = own[n] + _stretched(paid, layout.payout[day], cap - strike) - paid
                    own[n] = min(stretched, cap)


# --- One region's paths, made a batch at a time, and what contracts settle at on them.


MOST_PATHS = 10**7


class Simulation:
    """Simulated prices for `horizon` days, which are the same for the same seed."""

    def __init__(self, past: PastDays, horizon: int, seed: int) -> None:
        self.past = past
        self.seed = seed
        days = pd.date_range(past.days[-1], periods=1 + max(horizon, MOST_LEADS))[1:]
        split = split_spikes(past.price, past.is_known)
        self._sampler = Sampler(past, split, len(days), seed)
        factors = self._sampler.factors
        real = _real_days(past, split, factors.past_level)
        self.pricing = Pricing(past, Timetable(past, days), real, factors.centre)

    def batches(self, days: range, moves: Moves, paths: int) -> Iterator[Draws]:
        """Yield the draws of some days ahead."""
        for batch, first in enumerate(range(0, paths, BATCH_PATHS)):
            draws = self._sampler.draw(batch, days, moves[Lever.TILT])
            yield draws.take(slice(paths - first))

    def settle(self, contracts: Sequence[Contract], moves: Moves, paths: int) -> Floats:
        """Return what each contract settles at, with a column a path."""
        totals = np.empty((len(contracts), paths))
        for group in overlapping([each.ahead for each in contracts]):
            own = [contracts[n] for n in group]
            totals[group] = np.hstack(list(self._settle_batches(own, moves, paths)))
        return totals

    def _settle_batches(
        self, contracts: Sequence[Contract], moves: Moves, paths: int
    ) -> Iterator[Floats]:
        days = span_of([each.ahead for each in contracts])
        if not days:
            yield np.array([each.settle(np.zeros((2, 1, 0))).repeat(paths) for each in contracts])
            return
        measures = list(dict.fromkeys(each.measure for each in contracts))
        is_cumulative = any(measure.name == CUMULATIVE for measure in measures)
        priced = PricedDays(self.pricing, days, moves, with_week_before=is_cumulative)
        for draws in self.batches(priced.with_lead_in, moves, paths):
            figures = day_figures(priced, draws, measures)
            by_measure = dict(zip(measures, figures, strict=True))
            totals = []
            for contract in contracts:
                own = slice(contract.ahead.start - days.start, contract.ahead.stop - days.start)
                totals.append(contract.settle(by_measure[contract.measure][..., own]))
            yield np.array(totals)


def _real_days(past: PastDays, split: Split, level: Floats) -> RealDays:
    price = np.array(past.price, order="C")
    tops = past.spike_tops(past.caps)
    return RealDays(price, price.max(axis=1), split.ceiling, np.exp(level), tops)


# --- The intervals of the days ahead in one region, and all that is known of them in advance.


class Timetable:
    """`floor` and `cap` have a value a day, `firsts` one more, and the rest one an interval."""

    def __init__(self, past: PastDays, days: pd.DatetimeIndex) -> None:
        self.days = days
        zone = past.zone or UTC
        midnights = as_seconds(days[:1]) + DAY * np.arange(len(days) + 1)
        edges = first_instants(midnights, zone)
        starts = np.arange(edges[0], edges[-1], past.step)
        self.times = as_index(starts).tz_localize(UTC).tz_convert(past.zone)
        self.firsts: Ints = np.searchsorted(starts, edges)  # Each day's first interval.
        self.day: Ints = np.arange(len(days)).repeat(np.diff(self.firsts))
        self.clock: Ints = (starts + offsets_at(starts, zone)) % DAY
        self.column: Ints = self.clock // past.step
        self.sun = _sun(past.step)[self.column]

        unpaid: Floats = np.full(starts.size, np.nan)
        self.paid_price, self.paid_demand = past.paid.at(starts) if past.paid else (unpaid, unpaid)

        self.floor, self.cap = past.limits.on(days, past.extremes)
        self.is_administered = past.limits.are_those_of_aemo(days, past.extremes)
        self.threshold = cumulative_thresholds(days)[self.day] * HOUR / past.step
        self.administered_cap = np.maximum(administered_caps(days), self.floor)[self.day]

    def intervals(self, days: range) -> slice:
        return slice(self.firsts[days.start], self.firsts[days.stop])

    def runs(self, days: range) -> Iterator[range]:
        """Split some days where the clocks change, so that a run's days have the same intervals."""
        lengths = np.diff(self.firsts)[days.start : days.stop]
        edges = [days.start, *(days.start + 1 + np.flatnonzero(np.diff(lengths))), days.stop]
        return map(range, edges, edges[1:])


def _sun(step: int) -> Floats:
    """Return a bell about noon, less its mean: a deeper dip leaves the day's level as it is."""
    middles = np.arange(0, DAY, step) + step / 2
    sun = -np.cos(2 * np.pi * middles / DAY)
    bell = CHOICES.surplus_at_noon * sun.clip(min=0) ** 2
    return np.asarray(bell - bell.mean())


# --- One region's interval prices on some days of its paths.


PRICES_AT_ONCE = 2**18
"""Few enough to stay in the processor's cache."""
WEEK_BEFORE = WEEK + 1
"""The earlier days that a seven-day sum can reach: one more where the clocks go forward."""


@dataclass(frozen=True, eq=False)
class Pricing:
    """What a region's prices are made from, besides the draws and the moves."""

    past: PastDays
    timetable: Timetable
    real: RealDays
    centre: Floats  # The level that is expected on each day ahead.


class PricedDays:
    """Prices some days ahead under some moves. Its methods take the draws of `with_lead_in`.

    The lead-in is the week before that decides administered pricing. With `with_week_before`, the
    prices of the week before the days are right too, as the cumulative price needs.

    A path's row of prices holds the last real week, the lead-in, the days and `SPARE_COLUMNS`.
    """

    def __init__(
        self, pricing: Pricing, days: range, moves: Moves, with_week_before: bool = False
    ) -> None:
        self.days = days
        self.timetable = timetable = pricing.timetable
        self.step = pricing.past.step
        self.week = pricing.past.last_week.size
        self._pricing = pricing
        self._moves = moves
        weeks = int(timetable.is_administered) + int(with_week_before)
        self._lead_in = min(weeks * WEEK_BEFORE, days.start)
        self.with_lead_in = range(days.start - self._lead_in, days.stop)
        self._layout = self._lay_out()
        self.firsts = self._layout.firsts[self._lead_in :]  # Each day's first column, and the end.
        self.columns = slice(self.firsts[0], self.firsts[-1])
        self.width = int(self.firsts[-1]) + SPARE_COLUMNS

        intervals = timetable.intervals(self.with_lead_in)
        paid = timetable.paid_price[intervals]
        is_paid = ~np.isnan(paid)
        self._paid_columns = self.week + np.flatnonzero(is_paid)
        self._paid_prices = paid[is_paid]
        self._administered = None
        if timetable.is_administered:
            caps = np.where(is_paid, np.inf, timetable.administered_cap[intervals])
            thresholds = timetable.threshold[intervals]
            self._administered = AdministeredPricing(thresholds, caps, self.week // WEEK)

    def rows(self, draws: Draws) -> Iterator[tuple[slice, Floats]]:
        """Yield a few paths at a time: their places among the draws, and their rows of prices."""
        changes = self._changes(draws)
        at_once = max(PRICES_AT_ONCE // self.width, 1)
        for first in range(0, len(draws.source), at_once):
            paths = slice(first, first + at_once)
            own = changes.take(paths)
            rows = np.empty((len(own.source), self.width))
            rows[:, : self.week] = self._pricing.past.last_week
            write_prices(self._pricing.real, own, self._layout, rows)
            rows[:, self._paid_columns] = self._paid_prices
            if self._administered:
                self._administered.apply(rows)
            yield paths, rows

    def copies(self, draws: Draws) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few paths at a time: the past day that each of `days` copies, and `prices`."""
        for paths, rows in self.rows(draws):
            yield draws.source[paths, self._lead_in :], rows[:, self.columns]

    def prices(self, draws: Draws) -> Floats:
        """Return a row a path, and a column for each interval of `days`."""
        return np.vstack([prices for _, prices in self.copies(draws)])

    def demand(self, draws: Draws) -> Floats:
        """Return the demand of the days copied, in the shape of `prices`."""
        timetable, past = self.timetable, self._pricing.past
        intervals = timetable.intervals(self.days)
        paid = timetable.paid_demand[intervals]
        if past.demand is None:
            return np.tile(paid, (len(draws.source), 1))
        source = draws.source[:, timetable.day[intervals] - self.with_lead_in.start]
        copied = past.demand[source, timetable.column[intervals]]
        return np.where(np.isnan(timetable.paid_price[intervals]), copied, paid)

    def _changes(self, draws: Draws) -> Changes:
        days = slice(self.with_lead_in.start, self.with_lead_in.stop)
        move = self._moves[Lever.LEVEL][days]
        level = np.exp(draws.level + move)
        size = np.exp(draws.size)
        surplus = draws.surplus * np.exp(self._pricing.centre[days] + move)
        # The kernel is compiled again for each memory order that it meets.
        return Changes(draws.source, level.copy("C"), size.copy("C"), surplus.copy("C"))

    def _lay_out(self) -> Layout:
        timetable, days, moves = self.timetable, self.with_lead_in, self._moves
        intervals = timetable.intervals(days)
        clock, day = timetable.clock[intervals], timetable.day[intervals]
        log_shape = np.zeros(clock.size)
        for window in moves.windows:
            log_shape += in_window(clock, window) * moves[window][day]

        def as_row(values: Floats | Ints) -> Any:
            return np.pad(values, (self.week, SPARE_COLUMNS))

        firsts = timetable.firsts[days.start : days.stop + 1]
        return Layout(
            firsts=self.week + firsts - firsts[0],
            floor=timetable.floor[days],
            cap=timetable.cap[days],
            top=self._pricing.past.spike_tops(timetable.cap[days]),
            strike=moves.strike[days],
            payout=np.exp(moves[Lever.PAYOUT][days]),
            column=as_row(timetable.column[intervals]),
            sun=as_row(timetable.sun[intervals]),
            shape=as_row(np.exp(log_shape)),
        )


# --- AEMO's administered pricing, on simulated prices.


class AdministeredPricing:
    """Caps each price that follows a week whose prices, before any such cap, pass the threshold.

    `thresholds` and `caps` have a value for each interval after a first week, which is only summed.
    """

    def __init__(self, thresholds: Floats, caps: Floats, per_day: int) -> None:
        self._thresholds = thresholds
        self._caps = caps
        self._week = WEEK * per_day
        self._lowest_threshold = np.nanmin(thresholds, initial=np.inf)
        width = self._week + thresholds.size
        self._firsts = np.append(np.arange(0, width, per_day), width)
        self._ones = np.ones(width)

    def apply(self, prices: Floats) -> None:
        """Change `prices`, which has a row a path, in place."""
        may_pass = self._may_pass(prices)
        for path in np.flatnonzero(may_pass.any(axis=1)):
            days = WEEK + np.flatnonzero(may_pass[path])
            self._cap_between(prices[path], self._firsts[days[0]], self._firsts[days[-1] + 1])

    def _may_pass(self, prices: Floats) -> Bools:
        """Rule out most days after the first week quickly.

        No week that ends on a day can exceed the positive prices of that day and the seven before.
        """
        totals = day_sums(prices, self._firsts, self._ones, strike=0).cumsum(axis=1)
        eight_days = totals[:, WEEK:].copy()
        eight_days[:, 1:] -= totals[:, : -WEEK - 1]
        return np.asarray(eight_days > self._lowest_threshold)

    def _cap_between(self, prices: Floats, first: int, stop: int) -> None:
        week = self._week
        totals = np.append(0.0, prices[first - week : stop - 1].cumsum())
        intervals = slice(first - week, stop - week)
        is_capped = totals[week:] - totals[:-week] > self._thresholds[intervals]
        own = prices[first:stop]
        np.minimum(own, self._caps[intervals], out=own, where=is_capped)


# --- Each day's figures on simulated paths, from their interval prices.


def day_figures(priced: PricedDays, draws: Draws, measures: Sequence[Measure]) -> Floats:
    """Return (measures, 2, paths, days): each day's figure, and its weight in a period's."""
    figures = np.empty((len(measures), 2, len(draws.source), len(priced.days)))
    calculators = [_calculator(measure, priced) for measure in measures]
    needs_demand = any(measure.needs_demand for measure in measures)
    for paths, rows in priced.rows(draws):
        demand = np.nan_to_num(priced.demand(draws.take(paths))) if needs_demand else None
        for (values, weights), calculator in zip(figures, calculators, strict=True):
            values[paths], weights[paths] = calculator.take(rows, demand)
    return figures


def _calculator(measure: Measure, priced: PricedDays) -> "_Mean | _Cumulative | _Statistic":
    if measure.is_mean_price or measure.strike is not None:
        return _Mean(measure, priced)
    if measure.name == CUMULATIVE:
        return _Cumulative(priced)
    return _Statistic(measure, priced)


class _Mean:
    """A mean price or a cap's mean payout. It gives what `_Statistic` would, but much sooner."""

    def __init__(self, measure: Measure, priced: PricedDays) -> None:
        timetable = priced.timetable
        is_counted = in_window(timetable.clock[timetable.intervals(priced.days)], measure)
        self._strike = measure.strike
        self._firsts = priced.firsts
        self._seconds = np.zeros(priced.width)
        self._seconds[priced.columns] = is_counted * priced.step
        self._day_seconds = np.add.reduceat(self._seconds, self._firsts[:-1])
        # A window can fall within the hour that the clocks skip.
        self._divisors = np.where(self._day_seconds > 0, self._day_seconds, np.nan)

    def take(self, rows: Floats, demand: Floats | None) -> tuple[Floats, Floats]:
        sums = day_sums(rows, self._firsts, self._seconds, self._strike)
        return sums / self._divisors, self._day_seconds


class _Cumulative:
    """The highest seven-day sum of prices, as a share of the day's threshold."""

    def __init__(self, priced: PricedDays) -> None:
        self._priced = priced
        thresholds = cumulative_thresholds(priced.timetable.days[: priced.days.stop])
        self._thresholds = thresholds[priced.days] * HOUR / priced.step

    def take(self, rows: Floats, demand: Floats | None) -> tuple[Floats, Floats]:
        highest = highest_running_sums(rows, self._priced.firsts, self._priced.week)
        return highest / self._thresholds, np.ones(len(self._thresholds))


class _Statistic:
    """Any measure, by the statistic that it applies to real prices."""

    def __init__(self, measure: Measure, priced: PricedDays) -> None:
        self._measure = measure
        self._priced = priced
        self._runs = list(priced.timetable.runs(priced.days))

    def take(self, rows: Floats, demand: Floats | None) -> tuple[Floats, Floats]:
        prices = rows[:, self._priced.columns]
        by_run = [self._take_run(prices, demand, run) for run in self._runs]
        values, weights = map(np.hstack, zip(*by_run, strict=True))
        return values, weights

    def _take_run(self, prices: Floats, demand: Floats | None, run: range) -> tuple[Floats, Floats]:
        """The days of a run have the same intervals, so they can be the rows of one array."""
        timetable, measure = self._priced.timetable, self._measure
        clock = timetable.clock[timetable.intervals(run[:1])]
        window = np.flatnonzero(in_window(clock, measure))
        origin = timetable.firsts[self._priced.days.start]
        first, stop = timetable.firsts[[run.start, run.stop]] - origin

        def by_day(values: Floats) -> Floats:
            days = values[:, first:stop].reshape(len(values), len(run), clock.size)
            return days.take(window, axis=2) if measure.has_window else days

        seconds = np.full(window.size, self._priced.step)
        weights = np.zeros(0) if demand is None else by_day(demand)
        return measure.statistic(Counted(None, seconds, by_day(prices), weights, 0))


# --- Sums of simulated prices for each day, each taken in one pass over the intervals.
#
# NumPy needs a pass and a temporary array for each operation, which takes longer than the pricing.


def day_sums(prices: Floats, firsts: Ints, weights: Floats, strike: float | None) -> Floats:
    """Return weighted sums of the prices, or of their excess over `strike`, as (paths, days).

    `prices` has a row a path, and `weights` a value for each of its columns. `firsts` holds each
    day's first column, and then the end of the last day.
    """
    sums = np.empty((len(prices), firsts.size - 1))
    offset, least = (0.0, -math.inf) if strike is None else (float(strike), 0.0)
    _write_sums(np.ascontiguousarray(prices), firsts, weights, offset, least, sums)
    return sums


def highest_running_sums(prices: Floats, firsts: Ints, length: int) -> Floats:
    """Return the highest sum of `length` prices that ends within each day, as (paths, days)."""
    highest = np.empty((len(prices), firsts.size - 1))
    _write_highest(np.ascontiguousarray(prices), firsts, length, highest)
    return highest


@kernel
def _write_sums(
    prices: Floats, firsts: Ints, weights: Floats, offset: float, least: float, sums: Floats
) -> None:
    """Add up `max(price - offset, least) * weight` over each day."""
    for day in range(sums.shape[1]):
        stop = firsts[day + 1]
        for path in range(sums.shape[0]):
            column = firsts[day]
            partial_sums = spread(0.0)
            while column + LANES <= stop:
                excess = load(prices, path * prices.shape[1] + column) - offset
                excess = where_above(excess, least, excess, least)
                partial_sums = partial_sums + excess * load(weights, column)
                column += LANES
            day_sum = total(partial_sums)
            while column < stop:
                day_sum += max(prices[path, column] - offset, least) * weights[column]
                column += 1
            sums[path, day] = day_sum


@kernel
def _write_highest(prices: Floats, firsts: Ints, length: int, highest: Floats) -> None:
    for path in range(highest.shape[0]):
        running = 0.0
        for column in range(firsts[0] - length, firsts[0]):
            running += prices[path, column]
        for day in range(highest.shape[1]):
            of_day = -math.inf
            for column in range(firsts[day], firsts[day + 1]):
                running += prices[path, column] - prices[path, column - length]
                of_day = max(of_day, running)
            highest[path, day] = of_day
