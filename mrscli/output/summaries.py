"""How an object of the library shows itself: as text at a prompt, and as HTML in a notebook."""

from html import escape
from typing import NamedTuple

import pandas as pd

from mrscli.errors import printable
from mrscli.output.rounding import view
from mrscli.output.terminal import as_text


class Summary(NamedTuple):
    title: str
    table: pd.DataFrame
    notes: tuple[str, ...]

    def as_text(self) -> str:
        table = as_text([view(self.table, self.title)], "utf-8").decode().rstrip()
        return "\n".join([table, *map(printable, self.notes)])

    def as_html(self) -> str:
        shown = view(self.table, self.title)
        table = pd.DataFrame(shown.rows, columns=shown.headings).to_html(index=False, border=0)
        notes = "".join(f"<li>{escape(printable(note))}</li>" for note in self.notes)
        return f"<p><strong>{escape(shown.title)}</strong></p>{table}<ul>{notes}</ul>"
