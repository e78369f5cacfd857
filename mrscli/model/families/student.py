"""Independent Student t draws: heavy tails on both sides."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.memoryless import Symmetric
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEVEL, POSITIVE, UNSET, Range
from mrscli.model.regime import Limits, weighted_moments


@dataclass(frozen=True, kw_only=True)
class StudentT(Symmetric):
    """(y - mu) / scale ~ t(df). Up to df 1 there is no mean."""

    type: ClassVar[str] = "student-t"
    ranges: ClassVar[dict[str, Range]] = {"mu": LEVEL, "scale": POSITIVE, "df": POSITIVE}
    width: ClassVar[str] = "scale"

    scale: float = UNSET
    df: float = UNSET

    def _squared(self, y: Floats) -> Floats:
        return ((y - self.mu) / self.scale) ** 2

    def log_pdf(self, y: Floats) -> Floats:
        half = (self.df + 1) / 2
        constant = math.lgamma(half) - math.lgamma(self.df / 2) - 0.5 * math.log(math.pi * self.df)
        return constant - math.log(self.scale) - half * np.log1p(self._squared(y) / self.df)

    def cdf(self, y: Floats) -> Floats:
        from scipy.special import stdtr

        return np.asarray(stdtr(self.df, (y - self.mu) / self.scale))

    def mean_y(self) -> float:
        return self.mu if self.df > 1 else math.nan

    def shortfall(self, y: Floats) -> Floats:
        if self.df <= 1:
            return np.full_like(y, math.inf)
        tail = self.scale**2 * (self.df + self._squared(y)) / (self.df - 1)
        return (y - self.mu) * self.cdf(y) + tail * np.exp(self.log_pdf(y))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.mu + self.scale * rng.standard_t(self.df, size)

    def pull(self, y: Floats) -> Floats:
        return (self.df + 1) / (self.df + self._squared(y))

    def limits(self, series: Observations) -> Limits:
        # By 200 degrees of freedom the law is normal for every purpose.
        return {"scale": (series.least_sd, math.inf), "df": (0.2, 200.0)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        mu = float(np.quantile(y, 0.5, weights=weights, method="inverted_cdf"))
        return {"mu": mu, "scale": weighted_moments(np.abs(y - mu), weights)[0], "df": 4.0}
