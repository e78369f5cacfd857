"""A measure on each day, and how much of the day's window stands behind it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.days import BASE
from mrscli.errors import DataError, Option
from mrscli.market.clock import DAY, HOUR, MINUTE, SHORTEST_DAY, shown_day
from mrscli.market.intervals.lengths import run_starts
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.measures.cumulative import cumulative_shares
from mrscli.market.measures.definitions import CUMULATIVE, Counted, Measure, find_measure

COVERAGE_PERCENT = 90


@dataclass(frozen=True)
class DailyFigures:
    """Parallel arrays, with an entry for every day from the first interval's to the last's."""

    index: pd.DatetimeIndex
    value: Floats  # From whatever intervals the day has.
    weight: Floats  # The day's weight in the figure of a longer period.
    covered: Floats  # The seconds of the window that have a price.
    expected: Floats  # The seconds in the window: none on a day that the measure leaves out.
    ends_early: bool  # Whether the prices stop before the last day's window closes.

    @property
    def is_known(self) -> Bools:
        is_covered = 100 * self.covered >= COVERAGE_PERCENT * self.expected
        return is_covered & ~np.isnan(self.value)

    @property
    def is_whole(self) -> Bools:
        return (self.expected > 0) & (self.covered >= self.expected)

    @property
    def is_counted(self) -> Bools:
        """The days that a period counts among its own: those that have the figure, and are over."""
        is_over = np.ones(len(self.index), np.bool_)
        is_over[-1] = not self.ends_early
        return self.is_known & is_over

    @property
    def gap_seconds(self) -> float:
        """The time without a price, in the days that count all the same."""
        return float((self.expected - self.covered)[self.is_counted].clip(min=0).sum())

    def series(self) -> pd.Series:
        """Return the figures, with NaN on the days that have too few intervals."""
        return pd.Series(np.where(self.is_known, self.value, np.nan), self.index)


def daily_figures(
    intervals: Intervals, measure: Measure, calendar: np.busdaycalendar | None = None
) -> DailyFigures:
    """The intervals are in order and apart. A measure of working days needs the `calendar`."""
    # Not kept: working days depend on the calendar, and `cumulative` may owe each caller a note.
    if measure.working_days_only or measure.name == CUMULATIVE:
        return _work_out(intervals, measure, calendar)
    if measure not in intervals.derived:
        intervals.derived[measure] = _work_out(intervals, measure, None)
    figures: DailyFigures = intervals.derived[measure]
    return figures


def _work_out(
    intervals: Intervals, measure: Measure, calendar: np.busdaycalendar | None
) -> DailyFigures:
    first_day = int(intervals.day.min())
    day = intervals.day - first_day
    index = pd.date_range(shown_day(first_day), periods=day.max() + 1, name="date")
    is_whole_day = intervals.seconds >= SHORTEST_DAY
    _check_intervals(intervals, measure, is_whole_day)

    expected = _window_lengths(intervals, measure, first_day, len(index))
    expected[day[is_whole_day]] = intervals.seconds[is_whole_day]
    counts = _counted_rows(intervals, measure)
    if measure.working_days_only:
        assert calendar is not None
        expected *= np.is_busday(index.to_numpy("M8[D]"), busdaycal=calendar)
        counts &= expected[day] > 0
    if measure.needs_demand:
        counts &= ~np.isnan(intervals.demand)
    if measure.name == CUMULATIVE:
        intervals = replace(intervals, price=cumulative_shares(intervals))
        counts &= ~np.isnan(intervals.price)
    rows = slice(None) if counts.all() else counts
    counted = Counted(
        day[rows],
        intervals.seconds[rows],
        intervals.price[rows],
        intervals.demand[rows],
        len(index),
    )

    value, weight = measure.statistic(counted)
    # A row that is a whole day keeps its last bit, which weighting could round away.
    value[day[is_whole_day]] = intervals.price[is_whole_day]
    if measure.is_mean_price:  # Its weights are the seconds.
        covered = weight
    else:
        covered = np.bincount(day[rows], counted.seconds, len(index)).astype(np.float64)
    ends_early = covered[-1] < expected[-1] and _stops_before_closing(intervals, measure)
    return DailyFigures(index, value, weight, covered, expected, bool(ends_early))


def daily_mean(intervals: Intervals, values: Floats) -> pd.Series:
    """Average another quantity, such as demand, as prices are. Some value is not NaN."""
    return daily_figures(intervals.with_values(values), find_measure(BASE)).series()


def _stops_before_closing(intervals: Intervals, measure: Measure) -> bool:
    stop = intervals.end[-1] + intervals.offset[-1] - intervals.day[-1] * DAY
    closing = measure.closes if measure.opens < measure.closes else DAY
    return bool(stop < closing)


def _check_intervals(intervals: Intervals, measure: Measure, is_whole_day: Bools) -> None:
    if measure.name != BASE and is_whole_day.any():
        raise DataError(
            f"{intervals.place(is_whole_day.argmax())} is a whole day's price, and {measure.name} "
            "needs the intervals within the day; give those, or use ",
            Option("measure", BASE),
        )
    if measure.needs_demand and np.isnan(intervals.demand).all():
        raise DataError(
            f"{intervals.tables[0].file} has no demand, and {measure.name} needs it; "
            "name its column with ",
            Option("demand_column"),
            ", or give AEMO's price and demand files",
        )
    if measure.whole_seconds:
        _refuse_cuts(intervals, measure, measure.whole_seconds % intervals.seconds != 0)


def _refuse_cuts(intervals: Intervals, measure: Measure, is_cut: Bools) -> None:
    if is_cut.any():
        row = is_cut.argmax()
        raise DataError(
            f"{intervals.place(row)}: {measure.name} cuts the interval {intervals.when(row)}",
            "; give ",
            Option("measure"),
            f" hours that suit intervals of {intervals.seconds[row] / MINUTE:g} minutes",
        )


def _counted_rows(intervals: Intervals, measure: Measure) -> Bools:
    if not measure.has_window:
        return np.ones(len(intervals), np.bool_)
    clock = intervals.clock
    end_clock = clock + intervals.seconds
    for edge in (measure.opens, measure.closes % DAY):
        is_cut = (clock < edge) & (end_clock > edge)
        is_cut_next_day = end_clock > edge + DAY
        _refuse_cuts(intervals, measure, is_cut | is_cut_next_day)
    return in_window(clock, measure)


def in_window(clock: Ints, measure: Measure) -> Bools:
    """Mark the times of day, in seconds, that a measure counts."""
    if measure.opens < measure.closes:
        return (clock >= measure.opens) & (clock < measure.closes)
    return (clock >= measure.opens) | (clock < measure.closes)


def _seconds_inside(measure: Measure, wall: Ints, seconds: Ints) -> Ints:
    """Return how much of each stretch of the wall clock lies in the window."""

    def so_far(time: Ints) -> Ints:
        days, clock = np.divmod(time, DAY)
        since_opening = np.maximum(clock - measure.opens, 0)
        if measure.opens < measure.closes:
            length = measure.closes - measure.opens
            return np.asarray(days * length + np.minimum(since_opening, length))
        length = measure.closes + DAY - measure.opens
        return np.asarray(days * length + np.minimum(clock, measure.closes) + since_opening)

    return so_far(wall + seconds) - so_far(wall)


def _window_lengths(intervals: Intervals, measure: Measure, first_day: int, n_days: int) -> Floats:
    """Return the seconds in each day's window: an hour more or less where the clocks change."""
    after = run_starts(intervals.offset)[1:]
    moved = intervals.offset[after] - intervals.offset[after - 1]
    # More than an hour is not a change of clocks, but files that are kept in different zones.
    is_change = (np.abs(moved) <= HOUR) & (intervals.day[after] - intervals.day[after - 1] <= 1)
    # The stretch of the wall clock that is skipped, or gone through twice, begins here.
    wall = intervals.start[after] + np.minimum(intervals.offset[after], intervals.offset[after - 1])
    lost = np.sign(moved) * _seconds_inside(measure, wall, np.abs(moved)) * is_change
    day = np.clip(wall // DAY - first_day, 0, n_days - 1)
    lost_by_day = np.bincount(day, lost, n_days).clip(-HOUR, HOUR)
    return measure.window_seconds - lost_by_day.astype(np.float64)
