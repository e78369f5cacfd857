"""Tables as files with every digit, and as rounded views for a terminal or a notebook."""

import io
import json
import math
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import pandas as pd

from mrscli.errors import printable
from mrscli.files import FilePath, format_of, write_file

_PRICE_COLUMNS = ("price", "trend", "weekday", "residual", "peak", "mean_price", "max_price")
_FORMATS = {
    **dict.fromkeys(_PRICE_COLUMNS, ".2f"),
    **dict.fromkeys(("cap_payout", "min_price", "actual", "expected_excess"), ".2f"),
    **dict.fromkeys(("spot", "paid_today"), ".2f"),
    **dict.fromkeys(("loglik", "bic", "delta_bic", "aic", "pinball", "crps"), ".2f"),
    **dict.fromkeys(("bic_weight", "exceedance", "mean_ratio"), ".3f"),
    **dict.fromkeys(("probability", "spike_chance", "cumulative_share", "cumulative_now"), ".1%"),
    **dict.fromkeys(("share", "coverage", "coverage_90", "share_at_best"), ".1%"),
    "brier": ".4f",
    "mean_duration": ".1f",
}


@dataclass(frozen=True)
class View:
    """A table for people, in rounded text. The terminal and the report both show it."""

    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    wrapped: tuple[str, ...] = ()  # Columns of words, other than the last, that may be long.


def view(table: pd.DataFrame, title: str = "", formats: dict[str, str] | None = None) -> View:
    """Round a table for reading. Columns with nothing in them are left out."""
    shown = {
        str(name): column for name, column in table.items() if table.empty or column.notna().any()
    }
    specs = _FORMATS | (formats or {})
    columns = [
        [_cell(value, specs.get(name), name) for value in _plain_values(column)]
        for name, column in shown.items()
    ]
    numeric = [column.dtype.kind in "if" for column in shown.values()]
    return View(
        printable(title), list(map(printable, shown)), numeric, list(zip(*columns, strict=True))
    )


def _cell(value: Any, spec: str | None, column: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite"
    if column == "p_value" or (column.startswith("dm_") and column.endswith("_p")):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    spec = spec or (".3f" if column.startswith(("p_", "vs_")) else None)
    return format(value, "z" + spec) if spec and abs(value) < 1e12 else _significant(value)


def _significant(value: float) -> str:
    """Return four significant digits, or all before the point."""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3g}"
    return f"{value:.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def without_blank_region(table: pd.DataFrame) -> pd.DataFrame:
    """Prices that name no region need no column for it. An empty table keeps its headings."""
    is_blank = not table.empty and table["region"].eq("").all()
    return table.drop(columns="region") if is_blank else table


# --- Tables as CSV, JSON and Parquet, with every digit.


CHUNK_ROWS = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@")
_NEGATIVE = re.compile(r"-[1-9][0-9]*(\.[0-9]+)?|-0\.[0-9]+")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
"""What ends a line, moves a cursor or reverses the text that follows."""


def write_table(path: FilePath, table: pd.DataFrame) -> None:
    write_file(Path(path), encode(table, format_of(path)))


def write_pieces(path: FilePath, pieces: Iterable[pd.DataFrame]) -> None:
    """Write a table that is too long to hold, a piece at a time."""
    if format_of(path) in _ENCODERS:
        write_file(Path(path), _ENCODERS[format_of(path)](pieces))
    else:  # Text is aligned, so it needs every row at once.
        write_table(path, pd.concat(pieces))


def encode(table: pd.DataFrame, kind: str) -> Iterable[bytes]:
    return [as_text([view(table)], "utf-8")] if kind == "table" else _ENCODERS[kind]([table])


def as_csv(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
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
        columns = [map(_finite, _plain_values(column)) for _, column in chunk.items()]
        rows = zip(*columns, strict=True)
        lines = (json.dumps(dict(zip(chunk.columns, row, strict=True))) for row in rows)
        yield (separator + ",\n".join(lines)).encode()
        separator = ",\n"
    yield b"\n]\n"


def as_parquet(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    written = _DrainedBuffer()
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


_ENCODERS = {"csv": as_csv, "json": as_json, "parquet": as_parquet}


class _DrainedBuffer(io.BytesIO):
    """A file that hands on what has been written, and forgets it."""

    def drain(self) -> bytes:
        content = self.getvalue()
        self.seek(0)
        self.truncate()
        return content


def _plain_values(column: pd.Series) -> list[Any]:
    """Return Python's own values, with ISO dates, and with a clock where they have one."""
    if pd.api.types.is_datetime64_any_dtype(column):
        is_time = str(column.name).endswith(("time", "as_of")) or column.dt.tz is not None
        if is_time or not pd.DatetimeIndex(column.dropna()).is_normalized:
            return _iso_times(column)
        dates = np.datetime_as_string(column.to_numpy(), unit="D").tolist()
        return [None if date == "NaT" else date for date in dates]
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
    """Scenarios run to millions of rows, so numbers and dates skip the checks that text needs."""
    values = _plain_values(column)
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


# --- Views as text: ruled tables, coloured only on a terminal.


MOST_RULED_ROWS = 200
"""Longer tables are only aligned: rich takes about a millisecond a row."""
_PROSE_COLUMNS = ("meaning", "description", "note", "reason")
_WIDEST_PROSE = 64
_NARROWEST_PROSE = 24
_WIDEST_WRAPPED = 34


def as_text(blocks: Sequence[View | str], encoding: str) -> bytes:
    """Return the views as a file or a pipe should hold them."""
    content = io.BytesIO()
    stream = io.TextIOWrapper(content, encoding, "backslashreplace", newline="\n")
    print_views(blocks, stream)
    return content.getvalue()


def print_views(blocks: Sequence[View | str], stream: TextIO) -> None:
    """Give rich the real stream, since an old Windows console takes colours only by system call."""
    for n, block in enumerate(blocks):
        if n:
            stream.write("\n")
        if isinstance(block, str):
            stream.write(f"{block}\n")
        elif len(block.rows) > MOST_RULED_ROWS:
            stream.write(_aligned(block))
        else:
            _print_ruled(block, stream)
    stream.flush()


def _print_ruled(shown: View, stream: TextIO) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    widths = _widths(shown)
    # Only words may wrap. A number is never cut to fit the screen.
    for column in map(shown.headings.index, shown.wrapped):
        widths[column] = min(widths[column], _WIDEST_WRAPPED)
    if shown.headings[-1] in _PROSE_COLUMNS:
        taken = sum(widths[:-1]) + 2 * len(widths)
        room = shutil.get_terminal_size().columns - taken if stream.isatty() else _WIDEST_PROSE
        widths[-1] = min(widths[-1], max(room, _NARROWEST_PROSE))
    width = sum(widths) + 3 * len(widths)
    console = Console(file=stream, force_terminal=stream.isatty(), width=width, height=1)
    ascii_rule = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)
    rule = ascii_rule if console.options.ascii_only else box.SIMPLE_HEAD
    table = Table(box=rule, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading, numeric, most in zip(shown.headings, shown.numeric, widths, strict=True):
        justify = "right" if numeric else "left"
        table.add_column(Text(heading), justify=justify, max_width=most, overflow="fold")  # type: ignore[arg-type]
    for row in shown.rows:
        table.add_row(*map(Text, row))  # As Text, brackets in a name are not markup.
    if shown.title:
        console.print(Text(shown.title, "bold cyan"), soft_wrap=True)
    for segments in console.render_lines(table, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _aligned(shown: View) -> str:
    sides = [">" if numeric else "<" for numeric in shown.numeric]
    cells = [f"{{:{side}{width}}}" for side, width in zip(sides, _widths(shown), strict=True)]
    line = "  ".join(cells)
    return "".join(line.format(*row).rstrip() + "\n" for row in (shown.headings, *shown.rows))


def _widths(shown: View) -> list[int]:
    from rich.cells import cell_len

    columns = zip(shown.headings, *shown.rows, strict=True)
    return [max(map(cell_len, column)) for column in columns]


class Summary(NamedTuple):
    """How an object of the library shows itself: as text at a prompt, or as HTML in a notebook."""

    title: str
    table: pd.DataFrame
    notes: tuple[str, ...]

    def as_text(self) -> str:
        table = as_text([view(self.table, self.title)], "utf-8").decode().rstrip()
        return "\n".join([table, *map(printable, self.notes)])

    def as_html(self) -> str:
        shown = view(self.table, self.title)
        table = pd.DataFrame(shown.rows, columns=shown.headings).to_html(index=False, border=0)
        notes = "".join(f"<li>{escape(printable(note))}</li>" for note in self.notes)
        return f"<p><strong>{escape(shown.title)}</strong></p>{table}<ul>{notes}</ul>"
