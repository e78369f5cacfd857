"""A profile on days that it does not reach, from its readings on like days at like prices.

Paths copy days, and replays take them, from years before most profiles begin.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mrscli.books.holdings import Holding
from mrscli.errors import counted, listed
from mrscli.forecasts.tuning import LIKE_DAYS
from mrscli.market.history import History
from mrscli.market.measures import COVERAGE_PERCENT
from mrscli.market.profiles.profile import Profile, Sites
from mrscli.model.covariates import YEAR
from mrscli.notes import warn
from mrscli.reading.clock import DAY, HOUR, shown_day
from mrscli.series import WEEK, Bools, Floats, Ints, is_weekend

FEWEST_PROFILE_DAYS = 28
SEASON_DAYS = 30
"""A time of year is known from a week of readings within so many days of it, or of the day of
the same length."""
MOST_UNSEEN_DAYS = 10
"""So many of a period's days, and no more than a third, may lie just beyond that."""
SMALL_SHARE = 0.05
"""Sites with no more of a profile's energy may lack a season, so that a new meter stops nothing."""
LONGEST_WAIT = 28
"""In days. A site whose readings stop longer than this before the others' has left the book."""
OTHER_PART_OF_WEEK = 1e3
"""The distance of a weekday from a weekend. A shop is shut on a Sunday, whatever the prices."""
_SOLSTICE = 355
"""The day of the year. Two days that are equally far from it have the same length."""


class Seasons(NamedTuple):
    """The whole days that some sites have beside the prices, and what those can stand in for."""

    days: pd.DatetimeIndex
    mean_mw: float  # Of the sizes of their readings.
    subject: str  # The sites, for a message.
    advice: str  # For when the days are too few.

    def unseen(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return those of a period's days that have no like season, unless they are few."""
        apart = np.abs(_from_solstice(days)[:, None] - _from_solstice(self.days))
        unseen: pd.DatetimeIndex = days[(apart <= SEASON_DAYS).sum(axis=1) < WEEK]
        return unseen if len(unseen) > min(MOST_UNSEEN_DAYS, len(days) / 3) else days[:0]


def what_lacks(needs: Sequence[tuple[Seasons, pd.DatetimeIndex]], period: str) -> str:
    """Say why a profile has no like days for a period, or nothing if it has them.

    `needs` has each of its sites, with the days of the period that must be filled for it.
    """
    for own, days in needs:
        if len(days) and len(own.days) < FEWEST_PROFILE_DAYS:
            return (
                f"{own.subject} has {counted(len(own.days), 'whole day')} beside the prices, and "
                f"like days for {period} need {FEWEST_PROFILE_DAYS}; {own.advice}"
            )
    short = [(own, unseen) for own, days in needs if len(unseen := own.unseen(days))]
    all_mw = sum(own.mean_mw for own, _ in needs)
    if sum(own.mean_mw for own, _ in short) <= SMALL_SHARE * all_mw:
        return ""
    own, unseen = max(short, key=lambda pair: pair[0].mean_mw)
    return (
        f"{own.subject} has no readings from a season like {period}: {len(unseen):,} of its days, "
        f"from {unseen[0]:%Y-%m-%d}, have none of about their length; give readings from January "
        "to June or July to December, with their prices, or ask for another period"
    )


class Filled(NamedTuple):
    """Some of a profile's sites, with like days wherever they have no readings."""

    sites: Sites
    seasons: Seasons
    mw: Floats  # On the grid.
    # These have a value for each real interval.
    read: Floats  # In MWh.
    estimated: Floats  # In MWh, for the rest of the interval.
    unread: Floats  # The seconds of that rest.


class Completed(NamedTuple):
    """A profile as it is held now: each site from when it joined, with no gap left."""

    mw: Floats  # On the grid.
    # These have a value for each real interval.
    mwh: Floats
    unread: Floats  # The seconds for which some site is estimated.
    seasons: list[Seasons]


def _has_left(sites: Sites, holding: Holding) -> bool:
    assert holding.profile is not None
    return bool(holding.profile.end[-1] - sites.profile.end[-1] > LONGEST_WAIT * DAY)


class DayGrid:
    """Puts a profile on every day of a region's prices.

    Arrays have a row a day, and a column for each `step` seconds on the wall clock.
    """

    def __init__(self, history: History, step: int) -> None:
        self._intervals = intervals = history.intervals("a book")
        self.days = history.base_days.index
        self.step = step
        self._first_midnight = intervals.day.min() * DAY
        wall = self._first_midnight + np.arange(0, len(self.days) * DAY, step)
        wall = wall.reshape(len(self.days), -1)
        rows = intervals.rows_at(wall)
        start = wall - intervals.offset[rows]
        is_priced = (start >= intervals.start[rows]) & (start < intervals.end[rows])
        # Where the clocks skip or a price is missing, paths repeat the last one. So do readings.
        self._start = np.where(start < intervals.end[rows], start, intervals.end[rows] - step)
        self._price = np.where(is_priced, intervals.price[rows], np.nan)
        self._is_known_day = history.base_days.is_known
        # A book's profiles often cover the same days.
        self._stand_ins = lru_cache(1)(self._find_stand_ins)

    @classmethod
    def of_newest(cls, history: History) -> Self:
        """Return the grid whose columns are as long as the newest price's interval."""
        seconds = history.intervals("a book").seconds[-1]
        return cls(history, int(np.gcd(DAY, seconds)) if history.has_intervals else DAY)

    def complete(self, holding: Holding) -> Completed:
        assert holding.profile is not None
        intervals = self._intervals
        mw = np.zeros(self._start.shape)
        mwh, unread = np.zeros((2, len(intervals)))
        for sites in holding.sites:
            if _has_left(sites, holding):
                mwh += sites.profile.mwh(intervals.start, intervals.end)
        seasons = []
        for filled in self.fill(holding):
            joined = filled.sites.profile.start[0]
            has_joined = (intervals.end > joined) | (joined == holding.profile.start[0])
            mw += filled.mw
            mwh += filled.read + has_joined * filled.estimated
            unread = np.maximum(unread, has_joined * filled.unread)
            seasons.append(filled.seasons)
        return Completed(mw, mwh, unread, seasons)

    def fill(self, holding: Holding) -> Iterator[Filled]:
        """Yield the sites that are still in the book."""
        start, end = self._intervals.start, self._intervals.end
        for sites in holding.sites:
            if _has_left(sites, holding):
                last = shown_day((sites.profile.end[-1] - 1 + self._intervals.offset[-1]) // DAY)
                warn(
                    f"the readings of {listed(sites.names, 3)} stop on {last}, so it is taken to "
                    "have left; give a site that is still yours a position of its own"
                )
                continue
            whole = sites.profile.whole()
            readings = self.readings(whole)
            mw = self.filled(readings)
            unread = self._intervals.seconds - whole.seconds_read(start, end)
            estimated = self._in_each_interval(mw) * unread / HOUR
            seasons = self._seasons(readings, sites, has_others=len(holding.sites) > 1)
            yield Filled(sites, seasons, mw, whole.mwh(start, end), estimated, unread)

    def _in_each_interval(self, mw: Floats) -> Floats:
        """Return the mean over each real interval, which may span several columns."""
        intervals = self._intervals
        wall = intervals.start + intervals.offset - self._first_midnight
        first = wall // self.step
        stop = np.maximum((wall + intervals.seconds) // self.step, first + 1).clip(max=mw.size)
        running = np.append(0.0, mw.cumsum())
        return np.asarray((running[stop] - running[first]) / (stop - first))

    def _seasons(self, readings: Floats, sites: Sites, has_others: bool) -> Seasons:
        advice = "give a year of readings, and the prices of the same days"
        if np.isnan(readings[:, 0]).all() and not np.isnan(readings).all():
            advice = "it has no readings at night, so add rows of zero if it has no energy then"
        elif has_others or not sites.profile.is_whole.all():
            advice += ", or use where or column to leave out the meters or channels that lack them"
        subject = listed(sites.names, 3) if has_others else "the profile"
        own_days = self.days[self.own_days(readings)]
        return Seasons(own_days, float(np.abs(sites.profile.mw).mean()), subject, advice)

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
        """Bridge a day's short gaps, and take its long ones from the most alike of `own_days`."""
        mw = readings.copy()
        columns = np.arange(mw.shape[1])
        for day in np.flatnonzero(_is_nearly_whole(mw) & np.isnan(mw).any(axis=1)):
            is_read = ~np.isnan(mw[day])
            mw[day] = np.interp(columns, columns[is_read], mw[day, is_read])
        is_own = self.own_days(readings)
        if is_own.all() or not is_own.any():  # With none, `what_lacks` refuses to need them.
            return np.nan_to_num(mw)
        return np.where(np.isnan(mw), mw[self._stand_ins(is_own.tobytes()), columns], mw)

    def _find_stand_ins(self, is_own_day: bytes) -> Ints:
        """Return, for each day and column, the own day whose reading stands in.

        Among the most alike days, each interval takes the one whose price was nearest its own.
        One day for all of them would seldom have its spikes and dips at the same times, so a farm
        would run in spikes that came from its stopping.
        """
        is_own = np.frombuffer(is_own_day, np.bool_)
        own, lacking = np.flatnonzero(is_own), np.flatnonzero(~is_own)
        stand_ins = np.tile(np.arange(is_own.size)[:, None], self._price.shape[1])
        scores = self._scores
        for day, distances in zip(lacking, self._distances(lacking, own), strict=True):
            nearest = np.argsort(distances, kind="stable")[: LIKE_DAYS.candidates]
            gaps = (scores[own[nearest]] - scores[day]) / LIKE_DAYS.price_apart
            squares = np.fmax(gaps**2, 0)  # A missing price is no gap.
            stand_ins[day] = own[nearest[(distances[nearest, None] + squares).argmin(axis=0)]]
        return stand_ins

    def _distances(self, days: Ints, others: Ints) -> Floats:
        """Return a row for each of `days`, and a column for each of `others`."""
        in_the_year = _around_the_year(days[:, None] - others)
        from_solstice = _from_solstice(self.days)
        in_length = from_solstice[days, None] - from_solstice[others]
        distance = np.minimum(
            (in_the_year / LIKE_DAYS.days_apart) ** 2,
            (in_length / LIKE_DAYS.days_apart) ** 2 + LIKE_DAYS.other_half_of_year,
        )
        distance += self._price_gaps(days, others) / LIKE_DAYS.shapes_apart**2
        weekend = is_weekend(self.days)
        distance += OTHER_PART_OF_WEEK * (weekend[days, None] != weekend[others])
        return np.asarray(distance)

    def _price_gaps(self, days: Ints, others: Ints) -> Floats:
        """Return the mean squared gap between two days' shapes, in the hours that both have."""
        shapes = np.nan_to_num(self._hourly_scores)
        has = (~np.isnan(self._hourly_scores)).astype(np.float64)
        squares = shapes[days] ** 2 @ has[others].T + has[days] @ shapes[others].T ** 2
        squares -= 2 * shapes[days] @ shapes[others].T
        return np.asarray(squares / shapes.shape[1])

    @cached_property
    def _hourly_scores(self) -> Floats:
        hour = np.arange(0, DAY, self.step) // HOUR
        return pd.DataFrame(self._scores.T).groupby(hour).mean().T.to_numpy(np.float64)

    @cached_property
    def _scores(self) -> Floats:
        """The normal score of each price's rank among those of the weeks around it.

        Prices change their level and their spread over the years, but a still evening is among the
        dearest in any of them.
        """
        scores = np.full(self._price.shape, np.nan)
        for monday in range(-self.days[0].day_of_week, len(self.days), WEEK):
            days = slice(max(monday, 0), monday + WEEK)
            week = self._price[days]
            around = self._price[max(monday - LIKE_DAYS.reach, 0) : days.stop + LIKE_DAYS.reach]
            ordered = np.sort(around[~np.isnan(around)])
            twice_rank = ordered.searchsorted(week) + ordered.searchsorted(week, side="right")
            ranks = np.where(np.isnan(week), np.nan, twice_rank / 2)
            scores[days] = ndtri(ranks / max(ordered.size, 1))
        return scores


def _from_solstice(days: pd.DatetimeIndex) -> Floats:
    return _around_the_year(days.day_of_year.to_numpy(np.int64) - _SOLSTICE)


def _around_the_year(days_apart: Ints) -> Floats:
    """Return the days between two times of year, by the shorter way round."""
    return np.asarray(np.abs((days_apart + YEAR / 2) % YEAR - YEAR / 2))


def _is_nearly_whole(readings: Floats) -> Bools:
    return np.asarray(100 * np.isfinite(readings).mean(axis=1) >= COVERAGE_PERCENT)
