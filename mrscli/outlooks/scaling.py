"""How a real day's prices become those of a path's day, interval by interval."""

from typing import NamedTuple

from mrscli.aliases import Floats, Ints
from mrscli.compiled import inline, kernel

PIVOT = 0.15
"""Prices are scaled about this share of the level below zero, so a low level makes more of them
negative. Those below it are bids to stay on, and do not move with the level."""
DEEPEST = 0.5
"""A surplus pushes no price more than this share of the level below zero."""
OF_LOW_PRICES = 0.5
"""The share of a surplus that falls on a price of zero at any hour, as wind power's does."""
_NEARLY_ALL = 0.999


class RealDays(NamedTuple):
    """Each has a row for each past day."""

    price: Floats
    highest: Floats
    ceiling: Floats  # The price above which a spike begins.
    level: Floats  # As a price.
    top: Floats  # What a spike could then reach.


class Changes(NamedTuple):
    """Each has a row a path, and a column a day."""

    source: Ints
    level: Floats  # As a price.
    size: Floats  # A factor on spikes, beside that of the level.
    surplus: Floats  # As a price.


class Layout(NamedTuple):
    """What all the paths share. The first six have a value a day, and the rest one an interval."""

    firsts: Ints  # Each day's first interval, and then the end of the last day.
    floor: Floats
    cap: Floats
    top: Floats  # What a spike can reach.
    strike: Floats
    payout: Floats  # A factor on what lies above the strike.
    column: Ints  # Of the real day. Where the clocks change, some go or come twice.
    sun: Floats  # The share of a surplus that falls at this time of day.
    shape: Floats  # A factor on the level.


@inline
def _stretched(height: float, factor: float, room: float) -> float:
    """Scale the odds of height / room. A low spike grows in proportion, and none passes `room`."""
    return height * factor / (1 + (factor - 1) * min(height / room, _NEARLY_ALL))


@kernel
def write_prices(real: RealDays, changes: Changes, layout: Layout, prices: Floats) -> None:
    """Fill `prices`, which has a row a path and a column an interval."""
    for path in range(prices.shape[0]):
        for day in range(layout.floor.size):
            first = layout.firsts[day]
            stop = layout.firsts[day + 1]
            source = changes.source[path, day]
            own = prices[path, first:stop]
            for n in range(own.size):
                own[n] = real.price[source, layout.column[first + n]]

            ceiling = real.ceiling[source]
            level = changes.level[path, day]
            ratio = level / real.level[source]
            if min(real.highest[source], real.top[source], layout.top[day]) > ceiling:
                size = ratio * changes.size[path, day]
                room = real.top[source] - ceiling
                growth = (layout.top[day] - ceiling) / room  # Spikes rise with the market's cap.
                for n in range(own.size):
                    spike = max(own[n] - ceiling, 0.0)
                    own[n] += growth * _stretched(spike, size, room) - spike

            pivot = PIVOT * real.level[source]
            surplus = changes.surplus[path, day]
            per_level = 1 / level
            floor = layout.floor[day]
            cap = layout.cap[day]
            for n in range(own.size):
                change = (ratio * layout.shape[first + n] - 1) * (1 / (1 + PIVOT))
                price = own[n] + change * max(min(own[n], ceiling) + pivot, 0.0)
                lowness = min(max(1 - price * per_level, 0.0), 1.0)
                pushed = price - surplus * (layout.sun[first + n] + OF_LOW_PRICES * lowness)
                price = max(pushed, min(price, -DEEPEST * level))
                own[n] = min(max(price, floor), cap)

            strike = layout.strike[day]
            if layout.payout[day] != 1 and cap > strike:
                for n in range(own.size):
                    paid = max(own[n] - strike, 0.0)
                    price = own[n] + _stretched(paid, layout.payout[day], cap - strike) - paid
                    own[n] = min(price, cap)
