"""The work of `forecast` and `backtest` by interval, neither of which fits a model."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError, listed, printable
from mrscli.forecasts.evidence import show_inputs
from mrscli.forecasts.first_days import could_be_given
from mrscli.forecasts.forecast import (
    LASTING_SPIKE_CAUTION,
    check_quantiles,
    check_threshold,
    forecast_intervals,
    tell_of_administered,
)
from mrscli.forecasts.interval_paths import IntervalPaths, check_days, draw_paths
from mrscli.forecasts.interval_regression import too_short
from mrscli.forecasts.level import lasting_spike_by_interval
from mrscli.forecasts.tuning import TUNING
from mrscli.market.grid import check_whole_rows
from mrscli.market.history import History
from mrscli.market.inputs import Inputs
from mrscli.market.measures import find_measure
from mrscli.market.past_days import MOST_DAYS, PastDays, last_finished_day, read_past
from mrscli.market.price_series import check_measure_of
from mrscli.model.catalogue import FORECAST_MODEL, load_models
from mrscli.model.model import Model
from mrscli.notes import about, warn
from mrscli.options.idle import BY_INTERVAL, warn_of_idle
from mrscli.options.questions import (
    ForecastOptions,
    IntervalForecastOptions,
    ReplayOptions,
    one_or_more,
)
from mrscli.parallel import Workers
from mrscli.reading.clock import HOUR, MINUTE
from mrscli.series import BASE
from mrscli.step import Step, find_interval
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import open_ahead, tell_of_no_fits
from mrscli.workflow.regions import joined_by_region, plot_regions

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])(?::([0-5]\d))?(?::00)?", re.ASCII)


class Subject(NamedTuple):
    """A region that is forecast."""

    history: History
    inputs: Inputs | None  # None if the user gave none.
    label: str | None  # Where it is one of several.


def check_model(model: Model) -> None:
    if not model.calibrated or could_be_given(model):
        raise UsageError(
            f"forecasts by interval are made by {FORECAST_MODEL}, and not by the regimes of "
            f"{printable(model.name)}; leave out ",
            Option("model"),
            " and ",
            Option("fit"),
        )


def forecast_market(reading: Reading, options: IntervalForecastOptions) -> pd.DataFrame:
    step = find_interval(options.interval)
    subjects = _subjects(reading, options, step)
    reading.tell_of_prices()
    return forecast_subjects(subjects, step, options)


def _subjects(
    reading: Reading, options: IntervalForecastOptions | ReplayOptions, step: Step
) -> list[Subject]:
    """Check the options that go with a model, and read each region's inputs."""
    if not step.is_interval:
        problem = f" must be a part of a day here, such as 30min, and not {step.name}"
        raise UsageError(Option("interval"), problem)
    models = load_models(options.model or FORECAST_MODEL)
    for model in models:
        check_model(model)
    for name in one_or_more(options.measure or BASE):
        check_measure_of(step, find_measure(name))
    warn_of_idle(options.given(), BY_INTERVAL)
    known_ahead = open_ahead(options.ahead, reading.options)
    subjects = []
    for history in reading.histories:
        label = reading.label(history)
        with about(label):
            inputs = known_ahead.inputs_for(history) if known_ahead else None
        taken = inputs and tuple(each for each in inputs if models[0].takes(each.name))
        subjects.append(Subject(history, taken, label))
    return subjects


def _read_past(history: History, step: Step, most_days: int | None = None) -> PastDays:
    rows = history.intervals(f"a forecast of {step.plural}")
    if history.has_intervals:  # Earlier prices may then be of longer intervals than today's.
        rows = rows.take(rows.day >= rows.day[-1] - 1)
    check_whole_rows(rows, step)
    last_day = last_finished_day(history)
    if last_day < history.base_days.index[0]:
        raise too_short(0)
    return read_past(history, last_day, most_days)


def forecast_subjects(
    subjects: Sequence[Subject], step: Step, options: ForecastOptions | IntervalForecastOptions
) -> pd.DataFrame:
    days = IntervalForecastOptions.horizon if options.horizon is None else options.horizon
    check_days(days)
    check_threshold(options.threshold)
    levels = check_quantiles(options.quantiles)
    tables = {}
    pictures = {}
    for history, inputs, label in subjects:
        with about(label):
            paths = draw_paths(_read_past(history, step, MOST_DAYS), inputs or (), days)
            _tell_of_paths(paths, inputs or ())
        table = forecast_intervals(paths, step.seconds, levels, options.threshold)
        if inputs is not None:
            firsts = paths.firsts_of(step.seconds)
            table["inputs"] = list(map(show_inputs, paths.inputs_by_interval(firsts)))
        tables[history.region or ""] = table
        pictures[history.region or ""] = (paths.past, table, history.unit)
    if options.plot is not None:
        from mrscli.output.price_plots import plot_interval_forecast

        drawn = {
            region: partial(
                plot_interval_forecast,
                past=past,
                ahead=table,
                step=step,
                threshold=options.threshold,
                unit=unit,
            )
            for region, (past, table, unit) in pictures.items()
        }
        spans = [pd.DatetimeIndex(table.index).tz_localize(None) for table in tables.values()]
        plot_regions(drawn, options.plot, f"Forecast of {step.plural}", spans, BASE)
    return joined_by_region({region: table.reset_index() for region, table in tables.items()})


def _tell_of_paths(paths: IntervalPaths, inputs: Inputs) -> None:
    past = paths.past
    past.tell_of_limits()
    tell_of_administered(past)
    if found := lasting_spike_by_interval(past):
        warn(f"{found}; {LASTING_SPIKE_CAUTION}")
    if unlearnt := [each.name for each in inputs if each.name not in paths.inputs]:
        warn(
            f"the effect of {listed(unlearnt)} cannot be learnt; an input must vary over "
            f"{TUNING.fewest_input_days} past days or more, so give earlier rows too"
        )
    if unreached := [name for name, is_reached in paths.inputs.items() if not np.any(is_reached)]:
        warn(
            f"no interval ahead has {listed(unreached)}; it needs rows that cover it, and that "
            f"were issued before {past.now:%Y-%m-%d %H:%M}"
        )


def backtest_intervals(
    reading: Reading, options: ReplayOptions, step: Step, workers: Workers
) -> pd.DataFrame:
    from mrscli.backtests.forecasts import Schedule
    from mrscli.backtests.intervals import Region, replay_intervals

    check_days(options.horizon)
    schedule = Schedule(**options.given_of(Schedule))
    subjects = _subjects(reading, options, step)
    at = _seconds_into_day(options.at, step)
    if "refit" in options.given():
        tell_of_no_fits(options)
    regions = {}
    for subject, measured in zip(subjects, reading.measure(find_measure(BASE), step), strict=True):
        with about(subject.label):
            past = _read_past(subject.history, step)
            past.tell_of_limits()
        regions[measured.region or ""] = Region(measured.series, past, subject.inputs)
    return replay_intervals(regions, schedule, at, workers)


def _seconds_into_day(at: object, step: Step) -> int:
    match = _TIME_OF_DAY.fullmatch(str(at).strip())
    if match is None:
        raise UsageError(Option("at"), f" {at!r:.40} is not a time of day; write it as 15:00")
    seconds = int(match[1]) * HOUR + int(match[2] or 0) * MINUTE
    if seconds % step.seconds:
        raise UsageError(
            Option("at", at), " falls within an ", Option("interval", step.name), "; give its start"
        )
    return seconds
