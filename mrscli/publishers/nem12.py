"""NEM12 meter files: a 200 record names a channel, and each 300 record after it has one day.

The reader is our own because the nemreader library takes a null reading for zero, and passes over
a broken record. Either would understate a load without a word.
"""

import io
import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mrscli.errors import DataError, counted, quoted
from mrscli.reading import limits
from mrscli.reading.cells import as_whole, parse_numbers
from mrscli.reading.clock import DAY, MINUTE, day_number
from mrscli.reading.tables import Column, TextTable, split_line
from mrscli.series import Bools, Floats

_ESTIMATE_FLAGS = ("E", "F", "S")
_NULL_FLAG = "N"
_OPENING = re.compile(
    rb"""
    (?P<title>(?:(?![ "]*\d)[^\n]*\n){0,5})  # As a portal or a spreadsheet may add.
    [ "]*(?:
        100"?(?P<delimiter>[,;\t])[ "]*(?P<format>NEM1[23])
        | 200"?(?P<bare>[,;\t])[^,;\t\n]+(?P=bare)[ "]*(?:[A-Z]\w)*"?(?P=bare)[^\n]*\n"?300
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
_REAL_NMI = re.compile(r"(?!.*XXX)[A-Z0-9]{10,11}")
_CELLS_AT_ONCE = 100_000
_WAY_OUT = "mend the line, or get the file again"


class Channel(NamedTuple):
    meter: str  # Its national metering identifier (NMI).
    serial: str  # Kept only where the NMI is masked, and so may stand for several meters.
    suffix: str  # Such as E1, whose letter says what it measures.
    fitted: tuple[str, ...]  # The suffixes of all the meter's channels at the time.
    unit: str
    seconds: int


class MeterDay(NamedTuple):
    channel: Channel
    day: int
    readings: Floats  # NaN where blank.
    is_null: Bools
    is_estimated: Bools  # True for a substituted reading too.
    updated: int  # Larger for a later version of the day, and 0 if unknown.
    place: str


def is_meter_file(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def without_checksum(nmi: str) -> str:
    """An NMI has ten characters, and some files add a check digit."""
    return nmi[:10] if len(nmi) == 11 and nmi.isalnum() else nmi


def read_meter_days(name: str, text: bytes, decimal: str | None) -> list[MeterDay]:
    opening = _OPENING.match(text)
    assert opening is not None
    if (opening["format"] or b"").upper() == b"NEM13":
        raise DataError(
            f"{name} is a NEM13 file, which has a total for each reading and no intervals; "
            "ask for the meter's NEM12 file"
        )
    delimiter = (opening["delimiter"] or opening["bare"]).decode()
    table = TextTable(file=name, header=(), delimiter=delimiter, body=b"", first_line=1)
    days: list[MeterDay] = []
    unparsed = _Unparsed(table, decimal)
    channel = day = None
    awaits_end = False
    title_lines = opening["title"].count(b"\n")
    for line, written in enumerate(io.BytesIO(text), 1):
        cells = split_line(written.decode(errors="replace").removesuffix("\n"), delimiter)
        if line <= title_lines or not any(cells):
            continue
        place = table.place(line)
        match cells[0]:
            case "100" | "900":
                channel = day = None
                awaits_end = cells[0] == "100"
            case "200":
                channel, day = _channel(cells, place), None
            case "300" if channel:
                day = _day(cells, channel, place)
                days.append(day)
                unparsed.add(day.readings, cells[2 : 2 + day.readings.size], line)
            case "400" if day:
                _mark_range(day, cells, place)
            case "500":
                pass
            case "300" | "400":
                before = int(cells[0]) - 100
                raise DataError(f"{place}: the record follows no {before} record; {_WAY_OUT}")
            case other:
                raise DataError(f"{place}: {quoted(other)} is no NEM12 record; {_WAY_OUT}")
    if awaits_end:
        raise DataError(f"{name} lacks its last line, 900, so it may be cut short; get it again")
    unparsed.parse()
    return days


class _Unparsed:
    """Days whose readings are still text. One call parses many days as quickly as it does one."""

    def __init__(self, table: TextTable, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal
        self._days: list[Floats] = []
        self._lines: list[int] = []
        self._cells: list[str] = []

    def add(self, readings: Floats, cells: list[str], line: int) -> None:
        self._days.append(readings)
        self._lines.append(line)
        self._cells += cells
        if len(self._cells) >= _CELLS_AT_ONCE:
            self.parse()

    def parse(self) -> None:
        """Fill in the days' readings."""
        if not self._days:
            return
        sizes = [readings.size for readings in self._days]
        cells = pa.array(self._cells, pa.string())
        column = Column(self._table, "readings", cells, np.repeat(self._lines, sizes))
        values = np.split(parse_numbers(column, self._decimal), np.cumsum(sizes)[:-1])
        for readings, own in zip(self._days, values, strict=True):
            readings[:] = own
        self._days, self._lines, self._cells = [], [], []


def _channel(cells: list[str], place: str) -> Channel:
    _, meter, fitted, _, suffix, _, serial, unit, minutes, *_ = [*cells, *[""] * 8]
    if not (meter and suffix):
        raise DataError(f"{place}: the record names no meter and channel; {_WAY_OUT}")
    seconds = int(minutes) * MINUTE if re.fullmatch("[0-9]{1,4}", minutes) else 0
    if not seconds or DAY % seconds:
        raise DataError(f"{place}: {quoted(minutes)} is no interval length in minutes; {_WAY_OUT}")
    suffixes = tuple(re.findall("..", fitted.upper()))
    serial = "" if _REAL_NMI.fullmatch(meter.upper()) else serial
    return Channel(without_checksum(meter.upper()), serial, suffix.upper(), suffixes, unit, seconds)


def _day(cells: list[str], channel: Channel, place: str) -> MeterDay:
    """Return a day whose readings are yet to be filled in."""
    due = DAY // channel.seconds
    _, written_day, *rest = [*cells, ""]
    count = _count_readings(rest, due)
    if count != due:
        raise DataError(
            f"{place}: the day has {counted(count, 'reading')}, and intervals of "
            f"{channel.seconds // MINUTE} minutes need {due}; {_WAY_OUT}"
        )
    quality, _, _, updated, *_ = [*rest[due:], *[""] * 3]
    version = int(updated.ljust(14, "0")) if re.fullmatch("[0-9]{8,14}", updated) else 0
    is_null, is_estimated = np.zeros((2, due), np.bool_)
    number = _date(written_day, place)
    day = MeterDay(channel, number, np.empty(due), is_null, is_estimated, version, place)
    _mark_quality(day, slice(None), quality)
    return day


def _count_readings(cells: list[str], due: int) -> int:
    """Readings end at the day's quality flag or, where it has none, at the last filled cell."""
    if len(cells) > due and _QUALITY.fullmatch(cells[due]):
        return due
    flagged = (at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell))
    filled = max((at + 1 for at, cell in enumerate(cells) if cell), default=0)
    return next(flagged, filled)


def _date(text: str, place: str) -> int:
    with suppress(ValueError):
        day = date.fromisoformat(as_whole(text))
        if limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
            return day_number(day)
    raise DataError(f"{place}: {quoted(text)} is no date such as 20250131; {_WAY_OUT}")


def _mark_range(day: MeterDay, cells: list[str], place: str) -> None:
    _, first, last, quality, *_ = [*cells, *[""] * 3]
    is_range = all(re.fullmatch("[0-9]{1,4}", number) for number in (first, last))
    if not (is_range and 1 <= int(first) <= int(last) <= day.readings.size and quality):
        raise DataError(
            f"{place}: the record names no intervals and quality of its day; {_WAY_OUT}"
        )
    _mark_quality(day, slice(int(first) - 1, int(last)), quality)


def _mark_quality(day: MeterDay, intervals: slice, quality: str) -> None:
    letter = quality[:1].upper()
    day.is_estimated[intervals] = letter in _ESTIMATE_FLAGS
    day.is_null[intervals] |= letter == _NULL_FLAG
