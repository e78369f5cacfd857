"""The choices that the reader makes, with their reasons, which `mrs inspect` shows.

Each stage calls `record_choice` where it decides:

    record_choice("stamps", "end", "the column is named as an end", setting="end")
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import pandas as pd

from mrscli.errors import DataError, Message

AS_GIVEN = "as given"

OPTION_OF = {
    "table": None,
    "sheet": "sheet",
    "encoding": "encoding",
    "price column": "column",
    "time column": "time_column",
    "demand column": "demand_column",
    "region column": None,
    "rows kept": "where",
    "decimal mark": "decimal",
    "date order": "date_order",
    "clock": "timezone",
    "stamps": "stamps",
    "row length": None,
    "regions": "region",
    "price floor": "price_floor",
    "price cap": "price_cap",
    "holidays": "holidays",
}
"""Every choice, in the order in which they are shown, and the option that overrides it."""
_CHOICE_OF = {option: name for name, option in OPTION_OF.items() if option}


@dataclass(frozen=True)
class Choice:
    name: str
    value: str
    reason: str
    setting: str | None = None  # The value of its option that makes the same choice, if one does.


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


@dataclass(frozen=True)
class Inspection:
    """The choices made about some files, and the error that stopped the reading, if any."""

    choices: Sequence[Choice]
    failure: DataError | None = None

    @property
    def open_choice(self) -> str | None:
        """The choice that the error asks the user to make, or "table" if it names no option."""
        if self.failure is None:
            return None
        asked = (_CHOICE_OF[option] for option in self.failure.options if option in _CHOICE_OF)
        return next(asked, "table")

    def in_order(self) -> list[Choice]:
        """Return each choice once, though it was made for many files and regions."""
        names = list(OPTION_OF)
        return sorted(dict.fromkeys(self.choices), key=lambda choice: names.index(choice.name))

    def table(self, spell: Callable[[Message], str] = str) -> pd.DataFrame:
        rows = [(choice.name, choice.value, choice.reason) for choice in self.in_order()]
        if self.failure:
            rows.append((str(self.open_choice), "open", spell(self.failure.message)))
        return pd.DataFrame(dict.fromkeys(rows).keys(), columns=["choice", "value", "reason"])
