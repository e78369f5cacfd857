"""Every model variant against a sum, or a search, over all regime paths."""

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import mrscli
from mrscli.inference import sweep
from tests.reference import all_paths
from tests.strategies import random_covariates, random_spec, short_cases, short_cases_with_zeros

EXACT = {"rtol": 0, "atol": 1e-10}


def assert_exact(spec, x, covariates=None):
    expected = all_paths(spec, x, covariates)
    if expected is None:
        with pytest.raises(mrscli.ModelError, match="no regime of model"):
            mrscli.smooth(x, spec, covariates=covariates)
        return
    found = mrscli.smooth(x, spec, covariates=covariates)
    assert_allclose(found.loglik, expected.loglik, rtol=1e-15, atol=1e-10)
    for kind in ("predicted", "filtered", "smoothed"):
        assert_allclose(getattr(found, kind), getattr(expected, kind), **EXACT)
    path = mrscli.best_path(x, spec, covariates=covariates)
    assert_allclose(expected.weight_of(path), expected.best, rtol=1e-15, atol=1e-10)


@settings(max_examples=400)
@given(short_cases())
def test_probabilities_likelihood_and_best_path(case):
    assert_exact(*case)


@settings(max_examples=100)
@given(short_cases_with_zeros())
def test_hurdle_regimes(case):
    assert_exact(*case)


def test_a_value_below_zero_is_outside_a_hurdle_regime():
    spec = {"regimes": [{"type": "hurdle", "zero": 0.5, "mu": 0.0, "sigma2": 1.0}]}
    with pytest.raises(mrscli.ModelError, match="can explain step 1"):
        mrscli.smooth(np.array([0.0, -1e-9]), spec)


@pytest.mark.parametrize("memory", [8, 9, 10, "exact"])
@pytest.mark.parametrize(("n_ar", "kinds"), [(1, ["normal"]), (2, []), (1, ["lognormal"])])
def test_rows_longer_than_one_vector(n_ar, kinds, memory):
    rng = np.random.default_rng(1)
    x = rng.normal(0, 2, 17)
    x[5] = np.nan
    assert_exact(random_spec(rng, n_ar, kinds, memory=memory), x)


def test_more_regimes_than_one_vector():
    rng = np.random.default_rng(2)
    assert_exact(random_spec(rng, 1, ["normal"] * 9), rng.normal(0, 2, 4))


@pytest.mark.parametrize("outlier", [1e4, -1e4, 60.0, -60.0])
@pytest.mark.parametrize("at", [0, 4])
def test_a_price_thousands_of_standard_deviations_out(outlier, at):
    spec = {
        "regimes": [
            {"type": "ar1", "alpha": 0.0, "phi": 0.6, "sigma2": 1.0},
            {"type": "lognormal", "shift": 1.0, "mu": 1.0, "sigma2": 1.0},
        ],
        "transition": [[0.9, 0.1], [0.6, 0.4]],
        "initial": [0.5, 0.5],
    }
    x = np.array([0.3, 2.0, -1.0, 1.5, 0.0, 0.2, 3.0, -0.5])
    x[at] = outlier
    assert_exact(spec, x)


def test_a_value_equal_to_the_shift_is_outside_the_regime():
    spec = random_spec(np.random.default_rng(0), 1, [])
    spec["regimes"].append({"type": "gamma", "shift": 1.0, "shape": 0.5, "scale": 1.0})
    spec |= {"transition": [[0.5, 0.5], [0.5, 0.5]], "initial": [0.5, 0.5]}
    assert mrscli.smooth(np.array([1.0, 1.0]), spec).smoothed[:, 1].tolist() == [0, 0]


@settings(max_examples=25)
@given(short_cases())
def test_sampled_paths_average_to_the_smoothed_probabilities(case):
    spec, x, covariates = case
    if (expected := all_paths(spec, x, covariates)) is None:
        return
    paths = mrscli.sample_paths(x, spec, 4000, covariates=covariates)
    shares = (paths[..., None] == np.arange(len(spec["regimes"]))).mean(axis=0)
    assert_allclose(shares, expected.smoothed, rtol=0, atol=4.5 * 0.5 / 4000**0.5)
    # Whole paths too: the commonest is drawn as often as its posterior says.
    distinct, counts = np.unique(paths, axis=0, return_counts=True)
    chance = np.exp(expected.weight_of(distinct[counts.argmax()]) - expected.loglik)
    assert counts.max() / 4000 == pytest.approx(chance, abs=5 * (chance / 4000) ** 0.5 + 2e-3)


@pytest.mark.parametrize(
    ("n_ar", "kinds"), [(1, ["lognormal"]), (1, ["normal"]), (2, ["gamma"]), (0, ["normal"] * 2)]
)
def test_a_replayed_tape_gives_what_a_whole_one_does(n_ar, kinds, monkeypatch):
    rng = np.random.default_rng(3)
    spec = random_spec(rng, n_ar, kinds, memory=12, covariates=True)
    covariates = random_covariates(rng, 900)
    x = mrscli.simulate(spec, 900, covariates=covariates)["value"].to_numpy(copy=True)
    x[rng.random(900) < 0.02] = np.nan

    def results():
        found = mrscli.smooth(x, spec, covariates=covariates)
        step = mrscli.fit(x, spec, starts=1, max_iter=1, covariates=covariates)
        return (
            found.loglik,
            found.smoothed,
            mrscli.best_path(x, spec, covariates=covariates),
            step.loglik / len(x),
        )

    whole = results()
    monkeypatch.setattr(sweep, "WHOLE_TAPE", 0)
    monkeypatch.setattr(sweep, "SHORT_TAPE", 0)
    for replayed, expected in zip(results(), whole, strict=True):
        assert_allclose(replayed, expected, **EXACT)


def test_merging_forgotten_ages_changes_no_digit(monkeypatch):
    x = mrscli.simulate("model-1", 1500)["value"].to_numpy()
    merged = mrscli.smooth(x, "model-1")
    monkeypatch.setattr(sweep, "SHORT_MEMORY", 10**9)
    full = mrscli.smooth(x, "model-1")
    assert merged.loglik == pytest.approx(full.loglik, abs=1e-11)
    assert_allclose(merged.smoothed, full.smoothed, rtol=0, atol=1e-13)
