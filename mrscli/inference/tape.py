"""The states that a model can reach, and the arrays in which kernels hold them.

There are T steps and M regimes, k of them *counted* (`ar1`). A counted regime's *age* is the number
of steps since it was last seen, capped at D. A *state* is the regime just seen and those ages.

A *row* holds the states that differ only in the oldest age, with one *cell* for each. A step into
the regime of that age collapses a row into one cell, and any other step slides the whole row along.
Both are loops over contiguous memory, whatever k is. The forward pass writes on the *tape*:

  slots     | before step 0 | step 0    | step 1          | ...   one for each step
                  |             |           |
  entries   | row 0 | row 1 | row 2 | row 1 | row 2 | row 5 | ...   one for each row that is alive
                        |       |
  cells     ... densities of step 0 | a a a 0 | a 0 0 0 | densities of step 1 | ...

A *slot* says where a step's entries and densities start. An *entry* says which row is alive, and
where its cells are. A cell holds a_t(s), the weight of one state in equation (2) of docs/method.md.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrscli.compiled import inline
from mrscli.lanes import LANES
from mrscli.series import Bools, Floats

Records = NDArray[Any]


def _struct_dtype(*names: str) -> np.dtype[Any]:
    """The fields are unsigned, which spares kernels numba's test for a negative index.

    Take care that no variable gets both a sum of them and a signed number: it would become a float.
    """
    return np.dtype([(name, np.uint32) for name in names], align=True)


ROW = _struct_dtype(
    "regime",  # The regime just seen; one past the last for the row before the first step.
    "first_age",  # The oldest regime's age in cell 0.
    "width",  # The number of cells.
    "home",  # Where the row starts in an array that has room for every state.
)
MOVE = _struct_dtype(
    "target",  # The row moved to.
    "landing",  # The cell there that receives this row's cell 0.
    "collapses",  # Whether that cell receives all the others too.
    "block",  # Which block of densities applies: an `ar1` regime's, or last, the memoryless.
    "position",  # Where in that block: at the age less one, or at the regime.
)
ENTRY = _struct_dtype(
    "row",
    "at",  # Where its cells start.
    "length",  # How many they are. Zeros pad the last vector.
)
SLOT = _struct_dtype(
    "first_entry",
    "densities",  # Where they start: a block for each counted regime, and then one for the rest.
    "stride",  # The length of a block.
)


class Shape(NamedTuple):
    """All that the layout of states depends on."""

    n_regimes: int
    counted: tuple[int, ...]  # The `ar1` regimes, whose ages are part of the state.
    oldest_age: int  # D
    gaps: bool  # Whether some steps are missing.

    def estimate(self) -> tuple[int, int]:
        """Return about how many rows and cells there are, without listing them."""
        k = len(self.counted)
        if k < 2:
            return self.n_regimes + 1, (self.n_regimes + 1) * self.oldest_age
        unseen = self.n_regimes - (0 if self.gaps else k)  # Ways for no age to be 1.
        sizes = [math.comb(self.oldest_age + 1, n) for n in (k - 2, k - 1, k)]
        orders = math.factorial(k)
        return orders * (sizes[0] + unseen * sizes[1]), orders * (sizes[1] + unseen * sizes[2])


class States(NamedTuple):
    rows: Records  # (n_rows,); row 0 is the start.
    moves: Records  # (2 * n_rows * n_regimes,): by missing or not, then row, then next regime.
    size: int  # Room for every row, each padded so that whole vectors can run over its end.


class Inputs(NamedTuple):
    """A model applied to a series."""

    missing: Bools  # (T,)
    log_density: Floats  # (T + padding, M); 0 when missing; the highest PEAK for counted regimes.
    transition: Floats  # (T or 1, M + 1, M), into step t; the last row is the initial law.
    laws: Floats  # (k, 4, D + padding), by age less one: see `write_laws`.
    # (k, channels, T + padding): what each counted regime sees and then its regressors, centred
    # and newest first, so that rising ages are rising addresses.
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


class _Row(NamedTuple):
    regime: int
    order: tuple[int, ...]  # The counted regimes, most recently seen first.
    ages: tuple[int, ...]  # The ages of all but the last of them.


@lru_cache(maxsize=8)
def lay_out(shape: Shape) -> States:
    """List the rows that can be reached from the start, and every move out of each."""
    k = len(shape.counted)
    found = [_Row(shape.n_regimes, shape.counted, (shape.oldest_age,) * max(k - 1, 0))]
    numbers = {found[0]: 0}
    moves: tuple[list[tuple[int, ...]], ...] = ([], [])
    for row in found:  # The list grows as new rows are reached.
        for missing in range(1 + shape.gaps):
            for regime in range(shape.n_regimes):
                target, *rest = _move(shape, row, regime, seen=not missing)
                if target not in numbers:
                    numbers[target] = len(found)
                    found.append(target)
                moves[missing].append((numbers[target], *rest))

    rows = np.zeros(len(found), ROW)
    rows["regime"] = [row.regime for row in found]
    rows["first_age"] = [_first_age(shape, row) for row in found]
    rows["width"] = shape.oldest_age + 1 - rows["first_age"]
    room = (rows["width"] // LANES + 2) * LANES
    rows["home"] = np.cumsum(room) - room
    return States(rows, np.array(moves[0] + moves[1], MOVE), int(room.sum()))


def _first_age(shape: Shape, row: _Row) -> int:
    if row.regime == shape.n_regimes:
        return shape.oldest_age  # Never seen is the same as forgotten.
    if row.ages:
        return min(row.ages[-1] + 1, shape.oldest_age)
    return 1 if row.regime in shape.counted else min(2, shape.oldest_age)


def _move(shape: Shape, row: _Row, regime: int, seen: bool) -> tuple[_Row, int, bool, int, int]:
    """Return the fields of MOVE for one step from `row` into `regime`."""
    k = len(shape.counted)
    if k == 0:
        return _Row(regime, (), ()), 0, False, k, regime
    ages = dict(zip(row.order, (*row.ages, _first_age(shape, row)), strict=True))
    later = {other: age + 1 for other, age in ages.items()}
    block = k
    position = regime
    collapses = False
    if seen and regime in ages:
        block = shape.counted.index(regime)
        position = ages[regime] - 1
        collapses = regime == row.order[-1]
        later = {regime: 1} | {other: age for other, age in later.items() if other != regime}
    *younger, oldest = later.values()
    target = _Row(regime, tuple(later), tuple(min(age, shape.oldest_age) for age in younger))
    # An age past `oldest_age` lands one cell beyond the row, and the kernels fold it back.
    return target, oldest - _first_age(shape, target), collapses, block, position
