"""Each day's figures on simulated paths, from their interval prices."""

from collections.abc import Sequence

import numpy as np

from mrscli.aliases import Floats
from mrscli.market.aemo.price_limits import cumulative_thresholds
from mrscli.market.clock import HOUR
from mrscli.market.measures.daily import in_window
from mrscli.market.measures.definitions import CUMULATIVE, Counted, Measure
from mrscli.outlooks.day_sums import day_sums, highest_running_sums
from mrscli.outlooks.draws import Draws
from mrscli.outlooks.pricing import PricedDays


def day_figures(priced: PricedDays, draws: Draws, measures: Sequence[Measure]) -> Floats:
    """Return (measures, 2, paths, days): each day's figure, and its weight in a period's."""
    figures = np.empty((len(measures), 2, len(draws.source), len(priced.days)))
    calculators = [_calculator(measure, priced) for measure in measures]
    needs_demand = any(measure.needs_demand for measure in measures)
    for paths, rows in priced.rows(draws):
        demand = np.nan_to_num(priced.demand(draws.take(paths))) if needs_demand else None
        for (values, weights), calculator in zip(figures, calculators, strict=True):
            values[paths], weights[paths] = calculator.take(rows, demand)
    return figures


def _calculator(measure: Measure, priced: PricedDays) -> "_Mean | _Cumulative | _Statistic":
    if measure.is_mean_price or measure.strike is not None:
        return _Mean(measure, priced)
    if measure.name == CUMULATIVE:
        return _Cumulative(priced)
    return _Statistic(measure, priced)


class _Mean:
    """A mean price or a cap's mean payout. It gives what `_Statistic` would, but much sooner."""

    def __init__(self, measure: Measure, priced: PricedDays) -> None:
        timetable = priced.timetable
        is_counted = in_window(timetable.clock[timetable.intervals(priced.days)], measure)
        self._strike = measure.strike
        self._firsts = priced.firsts
        self._seconds = np.zeros(priced.width)
        self._seconds[priced.columns] = is_counted * priced.step
        self._day_seconds = np.add.reduceat(self._seconds, self._firsts[:-1])
        # A window can fall within the hour that the clocks skip.
        self._divisors = np.where(self._day_seconds > 0, self._day_seconds, np.nan)

    def take(self, rows: Floats, demand: Floats | None) -> tuple[Floats, Floats]:
        sums = day_sums(rows, self._firsts, self._seconds, self._strike)
        return sums / self._divisors, self._day_seconds


class _Cumulative:
    """The highest seven-day sum of prices, as a share of the day's threshold."""

    def __init__(self, priced: PricedDays) -> None:
        self._priced = priced
        thresholds = cumulative_thresholds(priced.timetable.days[: priced.days.stop])
        self._thresholds = thresholds[priced.days] * HOUR / priced.step

    def take(self, rows: Floats, demand: Floats | None) -> tuple[Floats, Floats]:
        highest = highest_running_sums(rows, self._priced.firsts, self._priced.week)
        return highest / self._thresholds, np.ones(len(self._thresholds))


class _Statistic:
    """Any measure, by the statistic that it applies to real prices."""

    def __init__(self, measure: Measure, priced: PricedDays) -> None:
        self._measure = measure
        self._priced = priced
        self._runs = list(priced.timetable.runs(priced.days))

    def take(self, rows: Floats, demand: Floats | None) -> tuple[Floats, Floats]:
        prices = rows[:, self._priced.columns]
        by_run = [self._take_run(prices, demand, run) for run in self._runs]
        values, weights = map(np.hstack, zip(*by_run, strict=True))
        return values, weights

    def _take_run(self, prices: Floats, demand: Floats | None, run: range) -> tuple[Floats, Floats]:
        """The days of a run have the same intervals, so they can be the rows of one array."""
        timetable, measure = self._priced.timetable, self._measure
        clock = timetable.clock[timetable.intervals(run[:1])]
        window = np.flatnonzero(in_window(clock, measure))
        origin = timetable.firsts[self._priced.days.start]
        first, stop = timetable.firsts[[run.start, run.stop]] - origin

        def by_day(values: Floats) -> Floats:
            days = values[:, first:stop].reshape(len(values), len(run), clock.size)
            return days.take(window, axis=2) if measure.has_window else days

        seconds = np.full(window.size, self._priced.step)
        weights = np.zeros(0) if demand is None else by_day(demand)
        return measure.statistic(Counted(None, seconds, by_day(prices), weights, 0))
