"""Parquet files, Feather files and pandas' tables to Arrow's columns."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.errors import DataError, printable
from mrscli.market import limits
from mrscli.market.problems import quoted

_PARQUET_MARK = b"PAR1"
_MARKS = (_PARQUET_MARK, b"ARROW1", b"FEA1")
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_ROWS_AT_ONCE = 65_536
_PREFIXED_ROWS_AT_ONCE = 64
"""For text that is stored as changes to the row before, whose size shows only as it is read."""


class Frame:
    """Columns that are already apart, and in memory."""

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
        """Allow for columns of the same name."""
        title = self.schema.names[position]
        turn = self.schema.names[:position].count(title)
        return batch.column(batch.schema.get_all_field_indices(title)[turn])


def is_frame_file(content: bytes) -> bool:
    return content.startswith(_MARKS) and b"\0" in content[:1000]


def read_frame_file(name: str, content: bytes) -> Frame:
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


def from_pandas(table: pd.DataFrame | pd.Series) -> Frame:
    """Return the index, unless it only counts the rows, and then the columns."""
    if isinstance(table, pd.Series):
        # Whatever its name, it holds the prices. AEMO's name also tells how it is stamped.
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
