"""EM from one start: the exact loop, its acceleration, and an approximate rival."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrscli.compiled import inline, kernel
from mrscli.estimation.degeneracy import breakdown
from mrscli.estimation.m_step import MStep, has_stationary_lags, initial_from, maximise
from mrscli.estimation.result import Parameters
from mrscli.inference.sweep import Expectation, ImpossibleStepError, Sweep, expect
from mrscli.lanes import keep_loops_rolled
from mrscli.model.autoregression import PHI_LIMIT, Ar1, solve_free
from mrscli.model.model import Model, Values
from mrscli.model.observations import Observations
from mrscli.model.regime import solve_normal
from mrscli.options.modelling import FitOptions
from mrscli.series import Floats, Ints

MOST_HALVINGS = 3
WINDOW = 9
"""How many of EM's last steps Anderson's method extrapolates from."""
APPROACH = 0.9
"""An extrapolation covers at most this share of the way from the EM step to a bound."""
RIDGE = 1e-10


@dataclass(frozen=True)
class Run:
    """Where one start ended."""

    model: Model
    history: tuple[float, ...]  # The exact log-likelihood at the start and after each iteration.
    counts: Floats  # The expected number of observed steps in each regime.
    converged: bool
    iterations: int
    passes: int  # Over the data, extrapolations that were turned down included.

    @property
    def loglik(self) -> float:
        return self.history[-1]


def run_em(
    model: Model,
    series: Observations,
    options: FitOptions,
    estimates_initial: bool,
    *,
    accelerate: bool = True,
) -> Run:
    """Iterate from `model`. Each iteration extrapolates if that gains, and else takes EM's step."""
    if options.max_iter == 0:
        return _scored(model, series, converged=False, iterations=0)
    climb = _Climb(model, series, estimates_initial)
    history = [climb.best.loglik]
    has_slowed = converged = False
    while len(history) <= options.max_iter and not converged:
        is_still = climb.parameters.distance(climb.best.values, climb.best.target) < options.tol
        extrapolated = accelerate and not (has_slowed or is_still) and climb.extrapolate()
        if not extrapolated:
            climb.step()
        has_slowed = climb.best.loglik - history[-1] < options.tol
        # An extrapolation that gains little proves nothing: only EM's own step can end the search.
        if not extrapolated and (has_slowed or is_still):
            converged = not climb.improve_initial(least_gain=max(options.tol, 1e-9))
        history.append(climb.best.loglik)
    iterations = len(history) - 1
    return Run(
        climb.model(), tuple(history), climb.best.counts, converged, iterations, climb.passes
    )


def _scored(model: Model, series: Observations, converged: bool, iterations: int) -> Run:
    exact = expect(Sweep(series).load(model), lagged=False)
    return Run(model, (exact.loglik,), exact.counts, converged, iterations, iterations + 1)


class _Point(NamedTuple):
    """A model's values, and what its E-step and M-step gave."""

    values: Floats  # As `Parameters` lists them.
    initial: Floats
    loglik: float
    first: Floats  # The smoothed distribution of the first regime.
    counts: Floats
    target: Floats  # The values after the M-step.


class _Climb:
    """The best point of one run so far, and the three ways to look for a better one."""

    def __init__(self, model: Model, series: Observations, estimates_initial: bool) -> None:
        self.parameters = Parameters(model, series)
        self.passes = 1
        self._estimates_initial = estimates_initial
        self._values = Values(model)
        self._sweep = Sweep(series).load(model)
        self._m_step = MStep(model, series)
        self._sure_initials = [initial_from(row) for row in np.eye(len(model.regimes))]
        steps, targets = np.zeros((2, WINDOW, len(self.parameters.all)))
        self._past = _PastSteps(steps, targets, np.empty((WINDOW, WINDOW)), np.empty(WINDOW))
        self._steps_seen = 0
        self._longest = 4.0  # The longest extrapolation allowed, in EM steps.
        self._accept(expect(self._sweep))

    def extrapolate(self) -> bool:
        """Try Anderson's extrapolation of EM's last few steps, and say whether it gained."""
        best, parameters = self.best, self.parameters
        self._past.steps[self._steps_seen % WINDOW] = best.target - best.values
        self._past.targets[self._steps_seen % WINDOW] = best.target
        self._steps_seen += 1
        if self._steps_seen < 2:
            return False
        units = parameters.units(best.target)
        bounds = parameters.low, parameters.high
        values = np.empty(units.size)
        length = _extrapolate(self._past, self._steps_seen, units, bounds, self._longest, values)
        if not math.isfinite(length):
            return False
        length = min(length, self._longest)
        gained = self._try(values, self._best_initial()[0], best.loglik)
        # A success allows longer extrapolations, and a failure only shorter ones.
        self._longest = max(self._longest, 3 * length) if gained else max(1.0, length / 3)
        return gained

    def step(self) -> None:
        """Take EM's own step, or half of it if it falls.

        Only rounding, or ages merged under the old phi, could make it fall.
        """
        best = self.best
        bar = best.loglik - 1e-14 * (abs(best.loglik) + len(self._sweep.series))
        initial = initial_from(best.first) if self._estimates_initial else best.initial
        values = best.target
        for _ in range(1 + MOST_HALVINGS):
            if self._try(values, initial, bar):
                return
            values = (values + best.values) / 2

    def improve_initial(self, least_gain: float) -> bool:
        """Move to the best initial distribution if that gains enough, and say whether it did."""
        initial, gain = self._best_initial()
        return gain > least_gain and self._try(self.best.values, initial, -math.inf)

    def model(self) -> Model:
        self._write(self.best.values, self.best.initial)
        return self._values.model(with_initial=self._estimates_initial)

    def _best_initial(self) -> tuple[Floats, float]:
        """Return where EM would take the initial distribution in the end, and what that gains.

        The likelihood is linear in it, so its maximum puts all the weight on one regime.
        """
        if not self._estimates_initial:
            return self.best.initial, 0.0
        ratios = self.best.first / self.best.initial
        likeliest = ratios.argmax()
        return self._sure_initials[likeliest], math.log(ratios[likeliest])

    def _try(self, values: Floats, initial: Floats, bar: float) -> bool:
        """Move to these values if their log-likelihood reaches `bar`, and say whether it does."""
        self._write(values, initial)
        if not has_stationary_lags(self._values):
            return False
        self.passes += 1
        try:
            self._sweep.revalue(self._values)
            expectation = expect(self._sweep, bar=bar)
        except ImpossibleStepError:
            return False
        if expectation.loglik >= bar:
            self._accept(expectation)
        return expectation.loglik >= bar

    def _write(self, values: Floats, initial: Floats) -> None:
        self.parameters.write(values, self._values)
        self._values.initial = initial

    def _accept(self, found: Expectation) -> None:
        values = self.parameters.read(self._values)
        self._m_step.take(self._values, found)
        target = self.parameters.read(self._values)
        initial = self._values.initial
        self.best = _Point(values, initial, found.loglik, found.first, found.counts, target)


class _PastSteps(NamedTuple):
    """EM's last steps, in a ring that starts as zeros, and room for their normal equations."""

    steps: Floats
    targets: Floats  # Where each ended.
    normal: Floats
    mix: Floats


@kernel
def _extrapolate(
    past: _PastSteps,
    count: int,
    units: Floats,
    bounds: tuple[Floats, Floats],
    longest: float,
    point: Floats,
) -> float:
    """Write a point beyond the latest of `count` steps, by at most `longest` times its length.

    Returns how many times its length the point would have been without that limit.
    """
    keep_loops_rolled()
    low, high = bounds
    latest = (count - 1) % WINDOW
    _find_mix(past, latest, min(count, WINDOW), units)
    squared_step = 1e-300
    squared_move = 0.0
    along_step = 0.0
    for k in range(units.size):
        point[k] = 0.0
        for i in range(WINDOW):
            point[k] += past.mix[i] * (past.targets[i, k] - past.targets[latest, k])
        step = past.steps[latest, k] / units[k]
        move = point[k] / units[k]
        squared_step += step * step
        squared_move += move * move
        along_step += move * step
    length = math.sqrt(squared_move / squared_step)
    # A fixed point behind EM's step is a saddle, which EM is leaving: go the other way.
    sign = -1.0 if along_step < -squared_step else 1.0
    for k in range(units.size):
        target = past.targets[latest, k]
        move = point[k] * sign * min(length, longest) / (length + 1e-300)
        move = max(move, APPROACH * (low[k] - target))
        point[k] = target + min(move, APPROACH * (high[k] - target))
    return length


@inline
def _find_mix(past: _PastSteps, latest: int, known: int, units: Floats) -> None:
    """Find the mix of past steps that comes closest to no step at all."""
    steps = past.steps
    for i in range(WINDOW):
        past.mix[i] = 0.0
        for j in range(WINDOW):
            past.normal[i, j] = 0.0
    for k in range(units.size):
        for i in range(known):
            weighted = (steps[latest, k] - steps[i, k]) / units[k] / units[k]
            past.mix[i] += weighted * steps[latest, k]
            for j in range(known):
                past.normal[i, j] += weighted * (steps[latest, k] - steps[j, k])
    for i in range(known):
        past.normal[i, i] *= 1 + RIDGE
    solve_normal(past.normal, past.mix)


def run_em_like(
    model: Model, series: Observations, options: FitOptions, estimates_initial: bool
) -> Run:
    """Janczura and Weron's approximation: Hamilton's EM, with a running guess at each unseen lag.

    It runs until the values settle, or stops at the last sound ones. They are scored exactly.
    """
    parameters = Parameters(model, series)
    sweep = Sweep(series)
    converged = False
    iterations = 0
    sound = model
    before = math.nan
    while iterations < options.max_iter and not converged:
        expectation, lags = _approximate(model, sweep)
        counted = zip(model.regimes, expectation.counts, strict=True)
        if any(breakdown(regime, series, count) for regime, count in counted):
            model = sound
            break
        update = maximise(model, series, expectation, estimates_initial)
        regimes = list(update.regimes)
        for block, (j, regime) in enumerate(model.counted.items()):
            regimes[j] = _regress(regime, series, lags[:, block], expectation.weights(j))
        update = replace(update, regimes=tuple(regimes))
        if any(abs(regime.phi) >= PHI_LIMIT for regime in update.counted.values()):
            break
        moved = parameters.distance(parameters.vector(model), parameters.vector(update))
        converged = bool(moved < options.tol or abs(expectation.loglik - before) < options.tol)
        sound = model
        model = update
        before = expectation.loglik
        iterations += 1
    return _scored(model, series, converged, iterations)


def _approximate(model: Model, sweep: Sweep) -> tuple[Expectation, Floats]:
    """Return the approximate E-step, and the guess at each counted regime's lag, shape (T, k)."""
    series = sweep.series
    counted = np.array(list(model.counted), np.int64)
    inputs = sweep.load(replace(model, dependence="dependent")).inputs
    rows = [(r.alpha, r.phi, r.sigma2, r.clock == "running") for r in model.counted.values()]
    values = np.array(rows).reshape(-1, 4)
    lags = np.empty((len(series), counted.size))
    work = np.empty((2, len(model.regimes)))
    x = series.values.copy()
    _guess_lags(x, counted, values, inputs.transition, inputs.log_density, lags, work)
    return expect(sweep), lags


def _regress(regime: Ar1, series: Observations, lags: Floats, weights: Floats) -> Ar1:
    """Weighted least squares on the guessed lag. Unlike the exact step, it can leave (-1, 1)."""
    x = np.nan_to_num(series.values)
    table = np.column_stack([x, np.ones(x.size), lags])[1:]
    free = np.array([name not in regime.fixed for name in ("alpha", "phi")])
    alpha, phi = solve_free(
        (table.T * weights[1:]) @ table, np.array([regime.alpha, regime.phi]), free
    )
    sigma2 = np.average((table @ [1, -alpha, -phi]) ** 2, weights=weights[1:])
    return regime.updated(series, alpha=alpha, phi=phi, sigma2=sigma2)


@kernel
def _guess_lags(
    x: Floats,
    counted: Ints,
    values: Floats,
    transition: Floats,
    log_density: Floats,
    lags: Floats,
    work: Floats,
) -> None:
    """Hamilton's filter, which fills in the counted regimes' lags and log densities as it goes."""
    filtered = work[0]
    joint = work[1]
    size = work.shape[1]
    for t in range(x.size):
        for block, j in enumerate(counted):
            alpha, phi, variance, _ = values[block]
            if t == 0:
                lags[0, block] = alpha / (1 - phi)
                variance = variance / (1 - phi * phi)
            error = x[t] - alpha - phi * lags[t, block]
            if not math.isnan(error):
                log_density[t, j] = -0.5 * (math.log(2 * math.pi * variance) + error**2 / variance)

        matrix = transition[min(t, len(transition) - 1)]
        highest = -math.inf
        total = 0.0
        for j in range(size):
            predicted = matrix[size, j] if t == 0 else 0.0
            for i in range(size if t else 0):
                predicted += filtered[i] * matrix[i, j]
            joint[j] = math.log(predicted) + log_density[t, j]
            highest = max(highest, joint[j])
        for j in range(size):
            total += math.exp(joint[j] - highest)
        for j in range(size):
            filtered[j] = math.exp(joint[j] - highest) / total

        if t + 1 == x.size:
            break
        for block, j in enumerate(counted):
            alpha, phi, _, running = values[block]
            unseen = alpha + phi * lags[t, block] if running else lags[t, block]
            lags[t + 1, block] = (
                unseen if math.isnan(x[t]) else unseen + filtered[j] * (x[t] - unseen)
            )
