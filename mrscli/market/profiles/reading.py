"""A profile's files to its MW over real time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from mrscli.errors import DataError, Option
from mrscli.market.aemo.nem12 import MeterDay, is_meter_file, read_meter_days
from mrscli.market.aemo.reports import UNIT_OUTPUT
from mrscli.market.files.document import Document
from mrscli.market.files.paths import Source, Sources, as_list, documents, each_source, name_of
from mrscli.market.files.sheets import sheets_of
from mrscli.market.formats import tables_in
from mrscli.market.history import History
from mrscli.market.problems import counted, listed
from mrscli.market.profiles.account import Account
from mrscli.market.profiles.meters import profile_of_meters
from mrscli.market.profiles.profile import Profile
from mrscli.market.profiles.tables import profile_of_tables
from mrscli.market.profiles.units import Unit
from mrscli.market.tables.table import Table, with_labels
from mrscli.notes import note, warn
from mrscli.options.reading import ReadOptions

_STATED_BY_METERS = ("unit", "stamps", "timezone", "time_column", "date_order")


@dataclass(frozen=True)
class ProfileFiles:
    sources: Sources
    options: ReadOptions = field(default_factory=ReadOptions)
    unit: Unit | None = None


def read_profile(files: ProfileFiles, is_load: bool, history: History) -> tuple[Profile, Account]:
    """`history` has the prices that it will be set beside, and so the market's clock."""
    tables: list[Table] = []
    meter_days: list[MeterDay] = []
    for document in _documents(files.sources):
        for sheet in sheets_of(document, files.options):
            if isinstance(sheet.content, bytes) and is_meter_file(sheet.content):
                meter_days += read_meter_days(sheet.name, sheet.content, files.options.decimal)
            elif not (sheet.title and sheet.is_blank):
                found = tables_in(sheet, UNIT_OUTPUT)
                tables += [with_labels(table, document.partition) for table in found]
    tables = [table for table in tables if table.sample]
    if tables and meter_days:
        raise DataError(
            f"{meter_days[0].place} is of a NEM12 file, and {tables[0].file} is not; "
            "give each kind a position of its own"
        )
    if tables:
        return profile_of_tables(tables, files.unit, files.options, history)
    if not meter_days:
        names = listed(map(name_of, as_list(files.sources)), 3)
        raise DataError(f"{names} has no readings; give a table or a NEM12 file with some")
    for name in _STATED_BY_METERS:
        if getattr(files if name == "unit" else files.options, name):
            warn(Option(name), " has no effect on a NEM12 file, which states its own")
    return profile_of_meters(meter_days, is_load, files.options, history)


def _with_own_name(source: Source) -> Source:
    """The reader would call a Series "price", and its name may give its unit."""
    if isinstance(source, pd.Series):
        return source.to_frame(source.name if isinstance(source.name, str) else "readings")
    return source


def _documents(sources: Sources) -> Iterator[Document]:
    """Every file that is named like a table must be read, since one left out would lose energy."""
    skipped = []
    for source in each_source(sources):
        for document in documents(_with_own_name(source)):
            if document.content is not None or document.frame is not None:
                yield document
            else:
                skipped.append(PurePath(document.name).name)
    if skipped:
        note(
            f"skipped {counted(len(skipped), 'file')} not named like a table: {listed(skipped, 3)}"
        )
