"""Calibrated forecasts, on series whose true law is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import mrscli
from mrscli.backtests.scores import score_backtest
from mrscli.estimation.stages import Prepared
from tests.cli.conftest import mrs  # noqa: F401 (a fixture)

NAMES = ["q05", "q25", "q50", "q75", "q95"]
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
SPEC = {
    "regimes": [{"type": "ar1", "alpha": 0, "phi": 0, "sigma2": 0.9}],
    "trend": "adaptive",
    "calibrated": True,
}


def forecast(values, horizon, **options):
    prices = pd.Series(values, pd.date_range("2010", periods=len(values), name="date"))
    return mrscli.read(prices).fit(SPEC, max_iter=0).forecast(horizon, **options).set_index("date")


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def test_skewed_prices_get_their_own_quantiles_and_mean():
    law = stats.lognorm(0.5, scale=100)
    tables = [forecast(law.rvs(1100, seed), 7, threshold=300)[1:] for seed in range(6)]
    found = pd.concat(tables).mean()
    assert_allclose(found[NAMES], law.ppf(LEVELS), rtol=0.12)
    assert found["mean"] == pytest.approx(law.mean(), rel=0.06)
    assert found["exceedance"] == pytest.approx(law.sf(300), abs=0.01)


def test_the_band_widens_as_a_walk_does():
    tables = [forecast(1000 + noise(3000, seed).cumsum(), 100) for seed in range(4)]
    sd = np.mean([table["q95"] - table["q05"] for table in tables], axis=0) / 3.29
    assert_allclose(sd[[8, 24, 99]], [3, 5, 10], rtol=0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_that_always_comes_back_is_expected_to(sign):
    spells = np.arange(1100) % 50 >= 45
    table = forecast(100 + 30 * sign * spells + 3 * noise(1100), 10)
    assert table["q50"].iloc[-1] == pytest.approx(100, abs=5)
    assert sign * (table["q50"].iloc[0] - 100) > 12


def test_the_band_is_that_of_the_season_ahead():
    def width(days):
        is_wild = np.arange(days) % 365 < 60
        table = forecast(100 + np.where(is_wild, 25, 5) * noise(days), 20)
        return (table["q95"] - table["q05"]).iloc[-1]

    assert width(3 * 365 - 5) > 2 * width(3 * 365 - 150)


def test_a_day_does_not_depend_on_the_horizon():
    values = 100 + 10 * noise(400)
    assert_frame_equal(forecast(values, 40)[:3], forecast(values, 3), check_freq=False)


@pytest.mark.parametrize("days", [14, 40, 75])
def test_a_short_series_gets_a_sound_band(days):
    table = forecast(100 + 5 * noise(days), 40)
    assert (table[NAMES].diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    assert table[["mean", *NAMES]].stack().between(40, 200).all()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 99),
    size=st.sampled_from([20, 70, 150]),
    centre=st.sampled_from([-100, 0, 3, 1e6]),
    missing=st.sampled_from([0, 0.3]),
    last=st.sampled_from([1, -40, 300]),
)
def test_any_series_gets_finite_quantiles_in_order(seed, size, centre, missing, last):
    rng = np.random.default_rng(seed)
    values = np.round(centre + rng.standard_t(2, size), 1)
    values[1:-3][rng.random(size - 4) < missing] = np.nan
    values[-3:] *= last
    assume(np.count_nonzero(~np.isnan(values)) >= 14)
    table = forecast(values, 30, threshold=centre)
    assert np.isfinite(table).all(axis=None)
    assert (np.diff(table[NAMES]) >= 0).all()
    assert table["exceedance"].between(0, 1).all()


def test_a_backtest_scores_the_means_and_fits_as_often_as_it_is_told(sample, monkeypatch, mrs):  # noqa: F811
    fitted, fit = [], Prepared.fit

    def counted(self, *arguments, **options):
        fitted.append(self.parts.index[-1])
        return fit(self, *arguments, **options)

    monkeypatch.setattr(Prepared, "fit", counted)
    options = {"window": 200, "days": 22, "starts": 1, "tol": 1e-3}
    market = mrscli.read(sample["price"])
    rows = market.backtest_forecasts("adaptive", refit=5, **options)
    assert fitted == []
    market.backtest_forecasts("m1-ln", refit=5, **options)
    assert list(dict.fromkeys(fitted)) == list(sample.index[-23:-1:5])
    own = rows.query("name == 'adaptive'")
    assert own["q50"].nunique() == 22
    ratios = score_backtest(rows)["mean_ratio"]
    assert_allclose(ratios, [own["mean"].sum() / own["actual"].sum(), np.nan, np.nan])
    fitted.clear()
    line = "backtest SAMPLE --window 99 --days 5 --refit 3 --starts 1 --jobs 1"
    assert "--refit changes nothing" in mrs(line).err
    assert "changes nothing" not in mrs(f"{line} --model m1-ln").err
    assert len(set(fitted)) == 2
    assert "--refit must be from 1" in mrs("backtest SAMPLE --refit 0 --jobs 1").err
