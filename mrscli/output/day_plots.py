"""Pictures of what happened within the days."""

import numpy as np
import pandas as pd

from mrscli.model.model import Model
from mrscli.output.canvas import time_axis
from mrscli.output.captions import with_unit
from mrscli.output.day_map import SHADES, SLOTS, half_hours, mean_shapes, shade_edges
from mrscli.output.drawing import Axes, colors, dates, ticker
from mrscli.output.palette import GREY, INK, regime_looks


def draw_day_map(
    day_map: Axes,
    shapes: Axes,
    intervals: pd.DataFrame,
    days: pd.DataFrame,
    model: Model,
    unit: str = "",
) -> None:
    """Map the price by day and time of day, with each regime's mean shape beside it."""
    grid = half_hours(intervals).reindex(days.index)
    edges = shade_edges(grid)
    first, last = dates.date2num(days.index[[0, -1]])  # type: ignore[no-untyped-call]
    image = day_map.imshow(
        grid.T,
        cmap=colors.ListedColormap(SHADES),
        norm=colors.BoundaryNorm(edges, len(SHADES), extend="both"),
        extent=(first - 0.5, last + 0.5, 0, 24),
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        interpolation_stage="rgba",
    )
    figure = day_map.get_figure(root=False)
    assert figure is not None
    figure.colorbar(
        image,
        ax=day_map,
        location="bottom",
        aspect=45,
        pad=0.02,
        label=with_unit("price", unit),
        format="{x:,g}",
    )
    day_map.xaxis_date()
    time_axis(day_map, days.index)
    day_map.set(yticks=range(0, 25, 6), ylabel="time of day")
    day_map.yaxis.set_major_formatter("{x:02.0f}:00")

    hours = (np.arange(SLOTS) + 0.5) * 24 / SLOTS
    for shape, look in zip(mean_shapes(grid, days, model.names), regime_looks(model), strict=True):
        shapes.plot(shape, hours, color=look.colour if look.marker else GREY)
    shapes.axvline(0, color=INK, linewidth=0.6)
    shapes.set(ylim=(0, 24), yticks=range(0, 25, 6), yticklabels=[])
    shapes.set_xlabel(with_unit("mean price", unit))
    shapes.xaxis.set_major_locator(ticker.MaxNLocator(3))
    shapes.grid()
    shapes.legend(
        shapes.lines[:-1], model.names, loc="lower right", handlelength=1, borderaxespad=0
    )
