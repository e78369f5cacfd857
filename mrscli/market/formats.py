"""A sheet to its tables, each with its publisher."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from mrscli.market.aemo.conventions import publisher_of
from mrscli.market.aemo.nem12 import is_meter_file
from mrscli.market.aemo.reports import PRICES, Wanted, report_tables
from mrscli.market.files.frames import Frame
from mrscli.market.files.sheets import Sheet
from mrscli.market.problems import NoPricesError
from mrscli.market.tables.header import find_tables
from mrscli.market.tables.summary import without_summary
from mrscli.market.tables.table import Table
from mrscli.market.tables.typed import FrameTable

AnyTable = TypeVar("AnyTable", bound=Table)


def tables_in(sheet: Sheet, of_reports: Wanted = PRICES) -> list[Table]:
    if not isinstance(sheet.content, bytes):
        return [_with_origin(_frame_table(sheet.name, sheet.content), sheet)]
    if is_meter_file(sheet.content):
        raise NoPricesError(f"{sheet.name} is a meter file; name it in a book, as a load")
    found = report_tables(sheet.name, sheet.content, of_reports)
    found = found or find_tables(sheet.name, sheet.content)
    return [without_summary(_with_origin(table, sheet)) for table in found]


def _frame_table(name: str, frame: Frame) -> FrameTable:
    # Pandas gives this name to an index that has none.
    titles = ("" if title.startswith("__index_level") else title for title in frame.schema.names)
    rows = np.arange(1, frame.rows + 1)
    return FrameTable(file=name, header=tuple(titles), counts="row", frame=frame, lines=rows)


def _with_origin(table: AnyTable, sheet: Sheet) -> AnyTable:
    return replace(table, publisher=publisher_of(table), sheet=sheet.title, encoding=sheet.encoding)
