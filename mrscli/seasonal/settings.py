"""The settings of the seasonal part."""

from dataclasses import dataclass, replace
from typing import Self

import pywt

from mrscli.errors import Option, UsageError, suggest
from mrscli.market.price_limits import check_price_limits

WAVELET = "wavelet"
ADAPTIVE = "adaptive"
TRENDS = (WAVELET, ADAPTIVE)
DEEPEST_LEVEL = 20
MOST_PASSES = 1000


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
        price_floor, price_cap: The market's limits, which bound forecasts on the adaptive trend.
            By default they are AEMO's for its regions, and otherwise come from the prices.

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
        return replace(self, trend=ADAPTIVE if is_adaptive else None)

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
