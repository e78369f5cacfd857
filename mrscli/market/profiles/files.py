"""The files that a book's positions name. Each is read once, however many name it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from mrscli.errors import DataError, Option, counted, listed
from mrscli.market.profiles.meters import Meters, by_meter, read_meters
from mrscli.market.profiles.profile import Account, MarketClock, Sites
from mrscli.market.profiles.series import IndexedTable
from mrscli.market.profiles.tables import TableOptions, read_tables
from mrscli.notes import note, warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.declared import OUTPUT_REPORTS
from mrscli.publishers.formats import files_of, record_tables
from mrscli.publishers.nem12 import MeterDay, read_meter_days
from mrscli.reading.choices import record_choice
from mrscli.reading.files import Source, each_source, name_of

_STATED_BY_METERS = ("stamps", "timezone", "time_column", "date_order")


@dataclass(frozen=True)
class ProfileFiles:
    sources: Sequence[Source]
    options: TableOptions

    @cached_property
    def by_key(self) -> dict[Hashable, Source]:
        """Each source, under what two positions must have in common to share its contents."""
        read = self.options.read
        by_key: dict[Hashable, Source] = {}
        for source in each_source(self.sources):
            identity = source if isinstance(source, str) else id(source)
            by_key[identity, read.sheet, read.encoding, read.decimal] = source
        return by_key


class _Contents(NamedTuple):
    tables: list[IndexedTable]
    meters: Meters


class ProfileReader:
    """Keeps what the files hold until the last of the positions that name them has been read."""

    def __init__(self, every_profile: Iterable[ProfileFiles]) -> None:
        self._last = {key: files for files in every_profile for key in files.by_key}
        self._opened: dict[Hashable, _Contents] = {}

    def read(
        self, files: ProfileFiles, is_load: bool, clock: MarketClock
    ) -> tuple[list[Sites], Account]:
        options = files.options
        contents = [self._contents(key, files) for key in files.by_key]
        tables = [table for each in contents for table in each.tables]
        meters: dict[str, list[MeterDay]] = {}
        for each in contents:
            for meter, days in each.meters.items():
                meters.setdefault(meter, []).extend(days)
        if tables and meters:
            raise DataError(
                f"{next(iter(meters.values()))[0].place} is of a NEM12 file, and "
                f"{tables[0].table.file} is not; give each kind a position of its own"
            )
        if not (tables or meters):
            names = listed(map(name_of, files.sources), 3)
            raise DataError(f"{names} has no readings; give a table or a NEM12 file with some")
        if tables:
            return read_tables(tables, is_load, options, clock)
        given = {name: getattr(options.read, name) for name in _STATED_BY_METERS}
        given |= {"unit": options.unit, "running_total": options.is_running_total}
        for name in (name for name, value in given.items() if value):
            warn(Option(name), " has no effect on a NEM12 file, which states its own")
        return read_meters(meters, is_load, options.read, clock)

    def _contents(self, key: Hashable, files: ProfileFiles) -> _Contents:
        contents = self._opened.pop(key, None) or _open(files.by_key[key], files.options.read)
        if self._last[key] is not files:
            self._opened[key] = contents
        return contents


def _open(source: Source, options: ReadOptions) -> _Contents:
    """Every file that is named like a table must be read, since one left out would lose energy."""
    if isinstance(source, pd.Series):  # Its name may give its unit, and would become "price".
        source = source.to_frame(source.name if isinstance(source.name, str) else "readings")
    found = files_of(source, options, OUTPUT_REPORTS, may_be_a_result=False)
    if found.skipped:
        names = listed(found.skipped, 3)
        note(f"skipped {counted(len(found.skipped), 'file')} with no profile: {names}")
    tables = [table for table in found.every_table() if table.sample]
    record_tables(tables, options)
    days = []
    while found.meter_files:  # Each file's text is let go once it is read.
        name, text, *_ = found.meter_files.pop(0)
        assert isinstance(text, bytes)
        record_choice("publisher", "NEM12", "the file opens as one of AEMO's meter files does")
        days += read_meter_days(name, text, options.decimal)
    return _Contents(list(map(IndexedTable, tables)), by_meter(days))
