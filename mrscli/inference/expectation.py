"""The E-step: one forward and one backward pass."""

from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.inference.backward import Future, Sums, backward
from mrscli.inference.lanes import LANES, zeros
from mrscli.inference.sweep import Sweep
from mrscli.model.families.ar1 import LaggedSums


class Expectation(NamedTuple):
    loglik: float
    smoothed: Floats  # (T, M)
    first: Floats  # (M,): the smoothed law of the first step.
    moves: Floats  # (T or 1, M, M): expected transitions into each step, or in all.
    lagged: dict[int, LaggedSums]  # By counted regime.


def expect(sweep: Sweep, *, lagged: bool = True) -> Expectation:
    """Smooth the loaded model. Without `lagged`, skip the sums that only EM needs."""
    states, inputs = sweep.states, sweep.inputs
    k, _, width = inputs.laws.shape
    channels = inputs.history.shape[1] if lagged else 0
    future = Future(
        zeros(2, states.size), np.full((2, states.rows.size), -1), zeros(k * width + LANES)
    )
    sums = Sums(
        np.zeros(sweep.filtered.shape),
        np.zeros(inputs.transition.shape),
        zeros(k, channels, channels, 6, width),
    )
    for stretch, afresh in sweep.backwards():
        backward(states, inputs, sweep.tape, future, sums, stretch.start, stretch.stop, afresh)

    by_regime = {}
    for block, (j, regime) in enumerate(sweep.model.counted.items() if lagged else ()):
        used = 1 + len(regime.regressors)
        own = sums.lagged[block, :used, :used, :, : sweep.shape.horizon]
        by_regime[j] = LaggedSums(own, sweep.centres[block, :used].copy(), regime.beta)
    return Expectation(
        sweep.loglik, sums.smoothed, sums.moves[0, -1], sums.moves[:, :-1], by_regime
    )
