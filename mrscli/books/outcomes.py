"""What positions make on an outlook's paths, from their MW on each day that the paths copy.

Paths are priced a few at a time, and only their cash is kept.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.positions import Position
from mrscli.books.valuation import Energy, Holding, naming
from mrscli.errors import DataError, counted, listed
from mrscli.forecasts.tuning import CHOICES
from mrscli.market.contracts import days_in, days_of_period, find_period, period_label
from mrscli.market.history import History
from mrscli.market.measures import COVERAGE_PERCENT, in_window
from mrscli.market.profiles.profile import Profile, Sites
from mrscli.market.timetable import Timetable
from mrscli.model.covariates import YEAR
from mrscli.notes import warn
from mrscli.outlooks.outlook import RegionPaths
from mrscli.outlooks.periods import days_ahead, overlapping, span_of
from mrscli.outlooks.simulation import PricedDays
from mrscli.reading.clock import DAY, HOUR, long_duration, shown_day
from mrscli.series import Bools, Floats, Ints

FEWEST_PROFILE_DAYS = 28
FEWEST_IN_A_MONTH = 14
"""With fewer days of a calendar month, a profile does not show that time of year."""
LONGEST_WAIT = 28
"""In days. A site whose readings stop longer than this before the others' has left the book."""
OTHER_PART_OF_WEEK = 1e3
"""The distance of a weekday from a weekend. A shop is shut on a Sunday, whatever the prices."""
_SATURDAY = 5


class Outcome(NamedTuple):
    """What one position may make in one period."""

    position: Position
    region: str
    period: str
    known_days: int  # Of those on which it is in force.
    energy: Energy  # The mean of the paths.
    cash: Floats  # A value a path.
    mw: float = np.nan  # The size that was chosen, if it is a hedge.

    @property
    def per_mwh(self) -> Floats:
        """For a swap or a cap at no price, what it settles at on each path."""
        return self.cash / self.energy.mwh


class _Exposure(NamedTuple):
    """A holding made ready for paths."""

    holding: Holding
    mw: Floats | None  # A row for each day that paths copy. With none, the position is flat.
    so_far: Floats  # What `Holding.settle` gives, with no gap left in the profile.


def region_outcomes(holdings: Sequence[Holding], region: RegionPaths) -> Iterator[Outcome]:
    """Yield one for each position, and each of the paths' periods in which it is in force."""
    simulation, past = region.simulation, region.simulation.past
    periods = list(map(find_period, dict.fromkeys(each.period for each in region.contracts)))
    grid = DayGrid(holdings[0].history, past.step)
    exposures = []
    for holding in holdings:
        if own := _in_force(holding, periods):
            with naming(holding.position):
                exposures.append(_find_exposure(holding, grid, past.days, own))

    spans = [days_ahead(period, past.days[-1]) for period in periods]
    for group in overlapping(spans):
        days = span_of([spans[n] for n in group])
        ledgers = [
            _Ledger(exposure, own, days, simulation.timetable)
            for exposure in exposures
            if (own := _in_force(exposure.holding, [periods[n] for n in group]))
        ]
        if days and ledgers:
            priced = PricedDays(simulation, days, region.moves)
            for draws, prices in priced.pieces(region.paths, priced.at_once):
                for ledger in ledgers:
                    ledger.add(draws.source[:, priced.lead_in :], prices)
        for ledger in ledgers:
            yield from ledger.outcomes(region.paths)


def _in_force(holding: Holding, periods: Sequence[pd.Period]) -> list[pd.Period]:
    return [each for each in periods if holding.in_force(days_of_period(each)).any()]


class _Ledger:
    """One position's sums for some periods, whose days ahead all lie within `days`."""

    def __init__(
        self, exposure: _Exposure, periods: Sequence[pd.Period], days: range, timetable: Timetable
    ) -> None:
        self._holding, self._mw, self._so_far = exposure
        self._periods = periods
        self._energy = np.zeros((2, len(periods)))
        self._cash: list[Floats] = []  # In pieces, with a row a path and a column a period.

        # The hours of each interval that each period counts. What was paid is in `_so_far` instead.
        intervals = timetable.intervals(days)
        day = timetable.day[intervals]
        counts = self._holding.in_force(timetable.days)[day]
        counts &= np.isnan(timetable.paid_price[intervals])
        counts &= in_window(timetable.clock[intervals], self._holding.position.hours)
        is_within = [timetable.days.isin(days_of_period(each))[day] for each in periods]
        self._hours = (np.column_stack(is_within) & counts[:, None]) * (timetable.step / HOUR)

        # Each interval's place among the columns of the days copied, laid end to end. Unless the
        # clocks change they are in order, and a slice spares a copy.
        cells = (day - days.start) * (DAY // timetable.step) + timetable.column[intervals]
        self._cells = slice(cells.size) if np.array_equal(cells, np.arange(cells.size)) else cells

    def add(self, source: Ints, prices: Floats) -> None:
        """Add the next few paths, given the past days that they copy and their prices."""
        position = self._holding.position
        if self._mw is None:
            mw = None
            mwh = np.tile(position.size * self._hours.sum(axis=0), (len(source), 1))
        else:
            mw = self._mw[source].reshape(len(source), -1)[:, self._cells]
            mwh = mw @ self._hours

        def worth(price: Floats) -> Floats:
            if mw is None:
                return np.asarray(position.size * (price @ self._hours))
            return np.asarray((mw * price) @ self._hours)

        spot = position.spot(prices)
        at_spot = worth(spot)
        at_floating = at_spot if position.kind.is_energy else worth(position.floating(spot))
        self._cash.append(position.cash(mwh, at_floating))
        self._energy += [mwh.sum(axis=0), at_spot.sum(axis=0)]

    def outcomes(self, paths: int) -> Iterator[Outcome]:
        holding = self._holding
        cash_ahead = np.vstack(self._cash) if self._cash else np.zeros((paths, len(self._periods)))
        is_known = holding.priced_days.is_counted & holding.in_force(holding.priced_days.index)
        for n, period in enumerate(self._periods):
            is_own = days_in(period, holding.priced_days)
            mwh, at_spot, cash = self._so_far[:, is_own].sum(axis=1)
            mwh_ahead, at_spot_ahead = self._energy[:, n] / paths
            yield Outcome(
                position=holding.position,
                region=holding.history.region or "",
                period=period_label(period),
                known_days=int((is_known & is_own).sum()),
                energy=Energy(mwh + mwh_ahead, at_spot + at_spot_ahead),
                cash=cash + cash_ahead[:, n],
            )


def _find_exposure(
    holding: Holding, grid: "DayGrid", copied: pd.DatetimeIndex, periods: Sequence[pd.Period]
) -> _Exposure:
    if holding.profile is None:
        return _Exposure(holding, None, holding.settle(holding.real_mwh()))
    intervals = holding.intervals
    mw = np.zeros((len(grid.days), DAY // grid.step))
    mwh, unread = np.zeros((2, len(intervals)))
    for sites in holding.sites:
        profile = sites.profile
        if holding.profile.end[-1] - profile.end[-1] > LONGEST_WAIT * DAY:
            last = shown_day((profile.end[-1] - 1 + intervals.offset[-1]) // DAY)
            warn(
                f"the paths leave out {listed(sites.names, 3)}, whose readings stop on {last}; "
                "give a site that is still yours a position of its own"
            )
            mwh += profile.mwh(intervals.start, intervals.end)
            continue
        whole = profile.whole()
        readings = grid.readings(whole)
        _check_coverage(grid, readings, sites, holding)
        filled = grid.filled(readings)
        lacking = intervals.seconds - whole.seconds_read(intervals.start, intervals.end)
        if profile.start[0] > holding.profile.start[0]:  # It had not joined yet.
            lacking[intervals.end <= profile.start[0]] = 0
        mw += filled
        mwh += whole.mwh(intervals.start, intervals.end)
        mwh += filled[holding.day_rows, intervals.clock // grid.step] * lacking / HOUR
        unread = np.maximum(unread, lacking)

    _warn_of_estimates(pd.Series(holding.sum_by_day(unread), grid.days), periods)
    return _Exposure(holding, mw[grid.days.get_indexer(copied)], holding.settle(mwh))


def _warn_of_estimates(unread_by_day: pd.Series, periods: Sequence[pd.Period]) -> None:
    for period in periods:
        seconds = unread_by_day.reindex(days_of_period(period)).sum()
        if seconds >= 1:
            warn(
                f"readings are missing for {long_duration(seconds)} of {period_label(period)} so "
                "far; they are estimated, and set against the real prices"
            )


def _check_coverage(grid: "DayGrid", readings: Floats, sites: Sites, holding: Holding) -> None:
    has_other_sites = len(holding.sites) > 1
    subject = listed(sites.names, 3) if has_other_sites else "the profile"
    own_days = grid.days[grid.own_days(readings)]
    days = f"{counted(len(own_days), 'whole day')} beside the prices of {holding.history.label}"
    if len(own_days) < FEWEST_PROFILE_DAYS:
        advice = "give a year of readings, and the prices of the same days"
        if np.isnan(readings[:, 0]).all() and not np.isnan(readings).all():
            advice = "it has no readings at night, so add rows of zero if it has no energy then"
        elif has_other_sites or not sites.profile.is_whole.all():
            advice += ", or use where or column to leave out the meters or channels that lack them"
        raise DataError(f"{subject} has {days}, and paths need {FEWEST_PROFILE_DAYS}; {advice}")
    months = pd.date_range("2001", periods=12, freq="MS").month_name()
    counts = np.bincount(own_days.month - 1, minlength=12)
    if lacking := listed(months[counts < FEWEST_IN_A_MONTH], 12):
        warn(
            f"{subject} has {days}, with few or none in {lacking}; other seasons stand in for "
            "those, so give a year of both"
        )


class DayGrid:
    """Puts a profile on every day of a region's prices, with similar days where it has no readings.

    Arrays have a row a day, and a column for each `step` seconds on the wall clock.
    """

    def __init__(self, history: History, step: int) -> None:
        intervals = history.intervals("a book")
        self.days = history.base_days.index
        self.step = step
        midnights = (intervals.day.min() + np.arange(len(self.days))) * DAY
        wall = midnights[:, None] + np.arange(0, DAY, step)
        rows = intervals.rows_at(wall)
        start = wall - intervals.offset[rows]
        is_priced = (start >= intervals.start[rows]) & (start < intervals.end[rows])
        # Where the clocks skip or a price is missing, paths repeat the last one. So do readings.
        self._start = np.where(start < intervals.end[rows], start, intervals.end[rows] - step)
        self._price = np.where(is_priced, intervals.price[rows], np.nan)
        self._is_known_day = history.base_days.is_known

    def readings(self, whole: Profile) -> Floats:
        """Return the mean MW in each column, or NaN where it was not read."""
        mw = np.full(self._start.shape, np.nan)
        if not whole.start.size:
            return mw
        day_starts, day_ends = self._start[:, 0], self._start[:, -1] + self.step
        is_reached = (day_ends > whole.start[0]) & (day_starts < whole.end[-1])
        start = self._start[is_reached]
        seconds = whole.seconds_read(start, start + self.step)
        is_read = 100 * seconds >= COVERAGE_PERCENT * self.step
        mwh = whole.mwh(start, start + self.step)
        mw[is_reached] = mwh * HOUR / np.where(is_read, seconds, np.nan)
        return mw

    def own_days(self, readings: Floats) -> Bools:
        """Mark the days that have nearly all their readings and prices, and so can stand in."""
        return self._is_known_day & _is_nearly_whole(readings)

    def filled(self, readings: Floats) -> Floats:
        """Bridge a day's short gaps, and take its long ones from the most similar of `own_days`."""
        mw = readings.copy()
        columns = np.arange(mw.shape[1])
        for day in np.flatnonzero(_is_nearly_whole(mw) & np.isnan(mw).any(axis=1)):
            is_read = ~np.isnan(mw[day])
            mw[day] = np.interp(columns, columns[is_read], mw[day, is_read])
        lacking = np.flatnonzero(np.isnan(mw).any(axis=1))
        own = np.flatnonzero(self.own_days(readings))
        if lacking.size:
            stand_ins = own[self._distances(lacking, own).argmin(axis=1)]
            mw[lacking] = np.where(np.isnan(mw[lacking]), mw[stand_ins], mw[lacking])
        return mw

    def _distances(self, days: Ints, others: Ints) -> Floats:
        """Return a row for each of `days`, and a column for each of `others`."""
        apart = np.abs((days[:, None] - others + YEAR / 2) % YEAR - YEAR / 2)
        is_weekend = self.days.day_of_week.to_numpy() >= _SATURDAY
        distance = (apart / CHOICES.days_apart) ** 2
        distance += self._price_gaps(days, others) / CHOICES.prices_apart**2
        distance += OTHER_PART_OF_WEEK * (is_weekend[days, None] != is_weekend[others])
        return np.asarray(distance)

    def _price_gaps(self, days: Ints, others: Ints) -> Floats:
        """Return the mean squared gap between two days' shapes, in the hours that both have."""
        shapes = np.nan_to_num(self._shapes)
        has = (~np.isnan(self._shapes)).astype(np.float64)
        squares = shapes[days] ** 2 @ has[others].T + has[days] @ shapes[others].T ** 2
        squares -= 2 * shapes[days] @ shapes[others].T
        return np.asarray(squares / shapes.shape[1])

    @cached_property
    def _shapes(self) -> Floats:
        """Each hour's price as a share of the level around its day. The asinh damps spikes."""
        hour = np.arange(0, DAY, self.step) // HOUR
        hourly = pd.DataFrame(self._price.T).groupby(hour).mean().T
        usual = hourly.abs().median(axis=1)
        level = usual.rolling(CHOICES.shape_level_days, 1, center=True).median()
        level = level.where(level > 0, usual.mean() or 1.0)
        return np.asarray(np.arcsinh(hourly.div(level, axis=0).to_numpy()))


def _is_nearly_whole(readings: Floats) -> Bools:
    return np.asarray(100 * np.isfinite(readings).mean(axis=1) >= COVERAGE_PERCENT)
