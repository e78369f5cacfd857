"""`mrs forecast`."""

from typing import Annotated

from mrscli.cli.shared.inputs import analyse
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    FitFlags,
    Horizon,
    MarketFlags,
    ModelFlags,
    OutputFlags,
    Plot,
    Quantiles,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import warn_of_unused_seed


def command(
    run: Invocation,
    prices: MarketFlags,
    model: ModelFlags,
    fitting: FitFlags,
    output: OutputFlags,
    horizon: Horizon = 7,
    quantiles: Quantiles = None,
    threshold: Annotated[
        float | None, option("PRICE", "Add the chance of a higher price, and the expected excess.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Forecast the price and the regime on the days ahead.

    \b
    Examples:
      mrs forecast aemo --horizon 14 --plot fan.png
      mrs forecast aemo --ahead wind.csv
      mrs forecast aemo --fit fit.json --threshold 300 --quantiles 0.1,0.5,0.9,0.99
    """
    from mrscli.output.views import forecast_view

    warn_of_unused_seed(run, fitting)
    outputs = Outputs(run, output, plot)
    levels = split("--quantiles", quantiles, float) or None
    analysis = analyse(run, prices, model, fitting, to_forecast=True)
    table = analysis.forecast(horizon, quantiles=levels, threshold=threshold, plot=plot)
    outputs.write(table, lambda: [forecast_view(table)], analysis.measure)
