"""The user's own public holidays, from a list of dates or a file."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from mrscli.errors import DataError, printable
from mrscli.market.clock import DAY
from mrscli.market.columns.body import read_body
from mrscli.market.columns.naming import titles_of
from mrscli.market.columns.stamps import read_dates
from mrscli.market.columns.time import TimeColumns, find_time, holds_dates
from mrscli.market.files.paths import documents, name_of
from mrscli.market.files.sheets import sheets_of
from mrscli.market.formats import tables_in
from mrscli.market.measures.holiday_places import is_known_place, names_places, places_in
from mrscli.market.problems import listed, quoted
from mrscli.market.tables.names import REGION_NAMES, same_region
from mrscli.market.tables.table import Column, Table
from mrscli.notes import warn
from mrscli.options.reading import Holidays, ReadOptions, holiday_date

_PLACE_TITLES = (*REGION_NAMES, "regions", "state", "states", "jurisdiction", "jurisdictions")
_MEANT_AS_A_DATE = re.compile(r"\W*(\d{1,4}[-/. ]+\w{1,9}[-/. ]+\w*\d|\d{6}|\w+ \d\d?,? \d{4})")


@dataclass(frozen=True)
class OwnHolidays:
    by_place: dict[str | None, list[date]]  # Those under None hold everywhere.
    source: str | None = None  # As messages name it. Without one, nothing is said of them.
    unread: list[str] = field(default_factory=list)  # Lines that may have been meant as holidays.

    def days_in(self, region: str | None) -> list[date]:
        places = [place for place in self.by_place if not place or same_region(place, region or "")]
        return sorted({day for place in places for day in self.by_place[place]})

    def covers(self, region: str | None) -> bool:
        """An empty list says that there are no holidays, anywhere."""
        return bool(self.days_in(region)) or not any(self.by_place.values())

    def missing_years(self, region: str | None, years: Sequence[int]) -> list[int]:
        listed_years = {day.year for day in self.days_in(region)}
        return [year for year in years if listed_years and year not in listed_years]

    def doubtful_years(self, region: str | None, years: Sequence[int]) -> list[int]:
        """Return the years that are missing, or that a line which was not read may be of."""
        if any(not re.search(r"(19|20)\d\d", line) for line in self.unread):
            return list(years)
        mistyped = [year for year in years if any(str(year) in line for line in self.unread)]
        return [*self.missing_years(region, years), *mistyped]


def read_holidays(
    holidays: Holidays | None, options: ReadOptions, regions: Sequence[str | None]
) -> OwnHolidays | None:
    """`regions` are those whose prices were read."""
    if holidays is None:
        return None
    if not isinstance(holidays, str | os.PathLike):
        return OwnHolidays({None: [holiday_date(day) for day in holidays]}, "the list")
    own = OwnHolidays({}, name_of(holidays))
    known = [region for region in regions if region]
    as_written = ReadOptions(date_order=options.date_order, encoding=options.encoding)
    for document in documents(holidays):
        for sheet in sheets_of(document, as_written):
            for table in [] if sheet.is_blank else tables_in(sheet):
                _add_table(own, table, known, options.date_order)
    if unknown := [place for place in own.by_place if place and not is_known_place(place, known)]:
        warn(
            f"{own.source} has holidays for {listed(map(quoted, unknown), 5)}, and no state or "
            "region that was read is named so; those dates are not used"
        )
    return own


def _add_table(own: OwnHolidays, table: Table, regions: list[str], date_order: str | None) -> None:
    time = find_time(table, None)
    if time is None:
        raise DataError(f"{printable(table.file)} has no dates; give one holiday on each line")
    short = table.short_columns
    dated = [at for at in short if holds_dates(table, at)]
    columns, _ = read_body(table, time, [*time.date, *dated], short)
    _warn_of_unread_lines(own, table, columns[time.date[0]])
    words = [at for at in short if at not in dated and at not in time.positions]
    _warn_of_blank_dates(own, table, words, columns[time.date[0]])
    places = [columns[at] for at in _find_places(table, words, columns, regions)]
    for days, titled in _columns_of_days(table, time, dated, regions):
        is_given = columns[days.date[0]].filled
        if len(dated) == 1:  # Only beside other columns of dates may a cell be blank.
            is_given[:] = True
        if not is_given.any():
            continue
        given = {at: columns[at].take(is_given) for at in days.date}
        walls = read_dates(given, days, date_order).wall
        dates = (walls // DAY).astype("M8[D]").tolist()
        for row, day in zip(np.flatnonzero(is_given), dates, strict=True):
            cell = titled or ",".join(filter(None, (place.text(row) for place in places)))
            for place in places_in(cell, regions):
                own.by_place.setdefault(place, []).append(day)


def _columns_of_days(
    table: Table, time: TimeColumns, dated: list[int], regions: list[str]
) -> Iterator[tuple[TimeColumns, str]]:
    """Yield each column of holidays, with its title if that is the place where they hold."""
    if not table.has_header and len(time.date) == 1:
        yield from ((TimeColumns((at,)), "") for at in dated or time.date)
    elif of_places := [at for at in dated if names_places(table.header[at], regions)]:
        yield from ((TimeColumns((at,)), table.header[at]) for at in of_places)
    else:
        if others := [at for at in dated if at not in time.date]:
            warn(
                f"{table.file}: took the holidays from {titles_of(table, time.date)}, and none "
                f"from {titles_of(table, others)}; give each holiday a line of its own"
            )
        yield TimeColumns(time.date), ""


def _find_places(
    table: Table, words: list[int], columns: dict[int, Column], regions: list[str]
) -> list[int]:
    """Return the columns that say where a holiday holds, by their cells or else by their title."""

    def holds_places(position: int) -> bool:
        texts = [
            text for text in columns[position].distinct()[0] if places_in(text, regions) != [None]
        ]
        return 2 * sum(names_places(text, regions) for text in texts) >= len(texts) > 0

    found = list(filter(holds_places, words))
    if not table.has_header:
        return found  # A list without quotes runs over several columns.
    titled = table.find(_PLACE_TITLES)
    return found[:1] if titled is None or (found and titled not in found) else [titled]


def _warn_of_unread_lines(own: OwnHolidays, table: Table, dates: Column) -> None:
    """A mistyped date passes for a title on the first lines, and for a footer on the last."""
    header = [table.delimiter.join(table.header)] if table.has_header else []
    lines = dict(enumerate([*table.lines_above, *header], 1))
    first = table.read([0])[0]
    for row in (first.lines > dates.lines.max(initial=0)).nonzero()[0]:
        lines[int(first.lines[row])] = first.text(row)
    for number, line in lines.items():
        if _MEANT_AS_A_DATE.match(line):
            own.unread.append(line)
            warn(
                f"{table.place(number)}: {quoted(line)} is not a date, and is no holiday as it "
                "stands; write it like 2017-12-25"
            )


def _warn_of_blank_dates(own: OwnHolidays, table: Table, words: list[int], dates: Column) -> None:
    """Words without a date are a holiday that has lost it, unless they are below all the dates."""
    for column in table.read(words).values() if words else ():
        is_undated = column.filled & ~np.isin(column.lines, dates.lines)
        is_undated &= column.lines < dates.lines.max(initial=0)
        if is_undated.any():
            row = is_undated.argmax()
            name = column.text(row)
            own.unread.append(name)
            warn(f"{table.place(column.lines[row])}: {quoted(name)} has no date; add one")
            return
