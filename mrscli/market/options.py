"""Which prices to read, and the answers to what a file leaves open."""

import calendar
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from mrscli.errors import Option, UsageError, suggest

Holidays = str | os.PathLike[str] | Iterable[str | date]
"""A file of dates, or the dates themselves."""
Where = Mapping[str, object] | Sequence[str] | str
"""The value or values that each column must have, or texts such as "LMP_TYPE=LMP"."""

_CHOICES = {"stamps": ("start", "end"), "date_order": ("dmy", "mdy"), "decimal": ("point", "comma")}
_PERIOD = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?")
_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    """The options of the reader. None leaves the matter to the files."""

    region: str | Sequence[str] | None = None
    start: str | date | None = None
    end: str | date | None = None
    column: str | None = None
    time_column: str | None = None
    timezone: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    max_age: float | None = None
    where: Where | None = None
    demand_column: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise UsageError(Option(name), f" cannot be {value!r}; give {' or '.join(choices)}")
        if self.last_day < self.first_day:
            raise out_of_order(self.start, self.end)
        if self.max_age is not None and not self.max_age >= 0:
            raise UsageError(
                Option("max_age"), f" cannot be {self.max_age}; give a number of days from 0"
            )
        if self.timezone is not None:
            _find_zone(self.timezone)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        _conditions(self.where)

    def given(self) -> dict[str, Any]:
        """Return the options that are set. An empty list of regions leaves the choice open too."""
        options = {name: value for name, value in vars(self).items() if value is not None}
        if not self.regions:
            options.pop("region", None)
        return options

    @property
    def regions(self) -> list[str]:
        """The regions asked for, in capitals."""
        names = [self.region] if isinstance(self.region, str) else self.region or []
        return [name.strip().upper() for name in names if name.strip()]

    @property
    def conditions(self) -> dict[str, list[str]]:
        """The values that are allowed in each column that `where` names."""
        return _conditions(self.where)

    @property
    def first_day(self) -> date:
        return date.min if self.start is None else days_of(self.start, "start")[0]

    @property
    def last_day(self) -> date:
        return date.max if self.end is None else days_of(self.end, "end")[1]

    @property
    def zone(self) -> tzinfo | None:
        """The time zone in which days are counted."""
        return None if self.timezone is None else _find_zone(self.timezone)


def days_of(value: str | date, option: str) -> tuple[date, date]:
    """Return the first and last day of a year, a month or a day."""
    text = f"{value.year:04}-{value.month}-{value.day}" if isinstance(value, date) else str(value)
    if match := _PERIOD.fullmatch(text.strip()):
        year, month, day = match.groups()
        with suppress(ValueError):
            first = date(int(year), int(month or 1), int(day or 1))
            last_month = int(month or 12)
            last_day = int(day or calendar.monthrange(first.year, last_month)[1])
            return first, date(first.year, last_month, last_day)
    raise UsageError(
        Option(option), f" {text!r} is not a date; write it as 2017-08-31, 2017-08 or 2017"
    )


def holiday_date(holiday: str | date) -> date:
    first, last = days_of(holiday, "holidays")
    if first != last:
        raise UsageError(Option("holidays"), f" {holiday!r} is not one day; write it as 2017-12-25")
    return first


def out_of_order(start: object, end: object) -> UsageError:
    return UsageError(Option("end", end), " is before ", Option("start", start), "; swap them")


def _conditions(where: Where | None) -> dict[str, list[str]]:
    if isinstance(where, Mapping):
        return {
            str(column): list(map(str, value if isinstance(value, list | tuple | set) else [value]))
            for column, value in where.items()
        }
    allowed: dict[str, list[str]] = {}
    for text in [where] if isinstance(where, str) else where or []:
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise UsageError(Option("where"), f" {text!r} lacks a column; write COLUMN=VALUE")
        allowed.setdefault(column.strip(), []).append(value.strip())
    return allowed


def _find_zone(name: str) -> tzinfo:
    """Return the zone with an IANA name, in any letter case, or with a fixed offset."""
    if match := _FIXED_OFFSET.fullmatch(name):
        sign, hours, minutes = match.groups()
        offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(-offset if sign == "-" else offset)
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    advice = suggest(name, known.values())
    if not advice.endswith("?"):
        advice = "give a name such as Europe/Berlin, or an offset such as +10:00"
    raise UsageError(Option("timezone"), f" {name!r} is not a time zone; {advice}")


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise UsageError(
            Option("encoding"),
            f" {name!r} is not a text encoding; give one such as utf-8 or cp1252",
        ) from None
