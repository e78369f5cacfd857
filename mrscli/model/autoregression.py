"""Autoregressive regimes, of two kinds.

In a dependent model, which is Hamilton's, a regime continues from the last values of the series,
whichever regime made them. At the start or after a gap, a step has the stationary process's law
given the lags that there are. In an independent model, which is the paper's, an `Ar1` regime is a
process of its own that is seen only now and then. Its *age* is the steps since it was last seen.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mrscli.compiled import inline, kernel
from mrscli.model.observations import Observations
from mrscli.model.ranges import CORRELATION, LEVEL, POSITIVE, REAL, UNSET, Range
from mrscli.model.regime import (
    Limits,
    Regime,
    find_maximum,
    least_squares,
    normal_log_pdf,
    solve_normal,
    weighted_moments,
)
from mrscli.series import Floats, Ints

PHI_LIMIT = 1 - 1e-6
_STEP = 1e-4  # Of central differences.

OWN, BETA = slice(3), slice(3, None)
"""The parts of an `Ar1`'s vector: alpha, phi and sigma2, and then the regressors' coefficients."""

INTERCEPT, SLOPE, CURVATURE, PEAK = range(4)
"""The log density of x, last seen at v, is PEAK + CURVATURE (x - INTERCEPT - SLOPE v)^2."""


def phi_limit(series: Observations) -> float:
    return min(PHI_LIMIT, series.most_persistence)


@dataclass(frozen=True, kw_only=True)
class Autoregression(Regime):
    width: ClassVar[str] = "sigma2"

    alpha: float = UNSET
    sigma2: float = UNSET
    phi: float | tuple[float, ...]

    @property
    def slopes(self) -> Floats:
        """The coefficients of the lags, from lag 1."""
        return np.array(self.phi, ndmin=1)

    def as_phi(self, slopes: Floats) -> float | tuple[float, ...]:
        """Return `slopes` in the form that this family's `phi` takes."""
        return tuple(slopes) if isinstance(self.phi, tuple) else float(slopes[0])

    def mean(self) -> float:
        return self.alpha / (1 - float(self.slopes.sum()))

    def is_stationary(self) -> bool:
        return bool((np.abs(to_partial(self.slopes)) < 1).all())

    def limits(self, series: Observations) -> Limits:
        return {"sigma2": (series.least_sd**2, math.inf)}

    def one_step_law(self, series: Observations) -> tuple[Floats, Floats]:
        """Return each step's mean and variance, given the steps before it."""
        lags, known = _recent_values(series.values, self.slopes.size)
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
        problem = _Regression(self, series, weights)
        partial = to_partial(self.slopes)
        if "phi" not in self.fixed:
            bound = np.full(partial.size, math.atanh(phi_limit(series)))
            start = np.arctanh(partial)
            best = find_maximum(lambda z: problem.profile(np.tanh(z))[0], start, -bound, bound)
            partial = np.tanh(best)
        return self.updated(series, **problem.profile(partial)[1])


@dataclass(frozen=True, kw_only=True)
class Ar(Autoregression):
    """x_t = alpha + phi_1 x_{t-1} + ... + phi_p x_{t-p} + sqrt(sigma2) e_t."""

    type: ClassVar[str] = "ar"
    ranges: ClassVar[dict[str, Range]] = {"alpha": LEVEL, "phi": REAL, "sigma2": POSITIVE}
    options: ClassVar[tuple[str, ...]] = ("order", "regressors", "beta")

    order: int = 1
    phi: tuple[float, ...] = (UNSET,)


class _Regression:
    """Weighted cross products of (x, lags, 1, regressors), by the number of lags known."""

    def __init__(self, regime: Autoregression, series: Observations, weights: Floats) -> None:
        self.regime = regime
        self.series = series
        centred = series.values - series.centre
        lags, known = _recent_values(centred, regime.slopes.size)
        regressors = series.columns(regime.regressors)
        table = np.column_stack([np.nan_to_num(centred), lags, np.ones(len(series)), regressors])
        products = [(table.T * (weights * (known == q))) @ table for q in range(lags.shape[1] + 1)]
        self.products = np.array(products)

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
        alpha = linear[0] + drift
        phi = regime.as_phi(law.slopes[-1])
        return loglik, {"alpha": alpha, "phi": phi, "sigma2": sigma2, "beta": linear[1:]}


def solve_free(products: Floats, coefficients: Floats, free: Any) -> Floats:
    """Regress column 0 on the rest, from cross products, moving only the free coefficients."""
    normal = products[1:, 1:] * free * free[:, None]
    change = (products[1:, 0] - products[1:, 1:] @ coefficients) * free
    solve_normal(normal, change)
    return np.asarray(coefficients + change)


def _recent_values(values: Floats, order: int) -> tuple[Floats, Ints]:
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


class Predictors(NamedTuple):
    """Row q gives a step's law when only its last q lags are known."""

    slopes: Floats  # (p + 1, p)
    gains: Floats  # (p + 1,): what the intercept is multiplied by.
    spreads: Floats  # (p + 1,): what sigma2 is multiplied by.


def predictors(partial: Floats) -> Predictors:
    """Return the predictors with these partial autocorrelations, by Durbin and Levinson."""
    slopes = np.zeros((partial.size + 1, partial.size))
    for q, last in enumerate(partial):
        slopes[q + 1, :q] = slopes[q, :q] - last * slopes[q, :q][::-1]
        slopes[q + 1, q] = last
    remainders = 1 - slopes.sum(axis=1)
    spreads = np.append(1 / np.cumprod(1 - partial[::-1] ** 2)[::-1], 1.0)
    return Predictors(slopes, remainders / remainders[-1], spreads)


class LaggedSums(NamedTuple):
    """The E-step's sums for one regime. Channel 0 is what it sees; the rest, its regressors."""

    sums: Floats  # (channels, channels, 6, D), as the backward pass's `Sums` lays them out.
    centres: Floats  # What was taken from each channel first.
    beta: Floats  # The coefficients that channel 0 was made with.

    def under(self, beta: Floats) -> tuple[Floats, float]:
        """Return the six sums of what the regime would see with `beta`, and their centre."""
        if not beta.size:
            return self.sums[0, 0], float(self.centres[0])
        mix = np.array([1.0, *(self.beta - beta).tolist()])
        six = np.zeros(self.sums.shape[2:])
        _mix_channels(self.sums, mix, six)
        return six, float(mix.dot(self.centres))


@dataclass(frozen=True, kw_only=True)
class Ar1(Autoregression):
    """B_t = alpha + phi B_{t-1} + sqrt(sigma2) e_t, seen as B_t plus the regressors' part.

    `one_step_law` and `refit` serve a dependent model, and are several times as fast as those for
    any order. The other methods serve an independent model, whose M-step needs six sums an age.
    """

    type: ClassVar[str] = "ar1"
    ranges: ClassVar[dict[str, Range]] = {"alpha": LEVEL, "phi": CORRELATION, "sigma2": POSITIVE}
    options: ClassVar[tuple[str, ...]] = ("clock", "regressors", "beta")

    phi: float = UNSET
    clock: str = "running"  # Or "observed": it moves only when seen.

    def limits(self, series: Observations) -> Limits:
        return super().limits(series) | {"phi": (-phi_limit(series), phi_limit(series))}

    def one_step_law(self, series: Observations) -> tuple[Floats, Floats]:
        gain, slope, spread = self.aged_law(2)
        age = series.follows_gap.astype(np.int64)
        level = (self.alpha + self.offset(series)) * gain[age]
        return level + slope[age] * series.previous, self.sigma2 * spread[age]

    def refit(self, series: Observations, weights: Floats) -> Self:
        """A dependent regime is an independent one that is always of age 1, or else stationary."""
        if self.regressors:  # They enter the two kinds differently.
            return super().refit(series, weights)
        sums = (series.lagged_terms @ weights).reshape(1, 1, 6, 2)
        vector = np.array(self.vector())
        self.refit_lagged(vector, series, LaggedSums(sums, np.array([series.centre]), vector[BETA]))
        return self.with_vector(vector)

    def aged_law(self, oldest_age: int) -> tuple[Floats, Floats, Floats]:
        """Return the gain, slope and spread at ages 1 to `oldest_age`, whose law is stationary.

        Last seen at v, the process is N(alpha gain + slope v, sigma2 spread).
        """
        laws = np.empty((4, oldest_age))
        write_laws(1.0, self.phi, 1.0, self.clock == "running", oldest_age, laws)
        return laws[INTERCEPT], laws[SLOPE], -0.5 / laws[CURVATURE]

    def age_forgotten(self, extent: float) -> float:
        """Return the age from which any value within `extent` of the mean is lost in rounding."""
        if self.clock == "observed":
            return math.inf
        if self.phi == 0:
            return 1
        sensitivity = max(extent**2 / self.sigma2, 1.0)  # Of the log density to the mean.
        return math.log(2.0**-53 / sensitivity) / math.log(abs(self.phi))

    def expected_loglik(self, vector: Floats, lagged: LaggedSums) -> float:
        alpha, phi, sigma2 = vector[OWN].tolist()
        six, centre = lagged.under(vector[BETA])
        setup = _Setup(self.clock == "running", centre, alpha, sigma2, 0.0)
        return _profile(six, setup, phi)[0]

    def refit_lagged(self, vector: Floats, series: Observations, lagged: LaggedSums) -> None:
        """Take the M-step in place: first the regressors given phi, then all else given them."""
        alpha, phi, sigma2 = vector[OWN].tolist()
        if self.regressors and "beta" not in self.fixed:
            vector[BETA] = lagged.beta + self._change_of_beta(alpha, phi, lagged)
        six, centre = lagged.under(vector[BETA])
        setup = _Setup(
            self.clock == "running",
            centre,
            alpha if "alpha" in self.fixed else UNSET,
            sigma2 if "sigma2" in self.fixed else UNSET,
            series.least_sd**2,
        )
        limit = 0.0 if "phi" in self.fixed else phi_limit(series)
        vector[OWN] = _search_phi(six, setup, phi, limit)
        if "alpha" in self.fixed:  # Centring it and back may have changed its last digit.
            vector[0] = alpha

    def _change_of_beta(self, alpha: float, phi: float, lagged: LaggedSums) -> Floats:
        """Generalised least squares on each channel's innovations, x - slope v."""
        channels = lagged.centres.size
        products = np.zeros((channels + 1, channels + 1))
        _add_innovation_products(lagged.sums, phi, self.clock == "running", products)
        if "alpha" not in self.fixed:
            change = products[1:, 0].copy()
            solve_normal(products[1:, 1:].copy(), change)
            return change[:-1]
        # Undo the centring, under which a change of beta would move alpha too.
        uncentre = np.eye(channels + 1)
        uncentre[1:-1, -1] = lagged.centres[1:] * (1 - phi)
        start = np.zeros(channels)
        start[-1] = alpha - lagged.centres[0] * (1 - phi)
        is_free = np.arange(channels) < channels - 1
        return solve_free(uncentre @ products @ uncentre.T, start, is_free)[:-1]


@kernel
def write_laws(
    alpha: float, phi: float, sigma2: float, running: bool, oldest_age: int, laws: Floats
) -> None:
    """Fill in `laws`, shape (4, oldest_age or more), by age less one."""
    law = (0.0, 1.0, 0.0)
    for age in range(oldest_age):
        gain, slope, spread = law = _older(law, phi, running, age + 1, oldest_age)
        laws[INTERCEPT, age] = alpha * gain
        laws[SLOPE, age] = slope
        laws[CURVATURE, age] = -0.5 / (sigma2 * spread)
        laws[PEAK, age] = -0.5 * math.log(2 * math.pi * sigma2 * spread)


@inline
def _older(
    law: tuple[float, float, float], phi: float, running: bool, age: int, oldest_age: int
) -> tuple[float, float, float]:
    """Return the (gain, slope, spread) of `Ar1.aged_law` at `age`, given the age before's."""
    gain, slope, spread = law
    if age == oldest_age:
        return 1 / (1 - phi), 0.0, 1 / ((1 - phi) * (1 + phi))
    if running or age == 1:
        return gain + slope, slope * phi, spread + slope * slope
    return law


class _Setup(NamedTuple):
    """What stays constant during the search for phi."""

    running: bool  # Whether the process moves on while it is not seen.
    centre: float  # What was taken from the values before they were summed.
    alpha: float  # NaN where the best value is wanted; so too for sigma2.
    sigma2: float
    least_sigma2: float


@kernel
def _profile(sums: Floats, setup: _Setup, phi: float) -> tuple[float, float, float]:
    """Return the expected log-likelihood at `phi`, with the alpha and sigma2 that give it."""
    law = (0.0, 1.0, 0.0)
    count = 0.0
    log_spreads = 0.0
    errors = 0.0
    cross = 0.0
    gains = 0.0
    oldest_age = sums.shape[1]
    for age in range(oldest_age):
        gain, slope, spread = law = _older(law, phi, setup.running, age + 1, oldest_age)
        weight = sums[0, age]
        x = sums[1, age]
        v = sums[2, age]
        if weight == 0.0:
            continue
        count += weight
        log_spreads += weight * math.log(spread)
        errors += (sums[3, age] - slope * (2 * sums[4, age] - slope * sums[5, age])) / spread
        cross += gain * (x - slope * v) / spread
        gains += gain * gain * weight / spread

    drift = setup.centre * (1 - phi)  # What centring takes from alpha.
    level = cross / gains if math.isnan(setup.alpha) else setup.alpha - drift
    squares = errors - level * (2 * cross - level * gains) if count else 0.0
    sigma2 = max(squares / count, setup.least_sigma2) if math.isnan(setup.sigma2) else setup.sigma2
    loglik = -0.5 * (count * math.log(2 * math.pi * sigma2) + log_spreads + squares / sigma2)
    return loglik, level + drift, sigma2


@kernel
def _search_phi(
    sums: Floats, setup: _Setup, phi: float, limit: float
) -> tuple[float, float, float]:
    """Search from `phi` by Newton's method in atanh(phi), within `limit`; 0 holds it still.

    Returns alpha, phi and sigma2.
    """
    point = math.atanh(phi)
    bound = math.atanh(limit)
    loglik, alpha, sigma2 = _profile(sums, setup, phi)
    for _ in range(50 if limit else 0):
        ahead = _profile(sums, setup, math.tanh(point + _STEP))[0] - loglik
        behind = _profile(sums, setup, math.tanh(point - _STEP))[0] - loglik
        move = _STEP * (ahead - behind) / (2 * max(abs(ahead + behind), 1e-300))
        move = min(max(move, -1.0), 1.0)
        while abs(move) > 1e-12:
            trial = min(max(point + move, -bound), bound)
            reached = _profile(sums, setup, math.tanh(trial))
            # So short a move changes the loglik by less than its rounding error.
            if reached[0] >= loglik or abs(move) < 1e-7:
                move = trial - point
                point = trial
                phi = math.tanh(trial)
                loglik, alpha, sigma2 = reached
                break
            move /= 2
        if not abs(move) > 1e-6:
            break
    return alpha, phi, sigma2


@kernel
def _mix_channels(sums: Floats, mix: Floats, six: Floats) -> None:
    """Add to `six` the sums of the series that is this mix of the channels."""
    for age in range(six.shape[1]):
        six[0, age] += sums[0, 0, 0, age]
        for a in range(mix.size):
            for term in range(1, 3):
                six[term, age] += mix[a] * sums[a, 0, term, age]
            for b in range(mix.size):
                both = mix[a] * mix[b]
                six[3, age] += both * sums[max(a, b), min(a, b), 3, age]
                six[4, age] += both * sums[a, b, 4, age]
                six[5, age] += both * sums[max(a, b), min(a, b), 5, age]


@kernel
def _add_innovation_products(sums: Floats, phi: float, running: bool, products: Floats) -> None:
    """Add the weighted cross products of each channel's x - slope v, and last of the intercept."""
    channels = sums.shape[0]
    oldest_age = sums.shape[3]
    law = (0.0, 1.0, 0.0)
    for age in range(oldest_age):
        gain, slope, spread = law = _older(law, phi, running, age + 1, oldest_age)
        products[channels, channels] += sums[0, 0, 0, age] * gain * gain / spread
        for a in range(channels):
            with_intercept = (sums[a, 0, 1, age] - slope * sums[a, 0, 2, age]) * gain / spread
            products[a, channels] += with_intercept
            products[channels, a] += with_intercept
            for b in range(channels):
                crossed = sums[a, b, 4, age] + sums[b, a, 4, age]
                now = sums[max(a, b), min(a, b), 3, age]
                before = sums[max(a, b), min(a, b), 5, age]
                squared = now - slope * (crossed - slope * before)
                products[a, b] += squared / spread
