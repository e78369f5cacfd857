"""`Market.compare`."""

from functools import partial

import pandas as pd

from mrscli.estimation.comparison import rank
from mrscli.model.catalogue import PAPER_MODELS
from mrscli.options.questions import CompareOptions
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import make_recipe
from mrscli.workflow.regions import follow_recipe
from mrscli.workflow.results import draw_regions, joined_by_region, shared_measure
from mrscli.workflow.spikes import tell_of_spikes


def compare_models(reading: Reading, options: CompareOptions) -> pd.DataFrame:
    recipe = make_recipe(
        options.model, None, options.measure, options, takes_all=options.all, usual=PAPER_MODELS
    )
    regions = follow_recipe(reading, recipe)
    tell_of_spikes(regions)
    tables = {fitted.region: rank(fitted.fits) for fitted in regions}
    if options.plot is not None:
        from mrscli.output.model_plots import plot_ranking

        pictures = {region: partial(plot_ranking, ranking=own) for region, own in tables.items()}
        days = [fitted.parts.index for fitted in regions]
        draw_regions(pictures, options.plot, "Models by BIC", days, shared_measure(regions))
    return joined_by_region(tables)
