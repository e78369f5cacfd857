"""`Market.backtest`: past forecasts of days, or past outlooks for periods."""

import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.estimation.tasks import Workers
from mrscli.model.catalogue import load_models
from mrscli.model.measures import check_same_series
from mrscli.notes import about, warn_unused
from mrscli.options.idle import warn_of_idle
from mrscli.options.modelling import FitOptions
from mrscli.options.questions import BacktestOptions, ReplayOptions, one_or_more
from mrscli.outlooks.backtest import Replay, replay_outlooks
from mrscli.outlooks.request import Request
from mrscli.outlooks.scores import score_outlooks
from mrscli.output.tables import write_table
from mrscli.prediction.level import MOST_DAYS
from mrscli.prediction.scores import score_backtest
from mrscli.workflow.ahead import open_ahead, warn_of_unused_inputs
from mrscli.workflow.backtests.windows import Schedule, replay_days
from mrscli.workflow.defaults import TO_FORECAST, default_models, forecasting_models
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import open_covariates
from mrscli.workflow.settings import choose_measure, given_seasonal, seasonal_asked_for
from mrscli.workflow.steps import ModelData


def backtest_market(reading: Reading, options: BacktestOptions) -> pd.DataFrame:
    rows = past_forecasts(reading, options)
    if options.forecasts is not None:
        write_table(options.forecasts, rows)
    return score_backtest(rows) if options.by is None else score_outlooks(rows)


def past_forecasts(reading: Reading, options: ReplayOptions) -> pd.DataFrame:
    """Return a row for each forecast, by a model or an outlook and by each baseline."""
    if options.jobs not in (None, 1):
        warn_unused("jobs", "on a backtest from Python; give an executor in ", Option("workers"))
    workers = options.workers or Workers(progress=options.progress)
    if options.by is None:
        return _backtest_days(reading, options, workers)
    request = Request(measures=one_or_more(options.measure), paths=options.paths, seed=options.seed)
    window = MOST_DAYS if options.window is None else options.window
    replay = Replay(options.by, window, options.days, options.lead)
    reading.tell_of_prices()
    rows = replay_outlooks(reading.histories, request, reading.holidays, replay, workers)
    warn_of_idle(options.given(), "backtest", measures=set(rows["measure"]))
    return rows


def _backtest_days(reading: Reading, options: ReplayOptions, workers: Workers) -> pd.DataFrame:
    measures = one_or_more(options.measure)
    if len(measures) > 1:
        raise UsageError(
            "a backtest of days takes one ",
            Option("measure"),
            "; leave out the rest, or add ",
            Option("by"),
        )
    seasonal = given_seasonal(options)
    schedule = Schedule(**options.given_of(Schedule))
    measure_name = measures[0] if measures else None
    models = options.model or default_models(TO_FORECAST, measure_name, options)
    specs = load_models(models, memory=options.memory, unfitted=True)
    check_same_series(specs)
    measure = choose_measure(measure_name, None, specs)
    measured_regions = reading.measure(measure, unseen_days=schedule.days)
    if not options.model and models == TO_FORECAST:
        models = forecasting_models(measured_regions[0].prices, options)
        specs = load_models(models, memory=options.memory)
    trends = [seasonal.for_model(spec.trend) for spec in specs]
    warn_of_idle(options.given(), "backtest", models=specs, trends=trends, measures=[measure.name])
    own = open_covariates(options.covariates, specs, reading.options)
    known_ahead = open_ahead(options.ahead, reading.options)
    as_fitted = [spec.on_trend(each.trend) for spec, each in zip(specs, trends, strict=True)]
    regions = {}
    for measured in measured_regions:
        with about(reading.label(measured.history)):
            inputs = known_ahead.inputs_for(measured.history) if known_ahead else None
            warn_of_unused_inputs(inputs or (), as_fitted)
        regions[measured.region or ""] = ModelData.gather(measured, own, specs, inputs)
    search = options.part(FitOptions)
    is_asked_for = seasonal_asked_for(options)
    return replay_days(
        regions, specs, schedule, seasonal, search, workers, is_seasonal_asked_for=is_asked_for
    )
