"""Prices by day and half hour, and their shades, for pictures and for the report."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.output.palette import BLUE, ORANGE, RED, SKY

SLOTS = 48
"""Half hours. A shorter spike then shows in its slot's mean, and is still a pixel or more high."""
_SLOT = np.timedelta64(24 * 60 // SLOTS, "m")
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
    # In UTC, which spares pandas a conversion of every time.
    lengths = intervals["end"].to_numpy("M8[s]") - intervals.index.to_numpy("M8[s]")
    counts = np.ceil(lengths / _SLOT).astype(np.int64)
    slots = (intervals["clock_hour"].to_numpy() * (SLOTS / 24)).astype(np.int64)
    prices = intervals["price"].to_numpy()
    days, dates = pd.factorize(intervals["date"], sort=True)
    if counts.max() > 1:
        rows = np.repeat(np.arange(len(counts)), counts)
        slots = slots[rows] + np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
        is_shown = slots < SLOTS  # A long interval can run past midnight.
        slots, prices, days = slots[is_shown], prices[rows[is_shown]], days[rows[is_shown]]
    cells = days * SLOTS + slots
    sums = np.bincount(cells, prices, len(dates) * SLOTS)
    with np.errstate(invalid="ignore"):
        means = sums / np.bincount(cells, minlength=len(dates) * SLOTS)
    return pd.DataFrame(means.reshape(-1, SLOTS), dates)
