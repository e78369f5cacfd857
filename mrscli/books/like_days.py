"""A profile on every day of a region's prices, with similar days standing in where it has none."""

from functools import cached_property

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.market.clock import DAY, HOUR
from mrscli.market.history import History
from mrscli.market.measures.daily import COVERAGE_PERCENT
from mrscli.market.profiles.profile import Profile
from mrscli.model.covariates import YEAR
from mrscli.outlooks.choices import CHOICES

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
