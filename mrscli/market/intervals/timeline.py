"""Stretches of real time, each with its price and the row that it came from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mrscli.aliases import Bools, Floats, Ints
from mrscli.market.clock import DAY, shown_time
from mrscli.market.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Intervals:
    """Parallel arrays, with one entry for each interval. Instants are seconds since 1970, UTC."""

    start: Ints
    end: Ints
    offset: Ints  # Seconds by which the clock that counts the days is ahead of UTC.
    price: Floats
    demand: Floats
    is_provisional: Bools
    revision: Ints
    table: Ints  # Positions in `tables`.
    line: Ints
    tables: Sequence[Table] = ()

    def __len__(self) -> int:
        return len(self.start)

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

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """Room for what is worked out from all the intervals, and asked for again."""
        return {}

    @classmethod
    def joined(cls, pieces: Sequence[Self], tables: Sequence[Table]) -> Self:
        if len(pieces) == 1:
            return replace(pieces[0], tables=tables)
        arrays = {
            name: np.concatenate([getattr(each, name) for each in pieces]) for name in _ARRAYS
        }
        return cls(**arrays, tables=tables)

    def take(self, rows: Bools | Ints) -> Self:
        if rows.dtype == np.bool_ and rows.all():
            return self
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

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

    def place(self, row: int | np.integer) -> str:
        """Return an interval's file and line, as a message shows them."""
        return self.tables[int(self.table[row])].place(self.line[row])

    def when(self, row: int | np.integer) -> str:
        start = shown_time(self.start[row] + self.offset[row])
        end = shown_time(self.end[row] + self.offset[row])
        return start[:10] if self.seconds[row] >= DAY else f"{start} to {end[11:]}"


_ARRAYS = tuple(field.name for field in fields(Intervals) if field.name != "tables")
