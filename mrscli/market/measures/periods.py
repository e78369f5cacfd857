"""A measure over months, quarters or years, and its split among the days of each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import Option, UsageError, suggest
from mrscli.market.measures.daily import DailyFigures
from mrscli.market.measures.definitions import Measure


class PeriodKind(NamedTuple):
    frequency: str  # Pandas' name for it.
    label: str  # How one is written, for `Period.strftime`.


PERIOD_KINDS = {
    "month": PeriodKind("M", "%Y-%m"),
    "quarter": PeriodKind("Q", "%YQ%q"),
    "year": PeriodKind("Y", "%Y"),
    "financial-year": PeriodKind("Y-JUN", "FY%Y"),
}


def find_period_kind(by: str) -> PeriodKind:
    if by not in PERIOD_KINDS:
        raise UsageError("unknown ", Option("by"), f" {by!r}; {suggest(by, PERIOD_KINDS)}")
    return PERIOD_KINDS[by]


def period_figures(
    daily: DailyFigures,
    measure: Measure,
    kind: PeriodKind,
    calendar: np.busdaycalendar | None,
    shares: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return `period`, `measure`, `value`, `days` and `complete` for each period that is touched.

    `shares` has a row a day that adds up to one. Each of its columns gets that part of the value.
    """
    of_day, periods = pd.factorize(daily.index.to_period(kind.frequency))
    periods = pd.PeriodIndex(periods)
    weight = _weights(daily, measure, of_day)
    total_weight = np.bincount(of_day, weight)

    def total(values: Floats) -> Floats:
        sums = np.bincount(of_day, np.where(weight != 0, values * weight, 0))
        return np.asarray(sums / np.where(total_weight > 0, total_weight, np.nan))

    first_days = periods.start_time.to_numpy("M8[D]")
    next_days = periods.end_time.to_numpy("M8[D]") + 1
    due = (next_days - first_days).astype(np.int64)
    if measure.working_days_only:
        assert calendar is not None
        due = np.busday_count(first_days, next_days, busdaycal=calendar)
    is_whole = (daily.expected > 0) & (daily.covered >= daily.expected)
    table = pd.DataFrame(
        {
            "period": periods.strftime(kind.label),
            "measure": measure.name,
            "value": total(daily.value),
            "days": np.bincount(of_day, daily.is_known).astype(np.int64),
            "complete": np.bincount(of_day, is_whole) >= due,
        }
    )
    for name, share in shares.items() if shares is not None else ():
        table[name] = total(daily.value * share.reindex(daily.index, method="nearest").to_numpy())
    return table


def _weights(daily: DailyFigures, measure: Measure, of_day: np.ndarray) -> Floats:
    counts = daily.is_known if measure.needs_whole_days else ~np.isnan(daily.value)
    if measure.is_highest:
        highest = pd.Series(daily.value).groupby(of_day).transform("max").to_numpy()
        counts = counts & (daily.value == highest)
    return np.where(counts, daily.weight, 0.0)
