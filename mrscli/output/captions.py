"""The line above a table or a picture that says what its prices are."""

from mrscli.days import BASE
from mrscli.market.measures.definitions import ANY_CAP, Measure, find_measure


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
