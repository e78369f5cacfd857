"""Exact EM from one start."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.chain import as_law, chain_loglik, refit_chain
from mrscli.estimation.compiled_em import is_compiled, run_compiled
from mrscli.estimation.iteration import ENDED, EmState, Point, choose_next_trial, new_em_state
from mrscli.estimation.parameters import Parameters
from mrscli.estimation.result import FitOptions
from mrscli.inference.expectation import Expectation, expect
from mrscli.inference.sweep import ImpossibleStepError, Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.ranges import NO_WEIGHT
from mrscli.model.regime import revised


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
    parameters = Parameters(model, series)
    em = new_em_state(
        parameters, len(model.regimes), len(series), options, estimates_initial, accelerate
    )
    state = em.states[0]
    sweep = Sweep(series)
    loglik = _score(model, sweep, parameters, em)
    choose_next_trial(em, loglik)
    history = [loglik]
    passes = 1
    if state["trial"] != ENDED and sweep.is_whole and is_compiled(model):
        passes += run_compiled(sweep, em, history)

    def model_at(point: Point) -> Model:
        moved = parameters.model(point.values, model)
        return revised(moved, initial=tuple(point.initial.tolist())) if estimates_initial else moved

    while state["trial"] != ENDED:
        trial = model_at(em.trial)
        loglik = -math.inf
        if all(r.is_stationary() for r in trial.regimes if isinstance(r, Autoregression)):
            passes += 1
            with suppress(ImpossibleStepError):
                loglik = _score(trial, sweep, parameters, em)
        if choose_next_trial(em, loglik):
            history.append(float(state["loglik"]))

    best = model_at(em.best) if options.max_iter else model
    converged = bool(state["converged"])
    return Run(best, tuple(history), em.best.counts, converged, len(history) - 1, passes)


def _score(model: Model, sweep: Sweep, parameters: Parameters, em: EmState) -> float:
    """Return a trial's log-likelihood. If that is good enough, fill in the rest of its point."""
    state = em.states[0]
    expectation = expect(sweep.load(model))
    if expectation.loglik >= state["bar"]:
        trial = em.trial
        trial.values[:] = parameters.vector(model)
        trial.initial[:] = sweep.inputs.transition[0, -1]
        trial.first[:] = expectation.first
        weights = observed_weights(expectation, sweep.series)
        trial.counts[:] = weights.sum(axis=1)
        if state["max_iter"]:
            trial.target[:] = parameters.vector(maximise(model, sweep.series, expectation))
    return expectation.loglik


def maximise(
    model: Model, series: Observations, expectation: Expectation, estimates_initial: bool = False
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
