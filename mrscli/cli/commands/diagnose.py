"""`mrs diagnose`."""

from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.inputs import analyse
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, ModelFlags, OutputFlags, Plot, PriceFlags, option
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import tell_of_inputs_to_past_days, warn_of_unused_limits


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
    from mrscli.output.views import checks_view

    tell_of_inputs_to_past_days(run)
    warn_of_unused_limits(run)
    outputs = Outputs(run, output, plot, residuals)
    analysis = analyse(run, prices, model, fitting)
    checks = analysis.diagnose(residuals=residuals, plot=plot)
    outputs.write(checks, lambda: [checks_view(checks)], analysis.measure)
