"""A table of text, and the cutting of its rows into columns of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError
from mrscli.market import limits
from mrscli.market.grid import Cells, all_alike, cut_grid
from mrscli.market.problems import quoted

SAMPLE_BYTES = 1 << 16
SAMPLE_ROWS = 8
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # Excel's #N/A, #VALUE! and #### are cells.
_AEMO_STAMP = re.compile(r"\d{4}/\d\d/")


@dataclass(frozen=True)
class Column:
    """The cells of one column, and where each came from."""

    file: str
    title: str
    cells: Cells
    """As written, perhaps with spaces round them."""
    lines: Ints

    @property
    def filled(self) -> Bools:
        """Which cells are not blank."""
        if (self.cells.astype("S1").view(np.uint8) > ord("-")).all():
            return np.ones(len(self.cells), np.bool_)
        blank: Bools = (self.cells == b"") | (self.cells == b"-") | np.strings.isspace(self.cells)
        return ~blank

    def take(self, rows: Bools) -> Self:
        """Return the column with these rows only."""
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def error(self, row: int | np.integer, problem: str) -> DataError:
        """Return an error that points at one cell."""
        return DataError(
            f"{self.file}, line {self.lines[row]}: {quoted(self.cells[row].strip())} "
            f"in column {quoted(self.title)} {problem}"
        )

    def distinct(self) -> tuple[list[str], Ints]:
        """Return the different texts, and for each row the position of its own among them."""
        if all_alike(self.cells):
            texts, positions = self.cells[:1], np.zeros(len(self.cells), np.int64)
        else:
            texts, positions = np.unique(self.cells, return_inverse=True)
        return [text.decode(errors="replace").strip() for text in texts.tolist()], positions


@dataclass(frozen=True)
class Table:
    """A header, and the text below it."""

    file: str
    header: tuple[str, ...]
    delimiter: str
    body: bytes
    first_line: int
    has_header: bool = True
    """False where the columns are only numbered."""
    report: str | None = None
    """The kind of price, dispatch or trading, in a table of the market system."""

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows that are not empty."""
        rows = split_lines(first_lines(self.body.lstrip(b"\n"), SAMPLE_ROWS), self.delimiter)
        return [row for row in rows if any(row)]

    def examples(self, position: int) -> list[str]:
        """Return the first few filled cells of a column."""
        return [row[position] for row in self.sample if position < len(row) and row[position]]

    def read(self, positions: Iterable[int]) -> dict[int, Column]:
        """Return the columns at these positions. An empty line is a row only in a lone column."""
        most = limits.MAX_TABLE_LINES
        if len(self.body) > most and self.body.count(b"\n") > most:
            raise DataError(
                f"{self.file} is longer than the limit of {most:,} lines; "
                "split it into smaller files"
            )
        wanted = sorted(set(positions))
        cells, lines = self._cut_regular(wanted) or self._cut_any(wanted)
        return {
            position: Column(self.file, self.header[position], column, lines)
            for position, column in zip(wanted, cells, strict=True)
        }

    def _cut_regular(self, wanted: list[int]) -> tuple[list[Cells], Ints] | None:
        """Return what `_cut_any` would, but faster, or None if the table is not a plain grid."""
        width = len(self.sample[0]) if self.sample else 0
        if not wanted[-1] < width <= len(self.header) or self.delimiter == " " or b"#" in self.body:
            return None
        cells = cut_grid(self.body, self.delimiter, width, wanted)
        return None if cells is None else (cells, np.arange(len(cells[0])) + self.first_line)

    def _cut_any(self, wanted: list[int]) -> tuple[list[Cells], Ints]:
        """Cut row by row, allowing for empty and short rows, comments and cells of many lines."""
        columns: list[list[bytes]] = [[] for _ in wanted]
        lines = []
        width = len(self.header)
        # Some programs leave out empty cells at the end of a row, but AEMO's never do.
        is_aemo = self.report or self.header[-1].upper() == "PERIODTYPE"
        fixed_width = len(self.sample[0]) if is_aemo and self.sample else 0
        widths = [0, 0]
        for line, row in self._numbered_rows():
            if (not row and width > 1) or (row and _COMMENT.match(row[0])):
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise DataError(
                    f"{self.file}, line {line}: the row has {len(row)} cells and the header "
                    f"{width}; mend the row, or put quotes round a cell with {self.delimiter!r}"
                )
            if len(row) < fixed_width and any(map(_AEMO_STAMP.match, row)):
                raise DataError(
                    f"{self.file}, line {line}: the row is cut short, with {len(row)} cells of "
                    f"{fixed_width}; get the file again, or remove that line"
                )
            widths = [widths[1], len(row)]
            lines.append(line)
            for position, column in zip(wanted, columns, strict=True):
                cell = row[position].strip().encode() if position < len(row) else b""
                column.append(cell if len(cell) <= limits.MAX_CELL_BYTES else cell[:40] + b"...")
        if widths[1] < widths[0] and not self.body.endswith(b"\n") and not self._ends_in_prose():
            raise DataError(
                f"{self.file}, line {lines[-1]}: the row is cut short where the file ends; "
                "get it again, or remove that line"
            )
        return [np.array(column, np.bytes_) for column in columns], np.array(lines, np.int64)

    def _ends_in_prose(self) -> bool:
        return bool(re.match(rb'"?[^\d,;\t]{5}', self.body[self.body.rfind(b"\n") + 1 :]))

    def _numbered_rows(self) -> Iterator[tuple[int, list[str]]]:
        body = re.sub(rb'" +(?=[,;\t|\n])', b'"', self.body)
        text = io.TextIOWrapper(io.BytesIO(body), "utf-8", errors="replace", newline="\n")
        reader = csv.reader(text, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self.first_line
        try:
            for row in reader:
                yield line, row
                line = self.first_line + reader.line_num
        except csv.Error as error:
            raise DataError(
                f"{self.file}, line {line}: a quote is out of place or a cell has no end; "
                "mend the row, or get the file again"
            ) from error


def first_lines(text: bytes, count: int) -> list[str]:
    """Return up to `count` lines from the start of `text`."""
    lines = islice(io.BytesIO(text[:SAMPLE_BYTES]), count)
    return [line.decode(errors="replace").removesuffix("\n") for line in lines]


def split_lines(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return the trimmed cells of each line. A comment has none."""
    return [[] if _COMMENT.match(line) else split_line(line, delimiter) for line in lines]


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells of one line."""
    if '"' in line or delimiter == " ":
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]
