"""Helpers for the reader's messages: quoted cells, lists, counts and durations."""

from collections.abc import Iterable

from mrscli.errors import DataError, printable
from mrscli.market.clock import DAY


class NoPricesError(DataError):
    """A file about something else: an error if it was asked for, a note if it was only found."""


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


def duration(seconds: float) -> str:
    """Return "20 hours", "1 hour 35 minutes" or "5 minutes"."""
    if seconds < 30:
        return counted(round(seconds), "second")
    hours, minutes = divmod(round(seconds / 60), 60)
    if not hours:
        return counted(minutes, "minute")
    return counted(hours, "hour") + (f" {counted(minutes, 'minute')}" if minutes else "")


def long_duration(seconds: float) -> str:
    """Return "61 days", or a `duration` if it is under two."""
    days = seconds / DAY
    return duration(seconds) if days < 2 else counted(round(days), "day")
