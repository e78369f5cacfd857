"""The models that hmmlearn and statsmodels can express too, at the same parameters."""

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import mrscli
from tests.strategies import draw, random_covariates, random_spec

AGREE = {"rtol": 0, "atol": 1e-8}


@pytest.mark.parametrize("size", [2, 3, 5])
def test_hidden_markov_models_agree_with_hmmlearn(size):
    spec = random_spec(np.random.default_rng(size), 0, ["normal"] * size) | {
        "initial": [1 / size] * size
    }
    x = draw(spec, 2000)
    hmm = GaussianHMM(size, init_params="", covars_prior=0, n_iter=1)
    hmm.startprob_, hmm.transmat_ = np.array(spec["initial"]), np.array(spec["transition"])
    hmm.means_ = np.array([[regime["mu"]] for regime in spec["regimes"]])
    hmm.covars_ = np.array([[regime["sigma2"]] for regime in spec["regimes"]])
    loglik, smoothed = hmm.score_samples(x[:, None])
    ours = mrscli.smooth(x, spec)
    assert_allclose(ours.loglik, loglik, **AGREE)
    assert_allclose(ours.smoothed, smoothed, **AGREE)
    assert mrscli.best_path(x, spec).tolist() == hmm.predict(x[:, None]).tolist()

    stepped = mrscli.fit(x, spec | {"initial": "estimate"}, starts=1, max_iter=1).model
    hmm.fit(x[:, None])
    assert_allclose(stepped.transition, hmm.transmat_, **AGREE)
    assert_allclose(stepped.initial, hmm.startprob_, **AGREE)
    assert_allclose([regime.sigma2 for regime in stepped.regimes], hmm.covars_.ravel(), **AGREE)


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("regressor", [False, True])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_dependent_models_agree_with_statsmodels(order, regressor, driven):
    slopes = np.array([[0.5, -0.2, 0.1], [0.8, 0.1, -0.3]])[:, :order]
    alphas, variances, betas, effects = (
        [0.0, 1.0],
        [1.0, 3.0],
        [0.7, -0.4],
        np.array([0.9, -0.5]) * driven,
    )
    stay = np.array([[0.9, 0.1], [0.3, 0.7]])
    regimes = [
        {"sigma2": variances[j]}
        | (
            {"type": "ar", "alpha": alphas[j], "phi": slopes[j].tolist()}
            if order
            else {"type": "normal", "mu": alphas[j]}
        )
        | ({"type": "ar1", "phi": slopes[j, 0]} if order == 1 else {})
        | ({"regressors": ["w"], "beta": [betas[j]]} if regressor else {})
        for j in range(2)
    ]
    spec = {
        "regimes": regimes,
        "transition": stay.tolist(),
        "dependence": "dependent",
        "initial": [0.5, 0.5],
    }
    spec["drivers"] = [
        {
            "covariate": "z",
            "centre": 0,
            "by_row": True,
            "effects": [[0, e] for e in effects.tolist()],
        }
    ] * driven
    covariates = random_covariates(np.random.default_rng(0), 600)
    covariates.loc[: order + 1, "z"] = 0.0  # So that the first move is the plain matrix for both.
    x = draw(spec, 600, covariates=covariates)
    x[:order] = 1.5  # Leaves the regime in enough doubt for the start below to be a law.
    ours = mrscli.smooth(x, spec, covariates=covariates)

    columns = [x[order - lag : 600 - lag] for lag in range(1, order + 1)] + [
        covariates["w"][order:]
    ] * regressor
    theirs = MarkovRegression(
        x[order:],
        2,
        exog=np.column_stack(columns) if columns else None,
        exog_tvtp=np.column_stack([np.ones(600), covariates["z"]])[order:] if driven else None,
        switching_variance=True,
    )
    # It starts where its lags are known, from a law that it first moves on by two steps.
    theirs.initialize_known(ours.predicted[order] @ np.linalg.matrix_power(np.linalg.inv(stay), 2))
    moves = [*np.log(stay[:, 0] / stay[:, 1]), *-effects] if driven else stay[:, 0]
    result = theirs.smooth(
        [*moves, *alphas, *slopes.T.ravel(), *betas * regressor, *variances], cov_type="none"
    )
    head = mrscli.smooth(x[:order], spec, covariates=covariates).loglik if order else 0.0
    assert_allclose(ours.loglik - head, result.llf, **AGREE)
    assert_allclose(ours.filtered[order:], result.filtered_marginal_probabilities, **AGREE)
    assert_allclose(ours.smoothed[order:], result.smoothed_marginal_probabilities, **AGREE)
