"""One run of the program: its notes, warnings and progress, and its exit status."""

import logging
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mrscli.errors import printable
from mrscli.notes import Kind, Note, listening

if TYPE_CHECKING:
    import rich.progress

    from mrscli.aliases import Progress

BAD_INPUT = 1
BAD_USAGE = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
PATIENCE = 0.5
"""Work that ends within this many seconds gets no progress bar."""

_PREFIXES = {
    Kind.WARNING: "warning: ",
    Kind.UNUSED: "warning: ",
    Kind.UNCONVERGED: "warning: ",
    Kind.FAILED: "error: ",
}
_STATUSES = {Kind.UNCONVERGED: NOT_CONVERGED, Kind.FAILED: BAD_INPUT}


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
    arguments: tuple[str, ...]
    given: Mapping[str, object] = field(default_factory=dict)  # The options that were typed.
    status: int = 0
    _lines: list[str] = field(default_factory=list)
    _unused: set[str] = field(default_factory=set)

    @property
    def quiet(self) -> bool:
        return "quiet" in self.given

    def hear(self, told: Note) -> None:
        """Hold a note until the result is ready, so that a failure prints only its own line."""
        text = told.message.for_shell()
        if told.kind is Kind.UNUSED:
            flag = text.split()[0]
            if flag in self._unused:  # One reason is enough.
                return
            self._unused.add(flag)
        self.status = _STATUSES.get(told.kind, self.status)
        # A run that has not succeeded is never quiet.
        if told.kind in _STATUSES or not self.quiet:
            self._lines.append(_PREFIXES.get(told.kind, "") + text)

    def flush(self) -> None:
        while self._lines:
            say(self._lines.pop(0))

    def forget_notes(self) -> None:
        """Say nothing, unless the run has not succeeded."""
        if not self.status:
            self._lines.clear()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take the library's notes, and explain the wait if it logs that it is compiling."""
        log = logging.getLogger("mrscli.compiled")
        notice = _CompilingNotice()
        if not (self.quiet or "alert" in self.given):  # Cron would mail the notice as an alert.
            log.setLevel(logging.INFO)
            log.addHandler(notice)
        try:
            with listening(self.hear):
                yield
        finally:
            log.removeHandler(notice)

    @contextmanager
    def progress(self, label: str) -> Iterator["Progress | None"]:
        """Yield a callback that draws a bar, if anybody is watching."""
        if self.quiet or not (sys.stderr and sys.stderr.isatty()):
            yield None
            return
        began = time.monotonic()
        bar = None

        def update(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and done < total and time.monotonic() - began > PATIENCE:
                self.flush()
                bar = _start_bar(label)
            if bar:
                bar.update(bar.task_ids[0], completed=done, total=total)
            if bar and done == total:  # A terminal shows one bar at a time, and another may follow.
                bar.stop()
                bar = None

        try:
            yield update
        finally:
            if bar:
                bar.stop()


def _start_bar(label: str) -> "rich.progress.Progress":
    from rich import console, progress

    bar = progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False
    )
    bar.add_task(label)
    bar.start()
    return bar
