"""The choices that the reader makes, with their reasons, which `mrs inspect` shows.

Each stage calls `record_choice` where it decides:

    record_choice("stamps", "end", "the column is named as an end", setting="end")
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

AS_GIVEN = "as given"
A_GUESS = "a guess"
"""It opens the reason for a choice that the file does not settle."""

OPTION_OF = {
    "table": None,
    "publisher": None,
    "sheet": "sheet",
    "encoding": "encoding",
    "price column": "column",
    "readings": None,
    "unit": "unit",
    "running total": "running_total",
    "series": None,
    "inputs": None,
    "quotes": None,
    "quote dates": None,
    "time column": "time_column",
    "demand column": "demand_column",
    "region column": None,
    "rows kept": "where",
    "decimal mark": "decimal",
    "date order": "date_order",
    "clock": "timezone",
    "stamps": "stamps",
    "row length": None,
    "step": None,
    "regions": "region",
    "price floor": "price_floor",
    "price cap": "price_cap",
    "holidays": "holidays",
}
"""Every choice, in the order in which they are shown, and the option that overrides it."""


@dataclass(frozen=True)
class Choice:
    name: str
    value: str
    reason: str
    setting: str | None = None  # The value of its option that makes the same choice, if one does.

    @property
    def is_guess(self) -> bool:
        return self.reason.startswith(A_GUESS)


_recorded: ContextVar[list[Choice] | None] = ContextVar("recorded", default=None)


def record_choice(name: str, value: str, reason: str, setting: str | None = None) -> None:
    record_choices([Choice(name, value, reason, setting)])


def record_choices(choices: Iterable[Choice]) -> None:
    recorded = _recorded.get()
    if recorded is not None:
        recorded += choices


@contextmanager
def recording() -> Iterator[list[Choice]]:
    """Collect the choices that this thread makes in the block, even if the reading then fails."""
    recorded: list[Choice] = []
    token = _recorded.set(recorded)
    try:
        yield recorded
    finally:
        _recorded.reset(token)
