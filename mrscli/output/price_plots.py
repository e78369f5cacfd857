"""Pictures of real prices and their model: parts, regimes, forecasts, settlements and checks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrscli.estimation.study import SETTING
from mrscli.estimation.uncertainty import Z_95
from mrscli.market.contracts import TO
from mrscli.market.measures import Measure
from mrscli.market.past_days import PastDays
from mrscli.model.model import Model
from mrscli.output import palette
from mrscli.output.canvas import (
    WIDTH,
    Axes,
    Figure,
    Patch,
    count_columns,
    date_axis,
    legend,
    panels,
    price_axis,
    set_height,
    time_axis,
)
from mrscli.output.day_maps import draw_day_map, plot_interval_regimes
from mrscli.output.palette import BLUE, GREY, INK, ORANGE, PALE, RED, SKY
from mrscli.output.views import figure_label, figure_name, with_unit
from mrscli.seasonal.parts import Parts
from mrscli.step import DAILY, Step

_MOST_POINTS = 4000
"""With more steps, markers are rasterised and probabilities are binned, to keep a file small."""
_RECENT_DAYS = 60
_TREND: dict[str, Any] = {"color": INK, "linewidth": 1.6}
_PROFILE: dict[str, Any] = {"color": ORANGE, "linewidth": 0.7}


def plot_parts(figure: Figure, parts: Parts, unit: str) -> None:
    set_height(figure, 6.2)
    measure = parts.series.measure
    table = parts.table.set_axis(parts.series.local_index)
    has_weekday_effect = parts.step == DAILY and bool(table["weekday"].any())
    is_profile = parts.step.is_interval
    heights = [3, 2, 1.1] if has_weekday_effect else [3, 2]
    rows = figure.subplots(len(heights), height_ratios=heights)
    prices, residuals = rows[:2]
    (line,) = prices.plot(table["price"], color=GREY, linewidth=0.6)
    (trend,) = prices.plot(table["trend"], **(_PROFILE if is_profile else _TREND))
    legend(prices, [(line, figure_name(measure)), (trend, "profile" if is_profile else "trend")])
    residuals.plot(table["residual"], color=BLUE, linewidth=0.6)
    price_axis(prices, table["price"].to_numpy(), figure_label(measure, unit))
    of_residuals = "residual (scaled, no unit)"
    if parts.log_jacobian() == 0:
        of_residuals = with_unit("residual", unit, measure)
    price_axis(residuals, table["residual"].to_numpy(), of_residuals, spread=3.0)
    residuals.sharex(prices)  # The first steps may have no residual.
    for axes in (prices, residuals):
        time_axis(axes, table.index)
    if has_weekday_effect:
        priced = table["weekday"][table["price"].notna()]
        effects = priced.groupby(pd.DatetimeIndex(priced.index).day_of_week).last()
        names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
        rows[2].bar(names[effects.index], effects, color=GREY, width=0.5)
        rows[2].axhline(0, color=INK, linewidth=0.6)
        rows[2].set_ylabel(with_unit("weekday", unit, measure).replace(" ", "\n", 1))


def plot_regimes(
    figure: Figure,
    parts: Parts,
    steps: pd.DataFrame,
    model: Model,
    intervals: pd.DataFrame | None,
    unit: str,
) -> None:
    """The paper's picture: prices with the unusual steps marked, over the regime probabilities.

    Days that have `intervals` add their map below. A series of intervals is drawn as maps alone.
    """
    if parts.step.is_interval:
        plot_interval_regimes(figure, parts, steps, model, unit)
        return
    measure = parts.series.measure
    steps = steps.set_axis(parts.series.local_index)
    if intervals is None or parts.step != DAILY:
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
        draw_day_map(day_map, figure.add_subplot(grid[2, 1]), intervals, steps, model, unit)
    (line,) = prices.plot(steps["price"], color=GREY, linewidth=0.6)
    entries = [(line, figure_name(measure))]
    if parts.columns["trend"].any():
        (trend,) = prices.plot(
            steps.index, parts.columns["trend"], color=INK, linewidth=1.5, zorder=4
        )
        entries.append((trend, "trend"))
    looks = palette.regime_looks(model)
    for name, look in zip(model.names, looks, strict=True):
        if look.marker:
            own = steps["price"][steps["regime"] == name]
            (marks,) = prices.plot(
                own,
                look.marker,
                color=look.colour,
                markersize=3.5,
                markeredgewidth=0,
                rasterized=len(own) > _MOST_POINTS,
            )
            entries.append((marks, f"{name} ({own.count():,})"))
    price_axis(prices, steps["price"].to_numpy(), figure_label(measure, unit))

    bins = np.arange(len(steps)) // (1 + len(steps) // _MOST_POINTS)
    shares = steps[[f"p_{name}" for name in model.names]].groupby(bins).mean().to_numpy().T
    # Spikes hang from the top and drops stand on the floor.
    order = sorted(range(len(looks)), key=lambda j: {BLUE: -1, RED: 1}.get(looks[j].colour, 0))
    when = steps.index[np.unique(bins, return_index=True)[1]]
    bands = chances.stackplot(
        when, shares[order], colors=[looks[j].colour for j in order], step="mid", linewidth=0
    )
    entries += [
        (band, model.names[j]) for band, j in zip(bands, order, strict=True) if not looks[j].marker
    ]
    legend(prices, entries)
    chances.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="probability")
    time_axis(chances, steps.index)


def plot_forecast(
    figure: Figure,
    parts: pd.DataFrame,
    ahead: pd.DataFrame,
    threshold: float | None,
    measure: Measure,
    unit: str,
) -> None:
    """A fan of quantiles that opens from the last price."""
    set_height(figure, 4.2)
    axes = figure.subplots()
    recent = parts["price"].iloc[-max(_RECENT_DAYS, 2 * len(ahead)) :]
    (line,) = axes.plot(recent, ".-", color=GREY, linewidth=0.8, markersize=3)
    entries: list[tuple[object, str]] = [(line, figure_name(measure))]
    names = [name for name in ahead.columns if name.startswith("q")]
    fan = pd.concat([pd.DataFrame(recent.iloc[-1], recent.index[-1:], names), ahead[names]])
    entries += _draw_fan(axes, fan)
    if measure.is_mostly_zero:  # The median is then often zero, and says little.
        (line,) = axes.plot(ahead["mean"], ".-", color=ORANGE)
        entries.append((line, "mean"))
    legend(axes, entries + _draw_threshold(axes, threshold))
    price_axis(axes, np.append(recent, fan), figure_label(measure, unit))
    if measure.is_mostly_zero:
        axes.autoscale_view()  # On the axis's new scale, or the margin would reach far below zero.
    time_axis(axes, recent.index)


def plot_interval_forecast(
    figure: Figure,
    past: PastDays,
    ahead: pd.DataFrame,
    step: Step,
    threshold: float | None,
    unit: str,
) -> None:
    """The last 24 hours' prices, and then the fan. Each holds to the end of its interval."""
    set_height(figure, 4.2)
    axes = figure.subplots()
    prices = past.last_24_hours
    times = pd.date_range(end=past.now, periods=prices.size + 1, freq=f"{past.step}s")
    stairs = axes.stairs(prices, times, baseline=None, color=GREY, linewidth=1)
    entries: list[tuple[object, str]] = [(stairs, "actual price")]

    starts = pd.DatetimeIndex(ahead.index)
    edges = pd.DatetimeIndex(starts.append(step.after(starts, 1))).tz_localize(None)
    held = ahead.iloc[np.arange(len(ahead)).repeat(2)].set_axis(edges.repeat(2)[1:-1])
    fan = held.filter(regex=r"^q\d")
    entries += _draw_fan(axes, fan)
    (line,) = axes.plot(held["mean"], color=ORANGE, linewidth=1)
    entries.append((line, "mean"))
    entries.append((axes.axvline(past.now, color=INK, linestyle=":"), f"{past.now:%H:%M}"))  # type: ignore[arg-type]
    legend(axes, entries + _draw_threshold(axes, threshold))
    price_axis(axes, np.append(prices, held[[*fan, "mean"]]), with_unit("price", unit))
    axes.autoscale_view()  # On the axis's new scale, or a spike's margin would reach far below.
    axes.margins(x=0.005)
    date_axis(axes, most_ticks=14)


def _draw_fan(axes: Axes, fan: pd.DataFrame) -> list[tuple[object, str]]:
    """Shade between each pair of quantiles, and return the legend's entries."""
    names = list(fan.columns)
    entries: list[tuple[object, str]] = []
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
    return entries


def _draw_threshold(axes: Axes, threshold: float | None) -> list[tuple[object, str]]:
    if threshold is None:
        return []
    return [(axes.axhline(threshold, color=RED, linestyle="--", linewidth=1), "threshold")]


# Widths, in inches.
_WIDEST = 14.0
_BESIDE_PANEL = 0.8
_LEVEL_LABEL = 0.8
_UPRIGHT_LABEL = 0.125
_INCOMPLETE = {"facecolor": "none", "edgecolor": INK, "hatch": "////", "linewidth": 0}
_MOST_PLAIN_BARS = 400


def plot_settlements(figure: Figure, table: pd.DataFrame, model: Model | None, unit: str) -> None:
    """A bar for each period, split among the regimes if there is a model."""
    colours = {"value": GREY}
    entries = []
    if model is not None:
        looks = zip(model.names, palette.regime_looks(model), strict=True)
        colours = {f"from_{name}": look.line_colour for name, look in looks}
        entries = [(Patch(color=own), name.removeprefix("from_")) for name, own in colours.items()]

    periods = sorted(table["period"].unique())
    for axes, region, measure in panels(figure, table, unit):
        own = table[(table["measure"] == measure) & (table["region"] == region)]
        _stack(axes, own, periods, colours)
    _label_periods(figure, periods, count_columns(table))

    if not table["complete"].all():
        entries.append((Patch(**_INCOMPLETE), "incomplete period"))  # type: ignore[arg-type]
    if entries:
        figure.legend(*zip(*entries, strict=True), loc="outside lower left", ncols=6)


def _label_periods(figure: Figure, periods: Sequence[str], columns: int) -> None:
    """Label every period if possible: first by turning the labels, and then by widening."""
    wanted = columns * (_BESIDE_PANEL + _UPRIGHT_LABEL * len(periods))
    figure.set_figwidth(min(max(wanted, WIDTH), _WIDEST))
    step = math.ceil(_UPRIGHT_LABEL * len(periods) / (_WIDEST / columns - _BESIDE_PANEL))
    firsts = [period.partition(TO)[0] for period in periods[::step]]  # A week goes by its Monday.
    figure.axes[0].set_xticks(range(0, len(periods), step), firsts)
    figure.axes[0].set_xlim(-0.7, len(periods) - 0.3)
    if columns * (_BESIDE_PANEL + _LEVEL_LABEL * len(periods)) > WIDTH:
        for axes in figure.axes:
            axes.tick_params(axis="x", labelrotation=90, labelsize=8)


def _stack(axes: Axes, own: pd.DataFrame, periods: Sequence[str], colours: dict[str, str]) -> None:
    """Pile the parts up from zero, and those below zero down from it."""
    places = np.searchsorted(periods, own["period"].tolist())
    top = bottom = np.zeros(len(own))
    outline = 0.5 if len(periods) > _MOST_PLAIN_BARS else 0.0  # A bar under a pixel could vanish.
    for name, colour in colours.items():
        part = own[name].fillna(0).to_numpy()
        base = np.where(part < 0, bottom, top)
        axes.bar(places, part, bottom=base, color=colour, ec=colour, lw=outline * (part != 0))
        top = top + np.maximum(part, 0)
        bottom = bottom + np.minimum(part, 0)
    short = ~own["complete"].to_numpy()
    axes.bar(places[short], (top - bottom)[short], bottom=bottom[short], **_INCOMPLETE)  # type: ignore[arg-type]


_PIT_BINS = 20
_ERRORS = ("memory_error", "loglik_error")
_STUDY_UNITS = {
    "memory_error": "distance",
    "loglik_error": "log-likelihood",
    "loglik": "log-likelihood",
    "seconds": "seconds a fit",
    "share_at_best": "share of starts",
}


def plot_ranking(figure: Figure, ranking: pd.DataFrame) -> None:
    set_height(figure, 1.1 + 0.36 * len(ranking))
    axes = figure.subplots()
    places = np.arange(len(ranking))
    gaps = ranking["delta_bic"].clip(lower=0)  # A degenerate fit may score under the best.
    bars = axes.barh(places, gaps, color=np.where(ranking["degenerate"], PALE, BLUE), height=0.6)
    labels = [
        (f"{gap:+.1f}" if gap else "best") + (" (degenerate)" if degenerate else "")
        for gap, degenerate in zip(ranking["delta_bic"], ranking["degenerate"], strict=True)
    ]
    axes.bar_label(bars, labels, padding=4)
    axes.set_yticks(places, ranking["name"])
    axes.invert_yaxis()
    axes.set(xlabel="BIC above the best (lower is better)", xlim=(0, 1.2 * gaps.max() or 1))


def plot_residuals(figure: Figure, residuals: pd.DataFrame, step: Step) -> None:
    from scipy.special import ndtri

    from mrscli.regimes.diagnostics import LAGS, autocorrelations

    set_height(figure, 6)
    histogram, tails, level, size = figure.subplots(2, 2).flat
    seen = residuals.dropna()
    even = len(seen) / _PIT_BINS
    histogram.hist(seen["pit"], np.linspace(0, 1, _PIT_BINS + 1), color=BLUE, rwidth=0.9)
    _chance_band(histogram, even, math.sqrt(even * (1 - 1 / _PIT_BINS)))
    histogram.set(
        title="PIT: flat if the model is right", xlabel="PIT (probability)", ylabel=step.plural
    )

    expected = ndtri((np.arange(len(seen)) + 0.5) / len(seen))
    tails.plot(
        expected, np.sort(seen["score"]), ".", color=BLUE, markersize=3, rasterized=len(seen) > 5000
    )
    tails.axline((0, 0), slope=1, color=INK, linewidth=0.8)
    tails.set(
        title="Normal scores: on the line if it is right",
        xlabel="expected (standard deviations)",
        ylabel="observed (standard deviations)",
    )

    scores = residuals["score"].to_numpy()
    for axes, values, title in ((level, scores, "scores"), (size, scores**2, "squared scores")):
        axes.bar(np.arange(1, LAGS + 1), autocorrelations(values, LAGS)[0], color=BLUE, width=0.5)
        _chance_band(axes, 0, len(seen) ** -0.5)
        axes.set_title(f"Autocorrelation of {title}")
        axes.set_xlabel(f"lag in {step.plural} (dashed: 95% by chance)")
        axes.set_ylabel("correlation")


def _chance_band(axes: Axes, centre: float, sd: float) -> None:
    axes.axhline(centre, color=INK, linewidth=0.8)
    for side in (-1, 1):
        axes.axhline(centre + side * Z_95 * sd, color=ORANGE, linestyle="--", linewidth=1.2)


def plot_study(figure: Figure, rows: pd.DataFrame, truths: dict[str, float]) -> None:
    """A box plot for each parameter and each figure that the study recorded, by setting."""
    varied = [name for name in SETTING if rows[name].nunique() > 1] or ["length"]
    groups = rows.groupby(varied, sort=False)
    recorded = [name for name in (*_ERRORS, "seconds") if name in rows]
    if rows["share_at_best"].min() < 1:
        recorded.append("share_at_best")
    names = [*truths, *recorded] or ["loglik"]
    across = min(len(names), 4 if groups.ngroups <= 5 else 2)
    down = math.ceil(len(names) / across)
    figure.set_figheight(0.4 + 2.3 * down)
    for n, name in enumerate(names, 1):
        axes = figure.add_subplot(down, across, n)
        logarithmic = name in _ERRORS
        columns = [group[name].dropna() for _, group in groups]
        axes.boxplot(
            [column[column > 0] if logarithmic else column for column in columns],
            tick_labels=["\n".join(map(str, setting)) for setting, _ in groups],
            widths=0.55,
            patch_artist=True,
            boxprops={"facecolor": SKY, "edgecolor": INK},
            medianprops={"color": INK},
            flierprops={"markersize": 3, "markeredgecolor": GREY},
        )
        if name in truths:
            axes.axhline(truths[name], color=RED, linestyle="--", linewidth=1)
        elif logarithmic and (rows[name] > 0).any():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.yaxis.set_minor_formatter("")
        axes.set(title=name, ylabel=_STUDY_UNITS.get(name, "estimate"))
    settings = [f"{name} in steps" if name != "method" else name for name in varied]
    figure.supxlabel(f"{', '.join(settings)} (dashed: the true value)", fontsize=10)
