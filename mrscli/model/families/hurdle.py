"""A chance of exactly zero, and otherwise a log-normal size: what a cap pays in a day."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.model.families.lognormal import LogNormal
from mrscli.model.memoryless import Memoryless
from mrscli.model.observations import Observations
from mrscli.model.ranges import NO_WEIGHT, POSITIVE, PROBABILITY, REAL, UNSET, Range
from mrscli.model.regime import Limits

LEAST_SHARE = 1e-6
"""A fitted regime keeps this chance of a zero and of a size, so that neither is impossible."""
LEAST_SIGMA2 = 1e-2
"""Shares of a day's intervals repeat exactly, and a narrower regime could sit on one of them."""
_JUST_ABOVE_ZERO = 1e-300


@dataclass(frozen=True, kw_only=True)
class Hurdle(Memoryless):
    """P(y = 0) = zero. Otherwise, log y ~ N(mu, sigma2).

    Its "density" at zero is that chance, which compares only with other regimes' chances of zero.
    """

    type: ClassVar[str] = "hurdle"
    ranges: ClassVar[dict[str, Range]] = {"zero": PROBABILITY, "mu": REAL, "sigma2": POSITIVE}
    width: ClassVar[str] = "sigma2"
    options: ClassVar[tuple[str, ...]] = ()

    zero: float = UNSET
    mu: float = UNSET
    sigma2: float = UNSET

    @property
    def sizes(self) -> LogNormal:
        return LogNormal(name=self.name, fixed=self.fixed, mu=self.mu, sigma2=self.sigma2)

    def log_pdf(self, y: Floats) -> Floats:
        of_size = math.log1p(-self.zero) + self.sizes.log_pdf(np.maximum(y, _JUST_ABOVE_ZERO))
        return np.where(y > 0, of_size, math.log(self.zero))

    def cdf(self, y: Floats) -> Floats:
        smaller = self.sizes.cdf(np.maximum(y, _JUST_ABOVE_ZERO))
        return np.where(y < 0, 0.0, self.zero + (1 - self.zero) * smaller)

    def mean_y(self) -> float:
        return (1 - self.zero) * self.sizes.mean_y()

    def shortfall(self, y: Floats) -> Floats:
        y = np.maximum(y, _JUST_ABOVE_ZERO)
        return self.zero * y + (1 - self.zero) * self.sizes.shortfall(y)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.where(rng.random(size) < self.zero, 0.0, self.sizes.draw(rng, size))

    def support(self, series: Observations) -> tuple[Ints, Floats]:
        steps = np.flatnonzero(series.values >= 0)
        return steps, series.values[steps]

    def limits(self, series: Observations) -> Limits:
        return {"zero": (LEAST_SHARE, 1 - LEAST_SHARE), "sigma2": (LEAST_SIGMA2, math.inf)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        has_size = y > 0
        values = {"zero": float(weights[~has_size].sum() / weights.sum()), "mu": 0.0, "sigma2": 1.0}
        if has_size.any():
            values |= self.sizes.guess(y[has_size], weights[has_size] + _JUST_ABOVE_ZERO)
        return values

    def maximise(self, series: Observations, y: Floats, weights: Floats) -> Self:
        values = self.guess(y, weights)
        if weights[y > 0].sum() < NO_WEIGHT:  # Zeros say nothing of the sizes.
            return self.updated(series, zero=values["zero"])
        return self.updated(series, **values)

    def scaled(self, factor: float) -> Self:
        """Return the regime whose sizes are `factor` times these."""
        return replace(self, mu=self.mu + math.log(factor))

    def with_sizes_of(self, y: Floats, weights: Floats, own_weight: float) -> Self:
        """Pool the sizes in `y` with this regime's own, which count as `own_weight` of them."""
        # Two points, a standard deviation either way, have the same mean and variance in logs.
        own = np.exp(self.mu + math.sqrt(self.sigma2) * np.array([-1.0, 1.0]))
        sizes = np.append(y[y > 0], own)
        pooled_weights = np.append(weights[y > 0], [own_weight / 2] * 2)
        pooled = LogNormal(name=self.name).guess(sizes, pooled_weights)
        return replace(self, mu=pooled["mu"], sigma2=pooled["sigma2"])
