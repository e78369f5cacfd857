"""Standard error: notes, warnings and progress, and the exit status that goes with them."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mrscli.errors import printable

if TYPE_CHECKING:
    from mrscli.aliases import Progress

BAD_INPUT, BAD_USAGE, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
PATIENCE = 0.5
"""Work that ends within this many seconds gets no progress bar."""


def say(message: str) -> None:
    if sys.stderr:  # If it is closed, print would fall back on standard output.
        with suppress(OSError):
            print(printable(message), file=sys.stderr, flush=True)


@dataclass
class Invocation:
    """One run of the program."""

    arguments: tuple[str, ...]
    quiet: bool = False
    status: int = 0
    _compiling: bool = False
    _notes: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        """Hold a note until the result is ready, so that a failure prints only its own line."""
        if not self.quiet:
            self._notes.append(message)

    def flush(self) -> None:
        while self._notes:
            say(self._notes.pop(0))

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")

    def fall_short(self, message: str) -> None:
        """Report a result that is written but not converged. Not a success, so never quiet."""
        self._notes.append(f"warning: {message}")
        self.status = NOT_CONVERGED

    def announce_compiling(self) -> None:
        if not (self._compiling or self.quiet):
            self._compiling = True
            say("Compiling the numerical kernels; later runs load them from a cache.")

    @contextmanager
    def progress(self, label: str) -> Iterator["Progress | None"]:
        """Yield a callback that draws a bar, if anybody is watching."""
        if self.quiet or not (sys.stderr and sys.stderr.isatty()):
            yield None
            return
        began, bar = time.monotonic(), list[Any]()

        def update(done: int, total: int) -> None:
            if not bar and done < total and time.monotonic() - began > PATIENCE:
                from rich.console import Console
                from rich.progress import Progress as Bar

                self.flush()
                bar.append(Bar(console=Console(stderr=True), transient=True, redirect_stdout=False))
                bar[0].add_task(label)
                bar[0].start()
            if bar:
                bar[0].update(0, completed=done, total=total)

        try:
            yield update
        finally:
            if bar:
                bar[0].stop()
