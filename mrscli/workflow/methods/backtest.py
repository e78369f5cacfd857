"""`Market.backtest`: past forecasts of days, or past outlooks for periods."""

from collections.abc import Sequence

import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.estimation.tasks import Workers
from mrscli.model.catalogue import load_models
from mrscli.model.measures import check_same_series
from mrscli.notes import about, warn_unused
from mrscli.outlooks.backtest import Replay, replay_outlooks
from mrscli.outlooks.request import Request
from mrscli.outlooks.scores import score_outlooks
from mrscli.prediction.scores import score_backtest
from mrscli.seasonal.settings import LIMIT_SETTINGS
from mrscli.workflow.ahead import open_ahead, warn_of_unused_inputs
from mrscli.workflow.backtests.windows import Schedule, replay_days
from mrscli.workflow.defaults import TO_FORECAST, default_models, forecasting_models
from mrscli.workflow.keywords import (
    Keywords,
    choose_measure,
    given,
    given_seasonal,
    search_options,
    seasonal_asked_for,
    warn_of_unused_settings,
    without,
)
from mrscli.workflow.reading import Reading, warn_of_unused_holidays
from mrscli.workflow.recipe import open_covariates, warn_of_unused_by_models
from mrscli.workflow.steps import ModelData

_OF_OUTLOOKS = ("paths", "seed", *LIMIT_SETTINGS)
_OF_THE_REPLAY = ("window", "days", "lead")
_OF_THE_SCHEDULE = ("window", "days", "horizon", "threshold", "refit")


def past_forecasts(
    reading: Reading,
    by: str | None,
    measures: Sequence[str],
    workers: Workers | None,
    keywords: Keywords,
) -> pd.DataFrame:
    """Return a row a forecast. `keywords` has the method's other arguments too."""
    if keywords.get("jobs") not in (None, 1):
        warn_unused("jobs", "on a backtest from Python; give an executor in ", Option("workers"))
    workers = workers or Workers(progress=keywords.get("progress"))
    keywords = without(keywords, ("jobs", "progress"))
    if by is None:
        return _backtest_days(reading, measures, workers, keywords)
    return backtest_periods(reading, by, measures, workers, keywords)


def score_forecasts(rows: pd.DataFrame, by: str | None) -> pd.DataFrame:
    return score_backtest(rows) if by is None else score_outlooks(rows)


def _backtest_days(
    reading: Reading, measures: Sequence[str], workers: Workers, keywords: Keywords
) -> pd.DataFrame:
    if len(measures) > 1:
        raise UsageError(
            "a backtest of days takes one ",
            Option("measure"),
            "; leave out the rest, or add ",
            Option("by"),
        )
    seasonal = given_seasonal(keywords)
    schedule = Schedule(**given(keywords, _OF_THE_SCHEDULE))
    for name in given(keywords, ("paths", "lead")):
        warn_unused(name, "without ", Option("by"))
    measure_name = next(iter(measures), None)
    models = keywords.get("model") or default_models(TO_FORECAST, measure_name, keywords)
    specs = load_models(models, memory=keywords.get("memory"), unfitted=True)
    check_same_series(specs)
    measure = choose_measure(measure_name, None, specs)
    measured_regions = reading.measure(measure, unseen_days=schedule.days)
    if not keywords.get("model") and models == TO_FORECAST:
        models = forecasting_models(measured_regions[0].prices, keywords)
        specs = load_models(models, memory=keywords.get("memory"))
    warn_of_unused_by_models(keywords, specs)
    warn_of_unused_settings(keywords, [seasonal.for_model(spec.trend) for spec in specs], specs)
    warn_of_unused_holidays(keywords.get("holidays"), [measure.name])
    own = open_covariates(keywords.get("covariates"), specs, reading.options)
    known_ahead = open_ahead(keywords.get("ahead"), reading.options)
    as_fitted = [spec.on_trend(seasonal.for_model(spec.trend).trend) for spec in specs]
    regions = {}
    for measured in measured_regions:
        with about(reading.label(measured.history)):
            inputs = known_ahead.inputs_for(measured.history) if known_ahead else None
            warn_of_unused_inputs(inputs or (), as_fitted)
        regions[measured.region or ""] = ModelData.gather(measured, own, specs, inputs)
    options = search_options(keywords)
    is_asked_for = seasonal_asked_for(keywords)
    return replay_days(
        regions, specs, schedule, seasonal, options, workers, is_seasonal_asked_for=is_asked_for
    )


def backtest_periods(
    reading: Reading, by: str, measures: Sequence[str], workers: Workers, keywords: Keywords
) -> pd.DataFrame:
    """Return a row for each outlook and each baseline's."""
    for name in sorted(given(without(keywords, ("holidays", *_OF_THE_REPLAY, *_OF_OUTLOOKS)))):
        warn_unused(name, "on outlooks")
    request = Request(measures=measures, **given(keywords, _OF_OUTLOOKS))
    replay = Replay(by, **given(keywords, _OF_THE_REPLAY))
    reading.tell_of_prices()
    rows = replay_outlooks(reading.histories, request, reading.holidays, replay, workers)
    warn_of_unused_holidays(keywords.get("holidays"), rows["measure"])
    return rows
