"""What the report says of a region's quarter: its contracts, and what the spike days have cost."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import printable
from mrscli.market.measures.definitions import Measure
from mrscli.market.settlement import incomplete_periods
from mrscli.output.report.figures import Figures, Quarters
from mrscli.output.report.wording import contract_name, joined, money, with_headings
from mrscli.output.rounding import View


class Contract(NamedTuple):
    """One measure in the present quarter. A figure that is not known is NaN."""

    measure: str
    days: int = 0
    so_far: float = math.nan
    mean: float = math.nan  # This and the quantiles are the outlook's.
    q05: float = math.nan
    q50: float = math.nan
    q95: float = math.nan
    quote: float = math.nan


def present_contracts(figures: Figures) -> list[Contract]:
    """Return the report's own measure, and then the usual contracts."""
    assert figures.quarters is not None
    present, settled = figures.quarters.present, figures.quarters.settled
    contracts = {name: Contract(name) for name in settled["measure"].tolist()}
    for period, name, days, value in _rows(settled, "period", "measure", "days", "value"):
        if period == present:
            contracts[name] = Contract(name, days, value)
    if figures.outlook is not None:
        table, quotes = figures.outlook
        for name, mean, q05, q50, q95 in _rows(table, "measure", "mean", "q05", "q50", "q95"):
            if name in contracts:  # The outlook also has any other measure that was quoted.
                contracts[name] = contracts[name]._replace(mean=mean, q05=q05, q50=q50, q95=q95)
        for period, name, price in _rows(quotes, "period", "measure", "price"):
            if period == present and name in contracts:
                contracts[name] = contracts[name]._replace(quote=price)
    return list(contracts.values())


def _rows(table: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """On tables this small, pandas' own merges and rows took a fifth of the page's time."""
    return zip(*(table[name].tolist() for name in columns), strict=True)


def quarter_sentence(figures: Figures) -> str:
    if figures.quarters is None:
        return ""
    contracts = present_contracts(figures)
    sentence = _so_far(figures.quarters, figures.measure, contracts[0].so_far, figures.measure_unit)
    if figures.outlook is None:
        return sentence
    bands = [
        f"{each.q50:,.2f} for the {contract_name(each.measure)} "
        f"({each.q05:,.2f} to {each.q95:,.2f})"
        for each in contracts
    ]
    means = joined([f"{each.mean:,.2f}" for each in contracts])
    of_means = f"The means are {means}." if len(contracts) > 1 else f"The mean is {means}."
    return f"{sentence} Its median outlook, with the 90% band, is {joined(bands)}. {of_means}"


def _so_far(quarters: Quarters, measure: Measure, value: float, unit: str) -> str:
    if pd.isna(value):
        return f"{quarters.present} is about to begin."
    subject = quarters.present
    if measure.name != BASE:
        subject = f"In {quarters.present}, {measure.name}"
    verb = "reached" if measure.is_highest else "averaged"
    return f"{subject} has {verb} {money(value, unit)} over {quarters.coverage}."


def cost_sentence(figures: Figures) -> str:
    if figures.quarters is None or not figures.lead.model.spike_regimes:
        return ""
    settled = figures.quarters.settled.dropna(subset="value")
    period = settled["period"].iloc[-1]
    latest = settled[settled["period"] == period]
    made = [
        f"{row['spikes']:z,.2f} of the {contract_name(row['measure'])}'s {row['value']:z,.2f}"
        for _, row in latest.iterrows()
    ]
    so_far = "" if latest["complete"].all() else " so far"
    return f"In {period}{so_far}, spike days made {joined(made, ', and ')}."


def cost_caveats(figures: Figures) -> str:
    """Name the past quarters that lack some time. The present one says what it covers."""
    assert figures.quarters is not None
    settled = figures.quarters.settled
    problem = incomplete_periods(settled[settled["period"] != figures.quarters.present])
    return problem and printable(f"Note that {problem}.")


def quarter_view(figures: Figures) -> View:
    table = pd.DataFrame(present_contracts(figures))
    table["measure"] = table["measure"].map(contract_name)
    headings = {
        "measure": "contract",
        "days": "days known",
        "so_far": "so far",
        "mean": "outlook, mean",
    }
    return with_headings(table, headings)


def cost_view(figures: Figures) -> View:
    assert figures.quarters is not None
    settled = figures.quarters.settled
    wide = settled.pivot(index="period", columns="measure", values=["value", "spikes"])
    first = settled.groupby("period").first()
    table = pd.DataFrame({"quarter": first.index, "days": first["days"].to_numpy()})
    for measure in settled["measure"].unique():
        name = contract_name(measure)
        table[name] = wide["value", measure].to_numpy()
        table[f"{name}, from spike days"] = wide["spikes", measure].to_numpy()
    return with_headings(table.iloc[::-1], {})
