"""The live part of `fetch`: the newest prices and pre-dispatch run, from NEMWEB's folders.

Both are kept in the form of AEMO's own reports, so the reader needs no more to know them.
"""

import gzip
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urljoin

import numpy as np

from mrscli.errors import DataError, Message, MrsError, Option, counted
from mrscli.files import write_file_now
from mrscli.notes import Kind, note
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import PREDISPATCH_HISTORY, ReportTables, report_tables
from mrscli.publishers.aemo_rules import TODAYS_REGIONS
from mrscli.publishers.declared import PREDISPATCH_REPORTS, PRICE_REPORTS
from mrscli.publishers.server import RefusalError, Server, Site
from mrscli.reading import limits
from mrscli.reading.cells import parse_numbers, parse_times
from mrscli.reading.clock import shown_time
from mrscli.reading.columns import find_prices, marked_rows
from mrscli.reading.files import Document, unpack
from mrscli.reading.rows import read_prices
from mrscli.reading.sheets import plain_text
from mrscli.reading.tables import TextTable, take_rows
from mrscli.series import Progress

LIVE_PRICES = "LIVE_PRICES.csv"
"""It sorts before the monthly files, and is pruned after they grow. So a reader sees no gap."""
_ADDRESS = Option("nemweb_url")
_REPORTS_TO_SAVE = 50
"""A long run saves after so many, so that one that is killed need not ask for them again."""
_FAILURES_TO_STOP = 5

_LIVE_HEAD = "C,Five-minute prices from AEMO's NEMWEB that the monthly files do not have yet\n"
_LIVE_TABLE = "I,DISPATCH,PRICE,1,SETTLEMENTDATE,REGIONID,RRP\n"
"""The reader lets a settled price replace one in a table of this name, even if they differ."""
_LIVE_END = 'C,"END OF REPORT"\n'
_HISTORY_HEAD = (
    "C,Pre-dispatch prices from AEMO's NEMWEB\n"
    "I,PREDISPATCH,REGION_PRICES,1,REGIONID,DATETIME,RRP,LASTCHANGED\n"
)

_Prices = dict[tuple[int, str], float]
"""By the interval's end, in seconds of market time, and the region."""


class _ReportFolder(NamedTuple):
    path: str
    report: re.Pattern[str]  # The name of one, with the end of its first interval.


_TRADING = _ReportFolder(
    "Reports/CURRENT/TradingIS_Reports/",
    re.compile(r"PUBLIC_TRADINGIS_(\d{12})_\d+\.zip", re.ASCII),
)
_PREDISPATCH = _ReportFolder(
    "Reports/CURRENT/PredispatchIS_Reports/",
    re.compile(r"PUBLIC_PREDISPATCHIS_(\d{12})_\d+\.zip", re.ASCII),
)


class Outcome(NamedTuple):
    what: str
    status: str
    file: Path
    reason: Message


def nemweb_site(url: str | None) -> Site:
    if_absent = "the server has no such file; try again later"
    url = url or "https://nemweb.com.au"
    return Site(url, _ADDRESS, if_absent, limits_rate=True, may_redirect=False)


class LivePrices:
    """The one file of prices that the monthly files lack."""

    def __init__(self, folder: Path, settled_ends: Callable[[str, np.datetime64], set[int]]):
        self.path = folder / LIVE_PRICES
        self._settled_ends = cache(settled_ends)
        self._prices: _Prices = {}
        try:
            self._stored = self.path.read_bytes()
        except FileNotFoundError:
            self._stored = b""
            return
        except OSError as error:
            problem = f"cannot read {self.path}: {error.strerror}; check its rights"
            raise DataError(problem) from error
        try:
            if not self._stored.rstrip().endswith(_LIVE_END.rstrip().encode()):
                raise DataError("it is cut short")
            self._prices = _prices_in(_tables(LIVE_PRICES, self._stored, PRICE_REPORTS))
        except DataError:
            note(f"{self.path} was damaged, so it is begun again.")

    def regions_and_months(self) -> set[tuple[str, np.datetime64]]:
        return {(region, _month_of(end)) for end, region in self._prices}

    def lacks(self, end: int, region: str) -> bool:
        return (end, region) not in self._prices and not self._is_settled(end, region)

    def _is_settled(self, end: int, region: str) -> bool:
        return end in self._settled_ends(region, _month_of(end))

    def add(self, prices: _Prices) -> None:
        self._prices |= prices

    def save(self) -> None:
        """Leave out what the monthly files now have. If that is all of it, the file goes."""
        # A table each, since a region with few rows among another's many is taken for a typo.
        tables: dict[str, list[str]] = {}
        for (end, region), price in sorted(self._prices.items()):
            if not self._is_settled(end, region):
                row = f"D,DISPATCH,PRICE,1,{_stamp(end)},{region},{price!r}\n"
                tables.setdefault(region, [_LIVE_TABLE]).append(row)
        lines = [line for region in sorted(tables) for line in tables[region]]
        content = "".join([_LIVE_HEAD, *lines, _LIVE_END]).encode() if lines else b""
        if content == self._stored:
            return
        if content:
            write_file_now(self.path, content)
        else:
            try:
                self.path.unlink(missing_ok=True)
            except OSError as error:
                problem = f"cannot remove {self.path}: {error.strerror}; check its rights"
                raise MrsError(problem) from error
        self._stored = content


def fetch_live(
    server: Server,
    live: LivePrices,
    first_months: Mapping[str, np.datetime64],
    progress: Progress | None,
) -> list[Outcome]:
    """Add the regions' lacking prices, and then the newest pre-dispatch run. Neither raises."""
    history = (live.path.parent / PREDISPATCH_HISTORY).parent
    jobs: list[tuple[str, Path, Callable[[], tuple[str, str]]]] = [
        ("live", live.path, lambda: _add_prices(server, live, first_months, progress)),
        ("predispatch", history, lambda: _add_newest_run(server, live.path.parent)),
    ]
    outcomes = []
    is_refused = False
    for what, path, job in jobs:
        if is_refused:
            outcomes.append(Outcome(what, "failed", path, Message("not tried, after a refusal")))
            continue
        try:
            status, account = job()
        except MrsError as error:
            is_refused = isinstance(error, RefusalError)
            note(f"{path}: ", error.message, kind=Kind.FAILED)
            outcomes.append(Outcome(what, "failed", path, error.message))
        else:
            note(f"{path}: {account}.", kind=Kind.NOTABLE)
            outcomes.append(Outcome(what, status, path, Message(account)))
    return outcomes


def _add_prices(
    server: Server,
    live: LivePrices,
    first_months: Mapping[str, np.datetime64],
    progress: Progress | None,
) -> tuple[str, str]:
    """The newest come first, since a run may be refused before it has them all."""
    reports = _listed_reports(server, _TRADING)
    regions = [region for region in first_months if region in TODAYS_REGIONS]
    lacking = {
        end: [
            name
            for name in regions
            if _month_of(end) >= first_months[name] and live.lacks(end, name)
        ]
        for end in sorted(reports, reverse=True)
    }
    wanted = [end for end in lacking if lacking[end]]
    failures: list[Message] = []
    in_succession = 0
    try:
        for done, end in enumerate(wanted, 1):
            try:
                live.add(_report_prices(server, reports[end], end, lacking[end]))
                in_succession = 0
            except RefusalError:
                raise
            except DataError as error:
                failures.append(error.message)
                in_succession += 1
            if in_succession == _FAILURES_TO_STOP:
                raise RefusalError(f"{in_succession} reports in succession failed: ", failures[-1])
            if done % _REPORTS_TO_SAVE == 0:
                live.save()
            if progress:
                progress(done, len(wanted))
    finally:
        live.save()
    if failures:
        count = f"{len(failures):,} of {counted(len(wanted), 'report')}"
        raise DataError(f"{count} failed, and will be asked for again: ", failures[0])
    account = f"{counted(len(wanted), 'new report')}, up to {shown_time(max(reports))}"
    return "downloaded" if wanted else "kept", account


def _report_prices(server: Server, name: str, end: int, regions: Collection[str]) -> _Prices:
    prices = _prices_in(_download(server, _TRADING, name, PRICE_REPORTS))
    if absent := [region for region in regions if (end, region) not in prices]:
        raise DataError(f"{name} has no price of {absent[0]} for its time; try again later")
    return {(end, region): prices[end, region] for region in regions}


def _prices_in(tables: Iterable[TextTable]) -> _Prices:
    prices: _Prices = {}
    for table in tables:
        found = read_prices(table, find_prices(table, ReadOptions()), ReadOptions())
        for rows in found.rows if found else []:
            priced = rows.take(~np.isnan(rows.price))
            if priced.stamps and priced.region:
                keys = ((end, priced.region) for end in priced.stamps.wall.tolist())
                prices |= dict(zip(keys, priced.price.tolist(), strict=True))
    return prices


def _add_newest_run(server: Server, folder: Path) -> tuple[str, str]:
    """Gzip files can be joined, so a run is added without packing the month again."""
    reports = _listed_reports(server, _PREDISPATCH)
    name = reports[max(reports)]
    month = str(_month_of(max(reports))).replace("-", "")
    path = folder / PREDISPATCH_HISTORY.format(month=month)
    try:
        path.parent.mkdir(exist_ok=True)
        stored = path.read_bytes() if path.exists() else _packed(_HISTORY_HEAD)
    except OSError as error:
        raise DataError(f"cannot open {path}: {error.strerror}; check its rights") from error
    history = b""
    with suppress(DataError):
        history = next(unpack(Document(path.name, path, stored))).content or b""
    if not history.startswith(_HISTORY_HEAD.encode()):
        raise DataError(f"{path.name} is damaged, so no run is added to it; move it away")
    title = f"C,{name}\n"
    if title.encode() in history:
        return "kept", "it has the newest run"
    tables = _download(server, _PREDISPATCH, name, PREDISPATCH_REPORTS)
    rows = [row for table in tables for row in _forecast_rows(table)]
    if not rows:
        raise DataError(f"{name} has no prices; try again later")
    write_file_now(path, stored + _packed("".join([title, *rows])))
    return "downloaded", f"added the run for {shown_time(max(reports))}"


def _forecast_rows(table: TextTable) -> list[str]:
    """Keep the energy prices alone, so that the history stays small."""
    names = ("regionid", "datetime", "rrp", "lastchanged")
    if lacking := [name for name in names if name not in table.names]:
        raise DataError(f"{table.file} has no column {lacking[0].upper()}; check ", _ADDRESS)
    taken = [at for at, name in enumerate(table.names) if name in (*names, "intervention")]
    columns = table.read(taken)
    is_kept = columns[table.names.index("regionid")].where(TODAYS_REGIONS.__contains__)
    is_kept &= columns[table.names.index("rrp")].filled
    for is_unwanted in marked_rows(table, columns, table.publisher.unwanted).values():
        is_kept &= ~is_unwanted
    if not is_kept.any():
        return []
    columns = take_rows(columns, is_kept)
    regions, times, prices, issues = (columns[table.names.index(name)] for name in names)
    cells = zip(
        regions.cells.to_pylist(),
        map(_stamp, parse_times(times, None).wall.tolist()),
        map(repr, parse_numbers(prices, "point").tolist()),
        map(_stamp, parse_times(issues, None).wall.tolist()),
        strict=True,
    )
    return [f"D,PREDISPATCH,REGION_PRICES,1,{','.join(row)}\n" for row in cells]


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a" and (target := dict(attrs).get("href")):
            self.targets.append(target)


def _listed_reports(server: Server, folder: _ReportFolder) -> dict[int, str]:
    """Return the name of the last report for each time. Links to other places are passed over."""
    address = server.address_of(folder.path)
    # A mirror that is not at the root of its host may have NEMWEB's own links.
    places = {address.lower(), urljoin(address, f"/{folder.path}").lower()}
    links = _Links()
    links.feed(server.get(folder.path).decode("ascii", "replace"))
    reports = {}
    for target in sorted(links.targets, key=lambda target: target.rpartition("/")[2]):
        place, slash, name = target.rpartition("/")
        if named := folder.report.fullmatch(name):
            with suppress(ValueError):  # The link is no address, or its digits are no time.
                if urljoin(address, place + slash).lower() in places:
                    reports[_time_in_name(named[1])] = name
    if not reports:
        raise DataError(f"{address} lists no reports; try again later, or check ", _ADDRESS)
    return reports


def _download(
    server: Server, folder: _ReportFolder, name: str, wanted: ReportTables
) -> list[TextTable]:
    content = server.get(folder.path + name)
    if not content.startswith(b"PK\x03\x04"):
        raise DataError(f"the reply for {name} is no zip file; try again later")
    members = unpack(Document(name, None, content), limits.MAX_UNPACKED_DOWNLOAD_BYTES)
    return [table for each in members for table in _tables(name, each.content or b"", wanted)]


def _tables(name: str, content: bytes, wanted: ReportTables) -> list[TextTable]:
    tables = report_tables(name, plain_text(name, content, None).content, wanted)
    if not tables:
        raise DataError(f"{name} is not one of AEMO's reports; try again later")
    return tables


def _time_in_name(digits: str) -> int:
    iso = f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}T{digits[8:10]}:{digits[10:]}"
    return int(np.datetime64(iso, "s").astype(np.int64))


@cache
def _month_of(end: int) -> np.datetime64:
    return np.datetime64(shown_time(end - 1)[:7])


def _stamp(wall: int) -> str:
    return str(np.datetime64(wall, "s")).replace("-", "/").replace("T", " ")


def _packed(text: str) -> bytes:
    return gzip.compress(text.encode(), mtime=0)
