"""The report's section on a book: what it made, what it may make, and in which markets it loses."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mrscli.books.positions import TOTAL
from mrscli.books.risk import BookRisk, PeriodRisk
from mrscli.books.shortfall import WORST_SHARE, mean_in_worst
from mrscli.errors import printable
from mrscli.output.book_views import amount_format, book_view, regime_sentence
from mrscli.output.captions import currency_of
from mrscli.output.report.figures import BookFigures
from mrscli.output.report.wording import QUANTILE_HEADINGS, joined
from mrscli.output.rounding import View

QUARTERS = 5
_LEVELS = (0.05, 0.5, 0.95)
_HEADINGS = {**QUANTILE_HEADINGS, "period": "quarter", "mwh": "MWh", "price": "spot price"}


def book_section(figures: BookFigures) -> dict[str, Any]:
    section: dict[str, Any] = {"figures": figures, "notes": list(map(printable, figures.notes))}
    section["currency"] = currency_of(figures.unit)
    sentences = []
    if (value := figures.value) is not None:
        totals = value[value["position"] == TOTAL].tail(QUARTERS)
        latest = value[value["period"].isin(totals["period"].tail(2))]
        section["quarters"] = _view(totals.iloc[::-1].drop(columns=["position", "mwh", "price"]))
        section["positions"] = _view(latest.sort_values("period", ascending=False, kind="stable"))
        sentences.append(regime_sentence(value))
    if figures.risk is not None:
        table = figures.risk.table(_LEVELS)
        section["risk"] = _view(table.drop(columns="known_days"))
        section["coming"] = _coming_cash(figures.risk, table)
        sentences += [_risk_sentence(own, cash) for own, cash in section["coming"]]
    return section | {"sentences": list(filter(None, sentences))}


def _view(table: pd.DataFrame) -> View:
    shown = book_view(table)
    headings = [_HEADINGS.get(name, name.replace("from_", "from ")) for name in shown.headings]
    return replace(shown, headings=headings)


def _coming_cash(risk: BookRisk, table: pd.DataFrame) -> list[tuple[PeriodRisk, dict[str, str]]]:
    """Return each period in which the book holds something, with its total cash in words."""
    totals = table[table["position"] == TOTAL].set_index("period")
    spec = "z" + amount_format(totals[["q05", "q95", "shortfall"]])
    columns = ("mean", "q05", "q95", "shortfall")
    return [
        (own, {name: format(totals.at[own.period, name], spec) for name in columns})
        for own in risk.periods
        if own.positions
    ]


def _risk_sentence(risk: PeriodRisk, cash: dict[str, str]) -> str:
    return printable(
        f"For {risk.period} its mean cash is {cash['mean']}, with a 90% band of {cash['q05']} to "
        f"{cash['q95']}. In the worst {WORST_SHARE:.0%} of paths it averages {cash['shortfall']}, "
        f"and {_worst_prices(risk)}."
    )


def _worst_prices(risk: PeriodRisk) -> str:
    cash = risk.total.cash
    prices = [
        f"{mean_in_worst(cash, each.per_mwh):z,.2f} in {each.region or 'the market'} "
        f"(against {each.per_mwh.mean():z,.2f} in all paths)"
        for each in risk.contracts
        if each.position.kind.is_energy
    ]
    return f"the swap settles at {joined(prices)}"
