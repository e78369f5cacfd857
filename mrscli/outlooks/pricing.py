"""One region's interval prices on the days of some paths, and its measures on those days."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.days import WEEK
from mrscli.market.clock import DAY, HOUR, as_index, as_seconds, first_instants, offsets_at
from mrscli.market.measures.cumulative import thresholds_on
from mrscli.market.measures.daily import in_window
from mrscli.market.measures.definitions import CUMULATIVE, Counted, Measure
from mrscli.outlooks.draws import LEVEL_STEP, MOST_STEPS, SIZE_STEP, Draws
from mrscli.outlooks.past import PastDays

RISING_SHARE = 0.4
"""A higher level scales only the part of each price that is under this share of the ceiling."""
PRICES_AT_ONCE = 2**16
"""Few enough to stay in the processor's cache."""
PATHS_AT_ONCE = 16
"""For a measure that needs every interval of a path."""


class Move(NamedTuple):
    """What brings paths to the market's quotes: log factors on prices, and on a cap's payouts."""

    level: float = 0.0
    payout: float = 0.0
    strike: float = math.inf


class _Kind(NamedTuple):
    """All that the price of a day ahead depends on, beside the draws."""

    columns: tuple[int, ...]  # Of the real day. Where the clocks change, some go or come twice.
    floor: float
    cap: float
    move: Move
    paid_day: int | None  # Which day it is, if some of its prices have been paid already.


class Pricing:
    def __init__(
        self, past: PastDays, number: int, ceiling: Floats, days: pd.DatetimeIndex
    ) -> None:
        self.past = past
        self.number = number  # The region's place in the draws.
        self.ceiling = ceiling
        self.has_spike = past.price.max(axis=1) > ceiling
        self.days = days
        self.moves = [Move()] * len(days)

        zone = past.zone or UTC
        midnights = as_seconds(days[:1]) + DAY * np.arange(len(days) + 1)
        edges = first_instants(midnights, zone)
        starts = np.arange(edges[0], edges[-1], past.step)
        self.times = as_index(starts).tz_localize(UTC).tz_convert(past.zone)
        self.firsts = np.searchsorted(starts, edges)  # Each day's first interval.
        self.columns = (starts + offsets_at(starts, zone)) % DAY // past.step

        known = past.price[past.is_known]
        self.floor, self.cap = past.limits.on(days, np.array([known.min(), known.max()]))

        unpaid: Floats = np.full(starts.size, np.nan)
        paid = past.paid.at(starts) if past.paid else (unpaid, unpaid)
        self.paid_price: Floats = paid[0]
        self.paid_demand: Floats = paid[1]

    def prices(self, draws: Draws) -> Floats:
        """Return a row a path, and a column for each of `times`."""
        prices = np.empty((len(draws.source), len(self.times)))
        for kind, days in self._kinds(range(len(self.moves))).items():
            columns = (self.firsts[days, None] + np.arange(len(kind.columns))).ravel()
            prices[:, columns] = self._price(self._cases(draws, days), kind).reshape(
                len(prices), -1
            )
        return prices

    def figures(self, draws: Draws, days: range, measures: Sequence[Measure]) -> Floats:
        """Return (measures, 2, paths, days): each day's figure, and its weight in a period's."""
        paths = len(draws.source)
        figures = np.empty((len(measures), 2, paths, len(days)))
        for kind, own in self._kinds(days).items():
            cases = self._cases(draws, own)
            shape = (len(self.ceiling), 2 * MOST_STEPS + 1, 2 * MOST_STEPS + 1)
            codes = np.ravel_multi_index(tuple(cases.T), shape, mode="wrap")
            _, firsts, copies = np.unique(codes, return_index=True, return_inverse=True)
            distinct = np.concatenate(list(self._measure(cases[firsts], kind, measures)), axis=2)
            figures[..., own - days.start] = distinct[..., copies.reshape(paths, -1)]
        for measure, own_figures in zip(measures, figures, strict=True):
            if measure.name == CUMULATIVE and days:  # It is no figure of one day's prices alone.
                own_figures[0] = self._cumulative(draws)[:, days]
        return figures

    def _cumulative(self, draws: Draws) -> Floats:
        """Return (paths, days): each day's highest seven-day sum, as a share of the threshold."""
        last_week = self.past.price[-WEEK:].ravel()
        highest = []
        for first in range(0, len(draws.source), PATHS_AT_ONCE):
            prices = self.prices(Draws(*(part[first : first + PATHS_AT_ONCE] for part in draws)))
            running = np.hstack([np.tile(last_week, (len(prices), 1)), prices]).cumsum(axis=1)
            sums = running[:, last_week.size :] - running[:, : -last_week.size]
            highest.append(np.maximum.reduceat(sums, self.firsts[:-1], axis=1))
        return np.asarray(np.vstack(highest) * (self.past.step / HOUR) / thresholds_on(self.days))

    def _kinds(self, days: range) -> dict[_Kind, Ints]:
        by_kind = defaultdict(list)
        for day in days:
            columns = tuple(self.columns[self._intervals_of(day)].tolist())
            is_unpaid = np.isnan(self.paid_price[self._intervals_of(day)]).all()
            paid_day = None if is_unpaid else day
            kind = _Kind(columns, self.floor[day], self.cap[day], self.moves[day], paid_day)
            by_kind[kind].append(day)
        return {kind: np.array(own) for kind, own in by_kind.items()}

    def _intervals_of(self, day: int) -> slice:
        return slice(self.firsts[day], self.firsts[day + 1])

    def _as_paid(self, simulated: Floats, paid: Floats, kind: _Kind) -> Floats:
        """Put what really happened in place of the simulated values, wherever it is known."""
        if kind.paid_day is None:
            return simulated
        real = paid[self._intervals_of(kind.paid_day)]
        return np.where(np.isnan(real), simulated, real)

    def _cases(self, draws: Draws, days: Ints) -> Ints:
        """Return a row for each path and day: the real day, and the steps of its two factors."""
        source = draws.source[:, days]
        size = draws.size[:, self.number, None] * self.has_spike[source]
        return np.stack([source, draws.level[:, days, self.number], size], axis=2).reshape(-1, 3)

    def _price(self, cases: Ints, kind: _Kind) -> Floats:
        source, level, size = cases.T
        real = self.past.price[source].take(kind.columns, axis=1)
        spikes = np.maximum(real - self.ceiling[source, None], 0)
        prices = real + spikes * np.expm1(SIZE_STEP * size)[:, None]
        # Negative prices are bids to stay on, and do not rise and fall with the level.
        change = np.expm1(LEVEL_STEP * level + kind.move.level)
        highest = np.where(change > 0, RISING_SHARE * self.ceiling[source], np.inf)
        prices += np.minimum(np.maximum(prices, 0), highest[:, None]) * change[:, None]
        if kind.move.payout:
            prices += (prices - kind.move.strike).clip(min=0) * math.expm1(kind.move.payout)
        return self._as_paid(prices.clip(kind.floor, kind.cap), self.paid_price, kind)

    def _measure(self, cases: Ints, kind: _Kind, measures: Sequence[Measure]) -> Iterator[Floats]:
        columns = np.array(kind.columns)
        at_once = max(PRICES_AT_ONCE // columns.size, 1)
        windows = [np.flatnonzero(in_window(columns * self.past.step, each)) for each in measures]
        for first in range(0, len(cases), at_once):
            some = cases[first : first + at_once]
            prices = self._price(some, kind)
            figures = []
            for measure, window in zip(measures, windows, strict=True):
                price = prices.take(window, axis=1).ravel()
                demand = np.zeros(0)
                if measure.needs_demand and self.past.demand is not None:
                    copied = self.past.demand[some[:, :1], columns]
                    demands = self._as_paid(copied, self.paid_demand, kind)
                    demand = np.nan_to_num(demands.take(window, axis=1)).ravel()
                day = np.arange(len(some)).repeat(window.size)
                seconds = np.broadcast_to(self.past.step, day.size)
                figures.append(measure.statistic(Counted(day, seconds, price, demand, len(some))))
            yield np.array(figures)
