"""What a book made on the real prices: each position beside its region's prices, by period."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.positions import DEMAND, TOTAL, Position, PositionKind
from mrscli.errors import DataError, Message, MrsError, Option, listed, printable, suggest
from mrscli.files import OverwriteError
from mrscli.market.calendars import OwnHolidays, calendar_for, years_read
from mrscli.market.contracts import PeriodKind, period_label
from mrscli.market.history import History, as_held
from mrscli.market.market_file import spelled_as_keys
from mrscli.market.measures import DailyFigures, in_window
from mrscli.market.price_series import measure_days
from mrscli.market.profiles.files import ProfileFiles, ProfileReader
from mrscli.market.profiles.profile import (
    Account,
    MarketClock,
    Profile,
    Sites,
    add_up,
    shown_mw,
    tell_of_profile,
)
from mrscli.notes import Kind, Note, listening, note, warn
from mrscli.reading.clock import DAY, HOUR, long_duration
from mrscli.reading.intervals import Intervals
from mrscli.series import Bools, Floats, Ints


class Energy(NamedTuple):
    mwh: float
    at_spot: float  # What that energy comes to at the spot price.

    @property
    def price(self) -> float:
        return self.at_spot / self.mwh if self.mwh else math.nan


def net_energy(parts: Sequence[tuple[PositionKind, Energy]]) -> Energy:
    """Return the energy on which the book is paid the spot price, less that on which it pays.

    Where the two offset each other, a weighted price could be anything, so there is none.
    """
    counted = [(kind.sign, own) for kind, own in parts if kind.is_energy and abs(own.mwh) > 0]
    signed = [sign * own.mwh for sign, own in counted]
    is_one_sided = len({mwh > 0 for mwh in signed}) == 1
    at_spot = math.fsum(sign * own.at_spot for sign, own in counted)
    return Energy(math.fsum(signed), at_spot if is_one_sided else math.nan)


@dataclass(frozen=True, eq=False)
class Holding:
    """A position beside its region's prices, with its profile read."""

    position: Position
    history: History
    sites: Sequence[Sites] = ()  # The parts of its profile, with the position's scale in them.
    calendar: np.busdaycalendar | None = None  # If only working days count.

    @cached_property
    def profile(self) -> Profile | None:
        return add_up([each.profile for each in self.sites]) if self.sites else None

    @property
    def intervals(self) -> Intervals:
        return self.history.intervals("a book")

    @cached_property
    def priced_days(self) -> DailyFigures:
        """How much of the position's hours each day has, and how much of that has prices."""
        return measure_days(self.history, self.position.hours, self.calendar)

    def in_force(self, days: pd.DatetimeIndex) -> Bools:
        is_in_force = np.full(len(days), not self.position.periods)
        for period in self.position.periods:
            is_in_force |= (days >= period.start_time) & (days <= period.end_time)
        if self.calendar is not None:
            is_in_force &= np.is_busday(days.to_numpy("M8[D]"), busdaycal=self.calendar)
        return is_in_force

    def sum_by_day(self, values: Floats) -> Floats:
        """Add up the real intervals' values on each of `priced_days`, while it is in force."""
        days = self.priced_days.index
        is_in_hours = in_window(self.intervals.clock, self.position.hours)
        sums = np.bincount(self.day_rows, values * is_in_hours, len(days))
        return np.where(self.in_force(days), sums, 0.0)

    @property
    def day_rows(self) -> Ints:
        """Each real interval's row among `priced_days`."""
        return np.asarray(self.intervals.day - self.intervals.day.min())

    def real_mwh(self) -> Floats:
        """Return the energy in each real interval, as far as it was read."""
        if self.profile is None:
            return self.position.size * self.intervals.seconds / HOUR
        return self.profile.mwh(self.intervals.start, self.intervals.end)

    def settle(self, mwh: Floats) -> Floats:
        """Return (3, days): the energy, its worth at the spot price, and the cash."""
        spot = self.position.spot(self.intervals.price)
        energy = self.sum_by_day(mwh)
        at_floating = self.sum_by_day(mwh * self.position.floating(spot))
        cash = self.position.cash(energy, at_floating)
        return np.array([energy, self.sum_by_day(mwh * spot), cash])


def hold(
    positions: Sequence[Position], histories: Sequence[History], holidays: OwnHolidays | None
) -> list[Holding]:
    """Find each position's region, and then read the profiles."""
    own_histories = [_find_history(position, histories) for position in positions]
    reader = ProfileReader(p.profile for p in positions if isinstance(p.profile, ProfileFiles))
    holdings = []
    for position, history in zip(positions, own_histories, strict=True):
        calendar = calendar_for(position.hours, history, holidays)
        with naming(position):
            _check_prices_suit(position, history)
            sites = _read_sites(position, history, reader)
        holdings.append(Holding(position, history, sites, calendar))
    return holdings


def regions_of(holdings: Sequence[Holding], histories: Sequence[History]) -> list[History]:
    """Return those of the regions in which something is held."""
    return [each for each in histories if any(held.history is each for held in holdings)]


@contextmanager
def naming(position: Position) -> Iterator[None]:
    """Name the position in the notes and errors from within, and spell options as a book's keys."""
    name = printable(position.name)
    notes: list[Note] = []
    try:
        with listening(notes.append):
            yield
    except OverwriteError:  # The book is not at fault.
        raise
    except MrsError as error:
        raise DataError(f"{position.place}: {name}: {spelled_as_keys(error.message)}") from error
    for each in notes:
        note(f"{name}: {spelled_as_keys(each.message)}", kind=each.kind)


def _find_history(position: Position, histories: Sequence[History]) -> History:
    by_name = {history.region or "": history for history in histories}
    subject = f"{position.place}: {printable(position.name)}"
    if position.region is None:
        if len(histories) > 1:
            raise DataError(f"{subject} names no region; add region, one of {listed(by_name)}")
        return histories[0]
    name = as_held(position.region.strip().upper(), list(by_name))
    if name in by_name:
        return by_name[name]
    problem = f"{subject} is in {position.region!r}, whose prices were not read; "
    if "" in by_name:
        advice = Message("they name no region, so leave it out or name theirs with ")
        raise DataError(problem, advice, Option("region"))
    raise DataError(problem, f"add them, or {suggest(name, map(printable, by_name))}")


def _check_prices_suit(position: Position, history: History) -> None:
    intervals = history.intervals("a book")
    hours = position.hours
    if history.is_per_kwh:
        raise DataError(
            f"it needs prices for a MWh, and those of {history.label} are for a kWh; take another "
            "column of prices, or convert them"
        )
    if not history.has_intervals and (hours.has_window or not position.kind.is_energy):
        raise DataError(f"it needs interval prices, and those of {history.label} are by the day")
    for edge in (hours.opens, hours.closes) if hours.has_window else ():
        until_edge = (edge - intervals.clock) % DAY
        if (is_cut := (until_edge > 0) & (until_edge < intervals.seconds)).any():
            when = intervals.when(is_cut.argmax())
            raise DataError(f"its hours cut the interval {when}; give hours that suit the prices")


def _read_sites(position: Position, history: History, reader: ProfileReader) -> list[Sites]:
    if position.profile is None:
        return []
    if isinstance(position.profile, ProfileFiles):
        is_load = position.kind.sign < 0
        sites, account = reader.read(position.profile, is_load, MarketClock.of(history))
    else:
        sites = [Sites((), _demand(history))]
        account = Account([f"the {DEMAND} of {history.label}"])
    profile = add_up([each.profile for each in sites])
    if profile.mean_mw < 0:
        warn(
            f"its readings average below zero; check that it is {position.kind.name}, and its sign"
        )
    if position.size != 1:
        account = account._replace(facts=[*account.facts, f"a scale of {position.size:g}"])
    scaled = profile.times(position.size)
    tell_of_profile(scaled, account, history)
    if position.profile != DEMAND:
        _warn_if_huge(scaled, history)
    return [Sites(names, own.times(position.size)) for names, own in sites]


def _demand(history: History) -> Profile:
    if history.demand_error:
        raise history.demand_error
    intervals = history.intervals("a book")
    if np.isnan(intervals.demand).all():
        raise DataError(
            f"the prices of {history.label} come with no demand; name its column as they are "
            "read, or give AEMO's price and demand files"
        )
    return Profile.of(intervals.start, intervals.end, intervals.demand)


def _warn_if_huge(profile: Profile, history: History) -> None:
    """Readings in kW that are taken for MW often pass the whole region's demand."""
    highest = np.nanmax(history.intervals("a book").demand, initial=-np.inf)
    if abs(profile.mean_mw) > highest > 0:
        warn(
            f"its mean is above the highest demand of {history.label}, {shown_mw(highest)} MW; "
            "check ",
            Option("unit"),
        )


# Each period's value.


class _Value(NamedTuple):
    """One position's figures in one period. They are NaN if none of its time can be valued."""

    holding: Holding
    period: pd.Period
    energy: Energy
    cash: float
    parts: dict[str, float]  # Of the cash, by regime.
    unpriced: float  # The seconds that have no price.
    unread: float  # Those that have a price, and no whole reading.
    complete: bool


def value_book(
    holdings: Sequence[Holding],
    kind: PeriodKind,
    holidays: OwnHolidays | None,
    shares: Mapping[str | None, pd.DataFrame],
) -> pd.DataFrame:
    """Return a row for each position and period. Every price that has been paid counts.

    `shares` may have a row a day for each region. Each column gets that part of the cash.
    """
    spans = [each.history.base_days.index[[0, -1]].to_period(kind.frequency) for each in holdings]
    periods = pd.period_range(min(span[0] for span in spans), max(span[1] for span in spans))
    by_period: dict[pd.Period, list[_Value]] = {period: [] for period in periods}
    for holding in holdings:
        for value in _values(holding, periods, holidays, shares.get(holding.history.region)):
            by_period[value.period].append(value)
    shown = [own for own in by_period.values() if not all(math.isnan(v.cash) for v in own)]
    if not shown:
        first, last = holdings[0].history.base_days.index[[0, -1]]
        raise DataError(
            f"no position has a reading or a period within the prices, {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}; give prices of the same dates, or use risk for periods ahead"
        )
    values = [value for own in shown for value in own]
    _tell_of_unpriced(values)
    _tell_of_unread(holdings, values)
    return pd.DataFrame([row for own in shown for row in (*map(_row, own), _total_row(own))])


def _values(
    holding: Holding,
    periods: pd.PeriodIndex,
    holidays: OwnHolidays | None,
    shares: pd.DataFrame | None,
) -> Iterator[_Value]:
    days = _days(holding, pd.date_range(periods[0].start_time, periods[-1].end_time), holidays)
    parts = pd.DataFrame(index=days.index)
    if shares is not None:
        parts = shares.reindex(days.index).mul(days["cash"], axis=0)
    of_day = pd.DatetimeIndex(days.index).to_period(periods.freqstr)
    sums = days.groupby(of_day).sum()
    split = parts.groupby(of_day).sum().reindex(sums.index)
    is_blank = (sums["read"] == 0) & (sums["mwh"] == 0)
    sums.loc[is_blank, ["mwh", "at_spot", "cash"]] = math.nan
    split.loc[is_blank] = math.nan
    rows = sums.to_dict("records")
    for period, own, by_regime in zip(sums.index, rows, split.to_numpy(), strict=True):
        yield _Value(
            holding=holding,
            period=period,
            energy=Energy(own["mwh"], own["at_spot"]),
            cash=own["cash"],
            parts=dict(zip(split.columns, by_regime, strict=True)),
            unpriced=own["due"] - own["priced"],
            unread=own["priced"] - own["read"],
            complete=own["read"] >= own["due"] and not own["doubtful"],
        )


def _days(holding: Holding, days: pd.DatetimeIndex, holidays: OwnHolidays | None) -> pd.DataFrame:
    """Return a row for each of the days on which the position is in force."""
    intervals, priced = holding.intervals, holding.priced_days
    mwh, at_spot, cash = holding.settle(holding.real_mwh())
    read: Floats = priced.covered
    if holding.profile is not None:
        read = holding.sum_by_day(holding.profile.seconds_read(intervals.start, intervals.end))
    table = pd.DataFrame({"mwh": mwh, "at_spot": at_spot, "cash": cash}, priced.index)
    table["due"] = np.maximum(priced.expected, priced.covered)
    table["priced"] = priced.covered
    table["read"] = read
    table = table.reindex(days[holding.in_force(days)])
    table = table.fillna({"due": holding.position.hours.window_seconds}).fillna(0.0)

    years = []
    if holidays is not None and holding.calendar is not None:
        years = holidays.doubtful_years(holding.history.region, years_read(holding.history))
    return table.assign(doubtful=pd.DatetimeIndex(table.index).year.isin(years))


def _row(value: _Value) -> dict[str, Any]:
    return {
        "position": value.holding.position.name,
        "period": period_label(value.period),
        "mwh": value.energy.mwh,
        "price": value.energy.price,
        "cash": value.cash,
        "complete": value.complete,
        **value.parts,
    }


def _total_row(values: Sequence[_Value]) -> dict[str, Any]:
    known = [each for each in values if not math.isnan(each.cash)]
    total = known[0]._replace(
        energy=net_energy([(each.holding.position.kind, each.energy) for each in known]),
        cash=math.fsum(each.cash for each in known),
        parts={name: math.fsum(each.parts[name] for each in known) for name in known[0].parts},
        complete=all(each.complete for each in values),
    )
    return _row(total) | {"position": TOTAL}


def _tell_of_unpriced(values: Sequence[_Value]) -> None:
    unpriced: Counter[tuple[str, str]] = Counter()
    for value in values:
        where = (period_label(value.period), value.holding.history.label)
        unpriced[where] = max(unpriced[where], round(value.unpriced))
    regions = defaultdict(list)
    for (period, region), seconds in unpriced.items():
        if seconds:
            regions[f"{long_duration(seconds)} of {period}"].append(region)
    if gaps := [f"{gap} ({listed(own, 5)})" for gap, own in regions.items()]:
        warn(f"there are no prices for {listed(gaps, 5)}, so those figures leave that time out")


def _tell_of_unread(holdings: Sequence[Holding], values: Sequence[_Value]) -> None:
    for holding in holdings:
        name = printable(holding.position.name)
        own = [each for each in values if each.holding is holding]
        if not own:
            note(f"{name} is not in force in any past period.", kind=Kind.ROUTINE)
        short = [each for each in reversed(own) if each.unread >= 1]
        if gaps := [f"{long_duration(v.unread)} of {period_label(v.period)}" for v in short]:
            warn(
                f"{name}: readings are missing for {listed(gaps, 4)}; its figures and the total "
                "leave them out"
            )
