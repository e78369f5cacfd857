"""The data of the report's charts, in the form that `templates/charts.js` draws."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mrscli.errors import printable
from mrscli.model.model import Model
from mrscli.output import palette
from mrscli.output.palette import SHADES, SLOTS
from mrscli.output.views import figure_label, figure_name, with_unit
from mrscli.reading.clock import as_seconds
from mrscli.regimes.diagnostics import LAGS, autocorrelations
from mrscli.report.figures import Figures, Regimes
from mrscli.report.sections import span_of
from mrscli.seasonal.parts import Parts

Chart = dict[str, Any]

_MOST_DAYS = 11_000
"""Thirty years, which keeps the page under 3 MB."""
_RECENT_DAYS = 42
_PIT_BINS = 10
_BANDS = ["q05", "q25", "q50", "q75", "q95"]


def region_charts(figures: Figures) -> dict[str, Chart]:
    own = figures.own
    axis = {
        "name": figure_name(figures.measure),
        "unit": own.unit,
        "up": figure_label(figures.measure, figures.unit),
    }
    recent = own.days["price"].tail(max(_RECENT_DAYS, len(own.ahead))).to_frame("actual")
    charts = {
        "own": _days(own, figures.parts) | axis,
        "ahead": _fan(pd.concat([recent, own.ahead[_BANDS]])) | axis,
        **_checks(figures.diagnosis.residuals),
    }
    if figures.scarcity:
        charts["scarcity"] = _days(figures.scarcity, None) | _price_axis("base price", figures.unit)
    if figures.record is not None:
        rows = figures.record[figures.record["name"] == figures.record["name"].iloc[0]]
        charts["record"] = _fan(rows.set_index("date" if "date" in rows else "t")) | axis
    if figures.intervals is not None:
        charts |= _within_days(figures.lead, figures.intervals, figures.unit)
    return {name: chart | {"region": figures.name} for name, chart in charts.items()}


def together_chart(spikes: pd.DataFrame) -> Chart:
    """A map with a row for each region, in which its spike days are dark if they are shared."""
    recent = spikes.tail(_MOST_DAYS)
    shades = recent.notna().mul(1 + (recent.count(axis=1) > 1), axis=0)
    return {
        "kind": "map",
        **_steps(recent.index),
        "region": ", ".join(spikes.columns),
        "up": "region",
        "rows": list(spikes.columns[::-1]),
        "cells": _digits(shades.to_numpy()[:, ::-1]),
        "shades": [SHADES[2], SHADES[4], SHADES[6]],
        "meanings": ["no spike", "spiked alone", "spiked with others"],
    }


def _price_axis(name: str, unit: str) -> Chart:
    return {"name": name, "unit": unit, "up": with_unit(name, unit)}


def _days(regimes: Regimes, parts: Parts | None) -> Chart:
    """`parts` have the trend to draw, if there is one."""
    days = regimes.days.tail(_MOST_DAYS)
    trend = np.zeros(0) if parts is None else parts.columns["trend"][-_MOST_DAYS:]
    return {
        "kind": "days",
        **_steps(days.index),
        "price": _numbers(days["price"]),
        "trend": _numbers(trend) if trend.any() else None,
        "regime": days["regime"].cat.codes.tolist(),
        "regimes": _looks(regimes.model),
    }


def _fan(table: pd.DataFrame) -> Chart:
    bands = [_numbers(table[name]) for name in _BANDS]
    return {
        "kind": "fan",
        **_steps(table.index),
        "price": _numbers(table["actual"]),
        "bands": bands,
    }


def _within_days(regimes: Regimes, intervals: pd.DataFrame, unit: str) -> dict[str, Chart]:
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
