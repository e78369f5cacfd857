"""`Market.compare`."""

from functools import partial

import pandas as pd

from mrscli.estimation.comparison import rank
from mrscli.model.catalogue import PAPER_MODELS
from mrscli.output.targets import PlotTarget
from mrscli.workflow.keywords import Keywords, without_limits
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import Models, make_recipe
from mrscli.workflow.regions import follow_recipe
from mrscli.workflow.results import draw_regions, joined_by_region, shared_measure
from mrscli.workflow.spikes import tell_of_spikes


def compare_models(
    reading: Reading,
    models: Models | None,
    takes_all: bool,
    measure: str | None,
    plot: "PlotTarget | None",
    keywords: Keywords,
) -> pd.DataFrame:
    keywords = without_limits(keywords)
    recipe = make_recipe(models, None, measure, keywords, takes_all=takes_all, usual=PAPER_MODELS)
    regions = follow_recipe(reading, recipe)
    tell_of_spikes(regions)
    tables = {fitted.region: rank(fitted.fits) for fitted in regions}
    if plot is not None:
        from mrscli.output.model_plots import plot_ranking

        pictures = {region: partial(plot_ranking, ranking=own) for region, own in tables.items()}
        days = [fitted.parts.index for fitted in regions]
        draw_regions(pictures, plot, "Models by BIC", days, shared_measure(regions))
    return joined_by_region(tables)
