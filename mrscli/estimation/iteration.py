"""Which values EM tries next, and when it has converged.

The loop in `em.py` scores the `trial`, takes its M-step and calls `choose_next_trial`, until the
trial is ENDED.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mrscli.aliases import Bools, Floats
from mrscli.compiled import inline, kernel
from mrscli.compiled.lanes import keep_loops_rolled
from mrscli.estimation.anderson import WINDOW, Anderson, extrapolate
from mrscli.estimation.parameters import Parameters
from mrscli.model.ranges import LEAST_CHANCE
from mrscli.options.modelling import FitOptions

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
