"""Where a command's main result goes: standard output, or the file that -o names."""

import errno
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from mrscli.cli.shared.invocation import Invocation
from mrscli.errors import MrsError, UsageError
from mrscli.files import write_file
from mrscli.options.keywords import Flag, Options
from mrscli.output.targets import FilePath, PlotTarget, check_targets, check_writable, format_of

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.output.rounding import View

Views = Callable[[], Sequence["View | str"]]
"""Makes the tables for people, if they are wanted."""


@dataclass(frozen=True, kw_only=True)
class Quiet(Options):
    quiet: Annotated[
        bool, Flag(None, "No notes, warnings or progress on success.", ("--quiet", "-q"))
    ] = False


@dataclass(frozen=True, kw_only=True)
class OutputFlags(Quiet):
    output: Annotated[
        str | None,
        Flag(
            "FILE",
            "Write here; .csv, .json, .parquet or .txt picks the format.",
            ("--output", "-o"),
        ),
    ] = None
    format: Annotated[
        Literal["table", "csv", "json", "parquet"] | None,
        Flag("table|csv|json|parquet", "The format of the result."),
    ] = None


class Outputs:
    """The outputs of one command, checked before any work is done."""

    def __init__(
        self,
        run: Invocation,
        flags: OutputFlags,
        plot: "PlotTarget | None" = None,
        second_table: FilePath | None = None,
        scenarios: FilePath | None = None,
    ) -> None:
        self.run = run
        self.path = None if flags.output in (None, "-") else Path(str(flags.output))
        self.format: str | None = flags.format
        if self.path and not self.format:
            self.format = format_of(self.path, ", or give --format")
        self.on_terminal = self.path is None and bool(sys.stdout) and sys.stdout.isatty()
        if self.format == "parquet" and self.on_terminal:
            raise UsageError("Parquet is not text; write it to a file with -o")
        check_targets(plot, second_table, scenarios)
        check_writable(
            [Path(str(path)) for path in (self.path, plot, second_table, scenarios) if path]
        )

    def write(
        self, table: "pd.DataFrame", views: Views | None = None, measure: str | None = None
    ) -> None:
        """Write `table`, or `views` of it for people. A table without views is CSV in a pipe."""
        from mrscli.output.captions import measure_caption
        from mrscli.output.rounding import view
        from mrscli.output.tables import encode

        kind = self.format or ("table" if views or self.on_terminal else "csv")
        if kind != "table":
            self.write_bytes(encode(table, kind))
            return
        blocks = views() if views else [view(table)]
        caption = measure_caption(measure)
        self._show([f"{caption}.", *blocks] if caption else blocks)

    def _show(self, blocks: Sequence["View | str"]) -> None:
        from mrscli.output.terminal import as_text, print_views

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
