"""A table to its stamped rows of prices or other values, region by region.

What one table leaves ambiguous is then decided from the other tables with the same columns.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mrscli.errors import DataError, Option, listed, quoted
from mrscli.options.reading import ReadOptions
from mrscli.reading import limits
from mrscli.reading.cells import (
    ORDERS,
    DateOrder,
    OpenDateOrderError,
    TimesByOrder,
    holds_numbers,
    order_that_runs_on,
    parse_numbers,
)
from mrscli.reading.choices import record_choice, recording
from mrscli.reading.clock import DAY
from mrscli.reading.columns import (
    ColumnRoles,
    PriceColumns,
    find_roles,
    parse_regions,
    refuse_strays,
    revisions,
    unwanted_rows,
)
from mrscli.reading.intervals import ParallelArrays
from mrscli.reading.stamps import Stamps, read_stamps
from mrscli.reading.tables import Column, Table, same_region, take_rows
from mrscli.reading.time_columns import TimeColumns, read_body
from mrscli.series import Bools, Floats, Ints

_ZERO = re.compile(r"-?0+([.,]0*)?")


@dataclass(frozen=True, kw_only=True)
class PriceRows(ParallelArrays):
    """What one table says about one region."""

    table: Table
    lines: Ints
    stamps: Stamps | None  # None where the rows are only steps.
    price: Floats
    demand: Floats
    revision: Ints  # Larger for a row that was written later.
    region: str | None = None
    dropped: Counter[str] = field(default_factory=Counter)  # The rows left out, by reason.
    demand_error: DataError | None = None  # Raised only by the work that uses demand.


@dataclass(frozen=True)
class TablePrices:
    """The rows that were asked for, and what to say if there are none."""

    rows: list[PriceRows] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)  # All that the table names.
    roles: ColumnRoles | None = None  # The columns that the rows came from.
    unmatched: DataError | None = None  # Says that no row has the value that `where` asks for.


def read_prices(table: Table, prices: PriceColumns, options: ReadOptions) -> TablePrices | None:
    """Return the settled prices and the demand, or None if the table has no rows."""
    return _read_columns(table, find_roles(table, prices, options), options)


def _read_columns(table: Table, roles: ColumnRoles, options: ReadOptions) -> TablePrices | None:
    columns, footer_rows = read_body(table, roles.time, roles.values, roles.labels)
    if not len(columns[roles.values[0]]):
        return None
    for position, allowed in roles.conditions.items():
        matching = _has_value(columns[position], allowed)
        if not matching.any():
            return TablePrices(unmatched=no_row_with(columns[position], allowed))
        columns = take_rows(columns, matching)

    found = _by_region(columns, roles, options)
    for rows in found.rows:
        rows.dropped["in a footer"] = footer_rows
    return replace(found, roles=roles)


def _has_value(column: Column, allowed: list[str]) -> Bools:
    folded = {value.casefold() for value in allowed}
    return column.where(lambda text: text.casefold() in folded)


def no_row_with(column: Column, allowed: list[str]) -> DataError:
    return DataError(
        f"{column.table.file} has no row with {listed(map(quoted, allowed))} in column "
        f"{quoted(column.title)}; give ",
        Option("where"),
        f" one of {listed(map(quoted, column.distinct()[0]))}",
    )


def _by_region(columns: dict[int, Column], roles: ColumnRoles, options: ReadOptions) -> TablePrices:
    if roles.region is not None and (regions := parse_regions(columns[roles.region])):
        wanted = _wanted_regions(regions.names, options.regions, columns[roles.region])
        if not wanted:
            return TablePrices(regions=regions.names)
        is_wanted = np.bincount(wanted, minlength=len(regions.names)).astype(bool)[regions.of_row]
        whole, unwanted = _parse(take_rows(columns, is_wanted), roles, roles.prices[None], options)
        if not options.regions:
            refuse_strays(regions, columns[roles.region], whole.stamps)
        of_row = regions.of_row[is_wanted]
        rows = [_settled_rows(whole, regions.names[n], unwanted, of_row == n) for n in wanted]
        return TablePrices(rows, regions.names)
    rows = []
    for region, position in roles.prices.items():
        whole, unwanted = _parse(columns, roles, position, options)
        every_row = np.ones(len(whole.lines), np.bool_)
        rows.append(
            _settled_rows(whole, region or whole.table.publisher.region, unwanted, every_row)
        )
    return TablePrices(rows, [part.region for part in rows if part.region])


def _wanted_regions(held: list[str], asked: list[str], column: Column) -> list[int]:
    """Return the positions in `held` of the regions asked for, or else of all."""
    if asked:
        return [n for n, name in enumerate(held) if any(same_region(name, a) for a in asked)]
    if len(held) > limits.MAX_REGIONS:
        problem = f"is one of over {limits.MAX_REGIONS:,} regions; choose with "
        raise column.error(0, problem, Option("region"))
    return list(range(len(held)))


def _parse(
    columns: dict[int, Column], roles: ColumnRoles, price: int, options: ReadOptions
) -> tuple[PriceRows, dict[str, Bools]]:
    """Return every row, and for each reason a mask of the rows that are not settled prices."""
    column = columns[price]
    table = column.table
    prices = parse_numbers(column, options.decimal) * price_factor(table, price, options)
    stamps = read_stamps(columns, roles.time, options) if roles.time else None
    order = stamps.order if stamps else None
    if order:
        record_choice("date order", order.order, order.reason, order.order)
    rows = PriceRows(
        table=table,
        lines=column.lines,
        price=prices,
        stamps=stamps,
        demand=np.full(len(column), np.nan),
        revision=revisions(table, columns, order.order if order else options.date_order),
    )
    if roles.demand is not None:
        try:
            rows = replace(rows, demand=parse_numbers(columns[roles.demand], options.decimal))
        except DataError as error:
            # The zeros of an unreadable demand are still needed, to tell filler from prices.
            zeros = np.where(columns[roles.demand].where(_ZERO.fullmatch), 0.0, np.nan)
            rows = replace(rows, demand=zeros, demand_error=error)
    return rows, unwanted_rows(table, columns)


def price_factor(table: Table, position: int, options: ReadOptions) -> float:
    """A publisher's own column of prices is converted, unless the user asked for it by name."""
    is_converted = options.column is None and table.names[position] == table.publisher.price
    return table.publisher.price_factor if is_converted else 1.0


def _settled_rows(
    rows: PriceRows, region: str | None, unwanted: dict[str, Bools], own: Bools
) -> PriceRows:
    """Return a region's `own` rows without the unwanted ones, and with a count of those."""
    dropped = Counter({"in a footer": 0})  # Filled in later, but the first to be listed.
    for reason, marked in unwanted.items():
        dropped[reason] = int((own & marked).sum())
        own = own & ~marked
    return replace(rows.take(own), region=region, dropped=dropped)


# Deciding for a layout what one table leaves open.


class Undecided(NamedTuple):
    """A table that waits for others of its layout to show if the day or the month comes first."""

    table: Table
    columns: PriceColumns
    error: OpenDateOrderError


def read_or_wait(
    table: Table, columns: PriceColumns, options: ReadOptions
) -> TablePrices | Undecided | None:
    try:
        return read_prices(table, columns, options)
    except OpenDateOrderError as error:
        return Undecided(table, columns, error)


def with_shared_date_order(
    found: list[TablePrices | Undecided], options: ReadOptions
) -> list[TablePrices]:
    """Read the undecided tables, with the order of day and month that their layout shows."""
    waiting = defaultdict(list)
    for each in found:
        if isinstance(each, Undecided):
            waiting[each.table.layout].append(each)
    orders = {layout: _shared_order(own, found) for layout, own in waiting.items()}
    tables = []
    for each in found:
        if isinstance(each, TablePrices):
            tables.append(each)
            continue
        decided = replace(options, date_order=orders[each.table.layout].order)
        with recording():  # Its choices were recorded by the first attempt.
            tables.append(read_prices(each.table, each.columns, decided) or TablePrices())
    for order in orders.values():
        record_choice("date order", order.order, order.reason, order.order)
    return _with_whole_stamps(tables, options)


def _shared_order(waiting: list[Undecided], found: list[TablePrices | Undecided]) -> DateOrder:
    layout = waiting[0].table.layout
    rows = (own for each in found if isinstance(each, TablePrices) for own in each.rows[:1])
    decided = [own.stamps for own in rows if own.stamps and own.table.layout == layout]
    shown = {stamps.order.order for stamps in decided if stamps.order}
    if len(shown) == 1:
        return DateOrder(shown.pop(), "other files of the same layout show it")
    times = [each.error.by_order for each in waiting]
    for stamps in decided:
        times.append(TimesByOrder(dict.fromkeys(ORDERS, stamps.wall.astype(float)), False))
    if not shown and (order := order_that_runs_on(times)):
        return order
    raise waiting[0].error


def _with_whole_stamps(tables: list[TablePrices], options: ReadOptions) -> list[TablePrices]:
    """Correct a table whose only time is midnight, and which so took `hour` for its clock.

    Other tables of its layout show that the column of dates holds the time of day too.
    """
    with_times = {}
    for prices in tables:
        if not (prices.rows and prices.roles and prices.roles.time):
            continue
        table, stamps = prices.rows[0].table, prices.rows[0].stamps
        if stamps and (stamps.wall % DAY).any():
            with_times[table.layout] = table.names[prices.roles.time.date[0]]
    return [_with_whole_stamp(prices, with_times, options) for prices in tables]


def _with_whole_stamp(
    prices: TablePrices, with_times: dict[Hashable, str], options: ReadOptions
) -> TablePrices:
    """`with_times` names the column of each layout whose dates are known to have times of day."""
    time = prices.roles and prices.roles.time
    if not (prices.rows and prices.roles and time and time.clock is not None):
        return prices
    table, stamps = prices.rows[0].table, prices.rows[0].stamps
    is_one_time = len(set(table.examples(time.clock))) == 1
    if not is_one_time or with_times.get(table.layout) != table.names[time.date[0]]:
        return prices
    if stamps and stamps.order:
        options = replace(options, date_order=stamps.order.order)
    roles = prices.roles._replace(time=replace(time, clock=None, within_hour=None))
    with recording():
        return _read_columns(table, roles, options) or prices


def value_positions(table: Table, time: TimeColumns | None) -> list[int]:
    """Return the columns that could hold a series."""
    return [
        position
        for position, title in enumerate(table.header)
        if title not in ("", "t") and not (time and position in time.positions)
        if not table.is_prose(position)
        if not (table.is_label(position) and holds_numbers(table, position))  # A folder's year.
    ]
