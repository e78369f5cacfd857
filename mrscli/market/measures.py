"""Measures of a day's prices, such as base, peak or a cap's payout, and their daily figures.

To add a measure, add a line to `_NAMED` or a function to `_WITH_A_NUMBER`.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, UsageError, suggest
from mrscli.market.administered import thresholds_of
from mrscli.publishers.aemo_rules import tell_of_estimates
from mrscli.reading.clock import DAY, HOUR, MINUTE, SHORTEST_DAY, as_index, shown_day
from mrscli.reading.intervals import Intervals, run_starts
from mrscli.series import BASE, WEEK, Bools, Floats, Ints

USUAL_STRIKE = 300
_SPIKE_DIVISOR = 60
"""A spike day is one on which a cap pays at least its strike over this: 5 for a strike of 300."""
CUMULATIVE = "cumulative"
ANY_CAP = "cap"
"""A cap whose strike may differ from region to region."""
COVERAGE_PERCENT = 90
"""A day has a figure once this much of its window has prices."""
_HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", re.ASCII)


class Counted(NamedTuple):
    """The intervals that a measure counts, in order.

    Simulated days all have the same intervals. They come as rows, which is much quicker: `day` is
    then None, `n_days` has no use, and `seconds` is of one row.
    """

    day: Ints | None  # From 0.
    seconds: Ints
    price: Floats
    demand: Floats
    n_days: int


_Statistic = Callable[[Counted], tuple[Floats, Floats]]
"""Gives each day's figure, and the day's weight in the figure of a longer period."""


def _mean(counted: Counted, values: Floats, weights: Floats | Ints) -> tuple[Floats, Floats]:
    if counted.day is None:
        totals = np.einsum("...i,...i", values, weights.astype(np.float64))
        day_weights = weights.sum(axis=-1) + np.zeros_like(totals)
    else:
        totals = np.bincount(counted.day, values * weights, counted.n_days)
        day_weights = np.bincount(counted.day, weights, counted.n_days).astype(np.float64)
    with np.errstate(all="ignore"):
        return np.where(day_weights > 0, totals / day_weights, np.nan), day_weights


def _mean_price(counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, counted.price, counted.seconds)


def _demand_weighted(counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, counted.price, counted.seconds * counted.demand)


def _share_negative(counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, (counted.price < 0).astype(np.float64), counted.seconds)


def _mean_excess(strike: float, counted: Counted) -> tuple[Floats, Floats]:
    return _mean(counted, np.maximum(counted.price - strike, 0), counted.seconds)


def _root_share_above(strike: float, counted: Counted) -> tuple[Floats, Floats]:
    share, weight = _mean(counted, (counted.price > strike).astype(np.float64), counted.seconds)
    return np.sqrt(share), weight


def _highest(counted: Counted) -> tuple[Floats, Floats]:
    if counted.day is None:
        highest = counted.price.max(axis=-1)
    else:
        highest = np.full(counted.n_days, np.nan)
        np.fmax.at(highest, counted.day, counted.price)
    return highest, np.ones_like(highest)


def _highest_less_lowest(length: int, counted: Counted) -> tuple[Floats, Floats]:
    ranked, higher, lower = _ranked(counted)
    top, _ = _mean(ranked, ranked.price, np.clip(length - higher, 0, ranked.seconds))
    bottom, _ = _mean(ranked, ranked.price, np.clip(length - lower, 0, ranked.seconds))
    return top - bottom, np.ones_like(top)


def _ranked(counted: Counted) -> tuple[Counted, Floats, Floats]:
    """Sort each day by price. Also return each interval's seconds of higher and of lower prices."""
    if counted.day is None:
        higher = counted.seconds.sum(dtype=np.float64) - counted.seconds.cumsum()
        return counted._replace(price=np.sort(counted.price)), higher, higher[::-1]
    order = np.lexsort((counted.price, counted.day))
    day, seconds = counted.day[order], counted.seconds[order]
    day_seconds = np.bincount(day, seconds, counted.n_days).astype(np.float64)
    higher = day_seconds.cumsum()[day] - seconds.cumsum()
    ranked = counted._replace(day=day, seconds=seconds, price=counted.price[order])
    return ranked, higher, day_seconds[day] - higher - seconds


@dataclass(frozen=True)
class Measure:
    """A figure for a day, from its interval prices."""

    name: str
    meaning: str
    statistic: _Statistic = field(default=_mean_price, compare=False)
    opens: int = 0  # The window that counts, in seconds on the wall clock. It may wrap round.
    closes: int = DAY
    working_days_only: bool = False
    needs_demand: bool = False
    needs_whole_days: bool = False  # Whether a part of a day is left out of a period's figure.
    whole_seconds: int = 0  # A spread's hours, which must be made of whole intervals.
    is_highest: bool = False  # Whether a period takes its highest day, and not their mean.
    is_mostly_zero: bool = False
    is_difference: bool = False  # Of two prices, so that it is never below zero.
    strike: float | None = None  # Of a cap.
    is_share: bool = False  # Any other measure is in the unit of the prices.
    has_open_strike: bool = False  # Whether a region outside the NEM takes a strike of its own.

    @property
    def spike_payout(self) -> float | None:
        """For a cap, the least that it pays on a spike day."""
        return self.strike / _SPIKE_DIVISOR if self.strike and self.strike > 0 else None

    @property
    def has_window(self) -> bool:
        """Whether it counts only some hours of the day."""
        return (self.opens, self.closes) != (0, DAY)

    @property
    def window_seconds(self) -> int:
        """The window's length, on a day on which the clocks do not change."""
        return (self.closes - self.opens) % DAY or DAY

    @property
    def is_mean_price(self) -> bool:
        """Whether it is what a swap on its hours settles at."""
        return self.statistic is _mean_price

    def __str__(self) -> str:
        return f"{self.name}, {self.meaning}"


def cap_at(strike: float) -> Measure:
    meaning = f"the mean payout of a cap at {strike:.15g}"
    statistic = partial(_mean_excess, strike)
    return Measure(f"cap:{strike:.15g}", meaning, statistic, is_mostly_zero=True, strike=strike)


def _between(opens: int, closes: int, name: str = "") -> Measure:
    first, last = (f"{time // HOUR:02}:{time % HOUR // MINUTE:02}" for time in (opens, closes))
    meaning = f"the mean price from {first} to {last}"
    return Measure(name or f"{first}-{last}", meaning, opens=opens, closes=closes)


def _spread(hours: float) -> Measure:
    if not 1 / 60 <= hours <= 12:
        raise UsageError(
            Option("measure"), f" spread takes hours above 0 and up to 12, not {hours:g}"
        )
    length = round(hours * 60) * MINUTE
    return Measure(
        f"spread:{hours:g}",
        f"the mean price of the dearest intervals that fill {hours:g} h, less that of the cheapest",
        partial(_highest_less_lowest, length),
        needs_whole_days=True,
        whole_seconds=length,
        is_difference=True,
    )


_NAMED = (
    Measure(BASE, "the time-weighted mean price"),
    replace(
        _between(7 * HOUR, 22 * HOUR, "peak"),
        meaning="the mean price from 07:00 to 22:00 on working days",
        working_days_only=True,
    ),
    _between(6 * HOUR, 9 * HOUR, "morning"),
    _between(16 * HOUR, 21 * HOUR, "evening"),
    Measure("weighted", "the demand-weighted mean price", _demand_weighted, needs_demand=True),
    Measure("max", "the highest price", _highest, is_highest=True),
    Measure(
        "negative",
        "the share of the time below zero",
        _share_negative,
        is_mostly_zero=True,
        is_share=True,
    ),
    Measure(
        CUMULATIVE,
        "the highest seven-day sum of prices, as a share of AEMO's threshold",
        _highest,  # Of the running sums, which take the place of the prices.
        is_highest=True,
        is_share=True,
    ),
)
OPEN_CAP = replace(cap_at(USUAL_STRIKE), has_open_strike=True)
"""The cap that a model takes if no strike is given."""
_WITH_A_NUMBER = {"cap": (cap_at, USUAL_STRIKE), "spread": (_spread, 2)}
"""The function that makes each measure, and a number to show as an example."""


def find_measure(text: str) -> Measure:
    """Return the measure that a name such as "peak", "cap:300" or "10:00-14:00" stands for."""
    name = "".join(str(text).lower().split())
    named = {measure.name: measure for measure in _NAMED}
    if name in named:
        return named[name]
    if hours := _HOURS.fullmatch(name):
        return _parse_window(hours)
    kind, _, number = name.partition(":")
    if kind in _WITH_A_NUMBER:
        make, example = _WITH_A_NUMBER[kind]
        if not (re.fullmatch(r"-?\d*\.?\d+", number, re.ASCII) and math.isfinite(float(number))):
            raise UsageError(Option("measure"), f" {text!r} needs a number, as in {kind}:{example}")
        return make(float(number))
    examples = [f"{kind}:{example}" for kind, (_, example) in _WITH_A_NUMBER.items()]
    advice = suggest(name, [*named, *examples, "10:00-14:00"])
    raise UsageError("unknown ", Option("measure"), f" {text!r}; {advice}")


def find_measures(names: Sequence[str]) -> list[Measure]:
    """Return each measure once, however it is spelled."""
    return list(dict.fromkeys(map(find_measure, names)))


def _parse_window(match: re.Match[str]) -> Measure:
    opens = int(match[1]) * HOUR + int(match[2] or 0) * MINUTE
    closes = (int(match[3]) * HOUR + int(match[4] or 0) * MINUTE) or DAY
    if opens >= DAY or closes > DAY or opens == closes:
        raise UsageError(
            Option("measure"), f" {match[0]!r} is no part of a day; write it like 10:00-14:00"
        )
    return _between(opens, closes)


def in_window(clock: Ints, measure: Measure) -> Bools:
    """Mark the times of day, in seconds, that a measure counts."""
    if measure.opens < measure.closes:
        return (clock >= measure.opens) & (clock < measure.closes)
    return (clock >= measure.opens) | (clock < measure.closes)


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
    # A daily price is passed on exactly, since weighting could round it.
    value[day[is_whole_day]] = intervals.price[is_whole_day]
    covered = np.bincount(day[rows], counted.seconds, len(index)).astype(np.float64)
    ends_early = covered[-1] < expected[-1] and _stops_before_closing(intervals, measure)
    return DailyFigures(index, value, weight, covered, expected, bool(ends_early))


def daily_mean(intervals: Intervals, values: Floats) -> pd.Series:
    """Average another quantity, such as demand, as prices are. It must not be all NaN."""
    return daily_figures(intervals.with_values(values), find_measure(BASE)).series()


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


def _refuse_cuts(intervals: Intervals, measure: Measure, is_cut: Bools) -> None:
    if is_cut.any():
        row = is_cut.argmax()
        raise DataError(
            f"{intervals.place(row)}: {measure.name} cuts the interval {intervals.when(row)}",
            "; give ",
            Option("measure"),
            f" hours that suit intervals of {intervals.seconds[row] / MINUTE:g} minutes",
        )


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


def _seconds_inside(measure: Measure, wall: Ints, seconds: Ints) -> Ints:
    """Return how much of each stretch of the wall clock lies in the window."""

    def so_far(time: Ints) -> Ints:
        days, since_opening = np.divmod(time - measure.opens, DAY)
        length = measure.window_seconds
        return np.asarray(days * length + np.minimum(since_opening, length))

    return so_far(wall + seconds) - so_far(wall)


def _stops_before_closing(intervals: Intervals, measure: Measure) -> bool:
    stop = intervals.last_end - intervals.day[-1] * DAY
    closing = measure.closes if measure.opens < measure.closes else DAY
    return bool(stop < closing)


LEAST_COVERED = 0.99
"""The share of the seven days that must have prices. AEMO's files lack an interval now and then,
but a longer gap could hide a spike."""


def cumulative_shares(intervals: Intervals) -> Floats:
    """Return seven days' sum over AEMO's threshold at each interval's end, or NaN after a gap."""
    firsts = np.searchsorted(intervals.start, intervals.end - WEEK * DAY)

    def sums_of_last_week(values: Floats) -> Floats:
        running = np.append(0.0, values.cumsum())
        return np.asarray(running[1:] - running[firsts])

    hours = intervals.seconds / HOUR
    is_covered = sums_of_last_week(hours) >= LEAST_COVERED * WEEK * DAY / HOUR
    tell_of_estimates(as_index(intervals.day[-1:] * DAY))
    thresholds = thresholds_of(intervals.day)
    return np.where(is_covered, sums_of_last_week(intervals.price * hours) / thresholds, np.nan)


ROOT_TIME_ABOVE = "root_time_above"
"""The square root of the share of the day above a cap's strike, so that brief spikes count."""
WITHIN_DAY = {
    # The covariate's name: what it is a figure of, and by which measure.
    "mean_price": ("price", "00:00-24:00"),
    "max_price": ("price", "max"),
    "late_price": ("price", "18:00-24:00"),
    "closing_price": ("price", "23:00-24:00"),
    "late_demand": ("demand", "18:00-24:00"),
    ROOT_TIME_ABOVE: ("price", "00:00-24:00"),  # Its measure depends on the strike.
}
CALIBRATING_FIGURES = ("mean_price", "late_price", "closing_price", "late_demand")
"""A calibrated model uses these where there are any, whether or not it names them."""


def within_day_figures(
    intervals: Intervals, names: Iterable[str], strike: float | None = None
) -> pd.DataFrame:
    """Return the covariates named, from `WITHIN_DAY`, that these intervals can give."""
    columns = {}
    for name in names:
        known = intervals.with_values(getattr(intervals, WITHIN_DAY[name][0]))
        with suppress(DataError):  # The intervals are too long for these hours.
            if len(known):
                columns[name] = daily_figures(known, within_day_measure(name, strike)).series()
    return pd.DataFrame(columns)


def within_day_measure(name: str, strike: float | None) -> Measure:
    if name != ROOT_TIME_ABOVE:
        return find_measure(WITHIN_DAY[name][1])
    statistic = partial(_root_share_above, USUAL_STRIKE if strike is None else strike)
    return Measure(name, "the root of the share of the time above a strike", statistic)
