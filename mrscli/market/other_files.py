"""What `mrs inspect` shows of a profile, a curve or inputs, which it reads without any prices."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta, timezone

from mrscli.errors import DataError, counted, listed
from mrscli.market.contracts import period_label
from mrscli.market.curves.layout import find_layout
from mrscli.market.curves.tables import is_curve, quotes_in
from mrscli.market.curves.words import Vocabulary
from mrscli.market.history import History
from mrscli.market.inputs import read_ahead
from mrscli.market.inspection import Inspection
from mrscli.market.market_file import MarketSettings, spelled_as_keys
from mrscli.market.profiles.files import ProfileFiles, ProfileReader
from mrscli.market.profiles.profile import MarketClock
from mrscli.market.profiles.tables import TableOptions
from mrscli.market.profiles.units import units_in
from mrscli.notes import muted, warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import MARKET_OFFSET, ReportTables
from mrscli.publishers.declared import FORECAST_REPORTS, OUTPUT_REPORTS, Forecasts, MeterData
from mrscli.publishers.formats import files_of, record_tables
from mrscli.reading.choices import record_choice, recording
from mrscli.reading.intervals import Intervals
from mrscli.reading.tables import PRICE_HINT, Table

_OTHER_REPORTS = ReportTables({**FORECAST_REPORTS.kinds, **OUTPUT_REPORTS.kinds}, "other", "them")

_Inspect = Callable[[MarketSettings, Sequence[Table]], None]


def inspect_other_files(
    settings: MarketSettings, histories: Sequence[History]
) -> Inspection | None:
    """Return None if the files are prices. `histories` is empty if they could not be read so."""
    if histories and settings.options.column is not None:
        return None
    tables, has_meters = _tables_of(settings, histories)
    inspect = _inspect_profile if has_meters else _kind_of(tables, settings.options)
    if inspect is None:
        return None
    with recording() as choices:
        try:
            with muted():
                inspect(settings, tables)
        except DataError as error:
            warn(f"the files cannot be read yet: {spelled_as_keys(error.message)}")
            return Inspection(choices, error, is_of_prices=False)
    return Inspection(choices)


def _tables_of(
    settings: MarketSettings, histories: Sequence[History]
) -> tuple[Sequence[Table], bool]:
    if histories:
        prices = histories[0].prices
        return (prices.tables if isinstance(prices, Intervals) else [prices.table]), False
    try:
        files = files_of(settings.sources, settings.options, _OTHER_REPORTS)
    except DataError:
        return [], False
    return files.tables, bool(files.meter_files) and not files.tables


def _kind_of(tables: Sequence[Table], options: ReadOptions) -> _Inspect | None:
    if not tables:
        return None
    if all(isinstance(table.publisher, Forecasts) for table in tables):
        return _inspect_inputs
    if all(map(_is_profile, tables)):
        return _inspect_profile
    is_of_prices = any(table.publisher.name for table in tables)
    if not is_of_prices and is_curve(tables[0], _vocabulary(options), options):
        return _inspect_curve
    return None


def _is_profile(table: Table) -> bool:
    has_prices = any(map(PRICE_HINT.search, table.header))
    has_unit = any(map(units_in, table.header))
    return isinstance(table.publisher, MeterData) or (has_unit and not has_prices)


def _inspect_profile(settings: MarketSettings, _: Sequence[Table]) -> None:
    """Read it as a load in the NEM, and in the region if one is given."""
    options, year = settings.options, date.today().year
    region = next(iter(options.regions), None)
    zone = timezone(timedelta(seconds=MARKET_OFFSET))
    clock = MarketClock(region, zone, (MARKET_OFFSET,), True, range(year, year + 1))
    files = ProfileFiles(settings.sources, TableOptions(replace(options, region=None)))
    ProfileReader([files]).read(files, True, clock)


def _inspect_inputs(settings: MarketSettings, tables: Sequence[Table]) -> None:
    record_tables(tables, settings.options)
    names = dict.fromkeys(
        each.name for each in read_ahead(settings.sources, settings.options).pieces
    )
    record_choice("inputs", listed(names, 20), "these are forecasts of other things, and no prices")


def _inspect_curve(settings: MarketSettings, tables: Sequence[Table]) -> None:
    table, words = tables[0], _vocabulary(settings.options)
    record_tables(tables[:1], settings.options)
    layout = find_layout(table, words)
    if layout.has_codes:
        record_choice("publisher", "ASX Energy", "its codes name the contracts")
    titles = listed(table.header[at] for at in layout.prices)
    record_choice("price column", titles, "the table is a forward curve")
    found = quotes_in(table, layout, words, settings.options).quotes
    if dates := [date for _, date in found if date]:
        span = f"{min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d}"
        record_choice("quote dates", span, "each contract takes its newest quote")
    quotes = [each.quote for each in found]
    periods = listed(sorted({period_label(each.period) for each in quotes}))
    measures = listed(dict.fromkeys(each.measure.name for each in quotes))
    record_choice("quotes", periods, f"{counted(len(quotes), 'quote')}, of {measures}")
    regions = listed(dict.fromkeys(each.region for each in quotes if each.region))
    record_choice("regions", regions or "none", "all that the files name")


def _vocabulary(options: ReadOptions) -> Vocabulary:
    return Vocabulary(options.regions[:1] or [""], date.today().year)
