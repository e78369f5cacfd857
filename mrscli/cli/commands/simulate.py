"""`mrs simulate`."""

from typing import Annotated

import typer

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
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
) -> None:
    """Draw a series from a model, or scenarios that continue PRICES.

    Without PRICES, the model must have all its values, and --start puts dates on the steps.

    \b
    Examples:
      mrs simulate --model model-1 --length 400 --seed 1 -o series.csv
      mrs simulate aemo --fit fit.json --length 30 --paths 1000 -o scenarios.csv
    """
    from mrscli.cli.shared.fits import fit_one
    from mrscli.cli.shared.models import open_truth
    from mrscli.cli.shared.prices import open_covariates
    from mrscli.model.catalogue import load_model
    from mrscli.model.simulation import simulate
    from mrscli.prediction.scenarios import scenarios

    outputs = Outputs(run, output)
    if prices:
        fitting = FitFlags(covariates=covariates, seed=seed)
        fitted = fit_one(run, PriceFlags(prices, region, read, seasonal, measure), model, fitting)
        drawn = scenarios(
            fitted.parts,
            fitted.best,
            length,
            paths=paths,
            seed=seed or 0,
            covariates=fitted.covariates,
        )
        lacks = "the prices within each day"
        if not fitted.prepared.seasonal.is_adaptive:
            lacks = f"the level's drift and {lacks}"
        run.note(f"These scenarios leave out {lacks}; for swaps and caps, use mrs outlook.")
    elif paths != 1:
        raise UsageError("--paths continues from prices; give PRICES too, or leave it out")
    else:
        used = ("start", *_READ_COVARIATES_TOO) if covariates else ("start",)
        about_prices = ["region", *names_in(read), *names_in(seasonal), *names_in(measure)]
        run.warn_unused([name for name in about_prices if name not in used], "without PRICES")
        truth = load_model(open_truth(run, model))
        table = open_covariates(run, covariates, [truth], read)
        drawn = simulate(truth, length, seed=seed or 0, start=read.start, covariates=table)
    outputs.write(drawn.reset_index())
