"""`mrs compare`."""

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, OutputFlags, Plot, PriceFlags, RankingFlags
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import warn_of_unused_seed


def command(
    run: Invocation,
    prices: PriceFlags,
    models: RankingFlags,
    fitting: FitFlags,
    output: OutputFlags,
    plot: Plot = None,
) -> None:
    """Rank models by BIC: the paper's four, unless others are named.

    \b
    Examples:
      mrs compare aemo
      mrs compare aemo --all --plot bic.png
      mrs compare aemo --model m1-ln --model mine.yaml -o bic.csv
    """
    from mrscli.cli.shared.fits import rank_models
    from mrscli.estimation.comparison import rank
    from mrscli.output.views import comparison_view

    warn_of_unused_seed(run, fitting)
    outputs = Outputs(run, output, plot)
    ranking = rank(rank_models(run, prices, models, fitting)[0].fits)
    if plot:
        from mrscli.output.model_plots import plot_ranking

        outputs.draw(lambda figure: plot_ranking(figure, ranking))
    outputs.write(ranking, lambda: [comparison_view(ranking)])
