"""`mrs forecast`."""

from typing import Annotated

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    Choice,
    Deseasonalising,
    Fitting,
    Horizon,
    Output,
    Plot,
    Reading,
    Source,
    option,
    split,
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
    horizon: Horizon = 7,
    quantiles: Annotated[
        list[str] | None, option("LIST", "Their levels. Default: 0.05,0.25,0.5,0.75,0.95.")
    ] = None,
    threshold: Annotated[
        float | None, option("PRICE", "Add the chance of a higher price, and the expected excess.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Forecast the price and the regime on the days ahead.

    \b
    Examples:
      mrs forecast aemo --model m2-ln --horizon 14 --plot fan.png
      mrs forecast aemo --fit fit.json --threshold 300 --quantiles 0.1,0.5,0.9,0.99
    """
    from mrscli.cli.job import open_fitted
    from mrscli.output.views import forecast_view
    from mrscli.prediction.forecast import QUANTILES, forecast, forecast_notes

    results, levels = (
        Results(run, output, plot),
        split("--quantiles", quantiles, float) or QUANTILES,
    )
    job, fitted = open_fitted(run, results, source, reading, seasonal, choice, fitting)
    ahead = forecast(
        job.parts, fitted, horizon, quantiles=levels, threshold=threshold, covariates=job.covariates
    )
    for note in forecast_notes(ahead, fitted.model):
        run.note(note)
    if plot:
        from mrscli.output.price_plots import plot_forecast

        results.draw(lambda figure: plot_forecast(figure, job.parts, ahead, threshold))
    results.write(ahead.reset_index(), lambda: [forecast_view(ahead.reset_index())])
