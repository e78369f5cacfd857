"""The settings of the seasonal part."""

from dataclasses import dataclass

import pywt

from mrscli.errors import Option, UsageError, suggest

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

    Example:
        >>> slow = mrscli.deseasonalise(prices, mrscli.Seasonal(level=8))
    """

    enabled: bool = True
    wavelet: str = "db24"
    level: int = 6
    rfp_sd: float = 3.0
    rfp_passes: int = 1

    def __post_init__(self) -> None:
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
