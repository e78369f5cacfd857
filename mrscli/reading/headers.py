"""Finding the tables in a text: the delimiter, the header, and any summary below the rows.

`csv.Sniffer` and pandas will not do. They expect the header on the first line, where exports of
prices have titles, and they can take a decimal comma for the delimiter.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

from mrscli.errors import NoPricesError
from mrscli.reading.cells import hour_titles, is_missing, looks_like_date, looks_like_number
from mrscli.reading.tables import (
    PRICE_NAMES,
    TIME_NAME,
    TextTable,
    first_lines,
    plain,
    split_line,
    split_lines,
)

_HEAD_LINES = 60
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]|.*[MkG]Wh?|[-=: ]{2,}|[$€£%]|AUD|EUR|USD|")
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"[^"]*"(?![^,;\t|\n])')

IsHeader = Callable[[list[str]], bool]
"""Says if a line's cells are the header of a known publisher."""


def find_tables(name: str, text: bytes, is_header: IsHeader) -> list[TextTable]:
    """Return the table in `text`, or several if files were joined end to end."""
    if not text or text.isspace():
        raise NoPricesError(f"{name} is empty; give a file with a table in it")
    if re.match(rb"\s*<[!?a-zA-Z]", text):
        raise NoPricesError(f"{name} is a web page or XML, not a table; give a CSV file")
    return list(_split_at_headers(_find_table(name, text, is_header)))


def _find_table(name: str, text: bytes, is_header: IsHeader) -> TextTable:
    lines = _unwrapped(first_lines(text, _HEAD_LINES))
    if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
        lines[0] = ""
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _find_delimiter(lines)
    header_row = _find_header(lines, delimiter, is_header)
    units = []
    if header_row is None:
        rows = split_lines(lines, delimiter)
        skipped = next((index for index, row in enumerate(rows) if _is_data(row)), None)
        if skipped is None:
            raise NoPricesError(f"{name} holds no table of numbers; give a CSV file or a workbook")
        header = [str(number + 1) for number in range(max(map(len, rows)))]
    else:
        header = split_line(lines[header_row], delimiter)
        skipped = header_row + 1
        if skipped < len(lines) and _is_units(split_line(lines[skipped], delimiter)):
            units = split_line(lines[skipped], delimiter)
            skipped += 1
    body = b"".join(text.split(b"\n", skipped)[skipped:])
    if body.endswith(b"\n\n"):
        body = body.rstrip(b"\n") + b"\n"
    table = TextTable(
        file=name,
        header=tuple(header),
        has_header=header_row is not None,
        delimiter=delimiter,
        body=body,
        first_line=skipped + 1,
        units=tuple(units),
        lines_above=tuple(lines[: skipped if header_row is None else header_row]),
    )
    return replace(table, header=("", *header)) if _has_row_names(table) else table


def _unwrapped(lines: list[str]) -> list[str]:
    """Put a row with line breaks in its cells on the last of its lines, and blank the others."""
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), "\n".join(lines))
    rows = ("\n" * row.count("\r") + row.replace("\r", " ") for row in text.split("\n"))
    return "\n".join(rows).split("\n")


def _find_delimiter(lines: list[str]) -> str:
    for delimiter in _DELIMITERS:
        if _count_known_names(split_line(lines[0], delimiter)) > 1:
            return delimiter
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    unquoted = [re.sub(r'"[^"]*"(?=[,;\t|]|$)', "", line) for line in filled]
    # The comma comes last, since it is also a decimal mark.
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in unquoted) > len(filled):
            # A name such as BZN|DK2 can put the mark on every line of a table with commas.
            is_in_cells = _count_values(filled, ",") > _count_values(filled, delimiter)
            return "," if is_in_cells else delimiter
    with_comma = [line for line in filled if "," in line]
    if with_comma and not all(map(looks_like_number, with_comma)):
        is_title = len(with_comma) == 1 and all(map(_is_value, filled[-2:]))
        return _NO_DELIMITER if is_title else ","
    if with_comma and _is_value(filled[0]) and len(with_comma) == len(filled):
        return ","  # With no header, "1,5" may be two numbers; that reading asks for --column.
    spaced = [split_line(line, " ") for line in filled[-3:]]
    has_one_column = any(map(_is_value, filled[-3:]))
    if not has_one_column and all(len(row) > 1 and _is_data(row) for row in spaced):
        return " "
    return next((mark for mark in "\t;|" if filled and mark in filled[-1]), _NO_DELIMITER)


def _count_values(lines: list[str], delimiter: str) -> int:
    return sum(_is_value(cell) for line in lines[-3:] for cell in split_line(line, delimiter))


def _find_header(lines: list[str], delimiter: str, is_header: IsHeader) -> int | None:
    """Return the line that best serves as the header, or None if the table has none."""
    if _count_known_names(split_line(lines[0], delimiter)) > 1:
        return 0
    rows = split_lines(lines, delimiter)
    if _heads_an_unnamed_series(rows):
        return 0
    for index, row in enumerate(rows):
        if is_header(row) or (hour_titles(row) and not _is_value(row[0])):
            return index
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    widths = Counter(sum(map(bool, rows[index])) for index in data)
    width = widths.most_common(1)[0][0] if data else 1
    first_data = next((index for index in data if sum(map(bool, rows[index])) >= width), None)

    def merit(index: int) -> tuple[bool, int, int]:
        row = rows[index]
        return sum(map(bool, row)) >= width - 1, _count_known_names(row), index

    candidates = [
        index
        for index, row in enumerate(rows[: data[-1] if data else None])
        if any(row)
        and not _is_units(row)
        and (_count_known_names(row) > 1 or not _is_data(row))
        and (first_data is None or index < first_data or _count_known_names(row) > 1)
        and 2 * len(row) >= width
        and (data or _count_known_names(row))
    ]
    best = max(candidates, key=merit, default=None)
    return None if best is None else rows.index(rows[best])


def _heads_an_unnamed_series(rows: list[list[str]]) -> bool:
    """Recognise `,0` or `date,0`, which pandas writes above a Series that has no name."""
    if len(rows) < 2 or len(rows[0]) != 2 or len(rows[1]) != 2:
        return False
    return rows[0][1] == "0" and not _is_value(rows[0][0]) and _is_value(rows[1][0])


def _count_known_names(row: list[str]) -> int:
    names = set(map(plain, row))
    return sum(name in PRICE_NAMES or bool(TIME_NAME.fullmatch(name)) for name in names)


def _is_value(cell: str) -> bool:
    cell = cell.strip('" ')
    return looks_like_number(cell) or looks_like_date(cell) or (bool(cell) and is_missing(cell))


def _is_data(row: list[str]) -> bool:
    return any(map(_is_value, row))


def _is_units(row: list[str]) -> bool:
    units = [cell for cell in row if cell != "-"]
    return len(row) > 1 and any(units) and all(map(_UNIT.fullmatch, units)) and not _is_data(units)


def _has_row_names(table: TextTable) -> bool:
    """Recognise R's tables, whose header leaves out the column of row numbers."""
    return (
        table.body.startswith((b"1", b'"1"'))
        and len(table.sample) > 2
        and all(
            len(row) == len(table.header) + 1 and row[0] == str(number) and row[-1]
            for number, row in enumerate(table.sample, 1)
        )
    )


def _split_at_headers(table: TextTable) -> Iterator[TextTable]:
    """Start a new table wherever the header comes again, with or without an index column."""
    names = [name for name in table.header if name]
    marker = max(names, key=len).encode()
    body = table.body
    start = position = 0
    while table.has_header and (found := body.find(marker, position)) >= 0:
        line_start = body.rfind(b"\n", 0, found) + 1
        position = body.find(b"\n", found) + 1 or len(body)
        row = split_line(first_lines(body[line_start:position], 1)[0], table.delimiter)
        if [name for name in row if name] == names:
            yield replace(table, body=body[start:line_start])
            first_line = table.first_line + body.count(b"\n", start, position)
            table = replace(table, header=tuple(row), first_line=first_line)
            start = position
    yield replace(table, body=body[start:]) if start else table


SUMMARY_WORD = re.compile(
    r"\b(summary|statistics?|(sub)?totals?|sum|max|maximum|min|minimum|avg|average|mean|median)\b",
    re.IGNORECASE,
)
_LONGEST_SUMMARY = 1 << 18
"""In bytes: enough for a few rows about each day of a year."""
_STARTS_WITH_A_WORD = re.compile(rb'\n([,;\t|" ]*[A-Za-z\x80-\xff].*)')


def without_summary(table: TextTable) -> TextTable:
    """Cut a dated table at a heading, if all that follows the heading is a summary."""
    if table.publisher.has_fixed_format or not table.sample or not _has_date(table.sample[0]):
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
    """Say if a cell is a number and no date, though 21600.00 could be one of Excel's dates."""
    return looks_like_number(cell) and not re.fullmatch(r"(19|20)\d{6}", cell)


def _is_heading(row: list[str]) -> bool:
    return any(row) and not any(looks_like_number(cell) or looks_like_date(cell) for cell in row)


def _is_summary(rows: list[list[str]]) -> bool:
    """A dated row may be a price, unless it or a heading above has a word such as "total"."""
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
