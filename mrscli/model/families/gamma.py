"""Shifted Gamma draws."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.memoryless import Shifted
from mrscli.model.observations import FLOOR, Observations
from mrscli.model.ranges import POSITIVE, UNSET, Range
from mrscli.model.regime import Limits
from mrscli.model.shifted_kernels import GAMMA, gamma_shape


@dataclass(frozen=True, kw_only=True)
class Gamma(Shifted):
    """y ~ Gamma(shape, scale)."""

    type: ClassVar[str] = "gamma"
    ranges: ClassVar[dict[str, Range]] = {"shape": POSITIVE, "scale": POSITIVE}
    width: ClassVar[str] = "shape"
    compiled: ClassVar[int] = GAMMA

    shape: float = UNSET
    scale: float = UNSET

    def log_pdf(self, y: Floats) -> Floats:
        constant = math.lgamma(self.shape) + self.shape * math.log(self.scale)
        return (self.shape - 1) * np.log(y) - y / self.scale - constant

    def statistics(self, y: Floats) -> tuple[Floats, Floats]:
        return np.log(y), y

    def cdf(self, y: Floats) -> Floats:
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, y / self.scale))

    def mean_y(self) -> float:
        return self.shape * self.scale

    def shortfall(self, y: Floats) -> Floats:
        size_biased = Gamma(name=self.name, shape=self.shape + 1, scale=self.scale)
        return y * self.cdf(y) - self.mean_y() * size_biased.cdf(y)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)

    def limits(self, series: Observations) -> Limits:
        return {"shape": (0.0, FLOOR**-2)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        total = weights.sum()
        mean = float(weights @ y / total)
        gap = math.log(mean) - float(weights @ np.log(y) / total)
        shape = self.shape if "shape" in self.fixed else gamma_shape(gap)
        return {"shape": shape, "scale": mean / shape}

    def maximise(self, series: Observations, y: Floats, weights: Floats) -> Self:
        if "scale" in self.fixed:
            return super().maximise(series, y, weights)
        return self.updated(series, **self.guess(y, weights))
