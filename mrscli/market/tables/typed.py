"""A table whose columns have types, as in Parquet, and how each type is written as text."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.aliases import Ints
from mrscli.errors import DataError
from mrscli.market.clock import DAY, HOUR, MINUTE
from mrscli.market.files.frames import Frame, check_column_size, unpacked_size
from mrscli.market.problems import quoted
from mrscli.market.tables.table import SAMPLE_ROWS, Table


@dataclass(frozen=True, kw_only=True)
class FrameTable(Table):
    frame: Frame
    lines: Ints

    def first_rows(self) -> list[list[str]]:
        head = enumerate(self.frame.head(SAMPLE_ROWS))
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


def _period_frequency(schema: pa.Schema, position: int) -> str | None:
    """Return the frequency of a column of pandas' periods, which are stored as bare counts."""
    field = schema.field(position)
    # Arrow knows the type only once pandas has told it, and until then leaves it as a remark.
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    remarks = field.metadata or {}
    with suppress(ValueError, LookupError, TypeError):
        if remarks.get(b"ARROW:extension:name") == b"pandas.period":
            return str(json.loads(remarks[b"ARROW:extension:metadata"])["freq"])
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
    """Arrow writes a number with the digits that bring it back exactly."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return _with_offsets(column.to_pandas())
    if pa.types.is_duration(column.type):
        return _as_clocks(column.to_pandas())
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


def _as_clocks(since_midnight: pd.Series) -> pa.Array:
    """Write spans of time as times of day. Arrow would give bare counts, which look like dates."""

    def clock(seconds: float) -> str:
        if not 0 <= seconds <= DAY:
            return "" if np.isnan(seconds) else "?"
        hour, rest = divmod(round(seconds), HOUR)
        return f"{hour:02}:{rest // MINUTE:02}:{rest % MINUTE:02}"

    distinct, kinds = np.unique(since_midnight.dt.total_seconds(), return_inverse=True)
    return pa.array(map(clock, distinct), pa.string()).take(kinds)
