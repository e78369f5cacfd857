"""Standard error: notes, warnings and progress, and the exit status that goes with them."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mrscli.errors import Message, Piece, printable

if TYPE_CHECKING:
    from mrscli.aliases import Progress

BAD_INPUT, BAD_USAGE, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
PATIENCE = 0.5
"""Work that ends within this many seconds gets no progress bar."""


def say(message: str) -> None:
    if sys.stderr:  # If it is closed, print would fall back on standard output.
        with suppress(OSError):
            print(printable(message), file=sys.stderr, flush=True)


class _CompilingNotice(logging.Handler):
    given = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.given:
            self.given = True
            say("Compiling the numerical kernels; later runs load them from a cache.")


@dataclass
class Invocation:
    """One run of the program."""

    arguments: tuple[str, ...]
    quiet: bool = False
    status: int = 0
    _notes: list[str] = field(default_factory=list)

    def note(self, *pieces: Piece) -> None:
        """Hold a note until the result is ready, so that a failure prints only its own line."""
        if not self.quiet:
            self._notes.append(Message(*pieces).for_shell())

    def flush(self) -> None:
        while self._notes:
            say(self._notes.pop(0))

    def warn(self, *pieces: Piece) -> None:
        self.note("warning: ", *pieces)

    def fall_short(self, message: str) -> None:
        """Report a result that is written but not converged. Not a success, so never quiet."""
        self._notes.append(f"warning: {message}")
        self.status = NOT_CONVERGED

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        """Explain the wait, once, if the library logs that it is compiling a kernel."""
        log = logging.getLogger("mrscli.compiled")
        notice = _CompilingNotice()
        if not self.quiet:
            log.setLevel(logging.INFO)
            log.addHandler(notice)
        try:
            yield
        finally:
            log.removeHandler(notice)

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
