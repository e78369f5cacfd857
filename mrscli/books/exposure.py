"""One position on an outlook's paths: its energy on each day that they copy, and its cash."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.books.holdings import Holding, naming
from mrscli.books.like_days import DayGrid
from mrscli.books.positions import Position
from mrscli.books.totals import Energy
from mrscli.errors import DataError
from mrscli.market.clock import DAY, HOUR
from mrscli.market.measures.daily import in_window
from mrscli.market.measures.periods import days_of_period, find_period
from mrscli.market.problems import counted, listed, long_duration
from mrscli.notes import warn
from mrscli.outlooks.contracts import Contract, overlapping, span_of
from mrscli.outlooks.paths import RegionPaths

FEWEST_DAYS = 28
FEWEST_IN_A_MONTH = 14
"""With fewer days of a calendar month, a profile does not show that time of year."""


class Outcome(NamedTuple):
    """What one position may make in one period."""

    position: Position
    region: str
    period: str
    known_days: int
    energy: Energy  # The mean of the paths.
    cash: Floats  # A value a path.

    @property
    def per_mwh(self) -> Floats:
        """For a swap or a cap at no price, what it settles at on each path."""
        return self.cash / self.energy.mwh


@dataclass(frozen=True, eq=False)
class _Exposure:
    holding: Holding
    mw: Floats | None  # A row for each day that paths copy. With none, it is flat.
    real: Floats  # What `Holding.settle` gives, with no gap left in the profile.


def region_outcomes(holdings: Sequence[Holding], region: RegionPaths) -> Iterator[Outcome]:
    """Yield one for each position, and each of the paths' periods in which it is in force."""
    contracts = list({each.period: each for each in reversed(region.contracts)}.values())
    grid = DayGrid(holdings[0].history, region.simulation.past.step)
    exposures = []
    for holding in holdings:
        if any(_is_in_force(holding, contract) for contract in contracts):
            with naming(holding.position):
                exposures.append(_exposure(holding, grid, region, contracts))
    for group in overlapping([each.ahead for each in contracts]):
        own = [contracts[n] for n in group]
        ledgers = [_Ledger(exposure, own, region) for exposure in exposures]
        _fill(ledgers, span_of([each.ahead for each in own]), region)
        for ledger in ledgers:
            yield from ledger.outcomes()


def _is_in_force(holding: Holding, contract: Contract) -> bool:
    return bool(holding.in_force(days_of_period(find_period(contract.period))).any())


def _exposure(
    holding: Holding, grid: DayGrid, region: RegionPaths, contracts: Sequence[Contract]
) -> _Exposure:
    if holding.profile is None:
        return _Exposure(holding, None, holding.settle(holding.real_mwh()))
    readings = grid.readings(holding.profile)
    _check_reach(grid.days[grid.own_days(readings)], holding)
    mw = grid.filled(readings)

    intervals = holding.intervals
    whole = holding.profile.whole()
    unread = intervals.seconds - whole.seconds_read(intervals.start, intervals.end)
    column = (intervals.start + intervals.offset) % DAY // grid.step
    stood_in = mw[intervals.day - intervals.day.min(), column] * unread / HOUR
    _tell_of_unread(pd.Series(holding.sum_by_day(unread), grid.days), contracts)
    real = holding.settle(whole.mwh(intervals.start, intervals.end) + stood_in)
    copied = grid.days.get_indexer(region.simulation.past.days)
    return _Exposure(holding, mw[copied], real)


def _check_reach(own_days: pd.DatetimeIndex, holding: Holding) -> None:
    days = f"{counted(len(own_days), 'whole day')} beside the prices of {holding.history.label}"
    if len(own_days) < FEWEST_DAYS:
        advice = "give a year of readings, and the prices of the same days"
        if holding.profile and not holding.profile.is_whole.all():
            advice += ", or leave out the meters or channels that lack them with where or column"
        raise DataError(f"the profile has {days}, and paths need {FEWEST_DAYS}; {advice}")
    months = pd.Series(pd.date_range("2001", periods=12, freq="MS").month_name(), range(1, 13))
    counts = own_days.month.value_counts().reindex(months.index, fill_value=0)
    if lacking := listed(months[counts < FEWEST_IN_A_MONTH], 12):
        warn(
            f"the profile has {days}, with few or none in {lacking}; other seasons stand in for "
            "those, so give a year of both"
        )


def _tell_of_unread(seconds: pd.Series, contracts: Sequence[Contract]) -> None:
    for contract in contracts:
        unread = seconds.reindex(days_of_period(find_period(contract.period))).sum()
        if unread >= 1:
            warn(
                f"readings are missing for {long_duration(unread)} of {contract.period} so far; "
                "they are estimated, and set against the real prices"
            )


class _Ledger:
    """One position's sums over some periods that share days, as the paths come."""

    def __init__(
        self, exposure: _Exposure, contracts: Sequence[Contract], region: RegionPaths
    ) -> None:
        self._exposure = exposure
        self._region = region
        self._contracts = [each for each in contracts if _is_in_force(exposure.holding, each)]
        days = span_of([each.ahead for each in contracts])
        self._hours = self._hours_counted(days)
        timetable = region.simulation.pricing.timetable
        intervals = timetable.intervals(days)
        cells = (timetable.day[intervals] - days.start) * (DAY // region.simulation.past.step)
        cells += timetable.column[intervals]
        self._cells = None if np.array_equal(cells, np.arange(cells.size)) else cells
        self._energy = np.zeros((2, len(self._contracts)))
        self._cash = np.zeros((region.paths, len(self._contracts)))

    def _hours_counted(self, days: range) -> Floats:
        """Return a row an interval and a column a period. Prices that were paid are not counted."""
        holding = self._exposure.holding
        simulation = self._region.simulation
        timetable = simulation.pricing.timetable
        intervals = timetable.intervals(days)
        day = timetable.day[intervals]
        counts = holding.in_force(timetable.days)[day] & np.isnan(timetable.paid_price[intervals])
        counts &= in_window(timetable.clock[intervals], holding.position.hours)
        hours = np.zeros((day.size, len(self._contracts)))
        for n, contract in enumerate(self._contracts):
            is_own = counts & (day >= contract.ahead.start) & (day < contract.ahead.stop)
            hours[is_own, n] = simulation.past.step / HOUR
        return hours

    def add(self, paths: slice, source: Ints, prices: Floats) -> None:
        if not self._contracts:
            return
        position = self._exposure.holding.position
        spot = position.spot(prices)
        mw = self._mw(source)
        if mw is None:
            mwh = np.tile(position.size * self._hours.sum(axis=0), (len(source), 1))
        else:
            mwh = mw @ self._hours

        def worth(price: Floats) -> Floats:
            if mw is None:
                return np.asarray(position.size * (price @ self._hours))
            return np.asarray((mw * price) @ self._hours)

        at_spot = worth(spot)
        at_floating = at_spot if position.kind.is_energy else worth(position.floating(spot))
        self._cash[paths] = position.cash(mwh, at_floating)
        self._energy += [mwh.sum(axis=0), at_spot.sum(axis=0)]

    def _mw(self, source: Ints) -> Floats | None:
        """Return a row a path and a column an interval. A clock change moves some cells."""
        if self._exposure.mw is None:
            return None
        mw = self._exposure.mw[source].reshape(len(source), -1)
        return mw[:, : len(self._hours)] if self._cells is None else mw[:, self._cells]

    def outcomes(self) -> Iterator[Outcome]:
        holding = self._exposure.holding
        region = self._region
        for n, contract in enumerate(self._contracts):
            days = days_of_period(find_period(contract.period))
            mwh, at_spot, cash = self._exposure.real[:, holding.priced_days.index.isin(days)].sum(1)
            mwh_ahead, at_spot_ahead = self._energy[:, n] / region.paths
            energy = Energy(mwh + mwh_ahead, at_spot + at_spot_ahead)
            cash += self._cash[:, n]
            yield Outcome(
                holding.position, region.name, contract.period, contract.known_days, energy, cash
            )


def _fill(ledgers: Sequence[_Ledger], days: range, region: RegionPaths) -> None:
    """Each few paths are priced once, for all the positions, and then let go."""
    done = 0
    for source, prices in region.copies(days) if days else ():
        for ledger in ledgers:
            ledger.add(slice(done, done + len(source)), source, prices)
        done += len(source)
