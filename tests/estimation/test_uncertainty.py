from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess3

import mrscli
from mrscli.estimation.result import Parameters
from mrscli.estimation.uncertainty import refit_spec
from mrscli.inference.posterior import open_sweep
from tests.estimation.moving import with_values
from tests.estimation.test_em import RECOVERED
from tests.strategies import SPIKY, draw, random_covariates


def hessian_errors(x, result, covariates=None):
    """Return standard errors from second differences of the log-likelihood itself."""
    model = (
        replace(result.model, initial="stationary")
        if result.spec.initial == "stationary"
        else result.model
    )
    sweep = open_sweep(x, model, covariates)
    parameters = Parameters(model, sweep.series)
    point, paths = parameters.vector(model), [parameter.path for parameter in parameters.all]
    stays = {
        path[1]: n for n, path in enumerate(paths) if path[0] == "transition" and path[1] == path[2]
    }
    free = [n for n in range(point.size) if n not in stays.values()]

    def loglik(values):
        vector = point.copy()
        for n, value in zip(free, values, strict=True):
            if paths[n][0] == "transition":
                vector[stays[paths[n][1]]] -= value - vector[n]
            vector[n] = value
        list(sweep.load(with_values(model, parameters, vector)).forwards())
        return sweep.loglik

    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(point[free], loglik))))
    return {parameters.all[n].label: error for n, error in zip(free, errors, strict=True)}


@pytest.mark.parametrize("name", RECOVERED)
def test_standard_errors_match_a_finite_difference_hessian(name):
    covariates = random_covariates(np.random.default_rng(0), 1500)
    model = mrscli.load_model(RECOVERED[name], memory=20)
    x = draw(model, 1500, covariates=covariates)
    x[100:103] = np.nan
    result = mrscli.with_uncertainty(
        mrscli.fit(x, model, starts=1, covariates=covariates), x, covariates=covariates
    )
    for label, expected in hessian_errors(x, result, covariates).items():
        assert result.uncertainty[label].se == pytest.approx(expected, rel=0.005), label


def test_standard_errors_on_south_australia(south_australia):
    x = south_australia["residual"]
    result = mrscli.with_uncertainty(mrscli.fit(x, "m2-ln", starts=1), x)
    for label, expected in hessian_errors(x, result).items():
        assert result.uncertainty[label].se == pytest.approx(expected, rel=0.005), label


def test_intervals_stay_in_range_and_a_boundary_has_a_reason():
    x = np.random.default_rng(0).normal(size=60).cumsum()
    x[10::10] += np.array([30, 50, 90, 40, 200])  # No spike follows another.
    spec = {
        "regimes": [
            {"name": "base", "type": "ar1"},
            {"name": "spike", "type": "lognormal", "shift": 15},
        ]
    }
    known = mrscli.with_uncertainty(mrscli.fit(x, spec), x).uncertainty
    assert 0.5 < known["base.phi"].low < known["base.phi"].high < 1
    assert known["spike.sigma2"].low > 0
    assert known["base->spike"].low > 0
    for label in ("spike->spike", "spike->base"):
        assert known[label].se is None
        assert "boundary" in known[label].note


def test_twin_regressors_are_not_identified():
    covariates = random_covariates(np.random.default_rng(0), 300).assign(w=lambda table: table["z"])
    x = draw(SPIKY, 300)
    spec = {"regimes": [{"name": "a", "type": "normal", "regressors": ["z", "w"]}]}
    known = mrscli.with_uncertainty(
        mrscli.fit(x, spec, covariates=covariates), x, covariates=covariates
    ).uncertainty
    assert "not identified" in known["a.beta.z"].note
    assert known["a.sigma2"].se > 0


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    rows = mrscli.study(SPIKY, lengths=[1000], repeats=120, intervals=True)
    coverage = mrscli.summarise_study(rows, SPIKY)["coverage"]
    assert 0.92 < coverage.mean() < 0.98
    assert coverage.min() > 0.87


def test_the_bootstrap_agrees_with_the_information_and_ignores_the_workers():
    x = draw(SPIKY, 1200)
    result = mrscli.fit(x, SPIKY, starts=1)
    table = mrscli.with_uncertainty(result, x, bootstrap=120).parameters.dropna(subset="se")
    assert_allclose(
        table["bootstrap_high"] - table["bootstrap_low"], table["high"] - table["low"], rtol=0.3
    )
    with ThreadPoolExecutor(3) as pool:
        threaded = mrscli.with_uncertainty(result, x, bootstrap=25, workers=mrscli.Workers(pool))
    assert threaded.uncertainty == mrscli.with_uncertainty(result, x, bootstrap=25).uncertainty


def test_the_bootstrap_interval_of_a_normal_mean_is_the_textbooks_95_per_cent():
    x = np.random.default_rng(0).normal(size=100)
    result = mrscli.fit(x, {"regimes": [{"name": "a", "type": "normal"}]}, starts=1)
    result = mrscli.with_uncertainty(result, x, bootstrap=1000)
    assert result.warnings == ()  # No replicate was lost.
    known = result.uncertainty["a.mu"]
    assert_allclose(
        [known.bootstrap_low, known.bootstrap_high],
        x.mean() + np.array([-1.96, 1.96]) * x.std() / 10,
        atol=0.017,  # A 90% interval would be 0.03 shorter at each end.
    )


def test_values_that_were_only_scored_get_no_bootstrap():
    x = draw(SPIKY, 200)
    with pytest.warns(mrscli.MrsWarning, match="no bootstrap"):
        result = mrscli.with_uncertainty(mrscli.fit(x, SPIKY, max_iter=0), x, bootstrap=20)
    assert result.parameters["bootstrap_low"].isna().all()
    assert result.uncertainty["base.phi"].note == "the values were given, not fitted"


def test_a_refit_starts_from_the_values_but_not_from_the_first_regime_that_was_estimated():
    result = mrscli.fit(draw(SPIKY, 200), "m1-ln", starts=1)
    assert refit_spec(result).regimes == result.model.regimes
    assert refit_spec(result).initial == "estimate"


def test_a_loose_tolerance_does_not_narrow_the_bootstrap():
    x = draw(SPIKY, 300)
    result = mrscli.fit(x, SPIKY, starts=1)
    loose = replace(result, options=replace(result.options, tol=100.0))
    expected = mrscli.with_uncertainty(result, x, bootstrap=10).uncertainty
    assert mrscli.with_uncertainty(loose, x, bootstrap=10).uncertainty == expected
