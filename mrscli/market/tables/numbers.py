"""Cells to numbers, with decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.aliases import Bools, Floats
from mrscli.errors import Option
from mrscli.market import limits
from mrscli.market.choices import AS_GIVEN, record
from mrscli.market.tables.table import Column, Table

_MISSING = frozenset(
    {"", "-", "--", ".", "na", "n/a", "n.a.", "n/e", "#n/a", "#nv", "<na>", "nan", "null", "none"}
)
_WHOLE_FLOAT = re.compile(r"\d{1,8}\.\d+(?:[eE]\+?\d\d?)?", re.ASCII)
_CURRENCY = re.compile(
    r"(?:(?:AU?|US|NZ)?\$|[€£¥]|AUD|EUR|USD|GBP|NZD|CHF|PLN|[SND][EOK]K|kr\.?|zł)(?: ?/ ?MWh)?"
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_NUMBERS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def is_missing(text: str) -> bool:
    """Say if a cell is blank, or one of the usual ways of writing so."""
    return text.lower() in _MISSING


def looks_like_number(text: str) -> bool:
    """Say if a cell is a number under either decimal mark."""
    return bool(_NUMBERS["point"].fullmatch(text) or _marks_that_fit(_bare(text)))


def holds_numbers(table: Table, position: int) -> bool:
    """Say if a column begins mostly with numbers, or with nothing."""
    examples = [text for text in table.examples(position)[:5] if not is_missing(text)]
    return 2 * sum(map(looks_like_number, examples)) >= len(examples)


def as_whole(text: str) -> str:
    """Return 20110101 for 2.0110101E+07, as MATLAB saves a date, and any other text as it is."""
    is_whole = _WHOLE_FLOAT.fullmatch(text) and float(text).is_integer()
    return str(int(float(text))) if is_whole else text


def parse_numbers(column: Column, decimal: str | None) -> Floats:
    """Return the value of each cell, NaN where it is blank."""
    mark = decimal or _likely_mark(column.table)
    values = _parse_plain(column.cells, mark)
    if values is None:
        values, mark = _parse_formatted(column, decimal)
    if mark == "comma" or decimal:
        record("decimal mark", str(mark), AS_GIVEN if decimal else "the numbers show it", mark)
    too_large = np.abs(values) > limits.MAX_MAGNITUDE
    if too_large.any():
        raise column.error(too_large.argmax(), "is too large to be real; mend it or leave it blank")
    return values


def mark_zeros(column: Column) -> Bools:
    """Mark the cells that are plainly zero, whatever the others hold."""
    return np.asarray(pc.match_substring_regex(column.cells, r"^-?0+([.,]0*)?$"), np.bool_)


def _likely_mark(table: Table) -> str | None:
    if table.delimiter == ",":
        return "point"
    # Among semicolons, 1.234 is as likely to be a thousand as one.
    return _only_mark(_sampled(table)) or (None if table.delimiter == ";" else "point")


def _parse_plain(cells: pa.Array, mark: str | None) -> Floats | None:
    """Read numbers as programs write them, to the last bit; None if any is otherwise."""
    if mark == "comma" and not pc.any(pc.match_substring(cells, ".")).as_py():
        cells = pc.replace_substring(cells, ",", ".")
    elif mark != "point":
        return None
    with suppress(pa.ArrowInvalid):
        return np.asarray(cells.cast(pa.float64()))
    is_blank = pc.is_in(cells, pa.array(["", "NA", "N/A", "-"]))
    with suppress(pa.ArrowInvalid):
        return np.asarray(pc.if_else(is_blank, "nan", cells).cast(pa.float64()))
    return None


def _parse_formatted(column: Column, decimal: str | None) -> tuple[Floats, str | None]:
    """Return the values, and the decimal mark if one is needed."""
    table = column.table
    texts, positions = column.distinct()
    numbers = {index: _bare(text) for index, text in enumerate(texts) if not is_missing(text)}
    mark = decimal or _only_mark(numbers.values()) or _only_mark(_sampled(table))

    def first_row(indices: list[int]) -> np.intp:
        return np.isin(positions, indices).argmax()

    pattern = _NUMBERS[mark or "point"]
    if wrong := [index for index, text in numbers.items() if not pattern.fullmatch(text)]:
        row = first_row(wrong)
        if looks_like_number(texts[positions[row]]):
            raise column.error(
                row, f"is not a number with a decimal {mark}; mend it or ", Option("decimal")
            )
        raise column.error(row, "is not a number; mend it or leave it blank")
    if mark is None:
        doubtful = "[,.]" if table.delimiter == ";" else ","
        if unclear := [index for index, text in numbers.items() if re.search(doubtful, text)]:
            raise column.error(
                first_row(unclear),
                "is ambiguous: its mark may be for thousands or decimals; give ",
                Option("decimal", "point"),
                " or ",
                Option("decimal", "comma"),
            )
    values = np.full(len(texts), np.nan)
    to_python = _TO_PYTHON[mark or "point"]
    values[list(numbers)] = [float(text.translate(to_python)) for text in numbers.values()]
    return values[positions], mark


def _bare(text: str) -> str:
    """Return a number without its currency, and with any minus sign in front."""
    text = _CURRENCY.sub("", text).strip().removeprefix("'").removeprefix("=").strip('"')
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    if text.endswith("-"):
        return "-" + text[:-1].strip()
    return "-" + text[1:].strip() if text.startswith("-") else text


def _marks_that_fit(text: str) -> list[str]:
    return [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]


def _only_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of most numbers that can be read in only one way."""
    votes = [marks[0] for marks in map(_marks_that_fit, texts) if len(marks) == 1]
    return max(_NUMBERS, key=votes.count) if votes else None


def _sampled(table: Table) -> list[str]:
    return [_bare(cell) for row in table.sample for cell in row]
