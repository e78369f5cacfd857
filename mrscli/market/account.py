"""The account of which tables were read, and how their text was decoded."""

from collections import defaultdict
from pathlib import PurePath

from mrscli.decoding import GUESSED_ENCODING
from mrscli.market.choices import AS_GIVEN, record
from mrscli.market.problems import counted, listed
from mrscli.market.tables.table import Table
from mrscli.options.reading import ReadOptions

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def record_tables(tables: list[Table], options: ReadOptions) -> None:
    layouts = defaultdict(list)
    for table in tables:
        layouts[table.layout].append(table)
    for alike in layouts.values():
        files = list(dict.fromkeys(table.file for table in alike))
        record(
            "table",
            listed((PurePath(file).name for file in files), 1),
            _described(alike[0], len(files)),
        )
    if sheets := list(dict.fromkeys(table.sheet for table in tables if table.sheet)):
        reason = "it has prices" if len(sheets) == 1 else "they have prices"
        record("sheet", listed(sheets, 3), AS_GIVEN if options.sheet else reason, options.sheet)
    for encoding in dict.fromkeys(table.encoding for table in tables):
        _record_encoding(encoding, options.encoding)


def _described(table: Table, files: int) -> str:
    facts = [f"{files:,} of one layout, read as one series"] if files > 1 else []
    if table.publisher.is_operator:
        facts.append(f"{table.publisher.name}'s column names")
    if table.encoding and table.delimiter in _DELIMITERS:
        facts.append(f"{_DELIMITERS[table.delimiter]} between the cells")
    if not table.has_header:
        facts.append("no header, so the columns are numbered")
    elif table.lines_above:
        facts.append(f"the header is on {table.counts} {len(table.lines_above) + 1}")
    if table.is_reshaped:
        facts.append("a column for each hour")
    else:
        facts.append(counted(len(table.header), "column"))
    if table.summary_rows:
        facts.append(f"a summary of {counted(table.summary_rows, 'row')} below it is left out")
    return "; ".join(facts)


def _record_encoding(encoding: str | None, asked: str | None) -> None:
    if encoding is None:
        record("encoding", "none", "the table is not in a text file")
    elif encoding == asked:
        record("encoding", encoding, AS_GIVEN, asked)
    elif encoding == GUESSED_ENCODING:
        record("encoding", encoding, "a guess: the text is not Unicode", encoding)
    else:
        # Unicode shows itself, so there is nothing to pin down.
        record("encoding", encoding, "the text is valid in it")
