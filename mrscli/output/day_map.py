"""Prices by day and half hour, and their shades, for pictures and for the report."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.output.palette import BLUE, ORANGE, RED, SKY

SLOTS = 48
"""Half hours. A shorter spike then shows in its slot's mean, and is still a pixel or more high."""
SHADES = (BLUE, SKY, "#F3F1EA", "#F6DFA4", ORANGE, RED, "#5C1003")
_MULTIPLES = np.array([0, 0.5, 1.5, 2, 3, 10])
"""Where the shades change, in typical prices."""


def shade_edges(grid: pd.DataFrame) -> Floats:
    typical = float(np.nanmedian(np.abs(grid))) or 1.0
    return np.unique([float(f"{edge:.2g}") for edge in typical * _MULTIPLES])


def mean_shapes(grid: pd.DataFrame, days: pd.DataFrame, regimes: list[str]) -> list[pd.Series]:
    """Return each regime's mean price by half hour."""
    return [grid[(days["regime"] == name) & days["price"].notna()].mean() for name in regimes]


def half_hours(intervals: pd.DataFrame) -> pd.DataFrame:
    """Return a row a day and a column a half hour. A longer interval fills each that it covers."""
    hours = (intervals["end"] - intervals.index).dt.total_seconds().to_numpy() / 3600
    counts = np.ceil(hours * SLOTS / 24).astype(np.int64)
    rows = np.repeat(np.arange(len(intervals)), counts)
    within = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    slots = (intervals["clock_hour"].to_numpy()[rows] * SLOTS / 24).astype(np.int64) + within
    days, dates = pd.factorize(intervals["date"], sort=True)
    is_shown = slots < SLOTS  # A long interval can run past midnight.
    rows = rows[is_shown]
    cells = days[rows] * SLOTS + slots[is_shown]
    sums = np.bincount(cells, intervals["price"].to_numpy()[rows], len(dates) * SLOTS)
    with np.errstate(invalid="ignore"):
        means = sums / np.bincount(cells, minlength=len(dates) * SLOTS)
    return pd.DataFrame(means.reshape(-1, SLOTS), dates)
