"""The line above a table or a picture that says what its prices are."""

from mrscli.days import BASE
from mrscli.market.measures.definitions import find_measure


def measure_caption(name: str | None) -> str:
    """The base price needs none."""
    measure = find_measure(name or BASE)
    return "" if measure.name == BASE else f"Measure: {measure}"
