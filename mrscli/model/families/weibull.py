"""Shifted Weibull draws."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.memoryless import Shifted
from mrscli.model.observations import FLOOR, Observations
from mrscli.model.ranges import POSITIVE, UNSET, Range
from mrscli.model.regime import Limits, weighted_moments


@dataclass(frozen=True, kw_only=True)
class Weibull(Shifted):
    """P(Y > y) = exp(-(y / scale) ** shape)."""

    type: ClassVar[str] = "weibull"
    ranges: ClassVar[dict[str, Range]] = {"shape": POSITIVE, "scale": POSITIVE}
    width: ClassVar[str] = "shape"

    shape: float = UNSET
    scale: float = UNSET

    def _hazard(self, y: Floats) -> Floats:
        return np.exp(np.minimum(self.shape * np.log(y / self.scale), 600.0))

    def log_pdf(self, y: Floats) -> Floats:
        constant = math.log(self.shape / self.scale)
        return constant + (self.shape - 1) * np.log(y / self.scale) - self._hazard(y)

    def cdf(self, y: Floats) -> Floats:
        return -np.expm1(-self._hazard(y))

    def mean_y(self) -> float:
        return self.scale * math.exp(min(math.lgamma(1 + 1 / self.shape), 600.0))

    def shortfall(self, y: Floats) -> Floats:
        from scipy.special import gammainc

        below: Floats = self.mean_y() * gammainc(1 + 1 / self.shape, self._hazard(y))
        return y * self.cdf(y) - below

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * rng.weibull(self.shape, size)

    def limits(self, series: Observations) -> Limits:
        return {"shape": (0.0, 1 / FLOOR)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        mean, variance = weighted_moments(np.log(y), weights)  # log y has a Gumbel law.
        shape = math.pi / math.sqrt(6 * max(variance, FLOOR**2))
        return {"shape": shape, "scale": math.exp(mean + np.euler_gamma / shape)}
