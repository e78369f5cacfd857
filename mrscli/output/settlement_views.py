"""Settlements and outlooks for people."""

from dataclasses import replace

import pandas as pd

from mrscli.errors import printable
from mrscli.market.measures.definitions import find_measure
from mrscli.output.rounding import View, view, without_blank_region


def settlement_views(table: pd.DataFrame) -> list[View | str]:
    figures = ["value", *table.filter(regex="^from_")]
    sentences = [_largest_part(own) for _, own in table.groupby("region")] if figures[1:] else []
    summary = "\n".join(filter(None, sentences))
    return [figures_view(table, "Settlements", figures), *filter(None, [summary])]


def outlook_view(table: pd.DataFrame) -> View:
    return figures_view(table, "Outlook", list(table.filter(regex=r"^(mean|q\d)").columns))


def figures_view(table: pd.DataFrame, title: str, figures: list[str]) -> View:
    """Show each row's figures as prices, or as shares if its measure is one."""
    shown = without_blank_region(table)
    as_prices, as_shares = (
        view(shown, title, dict.fromkeys(figures, spec)) for spec in (".2f", ".1%")
    )
    rows = [
        (as_shares if find_measure(name).is_share else as_prices).rows[n]
        for n, name in enumerate(table["measure"])
    ]
    return replace(as_prices, rows=rows)


def _largest_part(table: pd.DataFrame) -> str:
    """Say what the spikes, or else the last regime, made of the latest complete period."""
    complete = table[table["complete"]]
    period = (table if complete.empty else complete)["period"].iloc[-1]
    latest = table[(table["period"] == period) & (table["value"] > 0)]
    columns = list(table.filter(regex="^from_").columns)
    part = "from_spike" if "from_spike" in columns else columns[-1]
    made = [
        f"{row[part] / row['value']:.0%} of {row['measure']}"
        if find_measure(row["measure"]).is_mostly_zero
        else f"{row[part]:z,.2f} of the {row['value']:,.2f} for {row['measure']}"
        for _, row in latest.iterrows()
    ]
    where = f"{table['region'].iloc[0]} {period}".strip()
    regime = part.removeprefix("from_")
    return printable(f"In {where}, {regime} days made {', '.join(made)}.") if made else ""
