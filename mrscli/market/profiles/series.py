"""Parting a profile's tables into series: the rows that `where` keeps, by site and channel."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mrscli.errors import DataError, Option, listed, quoted
from mrscli.market.profiles.units import NOT_REAL_POWER
from mrscli.publishers.declared import MeterData
from mrscli.publishers.nem12 import without_checksum
from mrscli.reading.rows import no_row_with
from mrscli.reading.tables import Column, Table, named_column, plain, with_cells
from mrscli.reading.time_columns import find_time, read_body
from mrscli.series import Ints

TAKEN, SENT = 1, -1
_FLOWS = {
    "sponge|soak": TAKEN,  # Tariffs for what is used at midday, which are named for solar power.
    r"export|feed.?in|generat|solar|(^|#)[BA]\d$": SENT,
    r"import|consum|usage|general|controlled|peak|shoulder|(^|#)[ED]\d$": TAKEN,
}
_REACTIVE = re.compile(r"#[QK]\d$", re.IGNORECASE)


class SeriesName(NamedTuple):
    site: tuple[str, ...] = ()  # In lower case, as are the channels.
    channel: tuple[str, ...] = ()
    flow: int | None = None  # `TAKEN` or `SENT`, where the publisher says which.


class IndexedTable:
    """A table that is cut into cells once, however many positions take rows from it."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._groups: dict[tuple[int, ...], dict[tuple[str, ...], Ints]] = {}

    @cached_property
    def columns(self) -> dict[int, Column]:
        table = self.table
        if not isinstance(table.publisher, MeterData):
            return table.read(table.short_columns)
        # Every row is of some channel here, so empty rows and totals must go first.
        own = [at for at in table.short_columns if not table.is_label(at)]
        return read_body(table, find_time(table, None), own, table.short_columns).columns

    def groups(self, positions: tuple[int, ...]) -> dict[tuple[str, ...], Ints]:
        """Return the rows that have each set of values in these columns, in lower case."""
        if positions not in self._groups:
            labels = pd.DataFrame({at: _folded(self.columns[at]) for at in positions})
            found = labels.groupby(list(labels), observed=True, sort=False).indices
            self._groups[positions] = {
                tuple(map(str, key if isinstance(key, tuple) else [key])): np.asarray(rows)
                for key, rows in found.items()
            }
        return self._groups[positions]

    def take(self, rows: Ints) -> Table:
        table = self.table
        blank = pa.repeat("", len(rows))
        cells = [
            self.columns[at].cells.take(rows) if at in self.columns else blank
            for at in range(len(table.header))
        ]
        lines = next(iter(self.columns.values())).lines[rows]
        return with_cells(table, table.header, cells, lines)


def _key_of(title: str, text: str) -> str:
    """A name is the same in any case, with leading zeros, and as an NMI with its check digit."""
    text = without_checksum(text) if plain(title) == "nmi" else text
    return (text.lstrip("0") or "0") if text.isdecimal() else text.casefold()


def _folded(column: Column) -> pd.Series:
    texts, positions = column.distinct()
    return pd.Series(
        pd.Categorical([_key_of(column.title, text) for text in texts]).take(positions)
    )


class Part(NamedTuple):
    """The rows of one series in one table. They are copied only when they are needed."""

    source: IndexedTable
    rows: Ints | None = None  # None for all of them.

    def table(self) -> Table:
        return self.source.table if self.rows is None else self.source.take(self.rows)


def find_series(
    tables: Sequence[IndexedTable], conditions: Mapping[str, list[str]]
) -> dict[SeriesName, list[Part]]:
    series = defaultdict(list)
    for source in tables:
        for name, part in _parts_of(source, conditions):
            series[name].append(part)
    for title, values in conditions.items():
        _check_rows_have(tables, title, values)
    if not series:
        raise DataError(f"{tables[0].table.file} has no row to read; check ", Option("where"))
    _refuse_mixed_flows([part for parts in series.values() for part in parts])
    return dict(series)


def _parts_of(
    source: IndexedTable, conditions: Mapping[str, list[str]]
) -> Iterator[tuple[SeriesName, Part]]:
    table, publisher = source.table, source.table.publisher
    named = {named_column(table, title, "where"): values for title, values in conditions.items()}
    allowed = {at: {_key_of(table.header[at], each) for each in own} for at, own in named.items()}
    sites, channels = list(allowed), []
    if isinstance(publisher, MeterData):
        channels = _positions(table, publisher.channel)
        sites = [at for at in sites if at not in channels] + _positions(table, [publisher.meter])
    positions = tuple(dict.fromkeys([*allowed, *sites, *channels]))
    if not positions:
        yield SeriesName(), Part(source)
        return
    for values, rows in source.groups(positions).items():
        value_in = dict(zip(positions, values, strict=True))
        if any(value_in[at] not in own for at, own in allowed.items()):
            continue
        site = tuple(value_in[at] for at in dict.fromkeys(sites))
        name = SeriesName(site, tuple(value_in[at] for at in channels))
        if isinstance(publisher, MeterData) and publisher.flow:
            yield from _with_flow(
                name, source, rows, publisher, is_chosen=bool(allowed.keys() & channels)
            )
        else:
            yield name, Part(source, rows)


def _positions(table: Table, names: Sequence[str | None]) -> list[int]:
    return [at for name in names if (at := table.find([name])) is not None]


def _with_flow(
    name: SeriesName, source: IndexedTable, rows: Ints, publisher: MeterData, *, is_chosen: bool
) -> Iterator[tuple[SeriesName, Part]]:
    """A channel of unknown flow is refused, unless the user chose it."""
    columns = [source.columns[at] for at in _positions(source.table, publisher.flow)]
    labels = [column.text(rows[0]) for column in columns]
    if any(_REACTIVE.search(label) or NOT_REAL_POWER.search(label) for label in labels):
        return
    flow = next(filter(None, map(_flow_in, labels)), None)
    if flow is None and not is_chosen:
        problem = "is neither taken nor sent out; choose the channels to add up with "
        raise columns[0].error(rows[0], problem, Option("where"))
    name = name._replace(flow=flow)
    if not publisher.has_unnamed_channels:
        yield name, Part(source, rows)
        return
    times = source.columns[source.table.names.index(publisher.time[0])].cells.take(rows).to_pandas()
    turns = times.groupby(times).cumcount().to_numpy()
    for turn in range(turns.max() + 1):
        yield name._replace(channel=(*name.channel, str(turn))), Part(source, rows[turns == turn])


def _flow_in(label: str) -> int | None:
    return next((flow for words, flow in _FLOWS.items() if re.search(words, label, re.I)), None)


def _check_rows_have(tables: Sequence[IndexedTable], title: str, values: list[str]) -> None:
    positions = [named_column(source.table, title, "where") for source in tables]
    groups = [source.groups((at,)) for source, at in zip(tables, positions, strict=True)]
    title = tables[0].table.header[positions[0]]
    for value in values:
        if not any((_key_of(title, value),) in held for held in groups):
            raise no_row_with(tables[0].columns[positions[0]], [value])


def _refuse_mixed_flows(parts: Sequence[Part]) -> None:
    """In an unknown table, the words do not say which way to count: meters "export" to a load."""
    labels: dict[str, set[str]] = defaultdict(set)
    for source, rows in parts:
        table = source.table
        if isinstance(table.publisher, MeterData):
            continue
        for position in table.short_columns:
            if any(map(_flow_in, table.examples(position))):
                cells = source.columns[position].cells
                own = cells if rows is None else cells.take(rows)
                labels[table.header[position]].update(filter(None, own.unique().to_pylist()))
    for title, texts in labels.items():
        if set(map(_flow_in, texts)) == {TAKEN, SENT}:
            raise DataError(
                f"{parts[0].source.table.file} has both imports and exports in column "
                f"{quoted(title)} ({listed(sorted(texts))}), and they cannot be added; make one a "
                "load and the other generation, each with its own ",
                Option("where"),
            )
