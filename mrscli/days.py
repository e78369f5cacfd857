"""Observations with one value a day."""

import pandas as pd

from mrscli.errors import DataError

WEEK = 7


def with_every_day(series: pd.Series) -> pd.Series:
    """Put a series of whole days in order, with NaN for the days that it skips."""
    index = series.index
    if (
        not isinstance(index, pd.DatetimeIndex)
        or index.empty
        or index.freq
        or not index.is_normalized
    ):
        return series
    if index.has_duplicates:
        day = index[index.duplicated()][0]
        raise DataError(f"the series has two values for {day:%Y-%m-%d}; keep one a day")
    return series.reindex(pd.date_range(index.min(), index.max(), name=index.name))
