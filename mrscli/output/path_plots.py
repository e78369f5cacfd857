"""Pictures of what paths say of the periods ahead: an outlook, and a book's risk."""

from typing import Any

import numpy as np
import pandas as pd

from mrscli.books.hedges import WORST_SHARE, mean_in_worst, shortfall
from mrscli.books.risk import BookRisk, PeriodRisk
from mrscli.errors import Option, UsageError
from mrscli.market.contracts import find_period
from mrscli.output.canvas import (
    MOST_PANELS,
    Axes,
    Figure,
    Line2D,
    Patch,
    count_columns,
    date_axis,
    dates,
    panels,
    short_amount,
    short_name,
    ticker,
)
from mrscli.output.palette import BLUE, GREY, INK, PALE, RED, SKY
from mrscli.output.views import currency_of, with_unit
from mrscli.series import Bools, Floats

_MOST_SETTLED = 12
_BANDS = {"90% of paths": ("q05", "q95", SKY), "50%": ("q25", "q75", BLUE)}
_MEAN_MARKER: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "markerfacecolor": "white"}
_QUOTE: dict[str, Any] = {"color": RED, "lw": 1.8}
_FRAME: dict[str, Any] = {"fill": False, "edgecolor": INK, "lw": 0.8, "ls": "--"}
_LAST_KNOWN: dict[str, Any] = {"color": INK, "ls": ":", "lw": 1}


def plot_outlook(
    figure: Figure,
    outlook: pd.DataFrame,
    quotes: pd.DataFrame,
    past: pd.DataFrame,
    made: pd.Timestamp,
    unit: str,
) -> None:
    """Each period's distribution, after the settlements before it. A bar spans its days."""
    settled = sorted(set(past["period"]) - set(outlook["period"]))[-_MOST_SETTLED:]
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
        _draw_levels(axes, quoted, "price", **_QUOTE)
        axes.axvline(_as_number(made) + 1, **_LAST_KNOWN)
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
    ends = np.array([_as_number(period.end_time.normalize()) + 1 for period in periods])
    return (starts + ends) / 2, 0.88 * (ends - starts)


def _draw_levels(axes: Axes, table: pd.DataFrame, column: str, **look: Any) -> None:
    middles, widths = _places(table)
    axes.hlines(table[column], middles - widths / 2, middles + widths / 2, **look)


def _holds_shorter(outlook: pd.DataFrame) -> Bools:
    """Mark the periods that contain a shorter one, as a year contains a quarter."""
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
    _draw_levels(axes, outlook[~is_frame], "q50", color=INK)
    axes.plot(
        middles[~is_frame], outlook["mean"][~is_frame], markersize=marker_size, **_MEAN_MARKER
    )
    draw_band(is_frame, "q05", "q95", **_FRAME)
    _draw_levels(axes, outlook[is_frame], "mean", color=INK, lw=0.8, ls="--")


def _add_legend(figure: Figure, has_quotes: bool, has_frames: bool) -> None:
    entries: dict[str, Any] = {"settled": Patch(color=GREY)}
    entries |= {name: Patch(color=colour) for name, (_, _, colour) in _BANDS.items()}
    entries["median"] = Line2D([], [], color=INK)
    entries["mean"] = Line2D([], [], **_MEAN_MARKER)
    if has_quotes:
        entries["quote"] = Line2D([], [], **_QUOTE)
    if has_frames:
        entries["longer period: 90%, mean"] = Patch(**_FRAME)
    entries["last day known"] = Line2D([], [], **_LAST_KNOWN)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower left",
        ncols=len(entries),
        columnspacing=1,
        handlelength=1.3,
        handletextpad=0.4,
    )


_MOST_BARS = 10
_BINS = 50
_WORST = f"worst {WORST_SHARE:.0%}"
_MEAN_LINE: dict[str, Any] = {"color": INK, "lw": 1}
_SHORTFALL: dict[str, Any] = {"color": RED, "lw": 1.2, "ls": "--"}
_HEDGED_BAND: dict[str, Any] = {"color": BLUE, "lw": 5, "solid_capstyle": "butt"}
_HEDGED_SHORTFALL: dict[str, Any] = {"color": BLUE, "ls": "", "marker": "v"}


def plot_risk(figure: Figure, risk: BookRisk, unit: str) -> None:
    """The book's cash in each period, and what its worst unhedged paths have in common."""
    if len(risk.periods) > MOST_PANELS:
        raise UsageError(Option("plot"), f" has room for {MOST_PANELS} periods; choose fewer")
    figure.set_figheight(0.9 + 2.9 * len(risk.periods))
    grid = figure.subplots(len(risk.periods), 3, squeeze=False, width_ratios=[1.7, 1, 1])
    currency = currency_of(unit)
    for (of_cash, of_positions, of_prices), own in zip(grid, risk.periods, strict=True):
        _draw_cash(of_cash, own, currency)
        _draw_positions(of_positions, own, currency)
        _draw_prices(of_prices, own, unit)
    entries: dict[str, Any] = {"all paths": Patch(color=GREY), _WORST: Patch(color=RED)}
    entries["mean"] = Line2D([], [], **_MEAN_LINE)
    entries["shortfall"] = Line2D([], [], **_SHORTFALL)
    if risk.periods[0].hedges is not None:
        entries["hedged: 90% band"] = Line2D([], [], **_HEDGED_BAND)
        entries["hedged: shortfall"] = Line2D([], [], **_HEDGED_SHORTFALL)
    figure.legend(entries.values(), entries, loc="outside lower left", ncols=len(entries))


def _draw_cash(axes: Axes, risk: PeriodRisk, currency: str) -> None:
    cash = risk.unhedged.cash
    edges = _edges(cash)
    is_worst = cash <= np.quantile(cash, WORST_SHARE)
    shown = [own.clip(edges[0], edges[-1]) for own in (cash[is_worst], cash[~is_worst])]
    weights = [np.full(own.size, 1 / cash.size) for own in shown]
    axes.hist(shown, edges.tolist(), weights=weights, stacked=True, color=[RED, GREY])
    if risk.hedges is not None:
        hedged = risk.total.cash
        # Its own histogram would be so tall as to flatten the other.
        above = 1.05 * axes.get_ylim()[1]
        axes.plot(np.quantile(hedged, [0.05, 0.95]), [above, above], **_HEDGED_BAND)
        axes.plot(shortfall(hedged), 1.05 * above, **_HEDGED_SHORTFALL)
        axes.set_ylim(0, 1.12 * above)
    axes.axvline(cash.mean(), **_MEAN_LINE)
    axes.axvline(shortfall(cash), **_SHORTFALL)
    axes.set_title(f"{risk.period}: the book's cash")
    axes.set_ylabel("share of the paths")
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1.0, decimals=0))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    _cash_axis(axes, f"cash ({currency}); the end bars hold the rest", 5)


def _edges(cash: Floats) -> Floats:
    """A few paths lie so far out that they would squeeze the rest into one bar."""
    low, high = np.quantile(cash, [0.002, 0.998])
    low = min(low, shortfall(cash))
    margin = 0.0 if high - low > 1e-9 * abs(low) else max(0.01 * abs(low), 1.0)
    return np.linspace(low - margin, high + margin, _BINS + 1)


def _draw_positions(axes: Axes, risk: PeriodRisk, currency: str) -> None:
    cash = risk.unhedged.cash
    changes = [
        (each.position, mean_in_worst(cash, each.cash - each.cash.mean()))
        for each in risk.positions
    ]
    changes.sort(key=lambda change: -abs(change[1]))
    if len(changes) > _MOST_BARS:
        rest = changes[_MOST_BARS - 1 :]
        changes[_MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(amount for _, amount in rest))]
    axes.barh(range(len(changes)), [amount for _, amount in changes], 0.6, color=RED)
    axes.axvline(0, color=PALE, lw=1)
    _name_bars(axes, [name for name, _ in changes])
    axes.set_title(f"Positions in the {_WORST}")
    _cash_axis(axes, f"cash less its mean ({currency})", 3)


def _draw_prices(axes: Axes, risk: PeriodRisk, unit: str) -> None:
    cash = risk.unhedged.cash
    settled = [each.per_mwh for each in risk.contracts]
    places = np.arange(len(settled))
    axes.barh(places - 0.18, [own.mean() for own in settled], 0.36, color=GREY)
    axes.barh(places + 0.18, [mean_in_worst(cash, own) for own in settled], 0.36, color=RED)
    names = [f"{each.region} {each.position.kind.name}".strip() for each in risk.contracts]
    _name_bars(axes, names)
    axes.set_title("What contracts settle at")
    axes.set_xlabel(with_unit("mean", unit))
    axes.grid(axis="x")


def _name_bars(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), list(map(short_name, names)))
    axes.set_ylim(max(len(names), 3) - 0.5, -0.5)


def _cash_axis(axes: Axes, label: str, ticks: int) -> None:
    axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks))
    axes.xaxis.set_major_formatter(lambda amount, _: short_amount(amount))
    axes.set_xlabel(label)
    axes.grid(axis="x")
