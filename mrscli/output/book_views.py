"""A book's value and its risk, for people."""

import pandas as pd

from mrscli.books.positions import TOTAL, UNHEDGED
from mrscli.errors import printable
from mrscli.output.rounding import View, view

_CASH = r"^(cash|from_.*|mean|q\d.*|shortfall)$"
_SMALL = 1000
"""If a table's amounts are all below this, as a household's are, they are shown to two places."""


def value_views(table: pd.DataFrame) -> list[View | str]:
    return [book_view(table, "Value"), *filter(None, [regime_sentence(table)])]


def risk_views(table: pd.DataFrame) -> list[View | str]:
    return [book_view(table, "Risk"), *filter(None, [_hedge_sentences(table)])]


def book_view(table: pd.DataFrame, title: str = "") -> View:
    cash = table.filter(regex=_CASH)
    formats = dict.fromkeys(cash.columns, amount_format(cash))
    formats |= {"mwh": amount_format(table.filter(["mwh"])), "price": ",.2f"}
    return view(table, title, formats)


def amount_format(amounts: pd.DataFrame) -> str:
    return ",.0f" if (amounts.abs() >= _SMALL).any(axis=None) else ",.2f"


def regime_sentence(table: pd.DataFrame) -> str:
    """Say what the spikes, or else the last regime, made of the latest complete period."""
    columns = list(table.filter(regex="^from_").columns)
    if not columns:
        return ""
    part = "from_spike" if "from_spike" in columns else columns[-1]
    totals = table[table["position"] == TOTAL]
    complete = totals[totals["complete"]]
    latest = (totals if complete.empty else complete).iloc[-1]
    spec = "z" + amount_format(table[["cash"]])
    period = latest["period"] if latest["complete"] else f"{latest['period']}, which is incomplete"
    return printable(
        f"In {period}, the book's cash was {latest['cash']:{spec}}, and "
        f"{part.removeprefix('from_')} days made {latest[part]:{spec}} of that."
    )


def _hedge_sentences(table: pd.DataFrame) -> str:
    before = table[table["position"] == UNHEDGED]
    after = table[table["position"] == TOTAL]
    if before.empty:
        return ""
    spec = "z" + amount_format(table.filter(regex=_CASH))
    sentences = [
        f"In {period}, the hedge moves the shortfall from {old:{spec}} to {new:{spec}}."
        for period, old, new in zip(
            before["period"], before["shortfall"], after["shortfall"], strict=True
        )
    ]
    return "\n".join([*sentences, "This rests on the outlook, and is no advice."])
