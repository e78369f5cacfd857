"""`mrs backtest`."""

from pathlib import Path
from typing import Annotated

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
    from mrscli.cli.shared.backtests import Market, score_days, score_periods
    from mrscli.output.views import scores_view

    outputs = Outputs(run, output, extra=forecasts)
    market = Market(prices, regions, read, holidays, split("--measure", measures, str))
    if by is None:
        run.warn_unused(["paths"], "without --by")
        lengths = {"window": window, "days": days, "horizon": horizon, "threshold": threshold}
        chosen = {name: value for name, value in lengths.items() if value is not None}
        rows, scores = score_days(run, market, models, seasonal, fitting, cluster, chosen)
    else:
        from mrscli.outlooks.backtest import Replay

        idle = {"models", "horizon", "threshold", *names_in(seasonal), *names_in(fitting)}
        idle -= {"seed", "jobs", "price_floor", "price_cap"}
        run.warn_unused(sorted(idle), "on outlooks")
        replay = Replay(by, window, days)
        rows, scores = score_periods(run, market, replay, paths, seasonal, fitting, cluster)
    outputs.write(scores, lambda: [scores_view(scores)], extra=rows)
