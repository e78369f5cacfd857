"""Working days and public holidays, from a state's calendar or from the user's own list."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from mrscli.errors import DataError, Option, counted, listed, printable, quoted
from mrscli.market.history import History
from mrscli.market.measures import Measure
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import Holidays, ReadOptions, holiday_date
from mrscli.publishers.aemo_rules import STATES, find_region
from mrscli.publishers.formats import files_of
from mrscli.reading.clock import DAY
from mrscli.reading.files import name_of
from mrscli.reading.stamps import read_dates
from mrscli.reading.tables import REGION_NAMES, Column, Table, same_region, squeezed, titles_of
from mrscli.reading.time_columns import TimeColumns, find_time, holds_dates, read_body

_EXCHANGES_WORKING_DAYS = (("SA", date(2010, 3, 8)), ("VIC", date(2021, 9, 24)))
_EXCHANGES_HOLIDAYS = (("VIC", date(2021, 10, 1)),)
"""On these days, ASX Energy's settlements show that it departed from a state's calendar."""
_WEDNESDAY = 2


@dataclass(frozen=True)
class OwnHolidays:
    """The user's own public holidays, which replace the states' calendars."""

    by_place: dict[str | None, list[date]]  # Those under None hold everywhere.
    source: str  # As messages name it.
    unread: list[str] = field(default_factory=list)  # Lines that may have been meant as holidays.

    def days_in(self, region: str | None) -> list[date]:
        places = [place for place in self.by_place if not place or same_region(place, region or "")]
        return sorted({day for place in places for day in self.by_place[place]})

    def missing_years(self, region: str | None, years: Sequence[int]) -> list[int]:
        listed_years = {day.year for day in self.days_in(region)}
        return [year for year in years if listed_years and year not in listed_years]

    def doubtful_years(self, region: str | None, years: Sequence[int]) -> list[int]:
        """Return the years that have no holiday, or to which an unread line may belong."""
        if any(not re.search(r"(19|20)\d\d", line) for line in self.unread):
            return list(years)
        mistyped = [year for year in years if any(str(year) in line for line in self.unread)]
        return [*self.missing_years(region, years), *mistyped]


def calendar_for(
    measure: Measure, history: History, own: OwnHolidays | None
) -> np.busdaycalendar | None:
    """Return the working days, if the measure counts only those."""
    return working_days(history, own) if measure.working_days_only else None


def working_days(
    history: History, own: OwnHolidays | None, years_ahead: Iterable[int] = ()
) -> np.busdaycalendar:
    if not has_calendar(history, own):
        raise DataError(
            f"there is no calendar of public holidays for {history.label}, and peak needs one; "
            "list the dates in ",
            Option("holidays"),
        )
    years = years_read(history)
    if own is not None:
        _tell_of_holidays(history, own, sorted({*years, *years_ahead}))
        return np.busdaycalendar(holidays=own.days_in(history.region))
    # Financial years and outlooks reach into days that were not read.
    wider = range(years[0] - 1, years[-1] + 6)
    return np.busdaycalendar(holidays=state_holidays(find_region(history.region).state, wider))


def has_calendar(history: History, own: OwnHolidays | None) -> bool:
    if own is None:
        return find_region(history.region).state is not None
    # An empty list says that there are no holidays, anywhere.
    return bool(own.days_in(history.region)) or not any(own.by_place.values())


def years_read(history: History) -> range:
    first, last = history.intervals("peak").day[[0, -1]].astype("M8[D]").tolist()
    return range(first.year, last.year + 1)


def state_holidays(state: str | None, years: range) -> list[date]:
    from holidays.countries.australia import Australia

    days = list(Australia(subdiv=state, years=years))  # type: ignore[no-untyped-call]
    if state == "QLD":
        days += map(_brisbane_show_day, years)
    days += [day for own, day in _EXCHANGES_HOLIDAYS if own == state and day.year in years]
    return [day for day in days if (state, day) not in _EXCHANGES_WORKING_DAYS]


def _brisbane_show_day(year: int) -> date:
    """It is a holiday in the capital only. The exchange counts it, even when it was moved."""
    earliest = date(year, 8, 10)
    return earliest + timedelta((_WEDNESDAY - earliest.weekday()) % 7)


def _tell_of_holidays(history: History, own: OwnHolidays, years: list[int]) -> None:
    region = history.region
    days = own.days_in(region)
    within = sum(day.year in years for day in days)
    note(
        f"{history.label}: {own.source} gives it {counted(len(days), 'holiday')}, "
        f"{within:,} in the years of these figures",
        kind=Kind.ROUTINE,
        region=region,
    )
    if missing := own.missing_years(region, years):
        note(
            f"{history.label}: {own.source} has no holiday in {listed(map(str, missing))}, so "
            "peak counts every weekday then; add the dates to ",
            Option("holidays"),
            kind=Kind.WARNING,
            region=region,
        )


# Reading the user's own holidays.


_PLACE_TITLES = (*REGION_NAMES, "regions", "state", "states", "jurisdiction", "jurisdictions")
_MEANT_AS_A_DATE = re.compile(r"\W*(\d{1,4}[-/. ]+\w{1,9}[-/. ]+\w*\d|\d{6}|\w+ \d\d?,? \d{4})")
_EVERYWHERE = re.compile(
    r"|nat|national(ly)?|nationwide|federal|everywhere|au|aus|australia(wide)?|nem"
    r"|all(states|regions|jurisdictions)?(andterritories)?|nan|null|none"
)
_STATE_OF = {
    squeezed(name): code
    for code, full in STATES.items()
    for name in (code, full, f"AU-{code}", f"{code}1")
}
_BETWEEN_NAMES = re.compile(r"[,;/&+|]|\band\b", re.IGNORECASE)
_EXCEPT = re.compile(r"\b(?:except|excluding|excl|but not)\b(?: for\b)?", re.IGNORECASE)


def read_holidays(
    holidays: Holidays | None, options: ReadOptions, regions: Sequence[str | None]
) -> OwnHolidays | None:
    """Read a list of dates, or a file of them. `regions` are those whose prices were read."""
    if holidays is None:
        return None
    if not isinstance(holidays, str | os.PathLike):
        return OwnHolidays({None: [holiday_date(day) for day in holidays]}, "the list")
    own = OwnHolidays({}, name_of(holidays))
    known = [region for region in regions if region]
    as_written = ReadOptions(date_order=options.date_order, encoding=options.encoding)
    for table in files_of(holidays, as_written).every_table():
        _add_table(own, table, known, options.date_order)
    if unknown := [place for place in own.by_place if place and not _is_known_place(place, known)]:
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
        is_filled = columns[days.date[0]].filled
        if len(dated) == 1:  # Only beside other columns of dates may a cell be blank.
            is_filled[:] = True
        if not is_filled.any():
            continue
        cells = {at: columns[at].take(is_filled) for at in days.date}
        walls = read_dates(cells, days, date_order).wall
        dates = (walls // DAY).astype("M8[D]").tolist()
        for row, day in zip(np.flatnonzero(is_filled), dates, strict=True):
            cell = titled or ",".join(filter(None, (place.text(row) for place in places)))
            for place in _places_in(cell, regions):
                own.by_place.setdefault(place, []).append(day)


def _columns_of_days(
    table: Table, time: TimeColumns, dated: list[int], regions: list[str]
) -> Iterator[tuple[TimeColumns, str]]:
    """Yield each column of holidays, with its title if that is the place where they hold."""
    if not table.has_header and len(time.date) == 1:
        yield from ((TimeColumns((at,)), "") for at in dated or time.date)
    elif of_places := [at for at in dated if _names_places(table.header[at], regions)]:
        yield from ((TimeColumns((at,)), table.header[at]) for at in of_places)
    else:
        if others := [at for at in dated if at not in time.date]:
            warn(
                f"{table.file}: took the holidays from {titles_of(table, time.date)}, and none "
                f"from {titles_of(table, others)}; give each holiday a line of its own"
            )
        yield TimeColumns(time.date), ""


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


def _find_places(
    table: Table, words: list[int], columns: dict[int, Column], regions: list[str]
) -> list[int]:
    """Return the columns that say where a holiday holds, by their cells or else by their title."""

    def holds_places(position: int) -> bool:
        distinct, _ = columns[position].distinct()
        texts = [text for text in distinct if _places_in(text, regions) != [None]]
        return 2 * sum(_names_places(text, regions) for text in texts) >= len(texts) > 0

    found = list(filter(holds_places, words))
    if not table.has_header:
        return found  # A list without quotes runs over several columns.
    titled = table.find(_PLACE_TITLES)
    return found[:1] if titled is None or (found and titled not in found) else [titled]


def _names_places(text: str, regions: list[str]) -> bool:
    return any(place and _is_known_place(place, regions) for place in _places_in(text, regions))


def _is_known_place(place: str, regions: list[str]) -> bool:
    return place in STATES or any(same_region(place, region) for region in regions)


def _places_in(cell: str, regions: list[str]) -> list[str | None]:
    """Read a cell such as "NSW, VIC" or "National except WA". None stands for everywhere."""
    if any(same_region(cell.upper(), region) for region in regions):
        return [cell.upper()]
    included, *excluded = _EXCEPT.split(cell, maxsplit=1)
    places = _names_in(included)
    if excluded:
        left_out = _names_in(excluded[0])
        kept = [place for place in (STATES if None in places else places) if place not in left_out]
        unknown = [name for name in left_out if name and name not in STATES]
        return [*kept, *(f"NOT {name}" for name in unknown)]  # So that they are warned of.
    return [None] if None in places else places


def _names_in(text: str) -> list[str | None]:
    if _EVERYWHERE.fullmatch(squeezed(text)):
        return [None]
    names: list[str | None] = []
    for name in filter(squeezed, _BETWEEN_NAMES.split(text)):
        whole = squeezed(name)
        words = [whole] if whole in _STATE_OF else list(map(squeezed, name.split()))
        if all(word in _STATE_OF for word in words):
            names += [_STATE_OF[word] for word in words]
        else:
            names.append(None if _EVERYWHERE.fullmatch(whole) else name.strip().upper())
    return names
