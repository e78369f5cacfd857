"""What one value of a series stands for: a day by default, or an interval, a week, or a row."""

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from mrscli.errors import DataError, Option, UsageError, counted
from mrscli.series import WEEK, Ints, as_dates, day_numbers, local_dates

Labelled = TypeVar("Labelled", pd.Series, pd.DataFrame)

_DAY = pd.Timedelta(days=1)
_MINUTE = pd.Timedelta(minutes=1)
_FEWEST_GAPS = 3
"""Fewer rows may be stray days, and show no spacing."""
_MOST_SLIP = 4
"""A month's date may move by this many days, as its first or last business day does."""


@dataclass(frozen=True)
class Step:
    name: str | None  # As a fit file holds it. Steps without dates have none.
    noun: str
    has_clock: bool = False  # Whether it is a part of a day.
    seconds: int = 0  # Of an interval.
    days: int = 0  # Of a day or a week.
    months: int = 0  # Of a month, a quarter or a year.

    @property
    def is_interval(self) -> bool:
        return self.seconds > 0

    @property
    def may_be_day(self) -> bool:
        """Whether what is made for days applies. Steps without dates are taken for days."""
        return self in (DAILY, UNDATED)

    @property
    def may_be_long(self) -> bool:
        """Whether its rows can be a week or more apart."""
        return self in (WEEKLY, *_BY_MONTHS, BY_ROW)

    @property
    def plural(self) -> str:
        return f"{self.noun}s"

    def count(self, number: int) -> str:
        """Return "1 week" or "33,600 half hours"."""
        return counted(number, self.noun)

    def ends(self, starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return when each of a series' intervals ends."""
        return pd.DatetimeIndex(starts[1:].append(self.after(starts, 1)))

    def for_weekdays(self, index: pd.Index) -> pd.Index:
        """Return labels from which to find weekday effects. Only days have any."""
        return index if self == DAILY else pd.RangeIndex(len(index))

    def with_absent(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Add a date for each step that the calendar has between these, and that they lack."""
        if self.months:
            months = _month_numbers(dates)
            absent = np.setdiff1d(np.arange(months[0], months[-1], self.months), months)
            return pd.DatetimeIndex(dates.union(_dates_in(absent, like=dates)).rename(dates.name))
        if self.days:
            return pd.date_range(dates[0], dates[-1], freq=f"{self.days}D", name=dates.name)
        return dates

    def after(self, dates: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
        """Return the dates of the next steps. Rows go on at their usual spacing."""
        months = calendar_of(dates).months if self == BY_ROW else self.months
        if months:
            ahead = _month_numbers(dates)[-1] + months * np.arange(1, steps + 1)
            return _dates_in(ahead, like=dates)
        spacing: pd.Timedelta | str
        if self == BUSINESS_DAILY:
            spacing = "B"
        elif self.is_interval:
            spacing = pd.Timedelta(seconds=self.seconds)
        elif self.days:
            spacing = f"{self.days}D"
        elif len(dates) > 1:
            spacing = dates.to_series().diff().median().ceil("min" if self.has_clock else "D")
        else:
            raise DataError("one row does not show how far apart the rows are; give more of them")
        first = dates[-1] + to_offset(spacing)
        return pd.date_range(first, periods=steps, freq=spacing, name=dates.name)


DAILY = Step("day", "day", days=1)
WEEKLY = Step("week", "week", days=WEEK)
MONTHLY = Step("month", "month", months=1)
QUARTERLY = Step("quarter", "quarter", months=3)
YEARLY = Step("year", "year", months=12)
BUSINESS_DAILY = Step("business-day", "business day")
BY_ROW = Step("row", "row")
BY_TIMED_ROW = Step("timed-row", "row", has_clock=True)
UNDATED = Step(None, "step")

_BY_MONTHS = (MONTHLY, QUARTERLY, YEARLY)
_NAMED = {each.name: each for each in (DAILY, WEEKLY, *_BY_MONTHS, BUSINESS_DAILY, BY_ROW)}
_NAMED |= {BY_TIMED_ROW.name: BY_TIMED_ROW, None: UNDATED}


def find_step(name: str | None) -> Step:
    """Return the step that a fit records."""
    return _NAMED.get(name) or find_interval(str(name))


def find_interval(text: object) -> Step:
    """Return the step that the option `interval` asks for."""
    word = str(text).strip().lower()
    if word in (BY_ROW.name, DAILY.name):
        return _NAMED[word]
    spelled = re.sub(r"[dw]$", lambda unit: unit[0].upper(), word)  # Pandas warns of d and w.
    try:
        step = _step_of_length(pd.Timedelta(spelled))
    except (ValueError, OverflowError):
        step = None
    if step is None:
        raise UsageError(
            Option("interval"),
            f" {text!r:.40} does not divide a day into whole minutes; give a length such as 5min, "
            "30min or 1h, or the word row. Weeks, months and quarters need no option",
        )
    return step


def _step_of_length(length: pd.Timedelta) -> Step | None:
    if not length >= _MINUTE or length % _MINUTE or _DAY % length:
        return None
    if length == _DAY:
        return DAILY
    minutes = length // _MINUTE
    name, size = f"{minutes}min", f"{minutes}-minute"
    if minutes % 60 == 0:
        name, size = f"{minutes // 60}h", f"{minutes // 60}-hour"
    noun = {30: "half hour", 60: "hour"}.get(minutes, f"{size} interval")
    return Step(name, noun, has_clock=True, seconds=60 * minutes)


def check_same_step(fitted_on: str | None, step: Step) -> None:
    """Refuse a fit of other steps, whose chances of moving would be misread. Both need dates."""
    own = find_step(fitted_on)
    if UNDATED not in (own, step) and own != step:
        raise DataError(
            f"the fit was made on {_described(own)}, and cannot be used on {_described(step)}; "
            "use it on its own step, or fit again"
        )


def _described(step: Step) -> str:
    return "rows within the day" if step == BY_TIMED_ROW else step.plural


# The step that dates show.


def are_weeks_apart(days: Ints) -> bool:
    """Say if rows on these days, in order, are typically about a week or more apart."""
    gaps = np.diff(days)
    return len(gaps) >= _FEWEST_GAPS and bool(np.median(gaps) >= WEEK - 1)


def calendar_of(dates: pd.DatetimeIndex) -> Step:
    """Return the calendar that distinct dates in order keep to, or else `BY_ROW`."""
    gaps = np.diff(day_numbers(dates))
    if not gaps.size:
        return BY_ROW
    if gaps.min() == WEEK and not (gaps % WEEK).any():
        return WEEKLY
    months = np.diff(_month_numbers(dates))
    keeps_its_day = min(map(np.ptp, _places_in_month(dates))) <= _MOST_SLIP
    for step in _BY_MONTHS if keeps_its_day else ():
        if months.min() == step.months and not (months % step.months).any():
            return step
    return BY_ROW


def step_of_rows(labels: pd.DatetimeIndex) -> Step:
    """Return the step of a series in which each row is one, whatever its date."""
    days = day_numbers(labels)
    if not np.diff(days).all():
        return BY_TIMED_ROW
    skips_weekends = np.ptp(days) >= WEEK and labels.day_of_week.max() < 5
    return BUSINESS_DAILY if skips_weekends and np.median(np.diff(days)) == 1 else BY_ROW


def step_of(index: pd.Index) -> Step:
    """Return the step that a bare series' labels show, once it has a row for each."""
    if not isinstance(index, pd.DatetimeIndex):
        return UNDATED
    if index.freq == "D" or (np.diff(day_numbers(index)) == 1).all():
        return DAILY
    by_row = step_of_rows(index)
    if not by_row.has_clock:
        return by_row if by_row == BUSINESS_DAILY else calendar_of(index)
    gaps = index.diff()[1:].unique()
    return (_step_of_length(gaps[0]) if len(gaps) == 1 else None) or by_row


def with_every_step(table: Labelled) -> Labelled:
    """Put dates in order under a DatetimeIndex, with NaN for the steps that they skip."""
    index = as_dates(table.index)
    if index is not table.index:
        table = table.set_axis(index)
    if not isinstance(index, pd.DatetimeIndex):
        return table
    if index.empty or index.freq or not index.is_normalized:
        return table
    if index.has_duplicates:
        day = index[index.duplicated()][0]
        raise DataError(f"the series has two values for {day:%Y-%m-%d}; keep one a day")
    dates = index.sort_values()
    return table.reindex(spacing_of(dates).with_absent(dates))


def spacing_of(dates: pd.DatetimeIndex) -> Step:
    """Return the step of dates that may skip some: a day, unless they are weeks apart."""
    return calendar_of(dates) if are_weeks_apart(day_numbers(dates)) else DAILY


def _month_numbers(dates: pd.DatetimeIndex) -> Ints:
    return local_dates(dates).astype("M8[M]").astype(np.int64)


def _places_in_month(dates: pd.DatetimeIndex) -> tuple[Ints, Ints]:
    """Return the days since each date's month began, and the days until it ends."""
    return dates.day.to_numpy() - 1, (dates.days_in_month - dates.day).to_numpy()


def _dates_in(months: Ints, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date each month as the others are: so many days from its start, or from its end."""
    since_first, until_last = _places_in_month(like)
    firsts = months.astype("M8[M]").astype("M8[D]")
    lasts = (months + 1).astype("M8[M]").astype("M8[D]") - 1
    if np.ptp(until_last) < np.ptp(since_first) or not until_last.any():
        days = lasts - int(np.median(until_last))
    else:
        days = np.minimum(firsts + int(np.median(since_first)), lasts)
    return pd.DatetimeIndex(days, name=like.name).as_unit(like.unit).tz_localize(like.tz)
