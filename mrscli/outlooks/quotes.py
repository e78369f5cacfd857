"""Which quotes bear on an outlook: those given by name, and those of a curve."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.market.curve import Quote
from mrscli.market.history import as_held
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.periods import find_period, period_label
from mrscli.market.problems import listed
from mrscli.notes import Kind, note, warn
from mrscli.outlooks.contracts import days_ahead, is_too_far, overlapping

QUOTE = Option("quote")


class _Name(NamedTuple):
    """A measure, after any region and period that it is limited to: SA1/2025Q3/base."""

    text: str
    region: str | None
    period: pd.Period | None
    measure: str

    @property
    def exactness(self) -> int:
        return (self.region is not None) + (self.period is not None)


def open_quotes(curve: Sequence[Quote], last_day: pd.Timestamp) -> list[Quote]:
    """Leave out a curve's contracts that have settled, and those that are too far off."""
    settled = [each for each in curve if not days_ahead(each.period, last_day)]
    too_far = [each for each in curve if is_too_far(each.period, last_day)]
    for quotes, cause in ((settled, "have ended"), (too_far, "end over four years ahead")):
        if periods := listed(dict.fromkeys(period_label(each.period) for each in quotes)):
            note(f"Left out the curve's quotes for periods that {cause}: {periods}.")
    kept = [each for each in curve if each not in settled + too_far]
    if curve and not kept:
        raise UsageError(
            Option("curve"),
            f" has no quote for the four years after {last_day:%Y-%m-%d}, the last day read; "
            "give a curve and prices of the same date",
        )
    return kept


def gather_quotes(
    named: Mapping[str, float],
    curve: Sequence[Quote],
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
    other_regions: Sequence[str] = (),
) -> list[Quote]:
    """Return a quote for each contract that shares days with these periods, or is linked to one.

    One that is given by name takes the place of the curve's.
    """
    by_name = _named_quotes(named, [*regions, *other_regions], periods, last_day)
    by_contract = {each.contract: each for each in [*curve, *by_name]}
    asked = [days_ahead(period, last_day) for period in periods]
    used = []
    for region in regions:
        own = [each for each in by_contract.values() if each.region == region]
        spans = [days_ahead(each.period, last_day) for each in own]
        for group in overlapping(spans):
            is_asked = any(_share_days(spans[n], other) for n in group for other in asked)
            used += [own[n] for n in sorted(group) if is_asked or not own[n].place]
    if curve:
        _tell_of_curve(used, regions, periods)
    return used


def _tell_of_curve(
    used: Sequence[Quote], regions: Sequence[str], periods: Sequence[pd.Period]
) -> None:
    note(f"Centred the paths on {len(used):,} of the quotes.", kind=Kind.ROUTINE)
    unquoted = [
        f"{region} {period_label(period)}".strip()
        for region in regions
        for period in periods
        if not any(each.region == region and _overlap(each.period, period) for each in used)
    ]
    if unquoted:
        note(f"The curve has no quote for {listed(unquoted)}, where past prices alone decide.")


def _share_days(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)


def _overlap(one: pd.Period, other: pd.Period) -> bool:
    return bool(one.start_time <= other.end_time and other.start_time <= one.end_time)


def _named_quotes(
    prices: Mapping[str, float],
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
) -> list[Quote]:
    """Where several names hold for one contract, the most exact gives its price."""
    names = sorted((_read_name(text, regions) for text in prices), key=lambda name: name.exactness)
    found: dict[tuple[str, str, str], tuple[_Name, Quote]] = {}
    for name in names:
        for quote in _quotes_of(name, prices[name.text], regions, periods, last_day):
            other, earlier = found.get(quote.contract, (name, quote))
            if other.exactness == name.exactness and earlier.price != quote.price:
                both = f"{other.text}={earlier.price:g} and {name.text}={quote.price:g}"
                raise UsageError(QUOTE, f" gives two prices for one contract, {both}; keep one")
            found[quote.contract] = name, quote
    if len(regions) * len(periods) > 1 and any(not name.exactness for name in names):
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
        is_asked = any(_overlap(name.period, period) for period in periods)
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
