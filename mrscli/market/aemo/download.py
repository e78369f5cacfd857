"""AEMO's monthly files, fetched into a folder under AEMO's own names."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import requests

from mrscli import __version__
from mrscli.aliases import Progress
from mrscli.errors import DataError, Message, MrsError, Option
from mrscli.files import write_file_now
from mrscli.market.aemo.monthly import Extent, extent_of, file_name
from mrscli.market.aemo.plan import Plan, plan_months
from mrscli.market.aemo.server import RefusalError, Server
from mrscli.market.files.paths import home_path
from mrscli.market.problems import NoPricesError, listed
from mrscli.notes import Kind, note

AEMO_URL = "https://www.aemo.com.au/aemo/data/nem/priceanddemand"
USER_AGENT = f"Mozilla/5.0 (mrs/{__version__}; mrscli)"
"""The site has refused the user agents that libraries send by default."""
REFUSALS_TO_STOP = 3


class Outcome(NamedTuple):
    region: str
    month: str
    status: str
    file: str
    reason: Message
    was_refused: bool = False  # Or not tried, after others were refused.


def fetch(
    regions: str | Sequence[str],
    start: str | date,
    end: str | date | None,
    directory: str | os.PathLike[str],
    *,
    base_url: str = AEMO_URL,
    timeout: float = 30.0,
    retries: int = 3,
    progress: Progress | None = None,
    user_agent: str = USER_AGENT,
) -> pd.DataFrame:
    """Download AEMO's monthly price and demand files.

    Complete months are kept, and partial or damaged ones refreshed. A month that fails raises
    nothing, and leaves its old file as it was. After three refusals in succession, the rest fail
    untried. Months before a region began or after it ended are left out, with a warning.

    Args:
        regions: One or more, such as "SA1".
        start: The first month, such as "2017-08".
        end: The last month, or None for the current one.
        directory: The folder that keeps the files.
        base_url: All of the address before the file's name.
        timeout: The seconds to wait for a reply.
        retries: How often to try a file again.
        progress: Told how many months are done, and how many there are.
        user_agent: How the requests name their sender.

    Returns:
        A row a region and month: `region`, `month`, `status` (downloaded, refreshed, kept or
        failed), `file` and `reason`.

    Example:
        >>> months = mrscli.fetch("SA1", "2024-01", "2024-03", "aemo")  # doctest: +SKIP
    """
    plan = plan_months(regions, start, end)
    with requests.Session() as session:
        server = Server(session, base_url, timeout, retries, user_agent)
        outcomes = list(_fetch_months(plan, directory, server, progress))
    for sentence in plan.notes:
        note(f"{sentence}.")
    _tell_of(outcomes, directory)
    table = pd.DataFrame(outcomes).drop(columns="was_refused")
    return table.assign(reason=[str(outcome.reason) for outcome in outcomes])


def _tell_of(outcomes: list[Outcome], directory: str | os.PathLike[str]) -> None:
    """Name each month that failed or is partial. Those that the server refused share one line."""
    for outcome in outcomes:
        if str(outcome.reason) and not outcome.was_refused:
            kind = Kind.FAILED if outcome.status == "failed" else Kind.ROUTINE
            note(f"{outcome.region} {outcome.month}: ", outcome.reason, kind=kind)
    if refused := [outcome for outcome in outcomes if outcome.was_refused]:
        months = listed((f"{outcome.region} {outcome.month}" for outcome in refused), 3)
        note(f"{months}: ", refused[-1].reason, kind=Kind.FAILED)
    counts = Counter(outcome.status for outcome in outcomes).most_common()
    tally = ", ".join(f"{count} {status}" for status, count in counts)
    note(f"Months in {directory}: {tally}.", kind=Kind.ROUTINE)


def _fetch_months(
    plan: Plan, directory: str | os.PathLike[str], server: Server, progress: Progress | None
) -> Iterator[Outcome]:
    folder = _make_folder(directory)
    refusals: list[Message] = []  # The latest, if they came in succession.
    for done, (region, month) in enumerate(plan.months, 1):
        path = folder / file_name(region, month)
        try:
            status, reason = _update(path, region, month, server, refusals)
            yield Outcome(region, str(month), status, str(path), Message(reason))
        except MrsError as error:
            was_refused = isinstance(error, RefusalError | NoPricesError)
            refusals[:] = [*refusals, error.message][:REFUSALS_TO_STOP] if was_refused else []
            yield Outcome(region, str(month), "failed", str(path), error.message, was_refused)
        if progress:
            progress(done, len(plan.months))


def _make_folder(directory: str | os.PathLike[str]) -> Path:
    folder = home_path(directory)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = f"cannot make the folder {folder}: {error.strerror}; check "
        raise MrsError(problem, Option("dir", python="directory=")) from error
    return folder


def _update(
    path: Path, region: str, month: np.datetime64, server: Server, refusals: list[Message]
) -> tuple[str, str]:
    """Bring one file up to date, and return its status and the reason."""
    try:
        stored = path.read_bytes() if path.exists() else None
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check its rights") from error
    held = _extent_held(stored, path.name, region, month)
    if held and held.is_complete:
        return "kept", ""
    if len(refusals) >= REFUSALS_TO_STOP:
        raise RefusalError("not tried beyond three failures in succession: ", refusals[-1])

    content = server.get(path.name)
    offered = extent_of(content, "the reply", region, month)
    refusals.clear()
    if not content.endswith((b"\n", b"TRADE", b'TRADE"')):
        raise DataError("the last row of the reply is cut short; try again later")
    if content == stored:
        return "kept", f"partial: {offered}"
    if held and not offered.covers(held):
        raise DataError(f"the reply has {offered}, less than the file's {held}; try again later")
    write_file_now(path, content)
    reason = "" if offered.is_complete else f"partial: {offered}"
    return "downloaded" if stored is None else "refreshed", reason


def _extent_held(
    stored: bytes | None, name: str, region: str, month: np.datetime64
) -> Extent | None:
    try:
        return None if stored is None else extent_of(stored, name, region, month)
    except DataError:
        return None
