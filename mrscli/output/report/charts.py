"""The data of the report's charts, in the form that `templates/charts.js` draws."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mrscli.errors import printable
from mrscli.market.clock import as_seconds
from mrscli.model.model import Model
from mrscli.output.day_map import SHADES, SLOTS, half_hours, mean_shapes, shade_edges
from mrscli.output.palette import GREY, regime_looks
from mrscli.output.report.figures import Figures, Regimes
from mrscli.prediction.pit import LAGS, autocorrelations
from mrscli.seasonal.parts import Parts

Chart = dict[str, Any]

MOST_DAYS = 11_000
"""Thirty years, which keeps the page under 3 MB."""
RECENT_DAYS = 42
PIT_BINS = 10
_BANDS = ("q05", "q25", "q50", "q75", "q95")


def region_charts(figures: Figures) -> dict[str, Chart]:
    ahead = figures.own.ahead
    recent = figures.own.days["price"].tail(max(RECENT_DAYS, len(ahead))).to_frame("actual")
    in_lead_unit = {"unit": figures.lead_unit}
    charts = {
        "days": _days(figures.lead, None if figures.scarcity else figures.parts) | in_lead_unit,
        "ahead": _fan(pd.concat([recent, ahead[list(_BANDS)]])),
        **_checks(figures.diagnosis.residuals),
    }
    if figures.record is not None:
        own = figures.record[figures.record["name"] == figures.record["name"].iloc[0]]
        charts["record"] = _fan(own.set_index("date" if "date" in own else "t"))
    if figures.intervals is not None:
        within_days = _within_days(figures.lead, half_hours(figures.intervals))
        charts |= {name: chart | {"unit": figures.unit} for name, chart in within_days.items()}
    return {name: _of_region(figures) | chart for name, chart in charts.items()}


def own_days_chart(figures: Figures) -> Chart:
    return _of_region(figures) | _days(figures.own, figures.parts)


def _of_region(figures: Figures) -> Chart:
    return {"unit": figures.measure_unit, "group": figures.name}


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


def _days(regimes: Regimes, parts: Parts | None) -> Chart:
    """`parts` have the trend to draw, if there is one."""
    days = regimes.days.tail(MOST_DAYS)
    trend = np.zeros(0) if parts is None else parts.columns["trend"][-MOST_DAYS:]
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


def _within_days(regimes: Regimes, grid: pd.DataFrame) -> dict[str, Chart]:
    days = regimes.days.tail(MOST_DAYS)
    grid = grid.reindex(days.index)
    edges = shade_edges(grid)
    meanings = [f"under {edges[0]:,g}", *(f"from {edge:,g}" for edge in edges)]
    shades = np.where(grid.isna(), len(SHADES), np.digitize(grid, edges))
    times = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(SLOTS)]
    shapes = [_numbers(shape) for shape in mean_shapes(grid, days, regimes.model.names)]
    day_map = {"rows": times, "cells": _digits(shades), "shades": SHADES, "meanings": meanings}
    return {
        "map": {"kind": "map", **_steps(days.index), **day_map},
        "shapes": {
            "kind": "shapes",
            "times": times,
            "means": shapes,
            "regimes": _looks(regimes.model),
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


def _looks(model: Model) -> list[Chart]:
    looks = zip(model.names, regime_looks(model), strict=True)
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
