"""The picture of what a book made on the real prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrscli.books.valuation import DailyValue
from mrscli.notes import note
from mrscli.output.canvas import (
    Axes,
    Figure,
    Patch,
    date_axis,
    legend,
    short_amount,
    short_name,
    time_axis,
)
from mrscli.output.palette import BLUE, GREY, INK, ORANGE, PURPLE, RED, SKY
from mrscli.output.views import currency_of, with_unit

MOST_BATTERIES = 5
_COLOURS = (BLUE, ORANGE, SKY, PURPLE, GREY)
_SPELL: dict[str, Any] = {"color": RED, "alpha": 0.13, "lw": 0}
_CEILING: dict[str, Any] = {"color": INK, "lw": 1, "ls": "--"}
_DAY = pd.Timedelta(days=1)


def plot_cash(
    figure: Figure,
    cash: pd.DataFrame,
    batteries: Sequence[DailyValue],
    spells: Sequence[pd.Period],
    unit: str,
) -> None:
    """The cash so far, above each day's, and then a row for each battery.

    `cash` has a row a day, and a column a position.
    """
    if len(batteries) > MOST_BATTERIES:
        note(f"The picture has rows for the first {MOST_BATTERIES} batteries alone.")
    batteries = batteries[:MOST_BATTERIES]
    heights = [3.6, 2.4] + [2.8] * len(batteries)
    figure.set_figheight(sum(heights))
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    so_far = figure.add_subplot(grid[0, :])
    by_day = figure.add_subplot(grid[1, :], sharex=so_far)
    so_far.tick_params(labelbottom=False)
    _draw_book(so_far, by_day, cash, spells, unit)
    for row, battery in enumerate(batteries, 2):
        _draw_ceiling(figure.add_subplot(grid[row, 0]), battery, spells, unit)
        _draw_mean_day(figure.add_subplot(grid[row, 1]), battery, unit)


def _draw_book(
    so_far: Axes, by_day: Axes, cash: pd.DataFrame, spells: Sequence[pd.Period], unit: str
) -> None:
    total = cash.sum(axis=1, min_count=1)
    edges = pd.date_range(cash.index[0], cash.index[-1] + _DAY)
    entries = [(_draw_so_far(so_far, total, edges, color=INK, lw=2, zorder=3), "total")]
    if cash.shape[1] > 1:
        for (name, own), colour in zip(_largest(cash), _COLOURS, strict=False):
            entries.append((_draw_so_far(so_far, own, edges, color=colour, lw=1.2), name))
    # The outline keeps one day visible among several years.
    by_day.fill_between(edges, [*total, total.iloc[-1]], step="post", color=INK, lw=0.5)

    shown = _spells_within(spells, edges)
    _cash_axis(so_far, "cash so far", unit, shown)
    _cash_axis(by_day, "cash each day", unit, shown)
    time_axis(by_day, edges)
    by_day.set(xlim=(edges[0], edges[-1]))
    legend(so_far, [*entries, (Patch(**_SPELL), "tight spell")] if shown else entries)


def _draw_ceiling(axes: Axes, battery: DailyValue, spells: Sequence[pd.Period], unit: str) -> None:
    days = battery.days[battery.days["read"] > 0].asfreq("D")
    edges = pd.date_range(days.index[0], days.index[-1] + _DAY)
    own = _draw_so_far(axes, days["cash"], edges, color=BLUE, lw=1.6)
    ceiling = _draw_so_far(axes, days["hindsight"], edges, **_CEILING)
    _cash_axis(axes, "cash so far", unit, _spells_within(spells, edges))
    date_axis(axes, most_ticks=5)
    axes.set(xlim=(edges[0], edges[-1]))
    legend(axes, [(own, short_name(battery.position.name)), (ceiling, "with hindsight")])


def _draw_mean_day(axes: Axes, battery: DailyValue, unit: str) -> None:
    assert battery.dispatch is not None
    day = battery.dispatch.mean_day()
    edges = np.append(day.index, 24)
    own = axes.stairs(day["mw"], edges, fill=True, color=BLUE, alpha=0.6)
    ceiling = axes.stairs(day["hindsight"], edges, baseline=None, **_CEILING)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="hour of the mean day")
    axes.set_ylabel("MW sent out, less taken")
    of_prices = axes.twinx()
    price = of_prices.stairs(day["price"], edges, baseline=None, color=ORANGE, lw=1.4)
    of_prices.set_ylabel(with_unit("mean price", unit))
    of_prices.spines["right"].set_visible(True)
    legend(axes, [(own, "its MW"), (ceiling, "with hindsight"), (price, "price")])


def _spells_within(spells: Sequence[pd.Period], edges: pd.DatetimeIndex) -> list[pd.Period]:
    return [each for each in spells if each.end_time > edges[0] and each.start_time < edges[-1]]


def _cash_axis(axes: Axes, label: str, unit: str, spells: Sequence[pd.Period]) -> None:
    for spell in spells:
        ends: Any = spell.start_time, spell.end_time
        axes.axvspan(*ends, **_SPELL)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set_ylabel(f"{label} ({currency_of(unit)})")
    axes.yaxis.set_major_formatter(lambda amount, _: short_amount(amount))
    axes.grid(axis="y")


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
