"""A header with cells below it. Every cell is text, so one set of rules reads every format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError, Piece
from mrscli.market.problems import quoted
from mrscli.market.tables.names import plain
from mrscli.market.tables.publisher import Publisher

SAMPLE_ROWS = 8


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    file: str
    header: tuple[str, ...]
    has_header: bool = True  # False where the columns are only numbered.
    delimiter: str = ","  # Also a hint of the decimal mark.
    counts: str = "line"  # What a message calls the place of a row.
    publisher: Publisher = field(default_factory=Publisher)

    @abstractmethod
    def first_rows(self) -> list[list[str]]:
        """Return the cells of up to `SAMPLE_ROWS` rows."""

    @abstractmethod
    def cut(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
        """Return the cells of these columns, and the line of each row."""

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows that are not empty."""
        return [row for row in self.first_rows() if any(row)]

    @cached_property
    def names(self) -> list[str]:
        """The titles, in the plain form in which they are compared."""
        return [plain(title) for title in self.header]

    def find(self, choices: Iterable[str]) -> int | None:
        """Return the position of the first of these plain names that the table has."""
        return next((self.names.index(name) for name in choices if name in self.names), None)

    def examples(self, position: int) -> list[str]:
        """Return the first few filled cells of a column."""
        return self._examples[position]

    @cached_property
    def _examples(self) -> list[list[str]]:
        columns = zip_longest(self.header, *self.sample)
        return [list(filter(None, cells)) for _, *cells in columns]

    def read(self, positions: Iterable[int]) -> dict[int, "Column"]:
        wanted = sorted(set(positions))
        columns, lines = self.cut(wanted)
        return {
            position: Column(self, self.header[position], pc.ascii_trim_whitespace(cells), lines)
            for position, cells in zip(wanted, columns, strict=True)
        }

    def place(self, line: int | np.integer) -> str:
        return f"{self.file}, {self.counts} {line}"


@dataclass(frozen=True, kw_only=True)
class FrameTable(Table):
    """A table whose columns are already apart."""

    frame: pa.Table
    lines: Ints

    def first_rows(self) -> list[list[str]]:
        head = self.frame.slice(0, SAMPLE_ROWS)
        columns = [_as_text(column).to_pylist() for column in head.columns]
        return [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]

    def cut(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
        return [_as_text(self.frame.column(position)) for position in positions], self.lines


def _as_text(column: pa.ChunkedArray) -> pa.Array:
    """Arrow writes a number with the digits that bring it back exactly."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return _with_offsets(column.to_pandas())
    try:
        return column.cast(pa.string()).fill_null("").combine_chunks()
    except pa.ArrowException:  # Lists and other things that hold no price or time.
        return pa.repeat("?", len(column))


def _with_offsets(times: pd.Series) -> pa.Array:
    """Arrow's own way needs a database of zones, which it lacks on Windows."""
    wall = times.dt.tz_localize(None)
    offsets = wall - times.dt.tz_convert(None)
    _, first_rows, kinds = np.unique(offsets.to_numpy(), return_index=True, return_inverse=True)
    labels = pa.array(times.iloc[first_rows].dt.strftime("%z"), pa.string(), from_pandas=True)
    clocks = pa.array(wall).cast(pa.string())
    return pc.binary_join_element_wise(clocks, labels.take(kinds), "").fill_null("")


@dataclass(frozen=True)
class Column:
    """The cells of one column, and where each came from."""

    table: Table
    title: str
    cells: pa.Array
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def filled(self) -> Bools:
        if np.asarray(pc.binary_length(self.cells)).min(initial=2) > 1:
            return np.ones(len(self), np.bool_)
        return ~np.asarray(pc.is_in(self.cells, pa.array(["", "-"])))

    def text(self, row: int | np.integer) -> str:
        return str(self.cells[int(row)].as_py())

    def take(self, rows: Bools) -> Self:
        if rows.all():
            return self
        return replace(self, cells=self.cells.filter(pa.array(rows)), lines=self.lines[rows])

    def distinct(self) -> tuple[list[str], Ints]:
        """Return the different texts, and for each row the position of its own among them."""
        # Hashing is slower than comparing, and a month's file has one region and one type.
        if len(self) and pc.equal(self.cells, self.cells[0]).false_count == 0:
            return [self.text(0)], np.zeros(len(self), np.int64)
        encoded = self.cells.dictionary_encode()
        return encoded.dictionary.to_pylist(), np.asarray(encoded.indices)

    def where(self, test: Callable[[str], object]) -> Bools:
        """Mark the rows whose text passes a test."""
        texts, positions = self.distinct()
        return np.array([bool(test(text)) for text in texts], np.bool_)[positions]

    def error(self, row: int | np.integer, *problem: Piece) -> DataError:
        """Return an error that points at one cell."""
        cell = f"{quoted(self.text(row))} in column {quoted(self.title)} "
        return DataError(f"{self.table.place(self.lines[row])}: {cell}", *problem)
