"""What `mrs inspect` says of the choices that follow the reading: price limits and holidays."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats
from mrscli.days import BASE
from mrscli.errors import DataError
from mrscli.market.aemo import price_limits as aemo
from mrscli.market.aemo.regions import find_region
from mrscli.market.choices import AS_GIVEN, Choice
from mrscli.market.clock import DAY, as_index
from mrscli.market.history import History
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.price_limits import HEADROOM, PriceLimits
from mrscli.market.prices import take_measure
from mrscli.market.problems import counted, listed
from mrscli.options.reading import NO_LIMITS, GivenLimits


def limit_choices(histories: Sequence[History]) -> Iterator[Choice]:
    """Yield the floor and the cap that the days after these prices would have."""
    given = histories[0].limits
    in_market = [history for history in histories if _has_aemo_limits(history)]
    in_market_regions = [history.region for history in in_market]
    others = [history for history in histories if history.region not in in_market_regions]
    shown = list(map(_shown_limits, others))
    if given.floor is not None:
        yield _given_limit("price floor", given.floor, _prices_of(histories) < given.floor)
    else:
        if in_market:
            yield Choice("price floor", _shown(aemo.FLOOR), "AEMO's market floor price")
        for floor in dict.fromkeys(limits.floor for limits in shown):
            if floor is None:
                yield _unknown_limit("price floor", f"lowest is {_shown(_prices_of(others).min())}")
            else:
                yield Choice("price floor", _shown(floor), "prices stop there, and none is lower")
    if given.cap is not None:
        yield _given_limit("price cap", given.cap, _prices_of(histories) > given.cap)
    else:
        yield from map(_aemo_cap, in_market)
        for cap in dict.fromkeys(limits.cap for limits in shown):
            if cap is None:
                yield _unknown_limit("price cap", f"highest is {_shown(_prices_of(others).max())}")
            else:
                yield Choice("price cap", _shown(cap), "prices keep stopping there")


def holiday_choices(histories: Sequence[History], own: OwnHolidays | None) -> Iterator[Choice]:
    if own is not None:
        counts = (
            f"{counted(len(own.days_in(history.region)), 'day')} for {history.label}"
            for history in histories
        )
        yield Choice("holidays", str(own.source), f"{AS_GIVEN}: {listed(counts)}")
        return
    states = [state for history in histories if (state := find_region(history.region).state)]
    if states:
        yield Choice("holidays", listed(states), "peak skips the public holidays of each state")
    elif any(history.has_intervals for history in histories):
        yield Choice("holidays", "none", "no calendar is known here, and only peak needs one")


def _given_limit(name: str, limit: float, is_beyond: Bools) -> Choice:
    reason = AS_GIVEN
    if is_beyond.any():
        reason += f", though it is passed by {counted(int(is_beyond.sum()), 'price')}"
    return Choice(name, _shown(limit), reason)


def _unknown_limit(name: str, extreme: str) -> Choice:
    reason = (
        f"none is known, so forecasts stay within {HEADROOM} times the largest price; the {extreme}"
    )
    return Choice(name, "from the data", reason)


def _shown_limits(history: History) -> GivenLimits:
    try:
        return take_measure(history).daily.price_limits().shown
    except DataError:  # No day is whole.
        return NO_LIMITS


def _aemo_cap(history: History) -> Choice:
    day = _next_day(history)
    cap = aemo.market_price_caps(day)[0]
    if day[0] <= aemo.LAST_KNOWN_DAY:
        return Choice("price cap", _shown(cap), f"AEMO's market price cap on {day[0]:%Y-%m-%d}")
    reason = f"AEMO's rules, indexed by {aemo.INDEXATION:.0%} a year, or any higher price seen"
    return Choice("price cap", _shown(max(cap, _prices_of([history]).max())), reason)


def _has_aemo_limits(history: History) -> bool:
    if not isinstance(history.prices, Intervals):
        return False
    limits = PriceLimits(find_measure(BASE), history.region)
    return limits.are_those_of_aemo(_next_day(history), history.prices.price)


def _next_day(history: History) -> pd.DatetimeIndex:
    last = history.intervals("a price cap").day[-1:]
    return as_index((last + 1) * DAY)


def _prices_of(histories: Iterable[History]) -> Floats:
    prices: Floats = np.concatenate([history.prices.price for history in histories])
    return prices[~np.isnan(prices)]


def _shown(price: float) -> str:
    return f"{price:.2f}".removesuffix(".00")
