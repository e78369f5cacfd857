"""The arrays that kernels read and write, and the words for their pieces.

There are T steps and M regimes, k of them counted (`ar1`), whose ages stop at D. A *state* is the
regime just seen and those ages. `states.py` groups the states that differ only in the oldest age
into a *row*, with one *cell* for each. The forward pass writes its results on the *tape*:

    slots     | before step 0 | step 0    | step 1          | ...   one for each step
                    |             |           |
    entries   | row 0 | row 1 | row 2 | row 1 | row 2 | row 5 | ...   one for each row that is alive
                          |       |
    cells     ... densities of step 0 | a a a 0 | a 0 0 0 | densities of step 1 | ...

A *slot* says where a step's entries and densities start. An *entry* says which row is alive, and
where its cells are. A cell holds a_t(s), the weight of one state in equation (2) of docs/method.md.
"""

from typing import NamedTuple

from mrscli.aliases import Bools, Floats
from mrscli.compiled import inline
from mrscli.inference.states import Records, States, record

ENTRY = record(
    "row",
    "at",  # Where its cells start.
    "length",  # How many they are. Zeros pad the last vector.
)
SLOT = record(
    "first_entry",
    "densities",  # Where they start: a block for each counted regime, and then one for the rest.
    "stride",  # The length of a block.
)


class Inputs(NamedTuple):
    """A model applied to a series."""

    missing: Bools  # (T,)
    log_density: Floats  # (T + padding, M); 0 when missing; the highest PEAK for counted regimes.
    transition: Floats  # (T or 1, M + 1, M), into step t; the last row is the initial law.
    laws: Floats  # (k, 4, D + padding), by age less one: see model.ar1_kernels.
    # (k, channels, T + padding): what each counted regime sees and then its regressors, centred,
    # scaled and newest first, so that rising ages are rising addresses.
    history: Floats


class Tape(NamedTuple):
    """The forward pass over a stretch of steps. Slot 0 holds the state before the first."""

    slots: Records
    entries: Records
    cells: Floats
    totals: Floats  # By slot: c_t, the sum of its cells.
    scales: Floats  # By slot: g_t, the log of what its densities were divided by.


class Scratch(NamedTuple):
    """Where the forward pass adds up the next step's cells. All zero between steps."""

    cells: Floats  # By each row's home.
    lengths: Records  # By row.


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
