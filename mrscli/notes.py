"""What the library says beside its results. Python shows it as warnings, and the shell prints it.

Code that has something to say calls `note` or `warn`, once, where it finds out:

    warn("the saved fit is of SA1, and these prices are of VIC1")
"""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from mrscli.errors import Message, MrsError, MrsWarning, Option, Piece


class Kind(Enum):
    ROUTINE = auto()  # An account of what was done. The shell shows it only with --verbose.
    NOTABLE = auto()  # Such an account that the shell always shows, such as of what was left out.
    CAVEAT = auto()  # A guess or a limit that the reader of a sound result should know of.
    WARNING = auto()  # A reason to doubt the result.
    UNUSED = auto()  # An option that had no effect.
    UNCONVERGED = auto()  # A fit that stopped short.
    FAILED = auto()  # A part of the work that failed, as a row of the result also says.


_OURS = ("mrscli.", "contextlib", "functools")
"""The modules between a user's call and a note."""


class Extent(NamedTuple):
    """The prices that were read of one region. The shell sums these up in one line."""

    label: str
    span: str
    rows_dropped: int


@dataclass(frozen=True)
class Note:
    kind: Kind
    message: Message
    region: str | None = None  # If it is about only one.
    extent: Extent | None = None  # If it says what was read.

    @property
    def is_caution(self) -> bool:
        """Whether it is more than an account of what was done."""
        return self.kind not in (Kind.ROUTINE, Kind.NOTABLE)

    def __str__(self) -> str:
        return str(self.message)


Listener = Callable[[Note], None]


def _as_python_warning(told: Note) -> None:
    """Warn at the line of the user's own code that called the library."""
    if not told.is_caution or told.kind is Kind.FAILED:
        return
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame = frame.f_back
        level += 1
    warnings.warn(str(told), MrsWarning, stacklevel=level)


_listener: ContextVar[Listener] = ContextVar("listener", default=_as_python_warning)


def note(
    *pieces: Piece,
    kind: Kind = Kind.CAVEAT,
    region: str | None = None,
    extent: Extent | None = None,
) -> None:
    _listener.get()(Note(kind, Message(*pieces), region, extent))


def pass_on(notes: Iterable[Note]) -> None:
    """Give notes that were kept back."""
    for told in notes:
        _listener.get()(told)


def warn(*pieces: Piece) -> None:
    note(*pieces, kind=Kind.WARNING)


def warn_unused(option: str, *reason: Piece) -> None:
    note(Option(option), " has no effect ", *reason, kind=Kind.UNUSED)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the notes from within to `listener`, and nowhere else."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """For work that is repeated on many windows, whose notes are given once for all of them."""
    with listening(lambda _: None):
        yield


@contextmanager
def gathering() -> Iterator[list[Note]]:
    """Pass on each distinct note once, and keep it for the result to carry."""
    outer = _listener.get()
    kept: list[Note] = []
    texts: set[str] = set()

    def keep(told: Note) -> None:
        if str(told) not in texts:
            texts.add(str(told))
            kept.append(told)
            outer(told)

    with listening(keep):
        yield kept


def concerning(notes: Iterable[Note], regions: Collection[str]) -> tuple[Note, ...]:
    """Leave out the notes that are about other regions."""
    return tuple(told for told in notes if told.region is None or told.region in regions)


@contextmanager
def about(region: str | None) -> Iterator[None]:
    """Name the region in the notes and errors from within, if one is given."""
    if region is None:
        yield
        return
    outer = _listener.get()

    def name_region(told: Note) -> None:
        named = replace(told, message=Message(f"{region}: ", told.message), region=region)
        outer(told if told.kind is Kind.UNUSED else named)

    try:
        with listening(name_region):
            yield
    except MrsError as error:
        raise type(error)(f"{region}: ", error.message) from error
