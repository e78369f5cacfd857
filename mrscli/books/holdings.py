"""A position beside its region's prices: its profile, and the times at which it is in force."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.books.positions import DEMAND, Position
from mrscli.errors import DataError, Message, MrsError, Option, printable, suggest
from mrscli.files import OverwriteError
from mrscli.market.clock import DAY, HOUR
from mrscli.market.history import History, as_held
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.market_file import spelled_as_keys
from mrscli.market.measures.calendars import calendar_for
from mrscli.market.measures.daily import DailyFigures, in_window
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.prices import measure_days
from mrscli.market.problems import listed
from mrscli.market.profiles.account import Account, shown_mw, tell_of_profile
from mrscli.market.profiles.profile import Profile
from mrscli.market.profiles.reading import ProfileFiles, read_profile
from mrscli.notes import Note, listening, note, warn


@dataclass(frozen=True, eq=False)
class Holding:
    position: Position
    history: History
    profile: Profile | None = None  # With the position's scale in it.
    calendar: np.busdaycalendar | None = None  # If only working days count.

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
        sums = np.bincount(self.day_rows, values * self._is_in_hours, len(days))
        return np.where(self.in_force(days), sums, 0.0)

    @property
    def day_rows(self) -> Ints:
        """Each real interval's row among `priced_days`."""
        return np.asarray(self.intervals.day - self.intervals.day.min())

    @cached_property
    def _is_in_hours(self) -> Bools:
        return in_window(self.intervals.clock, self.position.hours)

    def real_mwh(self) -> Floats:
        """Return the energy in each real interval, as far as it was read."""
        intervals = self.intervals
        if self.profile is None:
            return self.position.size * intervals.seconds / HOUR
        return self.profile.mwh(intervals.start, intervals.end)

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
    holdings = []
    for position, history in zip(positions, own_histories, strict=True):
        calendar = calendar_for(position.hours, history, holidays)
        with naming(position):
            _check_prices_suit(position, history)
            holdings.append(Holding(position, history, _profile(position, history), calendar))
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
    for told in notes:
        note(f"{name}: {spelled_as_keys(told.message)}", kind=told.kind)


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
    if not history.has_intervals and (hours.has_window or not position.kind.is_energy):
        raise DataError(f"it needs interval prices, and those of {history.label} are by the day")
    for edge in (hours.opens, hours.closes) if hours.has_window else ():
        until_edge = (edge - intervals.clock) % DAY
        if (is_cut := (until_edge > 0) & (until_edge < intervals.seconds)).any():
            when = intervals.when(is_cut.argmax())
            raise DataError(f"its hours cut the interval {when}; give hours that suit the prices")


def _profile(position: Position, history: History) -> Profile | None:
    if position.profile is None:
        return None
    if isinstance(position.profile, ProfileFiles):
        profile, account = read_profile(position.profile, position.kind.sign < 0, history)
    else:
        profile, account = _demand(history), Account([f"the {DEMAND} of {history.label}"])
    if profile.mean_mw < 0:
        warn(
            f"its readings average below zero; check that it is {position.kind.name}, and its sign"
        )
    if position.size != 1:
        profile = replace(profile, mw=position.size * profile.mw)
        account = account._replace(facts=[*account.facts, f"a scale of {position.size:g}"])
    tell_of_profile(profile, account, history)
    if position.profile != DEMAND:
        _warn_if_huge(profile, history)
    return profile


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
