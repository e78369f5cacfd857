"""The forward pass: the likelihood and the filtered probabilities.

`tape.py` explains its words, and the equations are those of docs/method.md.
"""

import math

from mrscli.aliases import Floats
from mrscli.compiled import inline, kernel, unsigned
from mrscli.compiled.lanes import (
    LANES,
    first_lane,
    keep_loops_rolled,
    padded,
    store,
)
from mrscli.inference.densities import likeliest_move, log_density_of, write_densities
from mrscli.inference.recursion import move_rows, write_rows
from mrscli.inference.states import States
from mrscli.inference.tape import Inputs, Scratch, Tape, is_certain, matrix_at, moves_at

SURPRISE = 1e-20
"""A step whose cells add up to less than this is done again, scaled by its likeliest move."""


@kernel
def forward(
    states: States,
    inputs: Inputs,
    tape: Tape,
    scratch: Scratch,
    filtered: Floats,
    start: int,
    stop: int,
    maximise: bool,
) -> tuple[int, bool]:
    """Filter from step `start` until `stop`, a full tape, or a step that nothing can explain.

    Returns the first step not done, and False in the last case. With `maximise`, paths that meet
    keep the larger weight instead of the sum, which is Viterbi's recursion.
    """
    keep_loops_rolled()
    n_regimes = inputs.log_density.shape[1]
    k = inputs.laws.shape[0]
    step_room = states.size + k * inputs.laws.shape[2] + padded(n_regimes)
    last = tape.entries[tape.slots[1]["first_entry"] - 1]
    used = last["at"] + padded(last["length"])
    oldest_age = _oldest_age(states, tape, 0)

    done = start
    surprised = False
    while done < stop and used + step_room <= tape.cells.size:
        t = unsigned(done)
        slot = unsigned(done - start + 1)
        # The scale g_t. No density is higher, and finding it does not wait for the step before.
        scale = -math.inf
        possible = 0
        regime = 0 * done  # For a plain 0, numba would compile two helpers a second time.
        for j in range(n_regimes):
            if inputs.log_density[t, j] > -math.inf:
                scale = max(scale, inputs.log_density[t, j])
                possible += 1
                regime = j
        if surprised:
            scale = likeliest_move(states, inputs, tape, slot, t)
        if scale == -math.inf:
            return done, False

        if possible == 1 and _is_forced(states, inputs, tape, slot, t, regime):
            scale, used, oldest_age = _force(
                states, inputs, tape, filtered[t], slot, t, regime, used, oldest_age
            )
        else:
            # Equation (2): the densities f_t, their sum over the moves, and then the total c_t.
            at = write_densities(inputs, tape, slot, t, used, padded(oldest_age), scale)
            reached = move_rows(states, inputs, tape, scratch, slot, t, maximise)
            at, oldest = write_rows(states, tape, scratch, filtered[t], slot, reached, at, maximise)
            if not tape.totals[slot] >= SURPRISE:
                if surprised:
                    return done, False
                surprised = True
                continue
            used = at
            oldest_age = oldest
        tape.scales[slot] = scale
        done += 1
        surprised = False
    return done, True


@kernel
def tape_loglik(tape: Tape, steps: int) -> float:
    """Equation (3), over the tape's first steps, with one log for many of them."""
    loglik = 0.0
    scales = 0.0
    product = 1.0
    for slot in range(1, steps + 1):
        scales += tape.scales[slot]
        product = product * tape.totals[slot]
        if slot % 128 == 0 or not 1e-200 < product < 1e200:
            loglik += scales + math.log(product)
            scales = 0.0
            product = 1.0
    return loglik + (scales + math.log(product))


@inline
def _oldest_age(states: States, tape: Tape, slot: int) -> int:
    oldest = 0
    for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
        entry = tape.entries[e]
        oldest = max(oldest, states.rows[entry["row"]]["first_age"] + entry["length"] - 1)
    return oldest


@inline
def _is_forced(states: States, inputs: Inputs, tape: Tape, slot: int, t: int, regime: int) -> bool:
    """Say whether the move into `regime` takes a certain state to another, in a cell 0."""
    row = tape.entries[tape.slots[slot - 1]["first_entry"]]["row"]
    return bool(
        is_certain(tape, slot - 1)
        and states.moves[moves_at(states, inputs, t, row) + regime]["landing"] == 0
        and inputs.transition[matrix_at(inputs, t), states.rows[row]["regime"], regime] > SURPRISE
    )


@inline
def _force(
    states: States,
    inputs: Inputs,
    tape: Tape,
    filtered: Floats,
    slot: int,
    t: int,
    regime: int,
    at: int,
    oldest_age: int,
) -> tuple[float, int, int]:
    """Equation (2) with a single term, as on most days. With its density as g_t, it needs no exp.

    Returns that scale, the end of the tape and the oldest age.
    """
    step = tape.slots[slot]
    row = tape.entries[step["first_entry"] - 1]["row"]
    move = states.moves[moves_at(states, inputs, t, row) + regime]
    step["densities"] = at
    step["stride"] = padded(oldest_age)
    tape.cells[at + move["block"] * step["stride"] + move["position"]] = 1.0
    at += inputs.laws.shape[0] * step["stride"] + padded(filtered.size)

    chance = inputs.transition[matrix_at(inputs, t), states.rows[row]["regime"], regime]
    store(tape.cells, at, first_lane(chance))
    entry = tape.entries[step["first_entry"]]
    entry["row"] = move["target"]
    entry["at"] = at
    entry["length"] = 1
    tape.slots[slot + 1]["first_entry"] = step["first_entry"] + 1
    tape.totals[slot] = chance
    for j in range(filtered.size):
        filtered[j] = j == regime
    return (
        log_density_of(inputs, t, regime, move["block"], move["position"]),
        at + LANES,
        states.rows[move["target"]]["first_age"],
    )
