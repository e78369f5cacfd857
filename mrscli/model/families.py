"""The families of regimes whose draws are independent, and `FAMILIES`, which lists every family.

Methods import SciPy only where they need it. A fit does not, and takes less time than the import.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from mrscli.model.autoregression import Ar, Ar1
from mrscli.model.observations import LEAST_WIDTH, Observations
from mrscli.model.ranges import LEVEL, NO_WEIGHT, POSITIVE, PROBABILITY, REAL, UNSET, Range
from mrscli.model.regime import (
    Limits,
    Memoryless,
    Regime,
    Shifted,
    Symmetric,
    normal_cdf,
    normal_estimates,
    normal_log_pdf,
    normal_shortfall,
    weighted_moments,
)
from mrscli.series import Floats, Ints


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


@dataclass(frozen=True, kw_only=True)
class StudentT(Symmetric):
    """(y - mu) / scale ~ t(df), with heavy tails on both sides. Up to df 1 there is no mean."""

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


@dataclass(frozen=True, kw_only=True)
class LogNormal(Shifted):
    """log y ~ N(mu, sigma2): the paper's spikes and drops."""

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
        return {"sigma2": (LEAST_WIDTH**2, math.inf)}  # Logs have no unit, so nor has this limit.

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        return normal_estimates(np.log(y), weights, self.mu if "mu" in self.fixed else None)

    def maximise(self, series: Observations, y: Floats, weights: Floats) -> Self:
        return self.updated(series, **self.guess(y, weights))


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
        return {"shape": (0.0, LEAST_WIDTH**-2)}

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
    largest = 1 / (LEAST_WIDTH * LEAST_WIDTH)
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
    """Sum the asymptotic series. With SciPy's digamma, the two terms cancel for a large shape."""
    far = shape
    nearer = 0.0
    while far < 16:
        nearer += 1 / far
        far += 1
    s = 1 / (far * far)
    series = 0.5 / far + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return series + math.log(shape / far) + nearer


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
        return {"shape": (0.0, 1 / LEAST_WIDTH)}

    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        mean, variance = weighted_moments(np.log(y), weights)  # log y has a Gumbel law.
        shape = math.pi / math.sqrt(6 * max(variance, LEAST_WIDTH**2))
        return {"shape": shape, "scale": math.exp(mean + np.euler_gamma / shape)}


@dataclass(frozen=True, kw_only=True)
class Pareto(Shifted):
    """Generalised Pareto: P(Y > y) = (1 + shape y / scale) ** (-1 / shape)."""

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


_LEAST_SHARE = 1e-6
"""A fitted regime keeps this chance of a zero and of a size, so that neither is impossible."""
_LEAST_SIGMA2 = 1e-2
"""Shares of a day's intervals repeat exactly, and a narrower regime could sit on one of them."""
_JUST_ABOVE_ZERO = 1e-300


@dataclass(frozen=True, kw_only=True)
class Hurdle(Memoryless):
    """P(y = 0) = zero, and otherwise log y ~ N(mu, sigma2): what a cap pays in a day.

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
        return {"zero": (_LEAST_SHARE, 1 - _LEAST_SHARE), "sigma2": (_LEAST_SIGMA2, math.inf)}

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


_LISTED = (Ar1, Ar, Normal, StudentT, LogNormal, Gamma, Weibull, Pareto, Hurdle)
FAMILIES: dict[str, type[Regime]] = {family.type: family for family in _LISTED}
