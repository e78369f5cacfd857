"""Outlooks for past periods, each made on its eve, beside those of two baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError, Option, UsageError, check_range
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.market.history import History
from mrscli.market.measures.calendars import calendar_for
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.periods import day_weights, find_period_kind, period_label, pooled
from mrscli.market.prices import measure_days
from mrscli.notes import muted
from mrscli.outlooks.baselines import baseline_quantiles
from mrscli.outlooks.contracts import choose_measures
from mrscli.outlooks.past import FEWEST_DAYS, MOST_DAYS, PastDays, read_pasts
from mrscli.outlooks.request import Request
from mrscli.outlooks.simulation import Contract, Simulation
from mrscli.prediction.forecast import QUANTILES
from mrscli.prediction.scores import score_quantiles

OUTLOOK = "outlook"


class Replay(NamedTuple):
    by: str
    window: int | None
    days: int | None


class _Task(NamedTuple):
    pasts: list[PastDays]  # Up to the period's eve.
    period: str
    measures: list[str]
    counts: Floats  # (regions, measures, days): 1 where the measure counts the day.
    actuals: dict[tuple[int, str], float]  # By region and measure, for those that settled.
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
    names = [measure.name for measure in measures]
    needs_demand = any(measure.needs_demand for measure in measures)
    pasts = read_pasts(histories, needs_demand, request.price_floor, request.price_cap)
    days = pasts[0].days
    window = MOST_DAYS if replay.window is None else replay.window
    check_range("window", window, FEWEST_DAYS, MOST_DAYS)
    # The figure, the weight, and whether it counts and is missing: (regions, measures, 4, days).
    daily = np.array([[_daily(each, name, holidays, days) for name in names] for each in histories])

    tasks = []
    rows = []
    for period, span in _periods(days, replay):
        known = slice(max(span.start - window, 0), span.start)
        eves = [past.between(known.start, known.stop) for past in pasts]
        actuals = {}
        for region, n in np.ndindex(daily.shape[:2]):
            value, weight, _, is_missing = daily[region, n]
            length = span.stop - span.start
            if is_missing[span].any():
                continue
            actual = pooled(value[span], weight[span], np.zeros(length, np.int64), measures[n])[0]
            actuals[region, names[n]] = float(actual)
            prices = eves[region].price.mean(axis=1)
            rivals = baseline_quantiles(value[known], weight[known], length, measures[n], prices)
            limits = _period_limits(eves[region], measures[n], value[known], days[span])
            for name, unbounded in rivals.items():
                quantiles = unbounded.clip(*limits)
                rows.append(_row(eves[region], name, names[n], period, quantiles, float(actual)))
        counts = daily[:, :, 2, span]
        tasks.append(_Task(eves, period, names, counts, actuals, request.paths, request.seed))
    if not rows:
        raise DataError(
            f"no whole {replay.by} has {FEWEST_DAYS} days (about two years) before it; "
            "give more files, or raise ",
            Option("days"),
        )
    return _in_order(pd.DataFrame([*run_tasks(_run_task, tasks, workers), *rows]))


def _period_limits(
    past: PastDays, measure: Measure, figures: Floats, days: pd.DatetimeIndex
) -> tuple[float, float]:
    """Return the least and the most that a period's figure can be, as the paths have them."""
    with muted():
        floor, cap = replace(past.limits, measure=measure).on(days, figures)
    return float(floor.min()), float(cap.max())


def _daily(
    history: History, name: str, holidays: OwnHolidays | None, days: pd.DatetimeIndex
) -> Floats:
    measure = find_measure(name)
    daily = measure_days(history, measure, calendar_for(measure, history, holidays))
    counts = daily.expected > 0
    columns = [daily.value, day_weights(daily, measure), counts, counts & ~daily.is_known]
    return np.array(columns)[:, daily.index.get_indexer(days)]


def _periods(days: pd.DatetimeIndex, replay: Replay) -> Iterator[tuple[str, slice]]:
    """Yield each period that can be scored, with its place among the days."""
    if replay.by not in ("month", "quarter"):
        raise UsageError("a backtest takes ", Option("by"), f" month or quarter, not {replay.by!r}")
    earliest = FEWEST_DAYS if replay.days is None else max(FEWEST_DAYS, len(days) - replay.days)
    for period in days.to_period(find_period_kind(replay.by).frequency).unique():
        span = slice((period.start_time - days[0]).days, (period.end_time - days[0]).days + 1)
        if span.start >= earliest and span.stop <= len(days):
            yield period_label(period), span


def _run_task(task: _Task) -> Records:
    days = range(task.counts.shape[2])
    contracts = [
        Contract(region, task.period, find_measure(name), np.zeros((2, 0)), 0, days, counts)
        for region, own in enumerate(task.counts)
        for name, counts in zip(task.measures, own, strict=True)
    ]
    totals = Simulation(task.pasts, len(days), task.paths, task.seed).settle(contracts)
    rows = []
    for contract, values in zip(contracts, totals, strict=True):
        name = contract.measure.name
        if (actual := task.actuals.get((contract.region, name))) is not None:
            quantiles = np.quantile(values, QUANTILES)
            past = task.pasts[contract.region]
            rows.append(_row(past, OUTLOOK, name, task.period, quantiles, actual))
    return rows


def _row(
    past: PastDays, name: str, measure: str, period: str, quantiles: Floats, actual: float
) -> dict[str, Any]:
    row = {"region": past.region, "name": name, "measure": measure, "period": period}
    return row | score_quantiles(quantiles, actual)


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    order = [pd.factorize(rows[name])[0] for name in ("measure", "name")]
    regions = pd.factorize(rows["region"], sort=True)[0]
    return rows.iloc[np.lexsort([*order, regions])].reset_index(drop=True)
