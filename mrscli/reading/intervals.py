"""Intervals of real time with one price a moment: their lengths, their merging, and filler."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mrscli.errors import DataError, Message, Option, listed, quoted
from mrscli.reading.cells import looks_like_date, looks_like_number
from mrscli.reading.clock import DAY, HOUR, MINUTE, shown_time
from mrscli.reading.tables import PRICE_HINT, Table
from mrscli.series import Bools, Floats, Ints

USUAL_LENGTHS = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
_SHORTEST_RUN = 6
_SHORTEST_FILLER = HOUR
_MOST_LABELS = 30


@dataclass(frozen=True)
class ParallelArrays:
    """A record whose arrays each have an entry for every row."""

    def take(self, rows: Bools | Ints) -> Self:
        if rows.dtype == np.bool_ and rows.all():
            return self
        taken: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                taken[field.name] = value[rows]
            elif isinstance(value, ParallelArrays):
                taken[field.name] = value.take(rows)
        return replace(self, **taken)


@dataclass(frozen=True, kw_only=True)
class TracedPrices(ParallelArrays):
    """Prices and demand, each with the table and the line that it came from."""

    price: Floats
    demand: Floats
    revision: Ints  # Larger for a row that was written later.
    table: Ints  # Positions in `tables`.
    line: Ints
    tables: Sequence[Table]

    def __len__(self) -> int:
        return len(self.line)

    def place(self, row: int | np.integer) -> str:
        """Return a row's file and line, as a message shows them."""
        return self.tables[int(self.table[row])].place(self.line[row])


@dataclass(frozen=True, kw_only=True)
class Intervals(TracedPrices):
    """Spans of real time, each with its price. Instants are seconds since 1970, UTC."""

    start: Ints
    end: Ints
    offset: Ints  # Seconds by which the clock that counts the days is ahead of UTC.
    is_provisional: Bools

    @cached_property
    def day(self) -> Ints:
        """The day in which each interval begins, counted from 1970."""
        return (self.start + self.offset) // DAY

    @property
    def clock(self) -> Ints:
        """The seconds from midnight to each interval's start, on the wall clock."""
        return self.start + self.offset - self.day * DAY

    @cached_property
    def seconds(self) -> Ints:
        return self.end - self.start

    @property
    def last_end(self) -> int:
        """When the last interval ends, in seconds on the wall clock."""
        return int(self.end[-1] + self.offset[-1])

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Join pieces that have the same `tables`."""
        names = [field.name for field in fields(cls) if field.name != "tables"]
        arrays = {name: np.concatenate([getattr(each, name) for each in pieces]) for name in names}
        return cls(**arrays, tables=pieces[0].tables)

    def priced(self) -> Self:
        """Leave out the intervals whose price is blank."""
        return self.take(~np.isnan(self.price))

    def with_values(self, values: Floats) -> Self:
        """Put another quantity, such as demand, in place of the prices, and drop its blanks."""
        swapped = self if values is self.price else replace(self, price=values)
        return swapped.priced()

    def in_order(self) -> Self:
        """Return the intervals by their starts, and otherwise as they came."""
        if (self.start[1:] >= self.start[:-1]).all():
            return self
        return self.take(np.argsort(self.start, kind="stable"))

    def rows_at(self, wall: Ints) -> Ints:
        """Return the latest interval to have begun by each time on the wall clock, or the first.

        Where the clocks go back, the first of the two hours stands for both.
        """
        starts = np.maximum.accumulate(self.start + self.offset)
        return np.asarray(np.searchsorted(starts, wall, side="right").clip(min=1) - 1)

    def offsets_at(self, instants: Ints) -> Ints:
        """Return the offset of the latest interval to have begun by each instant, or the first."""
        rows = np.searchsorted(self.start, instants, side="right").clip(min=1) - 1
        return np.asarray(self.offset[rows])

    def when(self, row: int | np.integer) -> str:
        start = shown_time(self.start[row] + self.offset[row])
        end = shown_time(self.end[row] + self.offset[row])
        return start[:10] if self.seconds[row] >= DAY else f"{start} to {end[11:]}"


def merge(intervals: Intervals) -> tuple[Intervals, Counter[str]]:
    """Return one price for each moment, in order, and the count of rows dropped for each reason.

    Repeated and superseded rows are dropped, and rows that disagree are refused.
    """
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
            how_to_choose(intervals, row, row + 1) or "give only one of them",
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
    advice = [how_to_choose(intervals, one, other) or Message("remove the wrong one")]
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


def how_to_choose(intervals: Intervals, one: int, other: int) -> Message | None:
    """Name the column or the sheets that tell two rows apart, if there are any."""
    sheets = [intervals.tables[intervals.table[row]].sheet for row in (one, other)]
    if all(sheets) and sheets[0] != sheets[1]:
        return Message(
            "the rows are on several sheets; give ",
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
        is_price = PRICE_HINT.search(column.title) or table.names[position] == "value"
        if column.title and (is_word or (is_code and not is_price)):
            labels[column.title] = text
    return labels


def find_filler(intervals: Intervals) -> Bools:
    """Mark the runs of zero price and zero demand, which some exports write for missing data."""
    has_no_demand = intervals.demand == 0
    is_zero: Bools = has_no_demand & (intervals.price == 0)
    if is_zero.any():
        # Zero demand proves nothing on a day when it also comes with real prices, as at night
        # for a solar farm.
        ordinary_days = intervals.day[has_no_demand & (np.abs(intervals.price) > 0)]
        is_zero &= ~np.isin(intervals.day, ordinary_days)
    rows = np.flatnonzero(is_zero)
    if not rows.size:
        return is_zero
    rows = rows[np.argsort(intervals.start[rows], kind="stable")]
    start, end = intervals.start[rows], intervals.end[rows]
    begins_run = np.append(True, start[1:] > end[:-1])
    firsts = np.flatnonzero(begins_run)
    lengths = np.maximum.reduceat(end, firsts) - start[firsts]
    is_zero[rows] = lengths[begins_run.cumsum() - 1] >= _SHORTEST_FILLER
    return is_zero


# The length of each row, from the spacing of the stamps.


def _usual_lengths(ends: Ints, gaps: Ints) -> Ints:
    lengths = lengths_of_runs(ends, gaps, USUAL_LENGTHS)
    return np.full(len(ends), gaps.min() if len(gaps) else HOUR) if lengths is None else lengths


def lengths_by_spacing(
    instants: Ints, marks: str, rule: Callable[[Ints, Ints], Ints] = _usual_lengths
) -> Ints:
    """Return the seconds that each row lasts. A gap must not lengthen the row beside it.

    `rule` proposes the lengths, from the distinct ends and the gaps between them.
    """
    # With time reversed, starts become ends, so one rule serves both.
    ends = instants if marks == "end" else -instants
    # Asking for the index selects the stable sort, which is quick on rows nearly in order.
    ends, _, rows = np.unique(ends, return_index=True, return_inverse=True)
    gaps = np.diff(ends)
    lengths = rule(ends, gaps)
    lengths[1:] = np.minimum(lengths[1:], gaps)
    return lengths[rows]


def lengths_of_runs(ends: Ints, gaps: Ints, usual: tuple[int, ...]) -> Ints | None:
    """Give each row the spacing of its run of evenly spaced rows, or of a run beside it."""
    if not len(gaps):
        return None
    firsts = run_starts(gaps)
    sizes = np.diff(firsts, append=len(gaps))
    steps = gaps[firsts]
    is_run = (sizes >= _SHORTEST_RUN) & (np.isin(steps, usual) | (steps == gaps.min()))
    if not is_run.any():
        return None
    lengths: Ints = np.repeat(np.append(0, steps * is_run), np.append(1, sizes))
    firsts, lasts, steps = firsts[is_run], (firsts + sizes)[is_run], steps[is_run]

    # A row between two runs belongs to the coarser one if it is on that one's grid.
    outside = np.flatnonzero(lengths == 0)
    before = (np.searchsorted(firsts, outside) - 1).clip(min=0)
    after = np.searchsorted(lasts, outside).clip(max=len(lasts) - 1)
    coarse = np.where(steps[before] >= steps[after], before, after)
    on_grid = (ends[outside] - ends[lasts[coarse]]) % steps[coarse] == 0
    lengths[outside] = np.where(on_grid, steps[coarse], np.minimum(steps[before], steps[after]))

    # A row that opens the series, or follows a hole, reaches back only as far as the grid.
    opening = np.append(0, np.flatnonzero(gaps > 2 * lengths[1:]) + 1)
    next_run = np.searchsorted(lasts, opening).clip(max=len(lasts) - 1)
    off_grid = (ends[opening] - ends[lasts[next_run]]) % lengths[opening]
    lengths[opening] = np.where(off_grid > 0, off_grid, lengths[opening])
    return lengths


def run_starts(values: Ints) -> Ints:
    """Return the row at which each run of equal values begins."""
    return np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))
