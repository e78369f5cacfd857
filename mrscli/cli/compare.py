"""`mrs compare`."""

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    AllModels,
    Deseasonalising,
    Fitting,
    ModelNames,
    Output,
    Plot,
    Reading,
    Source,
)
from mrscli.cli.results import Results


def command(
    run: Invocation,
    source: Source,
    reading: Reading,
    seasonal: Deseasonalising,
    fitting: Fitting,
    output: Output,
    models: ModelNames = None,
    every: AllModels = False,
    plot: Plot = None,
) -> None:
    """Rank models by BIC: the paper's four, unless others are named.

    \b
    Examples:
      mrs compare aemo
      mrs compare aemo --all --plot bic.png
      mrs compare aemo --model m1-ln --model mine.yaml -o bic.csv
    """
    from mrscli.cli.job import open_ranked
    from mrscli.estimation.comparison import rank
    from mrscli.output.views import comparison_view

    results = Results(run, output, plot)
    _, fits = open_ranked(run, results, source, reading, seasonal, models, every, fitting)
    ranking = rank(fits)
    if plot:
        from mrscli.output.model_plots import plot_ranking

        results.draw(lambda figure: plot_ranking(figure, ranking))
    results.write(ranking, lambda: [comparison_view(ranking)])
