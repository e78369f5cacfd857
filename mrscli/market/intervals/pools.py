"""Tables of one layout, joined, so that a series reads the same however it is split."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.market.clock import DAY, SHORTEST_DAY
from mrscli.market.columns.rows import PriceRows
from mrscli.market.columns.stamps import Stamps
from mrscli.market.intervals.lengths import run_starts
from mrscli.market.tables.publisher import Publisher
from mrscli.market.tables.table import Table

_MOST_SHARED_STAMPS = 12
"""Pieces of one series can share this many: the five minutes of an hour that comes twice."""
_ARRAYS = ("price", "demand", "revision", "table", "line")


@dataclass(frozen=True, kw_only=True)
class Pool:
    """One region's rows from tables of one layout. Each table's rows lie together."""

    stamps: Stamps
    price: Floats
    demand: Floats
    revision: Ints
    table: Ints  # Positions in `tables`.
    line: Ints
    tables: Sequence[Table]  # All the region's, of any layout.
    midnights: Ints | None = None  # Given where periods are numbered from midnight.

    def __len__(self) -> int:
        return len(self.line)

    @property
    def first_table(self) -> Table:
        return self.tables[int(self.table[0])]

    @property
    def publisher(self) -> Publisher:
        return self.first_table.publisher

    @property
    def firsts(self) -> Ints:
        """The row at which each table begins."""
        return run_starts(self.table)

    def with_wall(self, wall: Ints) -> Self:
        return replace(self, stamps=replace(self.stamps, wall=wall))

    def take(self, rows: Bools | Ints) -> Self:
        if rows.dtype == np.bool_ and rows.all():
            return self
        return replace(
            self,
            stamps=self.stamps.take(rows),
            midnights=None if self.midnights is None else self.midnights[rows],
            **{name: getattr(self, name)[rows] for name in _ARRAYS},
        )

    def place(self, row: int | np.integer) -> str:
        return self.tables[int(self.table[row])].place(self.line[row])


def pools_of(dated: Sequence[PriceRows]) -> list[Pool]:
    tables = [rows.table for rows in dated]
    layouts = defaultdict(list)
    for number, rows in enumerate(dated):
        assert rows.stamps is not None
        layouts[rows.table.layout, rows.stamps.form].append(number)
    pools = []
    for numbers in layouts.values():
        own = [dated[number] for number in numbers]
        pool = Pool(
            stamps=Stamps.joined([rows.stamps for rows in own if rows.stamps]),
            price=np.concatenate([rows.price for rows in own]),
            demand=np.concatenate([rows.demand for rows in own]),
            revision=np.concatenate([rows.revision for rows in own]),
            table=np.repeat(numbers, [len(rows.lines) for rows in own]),
            line=np.concatenate([rows.lines for rows in own]),
            tables=tables,
        )
        pools.append(pool)
    return pools


def daily_rows(pool: Pool) -> Bools:
    """Mark the rows of the tables that have a row a day, since daily and finer files can mix."""
    wall = pool.stamps.wall
    if not pool.stamps.has_clock or pool.publisher.has_fixed_format:
        return np.full(len(pool), not pool.stamps.has_clock)
    distinct, of_row = np.unique(wall, return_inverse=True)
    if len(distinct) == 1:
        return np.full(len(pool), not pool.publisher.is_operator and wall[0] % DAY == 0)
    is_wide = np.diff(distinct) >= SHORTEST_DAY
    if is_wide.all() or len(pool.firsts) == 1 or not is_wide.any():
        return np.full(len(pool), is_wide.all())
    # A file of one hour from each day is not daily, and shows it by the rows around its own.
    stands_alone = (np.append(True, is_wide) & np.append(is_wide, True))[of_row]
    is_daily = np.zeros(len(pool), np.bool_)
    for table in np.unique(pool.table[stands_alone]):
        own = pool.table == table
        gaps = np.diff(np.unique(wall[own]))
        is_daily[own] = gaps.min() >= SHORTEST_DAY if len(gaps) else wall[own][0] % DAY == 0
    return is_daily


def separate_series(pool: Pool) -> list[Pool]:
    """Set apart each table that repeats others' times: it is no piece of their series."""
    wall = pool.stamps.wall
    opens = np.minimum.reduceat(wall, pool.firsts)
    closes = np.maximum.reduceat(wall, pool.firsts)
    order = np.argsort(opens)
    if (opens[order][1:] >= np.maximum.accumulate(closes[order])[:-1]).all():
        return [pool]
    stamps = pd.DataFrame({"table": pool.table, "wall": wall}).drop_duplicates()
    shared = stamps["table"][stamps["wall"].duplicated(keep=False)].value_counts()
    apart = sorted(shared.index[shared > _MOST_SHARED_STAMPS])
    is_piece = ~np.isin(pool.table, apart)
    series = [pool.take(pool.table == table) for table in apart]
    return [*series, pool.take(is_piece)] if is_piece.any() else series


def as_one_table(pool: Pool) -> Pool:
    """Order the tables by their days, which way their rows run. Within a day, names decide."""
    days = pool.stamps.wall // DAY
    firsts = pool.firsts
    steps = np.delete(np.sign(np.diff(pool.stamps.wall)), firsts[1:] - 1)
    signed = days if steps.sum() >= 0 else -days
    sizes = np.diff(firsts, append=len(pool))
    opens = np.minimum.reduceat(signed, firsts).repeat(sizes)
    closes = np.maximum.reduceat(signed, firsts).repeat(sizes)
    return pool.take(np.lexsort((closes, opens)))
