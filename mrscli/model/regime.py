"""What every regime has, whatever its family."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.observations import Observations
from mrscli.model.ranges import Range

Limits = dict[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Regime(ABC):
    """One process that the chain can pick. A value that is not yet known is NaN."""

    type: ClassVar[str]  # Its name in a model file.
    ranges: ClassVar[dict[str, Range]]  # Its parameters, each a field.
    width: ClassVar[str]  # The parameter that reaches a limit if the regime shrinks to a point.
    options: ClassVar[tuple[str, ...]] = ("regressors", "beta")  # Its other keys in a model file.

    name: str
    fixed: frozenset[str] = frozenset()
    regressors: tuple[str, ...] = ()
    beta: tuple[float, ...] = ()

    @abstractmethod
    def log_density(self, series: Observations) -> Floats:
        """Return the log density of each step, shape (T,). Missing steps may hold anything."""

    @abstractmethod
    def refit(self, series: Observations, weights: Floats) -> Self:
        """Return the M-step, given each step's probability of this regime: 0 where missing."""

    @abstractmethod
    def estimate(self, series: Observations, weights: Floats) -> dict[str, Any]:
        """Return rough values of every parameter from the weighted steps, for a start."""

    @abstractmethod
    def limits(self, series: Observations) -> Limits:
        """Return the closed bounds that a fit keeps to, which hold the likelihood finite."""

    @abstractmethod
    def mean(self) -> float:
        """Return the long-run mean, without regressors: infinite or NaN if it does not exist."""

    def values(self) -> dict[str, Any]:
        """Return the parameters by name: each a number, or a tuple of them."""
        names = (*self.ranges, "beta") if self.regressors else self.ranges
        return {name: getattr(self, name) for name in names}

    def vector(self) -> list[float]:
        """Return those as one list of numbers."""
        numbers: list[float] = []
        for value in self.values().values():
            numbers += value if isinstance(value, tuple) else (value,)
        return numbers

    def with_vector(self, vector: Floats) -> Self:
        """Return a copy that has these values, listed as `vector` lists them."""
        left = iter(vector.tolist())
        values: dict[str, Any] = {
            name: tuple(islice(left, len(old))) if isinstance(old, tuple) else next(left)
            for name, old in self.values().items()
        }
        return replace(self, **values)

    def free(self) -> dict[str, Any]:
        return {name: value for name, value in self.values().items() if name not in self.fixed}

    def unset(self) -> list[str]:
        return [
            name
            for name, value in self.values().items()
            if math.isnan(sum(value) if isinstance(value, tuple) else value)
        ]

    @property
    def n_params(self) -> int:
        return sum(len(v) if isinstance(v, tuple) else 1 for v in self.free().values())

    def updated(self, series: Observations, **values: Any) -> Self:
        """Return a copy with those of `values` that are not fixed, held within the limits."""
        for name, (low, high) in self.limits(series).items():
            if name in values:
                values[name] = min(max(values[name], low), high)
        free: dict[str, Any] = {
            name: float(value) if isinstance(value, (float, int)) else tuple(map(float, value))
            for name, value in values.items()
            if name not in self.fixed
        }
        return replace(self, **free)

    def at_limits(self, series: Observations) -> list[str]:
        """Return the free parameters that have run into a limit."""
        return [
            name
            for name, limits in self.limits(series).items()
            if name not in self.fixed
            and any(math.isclose(getattr(self, name), limit, rel_tol=1e-6) for limit in limits)
        ]

    def offset(self, series: Observations) -> Floats | float:
        """Return what the regressors add to the mean at each step."""
        return series.columns(self.regressors) @ self.beta if self.regressors else 0.0


def weighted_moments(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted mean and variance."""
    total = weights.sum()
    mean = float(weights.dot(values) / total)
    deviations = values - mean
    return mean, float(weights.dot(deviations * deviations) / total)


def least_squares(design: Floats, target: Floats, weights: Floats) -> Floats:
    """Return weighted least-squares coefficients, whatever the units of the columns."""
    root = np.sqrt(weights)
    weighted = design * root[:, None]
    sizes = np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
    coefficients: Floats = np.linalg.lstsq(weighted / sizes, target * root)[0] / sizes
    return coefficients
