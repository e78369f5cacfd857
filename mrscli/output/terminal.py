"""Views as text: ruled tables, coloured only on a terminal."""

import io
import shutil
from collections.abc import Sequence
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mrscli.output.rounding import View

MOST_RULED_ROWS = 200
"""Longer tables are only aligned: rich takes about a millisecond a row."""
PROSE_COLUMNS = ("meaning", "description", "note", "reason")
WIDEST_PROSE = 64
NARROWEST_PROSE = 24
WIDEST_WRAPPED = 34
_ASCII_RULE = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


def as_text(blocks: Sequence[View | str], encoding: str) -> bytes:
    """Return the views as a file or a pipe should hold them."""
    content = io.BytesIO()
    stream = io.TextIOWrapper(content, encoding, "backslashreplace", newline="\n")
    print_views(blocks, stream)
    return content.getvalue()


def print_views(blocks: Sequence[View | str], stream: TextIO) -> None:
    """Give rich the real stream, since an old Windows console takes colours only by system call."""
    for n, block in enumerate(blocks):
        if n:
            stream.write("\n")
        if isinstance(block, str):
            stream.write(f"{block}\n")
        elif len(block.rows) > MOST_RULED_ROWS:
            stream.write(_aligned(block))
        else:
            _print_ruled(block, stream)
    stream.flush()


def _print_ruled(shown: View, stream: TextIO) -> None:
    widths = _widths(shown)
    # Only words may wrap. A number is never cut to fit the screen.
    for column in map(shown.headings.index, shown.wrapped):
        widths[column] = min(widths[column], WIDEST_WRAPPED)
    if shown.headings[-1] in PROSE_COLUMNS:
        taken = sum(widths[:-1]) + 2 * len(widths)
        room = shutil.get_terminal_size().columns - taken if stream.isatty() else WIDEST_PROSE
        widths[-1] = min(widths[-1], max(room, NARROWEST_PROSE))
    width = sum(widths) + 3 * len(widths)
    console = Console(file=stream, force_terminal=stream.isatty(), width=width, height=1)
    rule = _ASCII_RULE if console.options.ascii_only else box.SIMPLE_HEAD
    table = Table(box=rule, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading, numeric, most in zip(shown.headings, shown.numeric, widths, strict=True):
        justify = "right" if numeric else "left"
        table.add_column(Text(heading), justify=justify, max_width=most, overflow="fold")  # type: ignore[arg-type]
    for row in shown.rows:
        table.add_row(*map(Text, row))  # As Text, brackets in a name are not markup.
    if shown.title:
        console.print(Text(shown.title, "bold cyan"), soft_wrap=True)
    for segments in console.render_lines(table, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _aligned(shown: View) -> str:
    sides = [">" if numeric else "<" for numeric in shown.numeric]
    cells = [f"{{:{side}{width}}}" for side, width in zip(sides, _widths(shown), strict=True)]
    line = "  ".join(cells)
    return "".join(line.format(*row).rstrip() + "\n" for row in (shown.headings, *shown.rows))


def _widths(shown: View) -> list[int]:
    columns = zip(shown.headings, *shown.rows, strict=True)
    return [max(map(cell_len, column)) for column in columns]
