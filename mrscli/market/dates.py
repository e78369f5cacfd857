"""Cells to times.

A column has few shapes, such as `0000/00/00 00:00`. Each shape is matched once, and the digits
of all its cells are then read together.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mrscli.aliases import Bools, Ints
from mrscli.market import limits
from mrscli.market.grid import all_alike
from mrscli.market.table import Column

MINUTE, HOUR, DAY = 60, 3_600, 86_400

_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_NAME = rf"(?P<name>{'|'.join(_MONTH_NAMES)})[a-z]{{0,6}}\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_CLOCK = (
    r"(?:(?:t|,? +|_|:| - )(?P<hour>00?)"
    r"(?:[:.h](?P<minute>00)(?:[:.](?P<second>00)(?:[.,]0+)?)?|(?= ?[ap]\.?m|$))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?)?"
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "aest": 10, "aedt": 11}
_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(_ZONES)})\)?)?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?)?"
)
_FORMS = [
    rf" *'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}{_ZONE}(?P<until> +(?:-|to) +0.*)?"
    for date in (
        rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_CLOCK}",
        rf"(?P<left>00?)(?P<mark>[-/.]) ?(?P<right>00?)[-/.] ?(?P<year>0000|00){_CLOCK}",
        rf"{_DAY}[-/ ]?{_NAME},?[-/ ]?(?P<year>0000|00){_CLOCK}",
        rf"{_NAME}[-/ ]{_DAY},?[-/ ](?P<year>0000){_CLOCK}",
        rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?){_CLOCK}",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)"
        r"(?:[t ]?(?P<hour>00):?(?P<minute>00)(?::?(?P<second>00))?)?",
    )
] + [r" *(?P<serial>00000)(?:[.,](?P<fraction>0{1,9})0*)?", r" *(?P<unix>0{9,10})(?:000|\.0+)?"]
_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_EXCEL_EPOCH = -25_569 * DAY


@dataclass(frozen=True)
class Stamps:
    """Times as they are written."""

    wall: Ints
    """Seconds since 1970 on the writer's clock."""
    offset: Ints | None
    """Seconds by which that clock is ahead of UTC, if the cells say."""
    has_clock: bool
    is_range: bool
    """Each cell gives a start and an end, and `wall` is the start."""


def looks_like_date(text: str) -> bool:
    """Say if a cell is written as a date. A bare number may or may not be meant as one."""
    return _match(text.encode().translate(_SHAPE)) is not None


def parse_stamps(column: Column, date_order: str | None) -> Stamps:
    """Return the time in each cell, settling day-first or month-first from the whole column."""
    fields, matches = _read_fields(column)
    if "left" in fields:
        dotted = all(match.groupdict().get("mark") in (".", None) for match in matches)
        order = date_order or _settle_order(column, fields, "dmy" if dotted else None)
        fields = _ordered(fields, order)
    wall, valid = _to_seconds(fields)
    if not valid.all():
        hint = " or check --date-order" if "left" in fields else ""
        years = f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}"
        raise column.error(valid.argmin(), f"is not a real time from {years}; mend it{hint}")
    if "zoned" in fields and not fields["zoned"].all():
        raise column.error(
            fields["zoned"].argmin(), "has no UTC offset, as other rows do; write all alike"
        )
    has_clock = "hour" in fields or bool((wall % DAY).any())
    is_range = any(match.groupdict().get("until") for match in matches)
    return Stamps(wall, fields.get("offset"), has_clock, is_range)


@lru_cache(maxsize=1024)
def _match(shape: bytes) -> re.Match[str] | None:
    if b"00" not in shape or len(shape) > limits.MAX_CELL_BYTES:
        return None
    text = shape.decode("latin-1").lower().rstrip()
    return next(filter(None, (re.fullmatch(form, text) for form in _FORMS)), None)


def _read_fields(column: Column) -> tuple[dict[str, Ints], list[re.Match[str]]]:
    """Return each field of each cell (zero where a cell lacks it), and the shapes' matches."""
    raw = column.cells.tobytes()
    digits = np.frombuffer(raw, np.uint8).reshape(len(column.cells), -1)
    shapes = np.frombuffer(raw.translate(_SHAPE), column.cells.dtype)
    if all_alike(shapes) and (match := _match(bytes(shapes[0]))):
        return _fields_of(digits, match), [match]
    fields: dict[str, Ints] = {}
    matches = []
    _, first_rows, kinds = np.unique(shapes, return_index=True, return_inverse=True)
    for row in np.sort(first_rows):
        if not (match := _match(bytes(shapes[row]))):
            raise column.error(row, "is not a date; write it like 2017-08-31 or 2017-08-31 14:30")
        matches.append(match)
        rows = kinds == kinds[row]
        for name, values in _fields_of(digits[rows], match).items():
            fields.setdefault(name, np.zeros(len(shapes), np.int64))[rows] = values
    return fields, matches


def _fields_of(digits: NDArray[np.uint8], match: re.Match[str]) -> dict[str, Ints]:
    found = {name: text for name, text in match.groupdict().items() if text}
    fields = {}
    for name in (name for name, text in found.items() if text.isdigit()):
        start, stop = match.span(name)
        value = digits[:, start].astype(np.int64)
        for place in range(start + 1, stop):
            value = value * 10 + digits[:, place]
        fields[name] = value - ord("0") * int("1" * (stop - start))
    ones = np.ones(len(digits), np.int64)
    if "name" in found:
        fields["month"] = ones * (_MONTH_NAMES.index(found["name"]) + 1)
    if len(found.get("year", "")) == 2:
        fields["year"] += np.where(fields["year"] < 69, 2000, 1900)
    if "half" in found:
        fields["hour"] = fields["hour"] % 12 + 12 * (found["half"] == "p")
    if "left" in found:
        fields["unordered"] = ones
    if "sign" in found:
        size = fields.pop("zone_hour") * HOUR + fields.pop("zone_minute", 0) * MINUTE
        fields |= {"zoned": ones, "offset": -size if found["sign"] == "-" else size}
    elif "zone" in found or "unix" in found:
        fields |= {"zoned": ones, "offset": ones * _ZONES[found.get("zone", "utc")] * HOUR}
    if "serial" in found:
        fraction = fields.pop("fraction", 0) / 10 ** len(found.get("fraction", ""))
        minutes = np.rint((fields.pop("serial") + fraction) * (DAY // MINUTE)).astype(np.int64)
        fields |= {"counted": ones, "count": minutes * MINUTE + _EXCEL_EPOCH}
    elif "unix" in found:
        fields |= {"counted": ones, "count": fields.pop("unix")}
    return fields


def _ordered(fields: dict[str, Ints], order: str) -> dict[str, Ints]:
    day, month = ("left", "right") if order == "dmy" else ("right", "left")
    return fields | {
        "day": fields[day] + fields.get("day", 0),
        "month": fields[month] + fields.get("month", 0),
    }


def _settle_order(column: Column, fields: dict[str, Ints], custom: str | None) -> str:
    """Return the one order of day and month that suits every cell."""
    day_first, month_first = fields["left"] > 12, fields["right"] > 12
    if day_first.any() or month_first.any():
        return "dmy" if day_first.sum() >= month_first.sum() else "mdy"
    differs = fields["left"] != fields["right"]
    if custom or not differs.any():
        return custom or "dmy"
    # Rows that run on through midnight show which field counts the days.
    unbroken = []
    for order in "dmy", "mdy":
        gaps = np.diff(np.unique(_to_seconds(_ordered(fields, order))[0]))
        if len(gaps) and gaps.min() < DAY and gaps.max() < 20 * DAY:
            unbroken.append(order)
    if len(unbroken) == 1:
        return unbroken[0]
    raise column.error(
        differs.argmax(),
        "is ambiguous: no row shows if the day or the month comes first; "
        "give --date-order dmy or --date-order mdy",
    )


def _to_seconds(fields: dict[str, Ints]) -> tuple[Ints, Bools]:
    """Return the seconds since 1970, and which rows name a real time."""
    zeros = np.zeros_like(next(iter(fields.values())))
    year, month, day, hour, minute, second = (
        fields.get(name, zeros) for name in ("year", "month", "day", "hour", "minute", "second")
    )
    starts = _month_starts()
    months = (year - limits.FIRST_YEAR) * 12 + month - 1
    days = starts.take(months, mode="clip") + day - 1
    clock = hour * HOUR + minute * MINUTE + second
    valid = (months >= 0) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= days < starts.take(months + 1, mode="clip")
    valid &= (clock <= DAY) & (minute < 60) & (second < 60)
    wall = days * DAY + clock
    if "offset" in fields:
        valid &= np.abs(fields["offset"]) <= 14 * HOUR
    if "count" in fields:
        counted = fields["counted"] == 1
        wall = np.where(counted, fields["count"], wall)
        valid = np.where(counted, wall < starts[-1] * DAY, valid)
    return wall, valid


@lru_cache(maxsize=1)
def _month_starts() -> Ints:
    months = np.arange(f"{limits.FIRST_YEAR}-01", f"{limits.LAST_YEAR + 1}-02", dtype="M8[M]")
    return months.astype("M8[D]").astype(np.int64)


def shown_time(wall: int | np.integer) -> str:
    """Return a time as a message shows it."""
    return str(np.datetime64(int(wall), "s").astype("M8[m]")).replace("T", " ")
