"""`mrs report`."""

import shlex
from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    FitFlags,
    Horizon,
    OutputFlags,
    PriceFlags,
    Quiet,
    RankingFlags,
    SavedFit,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.errors import UsageError


def command(
    run: Invocation,
    prices: PriceFlags,
    models: RankingFlags,
    fitting: FitFlags,
    fit: SavedFit = None,
    horizon: Horizon = 7,
    output: Annotated[
        Path, option("FILE", "The page to write. Default: report.html.", "--output", "-o")
    ] = Path("report.html"),
    quiet: Quiet = False,
) -> None:
    """Write one self-contained HTML page on the best model.

    \b
    Examples:
      mrs report aemo -o report.html
      mrs report aemo --all --horizon 14 -o report.html
    """
    from mrscli.cli.shared.fits import fit_several, use_saved
    from mrscli.estimation.reuse import rescored
    from mrscli.output.report import report

    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise UsageError(f"a report is a web page, and {output} is not; end the name with .html")
    outputs = Outputs(run, OutputFlags(output, "table"))
    if fit:
        run.warn_unused(["seed"], "with --fit, which brings its own")
        fitted = use_saved(run, prices, fit, fitting)
    else:
        fitted = fit_several(run, prices, models, fitting)
    fits = fitted.fits
    if fit and fitting.memory:  # The saved log-likelihood is that of the saved memory.
        fits = [rescored(fitted.best, fitted.parts, fitted.covariates)]
    daily = fitted.prepared.daily
    page = report(
        fitted.parts,
        fits,
        horizon=horizon,
        covariates=fitted.covariates,
        title=f"Price regimes in {daily.region}" if daily.region else "Price regimes",
        notes=[daily.summary, *(note.for_shell() for note in daily.history.notes)],
        intervals=fitted.prepared.intervals(),
        command=shlex.join(["mrs", *_repeatable(run.arguments)]),
    )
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
