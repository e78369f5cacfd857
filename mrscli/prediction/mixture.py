"""The distribution of a step given those before it: a finite mixture over regimes and ages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.inference.ages import predicted_ages
from mrscli.inference.posterior import predict
from mrscli.inference.sweep import Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.families.hurdle import Hurdle
from mrscli.model.gaussian import normal_cdf, normal_shortfall
from mrscli.model.memoryless import Memoryless, Shifted
from mrscli.model.regime import Regime
from mrscli.prediction.quantiles import invert


@dataclass(frozen=True)
class NormalsByAge:
    """An autoregressive regime's component: a normal for each age. Arrays are (steps, 1, ages)."""

    weights: Floats
    means: Floats
    variances: Floats

    def cdf(self, x: Floats) -> Floats:
        return self._summed(normal_cdf(x[..., None], self.means, self.variances))

    def excess(self, x: Floats) -> Floats:
        # The excess of X over x is the shortfall of -X below -x.
        return self._summed(normal_shortfall(-x[..., None], -self.means, self.variances))

    def mean(self) -> Floats:
        return self._summed(self.means)

    def take(self, rows: slice) -> Self:
        variances = np.broadcast_to(self.variances, self.means.shape)
        return type(self)(self.weights[rows], self.means[rows], variances[rows])

    def _summed(self, by_age: Floats) -> Floats:
        return np.asarray((self.weights * by_age).sum(-1))


@dataclass(frozen=True)
class IndependentDraws:
    """A memoryless regime's component. Arrays are (steps, 1)."""

    regime: Memoryless
    weights: Floats
    origins: Floats

    def cdf(self, x: Floats) -> Floats:
        below = self.regime.cdf(self._as_y(x))
        return self.weights * (below if self.regime.sign > 0 else 1 - below)

    def excess(self, x: Floats) -> Floats:
        shortfall = self.regime.shortfall(self._as_y(x))
        if self.regime.sign < 0 or np.isinf(shortfall).any():
            return self._weighted(shortfall)
        # Put-call parity: the excess is the shortfall plus the mean, less the strike.
        excess = shortfall + self.origins + self.regime.mean_y() - x
        return self._weighted(np.maximum(excess, 0.0))

    def mean(self) -> Floats:
        return self._weighted(self.origins + self.regime.sign * self.regime.mean_y())

    def take(self, rows: slice) -> Self:
        return type(self)(self.regime, self.weights[rows], self.origins[rows])

    def _as_y(self, x: Floats) -> Floats:
        y = self.regime.sign * (x - self.origins)
        return np.maximum(y, 1e-300) if isinstance(self.regime, Shifted) else y

    def _weighted(self, values: Floats) -> Floats:
        """A regime that cannot occur adds nothing, even if its own figure is infinite."""
        return np.where(self.weights > 0, values, 0.0) * self.weights


@dataclass(frozen=True)
class Mixture:
    """The distributions of some steps. Arguments and results have a row for each step."""

    steps: Ints
    probabilities: Floats  # (steps, M)
    components: list[NormalsByAge | IndependentDraws]  # By regime.

    @property
    def ages(self) -> int:
        """The most normals that one regime has at a step."""
        aged = [each for each in self.components if isinstance(each, NormalsByAge)]
        return max((each.weights.shape[-1] for each in aged), default=1)

    @property
    def has_zeros(self) -> bool:
        drawn = (each for each in self.components if isinstance(each, IndependentDraws))
        return any(isinstance(each.regime, Hurdle) for each in drawn)

    def take(self, rows: slice) -> Self:
        components = [component.take(rows) for component in self.components]
        return type(self)(self.steps[rows], self.probabilities[rows], components)

    def with_regimes(self, regimes: Sequence[Regime]) -> Self:
        """Return the mixture with the same weights, and other values in its memoryless regimes."""
        components = [
            replace(component, regime=regime)
            if isinstance(component, IndependentDraws) and isinstance(regime, Memoryless)
            else component
            for component, regime in zip(self.components, regimes, strict=True)
        ]
        return replace(self, components=components)

    def cdf(self, x: Floats) -> Floats:
        return np.clip(sum(component.cdf(x) for component in self.components), 0.0, 1.0)

    def excess(self, x: Floats) -> Floats:
        """Return E[max(X - x, 0)]."""
        return np.asarray(sum(component.excess(x) for component in self.components))

    def mean(self) -> Floats:
        """Return the mean: infinite or NaN where it does not exist."""
        with np.errstate(invalid="ignore"):
            return np.asarray(sum(component.mean() for component in self.components))[:, 0]

    def quantiles(self, levels: Floats, centre: float, scale: float) -> Floats:
        if not self.has_zeros:
            return invert(self.cdf, self.steps.size, levels, centre, scale)

        def without_jump(x: Floats) -> Floats:
            """Spread the chance of zero over negative numbers, so that a root can be found."""
            return self.cdf(np.maximum(x, 0.0)) + np.minimum(x, 0.0) / scale

        return np.maximum(invert(without_jump, self.steps.size, levels, 0.0, scale), 0.0)


def predictive_mixtures(sweep: Sweep, first: int = 0) -> Iterator[Mixture]:
    """Yield the distributions of every step from `first`, a batch at a time."""
    series = sweep.series
    counted = list(sweep.model.counted)
    one_step = {
        j: regime.one_step_law(series)
        for j, regime in enumerate(sweep.model.regimes)
        if isinstance(regime, Autoregression) and j not in counted
    }
    for start, by_age in predicted_ages(sweep, first):
        steps = np.arange(start, start + len(by_age))
        probabilities = predict(sweep.filtered, sweep.inputs.transition, steps)
        components: list[NormalsByAge | IndependentDraws] = []
        for j, regime in enumerate(sweep.model.regimes):
            weights = probabilities[:, [j]]
            if isinstance(regime, Memoryless):
                origins = np.broadcast_to(regime.origin(series), len(series))
                components.append(IndependentDraws(regime, weights, origins[steps, None]))
            elif j in one_step:
                means, variances = (moment[steps, None, None] for moment in one_step[j])
                components.append(NormalsByAge(weights[..., None], means, variances))
            else:
                components.append(_aged_normals(sweep, j, steps, by_age[:, counted.index(j)]))
        yield Mixture(steps, probabilities, components)


def _aged_normals(sweep: Sweep, j: int, steps: Ints, weights: Floats) -> NormalsByAge:
    alive = np.flatnonzero(weights.any(axis=0))
    means, variances = aged_moments(sweep, j, steps[:, None], ages=alive + 1)
    return NormalsByAge(weights[:, None, alive], means[:, None], variances[None, None])


def aged_moments(sweep: Sweep, j: int, steps: Ints, ages: Ints) -> tuple[Floats, Floats]:
    """Return the mean and variance at `steps`, had regime `j` last been seen `ages` before."""
    regime = sweep.model.counted[j]
    oldest = sweep.shape.oldest_age
    gain, slope, spread = np.array(regime.aged_law(oldest))[:, np.minimum(ages, oldest) - 1]
    offset = np.broadcast_to(regime.offset(sweep.series), len(sweep.series))
    seen_at = np.maximum(steps - ages, 0)
    last_value = np.nan_to_num(sweep.series.values[seen_at] - offset[seen_at])
    return regime.alpha * gain + slope * last_value + offset[steps], regime.sigma2 * spread
