"""`mrs risk`."""

from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.inputs import read_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    Book,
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
    book: Book,
    read: ReadFlags,
    output: OutputFlags,
    periods: Periods = None,
    regions: Regions = None,
    hedge: Annotated[
        bool, option(None, "Add the swaps and caps that make the shortfall least.", "--hedge")
    ] = False,
    quotes: Quotes = None,
    curve: Curve = None,
    paths: OutlookPaths = None,
    seed: Seed = None,
    quantiles: Quantiles = None,
    holidays: HolidayFile = None,
    price_floor: PriceFloor = None,
    price_cap: PriceCap = None,
    totals: Annotated[Path | None, option("FILE", "Write each path's cash.")] = None,
    plot: Plot = None,
) -> None:
    """Say what your own positions may make, and how to hedge them.

    \b
    Examples:
      mrs risk aemo --book book.yaml --plot risk.png
      mrs risk aemo --book book.yaml --period 2025Q3 --curve curve.csv --hedge
    """
    from mrscli.output.book_views import risk_views

    outputs = Outputs(run, output, plot, totals)
    levels = split("--quantiles", quantiles, float) or None
    quoted = read_quotes(quotes or [])
    keywords = given(
        book=book, holidays=holidays, price_floor=price_floor, price_cap=price_cap, curve=curve
    )
    table = read_market(prices, regions, read, keywords).risk(
        period=split("--period", periods, str),
        hedge=hedge,
        quote=quoted,
        paths=paths,
        seed=seed,
        quantiles=levels,
        totals=totals,
        plot=plot,
        **keywords,
    )
    outputs.write(table, lambda: risk_views(table))
