"""Pictures of what happened within the days."""

import numpy as np
import pandas as pd

from mrscli.model.model import Model
from mrscli.output.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    is_narrow,
    regime_looks,
    time_axis,
)
from mrscli.output.drawing import Axes, Figure, colors, dates, ticker

SLOTS = 48
"""Half hours. A shorter spike then shows in its slot's mean, and is still a pixel or more high."""
_SHADES = (BLUE, SKY, "#F3F1EA", "#F6DFA4", ORANGE, RED, "#5C1003")
_MULTIPLES = np.array([0, 0.5, 1.5, 2, 3, 10])
"""Where the shades change, in typical prices."""


def plot_day_map(figure: Figure, intervals: pd.DataFrame, days: pd.DataFrame, model: Model) -> None:
    figure.set_figheight(4)
    day_map, shapes = figure.subplots(1, 2, width_ratios=[2 if is_narrow(figure) else 4, 1])
    draw_day_map(day_map, shapes, intervals, days, model)


def draw_day_map(
    day_map: Axes, shapes: Axes, intervals: pd.DataFrame, days: pd.DataFrame, model: Model
) -> None:
    """Map the price by day and time of day, with each regime's mean shape beside it."""
    grid = half_hours(intervals).reindex(days.index)
    typical = float(np.nanmedian(np.abs(grid))) or 1.0
    edges = np.unique([float(f"{edge:.2g}") for edge in typical * _MULTIPLES])
    first, last = dates.date2num(days.index[[0, -1]])  # type: ignore[no-untyped-call]
    image = day_map.imshow(
        grid.T,
        cmap=colors.ListedColormap(_SHADES),
        norm=colors.BoundaryNorm(edges, len(_SHADES), extend="both"),
        extent=(first - 0.5, last + 0.5, 0, 24),
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        interpolation_stage="rgba",
    )
    figure = day_map.get_figure(root=True)
    assert figure is not None
    figure.colorbar(
        image, ax=day_map, location="bottom", aspect=45, pad=0.02, label="price", format="{x:,g}"
    )
    day_map.xaxis_date()
    time_axis(day_map, days.index)
    day_map.set(yticks=range(0, 25, 6), ylabel="time of day")
    day_map.yaxis.set_major_formatter("{x:02.0f}:00")

    hours = (np.arange(SLOTS) + 0.5) * 24 / SLOTS
    for name, look in zip(model.names, regime_looks(model), strict=True):
        own = grid[(days["regime"] == name) & days["price"].notna()]
        shapes.plot(own.mean(), hours, color=look.colour if look.marker else GREY, label=name)
    shapes.axvline(0, color=INK, linewidth=0.6)
    shapes.set(ylim=(0, 24), yticks=range(0, 25, 6), yticklabels=[], xlabel="mean price")
    shapes.xaxis.set_major_locator(ticker.MaxNLocator(3))
    shapes.grid()
    shapes.legend(
        shapes.lines[:-1], model.names, loc="lower right", handlelength=1, borderaxespad=0
    )


def half_hours(intervals: pd.DataFrame) -> pd.DataFrame:
    """Return a row a day and a column a half hour. A longer interval fills each that it covers."""
    hours = (intervals["end"] - intervals.index).dt.total_seconds().to_numpy() / 3600
    counts = np.ceil(hours * SLOTS / 24).astype(np.int64)
    rows = np.repeat(np.arange(len(intervals)), counts)
    within = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    slots = (intervals["clock_hour"].to_numpy()[rows] * SLOTS / 24).astype(np.int64) + within
    prices = pd.Series(intervals["price"].to_numpy()[rows])
    means = prices.groupby([intervals["date"].to_numpy()[rows], slots]).mean()
    return means.unstack().reindex(columns=range(SLOTS))
