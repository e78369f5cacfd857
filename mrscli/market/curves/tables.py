"""The quotes in one table of a forward curve.

A quote has a region, a period and a measure. Each may be named in its row, in its column's heading
or in the table's title, so one rule reads long tables, wide ones and those in between.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mrscli.errors import DataError, UsageError, listed, suggest
from mrscli.market.contracts import Quote, as_period
from mrscli.market.curves.layout import (
    EXPIRY,
    QUARTER,
    REGION_TITLES,
    Layout,
    find_layout,
    kind_in,
    may_name_periods,
    no_column,
)
from mrscli.market.curves.words import (
    STRIP,
    UNPRICED,
    QuoteTerms,
    Vocabulary,
    agreed,
    period_of,
    priced_measure,
)
from mrscli.market.measures import USUAL_STRIKE, find_measure
from mrscli.options.reading import ReadOptions
from mrscli.publishers.asx import find_future
from mrscli.publishers.declared import is_our_result
from mrscli.reading.cells import (
    OpenDateOrderError,
    as_whole,
    is_missing,
    looks_like_date,
    parse_numbers,
    parse_times,
)
from mrscli.reading.clock import as_index
from mrscli.reading.tables import Column, Table, plain, take_rows, titles_of
from mrscli.series import BASE

_SEVERAL = "several"
"""Stands for a term of which a title names more than one, or which it may not mean."""
_TOTAL = re.compile(r"(grand |sub|weighted )?(totals?|sum|average|avg|mean)\b", re.IGNORECASE)
_BEST_SIDES = ("price", "settlement", "mid", "previous", "last", "value")
_OF_THE_QUOTE = re.compile("quot|as(at|of)|^(trad(e|ing))?date$")
_AS_AT = re.compile(r"(?i:as (?:at|of)|dated):? +(\d\S*\d{4}|\d{4}\S+\d|\d\d? [A-Za-z]+ \d{4})")


class DatedQuote(NamedTuple):
    quote: Quote  # Its price is NaN if the row gives none.
    date: pd.Timestamp | None


class TableQuotes(NamedTuple):
    quotes: list[DatedQuote]
    others: list[str]  # The places of products that are not the NEM's swaps and caps.
    remarks: tuple[str, ...]  # Below the rows. They may be the title of a table that follows.


def is_curve(table: Table, words: Vocabulary, options: ReadOptions) -> bool:
    """Spot prices may name their month or their year too, so there must be some surer sign."""
    if any(re.search(r"\d:(?!00)\d\d|[1-9]0?:00", cell) for row in table.sample for cell in row):
        return False
    try:
        layout = find_layout(table, words)
        quotes = quotes_in(table, layout, words, options).quotes
    except DataError:
        return False
    if not layout.dated:
        is_wide = any(each.region or each.side != "price" for each in layout.prices.values())
        labels = (words.terms(text) for at in layout.labels for text in table.examples(at))
        has_measures = any(terms and terms.measure for terms in labels)
        return (is_wide or has_measures) and not is_our_result(table)
    return layout.has_codes or any(
        date and quote.period.start_time > date for quote, date in quotes
    )


def quotes_in(table: Table, layout: Layout, words: Vocabulary, options: ReadOptions) -> TableQuotes:
    columns, remarks = _body(table, layout)
    lines = columns[min(columns)].lines
    if not lines.size:
        return TableQuotes([], [], remarks)
    prices = {at: parse_numbers(columns[at], options.decimal) for at in layout.prices}
    strikes = np.full(lines.size, np.nan)
    if (strike := table.find(["strike", "strikeprice"])) is not None:
        strikes = parse_numbers(columns[strike], options.decimal)
    labels = _with_periods([columns[at] for at in layout.labels], options)
    of_title = _title_terms(table, layout, words)
    of_text = {text: words.terms(text) for column in labels for text in column.distinct()[0]}

    by_row: list[tuple[int, Quote]] = []
    others = []
    months: dict[pd.Period, str] = {}  # Those that may stand for quarters, with their places.
    for row, line in enumerate(lines):
        place = table.place(line)
        if layout.has_codes and not find_future(labels[0].text(row), words.year):
            others.append(place)
            continue
        of_row = _row_terms(labels, row, of_text, words)
        of_cells = (agreed(of_row, heading, place) for heading in layout.prices.values())
        cells = zip(of_cells, (float(column[row]) for column in prices.values()), strict=True)
        for own, sides in _by_contract(cells, table, layout).items():
            terms = _with_strike(own.otherwise(of_title), strikes[row])
            if terms.measure == UNPRICED:
                others.append(place)
                continue
            quote = _as_quote(terms, _one_price(sides, place), place, table, words)
            by_row.append((row, quote))
            if quote.period.freqstr == "M" and terms.length in (None, _SEVERAL):
                months.setdefault(quote.period, place)
    _check_are_months(months)
    dates = _quote_dates([columns[at] for at in layout.dated], by_row, table, options)
    return TableQuotes([DatedQuote(quote, dates[row]) for row, quote in by_row], others, remarks)


def _with_strike(terms: QuoteTerms, strike: float) -> QuoteTerms:
    """With a strike, a contract is a cap, or else an option."""
    if not strike > 0:
        return terms
    is_cap = terms.measure.startswith("cap") if terms.measure else strike == USUAL_STRIKE
    return terms._replace(measure=f"cap:{strike:g}" if is_cap else UNPRICED)


def _check_are_months(months: dict[pd.Period, str]) -> None:
    if len(months) > 1 and not any(month.month % 3 for month in months):
        raise DataError(
            f"{next(iter(months.values()))}: the period may be a month or the quarter that ends "
            "in it; title its column month or quarter"
        )


def _by_contract(
    cells: Iterable[tuple[QuoteTerms, float]], table: Table, layout: Layout
) -> dict[QuoteTerms, dict[str, float]]:
    """Gather the prices of a row, such as a bid and an offer, under the contract of each."""
    by_contract: dict[QuoteTerms, dict[str, float]] = {}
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


def _body(table: Table, layout: Layout) -> tuple[dict[int, Column], tuple[str, ...]]:
    """Return the rows that are not empty or totals, and any remarks below the last figure."""
    columns = table.read(table.short_columns)
    labels = [columns[at] for at in layout.labels] or [columns[min(columns)]]
    has_price = np.any([~columns[at].where(is_missing) for at in layout.prices], axis=0)
    filled = np.sum([column.filled for at, column in columns.items() if not table.is_label(at)], 0)
    is_remark = (filled == 1) & (np.arange(filled.size) > np.flatnonzero(has_price).max(initial=-1))
    is_total = np.any([each.where(_TOTAL.match) for each in labels], axis=0)
    lacks_label = ~np.all([each.filled for each in labels], axis=0)
    is_total |= columns[min(columns)].where(_TOTAL.match) & lacks_label
    kept = (filled > 0) & ~is_remark & ~is_total
    remarks = (column.text(row) for row in np.flatnonzero(is_remark) for column in columns.values())
    return take_rows(columns, kept), tuple(filter(None, remarks))


def _quote_dates(
    columns: list[Column], by_row: list[tuple[int, Quote]], table: Table, options: ReadOptions
) -> Mapping[int, pd.Timestamp | None]:
    """Return each row's date, from a column or the title. Other dates are of the contracts."""
    for column in sorted(columns, key=lambda each: not _OF_THE_QUOTE.search(plain(each.title))):
        is_dated = column.where(looks_like_date)
        name = plain(column.title)
        if not is_dated.any() or EXPIRY.search(name) or name.startswith("lasttrad"):
            continue
        parse = _in_given_order if _OF_THE_QUOTE.search(name) else _firsts_of_months
        days = parse(column.take(is_dated), options.date_order)
        dates = dict(zip(np.flatnonzero(is_dated).tolist(), days, strict=True))
        pairs = [(dates[row], quote.period) for row, quote in by_row if row in dates]
        if not all(_is_of_contract(date, period) for date, period in pairs):
            return defaultdict(lambda: None, dates)
    as_at = None
    if match := _AS_AT.search(" ".join(table.lines_above)):
        title = Column(table, "title", pa.array([match[1]]), np.ones(1, np.int64))
        with suppress(DataError):
            as_at = _in_given_order(title, options.date_order)[0]
    return defaultdict(lambda: as_at)


def _is_of_contract(date: pd.Timestamp, period: pd.Period) -> bool:
    """Say if a date is a period's first day, or in its last week or later, as an expiry is."""
    return bool(date == period.start_time or date > period.end_time - pd.Timedelta(days=7))


def _title_terms(table: Table, layout: Layout, words: Vocabulary) -> QuoteTerms:
    """A sheet, a title or the heading of the labels may speak for every row."""
    headings = " ".join(table.header[at] for at in layout.labels)
    of_titles = QuoteTerms()
    for text in (table.sheet, *table.lines_above[::-1], headings):
        first, rest = words.terms_among(text)
        second, _ = words.terms_among(rest)
        region = _only(first.region, second.region)
        measure = _only(first.measure, second.measure)
        length = first.length if second.length == STRIP else _only(first.length, second.length)
        if measure not in (None, BASE) and not words.terms(text):  # As in "Morning price sheet".
            measure = _SEVERAL
        of_titles = of_titles.otherwise(QuoteTerms(region=region, measure=measure, length=length))
    in_name = words.terms_among(PurePath(table.file).stem)[0].measure
    return of_titles.otherwise(QuoteTerms(measure=None if in_name in (None, BASE) else _SEVERAL))


def _only(first: str | None, second: str | None) -> str | None:
    return first if second in (None, first) else _SEVERAL


def _row_terms(
    labels: Sequence[Column], row: int, of_text: dict[str, QuoteTerms | None], words: Vocabulary
) -> QuoteTerms:
    of_row = QuoteTerms()
    for column in labels:
        text, name = column.text(row), plain(column.title)
        terms = of_text[text] if text else None
        if name in REGION_TITLES:
            terms = QuoteTerms(region=_region_of(column, row, of_text, words.regions))
        elif terms is None and name == "measure" and (own := priced_measure(text)):
            terms = QuoteTerms(measure=own)
        elif terms is None or (name == "period" and not terms.period):
            raise _not_understood(column, row, of_text)
        of_row = agreed(of_row, terms._replace(side=None), column.table.place(column.lines[row]))
    return of_row


def _region_of(
    column: Column, row: int, of_text: dict[str, QuoteTerms | None], regions: Sequence[str]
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


def _not_understood(column: Column, row: int, of_text: dict[str, QuoteTerms | None]) -> DataError:
    others = filter(None, (of_text[text] for text in column.distinct()[0]))
    if not (any(terms.period for terms in others) or may_name_periods(column)):
        advice = suggest(column.text(row).lower(), [BASE, "peak", "morning", "evening", "cap:300"])
        return column.error(row, f"is no measure with a price; {advice}")
    advice = "write 2025-07, 2025Q3, 2025 or FY2026, as text if it is in a spreadsheet"
    return column.error(row, f"is no period; {advice}")


def _one_price(sides: dict[str, float], place: str) -> float:
    """Take the settlement, or else the middle of the market, or else an older price."""
    shown = {side: price for side, price in sides.items() if price or side == "price"}
    shown = {side: price for side, price in shown.items() if not math.isnan(price)}
    if {"bid", "offer"} <= shown.keys():  # Screens show zero where there is none.
        shown.setdefault("mid", (shown["bid"] + shown["offer"]) / 2)
    side = next((side for side in _BEST_SIDES if side in shown), None)
    if side == "mid" and shown.get("bid", 0) > shown.get("offer", math.inf):
        problem = f"the bid of {shown['bid']:g} is above the offer of {shown['offer']:g}"
        raise DataError(f"{place}: {problem}; mend it")
    return shown[side] if side else math.nan


def _as_quote(
    terms: QuoteTerms, price: float, place: str, table: Table, words: Vocabulary
) -> Quote:
    if (period := period_of(terms)) is None:
        raise no_column(table, "period")
    if terms.region == _SEVERAL or (terms.region is None and len(words.regions) > 1):
        raise no_column(table, "region")
    if terms.measure == _SEVERAL:
        raise DataError(
            f"{table.file} has no column named measure, and its title or name suggests that its "
            "prices may not be base; add that column"
        )
    try:
        measure = find_measure(terms.measure or BASE)
    except UsageError as error:
        raise DataError(f"{place}: ", error.message) from error
    return Quote(terms.region or words.regions[0], period, measure, price, place)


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
        written = [_in_year(part, year, kind_in(plain(parts.title))) for part, year in of_parts]
    others = [each for each in labels if each is not years and each is not parts]
    return [*others, replace(parts or years, cells=pa.array(written, pa.string()))]


def _holds_parts_of_years(column: Column) -> bool:
    return bool(kind_in(plain(column.title)) or column.where(QUARTER.fullmatch).any())


def _in_year(part: str, year: str, kind: str | None) -> str:
    number = as_whole(part)
    if number.isdecimal():
        return f"{year}Q{number}" if kind == "Q" else f"{year}-{number:0>2}"
    return part if as_period(part) else f"{part} {year}".strip()


def _from_dates(column: Column, options: ReadOptions) -> Column:
    """A spreadsheet turns 2025-07 into a date. A quarter may be written as one too."""
    kind = kind_in(plain(column.title))
    is_date = column.where(lambda text: looks_like_date(text) and not as_period(text))
    written = np.array(column.cells.to_pylist(), object)
    if is_date.any():
        dates = _firsts_of_months(column.take(is_date), options.date_order)
        are_months = (dates.month % 3 != 1).any() or (column.table.sheet and dates.nunique() == 1)
        if kind or (are_months and (dates.day == 1).all()):
            written[is_date] = dates.strftime("%b-%y")
    for row, period in enumerate(map(as_period, written) if kind == "Q" else ()):
        if period and period.freqstr == "M":
            written[row] = str(period.asfreq("Q"))
    return replace(column, cells=pa.array(written, pa.string()))


def _in_given_order(column: Column, order: str | None) -> pd.DatetimeIndex:
    return as_index(parse_times(column, order).wall)


def _firsts_of_months(column: Column, order: str | None) -> pd.DatetimeIndex:
    """Of day first and month first, take the order in which every date opens a month."""
    try:
        return _in_given_order(column, order)
    except OpenDateOrderError as error:
        for times in error.by_order.times.values():
            if ((dates := as_index(times.astype(np.int64))).day == 1).all():
                return dates
        raise
