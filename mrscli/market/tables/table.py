"""A header with cells below it. Every cell is text, so one set of rules reads every format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError, Piece
from mrscli.market.problems import quoted
from mrscli.market.tables.names import plain
from mrscli.market.tables.publisher import Publisher

SAMPLE_ROWS = 8
_LONGEST_LABEL = 200


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    file: str
    header: tuple[str, ...]
    has_header: bool = True  # False where the columns are only numbered.
    delimiter: str = ","  # Also a hint of the decimal mark.
    counts: str = "line"  # What a message calls the place of a row.
    publisher: Publisher = field(default_factory=Publisher)
    lines_above: tuple[str, ...] = ()  # Titles and remarks, before the header.
    units: tuple[str, ...] = ()  # From a row of them below the header.
    sheet: str = ""  # Its title, if the table is in a workbook.
    encoding: str | None = None  # That of a text file.
    is_reshaped: bool = False  # Whether the file has a column for each hour, and not these.
    summary_rows: int = 0  # Those below the table, which are not part of it.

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

    @cached_property
    def layout(self) -> Hashable:
        """What the tables of one series have in common, in whatever files they are."""
        names = frozenset(self.names) - {""}
        return names, replace(self.publisher, region=None)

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

    def is_prose(self, position: int) -> bool:
        """Say if a column holds long texts. They are no times, prices or names, and stay unread."""
        return any(len(text) > _LONGEST_LABEL for text in self.examples(position))

    @property
    def short_columns(self) -> list[int]:
        return [at for at in range(len(self.header)) if not self.is_prose(at)]

    def is_label(self, position: int) -> bool:
        """Say if a column was added from outside the table, as from the name of its folder."""
        return False

    @property
    def all_but_columns(self) -> dict[str, Any]:
        """The fields that a table which is made from this one keeps."""
        return {
            each.name: getattr(self, each.name) for each in fields(Table) if each.name != "header"
        }

    def read(self, positions: Iterable[int]) -> dict[int, "Column"]:
        wanted = sorted(set(positions))
        columns, lines = self.cut(wanted)
        return {
            position: Column(self, self.header[position], _trimmed(cells), lines)
            for position, cells in zip(wanted, columns, strict=True)
        }

    def place(self, line: int | np.integer) -> str:
        return f"{self.file}, {self.counts} {line}"


def _trimmed(cells: pa.Array) -> pa.Array:
    """Most columns have no white space at all, which is far quicker to check than to trim."""
    text = cells.buffers()[2]
    if text is not None and np.frombuffer(text, np.uint8).min(initial=255) > ord(" "):
        return cells
    return pc.ascii_trim_whitespace(cells)


@dataclass(frozen=True, kw_only=True)
class LabelledTable(Table):
    """A table with more columns, last, that have one value for all its rows."""

    inner: Table
    labels: tuple[str, ...]

    def first_rows(self) -> list[list[str]]:
        width = len(self.inner.header)
        return [[*(row + [""] * width)[:width], *self.labels] for row in self.inner.sample]

    def cut(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
        width = len(self.inner.header)
        own = [at for at in positions if at < width]
        columns, lines = self.inner.cut(own or [0])
        labels = [pa.repeat(self.labels[at - width], len(lines)) for at in positions[len(own) :]]
        return [*columns[: len(own)], *labels], lines

    def is_label(self, position: int) -> bool:
        return position >= len(self.inner.header) or self.inner.is_label(position)


def with_labels(table: Table, labels: Mapping[str, str]) -> Table:
    """Add columns for what is said outside the table, such as its date. Its own columns win."""
    new = {title: text for title, text in labels.items() if plain(title) not in table.names}
    if not new or not table.has_header:
        return table
    header = (*table.header, *new)
    return LabelledTable(
        **table.all_but_columns, header=header, inner=table, labels=tuple(new.values())
    )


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
        is_an_hour = self.table.is_reshaped and self.title == self.table.header[-1]
        column = "the columns of hours" if is_an_hour else f"column {quoted(self.title)}"
        cell = f"{quoted(self.text(row))} in {column} "
        return DataError(f"{self.table.place(self.lines[row])}: {cell}", *problem)
