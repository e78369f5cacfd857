"""A sheet to its tables, each with its publisher."""

from dataclasses import replace

import numpy as np

from mrscli.market.aemo.conventions import publisher_of
from mrscli.market.aemo.reports import report_tables
from mrscli.market.files.sheets import Sheet
from mrscli.market.tables.header import find_tables
from mrscli.market.tables.table import FrameTable, Table


def tables_in(sheet: Sheet) -> list[Table]:
    tables: list[Table] = []
    if isinstance(sheet.content, bytes):
        tables += report_tables(sheet.name, sheet.content) or find_tables(sheet.name, sheet.content)
    else:
        frame = sheet.content
        # Pandas gives this name to an index that has none.
        header = ("" if name.startswith("__index_level") else name for name in frame.column_names)
        rows = np.arange(1, len(frame) + 1)
        tables.append(
            FrameTable(file=sheet.name, header=tuple(header), counts="row", frame=frame, lines=rows)
        )
    return [replace(table, publisher=publisher_of(table)) for table in tables]
