"""Which of the files are prices. What was asked for must be; what was only found may be skipped."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path, PurePath

from mrscli.errors import DataError, UsageError, printable
from mrscli.market import names
from mrscli.market.columns import find_price, find_time, named
from mrscli.market.options import ReadOptions
from mrscli.market.problems import NoPricesError, counted, listed, quoted
from mrscli.market.rows import Rows, is_aemo, price_rows
from mrscli.market.sniff import sheets_of, tables_in
from mrscli.market.sources import Document, documents
from mrscli.market.table import Table

Source = str | os.PathLike[str]
Sources = Source | Sequence[Source]

_AEMO_CONTENT = re.compile(rb'^\W*REGION\W+SETTLEMENTDATE\W|\d"?[,;\t]"?TRADE"?\r?\n')


class Standing(IntEnum):
    """How surely a table holds the prices meant. Of a folder, only the surest kind is read."""

    UNRELATED = 0
    DERIVED = 1
    """Undated, headless, or written by this tool."""
    DATED = 2
    AEMO = 3


@dataclass(frozen=True)
class Reading:
    """The rows of one file or sheet, or the error that matters if they turn out to be wanted."""

    name: str
    path: Path | None
    standing: Standing
    rows: list[Rows] = field(default_factory=list)
    error: DataError | None = None


@dataclass(frozen=True)
class Gathered:
    """Everything that the sources hold."""

    rows: list[Rows]
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def gather(sources: Sources, options: ReadOptions) -> Gathered:
    """Return the priced rows of all the sources."""
    given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not given:
        raise UsageError("no prices were given; name a file, a folder or an archive, or -")
    read: list[Reading] = []
    skipped: list[str] = []
    for source in dict.fromkeys(given):
        readings = [read_document(document, options) for document in documents(source)]
        wanted = _surest(printable(str(source)), readings)
        read += [reading for reading in readings if reading.standing == wanted]
        skipped += [reading.name for reading in readings if reading.standing != wanted]
    rows = [part for reading in read for part in reading.rows]
    files = tuple(dict.fromkeys(reading.path for reading in read if reading.path))
    shown = listed((PurePath(name).name for name in skipped), 3)
    notes = (f"skipped {counted(len(skipped), 'unrelated file')}: {shown}",) if skipped else ()
    return Gathered(rows, files, notes)


def _surest(source: str, readings: list[Reading]) -> Standing:
    """Return the kind of table to read, once it is known that none of that kind is damaged."""
    if not readings:
        raise DataError(f"{source} holds no files; give one with prices in it")
    wanted = max(reading.standing for reading in readings)
    errors = [reading.error for reading in readings if reading.standing == wanted and reading.error]
    if wanted == Standing.UNRELATED and len(readings) > 1:
        telling = next((error for error in errors if "--" in str(error)), errors[0])
        raise DataError(f"none of the {len(readings):,} files in {source} has prices: {telling}")
    if errors:
        raise errors[0]
    # One of a numbered series of price files is a price file, whatever is left of it.
    series = {_series(reading): reading for reading in readings if reading.standing == wanted}
    for reading in readings:
        if reading.standing != wanted and (fellow := series.get(_series(reading))):
            raise reading.error or DataError(
                f"{reading.name} is named like {fellow.name}, but lacks its columns; "
                "get it again, or move it away"
            )
    return wanted


def _series(reading: Reading) -> str:
    return re.sub(r"\d", "0", reading.name)


def read_document(document: Document, options: ReadOptions) -> Reading:
    """Return the prices in one file, or in the one sheet of a workbook that has them."""
    try:
        sheets = list(_read_sheets(document, options))
    except NoPricesError as error:
        sheets = [Reading(document.name, document.path, Standing.UNRELATED, error=error)]
    if not sheets:
        raise DataError(f"{document.name} has no sheets; give a workbook with prices in it")
    best = max(sheets, key=lambda sheet: (sheet.standing, "--" in str(sheet.error)))
    rivals = [sheet for sheet in sheets if sheet.standing == best.standing]
    if best.standing == Standing.UNRELATED and _is_meant_as_aemo(document):
        return Reading(document.name, document.path, Standing.AEMO, error=best.error)
    if best.standing > Standing.UNRELATED and len(rivals) > 1:
        titles = listed(quoted(sheet.name[len(document.name) + 1 : -1]) for sheet in rivals)
        problem = f"{document.name} has prices on several sheets; give --sheet one of {titles}"
        return Reading(document.name, document.path, best.standing, error=DataError(problem))
    return best


def _read_sheets(document: Document, options: ReadOptions) -> Iterator[Reading]:
    for name, text in sheets_of(document, options):
        standing = Standing.UNRELATED
        rows = []
        try:
            for table in tables_in(name, text):
                price = find_price(table, options)
                standing = _standing(table, document)
                rows += price_rows(table, price, options)
            if not rows:
                standing = Standing.UNRELATED
                raise NoPricesError(f"{name} has a header but no rows; give a file with prices")
        except DataError as error:
            if standing == Standing.UNRELATED and not isinstance(error, NoPricesError):
                raise
            yield Reading(name, document.path, standing, error=error)
        else:
            yield Reading(name, document.path, standing, rows)


def _standing(table: Table, document: Document) -> Standing:
    if named(table, names.OWN_OUTPUT_NAMES) is not None:
        return Standing.DERIVED
    if _is_meant_as_aemo(document):
        return Standing.AEMO
    if not table.has_header or find_time(table, None) is None:
        return Standing.DERIVED
    return Standing.AEMO if is_aemo(table) else Standing.DATED


def _is_meant_as_aemo(document: Document) -> bool:
    """Recognise a monthly file even when it is too damaged to read."""
    if document.content is None:
        return False
    return bool(
        names.AEMO_FILE.search(document.name) or _AEMO_CONTENT.search(document.content, 0, 1000)
    )
