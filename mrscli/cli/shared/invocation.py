"""One run of the program: its notes, warnings and progress, and its exit status."""

import logging
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from mrscli.errors import Message, MrsError, MrsWarning, Piece, printable

if TYPE_CHECKING:
    import rich.progress

    from mrscli.aliases import Progress

BAD_INPUT = 1
BAD_USAGE = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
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
    arguments: tuple[str, ...]
    flags: Mapping[str, str] = field(default_factory=dict)  # Those typed, by parameter name.
    targets: list[Path] = field(default_factory=list)  # The files that it will write.
    caption: str = ""  # Stands above its tables for people, and above its picture.
    status: int = 0
    _notes: list[str] = field(default_factory=list)
    _unused: set[str] = field(default_factory=set)

    @property
    def quiet(self) -> bool:
        return "quiet" in self.flags

    def note(self, *pieces: Piece) -> None:
        """Hold a note until the result is ready, so that a failure prints only its own line."""
        if not self.quiet:
            self._notes.append(Message(*pieces).for_shell())

    def note_once(self, *pieces: Piece) -> None:
        """For what holds of every region in the same files."""
        if Message(*pieces).for_shell() not in self._notes:
            self.note(*pieces)

    def flush(self) -> None:
        while self._notes:
            say(self._notes.pop(0))

    def warn(self, *pieces: Piece) -> None:
        self.note("warning: ", *pieces)

    def warn_unused(self, names: Iterable[str], reason: str) -> None:
        """Warn of those options that were typed. Refusing them would break users' scripts."""
        for name in names:
            if name in self.flags and name not in self._unused:
                self._unused.add(name)
                self.warn(f"{self.flags[name]} has no effect {reason}")

    def fall_short(self, message: str) -> None:
        """Report a result that is written but not converged. Not a success, so never quiet."""
        self._notes.append(f"warning: {message}")
        self.status = NOT_CONVERGED

    @contextmanager
    def about(self, region: str | None) -> Iterator[None]:
        """Name the region in the notes and errors from within, if one is given."""
        first = len(self._notes)
        try:
            yield
        except MrsError as error:
            if region is None:
                raise
            raise type(error)(f"{region}: ", error.message) from error
        for n in range(first, len(self._notes)) if region else ():
            kind = "warning: " if self._notes[n].startswith("warning: ") else ""
            self._notes[n] = f"{kind}{region}: {self._notes[n].removeprefix(kind)}"

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Explain the wait, once, if the library logs that it is compiling a kernel.

        Its warnings are for Python users. The commands say the same things in their own terms.
        """
        log = logging.getLogger("mrscli.compiled")
        notice = _CompilingNotice()
        if not self.quiet:
            log.setLevel(logging.INFO)
            log.addHandler(notice)
        try:
            with warnings.catch_warnings(action="ignore", category=MrsWarning):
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
