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
    passes: int  # Over the data, leaps that were turned down included.

    @property
    def loglik(self) -> float:
        return self.history[-1]


class _Scorer:
    """E-steps on one series, counted."""

    def __init__(self, series: Observations) -> None:
        self.sweep, self.passes = Sweep(series), 0

    def __call__(self, model: Model) -> Expectation:
        self.passes += 1
        return expect(self.sweep.load(model))

    def at_least(self, model: Model, loglik: float) -> Expectation | None:
        """Return the E-step of a model that may be unsound, if it scores `loglik` or more."""
        if not all(r.is_stationary() for r in model.regimes if isinstance(r, Autoregression)):
            return None
        try:
            found = self(model)
        except ImpossibleStepError:
            return None
        return found if found.loglik >= loglik else None


def run_em(
    model: Model,
    series: Observations,
    options: FitOptions,
    estimates_initial: bool,
    *,
    accelerate: bool = True,
) -> Run:
    """Climb from `model`. Each iteration takes a leap if that gains, and else EM's own step."""
    parameters, score = Parameters(model, series), _Scorer(series)
    accelerator = Accelerator(parameters)
    found = score(model)
    history, converged, may_leap = [found.loglik], False, accelerate

    while len(history) <= options.max_iter and not converged:
        update = maximise(model, series, found, estimates_initial)
        point, target = parameters.vector(model), parameters.vector(update)
        moved = parameters.distance(point, target)

        leapt = None
        if (
            may_leap
            and moved > options.tol
            and (leap := accelerator.leap(point, target)) is not None
        ):
            model_ahead = parameters.model(leap, update)
            if estimates_initial:
                model_ahead = revised(model_ahead, initial=_best_initial(model, found)[0])
            leapt = score.at_least(model_ahead, found.loglik)
            accelerator.report(leapt is not None)
        if leapt:
            model, found = model_ahead, leapt
        else:
            model, found = _guarded(model, found, update, parameters, score)

        # A leap that gains little proves nothing: only EM's own step can end the climb.
        slowed = found.loglik - history[-1] < options.tol
        converged, may_leap = (
            bool(slowed or moved < options.tol) and not leapt,
            accelerate and not slowed,
        )
        if converged and estimates_initial:
            initial, gain = _best_initial(model, found)
            if gain > max(options.tol, 1e-9):
                model, converged = revised(model, initial=initial), False
                found = score(model)
        history.append(found.loglik)

    counts = observed_weights(found, series).sum(axis=1)
    return Run(model, tuple(history), counts, converged, len(history) - 1, score.passes)


def maximise(
    model: Model, series: Observations, found: Expectation, estimates_initial: bool
) -> Model:
    """The M-step. A regime with no weight keeps its values."""
    regimes, counted = list(model.regimes), model.counted
    for j, weights in enumerate(observed_weights(found, series)):
        if weights.sum() < NO_WEIGHT:
            continue
        if j not in counted:
            regimes[j] = regimes[j].refit(series, weights)
        elif j in found.lagged:  # EM-like gathers no such sums, and has its own step.
            regimes[j] = counted[j].refit_lagged(series, found.lagged[j])
    initial = as_law(found.first.tolist()) if estimates_initial else model.initial
    return revised(refit_chain(model, series, found), regimes=tuple(regimes), initial=initial)


def expected_loglik(
    model: Model, series: Observations, found: Expectation, regime: int | None
) -> float:
    """Return one regime's part of what the M-step maximises or, for None, the chain's."""
    if regime is None:
        return chain_loglik(model, series, found)
    if regime in found.lagged:
        return model.counted[regime].expected_loglik(found.lagged[regime])
    steps = np.flatnonzero((found.smoothed[:, regime] > 0) & ~series.missing)
    return float(found.smoothed[steps, regime] @ model.regimes[regime].log_density(series)[steps])


def observed_weights(found: Expectation, series: Observations) -> Floats:
    """Return the smoothed probabilities by regime, shape (M, T), with 0 at missing steps."""
    weights = found.smoothed.T.copy()
    if series.has_gaps:
        weights[:, series.missing] = 0.0
    return weights


def _guarded(
    model: Model, found: Expectation, update: Model, parameters: Parameters, score: _Scorer
) -> tuple[Model, Expectation]:
    """Take EM's step. Only rounding, or ages merged under the old phi, could make it fall."""
    rounding = 1e-14 * (abs(found.loglik) + len(found.smoothed))
    for _ in range(4):
        if reached := score.at_least(update, found.loglik - rounding):
            return update, reached
        update = parameters.model(
            (parameters.vector(model) + parameters.vector(update)) / 2, update
        )
    return model, found


def _best_initial(model: Model, found: Expectation) -> tuple[tuple[float, ...], float]:
    """Return where EM would take the initial law in the end, and the gain in log-likelihood.

    The likelihood is linear in that law, so its maximum puts all the weight on one regime.
    """
    ratios = (found.first / model.initial_law()).tolist()
    best = ratios.index(max(ratios))
    return as_law([float(j == best) for j in range(len(ratios))]), math.log(ratios[best])
