"""The paper's regime: an AR(1) process that is seen only now and then."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.ar1_kernels import (
    CURVATURE,
    INTERCEPT,
    SLOPE,
    Known,
    add_innovation_products,
    profile,
    search_phi,
    write_laws,
)
from mrscli.model.autoregression import PHI_LIMIT, Autoregression, solve_free
from mrscli.model.observations import Observations
from mrscli.model.ranges import CORRELATION, LEVEL, POSITIVE, UNSET, Range
from mrscli.model.regime import Limits, revised


class AgedLaw(NamedTuple):
    """By age less one: last seen at v, the process is N(alpha gain + slope v, sigma2 spread)."""

    gain: Floats
    slope: Floats
    spread: Floats


class LaggedSums(NamedTuple):
    """The E-step's sums for one regime. Channel 0 is what it sees; the rest, its regressors."""

    sums: Floats  # (channels, channels, 6, D): 1, x_a, v_a, x_a x_b, x_a v_b, v_a v_b by age.
    centres: Floats  # What was taken from each channel first.
    beta: tuple[float, ...]  # The coefficients that channel 0 was made with.

    def under(self, beta: tuple[float, ...]) -> tuple[Floats, float]:
        """Return the six sums of what the regime would see with `beta`, and their centre."""
        if not beta:
            return self.sums[0, 0], float(self.centres[0])
        mix = np.array([1.0, *np.subtract(self.beta, beta)])
        channels = mix.size
        six = np.outer(mix, mix).ravel() @ self.sums.reshape(channels**2, -1)
        six = six.reshape(6, -1)
        six[0] = self.sums[0, 0, 0]
        six[1:3] = (mix @ self.sums[:, 0, 1:3].reshape(channels, -1)).reshape(2, -1)
        return six, float(mix @ self.centres)


@dataclass(frozen=True, kw_only=True)
class Ar1(Autoregression):
    """B_t = alpha + phi B_{t-1} + sqrt(sigma2) e_t, seen as B_t plus the regressors' part.

    `log_density` and `refit` serve a dependent model, and the rest an independent one.
    """

    type: ClassVar[str] = "ar1"
    ranges: ClassVar[dict[str, Range]] = {"alpha": LEVEL, "phi": CORRELATION, "sigma2": POSITIVE}
    options: ClassVar[tuple[str, ...]] = ("clock", "regressors", "beta")

    phi: float = UNSET
    clock: str = "running"  # Or "observed": it moves only when seen.

    @property
    def slopes(self) -> Floats:
        return np.array([self.phi])

    def as_phi(self, slopes: Floats) -> float:
        return float(slopes[0])

    def is_stationary(self) -> bool:
        return abs(self.phi) < 1

    def limits(self, series: Observations) -> Limits:
        return super().limits(series) | {"phi": (-PHI_LIMIT, PHI_LIMIT)}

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
        return self.refit_lagged(series, LaggedSums(sums, np.array([series.centre]), ()))

    def aged_law(self, oldest_age: int) -> AgedLaw:
        """Return the law at ages 1 to `oldest_age`; the last is the stationary law."""
        laws = np.empty((4, oldest_age))
        write_laws(1.0, self.phi, 1.0, self.clock == "running", oldest_age, laws)
        return AgedLaw(laws[INTERCEPT], laws[SLOPE], -0.5 / laws[CURVATURE])

    def age_forgotten(self, extent: float) -> float:
        """Return the age from which no value within `extent` of the mean changes a digit."""
        if self.clock == "observed":
            return math.inf
        if self.phi == 0:
            return 1
        surprise = max(extent**2 / self.sigma2, 1.0)  # It multiplies an error in the mean.
        return math.log(2.0**-53 / surprise) / math.log(abs(self.phi))

    def expected_loglik(self, lagged: LaggedSums) -> float:
        six, centre = lagged.under(self.beta)
        known = Known(self.clock == "running", centre, self.alpha, self.sigma2, 0.0)
        return profile(np.ascontiguousarray(six), known, self.phi)[0]

    def refit_lagged(self, series: Observations, lagged: LaggedSums) -> Self:
        """Return the M-step: first the regressors given phi, then all else given them."""
        regime = self._regressed(lagged) if self.regressors and "beta" not in self.fixed else self
        six, centre = lagged.under(regime.beta)
        known = Known(
            self.clock == "running",
            centre,
            self.alpha if "alpha" in self.fixed else UNSET,
            self.sigma2 if "sigma2" in self.fixed else UNSET,
            series.least_sd**2,
        )
        limit = 0.0 if "phi" in self.fixed else PHI_LIMIT
        alpha, phi, sigma2 = search_phi(np.ascontiguousarray(six), known, self.phi, limit)
        return regime.updated(series, alpha=alpha, phi=phi, sigma2=sigma2)

    def _regressed(self, lagged: LaggedSums) -> Self:
        """Generalised least squares on each channel's innovations, x - slope v."""
        used = len(self.beta) + 1
        products = np.zeros((used + 1, used + 1))
        add_innovation_products(lagged.sums, self.phi, self.clock == "running", products)
        # Undo the centring, under which a change of beta would move alpha too.
        uncentre = np.eye(used + 1)
        uncentre[1:-1, -1] = lagged.centres[1:] * (1 - self.phi)
        start = np.zeros(used)
        start[-1] = self.alpha - lagged.centres[0] * (1 - self.phi)
        free = np.array([True] * len(self.beta) + ["alpha" not in self.fixed])
        change = solve_free(uncentre @ products @ uncentre.T, start, free)[:-1]
        return revised(self, beta=tuple((lagged.beta + change).tolist()))
