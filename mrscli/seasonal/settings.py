"""The settings of the seasonal part."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import pywt

from mrscli.errors import DataError, Option, UsageError, suggest
from mrscli.market.price_limits import check_price_limits

WAVELET = "wavelet"
ADAPTIVE = "adaptive"
TRENDS = (WAVELET, ADAPTIVE)
DEEPEST_LEVEL = 20
MOST_PASSES = 1000
ADAPTIVE_PARTS = "deseasonalise(prices, Seasonal(trend='adaptive'))"
WAVELET_SETTINGS = ("wavelet", "level", "rfp_sd", "rfp_passes")
LIMIT_SETTINGS = ("price_floor", "price_cap")


@dataclass(frozen=True)
class Seasonal:
    """How the seasonal part is estimated.

    Attributes:
        enabled: If false, there is none, and the residual is the price itself.
        wavelet: The trend's wavelet, by its name in PyWavelets.
        level: The trend's level. Each level more makes it twice as slow.
        rfp_sd: The spike filter replaces prices that are this many standard deviations out.
        rfp_passes: The passes of that filter; 0 turns it off.
        trend: "wavelet", which the four settings above are of, or "adaptive", which uses earlier
            days only. By default it is the model's own, and otherwise "wavelet".
        price_floor, price_cap: The market's limits, which bound forecasts. By default they are
            AEMO's in its regions, and otherwise come from the prices.

    Example:
        >>> slow = mrscli.deseasonalise(prices, mrscli.Seasonal(level=8))
    """

    enabled: bool = True
    wavelet: str = "db24"
    level: int = 6
    rfp_sd: float = 3.0
    rfp_passes: int = 1
    trend: str | None = None
    price_floor: float | None = None
    price_cap: float | None = None

    @property
    def is_adaptive(self) -> bool:
        return self.enabled and self.trend == ADAPTIVE

    def for_model(self, own_trend: str | None) -> Self:
        """Settle the kind of trend. The wavelet is left unnamed, as the default."""
        is_adaptive = self.enabled and (self.trend or own_trend) == ADAPTIVE
        trend = ADAPTIVE if is_adaptive else None
        return self if trend == self.trend else replace(self, trend=trend)

    def __post_init__(self) -> None:
        if self.trend not in (None, *TRENDS):
            advice = suggest(self.trend, TRENDS)
            raise UsageError("unknown ", Option("trend"), f" {self.trend!r}; {advice}")
        check_price_limits(self.price_floor, self.price_cap)
        wavelets = pywt.wavelist(kind="discrete")
        if self.wavelet not in wavelets:
            advice = suggest(self.wavelet, wavelets)
            raise UsageError("unknown ", Option("wavelet"), f" {self.wavelet!r}; {advice}")
        if type(self.level) is not int or not 1 <= self.level <= DEEPEST_LEVEL:
            raise UsageError(
                Option("level"), f" must be from 1 to {DEEPEST_LEVEL}, not {self.level}"
            )
        if not self.rfp_sd > 0:
            raise UsageError(Option("rfp_sd"), f" must be above 0, not {self.rfp_sd}")
        if type(self.rfp_passes) is not int or not 0 <= self.rfp_passes <= MOST_PASSES:
            raise UsageError(
                Option("rfp_passes"), f" must be from 0 to {MOST_PASSES}, not {self.rfp_passes}"
            )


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


def unused_settings(seasonal: Seasonal) -> dict[str, str]:
    """Return the settings that this kind of trend ignores, each with the reason."""
    if seasonal.is_adaptive:
        return dict.fromkeys(WAVELET_SETTINGS, "on the adaptive trend")
    return {}


def give_same_parts(one: Seasonal, other: Seasonal) -> bool:
    """The limits only bound forecasts, so they may differ."""
    kinds = {(each.enabled, each.is_adaptive) for each in (one, other)}
    if len(kinds) > 1:
        return False
    if not one.enabled or one.is_adaptive:
        return True
    return all(getattr(one, name) == getattr(other, name) for name in WAVELET_SETTINGS)
