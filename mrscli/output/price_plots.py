"""Pictures of prices through time: their parts, their regimes and their forecast."""

import numpy as np
import pandas as pd

from mrscli.days import BASE
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.model.model import Model
from mrscli.output.canvas import legend, price_axis, set_height, time_axis
from mrscli.output.captions import figure_label, figure_name, with_unit
from mrscli.output.day_plots import draw_day_map
from mrscli.output.drawing import Figure
from mrscli.output.palette import BLUE, GREY, INK, ORANGE, RED, regime_looks

MOST_BANDS = 4000
RECENT_DAYS = 60
_BASE = find_measure(BASE)


def plot_parts(
    figure: Figure,
    parts: pd.DataFrame,
    measure: Measure = _BASE,
    unit: str = "",
    has_scaled_residual: bool = False,
) -> None:
    set_height(figure, 6.2)
    weekly = isinstance(parts.index, pd.DatetimeIndex) and bool(parts["weekday"].any())
    heights = [3, 2, 1.1] if weekly else [3, 2]
    panels = figure.subplots(len(heights), height_ratios=heights)
    prices, residuals = panels[:2]
    (line,) = prices.plot(parts["price"], color=GREY, linewidth=0.6)
    (trend,) = prices.plot(parts["trend"], color=INK, linewidth=1.6)
    legend(prices, [(line, figure_name(measure)), (trend, "trend")])
    residuals.plot(parts["residual"], color=BLUE, linewidth=0.6)
    price_axis(prices, parts["price"].to_numpy(), figure_label(measure, unit))
    of_residuals = "residual (scaled, no unit)"
    if not has_scaled_residual:
        of_residuals = with_unit("residual", unit, measure)
    price_axis(residuals, parts["residual"].to_numpy(), of_residuals, spread=3.0)
    for axes in (prices, residuals):
        time_axis(axes, parts.index)
    if weekly:
        priced = parts["weekday"][parts["price"].notna()]
        effects = priced.groupby(pd.DatetimeIndex(priced.index).day_of_week).last()
        names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
        panels[2].bar(names[effects.index], effects, color=GREY, width=0.5)
        panels[2].axhline(0, color=INK, linewidth=0.6)
        panels[2].set_ylabel(with_unit("weekday", unit, measure).replace(" ", "\n", 1))


def plot_regimes(
    figure: Figure,
    parts: pd.DataFrame,
    days: pd.DataFrame,
    model: Model,
    intervals: pd.DataFrame | None = None,
    measure: Measure = _BASE,
    unit: str = "",
) -> None:
    """The paper's picture: prices with the unusual days marked, over the regime probabilities.

    With `intervals`, the map of the days stands below.
    """
    if intervals is None:
        set_height(figure, 5.4)
        prices, chances = figure.subplots(2, sharex=True, height_ratios=[3.2, 1])
    else:
        set_height(figure, 9)
        grid = figure.add_gridspec(3, 2, height_ratios=[3.2, 1, 3.2], width_ratios=[4, 1])
        prices = figure.add_subplot(grid[0, 0])
        chances = figure.add_subplot(grid[1, 0], sharex=prices)
        day_map = figure.add_subplot(grid[2, 0], sharex=prices)
        for axes in (prices, chances):
            axes.tick_params(labelbottom=False)
        draw_day_map(day_map, figure.add_subplot(grid[2, 1]), intervals, days, model, unit)
    (line,) = prices.plot(days["price"], color=GREY, linewidth=0.6)
    entries = [(line, figure_name(measure))]
    if parts["trend"].any():
        (trend,) = prices.plot(parts["trend"], color=INK, linewidth=1.5, zorder=4)
        entries.append((trend, "trend"))
    looks = regime_looks(model)
    for name, look in zip(model.names, looks, strict=True):
        if look.marker:
            own = days["price"][days["regime"] == name]
            (marks,) = prices.plot(
                own,
                look.marker,
                color=look.colour,
                markersize=3.5,
                markeredgewidth=0,
                rasterized=len(own) > MOST_BANDS,
            )
            entries.append((marks, f"{name} ({own.count():,})"))
    price_axis(prices, days["price"].to_numpy(), figure_label(measure, unit))

    bins = np.arange(len(days)) // (1 + len(days) // MOST_BANDS)
    shares = days[[f"p_{name}" for name in model.names]].groupby(bins).mean().to_numpy().T
    # Spikes hang from the top and drops stand on the floor.
    order = sorted(range(len(looks)), key=lambda j: {BLUE: -1, RED: 1}.get(looks[j].colour, 0))
    when = days.index[np.unique(bins, return_index=True)[1]]
    bands = chances.stackplot(
        when, shares[order], colors=[looks[j].colour for j in order], step="mid", linewidth=0
    )
    entries += [
        (band, model.names[j]) for band, j in zip(bands, order, strict=True) if not looks[j].marker
    ]
    legend(prices, entries)
    chances.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="probability")
    time_axis(chances, days.index)


def plot_forecast(
    figure: Figure,
    parts: pd.DataFrame,
    ahead: pd.DataFrame,
    threshold: float | None = None,
    measure: Measure = _BASE,
    unit: str = "",
) -> None:
    """A fan of quantiles that opens from the last price."""
    set_height(figure, 4.2)
    axes = figure.subplots()
    recent = parts["price"].iloc[-max(RECENT_DAYS, 2 * len(ahead)) :]
    (line,) = axes.plot(recent, ".-", color=GREY, linewidth=0.8, markersize=3)
    entries: list[tuple[object, str]] = [(line, figure_name(measure))]
    names = [name for name in ahead.columns if name.startswith("q")]
    fan = pd.concat([pd.DataFrame(recent.iloc[-1], recent.index[-1:], names), ahead[names]])
    pairs = len(names) // 2
    for n, (low, high) in enumerate(zip(names[:pairs], names[::-1], strict=False)):
        band = axes.fill_between(
            fan.index, fan[low], fan[high], color=BLUE, alpha=0.18 + 0.3 * n / pairs, linewidth=0
        )
        entries.append((band, f"{float(low[1:]):g}% to {float(high[1:]):g}%"))
    if len(names) % 2:
        middle = names[pairs]
        (line,) = axes.plot(fan[middle], color=INK)
        entries.append((line, "median" if middle == "q50" else f"{float(middle[1:]):g}%"))
    if measure.is_mostly_zero:  # The median is then often zero, and says little.
        (line,) = axes.plot(ahead["mean"], ".-", color=ORANGE)
        entries.append((line, "mean"))
    if threshold is not None:
        line = axes.axhline(threshold, color=RED, linestyle="--", linewidth=1)
        entries.append((line, "threshold"))
    legend(axes, entries)
    price_axis(axes, np.append(recent, fan), figure_label(measure, unit))
    if measure.is_mostly_zero:
        axes.autoscale_view()  # On the axis's new scale, or the margin would reach far below zero.
    time_axis(axes, recent.index)
