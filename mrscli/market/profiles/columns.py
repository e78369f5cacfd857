"""Which column of a table holds a profile."""

import re

from mrscli.errors import DataError, Option
from mrscli.market.columns.naming import named_column, titles_of
from mrscli.market.columns.status import find_status
from mrscli.market.columns.time import find_time, holds_dates
from mrscli.market.profiles.units import unit_in
from mrscli.market.series_tables import value_positions
from mrscli.market.tables import names
from mrscli.market.tables.numbers import holds_numbers
from mrscli.market.tables.table import Table
from mrscli.options.reading import ReadOptions

_PROFILE_HINT = re.compile(
    "load|demand|gen|output|power|energy|usage|consum|produc|scada|import|export|volume|^value$"
)
_IDENTIFIER = re.compile("nmi|(site|meter|customer|account)?(id|no|number|serial)")


def find_readings(table: Table, options: ReadOptions) -> int:
    """Return the position of the readings. Among several that may be meant, the user must say."""
    time = find_time(table, options.time_column)
    if time is None:
        raise DataError(
            f"{table.file} has no dates, and a profile needs them; name their column with ",
            Option("time_column"),
        )
    if table.is_reshaped:
        return len(table.header) - 1
    if options.column is not None:
        return named_column(table, options.column, "column")
    taken = [*find_status(table).values()]
    taken += [named_column(table, title, "where") for title in options.conditions]
    numeric = [at for at in value_positions(table, time) if at not in taken]
    numeric = [at for at in numeric if holds_numbers(table, at) and not holds_dates(table, at)]
    possible = [at for at in numeric if not _is_other_figure(table, at)]
    hinted = [at for at in possible if _suggests_profile(table, at)]
    filled = [at for at in possible if table.examples(at)]
    likeliest = hinted or filled or possible
    if len(likeliest) == 1:
        return likeliest[0]
    problem = "several columns that may be the profile" if likeliest else "no column of readings"
    choices = titles_of(table, likeliest or range(len(table.header)))
    raise DataError(f"{table.file} has {problem}; give ", Option("column"), f" one of {choices}")


def _is_other_figure(table: Table, position: int) -> bool:
    name = table.names[position]
    is_price = names.PRICE_HINT.search(table.header[position])
    return bool(is_price or name in names.NOT_PRICES or _IDENTIFIER.fullmatch(name))


def _suggests_profile(table: Table, position: int) -> bool:
    return bool(unit_in(table.header[position]) or _PROFILE_HINT.search(table.names[position]))
