"""Units of power and energy, and where a table names its own."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mrscli.aliases import Floats, Ints
from mrscli.errors import DataError, Option
from mrscli.market.clock import HOUR
from mrscli.market.problems import listed, quoted
from mrscli.market.tables.hours import hour_titles
from mrscli.market.tables.numbers import is_missing
from mrscli.market.tables.table import Table


class Unit(NamedTuple):
    name: str
    megawatts: float  # In one of it, or MWh if it is of energy.

    def as_mw(self, values: Floats, seconds: Ints | int) -> Floats:
        """Energy is spread evenly over the seconds of its row."""
        per_hour = HOUR / seconds if self.name.endswith("h") else 1
        return values * self.megawatts * per_hour


UNITS = {
    f"{power}{hours}".lower(): Unit(f"{power}{hours}", megawatts)
    for hours in ("", "h")
    for power, megawatts in {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}.items()
}
"""By their names in lower case."""
MEGAWATTS = UNITS["mw"]

_IN_WORDS = re.compile(r"(?:([kmg])(?:ilo|ega|iga)[ _-]?)?watts?", re.IGNORECASE)
_APART = re.compile(r"(?<![a-z])([kmg])[ ._-]+(?=wh?(?![a-z]))", re.IGNORECASE)
"""Tools that tidy column names turn kWh into k_wh."""
_HOURS = re.compile(r"(?<=w)[ ._-]*(hours?|hrs?|h)(?![a-z])", re.IGNORECASE)
_IN_LETTERS = re.compile(
    r"(?i:[kmg]wh|(?<![a-z])wh(?![a-z]))"
    r"|(?i:[kmg]w)(?![a-z])"  # Not Kwinana.
    r"|(?<=[(\[_ ])[Ww](?=\W*$)"
)
_OF_A_PRICE = re.compile(r"(/|per)[ _]?[kmg]wh?", re.IGNORECASE)
_NOT_REAL_POWER = re.compile(r"[kM]VAr?h?(?![a-z])|(?i:(?<![a-z])[km][ _]?v_?ar?h?(?![a-z]))")
_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure")


def unit_in(text: str) -> Unit | None:
    """Find the unit in a title such as "Load (kW)" or "energy_kwh". That of a price is none."""
    text = _IN_WORDS.sub(r" \1W", text)
    text = _APART.sub(r"\1", text)
    text = _HOURS.sub("h", text)
    found = _IN_LETTERS.search(_OF_A_PRICE.sub("", text))
    return UNITS[found[0].lower()] if found else None


def stated_unit(table: Table, position: int | None) -> Unit | None:
    """Return the unit that a table gives for one column, or with None for its columns of hours."""
    positions = list(hour_titles(table.header)) if position is None else [position]
    titles = [table.header[at] for at in positions]
    titles += [table.units[at] for at in positions if at < len(table.units)]
    for texts in (titles, _unit_cells(table), table.lines_above):
        if unit := _only_unit(table, texts):
            return unit
    return None


def _unit_cells(table: Table) -> list[str]:
    position = table.find(_UNIT_COLUMNS)
    if position is None:
        return []
    texts, _ = table.read([position])[position].distinct()
    return [text for text in texts if not is_missing(text)]


def _only_unit(table: Table, texts: Sequence[str]) -> Unit | None:
    units = list(dict.fromkeys(filter(None, map(unit_in, texts))))
    others = [text for text in texts if _NOT_REAL_POWER.search(text)]
    if len(units) > 1:
        problem = f"{table.file} names several units ({listed(unit.name for unit in units)})"
        raise DataError(f"{problem}; keep the rows of one, or give ", Option("unit"))
    if others and not units:
        problem = f"{table.file}: {quoted(others[0])} is not real power or energy; give another "
        raise DataError(problem, Option("column"), ", or to take it as such, ", Option("unit"))
    return units[0] if units else None
