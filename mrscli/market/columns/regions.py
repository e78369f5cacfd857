"""Which region each row of a long table is of."""

from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.errors import Option
from mrscli.market.clock import DAY
from mrscli.market.columns.stamps import Stamps
from mrscli.market.columns.time import TimeColumns
from mrscli.market.problems import counted, quoted
from mrscli.market.tables import names
from mrscli.market.tables.dates import looks_like_date
from mrscli.market.tables.numbers import holds_numbers, is_missing
from mrscli.market.tables.table import Column, Table

_MOST_STRAY_ROWS = 3
_FEWEST_ROWS_BESIDE_A_STRAY = 20


class RowRegions(NamedTuple):
    names: list[str]  # In capitals.
    of_row: Ints  # Positions in `names`.


def find_regions(table: Table, time: TimeColumns | None, wanted: list[str]) -> int | None:
    """Return the position of the column of regions, if there is one."""
    usual = table.find(names.REGION_NAMES)
    sure = [usual] if usual is not None and table.examples(usual) else []
    if sure and _groups_other_places(table, sure[0]):
        sure = []
    if sure and (not wanted or _holds_any(table, sure[0], wanted)):
        return sure[0]
    rest = [
        at for at in range(len(table.header)) if at != usual and not (time and at in time.positions)
    ]
    worded = [at for at in rest if _holds_words(table, at)]
    named = [
        at for at in rest if names.PLACE_NAME.fullmatch(table.names[at]) and table.examples(at)
    ]
    sure += [at for at in named if at in worded]
    possible = [at for at in worded if names.POSSIBLE_PLACE_NAME.fullmatch(table.names[at])] + named
    if wanted:
        holders = (at for at in (*sure, *worded, *named) if _holds_any(table, at, wanted))
        return next(holders, next(iter(sure + possible), usual))
    if sure:
        return sure[0]
    # A folder's name is the same on every row of a file, so its times cannot show what it is.
    labels = (at for at in possible if table.is_label(at))
    telling = (at for at in possible if time and tells_rows_apart(table, time, at))
    return next(chain(telling, labels), usual)


def read_regions(column: Column) -> RowRegions | None:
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
    """Name a mistyped cell, which would otherwise be a region with too few prices for anything."""
    counts = np.bincount(regions.of_row)
    is_large = counts >= _FEWEST_ROWS_BESIDE_A_STRAY
    for stray in np.flatnonzero(counts <= _MOST_STRAY_ROWS) if is_large.any() else ():
        rows = np.flatnonzero(regions.of_row == stray)
        if stamps and _is_daily(stamps):
            # A region may have only begun. A mistyped one leaves a hole in another.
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


def _groups_other_places(table: Table, position: int) -> bool:
    """Say if a column gives the zone of each node, and is blank on the zones' own rows."""
    has_finer = any(
        names.PLACE_NAME.fullmatch(name) and at != position and _holds_words(table, at)
        for at, name in enumerate(table.names)
    )
    return has_finer and bool(table.read([position])[position].where(is_missing).any())


def _holds_words(table: Table, position: int) -> bool:
    examples = table.examples(position)
    is_full = len(examples) > len(table.sample) / 2 and not table.is_prose(position)
    return is_full and not holds_numbers(table, position) and not looks_like_date(examples[0])


def _holds_any(table: Table, position: int, wanted: list[str]) -> bool:
    def holds(texts: list[str]) -> bool:
        return any(names.same_region(text.upper(), name) for text in texts for name in wanted)

    return holds(table.examples(position)) or holds(table.read([position])[position].distinct()[0])


def tells_rows_apart(table: Table, time: TimeColumns, position: int) -> bool:
    """Say if the same times come again under another of the column's values."""
    columns = table.read([*time.positions, position])
    codes = pd.DataFrame({at: column.distinct()[1] for at, column in columns.items()})
    repeats = codes.drop_duplicates().duplicated(list(time.positions))
    return bool(repeats.mean() > 0.25)
