"""Which columns of a table hold the price, the region and the status of each row."""

import re
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import Message, NoPricesError, Option, counted, listed, quoted
from mrscli.options.reading import ReadOptions
from mrscli.reading import tables
from mrscli.reading.cells import (
    holds_numbers,
    is_missing,
    looks_like_date,
    parse_times,
    period_number,
)
from mrscli.reading.choices import AS_GIVEN, record_choice
from mrscli.reading.clock import DAY
from mrscli.reading.publisher import Unwanted
from mrscli.reading.stamps import Stamps
from mrscli.reading.tables import Column, Table, named_column, titles_of
from mrscli.reading.time_columns import TimeColumns, find_time, find_time_or_months, time_notes
from mrscli.series import Bools, Ints

PriceColumns = dict[str | None, int]
"""The position of each region's prices in a wide table. Any other table has one, under None."""

_FORECAST_RUN = re.compile(
    r"(predispatch|p5min|pd|forecast)?run(date)?time|predispatchseqno|forecast(ed)?(at|time|date)"
)
_PART_OF_A_PRICE = re.compile("loss|congestion|systemenergy|component")
_ENERGY_UNIT = re.compile(r"[\[(][MkG]Wh?[\])]")


class ColumnRoles(NamedTuple):
    """The positions of the columns that matter."""

    prices: PriceColumns
    time: TimeColumns | None
    demand: int | None
    region: int | None
    status: list[int]
    conditions: dict[int, list[str]]
    notes: list[Message]  # One for each guess that the user should check.

    @property
    def values(self) -> list[int]:
        return [*self.prices.values(), *([] if self.demand is None else [self.demand])]

    @property
    def labels(self) -> list[int]:
        region = [] if self.region is None else [self.region]
        return [*region, *self.status, *self.conditions]


def find_prices(table: Table, options: ReadOptions) -> PriceColumns:
    for title, name in zip(table.header, table.names, strict=True):
        if options.time_column is None and _FORECAST_RUN.fullmatch(name):
            raise NoPricesError(
                f"{table.file} holds forecasts, as its column {quoted(title)} shows; "
                "give a file of actual prices"
            )
    if options.column is not None:
        return {None: named_column(table, options.column, "column")}
    if (declared := table.find([table.publisher.price])) is not None:
        return {None: declared}
    best = next((name for name in tables.PRICE_NAMES if name in table.names), None)
    candidates = [position for position, name in enumerate(table.names) if name == best]
    if best == "value" and not holds_numbers(table, candidates[0]) and _hinted_numbers(table):
        candidates = []  # This "value" column names the kind of figure, such as LMP.
    if len(candidates) == 1:
        return {None: candidates[0]}
    return _columns_of_regions(table, options.regions) or {
        None: _likeliest_price(table, candidates)
    }


def _columns_of_regions(table: Table, regions: list[str]) -> PriceColumns:
    found: PriceColumns = {}
    for region in regions:
        wanted = tables.squeezed(region)
        exact = [at for at, name in enumerate(table.names) if name == wanted]
        alike = [
            at
            for at, name in enumerate(table.names)
            if tables.same_region(name, wanted)
            or region in re.split(r"[\s_()\[\]]", table.header[at].upper())
        ]
        if exact or len(alike) == 1:
            found[region] = (exact or alike)[0]
    return found


def _likeliest_price(table: Table, candidates: list[int]) -> int:
    """Choose among columns with the same name, or else among those whose names suggest prices."""
    time = find_time(table, None)
    others = [
        position
        for position, title in enumerate(table.header)
        if title and not (time and position in time.positions)
    ]
    numeric = [position for position in others if holds_numbers(table, position)]
    candidates = candidates or [at for at in numeric if _suggests_prices(table, at)]
    if not candidates and len(others) == 1 == len(numeric) and _may_be_prices(table, others[0]):
        return others[0]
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
    return not table.has_header or is_unnamed_series or bool(tables.PRICE_HINT.search(title))


def is_named_as_price(table: Table, position: int) -> bool:
    """Say if there is more reason to take a column than that no other holds numbers."""
    is_known = table.names[position] in (*tables.PRICE_NAMES, table.publisher.price)
    return is_known or _suggests_prices(table, position)


def _may_be_prices(table: Table, position: int) -> bool:
    """The only column beside the times is taken, unless it is known to be something else."""
    name = table.names[position]
    is_energy = name in tables.DEMAND_NAMES or re.search("[kmg]wh?$", name)
    is_other = is_energy or _is_other_figure(table, position) or table.publisher.name
    return bool(table.examples(position) and not is_other)


def _hinted_numbers(table: Table) -> list[int]:
    numbers = _columns_of_numbers(table)
    return [
        at
        for at in numbers
        if table.names[at] == "value" or tables.PRICE_HINT.search(table.header[at])
    ]


def _columns_of_numbers(table: Table) -> list[int]:
    return [
        position
        for position, title in enumerate(table.header)
        if title and not table.is_label(position) and holds_numbers(table, position)
        if not all(map(is_missing, table.examples(position)))
    ]


def find_roles(table: Table, prices: PriceColumns, options: ReadOptions) -> ColumnRoles:
    """Find and record the columns that go with `prices`, which is empty if none were found."""
    time = find_time_or_months(table, options.time_column)
    _record_time(table, time, options)
    conditions = options.conditions.items()
    roles = ColumnRoles(
        prices=prices,
        time=time,
        demand=_find_demand(table, options.demand_column),
        region=None if any(prices) else find_regions(table, time, options.regions),
        status=status_columns(table),
        conditions={named_column(table, title, "where"): values for title, values in conditions},
        notes=[],
    )
    if roles.region is not None:
        record_choice("region column", table.header[roles.region], "it names places")
    for position, values in roles.conditions.items():
        record_choice("rows kept", f"{table.header[position]} is {listed(values)}", AS_GIVEN)
    notes = _price_notes(table, roles, options) if prices else []
    notes += [] if options.time_column else time_notes(table, time, roles.values)
    return roles._replace(notes=notes)


def _record_time(table: Table, time: TimeColumns | None, options: ReadOptions) -> None:
    if time is None:
        record_choice("time column", "none", "no column holds dates, so rows are steps")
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
    can_be_named = all(titles) and not table.is_reshaped
    setting = options.time_column or (",".join(titles) if can_be_named else None)
    shown = ", ".join(title or "the index" for title in titles)
    record_choice("time column", shown, "; ".join(reasons), setting)


def _find_demand(table: Table, asked: str | None) -> int | None:
    if asked is not None:
        position = named_column(table, asked, "demand_column")
        record_choice("demand column", table.header[position], AS_GIVEN, asked)
        return position
    usual = table.find(tables.DEMAND_NAMES)
    if usual is None or not holds_numbers(table, usual):
        record_choice("demand column", "none", "no column is named as demand")
        return None
    title = table.header[usual]
    record_choice("demand column", title, "it is named as demand", title)
    return usual


def _price_notes(table: Table, roles: ColumnRoles, options: ReadOptions) -> list[Message]:
    """Record the choice of prices, and return a note if there were others to choose from."""
    chosen = roles.prices.get(None)
    if table.is_reshaped:
        record_choice("price column", "one for each hour", "the titles count the hours of a day")
    elif chosen is None:
        titles = listed(table.header[at] for at in roles.prices.values())
        record_choice("price column", titles, "each is named as a region that was asked for")
    elif options.column is not None:
        record_choice("price column", table.header[chosen], AS_GIVEN, options.column)
    elif table.names[chosen] == table.publisher.price:
        factor = table.publisher.price_factor
        scaled = f"; it is multiplied by {factor:.4g}" if factor != 1 else ""
        record_choice("price column", table.header[chosen], f"the publisher's price{scaled}")
    else:
        return _guessed_price_notes(table, roles, chosen)
    return []


def _guessed_price_notes(table: Table, roles: ColumnRoles, chosen: int) -> list[Message]:
    title = table.header[chosen]
    rivals = titles_of(table, _rival_prices(table, roles, chosen))
    reason = "its name suggests a price"
    if table.names[chosen] in tables.PRICE_NAMES:
        reason = "it is named as the price"
    elif not (table.has_header and is_named_as_price(table, chosen)):
        reason = "it is the only column of numbers"
    record_choice("price column", title, f"{reason}; not {rivals}" if rivals else reason, title)
    if not rivals and is_named_as_price(table, chosen):
        return []
    beside = f"not {rivals}" if rivals else "the only column of numbers"
    guess = f"took the prices from {titles_of(table, [chosen])}, {beside}"
    return [Message(f"{guess}; if that is wrong, give ", Option("column"))]


def _rival_prices(table: Table, roles: ColumnRoles, chosen: int) -> list[int]:
    """Return the unused columns that could have been meant as the prices."""
    if table.publisher.has_fixed_format:
        return []
    name = table.names[chosen]
    is_surely_named = name in tables.PRICE_NAMES and name != "value"
    possible = _hinted_numbers(table) if is_surely_named else _columns_of_numbers(table)
    taken = [*roles.values, *roles.labels, *(roles.time.positions if roles.time else ())]
    return [at for at in possible if at not in taken and not _is_other_figure(table, at)]


def _is_other_figure(table: Table, position: int) -> bool:
    name = table.names[position]
    is_count = name in tables.NOT_PRICES or tables.CLOCK_NAME.fullmatch(name)
    return bool(is_count or _ENERGY_UNIT.search(table.header[position]))


# The region of each row.


_POSSIBLE_PLACE_NAME = re.compile(
    r"(?!time).*(name|state|market|site|point|place|city|bus|zone|area|node|region|country)"
    r"(id|code)?"
)
"""Such a column may also hold the name of a holiday, or the state of a price."""
_MOST_STRAY_ROWS = 3
_FEWEST_ROWS_BESIDE_A_STRAY = 20


class RowRegions(NamedTuple):
    names: list[str]  # In capitals.
    of_row: Ints  # Positions in `names`.


def find_regions(table: Table, time: TimeColumns | None, wanted: list[str]) -> int | None:
    """Return the position of the column of regions, if there is one."""
    usual = table.find(tables.REGION_NAMES)
    sure = [usual] if usual is not None and table.examples(usual) else []
    if sure and _groups_other_places(table, sure[0]):
        sure = []
    if sure and (not wanted or _holds_any(table, sure[0], wanted)):
        return sure[0]
    taken = (usual, *(time.positions if time else ()))
    rest = [at for at in range(len(table.header)) if at not in taken]
    worded = [at for at in rest if _holds_words(table, at)]
    named = [
        at for at in rest if tables.PLACE_NAME.fullmatch(table.names[at]) and table.examples(at)
    ]
    sure += [at for at in named if at in worded]
    possible = [at for at in worded if _POSSIBLE_PLACE_NAME.fullmatch(table.names[at])]
    possible += named
    if wanted:
        holders = (at for at in (*sure, *worded, *named) if _holds_any(table, at, wanted))
        return next(holders, next(iter(sure + possible), usual))
    if sure:
        return sure[0]
    # A column made from a folder's name has one value a file, so cannot tell rows apart.
    labels = (at for at in possible if table.is_label(at))
    telling = (at for at in possible if time and tells_rows_apart(table, time, at))
    return next(chain(telling, labels), usual)


def _groups_other_places(table: Table, position: int) -> bool:
    """Say if a column gives the zone of each node, and is blank on the zones' own rows."""
    has_finer = any(
        tables.PLACE_NAME.fullmatch(name) and at != position and _holds_words(table, at)
        for at, name in enumerate(table.names)
    )
    return has_finer and bool(table.column(position).where(is_missing).any())


def _holds_words(table: Table, position: int) -> bool:
    examples = table.examples(position)
    is_full = len(examples) > len(table.sample) / 2 and not table.is_prose(position)
    return is_full and not holds_numbers(table, position) and not looks_like_date(examples[0])


def _holds_any(table: Table, position: int, wanted: list[str]) -> bool:
    def holds(texts: list[str]) -> bool:
        return any(tables.same_region(text.upper(), name) for text in texts for name in wanted)

    return holds(table.examples(position)) or holds(table.column(position).distinct()[0])


def tells_rows_apart(table: Table, time: TimeColumns, position: int) -> bool:
    """Say if the same times come again under another of the column's values."""
    columns = table.read([*time.positions, position])
    codes = pd.DataFrame({at: column.distinct()[1] for at, column in columns.items()})
    repeats = codes.drop_duplicates().duplicated(list(time.positions))
    return bool(repeats.mean() > 0.25)


def parse_regions(column: Column) -> RowRegions | None:
    """Return None for a column that is all blank."""
    texts, positions = column.distinct()
    if all(map(is_missing, texts)):
        return None
    if any(map(is_missing, texts)):
        raise column.error(column.where(is_missing).argmax(), "is not a region; fill it in")
    numbers: dict[str, int] = {}
    of_text = [numbers.setdefault(text.upper(), len(numbers)) for text in texts]
    return RowRegions(list(numbers), np.take(of_text, positions))


def refuse_strays(regions: RowRegions, column: Column, stamps: Stamps | None) -> None:
    """Refuse a mistyped name, which would otherwise become a region with hardly any prices."""
    counts = np.bincount(regions.of_row)
    is_large = counts >= _FEWEST_ROWS_BESIDE_A_STRAY
    for stray in np.flatnonzero(counts <= _MOST_STRAY_ROWS) if is_large.any() else ():
        rows = np.flatnonzero(regions.of_row == stray)
        if stamps and _is_daily(stamps):
            # A new region also has few rows, but only a mistyped one leaves a gap in another.
            on_that_day = regions.of_row[stamps.wall == stamps.wall[rows[0]]]
            if np.isin(np.flatnonzero(is_large), on_that_day).all():
                continue
        usual = regions.names[counts.argmax()]
        raise column.error(
            rows[0],
            f"is the region of only {counted(len(rows), 'row')}, where {quoted(usual)} has "
            f"{counts.max():,}; mend the cell, or choose with ",
            Option("region"),
        )


def _is_daily(stamps: Stamps) -> bool:
    return stamps.period is None and stamps.clock is None and not (stamps.wall % DAY).any()


# The status of each row.


_FORECASTS = tuple(
    Unwanted("forecast", name, "PD|P5|P5MIN|FORECAST|PRE-?DISPATCH")
    for name in ("type", "periodtype")
)
_PRICE = re.compile("price|rrp", re.IGNORECASE)


def status_columns(table: Table) -> list[int]:
    """Return the columns that mark a row as unsettled or as a revision."""
    publisher = table.publisher
    names = [rule.column for rule in (*_FORECASTS, *publisher.unwanted)]
    names += ["metric", *filter(None, [publisher.changed, publisher.run])]
    return [at for at, name in enumerate(table.names) if name in names]


def unwanted_rows(table: Table, columns: dict[int, Column]) -> dict[str, Bools]:
    """Return the rows that are not settled prices, under the reason."""
    unwanted = marked_rows(table, columns, (*_FORECASTS, *table.publisher.unwanted))
    metric = table.find(["metric"])
    if metric is not None and (priced := columns[metric].where(_PRICE.search)).any():
        unwanted["of other metrics"] = ~priced
    return unwanted


def marked_rows(
    table: Table, columns: dict[int, Column], rules: Iterable[Unwanted]
) -> dict[str, Bools]:
    return {
        rule.reason: columns[at].where(re.compile(rule.pattern, re.IGNORECASE).fullmatch)
        for rule in rules
        if (at := table.find([rule.column])) is not None
    }


def revisions(table: Table, columns: dict[int, Column], date_order: str | None) -> Ints:
    """Order the rows by when they were last changed, and then by their run. 0 is unknown."""
    order = np.zeros(len(next(iter(columns.values()))), np.int64)
    if (changed := table.find([table.publisher.changed])) is None:
        return order
    known = columns[changed].where(re.compile(r"\d").search)
    if known.any():
        order[known] = parse_times(columns[changed].take(known), date_order).wall * 1000
    if (run := table.find([table.publisher.run])) is not None:
        order += columns[run].map(lambda text: period_number(text) or 0)
    return order
