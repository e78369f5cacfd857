"""Cells to dates and times, in the forms that people and programs write."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrscli.aliases import Bools, Floats, Ints
from mrscli.errors import Option
from mrscli.market import limits
from mrscli.market.choices import AS_GIVEN
from mrscli.market.clock import DAY, HOUR, MINUTE, first_instants
from mrscli.market.tables.date_order import (
    ORDERS,
    DateOrder,
    OpenDateOrderError,
    Readings,
    order_that_runs_on,
)
from mrscli.market.tables.numbers import as_whole
from mrscli.market.tables.table import Column

SEASONAL_ZONES = {"CE": "Europe/Brussels", "EE": "Europe/Athens", "WE": "Europe/Lisbon"}
"""The zones whose clocks are named CET and CEST, and so on."""

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_WORDS = {name: number for number, name in enumerate(_MONTHS, 1)} | _ZONE_HOURS
_WORDS |= {"a": 0, "p": 12, "+": 1, "-": -1, "*": 1, "x": 1}

# The forms match a cell's shape, in which every digit is a zero.
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_CLOCK = (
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
    rf"(?P<year>0{{4}})[-/.](?P<month>00?)[-/.](?P<day>00?){_CLOCK}",
    rf"(?P<left>00?)[-/.] ?(?P<right>00?)[-/.] ?(?P<year>0{{4}}|00){_CLOCK}",
    rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?P<year>0{{4}}|00){_CLOCK}",
    rf"{_MONTH}[-/ ]{_DAY},?[-/ ](?P<year>0{{4}}){_CLOCK}",
    rf"(?P<year>0{{4}})[-/ ]{_MONTH}[-/ ](?P<day>00?){_CLOCK}",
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
_EXCEL_EPOCH = -25_569 * DAY
_EARLIEST = np.datetime64(str(limits.FIRST_YEAR), "s").astype(np.int64)
_LATEST = np.datetime64(str(limits.LAST_YEAR + 1), "s").astype(np.int64)

Fields = dict[str, Floats]
"""The year, hour and so on of each cell, NaN where a cell does not give it.

`until` is the place in the cell at which the end of a range begins.
"""


@dataclass(frozen=True)
class WrittenTimes:
    wall: Ints  # Seconds since 1970 on the writer's clock.
    has_clock: bool
    offset: Ints | None = None  # Seconds by which that clock is ahead of UTC, if the cells say.
    ends: Column | None = None  # Where each cell is a range, of which `wall` is the start.
    is_repeat: Bools | None = None  # Marked as the second of an hour that comes twice, like 02*.
    order: DateOrder | None = None  # If the day and the month could be told apart only by it.


def looks_like_date(text: str) -> bool:
    """Say if a cell is written as a date. A bare number may or may not be meant as one."""
    return (
        _match_shape(text.lower().encode(errors="replace").translate(_ZEROS).decode()) is not None
    )


def is_compact_date(text: str) -> bool:
    """Say if a number reads as a date, like 20240131, and so can hardly be anything else."""
    return bool(_COMPACT_DATE.fullmatch(as_whole(text)))


def parse_times(column: Column, date_order: str | None, has_hours: bool = False) -> WrittenTimes:
    """Return the time in each cell, settling day-first or month-first from the whole column.

    `has_hours` says that another column gives the time of day.
    """
    if written := _parse_iso(column.cells):
        return written
    fields = _read_fields(column)
    is_unordered = _given(fields["left"])
    order = None
    if is_unordered:
        order = (
            DateOrder(date_order, AS_GIVEN)
            if date_order
            else _settle_order(column, fields, has_hours)
        )
        fields = _ordered(fields, order.order if order else "dmy")
    seconds = _to_seconds(fields)
    if np.isnan(seconds).any():
        hint = (" or check ", Option("date_order")) if is_unordered else ()
        problem = f"is not a real time from {limits.FIRST_YEAR} to {limits.LAST_YEAR}; mend it"
        raise column.error(np.isnan(seconds).argmax(), problem, *hint)
    wall = seconds.astype(np.int64)
    has_clock = _given(fields["hour"]) or bool((wall % DAY).any())
    return WrittenTimes(
        wall,
        has_clock,
        offset=_offsets(column, fields, wall),
        ends=_range_ends(column, fields["until"]) if _given(fields["until"]) else None,
        is_repeat=fields["again"] == 1 if _given(fields["again"]) else None,
        order=order,
    )


def _range_ends(column: Column, places: Floats) -> Column:
    ends = pa.repeat("", len(column))
    for place in np.unique(places[~np.isnan(places)]):
        ends = pc.if_else(places == place, pc.utf8_slice_codeunits(column.cells, int(place)), ends)
    return replace(column, cells=ends)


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


@lru_cache(maxsize=1024)
def _match_shape(shape: str) -> re.Match[str] | None:
    if "00" not in shape or len(shape) > 100:
        return None
    return next(filter(None, (re.fullmatch(form, shape) for form in _FORMS)), None)


def _read_fields(column: Column) -> Fields:
    if as_whole(column.text(0)) != column.text(0):
        texts, positions = column.distinct()
        column = replace(column, cells=pa.array(map(as_whole, texts)).take(positions))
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
            fields["year"][rows] += np.where(fields["year"][rows] < 69, 2000, 1900)
    return fields


def _translated(cells: pa.Array, table: bytes) -> pa.Array:
    """Swap characters in all the text at once, five times faster than Arrow does cell by cell."""
    validity, offsets, text = cells.buffers()
    buffers = [validity, offsets, pa.py_buffer(bytes(text or b"").translate(table))]
    return pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)


def _given(field: Floats) -> bool:
    return not np.isnan(field).all()


def _ordered(fields: Fields, order: str) -> Fields:
    day, month = ("left", "right") if order == "dmy" else ("right", "left")
    return fields | {
        "day": np.fmax(fields["day"], fields[day]),
        "month": np.fmax(fields["month"], fields[month]),
    }


def _settle_order(column: Column, fields: Fields, has_hours: bool) -> DateOrder | None:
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
    readings = Readings(
        {order: _to_seconds(_ordered(fields, order)) for order in ORDERS}, has_hours
    )
    if unbroken := order_that_runs_on([readings]):
        return unbroken
    problem = column.error(
        differs.argmax(),
        "is ambiguous: no row shows if the day or the month comes first; give ",
        Option("date_order", "dmy"),
        " or ",
        Option("date_order", "mdy"),
    )
    error = OpenDateOrderError(problem.message)
    error.readings = readings
    raise error


def _to_seconds(fields: Fields) -> Floats:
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


def _offsets(column: Column, fields: Fields, wall: Ints) -> Ints | None:
    size = fields["zone_hour"] * HOUR + np.nan_to_num(fields["zone_minute"]) * MINUTE
    offsets = np.where(np.isnan(size), fields["zone"] * HOUR, fields["sign"] * size)
    offsets[~np.isnan(fields["unix"])] = 0
    absent = np.isnan(offsets)
    if absent.all():
        return None
    if absent.any():
        # ENTSO-E names the clock only beside a change.
        named = re.search(r"([CEW]E)S?T\b", column.text(absent.argmin()).upper())
        if not named:
            raise column.error(
                absent.argmax(), "has no UTC offset, as other rows do; write all alike"
            )
        usual = wall - first_instants(wall, ZoneInfo(SEASONAL_ZONES[named[1]]))
        offsets[absent] = usual[absent]
    return offsets.astype(np.int64)
