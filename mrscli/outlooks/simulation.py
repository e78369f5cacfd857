"""From one region's draws to its paths' interval prices, daily figures and settlements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.compiled import inline, kernel
from mrscli.errors import DataError
from mrscli.forecasts.level import FEWEST_DAYS, split_spikes
from mrscli.forecasts.tuning import PATH_TUNING
from mrscli.lanes import LANES, Lanes, largest, load, spread, store, total, where_above
from mrscli.market.administered import cap_past_threshold, rolling_sums
from mrscli.market.measures import CUMULATIVE, Counted, Measure, in_window
from mrscli.market.past_days import PastDays
from mrscli.market.timetable import Timetable
from mrscli.outlooks.draws import BATCH_PATHS, Draws, Sampler
from mrscli.outlooks.periods import Contract, overlapping, span_of
from mrscli.reading.clock import DAY, HOUR
from mrscli.series import WEEK, Bools, Floats, Ints

SPARE_COLUMNS = LANES
"""A row of prices has these after its last day, since the kernel writes whole vectors."""
_PRICES_AT_ONCE = 2**18
"""Few enough to stay in the processor's cache."""
_WEEK_BEFORE = WEEK + 1
"""The earlier days that a seven-day sum can reach: one more where the clocks go forward."""
_NEARLY_ALL = 0.999


class Lever(Enum):
    """What a move can change. Each amount but that of `TILT` is the log of a factor."""

    LEVEL = auto()
    TILT = auto()  # The preference for spiky real days, and so how often the market is tight.
    PAYOUT = auto()  # The height of prices above a cap's strike.


@dataclass(frozen=True)
class Moves:
    """What the forecast and the market's quotes change in a region's paths.

    Arrays have a value for each day ahead. A `Measure` is a lever on the level in its hours.
    """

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


class RealDays(NamedTuple):
    """The past days that paths copy. Each field has a row a day."""

    price: Floats
    highest: Floats
    ceiling: Floats  # The price above which a spike begins.
    level: Floats  # As a price.
    top: Floats  # What a spike could then reach.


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


class Simulation:
    """Simulated prices for `horizon` days, which are the same for the same seed."""

    def __init__(self, past: PastDays, horizon: int, seed: int) -> None:
        self.past = past
        self.seed = seed
        days = pd.date_range(past.days[-1], periods=1 + max(horizon, PATH_TUNING.forecast_days))[1:]
        self.timetable = Timetable(past, days)
        split = split_spikes(past.price, past.is_known)
        self.sampler = Sampler(past, split, len(days), seed)
        price = np.array(past.price, order="C")
        level = np.exp(self.sampler.factors.past_level)
        tops = spike_tops(past, past.limits.past_caps(past.days, past.extremes))
        self.real = RealDays(price, price.max(axis=1), split.ceiling, level, tops)

    def settle(self, contracts: Sequence[Contract], moves: Moves, paths: int) -> Floats:
        """Return what each contract settles at, with a column a path."""
        totals = np.empty((len(contracts), paths))
        for group in overlapping([each.ahead for each in contracts]):
            own = [contracts[n] for n in group]
            if own[0].ahead:
                totals[group] = np.hstack(list(self._settle_batches(own, moves, paths)))
            else:  # A contract that has ended is alone in its group.
                totals[group] = own[0].so_far
        return totals

    def _settle_batches(
        self, contracts: Sequence[Contract], moves: Moves, paths: int
    ) -> Iterator[Floats]:
        days = span_of([each.ahead for each in contracts])
        measures = list(dict.fromkeys(each.measure for each in contracts))
        is_cumulative = any(measure.name == CUMULATIVE for measure in measures)
        priced = PricedDays(self, days, moves, with_week_before=is_cumulative)
        for batch in priced.batches(paths):
            figures = dict(zip(measures, _day_figures(priced, batch, measures), strict=True))
            totals = []
            for contract in contracts:
                own = slice(contract.ahead.start - days.start, contract.ahead.stop - days.start)
                totals.append(contract.settle(figures[contract.measure][..., own]))
            yield np.array(totals)


def check_past(past: PastDays) -> None:
    known = past.is_known.sum()
    if len(past.days) < FEWEST_DAYS or known < FEWEST_DAYS // 2:
        raise DataError(
            f"an outlook needs {FEWEST_DAYS} days of history (about two years), half of them "
            f"with prices, and there are {len(past.days):,}, {known:,} with prices; give "
            "earlier files too"
        )


def spike_tops(past: PastDays, caps: Floats) -> Floats:
    """Return what spikes are scaled towards, on days with these caps."""
    return np.minimum(caps, PATH_TUNING.beyond_highest * float(past.extremes[1]))


def _sun(step: int) -> Floats:
    """Return a bell about noon, and the rise at other times that leaves the day's level alone."""
    middles = np.arange(0, DAY, step) + step / 2
    sun = -np.cos(2 * np.pi * middles / DAY)
    bell = PATH_TUNING.surplus_at_noon * sun.clip(min=0) ** 2
    from_peak = (middles / HOUR - PATH_TUNING.evening_peak) / PATH_TUNING.evening_width
    evening = np.exp(-0.5 * from_peak**2)
    rise = 1 + PATH_TUNING.evening_share * (evening / evening.mean() - 1)
    return np.asarray(bell - bell.mean() * rise)


class PricedDays:
    """Prices some days ahead under some moves, a few paths at a time.

    A lead-in is priced too: the week before the days, which decides administered pricing. With
    `with_week_before` it starts a week earlier still, as the cumulative price needs.

    A path's row of prices holds the last real week, the lead-in, the days and `SPARE_COLUMNS`.
    """

    def __init__(
        self, simulation: Simulation, days: range, moves: Moves, with_week_before: bool = False
    ) -> None:
        self.days = days
        self.timetable = timetable = simulation.timetable
        self._simulation = simulation
        self._past = past = simulation.past
        self._moves = moves
        self.week = past.last_week.size
        is_administered = past.limits.are_those_of_aemo(timetable.days, past.extremes)
        weeks = int(is_administered) + int(with_week_before)
        self.lead_in = min(weeks * _WEEK_BEFORE, days.start)
        self._with_lead_in = range(days.start - self.lead_in, days.stop)
        self._layout = self._lay_out()
        self.firsts = self._layout.firsts[self.lead_in :]  # Each day's first column, and the end.
        self.columns = slice(self.firsts[0], self.firsts[-1])
        self.width = int(self.firsts[-1]) + SPARE_COLUMNS
        self.at_once = max(_PRICES_AT_ONCE // self.width, 1)  # In paths.

        intervals = timetable.intervals(self._with_lead_in)
        paid = timetable.paid_price[intervals]
        is_paid = ~np.isnan(paid)
        self._paid_columns = self.week + np.flatnonzero(is_paid)
        self._paid_prices = paid[is_paid]
        self._administered = None
        if is_administered:
            day = timetable.day[intervals]
            caps = np.where(is_paid, np.inf, timetable.administered_cap[day])
            thresholds = timetable.threshold[day]
            self._administered = AdministeredPricing(thresholds, caps, self.week // WEEK)

    def batches(self, paths: int) -> Iterator[Draws]:
        """Yield the draws of the lead-in and the days."""
        tilt, level = self._moves[Lever.TILT], self._moves[Lever.LEVEL]
        for batch, first in enumerate(range(0, paths, BATCH_PATHS)):
            draws = self._simulation.sampler.draw(batch, self._with_lead_in, tilt, level)
            yield draws.take(slice(paths - first))

    def pieces(self, paths: int, at_once: int) -> Iterator[tuple[Draws, Floats]]:
        """Yield a few paths' draws, and their prices with a column for each interval of `days`."""
        for batch in self.batches(paths):
            for first in range(0, len(batch.source), at_once):
                draws = batch.take(slice(first, first + at_once))
                yield draws, self.rows(draws)[:, self.columns]

    def rows(self, draws: Draws) -> Floats:
        rows = np.empty((len(draws.source), self.width))
        rows[:, : self.week] = self._past.last_week
        write_prices(self._simulation.real, draws, self._layout, rows)
        rows[:, self._paid_columns] = self._paid_prices
        if self._administered:
            self._administered.apply(rows)
        return rows

    def demand(self, draws: Draws) -> Floats:
        """Return the demand of the days copied, with a column for each interval of `days`."""
        timetable = self.timetable
        intervals = timetable.intervals(self.days)
        paid = timetable.paid_demand[intervals]
        if self._past.filled_demand is None:
            return np.tile(paid, (len(draws.source), 1))
        source = draws.source[:, timetable.day[intervals] - self._with_lead_in.start]
        copied = self._past.filled_demand[source, timetable.column[intervals]]
        return np.where(np.isnan(paid), copied, paid)

    def _lay_out(self) -> Layout:
        timetable, days, moves = self.timetable, self._with_lead_in, self._moves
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
            top=spike_tops(self._past, timetable.cap[days]),
            strike=moves.strike[days],
            payout=np.exp(moves[Lever.PAYOUT][days]),
            column=as_row(timetable.column[intervals]),
            sun=as_row(_sun(timetable.step)[timetable.column[intervals]]),
            shape=as_row(np.exp(log_shape)),
        )


@kernel
def write_prices(real: RealDays, draws: Draws, layout: Layout, prices: Floats) -> None:
    """Copy each path's real days into its row of `prices`, and scale them to its draws."""
    for day in range(layout.floor.size):
        first = layout.firsts[day]
        length = layout.firsts[day + 1] - first
        floor = layout.floor[day]
        cap = layout.cap[day]
        strike = layout.strike[day]
        for path in range(prices.shape[0]):
            source = draws.source[path, day]
            own = prices[path, first:]
            if length == real.price.shape[1]:  # No clock change: a straight copy is quicker.
                for n in range(length):
                    own[n] = real.price[source, n]
            else:
                for n in range(length):
                    own[n] = real.price[source, layout.column[first + n]]

            ceiling = real.ceiling[source]
            level = draws.level[path, day]
            ratio = level / real.level[source]
            if min(real.highest[source], real.top[source], layout.top[day]) > ceiling:
                size = ratio * draws.size[path, day]
                room = real.top[source] - ceiling
                growth = (layout.top[day] - ceiling) / room  # Spikes rise with the market's cap.
                for n in range(length):
                    spike = max(own[n] - ceiling, 0.0)
                    own[n] += growth * _stretched(spike, size, room) - spike

            # The last vector may run into the next day, which then writes over it.
            pivot = PATH_TUNING.pivot * real.level[source]
            surplus = draws.surplus[path, day]
            per_level = 1 / level
            highest = spread(floor)
            for n in range(0, length, LANES):
                price = load(own, n)
                own_ratio = ratio * load(layout.shape, first + n)
                change = (own_ratio - 1.0) * (1 / (1 + PATH_TUNING.pivot))
                price = price + change * _at_least(_at_most(price, ceiling) + pivot, 0.0)
                lowness = _at_most(_at_least(1.0 - price * per_level, 0.0), 1.0)
                share = load(layout.sun, first + n) + PATH_TUNING.surplus_at_zero * lowness
                pushed = price - surplus * share
                price = _at_least(pushed, _at_most(price, -PATH_TUNING.deepest_surplus * level))
                price = _at_most(_at_least(price, floor), cap)
                highest = _at_least(price, highest)
                store(own, n, price)

            if layout.payout[day] != 1 and largest(highest) > strike:
                for n in range(length):
                    paid = max(own[n] - strike, 0.0)
                    stretched = own[n] + _stretched(paid, layout.payout[day], cap - strike) - paid
                    own[n] = min(stretched, cap)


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
        by_day = day_sums(prices, self._firsts, self._ones, strike=0)
        return np.asarray(rolling_sums(by_day, WEEK + 1) > self._lowest_threshold)

    def _cap_between(self, prices: Floats, first: int, stop: int) -> None:
        week = self._week
        intervals = slice(first - week, stop - week)
        own = prices[first - week : stop]
        cap_past_threshold(own, self._thresholds[intervals], self._caps[intervals])


def _day_figures(priced: PricedDays, batch: Draws, measures: Sequence[Measure]) -> Floats:
    """Return (measures, 2, paths, days): each day's figure, and its weight in a period's."""
    figures = np.empty((len(measures), 2, len(batch.source), len(priced.days)))
    means = {m: _Mean(m, priced) for m in measures if m.is_mean_price or m.strike is not None}
    for first in range(0, len(batch.source), priced.at_once):
        paths = slice(first, first + priced.at_once)
        draws = batch.take(paths)
        rows = priced.rows(draws)
        for (values, weights), measure in zip(figures[:, :, paths], measures, strict=True):
            if measure in means:
                values[:], weights[:] = means[measure].take(rows)
            elif measure.name == CUMULATIVE:
                write_highest_sums(rows, priced.firsts, priced.week, values)
                values /= priced.timetable.threshold[priced.days]
                weights[:] = 1
            else:
                values[:], weights[:] = _statistic(measure, priced, draws, rows)
    return figures


class _Mean:
    """A mean price or a cap's mean payout. It gives what `_statistic` would, but much sooner."""

    def __init__(self, measure: Measure, priced: PricedDays) -> None:
        timetable = priced.timetable
        is_counted = in_window(timetable.clock[timetable.intervals(priced.days)], measure)
        self._strike = measure.strike
        self._firsts = priced.firsts
        self._seconds = np.zeros(priced.width)
        self._seconds[priced.columns] = is_counted * timetable.step
        self._day_seconds = np.add.reduceat(self._seconds, self._firsts[:-1])
        # A window can fall within the hour that the clocks skip.
        self._divisors = np.where(self._day_seconds > 0, self._day_seconds, np.nan)

    def take(self, rows: Floats) -> tuple[Floats, Floats]:
        sums = day_sums(rows, self._firsts, self._seconds, self._strike)
        return sums / self._divisors, self._day_seconds


def _statistic(measure: Measure, priced: PricedDays, draws: Draws, rows: Floats) -> Floats:
    """Return (2, paths, days) for any measure, by the statistic that it applies to real prices."""
    timetable = priced.timetable
    clock = timetable.clock[timetable.intervals(priced.days)]
    prices = rows[:, priced.columns]
    demand = np.nan_to_num(priced.demand(draws)) if measure.needs_demand else np.zeros(0)

    def by_day(values: Floats, firsts: Ints, window: Ints) -> Floats:
        days = values[:, firsts[0] : firsts[-1]].reshape(len(values), firsts.size - 1, -1)
        return days.take(window, axis=2) if measure.has_window else days

    # Between changes of the clocks, days have the same intervals and can be the rows of one array.
    firsts = priced.firsts - priced.firsts[0]
    changes = 1 + np.flatnonzero(np.diff(firsts, 2))
    runs = []
    for start, stop in pairwise([0, *changes, len(priced.days)]):
        own = firsts[start : stop + 1]
        window = np.flatnonzero(in_window(clock[own[0] : own[1]], measure))
        seconds = np.full(window.size, timetable.step)
        weights = by_day(demand, own, window) if measure.needs_demand else demand
        counted = Counted(None, seconds, by_day(prices, own, window), weights, 0)
        runs.append(measure.statistic(counted))
    return np.concatenate(runs, axis=2)


def day_sums(prices: Floats, firsts: Ints, weights: Floats, strike: float | None) -> Floats:
    """Return weighted sums of the prices, or of their excess over `strike`, as (paths, days).

    `prices` has a row a path, and `weights` a value for each of its columns. `firsts` holds each
    day's first column, and then the end of the last day. NumPy would take longer over these sums
    than the pricing does, since it needs a pass and a temporary array for each operation.
    """
    sums = np.empty((len(prices), firsts.size - 1))
    offset, least = (0.0, -math.inf) if strike is None else (float(strike), 0.0)
    _write_sums(np.ascontiguousarray(prices), firsts, weights, offset, least, sums)
    return sums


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
def write_highest_sums(prices: Floats, firsts: Ints, length: int, highest: Floats) -> None:
    """Fill `highest` with the highest sum of `length` prices that ends within each day."""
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
