"""Exact EM from one start."""

import math
from contextlib import suppress
from dataclasses import dataclass

from mrscli.aliases import Floats
from mrscli.estimation.iteration import ENDED, Point, choose_next_trial, new_em_state
from mrscli.estimation.m_step import MStep
from mrscli.estimation.parameters import Parameters
from mrscli.inference.expectation import expect
from mrscli.inference.sweep import ImpossibleStepError, Sweep
from mrscli.model.families.ar import Ar
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.values import Values
from mrscli.options.modelling import FitOptions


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
    values = Values(model)
    sweep = Sweep(series).load(model)
    m_step = MStep(model, series)
    # Every other family's bounds keep it stationary.
    ar_regimes = [
        (regime, own)
        for regime, own in zip(model.regimes, values.regimes, strict=True)
        if isinstance(regime, Ar)
    ]

    def score() -> float:
        """Return the log-likelihood of `values`. If that is good enough, fill in the trial."""
        bar = float(state["bar"])
        expectation = expect(sweep, bar=bar)
        if expectation.loglik >= bar:
            em.trial.values[:] = parameters.read(values)
            em.trial.initial[:] = expectation.matrices[0, -1]
            em.trial.first[:] = expectation.first
            em.trial.counts[:] = expectation.counts
            if options.max_iter:
                m_step.take(values, expectation)
                em.trial.target[:] = parameters.read(values)
        return expectation.loglik

    def move_to(point: Point) -> None:
        parameters.write(point.values, values)
        if estimates_initial:
            values.initial[:] = point.initial

    history = [score()]
    choose_next_trial(em, history[0])
    passes = 1
    while state["trial"] != ENDED:
        move_to(em.trial)
        loglik = -math.inf
        if all(regime.with_vector(own).is_stationary() for regime, own in ar_regimes):
            passes += 1
            with suppress(ImpossibleStepError):
                sweep.revalue(values)
                loglik = score()
        if choose_next_trial(em, loglik):
            history.append(float(state["loglik"]))

    if options.max_iter:
        move_to(em.best)
        model = values.model(with_initial=estimates_initial)
    converged = bool(state["converged"])
    return Run(model, tuple(history), em.best.counts, converged, len(history) - 1, passes)
