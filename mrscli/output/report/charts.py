"""The data of the report's charts, in the form that `templates/charts.js` draws."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mrscli.errors import printable
from mrscli.market.clock import as_seconds
from mrscli.model.model import Model
from mrscli.output.captions import figure_label, figure_name, with_unit
from mrscli.output.day_map import SHADES, SLOTS, half_hours, mean_shapes, shade_edges
from mrscli.output.palette import GREY, regime_looks
from mrscli.output.report.figures import Figures, Regimes
from mrscli.output.report.wording import span_of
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
    own_axis = _own_axis(figures)
    if figures.scarcity:
        days = _days(figures.lead, None) | _price_axis("base price", figures.unit)
    else:
        days = _days(figures.own, figures.parts) | own_axis
    charts = {
        "days": days,
        "ahead": _fan(pd.concat([recent, ahead[list(_BANDS)]])) | own_axis,
        **_checks(figures.diagnosis.residuals),
    }
    if figures.record is not None:
        own = figures.record[figures.record["name"] == figures.record["name"].iloc[0]]
        charts["record"] = _fan(own.set_index("date" if "date" in own else "t")) | own_axis
    if figures.intervals is not None:
        charts |= _within_days(figures.lead, half_hours(figures.intervals), figures.unit)
    return {name: chart | {"region": figures.region} for name, chart in charts.items()}


def own_days_chart(figures: Figures) -> Chart:
    return _days(figures.own, figures.parts) | _own_axis(figures) | {"region": figures.region}


def _own_axis(figures: Figures) -> Chart:
    label = figure_label(figures.measure, figures.unit)
    return {"name": figure_name(figures.measure), "unit": figures.measure_unit, "up": label}


def _price_axis(name: str, unit: str) -> Chart:
    return {"name": name, "unit": unit, "up": with_unit(name, unit)}


def together_chart(spikes: pd.DataFrame) -> Chart:
    """A map with a row for each region, in which its spike days are dark if they are shared."""
    recent = spikes.tail(MOST_DAYS)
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


def _within_days(regimes: Regimes, grid: pd.DataFrame, unit: str) -> dict[str, Chart]:
    days = regimes.days.tail(MOST_DAYS)
    grid = grid.reindex(days.index)
    edges = shade_edges(grid)
    meanings = [f"under {edges[0]:,g}", *(f"from {edge:,g}" for edge in edges)]
    shades = np.where(grid.isna(), len(SHADES), np.digitize(grid, edges))
    times = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(SLOTS)]
    shapes = [_numbers(shape) for shape in mean_shapes(grid, days, regimes.model.names)]
    day_map: Chart = {
        "rows": times,
        "cells": _digits(shades),
        "shades": SHADES,
        "meanings": meanings,
    }
    day_map |= {"up": "time of day", "unit": unit, "keyTitle": with_unit("price", unit)}
    return {
        "map": {"kind": "map", **_steps(days.index), **day_map},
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
    counts, _ = np.histogram(residuals["pit"].dropna(), PIT_BINS, (0, 1))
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
    looks = zip(model.names, regime_looks(model), strict=True)
    return [
        {"name": printable(name), "colour": look.colour, "glyph": look.glyph}
        if look.marker
        else {"name": printable(name), "colour": GREY, "glyph": None}
        for name, look in looks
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
