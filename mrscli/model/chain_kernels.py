"""Kernels for the hidden chain. Covariates drive it through a multinomial logit at every step."""

import math

from mrscli.aliases import Floats
from mrscli.compiled import kernel
from mrscli.compiled.lanes import keep_loops_rolled
from mrscli.model.ranges import LEAST_CHANCE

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
        _write_driven(transition, drivers, effects, matrices)
    else:
        matrices[0, : len(transition)] = transition


@kernel
def _write_driven(transition: Floats, drivers: Floats, effects: Floats, matrices: Floats) -> None:
    keep_loops_rolled()
    size = len(transition)
    for j in range(size):
        for t in range(len(matrices)):
            latest = 0.0
            factor = 1.0
            for i in range(size):
                log_odds = 0.0
                for driver in range(len(drivers)):
                    log_odds += drivers[driver, t] * effects[driver, i, j]
                if log_odds != latest:  # Most drivers act alike on every row.
                    latest = log_odds
                    factor = math.exp(min(max(log_odds, -STRONGEST), STRONGEST))
                matrices[t, i, j] = transition[i, j] * factor
    for t in range(len(matrices)):
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += matrices[t, i, j]
            inverse = 1 / total
            for j in range(size):
                matrices[t, i, j] *= inverse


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
    moves: Floats, matrices: Floats, features: Floats, slope: Floats, curvature: Floats
) -> None:
    """Add the gradient of `moves_loglik`, and minus its Hessian, in the coefficients of each logit.

    `features` is (T, F) and `slope` is (F, M, M). `curvature` is (F, M, M) twice over.
    """
    keep_loops_rolled()
    size = moves.shape[2]
    n_features = features.shape[1]
    for i in range(size):
        for t in range(len(moves)):
            leaving = 0.0
            for j in range(size):
                leaving += moves[t, i, j]
            if leaving == 0:
                continue
            for j in range(size):
                expected = leaving * matrices[t, i, j]
                for f in range(n_features):
                    slope[f, i, j] += features[t, f] * (moves[t, i, j] - expected)
                for other in range(j):
                    shared = expected * matrices[t, i, other]
                    for f in range(n_features):
                        for g in range(f + 1):
                            term = shared * features[t, f] * features[t, g]
                            curvature[f, i, j, g, i, other] -= term

        # The rest is symmetric, and a move of all a row's logits together changes nothing.
        for f in range(n_features):
            for g in range(n_features):
                for j in range(size):
                    for other in range(j):
                        term = curvature[max(f, g), i, j, min(f, g), i, other]
                        curvature[f, i, j, g, i, other] = term
                        curvature[f, i, other, g, i, j] = term
                        curvature[f, i, j, g, i, j] -= term
                        curvature[f, i, other, g, i, other] -= term
