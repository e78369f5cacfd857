"""The errors the library raises. Each message is one line: the cause, the place, the way out."""

from collections.abc import Iterable
from difflib import get_close_matches


class MrsError(Exception):
    """Something the user can put right."""


class DataError(MrsError):
    """Prices or covariates that cannot be read or modelled."""


class ModelError(MrsError):
    """A model or a saved fit that is wrong, or that cannot describe the data."""


class UsageError(MrsError):
    """An option or argument that makes no sense, whatever the data."""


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
