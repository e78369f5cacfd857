"""A picture of settlements: a row of panels for each measure, and a column for each region."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError, printable
from mrscli.model.model import Model
from mrscli.output.drawing import Axes, Figure, Patch
from mrscli.output.palette import GREY, INK, regime_looks

MOST_PANELS = 8
_INCOMPLETE = {"facecolor": "none", "edgecolor": INK, "hatch": "////", "linewidth": 0}


def plot_settlements(figure: Figure, table: pd.DataFrame, model: Model | None = None) -> None:
    colours = {"value": GREY}
    if model is not None:
        looks = zip(model.names, regime_looks(model), strict=True)
        colours = {f"from_{name}": look.colour if look.marker else GREY for name, look in looks}

    periods = sorted(table["period"].unique())
    for axes, region, measure in panels(figure, table):
        own = table[(table["measure"] == measure) & (table["region"] == region)]
        _stack(axes, own, periods, colours)
    label_periods(figure, periods, table["region"].nunique())

    entries = [
        (Patch(color=colour), name.removeprefix("from_")) for name, colour in colours.items()
    ]
    entries = entries if model else []
    if not table["complete"].all():
        entries.append((Patch(**_INCOMPLETE), "time is missing"))  # type: ignore[arg-type]
    if entries:
        figure.legend(*zip(*entries, strict=True), loc="outside upper left", ncols=6)


def panels(figure: Figure, table: pd.DataFrame) -> Iterator[tuple[Axes, str, str]]:
    """Yield a panel for each region and measure."""
    regions = table["region"].unique()
    measures = table["measure"].unique()
    if max(len(regions), len(measures)) > MOST_PANELS:
        problem = f" has room for {MOST_PANELS} regions and measures; choose fewer"
        raise UsageError(Option("plot"), problem)
    figure.set_figheight(1 + 2 * len(measures))
    grid = figure.subplots(len(measures), len(regions), sharex=True, sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        axes.set_title("" if row else printable(regions[column]))
        axes.set_ylabel("" if column else measures[row])
        yield axes, regions[column], measures[row]


def label_periods(figure: Figure, periods: Sequence[str], regions: int) -> None:
    # Ten inches hold about twelve labels.
    step = int(np.ceil(len(periods) / max(12 // regions, 2)))
    figure.axes[0].set_xticks(range(0, len(periods), step), periods[::step])


def _stack(axes: Axes, own: pd.DataFrame, periods: Sequence[str], colours: dict[str, str]) -> None:
    """Pile the parts up from zero, and those below zero down from it."""
    places = np.searchsorted(periods, own["period"].tolist())
    top = bottom = np.zeros(len(own))
    for name, colour in colours.items():
        part = own[name].fillna(0).to_numpy()
        axes.bar(places, part, bottom=np.where(part < 0, bottom, top), color=colour)
        top = top + np.maximum(part, 0)
        bottom = bottom + np.minimum(part, 0)
    short = ~own["complete"].to_numpy()
    axes.bar(places[short], (top - bottom)[short], bottom=bottom[short], **_INCOMPLETE)  # type: ignore[arg-type]
    axes.use_sticky_edges = False
    axes.grid(axis="y")
