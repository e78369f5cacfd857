"""`mrs forecast`."""

from functools import partial
from typing import Annotated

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
      mrs forecast aemo --model adaptive --horizon 14 --plot fan.png
      mrs forecast aemo --fit fit.json --threshold 300 --quantiles 0.1,0.5,0.9,0.99
    """
    from mrscli.cli.shared.fits import fit_regions, joined_by_region
    from mrscli.output.views import forecast_view
    from mrscli.prediction.forecast import QUANTILES, forecast, forecast_notes

    warn_of_unused_seed(run, fitting)
    outputs = Outputs(run, output, plot)
    levels = split("--quantiles", quantiles, float) or QUANTILES
    regions = fit_regions(run, prices, model, fitting)
    tables = []
    pictures = {}
    for fitted in regions:
        with run.about(fitted.prepared.label):
            ahead = forecast(
                fitted.parts,
                fitted.best,
                horizon,
                quantiles=levels,
                threshold=threshold,
                covariates=fitted.covariates,
            )
        for note in forecast_notes(fitted.parts, ahead, fitted.best.model):
            run.note_once(note)
        tables.append(ahead.reset_index())
        if plot:
            from mrscli.output.price_plots import plot_forecast

            drawn = partial(plot_forecast, parts=fitted.parts, ahead=ahead, threshold=threshold)
            pictures[fitted.prepared.label or ""] = drawn
    outputs.draw_each(pictures)
    table = joined_by_region(regions, tables)
    outputs.write(table, lambda: [forecast_view(table)])
