"""The colours that pictures and the report share: of each regime, and of prices within the day."""

from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.model.model import Model
from mrscli.model.regime import Shifted
from mrscli.series import Floats, repeat_rows

# After Okabe and Ito's palette, with spikes a little redder. Marker shapes repeat the difference.
RED = "#D3350F"
BLUE = "#0072B2"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
INK = "#222222"
GREY = "#808891"
PALE = "#D9DDE1"
SHADES = (BLUE, SKY, "#F3F1EA", "#F6DFA4", ORANGE, RED, "#5C1003")
"""For the map of prices within the day, from negative to extreme."""
_GLYPHS = {None: "○", "^": "▲", "v": "▼", "o": "●", "s": "■", "D": "◆", "P": "✚"}
_SHADE_MULTIPLES = np.array([0, 0.5, 1.5, 2, 3, 10])
"""Where the shades change, as multiples of the typical price."""
SLOTS = 48
"""Half hours. A shorter spike then shows in its slot's mean, and is still a pixel or more high."""
_SLOT = np.timedelta64(24 * 60 // SLOTS, "m")


class Look(NamedTuple):
    colour: str
    marker: str | None  # None for the first ordinary regime, whose days are not marked.

    @property
    def line_colour(self) -> str:
        """The unmarked regime's own colour is too pale for a line or a bar."""
        return self.colour if self.marker else GREY

    @property
    def glyph(self) -> str:
        """The marker as a character, for the report."""
        return _GLYPHS[self.marker]


def regime_looks(model: Model) -> list[Look]:
    """The first upward regime is red and the first downward one blue."""
    reserved = {0: Look(PALE, None), 1: Look(RED, "^"), -1: Look(BLUE, "v")}
    others = cycle([Look(ORANGE, "o"), Look(SKY, "s"), Look(PURPLE, "D"), Look(INK, "P")])
    sides = [regime.sign if isinstance(regime, Shifted) else 0 for regime in model.regimes]
    if model.has_zeros and len(model.regimes) > 1:
        sides = [int(name in model.spike_regimes) for name in model.names]
    return [reserved.pop(side) if side in reserved else next(others) for side in sides]


def half_hours(intervals: pd.DataFrame) -> pd.DataFrame:
    """Return a row a day and a column a half hour. A longer interval fills each that it covers."""
    # In UTC, which spares pandas a conversion of every time.
    lengths = intervals["end"].to_numpy("M8[s]") - intervals.index.to_numpy("M8[s]")
    counts = np.ceil(lengths / _SLOT).astype(np.int64)
    slots = (intervals["clock_hour"].to_numpy() * (SLOTS / 24)).astype(np.int64)
    prices = intervals["price"].to_numpy()
    days, dates = pd.factorize(intervals["date"], sort=True)
    if counts.max() > 1:
        rows, within = repeat_rows(counts)
        slots = slots[rows] + within
        is_shown = slots < SLOTS  # A long interval can run past midnight.
        slots, prices, days = slots[is_shown], prices[rows[is_shown]], days[rows[is_shown]]
    cells = days * SLOTS + slots
    sums = np.bincount(cells, prices, len(dates) * SLOTS)
    with np.errstate(invalid="ignore"):
        means = sums / np.bincount(cells, minlength=len(dates) * SLOTS)
    return pd.DataFrame(means.reshape(-1, SLOTS), dates)


def shade_edges(grid: pd.DataFrame) -> Floats:
    typical = float(np.nanmedian(np.abs(grid))) or 1.0
    return np.unique([float(f"{edge:.2g}") for edge in typical * _SHADE_MULTIPLES])


def mean_shapes(grid: pd.DataFrame, days: pd.DataFrame, regimes: list[str]) -> list[pd.Series]:
    """Return each regime's mean price by half hour."""
    return [grid[(days["regime"] == name) & days["price"].notna()].mean() for name in regimes]
