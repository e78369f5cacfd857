"""The distribution of a step given those before it: a finite mixture over regimes and ages."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mrscli.compiled import kernel
from mrscli.inference.posterior import predict
from mrscli.inference.sweep import Sweep
from mrscli.inference.tape import Inputs, States, Tape, matrix_at
from mrscli.model.autoregression import Autoregression
from mrscli.model.regime import Memoryless, Regime, Shifted, normal_cdf, normal_shortfall
from mrscli.series import Floats, Ints

Cdf = Callable[[Floats], Floats]
"""Takes and gives arrays with a row for each step."""

CELLS_AT_ONCE = 2**20
_OUTER = 2.0 ** np.arange(2, 8)
_GRID = np.concatenate([-_OUTER[::-1], np.linspace(-3.5, 3.5, 29), _OUTER])
"""Where quantiles are bracketed. The axis is asinh, so that the grid reaches any tail."""
_TOLERANCES = {"xatol": 1e-12, "fatol": 1e-13}
"""A root is found once its place on that axis, or its probability, is this close."""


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


def predictive_mixtures(sweep: Sweep, first: int = 0) -> Iterator[Mixture]:
    """Yield the distributions of every step from `first`, a batch at a time."""
    series = sweep.series
    counted = list(sweep.model.counted)
    one_step = {
        j: regime.one_step_law(series)
        for j, regime in enumerate(sweep.model.regimes)
        if isinstance(regime, Autoregression) and j not in counted
    }
    for start, by_age in _predicted_ages(sweep, first):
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


def _predicted_ages(sweep: Sweep, first: int) -> Iterator[tuple[int, Floats]]:
    """Yield each batch's first step, and each counted regime's chance by age (steps, k, D)."""
    k = len(sweep.shape.counted)
    oldest_age = sweep.shape.oldest_age
    batch = 1 + CELLS_AT_ONCE // (max(k, 1) * oldest_age)
    for stretch in sweep.forwards():
        for start in range(max(first, stretch.start), stretch.stop, batch):
            weights = np.zeros((min(batch, stretch.stop - start), k, oldest_age))
            _add_ages(sweep.states, sweep.inputs, sweep.tape, start - stretch.start, start, weights)
            yield start, weights


@kernel
def _add_ages(
    states: States, inputs: Inputs, tape: Tape, first_slot: int, start: int, weights: Floats
) -> None:
    n_regimes = inputs.log_density.shape[1]
    for n in range(len(weights)):
        slot = first_slot + n
        transition = inputs.transition[matrix_at(inputs, start + n)]
        for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
            entry = tape.entries[e]
            for j in range(n_regimes):
                move = states.moves[entry["row"] * n_regimes + j]  # As if the step were seen.
                if move["block"] < weights.shape[1]:
                    chance = transition[states.rows[entry["row"]]["regime"], j] / tape.totals[slot]
                    for i in range(entry["length"]):
                        age = move["position"] + i * move["collapses"]
                        weights[n, move["block"], age] += chance * tape.cells[entry["at"] + i]


def invert(cdf: Cdf, steps: int, levels: Floats, centre: float, scale: float) -> Floats:
    """Return the quantiles of all steps at once: bracket each on a grid, then find its root."""
    from scipy.optimize.elementwise import find_root

    def cdf_at(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return cdf(centre + scale * np.sinh(points))

    on_grid = cdf_at(np.tile(_GRID, (steps, 1)))
    above = (on_grid[:, :, None] < levels).sum(axis=1).clip(1, _GRID.size - 1)
    low, high = _GRID[above - 1], _GRID[above]

    def errors(trials: Floats, places: Ints) -> Floats:
        # SciPy passes only the points that it is still moving, and `cdf` needs whole rows.
        points = high.copy()
        points.flat[places] = trials
        return np.asarray((cdf_at(points) - levels).flat[places])

    places = np.arange(high.size).reshape(high.shape)
    found = find_root(errors, (low, high), args=(places,), tolerances=_TOLERANCES)
    # A level within rounding of 1 may never be reached, and then has the grid's end.
    roots = np.where(found.success, found.x, high)
    return np.asarray(centre + scale * np.sinh(roots))
