"""AEMO's monthly files, fetched into a folder under AEMO's own names."""

import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import numpy as np
import pandas as pd

from mrscli.aliases import Progress
from mrscli.errors import DataError, MrsError, UsageError, printable
from mrscli.files import write_file
from mrscli.market import limits
from mrscli.market.aemo.monthly import Extent, file_name, measure
from mrscli.market.options import period
from mrscli.market.times import MARKET_OFFSET

if TYPE_CHECKING:
    import requests

AEMO_URL = "https://www.aemo.com.au/aemo/data/nem/priceanddemand"
FIRST_MONTH = np.datetime64("1998-12")

_REGION = re.compile(r"[A-Z]{2,10}[0-9]")
_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 60.0
_TIMEOUTS_FOR_A_FILE = 10
_SILENT_MONTHS_TO_GIVE_UP = 3


class _PassingError(DataError):
    """A failure that may be over in a moment."""

    def __init__(self, reason: str, *, answered: bool = True, pause: float = 0.0) -> None:
        super().__init__(reason)
        self.answered = answered
        self.pause = pause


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
) -> pd.DataFrame:
    """Download the months from `start` to `end` ("2017-08"; None for the current month).

    Complete months in `directory` are kept, and partial or damaged ones refreshed. Returns one row
    a region and month: `region`, `month`, `status` (downloaded, refreshed, kept or failed), `file`
    and `reason`. A month that fails raises nothing, and leaves its old file as it was.
    """
    import requests

    wanted = [(region, month) for region in _regions(regions) for month in _months(start, end)]
    _check_connection(base_url, timeout, retries)
    folder = Path(os.path.expanduser(directory))  # noqa: PTH111 (Path.expanduser raises on ~typo)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MrsError(f"cannot make the folder {folder}: {error.strerror}; check --dir") from error

    rows = []
    with requests.Session() as session:
        site = _Site(session, base_url.rstrip("/"), timeout, retries)
        for done, (region, month) in enumerate(wanted, 1):
            path = folder / file_name(region, month)
            try:
                status, reason = _update(path, region, month, site)
            except MrsError as error:
                status, reason = "failed", str(error)
            rows.append((region, str(month), status, str(path), reason))
            if progress:
                progress(done, len(wanted))
    return pd.DataFrame(rows, columns=["region", "month", "status", "file", "reason"])


def current_month() -> np.datetime64:
    """Return the month that it is in market time."""
    return np.datetime64(f"{datetime.now(UTC) + timedelta(seconds=MARKET_OFFSET):%Y-%m}")


def _regions(regions: str | Sequence[str]) -> list[str]:
    names = [name.strip().upper() for name in ([regions] if isinstance(regions, str) else regions)]
    for name in names or [""]:
        if not _REGION.fullmatch(name):
            raise UsageError(
                f"--region {name!r} is not a region; give NSW1, QLD1, SA1, TAS1 or VIC1"
            )
    return list(dict.fromkeys(names))


def _months(start: str | date, end: str | date | None) -> list[np.datetime64]:
    now = current_month()
    first = np.datetime64(period(start, "--start")[0], "M")
    last = now if end is None else np.datetime64(period(end, "--end")[1], "M")
    if first > now:
        raise UsageError(f"--start {start} is in the future; give {now} or earlier")
    if last < first:
        raise UsageError(f"--end {end} is before --start {start}; swap them")
    if first < FIRST_MONTH:
        raise UsageError(
            f"--start {start} is before AEMO's files begin; give {FIRST_MONTH} or later"
        )
    return list(np.arange(first, min(last, now) + 1))


def _check_connection(base_url: str, timeout: float, retries: int) -> None:
    try:
        address = urlsplit(base_url)
        usable = address.scheme in ("http", "https") and address.hostname and address.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise UsageError("--base-url is not a web address; begin it with https:// and a host")
    if not 0 < timeout <= 86_400:
        raise UsageError(f"--timeout cannot be {timeout}; give a number of seconds, such as 30")
    if retries < 0:
        raise UsageError(f"--retries cannot be {retries}; give 0 or more")


def _update(path: Path, region: str, month: np.datetime64, site: "_Site") -> tuple[str, str]:
    """Bring one file up to date, and return its status and the reason."""
    try:
        stored = path.read_bytes() if path.exists() else None
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check its rights") from error
    held = _extent_held(stored, path.name, region, month)
    if held and held.is_complete:
        return "kept", ""

    content = site.get(path.name)
    offered = measure(content, "the reply", region, month)
    if not content.endswith((b"\n", b"TRADE", b'TRADE"')):
        raise DataError("the last row of the reply is cut short; try again later")
    if content == stored:
        return "kept", f"partial: {offered}"
    if held and not offered.covers(held):
        raise DataError(f"the reply has {offered}, less than the file's {held}; try again later")
    write_file(path, content)
    reason = "" if offered.is_complete else f"partial: {offered}"
    return "downloaded" if stored is None else "refreshed", reason


def _extent_held(
    stored: bytes | None, name: str, region: str, month: np.datetime64
) -> Extent | None:
    try:
        return None if stored is None else measure(stored, name, region, month)
    except DataError:
        return None


@dataclass
class _Site:
    """A server, asked for one file at a time and given longer and longer to recover."""

    session: "requests.Session"
    base_url: str
    timeout: float
    retries: int
    silent_months: int = 0

    def get(self, name: str) -> bytes:
        if self.silent_months >= _SILENT_MONTHS_TO_GIVE_UP:
            raise DataError("not tried, since the server does not answer; check the connection")
        attempt = 0
        while True:
            try:
                return self._get_once(name)
            except _PassingError as error:
                if attempt >= self.retries:
                    self.silent_months += not error.answered
                    raise
                time.sleep(min(max(error.pause, _FIRST_PAUSE * 2**attempt), _LONGEST_PAUSE))
                attempt += 1

    def _get_once(self, name: str) -> bytes:
        import requests

        url = f"{self.base_url}/{name}"
        try:
            with self.session.get(url, timeout=self.timeout, stream=True) as reply:
                self.silent_months = 0
                _check_status(reply)
                return self._body(reply)
        except requests.exceptions.SSLError as error:
            self.silent_months += 1
            raise DataError("no trusted connection to the server; check --base-url") from error
        except requests.Timeout as error:
            reason = f"no answer in {self.timeout:g} s; try again later"
            raise _PassingError(reason, answered=False) from error
        except requests.ConnectionError as error:
            reason = "the connection failed or stalled; check the network and --base-url"
            raise _PassingError(reason, answered=False) from error
        except requests.exceptions.ChunkedEncodingError as error:
            raise _PassingError("the reply was cut short; try again later") from error
        except (requests.RequestException, ValueError) as error:
            kind = type(error).__name__
            raise DataError(f"the request failed ({kind}); check --base-url") from error

    def _body(self, reply: "requests.Response") -> bytes:
        deadline = time.monotonic() + _TIMEOUTS_FOR_A_FILE * self.timeout
        content = bytearray()
        for block in reply.iter_content(1024):
            content += block
            if len(content) > limits.MAX_DOWNLOAD_BYTES:
                megabytes = limits.MAX_DOWNLOAD_BYTES // limits.MEGABYTE
                raise DataError(f"the reply is over the limit of {megabytes} MB; check --base-url")
            if time.monotonic() > deadline:
                raise _PassingError("the reply came too slowly; try again later")
        return bytes(content)


def _check_status(reply: "requests.Response") -> None:
    status = printable(f"HTTP {reply.status_code} {reply.reason or ''}".strip()[:60])
    if reply.status_code in _PASSING_STATUSES:
        asked = reply.headers.get("Retry-After", "")
        pause = float(asked) if asked.isdecimal() else 0.0
        raise _PassingError(f"{status}; try again later", pause=pause)
    if reply.status_code == 404:
        raise DataError(f"{status}: the server has no such month; check the region and the dates")
    if reply.status_code != 200:
        raise DataError(
            f"{status}: the server gave no file; try later, or a mirror with --base-url"
        )
