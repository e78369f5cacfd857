"""The arrays that kernels read and write: T steps, M regimes, k of them counted, oldest_age D."""

from typing import NamedTuple

from mrscli.aliases import Bools, Floats
from mrscli.inference.states import Records, record

ENTRY = record("row", "at", "length")
"""A row that is alive: where its cells are on the tape, and how many. Zeros pad the last vector."""

SLOT = record("first_entry", "densities", "stride")
"""A step: its first entry, where its densities are on the tape, and the length of their blocks."""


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
    cells: Floats  # Each step's densities, then its rows.
    totals: Floats  # By slot: divide its cells by this for filtered probabilities.
    scales: Floats  # By slot: the log of what its densities were divided by.


class Scratch(NamedTuple):
    """Where the forward pass gathers the next state. All zero between steps."""

    cells: Floats  # By each row's home.
    lengths: Records  # By row.
