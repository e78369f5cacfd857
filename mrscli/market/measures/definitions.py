"""What each measure is. To add one, add a line to `_NAMED` or a function to `_WITH_A_NUMBER`."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.days import BASE
from mrscli.errors import Option, UsageError, suggest
from mrscli.market.clock import DAY, HOUR, MINUTE

USUAL_STRIKE = 300
SPIKE_DIVISOR = 60
"""A spike day is one on which a cap pays at least its strike over this: 5 for a strike of 300."""
CUMULATIVE = "cumulative"
ANY_CAP = "cap"
"""A cap whose strike may differ from region to region."""

_HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", re.ASCII)


class Counted(NamedTuple):
    """The intervals that a measure counts, in order.

    Simulated days all have the same intervals. They come as rows, which is much quicker: `day` is
    then None, `n_days` has no use, and `seconds` is of one row.
    """

    day: Ints | None  # From 0.
    seconds: Ints
    price: Floats
    demand: Floats
    n_days: int


Statistic = Callable[[Counted], tuple[Floats, Floats]]
"""Gives each day's figure, and the day's weight in the figure of a longer period."""


def _mean(counted: Counted, values: Floats, weights: Floats | Ints) -> tuple[Floats, Floats]:
    if counted.day is None:
        totals = np.einsum("...i,...i", values, weights.astype(np.float64))
        day_weights = weights.sum(axis=-1) + np.zeros_like(totals)
    else:
        totals = np.bincount(counted.day, values * weights, counted.n_days)
        day_weights = np.bincount(counted.day, weights, counted.n_days).astype(np.float64)
    with np.errstate(all="ignore"):
        return np.where(day_weights > 0, totals / day_weights, np.nan), day_weights


def _mean_price(counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, counted.price, counted.seconds)


def _demand_weighted(counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, counted.price, counted.seconds * counted.demand)


def _share_negative(counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, (counted.price < 0).astype(np.float64), counted.seconds)


def _mean_excess(strike: float, counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, np.maximum(counted.price - strike, 0), counted.seconds)


def _share_above(strike: float, counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, (counted.price > strike).astype(np.float64), counted.seconds)


def _highest(counted: Counted) -> tuple[Floats, Floats]:
    if counted.day is None:
        highest = counted.price.max(axis=-1)
    else:
        highest = np.full(counted.n_days, np.nan)
        np.fmax.at(highest, counted.day, counted.price)
    return highest, np.ones_like(highest)


def _ranked(counted: Counted) -> tuple[Counted, Floats, Floats]:
    """Sort each day's intervals by price. Give each the seconds that are higher, and lower."""
    if counted.day is None:
        higher = counted.seconds.sum(dtype=np.float64) - counted.seconds.cumsum()
        return counted._replace(price=np.sort(counted.price)), higher, higher[::-1]
    order = np.lexsort((counted.price, counted.day))
    day, seconds = counted.day[order], counted.seconds[order]
    day_seconds = np.bincount(day, seconds, counted.n_days).astype(np.float64)
    higher = day_seconds.cumsum()[day] - seconds.cumsum()
    ranked = counted._replace(day=day, seconds=seconds, price=counted.price[order])
    return ranked, higher, day_seconds[day] - higher - seconds


def _highest_less_lowest(length: int, counted: Counted) -> tuple[Floats, Floats]:
    ranked, higher, lower = _ranked(counted)
    top, _ = _mean(ranked, ranked.price, np.clip(length - higher, 0, ranked.seconds))
    bottom, _ = _mean(ranked, ranked.price, np.clip(length - lower, 0, ranked.seconds))
    return top - bottom, np.ones_like(top)


@dataclass(frozen=True)
class Measure:
    """A figure for a day, from its interval prices."""

    name: str
    meaning: str
    statistic: Statistic = field(default=_mean_price, compare=False)
    opens: int = 0  # The window that counts, in seconds on the wall clock. It may wrap round.
    closes: int = DAY
    working_days_only: bool = False
    needs_demand: bool = False
    needs_whole_days: bool = False  # Whether a part of a day says nothing, even towards a period.
    whole_seconds: int = 0  # A length that must be made of whole intervals.
    is_highest: bool = False  # Whether a period takes its highest day, and not their mean.
    is_mostly_zero: bool = False
    is_difference: bool = False  # Of two prices, so that it is never below zero.
    strike: float | None = None  # Of a cap.
    is_share: bool = False  # Any other measure is in the unit of the prices.
    has_open_strike: bool = False  # Whether a region outside the NEM takes a strike of its own.

    @property
    def spike_payout(self) -> float | None:
        """For a cap, the least that it pays on a spike day."""
        return self.strike / SPIKE_DIVISOR if self.strike and self.strike > 0 else None

    @property
    def has_window(self) -> bool:
        """Whether it counts only some hours of the day."""
        return (self.opens, self.closes) != (0, DAY)

    @property
    def window_seconds(self) -> int:
        """On a day on which the clocks do not change."""
        return (self.closes - self.opens) % DAY or DAY

    @property
    def is_mean_price(self) -> bool:
        """Whether it is what a swap on its hours settles at."""
        return self.statistic is _mean_price

    def __str__(self) -> str:
        return f"{self.name}, {self.meaning}"


def _between(opens: int, closes: int, name: str = "") -> Measure:
    first, last = (f"{time // HOUR:02}:{time % HOUR // MINUTE:02}" for time in (opens, closes))
    meaning = f"the mean price from {first} to {last}"
    return Measure(name or f"{first}-{last}", meaning, opens=opens, closes=closes)


def cap_at(strike: float) -> Measure:
    meaning = f"the mean payout of a cap at {strike:.15g}"
    return Measure(
        f"cap:{strike:.15g}",
        meaning,
        partial(_mean_excess, strike),
        is_mostly_zero=True,
        strike=strike,
    )


def time_above(strike: float) -> Measure:
    meaning = f"the share of the time above {strike:.15g}"
    return Measure("time above", meaning, partial(_share_above, strike), is_share=True)


def _spread(hours: float) -> Measure:
    if not 1 / 60 <= hours <= 12:
        raise UsageError(
            Option("measure"), f" spread takes hours above 0 and up to 12, not {hours:g}"
        )
    length = round(hours * 60) * MINUTE
    return Measure(
        f"spread:{hours:g}",
        f"the mean price of the highest-priced {hours:g} h less that of the lowest-priced",
        partial(_highest_less_lowest, length),
        needs_whole_days=True,
        whole_seconds=length,
        is_difference=True,
    )


_NAMED = (
    Measure(BASE, "the time-weighted mean price"),
    replace(
        _between(7 * HOUR, 22 * HOUR, "peak"),
        meaning="the mean price from 07:00 to 22:00 on working days",
        working_days_only=True,
    ),
    _between(6 * HOUR, 9 * HOUR, "morning"),
    _between(16 * HOUR, 21 * HOUR, "evening"),
    Measure("weighted", "the demand-weighted mean price", _demand_weighted, needs_demand=True),
    Measure("max", "the highest price", _highest, is_highest=True),
    Measure(
        "negative",
        "the share of the time below zero",
        _share_negative,
        is_mostly_zero=True,
        is_share=True,
    ),
    Measure(
        CUMULATIVE,
        "the highest seven-day sum of prices, as a share of AEMO's threshold",
        _highest,  # Of the running sums, which take the place of the prices.
        is_highest=True,
        is_share=True,
    ),
)
OPEN_CAP = replace(cap_at(USUAL_STRIKE), has_open_strike=True)
"""The cap that a model takes if no strike is given."""
_WITH_A_NUMBER = {"cap": (cap_at, USUAL_STRIKE), "spread": (_spread, 2)}
"""Each with a number to show as an example."""


def find_measure(text: str) -> Measure:
    """Return the measure that a name such as "peak", "cap:300" or "10:00-14:00" stands for."""
    name = "".join(str(text).lower().split())
    named = {measure.name: measure for measure in _NAMED}
    if name in named:
        return named[name]
    if hours := _HOURS.fullmatch(name):
        return _given_hours(hours)
    kind, _, number = name.partition(":")
    if kind in _WITH_A_NUMBER:
        make, example = _WITH_A_NUMBER[kind]
        if not (re.fullmatch(r"-?\d*\.?\d+", number, re.ASCII) and math.isfinite(float(number))):
            raise UsageError(Option("measure"), f" {text!r} needs a number, as in {kind}:{example}")
        return make(float(number))
    examples = [f"{kind}:{example}" for kind, (_, example) in _WITH_A_NUMBER.items()]
    advice = suggest(name, [*named, *examples, "10:00-14:00"])
    raise UsageError("unknown ", Option("measure"), f" {text!r}; {advice}")


def _given_hours(match: re.Match[str]) -> Measure:
    opens = int(match[1]) * HOUR + int(match[2] or 0) * MINUTE
    closes = (int(match[3]) * HOUR + int(match[4] or 0) * MINUTE) or DAY
    if opens >= DAY or closes > DAY or opens == closes:
        raise UsageError(
            Option("measure"), f" {match[0]!r} is no part of a day; write it like 10:00-14:00"
        )
    return _between(opens, closes)


def find_measures(names: Sequence[str]) -> list[Measure]:
    """Return each measure once, however it is spelled."""
    return list(dict.fromkeys(map(find_measure, names)))
