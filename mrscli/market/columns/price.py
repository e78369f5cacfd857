"""Which column holds the prices."""

import re
from collections.abc import Collection

from mrscli.errors import Option
from mrscli.market.columns.naming import named_column, titles_of
from mrscli.market.columns.time import find_time
from mrscli.market.problems import NoPricesError, quoted
from mrscli.market.tables import names
from mrscli.market.tables.numbers import holds_numbers, is_missing
from mrscli.market.tables.table import Table
from mrscli.options.reading import ReadOptions

PriceColumns = dict[str | None, int]
"""The position of each region's prices in a wide table. Any other table has one, under None."""

_FORECAST_RUN = re.compile(
    r"(predispatch|p5min|pd|forecast)?run(date)?time|predispatchseqno|forecast(ed)?(at|time|date)"
)
_PART_OF_A_PRICE = re.compile("loss|congestion|systemenergy|component")


def find_prices(table: Table, options: ReadOptions) -> PriceColumns:
    if options.time_column is None:
        _refuse_forecasts(table)
    if options.column is not None:
        return {None: named_column(table, options.column, "column")}
    best = next((name for name in names.PRICE_NAMES if name in table.names), None)
    candidates = [position for position, name in enumerate(table.names) if name == best]
    if best == "value" and not holds_numbers(table, candidates[0]) and _hinted_numbers(table):
        candidates = []  # It names the kind of figure, such as LMP.
    if len(candidates) == 1:
        return {None: candidates[0]}
    return _columns_of_regions(table, options.regions) or {None: _likeliest(table, candidates)}


def rival_prices(table: Table, chosen: int, taken: Collection[int]) -> list[int]:
    """Return the other columns that could have been meant. `taken` are in use as something else."""
    if table.publisher.has_fixed_format:
        return []
    name = table.names[chosen]
    is_surely_named = name in names.PRICE_NAMES and name != "value"
    possible = _hinted_numbers(table) if is_surely_named else _columns_of_numbers(table)
    others = [at for at in possible if at != chosen and at not in taken]
    return [at for at in others if not _is_other_figure(table, at)]


def _is_other_figure(table: Table, position: int) -> bool:
    name = table.names[position]
    is_count = name in names.NOT_PRICES or names.CLOCK_NAME.fullmatch(name)
    return bool(is_count or names.ENERGY_UNIT.search(table.header[position]))


def _columns_of_numbers(table: Table) -> list[int]:
    return [
        position
        for position, title in enumerate(table.header)
        if title and not table.is_label(position) and holds_numbers(table, position)
        if not all(map(is_missing, table.examples(position)))
    ]


def _hinted_numbers(table: Table) -> list[int]:
    numbers = _columns_of_numbers(table)
    return [
        at
        for at in numbers
        if table.names[at] == "value" or names.PRICE_HINT.search(table.header[at])
    ]


def _refuse_forecasts(table: Table) -> None:
    for title, name in zip(table.header, table.names, strict=True):
        if _FORECAST_RUN.fullmatch(name):
            raise NoPricesError(
                f"{table.file} holds forecasts, as its column {quoted(title)} shows; "
                "give a file of actual prices"
            )


def _columns_of_regions(table: Table, regions: list[str]) -> PriceColumns:
    found: PriceColumns = {}
    for region in regions:
        wanted = names.squeezed(region)
        exact = [at for at, name in enumerate(table.names) if name == wanted]
        alike = [
            at
            for at, name in enumerate(table.names)
            if names.same_region(name, wanted)
            or region in re.split(r"[\s_()\[\]]", table.header[at].upper())
        ]
        if exact or len(alike) == 1:
            found[region] = (exact or alike)[0]
    return found


def _likeliest(table: Table, candidates: list[int]) -> int:
    """Choose among columns with the same name, or else among those whose names suggest prices."""
    time = find_time(table, None)
    numeric = [
        position
        for position, title in enumerate(table.header)
        if title and holds_numbers(table, position) and not (time and position in time.positions)
    ]
    candidates = candidates or [at for at in numeric if _suggests_prices(table, at)]
    if len(candidates) > 1:
        columns = table.read(candidates)
        candidates = [at for at in candidates if not columns[at].where(is_missing).all()]
    whole = [at for at in candidates if not _PART_OF_A_PRICE.search(table.names[at])]
    likeliest = whole or candidates
    if len(likeliest) == 1:
        return likeliest[0]
    if not table.has_header:
        raise NoPricesError(
            f"{table.file} has no header to say which of its {len(table.header)} columns is the "
            "price; add one, or give ",
            Option("column"),
            " the column's number, from 1",
        )
    problem = "several columns that may be prices" if candidates else "no column named as a price"
    choices = titles_of(table, candidates or numeric or range(len(table.header)))
    raise NoPricesError(
        f"{table.file} has {problem}; give ", Option("column"), f" one of {choices}"
    )


def _suggests_prices(table: Table, position: int) -> bool:
    title = table.header[position]
    is_unnamed_series = title == "0" and len(table.header) == 2
    is_caiso = title == "MW" and "lmptype" in table.names  # It heads every kind of value so.
    is_hinted = bool(names.PRICE_HINT.search(title))
    return not table.has_header or is_hinted or is_unnamed_series or is_caiso
