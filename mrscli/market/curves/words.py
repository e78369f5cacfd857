"""The words of a curve: regions, periods, products, and bids and offers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mrscli.errors import DataError, UsageError
from mrscli.market.contracts import PERIOD_KINDS, PERIOD_PATTERN, as_period, kind_of
from mrscli.market.history import as_held
from mrscli.market.measures import USUAL_STRIKE, find_measure
from mrscli.publishers.aemo_rules import STATES
from mrscli.publishers.asx import find_future
from mrscli.reading.cells import as_whole
from mrscli.series import BASE

UNPRICED = "other"
"""Stands for the measure of a product that the paths cannot be centred on."""
_BASE_WORDS = r"BASE(?: ?LOAD)?|FLAT|7 ?X ?24|24 ?X ?7"
_MEASURE_WORDS = {
    r"OFF ?-?PEAK|OP(?= STR)|SUPER ?-?PEAK|OPTIONS?|CALLS?|PUTS?|FLOORS?|LGCS?|STCS?|GAS": UNPRICED,
    r"\$?(\d+) ?CAPS?|CAPS?(?:[ :@]*\$?([\d.]+))?": "cap",
    r"MORNING(?: PEAK)?": "morning",
    r"EVENING(?: PEAK)?": "evening",
    r"(?:ON ?-?)?PEAK(?: ?LOAD)?|PK": "peak",
    _BASE_WORDS: BASE,
}
FINANCIAL, STRIP = "financial-year", "strip"
_LENGTHS = {
    r"FINANCIAL|FIN|FY|END(?:ING|ED) (?:30 )?JUNE?": FINANCIAL,
    r"CAL(?:ENDAR)?|CY": "year",
    r"STRIPS?|B? ?STR": STRIP,
    r"QUARTER(?:S|LY)?|QTRS?": "quarter",
    r"MONTH(?:S|LY)?": "month",
}
_LAST_MONTHS: dict[str | None, tuple[int, ...]] = {
    "quarter": (3, 6, 9, 12),
    STRIP: (6, 12),
    FINANCIAL: (6,),
    "year": (12,),
}
_AS_WRITTEN = "as written"
_PLAIN_PERIOD = re.compile(r"CAL|CY|\d{4}-\d\d")
_SIDES = {
    r"PREV(?:IOUS)?\.? (?:SETTLE(?:MENT)?|CLOSE)": "previous",
    r"SETTLE(?:D|MENT)?|CLOS(?:E|ING)": "settlement",
    r"MID(?:POINT)?": "mid",
    r"BIDS?": "bid",
    r"ASKS?|OFFERS?": "offer",
    r"LAST(?: TRADED?)?": "last",
    r"VALUE": "value",
}
_PRICE_WORDS = re.compile(r"PRICES?|PREMIUM|QUOTES?|RATE|MWH|MEGAWATT")
_OTHER_WORDS = re.compile(
    "SWAPS?|FUTURES?|FORWARD|CONTRACTS?|STRIPS?|YEARS?|CURVE|ASX|ELECTRICITY|ENERGY|POWER"
    "|AUD|A|EUR|USD|PER|HOUR"
)
_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


class QuoteTerms(NamedTuple):
    """What a cell or a heading says of a contract."""

    region: str | None = None
    period: pd.Period | None = None
    measure: str | None = None
    side: str | None = None  # Which of the contract's prices a column holds.
    length: str | None = None  # A kind of period, which says how to take 2026 or Sep-25.

    @property
    def contract(self) -> tuple[str | None, pd.Period | None, str | None]:
        return self.region, self.period, self.measure

    @property
    def names_contract(self) -> bool:
        return any(self.contract)

    def otherwise(self, other: "QuoteTerms") -> "QuoteTerms":
        return other._replace(**{name: own for name, own in self._asdict().items() if own})


def agreed(one: QuoteTerms, other: QuoteTerms, place: str) -> QuoteTerms:
    """Join what two cells say. A cap is a base product, so it may be called both."""
    if one.measure == BASE and (other.measure or "").startswith(("cap", UNPRICED)):
        one = one._replace(measure=None)
    if other.measure == BASE and (one.measure or "").startswith(("cap", UNPRICED)):
        other = other._replace(measure=None)
    for own, theirs in zip(one.contract, other.contract, strict=True):
        if own and theirs and str(own) != str(theirs):
            raise DataError(f"{place}: the quote is of both {own} and {theirs}; keep one")
    return one.otherwise(other)


@dataclass(frozen=True)
class Vocabulary:
    """Reads the words of a curve, given the regions of the prices and their last year."""

    regions: Sequence[str]
    year: int

    def terms(self, text: str) -> QuoteTerms | None:
        """Return None unless every word of the text is understood."""
        terms, rest = self.terms_among(text)
        words = re.findall(r"[^\W_]+", rest)
        if not all(_PRICE_WORDS.fullmatch(word) or _OTHER_WORDS.fullmatch(word) for word in words):
            return None
        is_a_price = any(map(_PRICE_WORDS.fullmatch, words))
        return terms.otherwise(QuoteTerms(side="price" if is_a_price else None))

    def terms_among(self, text: str) -> tuple[QuoteTerms, str]:
        """Return the first term of each kind, and the rest of the text."""
        if future := find_future(text, self.year):
            region = as_held(future.region, self.regions)
            return QuoteTerms(region, future.period, future.measure, length=_AS_WRITTEN), ""
        if text.upper() in self.regions:
            return QuoteTerms(region=text.upper()), ""
        if ":" in text and (name := priced_measure(text)):
            return QuoteTerms(measure=name), ""
        text = _CAMEL_CASE.sub(" ", as_whole(text)).replace("_", " ").upper()
        spellings = {f"{name.upper()}N?": state for state, name in STATES.items()}
        spellings |= {rf"{state}1?": state for state in STATES}
        spellings |= {re.escape(region): region for region in self.regions if region}
        state, _, text = _take(spellings, text)
        _, written, text = _take({PERIOD_PATTERN: ""}, text)
        name, match, text = _take(_MEASURE_WORDS, text)
        if name == "cap" and match:
            name = f"cap:{match[1] or match[2] or USUAL_STRIKE}"
            _, _, text = _take({_BASE_WORDS: BASE}, text)
        side, _, text = _take(_SIDES, text)
        length, _, text = _take(_LENGTHS, text)
        if written and _PLAIN_PERIOD.match(written[0]):
            length = _AS_WRITTEN
        period = as_period(written[0]) if written else None
        return QuoteTerms(state and as_held(state, self.regions), period, name, side, length), text


def period_of(terms: QuoteTerms) -> pd.Period | None:
    """The exchange names a quarter or a strip by its last month, and a table may head 2026 FY."""
    period = terms.period
    if period is None:
        return None
    kind = kind_of(period)
    if kind == PERIOD_KINDS["year"] and terms.length == FINANCIAL:
        return as_period(f"FY{period.year}")
    if kind == PERIOD_KINDS["month"] and period.month in _LAST_MONTHS.get(terms.length, ()):
        is_quarter = terms.length == "quarter"
        longer = "quarter" if is_quarter else {6: FINANCIAL, 12: "year"}[period.month]
        return period.asfreq(PERIOD_KINDS[longer].frequency)
    return period


def priced_measure(text: str) -> str | None:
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
