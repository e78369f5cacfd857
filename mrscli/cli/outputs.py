"""Where a command's result goes, and in which format."""

import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from mrscli.cli.invocation import Invocation, Verbosity
from mrscli.cli.streams import is_terminal, print_bytes, standard_output, stdout_encoding
from mrscli.errors import UsageError
from mrscli.files import check_targets, format_of, write_file
from mrscli.options.keywords import Flag

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.output.tables import View


Views = Callable[[], Sequence["View | str"]]
"""Makes the tables for people, if they are wanted."""


@dataclass(frozen=True, kw_only=True)
class OutputFlags(Verbosity):
    output: Annotated[
        str | None,
        Flag("FILE", "Write the result to a .csv, .json, .parquet or .txt file.", ("output", "o")),
    ] = None
    format: Annotated[
        Literal["table", "csv", "json", "parquet"] | None,
        Flag("FORMAT", "table, csv, json or parquet."),
    ] = None


class Outputs:
    """The outputs of one command, checked before any work is done."""

    def __init__(self, run: Invocation, flags: OutputFlags) -> None:
        self.run = run
        self.path = None if flags.output in (None, "-") else Path(str(flags.output))
        self.format: str | None = flags.format
        if self.path and not self.format:
            self.format = format_of(self.path, ", or give --format")
        self.on_terminal = self.path is None and is_terminal(sys.stdout)
        if self.format == "parquet" and self.on_terminal:
            raise UsageError("Parquet is not text; write it to a file with -o")
        check_targets(run.given, self.path)

    def write(
        self, table: "pd.DataFrame", views: Views | None = None, measure: str | None = None
    ) -> None:
        """Write `table`, or `views` of it for people. A table without views is CSV in a pipe."""
        from mrscli.output.tables import encode
        from mrscli.output.views import measure_caption, plain_view

        kind = self.format or ("table" if views or self.on_terminal else "csv")
        if kind != "table":
            self.write_bytes(encode(table, kind))
            return
        blocks = views() if views else [plain_view(table, measure)]
        caption = measure_caption(measure)
        self._show([f"{caption}.", *blocks] if caption else blocks)

    def _show(self, blocks: Sequence["View | str"]) -> None:
        from mrscli.output.tables import as_text, print_views

        if self.on_terminal:
            self.run.flush()
            with standard_output() as stream:
                print_views(blocks, stream)
            return
        # A pipe on Windows is read in the system's code page. Files are always UTF-8.
        encoding = "utf-8" if self.path else stdout_encoding()
        self.write_bytes([as_text(blocks, encoding)])

    def write_bytes(self, chunks: Iterable[bytes]) -> None:
        if self.path:
            with suppress(BrokenPipeError):  # A named pipe's reader has all that it wants.
                write_file(self.path, chunks)
        else:
            self.run.flush()
            print_bytes(chunks)
