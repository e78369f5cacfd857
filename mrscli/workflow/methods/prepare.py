"""`Market.prepare`: each region's daily prices and their parts."""

from functools import partial

import pandas as pd

from mrscli.notes import about
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import PrepareOptions
from mrscli.seasonal.parts import split
from mrscli.workflow.reading import Reading
from mrscli.workflow.results import draw_regions, joined_by_region
from mrscli.workflow.settings import (
    choose_measure,
    choose_seasonal,
    off_without_dates,
    seasonal_asked_for,
)


def prepare_regions(reading: Reading, options: PrepareOptions) -> pd.DataFrame:
    saved = None
    if options.fit is not None:
        from mrscli.workflow.recipe import open_fit, warn_of_saved_fit

        saved = open_fit(options.fit)
    chosen_measure = choose_measure(options.measure, saved)
    seasonal = choose_seasonal(options, saved)
    warn_of_idle(options.given(), trends=[seasonal], measures=[chosen_measure.name])
    is_asked_for = seasonal_asked_for(options, saved)
    regions = {}
    units = {}
    for measured in reading.measure(chosen_measure):
        history = measured.history
        with about(reading.label(history)):
            if saved:
                warn_of_saved_fit(saved, measured.daily, reading, options)
            own_seasonal = off_without_dates(seasonal, measured.prices.index, is_asked_for)
            regions[history.region or ""] = split(measured.daily, own_seasonal)
        units[history.region or ""] = history.unit
    if options.plot is not None:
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
        draw_regions(pictures, options.plot, "Prices and their parts", days, chosen_measure.name)
    return joined_by_region({region: own.table.reset_index() for region, own in regions.items()})
