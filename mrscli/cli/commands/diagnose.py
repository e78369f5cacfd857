"""`mrs diagnose`."""

from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, ModelFlags, OutputFlags, Plot, PriceFlags, option
from mrscli.cli.shared.outputs import Outputs


def command(
    run: Invocation,
    prices: PriceFlags,
    model: ModelFlags,
    fitting: FitFlags,
    output: OutputFlags,
    residuals: Annotated[Path | None, option("FILE", "Write each day's PIT residual here.")] = None,
    plot: Plot = None,
) -> None:
    """Test a model's assumptions.

    \b
    Examples:
      mrs diagnose aemo --model m2-ln --plot residuals.png
      mrs diagnose aemo --fit fit.json -o checks.csv --residuals pit.csv
    """
    from mrscli.cli.shared.fits import fit_one
    from mrscli.output.views import checks_view
    from mrscli.prediction.diagnostics import diagnose

    outputs = Outputs(run, output, plot, residuals)
    fitted = fit_one(run, prices, model, fitting)
    found = diagnose(
        fitted.parts, fitted.best, seed=fitting.seed or 0, covariates=fitted.covariates
    )
    if plot:
        from mrscli.output.model_plots import plot_residuals

        outputs.draw(lambda figure: plot_residuals(figure, found.residuals))
    outputs.write(
        found.checks, lambda: [checks_view(found.checks)], extra=found.residuals.reset_index()
    )
