"""The E-step: one forward and one backward pass."""

import math
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.inference.backward import Sums, backward
from mrscli.inference.sweep import Stretch, Sweep
from mrscli.model.families.ar1 import LaggedSums
from mrscli.model.observations import Observations

LOOK_AHEAD = 256
ROUNDING = 1e-14
_NO_LAGGED_SUMS = np.zeros((0,) * 5)


class Expectation(NamedTuple):
    loglik: float
    smoothed: Floats  # (T, M)
    moves: Floats  # (T or 1, M + 1, M): expected transitions into each step, or in all.
    matrices: Floats  # Their chances, as in `Inputs`, until the sweep takes other values.
    lagged: dict[int, LaggedSums]  # By counted regime.
    series: Observations

    @property
    def first(self) -> Floats:
        """The smoothed law of the first step."""
        first: Floats = self.moves[0, -1]
        return first

    @property
    def counts(self) -> Floats:
        """The expected number of observed steps in each regime."""
        counts: Floats = self.series.presence.dot(self.smoothed)
        return counts

    def weights(self, regime: int) -> Floats:
        """Return a regime's smoothed probabilities, with 0 at missing steps."""
        return self.smoothed[:, regime] * self.series.presence


def expect(sweep: Sweep, *, lagged: bool = True, bar: float = -math.inf) -> Expectation:
    """Smooth the loaded model. Without `lagged`, skip the sums that only EM needs.

    If the log-likelihood is under the `bar`, all else may be left at zero.
    """
    smoother = _Smoother(sweep, lagged)
    if sweep.is_whole:
        smoother.replay(bar)
    elif not (sweep.forgets and smoother.look_ahead()):
        sweep.forgets = False
        smoother = _Smoother(sweep, lagged)
        smoother.replay(bar)
    sums = smoother.sums

    by_regime = {}
    for block, j in enumerate(sweep.shape.counted if lagged else ()):
        beta = sweep.betas[block]
        used = 1 + beta.size
        own = sums.lagged[block, :used, :used, :, : sweep.shape.oldest_age].copy()
        by_regime[j] = LaggedSums(own, sweep.centres[block, :used].copy(), beta)
    return Expectation(
        sweep.loglik, sums.smoothed, sums.moves, sweep.inputs.transition, by_regime, sweep.series
    )


def _empty_sums(sweep: Sweep, lagged: bool) -> Sums:
    sweep.lagged.fill(0.0)
    lagged_sums = sweep.lagged if lagged else _NO_LAGGED_SUMS
    return Sums(
        np.zeros(sweep.filtered.shape), np.zeros(sweep.inputs.transition.shape), lagged_sums
    )


class _Smoother:
    """Two ways to smooth a series that may not fit on the tape."""

    def __init__(self, sweep: Sweep, lagged: bool) -> None:
        self.sweep = sweep
        self.neighbours = sweep.neighbours
        self.sums = _empty_sums(sweep, lagged)

    def replay(self, bar: float) -> None:
        """Filter to the end, then smooth each stretch after filtering it a second time."""
        for stretch in self.sweep.backwards():
            if self.sweep.loglik < bar:
                return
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
