"""Several regions side by side, and the days on which they spiked together."""

from collections.abc import Sequence

import pandas as pd

from mrscli.errors import printable
from mrscli.market.problems import counted
from mrscli.output.report.figures import MOST_LISTED, Figures
from mrscli.output.report.quarter import present_contracts
from mrscli.output.report.today import SPIKE_CHANCE, spike_day_sentence
from mrscli.output.report.wording import contract_name, joined, with_headings
from mrscli.output.rounding import View, view


def headline(regions: Sequence[Figures]) -> str:
    """Say which regions are in a spike regime, and where a spike day is likeliest next."""
    spiking = [each for each in regions if each.lead.now.regime in each.lead.model.spike_regimes]
    by_regime: dict[str, list[str]] = {}
    for figures in spiking or regions:
        by_regime.setdefault(figures.lead.now.regime, []).append(figures.name)
    states = [f"{regime} in {joined(names)}" for regime, names in by_regime.items()]
    sentence = f"The regime is {', and '.join(states)}."
    chances = {each.name: each.lead.spike_chances for each in regions}
    next_day = {name: own.iloc[0] for name, own in chances.items() if len(own)}
    if next_day:
        name = max(next_day, key=next_day.__getitem__)
        sentence += f" The spike warning is highest in {name}, at {next_day[name]:.0%}."
    if near := [each.name for each in regions if each.scarcity and each.scarcity.is_near_threshold]:
        sentence += f" The cumulative price is near or past its threshold in {joined(near)}."
    if len({each.lead.now.day for each in regions}) > 1:
        sentence += " The regions' prices end on different days."
    return printable(sentence)


def today_view(regions: Sequence[Figures]) -> View:
    rows = []
    for figures in regions:
        now = figures.lead.now
        row = {"region": figures.name, "last day": now.day, "price": now.price}
        row |= {"regime": now.regime, "for days": now.days}
        if len(figures.lead.ahead):
            row[SPIKE_CHANCE] = figures.lead.ahead["spike_chance"].iloc[0]
        if figures.scarcity:
            row["cumulative price"] = figures.scarcity.cumulative_share
        if len(figures.own.ahead):
            row["next day, median"] = figures.own.ahead["q50"].iloc[0]
            row["next day, mean"] = figures.own.ahead["mean"].iloc[0]
        rows.append(row)
    return with_headings(pd.DataFrame(rows), {}, shares=[SPIKE_CHANCE, "cumulative price"])


def quarters_view(regions: Sequence[Figures]) -> View | None:
    rows = []
    for figures in regions:
        if figures.quarters is None:
            continue
        row: dict[str, object] = {"region": figures.name, "quarter": figures.quarters.present}
        row["so far covers"] = figures.quarters.coverage
        for contract in present_contracts(figures):
            name = contract_name(contract.measure)
            row[f"{name} so far"] = contract.so_far
            if figures.outlook is not None:
                band = f"{contract.q05:,.0f} to {contract.q95:,.0f}"
                row[f"{name} outlook"] = f"{contract.q50:,.2f} ({band})"
                row[f"{name} mean"] = contract.mean
        rows.append(row)
    return with_headings(pd.DataFrame(rows), {}) if rows else None


def spike_days(regions: Sequence[Figures]) -> pd.DataFrame:
    """Return the price of each region on its spike days, and NaN on its others."""
    return pd.DataFrame(
        {each.name: each.lead.days["price"].where(each.lead.is_spike) for each in regions}
    )


def meaning_of_spike_days(regions: Sequence[Figures]) -> str:
    meanings = set(map(spike_day_sentence, regions))
    return meanings.pop() if len(meanings) == 1 else "Each region says below what its spike day is."


def together_sentence(spikes: pd.DataFrame) -> str:
    regions = spikes.count(axis=1)
    return (
        f"Some region spiked on {counted(int((regions > 0).sum()), 'day')}, two or more on "
        f"{(regions > 1).sum():,}, and every one on {spikes.notna().all(axis=1).sum():,}."
    )


def pairs_view(spikes: pd.DataFrame) -> View:
    """Of each row's spike days, the share on which each column spiked too."""
    marks = spikes.notna().astype(float)
    shares = (marks.T @ marks).div(marks.sum(), axis=0)
    table = shares.add_prefix("with ").assign(**{"spike days": spikes.count()})
    formats = dict.fromkeys(table.columns[:-1], ".0%")
    return view(table.rename_axis("region").reset_index(), formats=formats)


def shared_days_view(spikes: pd.DataFrame) -> View:
    latest = spikes[spikes.count(axis=1) > 1].tail(MOST_LISTED).iloc[::-1]
    return with_headings(latest.reset_index(allow_duplicates=True), {})
