"""`Market.prepare`: each region's daily prices and their parts."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.notes import about
from mrscli.output.targets import FilePath, PlotTarget
from mrscli.seasonal.parts import split
from mrscli.workflow.keywords import (
    Keywords,
    choose_measure,
    choose_seasonal,
    off_without_dates,
    seasonal_asked_for,
    warn_of_unused_settings,
    without_limits,
)
from mrscli.workflow.reading import Reading, warn_of_unused_holidays
from mrscli.workflow.results import draw_regions, joined_by_region

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit


def prepare_regions(
    reading: Reading,
    measure: str | None,
    fit: "Fit | FilePath | None",
    plot: "PlotTarget | None",
    keywords: Keywords,
) -> pd.DataFrame:
    saved = None
    if fit is not None:
        from mrscli.workflow.recipe import open_fit, warn_of_saved_fit

        saved = open_fit(fit)
    chosen_measure = choose_measure(measure, saved)
    seasonal = choose_seasonal(keywords, saved)
    warn_of_unused_settings(without_limits(keywords), [seasonal])
    warn_of_unused_holidays(keywords.get("holidays"), [chosen_measure.name])
    is_asked_for = seasonal_asked_for(keywords, saved)
    regions = {}
    units = {}
    for measured in reading.measure(chosen_measure):
        history = measured.history
        with about(reading.label(history)):
            if saved:
                warn_of_saved_fit(saved, measured.daily, reading, measure is not None)
            own_seasonal = off_without_dates(seasonal, measured.prices.index, is_asked_for)
            regions[history.region or ""] = split(measured.daily, own_seasonal)
        units[history.region or ""] = history.unit
    if plot is not None:
        from mrscli.output.price_plots import plot_parts

        pictures = {
            region: partial(
                plot_parts,
                parts=parts.table,
                measure=parts.daily.measure,
                unit=units[region],
                has_scaled_residual=parts.log_jacobian() != 0,
            )
            for region, parts in regions.items()
        }
        days = [parts.index for parts in regions.values()]
        draw_regions(pictures, plot, "Prices and their parts", days, chosen_measure.name)
    return joined_by_region({region: own.table.reset_index() for region, own in regions.items()})
