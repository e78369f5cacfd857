"""AEMO's monthly files, fetched into a folder under AEMO's own names."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import requests

from mrscli import __version__
from mrscli.aliases import Progress
from mrscli.errors import DataError, Message, MrsError, Option
from mrscli.files import write_file_now
from mrscli.market.aemo.asking import FruitlessTries
from mrscli.market.aemo.monthly import (
    Contents,
    NotYetError,
    file_name,
    is_cut_short,
    read_contents,
    salvage,
)
from mrscli.market.aemo.plan import Plan, market_time, plan_months
from mrscli.market.aemo.server import RefusalError, Server
from mrscli.market.files.paths import home_path
from mrscli.market.problems import NoPricesError, counted, listed
from mrscli.notes import Kind, note
from mrscli.options.keywords import takes
from mrscli.options.questions import FetchOptions

AEMO_URL = "https://www.aemo.com.au/aemo/data/nem/priceanddemand"
USER_AGENT = f"Mozilla/5.0 (mrs/{__version__}; mrscli)"
"""The site has refused the user agents that libraries send by default."""
REFUSALS_TO_STOP = 3
DAYS_TO_APPEAR = 2
"""A month's file grows once a day, so it first appears some time on the 2nd."""
DAYS_TO_FILL = 7
"""For so long after its end, a month that is not whole is asked for on every run."""


class Outcome(NamedTuple):
    region: str
    month: str
    status: str
    file: str
    reason: Message
    was_refused: bool = False  # Or not tried, after others were refused.


@takes(FetchOptions)
def fetch(regions: str | Sequence[str], options: FetchOptions) -> pd.DataFrame:
    """Download AEMO's monthly price and demand files.

    Whole months are kept, and partial or damaged ones refreshed, but never by a reply that lacks
    or worsens an interval that is held. A month that fails raises nothing, and leaves its old
    file as it was. After three refusals in succession, the rest fail untried. Months before a
    region began or after it ended are left out, with a warning.

    Args:
        regions: One or more, such as "SA1".

    Returns:
        A row a region and month: `region`, `month`, `status` (downloaded, refreshed, kept,
        pending or failed), `file` and `reason`.

    Example:
        >>> months = mrscli.fetch("SA1", "2024-01", "2024-03", "aemo")  # doctest: +SKIP
    """
    plan = plan_months(regions, options.start, options.end)
    base_url, user_agent = options.base_url or AEMO_URL, options.user_agent or USER_AGENT
    with requests.Session() as session:
        server = Server(session, base_url, options.timeout, options.retries, user_agent)
        outcomes = list(_fetch_months(plan, options.directory, server, options.progress))
    for sentence in plan.notes:
        note(f"{sentence}.")
    _tell_of(outcomes, options.directory)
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
    tries = FruitlessTries(folder)
    refusals: list[Message] = []  # The latest, if they came in succession.
    for done, (region, month) in enumerate(plan.months, 1):
        path = folder / file_name(region, month)
        try:
            status, reason = _update(path, region, month, server, refusals, tries)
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


class _Held(NamedTuple):
    """A month's file as it is on disk."""

    stored: bytes | None = None
    contents: Contents | None = None  # None if it has no prices, or they cannot be made out.
    is_sound: bool = False
    is_unreadable: bool = False  # Then it may hold any interval.


def _update(
    path: Path,
    region: str,
    month: np.datetime64,
    server: Server,
    refusals: list[Message],
    tries: FruitlessTries,
) -> tuple[str, str]:
    """Bring one file up to date, and return its status and the reason."""
    held = _read_held(path, region, month)
    if held.is_sound and held.contents and held.contents.is_whole:
        return "kept", ""
    now = market_time()
    is_past = _days_since(month + 1, now) >= DAYS_TO_FILL
    # Only a sound file of a month long past is asked for less often after each fruitless try.
    file_with_gaps = held.stored if held.is_sound and is_past else None
    if file_with_gaps and not tries.is_due(path.name, file_with_gaps, now):
        return "kept", ""
    if len(refusals) >= REFUSALS_TO_STOP:
        raise RefusalError("not tried beyond three failures in succession: ", refusals[-1])

    try:
        content = server.get(path.name)
        offered = read_contents(content, "the reply", region, month)
        refusals.clear()
        _check_reply(content, offered, held)
    except DataError as error:
        is_too_early = held.contents is None and _days_since(month, now) < DAYS_TO_APPEAR
        if isinstance(error, NotYetError) and is_too_early:
            return "pending", "the month has only just begun, and has no file yet"
        if file_with_gaps and not isinstance(error, RefusalError | NoPricesError):
            tries.add(path.name, file_with_gaps, now)
        raise
    reason = "" if offered.is_whole else f"partial: {offered}"
    if content == held.stored:
        if file_with_gaps:
            tries.add(path.name, file_with_gaps, now)
        return "kept", reason
    write_file_now(path, content)
    return "downloaded" if held.stored is None else "refreshed", reason


def _days_since(month: np.datetime64, now: datetime) -> float:
    return float((np.datetime64(now) - month) / np.timedelta64(1, "D"))


def _read_held(path: Path, region: str, month: np.datetime64) -> _Held:
    try:
        stored = path.read_bytes()
    except FileNotFoundError:
        return _Held()
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check its rights") from error
    if not is_cut_short(stored):
        with suppress(DataError):
            return _Held(stored, read_contents(stored, path.name, region, month), is_sound=True)
    try:
        return _Held(stored, salvage(stored, path.name, region, month))
    except DataError:
        return _Held(stored, is_unreadable=True)


def _check_reply(content: bytes, offered: Contents, held: _Held) -> None:
    """Refuse a reply that would lose anything."""
    way_out = "try again later, or move the file away to take the reply as it is"
    if is_cut_short(content):
        raise DataError("the last row of the reply is cut short; try again later")
    if held.is_unreadable and not offered.is_whole:
        raise DataError(f"the file cannot be read, and the reply is not the whole month; {way_out}")
    if held.contents and (is_worse := held.contents.worsened_by(offered)).any():
        first = held.contents.intervals.when(is_worse.argmax())
        raise DataError(
            f"the reply lacks, or has zeros for, {counted(int(is_worse.sum()), 'row')} that the "
            f"file holds, the first from {first}; {way_out}"
        )
