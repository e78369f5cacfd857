"""The settings of the seasonal part."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from mrscli.errors import DataError, Option, UsageError
from mrscli.options.keywords import names_in
from mrscli.options.modelling import ADAPTIVE, TrendOptions, WaveletOptions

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
