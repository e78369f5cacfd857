"""Regimes whose draws are independent. A family gives its law in its own variable, y."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.errors import DataError
from mrscli.model.newton import find_maximum
from mrscli.model.observations import Observations
from mrscli.model.ranges import UNSET
from mrscli.model.regime import Regime, least_squares

NEGLIGIBLE = 1e-7
QUARTILES = {"q1": 0.25, "q3": 0.75}


@dataclass(frozen=True, kw_only=True)
class Memoryless(Regime):
    """The series is `origin + sign * y`."""

    @abstractmethod
    def log_pdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def cdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def mean_y(self) -> float: ...

    @abstractmethod
    def shortfall(self, y: Floats) -> Floats:
        """Return E[max(y - Y, 0)], which prices the excess over a threshold."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Floats: ...

    @abstractmethod
    def guess(self, y: Floats, weights: Floats) -> dict[str, float]:
        """Return rough values of every parameter, with every weighted point in the support."""

    def maximise(self, series: Observations, y: Floats, weights: Floats) -> Self:
        """Return the weighted maximum-likelihood update. Override it with a closed form."""
        free = {name: kind for name, kind in self.ranges.items() if name not in self.fixed}
        if not free:
            return self
        units = [series.scale if within.in_series_units else 1.0 for within in free.values()]
        # A point with next to no weight must not stop the end of the support from passing it.
        counts = weights > NEGLIGIBLE
        y = y[counts]
        weights = weights[counts]

        def values_at(point: Floats) -> dict[str, Any]:
            on_line = zip(free, point * units, strict=True)
            return {name: free[name].from_line(at) for name, at in on_line}

        def loglik(point: Floats) -> float:
            return float(weights @ replace(self, **values_at(point)).log_pdf(y))

        limits = self.limits(series)
        box = [within.limits_on_line(limits.get(name)) for name, within in free.items()]
        low, high = np.transpose(box) / units
        start = [within.to_line(getattr(self, name)) for name, within in free.items()]
        best = find_maximum(loglik, np.divide(start, units), low, high)
        return self.updated(series, **values_at(best))

    @property
    def sign(self) -> int:
        return 1

    def origin(self, series: Observations) -> Floats | float:
        return self.offset(series)

    def support(self, series: Observations) -> tuple[Ints, Floats]:
        """Return the steps that this regime could have made, and their y."""
        steps = series.steps_seen
        if not self.regressors:
            return steps, series.observed
        return steps, (series.values - self.offset(series))[steps]

    def log_density(self, series: Observations) -> Floats:
        steps, y = self.support(series)
        if steps.size == len(series):
            return self.log_pdf(y)
        log_density = np.full(len(series), -math.inf)
        log_density[steps] = self.log_pdf(y)
        return log_density

    def mean(self) -> float:
        return self.mean_y()

    def refit(self, series: Observations, weights: Floats) -> Self:
        steps, y = self.support(series)
        return self.maximise(series, y, weights[steps])

    def estimate(self, series: Observations, weights: Floats) -> dict[str, Any]:
        steps, y = self.support(series)
        return self.guess(y, weights[steps])


@dataclass(frozen=True, kw_only=True)
class Symmetric(Memoryless):
    """A law on the whole line, symmetric about `mu`, which regressors may move."""

    mu: float = UNSET

    def pull(self, y: Floats) -> Floats | float:
        """Return how hard each point pulls on the mean, as a weight in least squares."""
        return 1.0

    def refit(self, series: Observations, weights: Floats) -> Self:
        regime = self
        if "beta" in self.free():
            steps, y = self.support(series)
            regime = self._regressed(series, weights[steps] * self.pull(y))
        return Memoryless.refit(regime, series, weights)

    def estimate(self, series: Observations, weights: Floats) -> dict[str, Any]:
        regime = self
        if "beta" in self.unset():
            regime = self._regressed(series, weights[series.steps_seen])
        return Memoryless.estimate(regime, series, weights) | {"beta": regime.beta}

    def _regressed(self, series: Observations, weights: Floats) -> Self:
        design = series.columns(self.regressors)[series.steps_seen]
        if "mu" in self.fixed:
            slopes = least_squares(design, series.observed - self.mu, weights)
            return self.updated(series, beta=slopes)
        design = np.column_stack([np.ones(len(design)), design])
        mu, *beta = least_squares(design, series.observed, weights)
        return self.updated(series, mu=mu, beta=beta)


@dataclass(frozen=True, kw_only=True)
class Shifted(Memoryless):
    """A law on y > 0, laid upward or downward from a shift that is never fitted."""

    options: ClassVar[tuple[str, ...]] = ("shift", "direction")

    shift: float | str = 0.0  # A number, or a key of QUARTILES until a series resolves it.
    direction: str = "up"

    @property
    def sign(self) -> int:
        return 1 if self.direction == "up" else -1

    def origin(self, series: Observations) -> float:
        return float(self.shift)

    def support(self, series: Observations) -> tuple[Ints, Floats]:
        return series.beyond(float(self.shift), self.sign)

    def mean(self) -> float:
        return float(self.shift) + self.sign * self.mean_y()

    def resolved(self, series: Observations) -> Self:
        if not isinstance(self.shift, str):
            return self
        if not series.observed.size:
            raise DataError(
                f"regime {self.name!r} takes its shift from the series, which has no values"
            )
        return replace(self, shift=series.quantile(QUARTILES[self.shift]))
