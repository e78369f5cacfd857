"""Kernels for transitions that covariates drive: a multinomial logit at every step."""

import math

from mrscli.aliases import Floats
from mrscli.compiled import kernel

STRONGEST = 100.0
"""In log-odds, so that no covariate, however wild, makes an allowed move impossible."""


@kernel
def write_matrices(base: Floats, log_odds: Floats, matrices: Floats) -> None:
    """`log_odds` is (T, 1 or M, M): what the drivers add at each step, to all rows or to each."""
    size = base.shape[0]
    for t in range(matrices.shape[0]):
        for j in range(size):
            factor = 1.0
            for i in range(size):
                if i < log_odds.shape[1]:
                    added = min(max(log_odds[t, i, j], -STRONGEST), STRONGEST)
                    factor = math.exp(added) if added != 0 else 1.0
                matrices[t, i, j] = base[i, j] * factor
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += matrices[t, i, j]
            for j in range(size):
                matrices[t, i, j] *= 1 / total


@kernel
def write_logit_terms(moves: Floats, chances: Floats, slopes: Floats, bends: Floats) -> None:
    """Write each step's gradient (T, M, M) and minus its Hessian (T, M, M, M) in its own logits."""
    size = moves.shape[1]
    for t in range(moves.shape[0]):
        for i in range(size):
            leaving = 0.0
            for j in range(size):
                leaving += moves[t, i, j]
            for j in range(size):
                expected = leaving * chances[t, i, j]
                slopes[t, i, j] = moves[t, i, j] - expected
                for other in range(size):
                    bends[t, i, j, other] = expected * ((j == other) - chances[t, i, other])
