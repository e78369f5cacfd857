"""A spike that lasts is believed, and one that has passed is not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.forecasts.level import find_crisis
from tests.workflow.conftest import words

NAMES = ["q05", "q25", "q50", "q75", "q95"]
CALM = 25 + np.random.default_rng(0).normal(0, 2, 300)
QUICK = {"starts": 1, "tol": 1e-3}


def series(*last):
    values = [*CALM, *last]
    return pd.Series(values, pd.date_range("2020", periods=len(values), name="date"), name="price")


@pytest.mark.parametrize(
    ("last", "closing", "level"),
    [
        ([900], 400, 600),
        ([900], 8000, 900),
        ([900], 70, 0),
        ([70], 900, 0),
        ([900, 900], 25, 0),
        ([900, 900, 900], 64, 240),
        ([900, 900, 900], -30, 150),
        ([400, 900], None, 0),
        ([100, 400, 900], None, 600),
        ([100, np.nan, 400, 900, np.nan], None, 600),
        ([900, 900, 900, 25], None, 0),
    ],
)
def test_the_level_of_a_crisis(last, closing, level):
    prices = series(*last)
    table = pd.DataFrame({"mean_price": prices, "closing_price": [*prices[:-1], closing or 0]})
    assert find_crisis(prices, table if closing else None).level == pytest.approx(level, rel=0.02)


def test_brief_spikes_in_another_measure_are_no_crisis():
    means = series(60, 60, 60)
    table = pd.DataFrame({"mean_price": means, "closing_price": means})
    assert find_crisis(series(9000, 9000, 9000), table).level == 0


def test_ordinary_days_after_weeks_near_zero_are_no_crisis():
    assert find_crisis(series(*[0.5] * 30, 20, 20, 20), None).level == 0


@pytest.fixture(scope="module")
def market():
    return mrscli.read(series(1200, 4000, 6400, 8100))


def test_the_forecast_believes_a_run_and_lets_it_fade(market):
    spike = {"name": "spike", "type": "lognormal", "shift": 1, "mu": 1, "sigma2": 1}
    base = {"name": "base", "type": "ar1", "alpha": 0, "phi": 0.3, "sigma2": 1}
    spec = {"regimes": [base, spike], "transition": [[0.95, 0.05], [0.7, 0.3]]}
    analysis = market.fit(spec | {"trend": "adaptive", "calibrated": True}, max_iter=0)
    with pytest.warns(
        mrscli.MrsWarning, match=r"lasting: 2020-10-30 was 3\d\d times .* end or worsen"
    ):
        table = analysis.forecast(21, threshold=7200)
    least = np.array([720, 2880, 4320, 7200, 15840])
    assert (table.loc[0, NAMES] > 0.999 * least).all()
    assert_allclose(table.loc[6, NAMES].astype(float)[1:3], 0.6**6 * least[1:3], rtol=2e-3)
    assert table["q95"].max() < 20_000
    assert table["exceedance"][0] == pytest.approx(0.25, abs=1e-3)
    assert (table["p_spike"][:3] > 0.9).all()
    assert table["q50"].iloc[-1] < 100
    paths = analysis.simulate(2, paths=2000)
    assert paths["price"][1::2].median() == pytest.approx(2592, rel=0.1)
    assert (paths["regime"] == "spike").mean() > 0.9


def test_a_crisis_that_has_faded_allows_negative_prices():
    prices = series(1200, 4000, 6400)
    prices[:-3:4] = -20
    assert mrscli.read(prices).fit("adaptive", **QUICK).forecast(28)["q05"].iloc[-1] < 0


def test_another_model_warns_that_it_does_not(market):
    warning = "this model expects it to end"
    with pytest.warns(mrscli.MrsWarning, match=warning):
        assert warning in words(market.report("m1-ln", **QUICK))


def test_a_crisis_long_past_leaves_the_mean_near_the_prices():
    prices = series(1200, 4000, 6400, *[9000] * 4, *CALM[:200])
    table = mrscli.read(prices).fit("adaptive", **QUICK).forecast(7)
    assert_allclose(table["mean"], 25, rtol=0.35)


def test_texas_in_february_2021(more_data, tmp_path):
    files = [more_data / "ercot" / f"ercot_rtm_{year}.parquet" for year in (2020, 2021)]
    market = mrscli.read(files, region="HB_NORTH", end="2021-02")
    options = {"window": 365, "days": 28, "refit": 14, "forecasts": tmp_path / "rows.csv"}
    assert market.backtest("adaptive", **options, **QUICK)["vs_regression"][0] < 1
    days = pd.read_csv(tmp_path / "rows.csv").query("name == 'adaptive'").set_index("date")
    assert (days["actual"] < days["q95"])["2021-02-14":"2021-02-19"].sum() >= 5
    assert days.loc["2021-02-20", "q05"] < 100
