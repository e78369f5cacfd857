"""`mrs backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    MEASURES,
    ClusterFlags,
    FitFlags,
    HolidayFile,
    Horizon,
    ModelNames,
    OutlookPaths,
    OutputFlags,
    Prices,
    ReadFlags,
    Regions,
    SeasonalFlags,
    names_in,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import (
    warn_of_unused_by_models,
    warn_of_unused_by_trends,
    warn_of_unused_seed,
)
from mrscli.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.outlooks.backtest import Replay


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
    output: OutputFlags,
    regions: Regions = None,
    models: ModelNames = None,
    measures: Annotated[
        list[str] | None,
        option("NAME", f"{MEASURES}. With --by it repeats. Default: base.", "--measure"),
    ] = None,
    holidays: HolidayFile = None,
    by: Annotated[
        str | None, option("month|quarter", "Score outlooks for such periods, and not days.")
    ] = None,
    paths: OutlookPaths = None,
    window: Annotated[
        int | None,
        option("W", "The days that each forecast is made from. Default: 730; with --by, 1826."),
    ] = None,
    days: Annotated[
        int | None, option("N", "How many of the last days to score. Default: 365; with --by, all.")
    ] = None,
    horizon: Horizon = 1,
    forecasts: Annotated[Path | None, option("FILE", "Write each forecast here.")] = None,
    threshold: Annotated[
        float | None, option("PRICE", "Also score each model's chance of a higher price.")
    ] = None,
) -> None:
    """Score forecasts of past days, or outlooks for past periods, against two baselines.

    \b
    Examples:
      mrs backtest aemo --model adaptive --model m2-ln --horizon 7 --threshold 300
      mrs backtest aemo --region SA1 --region VIC1 --forecasts daily.csv
      mrs backtest aemo --by quarter
      mrs backtest aemo --scheduler tcp://127.0.0.1:8786
    """
    from mrscli.output.views import scores_view

    outputs = Outputs(run, output, extra=forecasts)
    market = _Market(prices, regions, read, holidays, split("--measure", measures, str))
    if by is None:
        run.warn_unused(["paths"], "without --by")
        lengths = {"window": window, "days": days, "horizon": horizon, "threshold": threshold}
        chosen = {name: value for name, value in lengths.items() if value is not None}
        rows, scores = _score_days(run, market, models, seasonal, fitting, cluster, chosen)
    else:
        from mrscli.outlooks.backtest import Replay

        idle = {"models", "horizon", "threshold", *names_in(seasonal), *names_in(fitting)}
        idle -= {"seed", "jobs", "price_floor", "price_cap"}
        run.warn_unused(sorted(idle), "on outlooks")
        replay = Replay(by, window, days)
        rows, scores = _score_periods(run, market, replay, paths, seasonal, fitting, cluster)
    outputs.write(scores, lambda: [scores_view(scores)], extra=rows)


class _Market(NamedTuple):
    prices: list[str]
    regions: list[str] | None
    read: ReadFlags
    holidays: Path | None
    measures: list[str]


def _score_days(
    run: Invocation,
    market: _Market,
    models: list[str] | None,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
    chosen: dict[str, Any],
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    from mrscli.cli.shared.models import open_models
    from mrscli.cli.shared.prices import (
        choose_measure,
        given_seasonal,
        note_absent_covariates,
        open_covariates,
    )
    from mrscli.cli.shared.reading import announce, measure_region, open_holidays, read_regions
    from mrscli.cli.shared.workers import open_workers
    from mrscli.model.catalogue import DEFAULT_MODEL
    from mrscli.prediction.backtest import backtest
    from mrscli.prediction.inputs import gather_covariates
    from mrscli.prediction.scores import score_backtest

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


def _score_periods(
    run: Invocation,
    market: _Market,
    replay: "Replay",
    paths: int | None,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    from mrscli.cli.shared.reading import open_holidays, read_markets
    from mrscli.cli.shared.workers import open_workers
    from mrscli.outlooks.backtest import replay_outlooks, score_outlooks
    from mrscli.outlooks.futures import PATHS
    from mrscli.outlooks.outlook import Request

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
