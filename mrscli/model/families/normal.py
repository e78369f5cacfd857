"""Independent normal draws."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.gaussian import normal_cdf, normal_estimates, normal_log_pdf, normal_shortfall
from mrscli.model.memoryless import Symmetric
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEVEL, POSITIVE, UNSET, Range
from mrscli.model.regime import Limits


@dataclass(frozen=True, kw_only=True)
class Normal(Symmetric):
    """y ~ N(mu, sigma2)."""

    type: ClassVar[str] = "normal"
    ranges: ClassVar[dict[str, Range]] = {"mu": LEVEL, "sigma2": POSITIVE}
    width: ClassVar[str] = "sigma2"

    sigma2: float = UNSET

    def log_pdf(self, y: Floats) -> Floats:
        return normal_log_pdf(y, self.mu, self.sigma2)

    def cdf(self, y: Floats) -> Floats:
        return normal_cdf(y, self.mu, self.sigma2)

    def mean_y(self) -> float:
        return self.mu

    def shortfall(self, y: Floats) -> Floats:
        return normal_shortfall(y, self.mu, self.sigma2)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(self.mu, math.sqrt(self.sigma2), size)

    def limits(self, series: Observations) -> Limits:
        return {"sigma2": (series.least_sd**2, math.inf)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        return normal_estimates(y, weights, self.mu if "mu" in self.fixed else None)

    def maximise(self, series: Observations, y: Floats, weights: Floats) -> Self:
        return self.updated(series, **self.guess(y, weights))
