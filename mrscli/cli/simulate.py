"""`mrs simulate`."""

from typing import Annotated

import typer

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    Choice,
    Covariates,
    Deseasonalising,
    Fitting,
    OptionalPrices,
    Output,
    Reading,
    Region,
    Seed,
    Source,
    option,
)
from mrscli.cli.results import Results
from mrscli.errors import UsageError


def command(
    run: Invocation,
    choice: Choice,
    reading: Reading,
    seasonal: Deseasonalising,
    output: Output,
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
    from mrscli.cli.choices import open_truth
    from mrscli.cli.job import open_fitted, read_extra
    from mrscli.estimation.result import model_of
    from mrscli.model.simulation import simulate
    from mrscli.prediction.scenarios import scenarios

    results = Results(run, output)
    if prices:
        fitting = Fitting(covariates=covariates, seed=seed)
        job, fitted = open_fitted(
            run, results, Source(prices, region), reading, seasonal, choice, fitting
        )
        drawn = scenarios(
            job.parts, fitted, length, paths=paths, seed=seed or 0, covariates=job.covariates
        )
    elif paths != 1:
        raise UsageError("--paths continues from prices; give PRICES too, or leave it out")
    else:
        results.protect([covariates])
        model = model_of(open_truth(results, choice))
        drawn = simulate(
            model,
            length,
            seed=seed or 0,
            start=reading.start,
            covariates=read_extra(covariates, reading),
        )
    results.write(drawn.reset_index())
