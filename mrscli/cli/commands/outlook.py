"""`mrs outlook`."""

from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.inputs import read_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    MEASURES,
    Curve,
    HolidayFile,
    OutlookPaths,
    OutputFlags,
    Periods,
    Plot,
    PriceCap,
    PriceFloor,
    Prices,
    Quantiles,
    Quotes,
    ReadFlags,
    Regions,
    Seed,
    given,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.quotes import read_quotes


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    output: OutputFlags,
    periods: Periods = None,
    regions: Regions = None,
    measures: Annotated[
        list[str] | None,
        option("NAME", f"{MEASURES}; repeats. Default: base and cap:300.", "--measure"),
    ] = None,
    quotes: Quotes = None,
    curve: Curve = None,
    paths: OutlookPaths = None,
    seed: Seed = None,
    quantiles: Quantiles = None,
    holidays: HolidayFile = None,
    price_floor: PriceFloor = None,
    price_cap: PriceCap = None,
    totals: Annotated[Path | None, option("FILE", "Write what each path settles at.")] = None,
    scenarios: Annotated[
        Path | None, option("FILE", "Write every path's prices and demand: .csv or .parquet.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Say what swaps and caps may settle at, up to four years ahead.

    \b
    Examples:
      mrs outlook aemo --plot outlook.png
      mrs outlook aemo --region SA1 --period 2025Q3 --quote base=95 --quote cap:300=12
      mrs outlook aemo --curve curve.csv
      mrs outlook aemo --period FY2026 --paths 200 --scenarios paths.parquet
    """
    from mrscli.output.settlement_views import outlook_view

    outputs = Outputs(run, output, plot, totals, scenarios)
    levels = split("--quantiles", quantiles, float) or None
    quoted = read_quotes(quotes or [])
    keywords = given(holidays=holidays, price_floor=price_floor, price_cap=price_cap, curve=curve)
    table = read_market(prices, regions, read, keywords).outlook(
        split("--period", periods, str),
        measure=split("--measure", measures, str),
        quote=quoted,
        paths=paths,
        seed=seed,
        quantiles=levels,
        totals=totals,
        scenarios=scenarios,
        plot=plot,
        **keywords,
    )
    outputs.write(table, lambda: [outlook_view(table)])
