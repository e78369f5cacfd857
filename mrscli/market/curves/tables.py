"""The quotes in one table of a forward curve.

A quote has a region, a period and a measure. Each may be named in its row, in its column's heading
or in the table's title, so one rule reads long tables, wide ones and those in between.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mrscli.errors import DataError, UsageError, listed, quoted, suggest
from mrscli.market.contracts import Quote, as_period
from mrscli.market.curves.words import UNPRICED, Terms, Vocabulary, agreed, own_measure
from mrscli.market.measures import find_measure
from mrscli.options.reading import ReadOptions
from mrscli.publishers.asx import find_future
from mrscli.publishers.declared import is_our_result
from mrscli.reading.cells import (
    OpenDateOrderError,
    as_whole,
    holds_numbers,
    is_missing,
    looks_like_date,
    parse_numbers,
    parse_times,
)
from mrscli.reading.clock import as_index
from mrscli.reading.tables import PER_KWH, PRICE_HINT, REGION_NAMES, Column, Table, plain, titles_of
from mrscli.reading.time_columns import holds_dates
from mrscli.series import BASE

_REGION_TITLES = (*REGION_NAMES, "state")
_LABEL_TITLES = (*_REGION_TITLES, "period", "measure")
_LIKELY_LABEL = re.compile(
    "tenor|deliveryperiod|product|shape|profile|(contract|load|product)?type"
)
"""Their words must be understood, or a product such as "solar" would pass for base."""
_NO_LABEL = re.compile("expir|matur|comment|note|broker|source")
_QUARTER = re.compile("Q[1-4]", re.IGNORECASE)
_SEVERAL = "several"
"""Stands for the region or the measure of a title that names more than one."""
_TOTAL = re.compile(r"(grand |sub|weighted )?(totals?|sum|average|avg|mean)\b", re.IGNORECASE)
_USUAL_HEADER = ("region", "period", "measure", "price")
_TEXTS_TRIED = 200
_OF_A_YEAR = re.compile("year|^cal|^cy|^fy|period|contract|tenor|term|strip")
_NOT_OF_THE_QUOTE = re.compile("expir|lasttrad|matur|deliver|start|begin|end|from|^to$|prev")


class DatedQuote(NamedTuple):
    quote: Quote  # Its price is NaN if the row gives none.
    date: pd.Timestamp | None


class TableQuotes(NamedTuple):
    quotes: list[DatedQuote]
    others: list[str]  # The places of products that are not the NEM's swaps and caps.


class Layout(NamedTuple):
    """The positions of a table's columns."""

    labels: list[int]  # Those that name each row's contract.
    prices: dict[int, Terms]  # With what their headings say.
    date: int | None  # That of each quote.
    has_codes: bool  # Then they are the only label, and say all.
    unclear: list[int]  # Those that name a product, with other words that are not understood.


def find_layout(table: Table, words: Vocabulary) -> Layout:
    for name in _USUAL_HEADER:
        titles = [title.lower() for title in table.header if plain(title) == name]
        if len(set(titles)) < len(titles):
            raise DataError(f"{table.file} has two columns named {name}; keep one")
    own = table.short_columns
    columns = table.read(own) if own else {}
    texts = {at: list(filter(None, columns[at].distinct()[0][:_TEXTS_TRIED])) for at in own}
    codes = [at for at in own if any(find_future(text, words.year) for text in texts[at])]
    labels = codes[:1] or [at for at in own if _is_label(table, at, texts[at], words)]
    dated = [at for at in own if at not in labels and holds_dates(table, at)]
    dated = [at for at in dated if not _NOT_OF_THE_QUOTE.search(table.names[at])]
    if len(dated) > 1:
        raise DataError(
            f"{table.file} has several columns that may date its quotes "
            f"({titles_of(table, dated)}); keep one"
        )
    rest = [at for at in table.short_columns if at not in (*labels, *dated)]
    prices = _find_prices(table, rest, words)
    if not prices or not (labels or any(terms.period for terms in prices.values())):
        raise _no_column(table, "period" if prices else "price")
    unused = (at for at in rest if at not in prices and holds_numbers(table, at))
    unclear = [at for at in unused if words.terms_among(table.header[at])[0].measure]
    return Layout(labels, prices, next(iter(dated), None), bool(codes), unclear)


def _no_column(table: Table, name: str) -> DataError:
    header = ",".join(_USUAL_HEADER)
    return DataError(f"{table.file} has no column named {name}; start it with the line {header}")


def _is_label(table: Table, position: int, texts: list[str], words: Vocabulary) -> bool:
    name = table.names[position]
    if name in _LABEL_TITLES:
        return True
    if {"period", "measure"} <= set(table.names):  # They say all, whatever else there is.
        return False
    if _kind_in(name) or _LIKELY_LABEL.fullmatch(name) or any(map(_QUARTER.fullmatch, texts)):
        return bool(texts)
    if _NO_LABEL.search(name) or (holds_numbers(table, position) and not _OF_A_YEAR.search(name)):
        return False
    found = filter(None, map(words.terms, texts))
    return any(terms.region or terms.period or terms.measure for terms in found)


def _kind_in(name: str) -> str | None:
    """Return pandas' name for the periods that a column is titled as."""
    kinds = {"(quarter|qtr)(label|name|no|number)?": "Q", "(delivery|contract)?month": "M"}
    return next((kind for titles, kind in kinds.items() if re.fullmatch(titles, name)), None)


def _find_prices(table: Table, positions: list[int], words: Vocabulary) -> dict[int, Terms]:
    headings = {at: words.terms(table.header[at]) for at in positions if table.header[at]}
    prices = {at: terms for at, terms in headings.items() if terms and any(terms)}
    if (usual := table.find(["price"])) in prices and table.names.count("price") == 1:
        prices = {at: own for at, own in prices.items() if at == usual or own != prices[usual]}
    hinted = [at for at in headings if PRICE_HINT.search(table.header[at])]
    if not prices and len(hinted) == 1:
        prices = {hinted[0]: words.terms_among(table.header[hinted[0]])[0]}
    for text in [*(table.header[at] for at in prices), *table.units, *table.lines_above]:
        if PER_KWH.search(text):
            raise DataError(f"{table.file}: {quoted(text)} is for a kWh; give prices for a MWh")
    return prices


def is_curve(table: Table, words: Vocabulary, options: ReadOptions) -> bool:
    """Spot prices may name their month or their year too, so there must be some surer sign."""
    if any(re.search(r"\d:(?!00)\d\d|[1-9]0?:00", cell) for row in table.sample for cell in row):
        return False
    try:
        layout = find_layout(table, words)
        if layout.date is None:
            has_states = any(
                terms.region or terms.side != "price" for terms in layout.prices.values()
            )
            labels = (words.terms(text) for at in layout.labels for text in table.examples(at))
            has_measures = any(terms and terms.measure for terms in labels)
            return (has_states or has_measures) and not is_our_result(table)
        quotes = quotes_in(table, layout, words, options).quotes
    except DataError:
        return False
    return any(date and quote.period.start_time > date for quote, date in quotes)


def quotes_in(table: Table, layout: Layout, words: Vocabulary, options: ReadOptions) -> TableQuotes:
    columns = _body(table, layout)
    lines = columns[min(columns)].lines
    found = TableQuotes([], [])
    if not lines.size:
        return found
    prices = {at: parse_numbers(columns[at], options.decimal) for at in layout.prices}
    strikes = np.full(lines.size, np.nan)
    if (strike := table.find(["strike", "strikeprice"])) is not None:
        strikes = parse_numbers(columns[strike], options.decimal)
    dates = None if layout.date is None else _dates(columns[layout.date], options)
    labels = _with_periods([columns[at] for at in layout.labels], options)
    of_title = _title_terms(table, words)
    of_text = {text: words.terms(text) for column in labels for text in column.distinct()[0]}

    for row, line in enumerate(lines):
        place = table.place(line)
        if layout.has_codes and not find_future(labels[0].text(row), words.year):
            found.others.append(place)
            continue
        of_row = _row_terms(labels, row, of_text, words)
        of_cells = (agreed(of_row, heading, place) for heading in layout.prices.values())
        cells = zip(of_cells, (float(column[row]) for column in prices.values()), strict=True)
        for terms, sides in _by_contract(cells, table, layout).items():
            terms = terms.otherwise(of_title)
            if terms.measure == UNPRICED:
                found.others.append(place)
                continue
            quote = _as_quote(terms, strikes[row], _one_price(sides, place), place, table, words)
            found.quotes.append(DatedQuote(quote, None if dates is None else dates[row]))
    return found


def _by_contract(
    cells: Iterable[tuple[Terms, float]], table: Table, layout: Layout
) -> dict[Terms, dict[str, float]]:
    """Gather the prices of a row, such as a bid and an offer, under the contract of each."""
    by_contract: dict[Terms, dict[str, float]] = {}
    for terms, price in cells:
        sides = by_contract.setdefault(terms._replace(side=None), {})
        side = terms.side or "price"
        if side in sides:
            raise DataError(
                f"{table.file} has several columns for one price "
                f"({titles_of(table, layout.prices)}); name the region and measure of each"
            )
        sides[side] = price
    return by_contract


def _body(table: Table, layout: Layout) -> dict[int, Column]:
    """Leave out empty rows, totals, and remarks below the last row that has a figure."""
    columns = table.read(table.short_columns)
    labels = [columns[at] for at in layout.labels] or [columns[min(columns)]]
    has_price = np.any([~columns[at].where(is_missing) for at in layout.prices], axis=0)
    filled = np.sum([column.filled for at, column in columns.items() if not table.is_label(at)], 0)
    is_remark = (filled == 1) & (np.arange(filled.size) > np.flatnonzero(has_price).max(initial=-1))
    is_total = np.any([each.where(_TOTAL.match) for each in (columns[min(columns)], *labels)], 0)
    kept = (filled > 0) & ~is_remark & ~is_total
    return {at: column.take(kept) for at, column in columns.items()}


def _dates(column: Column, options: ReadOptions) -> pd.DatetimeIndex:
    if not column.filled.all():
        raise column.error(column.filled.argmin(), "is not the date of a quote; fill it in")
    return as_index(parse_times(column, options.date_order).wall)


def _title_terms(table: Table, words: Vocabulary) -> Terms:
    """A sheet or a title may name the region or the measure."""
    of_titles = Terms()
    for text in (table.sheet, " ".join(table.lines_above)):
        first, rest = words.terms_among(text)
        second, _ = words.terms_among(rest)
        region = _SEVERAL if second.region not in (None, first.region) else first.region
        measure = _SEVERAL if second.measure not in (None, first.measure) else first.measure
        of_titles = of_titles.otherwise(Terms(region=region, measure=measure))
    return of_titles


def _row_terms(
    labels: Sequence[Column], row: int, of_text: dict[str, Terms | None], words: Vocabulary
) -> Terms:
    of_row = Terms()
    for column in labels:
        text, name = column.text(row), plain(column.title)
        terms = of_text[text] if text else None
        if name in _REGION_TITLES:
            terms = Terms(region=_region_of(column, row, of_text, words.regions))
        elif terms is None and name == "measure" and (own := own_measure(text)):
            terms = Terms(measure=own)
        elif terms is None or (name == "period" and not terms.period):
            raise _not_understood(column, row, of_text)
        of_row = agreed(of_row, terms._replace(side=None), column.table.place(column.lines[row]))
    return of_row


def _region_of(
    column: Column, row: int, of_text: dict[str, Terms | None], regions: Sequence[str]
) -> str | None:
    """A blank is the one region that was read, unless it may be a merged cell of another's."""

    def region_in(text: str) -> str:
        terms = of_text[text]
        return terms.region if terms and terms.region and terms.region in regions else text.upper()

    if text := column.text(row):
        return region_in(text)
    if len(regions) > 1 or not {"", *regions}.issuperset(map(region_in, column.distinct()[0])):
        raise column.error(row, f"names no region; write one of {listed(regions)}")
    return None


def _not_understood(column: Column, row: int, of_text: dict[str, Terms | None]) -> DataError:
    others = filter(None, (of_text[text] for text in column.distinct()[0]))
    if not (any(terms.period for terms in others) or _may_name_periods(column)):
        advice = suggest(column.text(row).lower(), [BASE, "peak", "morning", "evening", "cap:300"])
        return column.error(row, f"is no measure with a price; {advice}")
    advice = "write 2025-07, 2025Q3, 2025 or FY2026, as text if it is in a spreadsheet"
    return column.error(row, f"is no period; {advice}")


def _may_name_periods(column: Column) -> bool:
    name = plain(column.title)
    return bool(_OF_A_YEAR.search(name) or _kind_in(name))


def _one_price(sides: dict[str, float], place: str) -> float:
    """Take the settlement, or else the middle of the market, or else the last trade."""
    bid, offer, mid, last = (
        sides.get(side) or math.nan  # Screens show zero where there is none.
        for side in ("bid", "offer", "mid", "last")
    )
    prices = (sides.get("price", math.nan), mid, (bid + offer) / 2, last)
    if math.isnan(prices[0]) and bid > offer:
        raise DataError(f"{place}: the bid of {bid:g} is above the offer of {offer:g}; mend it")
    return next((price for price in prices if not math.isnan(price)), math.nan)


def _as_quote(
    terms: Terms, strike: float, price: float, place: str, table: Table, words: Vocabulary
) -> Quote:
    if terms.period is None:
        raise _no_column(table, "period")
    if terms.region == _SEVERAL or (terms.region is None and len(words.regions) > 1):
        raise _no_column(table, "region")
    if terms.measure == _SEVERAL:
        raise _no_column(table, "measure")
    name = terms.measure or BASE
    if name.startswith("cap") and strike > 0:
        name = f"cap:{strike:g}"
    try:
        measure = find_measure(name)
    except UsageError as error:
        raise DataError(f"{place}: ", error.message) from error
    return Quote(terms.region or words.regions[0], terms.period, measure, price, place)


# Periods that a column's title, or another column, must complete.


def _with_periods(labels: list[Column], options: ReadOptions) -> list[Column]:
    """Write each period in full: from a date, a quarter beside its year, or a financial year."""
    labels = [_from_dates(column, options) for column in labels]
    years = next((each for each in labels if re.search("year|^fy$", plain(each.title))), None)
    parts = next(filter(_holds_parts_of_years, labels), None)
    if years is None:
        return labels
    is_financial = bool(re.search("^f[iy]", plain(years.title)))
    written = [as_whole(text) for text in years.cells.to_pylist()]
    if is_financial:
        written = [f"FY{text}" if text[:1].isdecimal() else text for text in written]
    if parts is not None:
        of_parts = zip(parts.cells.to_pylist(), written, strict=True)
        written = [_in_year(part, year, _kind_in(plain(parts.title))) for part, year in of_parts]
    others = [each for each in labels if each is not years and each is not parts]
    return [*others, replace(parts or years, cells=pa.array(written, pa.string()))]


def _holds_parts_of_years(column: Column) -> bool:
    return bool(_kind_in(plain(column.title)) or column.where(_QUARTER.fullmatch).any())


def _in_year(part: str, year: str, kind: str | None) -> str:
    number = as_whole(part)
    if number.isdecimal():
        return f"{year}Q{number}" if kind == "Q" else f"{year}-{number:0>2}"
    return part if as_period(part) else f"{part} {year}".strip()


def _from_dates(column: Column, options: ReadOptions) -> Column:
    """A spreadsheet turns 2025-07 into a date. A quarter may be written as one too."""
    kind = _kind_in(plain(column.title))
    is_date = column.where(lambda text: looks_like_date(text) and not as_period(text))
    written = np.array(column.cells.to_pylist(), object)
    if is_date.any():
        dates = _firsts_of_months(column.take(is_date), options.date_order)
        are_months = (dates.month % 3 != 1).any() or (column.table.sheet and dates.nunique() == 1)
        if kind or (are_months and (dates.day == 1).all()):
            written[is_date] = dates.strftime("%Y-%m")
    periods = list(map(as_period, written))
    months = {row: each for row, each in enumerate(periods) if each and each.freqstr == "M"}
    # The exchange names a quarter by its last month, as in Sep-25.
    if kind == "Q":
        written[list(months)] = [str(month.asfreq("Q")) for month in months.values()]
    elif kind is None and len(set(months.values())) > 1:
        is_plain = all(column.text(row) == str(month) for row, month in months.items())
        if not (is_plain or any(month.month % 3 for month in months.values())):
            problem = "may be a month or the quarter that ends in it"
            raise column.error(min(months), f"{problem}; title the column month or quarter")
    return replace(column, cells=pa.array(written, pa.string()))


def _firsts_of_months(column: Column, order: str | None) -> pd.DatetimeIndex:
    """Of day first and month first, take the order in which every date opens a month."""
    try:
        return as_index(parse_times(column, order).wall)
    except OpenDateOrderError as error:
        for times in error.by_order.times.values():
            if ((dates := as_index(times.astype(np.int64))).day == 1).all():
                return dates
        raise
