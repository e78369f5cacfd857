"""The base classes of regimes, and the statistics and solvers that their families share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from mrscli.compiled import kernel
from mrscli.errors import DataError
from mrscli.model.observations import Observations
from mrscli.model.ranges import UNSET, Range
from mrscli.series import Floats, Ints

QUARTILES = {"q1": 0.25, "q3": 0.75}
_NEGLIGIBLE_WEIGHT = 1e-7

Limits = dict[str, tuple[float, float]]
ValueKey = tuple[str, int | str]
"""A parameter's name, with its regressor, or else its position from 0 among the lags."""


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
        """Return the parameters as one list of numbers."""
        numbers: list[float] = []
        for value in self.values().values():
            numbers += value if isinstance(value, tuple) else (value,)
        return numbers

    def vector_keys(self) -> list[ValueKey]:
        """Say what each number of `vector` is, in terms that all families have in common."""
        keys: list[ValueKey] = []
        for name, value in self.values().items():
            members = self.regressors if name == "beta" else range(np.size(value))
            keys += [(name, member) for member in members]
        return keys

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


@dataclass(frozen=True, kw_only=True)
class Memoryless(Regime):
    """A regime of independent draws. Its family gives the law of y; x = origin + sign * y."""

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
        has_weight = weights > _NEGLIGIBLE_WEIGHT
        y = y[has_weight]
        weights = weights[has_weight]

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
        """Return each point's weight in iteratively reweighted least squares."""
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
        """Return the regime with a number in place of a shift that names a quartile."""
        if not isinstance(self.shift, str):
            return self
        if not series.observed.size:
            raise DataError(
                f"regime {self.name!r} takes its shift from the series, which has no values"
            )
        return replace(self, shift=series.quantile(QUARTILES[self.shift]))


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


def normal_estimates(y: Floats, weights: Floats, mu: float | None) -> dict[str, float]:
    """Return the weighted maximum-likelihood values, about `mu` if that is known."""
    mean, variance = weighted_moments(y, weights)
    mu = mean if mu is None else mu
    return {"mu": mu, "sigma2": variance + (mean - mu) ** 2}


def normal_log_pdf(y: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    log_pdf = y - mean  # In place from here: on a long series, temporaries are most of the cost.
    log_pdf *= log_pdf
    log_pdf *= -0.5 / variance
    log_pdf -= 0.5 * np.log(2 * math.pi * variance)
    return log_pdf


def normal_cdf(y: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr((y - mean) / np.sqrt(variance)))


def normal_shortfall(y: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    density = np.exp(normal_log_pdf(y, mean, variance))
    return (y - mean) * normal_cdf(y, mean, variance) + variance * density


_COLLINEAR = 1e-13
"""A column is collinear if the earlier ones leave less than this share of it unexplained."""


@kernel
def solve_normal(matrix: Floats, vector: Floats) -> None:
    """Solve normal equations in place, into `vector`. A collinear column gets zero.

    The systems are so small that LAPACK's set-up would cost more than the work.
    """
    size = vector.size
    for i in range(size):
        whole = matrix[i, i]
        for k in range(i):
            factor = matrix[k, i] / matrix[k, k] if matrix[k, k] else 0.0
            vector[i] -= factor * vector[k]
            for j in range(i, size):
                matrix[i, j] -= factor * matrix[k, j]
        if not matrix[i, i] > _COLLINEAR * whole:
            matrix[i, i] = 0.0
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] = vector[i] / matrix[i, i] if matrix[i, i] else 0.0


_STEP = 1e-4
LONGEST_MOVE = 2.0

_Objective = Callable[[Floats], float]


def find_maximum(
    objective: _Objective, start: Floats, low: Floats, high: Floats, most_moves: int = 30
) -> Floats:
    """Find a local maximum in the box by Newton's method. Coordinates should be of order 1.

    Each M-step starts close to the answer, where SciPy's optimisers spend more on set-up than on
    the search: with L-BFGS-B, a fit of Pareto spikes took 1.65 times as long.
    """
    point = np.clip(start, low, high)
    with np.errstate(all="ignore"):
        value = objective(point)
        for _ in range(most_moves):
            gradient, hessian = _differentiate(objective, point, value)
            free = ~((point <= low) & (gradient < 0) | (point >= high) & (gradient > 0))
            if not (free.any() and np.isfinite(hessian).all()):
                break
            move = np.zeros_like(point)
            move[free] = newton_move(gradient[free], hessian[np.ix_(free, free)])
            for _ in range(20):
                trial = np.clip(point + move, low, high)
                if (reached := objective(trial)) >= value:
                    point = trial
                    value = reached
                    break
                move /= 2
            if np.abs(move).max() < _STEP:  # Newton's error is now about _STEP squared.
                break
    return point


def newton_move(gradient: Floats, hessian: Floats) -> Floats:
    """Return Newton's step, turned uphill where the surface is not concave, and kept short."""
    sizes, axes = np.linalg.eigh(hessian)
    sizes = np.maximum(np.abs(sizes), 1e-12 * np.abs(sizes).max() + 1e-300)
    along_axes = np.clip(axes.T @ gradient / sizes, -LONGEST_MOVE, LONGEST_MOVE)
    return np.asarray(axes @ along_axes)


def _differentiate(objective: _Objective, point: Floats, value: float) -> tuple[Floats, Floats]:
    """Return the gradient and Hessian by central differences, given the `value` at `point`."""
    steps = _STEP * np.eye(point.size)
    ahead = np.array([objective(point + step) for step in steps]) - value
    behind = np.array([objective(point - step) for step in steps]) - value
    bends = ahead + behind
    hessian = np.diag(bends)
    for i in range(point.size):
        for j in range(i):
            both = steps[i] + steps[j]
            bend = objective(point + both) + objective(point - both) - 2 * value
            hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return (ahead - behind) / (2 * _STEP), hessian / _STEP**2
