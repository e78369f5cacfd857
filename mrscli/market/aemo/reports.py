"""AEMO's market system reports: C rows are comments, an I row heads a table, D rows fill it."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mrscli.market.aemo.conventions import Aemo
from mrscli.market.aemo.forecasts import FORECAST_TABLES
from mrscli.market.problems import NoPricesError, listed
from mrscli.market.tables.delimited import SAMPLE_BYTES, TextTable, first_lines, split_line


class Wanted(NamedTuple):
    """The tables to take from a report, and what to say if it has none."""

    kinds: Mapping[tuple[str, str], str]
    subject: str
    examples: str


_PRICE_TABLES = {
    ("TRADING", "PRICE"): "trading",
    ("TREGION", ""): "trading",
    ("DISPATCH", "PRICE"): "dispatch",
    ("DREGION", ""): "dispatch",
}
PRICES = Wanted(_PRICE_TABLES, "price", "TRADING PRICE or DISPATCH PRICE")
FORECASTS = Wanted(
    FORECAST_TABLES, "forecast", "OPERATIONAL_DEMAND FORECAST or PREDISPATCH REGION_PRICES"
)
UNIT_OUTPUT = Wanted({("DISPATCH", "UNIT_SCADA"): "dispatch"}, "output", "DISPATCH UNIT_SCADA")
_TABLE_HEADER = re.compile(rb'^"?I"?([,;\t])"?\w+"?\1"?\w*"?\1"?\d+"?\1.*\n?', re.MULTILINE)
_COMMENT_ROW = re.compile(rb'\n"?C"?[,;\t].*')


def report_tables(name: str, text: bytes, wanted: Wanted) -> list[TextTable]:
    """Return a report's tables of the kinds wanted, or none if `text` is no report."""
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
    """The count in the end mark is not checked, since extracts keep that of the whole report."""
    body = _COMMENT_ROW.sub(b"\n", rows)[1:]
    return body.rstrip(b"\n") + b"\n" if body.endswith(b"\n") else body
