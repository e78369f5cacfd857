"""What one region's positions make on its paths. Only their cash is kept, not the prices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.books.exposure import Exposure, find_exposure
from mrscli.books.holdings import Holding, naming
from mrscli.books.like_days import DayGrid
from mrscli.books.positions import Position
from mrscli.books.totals import Energy
from mrscli.market.clock import DAY, HOUR
from mrscli.market.measures.daily import in_window
from mrscli.market.measures.periods import days_in, days_of_period, find_period, period_label
from mrscli.outlooks.contracts import days_ahead
from mrscli.outlooks.region_paths import RegionPaths
from mrscli.outlooks.spans import overlapping, span_of


class Outcome(NamedTuple):
    """What one position may make in one period."""

    position: Position
    region: str
    period: str
    known_days: int  # Of those on which it is in force.
    energy: Energy  # The mean of the paths.
    cash: Floats  # A value a path.

    @property
    def per_mwh(self) -> Floats:
        """For a swap or a cap at no price, what it settles at on each path."""
        return self.cash / self.energy.mwh


def region_outcomes(holdings: Sequence[Holding], region: RegionPaths) -> Iterator[Outcome]:
    """Yield one for each position, and each of the paths' periods in which it is in force."""
    past = region.simulation.past
    periods = list(map(find_period, region.period_names))
    grid = DayGrid(holdings[0].history, past.step)
    exposures = []
    for holding in holdings:
        if own := _in_force(holding, periods):
            with naming(holding.position):
                exposures.append(find_exposure(holding, grid, past.days, own))

    spans = [days_ahead(period, past.days[-1]) for period in periods]
    for group in overlapping(spans):
        days = span_of([spans[n] for n in group])
        ledgers = [
            _Ledger(exposure, own, days, region)
            for exposure in exposures
            if (own := _in_force(exposure.holding, [periods[n] for n in group]))
        ]
        if days and ledgers:
            _add_paths(ledgers, region.copies(days))
        for ledger in ledgers:
            yield from ledger.outcomes()


def _add_paths(ledgers: Sequence["_Ledger"], copies: Iterator[tuple[Ints, Floats]]) -> None:
    done = 0
    for source, prices in copies:
        for ledger in ledgers:
            ledger.add(slice(done, done + len(source)), source, prices)
        done += len(source)


def _in_force(holding: Holding, periods: Sequence[pd.Period]) -> list[pd.Period]:
    return [each for each in periods if holding.in_force(days_of_period(each)).any()]


class _Ledger:
    """One position's sums for some periods, whose days ahead all lie within `days`."""

    def __init__(
        self, exposure: Exposure, periods: Sequence[pd.Period], days: range, region: RegionPaths
    ) -> None:
        self._exposure = exposure
        self._periods = periods
        self._region = region
        self._hours = self._hours_counted(days)
        self._cells = _cells_copied(days, region)
        self._energy = np.zeros((2, len(periods)))
        self._cash = np.zeros((region.paths, len(periods)))

    def add(self, paths: slice, source: Ints, prices: Floats) -> None:
        position = self._exposure.holding.position
        if self._exposure.mw is None:
            mw = None
            mwh = np.tile(position.size * self._hours.sum(axis=0), (len(source), 1))
        else:
            mw = self._exposure.mw[source].reshape(len(source), -1)[:, self._cells]
            mwh = mw @ self._hours

        def worth(price: Floats) -> Floats:
            if mw is None:
                return np.asarray(position.size * (price @ self._hours))
            return np.asarray((mw * price) @ self._hours)

        spot = position.spot(prices)
        at_spot = worth(spot)
        at_floating = at_spot if position.kind.is_energy else worth(position.floating(spot))
        self._cash[paths] = position.cash(mwh, at_floating)
        self._energy += [mwh.sum(axis=0), at_spot.sum(axis=0)]

    def outcomes(self) -> Iterator[Outcome]:
        holding, _, so_far = self._exposure
        region = self._region
        is_known = holding.priced_days.is_counted & holding.in_force(holding.priced_days.index)
        for n, period in enumerate(self._periods):
            is_own = days_in(period, holding.priced_days)
            mwh, at_spot, cash = so_far[:, is_own].sum(axis=1)
            mwh_ahead, at_spot_ahead = self._energy[:, n] / region.paths
            yield Outcome(
                position=holding.position,
                region=region.name,
                period=period_label(period),
                known_days=int((is_known & is_own).sum()),
                energy=Energy(mwh + mwh_ahead, at_spot + at_spot_ahead),
                cash=cash + self._cash[:, n],
            )

    def _hours_counted(self, days: range) -> Floats:
        """Return a row an interval and a column a period. What was paid is in `so_far` instead."""
        holding = self._exposure.holding
        simulation = self._region.simulation
        timetable = simulation.pricing.timetable
        intervals = timetable.intervals(days)
        day = timetable.day[intervals]
        counts = holding.in_force(timetable.days)[day] & np.isnan(timetable.paid_price[intervals])
        counts &= in_window(timetable.clock[intervals], holding.position.hours)
        is_within = [timetable.days.isin(days_of_period(each))[day] for each in self._periods]
        return np.where(
            np.column_stack(is_within) & counts[:, None], simulation.past.step / HOUR, 0.0
        )


def _cells_copied(days: range, region: RegionPaths) -> Ints | slice:
    """Return each interval's place among the columns of the days copied, laid end to end."""
    timetable = region.simulation.pricing.timetable
    intervals = timetable.intervals(days)
    columns = DAY // region.simulation.past.step
    cells = (timetable.day[intervals] - days.start) * columns + timetable.column[intervals]
    # Unless the clocks change they are in order, and need no copying.
    return slice(cells.size) if np.array_equal(cells, np.arange(cells.size)) else cells
