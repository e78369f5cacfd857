"""The regressions behind calibration, against SciPy and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, huber

from mrscli.forecasts import inputs
from mrscli.forecasts.inputs import logistic_regression, robust_regression
from mrscli.forecasts.tuning import Tuning

rng = np.random.default_rng(0)
TERMS = rng.normal(size=(600, 6))
WEIGHTS = rng.uniform(0.3, 1, 600)
TARGET = TERMS @ [1, -2, 0.5, 0, 0, 0] + rng.standard_t(2, 600)
GROUPS = np.array([0, 0, 0, 1, 1, 1])


def test_it_minimises_hubers_loss_and_the_penalty():
    found = robust_regression(TERMS, TARGET, WEIGHTS, penalty=30).coefficients
    bend = 0.5 * np.average(np.abs(TARGET - TERMS @ found), weights=WEIGHTS)
    best = minimize(lambda b: WEIGHTS @ huber(bend, TARGET - TERMS @ b) + 15 * b @ b, 0 * found)
    assert_allclose(found, best.x, atol=2e-3)


def test_an_error_is_that_of_a_fit_without_its_case(monkeypatch):
    monkeypatch.setattr(inputs, "TUNING", Tuning(huber_bend=1e9))
    terms, target, weights = TERMS[:20], TARGET[:20], WEIGHTS[:20]
    without = robust_regression(terms[1:], target[1:], weights[1:], penalty=2).coefficients
    found = robust_regression(terms, target, weights, penalty=2).errors[0]
    assert found == pytest.approx(target[0] - terms[0] @ without)


def test_a_useless_group_is_shrunk_and_a_useful_one_is_not():
    free = robust_regression(TERMS, TARGET, WEIGHTS, penalty=1e-6).coefficients
    learnt = robust_regression(TERMS, TARGET, WEIGHTS, groups=GROUPS).coefficients
    assert_allclose(learnt[:3], free[:3], rtol=0.03)
    assert np.linalg.norm(learnt[3:]) < 0.7 * np.linalg.norm(free[3:])


def test_log_odds_are_near_those_of_a_plain_logit():
    offset = TERMS[:, 5] - 1
    came = np.random.default_rng(1).random(600) < expit(offset + TERMS[:, :2] @ [1.5, -1])
    plain = sm.GLM(came, TERMS[:, :2], sm.families.Binomial(), offset=offset, var_weights=WEIGHTS)
    found = logistic_regression(TERMS[:, :2], 1.0 * came, offset, WEIGHTS, GROUPS[:2])
    assert_allclose(found, plain.fit().params, rtol=0.04)
