"""`mrs backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    ClusterFlags,
    FitFlags,
    Horizon,
    MeasureFlags,
    ModelNames,
    OutputFlags,
    Prices,
    ReadFlags,
    Regions,
    SeasonalFlags,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import (
    warn_of_unused_by_models,
    warn_of_unused_by_trends,
    warn_of_unused_seed,
)


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    seasonal: SeasonalFlags,
    measure: MeasureFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
    output: OutputFlags,
    regions: Regions = None,
    models: ModelNames = None,
    window: Annotated[
        int, typer.Option(metavar="W", help="The days that each forecast is made from.")
    ] = 730,
    days: Annotated[
        int, typer.Option(metavar="N", help="How many of the last days to forecast.")
    ] = 365,
    horizon: Horizon = 1,
    forecasts: Annotated[Path | None, option("FILE", "Write each day's forecast here.")] = None,
    threshold: Annotated[
        float | None, option("PRICE", "Also score each model's chance of a higher price.")
    ] = None,
) -> None:
    """Score forecasts of past days against two baselines.

    \b
    Examples:
      mrs backtest aemo --model adaptive --model m2-ln --horizon 7 --threshold 300
      mrs backtest aemo --region SA1 --region VIC1 --forecasts daily.csv
      mrs backtest aemo --scheduler tcp://127.0.0.1:8786
    """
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
    from mrscli.output.views import scores_view
    from mrscli.prediction.backtest import backtest
    from mrscli.prediction.inputs import gather_covariates
    from mrscli.prediction.scores import score_backtest

    outputs = Outputs(run, output, extra=forecasts)
    settings = given_seasonal(seasonal)
    specs = open_models(run, models or [DEFAULT_MODEL], fitting.memory)
    warn_of_unused_seed(run, fitting)
    warn_of_unused_by_models(run, specs, fitting.method)
    warn_of_unused_by_trends(run, [settings.for_model(spec.trend) for spec in specs])
    figure = choose_measure(measure.measure)
    holidays = open_holidays(run, measure.holidays, read)
    markets = [
        measure_region(run, history, figure, holidays)
        for history in read_regions(run, prices, split("--region", regions, str), read)
    ]
    announce(run, figure)
    own = open_covariates(run, fitting.covariates, specs, read)
    covariates = {}
    for market in markets:
        table = covariates[market.region or ""] = gather_covariates(market, own, specs)
        note_absent_covariates(run, specs, market, table)
    with open_workers(run, cluster, fitting.jobs, "Backtest") as workers:
        daily = backtest(
            {market.region or "": market.prices for market in markets},
            specs,
            window=window,
            days=days,
            horizon=horizon,
            seasonal=settings,
            covariates=covariates,
            workers=workers,
            threshold=threshold,
            **fitting.search(),
        )
    if short := (~daily["converged"]).sum():
        run.fall_short(
            f"{short:,} forecasts came from fits that had not converged; raise --max-iter"
        )
    scores = score_backtest(daily)
    outputs.write(scores, lambda: [scores_view(scores)], extra=daily)
