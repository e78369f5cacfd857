"""The errors that the library raises, and the wording that its messages share.

Each message is one line: the cause, the place and the way out. An option that it names is an
`Option`, so that each user reads their own spelling:

    raise DataError("the files hold several regions; choose one with ", Option("region"))
"""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Option:
    """An option that a message names: `max_iter=` in Python and `--max-iter` on the shell."""

    name: str
    value: object = None  # A value to show with it: `stamps='end'`, or `--stamps end`.
    python: str | None = None  # Its spelling in Python, where that is not a keyword of this name.

    def __str__(self) -> str:
        if self.python:
            return self.python
        return f"{self.name}=" if self.value is None else f"{self.name}={self.value!r}"

    def for_shell(self) -> str:
        flag = "--" + self.name.replace("_", "-")
        return flag if self.value is None else f"{flag} {self.value}"


class Message:
    """A line of text and the options that it names. `str` spells them for Python."""

    def __init__(self, *pieces: "Piece") -> None:
        self.pieces: list[str | Option] = []
        for piece in pieces:
            self.pieces += piece.pieces if isinstance(piece, Message) else [piece]

    def __str__(self) -> str:
        return "".join(map(str, self.pieces))

    def for_shell(self) -> str:
        return "".join(
            piece.for_shell() if isinstance(piece, Option) else str(piece) for piece in self.pieces
        )


Piece = str | Option | Message


class MrsError(Exception):
    """Something the user can put right. Every error that `mrscli` raises is one.

    Attributes:
        options: The names of the options that the message mentions, such as `("region",)`.

    Example:
        >>> try:
        ...     mrscli.load_prices("data/sample", stamps="middle")
        ... except mrscli.MrsError as error:
        ...     print(error.options)
        ('stamps',)
    """

    def __init__(self, *pieces: Piece) -> None:
        self.message = Message(*pieces)
        super().__init__(str(self.message))

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(piece.name for piece in self.message.pieces if isinstance(piece, Option))


class DataError(MrsError):
    """Prices or covariates that cannot be read or modelled.

    Example:
        >>> mrscli.load_prices("absent.csv")  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        DataError: absent.csv does not exist
    """


class NoPricesError(DataError):
    """A file about something else: an error if it was asked for, a note if it was only found."""


class ModelError(MrsError):
    """A model or a saved fit that is wrong, or that cannot describe the data.

    Example:
        >>> mrscli.load_model("m1-lm")  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        ModelError: no built-in model or file is named 'm1-lm'; did you mean 'm1-ln'?
    """


class UsageError(MrsError):
    """An option or argument that makes no sense, whatever the data.

    Example:
        >>> mrscli.Seasonal(level=0)
        Traceback (most recent call last):
        mrscli.errors.UsageError: level= must be from 1 to 20, not 0
    """


class MrsWarning(UserWarning):
    """A result that was given, but should not be trusted as it stands.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=mrscli.MrsWarning):
        ...     parts = mrscli.deseasonalise(prices)  # A warning would now be raised.
    """


def check_range(option: str, value: float, least: int, most: int) -> None:
    """Refuse a count that makes no sense, or that no machine would finish."""
    if not least <= value <= most:
        raise UsageError(Option(option), f" must be from {least:,} to {most:,}, not {value}")


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the way out of a wrong name: the nearest right one, or else all of them."""
    names = list(choices)
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(str(word).lower(), by_lower, n=1)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    return f"choose from {', '.join(names)}"


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot move a terminal's cursor."""
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)


def quoted(text: str, most: int = 40) -> str:
    """Return a cell or a name as a message shows it."""
    return repr(text if len(text) <= most else text[:most] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    """Return the first few names, and how many more there are."""
    shown = [printable(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def counted(number: int, noun: str) -> str:
    """Return "1 day" or "1,704 days"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
