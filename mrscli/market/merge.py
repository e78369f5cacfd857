"""One value for each moment: repeats and superseded rows go, and rows that disagree are refused."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrscli.aliases import Bools
from mrscli.errors import DataError
from mrscli.market.dates import DAY, shown_time
from mrscli.market.intervals import Intervals


def merge(intervals: Intervals, files: Sequence[str]) -> tuple[Intervals, Counter[str]]:
    """Return the intervals in order and apart, and the count of those dropped, by reason."""
    dropped: Counter[str] = Counter()
    intervals = intervals.in_order()
    if (intervals.start[1:] >= intervals.end[:-1]).all():
        return intervals, dropped

    replaced = _under_trading(intervals)
    dropped["dispatch where there is a trading price"] = int(replaced.sum())
    intervals = intervals.take(~replaced)

    # Of the rows for one interval, the latest comes first and is kept.
    intervals = intervals.take(np.lexsort((-intervals.revision, intervals.end, intervals.start)))
    is_first = np.ones(len(intervals.start), np.bool_)
    is_first[1:] = (np.diff(intervals.start) != 0) | (np.diff(intervals.end) != 0)
    kept_row = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    differs = intervals.values[:, 0] != intervals.values[kept_row, 0]
    revised = (intervals.revision > 0) & (intervals.revision < intervals.revision[kept_row])
    if (clash := differs & ~revised).any():
        raise _disagreement(intervals, files, int(kept_row[clash.argmax()]), int(clash.argmax()))
    dropped["repeated"] = int((~is_first & ~differs).sum())
    dropped["revised later"] = int(differs.sum())
    # A repeat may give the demand that the kept row lacks.
    from_any = np.fmax.reduceat(intervals.values, np.flatnonzero(is_first))
    intervals = intervals.take(is_first)
    values = np.where(np.isnan(intervals.values), from_any, intervals.values)
    intervals = replace(intervals, values=values)

    if (overlaps := intervals.start[1:] < intervals.end[:-1]).any():
        row = int(overlaps.argmax())
        raise DataError(
            f"{_place(intervals, files, row)} and {_place(intervals, files, row + 1)} overlap at "
            f"{_when(intervals, row + 1)}, with rows of different lengths or starts; "
            "give only one of them"
        )
    return intervals, dropped


def _under_trading(intervals: Intervals) -> Bools:
    """Mark the dispatch rows whose time a trading row covers. The intervals are in order."""
    trading = intervals.take(~intervals.is_dispatch)
    if not len(trading.start):
        return np.zeros_like(intervals.is_dispatch)
    begun = np.searchsorted(trading.start, intervals.end)
    reach = np.maximum.accumulate(trading.end)[begun - 1]
    covered: Bools = intervals.is_dispatch & (begun > 0) & (reach > intervals.start)
    return covered


def _disagreement(intervals: Intervals, files: Sequence[str], one: int, other: int) -> DataError:
    first, second = intervals.values[[one, other], 0].tolist()
    advice = "remove the wrong one"
    same_file = intervals.file[one] == intervals.file[other]
    if same_file and intervals.end[one] - intervals.start[one] >= DAY:
        advice += ", or name the column of the hours with --time-column DATE,HOUR"
    elif same_file and not intervals.offset[one]:
        advice += ", or give --timezone if the clocks went back then"
    return DataError(
        f"{_place(intervals, files, one)} and {_place(intervals, files, other)} disagree "
        f"about {_when(intervals, one)} ({first} against {second}); {advice}"
    )


def _place(intervals: Intervals, files: Sequence[str], row: int) -> str:
    return f"{files[intervals.file[row]]}, line {intervals.line[row]}"


def _when(intervals: Intervals, row: int) -> str:
    start, end = (
        shown_time(instant[row] + intervals.offset[row])
        for instant in (intervals.start, intervals.end)
    )
    if intervals.end[row] - intervals.start[row] >= DAY:
        return start[:10]
    return f"{start} to {end[11:]}"
