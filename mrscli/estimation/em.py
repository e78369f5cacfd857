"""Exact EM from one start."""

import math
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.acceleration import Accelerator
from mrscli.estimation.chain import as_law, chain_loglik, refit_chain
from mrscli.estimation.parameters import Parameters
from mrscli.estimation.result import FitOptions
from mrscli.inference.expectation import Expectation, expect
from mrscli.inference.sweep import ImpossibleStepError, Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.regime import revised

NO_WEIGHT = 1e-9


@dataclass(frozen=True)
class Run:
    """Where one start ended."""

    model: Model
    history: tuple[float, ...]  # The exact log-likelihood at the start and after each iteration.
    counts: Floats  # The expected number of observed steps in each regime.
    converged: bool
    iterations: int
    passes: int  # Over the data, extrapolations that were turned down included.

    @property
    def loglik(self) -> float:
        return self.history[-1]


def run_em(
    model: Model,
    series: Observations,
    options: FitOptions,
    estimates_initial: bool,
    *,
    accelerate: bool = True,
) -> Run:
    """Iterate from `model`. Each iteration extrapolates if that gains, and else takes EM's step."""
    search = _Search(model, series, estimates_initial)
    history = [search.expectation.loglik]
    converged = False
    may_extrapolate = accelerate

    while len(history) <= options.max_iter and not converged:
        update = maximise(search.model, series, search.expectation, estimates_initial)
        point = search.parameters.vector(search.model)
        target = search.parameters.vector(update)
        moved = search.parameters.distance(point, target)

        worth_trying = may_extrapolate and moved > options.tol
        extrapolated = worth_trying and search.extrapolate(point, target, update)
        if not extrapolated:
            search.step_towards(update)

        # An extrapolation that gains little proves nothing: only EM's own step can end the search.
        slowed = search.expectation.loglik - history[-1] < options.tol
        converged = bool(slowed or moved < options.tol) and not extrapolated
        may_extrapolate = accelerate and not slowed
        if converged and estimates_initial:
            converged = not search.improve_initial(least_gain=max(options.tol, 1e-9))
        history.append(search.expectation.loglik)

    counts = observed_weights(search.expectation, series).sum(axis=1)
    return Run(search.model, tuple(history), counts, converged, len(history) - 1, search.passes)


class _Search:
    """The best model so far with its E-step, and the ways to move on from it."""

    def __init__(self, model: Model, series: Observations, estimates_initial: bool) -> None:
        self.sweep = Sweep(series)
        self.parameters = Parameters(model, series)
        self.accelerator = Accelerator(self.parameters)
        self.estimates_initial = estimates_initial
        self.model = model
        self.expectation = expect(self.sweep.load(model))
        self.passes = 1

    def extrapolate(self, point: Floats, target: Floats, update: Model) -> bool:
        """Try to go beyond EM's step from `point` to `target`. Say whether that gained."""
        beyond = self.accelerator.extrapolate(point, target)
        if beyond is None:
            return False
        candidate = self.parameters.model(beyond, update)
        if self.estimates_initial:
            candidate = revised(candidate, initial=_best_initial(self.model, self.expectation)[0])
        gained = self._accept(candidate, self.expectation.loglik)
        self.accelerator.report(gained)
        return gained

    def step_towards(self, update: Model) -> None:
        """Take EM's step. Only rounding, or ages merged under the old phi, could make it fall."""
        loglik = self.expectation.loglik
        rounding = 1e-14 * (abs(loglik) + len(self.sweep.series))
        for _ in range(4):
            if self._accept(update, loglik - rounding):
                return
            halfway = (self.parameters.vector(self.model) + self.parameters.vector(update)) / 2
            update = self.parameters.model(halfway, update)

    def improve_initial(self, least_gain: float) -> bool:
        initial, gain = _best_initial(self.model, self.expectation)
        return gain > least_gain and self._accept(revised(self.model, initial=initial), -math.inf)

    def _accept(self, candidate: Model, least_loglik: float) -> bool:
        """Move to a model if it is valid and scores well enough."""
        if not all(r.is_stationary() for r in candidate.regimes if isinstance(r, Autoregression)):
            return False
        self.passes += 1
        try:
            expectation = expect(self.sweep.load(candidate))
        except ImpossibleStepError:
            return False
        if not expectation.loglik >= least_loglik:
            return False
        self.model = candidate
        self.expectation = expectation
        return True


def maximise(
    model: Model, series: Observations, expectation: Expectation, estimates_initial: bool
) -> Model:
    """The M-step. A regime with no weight keeps its values."""
    regimes = list(model.regimes)
    counted = model.counted
    for j, weights in enumerate(observed_weights(expectation, series)):
        if weights.sum() < NO_WEIGHT:
            continue
        if j not in counted:
            regimes[j] = regimes[j].refit(series, weights)
        elif j in expectation.lagged:  # EM-like makes no such sums, and has its own step.
            regimes[j] = counted[j].refit_lagged(series, expectation.lagged[j])
    initial = as_law(expectation.first.tolist()) if estimates_initial else model.initial
    return revised(refit_chain(model, series, expectation), regimes=tuple(regimes), initial=initial)


def expected_loglik(
    model: Model, series: Observations, expectation: Expectation, regime: int | None
) -> float:
    """Return one regime's term in what the M-step maximises or, for None, the chain's."""
    if regime is None:
        return chain_loglik(model, series, expectation)
    if regime in expectation.lagged:
        return model.counted[regime].expected_loglik(expectation.lagged[regime])
    steps = np.flatnonzero((expectation.smoothed[:, regime] > 0) & ~series.missing)
    return float(
        expectation.smoothed[steps, regime] @ model.regimes[regime].log_density(series)[steps]
    )


def observed_weights(expectation: Expectation, series: Observations) -> Floats:
    """Return the smoothed probabilities by regime, shape (M, T), with 0 at missing steps."""
    weights = expectation.smoothed.T.copy()
    if series.has_gaps:
        weights[:, series.missing] = 0.0
    return weights


def _best_initial(model: Model, expectation: Expectation) -> tuple[tuple[float, ...], float]:
    """Return where EM would take the initial law in the end, and the gain in log-likelihood.

    The likelihood is linear in that law, so its maximum puts all the weight on one regime.
    """
    ratios = (expectation.first / model.initial_law()).tolist()
    best = ratios.index(max(ratios))
    return as_law([float(j == best) for j in range(len(ratios))]), math.log(ratios[best])
