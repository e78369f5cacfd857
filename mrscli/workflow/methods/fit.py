"""`Market.fit` and `Market.use`."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from mrscli.estimation.tasks import Workers
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.files import protected
from mrscli.notes import about, gathering
from mrscli.options.keywords import make
from mrscli.options.questions import NewFitOptions, UseOptions
from mrscli.workflow.analysis import Analysis
from mrscli.workflow.defaults import TO_DESCRIBE, TO_FORECAST
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import make_recipe
from mrscli.workflow.regions import follow_recipe
from mrscli.workflow.spikes import tell_of_spikes


def fit_market(reading: Reading, options: NewFitOptions) -> Analysis:
    models = None if options.model is None else [options.model]
    usual = TO_FORECAST if options.to_forecast else TO_DESCRIBE
    with gathering() as notes:
        recipe = make_recipe(models, None, options.measure, options, usual=usual)
        regions = follow_recipe(reading, recipe)
        if options.bootstrap:
            workers = options.workers or Workers()
            regions = [_bootstrapped(each, options.bootstrap, workers) for each in regions]
        if not options.to_forecast:
            tell_of_spikes(regions)
    fit_to_forecast = None
    if options.model is None and not options.to_forecast:
        changes = {"to_forecast": True, "bootstrap": None, "workers": None, "progress": None}
        to_forecast = make(NewFitOptions, options.given() | changes)
        fit_to_forecast = partial(_fit_some, reading, to_forecast)
    return Analysis(regions, options.seed, tuple(notes), protected(), fit_to_forecast)


def use_saved_fit(reading: Reading, options: UseOptions) -> Analysis:
    with gathering() as notes:
        regions = follow_recipe(reading, make_recipe(None, options.fit, options.measure, options))
        tell_of_spikes(regions)
    return Analysis(regions, options.seed, tuple(notes), protected(), None)


def _fit_some(reading: Reading, options: NewFitOptions, regions: Collection[str]) -> Analysis:
    histories = [each for each in reading.histories if (each.region or "") in regions]
    return fit_market(replace(reading, histories=histories), options)


def _bootstrapped(fitted: Fitted, replicates: int, workers: Workers) -> Fitted:
    with about(fitted.label):
        series = fitted.prepared.observations(fitted.best.model)
        return replace(fitted, fits=[add_uncertainty(fitted.best, series, replicates, workers)])
