"""Outlooks for past periods, each made from the days before it, beside those of two baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.baselines import baseline_samples
from mrscli.backtests.scores import score_quantiles
from mrscli.errors import DataError, Option, check_range, listed
from mrscli.forecasts.level import FEWEST_DAYS
from mrscli.market.calendars import OwnHolidays, calendar_for
from mrscli.market.contracts import (
    PERIOD_KINDS,
    day_weights,
    find_period_kind,
    period_label,
    pooled,
)
from mrscli.market.history import History
from mrscli.market.measures import Measure, find_measure
from mrscli.market.past_days import MOST_DAYS, PastDays, last_whole_day, read_past
from mrscli.market.price_series import measure_days
from mrscli.notes import warn
from mrscli.options.questions import QUANTILES
from mrscli.outlooks.outlook import Request
from mrscli.outlooks.periods import MOST_YEARS, Contract, choose_measures
from mrscli.outlooks.quotes import follow_forecast
from mrscli.outlooks.simulation import Simulation, check_past
from mrscli.parallel import Records, Workers, run_tasks
from mrscli.series import Floats

OUTLOOK = "outlook"


class Replay(NamedTuple):
    """Which periods are scored, and from how many days before them."""

    by: str
    window: int = MOST_DAYS
    days: int | None = None
    lead: int = 0  # The whole periods between an outlook's day and the period that it is for.


class _Task(NamedTuple):
    past: PastDays  # Up to the outlook's day.
    period: str
    ahead: range
    counts: dict[str, Floats]  # By measure: 1 on the days that it counts.
    actuals: dict[str, float]  # By measure, for those that settled.
    paths: int
    seed: int


def replay_outlooks(
    histories: Sequence[History],
    request: Request,
    holidays: OwnHolidays | None,
    replay: Replay,
    workers: Workers,
) -> pd.DataFrame:
    measures = choose_measures(request.measures, histories)
    check_range("window", replay.window, FEWEST_DAYS, MOST_DAYS)
    in_a_year = {"month": 12, "quarter": 4}.get(replay.by, 1)
    check_range("lead", replay.lead, 0, MOST_YEARS * in_a_year - 1)
    tasks = []
    rows = []
    for history in histories:
        for task, baseline_rows in _region_tasks(history, measures, request, holidays, replay):
            tasks.append(task)
            rows += baseline_rows
    if not rows:
        raise DataError(
            f"no whole {replay.by} has {FEWEST_DAYS} days (about two years) before "
            f"{'its outlook' if replay.lead else 'it'}; give more files, or raise ",
            Option("days"),
        )
    scored = {task.past.region for task in tasks}
    if short := [each.label for each in histories if (each.region or "") not in scored]:
        warn(f"no whole {replay.by} of {listed(short)} has enough days before it to be scored")
    return _in_order(pd.DataFrame([*run_tasks(_run_task, tasks, workers), *rows]))


def _region_tasks(
    history: History,
    measures: Sequence[Measure],
    request: Request,
    holidays: OwnHolidays | None,
    replay: Replay,
) -> Iterator[tuple[_Task, Records]]:
    """Yield the task for each period that settled, with the baselines' rows."""
    past = read_past(history, last_whole_day(history))
    if not any(measure.needs_demand for measure in measures):
        past = replace(past, demand=None)
    daily = [_daily(history, measure, holidays, past.days) for measure in measures]
    for period, made, span in _periods(past.days, replay):
        known = slice(max(made - replay.window, 0), made)
        before = past.between(known.start, known.stop)
        ahead = range(span.start - made, span.stop - made)
        task = _Task(before, period, ahead, {}, {}, request.paths, request.seed)
        prices = before.price.mean(axis=1)
        rows = []
        for measure, (value, weight, counts, is_missing) in zip(measures, daily, strict=True):
            if is_missing[span].any():
                continue
            actual = pooled(value[span], weight[span], np.zeros(len(ahead), np.int64), measure)[0]
            task.counts[measure.name] = counts[span]
            task.actuals[measure.name] = float(actual)
            floor, cap = before.limits_of(measure, past.days[span], value[known])
            baselines = baseline_samples(value[known], weight[known], ahead, measure, prices)
            for name, sample in baselines.items():
                rows.append(_row(task, name, measure.name, sample.clip(floor.min(), cap.max())))
        if rows:
            yield task, rows


def _daily(
    history: History, measure: Measure, holidays: OwnHolidays | None, days: pd.DatetimeIndex
) -> Floats:
    """Return each day's figure and weight, whether it counts, and whether it is missing."""
    daily = measure_days(history, measure, calendar_for(measure, history, holidays))
    counts = daily.expected > 0
    columns = [daily.value, day_weights(daily, measure), counts, counts & ~daily.is_known]
    return np.array(columns)[:, daily.index.get_indexer(days)]


def _periods(days: pd.DatetimeIndex, replay: Replay) -> Iterator[tuple[str, int, slice]]:
    """Yield each period that can be scored, how many days its outlook knows, and its own days."""
    earliest = 0 if replay.days is None else len(days) - replay.days
    kind = find_period_kind(replay.by, PERIOD_KINDS)
    for period in days.to_period(kind.frequency).unique():
        span = slice((period.start_time - days[0]).days, (period.end_time - days[0]).days + 1)
        made = ((period - replay.lead).start_time - days[0]).days
        if made >= FEWEST_DAYS and span.start >= earliest and span.stop <= len(days):
            yield period_label(period), made, span


def _run_task(task: _Task) -> Records:
    contracts = [
        Contract.all_ahead(task.period, find_measure(name), task.ahead, counts)
        for name, counts in task.counts.items()
    ]
    check_past(task.past)
    simulation = Simulation(task.past, task.ahead.stop, task.seed)
    totals = simulation.settle(contracts, follow_forecast(simulation), task.paths)
    return [_row(task, OUTLOOK, *pair) for pair in zip(task.counts, totals, strict=True)]


def _row(task: _Task, name: str, measure: str, sample: Floats) -> dict[str, Any]:
    row = {"region": task.past.region, "name": name, "measure": measure, "period": task.period}
    scores = score_quantiles(np.quantile(sample, QUANTILES), task.actuals[measure])
    return row | scores | {"mean": float(sample.mean())}


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    order = [pd.factorize(rows[name])[0] for name in ("measure", "name")]
    regions = pd.factorize(rows["region"], sort=True)[0]
    return rows.iloc[np.lexsort([*order, regions])].reset_index(drop=True)
