"""The data of the report's charts, in the form that `templates/charts.js` draws."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mrscli.errors import printable
from mrscli.market.clock import as_seconds
from mrscli.output.day_map import SHADES, SLOTS, half_hours, mean_shapes, shade_edges
from mrscli.output.palette import GREY, regime_looks
from mrscli.output.report.figures import Figures
from mrscli.prediction.pit import LAGS, autocorrelations

Chart = dict[str, Any]

MOST_DAYS = 11_000
"""Thirty years, which keeps the page under 3 MB."""
RECENT_DAYS = 42
PIT_BINS = 10
_BANDS = ("q05", "q25", "q50", "q75", "q95")


def region_charts(figures: Figures) -> dict[str, Chart]:
    days = figures.days.tail(MOST_DAYS)
    recent = days["price"].tail(max(RECENT_DAYS, len(figures.ahead))).to_frame("actual")
    charts = {
        "days": _days(figures, days),
        "ahead": _fan(pd.concat([recent, figures.ahead[list(_BANDS)]])),
        **_checks(figures.diagnosis.residuals),
    }
    if figures.record is not None:
        own = figures.record[figures.record["name"] == figures.record["name"].iloc[0]]
        charts["record"] = _fan(own.set_index("date" if "date" in own else "t"))
    if figures.intervals is not None:
        charts |= _within_days(figures, days, half_hours(figures.intervals))
    group = {"unit": figures.unit, "group": figures.name}
    return {name: group | chart for name, chart in charts.items()}


def together_chart(spikes: pd.DataFrame) -> Chart:
    """A map with a row for each region, in which its spike days are dark if they are shared."""
    recent = spikes.tail(MOST_DAYS)
    shades = recent.notna().mul(1 + (recent.count(axis=1) > 1), axis=0)
    return {
        "kind": "map",
        **_steps(recent.index),
        "rows": list(spikes.columns[::-1]),
        "cells": _digits(shades.to_numpy()[:, ::-1]),
        "shades": [SHADES[2], SHADES[4], SHADES[6]],
        "meanings": ["no spike", "spiked alone", "spiked with others"],
    }


def _days(figures: Figures, days: pd.DataFrame) -> Chart:
    trend = figures.parts.table["trend"].tail(MOST_DAYS)
    return {
        "kind": "days",
        **_steps(days.index),
        "price": _numbers(days["price"]),
        "trend": _numbers(trend) if trend.any() else None,
        "regime": days["regime"].cat.codes.tolist(),
        "regimes": _regimes(figures),
    }


def _fan(table: pd.DataFrame) -> Chart:
    bands = [_numbers(table[name]) for name in _BANDS]
    return {
        "kind": "fan",
        **_steps(table.index),
        "price": _numbers(table["actual"]),
        "bands": bands,
    }


def _within_days(figures: Figures, days: pd.DataFrame, grid: pd.DataFrame) -> dict[str, Chart]:
    grid = grid.reindex(days.index)
    edges = shade_edges(grid)
    meanings = [f"under {edges[0]:,g}", *(f"from {edge:,g}" for edge in edges)]
    shades = np.where(grid.isna(), len(SHADES), np.digitize(grid, edges))
    times = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(SLOTS)]
    shapes = [_numbers(shape) for shape in mean_shapes(grid, days, figures.model.names)]
    day_map = {"rows": times, "cells": _digits(shades), "shades": SHADES, "meanings": meanings}
    return {
        "map": {"kind": "map", **_steps(days.index), **day_map},
        "shapes": {
            "kind": "shapes",
            "times": times,
            "means": shapes,
            "regimes": _regimes(figures),
        },
    }


def _checks(residuals: pd.DataFrame) -> dict[str, Chart]:
    counts, _ = np.histogram(residuals["pit"].dropna(), PIT_BINS, (0, 1))
    correlations, _ = autocorrelations(residuals["score"].to_numpy() ** 2, LAGS)
    bars = {
        "pit": ("tenth of the forecast", "share of days", counts / counts.sum()),
        "clusters": ("days apart", "correlation", correlations),
    }
    return {
        name: {"kind": "bars", "across": across, "up": up, "heights": _numbers(heights), "unit": ""}
        for name, (across, up, heights) in bars.items()
    }


def _regimes(figures: Figures) -> list[Chart]:
    looks = zip(figures.model.names, regime_looks(figures.model), strict=True)
    return [
        {"name": printable(name), "colour": colour if marker else GREY, "marker": marker}
        for name, (colour, marker) in looks
    ]


def _steps(index: pd.Index) -> Chart:
    if isinstance(index, pd.DatetimeIndex):
        return {"x": as_seconds(index.tz_localize(None)).tolist(), "isDated": True}
    first = int(index[0]) if pd.api.types.is_integer_dtype(index) else 0
    return {"x": list(range(first, first + len(index))), "isDated": False}


def _numbers(values: ArrayLike) -> list[float | None]:
    listed = np.asarray(values, np.float64).tolist()
    return [float(f"{value:.8g}") if np.isfinite(value) else None for value in listed]


def _digits(cells: ArrayLike) -> str:
    """Return a digit a cell, day after day."""
    return (np.asarray(cells, np.uint8) + ord("0")).tobytes().decode()
