"""`mrs simulate`."""

from typing import Annotated

import typer

import mrscli
from mrscli.cli.shared.inputs import analyse, open_covariates, open_truth
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    Ahead,
    Covariates,
    FitFlags,
    MeasureFlags,
    ModelFlags,
    OptionalPrices,
    OutputFlags,
    PriceFlags,
    ReadFlags,
    Region,
    SeasonalFlags,
    Seed,
    names_in,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.errors import UsageError

_READ_COVARIATES_TOO = ("date_order", "decimal", "encoding")


def command(
    run: Invocation,
    model: ModelFlags,
    read: ReadFlags,
    seasonal: SeasonalFlags,
    measure: MeasureFlags,
    output: OutputFlags,
    prices: OptionalPrices = None,
    length: Annotated[
        int, typer.Option("--length", "--horizon", metavar="N", help="The steps to draw.")
    ] = 365,
    paths: Annotated[int, option("N", "With PRICES: how many scenarios. Default: 1.")] = 1,
    seed: Seed = None,
    region: Region = None,
    covariates: Covariates = None,
    ahead: Ahead = None,
) -> None:
    """Draw a series from a model, or scenarios that continue PRICES.

    Without PRICES, the model must have all its values, and --start puts dates on the steps.

    \b
    Examples:
      mrs simulate --model model-1 --length 400 --seed 1 -o series.csv
      mrs simulate aemo --length 30 --paths 1000 -o scenarios.csv
    """
    outputs = Outputs(run, output)
    if prices:
        flags = PriceFlags(prices, region, read, seasonal, measure)
        fitting = FitFlags(covariates=covariates, ahead=ahead, seed=seed)
        analysis = analyse(run, flags, model, fitting, to_forecast=True)
        outputs.write(analysis.simulate(length, paths=paths), measure=analysis.measure)
        return
    if paths != 1:
        raise UsageError("--paths continues from prices; give PRICES too, or leave it out")
    used = ("start", *_READ_COVARIATES_TOO) if covariates else ("start",)
    about_prices = ["region", "ahead", *names_in(read), *names_in(seasonal), *names_in(measure)]
    run.warn_unused([name for name in about_prices if name not in used], "without PRICES")
    truth = mrscli.load_model(open_truth(model))
    table = open_covariates(covariates, truth, read)
    drawn = mrscli.simulate(truth, length, seed=seed or 0, start=read.start, covariates=table)
    outputs.write(drawn.reset_index())
