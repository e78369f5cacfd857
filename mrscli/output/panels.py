"""A grid with a panel for each region and measure, as settlements and outlooks are drawn."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError, printable
from mrscli.market.measures.definitions import find_measure
from mrscli.output.captions import with_unit
from mrscli.output.drawing import Axes, Figure, ticker

MOST_PANELS = 8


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
