"""A table: a header over cells of text, whether it came from delimited text or typed columns.

Every cell is text, so that one set of rules reads every format.
"""

import csv
import io
import json
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from mrscli.errors import DataError, NoPricesError, Option, Piece, listed, quoted
from mrscli.reading import limits
from mrscli.reading.clock import DAY, HOUR, MINUTE
from mrscli.reading.publisher import Publisher
from mrscli.reading.sheets import Frame, check_column_size, unpacked_size
from mrscli.series import Bools, Ints

SAMPLE_BYTES = 1 << 16
_SAMPLE_ROWS = 8
_LONGEST_LABEL = 200
_LONGEST_TITLE = 200
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # Excel's #N/A, #VALUE! and #### are cells.
_YEAR_AND_MONTH = re.compile(r"\d{4}/\d\d/")
_PROSE = re.compile(rb'"?[^\d,;\t]{5}')


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    file: str
    header: tuple[str, ...]
    has_header: bool = True  # False where the columns are only numbered.
    delimiter: str = ","  # Also a hint of the decimal mark.
    counts: str = "line"  # The word before a row's number in a message.
    publisher: Publisher = field(default_factory=Publisher)
    lines_above: tuple[str, ...] = ()  # Titles and remarks, before the header.
    units: tuple[str, ...] = ()  # From a row of them below the header.
    sheet: str = ""  # Its title, if the table is in a workbook.
    encoding: str | None = None  # That of a text file.
    is_reshaped: bool = False  # Whether it was made from a file with a column for each hour.
    summary_rows: int = 0  # The count of rows in a summary that was cut off below it.

    @abstractmethod
    def first_rows(self) -> list[list[str]]:
        """Return the cells of up to `_SAMPLE_ROWS` rows."""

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

    def find(self, choices: Iterable[str | None]) -> int | None:
        """Return the position of the first of these plain names that the table has."""
        held = (name for name in choices if name and name in self.names)
        return next(map(self.names.index, held), None)

    def examples(self, position: int) -> list[str]:
        """Return the first few filled cells of a column."""
        return [row[position] for row in self.sample if position < len(row) and row[position]]

    def is_prose(self, position: int) -> bool:
        """Say if a column holds long texts, which cannot be times, prices or names."""
        return any(len(text) > _LONGEST_LABEL for text in self.examples(position))

    @property
    def short_columns(self) -> list[int]:
        return [at for at in range(len(self.header)) if not self.is_prose(at)]

    def is_label(self, position: int) -> bool:
        """Say if a column was added from outside the table, as from the name of its folder."""
        return False

    @property
    def fields_but_header(self) -> dict[str, Any]:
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

    def column(self, position: int) -> "Column":
        return self.read([position])[position]

    def place(self, line: int | np.integer) -> str:
        return f"{self.file}, {self.counts} {line}"


def _trimmed(cells: pa.Array) -> pa.Array:
    """Most columns have no white space at all, which is far quicker to check than to trim."""
    text = cells.buffers()[2]
    if text is not None and np.frombuffer(text, np.uint8).min(initial=255) > ord(" "):
        return cells
    return pc.ascii_trim_whitespace(cells)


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

    def map(self, convert: Callable[[str], object]) -> NDArray[Any]:
        """Convert each cell, with one call for each different text."""
        texts, positions = self.distinct()
        return np.array([convert(text) for text in texts])[positions]

    def where(self, test: Callable[[str], object]) -> Bools:
        """Mark the rows whose text passes a test."""
        return self.map(lambda text: bool(test(text))).astype(np.bool_)

    def error(self, row: int | np.integer, *problem: Piece) -> DataError:
        """Return an error that points at one cell."""
        is_an_hour = self.table.is_reshaped and self.title == self.table.header[-1]
        column = "the columns of hours" if is_an_hour else f"column {quoted(self.title)}"
        cell = f"{quoted(self.text(row))} in {column} "
        return DataError(f"{self.table.place(self.lines[row])}: {cell}", *problem)


def take_rows(columns: dict[int, Column], rows: Bools) -> dict[int, Column]:
    return {position: column.take(rows) for position, column in columns.items()}


@dataclass(frozen=True, kw_only=True)
class _LabelledTable(Table):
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
    return _LabelledTable(
        **table.fields_but_header, header=header, inner=table, labels=tuple(new.values())
    )


@dataclass(frozen=True, kw_only=True)
class TextTable(Table):
    """A table whose rows are still delimited text."""

    body: bytes
    first_line: int

    def first_rows(self) -> list[list[str]]:
        return split_lines(first_lines(self.body.lstrip(b"\n"), _SAMPLE_ROWS), self.delimiter)

    def cut(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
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
            # An empty line is a row only in a table of one column.
            if (not row and len(self.header) > 1) or (row and _COMMENT.match(row[0])):
                continue
            self._check_width(line, row)
            widths = [widths[1], len(row)]
            lines.append(line)
            for position, column in zip(positions, columns, strict=True):
                column.append(row[position].strip() if position < len(row) else "")
        unended_line = self.body.rpartition(b"\n")[2]
        if widths[1] < widths[0] and unended_line and not _PROSE.match(unended_line):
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


@dataclass(frozen=True, kw_only=True)
class FrameTable(Table):
    """A table whose columns have types, as in Parquet. Each is written as text when it is read."""

    frame: Frame
    lines: Ints

    def first_rows(self) -> list[list[str]]:
        head = enumerate(self.frame.head(_SAMPLE_ROWS))
        columns = [self._cells(position, column).to_pylist() for position, column in head]
        return [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]

    def cut(self, positions: list[int]) -> tuple[list[pa.Array], Ints]:
        return [self._cells(at, self.frame.column(at)) for at in positions], self.lines

    def _cells(self, position: int, column: pa.ChunkedArray) -> pa.Array:
        title = self.header[position]
        if pa.types.is_dictionary(column.type):
            check_column_size(sum(map(unpacked_size, column.chunks)), self.file, title)
        if frequency := _period_frequency(self.frame.schema, position):
            try:
                column = _period_starts(column, frequency)
            except (ValueError, OverflowError) as error:
                raise DataError(
                    f"{self.file}: column {quoted(title)} holds periods of {quoted(frequency)} "
                    "that cannot be dated; save them as times"
                ) from error
        return _as_text(column)


def with_cells(table: Table, header: tuple[str, ...], cells: list[pa.Array], lines: Ints) -> Table:
    """Return a table of the same file and publisher that holds only these cells."""
    frame = Frame(pa.table(cells, header))
    return FrameTable(**table.fields_but_header, header=header, frame=frame, lines=lines)


def _period_frequency(schema: pa.Schema, position: int) -> str | None:
    """Return the frequency of a column of pandas' periods, which are stored as bare counts."""
    field = schema.field(position)
    # Arrow knows the type only after pandas has registered it. Until then it is in the metadata.
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    metadata = field.metadata or {}
    with suppress(ValueError, LookupError, TypeError):
        if metadata.get(b"ARROW:extension:name") == b"pandas.period":
            return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
        if pa.types.is_integer(field.type):
            for column in schema.pandas_metadata["columns"]:
                period = re.fullmatch(r"period\[(.+)\]", column["numpy_type"])
                if period and column["field_name"] == field.name:
                    return period[1]
    return None


def _period_starts(column: pa.ChunkedArray, frequency: str) -> pa.ChunkedArray:
    counts = column.combine_chunks()
    counts = getattr(counts, "storage", counts).fill_null(np.iinfo(np.int64).min)
    periods = pd.arrays.PeriodArray(np.asarray(counts), dtype=pd.PeriodDtype(frequency))
    return pa.chunked_array([pa.array(pd.Series(periods).dt.start_time)])


def _as_text(column: pa.ChunkedArray) -> pa.Array:
    """No precision is lost: Arrow writes a number with enough digits to read it back exactly."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return _with_offsets(column.to_pandas())
    if pa.types.is_duration(column.type):
        return _as_clocks(column.to_pandas())
    try:
        return column.cast(pa.string()).fill_null("").combine_chunks()
    except pa.ArrowException:  # Lists and other things that hold no price or time.
        return pa.repeat("?", len(column))


def _with_offsets(times: pd.Series) -> pa.Array:
    """Write times with their UTC offsets. Arrow's cast needs a zone database that Windows lacks."""
    wall = times.dt.tz_localize(None)
    offsets = wall - times.dt.tz_convert(None)
    _, first_rows, kinds = np.unique(offsets.to_numpy(), return_index=True, return_inverse=True)
    labels = pa.array(times.iloc[first_rows].dt.strftime("%z"), pa.string(), from_pandas=True)
    clocks = pa.array(wall).cast(pa.string())
    return pc.binary_join_element_wise(clocks, labels.take(kinds), "").fill_null("")


def _as_clocks(since_midnight: pd.Series) -> pa.Array:
    """Write spans of time as times of day. Arrow would give bare counts, which look like dates."""

    def clock(seconds: float) -> str:
        if not 0 <= seconds <= DAY:
            return "" if np.isnan(seconds) else "?"
        hour, rest = divmod(round(seconds), HOUR)
        return f"{hour:02}:{rest // MINUTE:02}:{rest % MINUTE:02}"

    distinct, kinds = np.unique(since_midnight.dt.total_seconds(), return_inverse=True)
    return pa.array(map(clock, distinct), pa.string()).take(kinds)


# The names of columns.


PRICE_NAMES = ("rrp", "price", "spotprice", "value", "avgrrp")
"""In order of preference. These and the names below are in the form that `plain` gives."""
PRICE_HINT = re.compile(
    r"price|preis|prix|pre[cç]i?o|prezzo|prijs|pris\b|rrp|lmp|\b(pun|smp|mcp|spp)\b|/ ?[mk]wh"
    r"|permegawatt",
    re.IGNORECASE,
)
PER_KWH = re.compile(r"(/|per|c|cents?)[ _]?kwh", re.IGNORECASE)
NOT_PRICES = frozenset({"t", "year", "month", "day", "regime", "residual"})
"""Columns of numbers that nobody would take for prices."""
DEMAND_NAMES = ("totaldemand", "demand", "scheduleddemand", "operationaldemand")
REGION_NAMES = ("regionid", "region", "biddingzone", "pricearea", "mapcode", "zone", "area")
PLACE_NAME = re.compile(
    r"(country|land|pays|pais|paese|nation|province|p?node|hub|location|settlementpoint"
    r"|pointofconnection|entity|territory|jurisdiction|bzn|gebiet|zona|omrade"
    r"|(price|load|market|bidding|delivery)?(zone|area|region))"
    r"(name|id|code)?"
)
TIME_NAME = re.compile(
    r"(settlement|trading|delivery|interval|local)?"
    r"(date|datetime|time|timestamp|day|datum|fecha|dato)(utc|local)?"
)
CLOCK_NAME = re.compile(
    r"(settlement|trading|delivery|opr|operating)?"
    r"(hours?|halfhour|hr|he|period[oe]?|periodid|interval|time|stunde|uhrzeit|h?ora|heure|uur)"
    r"(ending|beginning|starting|ofday)?"
)
START_HINT = re.compile(r"start|begin|anfang|from|von$")
END_HINT = re.compile(r"end(e|ing|time|date)?(utc|gmt|local)?$|^end|^to$|bis$")


@lru_cache(maxsize=1024)
def plain(title: str) -> str:
    """Return a title without its unit in brackets, case, accents, spaces or punctuation."""
    return squeezed(re.sub(r"[\[(].*[\])]", "", title[:_LONGEST_TITLE]))


def squeezed(title: str) -> str:
    """Return the letters and digits of a title, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title).casefold()))


def same_region(one: str, other: str) -> bool:
    """Say if two names in capitals are of one region, as SA and SA1 are, or FI and BZN|FI."""
    shorter, longer = sorted((one, other), key=len)
    if longer == f"{shorter}1":
        return shorter.isalpha()
    return longer == shorter or longer.endswith(f"|{shorter}")


def named_column(table: Table, wanted: str, option: str) -> int:
    """Return the position of the column that the user names with `option`."""
    matches = columns_like(table, str(wanted))
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise DataError(
            f"{table.file} has several columns like {quoted(wanted)} "
            f"({titles_of(table, matches)}); give ",
            Option(option),
            " a whole name, or the column's number, from 1",
        )
    raise NoPricesError(
        f"{table.file} has no column {quoted(str(wanted))}; give ",
        Option(option),
        f" one of {titles_of(table, range(len(table.header)))}",
    )


def columns_like(table: Table, wanted: str) -> list[int]:
    """Return the columns that `wanted` names most closely: in full, by number, or by its start."""
    key = squeezed(wanted)
    columns = list(enumerate(table.header))
    return (
        [at for at, title in columns if title == wanted]
        or [at for at, title in columns if key and key in (squeezed(title), plain(title))]
        or [at for at, _ in columns if key == str(at + 1)]
        or [at for at, title in columns if key and key in _leading_words(title)]
    )


def _leading_words(title: str) -> set[str]:
    return {
        squeezed(title[: gap.start()]) for gap in re.finditer(r"[^\w.]", title[:_LONGEST_TITLE])
    }


def titles_of(table: Table, positions: Iterable[int]) -> str:
    return listed(quoted(table.header[at], 30) for at in positions if table.header[at])
