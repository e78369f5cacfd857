"""What all pictures share: their style, colours, axes and bytes."""

import io
import warnings
from collections.abc import Callable
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.output.drawing import Axes, Figure, dates, own_style, ticker

Picture = Callable[[Figure], None]

# After Okabe and Ito's palette, with spikes a little redder. Marker shapes repeat the difference.
RED = "#D3350F"
BLUE = "#0072B2"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
INK = "#222222"
GREY = "#808891"
PALE = "#D9DDE1"
WIDE = 10.0  # Inches.
NARROW = 4.8
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "font.size": 10,
    "grid.color": "#ECEEF0",
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "svg.hashsalt": "mrs",  # With no dates in the file either, the same input gives the same bytes.
    "agg.path.chunksize": 10_000,
}
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Look(NamedTuple):
    colour: str
    marker: str | None  # None for the first ordinary regime, whose days are not marked.


def render(picture: Picture, kind: str, width: float = WIDE, caption: str = "") -> bytes:
    """Draw a picture as "png", "svg" or "pdf"."""
    content = io.BytesIO()
    with own_style(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = Figure((width, 5), layout="constrained")
        picture(figure)
        if caption:
            figure.suptitle(caption, x=0.01, horizontalalignment="left", fontsize=11)
        figure.savefig(content, format=kind, dpi=140, metadata=_UNDATED[kind])
    return content.getvalue()


def is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < WIDE


def regime_looks(model: Model) -> list[Look]:
    """The first upward regime is red and the first downward one blue."""
    reserved = {0: Look(PALE, None), 1: Look(RED, "^"), -1: Look(BLUE, "v")}
    others = cycle([Look(ORANGE, "o"), Look(SKY, "s"), Look(GREEN, "D"), Look(PURPLE, "P")])
    sides = [regime.sign if isinstance(regime, Shifted) else 0 for regime in model.regimes]
    return [reserved.pop(side) if side in reserved else next(others) for side in sides]


def legend(axes: Axes, entries: list[tuple[Any, str]]) -> None:
    """Put a legend above the picture, where it covers no data."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    columns = 3 if is_narrow(figure) else 7
    handles, labels = zip(*entries, strict=True)
    axes.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.1,
        columnspacing=1.2,
        handletextpad=0.4,
    )


def price_axis(axes: Axes, prices: Floats, label: str = "price", spread: float = 0.5) -> None:
    """Linear to `spread` typical prices, then logarithmic, so that 30, 3,000 and -100 all show."""
    axes.set_ylabel(label)
    axes.grid(axis="y")
    sizes = np.abs(prices[np.isfinite(prices)])
    typical = float(np.median(sizes)) if sizes.size else 0.0
    if typical == 0 or sizes.max() < 5 * typical:
        return
    axes.set_yscale("asinh", linear_width=spread * typical)
    first = np.floor(np.log10(typical))
    last = np.ceil(np.log10(sizes.max()))
    steps = (1, 3) if last - first < 5 else (1,)
    ticks = [step * 10**power for power in np.arange(first, last + 1) for step in steps]
    ticks = [tick for tick in ticks if tick >= spread * typical / 2]
    axes.yaxis.set_major_locator(ticker.FixedLocator([*(-tick for tick in ticks[::-1]), 0, *ticks]))
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    axes.yaxis.set_major_formatter("{x:,g}")


def time_axis(axes: Axes, index: pd.Index) -> None:
    axes.margins(x=0.005)
    if not isinstance(index, pd.DatetimeIndex):
        axes.set_xlabel("step")
        return
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
