"""Power over real time, and its energy within any other intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mrscli.aliases import Bools, Floats, Ints
from mrscli.market.clock import HOUR


@dataclass(frozen=True, eq=False)
class Profile:
    """Readings in order and apart, each flat over its time. Instants are in UTC."""

    start: Ints
    end: Ints
    mw: Floats
    is_whole: Bools  # False where only some of its meters have a reading.

    @classmethod
    def of(cls, start: Ints, end: Ints, mw: Floats) -> Self:
        """A NaN is a gap."""
        is_read = ~np.isnan(mw)
        return cls(start[is_read], end[is_read], mw[is_read], np.ones(is_read.sum(), np.bool_))

    @property
    def mean_mw(self) -> float:
        return float(np.average(self.mw, weights=self.end - self.start))

    def whole(self) -> "Profile":
        """Leave out the readings that lack a meter."""
        if self.is_whole.all():
            return self
        return Profile.of(self.start, self.end, np.where(self.is_whole, self.mw, np.nan))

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
    if len(profiles) == 1:
        return profiles[0]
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
