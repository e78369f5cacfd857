"""`mrs settle`."""

from typing import Annotated

from mrscli.cli.shared.inputs import read_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    MEASURES,
    By,
    FitFlags,
    HolidayFile,
    OutputFlags,
    Plot,
    Prices,
    ReadFlags,
    Regions,
    SavedFit,
    SeasonalFlags,
    given,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import tell_of_inputs_to_past_days, warn_of_unused_seed


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    output: OutputFlags,
    by: By = "quarter",
    regions: Regions = None,
    measures: Annotated[
        list[str] | None,
        option("NAME", f"{MEASURES}; repeats. Default: base, peak and cap:300.", "--measure"),
    ] = None,
    holidays: HolidayFile = None,
    model: Annotated[
        str | None, option("NAME|FILE", "Split each figure among this model's regimes.")
    ] = None,
    fit: SavedFit = None,
    plot: Plot = None,
) -> None:
    """Give each period's base, peak and cap prices, as contracts settle.

    \b
    Examples:
      mrs settle aemo --by quarter --plot quarters.png
      mrs settle aemo --by financial-year --measure evening --measure spread:2
      mrs settle aemo --region SA1 --model m2-ln
    """
    from mrscli.output.settlement_views import settlement_views

    if model or fit:
        warn_of_unused_seed(run, fitting)
    tell_of_inputs_to_past_days(run)
    outputs = Outputs(run, output, plot)
    keywords = given(seasonal, fitting, model=model or None, fit=fit, holidays=holidays)
    market = read_market(prices, regions, read, keywords)
    names = split("--measure", measures, str)
    with run.progress("Fitting") as progress:
        table = market.settle(by, measure=names, plot=plot, progress=progress, **keywords)
    outputs.write(table, lambda: settlement_views(table))
