"""The law of a step given the steps before it: a finite mixture over regimes and ages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.inference.ages import predicted_ages
from mrscli.inference.posterior import predict
from mrscli.inference.sweep import Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.families.ar1 import Ar1
from mrscli.model.gaussian import normal_cdf, normal_shortfall
from mrscli.model.memoryless import Memoryless, Shifted
from mrscli.model.observations import Observations


@dataclass(frozen=True)
class Normals:
    """An autoregressive regime's part, one normal law an age. Arrays are (steps, 1, ages)."""

    weights: Floats
    means: Floats
    variances: Floats

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(
            (self.weights * normal_cdf(x[..., None], self.means, self.variances)).sum(-1)
        )

    def excess(self, x: Floats) -> Floats:
        mirrored = normal_shortfall(-x[..., None], -self.means, self.variances)
        return np.asarray((self.weights * mirrored).sum(-1))

    def mean(self) -> Floats:
        return np.asarray((self.weights * self.means).sum(-1))


@dataclass(frozen=True)
class Draws:
    """A memoryless regime's part. Arrays are (steps, 1)."""

    regime: Memoryless
    weights: Floats
    origins: Floats

    def _own(self, x: Floats) -> Floats:
        y = self.regime.sign * (x - self.origins)
        return np.maximum(y, 1e-300) if isinstance(self.regime, Shifted) else y

    def _weighted(self, values: Floats) -> Floats:
        """A regime that cannot occur adds nothing, even if its own figure is infinite."""
        return np.where(self.weights > 0, values, 0.0) * self.weights

    def cdf(self, x: Floats) -> Floats:
        below = self.regime.cdf(self._own(x))
        return self.weights * (below if self.regime.sign > 0 else 1 - below)

    def excess(self, x: Floats) -> Floats:
        shortfall = self.regime.shortfall(self._own(x))
        if self.regime.sign < 0 or np.isinf(shortfall).any():
            return self._weighted(shortfall)
        return self._weighted(np.maximum(shortfall + self.origins + self.regime.mean_y() - x, 0.0))

    def mean(self) -> Floats:
        return self._weighted(self.origins + self.regime.sign * self.regime.mean_y())


@dataclass(frozen=True)
class Mixture:
    """The laws of some steps. Arguments and results have a row for each step."""

    steps: Ints
    chances: Floats  # (steps, M)
    parts: list[Normals | Draws]  # By regime.

    def cdf(self, x: Floats) -> Floats:
        return np.clip(sum(part.cdf(x) for part in self.parts), 0.0, 1.0)

    def excess(self, x: Floats) -> Floats:
        """Return E[max(X - x, 0)]."""
        return np.asarray(sum(part.excess(x) for part in self.parts))

    def mean(self) -> Floats:
        """Return the mean: infinite or NaN where it does not exist."""
        with np.errstate(invalid="ignore"):
            return np.asarray(sum(part.mean() for part in self.parts))[:, 0]

    def quantiles(self, levels: Floats, centre: float, scale: float) -> Floats:
        """Invert the CDF by bisection, on an asinh axis that reaches any tail."""
        point, move = np.zeros((self.steps.size, levels.size)), 64.0
        with np.errstate(over="ignore"):
            while move > 1e-13:
                point += np.where(self.cdf(centre + scale * np.sinh(point)) < levels, move, -move)
                move /= 2
        return centre + scale * np.sinh(point)


def predictive_laws(sweep: Sweep, first: int = 0) -> Iterator[Mixture]:
    """Yield the laws of every step from `first`, a batch at a time."""
    series, model = sweep.series, sweep.model
    one_step = {
        j: regime.one_step_law(series)
        for j, regime in enumerate(model.regimes)
        if isinstance(regime, Autoregression) and j not in model.counted
    }
    for start, by_age in predicted_ages(sweep, first):
        steps = np.arange(start, start + len(by_age))
        chances = predict(sweep.filtered, sweep.inputs.transition, steps)
        parts: list[Normals | Draws] = []
        for j, regime in enumerate(model.regimes):
            if isinstance(regime, Memoryless):
                origins = np.broadcast_to(regime.origin(series), len(series))[steps]
                parts.append(Draws(regime, chances[:, [j]], origins[:, None]))
            elif j in one_step:
                means, variances = (law[steps, None, None] for law in one_step[j])
                parts.append(Normals(chances[:, j, None, None], means, variances))
            else:
                weights = by_age[:, list(model.counted).index(j)]
                alive = np.flatnonzero(weights.any(axis=0))
                means, variances = aged_moments(
                    model.counted[j], series, steps[:, None], alive + 1, sweep.shape.oldest_age
                )
                parts.append(
                    Normals(weights[:, None, alive], means[:, None], variances[None, None])
                )
        yield Mixture(steps, chances, parts)


def aged_moments(
    regime: Ar1, series: Observations, steps: Ints, ages: Ints, oldest_age: int
) -> tuple[Floats, Floats]:
    """Return the mean and variance at `steps`, had the regime last been seen `ages` before."""
    gain, slope, spread = (
        law[np.minimum(ages, oldest_age) - 1] for law in regime.aged_law(oldest_age)
    )
    offset = np.broadcast_to(regime.offset(series), len(series))
    before = np.maximum(steps - ages, 0)
    last = np.nan_to_num(series.values[before] - offset[before])
    return regime.alpha * gain + slope * last + offset[steps], regime.sigma2 * spread
