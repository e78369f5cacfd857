"""A forward curve: the newest quote for each contract in the regions that were read."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mrscli.errors import DataError, Option, counted, listed
from mrscli.market.contracts import Quote, period_label
from mrscli.market.curves.layout import Layout, find_layout
from mrscli.market.curves.tables import TableQuotes, quotes_in
from mrscli.market.curves.words import Vocabulary
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.formats import some_tables
from mrscli.reading.files import Source, name_of
from mrscli.reading.tables import Table, titles_of

_FRESH = pd.Timedelta(days=14)
_MOST_BEHIND = pd.Timedelta(days=31)
"""A contract that has had no quote for this long, while others have, is no longer of this curve."""
_OLDEST = pd.Timedelta(days=365)


def read_curve(
    source: Source, options: ReadOptions, regions: Sequence[str], last_day: pd.Timestamp
) -> list[Quote]:
    """`last_day` is that of the prices."""
    name = name_of(source)
    words = Vocabulary(regions, last_day.year)
    layouts = _layouts(some_tables(source, options, "quotes"), words)
    found: list[TableQuotes] = []
    remarks: dict[str, tuple[str, ...]] = {}
    for table, layout in layouts:
        # Where tables stand one below another, what follows one's rows is the next one's title.
        titled = replace(table, lines_above=remarks.get(table.file) or table.lines_above)
        found.append(quotes_in(titled, layout, words, options))
        remarks[table.file] = found[-1].remarks
    if others := [place for each in found for place in each.others]:
        note(f"Left out {counted(len(others), 'quote')} for other products, from {others[0]}.")
    for table, layout in layouts:
        if layout.unclear:
            note(f"Left out {titles_of(table, layout.unclear)} of {table.file}, as not understood.")
    every = [dated for each in found for dated in each.quotes]
    unpriced = [quote for quote, date in every if math.isnan(quote.price) and date is None]
    if places := [quote.place for quote in unpriced if quote.region in regions]:
        note(f"Left out {counted(len(places), 'quote')} with no price, from {places[0]}.")
    priced = [each for each in every if not math.isnan(each.quote.price)]
    if not priced:
        raise DataError(f"{name} holds no quote; add a line such as SA1,2025Q3,base,95")

    own = [each for each in priced if each.quote.region in regions]
    elsewhere = dict.fromkeys(quote.region for quote, _ in priced if quote.region not in regions)
    if not own:
        read = listed(filter(None, regions)) or "no named region"
        raise DataError(
            f"{name} has quotes for {listed(elsewhere)}, and the prices are of {read}; add theirs"
        )
    if elsewhere:
        note(f"Left out the quotes in {name} for {listed(elsewhere)}, whose prices were not read.")
    undated = [quote for quote, date in own if date is None]
    dated = [(quote, date) for quote, date in own if date is not None]
    return _once_each([*undated, *_newest(dated, name, options, last_day)])


def _layouts(tables: Sequence[Table], words: Vocabulary) -> list[tuple[Table, Layout]]:
    """A workbook may have other sheets beside its quotes."""
    layouts, errors = [], {}
    for table in tables:
        try:
            layouts.append((table, find_layout(table, words)))
        except DataError as error:
            if "period" in table.names:
                raise
            errors[table.file] = error
    if not layouts:
        raise next(iter(errors.values()))
    if errors:
        note(f"Found no quotes in {listed(errors, 3)}.")
    return layouts


def _newest(
    quotes: Sequence[tuple[Quote, pd.Timestamp]],
    name: str,
    options: ReadOptions,
    last_day: pd.Timestamp,
) -> list[Quote]:
    if not quotes:
        return []
    known = [(quote, date) for quote, date in quotes if date.date() <= options.last_day]
    if not known:
        first = min(date for _, date in quotes)
        problem = f"{name} has no quote until {first:%Y-%m-%d}; give an earlier curve, or a later "
        raise DataError(problem, Option("end"))
    newest = {quote.contract: date for quote, date in sorted(known, key=lambda each: each[1])}
    as_of = max(newest.values())
    _check_age(as_of, last_day, name)
    latest = [(quote, date) for quote, date in known if date == newest[quote.contract]]
    stale = [quote for quote, date in latest if as_of - date > _MOST_BEHIND]
    if periods := [period_label(each.period) for each in stale if each.period.start_time > as_of]:
        note(f"Left out {listed(dict.fromkeys(periods))}, whose quotes are over a month old.")
    return [quote for quote, date in latest if as_of - date <= _MOST_BEHIND]


def _check_age(as_of: pd.Timestamp, last_day: pd.Timestamp, name: str) -> None:
    both = f"{name} is of {as_of:%Y-%m-%d}, and the prices run to {last_day:%Y-%m-%d}"
    if last_day - as_of > _OLDEST:
        raise DataError(f"{both}; give a newer curve, or stop the prices then with ", Option("end"))
    if abs(last_day - as_of) > _FRESH:
        warn(f"{both}, so the market may have moved in between")
    else:
        note(f"Took the quotes in {name} as of {as_of:%Y-%m-%d}.", kind=Kind.ROUTINE)


def _once_each(quotes: Sequence[Quote]) -> list[Quote]:
    firsts: dict[tuple[str, str, str], Quote] = {}
    for quote in quotes:
        first = firsts.setdefault(quote.contract, quote)
        if first.price != quote.price:
            raise DataError(f"{first} and {quote} are two prices for one contract; keep one")
    return list(firsts.values())
