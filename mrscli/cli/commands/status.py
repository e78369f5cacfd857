"""`mrs status`."""

from typing import Annotated

from mrscli.cli.shared.inputs import open_market
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    FitFlags,
    MarketFlags,
    OutputFlags,
    SavedFit,
    given,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.cli.shared.unused import warn_of_unused_seed


def command(
    run: Invocation,
    prices: MarketFlags,
    fitting: FitFlags,
    output: OutputFlags,
    model: Annotated[
        str | None, option("NAME|FILE", "A built-in model or a YAML file. Default: scarcity.")
    ] = None,
    fit: SavedFit = None,
    alerts: Annotated[
        list[str] | None,
        option(
            "REGIME",
            "Print only the regions in this regime, and nothing if there is none; repeats.",
            "--alert",
        ),
    ] = None,
) -> None:
    """Give each region's regime, and its chance of a spike day next.

    \b
    Examples:
      mrs status aemo
      mrs status aemo --alert tight --max-age 2
      mrs status aemo --region SA1 --measure cap:500 -o status.json
    """
    from mrscli.output.views import status_view

    warn_of_unused_seed(run, fitting)
    outputs = Outputs(run, output)
    market, keywords = open_market(prices, **given(fitting, model=model or None, fit=fit))
    with run.progress("Fitting") as progress:
        table = market.status(alert=split("--alert", alerts, str), progress=progress, **keywords)
    if table.empty:
        run.forget_notes()  # Cron mails standard error too.
    # A file is written even so, or it would still hold the last alert.
    if outputs.path or not table.empty:
        outputs.write(table, lambda: [status_view(table)])
