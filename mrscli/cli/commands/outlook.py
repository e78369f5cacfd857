"""`mrs outlook`."""

from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    MEASURES,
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
            "2025-07, 2025Q3, 2025 or FY2026; repeats. Default: this quarter and the next.",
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
    paths: OutlookPaths = None,
    seed: Seed = None,
    quantiles: Quantiles = None,
    holidays: HolidayFile = None,
    price_floor: PriceFloor = None,
    price_cap: PriceCap = None,
    totals: Annotated[Path | None, option("FILE", "Write what each path settles at.")] = None,
    scenarios: Annotated[
        Path | None, option("FILE", "Write every path's interval prices: .csv or .parquet.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Say what swaps and caps may settle at, up to two years ahead.

    \b
    Examples:
      mrs outlook aemo --plot outlook.png
      mrs outlook aemo --region SA1 --period 2025Q3 --quote base=95 --quote cap:300=12
      mrs outlook aemo --period FY2026 --paths 200 --scenarios paths.parquet
    """
    from mrscli.cli.shared.reading import open_holidays, read_markets
    from mrscli.outlooks.request import Request, draw_outlook
    from mrscli.outlooks.simulation import PATHS
    from mrscli.output.settlement_views import outlook_view
    from mrscli.prediction.forecast import QUANTILES, check_quantiles
    from mrscli.prediction.settlement import past_settlements

    outputs = Outputs(run, output, plot, extra=totals, long=scenarios)
    levels = check_quantiles(split("--quantiles", quantiles, float) or QUANTILES).tolist()
    request = Request(
        periods=split("--period", periods, str),
        measures=split("--measure", measures, str),
        paths=PATHS if paths is None else paths,
        seed=seed or 0,
        quotes=dict(map(_quote, split("--quote", quotes, str))),
        price_floor=price_floor,
        price_cap=price_cap,
    )
    own_holidays = open_holidays(run, holidays, read)
    histories = read_markets(run, prices, regions, read)
    drawn, cautions = draw_outlook(histories, request, own_holidays)
    outputs.check_room(drawn.scenario_rows)
    table = drawn.table(levels)

    run.note(f"Drew {request.paths:,} paths from {drawn.first_day:%Y-%m-%d}.")
    for caution in cautions:
        run.warn(caution)
    if not table["measure"].eq("peak").any():
        run.warn_unused(["holidays"], "on any measure but peak")
    if plot:
        from mrscli.output.outlook_plots import plot_outlook

        past = past_settlements(histories, table, own_holidays)
        outputs.draw(lambda figure: plot_outlook(figure, drawn.totals(), past))
    outputs.write_long(drawn.scenarios())
    outputs.write(table, lambda: [outlook_view(table)], extra=drawn.totals() if totals else None)


def _quote(text: str) -> tuple[str, float]:
    name, _, price = text.rpartition("=")
    try:
        return name or "base", float(price)
    except ValueError as error:
        raise UsageError(f"--quote {text!r} needs a measure and a price, as in base=95") from error
