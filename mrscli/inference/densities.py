"""The densities f_t of one step, and their scale g_t. Equations are those of docs/method.md."""

import math

from mrscli.compiled import inline
from mrscli.compiled.lanes import (
    LANES,
    Lanes,
    exp,
    first_of,
    load,
    padded,
    store,
)
from mrscli.inference.states import States
from mrscli.inference.tape import Inputs, Tape, matrix_at, moves_at
from mrscli.model.ar1_kernels import CURVATURE, INTERCEPT, PEAK, SLOPE


@inline
def write_densities(
    inputs: Inputs, tape: Tape, slot: int, t: int, at: int, stride: int, scale: float
) -> int:
    """Put f_t / exp(g_t) on the tape from `at`, and return where they end."""
    tape.slots[slot]["densities"] = at
    tape.slots[slot]["stride"] = stride
    for block in range(inputs.laws.shape[0]):
        for i in range(0, stride, LANES):
            store(tape.cells, at + i, exp(_counted_log_density(inputs, block, t, i) - scale))
        at += stride
    n_regimes = inputs.log_density.shape[1]
    # Written even if every regime is counted, since a vector may run over the last block's end.
    for j in range(0, n_regimes, LANES):
        store(tape.cells, at + j, exp(load(inputs.log_density, t * n_regimes + j) - scale))
    return at + padded(n_regimes)


@inline
def log_density_of(inputs: Inputs, t: int, regime: int, block: int, position: int) -> float:
    if block < inputs.laws.shape[0]:
        return first_of(_counted_log_density(inputs, block, t, position))
    return float(inputs.log_density[t, regime])


@inline
def _counted_log_density(inputs: Inputs, block: int, t: int, position: int) -> Lanes:
    """Equation (1): a counted regime's log density at step `t`, for ages from `position` + 1."""
    now = inputs.missing.size - 1 - t
    series = block * inputs.history.shape[1] * inputs.history.shape[2] + now
    laws = inputs.laws
    width = inputs.laws.shape[2]
    law = block * 4 * width + position
    intercept = load(laws, law + INTERCEPT * width)
    slope = load(laws, law + SLOPE * width)
    last_seen = load(inputs.history, series + 1 + position)
    error = inputs.history[block, 0, now] - intercept - slope * last_seen
    peak = load(laws, law + PEAK * width)
    curvature = load(laws, law + CURVATURE * width)
    log_density: Lanes = peak + curvature * error * error
    return log_density


@inline
def likeliest_move(states: States, inputs: Inputs, tape: Tape, slot: int, t: int) -> float:
    """Return a scale g_t that cannot underflow: the log of the largest term in equation (2)."""
    best = -math.inf
    for e in range(tape.slots[slot - 1]["first_entry"], tape.slots[slot]["first_entry"]):
        entry = tape.entries[e]
        regime = states.rows[entry["row"]]["regime"]
        moves = moves_at(states, inputs, t, entry["row"])
        for j in range(inputs.log_density.shape[1]):
            move = states.moves[moves + j]
            chance = inputs.transition[matrix_at(inputs, t), regime, j] / tape.totals[slot - 1]
            for i in range(entry["length"]):
                weight = chance * tape.cells[entry["at"] + i]
                if weight == 0.0:
                    continue
                position = move["position"] + i * move["collapses"]
                best = max(
                    best, math.log(weight) + log_density_of(inputs, t, j, move["block"], position)
                )
    return best
