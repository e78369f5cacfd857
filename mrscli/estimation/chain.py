"""The M-step of the hidden chain: its transitions, their drivers and its initial law."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.inference.expectation import Expectation
from mrscli.model.driven import write_logit_terms
from mrscli.model.model import Model, as_matrix, stationary_law
from mrscli.model.newton import newton_move
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEAST_CHANCE
from mrscli.model.regime import revised

SURE_GAIN = 0.3
"""If no log-odds move by more, the curvature cannot double, so Newton's step is sure to gain."""


def as_law(weights: Sequence[float]) -> tuple[float, ...]:
    """Scale weights to sum to one. In plain Python: NumPy is slower on two or three numbers."""
    least = LEAST_CHANCE * sum(weights)
    floored = [max(weight, least) for weight in weights]
    total = sum(floored)
    return tuple([weight / total for weight in floored])


def refit_chain(model: Model, series: Observations, expectation: Expectation) -> Model:
    """Return the model with better transitions and effects."""
    if model.drivers:
        return _refit_logits(model, series, expectation)
    if "transition" in model.fixed:
        return model
    counted = _with_transition(model, expectation.moves[0])
    if model.initial != "stationary":
        return counted
    # The first step's law depends on the matrix too, so the counts alone are not the maximiser.
    start = max(counted, model, key=lambda candidate: chain_loglik(candidate, series, expectation))
    return _refit_logits(start, series, expectation)


def chain_loglik(model: Model, series: Observations, expectation: Expectation) -> float:
    """Return the chain's term in the expected log-likelihood."""
    loglik = float(np.vdot(expectation.moves, np.log(np.maximum(model.matrices(series), 1e-300))))
    if model.initial == "stationary":
        loglik += float(expectation.first @ np.log(np.maximum(model.initial_law(), 1e-300)))
    return loglik


def _with_transition(model: Model, weights: Floats) -> Model:
    """Scale each row to sum to one. Zeros stay, and so does the row of a regime never left."""
    rows = []
    for old, new in zip(model.transition or (), weights.tolist(), strict=True):
        allowed = [weight for weight, chance in zip(new, old, strict=True) if chance]
        law = iter(as_law(allowed) if sum(allowed) > 1e-200 else filter(None, old))
        rows.append(tuple([next(law) if chance else 0.0 for chance in old]))
    return revised(model, transition=tuple(rows))


def _refit_logits(model: Model, series: Observations, expectation: Expectation) -> Model:
    """Take one step of Newton's method on the multinomial logit. The rest can wait for the next."""
    directions = _directions(model)
    if not len(directions):
        return model
    features = _features(series, tuple((d.covariate, d.centre) for d in model.drivers))
    slope, curvature = _derivatives(model, series, expectation, features, directions)
    is_floored = np.array(model.transition) < 2 * LEAST_CHANCE
    if (is_floored & model.allowed).any():
        free = (np.tensordot(directions[:, 0], is_floored, 2) == 0) | (slope > 1e-6)
        if not free.any():
            return model
        directions = directions[free]
        slope = slope[free]
        curvature = curvature[np.ix_(free, free)]

    loglik = None
    # Damping keeps steps short where the likelihood is flat, as for a rare move's odds.
    for damping in (1e-9, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4):
        move = newton_move(slope, curvature + damping * np.eye(slope.size))
        change = (move @ directions.reshape(move.size, -1)).reshape(directions.shape[1:])
        trial = _moved(model, change / features.sizes[:, None, None])
        largest = features.extremes @ np.abs(change).max(axis=(1, 2))
        if largest < SURE_GAIN and model.initial != "stationary":
            return trial
        loglik = chain_loglik(model, series, expectation) if loglik is None else loglik
        gain = chain_loglik(trial, series, expectation) - loglik
        if gain >= 0.1 * (slope @ move) - 1e-11:
            break
    return trial if gain > 0 else model


class _Features(NamedTuple):
    """A constant, and then each driver about its centre, in standard deviations."""

    values: Floats  # (features, T or 1)
    products: Floats  # (features squared, T or 1)
    sizes: Floats  # The standard deviations.
    extremes: Floats  # The largest value of each, either way.


@lru_cache(maxsize=1)
def _features(series: Observations, drivers: tuple[tuple[str, float], ...]) -> _Features:
    values = np.ones((1 + len(drivers), len(series) if drivers else 1))
    sizes = np.ones(len(values))
    for n, (covariate, centre) in enumerate(drivers, 1):
        sizes[n] = series.covariates[covariate].std() or 1.0
        values[n] = (series.covariates[covariate] - centre) / sizes[n]
    products = (values[:, None] * values[None]).reshape(len(values) ** 2, -1)
    return _Features(values, products, sizes, np.abs(values).max(axis=1))


def _derivatives(
    model: Model,
    series: Observations,
    expectation: Expectation,
    features: _Features,
    directions: Floats,
) -> tuple[Floats, Floats]:
    """Return the gradient along `directions`, and minus the Hessian of the transitions' term."""
    size = len(model.regimes)
    n_features, steps = features.values.shape
    slopes = np.empty((steps, size, size))
    bends = np.empty((steps, size, size, size))
    write_logit_terms(
        np.ascontiguousarray(expectation.moves), model.matrices(series), slopes, bends
    )
    by_logit = (features.values @ slopes.reshape(steps, -1)).reshape(n_features, size, size)
    if model.initial == "stationary":
        by_logit[0] += _stationary_slope(np.array(model.transition), expectation.first)
    summed = features.products @ bends.reshape(steps, -1)
    summed = summed.reshape(n_features, n_features, size, size, size)
    along = np.einsum("afij,fgijl->agil", directions, summed).reshape(len(directions), -1)
    flat = directions.reshape(len(directions), -1)
    return flat @ by_logit.ravel(), along @ flat.T


def _directions(model: Model) -> Floats:
    """Return, for each free logit, what it adds to: shape (n, 1 + drivers, M, M)."""
    size = len(model.regimes)
    places: list[tuple[int, int | slice, int]] = []
    if "transition" not in model.fixed:
        for i, row in enumerate(model.transition or ()):
            reference = row.index(max(row))
            places += [(0, i, j) for j, chance in enumerate(row) if chance and j != reference]
    for n, driver in enumerate(model.drivers, 1):
        if driver.fixed:
            continue
        free = zip(*model.free_effects(driver).nonzero(), strict=True)
        places += [(n, i if driver.by_row else slice(None), j) for i, j in free]
    directions = np.zeros((len(places), 1 + len(model.drivers), size, size))
    for direction, place in zip(directions, places, strict=True):
        direction[place] = 1.0
    return directions


def _moved(model: Model, change: Floats) -> Model:
    if change[0].any():
        model = _with_transition(model, np.array(model.transition) * np.exp(change[0]))
    drivers = []
    for driver, by_row in zip(model.drivers, change[1:], strict=True):
        effects = np.array(driver.effects) + (by_row if driver.by_row else by_row[:1])
        drivers.append(revised(driver, effects=as_matrix(effects)))
    return revised(model, drivers=tuple(drivers))


def _stationary_slope(transition: Floats, first: Floats) -> Floats:
    """Return the gradient of sum(first * log(stationary law)) in the logits of `transition`."""
    law = stationary_law(transition)
    fundamental = np.linalg.pinv(np.eye(law.size) - transition + law)
    by_entry = np.outer(law, fundamental @ (first / np.maximum(law, 1e-300)))
    slope: Floats = transition * (by_entry - (transition * by_entry).sum(axis=1, keepdims=True))
    return slope
