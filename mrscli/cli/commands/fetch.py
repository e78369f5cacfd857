"""`mrs fetch`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mrscli.cli.shared.invocation import BAD_INPUT, Invocation, say
from mrscli.cli.shared.options import Quiet, option, split
from mrscli.market.problems import listed

if TYPE_CHECKING:
    from mrscli.market.aemo.download import Outcome


def command(
    run: Invocation,
    regions: Annotated[
        list[str], option("NAME", "A region, such as SA1; repeat for more.", "--region")
    ],
    start: Annotated[str, option("YYYY-MM", "The first month.")],
    directory: Annotated[Path, option("DIR", "The folder that keeps the files.", "--dir")],
    end: Annotated[str | None, option("YYYY-MM", "The last month. Default: this one.")] = None,
    base_url: Annotated[
        str | None, option("URL", "A mirror: all of the address before the file name.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for a reply.")
    ] = 30.0,
    retries: Annotated[int, typer.Option(metavar="N", help="How often to try a file again.")] = 3,
    user_agent: Annotated[
        str | None, option("TEXT", "How requests name their sender. Default: mrs and its version.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Download AEMO's monthly price and demand files.

    Complete months are kept and a partial one is refreshed. If a month fails, it is named, the
    others are kept, and the exit status is 1. After three refusals in succession, it stops.

    \b
    Examples:
      mrs fetch --region SA1 --start 2013-01 --end 2017-08 --dir aemo
      mrs fetch --region NSW1 --region VIC1 --start 2024-01 --dir aemo --quiet
    """
    import requests

    from mrscli.market.aemo.download import AEMO_URL, USER_AGENT, fetch_months, plan_months
    from mrscli.market.aemo.server import Server

    plan = plan_months(split("--region", regions, str), start, end)
    with requests.Session() as session, run.progress("Fetching") as progress:
        server = Server(session, base_url or AEMO_URL, timeout, retries, user_agent or USER_AGENT)
        outcomes = list(fetch_months(plan, directory, server, progress))
    for note in plan.notes:
        run.note(f"{note}.")
    _report(run, outcomes)
    counts = Counter(outcome.status for outcome in outcomes).most_common()
    run.note(f"Months in {directory}: {', '.join(f'{n} {status}' for status, n in counts)}.")


def _report(run: Invocation, outcomes: list["Outcome"]) -> None:
    """Name each month that failed. Those that the server refused share one line."""
    refused = [outcome for outcome in outcomes if outcome.was_refused]
    for outcome in outcomes:
        which = f"{outcome.region} {outcome.month}"
        reason = outcome.reason.for_shell()
        if outcome.status == "failed":
            run.status = BAD_INPUT
            if not outcome.was_refused:
                say(f"error: {which}: {reason}")
        elif reason:
            run.note(f"{which}: {reason}")
    if refused:
        months = listed((f"{outcome.region} {outcome.month}" for outcome in refused), 3)
        say(f"error: {months}: {refused[-1].reason.for_shell()}")
