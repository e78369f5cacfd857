"""Finding the column that a user names."""

import re
from collections.abc import Iterable

from mrscli.errors import DataError, Option
from mrscli.market.problems import NoPricesError, listed, quoted
from mrscli.market.tables.names import plain, squeezed
from mrscli.market.tables.table import Table


def named_column(table: Table, wanted: str, option: str) -> int:
    matches = columns_like(table, str(wanted))
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise DataError(
            f"{table.file} has several columns like {quoted(wanted)} "
            f"({titles_of(table, matches)}); give ",
            Option(option),
            " a whole name, or the column's number, from 1",
        )
    raise NoPricesError(
        f"{table.file} has no column {quoted(str(wanted))}; give ",
        Option(option),
        f" one of {titles_of(table, range(len(table.header)))}",
    )


def columns_like(table: Table, wanted: str) -> list[int]:
    """Return the columns that `wanted` names most closely: in full, by number, or by its start."""
    key = squeezed(wanted)
    columns = list(enumerate(table.header))
    return (
        [at for at, title in columns if title == wanted]
        or [at for at, title in columns if key and key in (squeezed(title), plain(title))]
        or [at for at, _ in columns if key == str(at + 1)]
        or [at for at, title in columns if key and key in _leading_words(title)]
    )


def _leading_words(title: str) -> set[str]:
    return {squeezed(title[: gap.start()]) for gap in re.finditer(r"[^\w.]", title[:200])}


def titles_of(table: Table, positions: Iterable[int]) -> str:
    return listed(quoted(table.header[at], 30) for at in positions if table.header[at])
