"""Kernels for the hidden chain. Covariates drive it through a multinomial logit at every step."""

import math

from mrscli.aliases import Floats
from mrscli.compiled import inline, kernel
from mrscli.compiled.lanes import keep_loops_rolled
from mrscli.model.ranges import LEAST_CHANCE

Regimes = tuple[int, ...]
"""Their numbers. A tuple's length is compiled in, which halves the time of loops over so few."""
STRONGEST = 100.0
"""In log-odds, so that no covariate, however extreme, makes an allowed move impossible."""


@kernel
def set_rows(weights: Floats, laws: Floats) -> None:
    """Make each row of `laws` proportional to its `weights`, with none under the least chance.

    Zeros stay, and so does a row with no weight. The two arrays may be the same.
    """
    keep_loops_rolled()
    for i in range(len(laws)):
        total = 0.0
        for j in range(laws.shape[1]):
            total += weights[i, j] if laws[i, j] else 0.0
        if total > 1e-200:
            floored = 0.0
            for j in range(laws.shape[1]):
                laws[i, j] = max(weights[i, j], LEAST_CHANCE * total) if laws[i, j] else 0.0
                floored += laws[i, j]
            for j in range(laws.shape[1]):
                laws[i, j] /= floored


def write_matrices(transition: Floats, drivers: Floats, effects: Floats, matrices: Floats) -> None:
    """Write the first M rows of each step's matrix. `drivers` has a row each, centred."""
    if len(drivers):
        _write_driven(tuple(range(len(transition))), transition, drivers, effects, matrices)
    else:
        matrices[0, : len(transition)] = transition


@kernel
def _write_driven(
    regimes: Regimes, transition: Floats, drivers: Floats, effects: Floats, matrices: Floats
) -> None:
    size = len(regimes)
    differs_by_row = False  # Most drivers act alike on all rows, which then share their factors.
    for driver in range(len(drivers)):
        for i in range(size):
            for j in range(size):
                differs_by_row |= effects[driver, i, j] != effects[driver, 0, j]
    factors = size - 1  # A kernel cannot allocate, so the last row holds them until its own turn.
    for t in range(len(matrices)):
        for i in range(size):
            if i == 0 or differs_by_row:
                for j in range(size):
                    log_odds = 0.0
                    for driver in range(len(drivers)):
                        log_odds += drivers[driver, t] * effects[driver, i, j]
                    log_odds = min(max(log_odds, -STRONGEST), STRONGEST)
                    matrices[t, factors, j] = math.exp(log_odds) if log_odds != 0 else 1.0
            total = 0.0
            for j in range(size):
                total += transition[i, j] * matrices[t, factors, j]
            inverse = 1 / total
            for j in range(size):
                matrices[t, i, j] = transition[i, j] * matrices[t, factors, j] * inverse


@kernel
def moves_loglik(moves: Floats, matrices: Floats) -> float:
    """Return the sum of each expected move times the log of its chance."""
    keep_loops_rolled()
    size = moves.shape[2]
    loglik = 0.0
    for t in range(len(moves)):
        for i in range(size):
            for j in range(size):
                if moves[t, i, j] > 0:
                    loglik += moves[t, i, j] * math.log(max(matrices[t, i, j], 1e-300))
    return loglik


@kernel
def add_logit_derivatives(
    regimes: Regimes,
    moves: Floats,
    matrices: Floats,
    features: Floats,
    slope: Floats,
    curvature: Floats,
) -> None:
    """Add the gradient of `moves_loglik`, and minus its Hessian, in the coefficients of each logit.

    `features` is (F, T), and its first is the constant. `slope` is (F, M, M), and `curvature` has
    that shape twice over.
    """
    size = len(regimes)
    for i in range(size):
        for f in range(len(features)):
            for g in range(f + 1):
                for t in range(len(moves)):
                    leaving = 0.0
                    for j in range(size):
                        leaving += moves[t, i, j]
                    if leaving == 0:
                        continue
                    for j in range(size):
                        expected = leaving * matrices[t, i, j]
                        if g == 0:
                            slope[f, i, j] += features[f, t] * (moves[t, i, j] - expected)
                        weight = expected * features[f, t] * features[g, t]
                        for other in range(j):
                            curvature[f, i, j, g, i, other] -= weight * matrices[t, i, other]
        _complete_row(curvature, i)


@inline
def _complete_row(curvature: Floats, i: int) -> None:
    """The Hessian is symmetric, and moving all of a row's logits together changes nothing."""
    for f in range(len(curvature)):
        for g in range(len(curvature)):
            for j in range(curvature.shape[2]):
                for other in range(j):
                    term = curvature[max(f, g), i, j, min(f, g), i, other]
                    curvature[f, i, j, g, i, other] = term
                    curvature[f, i, other, g, i, j] = term
                    curvature[f, i, j, g, i, j] -= term
                    curvature[f, i, other, g, i, other] -= term
