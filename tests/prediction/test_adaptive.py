"""Forecasts on the adaptive trend."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from tests.conftest import SAMPLE

ADAPTIVE = mrscli.Seasonal(trend="adaptive")
NAMES = ["q05", "q25", "q50", "q75", "q95"]


@pytest.fixture(scope="module")
def within():
    return mrscli.load_within_day(SAMPLE)


@pytest.fixture(scope="module")
def parts(sample):
    return mrscli.deseasonalise(sample["price"], ADAPTIVE)


@pytest.fixture(scope="module")
def result(parts, within):
    return mrscli.fit(parts, "adaptive", covariates=within, starts=2)


def test_the_figures_from_within_the_day(within):
    rows = mrscli.load_intervals(SAMPLE)
    late, closing = (rows[rows["clock_hour"] >= hour].groupby("date") for hour in (18, 23))
    prices = rows.groupby("date")["price"]
    expected = [prices.mean(), prices.max(), late["price"].mean(), closing["price"].mean()]
    assert_allclose(within, np.transpose([*expected, late["demand"].mean()]))


def test_a_forecast_is_the_distribution_of_the_scenarios(parts, result, within):
    ahead = mrscli.forecast(parts, result, 7, threshold=150, covariates=within)
    paths = mrscli.scenarios(parts, result, 7, paths=40_000, covariates=within)
    prices = paths["price"].to_numpy().reshape(-1, 7)
    below = (prices[:, :, None] <= ahead[NAMES].to_numpy()).mean(axis=0)
    assert_allclose(below, np.tile([0.05, 0.25, 0.5, 0.75, 0.95], (7, 1)), atol=0.01)
    assert_allclose(ahead["exceedance"], (prices > 150).mean(axis=0), atol=0.01)
    error = 4 * prices.std(axis=0) / 200
    assert (np.abs(ahead["mean"] - prices.mean(axis=0)) < error).all()
    assert (np.abs(ahead["expected_excess"] - (prices - 150).clip(0).mean(axis=0)) < error).all()


def test_the_mean_is_the_integral_of_the_quantiles_within_the_limits(sample, result, within):
    parts = mrscli.deseasonalise(sample["price"], replace(ADAPTIVE, price_floor=90, price_cap=200))
    levels = (np.arange(2000) + 0.5) / 2000
    ahead = mrscli.forecast(parts, result, 2, quantiles=levels, threshold=120, covariates=within)
    quantiles = ahead.filter(regex="^q").to_numpy()
    assert (quantiles.min(), quantiles.max()) == (90, 200)
    assert_allclose(ahead["mean"], quantiles.mean(axis=1), rtol=1e-4)
    assert_allclose(ahead["expected_excess"], (quantiles - 120).clip(0).mean(axis=1), rtol=1e-3)
    beyond = mrscli.forecast(parts, result, 1, threshold=200, covariates=within)
    assert beyond[["exceedance", "expected_excess"]].to_numpy().tolist() == [[0, 0]]


def test_the_bands_follow_a_level_that_walks():
    steps = np.random.default_rng(0).normal(0, 1, 3000)
    prices = pd.Series(1000 + steps.cumsum(), pd.date_range("2010", periods=3000))
    parts = mrscli.deseasonalise(prices, ADAPTIVE)
    ahead = mrscli.forecast(parts, mrscli.fit(parts, {"regimes": [{"type": "ar1"}]}), 64)
    sd = (ahead["q95"] - ahead["q05"]).to_numpy() / 3.29
    assert_allclose(sd[[0, 63]], [1, 8], rtol=0.2)


def test_forecasts_do_not_depend_on_the_unit(sample, within):
    def in_unit(unit):
        parts = mrscli.deseasonalise(sample["price"] * unit, ADAPTIVE)
        result = mrscli.fit(parts, "adaptive", covariates=within * unit, starts=1)
        return mrscli.forecast(parts, result, 3, covariates=within * unit)[["mean", *NAMES]] / unit

    assert_allclose(in_unit(1000), in_unit(1), rtol=1e-4)


def test_later_days_never_change_filtered_probabilities(sample, parts, result, within):
    early = mrscli.deseasonalise(sample["price"].iloc[:400], ADAPTIVE)
    before, after = (
        mrscli.classify(each, result, probabilities="filtered", covariates=within[: len(each)])
        for each in (early, parts)
    )
    assert_frame_equal(before, after.iloc[:400], atol=1e-12, rtol=0)


def test_no_interval_of_a_day_or_after_it_reaches_its_forecast():
    rows = mrscli.load_intervals(SAMPLE)
    cut = rows["date"].iloc[-1] - pd.Timedelta("3D")

    def forecasts(is_changed):
        table = rows[["price", "demand"]].add(500 * is_changed, axis=0)
        prices, within = mrscli.load_prices(table), mrscli.load_within_day(table)
        options = {"window": 300, "days": 6, "horizon": 2, "starts": 1, "threshold": 150}
        found = mrscli.backtest(prices, ["adaptive"], covariates=within, **options)
        found = found[found["date"] - pd.to_timedelta(found["horizon"], "D") < cut]
        return found.query("name == 'adaptive'")[[*NAMES, "exceedance", "frequency"]]

    unchanged = forecasts(rows["price"].isna())
    assert_frame_equal(forecasts(rows["date"] >= cut), unchanged, check_exact=True)
    from_a_half_hour_sooner = (rows["date"] >= cut).shift(-1, fill_value=True)
    assert forecasts(from_a_half_hour_sooner)["q50"].iloc[2] > unchanged["q50"].iloc[2]


def test_the_spike_warning_is_scored_against_the_windows_frequency(sample):
    prices = sample["price"]
    rows = mrscli.backtest(prices, ["adaptive"], window=200, days=8, starts=1, threshold=120)
    own = rows.query("name == 'adaptive'")
    frequency = (prices > 120).rolling(200).mean().shift().iloc[-8:].to_numpy()
    came = (prices.iloc[-8:] > 120).to_numpy()
    brier = np.mean((own["exceedance"] - came) ** 2)
    score = mrscli.score_backtest(rows).iloc[0]
    assert score["brier"] == pytest.approx(brier)
    assert score["vs_frequency"] == pytest.approx(brier / np.mean((frequency - came) ** 2))


def test_a_fit_and_parts_of_different_trends_are_refused(sample, parts, result):
    with pytest.raises(mrscli.DataError, match="made for the adaptive trend"):
        mrscli.forecast(sample, result)
    with pytest.raises(mrscli.DataError, match="not made on the adaptive trend"):
        mrscli.forecast(parts, mrscli.fit(sample, starts=1))


def test_batches_change_no_figure(parts, result, within, monkeypatch):
    def forecast():
        return mrscli.forecast(parts, result, 5, covariates=within, threshold=100)

    whole = forecast()
    monkeypatch.setattr("mrscli.prediction.price_distribution.TERMS_AT_ONCE", 1000)
    assert_frame_equal(forecast(), whole, rtol=1e-12)


def test_an_uncalibrated_mean_is_the_integral_of_its_quantiles_too(sample):
    parts = mrscli.deseasonalise(sample["price"], replace(ADAPTIVE, price_floor=90, price_cap=200))
    levels = (np.arange(2000) + 0.5) / 2000
    result = mrscli.fit(parts, "m2-ln", starts=1)
    ahead = mrscli.forecast(parts, result, 2, quantiles=levels, threshold=120)
    quantiles = ahead.filter(regex="^q").to_numpy()
    assert_allclose(ahead["mean"], quantiles.mean(axis=1), rtol=1e-4)
    assert_allclose(ahead["expected_excess"], (quantiles - 120).clip(0).mean(axis=1), rtol=1e-3)
