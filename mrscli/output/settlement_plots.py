"""A picture of settlements: a bar for each period, split among the regimes."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.model.model import Model
from mrscli.output.canvas import WIDTH
from mrscli.output.drawing import Axes, Figure, Patch
from mrscli.output.palette import GREY, INK, regime_looks
from mrscli.output.panels import count_columns, panels

WIDEST = 14.0  # Inches, as the next three are.
_BESIDE_PANEL = 0.8
_LEVEL_LABEL = 0.8
_UPRIGHT_LABEL = 0.125
_INCOMPLETE = {"facecolor": "none", "edgecolor": INK, "hatch": "////", "linewidth": 0}


def plot_settlements(
    figure: Figure, table: pd.DataFrame, model: Model | None = None, unit: str = ""
) -> None:
    colours = {"value": GREY}
    if model is not None:
        looks = zip(model.names, regime_looks(model), strict=True)
        colours = {f"from_{name}": look.colour if look.marker else GREY for name, look in looks}

    periods = sorted(table["period"].unique())
    for axes, region, measure in panels(figure, table, unit):
        own = table[(table["measure"] == measure) & (table["region"] == region)]
        _stack(axes, own, periods, colours)
    _label_periods(figure, periods, count_columns(table))

    entries = [
        (Patch(color=colour), name.removeprefix("from_")) for name, colour in colours.items()
    ]
    entries = entries if model else []
    if not table["complete"].all():
        entries.append((Patch(**_INCOMPLETE), "incomplete period"))  # type: ignore[arg-type]
    if entries:
        figure.legend(*zip(*entries, strict=True), loc="outside lower left", ncols=6)


def _label_periods(figure: Figure, periods: Sequence[str], columns: int) -> None:
    """Name every period if there is any way: by turning the labels, and then by widening."""
    wanted = columns * (_BESIDE_PANEL + _UPRIGHT_LABEL * len(periods))
    figure.set_figwidth(min(max(wanted, WIDTH), WIDEST))
    step = math.ceil(_UPRIGHT_LABEL * len(periods) / (WIDEST / columns - _BESIDE_PANEL))
    figure.axes[0].set_xticks(range(0, len(periods), step), periods[::step])
    figure.axes[0].set_xlim(-0.7, len(periods) - 0.3)
    if columns * (_BESIDE_PANEL + _LEVEL_LABEL * len(periods)) > WIDTH:
        for axes in figure.axes:
            axes.tick_params(axis="x", labelrotation=90, labelsize=8)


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
