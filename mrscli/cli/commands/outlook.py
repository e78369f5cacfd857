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
    Plot,
    PriceCap,
    PriceFloor,
    Prices,
    Quantiles,
    ReadFlags,
    Regions,
    Seed,
    given,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.errors import UsageError


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    output: OutputFlags,
    periods: Annotated[
        list[str] | None,
        option(
            "PERIOD",
            "2025-07, 2025Q3, 2025 or FY2026; repeats. Default: the curve's, or this quarter "
            "and the next.",
            "--period",
        ),
    ] = None,
    regions: Regions = None,
    measures: Annotated[
        list[str] | None,
        option("NAME", f"{MEASURES}; repeats. Default: base and cap:300.", "--measure"),
    ] = None,
    quotes: Annotated[
        list[str] | None,
        option(
            "MEASURE=PRICE",
            "Move the paths to this mean: base=95, or SA1/2025Q3/cap:300=12; repeats.",
            "--quote",
        ),
    ] = None,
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
    quoted = _read_quotes(quotes or [])
    keywords = given(holidays=holidays, price_floor=price_floor, price_cap=price_cap, curve=curve)
    table = read_market(run, prices, regions, read, keywords).outlook(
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


def _read_quotes(texts: list[str]) -> dict[str, float]:
    """A comma may part two quotes. A bare number after one is a decimal or a thousands comma."""
    quotes: dict[str, float] = {}
    for text in texts:
        items = text.split(",")
        if any("=" not in item for item in items[1:]):
            raise UsageError(
                f"--quote {text!r} has a comma inside a price, or two prices for one contract; "
                "write one price with no comma, as in base=95.50 or base=1200"
            )
        for name, price in map(_read_quote, items):
            if name in quotes and quotes[name] != price:
                both = f"{quotes[name]:g} and {price:g}"
                raise UsageError(f"--quote gives two prices for {name}, {both}; keep one")
            quotes[name] = price
    return quotes


def _read_quote(text: str) -> tuple[str, float]:
    name, _, price = text.rpartition("=")
    try:
        return name.strip() or "base", float(price)
    except ValueError as error:
        raise UsageError(f"--quote {text!r} needs a measure and a price, as in base=95") from error
