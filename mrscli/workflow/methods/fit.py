"""`Market.fit` and `Market.use`."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from mrscli.estimation.result import Fit
from mrscli.estimation.tasks import Workers
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.files import protected
from mrscli.model.catalogue import ModelLike
from mrscli.notes import about, gathering
from mrscli.output.targets import FilePath
from mrscli.workflow.analysis import Analysis
from mrscli.workflow.defaults import TO_DESCRIBE, TO_FORECAST
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.keywords import Keywords, without
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import make_recipe
from mrscli.workflow.regions import follow_recipe
from mrscli.workflow.spikes import tell_of_spikes


def analyse(
    reading: Reading,
    model: ModelLike | None,
    fit: Fit | FilePath | None,
    measure: str | None,
    keywords: Keywords,
    bootstrap: int = 0,
    workers: Workers | None = None,
    to_forecast: bool = False,
) -> Analysis:
    usual = TO_FORECAST if to_forecast else TO_DESCRIBE
    with gathering() as notes:
        recipe = make_recipe(
            None if model is None else [model], fit, measure, keywords, usual=usual
        )
        regions = follow_recipe(reading, recipe)
        if bootstrap:
            regions = [_bootstrapped(each, bootstrap, workers or Workers()) for each in regions]
        if not to_forecast:
            tell_of_spikes(regions)
    fit_to_forecast = None
    if model is None and fit is None and not to_forecast:
        fit_to_forecast = partial(
            _fit_to_forecast, reading, measure, without(keywords, ["progress"])
        )
    return Analysis(regions, recipe.options.seed, tuple(notes), protected(), fit_to_forecast)


def _fit_to_forecast(
    reading: Reading, measure: str | None, keywords: Keywords, regions: Collection[str]
) -> Analysis:
    histories = [each for each in reading.histories if (each.region or "") in regions]
    own = replace(reading, histories=histories)
    return analyse(own, None, None, measure, keywords, to_forecast=True)


def _bootstrapped(fitted: Fitted, replicates: int, workers: Workers) -> Fitted:
    with about(fitted.label):
        series = fitted.prepared.observations(fitted.best.model)
        return replace(fitted, fits=[add_uncertainty(fitted.best, series, replicates, workers)])
