"""Tables as CSV, JSON and Parquet, with every digit."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from mrscli.errors import printable

CHUNK_ROWS = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@")
_NEGATIVE = re.compile(r"-[1-9][0-9]*(\.[0-9]+)?|-0\.[0-9]+")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
"""What ends a line, moves a cursor or reverses the text that follows."""


def as_csv(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    """Like the other two, it takes a table in one or more pieces, and holds one at a time."""
    for number, table in enumerate(pieces):
        if number == 0:
            yield _csv_lines([[_csv_cell(name)] for name in table.columns])
        for chunk in _chunks([table]):
            yield _csv_lines([_csv_column(column) for _, column in chunk.items()])


def as_json(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    """A list of objects, one a line."""
    yield b"["
    separator = "\n"
    for chunk in _chunks(pieces):
        columns = [map(_finite, plain_values(column)) for _, column in chunk.items()]
        rows = zip(*columns, strict=True)
        lines = (json.dumps(dict(zip(chunk.columns, row, strict=True))) for row in rows)
        yield (separator + ",\n".join(lines)).encode()
        separator = ",\n"
    yield b"\n]\n"


def as_parquet(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    written = _Spout()
    writer = None
    for table in pieces:
        # A column holds one type, so one that mixes numbers and words, as `memory` can, is text.
        mixed = [name for name, column in table.items() if column.dtype == object]
        table = table.astype(dict.fromkeys(mixed, "string"))
        columns = pyarrow.Table.from_pandas(table, preserve_index=False)
        writer = writer or ParquetWriter(written, columns.schema)
        writer.write_table(columns)
        yield written.drain()
    if writer:
        writer.close()
    yield written.drain()


class _Spout(io.BytesIO):
    """A file that hands on what has been written, and forgets it."""

    def drain(self) -> bytes:
        content = self.getvalue()
        self.seek(0)
        self.truncate()
        return content


def plain_values(column: pd.Series) -> list[Any]:
    """Return Python's own values, with ISO dates. Only a column named for a time has a clock."""
    if pd.api.types.is_datetime64_any_dtype(column) and str(column.name).endswith("time"):
        return _iso_times(column)
    if pd.api.types.is_datetime64_any_dtype(column):
        return list(np.datetime_as_string(column.to_numpy(), unit="D").tolist())
    if column.dtype == "boolean":
        return [None if value is pd.NA else value for value in column.tolist()]
    return column.tolist()


def _iso_times(times: pd.Series) -> list[str | None]:
    """Return "2025-07-01 18:05+10:00" and the like. Each offset is spelled out only once."""
    wall = times.dt.tz_localize(None)
    offsets = wall - (times.dt.tz_convert(None) if times.dt.tz else wall)
    codes, _ = pd.factorize(offsets)
    firsts = times[~offsets.duplicated() & times.notna()]
    endings = [time.isoformat(" ", "minutes")[16:] for time in firsts]
    clocks = np.datetime_as_string(wall.to_numpy(), unit="m").tolist()
    return [
        None if code < 0 else clock.replace("T", " ") + endings[code]
        for clock, code in zip(clocks, codes.tolist(), strict=True)
    ]


def _chunks(pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    for table in pieces:
        for first in range(0, len(table), CHUNK_ROWS):
            yield table.iloc[first : first + CHUNK_ROWS]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_lines(columns: list[list[str]]) -> bytes:
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode()


def _csv_column(column: pd.Series) -> list[str]:
    values = plain_values(column)
    if column.dtype.kind in "if" and not column.isna().any():
        return list(map(repr, values))
    if column.dtype.kind == "M" and not column.isna().any():
        return values
    cells = {value: _csv_cell(value) for value in set(values) if isinstance(value, str)}
    return [cells.get(value) or _csv_cell(value) for value in values]


def _csv_cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    text = _CONTROL.sub(lambda found: printable(found[0]), value)
    if text.lstrip().startswith(_FORMULA_STARTS) and not _NEGATIVE.fullmatch(text):
        text = f"'{text}"  # Or a spreadsheet would run a user's name as a formula.
    if any(mark in text for mark in ',";'):  # Some spreadsheets split cells at semicolons.
        text = '"' + text.replace('"', '""') + '"'
    return text
