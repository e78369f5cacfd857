"""Families whose log density is linear in two statistics of y.

The statistics of a series are found once. EM's density and update are then one product each.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.memoryless import Shifted
from mrscli.model.observations import Observations


@dataclass(frozen=True, kw_only=True)
class LogLinear(Shifted):
    """It has two parameters. Methods take and give them in the order of `ranges`."""

    @abstractmethod
    def statistics(self, y: Floats) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def coefficients(self, one: float, other: float, /) -> tuple[float, float, float]:
        """Return the log density's constant, and its slope in each statistic."""

    @abstractmethod
    def estimates(self, first: float, second: float, /) -> tuple[float, float]:
        """Return the likeliest values, from the weighted means of the statistics."""

    def log_density_at(self, vector: Floats, series: Observations) -> Floats:
        coefficients = np.array([*self.coefficients(*vector.tolist()), 1.0])
        log_density: Floats = coefficients.dot(self._terms(series))
        return log_density

    def refit_vector(self, vector: Floats, series: Observations, weights: Floats) -> None:
        if self.fixed:
            super().refit_vector(vector, series, weights)
            return
        total, first, second = self._terms(series)[:3].dot(weights).tolist()
        vector[:] = self.estimates(first / total, second / total)

    def _terms(self, series: Observations) -> Floats:
        """Return (4, T): 1, the statistics and 0 within the support, and 0, 0, 0, -inf outside."""
        key = (self.type, self.shift, self.direction)
        if key not in series.derived:
            steps, y = self.support(series)
            terms = np.zeros((4, len(series)))
            terms[3] = -math.inf
            terms[:, steps] = np.ones(y.size), *self.statistics(y), np.zeros(y.size)
            series.derived[key] = terms
        found: Floats = series.derived[key]
        return found
