"""Which days are working days: from a state's public holidays, or from the user's own list."""

import os
from collections.abc import Iterator
from datetime import date

import numpy as np

from mrscli.errors import DataError, Option, UsageError, printable
from mrscli.market.aemo.regions import find_region
from mrscli.market.clock import DAY
from mrscli.market.columns.body import read_body
from mrscli.market.columns.stamps import read_stamps
from mrscli.market.columns.time import find_time
from mrscli.market.files.paths import documents
from mrscli.market.files.sheets import sheets_of
from mrscli.market.formats import tables_in
from mrscli.market.history import History
from mrscli.market.measures.definitions import Measure
from mrscli.market.options import Holidays, ReadOptions, days_of
from mrscli.market.tables.names import REGION_NAMES, same_region
from mrscli.market.tables.table import Table

OwnHolidays = dict[str | None, list[date]]
"""The user's holidays by region. Those under None hold everywhere."""


def read_holidays(holidays: Holidays | None, options: ReadOptions) -> OwnHolidays | None:
    if holidays is None:
        return None
    if not isinstance(holidays, str | os.PathLike):
        return {None: [_as_day(day) for day in holidays]}
    by_region: OwnHolidays = {None: []}
    as_written = ReadOptions(date_order=options.date_order, encoding=options.encoding)
    for document in documents(holidays):
        for sheet in sheets_of(document, as_written):
            is_empty = isinstance(sheet.content, bytes) and not sheet.content.strip()
            for table in [] if is_empty else tables_in(sheet):
                for region, day in _holidays_in(table, as_written):
                    by_region.setdefault(region, []).append(day)
    return by_region


def has_calendar(history: History, own: OwnHolidays | None) -> bool:
    if own is None:
        return find_region(history.region).state is not None
    is_named = any(same_region(name, history.region or "") for name in own if name)
    return is_named or bool(own[None]) or len(own) == 1


def working_days(history: History, own: OwnHolidays | None) -> np.busdaycalendar:
    if not has_calendar(history, own):
        raise DataError(
            f"there is no calendar of public holidays for {history.label}, and peak needs one; "
            "list the dates in ",
            Option("holidays"),
        )
    if own is not None:
        names = [name for name in own if not name or same_region(name, history.region or "")]
        return np.busdaycalendar(holidays=[day for name in names for day in own[name]])
    from holidays.countries.australia import Australia

    days = history.intervals("peak").day
    first, last = days[[0, -1]].astype("M8[D]").tolist()
    # Financial years and outlooks reach into days that were not read.
    years = range(first.year - 1, last.year + 4)
    state = Australia(subdiv=find_region(history.region).state, years=years)  # type: ignore[no-untyped-call]
    return np.busdaycalendar(holidays=list(state))


def calendar_for(
    measure: Measure, history: History, own: OwnHolidays | None
) -> np.busdaycalendar | None:
    """Return the working days, if the measure counts only those."""
    return working_days(history, own) if measure.working_days_only else None


def _as_day(day: str | date) -> date:
    first, last = days_of(day, "holidays")
    if first != last:
        raise UsageError(Option("holidays"), f" {day!r} is not one day; write it as 2017-12-25")
    return first


def _holidays_in(table: Table, options: ReadOptions) -> Iterator[tuple[str | None, date]]:
    time = find_time(table, None)
    if time is None:
        raise DataError(f"{printable(table.file)} has no dates; give one holiday on each line")
    place = table.find((*REGION_NAMES, "state"))
    columns, _ = read_body(table, time, list(time.date), [] if place is None else [place])
    if not len(columns[time.date[0]]):
        return
    days = (read_stamps(columns, time, options).wall // DAY).astype("M8[D]").tolist()
    for row, day in enumerate(days):
        region = None if place is None else columns[place].text(row).upper()
        yield region or None, day
