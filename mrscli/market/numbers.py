"""Cells to numbers, with decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Iterable

import numpy as np

from mrscli.aliases import Floats
from mrscli.market import limits
from mrscli.market.grid import Cells
from mrscli.market.table import Column, Table

_MISSING = frozenset(
    {"", "-", "--", ".", "na", "n/a", "n.a.", "n/e", "#n/a", "#nv", "<na>", "nan", "null", "none"}
)
_BLOCK_ROWS = 1 << 16
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS)])
_USUAL_MISSING = np.array([b"", b"NA", b"N/A", b"-"])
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


def parse_numbers(column: Column, table: Table, decimal: str | None) -> Floats:
    """Return the value of each cell, NaN where it is blank."""
    mark = decimal or _likely_mark(table)
    values = _parse_plain(column.cells) if mark == "point" else None
    if mark == "comma" and b"." not in (text := column.cells.tobytes()):
        values = _parse_plain(np.frombuffer(text.replace(b",", b"."), column.cells.dtype))
    if values is None:
        values = _parse_dressed(column, table, decimal)
    too_large = np.abs(values) > limits.MAX_MAGNITUDE
    if too_large.any():
        raise column.error(too_large.argmax(), "is too large to be real; mend it or leave it blank")
    return values


def _likely_mark(table: Table) -> str | None:
    if table.delimiter == ",":
        return "point"
    # Among semicolons, 1.234 is as likely to be a thousand as one.
    return _only_mark(_sampled(table)) or (None if table.delimiter == ";" else "point")


def _parse_plain(cells: Cells) -> Floats | None:
    """Read numbers as programs write them, to the last bit; None if any is otherwise."""
    if len(cells) > _BLOCK_ROWS:
        blocks = [
            _parse_plain(cells[at : at + _BLOCK_ROWS]) for at in range(0, len(cells), _BLOCK_ROWS)
        ]
        parsed = [block for block in blocks if block is not None]
        return np.concatenate(parsed) if len(parsed) == len(blocks) else None
    values = _parse_short(cells.astype(f"S{min(cells.itemsize, _EXACT_DIGITS)}"))
    if values is None:
        if b"_" in cells.tobytes():  # Python would read 1_0 as ten.
            return None
        values = np.full(len(cells), np.nan)
        rest = ~np.isin(cells, _USUAL_MISSING)
    elif cells.itemsize <= _EXACT_DIGITS:
        return values
    else:
        rest = np.strings.str_len(cells) > _EXACT_DIGITS
    try:
        values[rest] = cells[rest].astype(np.float64)
    except ValueError:
        return None
    return values


def _parse_short(cells: Cells) -> Floats | None:
    """Read cells like -12.34 all at once, several times faster than `float` does each.

    The digits and the power of ten are both exact, so their quotient is rounded as `float` rounds.
    """
    codes = np.frombuffer(cells.tobytes(), np.uint8).reshape(len(cells), -1).T.copy()
    digits = codes - np.uint8(ord("0"))
    is_digit, is_point, is_negative = digits < 10, codes == ord("."), codes[0] == ord("-")
    marks = sum(map(np.count_nonzero, (is_digit, is_point, is_negative)))
    if marks != np.count_nonzero(codes) or not is_digit.any(axis=0).all():
        return None
    if np.count_nonzero(is_point) != np.count_nonzero(is_point.any(axis=0)):
        return None
    scales = is_digit * np.uint8(9) + np.uint8(1)
    digits *= is_digit
    whole = np.zeros(len(cells))
    decimals = np.zeros(len(cells), np.uint8)
    past_point = np.zeros(len(cells), np.bool_)
    for place in range(len(codes)):
        whole *= scales[place]
        whole += digits[place]
        past_point |= is_point[place]
        decimals += past_point & is_digit[place]
    whole /= _POWERS_OF_TEN.take(decimals)
    return np.negative(whole, out=whole, where=is_negative)


def _parse_dressed(column: Column, table: Table, decimal: str | None) -> Floats:
    texts, positions = column.distinct()
    numbers = {index: _bare(text) for index, text in enumerate(texts) if not is_missing(text)}
    mark = decimal or _only_mark(numbers.values()) or _only_mark(_sampled(table))

    def first_row(indices: list[int]) -> np.intp:
        return np.isin(positions, indices).argmax()

    pattern = _NUMBERS[mark or "point"]
    if wrong := [index for index, text in numbers.items() if not pattern.fullmatch(text)]:
        row = first_row(wrong)
        if looks_like_number(texts[positions[row]]):
            raise column.error(row, f"is not a number with a decimal {mark}; mend it or --decimal")
        raise column.error(row, "is not a number; mend it or leave it blank")
    if mark is None:
        doubtful = "[,.]" if table.delimiter == ";" else ","
        if unclear := [index for index, text in numbers.items() if re.search(doubtful, text)]:
            raise column.error(
                first_row(unclear),
                "is ambiguous: its mark may be for thousands or decimals; "
                "give --decimal point or --decimal comma",
            )
    values = np.full(len(texts), np.nan)
    to_python = _TO_PYTHON[mark or "point"]
    values[list(numbers)] = [float(text.translate(to_python)) for text in numbers.values()]
    return values[positions]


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
