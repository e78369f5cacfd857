"""Regressions whose coefficients are shrunk towards zero, so that a useless term does no harm."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mrscli.aliases import Floats, Ints
from mrscli.model.linear import solve_normal
from mrscli.prediction.tuning import TUNING

ROUNDS = 10
FIRST_PENALTY = 20.0
"""Where learnt penalties start from."""
PENALTY_LIMITS = (0.1, 1e5)
"""They keep the normal equations solvable."""


class Regression(NamedTuple):
    coefficients: Floats
    errors: Floats  # Of each case, had it been left out of the fit.


def robust_regression(
    terms: Floats,
    target: Floats,
    weights: Floats,
    penalty: float = FIRST_PENALTY,
    groups: Ints | None = None,
) -> Regression:
    """Minimise Huber's loss and a ridge penalty. Each of any `groups` of terms learns its own."""
    penalties = np.full(terms.shape[1], penalty)
    columns = np.ascontiguousarray(terms.T)
    shares = weights / weights.sum()
    pulls = weights
    for _ in range(ROUNDS):
        step = _ridge(columns, target, pulls, penalties)
        errors = target - step.coefficients.dot(columns)
        used = pulls
        if groups is not None:
            freedoms = step.freedoms()
            left = max(target.size - freedoms.sum(), 1.0) / target.size
            noise = float(np.sum((pulls * errors) ** 2) / (pulls.sum() * left))
            penalties = _learnt_penalties(step.coefficients, freedoms, groups, noise)
        sizes = np.abs(errors)
        bend = TUNING.huber_bend * shares.dot(sizes) + 1e-12
        pulls = weights * bend / np.maximum(sizes, bend)
    leverages = used * (step.covariance().dot(columns) * columns).sum(axis=0)
    return Regression(step.coefficients, errors / (1 - leverages))


def logistic_regression(
    terms: Floats, chances: Floats, offset: Floats, weights: Floats, groups: Ints
) -> Floats:
    """Return what each term adds to the log-odds `offset`. The outcomes are `chances`."""
    penalties = np.full(terms.shape[1], FIRST_PENALTY)
    added = np.zeros(len(terms))
    for _ in range(ROUNDS):
        expected = expit(offset + added)
        # A floor under the curvature keeps Newton's steps short where an event was unforeseen.
        curvature = np.maximum(expected * (1 - expected), 0.02)
        target = added + (chances - expected) / curvature
        step = _ridge(terms.T, target, weights * curvature, penalties)
        added = terms @ step.coefficients
        penalties = _learnt_penalties(step.coefficients, step.freedoms(), groups, noise=1.0)
    return step.coefficients


class _Step(NamedTuple):
    coefficients: Floats
    normal: Floats  # The matrix of the normal equations, with the penalties.
    penalties: Floats

    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.normal), np.float64)

    def freedoms(self) -> Floats:
        """Return from 0 for a coefficient that the penalty sets, to 1 for one that the cases do."""
        return 1 - self.penalties * self.covariance().diagonal()


def _ridge(columns: Floats, target: Floats, weights: Floats, penalties: Floats) -> _Step:
    """`columns` has a row for each term."""
    weighted = columns * weights
    normal = weighted.dot(columns.T)
    normal.ravel()[:: penalties.size + 1] += penalties
    coefficients = weighted.dot(target)
    solve_normal(normal.copy(), coefficients)
    return _Step(coefficients, normal, penalties)


def _learnt_penalties(coefficients: Floats, freedoms: Floats, groups: Ints, noise: float) -> Floats:
    """MacKay's update: the smaller a group's coefficients come out, the harder they are shrunk."""
    counts = np.bincount(groups, freedoms) + 1
    squares = np.bincount(groups, coefficients**2) + TUNING.usual_effect**2
    return np.asarray(np.clip(noise * counts / squares, *PENALTY_LIMITS)[groups])
