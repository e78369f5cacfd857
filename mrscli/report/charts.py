"""The data of the report's charts, in the form that `templates/charts.js` draws."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mrscli.errors import printable
from mrscli.market.history import History
from mrscli.model.model import Model
from mrscli.output import palette
from mrscli.output.palette import SHADES, SLOTS
from mrscli.output.views import figure_label, figure_name, with_unit
from mrscli.reading.clock import DAY, as_seconds
from mrscli.regimes.diagnostics import LAGS, autocorrelations
from mrscli.report.figures import Figures, Regimes
from mrscli.report.wording import span_of
from mrscli.series import Ints

Chart = dict[str, Any]

_MOST_DAYS = 11_000
"""Thirty years, which keeps the page under 3 MB."""
_RECENT_DAYS = 42
_PIT_BINS = 10
_BANDS = ["q05", "q25", "q50", "q75", "q95"]
_TICK_HOURS = 6
_HELD_KINDS = [
    {"name": "prices held down", "colour": "#B49AD8"},
    {"name": "market suspended", "colour": "#5B3A8E"},
]
"""What AEMO may have done at a step. `_held` gives each step's number here, counted from 1."""


def region_charts(figures: Figures) -> dict[str, Chart]:
    history = figures.history
    axis = _measure_axis(figures)
    charts = _checks(figures.diagnosis.residuals)
    if figures.own:
        trend = figures.parts.columns["trend"][-_MOST_DAYS:]
        drawn = {"trend": _numbers(trend)} if trend.any() else {}
        charts["own"] = _days(figures.own, history) | drawn | axis
    if figures.scarcity:
        spikes = figures.scarcity.is_spike_day.reindex(figures.scarcity.days.index).tail(_MOST_DAYS)
        charts["lead"] = _days(figures.scarcity, history) | _price_axis("mean price", figures.unit)
        charts["lead"]["spikes"] = _digits(spikes)
    else:
        charts["lead"] = charts["own"]
    if figures.record is not None:
        rows = figures.record[figures.record["name"] == figures.record["name"].iloc[0]]
        charts["record"] = _fan(rows.set_index("date" if "date" in rows else "t"), history) | axis
    if figures.intervals is not None:
        charts |= _within_days(figures.lead, figures.intervals, history)
    return {name: chart | {"region": figures.name} for name, chart in charts.items()}


def ahead_chart(figures: Figures) -> Chart:
    recent = figures.parts.table["price"].tail(max(_RECENT_DAYS, len(figures.ahead)))
    table = pd.concat([recent.to_frame("actual"), figures.ahead[_BANDS]])
    return _fan(table, figures.history) | _measure_axis(figures) | {"region": figures.name}


def hours_chart(figures: Figures) -> Chart:
    """The last 24 hours' prices, and the bands of the next. Each interval stands at its end."""
    assert figures.today is not None
    recent = figures.today.recent.rename(columns={"price": "actual"})
    table = pd.concat([recent, *_gaps(recent), figures.hours_ahead]).sort_index()
    table = table.reindex(columns=["start", "end", "actual", *_BANDS])
    starts, ends = pd.DatetimeIndex(table["start"]), pd.DatetimeIndex(table["end"])
    seconds = table.index.to_numpy()
    is_tick = (ends.minute == 0) & (ends.hour % _TICK_HOURS == 0)
    labels = np.where(ends.hour == 0, ends.strftime("%a"), ends.strftime("%H:%M"))
    return {
        **_bands(table),
        **_price_axis("spot price", figures.unit),
        **_held(figures.history, as_seconds(starts), as_seconds(ends)),
        "kind": "hours",
        "region": figures.name,
        "up": figures.unit or "files' unit",
        "x": seconds.tolist(),
        "names": (starts.strftime("%a %H:%M to ") + ends.strftime("%H:%M")).tolist(),
        "ticks": list(zip(seconds[is_tick].tolist(), labels[is_tick].tolist(), strict=True)),
        "now": int(recent.index[-1]),
    }


def _gaps(intervals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield a row without a price for each gap, which breaks the line there."""
    lengths = (intervals["end"] - intervals["start"]).dt.total_seconds().to_numpy(np.int64)
    begins = intervals.index.to_numpy() - lengths
    for n in np.flatnonzero(begins[1:] > intervals.index[:-1]):
        times = {"start": intervals["end"].iloc[n], "end": intervals["start"].iloc[n + 1]}
        yield pd.DataFrame(times, [begins[n + 1]])


def together_chart(spikes: pd.DataFrame, regions: Sequence[Figures]) -> Chart:
    """A map with a row for each region, in which its spike days are dark if they are shared."""
    recent = spikes.tail(_MOST_DAYS)
    shades = recent.notna().mul(1 + (recent.count(axis=1) > 1), axis=0)
    meanings = {SHADES[2]: "no spike", SHADES[4]: "spiked alone", SHADES[6]: "spiked with others"}
    is_held = np.column_stack([recent.index.isin(r.history.administered.days) for r in regions])
    is_hidden = is_held & recent.isna()
    if is_hidden.any(axis=None):
        shades = shades.mask(is_hidden, len(meanings))
        meanings[_HELD_KINDS[0]["colour"]] = "no spike, but held down or suspended"
    return {
        "kind": "map",
        **_steps(recent.index),
        "region": "",
        "up": "region",
        "rows": list(spikes.columns[::-1]),
        "cells": _digits(shades.to_numpy()[:, ::-1]),
        "shades": list(meanings),
        "meanings": list(meanings.values()),
    }


def _measure_axis(figures: Figures) -> Chart:
    return {
        "name": figure_name(figures.measure),
        "unit": "" if figures.measure.is_share else figures.unit,
        "up": figure_label(figures.measure, figures.unit),
    }


def _price_axis(name: str, unit: str) -> Chart:
    return {"name": name, "unit": unit, "up": with_unit(name, unit)}


def _days(regimes: Regimes, history: History) -> Chart:
    days = regimes.days.tail(_MOST_DAYS)
    return {
        "kind": "days",
        **_steps(days.index),
        **_held_days(history, days.index),
        "price": _numbers(days["price"]),
        "regime": days["regime"].cat.codes.tolist(),
        "regimes": _looks(regimes.model),
    }


def _fan(table: pd.DataFrame, history: History) -> Chart:
    return {
        "kind": "fan",
        **_steps(table.index),
        **_held_days(history, table.index),
        **_bands(table),
    }


def _bands(table: pd.DataFrame) -> Chart:
    return {"price": _numbers(table["actual"]), "bands": [_numbers(table[name]) for name in _BANDS]}


def _held_days(history: History, days: pd.Index) -> Chart:
    if not isinstance(days, pd.DatetimeIndex):
        return {}
    midnights = as_seconds(days.tz_localize(None))
    return _held(history, midnights, midnights + DAY)


def _held(history: History, starts: Ints, ends: Ints) -> Chart:
    """Mark the steps, on the market's clock, in which AEMO has held prices down or set them."""
    administered = history.administered
    numbers = np.zeros(starts.size, np.uint8)
    for number, spells in enumerate([administered.capped, administered.suspended], start=1):
        for spell in spells:
            until = min(spell.end.timestamp(), history.now)
            numbers[(ends > spell.start.timestamp()) & (starts < until)] = number
    return {"held": _digits(numbers), "heldKinds": _HELD_KINDS} if numbers.any() else {}


def _within_days(regimes: Regimes, intervals: pd.DataFrame, history: History) -> dict[str, Chart]:
    unit = history.unit
    days = regimes.days.tail(_MOST_DAYS)
    grid = palette.half_hours(intervals).reindex(days.index)
    edges = palette.shade_edges(grid)
    meanings = [f"under {edges[0]:,g}", *(f"from {edge:,g}" for edge in edges)]
    shades = np.where(grid.isna(), len(SHADES), np.digitize(grid, edges))
    times = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(SLOTS)]
    shapes = [_numbers(shape) for shape in palette.mean_shapes(grid, days, regimes.model.names)]
    return {
        "map": {
            "kind": "map",
            **_steps(days.index),
            **_held_days(history, days.index),
            "rows": times,
            "cells": _digits(shades),
            "shades": SHADES,
            "meanings": meanings,
            "up": "time of day",
            "unit": unit,
            "keyTitle": with_unit("price", unit),
        },
        "shapes": {
            "kind": "shapes",
            "span": span_of(days.index),
            **_price_axis("mean price", unit),
            "times": times,
            "means": shapes,
            "regimes": _looks(regimes.model),
        },
    }


def _checks(residuals: pd.DataFrame) -> dict[str, Chart]:
    counts, _ = np.histogram(residuals["pit"].dropna(), _PIT_BINS, (0, 1))
    correlations, _ = autocorrelations(residuals["score"].to_numpy() ** 2, LAGS)
    bars = {
        "pit": ("tenth of the forecast", "share of days", counts / counts.sum()),
        "clusters": ("days apart", "correlation", correlations),
    }
    shared: Chart = {"kind": "bars", "span": span_of(residuals.index)}
    return {
        name: shared | {"across": across, "up": up, "heights": _numbers(heights)}
        for name, (across, up, heights) in bars.items()
    }


def _looks(model: Model) -> list[Chart]:
    return [
        {"name": printable(name), "colour": look.line_colour, "glyph": look.marker and look.glyph}
        for name, look in zip(model.names, palette.regime_looks(model), strict=True)
    ]


def _steps(index: pd.Index) -> Chart:
    """A day is given as the seconds to its midnight in UTC, whatever the market's own zone."""
    if isinstance(index, pd.DatetimeIndex):
        seconds = as_seconds(index.tz_localize(None)).tolist()
        return {"x": seconds, "isDated": True, "span": span_of(index)}
    first = int(index[0]) if pd.api.types.is_integer_dtype(index) else 0
    steps = pd.RangeIndex(first, first + len(index))
    return {"x": list(steps), "isDated": False, "span": span_of(steps)}


def _numbers(values: ArrayLike) -> list[float | None]:
    listed = np.asarray(values, np.float64).tolist()
    return [float(f"{value:.8g}") if math.isfinite(value) else None for value in listed]


def _digits(cells: ArrayLike) -> str:
    """Return a digit a cell, day after day."""
    return (np.asarray(cells, np.uint8) + ord("0")).tobytes().decode()
