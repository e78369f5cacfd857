"""The M-step: each regime's values, and then the chain's."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from mrscli.estimation.result import Parameters
from mrscli.inference.sweep import Expectation
from mrscli.model.autoregression import Ar
from mrscli.model.model import (
    Model,
    Values,
    add_logit_derivatives,
    moves_loglik,
    set_rows,
    stationary_law,
    write_matrices,
)
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEAST_CHANCE, NO_WEIGHT, Range
from mrscli.model.regime import LONGEST_MOVE, find_maximum, newton_move, solve_normal
from mrscli.series import Floats

VARIANCE = "sigma2"
SURE_GAIN = 0.3
"""If no log-odds move by more, the curvature cannot double, so Newton's step is sure to gain."""
DAMPINGS = (1e-9, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4)
"""They keep steps short where the likelihood is flat, as for a rare move's odds."""


class MStep:
    """The M-step for models that share one structure, on one series."""

    def __init__(self, model: Model, series: Observations) -> None:
        # A regime's own step leaves the shared values as they are.
        regimes = [replace(each, fixed=each.fixed.union(model.shared)) for each in model.regimes]
        self._model = replace(model, regimes=tuple(regimes))
        self._counted = self._model.counted
        self._series = series
        self._chain = Chain(model, series)
        others = set(model.shared) - {VARIANCE}
        self._shared = _SharedValues(model, series, others) if others else None
        has_one_variance = VARIANCE in model.shared
        self._variance = _SharedValues(model, series, {VARIANCE}) if has_one_variance else None

    def take(self, values: Values, expectation: Expectation) -> None:
        """Improve the values that `expectation` was made with. A regime with no weight stays."""
        weighted = np.flatnonzero(expectation.counts >= NO_WEIGHT).tolist()
        refit_own = partial(self._refit_regime, values, expectation=expectation)
        if self._shared:
            self._shared.improve(values, weighted, expectation, refit_own)
        for j in weighted:
            refit_own(j)
        if self._variance:  # No regime's best mean depends on it, so none need be refitted.
            self._variance.improve(values, weighted, expectation, None)
        self._chain.refit(values, expectation)

    def _refit_regime(self, values: Values, j: int, expectation: Expectation) -> None:
        own = values.regimes[j]
        if j not in self._counted:
            regime = self._model.regimes[j].with_vector(own)
            own[:] = regime.refit(self._series, expectation.weights(j)).vector()
        elif j in expectation.lagged:  # EM-like makes no such sums, and has its own step.
            self._counted[j].refit_lagged(own, self._series, expectation.lagged[j])


class _SharedValues:
    """Some shared values, as one point whose coordinates are unbounded and of order 1."""

    def __init__(self, model: Model, series: Observations, names: Collection[str]) -> None:
        self._parameters = parameters = Parameters(model, series)
        self._numbers = [
            n
            for n, each in enumerate(parameters.all)
            if each.path[0] == "regimes" and each.path[2] in names
        ]
        self._regimes = {j for n in self._numbers for j in parameters.regimes_of(n)}
        self._ranges = [parameters.all[n].range for n in self._numbers]
        self._units = parameters.units(np.ones(len(parameters.all)))[self._numbers]
        limits = zip(parameters.low[self._numbers], parameters.high[self._numbers], strict=True)
        box = list(map(Range.limits_on_line, self._ranges, limits))
        self._low, self._high = np.transpose(box) / self._units

    def improve(
        self,
        values: Values,
        weighted: list[int],
        expectation: Expectation,
        refit_own: Callable[[int], None] | None,
    ) -> None:
        """Take one step of Newton's method, with each regime's own values refitted at each trial.

        Taking the two kinds in turn would crawl where they are correlated, as a slope and an
        intercept are.
        """
        before = self._parameters.read(values)
        sharers = [j for j in weighted if j in self._regimes]

        def write(point: Floats) -> None:
            vector = before.copy()
            vector[self._numbers] = list(map(Range.from_line, self._ranges, point * self._units))
            self._parameters.write(vector, values)

        def loglik(point: Floats) -> float:
            write(point)
            if not has_stationary_lags(values):
                return -math.inf
            if refit_own:
                for j in sharers:
                    refit_own(j)
            return sum(regime_loglik(values, j, expectation) for j in sharers)

        start = np.divide(
            list(map(Range.to_line, self._ranges, before[self._numbers])), self._units
        )
        write(find_maximum(loglik, start, self._low, self._high, most_moves=1))


def has_stationary_lags(values: Values) -> bool:
    """Say if every `ar` regime is stationary. With several lags, bounds cannot ensure that."""
    regimes = zip(values.structure.regimes, values.regimes, strict=True)
    return all(
        regime.with_vector(own).is_stationary() for regime, own in regimes if isinstance(regime, Ar)
    )


def regime_loglik(values: Values, j: int, expectation: Expectation) -> float:
    """Return one regime's term in what the M-step maximises."""
    model = values.structure
    if j in expectation.lagged:
        return model.counted[j].expected_loglik(values.regimes[j], expectation.lagged[j])
    weights = expectation.weights(j)
    log_density = model.regimes[j].with_vector(values.regimes[j]).log_density(expectation.series)
    has_weight = weights > 0
    return float(weights[has_weight] @ log_density[has_weight])


def maximise(
    model: Model, series: Observations, expectation: Expectation, estimates_initial: bool = False
) -> Model:
    """Return the model after one M-step."""
    values = Values(model)
    MStep(model, series).take(values, expectation)
    values.initial = initial_from(expectation.first)
    return values.model(with_initial=estimates_initial)


def initial_from(weights: Floats) -> Floats:
    """Return the initial distribution for these weights, with no chance under the least."""
    initial = np.ones(weights.size)
    set_rows(weights[None], initial[None])
    return initial


class Chain:
    """The chain of models that share one structure, on one series.

    A move's logit has a coefficient for each *feature*: first a constant, and then each driver in
    its standard deviations. Arrays of those coefficients are (features, M, M).
    """

    def __init__(self, model: Model, series: Observations) -> None:
        self._model = model
        self._is_stationary = model.initial == "stationary"
        self._drivers = model.centred_drivers(series)
        steps = self._drivers.shape[1]
        size = len(model.regimes)
        self._shape = (1 + len(model.drivers), size, size)
        self._matrices = np.empty((steps, size + 1, size))

        sizes = np.array([1.0, *(series.covariate_sds[each.covariate] for each in model.drivers)])
        self._sizes = sizes[1:, None, None]
        self._features = np.vstack([np.ones(steps), self._drivers]) / sizes[:, None]
        self._extremes = np.abs(self._features).max(axis=1)
        self._directions: dict[bytes, Floats] = {}

    def refit(self, values: Values, expectation: Expectation) -> None:
        """Improve the transitions and the effects. `expectation` was made with these values."""
        if self._model.drivers:
            self._step(values, expectation.matrices, expectation)
        elif "transition" in self._model.fixed:
            return
        elif self._is_stationary:
            self._refit_stationary(values, expectation)
        else:
            set_rows(expectation.moves[0], values.transition)

    def gradient(self, values: Values, expectation: Expectation) -> Values:
        """Return the gradient of the chain's expected log-likelihood, laid out as `values`."""
        slope, _ = self._by_coefficient(values.transition, expectation.matrices, expectation)
        gradient = Values(self._model)
        gradient.vector[:] = 0.0
        np.divide(slope[0], values.transition, gradient.transition, where=values.transition > 0)
        for n, driver in enumerate(self._model.drivers):
            by_move = slope[1 + n] * self._sizes[n]
            gradient.effects[n] = by_move if driver.by_row else by_move.sum(axis=0)
        return gradient

    def _loglik_at(self, transition: Floats, effects: Floats, expectation: Expectation) -> float:
        """Return the chain's term in the expected log-likelihood."""
        write_matrices(transition, self._drivers, effects, self._matrices)
        return self._loglik(transition, self._matrices, expectation)

    def _loglik(self, transition: Floats, matrices: Floats, expectation: Expectation) -> float:
        loglik = moves_loglik(expectation.moves, matrices)
        if self._is_stationary:
            logs = np.log(np.maximum(stationary_law(transition), 1e-300))
            loglik += float(expectation.first @ logs)
        return loglik

    def _refit_stationary(self, values: Values, expectation: Expectation) -> None:
        """The initial distribution depends on the matrix too, so the counts alone are not best."""
        counted = values.transition.copy()
        set_rows(expectation.moves[0], counted)
        values.transition[:] = max(
            (counted, values.transition),
            key=lambda candidate: self._loglik_at(candidate, values.effects, expectation),
        )
        self._step(values, values.transition[None].copy(), expectation)

    def _step(self, values: Values, matrices: Floats, expectation: Expectation) -> None:
        """Take one step of Newton's method on the logits. EM needs a gain, not the maximum."""
        directions, slope, curvature = self._derivatives(values.transition, matrices, expectation)
        if not slope.size:
            return
        before = None
        for damping in DAMPINGS:
            move = _damped_move(slope, curvature, damping)
            change = move.dot(directions).reshape(self._shape)
            transition = values.transition.copy()
            if "transition" not in self._model.fixed:
                set_rows(transition * np.exp(change[0]), transition)
            effects = values.effects + change[1:] / self._sizes

            largest = self._extremes.dot(np.abs(change).max(axis=(1, 2)))
            if largest < SURE_GAIN and not self._is_stationary:
                gains = True
                break
            if before is None:
                before = self._loglik(values.transition, matrices, expectation)
            gain = self._loglik_at(transition, effects, expectation) - before
            gains = gain > 0
            if gain >= 0.1 * slope.dot(move) - 1e-11:
                break
        if gains:
            values.transition[:] = transition
            values.effects[:] = effects

    def _derivatives(
        self, transition: Floats, matrices: Floats, expectation: Expectation
    ) -> tuple[Floats, Floats, Floats]:
        """Return the directions that are free, the gradient along them, and minus the Hessian."""
        directions = self._free_directions(transition)
        if not len(directions):
            return directions, np.empty(0), np.empty((0, 0))
        by_coefficient, by_pair = self._by_coefficient(transition, matrices, expectation)
        slope = directions.dot(by_coefficient.ravel())

        chances = transition.ravel().tolist()
        floored = [n for n, chance in enumerate(chances) if 0 < chance < 2 * LEAST_CHANCE]
        if floored:  # They can only rise.
            is_free = (slope > 1e-6) | ~directions[:, floored].any(axis=1)
            directions = directions[is_free]
            slope = slope[is_free]
        curvature = directions.dot(by_pair.reshape(by_coefficient.size, -1)).dot(directions.T)
        return directions, slope, curvature

    def _by_coefficient(
        self, transition: Floats, matrices: Floats, expectation: Expectation
    ) -> tuple[Floats, Floats]:
        """Return the gradient in every coefficient, and minus the Hessian of the moves' term."""
        slope = np.zeros(self._shape)
        curvature = np.zeros(self._shape * 2)
        regimes = tuple(range(len(transition)))
        add_logit_derivatives(
            regimes, expectation.moves, matrices, self._features, slope, curvature
        )
        if self._is_stationary:
            slope[0] += _stationary_slope(transition, expectation.first)
        return slope, curvature

    def _free_directions(self, transition: Floats) -> Floats:
        """Return a row for each free logit: what it adds to the flattened coefficients."""
        # Only differences matter, so each row's likeliest move keeps its logit.
        references = transition.argmax(axis=1)
        key = references.tobytes()
        if key not in self._directions:
            self._directions[key] = _list_directions(self._model, references.tolist())
        return self._directions[key]


def _list_directions(model: Model, references: list[int]) -> Floats:
    places: list[tuple[int, int | slice, int]] = []
    if "transition" not in model.fixed:
        moves = np.argwhere(model.allowed).tolist()
        places += [(0, i, j) for i, j in moves if j != references[i]]
    for n, driver in enumerate(model.drivers, 1):
        if not driver.fixed:
            free = np.argwhere(model.free_effects(driver)).tolist()
            places += [(n, i if driver.by_row else slice(None), j) for i, j in free]
    size = len(model.regimes)
    directions = np.zeros((len(places), 1 + len(model.drivers), size, size))
    for direction, place in zip(directions, places, strict=True):
        direction[place] = 1.0
    return directions.reshape(len(places), (1 + len(model.drivers)) * size * size)


def _damped_move(slope: Floats, curvature: Floats, damping: float) -> Floats:
    damped = curvature.copy()
    damped.ravel()[:: slope.size + 1] += damping
    move = slope.copy()
    solve_normal(damped.copy(), move)
    # A short step needs no cutting, and so none of the time that finding its axes takes.
    return move if move.dot(move) < LONGEST_MOVE**2 else newton_move(slope, damped)


def _stationary_slope(transition: Floats, first: Floats) -> Floats:
    """Return the gradient of sum(first * log(stationary law)) in the logits of `transition`."""
    law = stationary_law(transition)
    fundamental = np.linalg.pinv(np.eye(law.size) - transition + law)
    by_entry = np.outer(law, fundamental @ (first / np.maximum(law, 1e-300)))
    slope: Floats = transition * (by_entry - (transition * by_entry).sum(axis=1, keepdims=True))
    return slope
