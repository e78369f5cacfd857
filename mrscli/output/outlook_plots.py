"""A picture of an outlook: each period's distribution, after the settlements before it."""

from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.periods import find_period
from mrscli.output.drawing import Axes, Figure, Line2D, Patch, dates, ticker
from mrscli.output.palette import BLUE, GREY, INK, RED, SKY
from mrscli.output.settlement_plots import panels

MOST_SETTLED = 12
_BANDS = {"90% of paths": ("q05", "q95", SKY), "50%": ("q25", "q75", BLUE)}
_MEAN: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "markerfacecolor": "white"}
_QUOTE: dict[str, Any] = {"marker": "x", "ls": "", "color": RED, "markeredgewidth": 1.6}
_MADE: dict[str, Any] = {"color": INK, "ls": ":", "lw": 1}


def plot_outlook(
    figure: Figure,
    outlook: pd.DataFrame,
    quotes: pd.DataFrame,
    past: pd.DataFrame,
    made: pd.Timestamp,
    unit: str,
) -> None:
    """Each bar spans the days of its period."""
    settled = sorted(set(past["period"]) - set(outlook["period"]))[-MOST_SETTLED:]
    past = past[past["period"].isin(settled)]
    regions = outlook["region"].nunique()
    marker_size = 7 if regions < 3 else 4
    for axes, region, measure in panels(figure, outlook):
        before, ahead, quoted = (
            table[(table["region"] == region) & (table["measure"] == measure)]
            for table in (past, outlook, quotes)
        )
        middles, widths = _places(before)
        axes.bar(middles, before["value"], widths, color=GREY)
        _draw_bands(axes, ahead, marker_size)
        axes.plot(_places(quoted)[0], quoted["price"], markersize=marker_size + 1, **_QUOTE)
        axes.axvline(_as_number(made) + 1, **_MADE)
        _label(axes, measure, unit)
    locator = dates.AutoDateLocator(minticks=2, maxticks=max(12 // regions, 4))  # type: ignore[no-untyped-call]
    figure.axes[0].xaxis.set_major_locator(locator)
    figure.axes[0].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    figure.set_figheight(figure.get_figheight() + 0.7)
    _add_legend(figure, has_quotes=not quotes.empty)


def _as_number(day: pd.Timestamp) -> float:
    return float(dates.date2num(day))  # type: ignore[no-untyped-call]


def _places(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the middle of each row's period on the axis, and the width of its bar."""
    periods = [find_period(name) for name in table["period"]]
    starts = np.array([_as_number(period.start_time) for period in periods])
    ends = np.array([_as_number((period + 1).start_time) for period in periods])
    return (starts + ends) / 2, 0.88 * (ends - starts)


def _draw_bands(axes: Axes, outlook: pd.DataFrame, marker_size: float) -> None:
    """A period that holds a shorter one is drawn pale, behind it."""
    middles, widths = _places(outlook)
    is_inside = np.abs(middles[:, None] - middles) < widths[:, None] / 2
    holds_another = (is_inside & (widths[:, None] > 1.5 * widths)).any(axis=1)
    for is_own, alpha in ((holds_another, 0.3), (~holds_another, 1.0)):
        own, middle, width = outlook[is_own], middles[is_own], widths[is_own]
        for low, high, colour in _BANDS.values():
            axes.bar(middle, own[high] - own[low], width, own[low], color=colour, alpha=alpha)
        axes.hlines(own["q50"], middle - width / 2, middle + width / 2, color=INK, alpha=alpha)
    axes.plot(middles, outlook["mean"], markersize=marker_size, **_MEAN)


def _label(axes: Axes, measure: str, unit: str) -> None:
    axes.use_sticky_edges = False
    axes.grid(axis="y")
    if find_measure(measure).is_share:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1.0))
        unit = "share"
    if axes.get_ylabel():
        axes.set_ylabel(f"{measure} ({unit or 'unit of the prices'})")


def _add_legend(figure: Figure, has_quotes: bool) -> None:
    entries: dict[str, Any] = {"settled": Patch(color=GREY)}
    entries |= {name: Patch(color=colour) for name, (_, _, colour) in _BANDS.items()}
    entries["median"] = Line2D([], [], color=INK)
    entries["mean"] = Line2D([], [], **_MEAN)
    if has_quotes:
        entries["quote"] = Line2D([], [], **_QUOTE)
    entries["last day known"] = Line2D([], [], **_MADE)
    figure.legend(entries.values(), entries, loc="outside lower left", ncols=len(entries))
