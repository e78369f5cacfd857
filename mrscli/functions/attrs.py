"""Between our types and plain tables, which can carry their meaning only in `attrs`."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE, with_every_day
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.measures.definitions import find_measure
from mrscli.market.price_limits import NO_LIMITS, GivenLimits
from mrscli.seasonal import Seasonal
from mrscli.seasonal.parts import COLUMNS, Parts, settings_of, split

PartsLike = pd.DataFrame | pd.Series
"""What `deseasonalise` returns, or a series that has no seasonal part."""

NO_SEASONAL = Seasonal(enabled=False)


def attrs_of(daily: DailyPrices, seasonal: Seasonal | None = None) -> dict[Hashable, Any]:
    """Use plain values only, since pandas writes `attrs` to Parquet as JSON."""
    attrs: dict[Hashable, Any] = {}
    if daily.measure.name != BASE:
        attrs["measure"] = daily.measure.name
    if daily.region:
        attrs["region"] = daily.region
    if daily.holidays is not None:
        attrs["holidays"] = " ".join(daily.holidays)
    if daily.limits != NO_LIMITS:
        attrs["limits"] = list(daily.limits)
    for name, extremes in {"peaks": daily.peaks, "troughs": daily.troughs}.items():
        if extremes:
            attrs[name] = list(map(list, extremes))
    if seasonal:
        attrs["seasonal"] = asdict(seasonal)
    return attrs


def as_daily(series: pd.Series | Floats) -> DailyPrices:
    if not isinstance(series, pd.Series):
        series = pd.Series(series).rename_axis("t")
    attrs = series.attrs
    prices = with_every_day(pd.Series(series.array, series.index, name=series.name))
    holidays = tuple(attrs["holidays"].split()) if "holidays" in attrs else None
    limits = GivenLimits(*attrs.get("limits", ()))
    measure = find_measure(attrs.get("measure", BASE))
    peaks, troughs = (tuple(map(tuple, attrs.get(name, ()))) for name in ("peaks", "troughs"))
    return DailyPrices(prices, measure, attrs.get("region"), holidays, limits, peaks, troughs)


def as_parts(given: PartsLike | Floats) -> Parts:
    if not isinstance(given, pd.DataFrame):
        return split(as_daily(given), NO_SEASONAL)
    seasonal = seasonal_behind(given) or Seasonal()
    table = with_every_day(pd.DataFrame(given))  # A new frame has no `attrs` to copy at each step.
    columns = {name: table[name].to_numpy(np.float64) for name in COLUMNS if name in table}
    return Parts(as_daily(given["price"]), seasonal, columns)


def seasonal_behind(given: PartsLike | Floats) -> Seasonal | None:
    """Tell how the values that a model is given were made from prices, if that is known."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return None
    stated = Seasonal(**given.attrs["seasonal"]) if "seasonal" in given.attrs else None
    if isinstance(given, pd.DataFrame):
        return settings_of(given, stated)
    # Every column of the parts inherits their `attrs`, so only its name says which this is.
    if given.name == "price":
        return NO_SEASONAL
    return stated if given.name == "residual" else None
