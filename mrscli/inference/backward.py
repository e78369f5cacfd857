"""The backward pass: smoothed probabilities, and the sums that EM needs.

`tape.py` explains its words, and the equations are those of docs/method.md.
"""

from typing import NamedTuple

from mrscli.aliases import Floats, Ints
from mrscli.compiled import inline, kernel, unsigned
from mrscli.compiled.lanes import (
    LANES,
    add_to,
    first_lane,
    keep_loops_rolled,
    load,
    spread,
    store,
    total,
    where_above,
)
from mrscli.inference.states import States
from mrscli.inference.tape import Inputs, Tape, is_certain, matrix_at, moves_at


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
    # squares are for b <= a. With no channels, none is wanted.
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
