"""`Market.fit` and `Market.use`."""

from dataclasses import replace

from mrscli.estimation.result import Fit
from mrscli.estimation.tasks import Workers
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.files import protected
from mrscli.model.catalogue import DEFAULT_MODEL, ModelLike
from mrscli.notes import about, gathering
from mrscli.output.targets import FilePath
from mrscli.workflow.analysis import Analysis
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.keywords import Keywords
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import make_recipe
from mrscli.workflow.regions import follow_recipe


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
        regions = follow_recipe(reading, recipe)
        if bootstrap:
            regions = [_bootstrapped(each, bootstrap, workers or Workers()) for each in regions]
    return Analysis(regions, recipe.options.seed, tuple(notes), protected())


def _bootstrapped(fitted: Fitted, replicates: int, workers: Workers) -> Fitted:
    with about(fitted.label):
        series = fitted.prepared.observations(fitted.best.model)
        return replace(fitted, fits=[add_uncertainty(fitted.best, series, replicates, workers)])
