"""Prices to their parts: trend, weekday effect and residual."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option
from mrscli.market.price_limits import PriceLimits
from mrscli.market.price_series import PriceSeries
from mrscli.notes import Kind, note
from mrscli.options.modelling import ADAPTIVE
from mrscli.seasonal.day_profile import ProfileTrend
from mrscli.seasonal.trend import Held, Seasonal, Trend
from mrscli.seasonal.wavelet import NoTrend, WaveletTrend
from mrscli.series import WEEK, Floats
from mrscli.step import Step

FEWEST_STEPS = 2 * WEEK
"""With one of each weekday, the weekday effect would swallow the residual whole."""
_COLUMNS = ("price", "trend", "weekday", "residual", "scale", "unit")


@dataclass(frozen=True, eq=False)
class Parts:
    """A series of prices, split as `seasonal` says."""

    series: PriceSeries
    seasonal: Seasonal
    columns: Mapping[str, Floats]  # `price`, `trend`, `weekday`, `residual`, and the trend's own.

    @property
    def index(self) -> pd.Index:
        return self.series.prices.index

    @property
    def step(self) -> Step:
        return self.series.step

    @cached_property
    def table(self) -> pd.DataFrame:
        """Built only on request, since building it takes a tenth as long as a short fit."""
        return pd.DataFrame(dict(self.columns), self.index)

    @property
    def trend(self) -> Trend:
        return _find_trend(self.seasonal, self.step)(self.columns, self.step)

    @cached_property
    def limits(self) -> PriceLimits:
        """The floor and the cap of prices on the days ahead."""
        return self.series.price_limits()

    def log_jacobian(self) -> float:
        return self.trend.log_jacobian()

    def hold(self, index: pd.Index, usual_residual: float | None) -> Held:
        return self.trend.hold(index, usual_residual, self.limits)


def split(series: PriceSeries, seasonal: Seasonal) -> Parts:
    price = series.prices.to_numpy(dtype=np.float64)
    if np.isinf(price).any():
        raise DataError("a price is infinite; correct or blank it")
    check_steps(series, seasonal)
    columns = _find_trend(seasonal, series.step).split(series, seasonal)
    return Parts(series, seasonal.for_model(None), {"price": price, **columns})


def check_steps(series: PriceSeries, seasonal: Seasonal) -> None:
    n_steps = int(series.prices.count())
    if seasonal.enabled and n_steps < FEWEST_STEPS:
        raise DataError(
            "the series is too short: a seasonal part needs at least "
            f"{series.step.count(FEWEST_STEPS)}, at any ",
            Option("level"),
            f", and it has {n_steps}; give more {series.step.plural}, or use ",
            Option("no_seasonal", python="Seasonal(enabled=False)"),
        )


def _find_trend(seasonal: Seasonal, step: Step) -> type[Trend]:
    if not seasonal.enabled:
        return NoTrend
    if not seasonal.is_adaptive:
        return WaveletTrend
    if step.is_interval:
        return ProfileTrend
    from mrscli.seasonal.adaptive import AdaptiveTrend  # Here, since importing numba is slow.

    return AdaptiveTrend


def parts_from_table(series: PriceSeries, table: pd.DataFrame) -> Parts:
    """Rebuild parts from `Parts.table`, which shows the kind of trend but not its settings."""
    columns = {name: table[name].to_numpy(np.float64) for name in _COLUMNS if name in table}
    if "scale" in columns and ("unit" in columns or series.step.is_interval):
        return Parts(series, Seasonal(trend=ADAPTIVE), columns)
    if "scale" in columns or "unit" in columns:
        raise DataError("the table lacks the columns `scale` or `unit`; pass it whole")
    return Parts(series, Seasonal(enabled=bool(table["trend"].any())), columns)


def off_without_dates(seasonal: Seasonal, index: pd.Index, is_asked_for: bool) -> Seasonal:
    """Without dates there is no seasonal part, unless a keyword, a model or a fit asks for one."""
    if is_asked_for or not seasonal.enabled or isinstance(index, pd.DatetimeIndex):
        return seasonal
    note(
        "The series has no dates, so no seasonal part was taken out; ",
        Option("trend", "wavelet"),
        " takes one.",
        kind=Kind.NOTABLE,
    )
    return replace(seasonal, enabled=False)
