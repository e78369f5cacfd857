"""`mrs fit`."""

from typing import Annotated

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    Choice,
    Cluster,
    Deseasonalising,
    Fitting,
    ModelName,
    Output,
    Reading,
    Source,
    option,
)
from mrscli.cli.results import Results
from mrscli.errors import UsageError


def command(
    run: Invocation,
    source: Source,
    reading: Reading,
    seasonal: Deseasonalising,
    fitting: Fitting,
    cluster: Cluster,
    output: Output,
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
    from mrscli.cli.job import open_fitted
    from mrscli.cli.workers import open_workers
    from mrscli.estimation.fit_file import fit_json
    from mrscli.estimation.intervals import with_intervals
    from mrscli.output.views import fit_headline, fit_views

    if cluster.scheduler and not bootstrap:
        raise UsageError("--scheduler runs the bootstrap here; add --bootstrap N, or leave it out")
    results = Results(run, output)
    job, fitted = open_fitted(run, results, source, reading, seasonal, Choice(model), fitting)
    with open_workers(run, cluster, fitting.jobs if bootstrap else 1, "Bootstrap") as workers:
        result = with_intervals(
            fitted,
            job.parts["residual"],
            covariates=job.covariates,
            bootstrap=bootstrap,
            workers=workers,
        )
    for warning in result.warnings[len(fitted.warnings) :]:
        run.warn(warning)
    results.write(
        result.parameters,
        lambda: [fit_headline(result), *fit_views(result)],
        json=lambda: fit_json(result),
    )
