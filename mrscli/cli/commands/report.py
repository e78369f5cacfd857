"""`mrs report`."""

import shlex
from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    FitFlags,
    Horizon,
    MarketFlags,
    OutputFlags,
    Quiet,
    RankingFlags,
    SavedFit,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.errors import UsageError


def command(
    run: Invocation,
    prices: MarketFlags,
    models: RankingFlags,
    fitting: FitFlags,
    fit: SavedFit = None,
    horizon: Horizon = 7,
    output: Annotated[
        Path, option("FILE", "The page to write. Default: report.html.", "--output", "-o")
    ] = Path("report.html"),
    quiet: Quiet = False,
) -> None:
    """Write one self-contained web page on today, the week and the quarter.

    \b
    Examples:
      mrs report aemo --model adaptive -o report.html
      mrs report aemo --region SA1 --all --horizon 14 -o report.html
    """
    from mrscli.cli.shared.fits import rank_models, use_saved
    from mrscli.estimation.reuse import rescored
    from mrscli.output.report.analysis import Region
    from mrscli.output.report.page import render_page
    from mrscli.output.report.wording import joined

    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise UsageError(f"a report is a web page, and {output} is not; end the name with .html")
    outputs = Outputs(run, OutputFlags(output, "table"))
    if fit:
        run.warn_unused(["seed"], "with --fit, which brings its own")
        fitted = use_saved(run, prices, fit, fitting)
    else:
        fitted = rank_models(run, prices, models, fitting)
    regions = []
    for each in fitted:
        fits = each.fits
        if fit and fitting.memory:  # The saved log-likelihood is that of the saved memory.
            fits = [rescored(each.best, each.parts, each.covariates)]
        daily = each.prepared.daily
        notes = [daily.summary, *(note.for_shell() for note in daily.history.notes)]
        intervals = each.prepared.intervals()
        name = daily.region or ""
        regions.append(
            Region(name, each.parts, fits, each.covariates, daily.history, intervals, notes)
        )
    names = joined([region.name for region in regions])
    title = f"Price regimes in {names}" if names else "Price regimes"
    page = render_page(regions, horizon, title, shlex.join(["mrs", *_repeatable(run.arguments)]))
    outputs.write_bytes([page.encode()])
    run.note(f"Wrote {output}.")


def _repeatable(arguments: tuple[str, ...]) -> list[str]:
    """Leave out the options that do not affect the analysis, so that the page is the same."""
    idle = ("--jobs", "--output", "-o")
    return [
        word
        for before, word in zip(("", *arguments), arguments, strict=False)
        if before not in idle and word.partition("=")[0] not in (*idle, "--quiet", "-q")
    ]
