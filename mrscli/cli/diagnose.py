"""`mrs diagnose`."""

from pathlib import Path
from typing import Annotated

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    Choice,
    Deseasonalising,
    Fitting,
    Output,
    Plot,
    Reading,
    Source,
    option,
)
from mrscli.cli.results import Results


def command(
    run: Invocation,
    source: Source,
    choice: Choice,
    reading: Reading,
    seasonal: Deseasonalising,
    fitting: Fitting,
    output: Output,
    residuals: Annotated[Path | None, option("FILE", "Write each day's PIT residual here.")] = None,
    plot: Plot = None,
) -> None:
    """Test a model's assumptions.

    \b
    Examples:
      mrs diagnose aemo --model m2-ln --plot residuals.png
      mrs diagnose aemo --fit fit.json -o checks.csv --residuals pit.csv
    """
    from mrscli.cli.job import open_fitted
    from mrscli.output.views import checks_view
    from mrscli.prediction.diagnostics import diagnose

    results = Results(run, output, plot, residuals)
    job, fitted = open_fitted(run, results, source, reading, seasonal, choice, fitting)
    found = diagnose(job.parts, fitted, seed=fitting.seed or 0, covariates=job.covariates)
    if plot:
        from mrscli.output.model_plots import plot_residuals

        results.draw(lambda figure: plot_residuals(figure, found.residuals))
    results.write(
        found.checks, lambda: [checks_view(found.checks)], extra=found.residuals.reset_index()
    )
