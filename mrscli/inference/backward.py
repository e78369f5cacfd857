"""The backward pass: smoothed probabilities, and the sums that EM needs."""

from typing import NamedTuple

from mrscli.aliases import Floats, Ints
from mrscli.compiled import inline, kernel
from mrscli.inference.arrays import Inputs, Tape
from mrscli.inference.forward import matrix_at, moves_at
from mrscli.inference.lanes import (
    LANES,
    add_to,
    first_lane,
    load,
    spread,
    store,
    total,
    where_above,
)
from mrscli.inference.states import States


class Future(NamedTuple):
    """The backward variables of two neighbouring steps, by the step's parity."""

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
    # With no channels, they are not gathered.
    lagged: Floats


@kernel
def backward(
    states: States,
    inputs: Inputs,
    tape: Tape,
    future: Future,
    sums: Sums,
    start: int,
    stop: int,
    afresh: bool,
) -> None:
    """Smooth the steps on the tape, last first; `afresh` when nothing later bears on them."""
    if afresh:
        _begin(states, tape, future, stop - start, stop)
    for t in range(stop - 1, start - 1, -1):
        slot = t - start + 1
        for e in range(tape.slots[slot - 1]["first_entry"], tape.slots[slot]["first_entry"]):
            _pull_back(states, inputs, tape, future, sums, slot, t, e)
        if sums.lagged.size:
            _gather(inputs, future.by_age, sums.lagged, t, tape.slots[slot]["stride"])


@inline
def _begin(states: States, tape: Tape, future: Future, slot: int, step: int) -> None:
    for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
        entry = tape.entries[e]
        home = states.rows[entry["row"]]["home"]
        future.steps[step & 1, entry["row"]] = step
        for i in range(entry["length"] + 1):
            future.factors[step & 1, home + i] = 1.0 / tape.totals[slot]


@inline
def _pull_back(
    states: States,
    inputs: Inputs,
    tape: Tape,
    future: Future,
    sums: Sums,
    slot: int,
    t: int,
    e: int,
) -> None:
    """Work out the factors of entry `e`, before step `t`, from those of the rows that it moves to."""
    step, cells = tape.slots[slot], tape.cells
    before, after = future.factors[t & 1], future.factors[(t + 1) & 1]
    number, at, length = tape.entries[e]["row"], tape.entries[e]["at"], tape.entries[e]["length"]
    row, matrix = states.rows[number], matrix_at(inputs, t)
    home, regime, moves = row["home"], row["regime"], moves_at(states, inputs, t, number)
    inverse, gathering = 1.0 / tape.totals[slot - 1], sums.lagged.size > 0

    for i in range(0, length, LANES):
        store(before, home + i, spread(0.0))
    for j in range(inputs.log_density.shape[1]):
        move = states.moves[moves + j]
        if future.steps[(t + 1) & 1, move["target"]] != t + 1:
            continue
        position = move["block"] * step["stride"] + move["position"]
        density = step["densities"] + position
        landing = states.rows[move["target"]]["home"] + move["landing"]
        chance = inputs.transition[matrix, regime, j] * inverse
        shares = spread(0.0)
        for i in range(0, length, LANES):
            weights = load(cells, at + i)
            if move["collapses"]:
                factors = load(cells, density + i) * (chance * after[landing])
            else:
                factors = load(after, landing + i) * (chance * cells[density])
            # A dead cell's factor means nothing, and may be infinite.
            factors = where_above(weights, 0.0, factors, 0.0)
            add_to(before, home + i, factors)
            shares = shares + weights * factors
            if gathering and move["collapses"]:
                add_to(future.by_age, position + i, weights * factors)
        share = total(shares)
        sums.smoothed[t, j] += share
        sums.moves[matrix, regime, j] += share
        if gathering and not move["collapses"] and move["block"] < inputs.laws.shape[0]:
            add_to(future.by_age, position, first_lane(share))
    if length == row["width"]:
        before[home + length] = before[
            home + length - 1
        ]  # The overflow, folded into the last cell.
    future.steps[t & 1, number] = t


@inline
def _gather(inputs: Inputs, by_age: Floats, lagged: Floats, t: int, stride: int) -> None:
    """Add step `t` to the lagged sums, and clear its weights."""
    history, now = inputs.history, inputs.missing.size - 1 - t
    k, channels, length = history.shape
    width = lagged.shape[4]
    for block in range(k):
        for i in range(0, stride, LANES):
            weights = load(by_age, block * stride + i)
            store(by_age, block * stride + i, spread(0.0))
            for a in range(channels):
                weighted_x = weights * history[block, a, now]
                weighted_v = weights * load(history, (block * channels + a) * length + now + 1 + i)
                for b in range(channels):
                    x = history[block, b, now]
                    v = load(history, (block * channels + b) * length + now + 1 + i)
                    at = ((block * channels + a) * channels + b) * 6 * width + i
                    add_to(lagged, at, weights)
                    add_to(lagged, at + width, weighted_x)
                    add_to(lagged, at + 2 * width, weighted_v)
                    add_to(lagged, at + 3 * width, weighted_x * x)
                    add_to(lagged, at + 4 * width, weighted_x * v)
                    add_to(lagged, at + 5 * width, weighted_v * v)
