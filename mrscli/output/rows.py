"""Tables as CSV and JSON, with every digit, a chunk at a time."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

CHUNK_ROWS = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(table: pd.DataFrame) -> Iterator[bytes]:
    yield _csv_lines([[_csv_cell(name)] for name in table.columns])
    for chunk in _chunks(table):
        yield _csv_lines([_csv_column(column) for _, column in chunk.items()])


def as_json(table: pd.DataFrame) -> Iterator[bytes]:
    """A list of objects, one a line."""
    yield b"["
    separator = "\n"
    for chunk in _chunks(table):
        rows = zip(*(plain_values(column) for _, column in chunk.items()), strict=True)
        names = list(table.columns)
        lines = (json.dumps(dict(zip(names, map(_finite, row), strict=True))) for row in rows)
        yield (separator + ",\n".join(lines)).encode()
        separator = ",\n"
    yield b"\n]\n"


def plain_values(column: pd.Series) -> list[Any]:
    """Return Python's own values, with ISO dates."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return list(np.datetime_as_string(column.to_numpy(), unit="D").tolist())
    return column.tolist()


def _chunks(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (table.iloc[first : first + CHUNK_ROWS] for first in range(0, len(table), CHUNK_ROWS))


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_lines(columns: list[list[str]]) -> bytes:
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode()


def _csv_column(column: pd.Series) -> list[str]:
    values = plain_values(column)
    if column.dtype.kind in "if" and not column.isna().any():
        return list(map(repr, values))
    cells = {value: _csv_cell(value) for value in set(values) if isinstance(value, str)}
    return [cells.get(value) or _csv_cell(value) for value in values]


def _csv_cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    # Without the apostrophe, a spreadsheet would run a user's name as a formula.
    text = f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else str(value)
    # Semicolons and tabs split cells too, in a spreadsheet set up for them.
    return (
        '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t\r\n') else text
    )
