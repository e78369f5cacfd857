"""Sums of simulated prices for each day, each taken in one pass over the intervals.

NumPy needs a pass and a temporary array for each operation, which takes longer than the pricing.
"""

import math

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.compiled import kernel
from mrscli.compiled.lanes import LANES, load, spread, total, where_above


def day_sums(prices: Floats, firsts: Ints, weights: Floats, strike: float | None) -> Floats:
    """Return weighted sums of the prices, or of their excess over `strike`, as (paths, days).

    `prices` has a row a path, and `weights` a value for each of its columns. `firsts` holds each
    day's first column, and then the end of the last day.
    """
    sums = np.empty((len(prices), firsts.size - 1))
    offset, least = (0.0, -math.inf) if strike is None else (float(strike), 0.0)
    _write_sums(np.ascontiguousarray(prices), firsts, weights, offset, least, sums)
    return sums


def highest_running_sums(prices: Floats, firsts: Ints, length: int) -> Floats:
    """Return the highest sum of `length` prices that ends within each day, as (paths, days)."""
    highest = np.empty((len(prices), firsts.size - 1))
    _write_highest(np.ascontiguousarray(prices), firsts, length, highest)
    return highest


@kernel
def _write_sums(
    prices: Floats, firsts: Ints, weights: Floats, offset: float, least: float, sums: Floats
) -> None:
    """Add up `max(price - offset, least) * weight` over each day."""
    for day in range(sums.shape[1]):
        stop = firsts[day + 1]
        for path in range(sums.shape[0]):
            column = firsts[day]
            partial_sums = spread(0.0)
            while column + LANES <= stop:
                excess = load(prices, path * prices.shape[1] + column) - offset
                excess = where_above(excess, least, excess, least)
                partial_sums = partial_sums + excess * load(weights, column)
                column += LANES
            day_sum = total(partial_sums)
            while column < stop:
                day_sum += max(prices[path, column] - offset, least) * weights[column]
                column += 1
            sums[path, day] = day_sum


@kernel
def _write_highest(prices: Floats, firsts: Ints, length: int, highest: Floats) -> None:
    for path in range(highest.shape[0]):
        running = 0.0
        for column in range(firsts[0] - length, firsts[0]):
            running += prices[path, column]
        for day in range(highest.shape[1]):
            of_day = -math.inf
            for column in range(firsts[day], firsts[day + 1]):
                running += prices[path, column] - prices[path, column - length]
                of_day = max(of_day, running)
            highest[path, day] = of_day
