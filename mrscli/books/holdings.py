"""Each position beside its region's real prices, with its profile read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mrscli.books.positions import DEMAND, Position
from mrscli.errors import DataError, Message, MrsError, Option, listed, printable, suggest
from mrscli.files import OverwriteError
from mrscli.market.calendars import OwnHolidays, calendar_for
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
from mrscli.notes import Note, listening, note, warn
from mrscli.reading.clock import DAY, HOUR
from mrscli.reading.intervals import Intervals
from mrscli.series import Bools, Floats

if TYPE_CHECKING:
    from mrscli.books.dispatch import Dispatch


@dataclass(frozen=True, eq=False)
class Holding:
    """A position beside its region's prices, with its profile read."""

    position: Position
    history: History
    sites: Sequence[Sites] = ()  # The parts of its profile, with the position's scale in them.
    calendar: np.busdaycalendar | None = None  # If only working days count.
    dispatch: "Dispatch | None" = None  # Of a battery.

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
        is_in_force = self.position.covers(days)
        if self.calendar is not None:
            is_in_force &= np.is_busday(days.to_numpy("M8[D]"), busdaycal=self.calendar)
        return is_in_force

    def sum_by_day(self, values: Floats) -> Floats:
        """Add up the real intervals' values on each of `priced_days`, while it is in force."""
        days = self.priced_days.index
        if self.position.hours.has_window:
            values = values * in_window(self.intervals.clock, self.position.hours)
        day_rows = self.intervals.day - self.intervals.day.min()
        sums = np.bincount(day_rows, values, len(days))
        return np.where(self.in_force(days), sums, 0.0)

    def real_mwh(self) -> Floats:
        """Return the energy in each real interval, as far as it was read."""
        if self.dispatch:
            return self.dispatch.battery.sent_out(self.dispatch.moves)
        if self.profile is None:
            return self.position.size * self.intervals.seconds / HOUR
        return self.profile.mwh(self.intervals.start, self.intervals.end)

    def settle(self, mwh: Floats) -> pd.DataFrame:
        """Return `Settled` with a row for each of `priced_days`, given each interval's MWh."""
        settled = self.position.settle(self.intervals.price, mwh, self.sum_by_day)
        return pd.DataFrame(settled._asdict(), self.priced_days.index)


def hold(
    positions: Sequence[Position], histories: Sequence[History], holidays: OwnHolidays | None
) -> Iterator[Holding]:
    """Read each profile only when it is asked for, since a large book's would not fit together."""
    reader = ProfileReader(p.profile for p in positions if isinstance(p.profile, ProfileFiles))
    for position in positions:
        history = _find_history(position, histories)
        calendar = calendar_for(position.hours, history, holidays)
        with naming(position):
            _check_prices_suit(position, history)
            sites = _read_sites(position, history, reader)
            dispatch = _dispatch(position, history)
        yield Holding(position, history, sites, calendar, dispatch)


def _dispatch(position: Position, history: History) -> "Dispatch | None":
    if position.battery is None:
        return None
    from mrscli.books.dispatch import Dispatch  # It loads the kernels.

    return Dispatch(position, history)


def regions_of(positions: Sequence[Position], histories: Sequence[History]) -> list[History]:
    """Return those of the regions in which something is held."""
    held = {_find_history(position, histories).region for position in positions}
    return [each for each in histories if each.region in held]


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
    if not history.has_intervals and position.battery:
        raise DataError(
            f"a battery earns from the swings within a day, which the daily prices of "
            f"{history.label} hide; give interval prices"
        )
    if not history.has_intervals and position.needs_intervals:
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
        clock = MarketClock.of(history)
        sites, account = reader.read(position.profile, position.kind.is_load, clock)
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
