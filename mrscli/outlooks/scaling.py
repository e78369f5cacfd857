"""How a real day's prices become those of a path's day, interval by interval."""

from typing import NamedTuple

from mrscli.aliases import Floats, Ints
from mrscli.compiled import inline, kernel
from mrscli.compiled.lanes import LANES, Lanes, largest, load, spread, store, where_above
from mrscli.outlooks.choices import CHOICES

SPARE_COLUMNS = LANES
"""After the last day of a row, since the kernel writes whole vectors."""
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

    def take(self, paths: slice) -> "Changes":
        return Changes(self.source[paths], self.level[paths], self.size[paths], self.surplus[paths])


class Layout(NamedTuple):
    """What all the paths share. The first six have a value a day, and the rest one an interval."""

    firsts: Ints  # Each day's first interval, and then the end of the last day.
    floor: Floats
    cap: Floats
    top: Floats  # What a spike can reach.
    strike: Floats
    payout: Floats  # A factor on what lies above the strike.
    column: Ints  # Of the real day. Where the clocks change, some are skipped or repeated.
    sun: Floats  # The share of a surplus that falls at this time of day.
    shape: Floats  # A factor on the level.


@inline
def _stretched(height: float, factor: float, room: float) -> float:
    """Scale the odds of height / room. A low spike grows in proportion, and none passes `room`."""
    return height * factor / (1 + (factor - 1) * min(height / room, _NEARLY_ALL))


@inline
def _at_least(values: Lanes, limit: Lanes | float) -> Lanes:
    return where_above(values, limit, values, limit)


@inline
def _at_most(values: Lanes, limit: float) -> Lanes:
    return where_above(values, limit, limit, values)


@kernel
def write_prices(real: RealDays, changes: Changes, layout: Layout, prices: Floats) -> None:
    """Fill `prices`, which has a row a path, and a column an interval and then `SPARE_COLUMNS`."""
    for day in range(layout.floor.size):
        first = layout.firsts[day]
        length = layout.firsts[day + 1] - first
        floor = layout.floor[day]
        cap = layout.cap[day]
        strike = layout.strike[day]
        for path in range(prices.shape[0]):
            source = changes.source[path, day]
            own = prices[path, first:]
            if length == real.price.shape[1]:  # No clock change: a straight copy is quicker.
                for n in range(length):
                    own[n] = real.price[source, n]
            else:
                for n in range(length):
                    own[n] = real.price[source, layout.column[first + n]]

            ceiling = real.ceiling[source]
            level = changes.level[path, day]
            ratio = level / real.level[source]
            if min(real.highest[source], real.top[source], layout.top[day]) > ceiling:
                size = ratio * changes.size[path, day]
                room = real.top[source] - ceiling
                growth = (layout.top[day] - ceiling) / room  # Spikes rise with the market's cap.
                for n in range(length):
                    spike = max(own[n] - ceiling, 0.0)
                    own[n] += growth * _stretched(spike, size, room) - spike

            # The last vector may run into the next day, which then writes over it.
            pivot = CHOICES.pivot * real.level[source]
            surplus = changes.surplus[path, day]
            per_level = 1 / level
            highest = spread(floor)
            for n in range(0, length, LANES):
                price = load(own, n)
                change = (ratio * load(layout.shape, first + n) - 1.0) * (1 / (1 + CHOICES.pivot))
                price = price + change * _at_least(_at_most(price, ceiling) + pivot, 0.0)
                lowness = _at_most(_at_least(1.0 - price * per_level, 0.0), 1.0)
                share = load(layout.sun, first + n) + CHOICES.surplus_at_zero * lowness
                pushed = price - surplus * share
                price = _at_least(pushed, _at_most(price, -CHOICES.deepest_surplus * level))
                price = _at_most(_at_least(price, floor), cap)
                highest = _at_least(price, highest)
                store(own, n, price)

            if layout.payout[day] != 1 and largest(highest) > strike:
                for n in range(length):
                    paid = max(own[n] - strike, 0.0)
                    stretched = own[n] + _stretched(paid, layout.payout[day], cap - strike) - paid
                    own[n] = min(stretched, cap)
