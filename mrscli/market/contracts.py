"""Contracts: their periods, what they settled at, and their quotes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import (
    DataError,
    MrsError,
    Option,
    Piece,
    UsageError,
    counted,
    listed,
    printable,
    suggest,
)
from mrscli.market.calendars import OwnHolidays, calendar_for, has_calendar, years_read
from mrscli.market.history import History
from mrscli.market.measures import USUAL_STRIKE, DailyFigures, Measure, find_measure, find_measures
from mrscli.market.price_series import measure_days
from mrscli.reading.clock import duration
from mrscli.series import BASE, Bools, Floats, Ints


class PeriodKind(NamedTuple):
    frequency: str  # Pandas' name for it.
    label: str  # How one is written, for `Period.strftime`. With none, it is a range of days.


PERIOD_KINDS = {
    "month": PeriodKind("M", "%Y-%m"),
    "quarter": PeriodKind("Q-DEC", "%YQ%q"),
    "year": PeriodKind("Y-DEC", "%Y"),
    "financial-year": PeriodKind("Y-JUN", "FY%Y"),
}
"""Those in which contracts are traded."""
BY_DAY = PeriodKind("D", "%Y-%m-%d")
ANY_KINDS = {"day": BY_DAY, "week": PeriodKind("W-SUN", ""), **PERIOD_KINDS}
_KINDS_BY_FREQUENCY = {kind.frequency: kind for kind in ANY_KINDS.values()}
TO = ".."
"""It stands between the first and the last day of a range."""
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTH = {
    number: f"(?:{name}|{name[:4]}|{name[:3]})" for number, name in enumerate(_MONTHS.split(), 1)
}
_YEAR = r"((?:19|20|21)\d\d)"
_SHORT_YEAR = r"[-/ ']{0,2}(?:20)?(\d\d)"
_SPELLINGS = {
    # As traders write them, and a spreadsheet saves 2025-07; then as pandas does, and their kind.
    rf"{_YEAR}[-/ ]?Q([1-4])": (r"\1Q\2", "quarter"),
    rf"Q([1-4]){_SHORT_YEAR}": (r"20\2Q\1", "quarter"),
    rf"([1-4])Q{_SHORT_YEAR}": (r"20\2Q\1", "quarter"),
    **{
        rf"{_MONTH[3 * n - 2]} ?(?:-|TO) ?{_MONTH[3 * n]}{_SHORT_YEAR}": (rf"20\1Q{n}", "quarter")
        for n in range(1, 5)
    },
    rf"{_YEAR}-(0[1-9]|1[0-2])": (r"\1-\2", "month"),
    **{rf"{name}{_SHORT_YEAR}": (rf"20\1-{n:02}", "month") for n, name in _MONTH.items()},
    r"(?:FY|FIN) ?(?:20)?\d\d[-/](?:20)?(\d\d)": (r"20\1", "financial-year"),
    rf"FY{_YEAR}": (r"\1", "financial-year"),
    rf"(?:FY|FIN){_SHORT_YEAR}": (r"20\1", "financial-year"),
    rf"(?:CAL(?:ENDAR)?|CY){_SHORT_YEAR}": (r"20\1", "year"),
    _YEAR: (r"\1", "year"),
}
PERIOD_PATTERN = "|".join(_SPELLINGS)


def find_period_kind(by: str, kinds: Mapping[str, PeriodKind] = ANY_KINDS) -> PeriodKind:
    if by not in kinds:
        raise UsageError("unknown ", Option("by"), f" {by!r}; {suggest(by, kinds)}")
    return kinds[by]


def as_period(text: str) -> pd.Period | None:
    for pattern, (usual_form, kind) in _SPELLINGS.items():
        if found := re.fullmatch(pattern, text.strip().upper(), re.ASCII):
            return pd.Period(found.expand(usual_form), PERIOD_KINDS[kind].frequency)
    return None


def find_period(text: str, option: str = "period") -> pd.Period:
    """Read a contract's period, a day, or a range from one of those to another."""
    ends = [as_period(end) or _as_day(end) for end in str(text).split(TO, 1)]
    first, last = ends[0], ends[-1]
    if first is None or last is None:
        raise UsageError(
            Option(option),
            f" {text!r} is no period; write 2025-07, 2025Q3, 2025, FY2026 or "
            f"2025-07-15{TO}2025-08-31",
        )
    if last.end_time < first.start_time:
        raise UsageError(Option(option), f" {text!r} ends before it starts; swap its ends")
    return first if len(ends) == 1 else range_of_days(first.start_time, last.end_time)


def _as_day(text: str) -> pd.Period | None:
    if re.fullmatch(rf"{_YEAR}-\d\d-\d\d", text.strip(), re.ASCII):
        with suppress(ValueError):
            return pd.Period(date.fromisoformat(text.strip()), BY_DAY.frequency)
    return None


def range_of_days(first: pd.Timestamp, last: pd.Timestamp) -> pd.Period:
    """Return a contract's period if it has just these days, so that its quotes are recognised."""
    for kind in PERIOD_KINDS.values():
        period = first.to_period(kind.frequency)
        if period.start_time == first and period.end_time.date() == last.date():
            return period
    return pd.Period(first, f"{(last - first).days + 1}D")


def kind_of(period: pd.Period) -> PeriodKind | None:
    """Return None for a range of days."""
    return _KINDS_BY_FREQUENCY.get(period.freqstr)


def period_label(period: pd.Period) -> str:
    kind = kind_of(period)
    if kind and kind.label:
        return period.strftime(kind.label)
    return f"{period.start_time:%Y-%m-%d}{TO}{period.end_time:%Y-%m-%d}"


def days_of_period(period: pd.Period) -> pd.DatetimeIndex:
    return pd.date_range(period.start_time, period.end_time)


def days_in(period: pd.Period, daily: DailyFigures) -> Bools:
    return np.asarray((daily.index >= period.start_time) & (daily.index <= period.end_time))


@dataclass(frozen=True)
class Terms:
    """Which figures to give, and over which periods."""

    periods: PeriodKind
    measures: Sequence[Measure]  # With none, each region gets the usual ones that it allows.
    holidays: OwnHolidays | None

    def measures_for(self, history: History) -> Sequence[Measure]:
        if self.measures:
            return self.measures
        if not history.has_intervals:
            return [find_measure(BASE)]
        peak = ["peak"] if has_calendar(history, self.holidays) else []
        return find_measures([BASE, *peak, f"cap:{USUAL_STRIKE}"])


def settle_region(
    history: History, terms: Terms, shares: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return a row a period and measure. Every price that has been paid counts.

    `shares` has a row a day. Each of its columns gets that part of the value.
    """
    history.intervals("a settlement")
    tables = []
    for measure in terms.measures_for(history):
        calendar = calendar_for(measure, history, terms.holidays)
        daily = measure_days(history, measure, calendar)
        tables.append(_period_figures(daily, measure, terms.periods, calendar, shares))
    table = pd.concat(tables).sort_index(kind="stable")
    table.insert(0, "region", history.region or "")
    return table


def _period_figures(
    daily: DailyFigures,
    measure: Measure,
    kind: PeriodKind,
    calendar: np.busdaycalendar | None,
    shares: pd.DataFrame | None,
) -> pd.DataFrame:
    of_day, periods = pd.factorize(daily.index.to_period(kind.frequency))
    periods = pd.PeriodIndex(periods)
    weight = day_weights(daily, measure)
    first_days = periods.start_time.to_numpy("M8[D]")
    next_days = periods.end_time.to_numpy("M8[D]") + 1
    due = (next_days - first_days).astype(np.int64)
    if calendar is not None:
        due = np.busday_count(first_days, next_days, busdaycal=calendar)
    table = pd.DataFrame(
        {
            "period": list(map(period_label, periods)),
            "measure": measure.name,
            "value": pooled(daily.value, weight, of_day, measure),
            "days": np.bincount(of_day, daily.is_counted).astype(np.int64),
            "complete": np.bincount(of_day, daily.is_whole) >= due,
        }
    )
    for name, share in shares.items() if shares is not None else ():
        of_value = share.reindex(daily.index).to_numpy()
        table[name] = pooled(daily.value, weight, of_day, measure, of_value)
    return table.iloc[np.flatnonzero(due)]  # A weekend has no peak.


def day_weights(daily: DailyFigures, measure: Measure) -> Floats:
    """Return each day's weight in the figure of a period."""
    counts = daily.is_counted if measure.needs_whole_days else ~np.isnan(daily.value)
    return np.where(counts, daily.weight, 0.0)


def pooled(
    value: Floats, weight: Floats, group: Ints, measure: Measure, share: Floats | float = 1.0
) -> Floats:
    """Return the figure of each group of days, or the part of it that a `share` of each makes."""
    if measure.is_highest:
        weight = weight * (value == pd.Series(value).groupby(group).transform("max").to_numpy())
    sums = np.bincount(group, np.where(weight != 0, value * share * weight, 0))
    total_weight = np.bincount(group, weight)
    return np.asarray(sums / np.where(total_weight > 0, total_weight, np.nan))


def coverage(daily: DailyFigures, measure: Measure, period: pd.Period) -> str:
    """Say what a period's figure covers: "37 days", or "37 days and 20 hours of another"."""
    is_used = days_in(period, daily) & (day_weights(daily, measure) > 0)
    is_part = is_used & ~daily.is_whole
    whole = counted(int((is_used & ~is_part).sum()), "day")
    if not is_part.any():
        return whole
    time = duration(daily.covered[is_part].sum())
    parts = int(is_part.sum())
    if parts == is_used.sum():
        return f"{time} of {counted(parts, 'day')}"
    return f"{whole} and {time} of {'another' if parts == 1 else f'{parts:,} others'}"


def with_holidays_in_doubt(
    table: pd.DataFrame, histories: Sequence[History], terms: Terms
) -> pd.DataFrame:
    """Mark peak figures as incomplete in the years where the user's list may lack a holiday."""
    if terms.holidays is None:
        return table
    is_doubtful = pd.Series(False, table.index)
    for history in histories:
        years = terms.holidays.doubtful_years(history.region, years_read(history))
        days = [day for year in years for day in pd.date_range(f"{year}", f"{year}-12-31")]
        periods = map(period_label, pd.DatetimeIndex(days).to_period(terms.periods.frequency))
        measures = [each.name for each in terms.measures_for(history) if each.working_days_only]
        is_own = (table["region"] == (history.region or "")) & table["measure"].isin(measures)
        is_doubtful |= is_own & table["period"].isin(set(periods))
    return table.assign(complete=table["complete"] & ~is_doubtful)


def incomplete_periods(table: pd.DataFrame) -> str:
    """Say which periods are unfinished or have gaps, if any do."""
    short = table[~table["complete"]]
    named = (short["region"] + " " + short["period"]).str.strip().unique()
    if not len(named):
        return ""
    return f"prices do not cover all of {listed(named, 5)}, so those figures are not settlements"


# Quotes.


class Quote(NamedTuple):
    """The market's price for a contract. A forward curve is a table of these."""

    region: str
    period: pd.Period
    measure: Measure
    price: float
    place: str = ""  # Its file and line, if it is from a curve.

    @property
    def contract(self) -> tuple[str, str, str]:
        return self.region, period_label(self.period), self.measure.name

    def __str__(self) -> str:
        written = f"{printable('/'.join(filter(None, self.contract)))}={self.price:.10g}"
        return f"{written} ({self.place})" if self.place else written


def quote_error(quotes: Sequence[Quote], *problem: Piece) -> MrsError:
    """Return an error about some quotes: one of data if any is from a file, or else of usage."""
    if any(quote.place for quote in quotes):
        return DataError(*problem)
    return UsageError(Option("quote"), " ", *problem)
