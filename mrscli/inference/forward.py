"""The forward pass: the likelihood and the filtered probabilities, kept on a tape."""

import math

from mrscli.aliases import Floats
from mrscli.compiled import inline, kernel
from mrscli.inference.arrays import Inputs, Scratch, Tape
from mrscli.inference.lanes import (
    LANES,
    Lanes,
    exp,
    first_lane,
    first_of,
    keep_loops_rolled,
    largest,
    load,
    padded,
    spread,
    store,
    total,
    where_above,
)
from mrscli.inference.states import States
from mrscli.model.ar1_kernels import CURVATURE, INTERCEPT, PEAK, SLOPE

NEGLIGIBLE = 1e-250
"""A cell this small is dead. The backward pass divides by cells, and must not overflow."""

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
    n_regimes, k = inputs.log_density.shape[1], inputs.laws.shape[0]
    step_room = states.size + k * inputs.laws.shape[2] + padded(n_regimes)
    last = tape.entries[tape.slots[1]["first_entry"] - 1]
    used = last["at"] + padded(last["length"])
    reach = _oldest_age(states, tape, 0)

    t, surprised = start, False
    while t < stop and used + step_room <= tape.cells.size:
        slot = t - start + 1
        # No density is higher than `scale`, and finding it does not wait for the step before.
        scale, possible, regime = -math.inf, 0, 0
        for j in range(n_regimes):
            if inputs.log_density[t, j] > -math.inf:
                scale, possible, regime = max(scale, inputs.log_density[t, j]), possible + 1, j
        if surprised:
            scale = _likeliest_move(states, inputs, tape, slot, t)
        if scale == -math.inf:
            return t, False

        if possible == 1 and _is_forced(states, inputs, tape, slot, t, regime):
            scale, used, reach = _force(
                states, inputs, tape, filtered[t], slot, t, regime, used, reach
            )
        else:
            at = _write_densities(inputs, tape, slot, t, used, padded(reach), scale)
            reached = _move_rows(states, inputs, tape, scratch, slot, t, maximise)
            at, oldest = _write_rows(
                states, tape, scratch, filtered[t], slot, reached, at, maximise
            )
            if not tape.totals[slot] >= SURPRISE:
                if surprised:
                    return t, False
                surprised = True
                continue
            used, reach = at, oldest
        tape.scales[slot] = scale
        t, surprised = t + 1, False
    return t, True


@kernel
def tape_loglik(tape: Tape, steps: int) -> float:
    """Return the log-likelihood of the tape's first steps, with one log for many of them."""
    loglik, scales, product = 0.0, 0.0, 1.0
    for slot in range(1, steps + 1):
        scales, product = scales + tape.scales[slot], product * tape.totals[slot]
        if slot % 128 == 0 or not 1e-200 < product < 1e200:
            loglik, scales, product = loglik + (scales + math.log(product)), 0.0, 1.0
    return loglik + (scales + math.log(product))


@inline
def is_certain(tape: Tape, slot: int) -> bool:
    """Say whether only one state is alive."""
    first = tape.slots[slot]["first_entry"]
    alone = tape.slots[slot + 1]["first_entry"] == first + 1
    return bool(alone and tape.entries[first]["length"] == 1)


@inline
def moves_at(states: States, inputs: Inputs, t: int, row: int) -> int:
    """Return where the moves out of `row` into step `t` start."""
    skipped = states.rows.size if inputs.missing[t] else 0
    return int((skipped + row) * inputs.log_density.shape[1])


@inline
def matrix_at(inputs: Inputs, t: int) -> int:
    """Return which transition matrix leads into step `t`."""
    return int(min(t, inputs.transition.shape[0] - 1))


@inline
def _oldest_age(states: States, tape: Tape, slot: int) -> int:
    oldest = 0
    for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
        entry = tape.entries[e]
        oldest = max(oldest, states.rows[entry["row"]]["first_age"] + entry["length"] - 1)
    return oldest


@inline
def _counted_log_density(inputs: Inputs, block: int, t: int, position: int) -> Lanes:
    """Return the log density of step `t` under a counted regime, for ages from `position` + 1."""
    now = inputs.missing.size - 1 - t
    series = block * inputs.history.shape[1] * inputs.history.shape[2] + now
    laws, width = inputs.laws, inputs.laws.shape[2]
    law = block * 4 * width + position
    error = (
        inputs.history[block, 0, now]
        - load(laws, law + INTERCEPT * width)
        - load(laws, law + SLOPE * width) * load(inputs.history, series + 1 + position)
    )
    peak, curvature = load(laws, law + PEAK * width), load(laws, law + CURVATURE * width)
    log_density: Lanes = peak + curvature * error * error
    return log_density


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
    reach: int,
) -> tuple[float, int, int]:
    """Take a step that leaves no doubt, as most days do. Scaled by its density, it needs no exp.

    Returns that scale, the end of the tape and the oldest age.
    """
    step = tape.slots[slot]
    row = tape.entries[step["first_entry"] - 1]["row"]
    move = states.moves[moves_at(states, inputs, t, row) + regime]
    step["densities"], step["stride"] = at, padded(reach)
    tape.cells[at + move["block"] * step["stride"] + move["position"]] = 1.0
    at += inputs.laws.shape[0] * step["stride"] + padded(filtered.size)

    chance = inputs.transition[matrix_at(inputs, t), states.rows[row]["regime"], regime]
    store(tape.cells, at, first_lane(chance))
    entry = tape.entries[step["first_entry"]]
    entry["row"], entry["at"], entry["length"] = move["target"], at, 1
    tape.slots[slot + 1]["first_entry"], tape.totals[slot] = step["first_entry"] + 1, chance
    for j in range(filtered.size):
        filtered[j] = j == regime
    return (
        _log_density(inputs, t, regime, move["block"], move["position"]),
        at + LANES,
        states.rows[move["target"]]["first_age"],
    )


@inline
def _log_density(inputs: Inputs, t: int, regime: int, block: int, position: int) -> float:
    if block < inputs.laws.shape[0]:
        return first_of(_counted_log_density(inputs, block, t, position))
    return float(inputs.log_density[t, regime])


@inline
def _write_densities(
    inputs: Inputs, tape: Tape, slot: int, t: int, at: int, stride: int, scale: float
) -> int:
    """Put the step's scaled densities on the tape from `at`, and return where they end."""
    tape.slots[slot]["densities"] = at
    tape.slots[slot]["stride"] = stride
    for block in range(inputs.laws.shape[0]):
        for i in range(0, stride, LANES):
            store(tape.cells, at + i, exp(_counted_log_density(inputs, block, t, i) - scale))
        at += stride
    n_regimes = inputs.log_density.shape[1]
    memoryless = n_regimes > inputs.laws.shape[0] or inputs.missing[t]
    for j in range(0, n_regimes if memoryless else 0, LANES):
        store(tape.cells, at + j, exp(load(inputs.log_density, t * n_regimes + j) - scale))
    return at + padded(n_regimes)


@inline
def _merge(a: Lanes, b: Lanes, maximise: bool) -> Lanes:
    return where_above(a, b, a, b) if maximise else a + b


@inline
def _weigh(cells: Floats, at: int, density: int, length: int, maximise: bool) -> float:
    """Return the sum, or the largest, of a row's cells times their densities."""
    if length == 1:
        return float(cells[at] * cells[density])
    weights = spread(0.0)
    for i in range(0, length, LANES):
        weights = _merge(weights, load(cells, at + i) * load(cells, density + i), maximise)
    return largest(weights) if maximise else total(weights)


@inline
def _move_rows(
    states: States, inputs: Inputs, tape: Tape, scratch: Scratch, slot: int, t: int, maximise: bool
) -> int:
    """Move every living row into every regime. Open an entry for each target; return the end."""
    step, cells, into = tape.slots[slot], tape.cells, scratch.cells
    transition = inputs.transition[matrix_at(inputs, t)]
    inverse = 1.0 / tape.totals[slot - 1]
    reached = int(step["first_entry"])
    for e in range(tape.slots[slot - 1]["first_entry"], step["first_entry"]):
        row, at, length = tape.entries[e]["row"], tape.entries[e]["at"], tape.entries[e]["length"]
        regime, moves = states.rows[row]["regime"], moves_at(states, inputs, t, row)
        for j in range(transition.shape[1]):
            if inputs.log_density[t, j] == -math.inf:
                continue
            move = states.moves[moves + j]
            density = step["densities"] + move["block"] * step["stride"] + move["position"]
            landing = states.rows[move["target"]]["home"] + move["landing"]
            chance = transition[regime, j] * inverse
            if length == 1 or move["collapses"]:
                weight = chance * _weigh(cells, at, density, length, maximise)
                if weight == 0.0:
                    continue
                into[landing] = max(into[landing], weight) if maximise else into[landing] + weight
                end = move["landing"] + 1
            else:
                factor = chance * cells[density]
                if factor == 0.0:
                    continue
                for i in range(0, length, LANES):
                    arriving = load(cells, at + i) * factor
                    store(into, landing + i, _merge(load(into, landing + i), arriving, maximise))
                end = move["landing"] + length
            if scratch.lengths[move["target"]] == 0:
                tape.entries[reached]["row"] = move["target"]
                reached += 1
            scratch.lengths[move["target"]] = max(scratch.lengths[move["target"]], end)
    return reached


@inline
def _take(scratch: Floats, home: int, length: int, cells: Floats, at: int) -> float:
    """Move one row to the tape, without its negligible cells, and return its weight."""
    if length == 1:
        weight, scratch[home] = scratch[home], 0.0
        store(cells, at, first_lane(weight))
        return float(weight)
    weights = spread(0.0)
    for i in range(0, length, LANES):
        row = load(scratch, home + i)
        row = where_above(row, NEGLIGIBLE, row, 0.0)
        store(cells, at + i, row)
        store(scratch, home + i, spread(0.0))
        weights = weights + row
    return total(weights)


@inline
def _write_rows(
    states: States,
    tape: Tape,
    scratch: Scratch,
    filtered: Floats,
    slot: int,
    reached: int,
    at: int,
    maximise: bool,
) -> tuple[int, int]:
    """Move the rows that live from scratch to tape. Return their end there, and the oldest age."""
    kept, oldest, step_total = int(tape.slots[slot]["first_entry"]), 0, 0.0
    for j in range(filtered.size):
        filtered[j] = 0.0
    for e in range(kept, reached):
        number = tape.entries[e]["row"]
        row, length = states.rows[number], int(scratch.lengths[number])
        scratch.lengths[number] = 0
        if length > row["width"]:
            length = int(row["width"])
            beyond = row["home"] + length
            oldest_cell, overflow = scratch.cells[beyond - 1], scratch.cells[beyond]
            scratch.cells[beyond - 1] = (
                max(oldest_cell, overflow) if maximise else oldest_cell + overflow
            )
            scratch.cells[beyond] = 0.0
        weight = _take(scratch.cells, row["home"], length, tape.cells, at)
        if weight > NEGLIGIBLE:
            entry = tape.entries[kept]
            entry["row"], entry["at"], entry["length"] = number, at, length
            kept, at = kept + 1, at + padded(length)
            oldest = max(oldest, row["first_age"] + length - 1)
            filtered[row["regime"]] += weight
            step_total += weight
    for j in range(filtered.size):
        filtered[j] *= 1.0 / step_total
    tape.slots[slot + 1]["first_entry"] = kept
    tape.totals[slot] = step_total
    return at, oldest


@inline
def _likeliest_move(states: States, inputs: Inputs, tape: Tape, slot: int, t: int) -> float:
    """Return the largest log of probability times density, over the states that are alive."""
    best = -math.inf
    for e in range(tape.slots[slot - 1]["first_entry"], tape.slots[slot]["first_entry"]):
        entry = tape.entries[e]
        regime, moves = (
            states.rows[entry["row"]]["regime"],
            moves_at(states, inputs, t, entry["row"]),
        )
        for j in range(inputs.log_density.shape[1]):
            move = states.moves[moves + j]
            chance = inputs.transition[matrix_at(inputs, t), regime, j] / tape.totals[slot - 1]
            for i in range(entry["length"]):
                weight = chance * tape.cells[entry["at"] + i]
                if weight == 0.0:
                    continue
                position = move["position"] + i * move["collapses"]
                best = max(
                    best, math.log(weight) + _log_density(inputs, t, j, move["block"], position)
                )
    return best
