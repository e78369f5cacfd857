"""Standard output and output files: where results go, and what they may not replace."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mrscli.cli.console import Invocation
from mrscli.cli.options import Output
from mrscli.errors import MrsError, UsageError
from mrscli.files import write_file

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.output.canvas import Picture
    from mrscli.output.views import View

_FORMATS = {".csv": "csv", ".json": "json", ".txt": "table"}
_PICTURES = (".png", ".svg", ".pdf")


class Results:
    """The outputs of one command, checked before any work is done."""

    def __init__(
        self, run: Invocation, output: Output, plot: Path | None = None, extra: Path | None = None
    ) -> None:
        self.run = run
        self.path = None if output.output == Path("-") else output.output
        self.format = output.format or (format_of(self.path) if self.path else None)
        self.plot, self.extra = plot, extra
        if plot and plot.suffix.lower() not in _PICTURES:
            raise UsageError(f"--plot {plot}: end the name with one of {', '.join(_PICTURES)}")
        if extra:
            format_of(extra)
        self.targets = [path for path in (self.path, plot, extra) if path]
        if len({os.path.realpath(path) for path in self.targets}) < len(self.targets):
            raise UsageError("two outputs have the same name; give each its own")
        for path in self.targets:
            if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 (Path's can raise)
                raise MrsError(f"cannot write {path}: it must be a file in a folder that exists")
        # Matplotlib logs a complaint when the home folder is read-only, and then manages.
        logging.getLogger("matplotlib").setLevel(logging.ERROR)

    def protect(self, inputs: Iterable[str | Path | None]) -> None:
        """Refuse an output that is one of `inputs`, under any name."""
        for source in filter(None, inputs):
            for target in self.targets:
                with suppress(OSError, AttributeError):
                    read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
                    if target.is_file() and os.path.samestat(read, target.stat()):
                        raise UsageError(
                            f"{target} is an input, and would be overwritten; name another file"
                        )

    def draw(self, picture: "Picture") -> None:
        from mrscli.output.canvas import render

        if self.plot:
            write_file(self.plot, render(picture, self.plot.suffix.lower()[1:]))

    def write(
        self,
        table: "pd.DataFrame",
        views: "Callable[[], Sequence[View | str]] | None" = None,
        *,
        json: Callable[[], str] | None = None,
        extra: "pd.DataFrame | None" = None,
    ) -> None:
        """Write `table`, or `views` of it for people. A table without views is CSV in a pipe."""
        if self.extra and extra is not None:
            write_file(self.extra, _encode(extra, format_of(self.extra), None, terminal=False))
        terminal = self.path is None and bool(sys.stdout) and sys.stdout.isatty()
        kind = self.format or ("table" if views or terminal else "csv")
        self.write_bytes(
            [json().encode()] if json and kind == "json" else _encode(table, kind, views, terminal)
        )

    def write_bytes(self, chunks: Iterable[bytes]) -> None:
        with suppress(BrokenPipeError):  # The reader has all that it wants.
            if self.path:
                write_file(self.path, chunks)
            else:
                self.run.flush()
                _write_stdout(chunks)


def format_of(path: Path) -> str:
    if path.suffix and path.suffix.lower() not in _FORMATS:
        raise UsageError(
            f"cannot tell a format from {path}; end it with {', '.join(_FORMATS)}, or give --format"
        )
    return _FORMATS.get(path.suffix.lower(), "csv")


def _encode(
    table: "pd.DataFrame",
    kind: str,
    views: "Callable[[], Sequence[View | str]] | None",
    terminal: bool,
) -> Iterable[bytes]:
    from mrscli.output.rows import as_csv, as_json

    if kind != "table":
        return as_csv(table) if kind == "csv" else as_json(table)
    from mrscli.output.terminal import as_text
    from mrscli.output.views import view

    return [as_text(views() if views else [view(table)], terminal).encode()]


def _write_stdout(chunks: Iterable[bytes]) -> None:
    if sys.stdout is None:
        raise MrsError("standard output is closed; write to a file with -o")
    try:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MrsError(
            f"cannot write to standard output: {error.strerror}; check where it leads"
        ) from error
