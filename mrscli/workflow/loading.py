"""The public functions that read prices without making a `Market`."""

from datetime import date
from typing import Any

import pandas as pd

from mrscli.days import BASE
from mrscli.market.files.paths import Sources
from mrscli.market.history import one_history, read_history, tell_of_reading
from mrscli.market.market_file import market_settings
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.own_holidays import read_holidays
from mrscli.market.options import Holidays, ReadOptions, Where
from mrscli.market.prices import interval_table, take_measure
from mrscli.notes import warn
from mrscli.output.targets import FilePath
from mrscli.workflow.inspection import inspect_prices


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
    return measured.prices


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


def inspect(
    sources: Sources,
    *,
    holidays: Holidays | None = None,
    price_floor: float | None = None,
    price_cap: float | None = None,
    market_file: FilePath | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Show each choice that the reader makes, even of files that it cannot read to the end.

    Args:
        sources, holidays: As in `read`.
        price_floor, price_cap: The market's limits; by default AEMO's, or from the prices.
        market_file: A .yaml file to write the choices in. It can then stand for the sources.
        options: The other keywords of `read`.

    Returns:
        A row a choice: `choice`, `value` and `reason`. If the reading stopped, the last row has
        the value "open" and says what is needed, and there is a warning.

    Example:
        >>> mrscli.inspect("data/sample").set_index("choice").loc["price column", "value"]
        'RRP'
    """
    return inspect_prices(sources, holidays, price_floor, price_cap, market_file, **options).table()
