"""Forecasts on the adaptive trend."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.backtests.scores import score_backtest
from mrscli.market.price_series import take_measure
from mrscli.options.reading import ReadOptions
from tests.conftest import SAMPLE
from tests.reading.writing import read_history

LIMITS = {"price_floor": 90, "price_cap": 200}
NAMES = ["q05", "q25", "q50", "q75", "q95"]


@pytest.fixture(scope="module")
def analysis():
    return mrscli.read(SAMPLE).fit("adaptive", starts=2)


def test_the_figures_from_within_the_day():
    names = ["mean_price", "max_price", "late_price", "closing_price", "late_demand"]
    within = take_measure(read_history(SAMPLE, ReadOptions())).within_day(names)
    rows = mrscli.load_intervals(SAMPLE)
    late, closing = (rows[rows["clock_hour"] >= hour].groupby("date") for hour in (18, 23))
    prices = rows.groupby("date")["price"]
    expected = [prices.mean(), prices.max(), late["price"].mean(), closing["price"].mean()]
    assert_allclose(within, np.transpose([*expected, late["demand"].mean()]))


def test_a_forecast_is_the_distribution_of_the_scenarios(analysis):
    ahead = analysis.forecast(7, threshold=150)
    paths = analysis.simulate(7, paths=40_000)
    prices = paths["price"].to_numpy().reshape(-1, 7)
    below = (prices[:, :, None] <= ahead[NAMES].to_numpy()).mean(axis=0)
    levels = np.tile([0.05, 0.25, 0.5, 0.75, 0.95], (7, 1))
    assert_allclose(below[2:], levels[2:], atol=0.01)
    assert_allclose(below[:2], levels[:2], atol=0.02)  # One path of intervals can weigh as much.
    assert_allclose(ahead["exceedance"], (prices > 150).mean(axis=0), atol=0.01)
    error = 4 * prices.std(axis=0) / 200
    assert (np.abs(ahead["mean"] - prices.mean(axis=0)) < error).all()
    assert (np.abs(ahead["expected_excess"] - (prices - 150).clip(0).mean(axis=0)) < error).all()


def test_the_mean_is_the_integral_of_the_quantiles_within_the_limits(analysis):
    limited = mrscli.read(SAMPLE, **LIMITS).use(analysis.result)
    levels = (np.arange(2000) + 0.5) / 2000
    ahead = limited.forecast(4, quantiles=levels, threshold=120)
    quantiles = ahead.filter(regex="^q").to_numpy()
    assert (quantiles.min(), quantiles.max()) == (90, 200)
    assert_allclose(ahead["mean"], quantiles.mean(axis=1), rtol=1e-4)
    assert_allclose(ahead["expected_excess"], (quantiles - 120).clip(0).mean(axis=1), rtol=1e-3)
    beyond = limited.forecast(1, threshold=200)
    assert beyond[["exceedance", "expected_excess"]].to_numpy().tolist() == [[0, 0]]


def test_the_bands_follow_a_level_that_walks():
    steps = np.random.default_rng(0).normal(0, 1, 3000)
    prices = pd.Series(1000 + steps.cumsum(), pd.date_range("2010", periods=3000))
    ahead = mrscli.read(prices).fit({"regimes": [{"type": "ar1"}]}, trend="adaptive").forecast(64)
    sd = (ahead["q95"] - ahead["q05"]).to_numpy() / 3.29
    assert_allclose(sd[[0, 63]], [1, 8], rtol=0.2)


def test_forecasts_do_not_depend_on_the_unit():
    intervals = mrscli.load_intervals(SAMPLE)[["price", "demand"]]

    def in_unit(unit):
        table = mrscli.read(intervals * unit).fit("adaptive", starts=1).forecast(3)
        return table[["mean", *NAMES]] / unit

    assert_allclose(in_unit(1000), in_unit(1), rtol=1e-4)


def test_later_days_never_change_filtered_probabilities(sample, analysis):
    early = mrscli.read(SAMPLE, end=f"{sample.index[399]:%Y-%m-%d}").use(analysis.result)
    before, after = (each.classify(probabilities="filtered") for each in (early, analysis))
    assert_frame_equal(before, after.iloc[:400], atol=1e-12, rtol=0)


def test_no_interval_of_a_day_or_after_it_reaches_its_forecast():
    rows = mrscli.load_intervals(SAMPLE)
    cut = rows["date"].iloc[-1] - pd.Timedelta("3D")

    def forecasts(is_changed):
        table = rows[["price", "demand"]].add(500 * is_changed, axis=0)
        options = {"window": 300, "days": 6, "horizon": 2, "starts": 1, "threshold": 150}
        found = mrscli.read(table).backtest_forecasts("adaptive", **options)
        found = found[found["date"] - pd.to_timedelta(found["horizon"], "D") < cut]
        return found.query("name == 'adaptive'")[[*NAMES, "exceedance", "frequency"]]

    unchanged = forecasts(rows["price"].isna())
    assert_frame_equal(forecasts(rows["date"] >= cut), unchanged, check_exact=True)
    from_a_half_hour_sooner = (rows["date"] >= cut).shift(-1, fill_value=True)
    assert forecasts(from_a_half_hour_sooner)["q50"].iloc[2] > unchanged["q50"].iloc[2]


def test_the_spike_warning_is_scored_against_the_windows_frequency(sample):
    prices = sample["price"]
    rows = mrscli.read(prices).backtest_forecasts(
        "adaptive", window=200, days=8, starts=1, threshold=120
    )
    own = rows.query("name == 'adaptive'")
    frequency = (prices > 120).rolling(200).mean().shift().iloc[-8:].to_numpy()
    came = (prices.iloc[-8:] > 120).to_numpy()
    brier = np.mean((own["exceedance"] - came) ** 2)
    score = score_backtest(rows).iloc[0]
    assert score["brier"] == pytest.approx(brier)
    assert score["vs_frequency"] == pytest.approx(brier / np.mean((frequency - came) ** 2))


def test_batches_change_no_figure(monkeypatch):
    analysis = mrscli.read(SAMPLE).fit("m2-ln", trend="adaptive", starts=1)
    whole = analysis.forecast(5, threshold=100)
    monkeypatch.setattr("mrscli.forecasts.distribution.TERMS_AT_ONCE", 1000)
    assert_frame_equal(analysis.forecast(5, threshold=100), whole, rtol=1e-12)


def test_an_uncalibrated_mean_is_the_integral_of_its_quantiles_too():
    limited = mrscli.read(SAMPLE, **LIMITS).fit("m2-ln", trend="adaptive", starts=1)
    levels = (np.arange(2000) + 0.5) / 2000
    ahead = limited.forecast(2, quantiles=levels, threshold=120)
    quantiles = ahead.filter(regex="^q").to_numpy()
    assert_allclose(ahead["mean"], quantiles.mean(axis=1), rtol=1e-4)
    assert_allclose(ahead["expected_excess"], (quantiles - 120).clip(0).mean(axis=1), rtol=1e-3)
