"""The settings of the seasonal part, and what every kind of trend must do."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, UsageError
from mrscli.market.price_limits import PriceLimits
from mrscli.options.keywords import names_in
from mrscli.options.modelling import ADAPTIVE, TrendOptions, WaveletOptions
from mrscli.series import Floats, Ints

# --- The settings of the seasonal part.


ADAPTIVE_PARTS = "deseasonalise(prices, Seasonal(trend='adaptive'))"
WAVELET_SETTINGS = names_in(WaveletOptions)


@dataclass(frozen=True)
class Seasonal(TrendOptions):
    """How the seasonal part is estimated.

    Attributes:
        enabled: If false, there is none, and the residual is the price itself.
        wavelet: The trend's wavelet, by its name in PyWavelets.
        level: The trend's level. Each level more makes it twice as slow.
        rfp_sd: The spike filter replaces prices that are this many standard deviations out.
        rfp_passes: The passes of that filter; 0 turns it off.
        trend: "wavelet", which the four settings above are of, or "adaptive", which uses earlier
            days only. By default it is the model's own, and otherwise "wavelet".

    Example:
        >>> slow = mrscli.deseasonalise(prices, mrscli.Seasonal(level=8))
    """

    enabled: bool = True

    @property
    def is_adaptive(self) -> bool:
        return self.enabled and self.trend == ADAPTIVE

    def for_model(self, own_trend: str | None) -> Self:
        """Settle the kind of trend. The wavelet is left unnamed, as the default."""
        is_adaptive = self.enabled and (self.trend or own_trend) == ADAPTIVE
        trend = ADAPTIVE if is_adaptive else None
        return self if trend == self.trend else replace(self, trend=trend)


def for_models(seasonal: Seasonal, own_trends: Mapping[str, str | None]) -> Seasonal:
    """Settle the one kind of trend that some models, by name, will be fitted on."""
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
    """Say if these name another trend or none, or if a wavelet's setting is `named` or changed."""
    if seasonal.trend or not seasonal.enabled:
        return not seasonal.is_adaptive
    return any(
        name in named or getattr(seasonal, name) != getattr(Seasonal, name)
        for name in WAVELET_SETTINGS
    )


def lacks_own_trend(seasonal: Seasonal, own_trend: str | None) -> bool:
    """Say if a model is made for a trend that these settings do not give it."""
    return own_trend == ADAPTIVE and not seasonal.is_adaptive


def can_be_calibrated(own_trend: str | None) -> bool:
    """Past errors say how far to trust a forecast only if the trend had not seen them coming."""
    return own_trend == ADAPTIVE


def check_trend(seasonal: Seasonal, name: str, own_trend: str | None, is_fitted: bool) -> None:
    """Refuse a model whose values are on the scale of another kind of residual."""
    if lacks_own_trend(seasonal, own_trend):
        raise DataError(f"{name!r} is made for the adaptive trend; pass {ADAPTIVE_PARTS}")
    if is_fitted and seasonal.is_adaptive and own_trend != ADAPTIVE:
        raise DataError("the fit was not made on the adaptive trend; fit it again to these parts")


def give_same_parts(one: Seasonal, other: Seasonal) -> bool:
    kinds = {(each.enabled, each.is_adaptive) for each in (one, other)}
    if len(kinds) > 1:
        return False
    if not one.enabled or one.is_adaptive:
        return True
    return all(getattr(one, name) == getattr(other, name) for name in WAVELET_SETTINGS)


# --- The modelling choices behind the trends. They were chosen on the NEM's five regions, to 2023.


class TrendTuning(NamedTuple):
    """A tuple, since a kernel can read one."""

    # The adaptive trend. These define its residual, so stored fits depend on them.
    level_keeps: float = 0.5 ** (1 / 7)
    """What the level keeps of its past at each new day: a half-life of a week."""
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

    # The level that forecasts hold on the wavelet trend.
    held_half_life: int = 14
    """In days. Of 7 to 21, it forecast best from one to seven days ahead on 2017 to 2021."""
    restated_days: int = 28
    """So many last residuals are measured from that level, so that the days ahead join on."""


TREND_TUNING = TrendTuning()


# --- What a trend must do: take prices to residuals, and take the residuals of days ahead back.


class PriceMap(ABC):
    """Between residuals and prices on the days ahead. Arrays have a row for each of `days`."""

    is_straight = True  # Whether, within any limits, the map only adds a number to the residual.

    @abstractmethod
    def prices(self, residuals: Floats, days: Ints) -> Floats: ...

    @abstractmethod
    def residuals(self, prices: Floats, days: Ints) -> Floats: ...

    def limits(self, days: Ints) -> tuple[Floats, Floats] | None:
        """Return the floor and the cap, if there are any."""
        return None


class Held(NamedTuple):
    """A trend as it stands on the last day, held for the days ahead."""

    residual: Floats  # Of the days known, as a forecast should see them.
    price_map: PriceMap
    past_widths: Floats | None = None
    """For a trend that drifts: how wide a band held 90% of past residuals, so many days on."""
    track: "Track | None" = None  # For that trend too: what it expected of every day.


class Trend(ABC):
    """A kind of trend. Other layers ask it what it does, and never which kind it is."""

    looks_ahead = False  # Whether a day's trend rests on later days.
    allows_for_drift = False  # Whether forecasts widen as the level may move.

    @abstractmethod
    def describe(self, seasonal: Seasonal | None) -> str:
        """Tell a reader what the models are given. The settings may not be known."""

    @abstractmethod
    def describe_excess(self, amount: str) -> str:
        """Tell a reader where a price lies whose residual is over `amount`."""

    @abstractmethod
    def split(self, price: Floats, index: pd.Index, seasonal: Seasonal) -> dict[str, Floats]:
        """Return the columns `trend`, `weekday` and `residual`, and any of its own."""

    def log_jacobian(self, columns: Mapping[str, Floats]) -> float:
        """Return what turns the log-likelihood of the residuals into that of the prices."""
        return 0.0

    @abstractmethod
    def hold(
        self,
        columns: Mapping[str, Floats],
        index: pd.Index,
        usual_residual: float | None,
        limits: PriceLimits,
    ) -> Held:
        """Hold the trend to the end of `index`, which has the days of `columns` and those ahead.

        `usual_residual` is what the model expects of a usual day, if that is not the typical one.
        """


class Track(NamedTuple):
    """What was expected of each day on its eve. NaN until the warm-up is over."""

    unit: Floats  # The mean size of the values so far.
    level: Floats  # This and the next two are on the asinh axis.
    weekday: Floats
    scale: Floats

    def residuals(self, values: Floats) -> Floats:
        return np.asarray((np.arcsinh(values / self.unit) - self.level - self.weekday) / self.scale)
