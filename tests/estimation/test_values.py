"""EM's short cuts on arrays, each against the plain way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.estimation.result import Parameters, free_values
from mrscli.inference.posterior import open_sweep
from mrscli.inference.sweep import expect
from mrscli.model.model import Values, add_logit_derivatives, set_rows
from mrscli.model.regime import find_maximum
from tests.estimation.moving import with_values
from tests.strategies import long_case


@pytest.mark.parametrize("seed", range(12))
def test_new_values_on_a_loaded_sweep_score_as_their_model_does(seed):
    spec, x, covariates = long_case(seed)
    sweep = open_sweep(x, spec, covariates)
    model, parameters = sweep.model, Parameters(sweep.model, sweep.series)
    assert Values(model).model() == model
    assert parameters.vector(model).tolist() == list(free_values(model).values())

    vector = parameters.vector(model) * np.random.default_rng(seed).uniform(
        0.9, 1, parameters.low.size
    )
    values = Values(model)
    parameters.write(vector, values)
    sweep.revalue(values)
    plain = mrscli.smooth(x, with_values(model, parameters, vector), covariates=covariates)
    assert expect(sweep).loglik == pytest.approx(plain.loglik, abs=1e-9)


def test_rows_keep_their_zeros_and_a_least_chance():
    laws = np.array([[0.5, 0.0, 0.5], [0.2, 0.3, 0.5], [0.1, 0.1, 0.8]])
    set_rows(np.array([[1.0, 9.0, 3.0], [0.0, 0.0, 0.0], [0.0, 5.0, 5.0]]), laws)
    assert_allclose(laws, [[0.25, 0, 0.75], [0.2, 0.3, 0.5], [1e-12, 0.5, 0.5]], rtol=1e-11)


def test_the_logits_derivatives_are_those_of_finite_differences():
    rng = np.random.default_rng(0)
    features = np.vstack([np.ones(9), rng.normal(size=(2, 9))])
    moves = rng.random((9, 4, 3)) * (rng.random((9, 4, 1)) < 0.7)
    point = rng.normal(size=27) / 3

    def chances(coefficients):
        odds = np.exp(np.einsum("ft,fij->tij", features, coefficients.reshape(3, 3, 3)))
        return np.ascontiguousarray(odds / odds.sum(axis=2, keepdims=True))

    def slope_of(function, at):
        return (
            np.array([function(at + step) - function(at - step) for step in 1e-4 * np.eye(27)])
            / 2e-4
        )

    def gradient(at):
        return slope_of(lambda near: np.sum(moves[:, :3] * np.log(chances(near))), at)

    slope, curvature = np.zeros((3,) * 3), np.zeros((3,) * 6)
    add_logit_derivatives((0, 1, 2), moves, chances(point), features, slope, curvature)
    assert_allclose(slope.ravel(), gradient(point), atol=1e-6)
    assert_allclose(curvature.reshape(27, 27), -slope_of(gradient, point), atol=1e-5)


def test_a_trial_under_the_bar_is_scored_and_not_smoothed():
    spec, x, covariates = long_case(0)
    sweep = open_sweep(x, spec, covariates)
    whole = expect(sweep)
    assert whole.counts.sum() == pytest.approx(sweep.series.observed.size)
    assert expect(sweep, bar=whole.loglik).counts.tolist() == whole.counts.tolist()
    failed = expect(sweep, bar=whole.loglik + 1)
    assert (failed.loglik, failed.counts.sum()) == (whole.loglik, 0)


def test_newtons_method_stops_beside_a_cliff():
    def objective(point):
        return -np.inf if point[0] > 0 else -(point @ point)

    box = np.full(3, 9.0)
    assert find_maximum(objective, np.array([0.0, 1.0, 1.0]), -box, box).tolist() == [0, 1, 1]
