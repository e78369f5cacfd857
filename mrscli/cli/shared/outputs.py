"""Standard output and output files: where results go, and what they may not replace."""

import errno
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import OutputFlags
from mrscli.errors import MrsError, UsageError
from mrscli.files import write_file

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.output.canvas import Picture
    from mrscli.output.rounding import View

Views = Callable[[], Sequence["View | str"]]
"""Makes the tables for people, if they are wanted."""

_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}
_ROW_BYTES = {"csv": 52, "parquet": 12}
"""Of a row of scenarios."""
MOST_PICTURES = 8
_PICTURES = (".png", ".svg", ".pdf")


class Outputs:
    """The outputs of one command, checked before any work is done."""

    def __init__(
        self,
        run: Invocation,
        flags: OutputFlags,
        plot: Path | None = None,
        extra: Path | None = None,  # The file for a command's second table.
        long: Path | None = None,  # The file for a table that is written in pieces.
    ) -> None:
        self.run = run
        self.path = None if flags.output == Path("-") else flags.output
        self.format = flags.format or (format_of(self.path) if self.path else None)
        self.plot = plot
        self.extra = extra
        self.long = long
        self.on_terminal = self.path is None and bool(sys.stdout) and sys.stdout.isatty()
        if self.format == "parquet" and self.on_terminal:
            raise UsageError("Parquet is not text; write it to a file with -o")
        if plot and plot.suffix.lower() not in _PICTURES:
            raise UsageError(f"--plot {plot}: end the name with one of {', '.join(_PICTURES)}")
        if extra:
            format_of(extra)
        if long and format_of(long) not in _ROW_BYTES:
            raise UsageError(f"{long} would be very long; end its name with .csv or .parquet")
        run.targets = [path for path in (self.path, plot, extra, long) if path]
        _check_targets(run.targets)

    def draw(self, picture: "Picture") -> None:
        from mrscli.output.canvas import render

        if self.plot:
            kind = self.plot.suffix.lower()[1:]
            write_file(self.plot, render(picture, kind, caption=self.run.caption))

    def draw_each(self, pictures: Mapping[str, "Picture"]) -> None:
        """Draw a picture for each region, one above another."""
        if len(pictures) > MOST_PICTURES:
            raise UsageError(f"--plot has room for {MOST_PICTURES} regions; choose with --region")
        if pictures:
            from mrscli.output.canvas import stacked

            self.draw(stacked(pictures))

    def write(
        self,
        table: "pd.DataFrame",
        views: Views | None = None,
        *,
        extra: "pd.DataFrame | None" = None,
    ) -> None:
        """Write `table`, or `views` of it for people. A table without views is CSV in a pipe."""
        if self.extra and extra is not None:
            write_file(self.extra, _encode(extra, format_of(self.extra)))
        kind = self.format or ("table" if views or self.on_terminal else "csv")
        if kind == "table":
            self._show(_views_of(table, views))
        else:
            self.write_bytes(_encode(table, kind))

    def check_room(self, rows: int) -> None:
        """Refuse a long table that the disk cannot hold."""
        if not self.long or (self.long.exists() and not self.long.is_file()):
            return
        size = rows * _ROW_BYTES[format_of(self.long)]
        free = shutil.disk_usage(self.long.resolve().parent).free
        if size > free:
            raise MrsError(
                f"{self.long} would have {rows:,} rows and take about {size / 1e9:,.1f} GB, and "
                f"its disk has {free / 1e9:,.1f} GB free; ask for fewer --paths or periods"
            )

    def write_long(self, pieces: Iterable["pd.DataFrame"]) -> None:
        if self.long:
            write_file(self.long, _encode_pieces(pieces, format_of(self.long)))

    def _show(self, views: Sequence["View | str"]) -> None:
        from mrscli.output.terminal import as_text, print_views

        blocks = [f"{self.run.caption}.", *views] if self.run.caption else views
        if self.on_terminal:
            self.run.flush()
            print_views(blocks, sys.stdout)
            return
        # A pipe on Windows is read in the system's code page. Files are always UTF-8.
        encoding = "utf-8" if self.path else getattr(sys.stdout, "encoding", None) or "utf-8"
        self.write_bytes([as_text(blocks, encoding)])

    def write_bytes(self, chunks: Iterable[bytes]) -> None:
        with suppress(BrokenPipeError):  # The reader has all that it wants.
            if self.path:
                write_file(self.path, chunks)
            else:
                self.run.flush()
                _write_stdout(chunks)


def protect_inputs(run: Invocation, inputs: Iterable[str | Path | None]) -> None:
    """Refuse an output that is one of `inputs`, under any name."""
    for source in filter(None, inputs):
        for target in run.targets:
            with suppress(OSError, AttributeError):
                read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
                if target.is_file() and os.path.samestat(read, target.stat()):
                    raise UsageError(
                        f"{target} is an input, and would be overwritten; name another file"
                    )


def format_of(path: Path) -> str:
    if path.suffix and path.suffix.lower() not in _FORMATS:
        raise UsageError(
            f"cannot tell a format from {path}; end it with {', '.join(_FORMATS)}, or give --format"
        )
    return _FORMATS.get(path.suffix.lower(), "csv")


def _check_targets(targets: list[Path]) -> None:
    if len({os.path.realpath(path) for path in targets}) < len(targets):
        raise UsageError("two outputs have the same name; give each its own")
    for path in targets:
        if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 (Path's can raise)
            raise MrsError(f"cannot write {path}: it must be a file in a folder that exists")


def _views_of(table: "pd.DataFrame", views: Views | None) -> Sequence["View | str"]:
    from mrscli.output.rounding import view

    return views() if views else [view(table)]


def _encode(table: "pd.DataFrame", kind: str) -> Iterable[bytes]:
    if kind != "table":
        return _encode_pieces([table], kind)
    from mrscli.output.terminal import as_text

    return [as_text(_views_of(table, None), "utf-8")]


def _encode_pieces(pieces: Iterable["pd.DataFrame"], kind: str) -> Iterable[bytes]:
    from mrscli.output.rows import as_csv, as_json, as_parquet

    return {"csv": as_csv, "json": as_json, "parquet": as_parquet}[kind](pieces)


def _write_stdout(chunks: Iterable[bytes]) -> None:
    if sys.stdout is None:
        raise MrsError("standard output is closed; write to a file with -o")
    try:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except OSError as error:
        # The reader has all that it wants. Windows reports that as an invalid argument.
        closed = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
        if error.errno not in closed:
            raise MrsError(
                f"cannot write to standard output: {error.strerror}; check where it leads"
            ) from error
