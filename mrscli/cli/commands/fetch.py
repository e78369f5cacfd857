"""`mrs fetch`."""

from pathlib import Path
from typing import Annotated

import typer

import mrscli
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import Quiet, given, option, split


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

    Whole months are kept and a partial one is refreshed. If a month fails, it is named, the
    others are kept, and the exit status is 1. After three refusals in succession, it stops.

    \b
    Examples:
      mrs fetch --region SA1 --start 2013-01 --end 2017-08 --dir aemo
      mrs fetch --region NSW1 --region VIC1 --start 2024-01 --dir aemo --quiet
    """
    with run.progress("Fetching") as progress:
        mrscli.fetch(
            split("--region", regions, str),
            start,
            end,
            directory,
            timeout=timeout,
            retries=retries,
            progress=progress,
            **given(base_url=base_url or None, user_agent=user_agent or None),
        )
