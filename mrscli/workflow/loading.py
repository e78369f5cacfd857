"""The public functions that read prices without making a `Market`."""

from dataclasses import dataclass
from typing import Annotated

import pandas as pd

from mrscli.days import BASE
from mrscli.market.files.paths import Sources
from mrscli.market.history import check_one_region
from mrscli.market.market_file import market_settings
from mrscli.market.measures.definitions import find_measure
from mrscli.market.prices import interval_table
from mrscli.notes import warn
from mrscli.options.keywords import PythonOnly, takes
from mrscli.options.reading import MEASURES, Calendar, MarketOptions, OneRegion
from mrscli.output.targets import FilePath
from mrscli.workflow.inspection import inspect_prices
from mrscli.workflow.reading import Reading, read_regions


@dataclass(frozen=True, kw_only=True)
class PriceOptions(Calendar, OneRegion):
    measure: Annotated[str, PythonOnly(f"The figure for each day: {MEASURES}.")] = BASE


@dataclass(frozen=True, kw_only=True)
class InspectOptions(MarketOptions):
    market_file: Annotated[
        FilePath | None, PythonOnly("A .yaml file for the choices. It can stand for the sources.")
    ] = None


@takes(PriceOptions)
def load_prices(sources: Sources, options: PriceOptions) -> pd.Series:
    """Read one region's prices, and return one figure a day.

    Args:
        sources: As in `read`.

    Returns:
        The Series `price`, with NaN on a day that has under 90% of its window covered.

    Example:
        >>> len(mrscli.load_prices("data/sample", start="2019-07", measure="evening"))
        184
    """
    measure = find_measure(options.measure)
    (measured,) = _read_one_region(sources, options).measure(measure)
    return measured.prices


@takes(OneRegion)
def load_intervals(sources: Sources, options: OneRegion) -> pd.DataFrame:
    """Read one region's prices, and return every interval.

    Args:
        sources: As in `read`.

    Returns:
        A row an interval, in order, indexed by its `start`: `end`, `price`, `demand`, `region`,
        the `date` that it counts in, and the `clock_hour` at which it starts there. Times carry
        their zone wherever the files make it known.

    Example:
        >>> intervals = mrscli.load_intervals("data/sample")
        >>> print(intervals.index[0])
        2018-01-01 00:00:00+10:00
    """
    (history,) = _read_one_region(sources, options).histories
    if history.demand_error:
        warn(history.demand_error.message, ". That file's demand is left blank")
    return interval_table(history)


@takes(InspectOptions)
def inspect(sources: Sources, options: InspectOptions) -> pd.DataFrame:
    """Show each choice that the reader makes, even of files that it cannot read to the end.

    Args:
        sources: As in `read`.

    Returns:
        A row a choice: `choice`, `value` and `reason`. If the reading stopped, the last row has
        the value "open" and says what is needed, and there is a warning.

    Example:
        >>> mrscli.inspect("data/sample").set_index("choice").loc["price column", "value"]
        'RRP'
    """
    return inspect_prices(sources, options, options.market_file).table()


def _read_one_region(sources: Sources, options: OneRegion) -> Reading:
    reading = read_regions(market_settings(sources, options))
    check_one_region([history.region for history in reading.histories])
    return reading
