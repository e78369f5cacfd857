"""A table to its stamped prices, region by region. Every layout passes through here."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mrscli.aliases import Bools, Floats, Ints
from mrscli.errors import DataError, Option
from mrscli.market import limits
from mrscli.market.choices import record
from mrscli.market.columns import status
from mrscli.market.columns.body import read_body
from mrscli.market.columns.price import PriceColumns
from mrscli.market.columns.regions import read_regions, refuse_strays
from mrscli.market.columns.roles import ColumnRoles, find_roles
from mrscli.market.columns.stamps import Stamps, read_stamps
from mrscli.market.problems import listed, quoted
from mrscli.market.tables import names
from mrscli.market.tables.numbers import mark_zeros, parse_numbers
from mrscli.market.tables.table import Column, Table
from mrscli.options.reading import ReadOptions


@dataclass(frozen=True, kw_only=True)
class PriceRows:
    """What one table says about one region."""

    table: Table
    lines: Ints
    stamps: Stamps | None  # None where the rows are only steps.
    price: Floats
    demand: Floats
    revision: Ints  # Larger for a row that was written later.
    region: str | None = None
    dropped: Counter[str] = field(default_factory=Counter)  # The rows left out, by reason.
    demand_error: DataError | None = None  # It stops only the work that uses demand.

    def take(self, rows: Bools) -> Self:
        if rows.all():
            return self
        return replace(
            self,
            lines=self.lines[rows],
            stamps=self.stamps and self.stamps.take(rows),
            price=self.price[rows],
            demand=self.demand[rows],
            revision=self.revision[rows],
        )


@dataclass(frozen=True)
class TablePrices:
    """The rows that were asked for, and what to say if there are none."""

    rows: list[PriceRows] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)  # All that the table names.
    roles: ColumnRoles | None = None  # The columns that the rows came from.
    unmatched: DataError | None = None  # Says that no row has the value that `where` asks for.


def read_prices(table: Table, prices: PriceColumns, options: ReadOptions) -> TablePrices | None:
    """Return the settled prices and the demand, or None if the table has no rows."""
    return read_columns(table, find_roles(table, prices, options), options)


def read_columns(table: Table, roles: ColumnRoles, options: ReadOptions) -> TablePrices | None:
    columns, footer_rows = read_body(table, roles.time, roles.values, roles.labels)
    if not len(columns[roles.values[0]]):
        return None
    for position, allowed in roles.conditions.items():
        matching = _has_value(columns[position], allowed)
        if not matching.any():
            return TablePrices(unmatched=_unmatched(columns[position], allowed))
        columns = _take(columns, matching)

    found = _by_region(columns, roles, options)
    for rows in found.rows:
        rows.dropped["in a footer"] = footer_rows
    return replace(found, roles=roles)


def _by_region(columns: dict[int, Column], roles: ColumnRoles, options: ReadOptions) -> TablePrices:
    if roles.region is not None and (regions := read_regions(columns[roles.region])):
        wanted = _wanted(regions.names, options.regions, columns[roles.region])
        if not wanted:
            return TablePrices(regions=regions.names)
        is_wanted = np.bincount(wanted, minlength=len(regions.names)).astype(bool)[regions.of_row]
        whole, unwanted = _parse(_take(columns, is_wanted), roles, roles.prices[None], options)
        if not options.regions:
            refuse_strays(regions, columns[roles.region], whole.stamps)
        of_row = regions.of_row[is_wanted]
        rows = [_settled(whole, regions.names[n], unwanted, of_row == n) for n in wanted]
        return TablePrices(rows, regions.names)
    rows = []
    for region, position in roles.prices.items():
        whole, unwanted = _parse(columns, roles, position, options)
        every_row = np.ones(len(whole.lines), np.bool_)
        rows.append(_settled(whole, region or whole.table.publisher.region, unwanted, every_row))
    return TablePrices(rows, [part.region for part in rows if part.region])


def _take(columns: dict[int, Column], rows: Bools) -> dict[int, Column]:
    return {position: column.take(rows) for position, column in columns.items()}


def _has_value(column: Column, allowed: list[str]) -> Bools:
    folded = {value.casefold() for value in allowed}
    return column.where(lambda text: text.casefold() in folded)


def _unmatched(column: Column, allowed: list[str]) -> DataError:
    return DataError(
        f"{column.table.file} has no row with {listed(map(quoted, allowed))} in column "
        f"{quoted(column.title)}; give ",
        Option("where"),
        f" one of {listed(map(quoted, column.distinct()[0]))}",
    )


def _wanted(held: list[str], asked: list[str], column: Column) -> list[int]:
    """Return the positions in `held` of the regions asked for, or else of all."""
    if asked:
        return [n for n, name in enumerate(held) if any(names.same_region(name, a) for a in asked)]
    if len(held) > limits.MAX_REGIONS:
        problem = f"is one of over {limits.MAX_REGIONS:,} regions; choose with "
        raise column.error(0, problem, Option("region"))
    return list(range(len(held)))


def _parse(
    columns: dict[int, Column], roles: ColumnRoles, price: int, options: ReadOptions
) -> tuple[PriceRows, dict[str, Bools]]:
    """Return every row, and those that are not settled prices, under the reason."""
    column = columns[price]
    flags = {role: columns[position] for role, position in roles.status.items()}
    prices = parse_numbers(column, options.decimal)
    stamps = read_stamps(columns, roles.time, options) if roles.time else None
    order = stamps.order if stamps else None
    if order:
        record("date order", order.order, order.reason, order.order)
    rows = PriceRows(
        table=column.table,
        lines=column.lines,
        price=prices,
        stamps=stamps,
        demand=np.full(len(column), np.nan),
        revision=status.revisions(flags, len(column), order.order if order else options.date_order),
    )
    if roles.demand is not None:
        try:
            rows = replace(rows, demand=parse_numbers(columns[roles.demand], options.decimal))
        except DataError as error:
            # Its zeros are still needed, to tell filler from prices.
            zeros = np.where(mark_zeros(columns[roles.demand]), 0.0, np.nan)
            rows = replace(rows, demand=zeros, demand_error=error)
    return rows, status.unwanted_rows(flags)


def _settled(
    rows: PriceRows, region: str | None, unwanted: dict[str, Bools], own: Bools
) -> PriceRows:
    """Return a region's `own` rows without the unwanted ones, and with a count of those."""
    dropped = Counter({"in a footer": 0})
    for reason, marked in unwanted.items():
        dropped[reason] = int((own & marked).sum())
        own = own & ~marked
    return replace(rows.take(own), region=region, dropped=dropped)
