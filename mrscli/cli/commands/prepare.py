"""`mrs prepare`."""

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
    from mrscli.cli.shared.models import open_saved
    from mrscli.cli.shared.prices import prepare_regions

    outputs = Outputs(run, output, plot)
    saved = open_saved(run, fit) if fit else None
    parts = prepare_regions(run, prices, saved)[0].parts
    if plot:
        from mrscli.output.price_plots import plot_parts

        outputs.draw(lambda figure: plot_parts(figure, parts))
    outputs.write(parts.reset_index())
