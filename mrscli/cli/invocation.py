"""One run of the program: its notes, its progress and its exit status."""

import logging
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from mrscli.cli.streams import is_terminal, say
from mrscli.errors import MrsError, UsageError, counted, listed
from mrscli.notes import Kind, Note, listening
from mrscli.options.keywords import Flag, Options

if TYPE_CHECKING:
    import rich.progress

    from mrscli.series import Progress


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
    _held: list[Note] = field(default_factory=list)
    _unused: set[str] = field(default_factory=set)

    @property
    def quiet(self) -> bool:
        return "quiet" in self.given

    @property
    def verbose(self) -> bool:
        return "verbose" in self.given

    def hear(self, told: Note) -> None:
        """Hold a note until the result is ready, so that a failure prints only its own line."""
        if told.kind is Kind.UNUSED:
            flag = told.message.for_shell().split()[0]
            if flag in self._unused:  # One reason is enough.
                return
            self._unused.add(flag)
        self.status = _STATUSES.get(told.kind, self.status)
        # A run that has not succeeded is never quiet.
        if told.kind in _STATUSES or not self.quiet:
            self._held.append(told)

    def flush(self) -> None:
        """Print the notes that are held. The routine ones share a line, unless --verbose."""
        notes, self._held = self._held, []
        routine = [told for told in notes if told.kind is Kind.ROUTINE]
        if len(routine) > 1 and not self.verbose:
            say(_in_one_line(notes, routine))
            notes = [told for told in notes if told.kind is not Kind.ROUTINE]
        for told in notes:
            say(_PREFIXES.get(told.kind, "") + told.message.for_shell())

    def _flush_before_a_wait(self) -> None:
        """A warning may be a reason to stop. Routine notes wait for the rest of their line."""
        waiting = [] if self.verbose else [told for told in self._held if told.kind is Kind.ROUTINE]
        self.forget(Kind.ROUTINE)
        self.flush()
        self._held = waiting

    def forget(self, *unwanted: Kind) -> None:
        """Drop the held notes of these kinds, unless --verbose asks for all."""
        if not self.verbose:
            self._held = [told for told in self._held if told.kind not in unwanted]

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
        except MrsError:
            if self.verbose:  # What was read may explain the error.
                self.flush()
            raise
        finally:
            log.removeHandler(notice)

    @contextmanager
    def progress(self, label: str) -> Iterator["Progress | None"]:
        """Yield a callback that draws a bar, if anybody is watching."""
        if self.quiet or not is_terminal(sys.stderr):
            yield None
            return
        began = time.monotonic()
        bar = None

        def update(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and done < total and time.monotonic() - began > PATIENCE:
                self._flush_before_a_wait()
                bar = _start_bar(label)
            if bar:
                bar.update(bar.task_ids[0], completed=done, total=total)
            if bar and done == total:  # A terminal shows one bar at a time, and another may follow.
                _stop_bar(bar)
                bar = None

        try:
            yield update
        finally:
            if bar:
                _stop_bar(bar)


def _in_one_line(notes: Sequence[Note], routine: Sequence[Note]) -> str:
    """Say what was read, and how many routine notes there are."""
    if not any(told.extent for told in routine):
        return f"--verbose shows {len(routine):,} more notes."
    # A region has a note for each of its measures.
    extents = {told.extent.label: told.extent for told in notes if told.extent}.values()
    labels_by_span: dict[str, list[str]] = {}
    for extent in extents:
        labels_by_span.setdefault(extent.span, []).append(extent.label)
    read = "; ".join(f"{listed(labels, 5)}: {span}" for span, labels in labels_by_span.items())
    if dropped := sum(extent.rows_dropped for extent in extents):
        read += f", and dropped {counted(dropped, 'row')}"
    return f"Read {read}. --verbose shows {len(routine):,} notes."


def _start_bar(label: str) -> "rich.progress.Progress":
    from rich import console, progress

    bar = progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False
    )
    bar.add_task(label)
    with suppress(OSError):  # The work must go on if its terminal has been closed.
        bar.start()
    return bar


def _stop_bar(bar: "rich.progress.Progress") -> None:
    with suppress(OSError):
        bar.stop()


@dataclass(frozen=True, kw_only=True)
class Verbosity(Options):
    quiet: Annotated[
        bool, Flag(None, "Print no notes or warnings, unless the run fails.", ("quiet", "q"))
    ] = False
    verbose: Annotated[bool, Flag(None, "Show the routine notes too.", ("verbose", "v"))] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.quiet and self.verbose:
            raise UsageError("--quiet hides the notes that --verbose shows; give only one")
