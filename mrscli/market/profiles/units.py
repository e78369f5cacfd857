"""The unit of a profile's readings, as its table states it. None is ever assumed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from mrscli.errors import DataError, Option, listed, quoted
from mrscli.notes import warn
from mrscli.publishers.aemo import COLUMNS_IN_MW
from mrscli.publishers.declared import MeterData
from mrscli.reading.cells import hour_titles, is_missing
from mrscli.reading.choices import AS_GIVEN, record_choice
from mrscli.reading.clock import HOUR
from mrscli.reading.tables import Table
from mrscli.series import Floats, Ints


class Unit(NamedTuple):
    name: str
    megawatts: float  # The size of the unit in MW, or in MWh for a unit of energy.

    @property
    def is_energy(self) -> bool:
        return self.name.endswith("h")

    def as_mw(self, values: Floats, seconds: Ints | int) -> Floats:
        """Energy is spread evenly over the seconds of its row."""
        per_hour = HOUR / seconds if self.is_energy else 1
        return values * self.megawatts * per_hour


UNITS = {
    f"{power}{hours}".lower(): Unit(f"{power}{hours}", megawatts)
    for hours in ("", "h")
    for power, megawatts in {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}.items()
}
"""The units of power and energy, by their names in lower case."""

_IN_WORDS = re.compile(r"(?:([kmg])(?:ilo|ega|iga)[ _-]?|(?<![a-z]))watts?", re.IGNORECASE)
_APART = re.compile(r"(?<![a-z])([kmg])[ ._-]+(?=wh?(?![a-z]))", re.IGNORECASE)
"""Tools that tidy column names turn kWh into k_wh."""
_HOURS = re.compile(r"(?<=w)[^a-z\d/()\[\],;]{0,3}(?:x ?)?(hours?|hrs?|h)(?![a-z])", re.IGNORECASE)
"""Any sign of multiplication may stand between the two, and be garbled."""
_IN_LETTERS = re.compile(
    r"(?i:[kmg]wh|(?<![a-z])wh(?![a-z]))"
    r"|(?i:[kmg]w)(?![a-z])"  # Not Kwinana.
    r"|(?:(?<=[(\[_ ])|^)[Ww](?=\W*$)"
)
_RATIO = re.compile(
    r"(/|per)[ _]?[kmg]wh?"
    r"|[kmg]?wh?[ _]?(/|per)[ _]?(m[2²^]|sq|[kmg]w|h(ou)?r?\b|min|day|month|y(ea)?r)\w*",
    re.IGNORECASE,
)
_SIZE = re.compile(r"(?<![\w.])\d[\d.,]*[ -]?[kmg]?wh?(?![a-z])", re.IGNORECASE)
"""As in "Output of a 5 MW farm (kWh)"."""
_OF_A_SIZE = re.compile("size|capacity|rating|rated|nameplate|limit|maximum", re.IGNORECASE)
_MULTIPLIER = re.compile(
    r"(?<!\d)(000s?|1,?000)(?![\d,.])|[x*\N{MULTIPLICATION SIGN}] ?10+(?!\d)|10\^|10³|1e\d"
    r"|thousand|million|hundred",
    re.IGNORECASE,
)
NOT_REAL_POWER = re.compile(r"[kM]VAr?h?(?![a-z])|(?i:(?<![a-z])[km][ _]?v_?ar?h?(?![a-z]))")
_MONEY_OR_SHARE = re.compile(
    r"[$€£¢%]|(?<![a-z])(costs?|dollars?|cents?|revenue|aud|eur|usd|per.?cent(age)?|pct)(?![a-z])",
    re.IGNORECASE,
)
_STATED = "the file or its publisher states it"
_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure")


def units_in(text: str, *, is_remark: bool = False) -> list[Unit]:
    """Find the units in a title such as "Load (kW)" or "energy_kwh". A price's is none.

    A unit after a number is a site's size. In a column's title, such as "Feeder 12 MW", it is
    taken all the same if it comes last.
    """
    text = _IN_WORDS.sub(r" \1W", text)
    text = _APART.sub(r"\1", text)
    text = _HOURS.sub("h", text)
    text = _RATIO.sub("", text).strip()
    found = _IN_LETTERS.findall(_SIZE.sub("", text))
    if not (found or is_remark):
        found = _IN_LETTERS.findall(text.rpartition(" ")[2])
    return list(dict.fromkeys(UNITS[name.lower()] for name in found))


def is_money_or_share(table: Table, position: int) -> bool:
    texts = [table.header[position], *table.units[position : position + 1]]
    return any(map(_MONEY_OR_SHARE.search, [*texts, *table.examples(position)]))


def find_unit(table: Table, position: int | None, given: Unit | None) -> Unit:
    """Return the unit of one column, or with None that of the table's columns of hours."""
    in_cells = _unit_cells(table)
    if len(in_rows := _units_of(in_cells)) > 1:
        raise DataError(
            f"{table.file} has rows in {listed(unit.name for unit in in_rows)}; take one with ",
            Option("where"),
        )
    try:
        stated = _stated_unit(table, position, in_cells)
    except DataError:
        if given is None:
            raise
        stated = given
    if given and given != stated:
        warn(f"{table.file} says {stated.name}, but ", Option("unit", given.name), " was followed")
    record_choice("unit", (given or stated).name, AS_GIVEN if given else _STATED)
    return given or stated


def _stated_unit(table: Table, position: int | None, in_cells: list[str]) -> Unit:
    positions = list(hour_titles(table.header)) if position is None else [position]
    titles = [table.header[at] for at in positions]
    subject = "the columns of hours" if position is None else quoted(titles[0])
    titles += [table.units[at] for at in positions if at < len(table.units)]
    if position is not None and is_money_or_share(table, position):
        raise DataError(
            f"{table.file}: {subject} is money or a percentage, and not readings; give another ",
            Option("column"),
            ", or to take it as readings, ",
            Option("unit"),
        )
    remarks = [line for line in table.lines_above if not _OF_A_SIZE.search(line)]
    unit = (
        _only_unit(table, titles, _units_of(titles))
        or _only_unit(table, in_cells, _units_of(in_cells))
        or _publishers_unit(table, position)
        or _only_unit(table, [*titles, *remarks], _units_of(remarks, is_remark=True))
    )
    if unit is None:
        raise DataError(
            f"{table.file} does not state the unit of {subject}; give ",
            Option("unit"),
            f", one of {listed(each.name for each in UNITS.values())}",
        )
    return unit


def _publishers_unit(table: Table, position: int | None) -> Unit | None:
    name = None if position is None else table.names[position]
    if isinstance(table.publisher, MeterData) and name == table.publisher.readings:
        return UNITS[table.publisher.unit.lower()]
    return UNITS["mw"] if name in COLUMNS_IN_MW else None


def _unit_cells(table: Table) -> list[str]:
    position = table.find(_UNIT_COLUMNS)
    texts = [] if position is None else table.column(position).distinct()[0]
    return [text for text in texts if not is_missing(text)]


def _units_of(texts: Iterable[str], *, is_remark: bool = False) -> list[Unit]:
    found = (unit for text in texts for unit in units_in(text, is_remark=is_remark))
    return list(dict.fromkeys(found))


def _only_unit(table: Table, texts: list[str], units: list[Unit]) -> Unit | None:
    """Return the one unit that these texts name, unless they also give cause to doubt it."""
    if len(units) > 1:
        problem = f"{table.file} names several units ({listed(unit.name for unit in units)})"
        raise DataError(f"{problem}; give ", Option("unit"))
    for text in texts:
        if units and _MULTIPLIER.search(text):
            problem = f"{table.file}: {quoted(text)} has a factor beside its unit; give "
            raise DataError(problem, Option("unit"), ", and if need be ", Option("scale"))
        if not units and NOT_REAL_POWER.search(text):
            problem = f"{table.file}: {quoted(text)} is not real power or energy; give another "
            raise DataError(problem, Option("column"), ", or to take it as such, ", Option("unit"))
    return units[0] if units else None
