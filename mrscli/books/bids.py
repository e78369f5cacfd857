"""A battery's bids: prices to charge below and to discharge above, from earlier prices alone.

The store is cut into eight equal parts. A regression for each half hour of the day says what the
energy in each part is worth, given some terms of the prices so far. It is learnt by least-squares
Monte Carlo, with real days as the paths. The battery sells a part's energy above that worth, and
fills a part below it. The regimes' probabilities and the interval forecast add nothing as terms.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from mrscli.books.batteries import Costs, Timeline
from mrscli.compiled import inline, kernel
from mrscli.forecasts.tuning import BIDDING
from mrscli.lanes import LANES, load, spread, store
from mrscli.reading.clock import DAY, HALF_HOUR
from mrscli.series import WEEK, Floats, Ints

PARTS = LANES
SLOTS = DAY // HALF_HOUR
_ROUNDING = 1e-9

# The terms. All are prices. "Usual" is for the time of day, and a price is tamed unless it says.
SCALE = 0  # The mean distance of prices from their level.
LEVEL = 1
USUAL_NOW = 2  # This and the next three are less the level.
USUAL_SOON = 3
USUAL_LATER = 4
LATELY_SOON = 5  # As on the last few days alone.
WEEKEND = 6  # The scale, or zero on a weekday.
LAST_MINUTES = 7  # This and the next are means of the price less the usual one.
LAST_HOURS = 8
HIGHS = 9  # A mean of how far prices passed the level and the scale together.
SPIKES = 10  # The same of what taming cut off, on a log scale.
OWN_LOW = 11  # The interval's own price, up to where it counts as high, less the usual one.
OWN_HIGH = 12  # The rest of it.
TERMS = 13

# The battery's own account.
STORED = 0  # In parts.
CREDIT = 1  # The cycles that the month so far has allowed, less those used.
TOLL = 2  # What a cycle has lately had to earn, in scales, for the battery to keep to its limit.
MONTH = 3
PEAK = 4  # The highest price of late.


class Memory(NamedTuple):
    """All that a battery carries from one interval to the next. Kernels change it in place."""

    terms: Floats
    usual: Floats  # This and the next have a mean price for each half hour of the day.
    lately: Floats
    ahead: Floats  # Their means over the next hours, which change only with the half hour.
    account: Floats

    @classmethod
    def starting(cls, prices: Floats, timeline: Timeline) -> Self:
        """The first week sets the level and the scale. No bid is made within it."""
        first = prices[: np.searchsorted(timeline.hours.cumsum(), 24 * WEEK) + 1]
        terms = np.zeros(TERMS)
        terms[LEVEL] = np.median(first)
        terms[SCALE] = np.median(np.abs(first - terms[LEVEL])) + BIDDING.least_scale
        usual, lately = np.full((2, SLOTS), terms[LEVEL])
        account = np.array([0.0, 0.0, BIDDING.first_toll, math.nan, terms[LEVEL]])
        return cls(terms, usual, lately, np.zeros(3), account)

    def copy(self) -> "Memory":
        return Memory._make(values.copy() for values in self)


def learn_bids(prices: Floats, timeline: Timeline, costs: Costs) -> Floats:
    """Return the weights of the terms in each part's worth, as (slots, terms, parts).

    The first round learns the worth that hindsight gave. That is too high, so the second learns
    what the energy came to under the first round's bids.
    """
    terms = np.empty((prices.size, TERMS))
    _write_terms(prices, timeline, Memory.starting(prices, timeline), terms)
    regression = _Regression(terms, timeline)
    weights = np.zeros((SLOTS, TERMS, PARTS))
    worth = np.empty((prices.size, PARTS))
    for with_hindsight in (True, False):
        scratch = np.zeros((3, PARTS + 2))
        _write_worth(prices, timeline, costs, terms, weights, with_hindsight, scratch, worth)
        weights = regression.fit(worth)
    return weights


class _Regression:
    """Weighted ridge regressions, one for each half hour, that share their neighbours' cases."""

    def __init__(self, terms: Floats, timeline: Timeline) -> None:
        days = timeline.hours.cumsum() / 24
        # Energy that is stored near the end is never sold, and would seem worthless.
        is_case = (days > BIDDING.settling_days) & (days < days[-1] - 0.5)
        noise = terms[:, SCALE] + terms[:, SPIKES]
        trust = timeline.hours / noise**2
        self._highest = terms[:, LEVEL] + BIDDING.highest_worth * noise

        self._cases = [np.flatnonzero(is_case & (timeline.slot == slot)) for slot in range(SLOTS)]
        by_slot = [terms[cases] for cases in self._cases]
        self._weighted = [own.T * trust[n] for own, n in zip(by_slot, self._cases, strict=True)]
        apart = np.abs(np.arange(SLOTS) - np.arange(SLOTS)[:, None])
        apart = np.minimum(apart, SLOTS - apart)
        self._sharing = np.exp(-0.5 * (apart / BIDDING.shared_slots) ** 2)

        squares = self._shared([own @ x for own, x in zip(self._weighted, by_slot, strict=True)])
        ridge = np.full(TERMS, BIDDING.ridge_days / days[-1])
        ridge[[SCALE, LEVEL]] = 1e-6  # Only so that prices that never move have a solution.
        self._squares = squares + squares[:, SCALE, SCALE, None, None] * np.diag(ridge)

    def _shared(self, by_slot: list[Floats]) -> Floats:
        return np.tensordot(self._sharing, by_slot, 1)

    def fit(self, worth: Floats) -> Floats:
        products = [
            weighted @ np.minimum(worth[cases], self._highest[cases, None])
            for weighted, cases in zip(self._weighted, self._cases, strict=True)
        ]
        weights = np.linalg.solve(self._squares, self._shared(products))
        # Worth must rise more slowly than the interval's own price. The two then cross only once,
        # at a price that is known beforehand, and that price is the bid.
        weights[:, OWN_LOW:] = np.minimum(weights[:, OWN_LOW:], BIDDING.steepest)
        return np.ascontiguousarray(weights, np.float64)


@kernel
def _write_terms(prices: Floats, timeline: Timeline, memory: Memory, terms: Floats) -> None:
    for n in range(prices.size):
        _see(prices[n], timeline, n, memory)
        for term in range(TERMS):
            terms[n, term] = memory.terms[term]
        _remember(prices[n], timeline, n, memory)


@kernel
def _write_worth(
    prices: Floats,
    timeline: Timeline,
    costs: Costs,
    terms: Floats,
    weights: Floats,
    with_hindsight: bool,
    scratch: Floats,
    worth: Floats,
) -> None:
    """Go back through the prices, and write what each part's energy came to after each interval."""
    # The first two hold the cash from then on, for a store of none to all of the parts.
    to_come, from_before, expected = scratch[0], scratch[1], scratch[2]
    for n in range(prices.size - 1, -1, -1):
        for part in range(PARTS):
            worth[n, part] = expected[part] = to_come[part + 1] - to_come[part]
        if not with_hindsight:
            _expect(weights[timeline.slot[n]], terms[n], expected)
        buy, sell = prices[n] / costs.efficiency, prices[n] - costs.wear
        most_out = PARTS * timeline.reach[n]
        for before in range(PARTS + 1):
            after = _trade(before, expected, buy, sell, costs.efficiency * most_out, most_out)
            part = int(after)
            later = to_come[part] + (after - part) * (to_come[part + 1] - to_come[part])
            from_before[before] = later - (after - before) * (buy if after > before else sell)
        for before in range(PARTS + 1):
            to_come[before] = from_before[before] - from_before[0]


def follow_bids(
    prices: Floats, timeline: Timeline, costs: Costs, bids: Floats, chosen: Ints, memory: Memory
) -> Floats:
    """Return the battery's moves, and bring its `memory` to the end of the prices.

    `bids` stacks several results of `learn_bids`, and `chosen` says which serves on each day.
    """
    moves = np.zeros(prices.size)
    _write_moves(prices, timeline, costs, bids, chosen, memory, np.empty(PARTS), moves)
    return moves


@kernel
def _write_moves(
    prices: Floats,
    timeline: Timeline,
    costs: Costs,
    bids: Floats,
    chosen: Ints,
    memory: Memory,
    expected: Floats,
    moves: Floats,
) -> None:
    account = memory.account
    for n in range(prices.size):
        _see(prices[n], timeline, n, memory)
        if timeline.reach[n] > 0:
            of_day = chosen[timeline.day[n] - timeline.day[0]]
            _expect(bids[of_day, timeline.slot[n]], memory.terms, expected)
            buy, sell = prices[n] / costs.efficiency, prices[n] - costs.wear
            most_out = PARTS * timeline.reach[n]
            # A crisis is beyond what was learnt. No trip is begun that the peak would not repay.
            most_in = costs.efficiency * most_out if buy < account[PEAK] - costs.wear else 0.0
            if costs.cycles < math.inf:
                cycles_left, toll = _pace(costs.cycles, timeline, n, account)
                most_out = min(most_out, PARTS * cycles_left)
                sell -= BIDDING.toll_on_selling * toll * memory.terms[SCALE]
                buy += (1 - BIDDING.toll_on_selling) * toll * memory.terms[SCALE]
            after = _trade(account[STORED], expected, buy, sell, most_in, most_out)
            moves[n] = (after - account[STORED]) / PARTS
            account[STORED] = after
            account[CREDIT] += min(moves[n], 0.0)
        _remember(prices[n], timeline, n, memory)


@inline
def _pace(cycles: float, timeline: Timeline, n: int, account: Floats) -> tuple[float, float]:
    """Return the month's cycles that are left, and a toll that rises as they run short."""
    if account[MONTH] != timeline.month[n]:
        account[MONTH], account[CREDIT] = timeline.month[n], 0.0
    days = timeline.hours[n] / 24
    account[CREDIT] += cycles * days
    left = max(account[CREDIT] + cycles * timeline.days_left[n], 0.0)
    shortage = cycles * (timeline.days_left[n] + BIDDING.spare_days) / (left + _ROUNDING)
    urge = min(max(shortage - 1, -1.0), 1.0)
    toll = account[TOLL] * (1 + urge * days / BIDDING.toll_days)
    account[TOLL] = min(max(toll, BIDDING.least_toll), BIDDING.most_toll)
    return left, account[TOLL] * min(shortage, BIDDING.most_shortage) ** BIDDING.toll_power


@inline
def _expect(weights: Floats, terms: Floats, expected: Floats) -> None:
    worth = spread(0.0)
    for term in range(TERMS):
        worth = worth + terms[term] * load(weights, term * PARTS)
    store(expected, 0, worth)


@inline
def _trade(
    stored: float, worth: Floats, buy: float, sell: float, most_in: float, most_out: float
) -> float:
    """Return the parts in store after an interval. At a negative price either way may gain."""
    low, by_selling = float(stored), 0.0
    part = math.ceil(stored - _ROUNDING) - 1
    while part >= 0 and low > stored - most_out and sell > worth[part]:
        step_to = max(part, stored - most_out)
        by_selling += (low - step_to) * (sell - worth[part])
        low, part = step_to, part - 1

    high, by_buying = float(stored), 0.0
    part = int(stored + _ROUNDING)
    while part < PARTS and high < stored + most_in and buy < worth[part]:
        step_to = min(part + 1, stored + most_in)
        by_buying += (step_to - high) * (worth[part] - buy)
        high, part = step_to, part + 1
    return high if by_buying > by_selling else low


@inline
def _see(price: float, timeline: Timeline, n: int, memory: Memory) -> None:
    """Set the terms that depend on the time of day, and on the interval's own price."""
    terms, ahead = memory.terms, memory.ahead
    level, scale = terms[LEVEL], terms[SCALE]
    slot = timeline.slot[n]
    if n == 0 or slot != timeline.slot[n - 1]:
        ahead[0] = _mean_after(memory.usual, slot, BIDDING.soon_slots)
        ahead[1] = _mean_after(memory.usual, slot, BIDDING.later_slots)
        ahead[2] = _mean_after(memory.lately, slot, BIDDING.soon_slots)
    terms[USUAL_NOW] = memory.usual[slot] - level
    terms[USUAL_SOON] = ahead[0] - level
    terms[USUAL_LATER] = ahead[1] - level
    terms[LATELY_SOON] = ahead[2] - level
    terms[WEEKEND] = scale if timeline.is_weekend[n] else 0.0
    tamed = _tamed(price, terms)
    terms[OWN_HIGH] = max(tamed - level - scale, 0.0)
    terms[OWN_LOW] = tamed - terms[OWN_HIGH] - memory.usual[slot]


@inline
def _remember(price: float, timeline: Timeline, n: int, memory: Memory) -> None:
    """Move each exponential mean towards the interval that has just been seen."""
    terms, hours = memory.terms, timeline.hours[n]
    tamed = _tamed(price, terms)
    spike = 0.0
    if price > tamed:
        knee = BIDDING.spike_knee * terms[SCALE]
        spike = knee * math.log1p((price - tamed) / knee)
    surprise = terms[OWN_LOW] + terms[OWN_HIGH]
    distance = abs(tamed - terms[LEVEL]) + BIDDING.least_scale
    _fade(terms, LAST_MINUTES, surprise, hours, BIDDING.last_minutes / 60)
    _fade(terms, LAST_HOURS, surprise, hours, BIDDING.last_hours)
    _fade(terms, HIGHS, terms[OWN_HIGH], hours, BIDDING.spike_hours)
    _fade(terms, SPIKES, spike, hours, BIDDING.spike_hours)
    _fade(terms, SCALE, distance, hours, 24 * BIDDING.scale_days)
    _fade(terms, LEVEL, tamed, hours, 24 * BIDDING.level_days)
    _fade(memory.account, PEAK, price, hours, 24 * BIDDING.peak_days)
    memory.account[PEAK] = max(memory.account[PEAK], price)

    first = timeline.slot[n]
    days = min(2 * hours, 1.0)  # A whole half hour is one day of its own slot.
    for slot in range(first, min(first + math.ceil(2 * hours), SLOTS)):
        _fade(memory.usual, slot, tamed, days, BIDDING.usual_days)
        _fade(memory.lately, slot, tamed, days, BIDDING.lately_days)


@inline
def _tamed(price: float, terms: Floats) -> float:
    farthest = BIDDING.tamed_scales * terms[SCALE]
    return float(min(max(price, terms[LEVEL] - farthest), terms[LEVEL] + farthest))


@inline
def _fade(means: Floats, at: int, value: float, length: float, mean_age: float) -> None:
    means[at] += (value - means[at]) * (length / (length + mean_age))


@inline
def _mean_after(by_slot: Floats, slot: int, count: int) -> float:
    total = 0.0
    for later in range(slot + 1, slot + 1 + count):
        total += by_slot[later - SLOTS]  # Before midnight, that counts back from the end.
    return total / count
