"""One price for each moment: repeats and superseded rows go, and rows that disagree are refused."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mrscli.aliases import Bools
from mrscli.errors import DataError, Message, Option
from mrscli.market.clock import DAY, HOUR
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.problems import listed, quoted
from mrscli.market.tables import names
from mrscli.market.tables.dates import looks_like_date
from mrscli.market.tables.numbers import looks_like_number

_MOST_LABELS = 30


def merge(intervals: Intervals) -> tuple[Intervals, Counter[str]]:
    """Return the intervals in order and apart, and the count of those dropped, by reason."""
    dropped: Counter[str] = Counter()
    intervals = intervals.in_order()
    if (intervals.start[1:] >= intervals.end[:-1]).all():
        return intervals, dropped

    replaced = _under_settled(intervals)
    dropped["dispatch where there is a trading price"] = int(replaced.sum())
    intervals = intervals.take(~replaced)

    # Of the rows for one interval, the latest comes first and is kept.
    intervals = intervals.take(np.lexsort((-intervals.revision, intervals.end, intervals.start)))
    is_first = np.ones(len(intervals), np.bool_)
    is_first[1:] = (np.diff(intervals.start) != 0) | (np.diff(intervals.end) != 0)
    kept_row = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    differs = intervals.price != intervals.price[kept_row]
    revised = (intervals.revision > 0) & (intervals.revision < intervals.revision[kept_row])
    if (clashes := differs & ~revised).any():
        raise _disagreement(intervals, int(kept_row[clashes.argmax()]), int(clashes.argmax()))
    dropped["repeated"] = int((~is_first & ~differs).sum())
    dropped["revised later"] = int(differs.sum())
    # A repeat may give the demand that the kept row lacks.
    any_demand = np.fmax.reduceat(intervals.demand, np.flatnonzero(is_first))
    intervals = intervals.take(is_first)
    demand = np.where(np.isnan(intervals.demand), any_demand, intervals.demand)
    intervals = replace(intervals, demand=demand)

    if (overlaps := intervals.start[1:] < intervals.end[:-1]).any():
        row = int(overlaps.argmax())
        raise DataError(
            f"{intervals.place(row)} and {intervals.place(row + 1)} overlap at "
            f"{intervals.when(row + 1)}, with rows of different lengths or starts; ",
            _how_to_choose(intervals, row, row + 1) or "give only one of them",
        )
    return intervals, dropped


def _under_settled(intervals: Intervals) -> Bools:
    """Mark the provisional rows whose time a settled row covers. The intervals are in order."""
    settled = intervals.take(~intervals.is_provisional)
    if not len(settled):
        return np.zeros_like(intervals.is_provisional)
    begun = np.searchsorted(settled.start, intervals.end)
    covered_until = np.maximum.accumulate(settled.end)[begun - 1]
    covered: Bools = intervals.is_provisional & (begun > 0) & (covered_until > intervals.start)
    return covered


def _disagreement(intervals: Intervals, one: int, other: int) -> DataError:
    first, second = intervals.price[[one, other]].tolist()
    advice = [_how_to_choose(intervals, one, other) or Message("remove the wrong one")]
    is_daily = intervals.seconds[one] >= DAY
    in_small_hours = intervals.start[one] % DAY < 4 * HOUR or intervals.end[one] % DAY == 0
    if is_daily and intervals.table[one] == intervals.table[other]:
        hours = Option("time_column", "DATE,HOUR")
        advice.append(Message(", or name the column of the hours with ", hours))
    elif not is_daily and not intervals.offset[one] and in_small_hours:
        advice.append(Message(", or give ", Option("timezone"), " if the clocks went back then"))
    return DataError(
        f"{intervals.place(one)} and {intervals.place(other)} disagree "
        f"about {intervals.when(one)} ({first} against {second}); ",
        *advice,
    )


def _how_to_choose(intervals: Intervals, one: int, other: int) -> Message | None:
    """Name the column or the sheets that tell two rows apart, if there are any."""
    sheets = [intervals.tables[intervals.table[row]].sheet for row in (one, other)]
    if all(sheets) and sheets[0] != sheets[1]:
        return Message(
            "the prices are on several sheets; give ",
            Option("sheet"),
            f" one of {listed(map(quoted, sheets))}",
        )
    labels = _labels(intervals, one)
    others = _labels(intervals, other)
    telling = [title for title, text in labels.items() if others.get(title, text) != text]
    if not telling:
        return None
    title = min(telling, key=lambda title: looks_like_number(labels[title]))
    return Message(
        f"column {quoted(title)} tells them apart ({quoted(labels[title])} and "
        f"{quoted(others[title])}), so choose with ",
        Option("where", "COLUMN=VALUE"),
    )


def _labels(intervals: Intervals, row: int) -> dict[str, str]:
    """Return a row's cells that could name a series: words, and whole numbers of few kinds."""
    table = intervals.tables[intervals.table[row]]
    labels = {}
    for position, column in table.read(table.short_columns).items():
        text = column.text(np.searchsorted(column.lines, intervals.line[row]))
        is_word = not looks_like_number(text) and not looks_like_date(text)
        is_code = text.isdigit() and len(column.distinct()[0]) <= min(len(column) / 2, _MOST_LABELS)
        is_price = names.PRICE_HINT.search(column.title) or table.names[position] == "value"
        if column.title and (is_word or (is_code and not is_price)):
            labels[column.title] = text
    return labels
