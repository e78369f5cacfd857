"""What a battery is, and the intervals through which it runs.

Its strategies count energy in shares of a full store. A *move* is the change in the store in one
interval, and is negative as the battery discharges.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.reading.clock import DAY, HALF_HOUR, HOUR, as_index
from mrscli.series import Bools, Floats, Ints, is_weekend

BIDS = "bids"
HINDSIGHT = "hindsight"
STRATEGIES = (BIDS, HINDSIGHT)
LEAST_HOURS, MOST_HOURS = 0.1, 200
"""Of storage. Beyond them a unit is likely to be wrong, and `hindsight` would be slow."""


class Battery(NamedTuple):
    mw: float
    mwh: float  # What it can send out when full.
    efficiency: float = 0.85  # Of a round trip. All the loss falls on charging.
    wear: float = 0.0  # A cost on each MWh sent out.
    cycles: float = np.inf  # The most in a day, on average over a calendar month.
    strategy: str = BIDS

    @property
    def duration(self) -> float:
        """The hours for which a full store lasts at full power."""
        return self.mwh / self.mw

    def sent_out(self, moves: Floats) -> Floats:
        """Return the MWh that some moves send to the grid: below zero, if they take from it."""
        # The loss applies only to a charge, and only there does it make the result lower.
        return np.minimum(-self.mwh * moves, -self.mwh / self.efficiency * moves)


class Costs(NamedTuple):
    """What a strategy weighs against the region's price."""

    efficiency: float
    wear: float
    cycles: float


class Timeline(NamedTuple):
    """A battery's intervals, in order. A gap in the prices has none, so the battery rests there."""

    slot: Ints  # The half hour of the day in which it starts.
    day: Ints  # From 1970, as the months are.
    month: Ints
    is_weekend: Bools
    hours: Floats
    reach: Floats  # The share of its store that it can send out. It is 0 while it is not running.
    days_left: Floats  # For which it is in force after this interval, and within the month.

    @classmethod
    def of(
        cls, battery: Battery, wall: Ints, seconds: Ints, runs: Callable[[pd.DatetimeIndex], Bools]
    ) -> Self:
        """`wall` has the intervals' starts on the market's clock, and `runs` marks its days."""
        day, clock = np.divmod(wall, DAY)
        first = day.min()
        dates = as_index(DAY * np.arange(first, day.max() + 31))  # To the end of the last month.
        months = dates.to_numpy("M8[M]").astype(np.int64)
        is_running = runs(dates)
        # Counting backwards gives each day the running days from it to its month's end.
        backwards = pd.Series(is_running[::-1]).groupby(months[::-1]).cumsum()
        days_from = backwards.to_numpy()[::-1]

        rows = day - first
        hours = seconds / HOUR
        reach = is_running[rows] * hours / battery.duration
        days_left = np.maximum(days_from[rows] - (clock + seconds) / DAY, 0.0)
        weekend = is_weekend(dates)[rows]
        return cls(clock // HALF_HOUR, day, months[rows], weekend, hours, reach, days_left)

    def take(self, rows: Bools | Ints) -> "Timeline":
        return Timeline._make(values[rows] for values in self)
