"""`mrs fit`."""

from typing import Annotated

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    ClusterFlags,
    FitFlags,
    ModelFlags,
    ModelName,
    OutputFlags,
    PriceFlags,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import warn_of_unused_seed
from mrscli.errors import UsageError


def command(
    run: Invocation,
    prices: PriceFlags,
    fitting: FitFlags,
    cluster: ClusterFlags,
    output: OutputFlags,
    model: ModelName = None,
    bootstrap: Annotated[
        int, option("N", "Add intervals from N simulated series, each fitted again.")
    ] = 0,
) -> None:
    """Fit one model, and show its parameters with their intervals.

    \b
    Examples:
      mrs fit aemo --model m2-ln
      mrs fit aemo --start 2013-01-01 --end 2017-08-31 -o fit.json
      mrs fit series.csv --no-seasonal --model mine.yaml --bootstrap 500
    """
    from mrscli.cli.shared.fits import fit_one
    from mrscli.cli.shared.workers import open_workers
    from mrscli.estimation.fit_file import fit_json
    from mrscli.estimation.intervals import with_intervals
    from mrscli.output.views import fit_headline, fit_views

    if cluster.scheduler and not bootstrap:
        raise UsageError("--scheduler runs the bootstrap here; add --bootstrap N, or leave it out")
    if not bootstrap:
        run.warn_unused(["journal"], "without --bootstrap")
        warn_of_unused_seed(run, fitting)
    outputs = Outputs(run, output)
    fitted = fit_one(run, prices, ModelFlags(model), fitting)
    with open_workers(run, cluster, fitting.jobs if bootstrap else 1, "Bootstrap") as workers:
        result = with_intervals(
            fitted.best,
            fitted.parts["residual"],
            covariates=fitted.covariates,
            bootstrap=bootstrap,
            workers=workers,
        )
    for warning in result.warnings[len(fitted.best.warnings) :]:
        run.warn(warning)
    if outputs.format == "json":
        outputs.write_bytes([fit_json(result).encode()])
    else:
        outputs.write(result.parameters, lambda: [fit_headline(result), *fit_views(result)])
