"""`mrs classify`."""

from typing import Annotated, Literal

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, ModelFlags, OutputFlags, Plot, PriceFlags, option
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import warn_of_unused_seed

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
    prices: PriceFlags,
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
    from mrscli.cli.shared.fits import fit_one
    from mrscli.prediction.classification import classify, count_regimes, episodes

    warn_of_unused_seed(run, fitting)
    if viterbi and by_episode and not plot:
        run.warn_unused(["probabilities"], "on the episodes of --viterbi")
    outputs = Outputs(run, output, plot)
    fitted = fit_one(run, prices, model, fitting)
    days = classify(
        fitted.parts,
        fitted.best,
        probabilities=probabilities,
        viterbi=viterbi,
        covariates=fitted.covariates,
    )
    counts = [f"{count:,} {name}" for name, count in count_regimes(days).items()]
    run.note(f"Days by regime: {', '.join(counts)}.")
    seasonal = fitted.prepared.seasonal
    if probabilities != "smoothed" and seasonal.enabled and not seasonal.is_adaptive:
        run.note(
            f"The trend looks both ways, so past {probabilities} probabilities are not those "
            "that were known on the day; with --trend adaptive they are."
        )
    intervals = fitted.prepared.intervals() if plot or by_episode else None
    if plot:
        from mrscli.output.price_plots import plot_regimes

        outputs.draw(
            lambda figure: plot_regimes(figure, fitted.parts, days, fitted.best.model, intervals)
        )
    table = episodes(days, fitted.best, intervals=intervals) if by_episode else days.reset_index()
    outputs.write(table)
