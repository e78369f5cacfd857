"""The kinds of position, what each pays, and the book's file that lists them."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.batteries import BIDS, LEAST_HOURS, MOST_HOURS, STRATEGIES, Battery
from mrscli.documents import DocumentKind, read_yaml
from mrscli.errors import DataError, UsageError, printable
from mrscli.market.contracts import BY_DAY, TO, find_period, kind_of
from mrscli.market.curves.words import Vocabulary, period_of
from mrscli.market.market_file import find_files, key_of, option_value, spelled_as_keys
from mrscli.market.measures import USUAL_STRIKE, Measure, cap_at, find_measure
from mrscli.market.profiles.files import ProfileFiles
from mrscli.market.profiles.tables import TableOptions
from mrscli.market.profiles.units import UNITS
from mrscli.model.ranges import Range, Section, as_number, as_word
from mrscli.options.reading import ReadOptions
from mrscli.reading.files import Source, home_path
from mrscli.reading.tables import same_region
from mrscli.series import BASE, Bools, Floats

TOTAL = "total"
UNHEDGED = "total:unhedged"
HEDGE = "hedge:"
BATTERY = "battery"
DEMAND: Literal["demand"] = "demand"

_ALL_HOURS = find_measure(BASE)


def _spot(spot: Floats, _: "Position") -> Floats:
    return spot


def _above_strike(spot: Floats, position: "Position") -> Floats:
    return np.maximum(spot - position.strike, 0.0)


class PositionKind(NamedTuple):
    """What a kind of position pays. To add a kind, add a line to `KINDS`."""

    name: str
    sign: int  # 1 if the holder is paid the floating price, and -1 if the holder pays it.
    floating: Callable[[Floats, "Position"], Floats] = _spot
    has_profile: bool = False  # Otherwise it is a flat number of MW.
    keys: tuple[str, ...] = ()  # The keys in a book that only some kinds take.

    @property
    def is_load(self) -> bool:
        return self.sign < 0

    @property
    def is_energy(self) -> bool:
        """Whether it takes the whole spot price, and so adds to the book's net energy."""
        return self.floating is _spot and self.name != BATTERY


_TERMS = ("price", "hours")
_PROFILE_KEYS = (*_TERMS, "scale", "loss-factor", "floor")
_BATTERY_KEYS = ("mwh", "efficiency", "wear", "cycles", "strategy", "loss-factor")
KINDS = {
    kind.name: kind
    for kind in (
        PositionKind("generation", 1, has_profile=True, keys=(*_PROFILE_KEYS, "curtail")),
        PositionKind("load", -1, has_profile=True, keys=_PROFILE_KEYS),
        PositionKind("swap", 1, keys=(*_TERMS, "floor")),
        PositionKind("cap", 1, _above_strike, keys=(*_TERMS, "strike")),
        PositionKind(BATTERY, 1, keys=_BATTERY_KEYS),
    )
}


class Settled(NamedTuple):
    """What a position did on each of some days."""

    mwh: Floats
    at_spot: Floats  # What that energy comes to at the spot price.
    cash: Floats  # What the holder received.


@dataclass(frozen=True, kw_only=True, eq=False)
class Position:
    name: str
    kind: PositionKind
    size: float = 1.0  # In MW, or else the factor on its profile.
    profile: ProfileFiles | Literal["demand"] | None = None
    battery: Battery | None = None
    price: float = 0.0  # The fixed price of each MWh.
    strike: float = USUAL_STRIKE
    loss_factor: float = 1.0
    floor: float | None = None  # The least of the region's prices that it settles at.
    curtail: float | None = None  # It stops while the region's price is below this.
    hours: Measure = _ALL_HOURS
    periods: tuple[pd.Period, ...] = ()  # With none, it is always in force.
    region: str | None = None
    place: str = ""  # Its book and line.

    @property
    def needs_intervals(self) -> bool:
        """Whether a day's mean price is too little to settle it."""
        is_linear = self.kind.is_energy and self.floor is None and self.curtail is None
        return self.hours.has_window or not is_linear

    def covers(self, days: pd.DatetimeIndex) -> Bools:
        """Mark the days that lie within its periods."""
        is_covered = np.full(len(days), not self.periods)
        for period in self.periods:
            is_covered |= (days >= period.start_time) & (days <= period.end_time)
        return is_covered

    def settle(self, prices: Floats, volume: Floats, by_day: Callable[[Floats], Floats]) -> Settled:
        """Say what it does at these prices, be they real or those of some paths.

        `volume` is what it would deal in each interval, and `by_day` turns that into days' MWh.
        A battery's volume is what its strategy made of the same prices.
        """
        if self.curtail is not None:
            volume = np.where(prices < self.curtail, 0.0, volume)
        spot = prices if self.floor is None else np.maximum(prices, self.floor)
        if self.loss_factor != 1:
            spot = self.loss_factor * spot
        if self.battery:
            sent = np.maximum(volume, 0.0)
            mwh = by_day(sent)
            cash = by_day(volume * spot) - self.battery.wear * mwh + 0.0
            return Settled(mwh, by_day(sent * spot), cash)
        mwh = by_day(volume)
        at_spot = by_day(volume * spot)
        at_floating = at_spot
        if not self.kind.is_energy:
            at_floating = by_day(volume * self.kind.floating(spot, self))
        cash = self.kind.sign * (at_floating - self.price * mwh) + 0.0  # Never minus zero.
        return Settled(mwh, at_spot, cash)


# Reading a book's YAML, or a mapping like it.


Book = str | os.PathLike[str] | Mapping[str, Any]

FORMAT = 1
MOST_POSITIONS = 1000
_EXAMPLE = "{name: swap, region: SA1, swap: 20, price: 95}"
_DOCUMENT = DocumentKind(
    "a book", DataError, f"write each position as - {_EXAMPLE}", is_all_text=True
)
_AMOUNT = Range(-1e12, 1e12, "a number such as 95.5, with no unit")
_LOSS_FACTOR = Range(0.0, 2.0, "a number between 0 and 2, such as 0.98")
_BATTERY_NUMBERS = {
    BATTERY: Range(0.0, 1e12, "its MW, a number above 0"),
    "mwh": Range(0.0, 1e12, "a number above 0"),
    "efficiency": Range(0.1, math.nextafter(1, 2), "above 0.1 and at most 1, such as 0.85"),
    "wear": Range(math.nextafter(0, -1), 1e12, "a cost of 0 or more for each MWh"),
    "cycles": Range(0.0, 1e12, "a number above 0, such as 1.5"),
}
_KEYS = ("name", "region", "period")
_READ_OPTIONS = (
    "column",
    "time_column",
    "where",
    "stamps",
    "timezone",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_FILE_KEYS = ("unit", "running-total", *map(key_of, _READ_OPTIONS))


def read_book(book: Book, this_year: int) -> list[Position]:
    """Check the book, and that its files exist. They are not opened.

    `this_year` is that of the prices. It gives the decade of a contract such as HNZ6.
    """
    if isinstance(book, Mapping):
        entries, source, folder = book, "the book", Path()
    elif isinstance(book, str | os.PathLike):
        path = home_path(book)
        entries, source, folder = read_yaml(path, _DOCUMENT), printable(str(path)), path.parent
    else:
        raise UsageError(f"{book!r:.40} is not a book; give a YAML file, or a mapping like one")
    top = Section.of(entries, source, "", f"positions: [{_EXAMPLE}]", DataError)
    if "format" in top and as_number(entries["format"]) != FORMAT:
        problem = f"this release reads books of format {FORMAT}, not {entries['format']!r:.20}"
        raise top.error("format", f"{problem}; upgrade mrs")
    top.only(["positions", "format"])
    listed = entries.get("positions")
    if not isinstance(listed, list | tuple) or not 1 <= len(listed) <= MOST_POSITIONS:
        wanted = f"a list of 1 to {MOST_POSITIONS:,}, such as [{_EXAMPLE}]"
        raise top.wrong("positions", wanted, listed)

    positions: dict[str, Position] = {}
    for number, entry in enumerate(listed, 1):
        if not isinstance(entry, Mapping):
            raise top.wrong("positions", f"mappings such as {_EXAMPLE}", entry)
        section = Section(entry, source, f"position {number}", DataError)
        position = _read_position(section, folder, this_year)
        if positions.setdefault(position.name, position) is not position:
            raise section.error("name", f"two positions are named {position.name!r}; rename one")
    return list(positions.values())


def _read_position(section: Section, folder: Path, this_year: int) -> Position:
    kind = _read_kind(section)
    fields: dict[str, Any] = {"name": _read_name(section), "kind": kind}
    numbers = dict.fromkeys(("price", "strike", "floor", "curtail"), _AMOUNT)
    numbers["loss-factor"] = _LOSS_FACTOR
    for key, within in numbers.items():
        if key in section:
            fields[key.replace("-", "_")] = section.number(key, within)
    if "region" in section:
        fields["region"] = section.text("region")
    if "hours" in section:
        fields["hours"] = _read_hours(section)
    if kind.has_profile:
        fields["profile"] = _read_profile(section, kind.name, folder)
    if kind.name == BATTERY:
        fields["battery"] = _read_battery(section)
    size = "scale" if kind.has_profile else kind.name
    if size in section:
        fields["size"] = section.number(size, _AMOUNT)
    position = Position(**fields, place=section.place(None))
    if "period" not in section:
        return position
    written = section.entries["period"]
    names = written if isinstance(written, list | tuple) and written else [written]
    with _at(section, "period"):
        periods = [_read_period(str(name or ""), position, this_year) for name in names]
    return replace(position, periods=tuple(periods))


def _read_kind(section: Section) -> PositionKind:
    of_kinds = dict.fromkeys(key for kind in KINDS.values() for key in (kind.name, *kind.keys))
    section.only([*_KEYS, *of_kinds, *_FILE_KEYS])
    named = [KINDS[key] for key in section.entries if key in KINDS]
    if not named:
        raise section.error(None, f"it has no kind; give one of {', '.join(KINDS)}")
    kind, *others = named
    if others:
        problem = f"it is both {kind.name} and {others[0].name}; give each a position of its own"
        raise section.error(others[0].name, problem)

    allowed = [*_KEYS, kind.name, *kind.keys]
    subject = f"{kind.name}: {DEMAND}" if _is_demand(section, kind.name) else kind.name
    if kind.has_profile and not _is_demand(section, kind.name):
        allowed += _FILE_KEYS
    if unused := [key for key in section.entries if key not in allowed]:
        raise section.error(unused[0], f"{unused[0]} has no meaning beside {subject}; remove it")
    return kind


def _is_demand(section: Section, key: str) -> bool:
    written = section.entries[key]
    return isinstance(written, str) and as_word(written) == DEMAND


def _read_name(section: Section) -> str:
    if "name" not in section:
        raise section.error(None, "it has no name; add one, as in name: farm")
    name = section.text("name")
    if as_word(name) == TOTAL or as_word(name).startswith((HEDGE, f"{TOTAL}:")):
        raise section.error("name", f"the name {name!r} is kept for the results; choose another")
    return name


def _read_battery(section: Section) -> Battery:
    given = {
        key: section.number(key, _BATTERY_NUMBERS[key])
        for key in section.entries
        if key in _BATTERY_NUMBERS
    }
    if "mwh" not in given:
        raise section.error(BATTERY, "it has no mwh; add the energy that it sends out when full")
    strategy = section.choice("strategy", STRATEGIES, BIDS)
    battery = Battery(given.pop(BATTERY), strategy=strategy, **given)
    if not LEAST_HOURS <= battery.duration <= MOST_HOURS:
        raise section.error(
            "mwh",
            f"it would last {battery.duration:,.4g} hours, which is not from {LEAST_HOURS} to "
            f"{MOST_HOURS}; give battery in MW, and mwh in MWh",
        )
    return battery


def _read_hours(section: Section) -> Measure:
    wanted = "peak, morning, evening, base or times such as 10:00-14:00"
    wrong = section.wrong("hours", wanted, section.entries["hours"])
    try:
        measure = find_measure(section.text("hours"))
    except UsageError:
        raise wrong from None
    if not measure.is_mean_price:
        raise wrong
    return measure


def _read_period(text: str, position: Position, this_year: int) -> pd.Period:
    """A curve's spelling may name a region and a product too, which must be the position's."""
    terms = Vocabulary((), this_year).terms(text)
    if terms is None or (period := period_of(terms)) is None:
        period = find_period(text)
        if kind_of(period) == BY_DAY and TO not in text:
            raise UsageError(
                f"{text!r} may be a start or one day; give both ends, as in {text}{TO}{text}"
            )
        return period
    product = cap_at(position.strike) if "strike" in position.kind.keys else position.hours
    region = (position.region or "").strip().upper()
    is_elsewhere = region and terms.region and not same_region(region, terms.region)
    if is_elsewhere or terms.measure not in (None, product.name):
        named = " ".join(filter(None, (terms.region, terms.measure)))
        raise UsageError(
            f"{text!r} is for {named}, and the position is not; correct one, or write the period "
            "alone"
        )
    return period


def _read_profile(section: Section, key: str, folder: Path) -> ProfileFiles | str:
    if _is_demand(section, key):
        return DEMAND
    options: dict[str, Any] = {}
    for name in _READ_OPTIONS:
        if key_of(name) in section:
            with _at(section, key_of(name)):
                options[name] = option_value(name, _as_text(section.entries[key_of(name)]), folder)
                ReadOptions(**options)
    unit = None
    if "unit" in section:
        unit = UNITS.get(as_word(section.entries["unit"]))
        if unit is None:
            wanted = f"one of {', '.join(each.name for each in UNITS.values())}"
            raise section.wrong("unit", wanted, section.entries["unit"])
    is_running_total = None
    if "running-total" in section:
        is_running_total = _TRUTHS.get(str(section.entries["running-total"]).lower())
        if is_running_total is None:
            raise section.wrong("running-total", "true or false", section.entries["running-total"])
    given = TableOptions(ReadOptions(**options), unit, is_running_total)
    return ProfileFiles(_read_sources(section, key, folder), given)


def _as_text(written: object) -> object:
    """A mapping from Python may hold numbers, where a file is read as all text."""
    if isinstance(written, Mapping):
        return {name: _as_text(value) for name, value in written.items()}
    if isinstance(written, list | tuple):
        return list(map(_as_text, written))
    return str(written) if isinstance(written, int | float) else written


def _read_sources(section: Section, key: str, folder: Path) -> Sequence[Source]:
    written = section.entries[key]
    sources: list[Source] = []
    for each in written if isinstance(written, list | tuple) and written else [written]:
        if isinstance(each, pd.DataFrame | pd.Series):
            sources.append(each)
            continue
        if not isinstance(each, str | os.PathLike) or not os.fspath(each) or "\0" in str(each):
            raise section.wrong(key, f"a file, a list of files, or {DEMAND}", each)
        found = find_files(os.fspath(each), folder)
        if not found:
            path = printable(str(folder / home_path(each)))
            is_flat = as_number(each) in _AMOUNT
            advice = "for flat MW, use a swap" if is_flat else "paths start from the book's folder"
            raise section.error(key, f"there is no file {path}; {advice}")
        sources += found
    return sources


@contextmanager
def _at(section: Section, key: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise section.error(key, spelled_as_keys(error.message)) from None
