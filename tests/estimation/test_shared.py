"""Values that regimes share, beside statsmodels and a direct search of the likelihood."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from statsmodels.tsa.regime_switching.tests.test_markov_regression import fedfunds

import mrscli
from mrscli.model.catalogue import write_model
from tests.conftest import ROOT

STICKY = [[0.9, 0.1], [0.15, 0.85]]
TWO_NORMALS = [{"type": "normal"}, {"type": "normal"}]


def in_the_manual(call):
    """Return the model file that the manual gives for one of statsmodels' calls."""
    page = (ROOT / "docs/reference/models.md").read_text("utf-8")
    row = next(line for line in page.splitlines() if line.startswith(f"| `{call}` |"))
    regime, *keys = re.findall("`([^`]+)`", row)[1:]
    model = {"initial": "stationary", "regimes": [yaml.safe_load(regime)] * 2}
    return model | (yaml.safe_load("\n".join(keys)) or {})


def test_the_published_estimates_for_the_federal_funds_rate():
    rate = np.array(fedfunds)
    result = mrscli.with_uncertainty(mrscli.fit(rate, in_the_manual("y, 2")), rate)
    table = result.parameters.set_index("parameter")
    assert result.loglik == pytest.approx(-508.636, abs=5e-4)
    assert_allclose(table["estimate"][["regime1.mu", "regime2.mu"]], [3.709, 9.557], atol=5e-4)

    theirs = MarkovRegression(rate, 2).fit()
    assert (result.n_params, result.bic) == (5, pytest.approx(theirs.bic))
    ours = ["regime1->regime1", "regime2->regime1", "regime1.mu", "regime2.mu", "regime1.sigma2"]
    assert_allclose(table["se"][ours], theirs.bse, rtol=1e-3)
    assert table.loc["regime2.sigma2"].equals(table.loc["regime1.sigma2"])
    assert table["note"].dropna().to_dict() == dict.fromkeys(
        ["regime1.sigma2", "regime2.sigma2"], "shared"
    )


@pytest.fixture(scope="module")
def y_and_x():
    """The regressor lies far from zero, where its slope and the intercepts are hard to part."""
    x = pd.DataFrame({"x": np.random.default_rng(1).normal(6, 1, 400)})
    regimes = [
        {"type": "normal", "mu": mu, "sigma2": sigma2, "regressors": ["x"], "beta": [0.5]}
        for mu, sigma2 in ((0, 0.3), (4, 3))
    ]
    drawn = mrscli.simulate({"regimes": regimes, "transition": STICKY}, 400, covariates=x)
    return drawn["value"].to_numpy(), x


@pytest.mark.parametrize(
    "call",
    [
        "y, 2",
        "y, 2, switching_variance=True",
        "y, 2, switching_trend=False, switching_variance=True",
        "y, 2, exog=x",
        "y, 2, exog=x, switching_exog=False, switching_variance=True",
    ],
)
def test_the_manuals_model_files_are_statsmodels_calls(call, y_and_x):
    y, x = y_and_x
    if "switching_trend=False" in call:
        y = mrscli.simulate({"regimes": TRUTHS["mu"], "shared": ["mu"], "transition": STICKY}, 400)
        y = y["value"].to_numpy()
    keywords = {name: value == "True" for name, value in re.findall(r"(switch\w+)=(\w+)", call)}
    rival = MarkovRegression(y, 2, exog=x.to_numpy() if "exog=x" in call else None, **keywords)
    theirs = rival.fit(em_iter=30, gtol=1e-8, maxiter=500)
    ours = mrscli.fit(y, in_the_manual(call), covariates=x)
    assert (ours.loglik, ours.n_params) == (pytest.approx(theirs.llf, abs=1e-4), rival.k_params)
    errors = mrscli.with_uncertainty(ours, y, covariates=x).parameters["se"]
    for error in theirs.bse:
        assert np.isclose(errors, error, rtol=5e-3).any()


def test_the_manuals_file_for_a_lag_differs_only_in_the_first_value(y_and_x):
    y, _ = y_and_x
    result = mrscli.fit(y, in_the_manual("y[1:], 2, exog=y[:-1]"))
    first, second = result.model.regimes
    moves = np.array(result.model.transition)[:, 0]
    ours = [*moves, first.alpha, second.alpha, first.phi, second.phi, first.sigma2]
    # From its own start, statsmodels stops at a lower maximum.
    theirs = MarkovRegression(y[1:], 2, exog=y[:-1]).fit(start_params=np.array(ours))
    assert result.n_params == len(theirs.params)
    assert_allclose(ours, theirs.params, atol=0.05)


TRUTHS = {
    "phi": [
        {"type": "ar1", "alpha": 30.0, "phi": 0.7, "sigma2": 0.3},
        {"type": "ar1", "alpha": 31.5, "sigma2": 2.0},
    ],
    "sigma2": [
        {"type": "ar1", "alpha": 0.0, "phi": 0.7, "sigma2": 0.5},
        {"type": "normal", "mu": 5.0},
    ],
    "alpha": [
        {"type": "ar1", "alpha": 1.0, "phi": 0.8, "sigma2": 0.2},
        {"type": "ar1", "phi": 0.1, "sigma2": 0.6},
    ],
    "mu": [
        {"type": "normal", "mu": 2.0, "sigma2": 0.1},
        {"type": "student-t", "scale": 3.0, "df": 5.0, "fixed": ["df"]},
    ],
}


@pytest.mark.parametrize(
    ("name", "dependence"),
    [*((name, "independent") for name in TRUTHS), ("phi", "dependent"), ("sigma2", "dependent")],
)
def test_the_estimates_and_their_errors_are_those_of_the_likelihood(name, dependence):
    model = {"regimes": TRUTHS[name], "shared": [name], "dependence": dependence, "memory": 20}
    model |= {"transition": STICKY, "fixed": ["transition"], "initial": [0.5, 0.5]}
    x = mrscli.simulate(model, 500, seed=2)["value"].to_numpy()
    result = mrscli.with_uncertainty(mrscli.fit(x, model, starts=1), x)
    places = [(j, key) for j, own in enumerate(TRUTHS[name]) for key in own]
    places = [(j, key) for j, key in places if key not in ("type", "fixed", "df")]
    assert result.n_params == len(places)

    def loglik(point):
        regimes = [dict(own) for own in TRUTHS[name]]
        for (j, key), value in zip(places, point, strict=True):
            regimes[j][key] = value
        try:
            return mrscli.smooth(x, model | {"regimes": regimes}).loglik
        except mrscli.ModelError:
            return -1e9

    table = result.parameters.set_index("parameter").loc[[f"regime{j + 1}.{k}" for j, k in places]]
    point = table["estimate"].to_numpy()
    assert loglik(point) == pytest.approx(result.loglik, abs=1e-8)
    assert -optimize.minimize(lambda at: -loglik(at), point).fun < result.loglik + 1e-5
    hessian = approx_hess3(point, loglik, epsilon=1e-4)
    assert_allclose(table["se"], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=0.01)


def test_lags_and_regressors_are_shared_one_by_one(y_and_x):
    y, x = y_and_x
    x = x.assign(z=np.sin(np.arange(len(x))))
    regimes = [
        {"name": "a", "type": "ar", "order": 2, "regressors": ["z", "x"]},
        {"name": "b", "type": "ar", "order": 1, "regressors": ["x"]},
    ]
    model = {"regimes": regimes, "dependence": "dependent", "shared": ["phi", "beta"]}
    result = mrscli.fit(y, model, covariates=x, starts=1)
    a, b = result.model.regimes
    assert (a.phi[0], a.beta[1], result.n_params) == (b.phi[0], b.beta[0], 10)
    assert 0 not in (a.phi[1], a.beta[0])
    assert result.converged


@settings(max_examples=12)
@given(
    st.sets(st.sampled_from(["alpha", "phi", "sigma2"]), min_size=1, max_size=2), st.integers(0, 99)
)
def test_em_climbs_and_keeps_the_values_together(shared, seed):
    x = mrscli.simulate("model-2", 150, seed=seed)["value"]
    model = {"regimes": [{"type": "ar1"}] * 2, "shared": sorted(shared), "memory": 8}
    result = mrscli.fit(x, model, starts=1, max_iter=15)
    assert np.diff(result.history).min() > -1e-8
    for name in shared:
        assert len({getattr(regime, name) for regime in result.model.regimes}) == 1
    assert mrscli.load_model(write_model(result.model)) == result.model


@pytest.mark.parametrize("order_by", ["default", "variance"])
@pytest.mark.parametrize(("shared", "rising"), [("sigma2", "mu"), ("mu", "sigma2")])
def test_regimes_are_ordered_by_what_they_do_not_share(y_and_x, order_by, shared, rising):
    for sign in (1, -1):
        model = {"regimes": TWO_NORMALS, "shared": [shared], "order_by": order_by}
        first, second = mrscli.fit(sign * y_and_x[0], model, starts=3).model.regimes
        assert getattr(first, rising) < getattr(second, rising)


def test_one_start_parts_regimes_that_differ_only_in_level():
    result = mrscli.fit(np.array(fedfunds), in_the_manual("y, 2"), starts=1)
    assert result.loglik == pytest.approx(-508.636, abs=5e-4)


def test_a_bootstrap_keeps_the_value_shared():
    rate = np.array(fedfunds)
    result = mrscli.fit(rate, in_the_manual("y, 2"), starts=1)
    table = mrscli.with_uncertainty(result, rate, bootstrap=10).parameters.set_index("parameter")
    assert table["bootstrap_low"]["regime1.sigma2"] == table["bootstrap_low"]["regime2.sigma2"] > 0


@pytest.mark.parametrize(
    ("regimes", "shared", "message"),
    [
        ("{type: normal}, {type: normal}", "sigma", "unknown name 'sigma' in shared"),
        ("{type: ar1}, {type: normal}", "phi", "only regime 'regime1' has phi"),
        ("{type: normal, mu: 1}, {type: normal, mu: 2}", "mu", "different values"),
        ("{type: normal, mu: 1, fixed: [mu]}, {type: normal}", "mu", "fixed in regime 'regime1'"),
    ],
)
def test_a_value_that_cannot_be_shared_is_refused_with_its_line(tmp_path, regimes, shared, message):
    (tmp_path / "m.yaml").write_text(f"regimes: [{regimes}]\nshared: [{shared}]\n")
    with pytest.raises(mrscli.ModelError, match=f"line 2: .*{message}"):
        mrscli.load_model(tmp_path / "m.yaml")


def test_the_approximate_method_is_refused(y_and_x):
    model = {"regimes": [{"type": "ar1"}] * 2, "shared": ["phi"]}
    with pytest.raises(mrscli.ModelError, match="em-like has no form for shared"):
        mrscli.fit(y_and_x[0], model, method="em-like")


def test_a_slope_is_no_longer_shared_once_its_covariate_is_left_out(y_and_x, tmp_path):
    regimes = [{"type": "normal", "regressors": ["x"]}] * 2
    model = {"regimes": regimes, "shared": ["beta"], "optional_covariates": True}
    with pytest.warns(mrscli.MrsWarning, match="goes on without x"):
        mrscli.save_fit(mrscli.fit(y_and_x[0], model, starts=1), tmp_path / "fit.json")
    assert mrscli.load_fit(tmp_path / "fit.json").model.shared == ()
