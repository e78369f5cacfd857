"""The types of arrays, and helpers for series and their dates."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrscli.errors import Message, Option
from mrscli.notes import warn

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Progress = Callable[[int, int], None]
"""Told how many pieces of work are done, and how many there are."""


WEEK = 7
BASE = "base"
"""The name of the default measure, the time-weighted mean price."""

_SATURDAY = 5
_WRITTEN_DATE = re.compile(r"\d{8}$|\w+[-/., ]+\w+[-/., ]+\d+")


def as_dates(index: pd.Index) -> pd.Index:
    """Return a DatetimeIndex for labels that are dates in any form, and others as they are."""
    if isinstance(index, pd.DatetimeIndex | pd.RangeIndex):
        return index
    labels = pd.Index(index.to_numpy(), name=index.name)  # Undoes a categorical index.
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.inferred_type in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(labels)
    if labels.inferred_type == "string" and _WRITTEN_DATE.match(labels[0]):
        return _parse_dates(labels)
    return index


def _parse_dates(labels: pd.Index) -> pd.Index:
    """Of the orders of day and month that suit every label, take the one that skips fewest days."""
    with warnings.catch_warnings(action="ignore"):  # Pandas warns of each order that fails.
        trials = [
            pd.to_datetime(labels, dayfirst=day_first, errors="coerce")
            for day_first in (False, True)
        ]
    if readings := [dates for dates in trials if not dates.hasnans]:
        return pd.DatetimeIndex(min(readings, key=lambda dates: dates.max() - dates.min()))
    problem = "the index looks like dates, but cannot be read as such, so it has no weekdays"
    warn(f"{problem}; convert it with pandas.to_datetime")
    return labels


def local_dates(index: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Return each label's date on its own clock. NumPy's calendar is far quicker than pandas'."""
    local = index.tz_localize(None) if index.tz else index
    return local.values.astype("M8[D]")


def day_numbers(dates: pd.Index) -> Ints:
    """Return each label's day, counted from 1970."""
    return local_dates(pd.DatetimeIndex(dates)).view(np.int64)


def is_weekend(dates: pd.Index) -> Bools:
    return np.asarray(pd.DatetimeIndex(dates).day_of_week >= _SATURDAY)


def repeat_rows(counts: Ints) -> tuple[Ints, Ints]:
    """Repeat each row so many times. Return each copy's row, and its number among them, from 0."""
    rows = np.arange(counts.size).repeat(counts)
    return rows, np.arange(rows.size) - (counts.cumsum() - counts)[rows]


def numbers_in(column: pd.Series) -> Floats:
    if column.dtype != np.float64:
        column = pd.to_numeric(column, errors="coerce")
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isinf(values), np.nan, values)


def last_known(values: Floats) -> Ints:
    """Return, for each step, the latest step that has a value; or 0, if none has yet."""
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.size)))


def lagged(values: Floats, days: int) -> Floats:
    """Return each day's value of `days` before, with NaN where there was none."""
    moved = np.full(values.shape, np.nan)
    moved[days:] = values[: max(len(values) - days, 0)]
    return moved


def mostly_one_value(values: Floats) -> Message | None:
    """Say so if nine tenths of the values are the same, which no continuous regime can fit."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if counts.sum() < 10 or counts.max() <= 0.9 * counts.sum():
        return None
    return Message(
        f"the series is constant, or nearly so: {counts.max():,} of {counts.sum():,} values "
        f"are {distinct[counts.argmax()]:g}, so it has no regimes to find; check ",
        Option("column"),
    )
