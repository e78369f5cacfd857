"""Shifted generalised Pareto draws: the law of excesses over a high threshold."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.memoryless import Shifted
from mrscli.model.observations import Observations
from mrscli.model.ranges import POSITIVE, UNSET, Range
from mrscli.model.regime import Limits, weighted_moments


@dataclass(frozen=True, kw_only=True)
class Pareto(Shifted):
    """P(Y > y) = (1 + shape y / scale) ** (-1 / shape). From shape 1 there is no mean."""

    type: ClassVar[str] = "pareto"
    ranges: ClassVar[dict[str, Range]] = {
        "shape": Range(-1.0, math.inf, "a number above -1"),
        "scale": POSITIVE,
    }
    width: ClassVar[str] = "scale"

    shape: float = UNSET
    scale: float = UNSET

    def _hazard(self, y: Floats) -> Floats:
        """Return -log P(Y > y), which is infinite past the end that a negative shape gives."""
        if self.shape == 0:
            return y / self.scale
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.shape * y / self.scale, -1.0)) / self.shape

    def log_pdf(self, y: Floats) -> Floats:
        return -math.log(self.scale) - (1 + self.shape) * self._hazard(y)

    def cdf(self, y: Floats) -> Floats:
        return -np.expm1(-self._hazard(y))

    def mean_y(self) -> float:
        return self.scale / (1 - self.shape) if self.shape < 1 else math.inf

    def shortfall(self, y: Floats) -> Floats:
        if self.shape == 1:
            return y - self.scale * self._hazard(y)
        return y - self.scale * np.expm1((self.shape - 1) * self._hazard(y)) / (self.shape - 1)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        hazard = rng.standard_exponential(size)
        return self.scale * (np.expm1(self.shape * hazard) / self.shape if self.shape else hazard)

    def limits(self, series: Observations) -> Limits:
        # Below a shape of -1/2, maximum likelihood loses its usual properties.
        return {"shape": (-0.5, math.inf), "scale": (series.least_sd, math.inf)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        typical = math.exp(weighted_moments(np.log(y), weights)[0])
        return {"shape": 0.25, "scale": 1.5 * typical}
