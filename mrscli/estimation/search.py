"""The search for the highest maximum: many rough runs of EM, of which few need finishing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mrscli.aliases import Progress
from mrscli.estimation.degeneracy import faults
from mrscli.estimation.em import Run, run_em
from mrscli.estimation.em_like import run_em_like
from mrscli.estimation.starts import hop_from, start_from
from mrscli.inference.budget import bytes_allowed, bytes_needed, check_size
from mrscli.inference.sweep import SHORT_MEMORY, ImpossibleStepError, shape_of
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import random_stream
from mrscli.options.modelling import FitOptions
from mrscli.threads import side_by_side

Item = TypeVar("Item")

SAME_MAXIMUM = 1e-3
TIE = 1e-6
ROUGH_TOL = 1e-3
ROUGH_MEMORY = 8
"""With two `ar1` regimes, a pass costs about the square of the memory."""
HEADING_FOR = 0.01
"""Rough runs this close in log-likelihood, and within a step in each regime's count, are one."""
HOPELESS = 20.0
MOST_ROUNDS = 3
WORTH_THREADS = 10_000
"""Steps times rows. A shorter pass is mostly Python, in which threads must take turns."""


class Search:
    """No result depends on the threads: each stage ends before the next looks at it."""

    def __init__(self, model: Model, series: Observations, options: FitOptions, jobs: int) -> None:
        self.model = model
        self.series = series
        self.options = options
        self.first = start_from(model, series, None)
        shape = shape_of(self.first, series)
        check_size(shape, len(series), model.name)
        self.threads = min(
            jobs, options.starts, bytes_allowed() // bytes_needed(shape, len(series))
        )
        if len(series) * shape.estimate()[0] < WORTH_THREADS:
            self.threads = 1
        self.is_exact = options.method == "em" or not model.counted
        self.rough_memory = ROUGH_MEMORY if len(model.counted) > 1 else SHORT_MEMORY
        memory = len(series) if isinstance(model.memory, str) else model.memory
        self.is_shortened = self.is_exact and bool(model.counted) and memory > self.rough_memory
        self.finished: list[tuple[Run, Run]] = []  # Rough runs, each with where it ended.
        self.error: ImpossibleStepError | None = None

    def best(self, may_hop: bool, progress: Progress | None) -> tuple[Run, int]:
        """Return the best run, and how many starts led to it."""
        rough = []
        for done, run in enumerate(self._map(self._start, range(self.options.starts)), 1):
            rough.append(run)
            if progress:
                progress(done, self.options.starts)
        runs = [run for run in rough[:1] if run]
        self.finished = [(run, run) for run in runs]
        runs += self._finish([run for run in rough[1:] if run])
        if not runs:
            raise self.error or AssertionError("a start ends in a run or an error")
        best = self._highest(runs)
        if may_hop and self.is_exact and self.options.starts > 1:
            best = self._start_again_while_degenerate(best)
            if self._is_rugged(runs, best):
                best = self._hop(best)
        return best, max(_count_at(runs, best), 1)

    def _start_again_while_degenerate(self, best: Run) -> Run:
        """On a short series, every start may collapse though there is a sound maximum."""
        starts = self.options.starts
        for turn in range(1, MOST_ROUNDS + 1):
            if self._is_sound(best):
                break
            numbers = range(turn * starts, (turn + 1) * starts)
            rough = [run for run in self._map(self._start, numbers) if run]
            best = self._highest([best, *(run for run in self._finish(rough) if run.converged)])
        return best

    def _is_sound(self, run: Run) -> bool:
        return not faults(run.model, self.series, run.counts)

    def _is_rugged(self, runs: Sequence[Run], best: Run) -> bool:
        """Two bases can share the days in many ways, even where all the starts agree on one."""
        bases = sum(isinstance(regime, Autoregression) for regime in self.model.regimes)
        return best.converged and (bases > 1 or _count_at(runs, best) < len(runs))

    def _hop(self, best: Run) -> Run:
        """Start again from around the best values, for as long as that finds better."""
        hops = self.options.starts * (1 if self.model.counted else 2)  # Those without are cheap.
        for turn in range(MOST_ROUNDS):
            streams = [random_stream(self.options.seed, "hop", turn, n) for n in range(hops)]
            starts = [hop_from(best.model, self.model, self.series, rng) for rng in streams]
            rough = [run for run in self._map(self._rough, starts) if run]
            found = self._highest([best, *(run for run in self._finish(rough) if run.converged)])
            if abs(found.loglik - best.loglik) < SAME_MAXIMUM:
                break
            best = found
        return best

    def _start(self, number: int) -> Run | None:
        if number == 0:
            return self._run(self.first, self.options)
        rng = random_stream(self.options.seed, "start", number)
        return self._rough(start_from(self.model, self.series, rng))

    def _rough(self, start: Model) -> Run | None:
        if not self.is_exact:
            return self._run(start, self.options)
        start = replace(start, memory=self.rough_memory) if self.is_shortened else start
        return self._run(start, replace(self.options, tol=max(self.options.tol, ROUGH_TOL)))

    def _finish(self, rough: Sequence[Run]) -> list[Run]:
        """Return where each rough run ends. Of those heading for one maximum, only one goes on."""
        if not (self.is_exact and rough):
            return list(rough)
        known = [run for run, _ in self.finished]
        rivals = rough if self.is_shortened else [*known, *rough]  # Only equal memories compare.
        bar = self._highest(rivals).loglik - HOPELESS
        distinct: list[Run] = []
        for run in rough:
            if run.loglik > bar and not any(_are_alike(run, other) for other in known + distinct):
                distinct.append(run)
        ends = zip(distinct, self._map(self._carry_on, distinct), strict=True)
        self.finished += [(run, end) for run, end in ends if end]
        return [
            next((end for other, end in self.finished if _are_alike(run, other)), _abandoned(run))
            for run in rough
        ]

    def _carry_on(self, rough: Run) -> Run | None:
        left = self.options.max_iter - rough.iterations
        if not self.is_shortened and (left == 0 or self.options.tol >= ROUGH_TOL):
            return replace(rough, converged=rough.converged and self.options.tol >= ROUGH_TOL)
        start = replace(rough.model, memory=self.model.memory)
        if self.is_shortened:  # Its past is that of another model, and does not count.
            return self._run(start, self.options)
        end = self._run(start, replace(self.options, max_iter=left))
        return end and replace(
            end,
            history=rough.history + end.history[1:],
            iterations=rough.iterations + end.iterations,
        )

    def _run(self, start: Model, options: FitOptions) -> Run | None:
        method = run_em if self.is_exact else run_em_like
        try:
            return method(start, self.series, options, self.model.initial == "estimate")
        except ImpossibleStepError as error:
            self.error = self.error if start is not self.first and self.error else error
            return None

    def _highest(self, runs: Sequence[Run]) -> Run:
        """A degenerate run never beats a sound one. Of equals, the first that converged wins."""
        if len(runs) == 1:
            return runs[0]
        scored = [run for run in runs if run.loglik > -np.inf] or runs
        sound = list(filter(self._is_sound, scored)) or scored
        highest = max(run.loglik for run in sound)
        return max(
            (run for run in sound if run.loglik >= highest - TIE), key=lambda run: run.converged
        )

    def _map(
        self, work: Callable[[Item], Run | None], items: Sequence[Item]
    ) -> Iterator[Run | None]:
        return side_by_side(work, items, self.threads)


def _are_alike(one: Run, other: Run) -> bool:
    if abs(one.loglik - other.loglik) > HEADING_FOR:
        return False
    return bool(np.abs(np.sort(one.counts) - np.sort(other.counts)).max() < 1)


def _abandoned(run: Run) -> Run:
    return replace(run, history=(-np.inf,), converged=False)


def _count_at(runs: Sequence[Run], best: Run) -> int:
    return sum(abs(run.loglik - best.loglik) < SAME_MAXIMUM for run in runs)
