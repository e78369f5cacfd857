"""The periods asked for, and what is already known of each."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mrscli.days import BASE
from mrscli.errors import DataError, Option, UsageError
from mrscli.market.history import History
from mrscli.market.measures.calendars import working_days
from mrscli.market.measures.definitions import USUAL_STRIKE, Measure, find_measures
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.periods import day_weights, days_in, find_period, period_label
from mrscli.market.prices import measure_days
from mrscli.market.problems import counted
from mrscli.outlooks.simulation import Contract


def choose_measures(names: Sequence[str], histories: Sequence[History]) -> list[Measure]:
    has_intervals = all(history.has_intervals for history in histories)
    usual = [BASE, f"cap:{USUAL_STRIKE}"] if has_intervals else [BASE]
    return find_measures(names or usual)


def quarter_after(last_day: pd.Timestamp) -> pd.Period:
    """Return the present quarter: that of the first day that is not whole."""
    return (last_day + pd.Timedelta(days=1)).to_period("Q")


def choose_periods(names: Sequence[str], last_day: pd.Timestamp) -> list[pd.Period]:
    """By default, the quarter of the first day ahead and the next."""
    present = quarter_after(last_day)
    periods = [find_period(name) for name in names] or [present, present + 1]
    furthest = (last_day + pd.DateOffset(years=2) + pd.offsets.MonthEnd(0)).normalize()
    for period in periods:
        if period.end_time.normalize() > furthest:
            raise UsageError(
                f"{period_label(period)} ends more than two years after the last day read, "
                f"{last_day:%Y-%m-%d}; give a ",
                Option("period"),
                f" that ends by {furthest:%Y-%m-%d}, or newer prices",
            )
    return list({period_label(period): period for period in periods}.values())


def days_ahead(period: pd.Period, last_day: pd.Timestamp) -> range:
    first = max((period.start_time - last_day).days - 1, 0)
    return range(first, max((period.end_time - last_day).days, first))


def region_contracts(
    region: int,
    history: History,
    periods: Sequence[pd.Period],
    measures: Sequence[Measure],
    holidays: OwnHolidays | None,
    last_day: pd.Timestamp,
) -> Iterator[Contract]:
    needs_calendar = any(measure.working_days_only for measure in measures)
    years = [day.year for period in periods for day in (period.start_time, period.end_time)]
    calendar = working_days(history, holidays, years) if needs_calendar else None
    figures = [measure_days(history, measure, calendar) for measure in measures]
    for period in periods:
        label = period_label(period)
        days = pd.date_range(period.start_time, period.end_time)
        is_past = days <= last_day
        for measure, daily in zip(measures, figures, strict=True):
            counts = np.full(len(days), True)
            if calendar is not None and measure.working_days_only:
                counts = np.is_busday(days.to_numpy("M8[D]"), busdaycal=calendar)
            due = days[is_past & counts]
            if len(missing := due.difference(daily.index[daily.is_known])):
                raise DataError(
                    f"{history.label} lacks {counted(len(missing), 'day')} of {label}, from "
                    f"{missing[0]:%Y-%m-%d}, so it cannot be settled; add their files, or give a "
                    "later ",
                    Option("period"),
                )
            rows = daily.index.get_indexer(due)
            known = np.array([daily.value[rows], day_weights(daily, measure)[rows]])
            ahead = days_ahead(period, last_day)
            has_holes = bool((daily.covered < daily.expected)[rows].any())
            counts_ahead = 1.0 * counts[~is_past]
            known_days = int((daily.is_counted & days_in(period, daily)).sum())
            yield Contract(
                region, label, measure, known, known_days, ahead, counts_ahead, has_holes
            )
