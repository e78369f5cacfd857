"""Which columns of a curve's table name its contracts, hold its prices, and may date them."""

import re
from typing import NamedTuple

from mrscli.errors import DataError, quoted
from mrscli.market.curves.words import (
    QuoteTerms,
    Vocabulary,
)
from mrscli.publishers.asx import find_future
from mrscli.reading.cells import (
    holds_numbers,
)
from mrscli.reading.tables import PER_KWH, PRICE_HINT, REGION_NAMES, Column, Table, plain
from mrscli.reading.time_columns import holds_dates

REGION_TITLES = (*REGION_NAMES, "state")
_LABEL_TITLES = (*REGION_TITLES, "period", "measure")
_LIKELY_LABEL = re.compile(
    "tenor|deliveryperiod|product|shape|profile|category|instrument|(contract|load|product)?type"
)
"""Their words must be understood, or a product such as "solar" would pass for base."""
_NO_LABEL = re.compile("comment|note|broker|source|^name$")
EXPIRY = re.compile("expir|matur")
_YEARS = re.compile("(fin(ancial)?|cal(endar)?)?year|fy")
QUARTER = re.compile("Q[1-4]", re.IGNORECASE)
_USUAL_HEADER = ("region", "period", "measure", "price")
_TEXTS_TRIED = 200
_OF_A_YEAR = re.compile("year|^cal|^cy|^fy|period|contract|tenor|term|strip|^$")
_NO_PRICE = re.compile("change|chg|diff|move|strike|spot|%", re.IGNORECASE)
_CENTS = re.compile(r"\bcents\b", re.IGNORECASE)
_OF_VOLUMES = re.compile("volume|open interest|margin|volatility", re.IGNORECASE)


class Layout(NamedTuple):
    """The positions of a table's columns."""

    labels: list[int]  # Those that name each row's contract.
    prices: dict[int, QuoteTerms]  # With what their headings say.
    dated: list[int]  # One of these may date the quotes.
    has_codes: bool  # Then they are the only label, and say all.
    unclear: list[int]  # Those that name a product, with other words that are not understood.


def find_layout(table: Table, words: Vocabulary) -> Layout:
    _check_header(table)
    columns = table.read(table.short_columns) if table.short_columns else {}
    texts = {
        at: list(filter(None, own.distinct()[0][:_TEXTS_TRIED])) for at, own in columns.items()
    }
    is_usual = {"period", "measure"} <= set(table.names)  # Then other columns say nothing.
    codes = [at for at in texts if any(find_future(text, words.year) for text in texts[at])]
    has_codes = bool(codes) and not is_usual
    if is_usual:
        labels = [at for at in texts if table.names[at] in _LABEL_TITLES]
    else:
        labels = codes[:1] or _find_labels(table, texts, words)
    dated = [at for at in texts if at not in labels and holds_dates(table, at)]
    rest = [at for at in texts if at not in (*labels, *dated)]
    if is_usual and table.names.count("price") == 1:
        rest = [table.names.index("price")]
    prices = _find_prices(table, rest, words)
    if not prices or not (labels or any(terms.period for terms in prices.values())):
        raise no_column(table, "period" if prices else "price")
    units = [text for at in texts if table.names[at] in ("unit", "units") for text in texts[at]]
    _check_unit(table, [*(table.header[at] for at in prices), *units])
    unused = (at for at in rest if at not in prices and holds_numbers(table, at))
    unclear = [at for at in unused if words.terms_among(table.header[at])[0].measure]
    return Layout(labels, prices, dated, has_codes, unclear)


def _check_header(table: Table) -> None:
    for name in _USUAL_HEADER:
        titles = [title.lower() for title in table.header if plain(title) == name]
        if len(set(titles)) < len(titles):
            raise DataError(f"{table.file} has two columns named {name}; keep one")
    above = " ".join([table.sheet, *table.lines_above])
    if _OF_VOLUMES.search(above) and not PRICE_HINT.search(" ".join([above, *table.header])):
        raise no_column(table, "price")


def _check_unit(table: Table, texts: list[str]) -> None:
    for text in [*texts, *table.units, *table.lines_above]:
        if PER_KWH.search(text) or _CENTS.search(text):
            raise DataError(f"{table.file}: {quoted(text)} is for a kWh; give prices for a MWh")


def no_column(table: Table, name: str) -> DataError:
    header = ",".join(_USUAL_HEADER)
    return DataError(f"{table.file} has no column named {name}; start it with the line {header}")


def _find_labels(table: Table, texts: dict[int, list[str]], words: Vocabulary) -> list[int]:
    """A column of expiries names the contracts only if no other does."""
    labels = [at for at in texts if _is_label(table, at, texts[at], words)]
    others = [at for at in labels if not EXPIRY.search(table.names[at])]
    named = (words.terms(text) for at in others for text in texts[at])
    return others if any(terms and terms.period for terms in named) else labels


def _is_label(table: Table, position: int, texts: list[str], words: Vocabulary) -> bool:
    name = table.names[position]
    if name in _LABEL_TITLES:
        return True
    is_titled_so = kind_in(name) or _LIKELY_LABEL.fullmatch(name) or _YEARS.fullmatch(name)
    if is_titled_so or any(map(QUARTER.fullmatch, texts)):
        return bool(texts)
    if _NO_LABEL.search(name) or (holds_numbers(table, position) and not _OF_A_YEAR.search(name)):
        return False
    # A text that names a product counts even if it has other words, which are then refused.
    names_product = any(words.terms_among(text)[0].measure for text in texts)
    found = filter(None, map(words.terms, texts))
    return names_product or any(terms.names_contract or terms.length for terms in found)


def kind_in(name: str) -> str | None:
    """Return pandas' name for the periods that a column is titled as."""
    kinds = {"(quarter|qtr)(label|name|no|number)?": "Q", "(delivery|contract)?month": "M"}
    return next((kind for titles, kind in kinds.items() if re.fullmatch(titles, name)), None)


def _find_prices(table: Table, positions: list[int], words: Vocabulary) -> dict[int, QuoteTerms]:
    units = dict(enumerate(table.units))
    titles = {at: f"{table.header[at]} {units.get(at, '')}".strip() for at in positions}
    headings = {at: words.terms(title) for at, title in titles.items()}
    prices = {
        at: terms
        for at, terms in headings.items()
        if terms and (terms.names_contract or terms.side)
    }
    if (usual := table.find(["price"])) in prices and table.names.count("price") == 1:
        prices = {at: own for at, own in prices.items() if at == usual or own != prices[usual]}
    hinted = [at for at in positions if PRICE_HINT.search(titles[at])]
    hinted = [at for at in hinted if not _NO_PRICE.search(titles[at])]
    if not prices and len(hinted) == 1:
        prices = {hinted[0]: words.terms_among(titles[hinted[0]])[0]}
    return prices


def may_name_periods(column: Column) -> bool:
    name = plain(column.title)
    return bool(_OF_A_YEAR.search(name) or kind_in(name))
