"""From a region's history to a figure a day, or to a table of its intervals."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mrscli.days import BASE
from mrscli.errors import DataError, Option
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.clock import DAY, HOUR, as_index
from mrscli.market.columns.rows import PriceRows
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.history import History, reasons
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.measures.calendars import calendar_for
from mrscli.market.measures.daily import COVERAGE_PERCENT, DailyFigures, daily_figures, daily_mean
from mrscli.market.measures.definitions import CUMULATIVE, Measure, find_measure
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.within_day import within_day_figures
from mrscli.market.problems import counted, duration, listed
from mrscli.market.shown_limits import find_peaks, find_troughs
from mrscli.notes import Kind, note


@dataclass(frozen=True, eq=False)
class Measured:
    """A region's history, and one measure of it from its first known day to its last."""

    history: History
    daily: DailyPrices
    figures: DailyFigures | None  # Of every day that has a row. Undated steps have none.

    @property
    def prices(self) -> pd.Series:
        return self.daily.prices

    @property
    def region(self) -> str | None:
        return self.daily.region

    @property
    def demand(self) -> pd.Series | None:
        """The daily mean in MW, on the same index. A bad cell is an error only from here on."""
        if self.history.demand_error:
            raise self.history.demand_error
        rows = self.history.prices
        if np.isnan(rows.demand).all():
            return None
        means = (
            pd.Series(rows.demand) if isinstance(rows, PriceRows) else daily_mean(rows, rows.demand)
        )
        demand = means.reindex(self.prices.index).rename("demand")
        return demand if demand.notna().any() else None

    def within_day(self, names: Iterable[str]) -> pd.DataFrame:
        """Return those of the figures named that the files can give, on the same index."""
        days = self.prices.index
        if not self.history.has_intervals:
            return pd.DataFrame(index=days)
        intervals = self.history.intervals("a covariate")
        figures = within_day_figures(intervals, names, self.daily.measure.strike)
        return figures.reindex(days).dropna(axis=1, how="all")

    def finished(self) -> Self:
        """Leave out a last day whose prices stop before midnight."""
        self.history.intervals("a status")
        base = self.history.base_days
        if not base.ends_early or self.prices.index[-1] < base.index[-1]:
            return self
        known = np.flatnonzero(self.prices.iloc[:-1].notna())
        if not known.size:
            raise DataError(
                f"{self.history.label} has no whole day; add the files that complete one"
            )
        return replace(self, daily=self.daily.take(slice(known[-1] + 1)))

    def summary(self, *, uses_every_price: bool = False) -> str:
        """Say what was read. A day with few prices is dropped, but not from a contract's figure."""
        dropped = Counter(self.history.dropped)
        if self.figures and not uses_every_price:
            days = self.history.intervals("a summary").day
            is_missing = ~self.figures.is_known & (self.figures.expected > 0)
            rows = int(is_missing[days - days.min()].sum())
            dropped[f"in days under {COVERAGE_PERCENT}% covered"] += rows
        label = self.history.label
        if self.daily.measure.name != BASE:
            label += f" {self.daily.measure.name}"
        total = counted(dropped.total(), "row")
        return f"{label}: {self._extent()}, {total} dropped{reasons(dropped)}"

    def tell_of_days(self, *, uses_every_price: bool = False) -> None:
        """Say which days there are, and whether the last one's figure may yet change."""
        summary = self.summary(uses_every_price=uses_every_price)
        note(summary, kind=Kind.ROUTINE, region=self.region)
        figures = self.figures
        if figures and figures.ends_early and figures.index[-1] == self.prices.index[-1]:
            note(
                f"{self.history.label}: the last day is unfinished, and its figure is of the "
                f"prices up to {self.history.last_time}.",
                region=self.region,
            )

    def _extent(self) -> str:
        prices = self.prices
        if not self.figures:
            return f"no dates, {counted(len(prices), 'step')}, {prices.isna().sum():,} missing"
        is_due = self.daily.has_figure(prices.index)
        extent = f"{prices.index[0].date()} to {prices.index[-1].date()}, "
        missing = _missing_in_words(int(prices[is_due].isna().sum()), self.figures.gap_seconds)
        extent += f"{counted(len(prices), 'day')}, {missing}"
        if self.daily.holidays is not None:
            extent += f", {(~is_due).sum():,} not working days"
        return extent


def _missing_in_words(days: int, gap_seconds: float) -> str:
    if not gap_seconds:
        return f"{days:,} missing"
    if not days:
        return f"{duration(gap_seconds)} missing"
    return f"{days:,} missing and {duration(gap_seconds)} of others"


def take_measure(
    history: History, measure: Measure | None = None, holidays: OwnHolidays | None = None
) -> Measured:
    """By default, the measure is the base price."""
    measure = measure or find_measure(BASE)
    if isinstance(history.prices, PriceRows) and measure.name == BASE:
        steps = pd.Series(history.prices.price, name="price").rename_axis("t")
        return Measured(
            history, DailyPrices(steps, measure, history.region, None, history.limits), None
        )
    intervals = history.intervals(measure.name)
    calendar = calendar_for(measure, history, holidays)
    figures = measure_days(history, measure, calendar)
    prices = figures.series().iloc[_known_span(figures, intervals, measure)].rename("price")
    days_off = None if calendar is None else tuple(map(str, calendar.holidays))
    daily = DailyPrices(prices, measure, history.region, days_off, history.limits)
    if history.has_intervals and not is_in_market(history.region):
        daily = replace(daily, peaks=find_peaks(intervals), troughs=find_troughs(intervals))
    return Measured(history, daily, figures)


def measure_days(
    history: History, measure: Measure, calendar: np.busdaycalendar | None
) -> DailyFigures:
    if measure.name == BASE:
        return history.base_days
    if measure.needs_demand and history.demand_error:
        raise history.demand_error
    if measure.name == CUMULATIVE and not history.is_of_nem:
        raise DataError(
            f"{CUMULATIVE} is a share of AEMO's threshold, and {history.label} is not a region of "
            "the NEM; use another ",
            Option("measure"),
            ", or if it is one, name it with ",
            Option("region"),
        )
    return daily_figures(history.intervals(measure.name), measure, calendar)


def interval_table(history: History) -> pd.DataFrame:
    intervals = history.intervals("a table of intervals")
    start, end = as_index(intervals.start), as_index(intervals.end)
    if history.zone:
        start, end = (times.tz_localize("UTC").tz_convert(history.zone) for times in (start, end))
    columns = {
        "end": end,
        "price": intervals.price,
        "demand": intervals.demand,
        "region": history.region,
        "date": as_index(intervals.day * DAY),
        "clock_hour": intervals.clock / HOUR,
    }
    return pd.DataFrame(columns, start.rename("start"))


def _known_span(daily: DailyFigures, intervals: Intervals, measure: Measure) -> slice:
    known = np.flatnonzero(daily.is_known)
    if not len(known):
        files = listed(dict.fromkeys(table.file for table in intervals.tables), 1)
        if measure.name == CUMULATIVE:
            raise DataError(
                f"no day of {files} follows seven whole days, in or after April 2002, and "
                f"{CUMULATIVE} needs them; add more files"
            )
        window = "time" if measure.name == BASE else f"{measure.name} hours"
        raise DataError(
            f"no day has {COVERAGE_PERCENT}% of its {window} covered by the "
            f"{counted(len(intervals), 'row')} of {files}; add the files that complete a day"
        )
    return slice(known[0], known[-1] + 1)
