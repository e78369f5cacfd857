"""The E-step: one forward and one backward pass."""

from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.inference.backward import Neighbours, Sums, backward
from mrscli.inference.lanes import LANES, zeros
from mrscli.inference.sweep import Stretch, Sweep
from mrscli.model.families.ar1 import LaggedSums

LOOK_AHEAD = 256
ROUNDING = 1e-14


class Expectation(NamedTuple):
    loglik: float
    smoothed: Floats  # (T, M)
    first: Floats  # (M,): the smoothed law of the first step.
    moves: Floats  # (T or 1, M, M): expected transitions into each step, or in all.
    lagged: dict[int, LaggedSums]  # By counted regime.


def expect(sweep: Sweep, *, lagged: bool = True) -> Expectation:
    """Smooth the loaded model. Without `lagged`, skip the sums that only EM needs."""
    smoother = _Smoother(sweep, lagged)
    if not (sweep.forgets and smoother.look_ahead()):
        sweep.forgets = False
        smoother = _Smoother(sweep, lagged)
        smoother.replay()
    sums = smoother.sums

    by_regime = {}
    for block, (j, regime) in enumerate(sweep.model.counted.items() if lagged else ()):
        used = 1 + len(regime.regressors)
        own = sums.lagged[block, :used, :used, :, : sweep.shape.oldest_age].copy()
        by_regime[j] = LaggedSums(own, sweep.centres[block, :used].copy(), regime.beta)
    return Expectation(
        sweep.loglik, sums.smoothed, sums.moves[0, -1], sums.moves[:, :-1], by_regime
    )


def backward_buffers(sweep: Sweep, lagged: bool) -> tuple[Neighbours, Sums]:
    states = sweep.states
    inputs = sweep.inputs
    k, _, width = inputs.laws.shape
    channels = inputs.history.shape[1] if lagged else 0
    steps = np.empty((2, states.rows.size), np.int64)
    neighbours = Neighbours(zeros(2, states.size), steps, zeros(k * width + LANES))
    lagged_sums = zeros(k, channels, channels, 6, width)
    sums = Sums(np.zeros(sweep.filtered.shape), np.zeros(inputs.transition.shape), lagged_sums)
    return neighbours, sums


class _Smoother:
    """Two ways to smooth a series that may not fit on the tape."""

    def __init__(self, sweep: Sweep, lagged: bool) -> None:
        self.sweep = sweep
        self.neighbours, self.sums = backward_buffers(sweep, lagged)

    def replay(self) -> None:
        """Filter to the end, then smooth each stretch after filtering it a second time."""
        for stretch in self.sweep.backwards():
            self._back(stretch, stretch.start, stretch.stop, stretch.stop == len(self.sweep.series))

    def look_ahead(self) -> bool:
        """Smooth each stretch as it is filtered, trusting that a little of the future says it all.

        The next stretch, which sees further, checks the law of the state where the two meet. An
        error there can only shrink on its way back, so if all agree, the result is exact.
        """
        assumed = None
        for stretch in self.sweep.forwards(overlap=LOOK_AHEAD):
            start, handover, stop, _ = stretch
            assuming = None
            if handover < stop:
                self._back(stretch, handover, stop, afresh=True, adding=False)
                assuming = self._state_law(stretch, handover)
            elif stop < len(self.sweep.series):
                return False
            self._back(stretch, start, handover, afresh=handover == stop)
            if assumed is not None:
                difference = np.abs(self._state_law(stretch, start) - assumed).sum()
                if not difference < ROUNDING:
                    return False
            assumed = assuming
        return True

    def _back(
        self, stretch: Stretch, start: int, stop: int, afresh: bool, adding: bool = True
    ) -> None:
        sweep = self.sweep
        backward(
            sweep.states,
            sweep.inputs,
            sweep.tape,
            self.neighbours,
            self.sums,
            stretch.start,
            start,
            stop,
            afresh,
            adding,
        )

    def _state_law(self, stretch: Stretch, step: int) -> Floats:
        """Return the smoothed probability of each living state just before `step`."""
        cells = self.sweep.tape.cells
        homes = self.sweep.states.rows["home"]
        factors = self.neighbours.factors[step & 1]
        steps = self.neighbours.steps[step & 1]
        by_row = []
        for row, at, length in self.sweep.entries_at(step - stretch.start).tolist():
            smoothed = cells[at : at + length] * factors[homes[row] : homes[row] + length]
            by_row.append(smoothed * (steps[row] == step))
        law = np.concatenate(by_row)
        return np.asarray(law / law.sum())
