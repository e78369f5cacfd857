"""The forward and backward kernels: the likelihood, and filtered and smoothed probabilities.

`tape.py` explains the words, and the equations are those of docs/method.md.
"""

import math
from typing import NamedTuple

from mrscli.compiled import inline, kernel, unsigned
from mrscli.inference.tape import Inputs, Scratch, States, Tape, is_certain, matrix_at, moves_at
from mrscli.lanes import (
    LANES,
    Lanes,
    add_to,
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
from mrscli.model.autoregression import CURVATURE, INTERCEPT, PEAK, SLOPE
from mrscli.series import Floats, Ints

RESCALE_BELOW = 1e-20
"""A step whose cells add up to less than this is done again, scaled by its likeliest move."""
NEGLIGIBLE = 1e-250
"""A cell this small is dead. The backward pass divides by cells, and must not overflow."""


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
    oldest_age = _oldest_age(states, tape)

    done = start
    underflowed = False
    while done < stop and used + step_room <= tape.cells.size:
        t = unsigned(done)
        slot = unsigned(done - start + 1)
        # The scale g_t is a bound on the log densities, which needs nothing of the step before.
        scale = -math.inf
        possible = 0
        regime = 0 * done  # For a plain 0, numba would compile two helpers a second time.
        for j in range(n_regimes):
            if inputs.log_density[t, j] > -math.inf:
                scale = max(scale, inputs.log_density[t, j])
                possible += 1
                regime = j
        if underflowed:
            scale = _likeliest_move(states, inputs, tape, slot, t)
        if scale == -math.inf:
            return done, False

        if possible == 1 and _is_forced(states, inputs, tape, slot, t, regime):
            scale, used, oldest_age = _force(
                states, inputs, tape, filtered[t], slot, t, regime, used, oldest_age
            )
        else:
            # Equation (2): the densities f_t, their sum over the moves, and then the total c_t.
            at = _write_densities(inputs, tape, slot, t, used, padded(oldest_age), scale)
            reached = _move_rows(states, inputs, tape, scratch, slot, t, maximise)
            at, oldest = _keep_rows(states, tape, scratch, filtered[t], slot, reached, at, maximise)
            if not tape.totals[slot] >= RESCALE_BELOW:
                if underflowed:
                    return done, False
                underflowed = True
                continue
            used = at
            oldest_age = oldest
        tape.scales[slot] = scale
        done += 1
        underflowed = False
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
def _oldest_age(states: States, tape: Tape) -> int:
    """Return the oldest age that is alive before the tape's first step."""
    oldest = 0
    for e in range(tape.slots[1]["first_entry"]):
        entry = tape.entries[e]
        oldest = max(oldest, states.rows[entry["row"]]["first_age"] + entry["length"] - 1)
    return oldest


@inline
def _is_forced(states: States, inputs: Inputs, tape: Tape, slot: int, t: int, regime: int) -> bool:
    """Say whether the move into `regime` leaves one state alive, in cell 0 of its row."""
    row = tape.entries[tape.slots[slot - 1]["first_entry"]]["row"]
    return bool(
        is_certain(tape, slot - 1)
        and states.moves[moves_at(states, inputs, t, row) + regime]["landing"] == 0
        and inputs.transition[matrix_at(inputs, t), states.rows[row]["regime"], regime]
        > RESCALE_BELOW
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
        _log_density_of(inputs, t, regime, move["block"], move["position"]),
        at + LANES,
        states.rows[move["target"]]["first_age"],
    )


@inline
def _move_rows(
    states: States, inputs: Inputs, tape: Tape, scratch: Scratch, slot: int, t: int, maximise: bool
) -> int:
    """Add up the terms of equation (2) in scratch: one for each living row and each regime.

    Opens an entry for each row that is reached, and returns where those entries end.
    """
    step = tape.slots[slot]
    cells = tape.cells
    into = scratch.cells
    transition = inputs.transition[matrix_at(inputs, t)]
    inverse = 1.0 / tape.totals[slot - 1]
    reached = int(step["first_entry"])
    for e in range(tape.slots[slot - 1]["first_entry"], step["first_entry"]):
        row = tape.entries[e]["row"]
        at = tape.entries[e]["at"]
        length = tape.entries[e]["length"]
        regime = states.rows[row]["regime"]
        moves = moves_at(states, inputs, t, row)
        for j in range(transition.shape[1]):
            if inputs.log_density[t, j] == -math.inf:
                continue
            move = states.moves[moves + j]
            density = step["densities"] + move["block"] * step["stride"] + move["position"]
            landing = states.rows[move["target"]]["home"] + move["landing"]
            chance = transition[regime, j] * inverse  # P[s, j] / c_{t-1}
            if length == 1 or move["collapses"]:
                # The ages have a density each, and all land in one cell.
                weight = chance * _weigh(cells, at, density, length, maximise)
                if weight == 0.0:
                    continue
                into[landing] = max(into[landing], weight) if maximise else into[landing] + weight
                landed = 1
            else:
                # The ages share one density, and each slides to a cell of its own.
                factor = chance * cells[density]
                if factor == 0.0:
                    continue
                for i in range(0, length, LANES):
                    arriving = load(cells, at + i) * factor
                    store(into, landing + i, _combine(load(into, landing + i), arriving, maximise))
                landed = length
            if scratch.lengths[move["target"]] == 0:
                tape.entries[reached]["row"] = move["target"]
                reached += 1
            end = move["landing"] + landed
            scratch.lengths[move["target"]] = max(scratch.lengths[move["target"]], end)
    return reached


@inline
def _weigh(cells: Floats, at: int, density: int, length: int, maximise: bool) -> float:
    """Return the sum, or the largest, of a row's cells times their densities."""
    if length == 1:
        return float(cells[at] * cells[density])
    weights = spread(0.0)
    for i in range(0, length, LANES):
        weights = _combine(weights, load(cells, at + i) * load(cells, density + i), maximise)
    return largest(weights) if maximise else total(weights)


@inline
def _combine(a: Lanes, b: Lanes, maximise: bool) -> Lanes:
    return where_above(a, b, a, b) if maximise else a + b


@inline
def _keep_rows(
    states: States,
    tape: Tape,
    scratch: Scratch,
    filtered: Floats,
    slot: int,
    reached: int,
    at: int,
    maximise: bool,
) -> tuple[int, int]:
    """Move the living rows from scratch to tape, with their total c_t and a_t / c_t by regime.

    Returns their end on the tape, and the oldest age.
    """
    kept = int(tape.slots[slot]["first_entry"])
    oldest = 0
    step_total = 0.0
    for j in range(filtered.size):
        filtered[j] = 0.0
    for e in range(kept, reached):
        number = tape.entries[e]["row"]
        row = states.rows[number]
        length = int(scratch.lengths[number])
        scratch.lengths[number] = 0
        if length > row["width"]:  # An age that slid past D joins the last cell.
            length = int(row["width"])
            beyond = row["home"] + length
            oldest_cell = scratch.cells[beyond - 1]
            overflow = scratch.cells[beyond]
            scratch.cells[beyond - 1] = (
                max(oldest_cell, overflow) if maximise else oldest_cell + overflow
            )
            scratch.cells[beyond] = 0.0
        weight = _take(scratch.cells, row["home"], length, tape.cells, at)
        if weight > NEGLIGIBLE:
            entry = tape.entries[kept]
            entry["row"] = number
            entry["at"] = at
            entry["length"] = length
            kept += 1
            at += padded(length)
            oldest = max(oldest, row["first_age"] + length - 1)
            filtered[row["regime"]] += weight
            step_total += weight
    for j in range(filtered.size):
        filtered[j] *= 1.0 / step_total
    tape.slots[slot + 1]["first_entry"] = kept
    tape.totals[slot] = step_total
    return at, oldest


@inline
def _take(scratch: Floats, home: int, length: int, cells: Floats, at: int) -> float:
    """Move one row to the tape, without its negligible cells, and return its weight."""
    if length == 1:
        weight = scratch[home]
        scratch[home] = 0.0
        store(cells, at, first_lane(weight))
        return float(weight)
    weights = spread(0.0)
    for i in range(0, length, LANES):
        arrived = load(scratch, home + i)
        living = where_above(arrived, NEGLIGIBLE, arrived, 0.0)
        store(cells, at + i, living)
        store(scratch, home + i, spread(0.0))
        weights = weights + living
    return total(weights)


@inline
def _write_densities(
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
def _log_density_of(inputs: Inputs, t: int, regime: int, block: int, position: int) -> float:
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
def _likeliest_move(states: States, inputs: Inputs, tape: Tape, slot: int, t: int) -> float:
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
                    best, math.log(weight) + _log_density_of(inputs, t, j, move["block"], position)
                )
    return best


class Neighbours(NamedTuple):
    """The backward variables b of two neighbouring steps, by the step's parity."""

    # (2, size): a cell of the tape times this is its state's smoothed probability.
    factors: Floats
    steps: Ints  # (2, n_rows): the step that a row's factors belong to; other rows are dead.
    by_age: Floats  # One step's smoothed probabilities, laid out as its densities are.


class Sums(NamedTuple):
    """What the backward pass adds to."""

    smoothed: Floats  # (T, M)
    moves: Floats  # Expected transitions, shaped as Inputs.transition.
    # (k, channels, channels, 6, D + padding): for channels a and b, now (x) and when the regime was
    # last seen (v), the weighted sums of 1, x_a, v_a, x_a x_b, x_a v_b and v_a v_b at each age.
    # What would repeat is left out: 1 is for a = b = 0, x_a and v_a are for b = 0, and the two
    # squares are for b <= a. If it is empty, none is wanted.
    lagged: Floats


@kernel
def backward(
    states: States,
    inputs: Inputs,
    tape: Tape,
    neighbours: Neighbours,
    sums: Sums,
    origin: int,
    start: int,
    stop: int,
    afresh: bool,
    adding: bool,
) -> None:
    """Go back from `stop` to `start`, on a tape that starts at `origin`.

    `afresh` takes `stop` for the end of the series. Without `adding`, `sums` is left alone.
    """
    keep_loops_rolled()
    if afresh:
        _begin(states, tape, neighbours, stop - origin, stop)
    for step in range(stop - 1, start - 1, -1):
        t = unsigned(step)
        slot = unsigned(step - origin + 1)
        if adding and is_certain(tape, slot) and is_certain(tape, slot - 1):
            _count_certain(states, inputs, tape, neighbours, sums, slot, t)
        else:
            for e in range(tape.slots[slot - 1]["first_entry"], tape.slots[slot]["first_entry"]):
                _pull_back(states, inputs, tape, neighbours, sums, slot, t, e, adding)
        if adding and sums.lagged.size:
            _add_lagged_sums(inputs, neighbours.by_age, sums.lagged, t, tape.slots[slot]["stride"])


@inline
def _begin(states: States, tape: Tape, neighbours: Neighbours, slot: int, step: int) -> None:
    """Start the recursion: b = 1 / c at the last step."""
    for row in range(states.rows.size):
        neighbours.steps[0, row] = neighbours.steps[1, row] = -1
    for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
        entry = tape.entries[e]
        home = states.rows[entry["row"]]["home"]
        neighbours.steps[step & 1, entry["row"]] = step
        for i in range(entry["length"] + 1):
            neighbours.factors[step & 1, home + i] = 1.0 / tape.totals[slot]


@inline
def _count_certain(
    states: States,
    inputs: Inputs,
    tape: Tape,
    neighbours: Neighbours,
    sums: Sums,
    slot: int,
    t: int,
) -> None:
    """Equations (4) and (5) between two certain states, as on most days: the move is sure."""
    first = tape.slots[slot]["first_entry"]
    number = tape.entries[first - 1]["row"]
    at = tape.entries[first - 1]["at"]
    row = states.rows[number]
    j = states.rows[tape.entries[first]["row"]]["regime"]
    sums.smoothed[t, j] = 1.0
    sums.moves[matrix_at(inputs, t), row["regime"], j] += 1.0
    if sums.lagged.size:
        move = states.moves[moves_at(states, inputs, t, number) + j]
        if move["block"] < inputs.laws.shape[0]:
            store(
                neighbours.by_age,
                move["block"] * tape.slots[slot]["stride"] + move["position"],
                first_lane(1.0),
            )
    factors = neighbours.factors[t & 1]
    factors[row["home"]] = factors[row["home"] + 1] = 1.0 / tape.cells[at]
    neighbours.steps[t & 1, number] = t


@inline
def _pull_back(
    states: States,
    inputs: Inputs,
    tape: Tape,
    neighbours: Neighbours,
    sums: Sums,
    slot: int,
    t: int,
    e: int,
    adding: bool,
) -> None:
    """Equations (4) and (5) for one entry before step `t`: its factors b, and its moves' shares."""
    step = tape.slots[slot]
    cells = tape.cells
    before, after = neighbours.factors[t & 1], neighbours.factors[(t + 1) & 1]
    number = tape.entries[e]["row"]
    at = tape.entries[e]["at"]
    length = tape.entries[e]["length"]
    row = states.rows[number]
    matrix = matrix_at(inputs, t)
    home = row["home"]
    regime = row["regime"]
    moves = moves_at(states, inputs, t, number)
    inverse = 1.0 / tape.totals[slot - 1]
    wants_ages = adding and sums.lagged.size > 0

    densities = step["densities"]
    stride = step["stride"]
    begun = False
    single = 0.0
    for j in range(inputs.log_density.shape[1]):
        move = states.moves[moves + j]
        if neighbours.steps[(t + 1) & 1, move["target"]] != t + 1:
            continue
        position = move["block"] * stride + move["position"]
        density = densities + position
        landing = states.rows[move["target"]]["home"] + move["landing"]
        chance = inputs.transition[matrix, regime, j] * inverse  # P[s, j] / c_{t-1}
        by_age = wants_ages and move["block"] < inputs.laws.shape[0]
        if length == 1:  # One cell needs no vectors.
            factor = chance * cells[density] * after[landing]
            single += factor
            share = cells[at] * factor
        else:
            if move["collapses"]:  # Then f_t varies along the row; otherwise b_t does.
                varying = cells
                first = density
                factor = chance * after[landing]
            else:
                varying = after
                first = landing
                factor = chance * cells[density]
            shares = spread(0.0)
            spreading = by_age and move["collapses"] != 0
            i = 0
            while i < length:
                weights = load(cells, at + i)
                # A dead cell's factor means nothing, and may be infinite.
                factors = where_above(weights, 0.0, load(varying, first + i) * factor, 0.0)
                store(before, home + i, factors + load(before, home + i) if begun else factors)
                shares = shares + weights * factors
                if spreading:
                    add_to(neighbours.by_age, position + i, weights * factors)
                i += LANES
            share = total(shares)
            begun = True
            by_age = by_age and not spreading
        if adding:
            sums.smoothed[t, j] += share
            sums.moves[matrix, regime, j] += share
        if by_age:
            add_to(neighbours.by_age, position, first_lane(share))
    if length == 1:
        before[home] = single
    elif not begun:
        return
    if length == row["width"]:  # An age that slides past D has the last cell's factor.
        before[home + length] = before[home + length - 1]
    neighbours.steps[t & 1, number] = t


@inline
def _add_lagged_sums(inputs: Inputs, by_age: Floats, lagged: Floats, t: int, stride: int) -> None:
    """Add step `t` to the six sums of each age, and clear its weights."""
    history = inputs.history
    now = inputs.missing.size - 1 - t
    k, channels, length = history.shape
    width = lagged.shape[4]
    for block in range(k):
        for i in range(0, stride, LANES):
            weights = load(by_age, block * stride + i)
            store(by_age, block * stride + i, spread(0.0))
            for a in range(channels):
                weighted_x = weights * history[block, a, now]
                weighted_v = weights * load(history, (block * channels + a) * length + now + 1 + i)
                at = (block * channels + a) * channels * 6 * width + i
                if a == 0:
                    add_to(lagged, at, weights)
                add_to(lagged, at + width, weighted_x)
                add_to(lagged, at + 2 * width, weighted_v)
                for b in range(channels):
                    x = history[block, b, now]
                    v = load(history, (block * channels + b) * length + now + 1 + i)
                    at = ((block * channels + a) * channels + b) * 6 * width + i
                    add_to(lagged, at + 4 * width, weighted_x * v)
                    if b <= a:
                        add_to(lagged, at + 3 * width, weighted_x * x)
                        add_to(lagged, at + 5 * width, weighted_v * v)
