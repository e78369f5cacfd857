"""What a book has made: today, in this quarter, and in the last few.

Meters are read a day or more late, so this quarter takes the estimates that `risk` does.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.holdings import Holding
from mrscli.books.like_days import DayGrid, what_lacks
from mrscli.books.positions import TOTAL
from mrscli.books.valuation import DailyValue, daily_values, value_by_period, warn_of_unpriced
from mrscli.errors import DataError
from mrscli.market.calendars import OwnHolidays
from mrscli.market.contracts import days_of_period, period_label
from mrscli.market.profiles.profile import Profile, Sites
from mrscli.notes import muted
from mrscli.reading.clock import HOUR, long_duration
from mrscli.report.figures import RECENT_QUARTERS, Figures
from mrscli.series import Floats


class Cash(NamedTuple):
    """What the book made on some days."""

    total: float  # NaN if any position is lacking, since a hedge without its load would mislead.
    estimated: list[str]  # The positions whose readings are not all in.
    lacking: list[str]  # Those that could be neither valued nor estimated.


class Made(NamedTuple):
    day: pd.Timestamp  # That of the newest price.
    is_finished: bool
    today: Cash
    this_quarter: Cash
    quarters: pd.DataFrame  # The last few, as `value` gives them. It may be empty.

    @property
    def quarter(self) -> str:
        return period_label(self.day.to_period("Q"))


def what_it_made(
    holdings: Sequence[Holding], regions: Sequence[Figures], holidays: OwnHolidays | None
) -> Made:
    newest = max((each.history for each in holdings), key=lambda history: history.now)
    today = newest.base_days.index[-1]
    first_day = min(each.history.base_days.index[0] for each in holdings)
    *earlier, quarter = pd.period_range(first_day, today, freq="Q")[-RECENT_QUARTERS:]
    spike_days = {
        each.history.region: each.lead.is_spike_day.astype(float).to_frame("from_spikes")
        for each in regions
        if each.lead.model.spike_regimes
    }
    tables = []
    if earlier:
        days = pd.date_range(earlier[0].start_time, earlier[-1].end_time)
        values = daily_values(holdings, days, holidays, spike_days)
        with suppress(DataError):  # The book held nothing then.
            tables.append(value_by_period(values, earlier))

    days = days_of_period(quarter)
    grids: dict[str | None, DayGrid] = {}
    values = []
    estimated = {}
    for holding in holdings:
        completed, estimated[holding.position.name] = _complete(holding, days, grids)
        values += daily_values([completed], days, holidays, spike_days)
    _warn_of_gaps(values, days[days < today])
    this_quarter = _cash(values, days[days <= today], estimated)
    with suppress(DataError), muted():  # That the quarter's later days lack prices is no news.
        table = value_by_period(values, [quarter])
        tables.append(table[table["position"] != TOTAL] if this_quarter.lacking else table)
    return Made(
        day=today,
        is_finished=not newest.base_days.ends_early,
        today=_cash(values, days[days == today], estimated),
        this_quarter=this_quarter,
        quarters=pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(),
    )


def _complete(
    holding: Holding, days: pd.DatetimeIndex, grids: dict[str | None, DayGrid]
) -> tuple[Holding, pd.DatetimeIndex]:
    """Estimate what a profile lacks on these days, if that can be done, and say on which.

    `grids` keeps each region's, for the next of its profiles.
    """
    history, rows, profile = holding.history, holding.intervals, holding.profile
    as_read = holding, days[:0]
    if profile is None:
        return as_read
    unread = rows.seconds - profile.seconds_read(rows.start, rows.end)
    if _days_with(unread, holding, days).empty:
        return as_read
    if history.region not in grids:
        grids[history.region] = DayGrid.of_newest(history)
    with muted():  # The book's risk tells of any site that has left.
        completed = grids[history.region].complete(holding)
    estimated = _days_with(completed.unread, holding, days)
    if what_lacks([(seasons, estimated) for seasons in completed.seasons], "this quarter"):
        return as_read
    whole = Profile.of(rows.start, rows.end, completed.mwh * HOUR / rows.seconds)
    return replace(holding, sites=[Sites((), whole)]), estimated


def _days_with(seconds: Floats, holding: Holding, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return those of the days on which some of these seconds fall in the position's hours."""
    return days.intersection(holding.priced_days.index[holding.sum_by_day(seconds) >= 1])


def _cash(
    values: Sequence[DailyValue], days: pd.DatetimeIndex, estimated: Mapping[str, pd.DatetimeIndex]
) -> Cash:
    total = 0.0
    lacking = []
    for each in values:
        own = each.days[each.days.index.isin(days)]
        is_behind = each.history.base_days.index[-1] < own.index.max()
        is_unread = (own["priced"] - own["read"] >= 1).any()
        if is_behind or is_unread:
            lacking.append(each.position.name)
        total += own["cash"].sum()
    names = [name for name, own in estimated.items() if own.isin(days).any()]
    return Cash(np.nan if lacking else total, names, lacking)


def _warn_of_gaps(values: Sequence[DailyValue], days: pd.DatetimeIndex) -> None:
    longest: dict[str, float] = {}
    for each in values:
        own = each.days[each.days.index.isin(days)]
        seconds = (own["due"] - own["priced"]).sum()
        longest[each.history.label] = max(seconds, longest.get(each.history.label, 0))
    gaps = {region: seconds for region, seconds in longest.items() if seconds >= 1}
    warn_of_unpriced([f"{long_duration(gaps[each])} of this quarter ({each})" for each in gaps])
