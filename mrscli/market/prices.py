"""A figure a day, or every interval, from files, folders, archives or pandas' tables."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mrscli.days import BASE, HOLIDAYS_KEY, MARKET_KEY, MEASURE_KEY
from mrscli.errors import DataError, MrsWarning, Option
from mrscli.market.aemo.price_limits import MARKET
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.clock import DAY, HOUR, as_index
from mrscli.market.columns.rows import PriceRows
from mrscli.market.files.paths import Sources
from mrscli.market.history import History, read_histories, read_history, reasons
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.measures.calendars import OwnHolidays, read_holidays, working_days
from mrscli.market.measures.daily import COVERAGE_PERCENT, DailyFigures, daily_figures, daily_mean
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.measures.within_day import WITHIN_DAY, within_day_figures
from mrscli.market.options import Holidays, ReadOptions, Where
from mrscli.market.problems import counted, listed


@dataclass(frozen=True)
class DailyPrices:
    """One measure of one region, on each day."""

    history: History
    measure: Measure
    prices: pd.Series  # NaN where missing; indexed by `date`, or by `t` if there are no dates.
    summary: str

    @property
    def region(self) -> str | None:
        return self.history.region

    @property
    def demand(self) -> pd.Series | None:
        """The daily mean in MW, on the same index. A bad cell is an error only from here on."""
        if self.history.demand_error:
            raise self.history.demand_error
        rows = self.history.prices
        if np.isnan(rows.demand).all():
            return None
        daily = (
            pd.Series(rows.demand) if isinstance(rows, PriceRows) else daily_mean(rows, rows.demand)
        )
        demand = daily.reindex(self.prices.index).rename("demand")
        return demand if demand.notna().any() else None

    def within_day(self, names: Iterable[str] = WITHIN_DAY) -> pd.DataFrame:
        """Those of the figures named that the files can give, on the same index."""
        if not self.history.has_intervals:
            return pd.DataFrame(index=self.prices.index)
        figures = within_day_figures(self.history.intervals("a covariate"), names)
        return figures.reindex(self.prices.index).dropna(axis=1, how="all")


def load_prices(
    sources: Sources,
    *,
    region: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    column: str | None = None,
    time_column: str | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_age: float | None = None,
    where: Where | None = None,
    measure: str = BASE,
    holidays: Holidays | None = None,
) -> pd.Series:
    """Read prices, and return one figure a day.

    Args:
        sources: A file, folder or archive, "-" for standard input, a DataFrame or Series of
            interval prices, or a list of them.
        region: Needed where the sources hold several.
        start, end: The first and last day, month or year to keep.
        column: The name or number of the column of prices.
        time_column: That of the times, or several with commas between.
        timezone: The zone in which days are counted, such as "Europe/Berlin".
        stamps: Whether a time marks the "start" or the "end" of its row.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        decimal: "point" or "comma", for numbers such as 1,234.
        encoding: For text that is neither Unicode nor Windows-1252.
        sheet: The title or number of a workbook's sheet.
        max_age: Fail if the newest price is older than this many days.
        where: Keep only the rows with these values, such as `{"LMP_TYPE": "LMP"}`.
        measure: The figure that stands for a day, such as "evening" or "spread:2".
        holidays: A file or a list of dates, in place of the calendar that "peak" uses.

    Returns:
        The Series `price`, with NaN on a day that has under 90% of its window covered.

    Example:
        >>> len(mrscli.load_prices("data/sample", start="2019-07", measure="evening"))
        184
    """
    options = ReadOptions(
        region=region,
        start=start,
        end=end,
        column=column,
        time_column=time_column,
        timezone=timezone,
        stamps=stamps,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        max_age=max_age,
        where=where,
    )
    definition = find_measure(measure)
    own_holidays = read_holidays(holidays, options)
    history = read_history(sources, options)
    warn_of_guesses(history)
    return daily_prices(history, definition, own_holidays).prices


def load_demand(sources: Sources, **options: Any) -> pd.DataFrame:
    """Read the demand that stands beside the prices.

    Args:
        sources: As in `load_prices`.
        options: Its keywords, from `region` to `where`.

    Returns:
        The daily mean in MW, as the column `demand`, ready for `covariates=`.

    Example:
        >>> list(mrscli.load_demand("data/sample").columns)
        ['demand']
    """
    demand = daily_prices(read_history(sources, ReadOptions(**options))).demand
    if demand is None:
        raise DataError("these files hold no demand; use AEMO's price and demand files")
    return demand.to_frame()


def load_within_day(sources: Sources, **options: Any) -> pd.DataFrame:
    """Read the figures from within each day that the model `adaptive` uses, and others can.

    Args:
        sources: As in `load_prices`.
        options: Its keywords, from `region` to `where`.

    Returns:
        A row a day, ready for `covariates=`: those of `mean_price`, `max_price`, `late_price`,
        `closing_price` and `late_demand` that the files can give. Daily prices give none.

    Example:
        >>> mrscli.load_within_day("data/sample").shape
        (730, 5)
    """
    return daily_prices(read_history(sources, ReadOptions(**options))).within_day()


def load_intervals(sources: Sources, **options: Any) -> pd.DataFrame:
    """Read prices, and return every interval.

    Args:
        sources: As in `load_prices`.
        options: Its keywords, from `region` to `where`.

    Returns:
        A row an interval, in order, indexed by its `start`: `end`, `price`, `demand`, `region`,
        the `date` that it counts in, and the `clock_hour` at which it starts there. Times carry
        their zone wherever the files make it known.

    Example:
        >>> intervals = mrscli.load_intervals("data/sample")
        >>> print(intervals.index[0])
        2018-01-01 00:00:00+10:00
    """
    history = read_history(sources, ReadOptions(**options))
    warn_of_guesses(history)
    if history.demand_error:
        problem = f"{history.demand_error}. That file's demand is left blank"
        warnings.warn(problem, MrsWarning, stacklevel=2)
    return interval_table(history)


def load_market(
    sources: Sources, holidays: Holidays | None, options: ReadOptions
) -> tuple[list[History], OwnHolidays | None]:
    """Read every region asked for, and the user's holidays, for a function that takes several."""
    own_holidays = read_holidays(holidays, options)
    histories = read_histories(sources, options)
    for history in histories:
        warn_of_guesses(history)
    return histories, own_holidays


def warn_of_guesses(history: History) -> None:
    """Pass on to Python users the notes that an option would settle."""
    for note in (*history.notes, *history.warnings):
        if any(isinstance(piece, Option) for piece in note.pieces):
            warnings.warn(str(note), MrsWarning, stacklevel=3)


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
        "clock_hour": (intervals.start + intervals.offset) % DAY / HOUR,
    }
    return pd.DataFrame(columns, start.rename("start"))


def measure_days(
    history: History, measure: Measure, calendar: np.busdaycalendar | None
) -> DailyFigures:
    if measure.needs_demand and history.demand_error:
        raise history.demand_error
    return daily_figures(history.intervals(measure.name), measure, calendar)


def daily_prices(
    history: History, measure: Measure | None = None, holidays: OwnHolidays | None = None
) -> DailyPrices:
    """Return a measure from its first known day to its last. By default it is the base price."""
    measure = measure or find_measure(BASE)
    dropped = Counter(history.dropped)
    if isinstance(history.prices, PriceRows) and measure.name == BASE:
        prices = pd.Series(history.prices.price, name="price").rename_axis("t")
        extent = f"no dates, {counted(len(prices), 'step')}, {prices.isna().sum():,} missing"
    else:
        intervals = history.intervals(measure.name)
        calendar = working_days(history, holidays) if measure.working_days_only else None
        daily = measure_days(history, measure, calendar)
        span = _known_span(daily, intervals, measure)
        prices = daily.series().iloc[span].rename("price")
        is_missing = ~daily.is_known & (daily.expected > 0)
        thin_rows = is_missing[intervals.day - intervals.day.min()].sum()
        dropped[f"in days under {COVERAGE_PERCENT}% covered"] += int(thin_rows)
        extent = f"{prices.index[0].date()} to {prices.index[-1].date()}, "
        extent += f"{counted(len(prices), 'day')}, {is_missing[span].sum():,} missing"
        if calendar is not None:
            extent += f", {(daily.expected[span] == 0).sum():,} not working days"
            prices.attrs[HOLIDAYS_KEY] = " ".join(map(str, calendar.holidays))
    if is_in_market(history.region):
        prices.attrs[MARKET_KEY] = MARKET
    label = history.label
    if measure.name != BASE:
        label += f" {measure.name}"
        prices.attrs[MEASURE_KEY] = measure.name
    summary = f"{label}: {extent}, {counted(dropped.total(), 'row')} dropped{reasons(dropped)}"
    return DailyPrices(history, measure, prices, summary)


def _known_span(daily: DailyFigures, intervals: Intervals, measure: Measure) -> slice:
    known = np.flatnonzero(daily.is_known)
    if not len(known):
        files = listed(dict.fromkeys(table.file for table in intervals.tables), 1)
        window = "time" if measure.name == BASE else f"{measure.name} hours"
        raise DataError(
            f"no day has {COVERAGE_PERCENT}% of its {window} covered by the "
            f"{counted(len(intervals), 'row')} of {files}; add the files that complete a day"
        )
    return slice(known[0], known[-1] + 1)
