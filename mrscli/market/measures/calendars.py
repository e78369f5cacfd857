"""Which days are working days: from a state's public holidays, or from the user's own list."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from mrscli.errors import DataError, Option
from mrscli.market.aemo.regions import find_region
from mrscli.market.history import History
from mrscli.market.measures.definitions import Measure
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.problems import counted, listed
from mrscli.notes import Kind, note

# Where ASX Energy's settlements show that it left a state's calendar.
_EXCHANGES_WORKING_DAYS = (("SA", date(2010, 3, 8)), ("VIC", date(2021, 9, 24)))
_EXCHANGES_HOLIDAYS = (("VIC", date(2021, 10, 1)),)
_WEDNESDAY = 2


def has_calendar(history: History, own: OwnHolidays | None) -> bool:
    if own is None:
        return find_region(history.region).state is not None
    return own.covers(history.region)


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


def calendar_for(
    measure: Measure, history: History, own: OwnHolidays | None
) -> np.busdaycalendar | None:
    """Return the working days, if the measure counts only those."""
    return working_days(history, own) if measure.working_days_only else None


def state_holidays(state: str | None, years: range) -> list[date]:
    from holidays.countries.australia import Australia

    days = list(Australia(subdiv=state, years=years))  # type: ignore[no-untyped-call]
    if state == "QLD":
        days += map(_brisbane_show_day, years)
    days += [day for own, day in _EXCHANGES_HOLIDAYS if own == state and day.year in years]
    return [day for day in days if (state, day) not in _EXCHANGES_WORKING_DAYS]


def years_read(history: History) -> range:
    first, last = history.intervals("peak").day[[0, -1]].astype("M8[D]").tolist()
    return range(first.year, last.year + 1)


def _brisbane_show_day(year: int) -> date:
    """It holds in the capital only. The exchange counts it, even in a year when it was moved."""
    earliest = date(year, 8, 10)
    return earliest + timedelta((_WEDNESDAY - earliest.weekday()) % 7)


def _tell_of_holidays(history: History, own: OwnHolidays, years: list[int]) -> None:
    if own.source is None:
        return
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
