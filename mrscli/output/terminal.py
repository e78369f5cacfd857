"""Views as text: ruled tables, coloured only on a terminal."""

import io
import shutil
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mrscli.output.views import View

MOST_RULED_ROWS = 200
"""Longer tables are only aligned: rich takes about a millisecond a row."""
WIDEST_PROSE = 64
NARROWEST_PROSE = 24


def as_text(blocks: Sequence[View | str], terminal: bool) -> str:
    return "\n".join(
        f"{block}\n" if isinstance(block, str) else _table(block, terminal) for block in blocks
    )


def _table(shown: View, terminal: bool) -> str:
    columns = list(zip(shown.headings, *shown.rows, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    if len(shown.rows) > MOST_RULED_ROWS:
        return _aligned(shown, widths)

    # Only a last column of sentences may wrap. A number is never cut to fit the screen.
    if shown.headings[-1] in ("meaning", "description", "note", "reason"):
        room = (
            shutil.get_terminal_size().columns - sum(widths[:-1]) - 2 * len(widths)
            if terminal
            else WIDEST_PROSE
        )
        widths[-1] = min(widths[-1], max(room, NARROWEST_PROSE))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading, numeric, width in zip(shown.headings, shown.numeric, widths, strict=True):
        table.add_column(
            Text(heading), justify="right" if numeric else "left", max_width=width, overflow="fold"
        )
    for row in shown.rows:
        table.add_row(*map(Text, row))  # As Text, brackets in a name are not markup.
    text = io.StringIO()
    width = max(sum(widths) + 3 * len(widths), cell_len(shown.title))
    console = Console(file=text, force_terminal=terminal, width=width, height=1)
    if shown.title:
        console.print(Text(shown.title, "bold cyan"))
    console.print(table)
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


def _aligned(shown: View, widths: list[int]) -> str:
    line = "  ".join(
        f"{{:{'>' if numeric else '<'}{width}}}"
        for numeric, width in zip(shown.numeric, widths, strict=True)
    )
    return "".join(line.format(*row).rstrip() + "\n" for row in (shown.headings, *shown.rows))
