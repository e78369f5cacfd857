"""The most that a battery could have earned, by exact dynamic programming.

The cash still to come is a piecewise-linear function of the energy in store. It is kept as a list
of pieces, each with its length and its slope, which is the worth of one more unit there. Going back
one interval, the function becomes the better of two: that after the best charge, and that after
the best discharge. No grid rounds the store. Nor need the function be concave, which it is not at
negative prices, where a battery is paid to waste energy but cannot move both ways at once.
"""

import math
from typing import NamedTuple

import numpy as np

from mrscli.books.batteries import Costs, Timeline
from mrscli.compiled import inline, kernel
from mrscli.series import Floats, Ints

LENGTH, SLOPE, AIM = range(3)
"""The columns of a piece. `AIM` is the store towards which the battery moves from within it."""
END, CHARGES = LENGTH, SLOPE
"""A rule has these in their place: it holds up to `END`, and either charges or discharges."""

_SLIVER = 1e-4
"""A piece shorter than this share of a move joins the next. Rounding would otherwise breed them."""
_ROUNDING = 1e-14
_LEAST_GAIN = 1e-7
"""For each MWh. It is added to the wear, so that the battery makes no trip that gains nothing."""
_RULES_AN_INTERVAL = 6
_HALVINGS = 12


class _Offers(NamedTuple):
    """A value an interval. The prices are of a unit in store."""

    buy: Floats
    sell: Floats
    most_in: Floats
    most_out: Floats


def best_moves(prices: Floats, timeline: Timeline, costs: Costs, stored: float) -> Floats:
    """Return the moves that earn most, from this share in store."""
    moves = np.zeros(prices.size)
    is_running = timeline.reach > 0
    if not is_running.any():
        return moves
    prices, timeline = prices[is_running], timeline.take(is_running)
    most_out = np.minimum(timeline.reach, 1.0)
    most_in = np.minimum(costs.efficiency * timeline.reach, 1.0)
    sell = prices - costs.wear - _LEAST_GAIN
    offers = _Offers(prices / costs.efficiency, sell, most_in, most_out)
    moves[is_running] = _solve(offers, stored)
    if costs.cycles < math.inf:
        moves[is_running] = _ration(offers, timeline, costs.cycles, stored, moves[is_running])
    return moves


def _ration(
    offers: _Offers, timeline: Timeline, cycles: float, stored: float, unlimited: Floats
) -> Floats:
    """Hold each month to its cycles, by finding the toll on discharging that does so."""
    month = timeline.month - timeline.month.min()
    allowed = cycles * np.bincount(month, timeline.hours) / 24

    def excess(moves: Floats) -> Floats:
        return np.asarray(np.bincount(month, np.maximum(-moves, 0.0)) - allowed, np.float64)

    is_over = excess(unlimited) > 0
    if not is_over.any():
        return unlimited
    # Tolls are halved on an asinh scale. The highest leaves no trip that pays.
    highest = max(offers.sell.max(), 0.0) - min(offers.buy.min(), 0.0) + 1
    low, high = np.zeros(allowed.size), is_over * np.arcsinh(highest)
    too_many, too_few = unlimited, unlimited * ~is_over[month]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        moves = _solve(offers._replace(sell=offers.sell - np.sinh(middle)[month]), stored)
        is_over = excess(moves) > 0
        low, high = np.where(is_over, middle, low), np.where(is_over, high, middle)
        too_many = np.where(is_over[month], moves, too_many)
        too_few = np.where(is_over[month], too_few, moves)

    # Cycles fall in steps as the toll rises, so a blend of the two nearest uses all of them.
    over, spare = excess(too_many), -excess(too_few)
    share = np.divide(spare, over + spare, out=np.zeros(allowed.size), where=over > 0)
    blend = too_few + share[month] * (too_many - too_few)
    _keep_within(blend, month, allowed, stored)
    return np.asarray(blend)


@kernel
def _keep_within(moves: Floats, month: Ints, allowed: Floats, stored: float) -> None:
    """Trim moves to the store and the cycles, since each month's were found with other tolls."""
    for n in range(moves.size):
        most_out = min(stored, allowed[month[n]])
        moves[n] = min(max(moves[n], -most_out), 1 - stored)
        stored += moves[n]
        allowed[month[n]] += min(moves[n], 0.0)


def _solve(offers: _Offers, stored: float) -> Floats:
    count = offers.buy.size
    sliver = max(_SLIVER * offers.most_out.min(), 1e-6)
    # The room is for the most pieces that slivers allow. Few are ever touched.
    ahead, charged, discharged = np.empty((3, 2 * int(1 / sliver) + 4, 3))
    first_rules = np.empty(count, np.int64)
    room = _RULES_AN_INTERVAL * count
    while True:
        rules = np.empty((room + len(ahead), 3))
        if _write_rules(offers, sliver, ahead, charged, discharged, rules, first_rules):
            break
        room *= 4
    moves = np.empty(count)
    _follow_rules(offers, rules, first_rules, stored, moves)
    return moves


@kernel
def _write_rules(
    offers: _Offers,
    sliver: float,
    ahead: Floats,
    charged: Floats,
    discharged: Floats,
    rules: Floats,
    first_rules: Ints,
) -> bool:
    """Go back through the intervals, and write each one's rules. Return whether they all fitted."""
    pieces = _append(ahead, 0, 1.0, 0.0, 0.0)  # What is left at the end is worth nothing.
    used = 0
    for n in range(offers.buy.size - 1, -1, -1):
        if used + len(ahead) > len(rules):
            return False
        first_rules[n] = used
        buy, most_in = offers.buy[n], offers.most_in[n]
        _best_within(ahead[:pieces], buy, most_in, charged)
        _best_within(ahead[:pieces], offers.sell[n], offers.most_out[n], discharged)
        pieces, written = _better_of(charged, discharged, buy, most_in, sliver, ahead, rules[used:])
        used += written
    return True


@inline
def _best_within(ahead: Floats, price: float, reach: float, best: Floats) -> None:
    """Write the pieces of the cash to come, if the store can first move by `reach` at this price.

    Net of that price, the function has peaks and valleys. Each peak gains a plateau as long as the
    reach, from all of which it can be got to. Each valley is cut off where it is that wide. The
    result starts at minus the reach for a charge, and at zero for a discharge.
    """
    count = 0
    start = 0.0
    is_rising = True
    uncut = 0.0  # Of the last valley.
    for n in range(len(ahead)):
        length, slope = ahead[n, LENGTH], ahead[n, SLOPE]
        if slope <= price:
            if is_rising:
                count = _append(best, count, reach - uncut, price, start)
            is_rising = False
            count = _append(best, count, length, slope, -math.inf)
        else:
            if not is_rising:
                uncut = reach
            is_rising = True
            while min(uncut, length) > _ROUNDING and count and best[count - 1, SLOPE] <= price:
                # The two sides lose the same height, so the steeper one loses less length.
                left = (slope - price) / (slope - best[count - 1, SLOPE])
                cut = min(uncut, best[count - 1, LENGTH] / left, length / max(1 - left, _ROUNDING))
                best[count - 1, LENGTH] -= cut * left
                length -= cut * (1 - left)
                uncut -= cut
                if best[count - 1, LENGTH] <= _ROUNDING:
                    count -= 1
            count = _append(best, count, length, slope, math.inf)
        start += ahead[n, LENGTH]
    if is_rising:
        count = _append(best, count, reach - uncut, price, start)
    best[count - 1, LENGTH] = math.inf  # So that rounding cannot leave it short of a full store.


@inline
def _append(pieces: Floats, count: int, length: float, slope: float, aim: float) -> int:
    pieces[count, LENGTH] = length
    pieces[count, SLOPE] = slope
    pieces[count, AIM] = aim
    return count + 1 if length > 0 else count


@inline
def _better_of(
    charged: Floats,
    discharged: Floats,
    buy: float,
    most_in: float,
    sliver: float,
    better: Floats,
    rules: Floats,
) -> tuple[int, int]:
    """Write the pieces of the higher of two functions, and its rules. Return how many of each."""
    # An empty store cannot discharge, so there the lead of charging is what it gains.
    lead = 0.0
    one = other = 0
    at = -most_in
    while at + charged[one, LENGTH] <= 0:
        lead += charged[one, LENGTH] * (charged[one, SLOPE] - buy)
        at += charged[one, LENGTH]
        one += 1
    lead -= at * (charged[one, SLOPE] - buy)
    end_of_one, end_of_other = at + charged[one, LENGTH], discharged[other, LENGTH]

    pieces = count = 0
    at = kept = 0.0
    while at < 1:
        end = min(end_of_one, end_of_other, 1.0)
        gaining = charged[one, SLOPE] - discharged[other, SLOPE]
        later_lead = lead + gaining * (end - at)
        if lead * later_lead < 0:
            end, later_lead = min(at - lead / gaining, end), 0.0
        if end - kept > sliver:
            charges = lead + later_lead > 0
            slope = charged[one, SLOPE] if charges else discharged[other, SLOPE]
            aim = charged[one, AIM] if charges else discharged[other, AIM]
            if not pieces or better[pieces - 1, SLOPE] != slope:
                better[pieces, LENGTH], better[pieces, SLOPE] = 0.0, slope
                pieces += 1
            better[pieces - 1, LENGTH] += end - kept
            if not count or rules[count - 1, AIM] != aim or rules[count - 1, CHARGES] != charges:
                rules[count, AIM], rules[count, CHARGES] = aim, charges
                count += 1
            rules[count - 1, END] = kept = end
        at, lead = end, later_lead
        if at >= end_of_one:
            one += 1
            end_of_one += charged[one, LENGTH]
        if at >= end_of_other:
            other += 1
            end_of_other += discharged[other, LENGTH]
    better[pieces - 1, LENGTH] += 1 - kept
    rules[count - 1, END] = math.inf
    return pieces, count


@kernel
def _follow_rules(
    offers: _Offers, rules: Floats, first_rules: Ints, stored: float, moves: Floats
) -> None:
    for n in range(moves.size):
        rule = first_rules[n]
        while rules[rule, END] < stored:
            rule += 1
        wanted = min(max(rules[rule, AIM], 0.0), 1.0) - stored
        if rules[rule, CHARGES]:
            moves[n] = min(max(wanted, 0.0), offers.most_in[n])
        else:
            moves[n] = max(min(wanted, 0.0), -offers.most_out[n])
        stored += moves[n]
