"""`mrs classify`."""

from typing import Annotated, Literal

from mrscli.cli.shared.inputs import analyse
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, MarketFlags, ModelFlags, OutputFlags, Plot, option
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import (
    tell_of_inputs_to_past_days,
    warn_of_unused_limits,
    warn_of_unused_seed,
)

Probabilities = Annotated[
    Literal["smoothed", "filtered", "predicted"],
    option(
        "KIND",
        "Given all residuals (smoothed, the default), those up to each day (filtered), or those "
        "before it (predicted). The wavelet trend looks ahead in all three; the adaptive never.",
    ),
]


def command(
    run: Invocation,
    prices: MarketFlags,
    model: ModelFlags,
    fitting: FitFlags,
    output: OutputFlags,
    probabilities: Probabilities = "smoothed",
    viterbi: Annotated[
        bool, option(None, "Take each regime from the likeliest whole path.", "--viterbi")
    ] = False,
    by_episode: Annotated[
        bool, option(None, "One row for each run of spike or drop days.", "--episodes")
    ] = False,
    plot: Plot = None,
) -> None:
    """Say which regime each day was in.

    \b
    Examples:
      mrs classify aemo -o regimes.csv --plot regimes.png
      mrs classify aemo --measure evening --plot evenings.png
      mrs classify aemo --model m2-ln --viterbi --episodes
      mrs classify aemo --fit fit.json --probabilities filtered --max-age 2
    """
    warn_of_unused_seed(run, fitting)
    if viterbi and by_episode and not plot:
        run.warn_unused(["probabilities"], "on the episodes of --viterbi")
    tell_of_inputs_to_past_days(run)
    warn_of_unused_limits(run)
    outputs = Outputs(run, output, plot)
    analysis = analyse(run, prices, model, fitting)
    answer = analysis.episodes if by_episode else analysis.classify
    table = answer(probabilities=probabilities, viterbi=viterbi, plot=plot)
    outputs.write(table, measure=analysis.measure)
