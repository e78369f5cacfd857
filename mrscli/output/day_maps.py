"""Maps of days by time of day: of prices, and of the regimes of intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.model.model import Model
from mrscli.output import palette
from mrscli.output.canvas import (
    Axes,
    Figure,
    Patch,
    colors,
    dates,
    legend,
    set_height,
    ticker,
    time_axis,
)
from mrscli.output.palette import GREY, INK, SHADES
from mrscli.output.views import with_unit
from mrscli.seasonal.parts import Parts


def draw_day_map(
    day_map: Axes,
    shapes: Axes,
    intervals: pd.DataFrame,
    days: pd.DataFrame,
    model: Model,
    unit: str,
) -> None:
    """Map the price by day and time of day, with each regime's mean shape beside it."""
    prices = palette.half_hours(intervals).reindex(days.index)
    _map_prices(day_map, prices, unit)
    colours = [look.line_colour for look in palette.regime_looks(model)]
    by_regime = palette.mean_shapes(prices, days, model.names)
    _draw_shapes(shapes, by_regime, colours, with_unit("mean price", unit))
    shapes.legend(
        shapes.lines[:-1], model.names, loc="lower right", handlelength=1, borderaxespad=0
    )


def plot_interval_regimes(
    figure: Figure, parts: Parts, steps: pd.DataFrame, model: Model, unit: str
) -> None:
    """Map each interval's regime over its price. Beside them, say what each time of day has."""
    set_height(figure, 7)
    (regime_map, shares), (price_map, usual) = figure.subplots(2, 2, width_ratios=[4, 1])
    looks = palette.regime_looks(model)
    codes = steps["regime"].cat.codes
    regimes = parts.series.by_time_of_day(np.where(codes < 0, np.nan, codes), "max")
    each_code = colors.BoundaryNorm(np.arange(len(looks) + 1) - 0.5, len(looks))
    _draw_map(regime_map, regimes, [look.colour for look in looks], each_code)
    counts = steps["regime"].value_counts()
    entries = [
        (Patch(color=look.colour), f"{name} ({counts[name]:,})")
        for name, look in zip(model.names, looks, strict=True)
    ]
    legend(regime_map, entries)

    marked = [j for j, look in enumerate(looks) if look.marker]
    by_regime = [regimes.eq(j).sum() / regimes.count() for j in marked]
    _draw_shapes(shares, by_regime, [looks[j].colour for j in marked], "share of days")
    shares.xaxis.set_major_formatter(ticker.PercentFormatter(1.0, decimals=0))

    prices = parts.series.by_time_of_day(steps["price"].to_numpy())
    _map_prices(price_map, prices, unit)
    _draw_shapes(usual, [prices.median()], [GREY], with_unit("median price", unit))


def _map_prices(axes: Axes, prices: pd.DataFrame, unit: str) -> None:
    shades = colors.BoundaryNorm(palette.shade_edges(prices), len(SHADES), extend="both")
    _draw_map(axes, prices, SHADES, shades)
    figure = axes.get_figure(root=False)
    assert figure is not None
    figure.colorbar(
        axes.images[0],
        ax=axes,
        location="bottom",
        aspect=45,
        pad=0.02,
        label=with_unit("price", unit),
        format="{x:,g}",
    )


def _draw_map(
    axes: Axes, by_day: pd.DataFrame, colours: Sequence[str], norm: colors.Normalize
) -> None:
    """`by_day` has a row for every day, and a column for each time of day."""
    first, last = dates.date2num(by_day.index[[0, -1]])  # type: ignore[no-untyped-call]
    axes.imshow(
        by_day.T,
        cmap=colors.ListedColormap(colours),
        norm=norm,
        extent=(first - 0.5, last + 0.5, 0, 24),
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        interpolation_stage="rgba",
    )
    axes.xaxis_date()
    time_axis(axes, by_day.index)
    axes.set(yticks=range(0, 25, 6), ylabel="time of day")
    axes.yaxis.set_major_formatter("{x:02.0f}:00")


def _draw_shapes(
    axes: Axes, shapes: Sequence[pd.Series], colours: Sequence[str], label: str
) -> None:
    """Draw figures by time of day, which runs upward as it does on the map beside them."""
    for shape, colour in zip(shapes, colours, strict=True):
        hours = (np.arange(len(shape)) + 0.5) * 24 / len(shape)
        axes.plot(shape, hours, color=colour)
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set(ylim=(0, 24), yticks=range(0, 25, 6), yticklabels=[], xlabel=label)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3))
    axes.grid()
