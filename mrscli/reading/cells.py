"""Cells of text to numbers, dates and times of day, in the forms that people write.

Dates are parsed here because `pd.to_datetime` will not do. It guesses between day and month
where a wrong guess must be an error, and it cannot read 24:00, ranges or a starred repeated hour.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.errors import DataError, Option
from mrscli.reading import limits
from mrscli.reading.choices import AS_GIVEN, record_choice
from mrscli.reading.clock import DAY, HOUR, MINUTE, first_instants
from mrscli.reading.tables import Column, Table, plain
from mrscli.series import Bools, Floats, Ints
from mrscli.zones import FIXED_HOURS, zones_in

_MISSING = {"", "-", "--", ".", "na", "n/a", "n.a.", "n/e", "#n/a", "#nv", "<na>", "nan", "null"}
_MISSING |= {"none", "unknown", "unavailable"}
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


def parse_numbers(column: Column, decimal: str | None) -> Floats:
    """Return the value of each cell, NaN where it is blank."""
    mark = decimal or _likely_mark(column.table)
    values = _parse_plain(column.cells, mark)
    if values is None:
        values, mark = _parse_formatted(column, decimal)
    if mark == "comma" or decimal:
        reason = AS_GIVEN if decimal else "the numbers show it"
        record_choice("decimal mark", str(mark), reason, mark)
    too_large = np.abs(values) > limits.MAX_MAGNITUDE
    if too_large.any():
        raise column.error(too_large.argmax(), "is too large to be real; mend it or leave it blank")
    return values


def _likely_mark(table: Table) -> str | None:
    if table.delimiter == ",":
        return "point"
    # Among semicolons, 1.234 is as likely to be a thousand as one.
    return _only_mark(_sample_cells(table)) or (None if table.delimiter == ";" else "point")


def _parse_plain(cells: pa.Array, mark: str | None) -> Floats | None:
    """Let Arrow read numbers as programs write them. Return None if any cell is formatted."""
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
    mark = decimal or _only_mark(numbers.values()) or _only_mark(_sample_cells(table))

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


def _sample_cells(table: Table) -> list[str]:
    return [_bare(cell) for row in table.sample for cell in row]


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


# Dates, with or without a time.


ORDERS = ("dmy", "mdy")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ZONE_HOURS = FIXED_HOURS | {"z": 0, "bst": 1}
_ZONE_HOURS |= {"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_WORDS = {name: number for number, name in enumerate(_MONTHS, 1)} | _ZONE_HOURS
_WORDS |= {"a": 0, "p": 12, "+": 1, "-": -1, "*": 1, "x": 1}

# These patterns match a cell's shape: its text with every digit turned to a zero.
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_TIME_AFTER_DATE = (
    r"(?:(?:t|,? +|_|:| - )(?P<hour>00?)"
    r"(?:[:.h](?P<minute>00)(?:[:.](?P<second>00)(?:[.,]0+)?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<again>[*x]))?)?"
)
_WEEKDAY = r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(_ZONE_HOURS)})\)?)?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?)?"
)
_DATES = (
    rf"(?P<year>0{{4}})[-/.](?P<month>00?)[-/.](?P<day>00?){_TIME_AFTER_DATE}",
    rf"(?P<left>00?)[-/.] ?(?P<right>00?)[-/.] ?(?P<year>0{{4}}|00){_TIME_AFTER_DATE}",
    rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?P<year>0{{4}}|00){_TIME_AFTER_DATE}",
    rf"{_MONTH}[-/ ]{_DAY},?[-/ ](?P<year>0{{4}}){_TIME_AFTER_DATE}",
    rf"(?P<year>0{{4}})[-/ ]{_MONTH}[-/ ](?P<day>00?){_TIME_AFTER_DATE}",
    r"(?P<year>0{4})(?P<month>00)(?P<day>00)"
    r"(?:[t ]?(?P<hour>00):?(?P<minute>00)(?::?(?P<second>00))?)?",
)
_FORMS = (
    *(rf"{_WEEKDAY}{date}{_ZONE}(?: +(?:-|to) +(?P<until>0(?:[^,]|, )*))?" for date in _DATES),
    r"(?P<serial>0{5}(?:[.,]0+)?)",
    r"(?P<unix>0{9,10})(?:0{3}|\.0+)?",
)
_FIELDS = tuple(dict.fromkeys(re.findall(r"<(\w+)>", "".join(_FORMS))))
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4})?")
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_TO_POINT = bytes.maketrans(b",", b".")
_CENTURY_TURN = 69
"""A year of two digits is in the 1900s from this one on."""
_EXCEL_EPOCH = -25_569 * DAY
_EARLIEST = np.datetime64(str(limits.FIRST_YEAR), "s").astype(np.int64)
_LATEST = np.datetime64(str(limits.LAST_YEAR + 1), "s").astype(np.int64)

_Fields = dict[str, Floats]
"""The year, hour and so on of each cell, NaN where a cell does not give it.

`until` is the place in the cell at which the end of a range begins.
"""


class DateOrder(NamedTuple):
    order: str
    reason: str


class TimesByOrder(NamedTuple):
    """A column's times in seconds, read with the day first and with the month first."""

    times: Mapping[str, Floats]
    has_hours: bool  # Whether another column gives the time of day.


class OpenDateOrderError(DataError):
    """No row shows if the day or the month comes first. Other tables of the layout may."""

    by_order: TimesByOrder


@dataclass(frozen=True)
class WrittenTimes:
    wall: Ints  # Seconds since 1970 on the writer's clock.
    has_clock: bool
    offset: Ints | None = None  # Seconds by which that clock is ahead of UTC, if the cells say.
    ends: Column | None = None  # Where each cell is a range, of which `wall` is the start.
    is_repeat: Bools | None = None  # Marked as the second of an hour that comes twice, like 02*.
    order: DateOrder | None = None  # None where the cells read alike under both orders.


def parse_times(column: Column, date_order: str | None, has_hours: bool = False) -> WrittenTimes:
    """Return the time in each cell, with the order of day and month that suits the whole column.

    `has_hours` says that another column gives the time of day.
    """
    if written := _parse_iso(column.cells):
        return written
    fields = _read_fields(column)
    is_unordered = _is_written(fields["left"])
    order = None
    if is_unordered:
        asked = DateOrder(date_order, AS_GIVEN) if date_order else None
        order = asked or _find_order(column, fields, has_hours)
        fields = _ordered(fields, order.order if order else "dmy")
    seconds = _to_seconds(fields)
    if np.isnan(seconds).any():
        hint = (" or check ", Option("date_order")) if is_unordered else ()
        problem = f"is not a real time from {limits.FIRST_YEAR} to {limits.LAST_YEAR}; mend it"
        raise column.error(np.isnan(seconds).argmax(), problem, *hint)
    wall = seconds.astype(np.int64)
    has_clock = _is_written(fields["hour"]) or bool((wall % DAY).any())
    return WrittenTimes(
        wall,
        has_clock,
        offset=_offsets(column, fields, wall),
        ends=_range_ends(column, fields["until"]) if _is_written(fields["until"]) else None,
        is_repeat=fields["again"] == 1 if _is_written(fields["again"]) else None,
        order=order,
    )


def _parse_iso(cells: pa.Array) -> WrittenTimes | None:
    """Let Arrow read the commonest form, such as 2017/08/31 14:30:00, without a pattern."""
    try:
        stamps = _translated(cells, bytes.maketrans(b"/", b"-")).cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return None
    wall = np.asarray(stamps).astype(np.int64) // 1_000_000
    if wall.min() < _EARLIEST or wall.max() >= _LATEST:
        return None
    longest = np.asarray(pc.binary_length(cells)).max()
    return WrittenTimes(wall, has_clock=bool(longest > len("2017-08-31")))


def _read_fields(column: Column) -> _Fields:
    if as_whole(column.text(0)) != column.text(0):
        column = replace(column, cells=pa.array(column.map(as_whole)))
    # Cells of one shape, such as 0/00/0000 0:00, have their fields in the same places.
    cells = pc.ascii_lower(column.cells)
    shapes = _translated(cells, _ZEROS).dictionary_encode()
    fields = {name: np.full(len(column), np.nan) for name in _FIELDS}
    for number, shape in enumerate(shapes.dictionary.to_pylist()):
        rows = np.flatnonzero(np.asarray(shapes.indices) == number)
        if not (match := _match_shape(shape)):
            problem = "is not a date; write it like 2017-08-31 or 2017-08-31 14:30"
            raise column.error(rows[0], problem)
        alike = cells.take(rows).cast(pa.binary())
        for name, text in match.groupdict().items():
            if text and name == "until":
                fields[name][rows] = match.start(name)
            elif text and text in _WORDS:
                fields[name][rows] = _WORDS[text]
            elif text:
                digits = pc.binary_slice(alike, *match.span(name)).cast(pa.string())
                fields[name][rows] = _translated(digits, _TO_POINT).cast(pa.float64())
        if len(match.groupdict().get("year", "")) == 2:
            fields["year"][rows] += np.where(fields["year"][rows] < _CENTURY_TURN, 2000, 1900)
    return fields


@lru_cache(maxsize=1024)
def _match_shape(shape: str) -> re.Match[str] | None:
    if "00" not in shape or len(shape) > 100:
        return None
    return next(filter(None, (re.fullmatch(form, shape) for form in _FORMS)), None)


def _translated(cells: pa.Array, table: bytes) -> pa.Array:
    """Swap characters in all the text at once, five times faster than Arrow does cell by cell."""
    validity, offsets, text = cells.buffers()
    buffers = [validity, offsets, pa.py_buffer(bytes(text or b"").translate(table))]
    return pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)


def _is_written(field: Floats) -> bool:
    return not np.isnan(field).all()


def _find_order(column: Column, fields: _Fields, has_hours: bool) -> DateOrder | None:
    """Return the one order of day and month that suits every cell, or None if both read alike."""
    day_first = np.count_nonzero(fields["left"] > 12)
    month_first = np.count_nonzero(fields["right"] > 12)
    if day_first or month_first:
        order = "dmy" if day_first >= month_first else "mdy"
        return DateOrder(order, "a number over 12 can only be the day")
    differs = np.abs(fields["left"] - fields["right"]) > 0
    if not differs.any():
        return None
    if re.search(r"\d\. ?\d+\. ?\d", column.text(differs.argmax())[:16]):
        return DateOrder("dmy", "dates with dots have the day first")
    if firsts := _order_of_firsts(fields):
        return firsts
    times = {order: _to_seconds(_ordered(fields, order)) for order in ORDERS}
    by_order = TimesByOrder(times, has_hours)
    if unbroken := order_that_runs_on([by_order]):
        return unbroken
    if usual := column.table.publisher.date_order:
        return DateOrder(usual, "the publisher writes its dates so")
    problem = column.error(
        differs.argmax(),
        "is ambiguous: no row shows if the day or the month comes first; give ",
        Option("date_order", "dmy"),
        " or ",
        Option("date_order", "mdy"),
    )
    error = OpenDateOrderError(problem.message)
    error.by_order = by_order
    raise error


def _order_of_firsts(fields: _Fields) -> DateOrder | None:
    """Read the other way, the firsts of the months would be a few days of each January."""
    if np.nanmax(fields["year"]) > np.nanmin(fields["year"]) and not _is_written(fields["hour"]):
        for order, day in zip(ORDERS, ("left", "right"), strict=True):
            if (fields[day] == 1).all():
                return DateOrder(order, "each date is then the first of a month")
    return None


def order_that_runs_on(columns: Sequence[TimesByOrder]) -> DateOrder | None:
    """Return the one order under which rows within days run on with no jump of a month."""
    has_hours = any(column.has_hours for column in columns)
    unbroken = []
    for order in ORDERS:
        times = np.concatenate([column.times[order] for column in columns])
        gaps = np.diff(np.unique(times))
        has_many_a_day = has_hours and len(times) > 20 * (len(gaps) + 1)
        runs_on = len(gaps) and (has_many_a_day or gaps.min() < DAY)
        if runs_on and gaps.max() < 20 * DAY:
            unbroken.append(order)
    if len(unbroken) != 1:
        return None
    return DateOrder(unbroken[0], "only then do the rows run on through midnight")


def _ordered(fields: _Fields, order: str) -> _Fields:
    day, month = ("left", "right") if order == "dmy" else ("right", "left")
    return fields | {
        "day": np.fmax(fields["day"], fields[day]),
        "month": np.fmax(fields["month"], fields[month]),
    }


def _to_seconds(fields: _Fields) -> Floats:
    """Return the seconds since 1970, or NaN where a cell names no real time."""
    digits = np.nan_to_num(fields["year"] * 10_000 + fields["month"] * 100 + fields["day"])
    days, distinct = pd.factorize(digits.astype(np.int64))
    dates = pd.to_datetime([f"{day:08}" for day in distinct], format="%Y%m%d", errors="coerce")
    midnights = np.where(dates.isna(), np.nan, dates.to_numpy("M8[s]").astype(np.int64))

    hour = np.where(np.isnan(fields["half"]), fields["hour"], fields["hour"] % 12 + fields["half"])
    hour, minute, second = np.nan_to_num([hour, fields["minute"], fields["second"]])
    clock = hour * HOUR + minute * MINUTE + second
    is_real = (clock <= DAY) & (minute < 60) & (second < 60) & ~(fields["zone_hour"] > 14)
    # In 2020-01-01 12-13, the last number is more likely an hour than an offset.
    is_real &= np.isnan(fields["hour"] + fields["sign"]) | ~np.isnan(fields["minute"])
    seconds = np.where(is_real, midnights[days] + clock, np.nan)

    from_serial = np.rint(fields["serial"] * (DAY // MINUTE)) * MINUTE + _EXCEL_EPOCH
    seconds = np.fmax(seconds, np.fmax(from_serial, fields["unix"]))
    return np.where((seconds >= _EARLIEST) & (seconds < _LATEST), seconds, np.nan)


def _offsets(column: Column, fields: _Fields, wall: Ints) -> Ints | None:
    size = fields["zone_hour"] * HOUR + np.nan_to_num(fields["zone_minute"]) * MINUTE
    offsets = np.where(np.isnan(size), fields["zone"] * HOUR, fields["sign"] * size)
    offsets[~np.isnan(fields["unix"])] = 0
    absent = np.isnan(offsets)
    if absent.all():
        return None
    if absent.any():
        if not (zones := zones_in(column.title)):
            problem = "has no UTC offset, as other rows do; write all alike"
            raise column.error(absent.argmax(), problem)
        offsets[absent] = (wall - first_instants(wall, zones[0]))[absent]
    return offsets.astype(np.int64)


def _range_ends(column: Column, places: Floats) -> Column:
    ends = pa.repeat("", len(column))
    for place in np.unique(places[~np.isnan(places)]):
        ends = pc.if_else(places == place, pc.utf8_slice_codeunits(column.cells, int(place)), ends)
    return replace(column, cells=ends)


_YEAR = r"(?P<year>[12]\d{3})"
_MONTH_FORMS = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        rf"{_YEAR}(?:[-/]|[- :]?m)(?P<month>0?[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])[-/]{_YEAR}",
        rf"{_MONTH}[-/ ](?P<year>[12]\d{{3}}|\d\d)",
        rf"{_YEAR}[-/ ]{_MONTH}",
        rf"{_YEAR}[- :]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]{_YEAR}",
    )
]


def first_of_month(text: str) -> date | None:
    """Return the first day of a month or a quarter, written like 2010-01, Jan-10 or 2010Q1."""
    match = next(filter(None, (form.fullmatch(text) for form in _MONTH_FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    year = int(parts["year"])
    if year < 100:
        year += 2000 if year < _CENTURY_TURN else 1900
    if "quarter" in parts:
        return date(year, 3 * int(parts["quarter"]) - 2, 1)
    month = parts["month"].lower()
    return date(year, int(_WORDS.get(month, month)), 1)


def parse_months(column: Column) -> WrittenTimes:
    is_wrong = ~column.where(first_of_month)
    if is_wrong.any():
        raise column.error(is_wrong.argmax(), "is not a month or a quarter; write it like 2017-08")
    firsts = pa.array(column.map(lambda text: str(first_of_month(text))))
    return parse_times(replace(column, cells=firsts), None)


def looks_like_date(text: str) -> bool:
    """Say if a cell is written as a date. A bare number may or may not be meant as one."""
    shape = text.lower().encode(errors="replace").translate(_ZEROS).decode()
    return _match_shape(shape) is not None


def is_compact_date(text: str) -> bool:
    """Say if a number reads as a date, like 20240131, and so can hardly be anything else."""
    return bool(_COMPACT_DATE.fullmatch(as_whole(text)))


# Times of day in a column of their own: 14:30, a range such as 14 - 15, or a period's number.


PERIODS_A_DAY = np.array([24, 48, 96, 288])
FEWEST_PERIODS = PERIODS_A_DAY * 23 // 24
MOST_PERIODS = PERIODS_A_DAY * 25 // 24
"""The fewest and the most are those of the days on which the clocks change."""

_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.\d+)?)?)?"
    r" ?(?:(?P<half>[ap])m)?(?: ?- ?(?P<until>\d\d?(?::\d\d){0,2}))?(?P<again> ?\*)?",
    re.IGNORECASE | re.ASCII,
)
_PERIOD = re.compile(
    r"(?:he? ?)?(?P<number>\d{1,3})(?: ?q(?P<quarter>[1-4]))?(?:a|(?P<again> ?[*xb]))?",
    re.IGNORECASE | re.ASCII,
)
_EXCEL_MIDNIGHT = re.compile(r"(1899-12-31|1900-01-01|0?1/0?1/1900)( 0?0:00(:00)?)?")
_NUMBERED = re.compile(
    r"(?:price|val(?:ue)?|[km]wh?|h[ebhr]?|hour(?:ending|beginning)?|h?ora|heure|stunde"
    r"|p|period|[st]p|ti|interval|qh?)?"
    r"([0-9]{1,3})(?:h|[abx]|q([1-4]))?"
)


@dataclass(frozen=True)
class TimesOfDay:
    """A column has times or periods. A period's length is decided later, from all the files."""

    seconds: Ints | None = None
    period: Ints | None = None  # Counted from midnight, from 0 or 1.
    quarter: Ints | None = None  # Of the hour that `period` counts, as in H1Q1.
    until: Ints | None = None  # The end of each range, or -1.
    is_repeat: Bools | None = None  # Marked as the second of an hour that comes twice, like 02*.


def parse_times_of_day(column: Column) -> TimesOfDay:
    texts, positions = column.distinct()
    periods = [match for match in map(_match_period, texts) if match]
    if len(periods) == len(texts):
        numbers = np.array([int(period["number"]) for period in periods])[positions]
        if numbers.max() > MOST_PERIODS[-1]:
            raise column.error(numbers.argmax(), "is not a period of the day; write it like 14:30")
        quarters = np.array([int(period["quarter"] or 1) for period in periods])[positions]
        return TimesOfDay(
            period=numbers,
            quarter=quarters if any(period["quarter"] for period in periods) else None,
            is_repeat=_repeats(periods, positions),
        )
    clocks = [match for match in map(_match_clock, texts) if match]
    if len(clocks) < len(texts):
        row = column.where(lambda text: _match_clock(text) or _match_period(text)).argmin()
        if _match_period(column.text(row)):
            row = column.where(_match_clock).argmin()
        raise column.error(row, "is not a time of day; write it like 14:30")
    ends = np.array([clock_seconds(clock["until"] or "") for clock in clocks])
    return TimesOfDay(
        seconds=column.map(clock_seconds),
        until=ends[positions] if any(clock["until"] for clock in clocks) else None,
        is_repeat=_repeats(clocks, positions),
    )


def _repeats(matches: list[re.Match[str]], positions: Ints) -> Bools | None:
    marked = np.array([bool(match["again"]) for match in matches])
    return marked[positions] if marked.any() else None


def clock_seconds(text: str) -> int:
    """Return the seconds since midnight, or -1 for a cell that is no time of day."""
    clock = _match_clock(text)
    if clock is None:
        return -1
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return hour * HOUR + int(clock["minute"] or 0) * MINUTE + int(clock["second"] or 0)


def period_number(text: str) -> int | None:
    whole = as_whole(text)
    return int(whole) if re.fullmatch("[0-9]{1,3}", whole) else None


def looks_like_clock(text: str, is_named: bool) -> bool:
    """Say if a cell is a time of day. A bare number is one only in a column named for it."""
    if period := _match_period(text):
        return is_named or bool(period["quarter"] and text[0] in "Hh")
    return bool(_match_clock(text)) and (is_named or ":" in text or " - " in text)


def is_range(text: str) -> bool:
    clock = _match_clock(text)
    return bool(clock and clock["until"])


def _match_period(text: str) -> re.Match[str] | None:
    return _PERIOD.fullmatch(as_whole(text))


def _match_clock(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch("24:00" if _EXCEL_MIDNIGHT.fullmatch(text) else text)


def hour_titles(header: Sequence[str]) -> dict[int, str]:
    """Return the time of day or the period that each column names, if together they make a day."""
    if len(header) < 24:
        return {}
    clocks = {at: title for at, title in enumerate(header) if ":" in title or " - " in title}
    clocks = {at: title for at, title in clocks.items() if _match_clock(title)}
    if len(clocks) >= 23:
        last = max(clocks)
        return clocks | {last: re.sub("^0?0:00(:00)?$", "24:00", clocks[last])}
    matches = {
        at: found for at, title in enumerate(header) if (found := _NUMBERED.fullmatch(plain(title)))
    }
    places = {at: (int(match[1]), match[2] or "") for at, match in matches.items()}
    counted = sorted({number for number, _ in places.values()})
    is_count = counted in (list(range(len(counted))), list(range(1, len(counted) + 1)))
    makes_a_day = (len(counted) >= FEWEST_PERIODS) & (len(counted) <= MOST_PERIODS)
    if not (is_count and makes_a_day.any()):
        return {}
    in_order = sorted(places.items(), key=lambda item: item[1])
    return {
        at: f"H{number}Q{quarter}" if quarter else str(number) for at, (number, quarter) in in_order
    }
