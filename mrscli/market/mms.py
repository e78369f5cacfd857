"""AEMO's market system reports: C rows are comments, an I row heads a table, D rows fill it."""

import re
from itertools import pairwise

from mrscli.market.problems import NoPricesError, listed
from mrscli.market.table import SAMPLE_BYTES, Table, first_lines, split_line

_PRICE_TABLES = {
    ("TRADING", "PRICE"): "trading",
    ("TREGION", ""): "trading",
    ("DISPATCH", "PRICE"): "dispatch",
    ("DREGION", ""): "dispatch",
}
_TABLE_HEADER = re.compile(rb'^"?I"?([,;\t])"?\w+"?\1"?\w*"?\1"?\d+"?\1.*\n?', re.MULTILINE)
_COMMENT_ROW = re.compile(rb'\n"?C"?[,;\t].*')


def delimiter_of(text: bytes) -> str | None:
    """Return the delimiter of a report, or None if `text` is not one."""
    if not re.match(rb'\s*"?[CI]"?[,;\t]', text):
        return None
    header = _TABLE_HEADER.search(text, 0, SAMPLE_BYTES)
    return header[1].decode() if header else None


def price_tables(name: str, text: bytes, delimiter: str) -> list[Table]:
    """Return the report's tables of trading and dispatch prices."""
    tables, others = [], []
    line, counted_to = 1, 0
    for header, following in pairwise([*_TABLE_HEADER.finditer(text), None]):
        assert header is not None
        names = split_line(first_lines(header[0], 1)[0], delimiter)
        line += text.count(b"\n", counted_to, header.end())
        counted_to = header.end()
        if report := _PRICE_TABLES.get((names[1].upper(), names[2].upper())):
            # The count in the end mark is not checked: extracts keep that of the whole report.
            rows = text[header.end() - 1 : following.start() if following else None]
            body = _COMMENT_ROW.sub(b"\n", rows)[1:]
            if body.endswith(b"\n"):
                body = body.rstrip(b"\n") + b"\n"
            # The first four cells name the table, and one of them is "PRICE".
            titles = ("", "", "", "", *names[4:])
            tables.append(Table(name, titles, delimiter, body, line, report=report))
        else:
            others.append(f"{names[1]} {names[2]}".strip())
    if not tables:
        raise NoPricesError(
            f"{name} is an AEMO report with no price table (it has {listed(others, 3)}); "
            "give one with TRADING PRICE or DISPATCH PRICE"
        )
    return tables
