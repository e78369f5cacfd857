"""A measure over months, quarters or years, and its split among the days of each."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.errors import Option, UsageError, suggest
from mrscli.market.measures.daily import DailyFigures
from mrscli.market.measures.definitions import Measure
from mrscli.market.problems import counted, duration


class PeriodKind(NamedTuple):
    frequency: str  # Pandas' name for it.
    label: str  # How one is written, for `Period.strftime`.
    pattern: str  # What matches that. Its group is what pandas reads.


PERIOD_KINDS = {
    "month": PeriodKind("M", "%Y-%m", r"(\d{4}-(?:0[1-9]|1[0-2]))"),
    "quarter": PeriodKind("Q", "%YQ%q", r"(\d{4}Q[1-4])"),
    "year": PeriodKind("Y", "%Y", r"(\d{4})"),
    "financial-year": PeriodKind("Y-JUN", "FY%Y", r"FY(\d{4})"),
}


def find_period_kind(by: str) -> PeriodKind:
    if by not in PERIOD_KINDS:
        raise UsageError("unknown ", Option("by"), f" {by!r}; {suggest(by, PERIOD_KINDS)}")
    return PERIOD_KINDS[by]


def find_period(text: str) -> pd.Period:
    for kind in PERIOD_KINDS.values():
        found = re.fullmatch(kind.pattern, str(text).strip().upper(), re.ASCII)
        if found and "1900" <= found[1] < "2200":
            return pd.Period(found[1], kind.frequency)
    raise UsageError(
        Option("period"), f" {text!r} is no period; write 2025-07, 2025Q3, 2025 or FY2026"
    )


def kind_of(period: pd.Period) -> PeriodKind:
    kinds = PERIOD_KINDS.values()
    return next(kind for kind in kinds if period.asfreq(kind.frequency).freq == period.freq)


def period_label(period: pd.Period) -> str:
    return period.strftime(kind_of(period).label)


def period_figures(
    daily: DailyFigures,
    measure: Measure,
    kind: PeriodKind,
    calendar: np.busdaycalendar | None,
    shares: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return `period`, `measure`, `value`, `days` and `complete` for each period that is touched.

    `shares` has a row for each of the days. Each of its columns gets that part of the value.
    """
    of_day, periods = pd.factorize(daily.index.to_period(kind.frequency))
    periods = pd.PeriodIndex(periods)
    weight = day_weights(daily, measure)
    first_days = periods.start_time.to_numpy("M8[D]")
    next_days = periods.end_time.to_numpy("M8[D]") + 1
    due = (next_days - first_days).astype(np.int64)
    if measure.working_days_only:
        assert calendar is not None
        due = np.busday_count(first_days, next_days, busdaycal=calendar)
    table = pd.DataFrame(
        {
            "period": periods.strftime(kind.label),
            "measure": measure.name,
            "value": pooled(daily.value, weight, of_day, measure),
            "days": np.bincount(of_day, daily.is_counted).astype(np.int64),
            "complete": np.bincount(of_day, daily.is_whole) >= due,
        }
    )
    for name, share in shares.items() if shares is not None else ():
        of_value = share.reindex(daily.index).to_numpy()
        table[name] = pooled(daily.value, weight, of_day, measure, of_value)
    return table


def days_of_period(period: pd.Period) -> pd.DatetimeIndex:
    return pd.date_range(period.start_time, period.end_time)


def days_in(period: pd.Period, daily: DailyFigures) -> Bools:
    return np.asarray((daily.index >= period.start_time) & (daily.index <= period.end_time))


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


def day_weights(daily: DailyFigures, measure: Measure) -> Floats:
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
