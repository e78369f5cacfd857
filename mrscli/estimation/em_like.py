"""Janczura and Weron's approximation: Hamilton's EM, with a running guess for each unseen lag."""

import math
from dataclasses import replace

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.compiled import kernel
from mrscli.estimation.degeneracy import breakdown
from mrscli.estimation.em import Run
from mrscli.estimation.m_step import maximise
from mrscli.estimation.parameters import Parameters
from mrscli.inference.expectation import Expectation, expect
from mrscli.inference.sweep import Sweep
from mrscli.model.autoregression import PHI_LIMIT, solve_free
from mrscli.model.families.ar1 import Ar1
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.options.modelling import FitOptions


def run_em_like(
    model: Model, series: Observations, options: FitOptions, estimates_initial: bool
) -> Run:
    """Iterate until the values settle, or stop at the last sound ones. Score them exactly."""
    parameters = Parameters(model, series)
    sweep = Sweep(series)
    converged = False
    iterations = 0
    sound = model
    before = math.nan
    while iterations < options.max_iter and not converged:
        expectation, lags = approximate(model, sweep)
        counted = zip(model.regimes, expectation.counts, strict=True)
        if any(breakdown(regime, series, count) for regime, count in counted):
            model = sound
            break
        update = maximise(model, series, expectation, estimates_initial)
        regimes = list(update.regimes)
        for block, (j, regime) in enumerate(model.counted.items()):
            regimes[j] = _regress(regime, series, lags[:, block], expectation.weights(j))
        update = replace(update, regimes=tuple(regimes))
        if any(abs(regime.phi) >= PHI_LIMIT for regime in update.counted.values()):
            break
        moved = parameters.distance(parameters.vector(model), parameters.vector(update))
        converged = bool(moved < options.tol or abs(expectation.loglik - before) < options.tol)
        sound = model
        model = update
        before = expectation.loglik
        iterations += 1

    exact = expect(Sweep(series).load(model), lagged=False)
    return Run(model, (exact.loglik,), exact.counts, converged, iterations, iterations + 1)


def approximate(model: Model, sweep: Sweep) -> tuple[Expectation, Floats]:
    """Return the approximate E-step, and the guess at each counted regime's lag, shape (T, k)."""
    series = sweep.series
    counted = np.array(list(model.counted), np.int64)
    hamilton = replace(model, dependence="dependent")
    inputs = sweep.load(hamilton, dict.fromkeys(model.counted, np.zeros(len(series)))).inputs
    values = [(r.alpha, r.phi, r.sigma2, r.clock == "running") for r in model.counted.values()]
    lags = np.empty((len(series), counted.size))
    work = np.empty((2, len(model.regimes)))
    x = series.values.copy()
    _guess_lags(
        x,
        counted,
        np.array(values).reshape(-1, 4),
        inputs.transition,
        inputs.log_density,
        lags,
        work,
    )
    return expect(sweep), lags


def _regress(regime: Ar1, series: Observations, lags: Floats, weights: Floats) -> Ar1:
    """Weighted least squares on the guessed lag. Unlike the exact step, it can leave (-1, 1)."""
    x = np.nan_to_num(series.values)
    table = np.column_stack([x, np.ones(x.size), lags])[1:]
    free = np.array([name not in regime.fixed for name in ("alpha", "phi")])
    alpha, phi = solve_free(
        (table.T * weights[1:]) @ table, np.array([regime.alpha, regime.phi]), free
    )
    sigma2 = np.average((table @ [1, -alpha, -phi]) ** 2, weights=weights[1:])
    return regime.updated(series, alpha=alpha, phi=phi, sigma2=sigma2)


@kernel
def _guess_lags(
    x: Floats,
    counted: Ints,
    values: Floats,
    transition: Floats,
    log_density: Floats,
    lags: Floats,
    work: Floats,
) -> None:
    """Hamilton's filter, which fills in the counted regimes' lags and log densities as it goes."""
    filtered = work[0]
    joint = work[1]
    size = work.shape[1]
    for t in range(x.size):
        for block, j in enumerate(counted):
            alpha, phi, variance, _ = values[block]
            if t == 0:
                lags[0, block] = alpha / (1 - phi)
                variance = variance / (1 - phi * phi)
            error = x[t] - alpha - phi * lags[t, block]
            if not math.isnan(error):
                log_density[t, j] = -0.5 * (math.log(2 * math.pi * variance) + error**2 / variance)

        matrix = transition[min(t, len(transition) - 1)]
        highest = -math.inf
        total = 0.0
        for j in range(size):
            predicted = matrix[size, j] if t == 0 else 0.0
            for i in range(size if t else 0):
                predicted += filtered[i] * matrix[i, j]
            joint[j] = math.log(predicted) + log_density[t, j]
            highest = max(highest, joint[j])
        for j in range(size):
            total += math.exp(joint[j] - highest)
        for j in range(size):
            filtered[j] = math.exp(joint[j] - highest) / total

        if t + 1 == x.size:
            break
        for block, j in enumerate(counted):
            alpha, phi, _, running = values[block]
            unseen = alpha + phi * lags[t, block] if running else lags[t, block]
            lags[t + 1, block] = (
                unseen if math.isnan(x[t]) else unseen + filtered[j] * (x[t] - unseen)
            )
