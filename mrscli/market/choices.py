"""The reader's account of what it took, and why.

A stage calls `record` where it decides, and `mrs inspect` shows the account:

    record("stamps", "end", "the column is named as an end", setting="end")
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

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
"""Every choice, in the order in which they are shown, and the option that settles it."""


@dataclass(frozen=True)
class Choice:
    name: str
    value: str
    reason: str
    setting: str | None = None  # The value of its option that makes the same choice, if one does.


_account: ContextVar[list[Choice] | None] = ContextVar("account", default=None)


def record(name: str, value: str, reason: str, setting: str | None = None) -> None:
    record_all([Choice(name, value, reason, setting)])


def record_all(choices: Iterable[Choice]) -> None:
    account = _account.get()
    if account is not None:
        account += choices


@contextmanager
def recording() -> Iterator[list[Choice]]:
    """Keep the choices from within, in this thread, even if the reading then fails."""
    account: list[Choice] = []
    token = _account.set(account)
    try:
        yield account
    finally:
        _account.reset(token)
