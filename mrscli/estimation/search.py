"""The search for the highest maximum: many rough runs of EM, of which few need finishing.

A start's values are estimates from a rough split of the steps among the regimes. A *hop* is a new
start near the best maximum so far.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mrscli.estimation.degeneracy import faults
from mrscli.estimation.em import Run, run_em, run_em_like
from mrscli.inference.sweep import (
    SHORT_MEMORY,
    ImpossibleStepError,
    bytes_allowed,
    bytes_needed,
    check_size,
    shape_of,
)
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model, as_matrix
from mrscli.model.observations import Observations
from mrscli.model.regime import Regime, Shifted
from mrscli.model.simulation import random_stream
from mrscli.options.modelling import FitOptions
from mrscli.parallel import side_by_side
from mrscli.series import Floats, Ints, Progress

SAME_MAXIMUM = 1e-3
TIE = 1e-6
ROUGH_TOL = 1e-3
ROUGH_MEMORY = 8
"""With two `ar1` regimes, a pass costs about the square of the memory."""
HEADING_FOR = 0.01
"""Rough runs this close in log-likelihood, and within a step in each regime's count, are one."""
LONG_SERIES = 10_000
"""Beyond so many steps, those two margins grow with the length, as rough runs' differences do.
Otherwise nearly every start on a year of five-minute prices would be finished by itself."""
HOPELESS = 20.0
"""A rough run this far below the best log-likelihood is not finished."""
MOST_ROUNDS = 3
WORTH_THREADS = 10_000
"""A pass of fewer steps times rows is mostly Python, in which threads must take turns."""
BLUR = 0.02
"""Every regime keeps this much weight on the steps that the split gave to others."""
HOP_SD = 1.4
"""A hop's standard deviation, on each parameter's unbounded scale, such as a variance's log."""
HOP_MIXING = 0.25


class Search:
    """No result depends on the threads: each stage ends before the next looks at it."""

    def __init__(self, model: Model, series: Observations, options: FitOptions, jobs: int) -> None:
        self.model = model
        self.series = series
        self.options = options
        self.first = _start_from(model, series, None)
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
        self.slack = max(1.0, len(series) / LONG_SERIES)
        self.finished: list[tuple[Run, Run]] = []  # Rough runs, each with where it ended.
        self.error: ImpossibleStepError | None = None

    def best(self, may_hop: bool, progress: Progress | None) -> tuple[Run, int]:
        """Return the best run, and how many starts led to it."""
        rough = []
        numbers = range(self.options.starts)
        for done, run in enumerate(side_by_side(self._start, numbers, self.threads), 1):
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
            best = self._best_of(best, side_by_side(self._start, numbers, self.threads))
        return best

    def _is_sound(self, run: Run) -> bool:
        return not faults(run.model, self.series, run.counts)

    def _is_rugged(self, runs: Sequence[Run], best: Run) -> bool:
        """Say if hops may pay: the starts differ, or two bases can share the days in many ways."""
        bases = sum(isinstance(regime, Autoregression) for regime in self.model.regimes)
        return best.converged and (bases > 1 or _count_at(runs, best) < len(runs))

    def _hop(self, best: Run) -> Run:
        """Start again from around the best values, for as long as that finds better."""
        hops = self.options.starts * (1 if self.model.counted else 2)  # Cheap without `ar1`.
        for turn in range(MOST_ROUNDS):
            streams = [random_stream(self.options.seed, "hop", turn, n) for n in range(hops)]
            starts = [_hop_from(best.model, self.model, self.series, rng) for rng in streams]
            found = self._best_of(best, side_by_side(self._rough, starts, self.threads))
            if abs(found.loglik - best.loglik) < SAME_MAXIMUM:
                break
            best = found
        return best

    def _best_of(self, best: Run, rough: Iterable[Run | None]) -> Run:
        """Finish more rough runs, and return the highest of `best` and those that converge."""
        ends = self._finish([run for run in rough if run])
        return self._highest([best, *(run for run in ends if run.converged)])

    def _start(self, number: int) -> Run | None:
        if number == 0:
            return self._run(self.first, self.options)
        rng = random_stream(self.options.seed, "start", number)
        return self._rough(_start_from(self.model, self.series, rng))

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
            is_new = not any(self._are_alike(run, other) for other in known + distinct)
            if run.loglik > bar and is_new:
                distinct.append(run)
        ends = zip(distinct, side_by_side(self._carry_on, distinct, self.threads), strict=True)
        self.finished += [(run, end) for run, end in ends if end]
        return list(map(self._end_of, rough))

    def _end_of(self, rough: Run) -> Run:
        ends = (end for other, end in self.finished if self._are_alike(rough, other))
        return next(ends, _abandoned(rough))

    def _are_alike(self, one: Run, other: Run) -> bool:
        if abs(one.loglik - other.loglik) > HEADING_FOR * self.slack:
            return False
        return bool(np.abs(np.sort(one.counts) - np.sort(other.counts)).max() < self.slack)

    def _carry_on(self, rough: Run) -> Run | None:
        left = self.options.max_iter - rough.iterations
        is_fine_enough = self.options.tol >= ROUGH_TOL
        if not self.is_shortened and (left == 0 or is_fine_enough):
            return replace(rough, converged=rough.converged and is_fine_enough)
        start = replace(rough.model, memory=self.model.memory)
        if self.is_shortened:  # Its history was scored with a shorter memory, and is dropped.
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
            if start is self.first or self.error is None:  # Prefer the first start's error.
                self.error = error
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


def _abandoned(run: Run) -> Run:
    return replace(run, history=(-np.inf,), converged=False)


def _count_at(runs: Sequence[Run], best: Run) -> int:
    return sum(abs(run.loglik - best.loglik) < SAME_MAXIMUM for run in runs)


def _start_from(model: Model, series: Observations, rng: np.random.Generator | None) -> Model:
    """Fill in a model's values: from the data or, with `rng`, all free ones at random."""
    size = len(model.regimes)
    if rng is not None:
        model = forget_values(model)
    if model.initial == "estimate":
        model = replace(model, initial=(1 / size,) * size)
    if not model.unset() and rng is None:
        return model

    weights = _split(model, series, rng)
    if model.shared:  # They come first, since each regime's own values must suit them.
        filled = _with_regimes_filled(model, series, weights, rng)
        model = _with_shared_of(filled.with_shared_values(), model)
    model = _with_regimes_filled(model, series, weights, rng)
    transition = model.transition
    if transition is None or (rng is not None and "transition" not in model.fixed):
        moves = weights[:, :-1] @ weights[:, 1:].T + 1
        stay = np.full(size, 0.3) if rng is None else rng.uniform(0, 0.9, size)
        sticky = _by_row(moves) * (1 - stay[:, None]) + np.diag(stay)
        transition = as_matrix(_by_row(sticky * model.allowed))
    drivers = [
        replace(driver, effects=driver.effects or as_matrix(0.0 * model.free_effects(driver)))
        for driver in model.drivers
    ]
    return replace(model, transition=transition, drivers=tuple(drivers))


def _with_regimes_filled(
    model: Model, series: Observations, weights: Floats, rng: np.random.Generator | None
) -> Model:
    regimes = [_filled(r, series, w, rng) for r, w in zip(model.regimes, weights, strict=True)]
    return replace(model, regimes=tuple(regimes))


def _with_shared_of(source: Model, model: Model) -> Model:
    regimes = []
    for regime, other in zip(model.regimes, source.regimes, strict=True):
        shared = {name: value for name, value in other.values().items() if name in model.shared}
        regimes.append(replace(regime, **shared))
    return replace(model, regimes=tuple(regimes))


def _hop_from(best: Model, spec: Model, series: Observations, rng: np.random.Generator) -> Model:
    """Return values at random around a maximum, far enough away to fall towards another."""
    size = len(best.regimes)
    transition = best.transition
    if "transition" not in spec.fixed:
        moves = np.array(transition) + HOP_MIXING * rng.dirichlet(np.full(size, 0.5), size)
        transition = as_matrix(_by_row(moves * spec.allowed))
    initial = (1 / size,) * size if spec.initial == "estimate" else best.initial
    regimes = tuple(_shaken(regime, series, rng) for regime in best.regimes)
    moved = replace(best, regimes=regimes, transition=transition, initial=initial)
    return moved.with_shared_values()


def _shaken(regime: Regime, series: Observations, rng: np.random.Generator) -> Regime:
    values = {}
    for name, within in regime.ranges.items():
        if not isinstance(value := getattr(regime, name), tuple):
            unit = series.scale / 2 if within.in_series_units else 1.0
            values[name] = within.from_line(within.to_line(value) + rng.normal(0, HOP_SD * unit))
    shaken = regime.updated(series, **values)
    if isinstance(shaken, Autoregression):  # It is the mean that should stay near, not alpha.
        mean = regime.mean() + rng.normal(0, HOP_SD * math.sqrt(shaken.sigma2) / 2)
        shaken = shaken.updated(series, alpha=mean * (1 - shaken.slopes.sum()))
    return shaken


def warm_start(spec: Model, fitted: Model) -> Model:
    """Give `spec` the values of an earlier fit. Its shifts and centres are still to be resolved."""
    regimes = [
        replace(r, **old.free()) for r, old in zip(spec.regimes, fitted.regimes, strict=True)
    ]
    drivers = [
        replace(d, effects=old.effects) for d, old in zip(spec.drivers, fitted.drivers, strict=True)
    ]
    transition = fitted.transition
    if "transition" not in spec.fixed:  # EM is too slow to revive a move that has all but died.
        moves = np.array(transition) + 1e-4 * spec.allowed
        transition = as_matrix(_by_row(moves))
    return replace(spec, regimes=tuple(regimes), transition=transition, drivers=tuple(drivers))


def forget_values(model: Model) -> Model:
    """Unset the free values of regimes and drivers. The transition matrix stays, for its zeros."""

    def blank(regime: Regime) -> Regime:
        unset = {
            name: (np.nan,) * len(v) if isinstance(v, tuple) else np.nan
            for name, v in regime.free().items()
        }
        return replace(regime, **unset)  # type: ignore[arg-type]

    drivers = tuple(d if d.fixed else replace(d, effects=None) for d in model.drivers)
    return replace(model, regimes=tuple(map(blank, model.regimes)), drivers=drivers)


def _by_row(moves: Floats) -> Floats:
    return np.asarray(moves / moves.sum(axis=1, keepdims=True))


def _filled(
    regime: Regime, series: Observations, weights: Floats, rng: np.random.Generator | None
) -> Regime:
    if not (unset := regime.unset()):
        return regime
    if rng is not None and "phi" in unset and isinstance(regime, Autoregression):
        # From -0.2 to 0.98, and as often above 0.85 as below.
        slopes = (1 - 0.02 * 60 ** rng.random()) * np.eye(regime.slopes.size)[0]
        regime = regime.updated(series, phi=regime.as_phi(slopes))
    values = regime.estimate(series, weights)
    return regime.updated(series, **{name: values[name] for name in regime.unset()})


def _split(model: Model, series: Observations, rng: np.random.Generator | None) -> Floats:
    """Return weights of shape (M, T). Shifted regimes take tails; the others share what is left."""
    weights = np.zeros((len(model.regimes), len(series)))
    left = ~series.missing
    shifted = {j: regime for j, regime in enumerate(model.regimes) if isinstance(regime, Shifted)}
    central = [j for j in range(len(model.regimes)) if j not in shifted]

    for side in dict.fromkeys((regime.shift, regime.sign) for regime in shifted.values()):
        sharing = [j for j, other in shifted.items() if (other.shift, other.sign) == side]
        steps, y = shifted[sharing[0]].support(series)
        if rng is not None and rng.random() < 0.7:
            # Far from the days around it, not from the shift: a long spell may be the base's own.
            y = side[1] * _jumps(series)[steps]
        steps = steps[np.argsort(y, kind="stable")]
        left_to_others = 0.0
        if central:
            left_to_others = 0.5 if rng is None else rng.uniform(0, 0.9)
        tail = steps[int(steps.size * left_to_others) :]
        _deal(weights, tail, sharing, rng)
        left[tail] = False
    if central:
        steps = np.flatnonzero(left)
        if len(central) > 1:
            deviations = series.values[steps] - series.centre
            if model.has_zeros:  # Sizes span many powers of ten, so only their order is used.
                deviations = np.sort(deviations).searchsorted(deviations).astype(np.float64)
            differ_in_level = rng is None and model.regimes[central[0]].width in model.shared
            feature = deviations if differ_in_level else _feature(deviations, rng)
            steps = steps[np.argsort(feature, kind="stable")]
        _deal(weights, steps, central, rng)
    # Outliers would swamp a central regime's variance through even a little weight.
    weights[central] += BLUR * left
    weights += BLUR**4 * ~series.missing
    return weights


def _jumps(series: Observations) -> Floats:
    """Return how far each value stands above the mean of its two neighbours."""
    values = np.where(series.missing, series.centre, series.values)
    around = np.concatenate([values[:1], values, values[-1:]])
    return np.asarray(values - (around[:-2] + around[2:]) / 2)


def _deal(
    weights: Floats, steps: Ints, regimes: list[int], rng: np.random.Generator | None
) -> None:
    """Give each regime one band of `steps`, which are in order of some feature."""
    shares = np.ones(len(regimes)) if rng is None else rng.dirichlet(np.full(len(regimes), 2.0))
    cuts = (steps.size * shares.cumsum()[:-1] / shares.sum()).astype(int)
    order = regimes if rng is None else rng.permutation(regimes)
    for j, band in zip(order, np.split(steps, cuts), strict=True):
        weights[j, band] = 1.0


def _feature(deviations: Floats, rng: np.random.Generator | None) -> Floats:
    """Return what regimes may differ in: the local level, size or roughness, or just noise."""
    if not deviations.size:
        return deviations
    roughness = np.abs(np.diff(deviations, prepend=deviations[0]))
    if rng is None:
        feature = roughness
        window = 5
    else:
        noise = rng.random(deviations.size)
        feature = (deviations, np.abs(deviations), roughness, noise)[rng.integers(4)]
        window = int(rng.choice([1, 3, 9, 31]))
    return np.convolve(feature, np.ones(min(window, feature.size)), "same")
