"""Shifted log-normal draws: the paper's spikes and drops."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.gaussian import normal_cdf, normal_estimates, normal_log_pdf
from mrscli.model.memoryless import Shifted
from mrscli.model.observations import FLOOR, Observations
from mrscli.model.ranges import POSITIVE, REAL, UNSET, Range
from mrscli.model.regime import Limits


@dataclass(frozen=True, kw_only=True)
class LogNormal(Shifted):
    """log y ~ N(mu, sigma2)."""

    type: ClassVar[str] = "lognormal"
    ranges: ClassVar[dict[str, Range]] = {"mu": REAL, "sigma2": POSITIVE}
    width: ClassVar[str] = "sigma2"

    mu: float = UNSET
    sigma2: float = UNSET

    def log_pdf(self, y: Floats) -> Floats:
        log_y = np.log(y)
        return normal_log_pdf(log_y, self.mu, self.sigma2) - log_y

    def cdf(self, y: Floats) -> Floats:
        return normal_cdf(np.log(y), self.mu, self.sigma2)

    def mean_y(self) -> float:
        return math.exp(min(self.mu + self.sigma2 / 2, 700.0))

    def shortfall(self, y: Floats) -> Floats:
        below = self.mean_y() * normal_cdf(np.log(y), self.mu + self.sigma2, self.sigma2)
        return y * self.cdf(y) - below

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.mu, math.sqrt(self.sigma2), size)

    def limits(self, series: Observations) -> Limits:
        return {"sigma2": (FLOOR**2, math.inf)}  # Logs have no units, so nor has their floor.

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        return normal_estimates(np.log(y), weights, self.mu if "mu" in self.fixed else None)

    def maximise(self, series: Observations, y: Floats, weights: Floats) -> Self:
        return self.updated(series, **self.guess(y, weights))
