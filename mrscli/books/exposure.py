"""A position made ready for paths: its MW on each day that they copy, and its days so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.books.holdings import Holding
from mrscli.books.like_days import DayGrid
from mrscli.errors import DataError
from mrscli.market.clock import HOUR
from mrscli.market.measures.periods import days_of_period, period_label
from mrscli.market.problems import counted, listed, long_duration
from mrscli.market.profiles.profile import Profile
from mrscli.notes import warn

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
