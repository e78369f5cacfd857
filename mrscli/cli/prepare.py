"""`mrs prepare`."""

from mrscli.cli.console import Invocation
from mrscli.cli.options import Deseasonalising, Fitting, Output, Plot, Reading, SavedFit, Source
from mrscli.cli.results import Results


def command(
    run: Invocation,
    source: Source,
    reading: Reading,
    seasonal: Deseasonalising,
    output: Output,
    fit: SavedFit = None,
    plot: Plot = None,
) -> None:
    """Split daily prices into trend, weekday effect and residual.

    \b
    Examples:
      mrs prepare aemo --region SA1 -o daily.csv --plot parts.png
      mrs prepare prices.csv --column SE3 --timezone Europe/Stockholm
    """
    from mrscli.cli.choices import open_saved
    from mrscli.cli.job import open_job

    results = Results(run, output, plot)
    parts = open_job(
        run, results, source, reading, seasonal, Fitting(), open_saved(results, fit)
    ).parts
    if plot:
        from mrscli.output.price_plots import plot_parts

        results.draw(lambda figure: plot_parts(figure, parts))
    results.write(parts.reset_index())
