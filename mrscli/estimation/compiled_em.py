"""Whole runs of EM without the interpreter, for models whose families all have compiled updates.

Python costs more than a pass over a few years of days, and makes threads take turns.
"""

import math
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Bools, Floats, Ints
from mrscli.compiled import inline, kernel
from mrscli.estimation.iteration import ENDED, EmState, Point, choose_next_trial, normalise
from mrscli.inference.backward import Neighbours, Sums, backward
from mrscli.inference.expectation import backward_buffers
from mrscli.inference.forward import forward, tape_loglik
from mrscli.inference.lanes import keep_loops_rolled
from mrscli.inference.states import States
from mrscli.inference.sweep import SHORT_MEMORY, Sweep
from mrscli.inference.tape import Inputs, Scratch, Tape
from mrscli.model.ar1_kernels import PEAK, Known, search_phi, write_laws
from mrscli.model.autoregression import PHI_LIMIT
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.model.ranges import NO_WEIGHT
from mrscli.model.shifted_kernels import NOT_COMPILED, coefficients, estimates

AR1 = -1
ITERATIONS_AT_ONCE = 100
"""Between them Python can hear a Ctrl-C."""


class _Packed(NamedTuple):
    """A model's structure. Its values are each regime's in turn, and then the transitions."""

    families: Ints  # By regime: AR1, or a code from `shifted_kernels`.
    places: Ints  # Where each regime's values start, and last where the transitions do.
    blocks: Ints  # Its number among the `ar1` regimes.
    is_running: Bools
    centres: Floats
    least_sigma2: float
    counts: Ints  # How many steps each other regime could have made.
    steps: Ints  # (M, T): those steps.
    statistics: Floats  # (M, 2, T): their two statistics.
    six: Floats  # Room for one regime's sums.


class _Buffers(NamedTuple):
    states: States
    inputs: Inputs
    tape: Tape
    scratch: Scratch
    filtered: Floats
    neighbours: Neighbours
    sums: Sums


def is_compiled(model: Model) -> bool:
    counted = model.counted
    has_updates = all(
        j in counted or (isinstance(regime, Shifted) and regime.compiled != NOT_COMPILED)
        for j, regime in enumerate(model.regimes)
    )
    is_free = not (model.fixed or any(regime.fixed for regime in model.regimes))
    is_plain = not model.covariates and model.initial != "stationary" and model.allowed.all()
    # A longer memory is cut to suit phi, which changes the layout from one pass to the next.
    is_steady = isinstance(model.memory, int) and model.memory <= SHORT_MEMORY
    has_chain = len(model.regimes) > 1 and bool(counted)
    return bool(has_updates and is_free and is_plain and is_steady and has_chain)


def run_compiled(sweep: Sweep, em: EmState, history: list[float]) -> int:
    """Run EM to its end, on a sweep that has made one pass. Return the passes added."""
    packed = _pack(sweep)
    forwards = sweep.states, sweep.inputs, sweep.tape, sweep.scratch, sweep.filtered
    buffers = _Buffers(*forwards, *backward_buffers(sweep, lagged=True))
    logliks = np.empty(ITERATIONS_AT_ONCE)
    passes = 0
    while em.states[0]["trial"] != ENDED:
        iterations, more = _iterate(packed, buffers, em, logliks)
        history += logliks[:iterations].tolist()
        passes += more
    return passes


def _pack(sweep: Sweep) -> _Packed:
    model, series = sweep.model, sweep.series
    size = len(model.regimes)
    packed = _Packed(
        families=np.full(size, AR1, np.int64),
        places=np.cumsum([0, *(len(regime.ranges) for regime in model.regimes)], dtype=np.int64),
        blocks=np.zeros(size, np.int64),
        is_running=np.zeros(size, np.bool_),
        centres=np.zeros(size),
        least_sigma2=series.least_sd**2,
        counts=np.zeros(size, np.int64),
        steps=np.empty((size, len(series)), np.int64),
        statistics=np.empty((size, 2, len(series))),
        six=np.empty((6, sweep.shape.oldest_age)),
    )
    for block, (j, base) in enumerate(model.counted.items()):
        packed.blocks[j] = block
        packed.is_running[j] = base.clock == "running"
        packed.centres[j] = sweep.centres[block, 0]
    for j, regime in enumerate(model.regimes):
        if isinstance(regime, Shifted):
            steps, y = regime.support(series)
            packed.families[j] = regime.compiled
            packed.counts[j] = steps.size
            packed.steps[j, : steps.size] = steps
            packed.statistics[j, :, : steps.size] = regime.statistics(y)
    return packed


@kernel
def _iterate(packed: _Packed, buffers: _Buffers, em: EmState, logliks: Floats) -> tuple[int, int]:
    """Return the iterations done, which fill `logliks`, and the passes that they took."""
    keep_loops_rolled()
    states, inputs, tape, scratch, filtered, neighbours, sums = buffers
    state = em.states[0]
    # Numba would compile the passes a second time for literal arguments.
    steps = inputs.missing.size
    zero = 0 * steps
    yes = steps > 0
    iterations = 0
    passes = 0
    while state["trial"] != ENDED and iterations < logliks.size:
        _load(packed, em.trial, inputs)
        _, is_possible = forward(states, inputs, tape, scratch, filtered, zero, steps, not yes)
        loglik = tape_loglik(tape, steps) if is_possible else -math.inf
        passes += 1
        if loglik >= state["bar"]:
            _clear(sums)
            backward(states, inputs, tape, neighbours, sums, zero, zero, steps, yes, yes)
            _maximise(packed, sums, em.trial)
        if choose_next_trial(em, loglik):
            logliks[iterations] = state["loglik"]
            iterations += 1
    return iterations, passes


@inline
def _load(packed: _Packed, point: Point, inputs: Inputs) -> None:
    """Do what `Sweep.load` does. What does not depend on the values is in place already."""
    values = point.values
    size = packed.families.size
    for i in range(size):
        row = packed.places[size] + i * size
        normalise(values[row : row + size])
        for j in range(size):
            inputs.transition[0, i, j] = values[row + j]
        inputs.transition[0, size, i] = point.initial[i]
    for j in range(size):
        at = packed.places[j]
        if packed.families[j] == AR1:
            laws = inputs.laws[packed.blocks[j]]
            level = values[at] - packed.centres[j] * (1 - values[at + 1])
            oldest_age = packed.six.shape[1]
            write_laws(
                level, values[at + 1], values[at + 2], packed.is_running[j], oldest_age, laws
            )
            for t in range(inputs.missing.size):
                inputs.log_density[t, j] = 0.0 if inputs.missing[t] else laws[PEAK, 0]
        else:
            constant, first, second = coefficients(packed.families[j], values[at], values[at + 1])
            for n in range(packed.counts[j]):
                terms = first * packed.statistics[j, 0, n] + second * packed.statistics[j, 1, n]
                inputs.log_density[packed.steps[j, n], j] = constant + terms


@inline
def _clear(sums: Sums) -> None:
    for t in range(sums.smoothed.shape[0]):
        for j in range(sums.smoothed.shape[1]):
            sums.smoothed[t, j] = 0.0
    for i in range(sums.moves.shape[1]):
        for j in range(sums.moves.shape[2]):
            sums.moves[0, i, j] = 0.0
    for block in range(sums.lagged.shape[0]):
        for term in range(6):
            for age in range(sums.lagged.shape[4]):
                sums.lagged[block, 0, 0, term, age] = 0.0


@inline
def _maximise(packed: _Packed, sums: Sums, point: Point) -> None:
    """Do what `em.maximise` does. A regime with no weight keeps its values."""
    size = packed.families.size
    for k in range(point.values.size):
        point.target[k] = point.values[k]
    for j in range(size):
        point.first[j] = sums.moves[0, size, j]
        if packed.families[j] == AR1:
            _maximise_ar1(packed, sums, j, point)
        else:
            _maximise_shifted(packed, sums, j, point)
        leaving = 0.0
        for other in range(size):
            leaving += sums.moves[0, j, other]
        if leaving > 1e-200:
            row = packed.places[size] + j * size
            for other in range(size):
                point.target[row + other] = sums.moves[0, j, other]
            normalise(point.target[row : row + size])


@inline
def _maximise_ar1(packed: _Packed, sums: Sums, j: int, point: Point) -> None:
    point.counts[j] = 0.0
    for age in range(packed.six.shape[1]):
        for term in range(6):
            packed.six[term, age] = sums.lagged[packed.blocks[j], 0, 0, term, age]
        point.counts[j] += packed.six[0, age]
    if point.counts[j] >= NO_WEIGHT:
        at = packed.places[j]
        known = Known(
            packed.is_running[j], packed.centres[j], math.nan, math.nan, packed.least_sigma2
        )
        alpha, phi, sigma2 = search_phi(packed.six, known, point.values[at + 1], PHI_LIMIT)
        point.target[at] = alpha
        point.target[at + 1] = phi
        point.target[at + 2] = sigma2


@inline
def _maximise_shifted(packed: _Packed, sums: Sums, j: int, point: Point) -> None:
    total = 0.0
    first = 0.0
    second = 0.0
    for n in range(packed.counts[j]):
        weight = sums.smoothed[packed.steps[j, n], j]
        total += weight
        first += weight * packed.statistics[j, 0, n]
        second += weight * packed.statistics[j, 1, n]
    point.counts[j] = total
    if total >= NO_WEIGHT:
        at = packed.places[j]
        values = estimates(packed.families[j], first / total, second / total)
        point.target[at] = values[0]
        point.target[at + 1] = values[1]
