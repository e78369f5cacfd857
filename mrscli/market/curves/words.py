"""The words of a curve: regions, periods, products, and bids and offers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mrscli.errors import DataError, UsageError
from mrscli.market.contracts import PERIOD_PATTERN, as_period
from mrscli.market.history import as_held
from mrscli.market.measures import USUAL_STRIKE, find_measure
from mrscli.publishers.aemo_rules import STATES
from mrscli.publishers.asx import find_future
from mrscli.reading.cells import as_whole
from mrscli.series import BASE

UNPRICED = "other"
"""Stands for the measure of a product that the paths cannot be centred on."""
_MEASURE_WORDS = {
    r"OFF ?-?PEAK|SUPER ?-?PEAK|OPTIONS?|CALLS?|PUTS?|FLOORS?|LGCS?|STCS?|GAS": UNPRICED,
    r"(?:FLAT |BASE(?: ?LOAD)? )?(?:\$?(\d+) ?CAPS?|CAPS?(?:[ :@]*\$?([\d.]+))?)": "cap",
    r"MORNING(?: PEAK)?": "morning",
    r"EVENING(?: PEAK)?": "evening",
    r"(?:ON ?-?)?PEAK(?: ?LOAD)?": "peak",
    r"BASE(?: ?LOAD)?|FLAT|7 ?X ?24|24 ?X ?7": BASE,
}
_SIDES = {
    r"SETTLE(?:D|MENT)?|CLOS(?:E|ING)": "price",
    r"MID(?:POINT)?": "mid",
    r"BIDS?": "bid",
    r"ASKS?|OFFERS?": "offer",
    r"LAST(?: TRADED?)?": "last",
}
_PRICE_WORDS = re.compile(r"PRICES?|PREMIUM|QUOTE|RATE|VALUE|MWH")
_OTHER_WORDS = re.compile(
    "SWAPS?|FUTURES?|FORWARD|STRIPS?|QUARTER(LY)?|MONTH(LY)?|ELECTRICITY|ENERGY|POWER"
    "|AUD|A|EUR|USD|PER"
)


class Terms(NamedTuple):
    """What a cell or a heading says of a contract."""

    region: str | None = None
    period: pd.Period | None = None
    measure: str | None = None
    side: str | None = None  # Which of the contract's prices a column holds.

    def otherwise(self, other: "Terms") -> "Terms":
        return other._replace(**{name: own for name, own in self._asdict().items() if own})


def agreed(one: Terms, other: Terms, place: str) -> Terms:
    """Join what two cells say. A cap is a base product, so it may be called both."""
    if one.measure == BASE and (other.measure or "").startswith(("cap", UNPRICED)):
        one = one._replace(measure=None)
    if other.measure == BASE and (one.measure or "").startswith(("cap", UNPRICED)):
        other = other._replace(measure=None)
    for own, theirs in zip(one, other, strict=True):
        if own and theirs and str(own) != str(theirs):
            raise DataError(f"{place}: the quote is of both {own} and {theirs}; keep one")
    return one.otherwise(other)


@dataclass(frozen=True)
class Vocabulary:
    """Reads the words of a curve, given the regions of the prices and their last year."""

    regions: Sequence[str]
    year: int

    def terms(self, text: str) -> Terms | None:
        """Return None unless every word of the text is understood."""
        terms, rest = self.terms_among(text)
        words = re.findall(r"[^\W_]+", rest)
        if not all(_PRICE_WORDS.fullmatch(word) or _OTHER_WORDS.fullmatch(word) for word in words):
            return None
        is_a_price = any(map(_PRICE_WORDS.fullmatch, words))
        return terms.otherwise(Terms(side="price" if is_a_price else None))

    def terms_among(self, text: str) -> tuple[Terms, str]:
        """Return the first term of each kind, and the rest of the text."""
        text = as_whole(text).upper()
        if future := find_future(text, self.year):
            return Terms(*future)._replace(region=as_held(future.region, self.regions)), ""
        if text in self.regions:
            return Terms(region=text), ""
        if ":" in text and (name := own_measure(text)):
            return Terms(measure=name), ""
        text = text.replace("_", " ")
        spellings = {name.upper(): state for state, name in STATES.items()}
        spellings |= {rf"{state}1?": state for state in STATES}
        spellings |= {re.escape(region): region for region in self.regions if region}
        region, _, text = _take(spellings, text)
        _, match, text = _take({PERIOD_PATTERN: ""}, text)
        period = as_period(match[0]) if match else None
        name, match, text = _take(_MEASURE_WORDS, text)
        if name == "cap" and match:
            name = f"cap:{match[1] or match[2] or USUAL_STRIKE}"
        side, _, text = _take(_SIDES, text)
        return Terms(region and as_held(region, self.regions), period, name, side), text


def own_measure(text: str) -> str | None:
    """Return the name of one of our own measures, such as spread:2, if it has a price."""
    with suppress(UsageError):
        measure = find_measure(text)
        return None if measure.is_share else measure.name
    return None


def _take(meanings: dict[str, str], text: str) -> tuple[str | None, re.Match[str] | None, str]:
    """Return the meaning of the first pattern that is in the text, and the text without it."""
    for pattern, meaning in meanings.items():
        if match := re.search(rf"(?<![\w$])(?:{pattern})(?![A-Z\d])", text):
            return meaning, match, f"{text[: match.start()]} {text[match.end() :]}"
    return None, None, text
