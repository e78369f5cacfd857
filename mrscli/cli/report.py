"""`mrs report`."""

import shlex
from pathlib import Path
from typing import Annotated

from mrscli.cli.console import Invocation
from mrscli.cli.options import (
    AllModels,
    Deseasonalising,
    Fitting,
    Horizon,
    ModelNames,
    Output,
    Quiet,
    Reading,
    SavedFit,
    Source,
    option,
)
from mrscli.cli.results import Results
from mrscli.errors import Message, UsageError


def command(
    run: Invocation,
    source: Source,
    reading: Reading,
    seasonal: Deseasonalising,
    fitting: Fitting,
    models: ModelNames = None,
    every: AllModels = False,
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
    from mrscli.cli.choices import open_saved
    from mrscli.cli.job import open_job, open_ranked
    from mrscli.output.report import report

    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise UsageError(f"a report is a web page, and {output} is not; end the name with .html")
    results = Results(run, Output(output, "table"))
    if saved := open_saved(results, fit, models or every, fitting):
        job, fits = open_job(run, results, source, reading, seasonal, fitting, saved), [saved]
    else:
        job, fits = open_ranked(run, results, source, reading, seasonal, models, every, fitting)
    page = report(
        job.parts,
        fits,
        horizon=horizon,
        covariates=job.covariates,
        title=f"Price regimes in {job.market.region}" if job.market.region else "Price regimes",
        notes=[Message(note).for_shell() for note in (job.market.summary, *job.market.notes)],
        command=shlex.join(["mrs", *_repeatable(run.arguments)]),
    )
    results.write_bytes([page.encode()])
    run.note(f"Wrote {output}.")


def _repeatable(arguments: tuple[str, ...]) -> list[str]:
    """Leave out the options that do not affect the analysis, so that the page is the same."""
    idle = ("--jobs", "--output", "-o")
    return [
        word
        for before, word in zip(("", *arguments), arguments, strict=False)
        if before not in idle and word.partition("=")[0] not in (*idle, "--quiet", "-q")
    ]
