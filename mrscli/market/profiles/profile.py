"""A profile of load or generation: MW over real time, and the sums of several meters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from mrscli.errors import Option, Piece
from mrscli.market.calendars import years_read
from mrscli.market.history import History
from mrscli.notes import Kind, note
from mrscli.publishers.aemo import MARKET_OFFSET
from mrscli.publishers.aemo_rules import find_region
from mrscli.reading.clock import DAY, HOUR, shown_day, shown_offset
from mrscli.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Profile:
    """Readings in order and apart, each flat over its time. Instants are in UTC."""

    start: Ints
    end: Ints
    mw: Floats
    is_whole: Bools  # False where only some of its meters have a reading.

    @classmethod
    def of(cls, start: Ints, end: Ints, mw: Floats) -> Self:
        """Make a profile of whole readings, in which a NaN is a gap."""
        is_read = ~np.isnan(mw)
        return cls(start[is_read], end[is_read], mw[is_read], np.ones(is_read.sum(), np.bool_))

    @property
    def mean_mw(self) -> float:
        return float(np.average(self.mw, weights=self.end - self.start))

    def whole(self) -> "Profile":
        """Leave out the readings that lack a meter."""
        return Profile.of(self.start, self.end, np.where(self.is_whole, self.mw, np.nan))

    def times(self, factor: float) -> "Profile":
        return self if factor == 1 else replace(self, mw=factor * self.mw)

    def zero_beyond(self, other: "Profile") -> "Profile":
        """Read zero wherever `other` has a reading before the first of these, or after the last."""
        first, last = self.start[0], self.end[-1]
        before, after = other.start < first, other.end > last
        counts = (int(before.sum()), int(after.sum()))
        return Profile(
            np.concatenate([other.start[before], self.start, other.start[after].clip(min=last)]),
            np.concatenate([other.end[before].clip(max=first), self.end, other.end[after]]),
            np.pad(self.mw, counts),
            np.pad(self.is_whole, counts, constant_values=True),
        )

    def mwh(self, start: Ints, end: Ints) -> Floats:
        """Return the energy that was read within each interval."""
        return self._integral(self.mw, start, end) / HOUR

    def seconds_read(self, start: Ints, end: Ints) -> Floats:
        """Return how much of each interval has a whole reading."""
        return self._integral(self.is_whole.astype(np.float64), start, end)

    def _integral(self, rates: Floats, start: Ints, end: Ints) -> Floats:
        """Integrate a rate for each reading over each interval. A gap adds nothing."""
        if not rates.size:
            return np.zeros(start.shape)
        instants = np.column_stack([self.start, self.end]).ravel().astype(np.float64)
        running = np.append(0.0, (rates * (self.end - self.start)).cumsum()).repeat(2)[1:-1]
        return np.asarray(np.interp(end, instants, running) - np.interp(start, instants, running))


def add_up(profiles: Sequence[Profile]) -> Profile:
    """Return the sum. Where only some have a reading, those count, and the sum is not whole."""
    first, *others = profiles
    if all(np.array_equal((first.start, first.end), (each.start, each.end)) for each in others):
        is_whole = np.all([each.is_whole for each in profiles], axis=0)
        return replace(first, mw=sum((each.mw for each in others), first.mw), is_whole=is_whole)
    edges = np.unique(np.concatenate([np.append(each.start, each.end) for each in profiles]))
    start, end = edges[:-1], edges[1:]
    mw = np.zeros(start.size)
    has_any = np.zeros(start.size, np.bool_)
    has_all = np.ones(start.size, np.bool_)
    for profile in profiles:
        if not profile.start.size:
            has_all[:] = False
            continue
        rows = np.searchsorted(profile.start, start, side="right") - 1
        is_read = (rows >= 0) & (start < profile.end[rows])
        mw += np.where(is_read, profile.mw[rows], 0.0)
        has_any |= is_read
        has_all &= is_read & profile.is_whole[rows]
    return Profile(start[has_any], end[has_any], mw[has_any], has_all[has_any])


class Sites(NamedTuple):
    """One site, or the sum of those whose readings begin and end on the same days."""

    names: tuple[str, ...]
    profile: Profile


def by_their_days(sites: Iterable[Sites]) -> list[Sites]:
    """Sites that joined or left are kept apart, since only those that stay count in the future."""
    groups: dict[tuple[int, int], Sites] = {}
    for new in sites:
        days = (new.profile.start[0] // DAY, new.profile.end[-1] // DAY)
        old = groups.setdefault(days, new)
        if old is not new:
            groups[days] = Sites(old.names + new.names, add_up([old.profile, new.profile]))
    return list(groups.values())


class MarketClock(NamedTuple):
    """What a profile must be lined up with."""

    region: str | None
    zone: tzinfo | None  # None where the prices name none, and so are as written.
    offsets: tuple[int, ...]  # All that the prices have, in seconds ahead of UTC.
    is_of_nem: bool
    years: range  # Those of the prices.

    @classmethod
    def of(cls, history: History) -> Self:
        offsets = tuple(np.unique(history.intervals("a profile").offset).tolist())
        return cls(history.region, history.zone, offsets, history.is_of_nem, years_read(history))

    @property
    def name(self) -> str | None:
        """The clock as a `timezone`, or None if it has no name."""
        if isinstance(self.zone, ZoneInfo):
            return self.zone.key
        return shown_offset(self.offsets[-1]) if self.zone else None

    @property
    def standard_offset(self) -> int:
        """That of meters, which never keep daylight saving."""
        return MARKET_OFFSET if self.is_of_nem and self.zone else self.offsets[0]

    @property
    def local_zone(self) -> ZoneInfo | None:
        """That of the region's own people."""
        name = find_region(self.region).zone
        return ZoneInfo(name) if name and self.zone else None


class Account(NamedTuple):
    """How a profile was read. It is noted, or a wrong unit or time stamp would go unseen."""

    facts: Sequence[str]
    guesses: Sequence[str] = ()  # The options that the files left open.


def tell_of_profile(profile: Profile, account: Account, history: History) -> None:
    offset = history.intervals("a profile").offset[-1]
    first = shown_day((profile.start[0] + offset) // DAY)
    last = shown_day((profile.end[-1] - 1 + offset) // DAY)
    lowest, highest = shown_mw(profile.mw.min()), shown_mw(profile.mw.max())
    pieces: list[Piece] = [
        f"a mean of {shown_mw(profile.mean_mw)} MW ({lowest} to {highest}) from {first} to {last}. "
        f"Took {', '.join(account.facts)}."
    ]
    for number, name in enumerate(account.guesses):
        pieces += [" and " if number else " To be sure, give ", Option(name)]
    if account.guesses:
        note(*pieces, ".")
    else:
        note(*pieces, kind=Kind.ROUTINE)


def shown_mw(mw: float) -> str:
    return f"{mw:,.0f}" if abs(mw) >= 100 else f"{mw:z.3g}"
