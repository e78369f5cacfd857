"""What positions make on an outlook's paths, from their MW on each day that the paths copy.

A few positions are taken at a time, on a few paths at a time, and only their cash is kept.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.dispatch import PathDispatch
from mrscli.books.drift import Drift, add_drift, drift_of_load
from mrscli.books.holdings import Holding, naming
from mrscli.books.like_days import DayGrid, what_lacks
from mrscli.books.positions import Position
from mrscli.books.totals import Energy
from mrscli.errors import DataError
from mrscli.market.contracts import days_in, days_of_period, find_period, period_label
from mrscli.market.history import History
from mrscli.market.measures import in_window
from mrscli.notes import warn
from mrscli.outlooks.draws import BATCH_PATHS
from mrscli.outlooks.outlook import RegionPaths
from mrscli.outlooks.periods import days_ahead, overlapping, span_of
from mrscli.outlooks.simulation import PricedDays, day_sums
from mrscli.reading.clock import DAY, HOUR, long_duration
from mrscli.series import Bools, Floats, Ints

DAILY_PATHS = 10_000
"""Each day's cash is kept for so many paths, which are enough to show a worst week."""
_NUMBERS_AT_ONCE = 2**25
"""Positions are taken together until their arrays hold so many. Each group prices the paths."""


class Outcome(NamedTuple):
    """What one position may make in one period."""

    position: Position
    region: str
    period: str
    known_days: int  # Of those on which it is in force.
    is_ahead: Bools  # For each of the period's days.
    daily_mwh: Floats  # This and the next are means of the paths.
    at_spot: float
    cash: Floats  # A value a path.
    daily_cash: Floats  # A row for each of the first `DAILY_PATHS`, and a column a day.

    @property
    def energy(self) -> Energy:
        return Energy(float(self.daily_mwh.sum()), self.at_spot)

    @property
    def per_mwh(self) -> Floats:
        """For a swap or a cap at no price, what it settles at on each path."""
        return self.cash / self.energy.mwh


class _Exposure(NamedTuple):
    """A holding made ready for paths."""

    holding: Holding  # Without its readings.
    so_far: pd.DataFrame  # From `Holding.settle`, with no gap left in the profile.
    mw: Floats | None = None  # A row for each day that paths copy. With none, it is flat.
    drift: Drift | None = None


def path_outcomes(
    holdings: Iterable[Holding], regions: Sequence[RegionPaths], histories: Sequence[History]
) -> Iterator[Outcome]:
    """Yield one for each position, and each of the paths' periods in which it is in force."""
    pairs = zip(histories, regions, strict=True)
    by_region = {history.region: _Region(paths, history) for history, paths in pairs}
    numbers = max(region.numbers_per_position for region in by_region.values())
    at_once = max(_NUMBERS_AT_ONCE // numbers, 1)
    exposures = (by_region[each.history.region].expose(each) for each in holdings)
    while some := list(islice(filter(None, exposures), at_once)):
        for name, region in by_region.items():
            yield from region.outcomes([e for e in some if e.holding.history.region == name])
        del some  # Before the next are read.


class _Region:
    """One region's paths, and what its positions share."""

    def __init__(self, paths: RegionPaths, history: History) -> None:
        self._paths = paths
        self._history = history
        self._past = paths.simulation.past
        names = dict.fromkeys(each.period for each in paths.contracts)
        self._periods = list(map(find_period, names))
        kept_days = len(paths.days) * min(paths.paths, DAILY_PATHS)
        self.numbers_per_position = self._past.price.size + kept_days + len(names) * paths.paths

    @cached_property
    def _grid(self) -> DayGrid:
        return DayGrid(self._history, self._past.step)

    def expose(self, holding: Holding) -> _Exposure | None:
        """Return None if it is in force in none of the periods."""
        periods = _in_force(holding, self._periods)
        if not periods:
            return None
        with naming(holding.position):
            for period in periods:
                if holding.dispatch and (problem := holding.dispatch.lack(period)):
                    raise DataError(problem)
            if holding.profile is None:
                return _Exposure(holding, holding.settle(holding.real_mwh()))
            return self._expose_profile(holding, periods)

    def _expose_profile(self, holding: Holding, periods: Sequence[pd.Period]) -> _Exposure:
        grid = self._grid
        mw, mwh, unread, seasons = grid.complete(holding)
        for period in periods:
            days = days_of_period(period)
            days = days[holding.in_force(days)]
            if problem := what_lacks([(own, days) for own in seasons], period_label(period)):
                raise DataError(problem)
        _warn_of_estimates(pd.Series(holding.sum_by_day(unread), grid.days), periods)

        copied = grid.days.get_indexer(self._past.days)
        drift = None
        if holding.position.kind.is_load:  # A farm's changes are the weather, which paths copy.
            read = np.concatenate([grid.days.get_indexer(own.days) for own in seasons])
            first, last = read.min(), read.max()
            drift = drift_of_load(mw[first : last + 1], first - copied[0])
        return _Exposure(replace(holding, sites=()), holding.settle(mwh), mw[copied], drift)

    def outcomes(self, exposures: Sequence[_Exposure]) -> Iterator[Outcome]:
        spans = [days_ahead(period, self._past.days[-1]) for period in self._periods]
        others = [each for each in exposures if not each.holding.dispatch]
        for group in overlapping(spans):
            periods = [self._periods[n] for n in group]
            yield from self._settle(others, periods, span_of([spans[n] for n in group]))
        # A battery's store and bids carry on from day to day, so it runs from the paths' first.
        batteries = [each for each in exposures if each.holding.dispatch]
        yield from self._settle(batteries, self._periods, range(span_of(spans).stop))

    def _settle(
        self, exposures: Sequence[_Exposure], periods: Sequence[pd.Period], days: range
    ) -> Iterator[Outcome]:
        paths = self._paths
        ledgers = [
            _Ledger(exposure, own, days, paths)
            for exposure in exposures
            if (own := _in_force(exposure.holding, periods))
        ]
        if days and ledgers:
            priced = PricedDays(paths.simulation, days, paths.moves)
            for draws, prices in priced.pieces(paths.paths, priced.at_once):
                for ledger in ledgers:
                    ledger.add(draws.source[:, priced.lead_in :], prices)
        for ledger in ledgers:
            yield from ledger.outcomes()


def _in_force(holding: Holding, periods: Sequence[pd.Period]) -> list[pd.Period]:
    return [each for each in periods if holding.in_force(days_of_period(each)).any()]


def _warn_of_estimates(unread_by_day: pd.Series, periods: Sequence[pd.Period]) -> None:
    for period in periods:
        seconds = unread_by_day.reindex(days_of_period(period)).sum()
        if seconds >= 1:
            warn(
                f"readings are missing for {long_duration(seconds)} of {period_label(period)} so "
                "far; they are estimated, and set against the real prices"
            )


class _Ledger:
    """One position's sums for some periods, whose days ahead all lie within `days`."""

    def __init__(
        self, exposure: _Exposure, periods: Sequence[pd.Period], days: range, region: RegionPaths
    ) -> None:
        self._holding, self._so_far, self._mw, self._drift = exposure
        self._periods = periods
        self._seed = region.simulation.seed
        timetable = region.simulation.timetable
        self._dates = timetable.days[days.start : days.stop]
        self._past_days = len(region.simulation.past.days)
        self._day_numbers = self._past_days + np.array(days, np.int64)
        real = self._holding.dispatch
        self._dispatch = PathDispatch(real, timetable, days) if real and days else None
        within = [self._dates.isin(days_of_period(each)) for each in periods]
        self._is_within = np.column_stack(within)

        self._done = 0  # In paths.
        self._strays = np.empty(0)  # Those of the batch that is being added.
        self._energy = np.zeros((2, len(days)))
        self._cash = np.zeros((region.paths, len(periods)))
        self._daily_cash = np.zeros((min(region.paths, DAILY_PATHS), len(days)))

        # The hours that each interval counts for. What was paid is in `_so_far` instead.
        intervals = timetable.intervals(days)
        day = timetable.day[intervals]
        counts = self._holding.in_force(timetable.days)[day]
        counts &= np.isnan(timetable.paid_price[intervals])
        counts &= in_window(timetable.clock[intervals], self._holding.position.hours)
        firsts = timetable.firsts[days.start : days.stop + 1] - intervals.start
        hours = np.where(counts, timetable.step / HOUR, 0.0)
        self._by_day = partial(day_sums, firsts=firsts, weights=hours, strike=None)

        # Each interval's place among the columns of the days copied, laid end to end. Unless the
        # clocks change they are in order, and a slice spares a copy.
        cells = (day - days.start) * (DAY // timetable.step) + timetable.column[intervals]
        self._cells = slice(cells.size) if np.array_equal(cells, np.arange(cells.size)) else cells

    def add(self, source: Ints, prices: Floats) -> None:
        """Add a batch's next few paths, given the past days that they copy and their prices."""
        position = self._holding.position
        if self._dispatch:
            mw = self._dispatch.mw(self._past_days - source, prices)
        elif self._mw is None:
            mw = np.full((1, prices.shape[1]), position.size)
        else:
            mw = self._copied_mw(self._mw, source)
        mwh, at_spot, cash = position.settle(prices, mw, self._by_day)
        paths = slice(self._done, self._done + len(source))
        self._energy += [len(source) * mwh.mean(axis=0), at_spot.sum(axis=0)]
        self._cash[paths] = cash @ self._is_within
        kept = self._daily_cash[paths]
        kept[:] = cash[: len(kept)]
        self._done = paths.stop

    def _copied_mw(self, past_mw: Floats, source: Ints) -> Floats:
        mw = past_mw[source]
        if drift := self._drift:
            batch, first = divmod(self._done, BATCH_PATHS)
            if first == 0:
                self._strays = drift.strays_of(self._seed, batch)
            years = np.ascontiguousarray(drift.years(source, self._day_numbers))
            add_drift(mw, self._strays[first : first + len(source)], drift.trend, years)
        return mw.reshape(len(source), -1)[:, self._cells]

    def outcomes(self) -> Iterator[Outcome]:
        holding = self._holding
        priced = holding.priced_days
        is_known = priced.is_counted & holding.in_force(priced.index)
        mwh_ahead, at_spot_ahead = self._energy / len(self._cash)
        for n, period in enumerate(self._periods):
            days = days_of_period(period)
            mwh, at_spot, cash = self._so_far.reindex(days, fill_value=0.0).to_numpy(copy=True).T
            is_ahead, is_own = days.isin(self._dates), self._is_within[:, n]
            mwh[is_ahead] += mwh_ahead[is_own]
            daily_cash = np.tile(cash, (len(self._daily_cash), 1))
            daily_cash[:, is_ahead] += self._daily_cash[:, is_own]
            yield Outcome(
                position=holding.position,
                region=holding.history.region or "",
                period=period_label(period),
                known_days=int((is_known & days_in(period, priced)).sum()),
                is_ahead=is_ahead,
                daily_mwh=mwh,
                at_spot=at_spot.sum() + at_spot_ahead[is_own].sum(),
                cash=cash.sum() + self._cash[:, n],
                daily_cash=daily_cash,
            )
