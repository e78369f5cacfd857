"""Several regions side by side, and the days on which they spiked together."""

from collections.abc import Sequence

import pandas as pd

from mrscli.market.problems import counted
from mrscli.output.report.analysis import MOST_LISTED, Analysis
from mrscli.output.report.today import present, quarter_table
from mrscli.output.report.wording import contract, with_headings
from mrscli.output.rounding import View, view


def today_view(analyses: Sequence[Analysis]) -> View:
    rows = []
    for analysis in analyses:
        now = present(analysis)
        row = {"region": analysis.name, "last day": now.day, "price": now.price}
        row |= {"regime": now.regime, "for days": now.days}
        if len(analysis.ahead):
            row["next day, median"] = analysis.ahead["q50"].iloc[0]
        if len(analysis.ahead) and analysis.spikes:
            row["chance of a spike"] = analysis.spike_chances.iloc[0]
        rows.append(row)
    return with_headings(pd.DataFrame(rows), {}, shares=["chance of a spike"])


def quarters_view(analyses: Sequence[Analysis]) -> View | None:
    rows = []
    for analysis in (each for each in analyses if each.quarters is not None):
        row = {"region": analysis.name, "quarter": analysis.present_quarter}
        for _, figures in quarter_table(analysis).iterrows():
            name = contract(figures["measure"])
            row[f"{name} so far"] = figures["value"]
            if "q50" in figures:
                band = f"{figures['q05']:,.0f} to {figures['q95']:,.0f}"
                row[f"{name} outlook"] = f"{figures['q50']:,.2f} ({band})"
        rows.append(row)
    return with_headings(pd.DataFrame(rows), {}) if rows else None


def spike_days(analyses: Sequence[Analysis]) -> pd.DataFrame:
    """Return the price of each region on its spike days, and NaN on its others."""
    return pd.DataFrame(
        {
            each.name: each.days["price"].where(each.days["regime"].isin(each.spikes))
            for each in analyses
        }
    )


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
