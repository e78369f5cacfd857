"""Several regions side by side, and the days on which they spiked together."""

from collections.abc import Sequence

import pandas as pd

from mrscli.market.problems import counted
from mrscli.output.report.figures import MOST_LISTED, Figures
from mrscli.output.report.today import SPIKE_CHANCE, quarter_table, spike_day_sentence
from mrscli.output.report.wording import contract, with_headings
from mrscli.output.rounding import View, view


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
        row = {"region": figures.name, "quarter": figures.quarters.present}
        row["so far covers"] = figures.quarters.coverage
        for _, so_far in quarter_table(figures).iterrows():
            name = contract(so_far["measure"])
            row[f"{name} so far"] = so_far["value"]
            if "q50" in so_far:
                band = f"{so_far['q05']:,.0f} to {so_far['q95']:,.0f}"
                row[f"{name} outlook"] = f"{so_far['q50']:,.2f} ({band})"
                row[f"{name} mean"] = so_far["mean"]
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
