"""`mrs report`."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from mrscli.cli.shared.inputs import open_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    Curve,
    FitFlags,
    Horizon,
    MarketFlags,
    OutputFlags,
    Quiet,
    RankingFlags,
    SavedFit,
    given,
    option,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.errors import UsageError
from mrscli.notes import Kind, note


def command(
    run: Invocation,
    prices: MarketFlags,
    models: RankingFlags,
    fitting: FitFlags,
    fit: SavedFit = None,
    horizon: Horizon = 7,
    curve: Curve = None,
    book: Annotated[
        Path | None, option("FILE", "Add a section on the positions in this book.")
    ] = None,
    output: Annotated[
        Path, option("FILE", "The page to write. Default: report.html.", "--output", "-o")
    ] = Path("report.html"),
    quiet: Quiet = False,
) -> None:
    """Write one web page on today, the week and the quarter.

    The default model is adaptive. Several are ranked, and the best is described.

    \b
    Examples:
      mrs report aemo -o report.html
      mrs report aemo --region SA1 --all --horizon 14 -o report.html
    """
    from mrscli.cli.shared.workers import open_second_process

    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise UsageError(f"a report is a web page, and {output} is not; end the name with .html")
    outputs = Outputs(run, OutputFlags(output, "table"))
    own = given(models, fitting, curve=curve, book=book)
    market, keywords = open_market(prices, fit=fit, **own)
    files = [*prices.prices, *(models.model or ()), *(fitting.ahead or ())]
    files += map(str, filter(None, [fit, curve, book, fitting.covariates, prices.measure.holidays]))
    line = shlex.join(["mrs", *_repeatable(run.arguments, set(map(Path, files)))])
    second_process = open_second_process(fitting.jobs, len(market.regions))
    with second_process as workers, run.progress("Fitting") as progress:
        page = market.report(
            horizon=horizon, command=line, workers=workers, progress=progress, **keywords
        )
    outputs.write_bytes([page.encode()])
    note(f"Wrote {output}.", kind=Kind.ROUTINE)


def _repeatable(arguments: tuple[str, ...], inputs: set[Path]) -> Iterator[str]:
    """Leave out the options that do not affect the analysis, and the folders of the inputs."""
    idle = ("--jobs", "--output", "-o", "-qo")
    for before, word in zip(("", *arguments), arguments, strict=False):
        if before in idle or word.startswith((*idle, "--quiet", "-q")):
            continue
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        if Path(value) in inputs:
            value = Path(value).name or value
        yield flag + equals + value
