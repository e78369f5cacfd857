"""`Market.fit`, `Market.use` and `Market.compare`."""

from dataclasses import replace
from functools import partial

import pandas as pd

from mrscli.estimation.comparison import rank
from mrscli.estimation.result import Fit
from mrscli.estimation.tasks import Workers
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.model.catalogue import DEFAULT_MODEL, ModelLike
from mrscli.notes import about, gathering
from mrscli.output.targets import FilePath, PlotTarget
from mrscli.workflow.analysis import Analysis
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.keywords import Keywords, warn_of_unused_settings
from mrscli.workflow.reading import Reading, warn_of_unused_holidays
from mrscli.workflow.recipe import Models, Recipe, make_recipe
from mrscli.workflow.regions import fit_regions
from mrscli.workflow.results import draw_regions, joined_by_region


def analyse(
    reading: Reading,
    model: ModelLike | None,
    fit: Fit | FilePath | None,
    measure: str | None,
    keywords: Keywords,
    bootstrap: int = 0,
    workers: Workers | None = None,
) -> Analysis:
    with gathering() as notes:
        recipe = make_recipe([DEFAULT_MODEL if model is None else model], fit, measure, keywords)
        regions = _follow(reading, recipe)
        if bootstrap:
            regions = [_bootstrapped(each, bootstrap, workers or Workers()) for each in regions]
    return Analysis(regions, recipe.options.seed, tuple(notes))


def compare_models(
    reading: Reading,
    models: Models | None,
    takes_all: bool,
    measure: str | None,
    plot: "PlotTarget | None",
    keywords: Keywords,
) -> pd.DataFrame:
    recipe = make_recipe(models, None, measure, keywords, takes_all=takes_all)
    tables = {fitted.region: rank(fitted.fits) for fitted in _follow(reading, recipe)}
    if plot is not None:
        from mrscli.output.model_plots import plot_ranking

        pictures = {region: partial(plot_ranking, ranking=own) for region, own in tables.items()}
        draw_regions(pictures, plot, recipe.measure.name)
    return joined_by_region(tables)


def _follow(reading: Reading, recipe: Recipe) -> list[Fitted]:
    warn_of_unused_settings(recipe.keywords, [recipe.seasonal])
    warn_of_unused_holidays(recipe.keywords.get("holidays"), [recipe.measure.name])
    return fit_regions(reading, reading.measure(recipe.measure), recipe)


def _bootstrapped(fitted: Fitted, replicates: int, workers: Workers) -> Fitted:
    with about(fitted.label):
        series = fitted.prepared.observations(fitted.best.model)
        return replace(fitted, fits=[add_uncertainty(fitted.best, series, replicates, workers)])
