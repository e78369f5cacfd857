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
    mix_channels,
    profile,
    search_phi,
    write_laws,
)
from mrscli.model.autoregression import PHI_LIMIT, Autoregression, solve_free
from mrscli.model.linear import solve_normal
from mrscli.model.observations import Observations
from mrscli.model.ranges import CORRELATION, LEVEL, POSITIVE, UNSET, Range
from mrscli.model.regime import Limits

OWN, BETA = slice(3), slice(3, None)
"""The parts of its vector: alpha, phi and sigma2, and then the regressors' coefficients."""


class AgedLaw(NamedTuple):
    """By age less one: last seen at v, the process is N(alpha gain + slope v, sigma2 spread)."""

    gain: Floats
    slope: Floats
    spread: Floats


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
        mix_channels(self.sums, mix, six)
        return six, float(mix.dot(self.centres))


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
        vector = np.array(self.vector())
        self.refit_lagged(vector, series, LaggedSums(sums, np.array([series.centre]), vector[BETA]))
        return self.with_vector(vector)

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

    def expected_loglik(self, vector: Floats, lagged: LaggedSums) -> float:
        alpha, phi, sigma2 = vector[OWN].tolist()
        six, centre = lagged.under(vector[BETA])
        return profile(six, Known(self.clock == "running", centre, alpha, sigma2, 0.0), phi)[0]

    def refit_lagged(self, vector: Floats, series: Observations, lagged: LaggedSums) -> None:
        """Take the M-step in place: first the regressors given phi, then all else given them."""
        alpha, phi, sigma2 = vector[OWN].tolist()
        if self.regressors and "beta" not in self.fixed:
            vector[BETA] = lagged.beta + self._change_of_beta(alpha, phi, lagged)
        six, centre = lagged.under(vector[BETA])
        known = Known(
            self.clock == "running",
            centre,
            alpha if "alpha" in self.fixed else UNSET,
            sigma2 if "sigma2" in self.fixed else UNSET,
            series.least_sd**2,
        )
        vector[OWN] = search_phi(six, known, phi, 0.0 if "phi" in self.fixed else PHI_LIMIT)
        if "alpha" in self.fixed:  # Centring it and back may have changed its last digit.
            vector[0] = alpha

    def _change_of_beta(self, alpha: float, phi: float, lagged: LaggedSums) -> Floats:
        """Generalised least squares on each channel's innovations, x - slope v."""
        channels = lagged.centres.size
        products = np.zeros((channels + 1, channels + 1))
        add_innovation_products(lagged.sums, phi, self.clock == "running", products)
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
