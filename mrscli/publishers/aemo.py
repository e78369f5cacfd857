"""AEMO's tables: how to recognise them, what they leave unsaid, and the form of its reports."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from mrscli.errors import NoPricesError, listed
from mrscli.reading.clock import DAY, HOUR, MINUTE
from mrscli.reading.files import Document
from mrscli.reading.intervals import lengths_by_spacing, lengths_of_runs
from mrscli.reading.tables import SAMPLE_BYTES, Publisher, Table, TextTable, first_lines, split_line
from mrscli.series import Bools, Ints

MARKET_OFFSET = 10 * HOUR
"""AEMO keeps UTC+10 in every region and season."""
FORECAST = "forecast"
_FIVE_MINUTES = 5 * MINUTE
_HALF_HOUR = 30 * MINUTE
_FIVE_MINUTE_START = int(np.datetime64("2021-10-01T00:00", "s").astype(np.int64)) - MARKET_OFFSET
"""The instant from which AEMO settles every five minutes."""

_PERIOD_TYPES = {"TRADE": "monthly", "ACTUAL": "dashboard"}
_MONTHLY_NAME = re.compile(r"(PRICE_AND_DEMAND_|DATA)\d{6}_[A-Z]+\d[^/\\]*$", re.IGNORECASE)
_MONTHLY_CONTENT = re.compile(rb'^\W*REGION\W+SETTLEMENTDATE\W|\d"?[,;\t]"?TRADE"?\r?\n')
_REGION_IN_NAME = re.compile(r"(?:(?<![A-Za-z])|(?<=GRAPH_5))(NSW|QLD|SA|TAS|VIC)1?(?![A-Za-z0-9])")


@dataclass(frozen=True)
class Aemo(Publisher):
    """What AEMO's tables leave unsaid: their clock, their stamps and the lengths of their rows."""

    name: str = "AEMO"
    is_operator: bool = True
    offset: int | None = MARKET_OFFSET
    kind: str | None = None
    """One of "monthly", "dashboard", "dispatch", "trading" and "forecast". An extract has none."""

    def marks(self, wall: Ints) -> str | None:
        """AEMO stamps the end. A resampled table may not, though it keeps AEMO's column names."""
        if self.kind or len(distinct := np.unique(wall)) < 3:
            return "end"
        spacing = np.diff(distinct).min()
        if spacing == _HALF_HOUR and distinct[0] % DAY == 0:
            return "end" if distinct[0] < _FIVE_MINUTE_START + MARKET_OFFSET else None
        return "end" if spacing in (_FIVE_MINUTES, _HALF_HOUR) else None

    def row_lengths(self, instants: Ints, marks: str) -> Ints:
        if self.kind == "dispatch":
            return np.full(len(instants), _FIVE_MINUTES)
        if self.kind == FORECAST:
            return np.full(len(instants), _HALF_HOUR)
        if self.kind == "trading":
            return np.where(instants > _FIVE_MINUTE_START, _FIVE_MINUTES, _HALF_HOUR)
        lengths = lengths_by_spacing(instants, marks, _uneven_lengths)
        if self.kind == "monthly":
            return np.minimum(lengths, np.where(lengths < _HALF_HOUR, _FIVE_MINUTES, _HALF_HOUR))
        return lengths

    def are_provisional(self, start: Ints, end: Ints) -> Bools:
        is_old_dispatch = (end - start == _FIVE_MINUTES) & (end <= _FIVE_MINUTE_START)
        return np.asarray(is_old_dispatch | (self.kind in ("dispatch", "dashboard")))


def publisher_of(table: Table) -> Publisher:
    """Return AEMO for a table with its column names, and else the publisher that the table has."""
    titles = set(table.names)
    is_settled = "settlementdate" in titles and bool(titles & {"spotprice", "region", "regionid"})
    if table.publisher.is_operator or "avgrrp" in titles or not ("rrp" in titles or is_settled):
        return table.publisher
    type_column = table.find(("periodtype", "type"))
    types = [] if type_column is None else table.examples(type_column)
    kind = _PERIOD_TYPES.get(types[0].upper()) if types else None
    # A dashboard download gives its region in its name only.
    named = set(_REGION_IN_NAME.findall(PurePath(table.file).name))
    region = f"{min(named)}1" if len(named) == 1 else None
    return Aemo(has_fixed_format=kind == "monthly", region=region, kind=kind)


def is_monthly_file(document: Document) -> bool:
    """Recognise a monthly file even when it is too damaged to read."""
    if document.content is None:
        return False
    return bool(
        _MONTHLY_NAME.search(document.name) or _MONTHLY_CONTENT.search(document.content, 0, 1000)
    )


def _uneven_lengths(ends: Ints, gaps: Ints) -> Ints:
    """Tell half hours from five minutes, among rows that are not evenly spaced."""
    lengths = lengths_of_runs(ends, gaps, (_FIVE_MINUTES, _HALF_HOUR))
    if lengths is None:
        on_half_hours = not (ends % _HALF_HOUR).any()
        are_halves = on_half_hours and (len(ends) > 1 or ends[0] <= _FIVE_MINUTE_START)
        return np.full(len(ends), _HALF_HOUR if are_halves else _FIVE_MINUTES)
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
    is_half_hour = np.diff(ends) == _HALF_HOUR
    edges = np.flatnonzero(np.diff(is_half_hour, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        is_marked[first : last + 1] = ends[last] - ends[first] >= 7 * DAY - _HALF_HOUR
    return is_marked


class ForecastColumns(NamedTuple):
    """The plain names of a forecast's columns. Its table also has REGIONID and LASTCHANGED."""

    input_name: str
    time: str
    value: str


_FORECAST_COLUMNS = (
    ForecastColumns("operational_demand", "intervaldatetime", "operationaldemandpoe50"),
    ForecastColumns("predispatch_price", "datetime", "rrp"),
    ForecastColumns("predispatch_demand", "datetime", "totaldemand"),
)


def find_forecasts(table: Table) -> list[ForecastColumns]:
    """Recognise forecasts by their columns, since NEMSEER's cache does not keep a table's name."""
    titles = set(table.names)
    if not {"regionid", "lastchanged"} <= titles:
        return []
    return [each for each in _FORECAST_COLUMNS if {each.time, each.value} <= titles]


class ReportTables(NamedTuple):
    """The tables to take from a report, and the words for an error if it has none of them."""

    kinds: Mapping[tuple[str, str], str]  # By the two cells that name a table.
    subject: str
    examples: str


PRICES = ReportTables(
    {
        ("TRADING", "PRICE"): "trading",
        ("TREGION", ""): "trading",
        ("DISPATCH", "PRICE"): "dispatch",
        ("DREGION", ""): "dispatch",
    },
    "price",
    "TRADING PRICE or DISPATCH PRICE",
)
FORECASTS = ReportTables(
    {
        ("OPERATIONAL_DEMAND", "FORECAST"): FORECAST,
        ("PREDISPATCH", "REGION_PRICES"): FORECAST,
        ("PREDISPATCH", "REGION_SOLUTION"): FORECAST,
    },
    "forecast",
    "OPERATIONAL_DEMAND FORECAST or PREDISPATCH REGION_PRICES",
)
UNIT_OUTPUT = ReportTables(
    {("DISPATCH", "UNIT_SCADA"): "dispatch"}, "output", "DISPATCH UNIT_SCADA"
)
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
        kind = wanted.kinds.get((cells[1].upper(), cells[2].upper()))
        if kind is None:
            others.append(f"{cells[1]} {cells[2]}".strip())
            continue
        table = TextTable(
            file=name,
            header=_titles(cells),
            delimiter=delimiter,
            body=_without_comments(text[header.end() - 1 : stop]),
            first_line=line,
            publisher=Aemo(has_fixed_format=True, kind=kind),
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
