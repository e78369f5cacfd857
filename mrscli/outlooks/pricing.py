"""One region's interval prices on some days of its paths, and its measures on those days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.days import WEEK
from mrscli.market.clock import HOUR
from mrscli.market.measures.cumulative import thresholds_on
from mrscli.market.measures.daily import in_window
from mrscli.market.measures.definitions import CUMULATIVE, Counted, Measure
from mrscli.outlooks.administered import administer
from mrscli.outlooks.draws import Draws
from mrscli.outlooks.moves import Lever, Moves
from mrscli.outlooks.past import PastDays
from mrscli.outlooks.scaling import Changes, Layout, RealDays, write_prices
from mrscli.outlooks.timetable import Timetable

PRICES_AT_ONCE = 2**18
"""Few enough to stay in the processor's cache."""
LEAD_IN = 2 * WEEK + 2
"""The days before that bear on a day: a week to its cumulative price, and one to that week's cap.
A week in which the clocks go forward reaches into one more day."""


def with_lead_in(days: range) -> range:
    return range(max(days.start - LEAD_IN, 0), days.stop)


@dataclass(frozen=True, eq=False)
class Pricing:
    """Its methods take the draws of `with_lead_in(days)`."""

    past: PastDays
    timetable: Timetable
    real: RealDays
    centre: Floats  # The level that is expected on each day ahead.

    def prices(self, draws: Draws, days: range, moves: Moves) -> Floats:
        """Return a row a path, and a column for each interval of `days`."""
        return np.vstack([prices for _, prices in self.copies(draws, days, moves)])

    def copies(self, draws: Draws, days: range, moves: Moves) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few paths at a time: the past day that each of `days` copies, and `prices`."""
        lead_in = days.start - with_lead_in(days).start
        for paths, prices in self._pieces(draws, days, moves):
            yield draws.source[paths, lead_in:], prices[:, self._first_column(days, days.start) :]

    def demand(self, draws: Draws, days: range) -> Floats:
        """Return that of the days copied, in the shape of `prices`."""
        intervals = self.timetable.intervals(days)
        paid = self.timetable.paid_demand[intervals]
        if self.past.demand is None:
            return np.tile(paid, (len(draws.source), 1))
        source = draws.source[:, self.timetable.day[intervals] - with_lead_in(days).start]
        copied = self.past.demand[source, self.timetable.column[intervals]]
        return np.where(np.isnan(self.timetable.paid_price[intervals]), copied, paid)

    def figures(
        self, draws: Draws, days: range, moves: Moves, measures: Sequence[Measure]
    ) -> Floats:
        """Return (measures, 2, paths, days): each day's figure, and its weight in a period's."""
        figures = np.empty((len(measures), 2, len(draws.source), len(days)))
        runs = list(self.timetable.runs(days))
        needs_demand = any(measure.needs_demand for measure in measures)
        for paths, prices in self._pieces(draws, days, moves):
            demand = np.nan_to_num(self.demand(draws.take(paths), days)) if needs_demand else None
            for n, measure in enumerate(measures):
                is_cumulative = measure.name == CUMULATIVE
                values = self._cumulative(prices, days) if is_cumulative else prices
                values = values[:, self._first_column(days, days.start) :]
                for run in runs:
                    places = slice(run.start - days.start, run.stop - days.start)
                    figures[n, :, paths, places] = self._measure(measure, values, demand, days, run)
        return figures

    @property
    def _week(self) -> int:
        return WEEK * int(self.past.price.shape[1])

    def _first_column(self, days: range, day: int) -> int:
        firsts = self.timetable.firsts
        return self._week + int(firsts[day] - firsts[with_lead_in(days).start])

    def _pieces(self, draws: Draws, days: range, moves: Moves) -> Iterator[tuple[slice, Floats]]:
        """Yield a few paths at a time. Their columns are a real week, the lead-in and the days."""
        priced = with_lead_in(days)
        timetable = self.timetable
        intervals = timetable.intervals(priced)
        layout = self._layout(priced, moves)

        last_week = self.past.last_week
        paid = timetable.paid_price[intervals]
        is_paid = ~np.isnan(paid)
        paid_columns = self._week + np.flatnonzero(is_paid)
        caps = np.where(is_paid, np.inf, timetable.administered_cap[intervals])

        width = self._week + paid.size
        at_once = max(PRICES_AT_ONCE // width, 1)
        for first in range(0, len(draws.source), at_once):
            paths = slice(first, first + at_once)
            changes = self._changes(draws.take(paths), priced, moves)
            prices = np.empty((len(changes.source), width))
            prices[:, : self._week] = last_week
            write_prices(self.real, changes, layout, prices)
            prices[:, paid_columns] = paid[is_paid]
            if timetable.is_administered:
                administer(prices, timetable.threshold[intervals], caps, self._week // WEEK)
            yield paths, prices

    def _changes(self, draws: Draws, days: range, moves: Moves) -> Changes:
        own = slice(days.start, days.stop)
        move = moves[Lever.LEVEL][own]
        level = np.exp(draws.level + move)
        size = np.exp(draws.size + moves[Lever.SIZE][own])
        surplus = draws.surplus * np.exp(self.centre[own] + move)
        # The kernel is compiled again for each order of arrays that it meets.
        return Changes(draws.source, level.copy("C"), size.copy("C"), surplus.copy("C"))

    def _layout(self, days: range, moves: Moves) -> Layout:
        timetable = self.timetable
        intervals = timetable.intervals(days)
        clock, day = timetable.clock[intervals], timetable.day[intervals]
        log_shape = np.zeros(clock.size)
        for window in moves.windows:
            log_shape += in_window(clock, window) * moves[window][day]

        def after_week(values: Floats | Ints) -> Any:
            return np.pad(values, (self._week, 0))

        firsts = timetable.firsts[days.start : days.stop + 1]
        return Layout(
            firsts=self._week + firsts - firsts[0],
            floor=timetable.floor[days],
            cap=timetable.cap[days],
            top=self.past.spike_tops(timetable.cap[days]),
            strike=moves.strike[days],
            payout=np.exp(moves[Lever.PAYOUT][days]),
            column=after_week(timetable.column[intervals]),
            sun=after_week(timetable.sun[intervals]),
            shape=after_week(np.exp(log_shape)),
        )

    def _cumulative(self, prices: Floats, days: range) -> Floats:
        """Replace the prices by their seven-day sums, as shares of the threshold."""
        priced = with_lead_in(days)
        thresholds = thresholds_on(self.timetable.days[: days.stop])
        of_interval = thresholds[self.timetable.day[self.timetable.intervals(priced)]]
        sums = prices.cumsum(axis=1) * (self.past.step / HOUR)
        sums[:, self._week :] = (sums[:, self._week :] - sums[:, : -self._week]) / of_interval
        return np.asarray(sums)

    def _measure(
        self, measure: Measure, prices: Floats, demand: Floats | None, days: range, run: range
    ) -> Floats:
        """Return (2, paths, days of the run). `prices` and `demand` are of all of `days`."""
        timetable = self.timetable
        clock = timetable.clock[timetable.intervals(run[:1])]
        window = np.flatnonzero(in_window(clock, measure))
        first, stop = timetable.firsts[[run.start, run.stop]] - timetable.firsts[days.start]

        def as_rows(values: Floats) -> Floats:
            rows = values[:, first:stop].reshape(len(values), len(run), clock.size)
            return rows.take(window, axis=2) if measure.has_window else rows

        seconds = np.full(window.size, self.past.step)
        weights = np.zeros(0) if demand is None else as_rows(demand)
        return np.array(measure.statistic(Counted(None, seconds, as_rows(prices), weights, 0)))
