"""The words around a table or a picture: its title, its measure and its units."""

from collections.abc import Iterable

import pandas as pd

from mrscli.days import BASE
from mrscli.market.measures.definitions import ANY_CAP, Measure, find_measure
from mrscli.market.problems import listed

UNKNOWN_UNIT = "files' unit"


def picture_title(subject: str, regions: Iterable[str], dates: str = "") -> str:
    """Return "SA1: Settlements, 2024Q1 to 2025Q2" or the like. Some prices name no region."""
    names = listed(filter(None, dict.fromkeys(regions)))
    title = f"{subject}, {dates}" if dates else subject
    return f"{names}: {title}" if names else title


def day_in_words(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%B %Y}"


def span_in_words(indexes: Iterable[pd.Index]) -> str:
    """Name the first and last of all these days, or of these steps."""
    ends = [end for index in indexes if len(index) for end in (index[0], index[-1])]
    if all(isinstance(end, pd.Timestamp) for end in ends):
        return span_between(day_in_words(min(ends)), day_in_words(max(ends)))
    return span_between(f"step {ends[0]}", f"step {ends[-1]}")


def span_between(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def measure_caption(name: str | None) -> str:
    """The base price needs none."""
    if name == ANY_CAP:
        return "Measure: the mean payout of a cap, at each region's own strike"
    measure = find_measure(name or BASE)
    return "" if measure.name == BASE else f"Measure: {measure}"


def figure_name(measure: Measure) -> str:
    """Return the word for a day's figure, on an axis or in a legend."""
    if measure.strike is not None:
        return "payout"
    return "share" if measure.is_share else "price"


def with_unit(label: str, unit: str, measure: Measure | None = None) -> str:
    """Return an axis's label. `unit` is that of the prices, or blank if the files do not say."""
    if measure is not None and measure.is_share:
        return f"{label} (share)"
    return f"{label} ({unit or UNKNOWN_UNIT})"


def figure_label(measure: Measure, unit: str) -> str:
    """Return the label of an axis of days' figures."""
    return "share (1 is 100%)" if measure.is_share else with_unit(figure_name(measure), unit)


def currency_of(unit: str) -> str:
    return unit.partition("/")[0] or "files' currency"
