"""Running the kernels over a whole series in bounded memory, and the E-step that this gives."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mrscli.errors import Message, ModelError, Option
from mrscli.inference.forward_backward import Neighbours, Sums, backward, forward, tape_loglik
from mrscli.inference.tape import ENTRY, SLOT, Inputs, Records, Scratch, Shape, Tape, lay_out
from mrscli.lanes import LANES, empty, zeros
from mrscli.model.autoregression import BETA, OWN, PEAK, LaggedSums, write_laws
from mrscli.model.model import Model, Values, write_matrices
from mrscli.model.observations import Observations
from mrscli.model.regime import Regime
from mrscli.series import Floats

WHOLE_TAPE = 2**22
"""A series whose every state fits in this many cells stays on one tape."""
SHORT_TAPE = 2**19
"""Otherwise the tape is about this long, to stay in the processor's cache."""
SHORT_MEMORY = 64
"""A longer memory is cut at the age beyond which no digit would change."""
LOOK_AHEAD = 256
ROUNDING = 1e-14
"""Two stretches agree if their state probabilities differ by less than this in all."""
MOST_BYTES = 4 * 2**30
BYTES_A_MOVE = 400  # While the moves are listed in Python.


class ImpossibleStepError(ModelError):
    """No regime that the chain can reach gives a step any density."""


class _Checkpoint(NamedTuple):
    entries: Records
    cells: Floats
    total: float


class Stretch(NamedTuple):
    """Steps that are on the tape together, and the state from which to put them there again."""

    start: int
    handover: int  # Where the next stretch starts.
    stop: int
    before: _Checkpoint


_START = _Checkpoint(np.array([(0, 0, 1)], ENTRY), np.eye(1, LANES)[0], 1.0)


class Sweep:
    """The buffers for passes over one series, kept from one model's values to the next."""

    def __init__(self, series: Observations) -> None:
        self.series = series
        self.shape = Shape(0, (), 0, False)
        self.loglik = math.nan
        self.may_look_ahead = True  # Until a look-ahead has fallen short.

    def load(self, model: Model) -> Self:
        """Take a model whose shifts and centres are resolved."""
        self.model = model
        self._drivers = model.centred_drivers(self.series)
        self._is_running = [regime.clock == "running" for regime in model.counted.values()]
        self._is_memory_cut = bool(model.counted) and _memory_of(model, self.series) > SHORT_MEMORY
        self._lay_out(model)
        self._write_inputs(Values(model), model.regimes)
        return self

    def revalue(self, values: Values) -> None:
        """Take other values for the model that is loaded."""
        if self._is_memory_cut:
            self._lay_out(values.model())
        regimes = [  # A counted regime is read from its vector, and needs no copy.
            regime if j in self.shape.counted else regime.with_vector(values.regimes[j])
            for j, regime in enumerate(self.model.regimes)
        ]
        self._write_inputs(values, regimes)

    def forwards(self, maximise: bool = False, overlap: int = 0) -> Iterator[Stretch]:
        """Filter the series, yielding each stretch while it is on the tape. Sets `loglik`.

        Each stretch starts up to `overlap` steps before the end of the one before it.
        """
        start = 0
        state = _START
        logliks = []
        steps = len(self.series)
        while start < steps:
            stop = self._run(state, start, steps, maximise)
            handover = stop if stop == steps else max(stop - overlap, (start + stop + 1) // 2)
            logliks.append(tape_loglik(self.tape, handover - start))
            yield Stretch(start, handover, stop, state)
            if handover < steps:
                state = self._checkpoint(handover - start)
            start = handover
        self.loglik = math.fsum(logliks)

    def backwards(self, maximise: bool = False) -> Iterator[Stretch]:
        """Filter the series, then yield its stretches last first, each put on the tape again."""
        *earlier, last = self.forwards(maximise)
        yield last
        for stretch in reversed(earlier):
            self._run(stretch.before, stretch.start, stretch.stop, maximise)
            yield stretch

    def _run(self, state: _Checkpoint, start: int, stop: int, maximise: bool) -> int:
        tape = self.tape
        tape.entries[: state.entries.size] = state.entries
        tape.cells[: state.cells.size] = state.cells
        tape.slots["first_entry"][:2] = (0, state.entries.size)
        tape.totals[0] = state.total
        stop, possible = forward(
            self.states, self.inputs, tape, self.scratch, self.filtered, start, stop, maximise
        )
        if not possible:
            raise ImpossibleStepError(
                f"no regime of model {self.model.name!r} can explain "
                f"{self.series.name_step(stop)}; check its shifts, its `initial` and the "
                "zeros in its transition, or add an ar1 or normal regime"
            )
        return stop

    def _checkpoint(self, slot: int) -> _Checkpoint:
        entries = self.entries_at(slot).copy()
        low, high = entries["at"][0], entries["at"][-1] + entries["length"][-1]
        entries["at"] -= low
        return _Checkpoint(
            entries, self.tape.cells[low : high + LANES].copy(), self.tape.totals[slot]
        )

    def entries_at(self, slot: int) -> Records:
        first, end = self.tape.slots["first_entry"][slot : slot + 2]
        return self.tape.entries[first:end]

    def _lay_out(self, model: Model) -> None:
        """Allocate the buffers, unless those that are there have the right shape."""
        shape = shape_of(model, self.series)
        if shape == self.shape:
            return
        steps = len(self.series)
        check_size(shape, steps, model.name)
        k = len(shape.counted)
        size = shape.n_regimes
        self.shape = shape
        self.states = lay_out(shape)
        width = (shape.oldest_age // LANES + 2) * LANES
        channels = 1 + max((len(r.regressors) for r in self.model.counted.values()), default=0)
        self.inputs = Inputs(
            missing=self.series.missing if shape.gaps else np.zeros(steps, bool),
            log_density=np.empty((steps + LANES, size)),
            transition=zeros(steps if self.model.drivers else 1, size + 1, size),
            laws=zeros(k, 4, width),
            history=zeros(k, channels, steps + width + LANES),
        )
        self.inputs.log_density[steps:] = 0.0
        self.centres = np.zeros((k, channels))
        self.betas = [np.empty(0)] * k
        for block, regime in enumerate(self.model.counted.values()):
            self._write_history(block, 0, self.series.values)
            for channel, name in enumerate(regime.regressors, 1):
                self._write_history(block, channel, self.series.covariates[name])
        # Channel 0 changes with the regressors' coefficients, and these keep the series itself.
        self._series_history = self.inputs.history[:, 0].copy()
        self._series_centres = self.centres[:, 0].tolist()
        self.filtered = np.empty((steps, size))

        n_rows = self.states.rows.size
        step_room = self.states.size + k * width + size + LANES
        cells = step_room * (steps + 2)
        self.is_whole = cells <= WHOLE_TAPE
        if not self.is_whole:
            cells = max(SHORT_TAPE, step_room * (math.isqrt(steps) + 2))
        slots = min(steps, cells // (2 * LANES)) + 2
        entries = min(cells // LANES, slots * n_rows) + n_rows
        self.tape = Tape(
            np.empty(slots, SLOT),
            np.empty(entries, ENTRY),
            empty(cells + LANES),  # Spiky prices use little of it, and zeroing it all is slow.
            np.empty(slots),
            np.empty(slots),
        )
        self.scratch = Scratch(zeros(self.states.size), np.zeros(n_rows, np.int64))
        row_steps = np.empty((2, n_rows), np.int64)
        self.neighbours = Neighbours(
            zeros(2, self.states.size), row_steps, zeros(k * width + LANES)
        )
        self.lagged = zeros(k, channels, channels, 6, width)

    def _write_inputs(self, values: Values, regimes: Sequence[Regime]) -> None:
        transition = self.inputs.transition
        write_matrices(values.transition, self._drivers, values.effects, transition)
        transition[0, -1] = values.initial_law()

        log_density = self.inputs.log_density[: self.series.values.size]
        for j, (regime, own) in enumerate(zip(regimes, values.regimes, strict=True)):
            if j in self.shape.counted:
                log_density[:, j] = self._load_counted(self.shape.counted.index(j), own)
            else:
                log_density[:, j] = regime.log_density(self.series)
        if self.series.has_gaps:
            log_density[self.series.steps_missing] = 0.0

    def _load_counted(self, block: int, vector: Floats) -> float:
        """Write one counted regime's history and laws. Return its highest log density."""
        alpha, phi, sigma2 = vector[OWN].tolist()
        beta = self.betas[block] = vector[BETA].copy()
        if beta.size:
            channels = slice(1, 1 + beta.size)
            history = self.inputs.history[block]
            history[0] = self._series_history[block] - beta.dot(history[channels])
            explained = beta.dot(self.centres[block, channels])
            self.centres[block, 0] = self._series_centres[block] - explained

        level = alpha - float(self.centres[block, 0]) * (1 - phi)
        laws = self.inputs.laws[block]
        write_laws(level, phi, sigma2, self._is_running[block], self.shape.oldest_age, laws)
        return float(laws[PEAK, 0])

    def _write_history(self, block: int, channel: int, values: Floats) -> None:
        seen = values[self.series.steps_seen] if self.shape.gaps else values
        # Centred so that sums of squares keep their digits. The middle of a few is good enough.
        few = np.sort(seen[:: 1 + seen.size // 200])
        centre = few[few.size // 2] if few.size else 0.0
        history = self.inputs.history[block, channel, : values.size][::-1]
        np.subtract(values, centre, out=history)
        if self.shape.gaps:
            history[self.series.missing] = 0.0
        self.centres[block, channel] = centre


class Expectation(NamedTuple):
    """What the E-step gives."""

    loglik: float
    smoothed: Floats  # (T, M)
    moves: Floats  # (T or 1, M + 1, M): expected transitions into each step, or in all.
    matrices: Floats  # `Inputs.transition`, which the sweep's next values overwrite.
    lagged: dict[int, LaggedSums]  # By counted regime.
    series: Observations

    @property
    def first(self) -> Floats:
        """The smoothed distribution of the first regime."""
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
    elif not (sweep.may_look_ahead and smoother.look_ahead()):
        sweep.may_look_ahead = False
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


class _Smoother:
    """Two ways to smooth a series that may not fit on the tape."""

    def __init__(self, sweep: Sweep, lagged: bool) -> None:
        self.sweep = sweep
        sweep.lagged.fill(0.0)
        smoothed = np.zeros(sweep.filtered.shape)
        moves = np.zeros(sweep.inputs.transition.shape)
        self.sums = Sums(smoothed, moves, sweep.lagged if lagged else sweep.lagged[:0])

    def replay(self, bar: float) -> None:
        """Filter to the end, then smooth each stretch after filtering it a second time."""
        for stretch in self.sweep.backwards():
            if self.sweep.loglik < bar:
                return
            self._back(stretch, stretch.start, stretch.stop, stretch.stop == len(self.sweep.series))

    def look_ahead(self) -> bool:
        """Smooth each stretch as it is filtered, as if the series ended LOOK_AHEAD steps later.

        The next stretch, which sees further, checks the state probabilities where the two meet. An
        error can only shrink on its way back, so if all agree the result is exact. Say if they do.
        On long series, a fit by `replay` alone takes 1.7 times as long.
        """
        assumed = None
        for stretch in self.sweep.forwards(overlap=LOOK_AHEAD):
            start, handover, stop, _ = stretch
            assuming = None
            if handover < stop:
                self._back(stretch, handover, stop, afresh=True, adding=False)
                assuming = self._state_probabilities(stretch, handover)
            elif stop < len(self.sweep.series):
                return False
            self._back(stretch, start, handover, afresh=handover == stop)
            if assumed is not None:
                difference = np.abs(self._state_probabilities(stretch, start) - assumed).sum()
                if not difference < ROUNDING:
                    return False
            assumed = assuming
        return True

    def _back(
        self, stretch: Stretch, start: int, stop: int, afresh: bool, adding: bool = True
    ) -> None:
        sweep = self.sweep
        arrays = sweep.states, sweep.inputs, sweep.tape, sweep.neighbours, self.sums
        backward(*arrays, stretch.start, start, stop, afresh, adding)

    def _state_probabilities(self, stretch: Stretch, step: int) -> Floats:
        """Return the smoothed probability of each living state just before `step`."""
        cells = self.sweep.tape.cells
        homes = self.sweep.states.rows["home"]
        factors = self.sweep.neighbours.factors[step & 1]
        steps = self.sweep.neighbours.steps[step & 1]
        by_row = []
        for row, at, length in self.sweep.entries_at(step - stretch.start).tolist():
            smoothed = cells[at : at + length] * factors[homes[row] : homes[row] + length]
            by_row.append(smoothed * (steps[row] == step))
        weights = np.concatenate(by_row)
        return np.asarray(weights / weights.sum())


def shape_of(model: Model, series: Observations) -> Shape:
    """Return the layout to use, with a long memory cut to what the model's values need."""
    oldest_age = _memory_of(model, series)
    if not model.counted:
        oldest_age = 1
    elif oldest_age > SHORT_MEMORY:
        needed = 0.0
        for regime in model.counted.values():
            extent = series.extent + abs(regime.mean() - series.centre)
            extent += np.abs(regime.offset(series)).max()
            needed = max(needed, regime.age_forgotten(extent))
        if needed < oldest_age:  # Rounded up, so that the layout seldom changes during a fit.
            oldest_age = min(oldest_age, max(SHORT_MEMORY, 2 ** math.ceil(math.log2(needed))))
    gaps = bool(model.counted) and series.has_gaps
    return Shape(len(model.regimes), tuple(model.counted), oldest_age, gaps)


def _memory_of(model: Model, series: Observations) -> int:
    return len(series) if isinstance(model.memory, str) else min(model.memory, len(series))


def bytes_needed(shape: Shape, steps: int) -> int:
    """Estimate the tape and its checkpoints, each about sqrt(steps) states, and the layout."""
    rows, cells = shape.estimate()
    copies = 3 * math.isqrt(steps) + 5
    moves = rows * shape.n_regimes * (1 + shape.gaps)
    return 8 * (cells + 12 * rows) * copies + BYTES_A_MOVE * moves


@cache
def bytes_allowed() -> int:
    """Return MOST_BYTES, or half of the machine's or the container's memory if that is less."""
    sizes = [MOST_BYTES]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) // 2)
    return min(sizes)


def check_size(shape: Shape, steps: int, name: str) -> None:
    needed = bytes_needed(shape, steps)
    allowed = bytes_allowed()
    if needed <= allowed:
        return
    fits = bisect_right(
        range(1, shape.oldest_age),
        allowed,
        key=lambda age: bytes_needed(shape._replace(oldest_age=age), steps),
    )
    way_out = Message(Option("memory", fits), " would fit") if fits else "use fewer ar1 regimes"
    raise ModelError(
        f"model {name!r} has about {shape.estimate()[1]:.3g} states and needs about "
        f"{needed / 2**30:.3g} GiB, over the limit of {allowed / 2**30:.3g} GiB; ",
        way_out,
    )
