"""`mrs compare`."""

from mrscli.cli.shared.inputs import open_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, OutputFlags, Plot, PriceFlags, RankingFlags, given
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import (
    tell_of_inputs_to_past_days,
    warn_of_unused_seed,
)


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
    from mrscli.output.views import comparison_view

    warn_of_unused_seed(run, fitting)
    tell_of_inputs_to_past_days(run)
    outputs = Outputs(run, output, plot)
    market, keywords = open_market(prices, **given(models, fitting))
    with run.progress("Fitting") as progress:
        ranking = market.compare(plot=plot, progress=progress, **keywords)
    outputs.write(ranking, lambda: [comparison_view(ranking)], prices.measure.measure)
