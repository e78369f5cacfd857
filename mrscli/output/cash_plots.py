"""The picture of what a book made on the real prices."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mrscli.output.canvas import Axes, Figure, Patch, legend, short_amount, short_name, time_axis
from mrscli.output.palette import BLUE, GREY, INK, ORANGE, PURPLE, RED, SKY
from mrscli.output.views import currency_of

_COLOURS = (BLUE, ORANGE, SKY, PURPLE, GREY)
_SPELL: dict[str, Any] = {"color": RED, "alpha": 0.13, "lw": 0}
_DAY = pd.Timedelta(days=1)


def plot_cash(figure: Figure, cash: pd.DataFrame, spells: Sequence[pd.Period], unit: str) -> None:
    """The cash so far, above each day's. `cash` has a row a day, and a column a position."""
    figure.set_figheight(6)
    so_far, by_day = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    total = cash.sum(axis=1, min_count=1)
    edges = pd.date_range(cash.index[0], cash.index[-1] + _DAY)
    entries = [(_draw_so_far(so_far, total, edges, color=INK, lw=2, zorder=3), "total")]
    if cash.shape[1] > 1:
        for (name, own), colour in zip(_largest(cash), _COLOURS, strict=False):
            entries.append((_draw_so_far(so_far, own, edges, color=colour, lw=1.2), name))
    # The outline keeps one day visible among several years.
    by_day.fill_between(edges, [*total, total.iloc[-1]], step="post", color=INK, lw=0.5)

    shown = [each for each in spells if each.end_time > edges[0] and each.start_time < edges[-1]]
    for axes, label in ((so_far, "cash so far"), (by_day, "the book's cash each day")):
        for spell in shown:
            axes.axvspan(spell.start_time, spell.end_time, **_SPELL)
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set_ylabel(f"{label} ({currency_of(unit)})")
        axes.yaxis.set_major_formatter(lambda amount, _: short_amount(amount))
        axes.grid(axis="y")
    time_axis(by_day, edges)
    by_day.set_xlim(edges[0], edges[-1])
    legend(so_far, [*entries, (Patch(**_SPELL), "tight spell")] if shown else entries)


def _draw_so_far(axes: Axes, cash: pd.Series, edges: pd.DatetimeIndex, **look: Any) -> Any:
    return axes.plot(edges, [0.0, *cash.fillna(0).cumsum()], **look)[0]


def _largest(cash: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """Return the positions whose cash went farthest, and any others as one."""
    names = cash.cumsum().abs().max().sort_values(ascending=False, kind="stable").index
    alone = names if len(names) <= len(_COLOURS) else names[: len(_COLOURS) - 1]
    lines = [(short_name(name), cash[name]) for name in alone]
    if len(others := names[len(alone) :]):
        lines.append((f"{len(others)} others", cash[others].sum(axis=1)))
    return lines
