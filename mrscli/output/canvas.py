"""What all pictures share: their style, axes and bytes."""

import io
import textwrap
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import Option, UsageError, printable
from mrscli.files import write_file
from mrscli.output.drawing import Axes, Figure, dates, font_manager, own_style, ticker
from mrscli.output.targets import PlotTarget

Picture = Callable[[Figure], None]

WIDTH = 10.0  # Inches.
MOST_STACKED = 8
_TITLE_LETTERS = 100
_FONTS = (
    "DejaVu Sans",  # Matplotlib's own. A letter that it lacks comes from the first that has it.
    # Linux
    "Noto Sans CJK JP",
    "Noto Sans Arabic",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "WenQuanYi Zen Hei",
    # Windows
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
    # macOS
    "Arial Unicode MS",
    "STIXGeneral",  # Also matplotlib's own.
)
_STYLE: Any = {
    # Matplotlib would complain of each absent font whenever a user's figure is drawn.
    "font.family": [name for name in _FONTS if name in font_manager.get_font_names()],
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


def draw(picture: Picture, target: PlotTarget, title: str) -> None:
    """Draw a picture on the user's figure, or into a .png, .svg or .pdf file."""
    with own_style(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = target if isinstance(target, Figure) else Figure()
        figure.set_size_inches(WIDTH, 5)
        figure.set_layout_engine("constrained")
        picture(figure)
        _add_title(figure, title)
        if not isinstance(target, Figure):
            _save(figure, Path(target))


def _add_title(figure: Figure, title: str) -> None:
    lines = [part for line in title.splitlines() for part in textwrap.wrap(line, _TITLE_LETTERS)]
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", fontsize=12)
    figure.set_figheight(figure.get_figheight() + 0.25 * len(lines))


def _save(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower()[1:]
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=140, metadata=_UNDATED[kind])
    write_file(path, content.getvalue())


def set_height(figure: Figure, inches: float) -> None:
    """Give a picture its height, whether it is alone or one of those that `stacked` draws."""
    whole = figure.get_figure(root=True)
    assert whole is not None
    whole.set_figheight(inches * max(len(whole.subfigs), 1))


def stacked(pictures: Mapping[str, Picture]) -> Picture:
    """Draw several pictures one above another, each under its name."""
    if len(pictures) > MOST_STACKED:
        problem = f" has room for {MOST_STACKED} regions; choose with "
        raise UsageError(Option("plot"), problem, Option("region"))

    def draw_each(figure: Figure) -> None:
        parts = figure.subfigures(len(pictures), squeeze=False).flat
        for part, (name, picture) in zip(parts, pictures.items(), strict=True):
            picture(part)
            part.suptitle(printable(name), x=0.01, horizontalalignment="left", fontweight="bold")

    return draw_each if len(pictures) > 1 else next(iter(pictures.values()))


def legend(axes: Axes, entries: list[tuple[Any, str]]) -> None:
    """Put a legend above the picture, where it covers no data."""
    handles, labels = zip(*entries, strict=True)
    axes.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=7,
        borderaxespad=0.1,
        columnspacing=1.2,
        handletextpad=0.4,
    )


def price_axis(axes: Axes, prices: Floats, label: str = "price", spread: float = 0.5) -> None:
    """Linear to `spread` typical prices, then logarithmic, so that 30, 3,000 and -100 all show."""
    axes.set_ylabel(label)
    axes.grid(axis="y")
    sizes = np.abs(prices[np.isfinite(prices)])
    if sizes.any() and np.median(sizes) == 0:  # As a cap's payouts often are.
        sizes = sizes[sizes > 0]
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
    date_axis(axes, most_ticks=8)


def date_axis(axes: Axes, most_ticks: int) -> None:
    """A day is named with its month. The picture's title gives the year."""
    # With more, some spans would have too few years and too many half-years.
    fewest = 3 if most_ticks >= 8 else 2
    locator = dates.AutoDateLocator(minticks=fewest, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
    formatter.formats[2] = formatter.zero_formats[2] = "%d %b"
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
