"""One step of equation (2) in docs/method.md: from the cells a_{t-1} to the cells a_t."""

import math

from mrscli.aliases import Floats
from mrscli.compiled import inline
from mrscli.compiled.lanes import (
    LANES,
    Lanes,
    first_lane,
    largest,
    load,
    padded,
    spread,
    store,
    total,
    where_above,
)
from mrscli.inference.states import States
from mrscli.inference.tape import Inputs, Scratch, Tape, matrix_at, moves_at

NEGLIGIBLE = 1e-250
"""A cell this small is dead. The backward pass divides by cells, and must not overflow."""


@inline
def move_rows(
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
                    store(into, landing + i, _merge(load(into, landing + i), arriving, maximise))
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
        weights = _merge(weights, load(cells, at + i) * load(cells, density + i), maximise)
    return largest(weights) if maximise else total(weights)


@inline
def _merge(a: Lanes, b: Lanes, maximise: bool) -> Lanes:
    return where_above(a, b, a, b) if maximise else a + b


@inline
def write_rows(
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
