"""A battery run by its strategy: through the real prices, and on from them along paths."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.batteries import BIDS, Costs, Timeline
from mrscli.books.bids import PARTS, SLOTS, TERMS, Memory, follow_bids, learn_bids
from mrscli.books.hindsight import best_moves
from mrscli.books.positions import Position
from mrscli.errors import DataError, counted
from mrscli.forecasts.tuning import BIDDING
from mrscli.market.contracts import days_of_period, period_label
from mrscli.market.history import History
from mrscli.market.price_series import in_own_zone
from mrscli.market.timetable import Timetable
from mrscli.parallel import count_jobs, side_by_side
from mrscli.reading.clock import DAY, HALF_HOUR, HOUR, as_index, as_seconds
from mrscli.series import WEEK, Bools, Floats, Ints

_NEEDS_HISTORY = f"bids need {BIDDING.fewest_days} days of earlier prices"
_DIGITS = 9
"""A table's MW and MWh are rounded to these, so that a full store shows as full."""


class _BidRun(NamedTuple):
    moves: Floats
    memory: Memory  # The battery after the last of them.


class Dispatch:
    """One battery on its region's real prices. It starts empty."""

    def __init__(self, position: Position, history: History) -> None:
        assert position.battery is not None
        self.position, self.battery, self.history = position, position.battery, history
        self.intervals = intervals = history.intervals("a battery")
        wear = self.battery.wear / position.loss_factor  # Both strategies see the region's price.
        self.costs = Costs(self.battery.efficiency, wear, self.battery.cycles)
        self._days_so_far = intervals.seconds.cumsum() / DAY
        self.first_day = self._find_first_day()
        wall = intervals.start + intervals.offset
        self.timeline = Timeline.of(self.battery, wall, intervals.seconds, self.runs_on)
        self.is_running: Bools = self.timeline.reach > 0
        if not self.is_running.any():
            self._check_history()

    def _find_first_day(self) -> pd.Timestamp:
        """Return the first day on which the strategy has all that it needs."""
        if self.battery.strategy != BIDS:
            return pd.Timestamp.min
        enough = np.searchsorted(self._days_so_far, BIDDING.fewest_days)
        if enough == len(self.intervals):
            return pd.Timestamp.max
        return as_index(DAY * (self.intervals.day[[enough]] + 1))[0]

    def runs_on(self, days: pd.DatetimeIndex) -> Bools:
        return self.position.covers(days) & (days >= self.first_day)

    @property
    def late_start(self) -> str:
        """Say why it has no figures for its first days."""
        return (
            f"{_NEEDS_HISTORY}, so its figures start on {self.first_day:%Y-%m-%d}; to have them "
            "all, read earlier prices and give it a period"
        )

    def lack(self, period: pd.Period) -> str:
        """Say why it cannot run on all of a period's days on which it is in force, if it cannot."""
        days = days_of_period(period)
        if (self.runs_on(days) == self.position.covers(days)).all():
            return ""
        return (
            f"{_NEEDS_HISTORY}, so it cannot run before {self.first_day:%Y-%m-%d}; add earlier "
            f"files for {period_label(period)}"
        )

    def _check_history(self) -> None:
        days = as_index(DAY * self.intervals.day)
        in_force = days[self.position.covers(days)]
        if len(in_force):
            before = counted(int(self.intervals.seconds[days < in_force[-1]].sum() // DAY), "day")
            raise DataError(
                f"{_NEEDS_HISTORY}, and {self.history.label} has {before} before "
                f"{in_force[-1]:%Y-%m-%d}; add earlier files, or give strategy: hindsight"
            )

    @cached_property
    def best_moves(self) -> Floats:
        return best_moves(self.intervals.price, self.timeline, self.costs, stored=0.0)

    @property
    def moves(self) -> Floats:
        return self.by_bids.moves if self.battery.strategy == BIDS else self.best_moves

    @cached_property
    def by_bids(self) -> _BidRun:
        """It learns anew as each month begins."""
        prices, timeline = self.intervals.price, self.timeline
        running = np.flatnonzero(self.is_running)
        firsts = running[np.unique(timeline.month[running], return_index=True)[1]]
        bids = self.learn([self.year_before(first) for first in firsts])
        days = np.arange(timeline.day[0], timeline.day.max() + 1)
        chosen = np.searchsorted(timeline.day[firsts], days, side="right") - 1
        memory = Memory.starting(prices, timeline)
        moves = follow_bids(prices, timeline, self.costs, bids, chosen, memory)
        return _BidRun(moves, memory)

    def year_before(self, stop: int) -> Ints:
        """Return the latest intervals before `stop` that add up to a year, whatever their gaps."""
        since = self._days_so_far[stop - 1] - BIDDING.most_days
        return np.arange(np.searchsorted(self._days_so_far, since, side="right"), stop)

    def learn(self, samples: Sequence[Ints]) -> Floats:
        """Learn bids from each sample of the intervals, as if it had been running in them all."""
        always = self.timeline._replace(reach=self.timeline.hours / self.battery.duration)

        def learn_from(rows: Ints) -> Floats:
            return learn_bids(self.intervals.price[rows], always.take(rows), self.costs)

        bids = list(side_by_side(learn_from, samples, count_jobs(None)))
        return np.reshape(bids, (-1, SLOTS, TERMS, PARTS))

    def table(self) -> pd.DataFrame:
        """Return a row for each interval in which it ran. `stored` is in MWh, at its end."""
        mw = self.battery.sent_out(self.moves) / self.timeline.hours
        stored = self.battery.mwh * self.moves.cumsum()
        columns = {
            "position": self.position.name,
            "time": in_own_zone(self.intervals.start, self.history),
            "mw": mw.round(_DIGITS).clip(-self.battery.mw, self.battery.mw) + 0.0,
            "stored": stored.round(_DIGITS).clip(0, self.battery.mwh) + 0.0,  # Never minus zero.
            "price": self.intervals.price,
        }
        return pd.DataFrame(columns)[self.is_running]

    def mean_day(self) -> pd.DataFrame:
        """Return its mean `mw`, that with `hindsight` and the `price`, by the hour that they start.

        The steps are half hours, or the longest of its intervals.
        """
        hours, is_running = self.timeline.hours, self.is_running
        step = max(self.intervals.seconds[is_running].max(), HALF_HOUR)
        columns = {
            "mw": self.battery.sent_out(self.moves),
            "hindsight": self.battery.sent_out(self.best_moves),
            "price": self.intervals.price * hours,
            "hours": hours,
        }
        starts = self.intervals.clock // step * step / HOUR
        sums = pd.DataFrame(columns, starts)[is_running].groupby(level=0).sum()
        return sums.div(sums.pop("hours"), axis=0)


class PathDispatch:
    """The same battery on each path, from where the real prices left it."""

    def __init__(self, real: Dispatch, timetable: Timetable, days: range) -> None:
        """`days` are those of the paths, from their first."""
        self._real = real
        self._hours = timetable.step / HOUR
        intervals = timetable.intervals(days)
        midnights = as_seconds(timetable.days)
        wall = (midnights[timetable.day] + timetable.clock)[intervals]
        # The intervals up to the last real price take no time here, since it has run through them.
        is_ahead = as_seconds(timetable.times)[intervals] >= real.intervals.end[-1]
        self._timeline = Timeline.of(real.battery, wall, is_ahead * timetable.step, real.runs_on)
        self._stored = float(real.moves.sum().clip(0, 1))
        if real.battery.strategy == BIDS:
            # Bids that had seen the day which a path copies would know when its spikes come. So
            # each fold of the real weeks has its own, which are learnt from the other folds.
            rows = real.year_before(len(real.intervals))
            folds = _fold_of(midnights[0] // DAY - real.intervals.day[rows])
            self._bids = real.learn([rows[folds != fold] for fold in range(BIDDING.folds)])

    def mw(self, days_back: Ints, prices: Floats) -> Floats:
        """Return what it sends out on some paths, whose days copy those so many days back."""
        paths = list(zip(days_back, prices, strict=True))
        return np.array(list(side_by_side(self._run, paths, count_jobs(None))))

    def _run(self, path: tuple[Ints, Floats]) -> Floats:
        real, (days_back, prices) = self._real, path
        if real.battery.strategy == BIDS:
            memory = real.by_bids.memory.copy()
            folds = _fold_of(days_back)
            moves = follow_bids(prices, self._timeline, real.costs, self._bids, folds, memory)
        else:
            moves = best_moves(prices, self._timeline, real.costs, self._stored)
        return real.battery.sent_out(moves) / self._hours


def _fold_of(days_back: Ints) -> Ints:
    """The last whole day is one day back. Paths copy whole weeks, which end on it."""
    return (days_back - 1) // WEEK % BIDDING.folds
