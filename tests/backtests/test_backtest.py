from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import mrscli
from mrscli.backtests.scores import score_backtest
from tests.conftest import SAMPLE

NAMES = ["q05", "q25", "q50", "q75", "q95"]
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
SMALL = {"window": 300, "days": 18, "horizon": 2, "starts": 2}


@pytest.fixture(scope="module")
def rows(sample):
    return mrscli.read(sample["price"]).backtest_forecasts(["m1-ln"], **SMALL)


def test_nothing_after_a_day_changes_its_forecast(sample):
    prices, cut = sample["price"], sample.index[-9]
    demand = mrscli.load_intervals(SAMPLE).groupby("date")[["demand"]].mean()
    later = prices.index >= cut
    before, after = (
        mrscli.read(p).backtest_forecasts(["m2-demand"], covariates=c, tol=1e-3, **SMALL)
        for p, c in ((prices, demand), (prices + 700 * later, demand.mul(1 + later, axis=0)))
    )
    made_by_then = before["date"] - pd.to_timedelta(before["horizon"], "D") < cut
    assert_frame_equal(
        before.loc[made_by_then, NAMES], after.loc[made_by_then, NAMES], check_exact=True
    )
    assert (before.loc[~made_by_then, "q50"] != after.loc[~made_by_then, "q50"]).all()


def test_rows_do_not_depend_on_the_workers(sample, rows):
    with ThreadPoolExecutor(3) as pool:
        assert_frame_equal(
            mrscli.read(sample["price"]).backtest_forecasts(
                ["m1-ln"], workers=mrscli.Workers(pool), **SMALL
            ),
            rows,
            check_exact=True,
        )


def test_a_warm_started_day_is_the_forecast_from_its_own_window(sample, rows):
    expected = mrscli.read(sample["price"].iloc[-302:-2]).fit("m1-ln").forecast(2).iloc[-1]
    row = rows.query("name == 'm1-ln' and horizon == 2").iloc[-1]
    assert row["date"] == expected["date"]
    assert_allclose(row[NAMES].astype(float), expected[NAMES].astype(float), rtol=1e-4)


def test_the_baselines(sample, rows):
    window = sample["price"].iloc[-318:-18]
    first = rows[rows["horizon"] == 2].groupby("name").first()[NAMES]
    assert_allclose(first.loc["naive"], window.iloc[-1] + window.diff(2).quantile(LEVELS))

    scale = window.abs().median()
    y = np.arcsinh(window / scale).reindex(pd.date_range(window.index[0], periods=302))
    known = y.shift(2)
    columns = [known, known.shift(1), known.shift(6), known.rolling(28).median()]
    design = np.column_stack([*columns, pd.get_dummies(y.index.day_of_week).astype(float)])
    fits = [
        sm.QuantReg(y.to_numpy(), design, missing="drop").fit(level, max_iter=20_000, p_tol=1e-9)
        for level in LEVELS
    ]
    assert_allclose(
        first.loc["quantile-regression"],
        sorted(scale * np.sinh(fit.params @ design[-1]) for fit in fits),
        rtol=0.02,  # With a constant for each weekday, the best line need not be unique.
    )


def test_scores(rows):
    scores = score_backtest(rows).set_index(["name", "horizon"])
    assert scores["n"].tolist() == [18, 17] * 3
    own = rows.query("name == 'm1-ln' and horizon == 1")
    errors = own[["actual"]].to_numpy() - own[NAMES].to_numpy()
    assert scores.loc[("m1-ln", 1), "pinball"] == pytest.approx(
        (errors * (LEVELS - 1.0 * (errors < 0))).mean()
    )
    assert scores.loc[("m1-ln", 1), "coverage_90"] == np.mean(
        (errors[:, 0] >= 0) & (errors[:, 4] <= 0)
    )


def test_the_regression_does_not_depend_on_units_and_stays_sane_near_zero(sample):
    prices = sample["price"] - 60

    def regression(unit):
        rows = mrscli.read(prices * unit).backtest_forecasts("m1-ln", window=300, days=14, starts=1)
        return rows.query("name == 'quantile-regression'")[NAMES].to_numpy() / unit

    assert_allclose(regression(1000), regression(1), rtol=1e-6)
    assert np.abs(regression(1)).max() < prices.max()


def test_seasonal_settings_reach_every_window(sample):
    rows = mrscli.read(sample["price"]).backtest_forecasts("m1-ln", window=300, days=1, level=4)
    expected = mrscli.read(sample["price"].iloc[-301:-1]).fit("m1-ln", level=4).forecast(1)
    assert_allclose(rows[NAMES].iloc[0], expected[NAMES].iloc[0], rtol=1e-6)


def test_a_fit_lends_its_model_and_not_values_that_have_seen_the_future(sample, rows):
    result = mrscli.fit(sample["residual"], "m1-ln")
    assert_frame_equal(mrscli.read(sample["price"]).backtest_forecasts([result], **SMALL), rows)


def test_missing_days_are_not_scored_and_do_not_stop_the_run(sample):
    prices = sample["price"].mask(sample.index.isin(sample.index[[-4, -30]]))
    rows = mrscli.read(prices).backtest_forecasts("m1-ln", window=200, days=6, starts=1)
    assert score_backtest(rows)["n"].tolist() == [5, 5, 5]
    assert rows[NAMES].notna().all(axis=None)


def test_the_series_must_hold_a_window_before_the_first_day_forecast(sample):
    with pytest.raises(mrscli.DataError, match="needs 731"):
        mrscli.read(sample["price"]).backtest_forecasts("m1-ln", window=700, days=31)


@pytest.mark.parametrize(("refit", "shift_from"), [(1, [0, 1, 2, 3]), (3, [0, 0, 0, 3])])
def test_given_values_take_a_new_shift_on_each_day_of_a_refit(refit, shift_from):
    # The values climb so fast that each window has a higher quantile than the last.
    values = pd.Series(np.arange(104.0) + np.random.default_rng(0).normal(0, 0.1, 104))

    base = {"type": "normal", "mu": 50.0, "sigma2": 900.0}
    spike = {"type": "lognormal", "shift": "q3", "mu": 3.0, "sigma2": 0.5}
    model = {"name": "given", "regimes": [base, spike], "transition": [[0.5, 0.5]] * 2}
    options = {"window": 100, "days": 4, "max_iter": 0, "refit": refit, "no_seasonal": True}
    rows = mrscli.read(values).backtest_forecasts([model], **options)
    medians = rows.query("name == 'given'")["q50"]
    for median, first in zip(medians, shift_from, strict=True):
        shift = values[first : first + 100].quantile(0.75)
        if_base = stats.norm.cdf(median, 50, 30)
        if_spike = stats.lognorm.cdf(median, 0.5**0.5, shift, np.e**3)
        assert (if_base + if_spike) / 2 == pytest.approx(0.5, abs=1e-6)


def test_an_error_names_the_first_window_at_fault():
    prices = pd.Series(
        np.random.default_rng(0).normal(50, 5, 140), pd.date_range("2020", periods=140)
    )
    prices.iloc[70:135] = np.nan  # The window before day 117 is the first with only 13 prices.
    with pytest.raises(mrscli.DataError, match="window before 2020-04-27: the series is too short"):
        mrscli.read(prices).backtest({"regimes": [{"type": "normal"}]}, window=60, days=80)


def test_a_second_measure_is_refused_and_not_passed_over():
    market = mrscli.read(SAMPLE, start="2019-09")
    with pytest.raises(mrscli.UsageError, match="a backtest of days takes one measure"):
        market.backtest(measure=["base", "evening"], window=60, days=1)
