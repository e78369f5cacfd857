"""From options to the rows and scores of a backtest, of days or of periods."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.models import open_models
from mrscli.cli.shared.options import (
    ClusterFlags,
    FitFlags,
    ReadFlags,
    SeasonalFlags,
)
from mrscli.cli.shared.prices import (
    choose_measure,
    given_seasonal,
    note_absent_covariates,
    open_covariates,
)
from mrscli.cli.shared.reading import (
    announce,
    measure_region,
    open_holidays,
    read_markets,
    read_regions,
)
from mrscli.cli.shared.unused import (
    warn_of_unused_by_models,
    warn_of_unused_by_trends,
    warn_of_unused_seed,
)
from mrscli.cli.shared.workers import open_workers
from mrscli.errors import UsageError
from mrscli.model.catalogue import DEFAULT_MODEL
from mrscli.outlooks.backtest import Replay, replay_outlooks
from mrscli.outlooks.request import Request
from mrscli.outlooks.scores import score_outlooks
from mrscli.outlooks.simulation import PATHS
from mrscli.prediction.backtest import backtest
from mrscli.prediction.inputs import gather_covariates
from mrscli.prediction.scores import score_backtest


class Market(NamedTuple):
    prices: list[str]
    regions: list[str] | None
    read: ReadFlags
    holidays: Path | None
    measures: list[str]


def score_days(
    run: Invocation,
    market: Market,
    models: list[str] | None,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
    chosen: dict[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:

    if len(market.measures) > 1:
        raise UsageError("a backtest of days takes one --measure; leave out the rest, or add --by")
    settings = given_seasonal(seasonal)
    specs = open_models(run, models or [DEFAULT_MODEL], fitting.memory)
    warn_of_unused_seed(run, fitting)
    warn_of_unused_by_models(run, specs, fitting.method)
    warn_of_unused_by_trends(run, [settings.for_model(spec.trend) for spec in specs])
    measure = choose_measure(next(iter(market.measures), None))
    holidays = open_holidays(run, market.holidays, market.read)
    by_region = {
        history.region or "": measure_region(run, history, measure, holidays)
        for history in read_regions(run, market.prices, market.regions, market.read)
    }
    announce(run, measure)
    own = open_covariates(run, fitting.covariates, specs, market.read)
    covariates = {}
    for region, daily in by_region.items():
        covariates[region] = gather_covariates(daily, own, specs)
        note_absent_covariates(run, specs, daily, covariates[region])
    with open_workers(run, cluster, fitting.jobs, "Backtest") as workers:
        rows = backtest(
            {region: daily.prices for region, daily in by_region.items()},
            specs,
            seasonal=settings,
            covariates=covariates,
            workers=workers,
            **chosen,
            **fitting.search(),
        )
    if short := (~rows["converged"]).sum():
        run.fall_short(
            f"{short:,} forecasts came from fits that had not converged; raise --max-iter"
        )
    return rows, score_backtest(rows)


def score_periods(
    run: Invocation,
    market: Market,
    replay: Replay,
    paths: int | None,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
) -> tuple[pd.DataFrame, pd.DataFrame]:

    request = Request(
        measures=market.measures,
        paths=PATHS if paths is None else paths,
        seed=fitting.seed or 0,
        price_floor=seasonal.price_floor,
        price_cap=seasonal.price_cap,
    )
    holidays = open_holidays(run, market.holidays, market.read)
    histories = read_markets(run, market.prices, market.regions, market.read)
    with open_workers(run, cluster, fitting.jobs, "Backtest") as workers:
        rows = replay_outlooks(histories, request, holidays, replay, workers)
    if not rows["measure"].eq("peak").any():
        run.warn_unused(["holidays"], "on any measure but peak")
    return rows, score_outlooks(rows)
