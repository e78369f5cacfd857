"""Outlooks for past periods, each made on its eve, beside those of two baselines."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError, Option, UsageError, check_range
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.market.files.paths import Sources
from mrscli.market.history import History
from mrscli.market.measures.calendars import OwnHolidays, working_days
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.periods import day_weights, find_period_kind, period_label, pooled
from mrscli.market.options import Holidays, ReadOptions
from mrscli.market.prices import load_market, measure_days
from mrscli.outlooks.baselines import baseline_quantiles
from mrscli.outlooks.contracts import choose_measures
from mrscli.outlooks.past import FEWEST_DAYS, MOST_DAYS, PastDays, read_pasts
from mrscli.outlooks.request import Request
from mrscli.outlooks.simulation import PATHS, Contract, Simulation
from mrscli.prediction.forecast import QUANTILES, quantile_name
from mrscli.prediction.scores import pinball_losses

OUTLOOK = "outlook"
_LEVELS = np.array(QUANTILES)
_NAMES = [quantile_name(level) for level in QUANTILES]


def backtest_outlooks(
    sources: Sources,
    *,
    by: str = "quarter",
    measure: str | Sequence[str] = (),
    window: int | None = None,
    days: int | None = None,
    paths: int = PATHS,
    seed: int = 0,
    holidays: Holidays | None = None,
    price_floor: float | None = None,
    price_cap: float | None = None,
    workers: Workers = Workers(),
    **options: Any,
) -> pd.DataFrame:
    """Make the outlook for each past period on its eve, and two baselines' likewise.

    Args:
        sources: As in `load_prices`.
        by: "month" or "quarter".
        measure, paths, seed, holidays, price_floor, price_cap: As in `outlook_paths`.
        window: The most days that each outlook is made from. By default, five years.
        days: Take only the periods within this many of the last days. By default, all are taken
            that have about two years before them.
        workers: Where the work runs.
        options: The keywords of `load_prices` from `region` to `where`. `region` may be a list.

    Returns:
        A row a forecast, for `score_outlooks`: `region`, `name`, `measure`, `period`, `actual`,
        `q05` to `q95` and `pinball`.

    Example:
        >>> import pandas as pd
        >>> days = pd.Series(range(800), pd.date_range("2018", periods=800), name="price") % 9
        >>> mrscli.backtest_outlooks(days, by="month", paths=50)["period"].unique().tolist()
        ['2020-01', '2020-02']
    """
    histories, own_holidays = load_market(sources, holidays, ReadOptions(**options))
    measures = [measure] if isinstance(measure, str) else measure
    request = Request((), measures, paths, seed, {}, price_floor, price_cap)
    return replay_outlooks(histories, request, own_holidays, Replay(by, window, days), workers)


class Replay(NamedTuple):
    by: str
    window: int | None
    days: int | None


class _Task(NamedTuple):
    pasts: list[PastDays]  # Up to the period's eve.
    period: str
    measures: list[str]
    counts: Floats  # (regions, measures, days): 1 where the measure counts the day.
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
        tasks.append(_Task(eves, period, names, daily[:, :, 2, span], request.paths, request.seed))
        for region, n in np.ndindex(daily.shape[:2]):
            value, weight, _, is_missing = daily[region, n]
            length = span.stop - span.start
            if is_missing[span].any():
                continue
            actual = pooled(value[span], weight[span], np.zeros(length, np.int64), measures[n])[0]
            row = {"region": pasts[region].region, "measure": names[n], "period": period}
            prices = eves[region].price.mean(axis=1)
            rivals = baseline_quantiles(value[known], weight[known], length, measures[n], prices)
            rows += [
                row | {"name": name, "actual": actual} | _named(q) for name, q in rivals.items()
            ]
    if not rows:
        raise DataError(
            f"no whole {replay.by} has {FEWEST_DAYS} days (about two years) before it; "
            "give more files, or raise ",
            Option("days"),
        )
    return _joined(pd.DataFrame(run_tasks(_run_task, tasks, workers)), pd.DataFrame(rows))


def _daily(
    history: History, name: str, holidays: OwnHolidays | None, days: pd.DatetimeIndex
) -> Floats:
    measure = find_measure(name)
    calendar = working_days(history, holidays) if measure.working_days_only else None
    daily = measure_days(history, measure, calendar)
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
    return [
        {"region": task.pasts[each.region].region, "measure": each.measure.name}
        | {"period": task.period, "name": OUTLOOK}
        | _named(np.quantile(values, _LEVELS))
        for each, values in zip(contracts, totals, strict=True)
    ]


def _named(quantiles: Floats) -> dict[str, Any]:
    return dict(zip(_NAMES, quantiles.tolist(), strict=True))


def _joined(ours: pd.DataFrame, rivals: pd.DataFrame) -> pd.DataFrame:
    """Keep the outlooks whose periods settled, and score every row."""
    keys = ["region", "measure", "period"]
    ours = ours.merge(rivals[[*keys, "actual"]].drop_duplicates(keys))
    rows = pd.concat([ours, rivals])[["region", "name", "measure", "period", "actual", *_NAMES]]
    losses = pinball_losses(rows[_NAMES].to_numpy(), _LEVELS, rows[["actual"]].to_numpy())
    rows["pinball"] = losses.mean(axis=1)
    order = [pd.factorize(rows[name])[0] for name in ("measure", "name")]
    regions = pd.factorize(rows["region"], sort=True)[0]
    return rows.iloc[np.lexsort([*order, regions])].reset_index(drop=True)
