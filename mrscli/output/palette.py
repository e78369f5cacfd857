"""The colours of pictures and of the report, and which regime has which."""

from itertools import cycle
from typing import NamedTuple

from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model

# After Okabe and Ito's palette, with spikes a little redder. Marker shapes repeat the difference.
RED = "#D3350F"
BLUE = "#0072B2"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
INK = "#222222"
GREY = "#808891"
PALE = "#D9DDE1"
_GLYPHS = {None: "○", "^": "▲", "v": "▼", "o": "●", "s": "■", "D": "◆", "P": "✚"}


class Look(NamedTuple):
    colour: str
    marker: str | None  # None for the first ordinary regime, whose days are not marked.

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
