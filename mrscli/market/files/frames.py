"""Parquet files, Feather files and pandas' tables to Arrow's."""

import pandas as pd
import pyarrow as pa

from mrscli.errors import DataError, printable
from mrscli.market import limits

_PARQUET_MARK = b"PAR1"
_MARKS = (_PARQUET_MARK, b"ARROW1", b"FEA1")


def is_frame_file(content: bytes) -> bool:
    return content.startswith(_MARKS) and b"\0" in content[:1000]


def read_frame_file(name: str, content: bytes) -> pa.Table:
    from pyarrow import feather, parquet

    try:
        if not content.startswith(_PARQUET_MARK):
            return feather.read_table(pa.BufferReader(content))
        file = parquet.ParquetFile(pa.BufferReader(content))
        if file.metadata.num_rows > limits.MAX_TABLE_LINES:
            raise DataError(
                f"{name} is longer than the limit of {limits.MAX_TABLE_LINES:,} rows; "
                "split it into smaller files"
            )
        frame = file.read()
        frame.validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(
            f"{name} is a damaged Parquet or Feather file ({printable(str(error))[:80]}); "
            "get it again"
        ) from error
    return frame


def from_pandas(table: pd.DataFrame | pd.Series) -> pa.Table:
    """Return the index, unless it only counts the rows, and then the columns."""
    if isinstance(table, pd.Series):
        # Whatever its name, it holds the prices. AEMO's name also tells how it is stamped.
        table = table.to_frame(table.name if str(table.name).upper() == "RRP" else "price")
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    columns = [(level.name or "", pd.Series(level)) for level in levels if level.dtype.kind != "i"]
    columns += table.items()
    titles = [str(title) for title, _ in columns]
    return pa.table([_as_array(column) for _, column in columns], titles)


def _as_array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind not in "fiuM":
        column = column.astype("string")
    return pa.array(column, from_pandas=True)
