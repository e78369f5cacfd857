import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from mrscli.model.gaussian import normal_cdf
from mrscli.order_statistics import quantiles, trailing_medians
from mrscli.prediction.kolmogorov import uniformity_test
from mrscli.prediction.quantiles import invert
from mrscli.prediction.simplex import regression_quantiles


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


@given(st.integers(0, 10**6), st.sampled_from([5, 9, 40, 140, 700, 3000]), st.floats(1, 1.6))
def test_the_test_of_uniformity_is_scipys(seed, size, bend):
    values = np.random.default_rng(seed).random(size) ** bend ** (30 / (30 + size))
    theirs = stats.kstest(values, "uniform")
    # Beyond 140 values, SciPy's own p-value is an approximation.
    close = 1e-9 if size <= 140 else 1e-4
    assert uniformity_test(values) == pytest.approx((theirs.statistic, theirs.pvalue), rel=close)


@pytest.mark.parametrize(("size", "bend"), [(20, 9), (500, 2), (12_000, 1.02)])
def test_it_is_also_scipys_far_in_the_tail_and_on_many_values(size, bend):
    values = np.random.default_rng(0).random(size) ** bend
    expected = stats.kstest(values, "uniform").pvalue
    assert uniformity_test(values)[1] == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_normal_cdf_is_scipys_in_both_tails():
    x = np.linspace(-70, 20, 91)
    assert_allclose(normal_cdf(x, 2.0, 4.0), stats.norm.cdf(x, 2, 2), rtol=1e-12)


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=30), st.integers(1, 9))
def test_trailing_medians_are_pandas(values, days):
    for fewest in {1, days}:
        theirs = pd.Series(values).rolling(days, min_periods=fewest).median()
        assert_allclose(trailing_medians(np.array(values), days, fewest), theirs, atol=1e-300)


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=30), st.floats(0, 1))
def test_quantiles_by_sorting_are_numpys(values, level):
    expected = np.quantile(values, [level, 0.5])
    assert_allclose(quantiles(np.array(values), level, 0.5), expected, atol=1e-12)
