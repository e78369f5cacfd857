"""Before a step is seen: the chance that each counted regime makes it, at each age."""

from collections.abc import Iterator

import numpy as np

from mrscli.aliases import Floats
from mrscli.compiled import kernel
from mrscli.inference.states import States
from mrscli.inference.sweep import Sweep
from mrscli.inference.tape import Inputs, Tape, matrix_at

CELLS_AT_ONCE = 2**20


def predicted_ages(sweep: Sweep, first: int = 0) -> Iterator[tuple[int, Floats]]:
    """Filter the series. From `first` on, yield batches: a step, and weights (steps, k, D)."""
    k = len(sweep.shape.counted)
    oldest_age = sweep.shape.oldest_age
    batch = 1 + CELLS_AT_ONCE // (max(k, 1) * oldest_age)
    for stretch in sweep.forwards():
        for start in range(max(first, stretch.start), stretch.stop, batch):
            weights = np.zeros((min(batch, stretch.stop - start), k, oldest_age))
            _add_ages(sweep.states, sweep.inputs, sweep.tape, start - stretch.start, start, weights)
            yield start, weights


@kernel
def _add_ages(
    states: States, inputs: Inputs, tape: Tape, first_slot: int, start: int, weights: Floats
) -> None:
    n_regimes = inputs.log_density.shape[1]
    for n in range(len(weights)):
        slot = first_slot + n
        transition = inputs.transition[matrix_at(inputs, start + n)]
        for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
            entry = tape.entries[e]
            for j in range(n_regimes):
                move = states.moves[entry["row"] * n_regimes + j]  # As if the step were seen.
                if move["block"] < weights.shape[1]:
                    chance = transition[states.rows[entry["row"]]["regime"], j] / tape.totals[slot]
                    for i in range(entry["length"]):
                        age = move["position"] + i * move["collapses"]
                        weights[n, move["block"], age] += chance * tape.cells[entry["at"] + i]
