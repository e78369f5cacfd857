"""EM from one start: the exact loop, its acceleration, and an approximate rival."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from mrscli.compiled import inline, kernel
from mrscli.estimation.m_step import MStep, maximise
from mrscli.estimation.result import Parameters, breakdown
from mrscli.inference.sweep import Expectation, ImpossibleStepError, Sweep, expect
from mrscli.lanes import keep_loops_rolled
from mrscli.model.autoregression import PHI_LIMIT, Ar, Ar1, solve_free
from mrscli.model.model import Model, Values
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEAST_CHANCE
from mrscli.model.regime import solve_normal
from mrscli.options.modelling import FitOptions
from mrscli.series import Bools, Floats, Ints

# --- Exact EM from one start.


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
    parameters = Parameters(model, series)
    em = new_em_state(
        parameters, len(model.regimes), len(series), options, estimates_initial, accelerate
    )
    state = em.states[0]
    values = Values(model)
    sweep = Sweep(series).load(model)
    m_step = MStep(model, series)
    # Every other family's bounds keep it stationary.
    ar_regimes = [
        (regime, own)
        for regime, own in zip(model.regimes, values.regimes, strict=True)
        if isinstance(regime, Ar)
    ]

    def score() -> float:
        """Return the log-likelihood of `values`. If that is good enough, fill in the trial."""
        bar = float(state["bar"])
        expectation = expect(sweep, bar=bar)
        if expectation.loglik >= bar:
            em.trial.values[:] = parameters.read(values)
            em.trial.initial[:] = expectation.matrices[0, -1]
            em.trial.first[:] = expectation.first
            em.trial.counts[:] = expectation.counts
            if options.max_iter:
                m_step.take(values, expectation)
                em.trial.target[:] = parameters.read(values)
        return expectation.loglik

    def move_to(point: Point) -> None:
        parameters.write(point.values, values)
        if estimates_initial:
            values.initial[:] = point.initial

    history = [score()]
    choose_next_trial(em, history[0])
    passes = 1
    while state["trial"] != ENDED:
        move_to(em.trial)
        loglik = -math.inf
        if all(regime.with_vector(own).is_stationary() for regime, own in ar_regimes):
            passes += 1
            with suppress(ImpossibleStepError):
                sweep.revalue(values)
                loglik = score()
        if choose_next_trial(em, loglik):
            history.append(float(state["loglik"]))

    if options.max_iter:
        move_to(em.best)
        model = values.model(with_initial=estimates_initial)
    converged = bool(state["converged"])
    return Run(model, tuple(history), em.best.counts, converged, len(history) - 1, passes)


# --- Anderson acceleration: an extrapolation of EM's last few steps.


WINDOW = 9
APPROACH = 0.9
"""An extrapolation covers at most this share of the way from the EM step to a bound."""
RIDGE = 1e-10


class Anderson(NamedTuple):
    """The last steps, in no order and zero until they are taken, and room to work in."""

    steps: Floats
    targets: Floats  # Where each ended.
    low: Floats
    high: Floats
    normal: Floats
    mix: Floats

    @classmethod
    def within(cls, low: Floats, high: Floats) -> Self:
        steps, targets = np.zeros((2, WINDOW, low.size))
        return cls(steps, targets, low, high, np.empty((WINDOW, WINDOW)), np.empty(WINDOW))


@inline
def extrapolate(past: Anderson, count: int, units: Floats, longest: float, point: Floats) -> float:
    """Write a point beyond the latest of `count` steps, by at most `longest` times its length.

    Returns how many times its length the point would have been without that limit.
    """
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
    # A point behind us is a saddle. EM is leaving it ever faster, so hurry it on its way.
    sign = -1.0 if along_step < -squared_step else 1.0
    for k in range(units.size):
        target = past.targets[latest, k]
        move = point[k] * sign * min(length, longest) / (length + 1e-300)
        move = max(move, APPROACH * (past.low[k] - target))
        point[k] = target + min(move, APPROACH * (past.high[k] - target))
    return length


@inline
def _find_mix(past: Anderson, latest: int, known: int, units: Floats) -> None:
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


# --- Which values EM tries next, and when it has converged.
#
# The loop in `em.py` scores the `trial`, takes its M-step and calls `choose_next_trial`, until the
# trial is ENDED.


START, EXTRAPOLATION, STEP, NEW_INITIAL, ENDED = range(5)
"""What the trial is: the start, an extrapolation, EM's own step, or another first regime."""
MOST_HALVINGS = 3

_STATE = np.dtype(
    [
        ("trial", np.int64),
        ("iterations", np.int64),
        ("max_iter", np.int64),
        ("anderson_steps", np.int64),  # The steps that Anderson's method has been shown.
        ("halvings", np.int64),
        ("steps", np.int64),  # Of the series.
        ("tol", np.float64),
        ("bar", np.float64),  # The log-likelihood that the trial must reach.
        ("loglik", np.float64),  # The best so far.
        ("before", np.float64),  # The best at the start of the iteration.
        ("moved", np.float64),  # The largest move in EM's step, in the parameter's units.
        ("longest", np.float64),  # The longest extrapolation allowed, in EM steps.
        ("length", np.float64),  # That of the last one made.
        ("estimates_initial", np.bool_),
        ("accelerates", np.bool_),
        ("has_slowed", np.bool_),
        ("converged", np.bool_),
    ],
    align=True,
)


class Point(NamedTuple):
    """A model's values, and what its E-step and M-step gave."""

    values: Floats  # As `Parameters` lists them.
    initial: Floats
    target: Floats  # The values after the M-step.
    first: Floats  # The smoothed distribution of the first regime.
    counts: Floats  # The expected number of observed steps in each regime.


class EmState(NamedTuple):
    """All that one run of EM carries from one trial to the next."""

    states: Any  # One record of `_STATE`. A kernel can change it only inside an array.
    best: Point
    trial: Point
    anderson: Anderson
    fixed_units: Floats
    is_relative: Bools  # Whether a parameter is its own unit.
    units: Floats


def new_em_state(
    parameters: Parameters,
    regimes: int,
    steps: int,
    options: FitOptions,
    estimates_initial: bool,
    accelerates: bool,
) -> EmState:
    states = np.zeros(1, _STATE)
    states["max_iter"] = options.max_iter
    states["tol"] = options.tol
    states["steps"] = steps
    states["bar"] = -math.inf
    states["longest"] = 4.0
    states["estimates_initial"] = estimates_initial
    states["accelerates"] = accelerates
    size = len(parameters.all)
    best, trial = (Point(*map(np.zeros, (size, regimes, size, regimes, regimes))) for _ in range(2))
    anderson = Anderson.within(parameters.low, parameters.high)
    units = parameters.fixed_units
    return EmState(states, best, trial, anderson, units, parameters.is_relative, units.copy())


@kernel
def choose_next_trial(em: EmState, loglik: float) -> bool:
    """Take the trial's log-likelihood, and set the next trial. Say if an iteration has ended."""
    keep_loops_rolled()
    state = em.states[0]
    gained = loglik >= state["bar"]
    if gained:
        state["loglik"] = loglik
        _accept(em.trial, em.best)
    if state["trial"] == EXTRAPOLATION:  # A success allows longer ones, and a failure shorter.
        length = state["length"]
        state["longest"] = max(state["longest"], 3 * length) if gained else max(1.0, length / 3)
        if not gained:
            _try_step(em)
            return False
    elif state["trial"] == STEP and not gained and state["halvings"] < MOST_HALVINGS:
        _halve(em)
        return False

    if state["trial"] == NEW_INITIAL:
        state["converged"] = not gained
    elif state["trial"] != START:
        state["has_slowed"] = state["loglik"] - state["before"] < state["tol"]
        # An extrapolation that gains little proves nothing: only EM's own step can end the search.
        is_still = state["has_slowed"] or state["moved"] < state["tol"]
        state["converged"] = is_still and state["trial"] == STEP
        if state["converged"] and _set_best_initial(em) > max(state["tol"], 1e-9):
            _copy(em.best.values, em.trial.values)
            state["trial"] = NEW_INITIAL
            state["bar"] = -1e300
            return False
    state["iterations"] += state["trial"] != START
    state["before"] = state["loglik"]
    if state["converged"] or state["iterations"] >= state["max_iter"]:
        state["trial"] = ENDED
    elif not _try_extrapolation(em):
        _try_step(em)
    return True


@inline
def _try_extrapolation(em: EmState) -> bool:
    state = em.states[0]
    best = em.best
    state["moved"] = 0.0
    for k in range(best.values.size):
        unit = best.values[k] if em.is_relative[k] else em.fixed_units[k]
        state["moved"] = max(state["moved"], abs((best.target[k] - best.values[k]) / unit))
        em.units[k] = best.target[k] if em.is_relative[k] else unit
    if not state["accelerates"] or state["has_slowed"] or state["moved"] <= state["tol"]:
        return False
    for k in range(best.values.size):
        em.anderson.steps[state["anderson_steps"] % WINDOW, k] = best.target[k] - best.values[k]
        em.anderson.targets[state["anderson_steps"] % WINDOW, k] = best.target[k]
    state["anderson_steps"] += 1
    if state["anderson_steps"] < 2:
        return False
    longest = state["longest"]
    length = extrapolate(em.anderson, state["anderson_steps"], em.units, longest, em.trial.values)
    state["length"] = min(length, longest)
    state["trial"] = EXTRAPOLATION
    state["bar"] = state["loglik"]
    _set_best_initial(em)
    return length < math.inf


@inline
def _try_step(em: EmState) -> None:
    """Only rounding, or ages merged under the old phi, could make EM's own step fall."""
    state = em.states[0]
    state["trial"] = STEP
    state["halvings"] = 0
    state["bar"] = state["loglik"] - 1e-14 * (abs(state["loglik"]) + state["steps"])
    _copy(em.best.target, em.trial.values)
    if state["estimates_initial"]:
        _copy(em.best.first, em.trial.initial)
        normalise(em.trial.initial)


@inline
def _halve(em: EmState) -> None:
    em.states[0]["halvings"] += 1
    for k in range(em.trial.values.size):
        em.trial.values[k] = (em.trial.values[k] + em.best.values[k]) / 2


@inline
def _set_best_initial(em: EmState) -> float:
    """Try where EM would take the initial distribution in the end. Return what that gains.

    The likelihood is linear in it, so its maximum puts all the weight on one regime.
    """
    if not em.states[0]["estimates_initial"]:
        return 0.0
    likeliest = 0
    highest = 0.0
    for j in range(em.best.first.size):
        em.trial.initial[j] = 0.0
        ratio = em.best.first[j] / em.best.initial[j]
        if ratio > highest:
            likeliest = j
            highest = ratio
    em.trial.initial[likeliest] = 1.0
    normalise(em.trial.initial)
    return math.log(highest)


@inline
def normalise(weights: Floats) -> None:
    """Scale weights to sum to one, with none under the least chance."""
    total = 0.0
    for j in range(weights.size):
        total += weights[j]
    floored = 0.0
    for j in range(weights.size):
        weights[j] = max(weights[j], LEAST_CHANCE * total)
        floored += weights[j]
    for j in range(weights.size):
        weights[j] /= floored


@inline
def _accept(trial: Point, best: Point) -> None:
    for k in range(trial.values.size):
        best.values[k] = trial.values[k]
        best.target[k] = trial.target[k]
    for j in range(trial.first.size):
        best.initial[j] = trial.initial[j]
        best.first[j] = trial.first[j]
        best.counts[j] = trial.counts[j]


@inline
def _copy(source: Floats, copy: Floats) -> None:
    for k in range(source.size):
        copy[k] = source[k]


# --- Janczura and Weron's approximation: Hamilton's EM, with a running guess for each unseen lag.


def run_em_like(
    model: Model, series: Observations, options: FitOptions, estimates_initial: bool
) -> Run:
    """Iterate until the values settle, or stop at the last sound ones. Score them exactly."""
    parameters = Parameters(model, series)
    sweep = Sweep(series)
    converged = False
    iterations = 0
    sound = model
    before = math.nan
    while iterations < options.max_iter and not converged:
        expectation, lags = approximate(model, sweep)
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

    exact = expect(Sweep(series).load(model), lagged=False)
    return Run(model, (exact.loglik,), exact.counts, converged, iterations, iterations + 1)


def approximate(model: Model, sweep: Sweep) -> tuple[Expectation, Floats]:
    """Return the approximate E-step, and the guess at each counted regime's lag, shape (T, k)."""
    series = sweep.series
    counted = np.array(list(model.counted), np.int64)
    hamilton = replace(model, dependence="dependent")
    inputs = sweep.load(hamilton, dict.fromkeys(model.counted, np.zeros(len(series)))).inputs
    values = [(r.alpha, r.phi, r.sigma2, r.clock == "running") for r in model.counted.values()]
    lags = np.empty((len(series), counted.size))
    work = np.empty((2, len(model.regimes)))
    x = series.values.copy()
    _guess_lags(
        x,
        counted,
        np.array(values).reshape(-1, 4),
        inputs.transition,
        inputs.log_density,
        lags,
        work,
    )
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
