"""The settings of the seasonal part, and the interface that every kind of trend implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.market.price_limits import PriceLimits
from mrscli.market.price_series import PriceSeries
from mrscli.options.keywords import names_in
from mrscli.options.modelling import ADAPTIVE, TrendOptions, WaveletOptions
from mrscli.series import Floats, Ints
from mrscli.step import Step

ADAPTIVE_PARTS = "deseasonalise(prices, Seasonal(trend='adaptive'))"
_WAVELET_SETTINGS = names_in(WaveletOptions)


@dataclass(frozen=True)
class Seasonal(TrendOptions):
    """How the seasonal part is estimated.

    Attributes:
        enabled: If false, there is none, and the residual is the price itself.
        wavelet: The trend's wavelet, by its name in PyWavelets.
        level: The trend's level. Each level more makes it twice as slow.
        rfp_sd: The spike filter replaces prices that are this many standard deviations out.
        rfp_passes: The passes of that filter; 0 turns it off.
        trend: "wavelet", which takes the four settings above, or "adaptive", which uses earlier
            days only. By default it is the model's own, and otherwise "wavelet".

    Example:
        >>> slow = mrscli.deseasonalise(prices, mrscli.Seasonal(level=8))
    """

    enabled: bool = True

    @property
    def is_adaptive(self) -> bool:
        return self.enabled and self.trend == ADAPTIVE

    def for_model(self, own_trend: str | None) -> Self:
        """Use the model's own trend unless these settings name one. The wavelet becomes None."""
        is_adaptive = self.enabled and (self.trend or own_trend) == ADAPTIVE
        trend = ADAPTIVE if is_adaptive else None
        return self if trend == self.trend else replace(self, trend=trend)


def for_models(seasonal: Seasonal, own_trends: Mapping[str, str | None]) -> Seasonal:
    """Choose one kind of trend for several models. `own_trends` is keyed by the model's name."""
    is_open = seasonal.enabled and not seasonal.trend
    return seasonal.for_model(common_trend(own_trends) if is_open else None)


def common_trend(own_trends: Mapping[str, str | None]) -> str | None:
    """Return the kind of trend that the models share. Likelihoods on two kinds do not compare."""
    adaptive = [name for name, trend in own_trends.items() if trend == ADAPTIVE]
    others = [name for name in own_trends if name not in adaptive]
    if adaptive and others:
        raise UsageError(
            f"{adaptive[0]} and {others[0]} cannot be ranked together: a wavelet trend "
            "has seen later days, which inflates its likelihood, and the adaptive trend has not; "
            "rank them on equal terms with ",
            Option("trend", ADAPTIVE),
            ", or score their forecasts with backtest",
        )
    return ADAPTIVE if adaptive else None


def rules_out_adaptive(seasonal: Seasonal, named: Collection[str]) -> bool:
    """Say if the user asked for no trend or the wavelet, if only by one of its settings."""
    if seasonal.trend or not seasonal.enabled:
        return not seasonal.is_adaptive
    return any(
        name in named or getattr(seasonal, name) != getattr(Seasonal, name)
        for name in _WAVELET_SETTINGS
    )


def lacks_own_trend(seasonal: Seasonal, own_trend: str | None) -> bool:
    """Say if a model is made for a trend that these settings do not give it."""
    return own_trend == ADAPTIVE and not seasonal.is_adaptive


def give_same_parts(one: Seasonal, other: Seasonal) -> bool:
    """Compare two settings, ignoring those that their kind of trend does not use."""
    if (one.enabled, one.is_adaptive) != (other.enabled, other.is_adaptive):
        return False
    if not one.enabled or one.is_adaptive:
        return True
    return all(getattr(one, name) == getattr(other, name) for name in _WAVELET_SETTINGS)


class TrendTuning(NamedTuple):
    """The modelling choices behind the trends, made on the NEM's five regions up to 2023.

    This is a named tuple so that a kernel can read it.
    """

    # The adaptive trend. These define its residual, so stored fits depend on them.
    level_keeps: float = 0.5 ** (1 / 7)
    """The level's daily decay factor: a half-life of a week."""
    scale_keeps: float = 0.5 ** (1 / 21)
    """Volatility is harder to see than the level, so its half-life is three weeks."""
    weekday_keeps: float = 0.5 ** (1 / 52)
    """Weekday effects change slowly, so theirs is 52 weeks."""
    farthest: float = 1.0
    """A day counts as no farther than this from the level, so that a spike hardly moves it."""
    least_scale: float = 0.01
    """Added to the scale, so that a run of equal prices does not make it zero."""
    flat_weeks: float = 4.0
    """The weekday effects start as if from this many weeks that had none."""
    surprise_fading: float = 0.5
    """The share of a day's surprise that is expected to last into the next."""

    # The profile of the day, for intervals. Stored fits depend on these too.
    profile_days: int = 28
    """It is the median of so many days: whole weeks, so that each weekday counts alike."""
    profile_warm_up: int = 3
    """The fewest days from which a median can set one spike aside."""
    distance_half_life: int = 14
    """In days. A longer one makes the spikes depend more on where the prices begin."""
    longest_base_days: float = 7.0
    """A base's longest half-life. A random walk could follow prices to the market's cap."""

    # The level that forecasts hold on the wavelet trend.
    held_half_life: int = 14
    """In days. Of 7 to 21, it forecast best from one to seven days ahead on 2017 to 2021."""
    restated_days: int = 28
    """This many recent residuals are measured from that level, so that forecasts join on."""


TREND_TUNING = TrendTuning()


class Track(NamedTuple):
    """The adaptive trend of each day, as it was known the day before. NaN during the warm-up."""

    unit: Floats  # The mean absolute value so far.
    level: Floats  # This and the next two are on the asinh axis.
    weekday: Floats
    scale: Floats

    def residuals(self, values: Floats) -> Floats:
        return np.asarray((np.arcsinh(values / self.unit) - self.level - self.weekday) / self.scale)


@dataclass(frozen=True)
class PriceMap(ABC):
    """Converts between residuals and prices on days ahead. Arrays have a row for each of `days`."""

    is_straight = True  # Whether, within any limits, the map only adds a number to the residual.

    floor_and_cap: tuple[Floats, Floats] | None  # Of every day ahead.

    @abstractmethod
    def residuals(self, prices: Floats, days: Ints) -> Floats: ...

    @abstractmethod
    def unlimited_prices(self, residuals: Floats, days: Ints) -> Floats: ...

    def prices(self, residuals: Floats, days: Ints) -> Floats:
        prices = self.unlimited_prices(residuals, days)
        limits = self.limits(days)
        return prices if limits is None else np.clip(prices, *limits)

    def limits(self, days: Ints) -> tuple[Floats, Floats] | None:
        if self.floor_and_cap is None:
            return None
        floor, cap = self.floor_and_cap
        return floor[days, None], cap[days, None]


class Held(NamedTuple):
    """A trend as it stands on the last day, held for the days ahead."""

    residual: Floats  # Of the days known, as a forecast should see them.
    price_map: PriceMap
    # By horizon: the band that held 90% of past residuals, if the trend allows for drift.
    past_widths: Floats | None = None


@dataclass(frozen=True, eq=False)
class Trend(ABC):
    """A series' trend, of some kind. Other layers ask what it does, and never which kind it is."""

    looks_ahead = False  # Whether a day's trend depends on later days.
    allows_for_drift = False  # Whether forecasts widen as the level may move.

    columns: Mapping[str, Floats]  # `price`, and those from `split`.
    step: Step

    @staticmethod
    @abstractmethod
    def split(series: PriceSeries, seasonal: Seasonal) -> dict[str, Floats]:
        """Return the columns `trend`, `weekday` and `residual`, and any others that it needs."""

    @abstractmethod
    def hold(self, index: pd.Index, usual_residual: float | None, limits: PriceLimits) -> Held:
        """Hold the trend to the end of `index`, which has the series' days and then those ahead.

        `usual_residual` is the residual that the model expects on a usual day. None stands for the
        series' median.
        """

    def log_jacobian(self) -> float:
        """Return the term that turns the residuals' log-likelihood into that of the prices."""
        return 0.0

    def longest_half_life(self) -> float:
        """Return the most steps that a base regime may take to return halfway to its mean."""
        return math.inf

    @abstractmethod
    def describe(self, seasonal: Seasonal | None) -> str:
        """Say in a sentence or two what the residual is. A saved fit may lack its settings."""

    @abstractmethod
    def describe_excess(self, amount: str) -> str:
        """Say where a price lies whose residual is over `amount`."""
