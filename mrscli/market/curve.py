"""A forward curve: the market's prices for contracts, from a table of four columns."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from mrscli.errors import DataError, MrsError, Option, Piece, UsageError, printable, suggest
from mrscli.market.files.paths import Source, name_of
from mrscli.market.history import as_held
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.measures.periods import find_period, period_label
from mrscli.market.problems import counted, listed
from mrscli.market.series_tables import every_table
from mrscli.market.tables.names import REGION_NAMES
from mrscli.market.tables.numbers import as_whole, parse_numbers
from mrscli.market.tables.table import Column, Table
from mrscli.notes import note
from mrscli.options.reading import ReadOptions

_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_YEAR = r"[-/ ]?(?:20)?(\d\d)"
_TRADERS_PERIODS = {
    # As brokers write them, and as a spreadsheet saves 2025-07.
    rf"Q([1-4]){_YEAR}": r"20\2Q\1",
    r"(\d{4})[- ]Q([1-4])": r"\1Q\2",
    rf"(?:CAL|CY){_YEAR}": r"20\1",
    rf"FY{_YEAR}": r"FY20\1",
    **{
        rf"(?:{name[:3]}|{name}){_YEAR}": rf"20\1-{number:02}"
        for number, name in enumerate(_MONTHS.split(), 1)
    },
}


class Quote(NamedTuple):
    region: str
    period: pd.Period
    measure: Measure
    price: float
    place: str = ""  # Its file and line, if it is from a curve.

    @property
    def contract(self) -> tuple[str, str, str]:
        return self.region, period_label(self.period), self.measure.name

    def __str__(self) -> str:
        written = f"{printable('/'.join(filter(None, self.contract)))}={self.price:.10g}"
        return f"{written} ({self.place})" if self.place else written


def quote_error(quotes: Sequence[Quote], *problem: Piece) -> MrsError:
    """Return an error about some quotes, which lays the fault on a file if any is from one."""
    if any(quote.place for quote in quotes):
        return DataError(*problem)
    return UsageError(Option("quote"), " ", *problem)


def read_curve(source: Source | None, options: ReadOptions, regions: Sequence[str]) -> list[Quote]:
    """Return the quotes for the regions that were read."""
    if source is None:
        return []
    name = name_of(source)
    tables = every_table(source, options, "quotes")
    tables = [table for table in tables if table.find(["period"]) is not None] or tables
    every = [quote for table in tables for quote in _quotes_in(table, options, regions)]
    if unpriced := [quote.place for quote in every if math.isnan(quote.price)]:
        note(f"Left out {counted(len(unpriced), 'quote')} with no price, from {unpriced[0]}.")
    priced = [quote for quote in every if not math.isnan(quote.price)]
    if not priced:
        raise DataError(f"{name} holds no quote; add a line such as SA1,2025Q3,base,95")

    own = [quote for quote in priced if quote.region in regions]
    others = listed(dict.fromkeys(each.region for each in priced if each.region not in regions))
    if not own:
        read = listed(filter(None, regions)) or "no named region"
        raise DataError(f"{name} has quotes for {others}, and the prices are of {read}; add theirs")
    if others:
        note(f"Left out the quotes in {name} for {others}, whose prices were not read.")
    return _once_each(own)


def _quotes_in(table: Table, options: ReadOptions, regions: Sequence[str]) -> Iterator[Quote]:
    places = {name: table.find([name]) for name in ("period", "measure", "price")}
    places["region"] = table.find(REGION_NAMES)
    needed = [name for name in places if name != "region" or len(regions) > 1]
    if absent := [name for name in needed if places[name] is None]:
        raise DataError(
            f"{table.file} has no column named {listed(absent)}; "
            "start it with the line region,period,measure,price"
        )
    if repeated := [name for name in places if table.names.count(name) > 1]:
        raise DataError(f"{table.file} has two columns named {repeated[0]}; keep one")
    read = table.read(at for at in places.values() if at is not None)
    columns = {name: read[at] for name, at in places.items() if at is not None}
    prices = parse_numbers(columns["price"], options.decimal)
    for row, price in enumerate(prices):
        if any(column.text(row) for column in columns.values()):
            yield Quote(
                _region(columns.get("region"), row, regions),
                _period(columns["period"], row),
                _measure(columns["measure"], row),
                float(price),
                table.place(columns["price"].lines[row]),
            )


def _region(column: Column | None, row: int, regions: Sequence[str]) -> str:
    if column is not None and column.text(row):
        return as_held(column.text(row).upper(), regions)
    if column is not None and len(regions) > 1:
        raise column.error(row, f"names no region; write one of {listed(regions)}")
    return regions[0]


def _period(column: Column, row: int) -> pd.Period:
    text = as_whole(column.text(row)).upper()
    for pattern, usual_form in _TRADERS_PERIODS.items():
        if found := re.fullmatch(pattern, text, re.ASCII):
            text = found.expand(usual_form)
    try:
        return find_period(text)
    except UsageError as error:
        advice = "write 2025-07, 2025Q3, 2025 or FY2026, as text if it is in a spreadsheet"
        raise column.error(row, f"is no period; {advice}") from error


def _measure(column: Column, row: int) -> Measure:
    with suppress(UsageError):
        measure = find_measure(column.text(row))
        if not measure.is_share:
            return measure
    advice = suggest(column.text(row).lower(), ["base", "peak", "morning", "evening", "cap:300"])
    raise column.error(row, f"is no measure with a price; {advice}")


def _once_each(quotes: Sequence[Quote]) -> list[Quote]:
    firsts: dict[tuple[str, str, str], Quote] = {}
    for quote in quotes:
        first = firsts.setdefault(quote.contract, quote)
        if first.price != quote.price:
            raise DataError(f"{first} and {quote} are two prices for one contract; keep one")
    return list(firsts.values())
