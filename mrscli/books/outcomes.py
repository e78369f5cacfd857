"""What positions make on an outlook's paths, from their MW on each day that the paths copy."""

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
from mrscli.market.profiles import Profile
from mrscli.model.covariates import YEAR
from mrscli.notes import warn
from mrscli.outlooks.outlook import RegionPaths
from mrscli.outlooks.periods import days_ahead, overlapping, span_of
from mrscli.reading.clock import DAY, HOUR, long_duration
from mrscli.series import Bools, Floats, Ints

# --- A profile on every day of a region's prices, with similar days standing in where it has none.


OTHER_PART_OF_WEEK = 1e3
"""A shop is shut on a Sunday, however like a Monday its prices were."""
_SATURDAY = 5


class DayGrid:
    """A region's days, as rows of columns that last `step` seconds on the wall clock."""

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


# --- A position made ready for paths: its MW on each day that they copy, and its days so far.


FEWEST_DAYS = 28
FEWEST_IN_A_MONTH = 14
"""With fewer days of a calendar month, a profile does not show that time of year."""


class Exposure(NamedTuple):
    holding: Holding
    mw: Floats | None  # A row for each day that paths copy. With none, the position is flat.
    so_far: Floats  # What `Holding.settle` gives, with no gap left in the profile.


def find_exposure(
    holding: Holding, grid: DayGrid, copied: pd.DatetimeIndex, periods: Sequence[pd.Period]
) -> Exposure:
    if holding.profile is None:
        return Exposure(holding, None, holding.settle(holding.real_mwh()))
    whole = holding.profile.whole()
    readings = grid.readings(whole)
    _check_coverage(grid.days[grid.own_days(readings)], holding.profile, holding.history.label)
    mw = grid.filled(readings)

    intervals = holding.intervals
    unread = intervals.seconds - whole.seconds_read(intervals.start, intervals.end)
    _tell_of_unread(pd.Series(holding.sum_by_day(unread), grid.days), periods)
    estimated = mw[holding.day_rows, intervals.clock // grid.step] * unread / HOUR
    so_far = holding.settle(whole.mwh(intervals.start, intervals.end) + estimated)
    return Exposure(holding, mw[grid.days.get_indexer(copied)], so_far)


def _check_coverage(own_days: pd.DatetimeIndex, profile: Profile, region: str) -> None:
    days = f"{counted(len(own_days), 'whole day')} beside the prices of {region}"
    if len(own_days) < FEWEST_DAYS:
        advice = "give a year of readings, and the prices of the same days"
        if not profile.is_whole.all():
            advice += ", or use where or column to leave out the meters or channels that lack them"
        raise DataError(f"the profile has {days}, and paths need {FEWEST_DAYS}; {advice}")
    months = pd.date_range("2001", periods=12, freq="MS").month_name()
    counts = np.bincount(own_days.month - 1, minlength=12)
    if lacking := listed(months[counts < FEWEST_IN_A_MONTH], 12):
        warn(
            f"the profile has {days}, with few or none in {lacking}; other seasons stand in for "
            "those, so give a year of both"
        )


def _tell_of_unread(seconds: pd.Series, periods: Sequence[pd.Period]) -> None:
    for period in periods:
        unread = seconds.reindex(days_of_period(period)).sum()
        if unread >= 1:
            warn(
                f"readings are missing for {long_duration(unread)} of {period_label(period)} so "
                "far; they are estimated, and set against the real prices"
            )


# --- What one region's positions make on its paths. Only their cash is kept, not the prices.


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
