"""Which prices to read, the answers to what a file leaves open, and the facts of the market."""

import calendar
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Annotated, Any, NamedTuple, Self

from mrscli.errors import Option, UsageError
from mrscli.options.keywords import Flag, Options, names_in
from mrscli.zones import find_zone

Holidays = str | os.PathLike[str] | Iterable[str | date]
"""A file of dates, or the dates themselves."""
Where = Mapping[str, object] | Sequence[str] | str
"""The value or values that each column must have, or texts such as "LMP_TYPE=LMP"."""

MEASURES = (
    "base (the mean); peak, morning or evening (ASX's contracts); hours such as 10:00-14:00; "
    "weighted (by demand); cap:300 (a cap's payout); spread:2 (the dearest two hours' worth of "
    "intervals less the cheapest); max; negative (the share of time); or cumulative (against "
    "AEMO's threshold)"
)
_LIMIT = "price that the market allows. Default: AEMO's, or a bound from the data."
_CHOICES = {"stamps": ("start", "end"), "date_order": ("dmy", "mdy"), "decimal": ("point", "comma")}
_PERIOD = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?")
_MOMENT = re.compile(r"(\d{4}[-/]\d\d?[-/]\d\d?)[T ]+(\d\d?)(:.+)")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """The options of the reader. None leaves the matter to the files."""

    region: Annotated[
        str | Sequence[str] | None,
        Flag("NAME", "A region. Default: all in the files.", repeats=True, commas=str),
    ] = None
    start: Annotated[
        str | date | None, Flag("DATE", "The first day, month or year of prices to use.")
    ] = None
    end: Annotated[
        str | date | None,
        Flag(
            "DATE",
            'The last day, month or year of prices to use, or a time such as "2025-07-02 15:00".',
        ),
    ] = None
    column: Annotated[str | None, Flag("NAME", "The column of prices.")] = None
    time_column: Annotated[str | None, Flag("NAME", "The column of times.")] = None
    timezone: Annotated[
        str | None, Flag("ZONE", "The market's time zone, such as Europe/Berlin.")
    ] = None
    stamps: Annotated[str | None, Flag("start|end", "Which end of its interval a time marks.")] = (
        None
    )
    date_order: Annotated[str | None, Flag("dmy|mdy", "How to read dates such as 01/02/2024.")] = (
        None
    )
    decimal: Annotated[
        str | None, Flag("point|comma", "The decimal mark, for numbers such as 1,234.")
    ] = None
    encoding: Annotated[str | None, Flag("NAME", "The text's encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, Flag("NAME", "The sheet of a workbook.")] = None
    max_age: Annotated[
        float | None, Flag("DAYS", "Fail if the newest price is older than this.")
    ] = None
    where: Annotated[
        Where | None, Flag("COLUMN=VALUE", "Keep only the rows with this value.", repeats=True)
    ] = None
    demand_column: Annotated[str | None, Flag("NAME", "The column of demand.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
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
            find_zone(self.timezone)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        _conditions(self.where)

    def given(self) -> dict[str, Any]:
        """An empty list of regions leaves the choice open too."""
        given = super().given()
        if not self.regions:
            given.pop("region", None)
        return given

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
        if moment := self.last_moment:
            return (moment - timedelta(microseconds=1)).date()
        return date.max if self.end is None else days_of(self.end, "end")[1]

    @property
    def last_moment(self) -> datetime | None:
        """The `end`, if it has a time of day. Pandas has no other way to name a day than 00:00."""
        if isinstance(self.end, datetime):
            return self.end if self.end.time() != time.min else None
        if not (isinstance(self.end, str) and ":" in self.end):
            return None
        with suppress(ValueError, OverflowError):
            if match := _MOMENT.fullmatch(self.end.strip()):
                day, hour, rest = match.groups()
                moment = datetime.fromisoformat(f"{days_of(day, 'end')[0]} {hour:0>2}{rest}")
                if moment.date() > date.min:
                    return moment
        raise UsageError(
            Option("end"), f" {self.end!r} is not a time; write it as 2025-07-02 15:00"
        )

    @property
    def zone(self) -> tzinfo | None:
        """The time zone in which days are counted."""
        return None if self.timezone is None else find_zone(self.timezone)


@dataclass(frozen=True, kw_only=True)
class OneRegion(ReadOptions):
    region: Annotated[str | None, Flag("NAME", "The region, if the files hold several.")] = None


@dataclass(frozen=True, kw_only=True)
class Calendar(Options):
    holidays: Annotated[
        Holidays | None,
        Flag("FILE", "The public holidays that peak leaves out, in place of the built-in ones."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Limits(Options):
    price_floor: Annotated[float | None, Flag("PRICE", f"The lowest {_LIMIT}")] = None
    price_cap: Annotated[float | None, Flag("PRICE", f"The highest {_LIMIT}")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, limit in zip(names_in(Limits), self.limits, strict=True):
            if limit is not None and not math.isfinite(limit):
                raise UsageError(Option(name), f" must be a price, not {limit}")
        floor, cap = self.limits
        if floor is not None and cap is not None and floor >= cap:
            raise UsageError(Option("price_floor"), " must be below ", Option("price_cap"))

    @property
    def limits(self) -> "GivenLimits":
        return GivenLimits(self.price_floor, self.price_cap)


class GivenLimits(NamedTuple):
    """A floor and a cap, either of which may be left open."""

    floor: float | None = None
    cap: float | None = None

    def replaced_by(self, floor: float | None, cap: float | None) -> Self:
        return type(self)(self.floor if floor is None else floor, self.cap if cap is None else cap)


NO_LIMITS = GivenLimits()


@dataclass(frozen=True, kw_only=True)
class MarketFacts(Limits, Calendar):
    """What the files do not say of a market. `read` takes these, and a method may replace them."""


@dataclass(frozen=True, kw_only=True)
class MarketOptions(MarketFacts, ReadOptions):
    """The keywords of `read`, which are also the keys of a market file."""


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


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise UsageError(
            Option("encoding"),
            f" {name!r} is not a text encoding; give one such as utf-8 or cp1252",
        ) from None
