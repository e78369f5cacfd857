"""One region's prices, and their parts, as a Series or a DataFrame."""

from datetime import date
from typing import Any

import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE, mostly_one_value
from mrscli.errors import DataError, Option
from mrscli.functions.attrs import as_daily, attrs_of
from mrscli.market.files.paths import Sources
from mrscli.market.history import one_history, read_history, tell_of_reading
from mrscli.market.market_file import market_settings
from mrscli.market.measures.definitions import cap_at, find_measure
from mrscli.market.measures.own_holidays import read_holidays
from mrscli.market.measures.within_day import ROOT_TIME_ABOVE, WITHIN_DAY
from mrscli.market.options import Holidays, ReadOptions, Where
from mrscli.market.prices import interval_table, take_measure
from mrscli.notes import warn
from mrscli.seasonal import Seasonal
from mrscli.seasonal.parts import split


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
    demand_column: str | None = None,
) -> pd.Series:
    """Read prices, and return one figure a day.

    Args:
        sources: A file, folder, archive or market file, "-" for standard input, a DataFrame or
            Series of interval prices, or a list of them.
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
        demand_column: The name or number of the column of demand.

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
        demand_column=demand_column,
    )
    definition = find_measure(measure)
    settings = market_settings(sources, options, holidays)
    history = one_history(settings)
    tell_of_reading(history)
    own_holidays = read_holidays(settings.holidays, settings.options, [history.region])
    measured = take_measure(history, definition, own_holidays)
    measured.tell_of_days()
    prices = measured.daily.prices
    prices.attrs = attrs_of(measured.daily)
    return prices


def load_demand(sources: Sources, **options: Any) -> pd.DataFrame:
    """Read the demand that stands beside the prices.

    Args:
        sources: As in `load_prices`.
        options: Its keywords, from `region` to `where`, and `demand_column`.

    Returns:
        The daily mean in MW, as the column `demand`, ready for `covariates=`.

    Example:
        >>> list(mrscli.load_demand("data/sample").columns)
        ['demand']
    """
    demand = take_measure(read_history(sources, ReadOptions(**options))).demand
    if demand is None:
        raise DataError(
            "these files hold no demand; name its column with ",
            Option("demand_column"),
            ", or use AEMO's price and demand files",
        )
    return demand.to_frame()


def load_within_day(
    sources: Sources, *, strike: float | None = None, **options: Any
) -> pd.DataFrame:
    """Read the figures from within each day that the model `adaptive` uses, and others can.

    Args:
        sources: As in `load_prices`.
        strike: That of a cap. It adds `root_time_above`, which the model `scarcity` uses.
        options: The keywords of `load_prices`, from `region` to `where`, and `demand_column`.

    Returns:
        A row a day, ready for `covariates=`: those of `mean_price`, `max_price`, `late_price`,
        `closing_price` and `late_demand` that the files can give. Daily prices give none.

    Example:
        >>> mrscli.load_within_day("data/sample").shape
        (730, 5)
    """
    history = read_history(sources, ReadOptions(**options))
    if strike is None:
        return take_measure(history).within_day(n for n in WITHIN_DAY if n != ROOT_TIME_ABOVE)
    return take_measure(history, cap_at(strike)).within_day(WITHIN_DAY)


def load_intervals(sources: Sources, **options: Any) -> pd.DataFrame:
    """Read prices, and return every interval.

    Args:
        sources: As in `load_prices`.
        options: Its keywords, from `region` to `where`, and `demand_column`.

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
    tell_of_reading(history)
    if history.demand_error:
        warn(history.demand_error.message, ". That file's demand is left blank")
    return interval_table(history)


def deseasonalise(prices: pd.Series | Floats, seasonal: Seasonal = Seasonal()) -> pd.DataFrame:
    """Split daily prices into a trend, a weekday effect and the residual that models explain.

    Spikes are set aside while the seasonal part is estimated, and stay in the residual. The wavelet
    trend looks both ways, so a day's residual changes when later days arrive. The adaptive trend
    uses earlier days only, and gives the first seven no residual.

    Args:
        prices: One value a day, NaN where it is missing. Without dates there are no weekdays, and
            the weekday effect is zero.
        seasonal: How the seasonal part is estimated.

    Returns:
        A row a day, with `price` and the `trend`, `weekday` and `residual` that add up to it.
        The adaptive trend adds `scale` and `unit`, and its residual is
        `(asinh(price / unit) - asinh((trend + weekday) / unit)) / scale`.

    Example:
        >>> list(mrscli.deseasonalise(prices).columns)
        ['price', 'trend', 'weekday', 'residual']
    """
    parts = split(as_daily(prices), seasonal)
    problem = mostly_one_value(parts.columns["price"])
    if problem and seasonal.enabled:  # The residual will no longer show it.
        warn(problem)
    table = parts.table
    table.attrs = getattr(prices, "attrs", {}) | attrs_of(parts.daily, parts.seasonal)
    return table
