"""A picture of an outlook: each period's distribution, after the settlements before it."""

import numpy as np
import pandas as pd

from mrscli.output.drawing import Figure, Patch
from mrscli.output.palette import BLUE, GREY, INK, SKY
from mrscli.output.settlement_plots import panels

MOST_SETTLED = 12
_BANDS = {"90% of paths": (0.05, 0.95, SKY), "50%": (0.25, 0.75, BLUE)}


def plot_outlook(figure: Figure, totals: pd.DataFrame, past: pd.DataFrame) -> None:
    ahead = list(totals["period"].unique())
    regions = totals["region"].nunique()
    settled = sorted(set(past["period"]) - set(ahead))[-MOST_SETTLED:]
    places = len(settled) + np.arange(len(ahead))
    for axes, region, measure in panels(figure, totals):
        before, paths = (
            table[(table["region"] == region) & (table["measure"] == measure)]
            for table in (past, totals)
        )
        values = before.set_index("period")["value"].reindex(settled)
        axes.bar(range(len(settled)), values, color=GREY)
        by_period = paths.groupby("period", sort=False)["value"]
        for lower, upper, colour in _BANDS.values():
            low, high = by_period.quantile(lower), by_period.quantile(upper)
            axes.bar(places, high - low, bottom=low, color=colour)
        axes.hlines(by_period.median(), places - 0.4, places + 0.4, color=INK)
        axes.use_sticky_edges = False
        axes.grid(axis="y")
        axes.tick_params(axis="x", labelrotation=90, labelsize=10 if regions < 4 else 7)
    figure.axes[0].set_xticks(range(len(settled) + len(ahead)), settled + ahead)
    figure.set_figheight(figure.get_figheight() + 0.7)
    colours = {"settled": GREY, **{name: band[2] for name, band in _BANDS.items()}, "median": INK}
    handles = [Patch(color=colour) for colour in colours.values()]
    figure.legend(handles, list(colours), loc="outside upper left", ncols=4)
