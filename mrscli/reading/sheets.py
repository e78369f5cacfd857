"""From a file's bytes to its sheets: plain text, or the typed columns of Parquet and pandas.

A workbook has a sheet for each of its own, and JSON for each list of records. Others have one.
"""

import csv
import io
import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.documents import decode
from mrscli.errors import DataError, MrsError, NoPricesError, Option, listed, printable, quoted
from mrscli.options.reading import ReadOptions
from mrscli.reading import limits
from mrscli.reading.files import Document


class Sheet(NamedTuple):
    name: str  # As messages give it: the file's, with the title if it is in a workbook.
    content: "bytes | Frame"  # Plain UTF-8, or typed columns.
    title: str = ""
    encoding: str | None = None  # That of a text file.

    @property
    def is_blank(self) -> bool:
        """Whether it is only white space, as a workbook's later sheets often are."""
        return isinstance(self.content, bytes) and not self.content.strip()


def sheets_of(document: Document, options: ReadOptions) -> Iterator[Sheet]:
    name = document.name
    if document.frame is not None:
        yield Sheet(name, _from_pandas(document.frame))
    elif document.content is None:
        raise NoPricesError(f"{name} is not named like a table; name it to have it read")
    elif document.is_workbook:
        for title, text in _sheet_texts(name, document.content, options.sheet).items():
            yield Sheet(f"{name}[{printable(title)}]", plain_text(name, text, None).content, title)
    elif document.content.startswith(_FRAME_MARKS) and b"\0" in document.content[:1000]:
        yield Sheet(name, _read_frame_file(name, document.content))
    else:
        content, encoding = plain_text(name, document.content, options.encoding)
        if re.match(rb'\s*(\{\s*"|\[\s*[{\[\]])', content):
            yield from _json_sheets(name, content, options.sheet)
        else:
            yield Sheet(name, content, encoding=encoding)


# Text.


_LOOK_ALIKES = {
    "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{LEFT-TO-RIGHT MARK}": "",
    "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}": " ",
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{NON-BREAKING HYPHEN}": "-",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
_TEXT_SO_FAR = re.compile(rb"(?=[^,;\t\n]*[,;\t].*\n)[^\x00-\x08\x0e-\x1f]*")
_DOS_END_OF_FILE = b"\x1a"


class PlainText(NamedTuple):
    content: bytes
    encoding: str  # The one that it was saved in.


def plain_text(name: str, content: bytes, encoding: str | None) -> PlainText:
    """Return `content` as UTF-8, with plain spaces and dashes, and one kind of line end."""
    if encoding or not content.isascii() or b"\0" in content:
        try:
            text, encoding = decode(content, encoding)
        except UnicodeError as error:
            raise DataError(
                f"{name} is not valid {getattr(error, 'encoding', 'Unicode')} text; "
                "get it again, or give the right ",
                Option("encoding"),
            ) from error
        for odd_chars, plain in _LOOK_ALIKES.items():
            for odd in odd_chars:
                text = text.replace(odd, plain)
        content = text.encode(errors="replace")
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        if _TEXT_SO_FAR.fullmatch(content, 0, position):
            raise DataError(f"{name}, line {line}: the text is damaged by zero bytes; get it again")
        raise NoPricesError(f"{name} is not a text file; give a CSV file, a workbook or an archive")
    return PlainText(_unix_lines(content).removesuffix(_DOS_END_OF_FILE), encoding or "utf-8")


def _unix_lines(content: bytes) -> bytes:
    if b"\r" not in content:
        return content
    codes = np.frombuffer(content, np.uint8)
    if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\r", b"")  # AEMO's usual case, and several times quicker.


# Workbooks.


_CELL_COLUMN = re.compile(rb' r="([A-Z]+)\d')
_CELL_ROW = re.compile(rb' r="[A-Z]*(\d{1,9})')


def _sheet_texts(name: str, content: bytes, wanted: str | None) -> dict[str, bytes]:
    """Return each sheet as CSV under its title, or only the one with this title or number."""
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(name, content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {
            title: _as_csv(workbook.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in _chosen_sheets(name, workbook.sheet_names, wanted)
        }
    except (MrsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the parser is not an Exception.
        raise DataError(
            f"{name} is a damaged or locked workbook ({printable(str(error))[:80]}); "
            "save it again, or as CSV"
        ) from error


def _chosen_sheets(name: str, titles: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return titles
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    known = numbered | {title.strip().casefold(): title for title in titles}
    if title := known.get(str(wanted).strip().casefold()):
        return [title]
    raise NoPricesError(
        f"{name} has no sheet {quoted(str(wanted))}; give ",
        Option("sheet"),
        f" one of {listed(map(quoted, titles))}",
    )


def _check_extent(name: str, content: bytes) -> None:
    """Refuse a sheet with a far-off cell, since the parser would allocate all that lie between."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for part in archive.namelist():
        if "worksheets/" not in part:
            continue
        markup = archive.read(part)
        columns = max(map(_column_number, set(_CELL_COLUMN.findall(markup))), default=0)
        rows = max(map(int, set(_CELL_ROW.findall(markup))), default=0)
        if rows * columns > limits.MAX_SHEET_CELLS:
            raise DataError(
                f"{name} has a sheet that spans more than the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells; save the prices alone, or as CSV"
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[:-9:-1]))


def _as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, date) and cell.year <= 1900:
        return "24:00"  # A time of one whole day comes back as the first date that Excel has.
    if isinstance(cell, datetime):
        # Excel keeps times as fractions of a day, so midnight can come back a moment early.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        return cell.isoformat("seconds")
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    # On one line, so that line numbers are the sheet's row numbers.
    return " ".join(str(cell).split())


# JSON.


def _json_sheets(name: str, content: bytes, wanted: str | None) -> Iterator[Sheet]:
    try:
        lists = defaultdict(list)
        for path, record in _records_in(json.loads(content), "records"):
            lists[path].append(record)
        tables = {path: pd.json_normalize(records) for path, records in lists.items()}
    except (ValueError, RecursionError) as error:
        raise NoPricesError(
            f"{name} is not valid JSON ({error}); save it again, or as CSV"
        ) from error
    if not tables:
        raise NoPricesError(f"{name} is JSON with no list of records; give one, or a CSV file")
    if len(tables) == 1:
        yield Sheet(name, _from_pandas(*tables.values()))
        return
    for key in _chosen_sheets(name, list(tables), wanted):
        yield Sheet(f"{name}[{printable(key)}]", _from_pandas(tables[key]), key)


def _records_in(value: Any, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each object that is in a list, with the keys that lead to that list."""
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield from _records_in(inner, f"{path}.{key}".removeprefix("records."))
    for inner in value if isinstance(value, list) else ():
        if isinstance(inner, dict):
            yield path, inner
            yield from _records_in(inner, path)


# Parquet, Feather and pandas.


_PARQUET_MARK = b"PAR1"
_FRAME_MARKS = (_PARQUET_MARK, b"ARROW1", b"FEA1")
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_ROWS_AT_ONCE = 65_536
_PREFIXED_ROWS_AT_ONCE = 64
"""Parquet can store text as a change to the row before. Its size then shows only as it is read."""


class Frame:
    """A table of typed columns, held in memory."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table
        self.schema: pa.Schema = table.schema
        self.rows: int = table.num_rows

    def head(self, rows: int) -> list[pa.ChunkedArray]:
        """Return the start of every column."""
        return list(self.table.slice(0, rows).columns)

    def column(self, position: int) -> pa.ChunkedArray:
        return self.table.column(position)


class _ParquetFrame(Frame):
    """A column is unpacked only when it is asked for: a small file can hold gigabytes of text."""

    def __init__(self, name: str, content: bytes) -> None:
        from pyarrow import parquet

        self.name = name
        self.content = content
        file = parquet.ParquetFile(pa.BufferReader(content))
        self.metadata = file.metadata
        self.schema = file.schema_arrow
        self.rows = file.metadata.num_rows
        self.sizes = dict.fromkeys(self.schema.names, 0)  # In bytes, once uncompressed.
        self.prefixed = set()
        for number in range(self.metadata.num_row_groups):
            group = self.metadata.row_group(number)
            for chunk in map(group.column, range(group.num_columns)):
                path = chunk.path_in_schema
                title = path if path in self.sizes else path.partition(".")[0]
                self.sizes[title] = self.sizes.get(title, 0) + chunk.total_uncompressed_size
                if "DELTA_BYTE_ARRAY" in chunk.encodings:
                    self.prefixed.add(title)

    def head(self, rows: int) -> list[pa.ChunkedArray]:
        """Columns that would take the file over the limit are left blank."""
        titles = []
        size = 0
        for title in sorted(set(self.schema.names), key=self.sizes.__getitem__):
            size += self.sizes[title]
            if size <= limits.MAX_FILE_BYTES:
                titles.append(title)
        with _refusing_damage(self.name):
            batch = next(self._batches(titles, rows), None) if titles else None
        blank = pa.repeat("", min(rows, self.rows) if batch is None else len(batch))
        return [
            pa.chunked_array([self._pick(batch, at) if batch and title in titles else blank])
            for at, title in enumerate(self.schema.names)
        ]

    def column(self, position: int) -> pa.ChunkedArray:
        title = self.schema.names[position]
        check_column_size(self.sizes[title], self.name, title)
        rows = _PREFIXED_ROWS_AT_ONCE if title in self.prefixed else _ROWS_AT_ONCE
        chunks = []
        size = 0
        with _refusing_damage(self.name):
            for batch in self._batches([title], rows):
                chunks.append(self._pick(batch, position))
                size += unpacked_size(chunks[-1])
                check_column_size(size, self.name, title)
            if sum(map(len, chunks)) != self.rows:
                raise ValueError("a column lacks some rows")
        return pa.chunked_array(chunks, None if chunks else pa.string())

    def _batches(self, titles: list[str], rows: int) -> Iterator[pa.RecordBatch]:
        from pyarrow import parquet

        # As a dictionary, a text that is repeated is held once.
        leaves = map(self.metadata.schema.column, range(self.metadata.num_columns))
        texts = {leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"}
        file = parquet.ParquetFile(
            pa.BufferReader(self.content),
            metadata=self.metadata,
            read_dictionary=sorted(texts - self.prefixed),
        )
        for batch in file.iter_batches(rows, columns=titles, use_threads=False):
            batch.validate(full=True)
            yield batch

    def _pick(self, batch: pa.RecordBatch, position: int) -> pa.Array:
        """Return the file's column at `position` from a batch, though others share its name."""
        title = self.schema.names[position]
        turn = self.schema.names[:position].count(title)
        return batch.column(batch.schema.get_all_field_indices(title)[turn])


def _read_frame_file(name: str, content: bytes) -> Frame:
    from pyarrow import feather

    with _refusing_damage(name):
        if content.startswith(_PARQUET_MARK):
            frame: Frame = _ParquetFrame(name, content)
        else:
            frame = Frame(feather.read_table(pa.BufferReader(content)))
    if frame.rows > limits.MAX_TABLE_LINES:
        raise DataError(
            f"{name} is longer than the limit of {limits.MAX_TABLE_LINES:,} rows; "
            "split it into smaller files"
        )
    return frame


def unpacked_size(cells: pa.Array) -> int:
    """Return the bytes that cells take once each repeated text is written out."""
    if pa.types.is_dictionary(cells.type) and cells.dictionary.type in _TEXT_TYPES:
        lengths = pc.binary_length(cells.dictionary).take(cells.indices)
        return int(pc.sum(lengths, min_count=0).as_py())
    return int(cells.nbytes)


def check_column_size(size: int, name: str, title: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"{name}: column {quoted(title)} unpacks to more than the limit of "
            f"{limits.MAX_FILE_BYTES // limits.MEGABYTE:,} MB for one file; "
            "save the prices without it, or split them into smaller files"
        )


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        if isinstance(error, MemoryError):
            raise
        raise DataError(
            f"{name} is a damaged Parquet or Feather file ({printable(str(error))[:80]}); "
            "get it again"
        ) from error


def _from_pandas(table: pd.DataFrame | pd.Series) -> Frame:
    """Return the index, unless it only counts the rows, and then the columns."""
    if isinstance(table, pd.Series):
        # A Series holds prices, whatever its name. RRP is kept, since it implies AEMO's stamps.
        table = table.to_frame(table.name if str(table.name).upper() == "RRP" else "price")
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    columns = [(level.name or "", pd.Series(level)) for level in levels if level.dtype.kind != "i"]
    columns += table.items()
    titles = [str(title) for title, _ in columns]
    return Frame(pa.table([_as_array(column) for _, column in columns], titles))


def _as_array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind not in "fiuMm":
        column = column.astype("string")
    return pa.array(column, from_pandas=True)
