"""How AEMO stamps its rows, and the form of its reports."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrscli.errors import NoPricesError, listed
from mrscli.reading.clock import DAY, HALF_HOUR, HOUR, MINUTE
from mrscli.reading.files import Document
from mrscli.reading.intervals import lengths_by_spacing, lengths_of_runs
from mrscli.reading.publisher import Publisher
from mrscli.reading.tables import SAMPLE_BYTES, TextTable, first_lines, split_line
from mrscli.series import Bools, Ints

MARKET_OFFSET = 10 * HOUR
"""AEMO keeps UTC+10 in every region and season."""
RUN_TYPES = {"LOR": 2, "OUTAGE_LRC": 1}
"""STPASA gives each interval up to three times. Of a run's types, the highest here is taken."""
COLUMNS_IN_MW = ("scadavalue", "initialmw", "totalcleared", "totaldemand")
_FIVE_MINUTES = 5 * MINUTE
_FIVE_MINUTE_START = int(np.datetime64("2021-10-01T00:00", "s").astype(np.int64)) - MARKET_OFFSET
"""The instant from which AEMO settles every five minutes."""

_MONTHLY_NAME = re.compile(r"(PRICE_AND_DEMAND_|DATA)\d{6}_[A-Z]+\d[^/\\]*$", re.IGNORECASE)
_MONTHLY_CONTENT = re.compile(rb'^\W*REGION\W+SETTLEMENTDATE\W|\d"?[,;\t]"?TRADE"?\r?\n')


PREDISPATCH_HISTORY = "predispatch/PREDISPATCH_RUNS_{month}.csv.gz"
"""Where `fetch` keeps a month of pre-dispatch runs, within the folder of prices."""
_HISTORY_NAME = re.compile(r"PREDISPATCH_RUNS_\d{6}\.csv\.gz$")


def marks_of_prices(wall: Ints) -> str | None:
    """AEMO stamps the end. A resampled table may not, though it keeps AEMO's column names."""
    if len(distinct := np.unique(wall)) < 3:
        return "end"
    spacing = np.diff(distinct).min()
    if spacing == HALF_HOUR and distinct[0] % DAY == 0:
        return "end" if distinct[0] < _FIVE_MINUTE_START + MARKET_OFFSET else None
    return "end" if spacing in (_FIVE_MINUTES, HALF_HOUR) else None


def marks_of_settlement_dates(wall: Ints) -> str:
    """SETTLEMENTDATE is an end, unless the times run from midnight to the interval before one."""
    distinct = np.unique(wall)
    if len(distinct) < 2 or distinct[0] % DAY:
        return "end"
    return "end" if (distinct[-1] + np.diff(distinct).min()) % DAY else "start"


def dispatch_lengths(instants: Ints, _: str) -> Ints:
    return np.full(len(instants), _FIVE_MINUTES)


def trading_lengths(instants: Ints, _: str) -> Ints:
    return np.where(instants > _FIVE_MINUTE_START, _FIVE_MINUTES, HALF_HOUR)


def extract_lengths(instants: Ints, marks: str) -> Ints:
    return lengths_by_spacing(instants, marks, _uneven_lengths)


def monthly_lengths(instants: Ints, marks: str) -> Ints:
    lengths = extract_lengths(instants, marks)
    return np.minimum(lengths, np.where(lengths < HALF_HOUR, _FIVE_MINUTES, HALF_HOUR))


def old_dispatch_rows(start: Ints, end: Ints) -> Bools:
    """Five-minute prices were not settled on before October 2021."""
    return np.asarray((end - start == _FIVE_MINUTES) & (end <= _FIVE_MINUTE_START))


def is_monthly_file(document: Document) -> bool:
    """Recognise a monthly file even when it is too damaged to read."""
    if document.content is None:
        return False
    return bool(
        _MONTHLY_NAME.search(document.name) or _MONTHLY_CONTENT.search(document.content, 0, 1000)
    )


def is_predispatch_history(document: Document) -> bool:
    """Recognise it by name, since unpacking years of it would slow every reading of the prices."""
    return bool(_HISTORY_NAME.search(document.name))


def _uneven_lengths(ends: Ints, gaps: Ints) -> Ints:
    """Tell half hours from five minutes, among rows that are not evenly spaced."""
    lengths = lengths_of_runs(ends, gaps, (_FIVE_MINUTES, HALF_HOUR))
    if lengths is None:
        on_half_hours = not (ends % HALF_HOUR).any()
        are_halves = on_half_hours and (len(ends) > 1 or ends[0] <= _FIVE_MINUTE_START)
        return np.full(len(ends), HALF_HOUR if are_halves else _FIVE_MINUTES)
    is_later = ends >= _five_minutes_from(ends, lengths)
    lengths[is_later & ~_in_a_week_of_half_hours(ends)] = _FIVE_MINUTES
    return lengths


def _five_minutes_from(ends: Ints, lengths: Ints) -> float:
    """Return the end from which rows last five minutes, so that wider gaps are absent rows.

    People keep half-hourly extracts of later prices, so the date alone does not settle it.
    """
    settled = ends[(ends > _FIVE_MINUTE_START) & (lengths == _FIVE_MINUTES)]
    if not len(settled):
        return np.inf
    follows_the_change = ends[0] <= _FIVE_MINUTE_START and settled[0] < _FIVE_MINUTE_START + DAY
    return _FIVE_MINUTE_START + 1 if follows_the_change else int(settled[0])


def _in_a_week_of_half_hours(ends: Ints) -> Bools:
    """A week of half-hourly rows is an extract, and not five-minute data with gaps."""
    is_marked = np.zeros(len(ends), np.bool_)
    is_half_hour = np.diff(ends) == HALF_HOUR
    edges = np.flatnonzero(np.diff(is_half_hour, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        is_marked[first : last + 1] = ends[last] - ends[first] >= 7 * DAY - HALF_HOUR
    return is_marked


class ReportTables(NamedTuple):
    """The tables to take from a report, and the words for an error if it has none of them."""

    kinds: Mapping[tuple[str, str], Publisher]  # By the two cells that name a table.
    subject: str
    examples: str


_TABLE_HEADER = re.compile(rb'^"?I"?([,;\t])"?\w+"?\1"?\w*"?\1"?\d+"?\1.*\n?', re.MULTILINE)
_COMMENT_ROW = re.compile(rb'\n"?C"?[,;\t].*')


def report_tables(name: str, text: bytes, wanted: ReportTables) -> list[TextTable]:
    """Return a report's tables of the kinds wanted, or none if `text` is no report.

    In a report, C rows are comments, an I row heads a table, and D rows fill it.
    """
    if not re.match(rb'\s*"?[CI]"?[,;\t]', text) or not _TABLE_HEADER.search(text, 0, SAMPLE_BYTES):
        return []
    headers = list(_TABLE_HEADER.finditer(text))
    delimiter = headers[0][1].decode()
    stops = [*(header.start() for header in headers[1:]), len(text)]
    tables = []
    others = []
    line = 1
    counted_to = 0
    for header, stop in zip(headers, stops, strict=True):
        cells = split_line(first_lines(header[0], 1)[0], delimiter)
        line += text.count(b"\n", counted_to, header.end())
        counted_to = header.end()
        publisher = wanted.kinds.get((cells[1].upper(), cells[2].upper()))
        if publisher is None:
            others.append(f"{cells[1]} {cells[2]}".strip())
            continue
        table = TextTable(
            file=name,
            header=_titles(cells),
            delimiter=delimiter,
            body=_without_comments(text[header.end() - 1 : stop]),
            first_line=line,
            publisher=publisher,
        )
        tables.append(table)
    if not tables:
        raise NoPricesError(
            f"{name} is an AEMO report with no {wanted.subject} table "
            f"(it has {listed(others, 3)}); give one with {wanted.examples}"
        )
    return tables


def _titles(cells: list[str]) -> tuple[str, ...]:
    """Hide the four cells that name the table, and the period, which is no time of day."""
    return ("", "", "", "", *("" if cell.upper() == "PERIODID" else cell for cell in cells[4:]))


def _without_comments(rows: bytes) -> bytes:
    """The last comment counts the rows. It goes unchecked, as extracts keep the whole report's."""
    body = _COMMENT_ROW.sub(b"\n", rows)[1:]
    return body.rstrip(b"\n") + b"\n" if body.endswith(b"\n") else body
