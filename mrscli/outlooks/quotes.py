"""Which quotes bear on an outlook: those given by name, and those of a curve."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.market.curve import Quote
from mrscli.market.measures.periods import period_label
from mrscli.market.problems import listed
from mrscli.notes import Kind, note
from mrscli.outlooks.contracts import days_ahead, is_too_far, periods_overlap
from mrscli.outlooks.named_quotes import named_quotes
from mrscli.outlooks.spans import overlapping, share_days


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
    by_name = named_quotes(named, [*regions, *other_regions], periods, last_day)
    by_contract = {each.contract: each for each in [*curve, *by_name]}
    asked = [days_ahead(period, last_day) for period in periods]
    used = []
    for region in regions:
        own = [each for each in by_contract.values() if each.region == region]
        spans = [days_ahead(each.period, last_day) for each in own]
        for group in overlapping(spans):
            is_asked = any(share_days(spans[n], other) for n in group for other in asked)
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
        if not any(each.region == region and periods_overlap(each.period, period) for each in used)
    ]
    if unquoted:
        note(f"The curve has no quote for {listed(unquoted)}, where past prices alone decide.")
