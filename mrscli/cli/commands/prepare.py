"""`mrs prepare`."""

import mrscli
from mrscli.cli.shared.inputs import open_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import OutputFlags, Plot, PriceFlags, SavedFit
from mrscli.cli.shared.outputs import Outputs


def command(
    run: Invocation,
    prices: PriceFlags,
    output: OutputFlags,
    fit: SavedFit = None,
    plot: Plot = None,
) -> None:
    """Split daily prices into trend, weekday effect and residual.

    \b
    Examples:
      mrs prepare aemo --region SA1 -o daily.csv --plot parts.png
      mrs prepare prices.csv --column SE3 --timezone Europe/Stockholm
    """
    outputs = Outputs(run, output, plot)
    market, keywords = open_market(prices, fit=fit)
    measure = prices.measure.measure
    if fit:
        saved = mrscli.load_fit(fit)  # Here, and only once, since it may be a pipe.
        keywords["fit"] = saved
        measure = saved.measure or measure
    outputs.write(market.prepare(plot=plot, **keywords), measure=measure)
