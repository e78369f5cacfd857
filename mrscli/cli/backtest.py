"""`mrs backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    Cluster,
    Deseasonalising,
    Fitting,
    Horizon,
    ModelNames,
    Output,
    Prices,
    Reading,
    given,
    option,
    split,
)
from mrscli.cli.results import Results


def command(
    run: Invocation,
    prices: Prices,
    reading: Reading,
    seasonal: Deseasonalising,
    fitting: Fitting,
    cluster: Cluster,
    output: Output,
    regions: Annotated[
        list[str] | None,
        option("NAME", "A region; repeat for more. Default: all in the files.", "--region"),
    ] = None,
    models: ModelNames = None,
    window: Annotated[
        int, typer.Option(metavar="W", help="The days that each forecast is made from.")
    ] = 730,
    days: Annotated[
        int, typer.Option(metavar="N", help="How many of the last days to forecast.")
    ] = 365,
    horizon: Horizon = 1,
    forecasts: Annotated[Path | None, option("FILE", "Write each day's forecast here.")] = None,
) -> None:
    """Score forecasts of past days against two baselines.

    \b
    Examples:
      mrs backtest aemo --model m2-ln --window 730 --days 365 --horizon 7
      mrs backtest aemo --region SA1 --region VIC1 --forecasts daily.csv
      mrs backtest aemo --scheduler tcp://127.0.0.1:8786
    """
    from mrscli.cli.choices import choose_seasonal, open_models
    from mrscli.cli.job import gather_covariates, read_extra, report_reading
    from mrscli.cli.workers import open_workers
    from mrscli.market.options import ReadOptions
    from mrscli.market.prices import read_markets
    from mrscli.model.catalogue import DEFAULT_MODEL
    from mrscli.output.views import scores_view
    from mrscli.prediction.backtest import backtest
    from mrscli.prediction.scores import score_backtest

    results, settings = Results(run, output, extra=forecasts), choose_seasonal(seasonal)
    loaded = open_models(results, models or [DEFAULT_MODEL], fitting.memory)
    markets = read_markets(prices, ReadOptions(**given(reading)), split("--region", regions, str))
    results.protect([*prices, *markets[0].files, fitting.covariates])
    extra = read_extra(fitting.covariates, reading)
    for market in markets:
        report_reading(run, market)
    with open_workers(run, cluster, fitting.jobs, "Backtest") as workers:
        daily = backtest(
            {market.region or "": market.prices for market in markets},
            loaded,
            window=window,
            days=days,
            horizon=horizon,
            seasonal=settings,
            covariates={
                market.region or "": gather_covariates(market, extra) for market in markets
            },
            workers=workers,
            **fitting.search(),
        )
    if short := (~daily["converged"]).sum():
        run.fall_short(
            f"{short:,} forecasts came from fits that had not converged; raise --max-iter"
        )
    scores = score_backtest(daily)
    results.write(scores, lambda: [scores_view(scores)], extra=daily)
