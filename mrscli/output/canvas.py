"""What all pictures share: matplotlib in our own style, their axes, panels and bytes.

Pictures import matplotlib from here, where it is kept apart from the user's own settings.
"""

import io
import logging
import os
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrscli.errors import MrsError, Option, UsageError, printable
from mrscli.files import PlotTarget, write_file
from mrscli.market.measures import find_measure
from mrscli.output.views import with_unit
from mrscli.series import Floats

__all__ = ["Axes", "Figure", "Line2D", "Patch", "colors", "dates", "ticker"]


@contextmanager
def _without_complaints() -> Iterator[None]:
    """Matplotlib logs harmless things: a bad setting, a read-only home, a font with no bold."""
    log = logging.getLogger("matplotlib")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def _without_user_settings() -> Iterator[None]:
    """Hide MPLBACKEND, since matplotlib's import fails on a backend that is not installed.

    A notebook sets it for every command that it starts, and no picture here needs a backend.
    """
    backend = os.environ.pop("MPLBACKEND", "") if "matplotlib" not in sys.modules else ""
    try:
        yield
    except UnicodeDecodeError as error:
        raise MrsError("your matplotlibrc or style file is not UTF-8; save it as that") from error
    finally:
        if backend:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # For the user's own pictures, later in this process.
            matplotlib.rcParams["backend"] = backend


with _without_complaints(), _without_user_settings():
    import matplotlib
    from matplotlib import colors, dates, font_manager, style, ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch


Picture = Callable[[Figure], None]

WIDTH = 10.0  # Inches.
MOST_PANELS = 8
_TITLE_LETTERS = 100
_NAME_LETTERS = 22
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
    "timezone": "UTC",  # The default style would leave the user's own in place.
    "grid.color": "#ECEEF0",
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "svg.hashsalt": "mrs",  # With no dates in the file either, the same input gives the same bytes.
    "agg.path.chunksize": 10_000,
}
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw(picture: Picture, target: PlotTarget, title: str) -> None:
    """Draw a picture on the user's figure, or into a .png, .svg or .pdf file."""
    with (
        style.context("default"),  # Whatever the user's matplotlibrc says.
        matplotlib.rc_context(_STYLE),
        _without_complaints(),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = target if isinstance(target, Figure) else Figure()
        figure.set_size_inches(WIDTH, 5)
        figure.set_layout_engine("constrained")
        picture(figure)
        _add_title(figure, title)
        if not isinstance(target, Figure):
            kind = Path(target).suffix.lower()[1:]
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=140, metadata=_UNDATED[kind])
            write_file(Path(target), content.getvalue())


def _add_title(figure: Figure, title: str) -> None:
    lines = [part for line in title.splitlines() for part in textwrap.wrap(line, _TITLE_LETTERS)]
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", fontsize=12)
    figure.set_figheight(figure.get_figheight() + 0.25 * len(lines))


def set_height(figure: Figure, inches: float) -> None:
    """Give a picture its height, whether it is alone or one of those that `stacked` draws."""
    whole = figure.get_figure(root=True)
    assert whole is not None
    whole.set_figheight(inches * max(len(whole.subfigs), 1))


def stacked(pictures: Mapping[str, Picture]) -> Picture:
    """Draw several pictures one above another, each under its name."""
    if len(pictures) > MOST_PANELS:
        problem = f" has room for {MOST_PANELS} regions; choose with "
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


def short_name(name: str) -> str:
    return printable(name if len(name) <= _NAME_LETTERS else name[: _NAME_LETTERS - 3] + "...")


def short_amount(amount: float) -> str:
    for size, mark in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= size:
            return f"{amount / size:.5g}{mark}"
    return f"{amount:z.5g}"


def price_axis(axes: Axes, prices: Floats, label: str, spread: float = 0.5) -> None:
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
    if isinstance(index, pd.DatetimeIndex):
        date_axis(axes, most_ticks=8)
    else:
        axes.set_xlabel("step")


def date_axis(axes: Axes, most_ticks: int) -> None:
    """A day is named with its month. The picture's title gives the year."""
    # With a higher minimum, some spans would have too few years and too many half-years.
    fewest = 3 if most_ticks >= 8 else 2
    locator = dates.AutoDateLocator(minticks=fewest, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
    formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%d %b"
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)


def count_columns(table: pd.DataFrame) -> int:
    """The fewer of the regions and the measures go across, which leaves more room for dates."""
    return min(table["region"].nunique(), table["measure"].nunique())


def panels(figure: Figure, table: pd.DataFrame, unit: str) -> Iterator[tuple[Axes, str, str]]:
    """Yield each panel with its region and measure. The panels of one measure share a scale."""
    regions = table["region"].unique()
    measures = table["measure"].unique()
    if max(len(regions), len(measures)) > MOST_PANELS:
        problem = f" has room for {MOST_PANELS} regions and measures; choose fewer"
        raise UsageError(Option("plot"), problem)
    has_region_rows = len(regions) > count_columns(table)
    if has_region_rows:
        figure.set_figheight(1 + 1.7 * len(regions))
        grid = figure.subplots(
            len(regions), len(measures), sharex=True, sharey="col", squeeze=False
        ).T
    else:
        figure.set_figheight(1 + 2 * len(measures))
        grid = figure.subplots(
            len(measures), len(regions), sharex=True, sharey="row", squeeze=False
        )
    for (of_measure, of_region), axes in np.ndenumerate(grid):
        region, measure = regions[of_region], find_measure(measures[of_measure])
        if has_region_rows or (of_measure == 0 and len(regions) > 1):
            axes.set_title(printable(region))
        if has_region_rows or of_region == 0:
            axes.set_ylabel(with_unit(measure.name, unit, measure))
        if measure.is_share:
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1.0))
        axes.use_sticky_edges = False
        axes.grid(axis="y")
        yield axes, region, measures[of_measure]
