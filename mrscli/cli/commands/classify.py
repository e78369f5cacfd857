"""`mrs classify`."""

from functools import partial
from typing import Annotated, Literal

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, MarketFlags, ModelFlags, OutputFlags, Plot, option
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
    from mrscli.cli.shared.fits import fit_regions, joined_by_region
    from mrscli.prediction.classification import classify, count_regimes, episodes

    warn_of_unused_seed(run, fitting)
    if viterbi and by_episode and not plot:
        run.warn_unused(["probabilities"], "on the episodes of --viterbi")
    outputs = Outputs(run, output, plot)
    regions = fit_regions(run, prices, model, fitting)
    tables = []
    pictures = {}
    for fitted in regions:
        with run.about(fitted.prepared.label):
            days = classify(
                fitted.parts,
                fitted.best,
                probabilities=probabilities,
                viterbi=viterbi,
                covariates=fitted.covariates,
            )
            counts = [f"{count:,} {name}" for name, count in count_regimes(days).items()]
            run.note(f"Days by regime: {', '.join(counts)}.")
        intervals = fitted.prepared.intervals() if plot or by_episode else None
        runs = episodes(days, fitted.best, intervals=intervals) if by_episode else None
        tables.append(days.reset_index() if runs is None else runs)
        if plot:
            from mrscli.output.price_plots import plot_regimes

            pictures[fitted.prepared.label or ""] = partial(
                plot_regimes,
                parts=fitted.parts,
                days=days,
                model=fitted.best.model,
                intervals=intervals,
            )
    seasonal = regions[0].prepared.seasonal
    if probabilities != "smoothed" and seasonal.enabled and not seasonal.is_adaptive:
        run.note(
            f"The trend looks both ways, so past {probabilities} probabilities are not those "
            "that were known on the day; with --trend adaptive they are."
        )
    outputs.draw_each(pictures)
    outputs.write(joined_by_region(regions, tables))
