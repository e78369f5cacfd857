"""Every choice that the reader made about some files, even if the reading then failed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from mrscli.errors import DataError, Message
from mrscli.market.choices import OPTION_OF, Choice

OPEN = "open"
_CHOICE_OF = {option: name for name, option in OPTION_OF.items() if option}


@dataclass(frozen=True)
class Inspection:
    choices: Sequence[Choice]
    failure: DataError | None = None

    @property
    def open_choice(self) -> str | None:
        """The choice that the error asks for. Where it asks for none, the table is at fault."""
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
            rows.append((str(self.open_choice), OPEN, spell(self.failure.message)))
        return pd.DataFrame(dict.fromkeys(rows).keys(), columns=["choice", "value", "reason"])
