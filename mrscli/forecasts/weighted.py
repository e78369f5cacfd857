"""A distribution that is some outcomes, each with a weight."""

from typing import NamedTuple, Self

import numpy as np

from mrscli.series import Floats


class Weighted(NamedTuple):
    """`values` has a row an outcome. If it has columns too, each is a distribution of its own."""

    values: Floats
    weights: Floats  # They add up to 1.

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        """Leave out the values that are missing."""
        seen = ~np.isnan(values)
        return cls(values[seen], weights[seen] / weights[seen].sum())

    def quantiles(self, levels: Floats) -> Floats:
        """The last axis is of the levels."""
        found = np.quantile(self.values, levels, 0, weights=self.weights, method="inverted_cdf")
        return np.asarray(found.T)

    def median(self) -> Floats:
        return self.quantiles(np.array([0.5]))[..., 0]

    def mean(self) -> Floats:
        return self._average(self.values)

    def exceedance(self, threshold: float) -> Floats:
        return self._average((self.values > threshold).astype(np.float64))

    def excess(self, threshold: float) -> Floats:
        return self._average((self.values - threshold).clip(min=0))

    def _average(self, values: Floats) -> Floats:
        """Rounding in the weights must not move what is certain."""
        return np.asarray((self.weights @ values).clip(values.min(axis=0), values.max(axis=0)))
