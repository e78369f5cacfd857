"""One region's interval prices on some days of its paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.days import WEEK
from mrscli.market.measures.daily import in_window
from mrscli.outlooks.administered import AdministeredPricing
from mrscli.outlooks.draws import Draws
from mrscli.outlooks.moves import Lever, Moves
from mrscli.outlooks.past import PastDays
from mrscli.outlooks.scaling import SPARE_COLUMNS, Changes, Layout, RealDays, write_prices
from mrscli.outlooks.timetable import Timetable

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
