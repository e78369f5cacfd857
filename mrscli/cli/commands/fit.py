"""`mrs fit`."""

from typing import Annotated

from mrscli.cli.shared.inputs import open_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    ClusterFlags,
    FitFlags,
    ModelName,
    OutputFlags,
    PriceFlags,
    given,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import tell_of_inputs_to_past_days, warn_of_unused_seed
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
      mrs fit series.csv --model mine.yaml --bootstrap 500
    """
    from mrscli.cli.shared.workers import open_workers
    from mrscli.estimation.fit_file import fit_json
    from mrscli.output.views import fit_views

    if cluster.scheduler and not bootstrap:
        raise UsageError("--scheduler runs the bootstrap here; add --bootstrap N, or leave it out")
    if not bootstrap:
        run.warn_unused(["journal"], "without --bootstrap")
        warn_of_unused_seed(run, fitting)
    tell_of_inputs_to_past_days(run)
    outputs = Outputs(run, output)
    market, keywords = open_market(prices, model=model or None, **given(fitting))
    with (
        open_workers(run, cluster, fitting.jobs if bootstrap else 1, "Bootstrap") as workers,
        run.progress("Fitting") as progress,
    ):
        analysis = market.fit(bootstrap=bootstrap, workers=workers, progress=progress, **keywords)
    result = analysis.result
    if outputs.format == "json":
        outputs.write_bytes([fit_json(result).encode()])
    else:
        outputs.write(
            analysis.parameters,
            lambda: [result.headline, *fit_views(result)],
            analysis.measure,
        )
