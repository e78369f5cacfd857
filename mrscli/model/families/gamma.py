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


@dataclass(frozen=True, kw_only=True)
class Gamma(Shifted):
    """y ~ Gamma(shape, scale)."""

    type: ClassVar[str] = "gamma"
    ranges: ClassVar[dict[str, Range]] = {"shape": POSITIVE, "scale": POSITIVE}
    width: ClassVar[str] = "shape"

    shape: float = UNSET
    scale: float = UNSET

    def log_pdf(self, y: Floats) -> Floats:
        constant = -math.lgamma(self.shape) - self.shape * math.log(self.scale)
        return constant + (self.shape - 1) * np.log(y) - y / self.scale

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


def gamma_shape(gap: float) -> float:
    """Solve log(shape) - digamma(shape) = gap. The left side is close to a power of the shape."""
    largest = 1 / (FLOOR * FLOOR)
    if gap < 0.25 / largest:
        return largest
    shape = 0.5 / gap
    for _ in range(100):
        ratio = _log_less_digamma(shape) / gap
        shape *= ratio
        if abs(ratio - 1) < 1e-14:
            break
    return min(shape, largest)


def _log_less_digamma(shape: float) -> float:
    """By its asymptotic series, since with SciPy's digamma the terms cancel for a large shape."""
    far = shape
    nearer = 0.0
    while far < 16:
        nearer += 1 / far
        far += 1
    s = 1 / (far * far)
    series = 0.5 / far + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return series + math.log(shape / far) + nearer
