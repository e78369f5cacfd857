"""`mrs backtest`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.inputs import read_market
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
    given,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import warn_of_unused_seed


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
        option(
            "NAME", f"{MEASURES}. With --by it repeats. Default: the model's, or base.", "--measure"
        ),
    ] = None,
    holidays: HolidayFile = None,
    by: Annotated[
        str | None,
        option("PERIOD", "month, quarter, year or financial-year: score outlooks, and not days."),
    ] = None,
    lead: Annotated[
        int | None, option("N", "With --by, make each outlook N periods earlier. Default: 0.")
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
    refit: Annotated[
        int | None, option("DAYS", "How often a model is fitted again. Default: 1.")
    ] = None,
) -> None:
    """Score past forecasts or outlooks against two baselines.

    The default model is adaptive, or scarcity for a cap.

    \b
    Examples:
      mrs backtest aemo --horizon 7 --threshold 300
      mrs backtest aemo --region SA1 --region VIC1 --forecasts daily.csv
      mrs backtest aemo --ahead wind.csv --refit 7
      mrs backtest aemo --by quarter
      mrs backtest aemo --scheduler tcp://127.0.0.1:8786
    """
    from mrscli.cli.shared.workers import open_workers
    from mrscli.output.views import scores_view

    if by is None:
        warn_of_unused_seed(run, fitting)
    outputs = Outputs(run, output, second_table=forecasts)
    names = split("--measure", measures, str)
    # Here --jobs sets the number of processes, which the library is given as its workers.
    keywords = given(seasonal, replace(fitting, jobs=None), model=models, holidays=holidays)
    market = read_market(prices, regions, read, keywords)
    with open_workers(run, cluster, fitting.jobs, "Backtest") as workers:
        scores = market.backtest(
            measure=names,
            by=by,
            window=window,
            days=days,
            horizon=horizon if "horizon" in run.flags else None,
            threshold=threshold,
            paths=paths,
            forecasts=forecasts,
            workers=workers,
            refit=refit,
            lead=lead,
            **keywords,
        )
    measure = names[0] if names and by is None else None
    outputs.write(scores, lambda: [scores_view(scores)], measure)
