"""The report's words for figures, contracts and columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import printable
from mrscli.market.measures.definitions import find_measure
from mrscli.model.observations import name_step
from mrscli.output.rounding import View, view

QUANTILE_HEADINGS = {"q05": "low (5%)", "q50": "median", "q95": "high (95%)"}


def money(price: float, unit: str) -> str:
    return f"{price:z,.2f} {unit}".strip()


def span_of(index: pd.Index) -> str:
    return f"{name_step(index, 0)} to {name_step(index, -1)}"


def contract_name(measure: str) -> str:
    if (strike := find_measure(measure).strike) is not None:
        return f"{strike:g} cap"
    return "swap" if measure == BASE else f"{measure} measure"


def with_headings(
    table: pd.DataFrame, headings: Mapping[str, str], shares: Sequence[str] = ()
) -> View:
    """Show every fraction as a price, but for `shares`, and give columns their plain names."""
    formats = dict.fromkeys(table.select_dtypes("float").columns, ",.2f")
    shown = view(table, formats=formats | dict.fromkeys(shares, ".0%"))
    plain = {
        printable(old): printable(new) for old, new in {**QUANTILE_HEADINGS, **headings}.items()
    }
    return replace(shown, headings=[plain.get(name, name) for name in shown.headings])


def joined(items: Sequence[str], before_last: str = " and ") -> str:
    return before_last.join(filter(None, [", ".join(items[:-1]), items[-1]]))
