"""A second, small table of totals or averages, below the prices."""

import re
from dataclasses import replace

from mrscli.market.tables.dates import looks_like_date
from mrscli.market.tables.delimited import TextTable, split_line
from mrscli.market.tables.numbers import looks_like_number

SUMMARY_WORD = re.compile(
    r"\b(summary|statistics?|(sub)?totals?|sum|max|maximum|min|minimum|avg|average|mean|median)\b",
    re.IGNORECASE,
)
_LONGEST_SUMMARY = 1 << 18
"""In bytes: some rows for each day of a year."""
_STARTS_WITH_A_WORD = re.compile(rb'\n([,;\t|" ]*[A-Za-z\x80-\xff].*)')


def without_summary(table: TextTable) -> TextTable:
    """Cut a dated table at a heading, if all that follows the heading is a summary."""
    if table.publisher.has_fixed_format or not table.sample:
        return table
    if not _has_date(table.sample[0]):
        return table
    body = table.body
    # A summary is shorter than what it sums up.
    earliest = max(len(body) - _LONGEST_SUMMARY, len(body) // 3)
    for line in _STARTS_WITH_A_WORD.finditer(body, earliest):
        if re.search(rb"\d[-/.:]\d", line[1]) or not _is_heading(_cells(line[1], table)):
            continue
        below = [_cells(row, table) for row in body[line.start(1) :].split(b"\n")]
        below = [row for row in below if any(row)]
        if not _is_summary(below):
            break
        return replace(table, body=body[: line.start()].rstrip() + b"\n", summary_rows=len(below))
    return table


def _cells(line: bytes, table: TextTable) -> list[str]:
    return split_line(line[:10_000].decode(errors="replace"), table.delimiter)


def _has_date(row: list[str]) -> bool:
    return any(looks_like_date(cell) and not _is_figure(cell) for cell in row)


def _is_figure(cell: str) -> bool:
    """A total such as 21600.00 would pass for one of Excel's dates."""
    return looks_like_number(cell) and not re.fullmatch(r"(19|20)\d{6}", cell)


def _is_heading(row: list[str]) -> bool:
    return any(row) and not any(looks_like_number(cell) or looks_like_date(cell) for cell in row)


def _is_summary(rows: list[list[str]]) -> bool:
    """A dated row must be named as a summary, in itself or in a heading, or it may be a price."""
    is_headed_so = is_named = False
    for row in rows:
        names_summary = any(map(SUMMARY_WORD.search, row))
        is_named |= names_summary
        if _is_heading(row):
            is_headed_so |= names_summary
        elif _has_date(row):
            has_time_of_day = any(re.search(r"[1-9]0?:\d\d|:[1-5]", cell) for cell in row)
            if not names_summary and (has_time_of_day or not is_headed_so):
                return False
    return is_named
