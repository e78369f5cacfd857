import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal, stats

from mrscli.backtests.scores import GRID, diebold_mariano, score_backtest, score_on_grid


def forecasts(horizon, **losses):
    """Rows of a backtest, with these losses. A quarter of prices are above the band."""
    tables = [
        pd.DataFrame({"name": name.replace("_", "-"), "pinball": loss, "crps": 3 * loss})
        for name, loss in losses.items()
    ]
    rows = pd.concat(tables).assign(region="SA1", horizon=horizon, q05=0.0, q95=2.0)
    return rows.assign(actual=rows.index % 4)


def test_a_ratio_under_one_and_a_negative_statistic_favour_the_model():
    noise = np.random.default_rng(0).normal(0, 0.5, (3, 400))
    noise -= noise.mean(axis=1, keepdims=True)
    rows = forecasts(1, ours=4 + noise[0], naive=8 + noise[1], quantile_regression=2 + noise[2])
    ours = score_backtest(rows).iloc[0]
    assert ours[["n", "pinball", "crps", "coverage_90"]].tolist() == pytest.approx(
        [400, 4, 12, 0.75]
    )
    assert ours[["vs_naive", "vs_regression"]].tolist() == pytest.approx([0.5, 2])
    assert ours["dm_naive"] < -10 < 10 < ours["dm_regression"]
    assert max(ours["dm_naive_p"], ours["dm_regression_p"]) < 1e-6


def test_the_test_is_told_the_horizon_and_a_baseline_is_not_tested_against_itself():
    ours, theirs = np.random.default_rng(0).gamma(2, size=(2, 400))
    scores = score_backtest(forecasts(28, ours=ours, naive=theirs, quantile_regression=theirs))
    assert scores.loc[0, "dm_naive"] == diebold_mariano(ours - theirs, 28)[0]
    assert scores.loc[0, "dm_naive"] != diebold_mariano(ours - theirs, 1)[0]
    assert scores.loc[1, ["dm_naive", "dm_naive_p"]].isna().all()


@pytest.mark.parametrize("z", [0.0, 1.0, 3.0])
def test_crps_is_close_to_the_closed_form_for_a_normal_distribution(z):
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert score_on_grid(stats.norm.ppf(GRID), z)["crps"] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(("horizon", "waves"), [(1, 20), (7, 17), (28, 4), (150, 1)])
def test_diebold_mariano_is_a_t_test_in_a_regression_on_the_fast_waves(horizon, waves):
    """Regressing out every faster wave leaves just the slow ones to estimate the variance."""
    differences = np.random.default_rng(0).normal(0.1, 1, 365)
    fast = np.cos(np.pi * np.outer(np.arange(365) + 0.5, np.arange(waves + 1, 365)) / 365)
    theirs = sm.OLS(differences, sm.add_constant(fast)).fit()
    assert_allclose(diebold_mariano(differences, horizon), [theirs.tvalues[0], theirs.pvalues[0]])


@pytest.mark.parametrize(("days", "horizon"), [(365, 1), (365, 7), (365, 28), (90, 7), (1200, 7)])
def test_equal_forecasters_are_told_apart_one_time_in_twenty(days, horizon):
    """Forecasts h days ahead share h - 1 days of surprises with their neighbours."""
    surprises = np.random.default_rng(days + horizon).standard_t(5, (3000, days + horizon))
    overlapping = signal.lfilter(np.ones(horizon), [1], surprises)[:, horizon:]
    p_values = np.array([diebold_mariano(series, horizon)[1] for series in overlapping])
    assert 0.035 < (p_values < 0.05).mean() < 0.07


def test_too_few_days_for_the_horizon_give_no_verdict():
    differences = np.random.default_rng(0).normal(size=14)
    assert np.isfinite(diebold_mariano(differences, 7)).all()
    assert np.isnan(diebold_mariano(differences[:13], 7)).all()
