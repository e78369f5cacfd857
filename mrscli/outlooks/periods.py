"""The contracts that an outlook is asked for, what is known of each, and its record on them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, UsageError, counted, listed
from mrscli.market.calendars import OwnHolidays, working_days
from mrscli.market.contracts import (
    day_weights,
    days_in,
    days_of_period,
    find_period,
    period_label,
    pooled,
)
from mrscli.market.history import History
from mrscli.market.measures import USUAL_STRIKE, Measure, find_measures
from mrscli.market.price_series import measure_days
from mrscli.series import BASE, Floats

MOST_YEARS = 4


class Contract(NamedTuple):
    """One measure of a region over one period."""

    period: str
    measure: Measure
    known: Floats  # (2, days): the figures and weights of its days, to the last whole one.
    known_days: int
    ahead: range  # Its other days, from 0 for the first day ahead.
    counts: Floats  # For each of those, 1 if the measure counts it, and else 0.
    has_gaps: bool = False  # Whether some of its known days lack a few intervals.

    @classmethod
    def all_ahead(cls, period: str, measure: Measure, ahead: range, counts: Floats) -> "Contract":
        """Return a contract of which no day is known."""
        return cls(period, measure, np.zeros((2, 0)), 0, ahead, counts)

    @property
    def so_far(self) -> float:
        """The figure of its known days."""
        value, weight = self.known
        return float(pooled(value, weight, np.zeros(value.size, np.int64), self.measure)[0])

    def settle(self, figures: Floats) -> Floats:
        """Return each path's settlement, from (2, paths, days ahead) of figures and weights."""
        paths = figures.shape[1]
        known_value, known_weight = self.known[:, None].repeat(paths, axis=1)
        value = np.hstack([known_value, figures[0]])
        weight = np.hstack([known_weight, figures[1] * self.counts])
        path = np.arange(paths).repeat(value.shape[1])
        return pooled(value.ravel(), weight.ravel(), path, self.measure)


def region_contracts(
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
        days = days_of_period(period)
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
            has_gaps = bool((daily.covered < daily.expected)[rows].any())
            counts_ahead = 1.0 * counts[~is_past]
            known_days = int((daily.is_counted & days_in(period, daily)).sum())
            yield Contract(label, measure, known, known_days, ahead, counts_ahead, has_gaps)


def choose_measures(names: Sequence[str], histories: Sequence[History]) -> list[Measure]:
    has_intervals = all(history.has_intervals for history in histories)
    usual = [BASE, f"cap:{USUAL_STRIKE}"] if has_intervals else [BASE]
    return find_measures(names or usual)


def choose_periods(names: Sequence[str], last_day: pd.Timestamp) -> list[pd.Period]:
    """By default, the quarter of the first day ahead and the next."""
    present = quarter_after(last_day)
    periods = [find_period(name) for name in names] or [present, present + 1]
    for period in periods:
        if is_too_far(period, last_day):
            raise UsageError(
                f"{period_label(period)} ends more than four years ahead of the last day read, "
                f"{last_day:%Y-%m-%d}; give a ",
                Option("period"),
                f" that ends by {_furthest_day(last_day):%Y-%m-%d}, or newer prices",
            )
    return list({period_label(period): period for period in periods}.values())


def quarter_after(last_day: pd.Timestamp) -> pd.Period:
    """Return the present quarter: that of the first day that is not whole."""
    return (last_day + pd.Timedelta(days=1)).to_period("Q")


def is_too_far(period: pd.Period, last_day: pd.Timestamp) -> bool:
    return bool(period.end_time.normalize() > _furthest_day(last_day))


def _furthest_day(last_day: pd.Timestamp) -> pd.Timestamp:
    """Return the end of the quarter four years on, as the exchange lists them."""
    return (quarter_after(last_day) + 4 * MOST_YEARS).end_time.normalize()


def days_ahead(period: pd.Period, last_day: pd.Timestamp) -> range:
    """Return the period's days after `last_day`, counted from 0 for the day after it."""
    first = max((period.start_time - last_day).days - 1, 0)
    return range(first, max((period.end_time - last_day).days, first))


def overlapping(spans: Sequence[range]) -> list[list[int]]:
    """Group the positions of spans that share days, or are linked by others that do."""
    groups: list[list[int]] = []
    stop = -1
    for n in sorted(range(len(spans)), key=lambda n: (spans[n].start, spans[n].stop)):
        if spans[n].start >= stop:
            groups.append([])
        groups[-1].append(n)
        stop = max(stop, spans[n].stop)
    return groups


def span_of(spans: Sequence[range]) -> range:
    return range(min(each.start for each in spans), max(each.stop for each in spans))


# The verdicts of the backtests. `docs/evidence.md` has the figures behind them.

_MONTH_DAYS = 28
_QUARTER_DAYS = 91
_SCORED_DAYS = 366
"""No period that ended farther ahead has been scored."""
SCORED = (
    "base",
    "peak",
    "morning",
    "evening",
    "10:00-14:00",
    "cap:300",
    "spread:2",
    "negative",
    "max",
)
POOR_BY_LEAD = {
    # By the quarters before a period starts. The band held under 80%, or a baseline did better.
    1: ("morning", "max"),
    2: ("peak", "cap:300", "max"),
    3: ("base", "peak", "cap:300", "max"),
}
POOR_FOR_A_YEAR = ("base", "peak", "morning", "evening", "cap:300", "spread:2", "negative")


def track_record_caveat(contracts: Sequence[Contract]) -> str:
    """Return a few sentences on the contracts whose track record is poor or absent, if any is."""
    near = [each for each in contracts if each.ahead and each.ahead.stop <= _SCORED_DAYS]
    sentences = []
    if poor := _listed(f"{each.measure.name} in {each.period}" for each in near if _is_poor(each)):
        sentences.append(
            f"The record is poor for {poor}: so far ahead, past outlooks missed their band too "
            "often or lost to a simple baseline."
        )
    if unscored := _listed(each.measure.name for each in near if each.measure.name not in SCORED):
        sentences.append(f"Outlooks for {unscored} have not been scored.")
    if far := _listed(each.period for each in contracts if each.ahead.stop > _SCORED_DAYS):
        sentences.append(f"Nothing so far off as {far} has been scored.")
    if brief := _listed(each.period for each in near if _is_brief(each)):
        sentences.append(
            f"Nothing so brief as {brief} has been scored; a forecast suits it better."
        )
    return " ".join(sentences)


def _is_brief(contract: Contract) -> bool:
    return len(days_of_period(find_period(contract.period))) < _MONTH_DAYS


def _is_poor(contract: Contract) -> bool:
    if len(contract.ahead) > 2 * _QUARTER_DAYS:
        return contract.measure.name in POOR_FOR_A_YEAR
    lead = min(round(contract.ahead.start / _QUARTER_DAYS), max(POOR_BY_LEAD))
    return contract.measure.name in POOR_BY_LEAD.get(lead, ())


def _listed(names: Iterable[str]) -> str:
    return listed(dict.fromkeys(names), 4)
