"""Regressions whose coefficients are shrunk towards zero, so that a useless term does no harm."""

from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats, Ints

ROUNDS = 10
BEND = 0.5
"""Huber's loss turns from squares to sizes at this share of the mean error: nearly a median."""
FIRST_PENALTY = 20.0
PENALTY_LIMITS = (0.1, 1e5)
USUAL_EFFECT = 0.1
"""Each group is taken to have one more coefficient, of this size, so that none is shut out."""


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
    pulls = weights
    for _ in range(ROUNDS):
        step = _ridge(terms, target, pulls, penalties)
        errors = target - terms @ step.coefficients
        used = pulls
        if groups is not None:
            left = max(target.size - step.freedoms.sum(), 1.0) / target.size
            noise = float(np.sum((pulls * errors) ** 2) / (pulls.sum() * left))
            penalties = _learnt_penalties(step, groups, noise)
        bend = BEND * np.average(np.abs(errors), weights=weights) + 1e-12
        pulls = weights * bend / np.maximum(np.abs(errors), bend)
    leverages = used * np.sum((terms @ step.covariance) * terms, axis=1)
    return Regression(step.coefficients, errors / (1 - leverages))


def logistic_regression(
    terms: Floats, chances: Floats, offset: Floats, weights: Floats, groups: Ints
) -> Floats:
    """Return what each term adds to the log-odds `offset`. The outcomes are `chances`."""
    penalties = np.full(terms.shape[1], FIRST_PENALTY)
    added = np.zeros(len(terms))
    for _ in range(ROUNDS):
        expected = (1 + np.tanh((offset + added) / 2)) / 2
        # A floor under the curvature keeps Newton's steps short where an event was unforeseen.
        curvature = np.maximum(expected * (1 - expected), 0.02)
        target = added + (chances - expected) / curvature
        step = _ridge(terms, target, weights * curvature, penalties)
        added = terms @ step.coefficients
        penalties = _learnt_penalties(step, groups, noise=1.0)
    return step.coefficients


class _Step(NamedTuple):
    coefficients: Floats
    covariance: Floats
    freedoms: Floats  # From 0 for a coefficient that the penalty sets, to 1 if the cases do.


def _ridge(terms: Floats, target: Floats, weights: Floats, penalties: Floats) -> _Step:
    weighted = terms.T * weights
    covariance = np.asarray(np.linalg.inv(weighted @ terms + np.diag(penalties)), np.float64)
    freedoms = 1 - penalties * covariance.diagonal()
    return _Step(covariance @ (weighted @ target), covariance, freedoms)


def _learnt_penalties(step: _Step, groups: Ints, noise: float) -> Floats:
    """MacKay's update: the smaller a group's coefficients come out, the harder they are shrunk."""
    freedoms = np.bincount(groups, step.freedoms) + 1
    squares = np.bincount(groups, step.coefficients**2) + USUAL_EFFECT**2
    return np.asarray(np.clip(noise * freedoms / squares, *PENALTY_LIMITS)[groups])
