"""`mrs classify`."""

from typing import Annotated, Literal

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    Choice,
    Deseasonalising,
    Fitting,
    Output,
    Plot,
    Reading,
    Source,
    option,
)
from mrscli.cli.results import Results

Probabilities = Annotated[
    Literal["smoothed", "filtered", "predicted"],
    option(
        "KIND",
        "Given all days (smoothed, the default), those up to each (filtered), "
        "or those before it (predicted).",
    ),
]


def command(
    run: Invocation,
    source: Source,
    choice: Choice,
    reading: Reading,
    seasonal: Deseasonalising,
    fitting: Fitting,
    output: Output,
    probabilities: Probabilities = "smoothed",
    viterbi: Annotated[
        bool, option(None, "Take each regime from the likeliest whole path.", "--viterbi")
    ] = False,
    runs: Annotated[
        bool, option(None, "One row for each run of spike or drop days.", "--episodes")
    ] = False,
    plot: Plot = None,
) -> None:
    """Say which regime each day was in.

    \b
    Examples:
      mrs classify aemo -o regimes.csv --plot regimes.png
      mrs classify aemo --model m2-ln --viterbi --episodes
      mrs classify aemo --fit fit.json --probabilities filtered --max-age 2
    """
    from mrscli.cli.job import open_fitted
    from mrscli.prediction.classification import classify, count_regimes, episodes

    results = Results(run, output, plot)
    job, fitted = open_fitted(run, results, source, reading, seasonal, choice, fitting)
    days = classify(
        job.parts, fitted, probabilities=probabilities, viterbi=viterbi, covariates=job.covariates
    )
    counts = count_regimes(days)
    run.note(f"Days by regime: {', '.join(f'{count:,} {name}' for name, count in counts.items())}.")
    if plot:
        from mrscli.output.price_plots import plot_regimes

        results.draw(lambda figure: plot_regimes(figure, job.parts, days, fitted.model))
    results.write(episodes(days, fitted) if runs else days.reset_index())
