"""The simplex and the search for quantiles, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from mrscli.backtests.baselines import regression_quantiles
from mrscli.inference.mixture import invert


@given(st.integers(0, 10**6), st.booleans())
def test_the_simplex_reaches_the_least_loss_of_a_general_solver(seed, has_ties):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(60), rng.normal(size=(60, 3))])
    target = design @ rng.normal(size=4) + rng.standard_t(2, 60)
    if has_ties:
        design, target = np.column_stack([design.round(), design[:, 0]]), target.round()
    levels = np.array([0.05, 0.5, 0.9])
    for level, found in zip(levels, regression_quantiles(design, target, levels), strict=True):
        errors = target - design @ found
        zeros = np.zeros(design.shape[1])
        dual = optimize.linprog(-target, A_eq=design.T, b_eq=zeros, bounds=(level - 1, level))
        assert errors @ (level - (errors < 0)) == pytest.approx(-dual.fun, abs=1e-6)


@pytest.mark.parametrize("known", [stats.norm(3, 0.01), stats.cauchy(), stats.lognorm(3)])
def test_quantiles_are_scipys(known):
    levels = np.array([1e-4, 0.05, 0.5, 0.999])
    assert_allclose(invert(known.cdf, 1, levels, 0.0, 1.0)[0], known.ppf(levels), 1e-8, 1e-11)
