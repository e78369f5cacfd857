"""Settle what is ambiguous in one table from the other tables with the same columns."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from mrscli.market.candidates import Undecided
from mrscli.market.choices import record, recording
from mrscli.market.clock import DAY
from mrscli.market.columns.rows import TablePrices, read_columns, read_prices
from mrscli.market.tables.date_order import ORDERS, DateOrder, Readings, order_that_runs_on
from mrscli.options.reading import ReadOptions


def settled_together(
    found: list[TablePrices | Undecided], options: ReadOptions
) -> list[TablePrices]:
    return _with_whole_stamps(_with_date_orders(found, options), options)


def _with_date_orders(
    found: list[TablePrices | Undecided], options: ReadOptions
) -> list[TablePrices]:
    """Read the tables that leave the order of day and month open, as their layout settles it."""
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
        settled = replace(options, date_order=orders[each.table.layout].order)
        with recording():  # Its columns are in the account already.
            tables.append(read_prices(each.table, each.columns, settled) or TablePrices())
    for order in orders.values():
        record("date order", order.order, order.reason, order.order)
    return tables


def _shared_order(waiting: list[Undecided], found: list[TablePrices | Undecided]) -> DateOrder:
    layout = waiting[0].table.layout
    rows = (own for each in found if isinstance(each, TablePrices) for own in each.rows[:1])
    decided = [own.stamps for own in rows if own.stamps and own.table.layout == layout]
    shown = {stamps.order.order for stamps in decided if stamps.order}
    if len(shown) == 1:
        return DateOrder(shown.pop(), "other files of the same layout show it")
    readings = [each.error.readings for each in waiting]
    readings += [
        Readings(dict.fromkeys(ORDERS, each.wall.astype(float)), False) for each in decided
    ]
    if not shown and (order := order_that_runs_on(readings)):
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
        return read_columns(table, roles, options) or prices
