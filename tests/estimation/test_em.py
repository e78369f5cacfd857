"""EM climbs, ends on a maximum, and finds the truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import mrscli
from mrscli.estimation.em import run_em
from mrscli.estimation.m_step import maximise
from mrscli.estimation.result import Parameters, free_values
from mrscli.inference.posterior import open_sweep
from mrscli.inference.sweep import expect
from mrscli.model.observations import Observations
from mrscli.options.modelling import FitOptions
from tests.estimation.moving import with_values
from tests.strategies import MEMORYLESS, SPIKY, draw, long_case, random_covariates


@pytest.mark.parametrize("seed", range(30))
def test_no_plain_step_lowers_the_likelihood(seed):
    """Without the guard that a fit keeps, which would hide a wrong M-step."""
    spec, x, covariates = long_case(seed)
    sweep = open_sweep(x, spec, covariates)
    model, logliks = sweep.model, []
    for _ in range(8):
        found = expect(sweep.load(model))
        logliks.append(found.loglik)
        model = maximise(model, sweep.series, found, estimates_initial=False)
    assert np.diff(logliks).min() > -1e-9
    assert logliks[-1] > logliks[0]


@pytest.mark.parametrize("seed", range(16))
def test_a_general_optimiser_cannot_improve_on_a_fit(seed):
    spec, x, covariates = long_case(seed, 500)
    result = mrscli.fit(x, spec, starts=1, covariates=covariates, max_iter=3000)
    assert result.converged
    assert np.diff(result.history).min() > -1e-9
    model = replace(result.model, initial=result.spec.initial)
    sweep = open_sweep(x, model, covariates)
    parameters = Parameters(model, sweep.series)

    def cost(vector):
        list(sweep.load(with_values(model, parameters, vector)).forwards())
        return -sweep.loglik

    point = parameters.vector(model)
    room = 1e-3 * np.minimum(parameters.units(point), 100 * np.abs(point))
    box = np.column_stack(
        [np.maximum(point - room, parameters.low), np.minimum(point + room, parameters.high)]
    )
    gain = -optimize.minimize(cost, point, bounds=box, options={"maxiter": 3}).fun - result.loglik
    # Where a driver decides a move, the maximum is at infinity, and the fit says so.
    separated = any("all but decides" in warning for warning in result.warnings)
    assert gain < (1e-2 if separated else 1e-4)


def with_spike(**spike):
    return SPIKY | {"regimes": [SPIKY["regimes"][0], {"name": "spike", **spike}]}


BASE, SPIKE = SPIKY["regimes"]
RECOVERED = {
    **{name: name for name in ("example-1", "example-2", "example-3", "model-1", "model-2")},
    "lognormal": SPIKY,
    "gamma": with_spike(type="gamma", shift=8, shape=2, scale=25),
    "weibull": with_spike(type="weibull", shift=-20, direction="down", shape=1.3, scale=50),
    "pareto": with_spike(type="pareto", shift=15, shape=0.3, scale=40),
    "student-t": with_spike(type="student-t", mu=60, scale=15, df=3, regressors=["z"], beta=[9]),
    "normal": with_spike(type="normal", mu=60, sigma2=200, regressors=["z", "w"], beta=[9, -4]),
    "hurdle": {
        "regimes": [
            {"name": "low", "type": "hurdle", "zero": 0.85, "mu": 0.0, "sigma2": 1.0},
            {"name": "high", "type": "hurdle", "zero": 0.2, "mu": 3.0, "sigma2": 1.5},
        ],
        "transition": [[0.93, 0.07], [0.3, 0.7]],
        "initial": "stationary",
    },
    "observed clock": SPIKY | {"regimes": [BASE | {"clock": "observed"}, SPIKE]},
    "regressors": SPIKY | {"regimes": [BASE | {"regressors": ["z", "w"], "beta": [3, -2]}, SPIKE]},
    "order 2": SPIKY
    | {
        "dependence": "dependent",
        "regimes": [
            BASE | {"type": "ar", "phi": [0.4, -0.2], "regressors": ["w"], "beta": [2]},
            SPIKE,
        ],
    },
    "drivers": SPIKY
    | {
        "drivers": [
            {"covariate": "z", "centre": 0, "effects": [0, 0.8]},
            {"covariate": "w", "centre": 2, "by_row": True, "effects": [[0, -0.5], [0, 0.6]]},
        ]
    },
}


def test_every_family_is_recovered():
    assert set(MEMORYLESS) <= set(RECOVERED)


@pytest.mark.parametrize("name", RECOVERED)
def test_simulated_parameters_are_recovered_without_a_hint(name):
    truth, covariates = (
        mrscli.load_model(RECOVERED[name], memory=40),
        random_covariates(np.random.default_rng(0), 6000),
    )
    row = mrscli.study(
        truth, lengths=[6000], repeats=1, starts=4, blind=True, covariates=covariates
    ).iloc[0]
    x = draw(truth, 6000, 1, covariates=covariates)
    errors = mrscli.with_uncertainty(
        mrscli.fit(x, truth, starts=1, covariates=covariates), x, covariates=covariates
    ).uncertainty
    assert row["converged"]
    for label, value in free_values(truth).items():
        assert abs(row[label] - value) < 4 * errors[label].se < max(0.6, abs(value)), label


@pytest.mark.parametrize("name", ["model-1", "model-2"])
def test_acceleration_reaches_the_same_maximum_in_far_fewer_passes(name):
    model, series = mrscli.load_model(name, memory=40), Observations.of(draw(name, 400, seed=3))
    fast, plain = (
        run_em(model, series, FitOptions(), False, accelerate=on) for on in (True, False)
    )
    assert fast.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert fast.passes < plain.passes / 2


@pytest.mark.parametrize("dependence", ["independent", "dependent"])
@pytest.mark.parametrize("held", [["alpha"], ["phi"], ["sigma2"], ["alpha", "phi", "sigma2"]])
def test_fixed_values_stay_and_the_rest_are_at_their_best(held, dependence):
    spec = SPIKY | {"dependence": dependence, "regimes": [BASE | {"fixed": held}, SPIKE]}
    x = draw(SPIKY, 800) + 3
    result = mrscli.fit(x, spec, starts=3)
    base = result.model.regimes[0]
    assert result.n_params == 7 - len(held)
    for name in ("alpha", "phi", "sigma2"):
        if name in held:
            assert getattr(base, name) == BASE[name]
            continue
        for factor in (0.999, 1.001):
            nudged = (
                replace(base, **{name: getattr(base, name) * factor}),
                result.model.regimes[1],
            )
            assert mrscli.smooth(x, replace(result.model, regimes=nudged)).loglik < result.loglik


def test_zeros_stay_zero_and_are_not_counted():
    drop = {
        "name": "drop",
        "type": "gamma",
        "shift": -15,
        "direction": "down",
        "shape": 2,
        "scale": 15,
    }
    spec = {
        "regimes": [BASE, SPIKE, drop],
        "transition": [[0.8, 0.1, 0.1], [0.6, 0.4, 0], [0.7, 0, 0.3]],
    }
    result = mrscli.fit(draw(spec, 1500), spec)
    assert result.n_params == 11
    assert (np.array(result.model.transition) == 0).tolist() == (
        np.array(spec["transition"]) == 0
    ).tolist()


def test_the_three_kinds_of_initial_law():
    x = draw(SPIKY, 300)
    x[0] = 200
    estimated, stationary, given = (
        mrscli.fit(x, SPIKY | {"initial": initial}, starts=2).model
        for initial in ("estimate", "stationary", [0.3, 0.7])
    )
    assert_allclose(estimated.initial, [0, 1], atol=1e-9)
    assert_allclose(
        np.array(stationary.initial) @ stationary.transition, stationary.initial, atol=1e-12
    )
    assert given.initial == (0.3, 0.7)


def test_em_like_follows_its_recursion():
    """One step, against the recursion written out for a normal and an `ar1` regime."""
    from scipy.stats import norm

    x, moves = draw("model-1", 200), np.array([[0.9, 0.1], [0.1, 0.9]])
    lags, filtered, predicted = [0.0], [], [np.array([0.5, 0.5])]
    for t, value in enumerate(x):
        joint = predicted[t] * [
            norm.pdf(value, 0.75 * lags[t], 1 if t else (1 - 0.75**2) ** -0.5),
            norm.pdf(value),
        ]
        filtered.append(joint / joint.sum())
        predicted.append(filtered[t] @ moves)
        lags.append(filtered[t][0] * value + filtered[t][1] * 0.75 * lags[t])
    smoothed = filtered.copy()
    for t in range(198, -1, -1):
        smoothed[t] = filtered[t] * (moves @ (smoothed[t + 1] / predicted[t + 1]))
    phi, alpha = np.polyfit(lags[1:200], x[1:], 1, w=np.sqrt(np.array(smoothed)[1:, 0]))

    result = mrscli.fit(x, "model-1", method="em-like", starts=1, max_iter=1)
    assert_allclose(
        [result.model.regimes[0].alpha, result.model.regimes[0].phi], [alpha, phi], atol=1e-10
    )
    assert result.loglik == pytest.approx(mrscli.smooth(x, result.model).loglik, abs=1e-9)


def test_em_like_breaks_down_on_example_3_and_says_so():
    broke = 0
    for seed in range(4):
        x = draw("example-3", 2000, seed)
        exact, rough = (
            mrscli.fit(x, "example-3", method=method, starts=1, max_iter=100)
            for method in ("em", "em-like")
        )
        assert (exact.converged, rough.converged) == (True, False)
        assert abs(rough.model.regimes[0].phi) < 1
        assert rough.loglik < exact.loglik
        broke += "last valid values" in rough.warnings[0]
    assert broke >= 2
