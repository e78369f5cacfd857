"""From a region's history to the series that models are fitted to: a figure for each step."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, UsageError, counted, listed
from mrscli.market.calendars import OwnHolidays, calendar_for
from mrscli.market.grid import covariates_on_grid, lay_grid, means_by_step
from mrscli.market.history import History, reasons
from mrscli.market.measures import (
    CALIBRATING_FIGURES,
    COVERAGE_PERCENT,
    CUMULATIVE,
    ROOT_TIME_ABOVE,
    USUAL_STRIKE,
    DailyFigures,
    Measure,
    cap_at,
    daily_figures,
    daily_mean,
    find_measure,
    within_day_figures,
)
from mrscli.market.price_limits import (
    Extremes,
    PriceLimits,
    find_highs,
    find_lows,
    floor_of_highs,
    shown_cap,
    shown_floor,
)
from mrscli.notes import Extent, Kind, note
from mrscli.options.reading import NO_LIMITS, GivenLimits
from mrscli.publishers.aemo_rules import administered_caps, is_in_market
from mrscli.reading.clock import DAY, HOUR, as_index, as_seconds, day_number, duration
from mrscli.reading.intervals import Intervals
from mrscli.reading.rows import PriceRows
from mrscli.series import BASE, Bools, Floats, Ints, as_dates
from mrscli.step import BUSINESS_DAILY, BY_ROW, DAILY, UNDATED, Step, spacing_of, step_of_rows

_IN_PART_DAYS = f"in days under {COVERAGE_PERCENT}% covered"
_PAYING_SHARE = 0.2
"""Outside the NEM, a cap should pay on this share of days, as one at 300 does within it."""
_STRIKE_MULTIPLES = (2, 10)
"""Bounds on a strike, in multiples of the median daily price. Without them it would be too low in
a market with few spikes, and too high in a crisis."""


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """One measure of one region, at each step."""

    prices: pd.Series  # NaN where missing; indexed by `date`, by `time` within days, or by `t`.
    measure: Measure
    region: str | None = None
    holidays: tuple[str, ...] | None = None  # ISO dates, for a measure of working days.
    limits: GivenLimits = NO_LIMITS  # Those that the user states.
    highs: Extremes = ()  # Of the interval prices outside the NEM, if they show a cap.
    lows: Extremes = ()  # Of the interval prices outside the NEM.
    step: Step = DAILY
    administered_until: pd.Timestamp | None = None  # If AEMO is holding prices down at the end.
    administered_days: frozenset[pd.Timestamp] = frozenset()  # For a cap. Some may be ahead.
    wall: Ints | None = None  # For steps within days: each one's start on the market's clock.

    @property
    def local_index(self) -> pd.Index:
        """The labels on the market's clock, with no zone. Those of `prices` may be in UTC."""
        return self.prices.index if self.wall is None else as_index(self.wall)

    def days_and_slots(self) -> tuple[Ints, Ints]:
        """Return each interval's day, and its place within the day. Both count from 0."""
        assert self.wall is not None
        day, clock = np.divmod(self.wall, DAY)
        return day - day.min(), clock // self.step.seconds

    def by_time_of_day(
        self, values: Floats, twice: Literal["mean", "max"] = "mean"
    ) -> pd.DataFrame:
        """Give intervals' values a row a day. `twice` joins those of an hour that comes twice."""
        day, slot = self.days_and_slots()
        table = pd.Series(values).groupby([day, slot]).agg(twice).unstack()
        table = table.reindex(range(day.max() + 1), columns=range(DAY // self.step.seconds))
        return table.set_axis(pd.date_range(self.local_index.min().date(), periods=len(table)))

    def calendar(self) -> np.busdaycalendar | None:
        """Return the working days, if the measure counts only those."""
        if self.holidays is None:
            return None
        return np.busdaycalendar(holidays=np.array(self.holidays, "M8[D]"))

    def has_figure(self, days: pd.Index) -> Bools:
        """Mark the days on which the measure exists: for peak, the working days."""
        calendar = self.calendar()
        if calendar is None or not isinstance(days, pd.DatetimeIndex):
            return np.ones(len(days), np.bool_)
        return np.asarray(np.is_busday(days.to_numpy("M8[D]"), busdaycal=calendar))

    def is_administered(self, days: pd.Index) -> Bools:
        """Mark the days on which AEMO held a cap's payouts down, or suspended the market."""
        if not self.administered_days:
            return np.zeros(len(days), np.bool_)
        return np.asarray(days.isin(self.administered_days))

    @property
    def is_held_down(self) -> Bools:
        """Mark the payouts that may be small only because their day was administered."""
        is_small = self.prices.to_numpy(np.float64) < (self.measure.spike_payout or 0)
        return is_small & self.is_administered(self.prices.index)

    def years_without_holidays(self, days: pd.Index) -> list[int]:
        """Return the years of `days` that the calendar does not reach."""
        if not self.holidays or not isinstance(days, pd.DatetimeIndex):
            return []
        covered = {int(day[:4]) for day in self.holidays}
        return [int(year) for year in days.year.unique() if year not in covered]

    def price_limits(self) -> PriceLimits:
        """Return the limits of the days after these."""
        shown = self._shown_limits()
        return PriceLimits(self.measure, self.region, *self.limits, shown, self.administered_until)

    def _shown_limits(self) -> GivenLimits:
        """Return the limits that these days show. A mean of prices has those of the prices."""
        measure = self.measure
        if measure.is_share:
            return NO_LIMITS
        values = self.prices.to_numpy(np.float64)
        is_a_price = not (measure.is_difference or measure.is_mostly_zero)
        floor = floor_of_highs(values) if measure.is_highest else None
        if is_in_market(self.region):
            return GivenLimits(floor)
        # A limit shows only if some day is off it, so a value from the far end joins the extremes.
        if is_a_price and floor is None:
            lows = np.append(self._within(self.lows), np.nanmax(values))
            floor = shown_floor(lows if self.lows else values, values, self.region)
        cap = shown_cap(np.append(self._within(self.highs), np.nanmin(values)))
        return GivenLimits(floor, shown_cap(values) if cap is None and is_a_price else cap)

    def _within(self, extremes: Extremes) -> Floats:
        """Return the prices of the extremes that fall on these days."""
        days = self.prices.index
        if not (extremes and isinstance(days, pd.DatetimeIndex)):
            return np.empty(0)
        first, last = day_number(days[0].date()), day_number(days[-1].date())
        return np.array([price for day, price in extremes if first <= day <= last])

    def take(self, rows: slice) -> Self:
        wall = None if self.wall is None else self.wall[rows]
        prices = self.prices.iloc[rows]
        administered = frozenset(day for day in self.administered_days if day in prices.index)
        return replace(self, prices=prices, wall=wall, administered_days=administered)


@dataclass(frozen=True, eq=False)
class Measured:
    """A region's history, and one measure of it from its first known step to its last."""

    history: History
    series: PriceSeries
    figures: DailyFigures | None = None  # If the steps are days: of each that has a row.
    row_steps: Ints | None = None  # If they are not: the step that each row falls in.

    @property
    def prices(self) -> pd.Series:
        return self.series.prices

    @property
    def region(self) -> str | None:
        return self.series.region

    @property
    def demand(self) -> pd.Series | None:
        """The mean in MW, on the same index. A bad cell is an error only once it is used."""
        if self.history.demand_error:
            raise self.history.demand_error
        rows = self.history.prices
        if np.isnan(rows.demand).all():
            return None
        index = self.prices.index
        if isinstance(rows, PriceRows):
            means = pd.Series(rows.demand)
        elif self.row_steps is None:
            means = daily_mean(rows, rows.demand)
        else:
            means = _means_on(index, rows.demand, rows, self.row_steps)
        demand = means.reindex(index).rename("demand")
        return demand if demand.notna().any() else None

    def within_day(self, names: Sequence[str]) -> pd.DataFrame:
        """Return those of the figures named that the files can give, on the same index."""
        days = self.prices.index
        if not (self.history.has_intervals and self.figures):
            return pd.DataFrame(index=days)
        intervals = self.history.intervals("a covariate")
        strike = self.series.measure.strike
        if set(names) >= set(CALIBRATING_FIGURES):  # The history keeps these.
            others = [name for name in names if name not in CALIBRATING_FIGURES]
            parts = [
                self.history.calibrating_figures,
                within_day_figures(intervals, others, strike),
            ]
            figures = pd.concat(parts, axis=1, sort=True).filter(list(names))
        else:
            figures = within_day_figures(intervals, names, strike)
        if ROOT_TIME_ABOVE in figures and self.series.administered_days:
            unheld = _without_administered_cap(intervals, self.series)
            figures.update(within_day_figures(unheld, [ROOT_TIME_ABOVE], strike))
        return figures.reindex(days).dropna(axis=1, how="all")

    def on_own_steps(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """Fit a user's table to intervals. Beside any longer step, its rows are matched by date."""
        series, index = self.series, self.prices.index
        if series.wall is not None:
            return covariates_on_grid(covariates, pd.DatetimeIndex(index), series.wall, series.step)
        dates = as_dates(covariates.dropna(how="all").index)
        is_daily = isinstance(dates, pd.DatetimeIndex) and spacing_of(dates.sort_values()) == DAILY
        if is_daily and self.history.long_step:
            raise DataError(
                f"the covariates are by the day, and the prices by the {series.step.noun}; give "
                "them one row for each date of the prices"
            )
        return covariates

    def summary(self, *, uses_every_price: bool = False) -> str:
        """Say what was read."""
        dropped = self._dropped(uses_every_price)
        label = self.history.label
        if self.series.measure.name != BASE:
            label += f" {self.series.measure.name}"
        total = counted(dropped.total(), "row")
        summary = f"{label}: {self._span()}, {self._counts()}, {total} dropped{reasons(dropped)}"
        if self.figures and self.figures.ends_early:
            return f"{summary}; then an unfinished day, up to {self.history.last_time}"
        return summary

    def tell_of_extent(self, *, uses_every_price: bool) -> None:
        """Note the summary, which is routine only if no price is missing."""
        dropped = self._dropped(uses_every_price)
        has_gaps = any(self._missing()) or dropped[_IN_PART_DAYS] > 0
        span = self._span()
        if self.figures and self.figures.ends_early:
            span += " and an unfinished day"
        note(
            self.summary(uses_every_price=uses_every_price),
            kind=Kind.NOTABLE if has_gaps else Kind.ROUTINE,
            region=self.region,
            extent=Extent(self.history.label, span, dropped.total()),
        )

    def tell_of_days(self, *, uses_every_price: bool) -> None:
        """Say which days there are."""
        self.tell_of_extent(uses_every_price=uses_every_price)
        if self._has_only_business_days():
            note(
                f"{self.history.label} has no weekends, so they count as missing days. To fit a "
                "model to its business days alone, give ",
                Option("interval", BY_ROW.name),
                ".",
                kind=Kind.NOTABLE,
                region=self.region,
            )

    def _has_only_business_days(self) -> bool:
        if self.series.step != DAILY or self.history.has_intervals:
            return False
        return step_of_rows(pd.DatetimeIndex(self.prices.dropna().index)) == BUSINESS_DAILY

    def _dropped(self, uses_every_price: bool) -> Counter[str]:
        """A day with few prices is dropped, but not from a contract's figure."""
        dropped = Counter(self.history.dropped)
        if self.figures and not uses_every_price:
            days = self.history.intervals("a summary").day
            is_missing = ~self.figures.is_known & (self.figures.expected > 0)
            is_missing[-1] &= not self.figures.ends_early
            dropped[_IN_PART_DAYS] += int(is_missing[days - days.min()].sum())
        return dropped

    def _span(self) -> str:
        if self.series.step == UNDATED:
            return "no dates"
        dates = self.prices.index if self.figures else self.series.local_index
        return f"{dates[0].date()} to {dates[-1].date()}"

    def _missing(self) -> tuple[int, float]:
        """Return the steps that have no figure, and the seconds without a price in the others."""
        if not self.figures:
            return int(self.prices.isna().sum()), self._gap_seconds()
        is_due = self.series.has_figure(self.prices.index)
        return int(self.prices[is_due].isna().sum()), self.figures.gap_seconds

    def _counts(self) -> str:
        missing = _missing_in_words(*self._missing())
        if not self.figures:
            return f"{self.series.step.count(len(self.prices))}, {missing}"
        counts = f"{counted(len(self.prices), 'day')}, {missing}"
        if self.series.holidays is not None:
            is_due = self.series.has_figure(self.prices.index)
            counts += f", {(~is_due).sum():,} not working days"
        return counts

    def _gap_seconds(self) -> float:
        """Return the time without a price, in the intervals that have one for a part."""
        if not self.series.step.is_interval:
            return 0.0
        starts = pd.DatetimeIndex(self.prices.index)
        lengths = as_seconds(self.series.step.ends(starts)) - as_seconds(starts)
        priced = lengths[self.prices.notna()].sum()
        return float(priced - self.history.intervals("a summary").seconds.sum())


def _without_administered_cap(intervals: Intervals, series: PriceSeries) -> Intervals:
    """Return the administered days. A price that was held at the cap could have been any higher."""
    numbers = [day_number(day.date()) for day in series.administered_days]
    held = intervals.take(np.isin(intervals.day, numbers))
    is_at_cap = held.price == administered_caps(as_index(held.day * DAY))
    return replace(held, price=np.where(is_at_cap, np.inf, held.price))


def _missing_in_words(steps: int, gap_seconds: float) -> str:
    if not gap_seconds:
        return f"{steps:,} missing"
    if not steps:
        return f"{duration(gap_seconds)} missing"
    return f"{steps:,} missing and {duration(gap_seconds)} of others"


def take_measure(
    history: History,
    measure: Measure | None = None,
    holidays: OwnHolidays | None = None,
    interval: Step | None = None,
) -> Measured:
    """By default, the measure is the base price, and the step a day or the rows' longer one."""
    measure = measure or find_measure(BASE)
    check_measure_of(interval or DAILY, measure)
    if interval not in (None, BY_ROW) and history.long_step:
        problem = f" is finer than the rows of {history.label}, which are a week or more apart"
        raise DataError(Option("interval"), problem, "; leave it out")
    if measure.name != BASE or interval == DAILY:
        return _by_day(history, measure, holidays)
    if interval and interval.is_interval:
        return _by_interval(history, interval)
    if isinstance(history.prices, PriceRows):
        prices = pd.Series(history.prices.price, name="price").rename_axis("t")
        return Measured(history, _base_series(history, prices, UNDATED))
    if interval == BY_ROW:
        return _by_row(history, calendar=None)
    if history.long_step:
        return _by_row(history, history.long_step)
    return _by_day(history, measure, holidays)


def check_measure_of(step: Step, measure: Measure) -> None:
    if measure.name != BASE and step != DAILY:
        raise UsageError(
            f"{measure.name} is a figure of a whole day, so it cannot be taken with ",
            Option("interval"),
            "; leave that out, or use a model of the prices themselves",
        )


def _by_day(history: History, measure: Measure, holidays: OwnHolidays | None) -> Measured:
    intervals = history.intervals(measure.name)
    calendar = calendar_for(measure, history, holidays)
    figures = measure_days(history, measure, calendar)
    prices = figures.series().iloc[_known_span(figures, intervals, measure)].rename("price")
    days_off = None if calendar is None else tuple(map(str, calendar.holidays))
    series = PriceSeries(prices, measure, history.region, days_off, history.limits)
    if measure.spike_payout:
        days = history.administered.days.intersection(figures.index)
        series = replace(series, administered_days=frozenset(days))
    if history.has_intervals and not is_in_market(history.region):
        series = replace(series, highs=find_highs(intervals), lows=find_lows(intervals))
    return Measured(history, series, figures)


def _by_interval(history: History, step: Step) -> Measured:
    """An interval has the mean of whatever prices it has, so that no spike in it is lost."""
    rows = history.intervals(f"a series of {step.plural}")
    grid = lay_grid(rows, step)
    row_steps = np.searchsorted(grid.start, rows.start, side="right") - 1
    prices = _means_on(in_own_zone(grid.start, history), rows.price, rows, row_steps)
    return Measured(history, _base_series(history, prices, step, grid.wall), row_steps=row_steps)


def _by_row(history: History, calendar: Step | None) -> Measured:
    """Make each row a step. If they keep to a `calendar`, an absent row is a missing step."""
    rows = history.dated_rows("a series")
    start, wall = _with_blank_rows(rows, history.unpriced)
    dates = as_index(wall // DAY * DAY).rename("date")
    step = calendar or step_of_rows(dates)
    labels = in_own_zone(start, history) if step.has_clock else dates
    index = step.with_absent(labels)
    row_steps = np.asarray(index.searchsorted(labels))[start.searchsorted(rows.start)]
    prices = _means_on(index, rows.price, rows, row_steps)
    series = _base_series(history, prices, step, wall if step.has_clock else None)
    return Measured(history, series, row_steps=row_steps)


def _with_blank_rows(rows: Intervals, blank: Intervals | None) -> tuple[Ints, Ints]:
    """Return when each row starts, in UTC and on the wall. A blank between two prices counts."""
    if blank is not None:
        between = blank.take((blank.start > rows.start[0]) & (blank.start < rows.start[-1]))
        rows = Intervals.joined([rows, between])
    start, firsts = np.unique(rows.start, return_index=True)
    return start, start + rows.offset[firsts]


def _base_series(
    history: History, prices: pd.Series, step: Step, wall: Ints | None = None
) -> PriceSeries:
    base = find_measure(BASE)
    return PriceSeries(prices, base, history.region, limits=history.limits, step=step, wall=wall)


def _means_on(index: pd.Index, values: Floats, rows: Intervals, row_steps: Ints) -> pd.Series:
    means = means_by_step(values, rows.seconds, row_steps, len(index))
    return pd.Series(means, index, name="price")


def in_own_zone(instants: Ints, history: History) -> pd.DatetimeIndex:
    times = as_index(instants).rename("time")
    return times.tz_localize("UTC").tz_convert(history.zone) if history.zone else times


def tell_of_prices(history: History) -> None:
    """Say what was read, for an answer that counts every price and so needs no whole day."""
    rows = history.prices
    if isinstance(rows, Intervals) and not (
        history.long_step or history.base_days.is_counted.any()
    ):
        time = duration(rows.seconds.sum())
        summary = f"{history.label}: {time} of prices up to {history.last_time}, and no whole day"
        note(summary, kind=Kind.NOTABLE)
    else:
        take_measure(history).tell_of_extent(uses_every_price=True)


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


def daily_payouts(history: History, cap: Measure) -> pd.Series:
    """Return what a cap paid on each day. A day with few prices counts what it has paid."""
    assert cap.strike is not None
    rows = history.intervals(cap.name)
    base = history.base_days
    excess = np.maximum(rows.price - cap.strike, 0) * rows.seconds
    totals = np.bincount(rows.day - rows.day[0], excess, len(base.index))
    return pd.Series(totals / np.where(base.is_counted, base.covered, base.expected), base.index)


def _known_span(daily: DailyFigures, intervals: Intervals, measure: Measure) -> slice:
    known = np.flatnonzero(daily.is_counted)
    if not len(known):
        files = listed(dict.fromkeys(table.file for table in intervals.tables), 1)
        if measure.name == CUMULATIVE:
            raise DataError(
                f"no day of {files} follows seven whole days, in or after April 2002, and "
                f"{CUMULATIVE} needs them; add more files"
            )
        day = "finished day" if daily.is_known.any() else "day"
        window = "time" if measure.name == BASE else f"{measure.name} hours"
        raise DataError(
            f"no {day} has {COVERAGE_PERCENT}% of its {window} covered by the "
            f"{counted(len(intervals), 'row')} of {files}; add the files that complete a day"
        )
    return slice(known[0], known[-1] + 1)


def usual_cap(history: History, unseen_days: int = 0) -> Measure:
    """Return the NEM's own cap, or one that suits these prices without their last `unseen_days`."""
    history.check_days("a cap")
    if not history.has_intervals:
        raise DataError(
            f"{history.label} has one price a day, and a cap pays on the intervals within the day; "
            "give prices for each hour or less, or leave out ",
            Option("model"),
        )
    if history.is_of_nem:
        return cap_at(USUAL_STRIKE)
    base = history.base_days
    days = np.flatnonzero(base.is_counted)
    days = days[days < len(base.index) - unseen_days]
    if not days.size:  # The fit will then say that there are too few.
        return cap_at(USUAL_STRIKE)
    highest = daily_figures(history.intervals("a cap"), find_measure("max")).value[days]
    least, most = np.median(np.abs(base.value[days])) * np.array(_STRIKE_MULTIPLES)
    unrounded = np.quantile(highest, 1 - _PAYING_SHARE).clip(least, most)
    strike = float(f"{unrounded:.2g}")
    if not strike > 0:
        raise DataError(
            f"the prices of {history.label} are zero on most days, and suggest no strike; "
            "give one, as in ",
            Option("measure", f"cap:{USUAL_STRIKE}"),
        )
    cap = cap_at(strike)
    note(
        f"{history.label} is outside the NEM, so a strike of {cap.strike:,g} was taken from its "
        "prices. Other dates may give another; a saved fit keeps it, and so does ",
        Option("measure", cap.name),
        ".",
        region=history.region,
    )
    return cap


def tell_of_administered_days(series: PriceSeries) -> None:
    """Say why some days that paid nothing are not labelled as calm."""
    days = pd.Series(sorted(series.administered_days))
    if days.empty:
        return
    runs = days.groupby((days.diff() > pd.Timedelta(days=1)).cumsum())
    spans = [f"from {run.iloc[0]:%Y-%m-%d} to {run.iloc[-1]:%Y-%m-%d}" for _, run in runs]
    note(
        f"AEMO held prices down or suspended the market {' and '.join(spans)}. A small payout on "
        "those days is no sign of calm, so it has no residual."
    )


def interval_table(history: History) -> pd.DataFrame:
    intervals = history.intervals("a table of intervals")
    start, end = in_own_zone(intervals.start, history), in_own_zone(intervals.end, history)
    columns = {
        "end": end,
        "price": intervals.price,
        "demand": intervals.demand,
        "region": history.region,
        "date": as_index(intervals.day * DAY),
        "clock_hour": intervals.clock / HOUR,
    }
    return pd.DataFrame(columns, start.rename("start"))
