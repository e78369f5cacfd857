"""A table that is still text, and how it is cut into cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from mrscli.aliases import Ints
from mrscli.errors import DataError
from mrscli.market import limits
from mrscli.market.tables.table import SAMPLE_ROWS, Table

SAMPLE_BYTES = 1 << 16
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # Excel's #N/A, #VALUE! and #### are cells.
_YEAR_AND_MONTH = re.compile(r"\d{4}/\d\d/")


@dataclass(frozen=True, kw_only=True)
class TextTable(Table):
    body: bytes
    first_line: int

    def first_rows(self) -> list[list[str]]:
        return split_lines(first_lines(self.body.lstrip(b"\n"), SAMPLE_ROWS), self.delimiter)

    def cut(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
        """An empty line is a row only in a table of one column."""
        line_ends = np.count_nonzero(np.frombuffer(self.body, np.uint8) == ord("\n"))
        if line_ends > limits.MAX_TABLE_LINES:
            raise DataError(
                f"{self.file} is longer than the limit of {limits.MAX_TABLE_LINES:,} lines; "
                "split it into smaller files"
            )
        lines = np.arange(line_ends + (not self.body.endswith(b"\n"))) + self.first_line
        grid = self.cut_grid(positions)
        if grid is None or len(grid[0]) != len(lines):
            return self.cut_row_by_row(positions)
        return grid, lines

    def cut_grid(self, positions: list[int]) -> list[pa.Array] | None:
        """Cut with Arrow's parser, or return None if the rows are not all alike and plain."""
        width = len(self.sample[0]) if self.sample else 0
        if not positions[-1] < width <= len(self.header) or self.delimiter == " ":
            return None
        if b"#" in self.body or self._has_stray_quotes():
            return None
        titles = [str(position) for position in range(width)]
        wanted = [titles[position] for position in positions]
        try:
            grid = arrow_csv.read_csv(
                pa.BufferReader(self.body),
                arrow_csv.ReadOptions(column_names=titles, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [column.combine_chunks() for column in grid.columns]

    def _has_stray_quotes(self) -> bool:
        """Arrow would pass over a quote inside a cell, or one that is never closed."""
        if b'"' not in self.body:
            return False
        inside = f'[^{self.delimiter}\n]"[^{self.delimiter}\n]'
        is_unclosed = self.body.count(b'"') % 2 == 1
        return is_unclosed or bool(pc.match_substring_regex(pa.scalar(self.body), inside).as_py())

    def cut_row_by_row(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
        """Allow for empty and short rows, comments and cells of many lines.

        Neither Arrow's parser nor pandas' tells the line of each row in such a file.
        """
        columns: list[list[str]] = [[] for _ in positions]
        lines = []
        widths = [0, 0]  # Of the last two rows.
        for line, row in self._numbered_rows():
            if (not row and len(self.header) > 1) or (row and _COMMENT.match(row[0])):
                continue
            self._check_width(line, row)
            widths = [widths[1], len(row)]
            lines.append(line)
            for position, column in zip(positions, columns, strict=True):
                column.append(row[position].strip() if position < len(row) else "")
        if widths[1] < widths[0] and not self.body.endswith(b"\n") and not self._ends_in_prose():
            raise DataError(
                f"{self.place(lines[-1])}: the row is cut short where the file ends; "
                "get it again, or remove that line"
            )
        return [pa.array(column, pa.string()) for column in columns], np.array(lines, np.int64)

    def _check_width(self, line: int, row: list[str]) -> None:
        width = len(self.header)
        if len(row) > width and "".join(row[width:]).strip():
            raise DataError(
                f"{self.place(line)}: the row has {len(row)} cells and the header "
                f"{width}; mend the row, or put quotes round a cell with {self.delimiter!r}"
            )
        # Some programs leave out the empty cells at the end of a row, and a total has no date.
        is_short = (
            self.publisher.has_fixed_format and self.sample and len(row) < len(self.sample[0])
        )
        if is_short and any(map(_YEAR_AND_MONTH.match, row)):
            raise DataError(
                f"{self.place(line)}: the row is cut short, with {len(row)} cells of "
                f"{len(self.sample[0])}; get the file again, or remove that line"
            )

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
                f"{self.place(line)}: a quote is out of place or a cell has no end; "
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
