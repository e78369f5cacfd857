"""`fetch`, which keeps a folder of AEMO's monthly price files, and checks that each is whole."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd
import requests
from filelock import FileLock, Timeout

from mrscli.errors import (
    DataError,
    Message,
    MrsError,
    NoPricesError,
    Option,
    UsageError,
    counted,
    listed,
)
from mrscli.files import FilePath, write_file_now
from mrscli.notes import Kind, note
from mrscli.options.idle import warn_of_idle
from mrscli.options.keywords import takes
from mrscli.options.questions import FetchOptions
from mrscli.options.reading import ReadOptions, days_of, out_of_order
from mrscli.publishers.aemo import MARKET_OFFSET
from mrscli.publishers.aemo_rules import FIRST_MONTH, TODAYS_REGIONS, find_region
from mrscli.publishers.formats import text_tables
from mrscli.publishers.nemweb import LIVE_PRICES, LivePrices, fetch_live, nemweb_site
from mrscli.publishers.server import NotYetError, RefusalError, Server, Site
from mrscli.reading.clock import HOUR, long_duration, shown_time
from mrscli.reading.columns import find_prices
from mrscli.reading.files import home_path
from mrscli.reading.intervals import Intervals, find_filler, merge
from mrscli.reading.placing import place_rows
from mrscli.reading.rows import PriceRows, read_prices
from mrscli.reading.sheets import plain_text
from mrscli.series import Bools

_AEMO_URL = "https://www.aemo.com.au/aemo/data/nem/priceanddemand"
_ADDRESS = Option("base_url")
_DIRECTORY = Option("dir", python="directory=")
_REGION = re.compile(r"[A-Z]{2,10}[0-9]")
_NO_SUCH_MONTH = "the server has no such month; check the region and the dates"
_FILE_NAME = re.compile(r"PRICE_AND_DEMAND_(\d{4})(0[1-9]|1[0-2])_([A-Z]{2,10}[0-9])\.csv")
_USUAL_MONTHS = 5 * 12
_LOCK = ".mrs-fetch.lock"
_LONGEST_WAIT = 240
"""For another run's lock, in seconds. So a run every five minutes never has two waiting."""
_REFUSALS_TO_STOP = 3
_DAYS_TO_APPEAR = 2
"""A month's file grows once a day, so it first appears some time on the 2nd."""
_DAYS_TO_FILL = 7
"""For so long after its end, a month that is not whole is asked for on every run."""
_TRIES_AT_ONCE = 3
"""After these, the wait is a day, and doubles each time that asking brings nothing new."""
_MOST_DOUBLINGS = 9
_LONGEST_REVISION_TO_ZERO = HOUR
"""AEMO does revise a price now and then. More zeros than this in place of prices are a fault."""
_WHOLE_ROW = re.compile(rb'[A-Z]+\d"?,"?[\d/: ]+"?(,"?-?[\d.]*"?){2},"?TRADE"?\s*$')
_LAST_ROW_BYTES = 100
_USUAL_HEADER = b"REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"


class _MonthlyFile(NamedTuple):
    region: str
    month: np.datetime64

    @property
    def name(self) -> str:
        return f"PRICE_AND_DEMAND_{str(self.month).replace('-', '')}_{self.region}.csv"

    def __str__(self) -> str:
        return f"{self.region} {self.month}"


class _Outcome(NamedTuple):
    file: _MonthlyFile
    status: str
    reason: Message
    was_refused: bool = False  # True too if it was not tried, after others were refused.


@takes(FetchOptions)
def fetch(
    regions: str | Sequence[str] | None = None,
    options: FetchOptions = FetchOptions(),  # noqa: B008 (it is frozen)
) -> pd.DataFrame:
    """Download AEMO's monthly price and demand files and, with `live`, the prices since.

    Whole months are kept, and partial or damaged ones refreshed, but never by a reply that lacks
    or worsens an interval that is held. A month that fails raises nothing, and leaves its old
    file as it was. After three refusals in succession, the rest fail untried. Months before a
    region began or after it ended are left out, with a warning.

    Args:
        regions: One or more, such as "SA1". Default: those in the folder, or else all five.

    Returns:
        A row a region and month: `region`, `month`, `status` (downloaded, refreshed, kept,
        pending or failed), `file` and `reason`. With `live`, two last rows have no region, and
        "live" and "predispatch" for their month.

    Example:
        >>> months = mrscli.fetch("SA1", "2024-01", "2024-03", "aemo")  # doctest: +SKIP
    """
    if options.directory is None:
        raise UsageError("name the folder for the files, with ", _DIRECTORY)
    path = home_path(options.directory)
    warn_of_idle(options.given(), "fetch")
    first_months, last_month = _months_wanted(regions, path, options)
    files, absences = _plan(first_months, last_month)
    monthly_site = Site(options.base_url or _AEMO_URL, _ADDRESS, _NO_SUCH_MONTH)
    with requests.Session() as session:
        nemweb = Server(session, nemweb_site(options.nemweb_url), options)
        folder = _Folder(Server(session, monthly_site, options), path, is_quick=options.live)
        is_shared = options.live or os.path.lexists(path / LIVE_PRICES)
        with _only_run_in(path) if is_shared else nullcontext():
            live = LivePrices(path, folder.settled_ends)
            awaited = live.regions_and_months()
            outcomes = []
            for file in files:
                outcomes.append(folder.update(file, is_awaited=file in awaited))
                if options.progress:
                    options.progress(len(outcomes), len(files))
            for sentence in absences:
                note(f"{sentence}.")
            _tell_of(outcomes, options.directory)
            live.save()
            latest = []
            if options.live:
                latest = fetch_live(nemweb, live, first_months, options.progress)
    rows = [
        (file.region, str(file.month), status, str(path / file.name), str(reason))
        for file, status, reason, _ in outcomes
    ]
    rows += [("", what, status, str(file), str(reason)) for what, status, file, reason in latest]
    return pd.DataFrame(rows, columns=["region", "month", "status", "file", "reason"])


@contextmanager
def _only_run_in(folder: Path) -> Iterator[None]:
    """Live files are added to, so two runs must take turns. A killed run's lock ends with it."""
    lock = FileLock(folder / _LOCK, timeout=_LONGEST_WAIT)
    try:
        lock.acquire()
    except Timeout as error:
        raise MrsError(f"another fetch is still filling {folder}; try again later") from error
    except OSError as error:
        raise MrsError(f"cannot lock {folder}: {error.strerror}; check its rights") from error
    try:
        yield
    finally:
        lock.release()


def _months_wanted(
    regions: str | Sequence[str] | None, folder: Path, options: FetchOptions
) -> tuple[dict[str, np.datetime64], np.datetime64]:
    """Return each region's first month, and the last of all. The folder gives the defaults."""
    held: dict[str, np.datetime64] = {}
    for path in sorted(folder.glob("PRICE_AND_DEMAND_*")):
        if named := _FILE_NAME.fullmatch(path.name):
            held.setdefault(named[3], np.datetime64(f"{named[1]}-{named[2]}"))
    names = _region_names((sorted(held) or TODAYS_REGIONS) if regions is None else regions)

    start, end = options.start, options.end
    now = np.datetime64(_market_time(), "M")
    last = now if end is None else np.datetime64(days_of(end, "end")[1], "M")
    if start is None:
        last = min(last, now)
        usual = last - _USUAL_MONTHS
        return {name: min(held.get(name, usual), last) for name in names}, last
    first = np.datetime64(days_of(start, "start")[0], "M")
    if first > now:
        raise UsageError(Option("start", start), f" is in the future; give {now} or earlier")
    if last < first:
        raise out_of_order(start, end)
    if first < FIRST_MONTH:
        raise UsageError(
            Option("start", start), f" is before AEMO's files begin; give {FIRST_MONTH} or later"
        )
    return dict.fromkeys(names, first), min(last, now)


def _plan(
    first_months: Mapping[str, np.datetime64], last_month: np.datetime64
) -> tuple[list[_MonthlyFile], list[str]]:
    """Return the files to ask for, and a sentence on each span of months that a region lacks."""
    files = []
    absences = []
    for region, first_month in first_months.items():
        facts = find_region(region)
        first = facts.first_month
        last = last_month if facts.last_month is None else facts.last_month
        if first_month < first:
            absences.append(f"{region} began in {first}, so has no earlier months")
        if last_month > last:
            absences.append(f"{region} ended in {last}, so has no later months")
        months = np.arange(max(first, first_month), min(last, last_month) + 1)
        files += [_MonthlyFile(region, month) for month in months]
    if not files:
        raise UsageError(f"{absences[0]}; change ", Option("start"), " or ", Option("end"))
    return files, absences


def _region_names(regions: str | Sequence[str]) -> list[str]:
    names = [name.strip().upper() for name in ([regions] if isinstance(regions, str) else regions)]
    for name in names or [""]:
        if not _REGION.fullmatch(name):
            raise UsageError(
                Option("region", python="regions="),
                f" {name!r} is not a region; give NSW1, QLD1, SA1, TAS1 or VIC1",
            )
    return list(dict.fromkeys(names))


def _market_time() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None) + timedelta(seconds=MARKET_OFFSET)


def _tell_of(outcomes: list[_Outcome], directory: FilePath) -> None:
    """Name each month that failed or is partial. Those that the server refused share one line."""
    for outcome in outcomes:
        if str(outcome.reason) and not outcome.was_refused:
            kind = Kind.FAILED if outcome.status == "failed" else Kind.ROUTINE
            note(f"{outcome.file}: ", outcome.reason, kind=kind)
    if refused := [outcome for outcome in outcomes if outcome.was_refused]:
        months = listed((str(outcome.file) for outcome in refused), 3)
        note(f"{months}: ", refused[-1].reason, kind=Kind.FAILED)
    counts = Counter(outcome.status for outcome in outcomes).most_common()
    tally = ", ".join(f"{count} {status}" for status, count in counts)
    note(f"Months in {directory}: {tally}.", kind=Kind.NOTABLE)


class _Folder:
    """The folder of downloads, which is brought up to date one file at a time."""

    def __init__(self, server: Server, path: Path, *, is_quick: bool) -> None:
        """A quick run, as every five minutes, reads and asks for only what may have grown."""
        self.path = path
        self._is_quick = is_quick
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            problem = f"cannot make the folder {self.path}: {error.strerror}; check "
            raise MrsError(problem, _DIRECTORY) from error
        self._server = server
        self._tries = _FruitlessTries(self.path)
        self._refusals: list[Message] = []  # Those that have come in succession.

    def update(self, file: _MonthlyFile, *, is_awaited: bool) -> _Outcome:
        """A file `is_awaited` while live prices stand in for a part of it."""
        try:
            status, reason = self._refresh(file, is_awaited)
        except (RefusalError, NoPricesError) as error:
            self._refusals.append(error.message)
            return _Outcome(file, "failed", error.message, was_refused=True)
        except MrsError as error:
            self._refusals.clear()
            return _Outcome(file, "failed", error.message)
        return _Outcome(file, status, Message(reason))

    def settled_ends(self, region: str, month: np.datetime64) -> set[int]:
        """Return the ends, in market time, of the intervals that a month's sound file has."""
        file = _MonthlyFile(region, month)
        with suppress(DataError):
            held = _read_held(self.path / file.name, file)
            if held.is_sound and held.contents:
                intervals = held.contents.intervals
                return set((intervals.end + intervals.offset).tolist())
        return set()

    def _refresh(self, file: _MonthlyFile, is_awaited: bool) -> tuple[str, str]:
        """Download the file if need be, and return its status and the reason."""
        path = self.path / file.name
        now = _market_time()
        if self._is_quick and (status := _status_at_a_glance(path, file.month, now)):
            return status, ""
        held = _read_held(path, file)
        if held.is_sound and held.contents and held.contents.is_whole:
            return "kept", ""
        is_past = _days_since(file.month + 1, now) >= _DAYS_TO_FILL and not is_awaited
        # Only a sound file of a month long past is asked for less often after each fruitless try.
        file_with_gaps = held.stored if held.is_sound and is_past else None
        if file_with_gaps and not self._tries.is_due(file.name, file_with_gaps, now):
            return "kept", ""
        if len(self._refusals) >= _REFUSALS_TO_STOP:
            last_reason = self._refusals[_REFUSALS_TO_STOP - 1]
            raise RefusalError("not tried beyond three failures in succession: ", last_reason)

        try:
            content = self._server.get(file.name)
            offered = _read_contents(content, "the reply", file)
            self._refusals.clear()
            _check_reply(content, offered, held)
        except DataError as error:
            is_too_early = held.contents is None and _days_since(file.month, now) < _DAYS_TO_APPEAR
            if isinstance(error, NotYetError) and is_too_early:
                return "pending", "the month has only just begun, and has no file yet"
            if file_with_gaps and not isinstance(error, RefusalError | NoPricesError):
                self._tries.add(file.name, file_with_gaps, now)
            raise
        reason = "" if offered.is_whole else f"partial: {offered}"
        if content == held.stored:
            if file_with_gaps:
                self._tries.add(file.name, file_with_gaps, now)
            return "kept", reason
        write_file_now(path, content)
        return "downloaded" if held.stored is None else "refreshed", reason


def _status_at_a_glance(path: Path, month: np.datetime64, now: datetime) -> str | None:
    """Return the status of a file that cannot have grown, since files stop at a midnight."""
    last_midnight = min(np.datetime64(now, "D"), (month + 1).astype("M8[D]"))
    if last_midnight == month and not os.path.lexists(path):
        return "pending"
    stamp = f"{last_midnight} 00:00".replace("-", "/").encode()
    with suppress(OSError), path.open("rb") as stream:
        stream.seek(-_LAST_ROW_BYTES, os.SEEK_END)
        last_row = stream.read().rstrip().rpartition(b"\n")[2]
        if stamp in last_row and _WHOLE_ROW.search(last_row):
            return "kept"
    return None


def _days_since(month: np.datetime64, now: datetime) -> float:
    return float((np.datetime64(now) - month) / np.timedelta64(1, "D"))


class _Tries(msgspec.Struct):
    digest: str  # Of the file on disk. If that changes, the count starts again.
    count: int
    last: datetime  # In market time.


class _FruitlessTries:
    """Counts the requests for past months with gaps, since a few gaps will never be filled.

    The counts are in a hidden file among the downloads. Losing it costs only some requests.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".mrs-fetch.json"
        self._by_name: dict[str, _Tries] = {}
        with suppress(OSError, msgspec.DecodeError):
            self._by_name = msgspec.json.decode(self._path.read_bytes(), type=dict[str, _Tries])

    def is_due(self, name: str, stored: bytes, now: datetime) -> bool:
        tries = self._of(name, stored)
        if tries is None or tries.count < _TRIES_AT_ONCE:
            return True
        wait = timedelta(days=2 ** min(tries.count - _TRIES_AT_ONCE, _MOST_DOUBLINGS))
        return abs(now - tries.last.replace(tzinfo=None)) >= wait

    def add(self, name: str, stored: bytes, now: datetime) -> None:
        earlier = self._of(name, stored)
        self._by_name[name] = _Tries(_digest(stored), earlier.count + 1 if earlier else 1, now)
        with suppress(MrsError):
            write_file_now(self._path, msgspec.json.encode(self._by_name))

    def _of(self, name: str, stored: bytes) -> _Tries | None:
        tries = self._by_name.get(name)
        return tries if tries and tries.digest == _digest(stored) else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class _Contents:
    """The intervals of its month for which a file has a real price."""

    intervals: Intervals
    missing_seconds: int  # Of the whole month.

    @property
    def is_whole(self) -> bool:
        return self.missing_seconds <= 0

    def worsened_by(self, reply: "_Contents") -> Bools:
        """Mark the intervals that the reply lacks, or whose demand or price it would wipe out."""
        held, offered = self.intervals, reply.intervals
        rows = np.searchsorted(offered.end, held.end).clip(max=len(offered) - 1)
        is_absent = offered.end[rows] != held.end
        lost_demand = (np.abs(held.demand) > 0) & ~(np.abs(offered.demand[rows]) > 0)
        lost_price = (held.price != 0) & (offered.price[rows] == 0)
        is_revision = held.seconds[lost_price].sum() <= _LONGEST_REVISION_TO_ZERO
        return np.asarray(is_absent | lost_demand | (lost_price & ~is_revision))

    def __str__(self) -> str:
        intervals = self.intervals
        until = shown_time(intervals.last_end)
        lacking = long_duration(self.missing_seconds)
        return f"{counted(len(intervals), 'row')} up to {until}, without {lacking} of the month"


def _read_contents(content: bytes, name: str, file: _MonthlyFile) -> _Contents:
    """Refuse content that is damaged, or that is not of the file's region and month alone."""
    region, month = file
    priced = _priced_rows(content, name)
    if {rows.region for rows in priced} - {region}:
        raise DataError(f"{name} does not hold prices of {region} alone; check ", _ADDRESS)
    no_prices = NotYetError(f"{name} has no settled prices yet; try again later")
    if not priced:
        raise no_prices
    placed = place_rows(priced, ReadOptions()).intervals
    intervals, _ = merge(placed.take(~find_filler(placed)))
    opens, closes = np.array([month, month + 1]).astype("M8[s]").astype(np.int64)
    ends = intervals.end + intervals.offset
    # Some files begin with the row that closes the month before.
    if ((ends < opens - HOUR) | (ends > closes)).any():
        raise DataError(f"{name} holds prices from outside {month}; check ", _ADDRESS)
    # No day in these regions has had a price of zero for even a fifth of its time.
    real_days = intervals.day[intervals.price != 0]
    intervals = intervals.take((ends > opens) & np.isin(intervals.day, real_days))
    if not len(intervals):
        raise no_prices
    if month == find_region(region).first_month:  # The region began within it.
        opens = intervals.start[0] + intervals.offset[0]
    return _Contents(intervals, int(closes - opens - intervals.seconds.sum()))


def _priced_rows(content: bytes, name: str) -> list[PriceRows]:
    not_prices = NoPricesError(
        f"{name} is not one of AEMO's price files; try later or check ", _ADDRESS
    )
    try:
        tables = text_tables(name, plain_text(name, content, None).content)
    except NoPricesError as error:
        raise not_prices from error
    priced = []
    for table in tables:
        if not {"settlementdate", "rrp"} <= set(table.names):
            raise not_prices
        if found := read_prices(table, find_prices(table, ReadOptions()), ReadOptions()):
            priced += [rows.take(~np.isnan(rows.price)) for rows in found.rows]
    return [rows for rows in priced if len(rows.lines)]


class _Held(NamedTuple):
    """A month's file as it is on disk."""

    stored: bytes | None = None
    contents: _Contents | None = None  # None if it has no prices, or they cannot be made out.
    is_sound: bool = False
    is_unreadable: bool = False  # Then it may hold any interval.


def _read_held(path: Path, file: _MonthlyFile) -> _Held:
    try:
        stored = path.read_bytes()
    except FileNotFoundError:
        return _Held()
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check its rights") from error
    if not _is_cut_short(stored):
        with suppress(DataError):
            return _Held(stored, _read_contents(stored, file.name, file), is_sound=True)
    try:
        return _Held(stored, _read_contents(_whole_rows(stored), file.name, file))
    except (NotYetError, NoPricesError):
        return _Held(stored)
    except DataError:
        return _Held(stored, is_unreadable=True)


def _is_cut_short(content: bytes) -> bool:
    return not content.endswith((b"\n", b"TRADE", b'TRADE"'))


def _whole_rows(damaged: bytes) -> bytes:
    """Return the rows that are whole, under a header. With none, the content stays as it is."""
    lines = damaged.splitlines(keepends=True)
    rows = list(filter(_WHOLE_ROW.search, lines))
    if not rows:
        return damaged
    header = lines[0] if b"RRP" in lines[0] else _USUAL_HEADER
    return b"".join([header, *rows])


def _check_reply(content: bytes, offered: _Contents, held: _Held) -> None:
    """Refuse a reply that would lose anything."""
    way_out = "try again later, or move the file away to take the reply as it is"
    if _is_cut_short(content):
        raise DataError("the last row of the reply is cut short; try again later")
    if held.is_unreadable and not offered.is_whole:
        raise DataError(f"the file cannot be read, and the reply is not the whole month; {way_out}")
    if held.contents and (is_worse := held.contents.worsened_by(offered)).any():
        first = held.contents.intervals.when(is_worse.argmax())
        raise DataError(
            f"the reply lacks, or has zeros for, {counted(int(is_worse.sum()), 'row')} that the "
            f"file holds, the first from {first}; {way_out}"
        )
