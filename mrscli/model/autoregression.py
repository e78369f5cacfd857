"""Autoregressive regimes that continue from the last values of the series, whoever made them.

This is Hamilton's dependent model. Where fewer values than the order come just before a step (at
the start, or after a gap), the step has the stationary process's law given those that there are.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.model.gaussian import normal_log_pdf
from mrscli.model.linear import solve_normal
from mrscli.model.newton import find_maximum
from mrscli.model.observations import Observations
from mrscli.model.ranges import UNSET
from mrscli.model.regime import Limits, Regime, least_squares, weighted_moments

PHI_LIMIT = 1 - 1e-6


class Predictors(NamedTuple):
    """Row q is the law given the last q values only."""

    slopes: Floats  # (p + 1, p)
    gains: Floats  # (p + 1,): what the intercept is multiplied by.
    spreads: Floats  # (p + 1,): what sigma2 is multiplied by.


@dataclass(frozen=True, kw_only=True)
class Autoregression(Regime):
    width: ClassVar[str] = "sigma2"

    alpha: float = UNSET
    sigma2: float = UNSET

    @property
    @abstractmethod
    def slopes(self) -> Floats:
        """The coefficients of the lags, from lag 1."""

    @abstractmethod
    def as_phi(self, slopes: Floats) -> Any:
        """Return `slopes` in the form that the field `phi` takes."""

    def mean(self) -> float:
        return self.alpha / (1 - float(self.slopes.sum()))

    def is_stationary(self) -> bool:
        return bool((np.abs(to_partial(self.slopes)) < 1).all())

    def limits(self, series: Observations) -> Limits:
        return {"sigma2": (series.least_sd**2, math.inf)}

    def one_step_law(self, series: Observations) -> tuple[Floats, Floats]:
        """Return each step's mean and variance, given the steps before it."""
        lags, known = recent_values(series.values, self.slopes.size)
        law = predictors(to_partial(self.slopes))
        level = (self.alpha + self.offset(series)) * law.gains[known]
        return level + (law.slopes[known] * lags).sum(axis=1), self.sigma2 * law.spreads[known]

    def log_density(self, series: Observations) -> Floats:
        return normal_log_pdf(series.values, *self.one_step_law(series))

    def estimate(self, series: Observations, weights: Floats) -> dict[str, Any]:
        seen = series.steps_seen
        beta = np.array(self.beta)
        values = series.values
        if "beta" in self.unset():
            design = np.column_stack([np.ones(len(series)), series.columns(self.regressors)])
            beta = least_squares(design[seen], series.observed, weights[seen])[1:]
        if self.regressors:
            values = values - series.columns(self.regressors) @ beta
        mean, variance = weighted_moments(values[seen], weights[seen])
        centred = np.nan_to_num(values - mean)
        pairs = weights[1:] * weights[:-1]
        size = pairs @ (centred[1:] ** 2 + centred[:-1] ** 2) / 2
        slopes = np.zeros_like(self.slopes)
        slopes[0] = np.clip(pairs @ (centred[1:] * centred[:-1]) / (size or 1.0), -0.9, 0.95)
        if "phi" not in self.unset():
            slopes = self.slopes
        return {
            "alpha": mean * (1 - slopes.sum()),
            "phi": self.as_phi(slopes),
            "sigma2": variance * (1 - min(slopes[0] ** 2, 0.99)),
            "beta": beta,
        }

    def refit(self, series: Observations, weights: Floats) -> Self:
        """Search the partial autocorrelations; all else has a closed form given them."""
        problem = _Regression.of(self, series, weights)
        partial = to_partial(self.slopes)
        if "phi" not in self.fixed:
            bound = np.full(partial.size, math.atanh(PHI_LIMIT))
            start = np.arctanh(partial)
            best = find_maximum(lambda z: problem.profile(np.tanh(z))[0], start, -bound, bound)
            partial = np.tanh(best)
        return self.updated(series, **problem.profile(partial)[1])


class _Regression(NamedTuple):
    """Weighted cross products of (x, lags, 1, regressors), by the number of lags known."""

    regime: Autoregression
    series: Observations
    products: Floats

    @classmethod
    def of(cls, regime: Autoregression, series: Observations, weights: Floats) -> "_Regression":
        centred = series.values - series.centre
        lags, known = recent_values(centred, regime.slopes.size)
        columns = [
            np.nan_to_num(centred),
            lags,
            np.ones(len(series)),
            series.columns(regime.regressors),
        ]
        table = np.column_stack(columns)
        products = [(table.T * (weights * (known == q))) @ table for q in range(lags.shape[1] + 1)]
        return cls(regime, series, np.array(products))

    def profile(self, partial: Floats) -> tuple[float, dict[str, Any]]:
        """Return the highest expected log-likelihood with these lags, and its values."""
        regime = self.regime
        order = partial.size
        law = predictors(partial)
        drift = self.series.centre * (1 - law.slopes[-1].sum())  # What centring takes from alpha.
        linear = np.array([regime.alpha - drift, *regime.beta])
        # Each row q maps the table's columns to (innovation before its level, 1, regressors).
        maps = np.zeros((order + 1, linear.size + 1, self.products.shape[1]))
        maps[:, 0, 0] = 1.0
        maps[:, 0, 1 : order + 1] = -law.slopes
        maps[:, 1:, order + 1 :] = law.gains[:, None, None] * np.eye(linear.size)
        by_lags_known = maps @ self.products @ maps.transpose(0, 2, 1)
        pooled = (by_lags_known / law.spreads[:, None, None]).sum(axis=0)

        free = np.array(
            ["alpha" not in regime.fixed] + ["beta" not in regime.fixed] * len(regime.beta)
        )
        linear = solve_free(pooled, linear, free)
        error = np.array([1.0, *-linear])
        squares = error @ pooled @ error
        counts = self.products[:, order + 1, order + 1]
        sigma2 = max(squares / counts.sum(), self.series.least_sd**2)
        sigma2 = regime.sigma2 if "sigma2" in regime.fixed else sigma2
        loglik = -0.5 * (counts @ np.log(sigma2 * law.spreads) + squares / sigma2)
        phi = regime.as_phi(law.slopes[-1])
        return loglik, {
            "alpha": linear[0] + drift,
            "phi": phi,
            "sigma2": sigma2,
            "beta": linear[1:],
        }


def solve_free(products: Floats, coefficients: Floats, free: Any) -> Floats:
    """Regress column 0 on the rest, from cross products, moving only the free coefficients."""
    normal = products[1:, 1:] * free * free[:, None]
    change = (products[1:, 0] - products[1:, 1:] @ coefficients) * free
    solve_normal(normal, change)
    return np.asarray(coefficients + change)


def recent_values(values: Floats, order: int) -> tuple[Floats, Ints]:
    """Return each step's lags, shape (T, order), and how many are known before the first gap."""
    padded = np.concatenate([np.full(order, np.nan), values[:-1]])
    lags = np.lib.stride_tricks.sliding_window_view(padded, order)[:, ::-1]
    known = np.logical_and.accumulate(~np.isnan(lags), axis=1)
    return np.where(known, lags, 0.0), known.sum(axis=1)


def to_partial(slopes: Floats) -> Floats:
    """Return the partial autocorrelations. The process is stationary if all are inside (-1, 1)."""
    partial = slopes.copy()
    with np.errstate(all="ignore"):
        for q in range(slopes.size - 1, 0, -1):
            partial[:q] = (partial[:q] + partial[q] * partial[:q][::-1]) / (1 - partial[q] ** 2)
    return partial


def predictors(partial: Floats) -> Predictors:
    """Durbin and Levinson's recursion."""
    slopes = np.zeros((partial.size + 1, partial.size))
    for q, last in enumerate(partial):
        slopes[q + 1, :q] = slopes[q, :q] - last * slopes[q, :q][::-1]
        slopes[q + 1, q] = last
    remainders = 1 - slopes.sum(axis=1)
    spreads = np.append(1 / np.cumprod(1 - partial[::-1] ** 2)[::-1], 1.0)
    return Predictors(slopes, remainders / remainders[-1], spreads)
