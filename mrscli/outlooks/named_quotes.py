"""Quotes that are given by name, as in SA1/2025Q3/base=95."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.market.curve import Quote
from mrscli.market.history import as_held
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.periods import find_period
from mrscli.notes import warn
from mrscli.outlooks.contracts import is_too_far, periods_overlap

QUOTE = Option("quote")


class _Name(NamedTuple):
    """A measure, after any region and period that it is limited to: SA1/2025Q3/base."""

    text: str
    region: str | None
    period: pd.Period | None
    measure: str

    @property
    def specificity(self) -> int:
        return (self.region is not None) + (self.period is not None)


def named_quotes(
    prices: Mapping[str, float],
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
) -> list[Quote]:
    """Where several names hold for one contract, the most specific gives its price."""
    names = sorted(
        (_read_name(text, regions) for text in prices), key=lambda name: name.specificity
    )
    found: dict[tuple[str, str, str], tuple[_Name, Quote]] = {}
    for name in names:
        for quote in _quotes_of(name, prices[name.text], regions, periods, last_day):
            other, earlier = found.get(quote.contract, (name, quote))
            if other.specificity == name.specificity and earlier.price != quote.price:
                both = f"{other.text}={earlier.price:g} and {name.text}={quote.price:g}"
                raise UsageError(QUOTE, f" gives two prices for one contract, {both}; keep one")
            found[quote.contract] = name, quote
    if len(regions) * len(periods) > 1 and any(not name.specificity for name in names):
        warn("one quote moves every region and period; to move one, write as in SA1/2025Q3/base")
    return [quote for _, quote in found.values()]


def _quotes_of(
    name: _Name,
    price: float,
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
) -> Iterator[Quote]:
    measure = find_measure(name.measure)
    if measure.is_share:
        raise UsageError(QUOTE, f" takes prices, and {measure.name} is a share; leave it out")
    if not math.isfinite(price):
        raise UsageError(QUOTE, " must be a price, as in base=95")
    if name.period is not None:
        is_asked = any(periods_overlap(name.period, period) for period in periods)
        if not is_asked or is_too_far(name.period, last_day):
            raise _names_nothing(name.text)
        periods = [name.period]
    for region in regions if name.region is None else [name.region]:
        yield from (Quote(region, period, measure, float(price)) for period in periods)


def _read_name(text: str, regions: Sequence[str]) -> _Name:
    """The period may come before or after the region, whose own name may hold a slash."""
    *limits, measure = text.split("/")
    readings: list[tuple[list[str], str | None]] = [(limits, None)]
    if limits:
        readings += [(limits[:-1], limits[-1]), (limits[1:], limits[0])]
    for of_region, of_period in readings:
        region = as_held("/".join(of_region).strip().upper(), regions) if of_region else None
        if region is None or region in regions:
            with suppress(UsageError):
                period = None if of_period is None else find_period(of_period)
                return _Name(text, region, period, measure)
    raise _names_nothing(text)


def _names_nothing(text: str) -> UsageError:
    problem = f" {text!r} names no region and period of this outlook; write SA1/2025Q3/base, "
    return UsageError(QUOTE, problem, "and ask for its days with ", Option("period"))
