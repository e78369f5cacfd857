"""What contracts settled at in each period. Every price that has been paid counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mrscli.days import BASE
from mrscli.market.history import History
from mrscli.market.measures.calendars import calendar_for, has_calendar, years_read
from mrscli.market.measures.definitions import USUAL_STRIKE, Measure, find_measures
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.periods import PeriodKind, period_figures
from mrscli.market.prices import measure_days
from mrscli.market.problems import listed


@dataclass(frozen=True)
class Terms:
    """Which figures to give, and over which periods."""

    periods: PeriodKind
    measures: Sequence[Measure]  # With none, each region gets the usual ones that it allows.
    holidays: OwnHolidays | None

    def measures_for(self, history: History) -> Sequence[Measure]:
        names = [BASE]
        if history.has_intervals:
            names += ["peak"] if has_calendar(history, self.holidays) else []
            names += [f"cap:{USUAL_STRIKE}"]
        return self.measures or find_measures(names)


def settle_region(
    history: History, terms: Terms, shares: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return a row a period and measure. Each column of `shares` gets its part of the value."""
    history.intervals("a settlement")
    tables = []
    for measure in terms.measures_for(history):
        calendar = calendar_for(measure, history, terms.holidays)
        daily = measure_days(history, measure, calendar)
        tables.append(period_figures(daily, measure, terms.periods, calendar, shares))
    table = pd.concat(tables).sort_index(kind="stable")
    table.insert(0, "region", history.region or "")
    return table


def with_holidays_in_doubt(
    table: pd.DataFrame, histories: Sequence[History], terms: Terms
) -> pd.DataFrame:
    """Mark peak figures as incomplete in the years where the user's list may lack a holiday."""
    if terms.holidays is None:
        return table
    is_doubtful = pd.Series(False, table.index)
    for history in histories:
        years = terms.holidays.doubtful_years(history.region, years_read(history))
        months = pd.PeriodIndex(
            [f"{year}-{month}" for year in years for month in range(1, 13)], freq="M"
        )
        periods = months.asfreq(terms.periods.frequency).strftime(terms.periods.label)
        measures = [each.name for each in terms.measures_for(history) if each.working_days_only]
        is_own = (table["region"] == (history.region or "")) & table["measure"].isin(measures)
        is_doubtful |= is_own & table["period"].isin(periods)
    return table.assign(complete=table["complete"] & ~is_doubtful)


def incomplete_periods(table: pd.DataFrame) -> str:
    """Say which periods are unfinished or have gaps, if any do."""
    short = table[~table["complete"]]
    named = (short["region"] + " " + short["period"]).str.strip().unique()
    if not len(named):
        return ""
    return f"prices do not cover all of {listed(named, 5)}, so those figures are not settlements"
