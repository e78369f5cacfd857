"""Which column of a table holds what, and the account of that."""

from typing import NamedTuple

from mrscli.errors import Message, Option
from mrscli.market.choices import AS_GIVEN, record
from mrscli.market.columns import status
from mrscli.market.columns.naming import named_column, titles_of
from mrscli.market.columns.price import PriceColumns, rival_prices
from mrscli.market.columns.regions import find_regions
from mrscli.market.columns.time import TimeColumns, find_time, time_notes
from mrscli.market.problems import listed
from mrscli.market.tables import names
from mrscli.market.tables.numbers import holds_numbers
from mrscli.market.tables.table import Table
from mrscli.options.reading import ReadOptions


class ColumnRoles(NamedTuple):
    """The positions of the columns that matter."""

    prices: PriceColumns
    time: TimeColumns | None
    demand: int | None
    region: int | None
    status: dict[str, int]
    conditions: dict[int, list[str]]
    notes: list[Message]  # Of the choices that could have gone another way.

    @property
    def values(self) -> list[int]:
        return [*self.prices.values(), *([] if self.demand is None else [self.demand])]

    @property
    def labels(self) -> list[int]:
        region = [] if self.region is None else [self.region]
        return [*region, *self.status.values(), *self.conditions]


def find_roles(table: Table, prices: PriceColumns, options: ReadOptions) -> ColumnRoles:
    """With no `prices`, it gives the account of the other columns."""
    time = find_time(table, options.time_column)
    _record_time(table, time, options)
    conditions = options.conditions.items()
    roles = ColumnRoles(
        prices=prices,
        time=time,
        demand=_find_demand(table, options.demand_column),
        region=None if any(prices) else find_regions(table, time, options.regions),
        status=status.find_status(table),
        conditions={named_column(table, title, "where"): values for title, values in conditions},
        notes=[],
    )
    if roles.region is not None:
        record("region column", table.header[roles.region], "it names places")
    for position, values in roles.conditions.items():
        record("rows kept", f"{table.header[position]} is {listed(values)}", AS_GIVEN)
    notes = _price_notes(table, roles, options) if prices else []
    notes += [] if options.time_column else time_notes(table, time, roles.values)
    return roles._replace(notes=notes)


def _find_demand(table: Table, asked: str | None) -> int | None:
    if asked is not None:
        position = named_column(table, asked, "demand_column")
        record("demand column", table.header[position], AS_GIVEN, asked)
        return position
    usual = table.find(names.DEMAND_NAMES)
    if usual is None or not holds_numbers(table, usual):
        record("demand column", "none", "no column is named as demand")
        return None
    record("demand column", table.header[usual], "it is named as demand", table.header[usual])
    return usual


def _price_notes(table: Table, roles: ColumnRoles, options: ReadOptions) -> list[Message]:
    """Record the choice of prices, and return a note if there were others to choose from."""
    chosen = roles.prices.get(None)
    if table.is_reshaped:
        record("price column", "one for each hour", "the titles count the hours of a day")
    elif chosen is None:
        titles = listed(table.header[at] for at in roles.prices.values())
        record("price column", titles, "each is named as a region that was asked for")
    elif options.column is not None:
        record("price column", table.header[chosen], AS_GIVEN, options.column)
    else:
        return _guessed_price_notes(table, roles, chosen)
    return []


def _guessed_price_notes(table: Table, roles: ColumnRoles, chosen: int) -> list[Message]:
    title = table.header[chosen]
    taken = [*roles.values, *roles.labels, *(roles.time.positions if roles.time else ())]
    rivals = titles_of(table, rival_prices(table, chosen, taken))
    reason = "its name suggests a price"
    if table.names[chosen] in names.PRICE_NAMES:
        reason = "it is named as the price"
    elif not table.has_header:
        reason = "it is the only column of numbers"
    record("price column", title, f"{reason}; not {rivals}" if rivals else reason, title)
    if not rivals:
        return []
    guess = f"took the prices from {titles_of(table, [chosen])}, not {rivals}"
    return [Message(f"{guess}; if that is wrong, give ", Option("column"))]


def _record_time(table: Table, time: TimeColumns | None, options: ReadOptions) -> None:
    if time is None:
        record("time column", "none", "no column holds dates, so rows are steps")
        return
    titles = [table.header[at] for at in time.local]
    reasons = [AS_GIVEN if options.time_column else "it holds dates"]
    if time.clock is not None and not options.time_column:
        reasons = ["they hold the date and the time of day"]
    if time.ends:
        reasons.append(f"the ends are in {titles_of(table, time.ends)}")
    if time.utc is not None:
        reasons.append(f"{titles_of(table, [time.utc])} gives the offsets from UTC")
    if time.passed_over:
        reasons.append(f"not {titles_of(table, time.passed_over)}")
    can_be_named = all(titles) and not (table.is_reshaped or time.has_decimal_hours)
    setting = options.time_column or (",".join(titles) if can_be_named else None)
    shown = ", ".join(title or "the index" for title in titles)
    record("time column", shown, "; ".join(reasons), setting)
