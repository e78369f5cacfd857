"""A table to the bytes of a format, and to a file."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from mrscli.files import write_file
from mrscli.output.rounding import view
from mrscli.output.rows import as_csv, as_json, as_parquet
from mrscli.output.targets import FilePath, format_of

_ENCODERS = {"csv": as_csv, "json": as_json, "parquet": as_parquet}


def encode(table: pd.DataFrame, kind: str) -> Iterable[bytes]:
    if kind != "table":
        return _ENCODERS[kind]([table])
    from mrscli.output.terminal import as_text

    return [as_text([view(table)], "utf-8")]


def write_table(path: FilePath, table: pd.DataFrame) -> None:
    write_file(Path(path), encode(table, format_of(path)))


def write_pieces(path: FilePath, pieces: Iterable[pd.DataFrame]) -> None:
    """Write a table that is too long to hold, a piece at a time."""
    write_file(Path(path), _ENCODERS[format_of(path)](pieces))
