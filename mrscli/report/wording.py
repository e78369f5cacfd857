"""How the page writes amounts, dates, lists and tables, so that each is written one way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mrscli.errors import printable
from mrscli.market.measures import find_measure
from mrscli.model.observations import name_step
from mrscli.output.tables import View, view
from mrscli.output.views import day_in_words
from mrscli.series import BASE

_QUANTILE_HEADINGS = {"q05": "low (5%)", "q50": "median", "q95": "high (95%)"}


def with_currency(number: str, unit: str) -> str:
    """Return -$45 for -45, if the prices are known to be in dollars."""
    if not (number and unit.startswith("$")):
        return number
    return f"-${number[1:]}" if number.startswith("-") else f"${number}"


def money(amount: float, unit: str, spec: str = ",.2f") -> str:
    return "" if math.isnan(amount) else with_currency(format(amount, "z" + spec), unit)


def round_money(amount: float, unit: str) -> str:
    """Write a strike or the like without idle places: $300, and not $300.00."""
    return money(amount, unit, ",g")


def figure(value: float, measure: str, unit: str) -> str:
    """Write what a measure came to: a price, or else a share."""
    return money(value, "", ".1%") if find_measure(measure).is_share else money(value, unit)


def percent(share: float) -> str:
    return f"{share:z.0%}"


def short_day(step: object) -> str:
    """Return "Wed 30 Apr", or "step 49" where the prices have no dates."""
    if isinstance(step, pd.Timestamp):
        return f"{step:%a} {step.day} {step:%b}"
    return f"step {step}"


def long_day(day: pd.Timestamp) -> str:
    return f"{day:%A} {day_in_words(day)}"


def span_of(index: pd.Index) -> str:
    return f"{name_step(index, 0)} to {name_step(index, -1)}"


def contract_name(measure: str, unit: str) -> str:
    if (strike := find_measure(measure).strike) is not None:
        return f"{round_money(strike, unit)} cap"
    return "swap" if measure == BASE else measure


def joined(items: Sequence[str], before_last: str = " and ") -> str:
    return before_last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def price_view(
    table: pd.DataFrame, headings: Mapping[str, str], shares: Sequence[str] = ()
) -> View:
    """Show every float as a price, but for the columns in `shares`."""
    formats = dict.fromkeys(table.select_dtypes("float").columns, ",.2f")
    return renamed(view(table, formats=formats | dict.fromkeys(shares, ".0%")), headings)


def renamed(shown: View, headings: Mapping[str, str]) -> View:
    plain = _QUANTILE_HEADINGS | {printable(old): new for old, new in headings.items()}
    return replace(shown, headings=[plain.get(name, name) for name in shown.headings])


def with_cash(shown: View, headings: Sequence[str], unit: str) -> View:
    """Give the columns under these headings their currency."""
    units = [unit if name in headings else "" for name in shown.headings]
    return replace(shown, rows=[tuple(map(with_currency, row, units)) for row in shown.rows])
