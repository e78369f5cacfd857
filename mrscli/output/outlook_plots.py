"""A picture of an outlook: each period's distribution, after the settlements before it."""

from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats
from mrscli.market.measures.periods import find_period
from mrscli.output.canvas import date_axis
from mrscli.output.drawing import Axes, Figure, Line2D, Patch, dates
from mrscli.output.palette import BLUE, GREY, INK, RED, SKY
from mrscli.output.panels import count_columns, panels

MOST_SETTLED = 12
_BANDS = {"90% of paths": ("q05", "q95", SKY), "50%": ("q25", "q75", BLUE)}
_MEAN: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "markerfacecolor": "white"}
_QUOTE: dict[str, Any] = {"color": RED, "lw": 1.8}
_FRAME: dict[str, Any] = {"fill": False, "edgecolor": INK, "lw": 0.8, "ls": "--"}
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
    columns = count_columns(outlook)
    marker_size = 7 if outlook["region"].nunique() < 3 else 5
    for axes, region, measure in panels(figure, outlook, unit):
        before, ahead, quoted = (
            table[(table["region"] == region) & (table["measure"] == measure)]
            for table in (past, outlook, quotes)
        )
        middles, widths = _places(before)
        axes.bar(middles, before["value"], widths, color=GREY)
        _draw_bands(axes, ahead, marker_size)
        _across(axes, quoted, "price", **_QUOTE)
        axes.axvline(_as_number(made) + 1, **_MADE)
    date_axis(figure.axes[0], most_ticks=max(12 // columns, 5))
    figure.axes[0].xaxis.set_minor_locator(dates.MonthLocator([1, 4, 7, 10]))  # type: ignore[no-untyped-call]
    figure.set_figheight(figure.get_figheight() + 0.7)
    _add_legend(figure, not quotes.empty, bool(_holds_shorter(outlook).any()))


def _as_number(day: pd.Timestamp) -> float:
    return float(dates.date2num(day))  # type: ignore[no-untyped-call]


def _places(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the middle of each row's period on the axis, and the width of its bar."""
    periods = [find_period(name) for name in table["period"]]
    starts = np.array([_as_number(period.start_time) for period in periods])
    ends = np.array([_as_number((period + 1).start_time) for period in periods])
    return (starts + ends) / 2, 0.88 * (ends - starts)


def _across(axes: Axes, table: pd.DataFrame, column: str, **look: Any) -> None:
    middles, widths = _places(table)
    axes.hlines(table[column], middles - widths / 2, middles + widths / 2, **look)


def _holds_shorter(outlook: pd.DataFrame) -> Bools:
    middles, widths = _places(outlook)
    is_inside = np.abs(middles[:, None] - middles) < widths[:, None] / 2
    return np.asarray((is_inside & (widths[:, None] > 1.5 * widths)).any(axis=1))


def _draw_bands(axes: Axes, outlook: pd.DataFrame, marker_size: float) -> None:
    """A period that holds a shorter one would hide it, so it gets only a frame and a mean."""
    middles, widths = _places(outlook)
    is_frame = _holds_shorter(outlook)

    def draw_band(rows: Bools, low: str, high: str, **look: Any) -> None:
        own = outlook[rows]
        axes.bar(middles[rows], own[high] - own[low], widths[rows], own[low], **look)

    for low, high, colour in _BANDS.values():
        draw_band(~is_frame, low, high, color=colour)
    _across(axes, outlook[~is_frame], "q50", color=INK)
    axes.plot(middles[~is_frame], outlook["mean"][~is_frame], markersize=marker_size, **_MEAN)
    draw_band(is_frame, "q05", "q95", **_FRAME)
    _across(axes, outlook[is_frame], "mean", color=INK, lw=0.8, ls="--")


def _add_legend(figure: Figure, has_quotes: bool, has_frames: bool) -> None:
    entries: dict[str, Any] = {"settled": Patch(color=GREY)}
    entries |= {name: Patch(color=colour) for name, (_, _, colour) in _BANDS.items()}
    entries["median"] = Line2D([], [], color=INK)
    entries["mean"] = Line2D([], [], **_MEAN)
    if has_quotes:
        entries["quote"] = Line2D([], [], **_QUOTE)
    if has_frames:
        entries["longer period: 90%, mean"] = Patch(**_FRAME)
    entries["last day known"] = Line2D([], [], **_MADE)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower left",
        ncols=len(entries),
        columnspacing=1,
        handlelength=1.3,
        handletextpad=0.4,
    )
