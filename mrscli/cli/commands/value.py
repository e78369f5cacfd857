"""`mrs value`."""

from typing import Annotated

from mrscli.cli.shared.inputs import read_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    Book,
    By,
    FitFlags,
    HolidayFile,
    OutputFlags,
    Prices,
    ReadFlags,
    Regions,
    SavedFit,
    SeasonalFlags,
    given,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import tell_of_inputs_to_past_days, warn_of_unused_seed


def command(
    run: Invocation,
    prices: Prices,
    book: Book,
    read: ReadFlags,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    output: OutputFlags,
    by: By = "quarter",
    regions: Regions = None,
    holidays: HolidayFile = None,
    model: Annotated[
        str | None, option("NAME|FILE", "Split the cash among this model's regimes.")
    ] = None,
    fit: SavedFit = None,
) -> None:
    """Give what your own positions made in each period.

    \b
    Examples:
      mrs value aemo --book book.yaml --by month
      mrs value aemo --book book.yaml --start 2025 --model scarcity
    """
    from mrscli.output.book_views import value_views

    if model or fit:
        warn_of_unused_seed(run, fitting)
    tell_of_inputs_to_past_days(run)
    outputs = Outputs(run, output)
    keywords = given(seasonal, fitting, book=book, model=model or None, fit=fit, holidays=holidays)
    market = read_market(prices, regions, read, keywords)
    with run.progress("Fitting") as progress:
        table = market.value(by=by, progress=progress, **keywords)
    outputs.write(table, lambda: value_views(table))
