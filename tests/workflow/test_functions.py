"""A fit knows what it was made for, and the functions say when they are given something else."""

import warnings
from dataclasses import replace

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import mrscli
from tests.conftest import SAMPLE

AS_IT_IS = mrscli.Seasonal(enabled=False)


@pytest.fixture(scope="module")
def prices():
    return mrscli.load_prices(SAMPLE)


@pytest.fixture(scope="module")
def result(sample):
    return mrscli.fit(sample["residual"], "m2-ln")


def strictly():
    return warnings.catch_warnings(action="error", category=mrscli.MrsWarning)


QUESTIONS = {
    "forecast": mrscli.forecast,
    "classify": mrscli.classify,
    "diagnose": mrscli.diagnose,
    "scenarios": lambda series, result: mrscli.scenarios(series, result, 2),
    "report": mrscli.report,
    "smooth": mrscli.smooth,
    "best_path": mrscli.best_path,
    "with_uncertainty": lambda series, result: mrscli.with_uncertainty(result, series),
}


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
def test_raw_prices_and_a_fit_of_residuals_draw_a_warning(prices, result, ask):
    with pytest.warns(mrscli.MrsWarning, match="fit is of residuals|not made for values like"):
        ask(prices, result)


def test_each_other_kind_of_value_is_noticed(prices, sample, result):
    of_prices = mrscli.fit(prices, starts=1)
    unlabelled = replace(result, seasonal=None)
    smoother = mrscli.deseasonalise(prices, mrscli.Seasonal(level=8))
    for values, fit, problem in [
        (sample, of_prices, "fit is of prices as they are"),
        (smoother, result, "other seasonal settings"),
        (prices, unlabelled, "half of them lie from 68.62 to 89.46"),
        (prices.to_numpy(), result, "not made for values like these"),
        (-prices.to_numpy(), result, "not made for values like these"),
        (sample * 100, result, "not made for values like these"),
        (sample / 1000, result, "not made for values like these"),
    ]:
        with pytest.warns(mrscli.MrsWarning, match=problem):
            mrscli.classify(values, fit)


def test_the_right_values_draw_none(prices, sample, result):
    with strictly():
        assert mrscli.forecast(sample, result)["q50"].iloc[0] == pytest.approx(111.33, abs=0.005)
        mrscli.forecast(sample["residual"], result)
        mrscli.forecast(mrscli.deseasonalise(2 * prices["2019-10":]), result)
        mrscli.forecast(prices["2019":], mrscli.fit(prices, starts=1))


def test_the_shell_notices_a_fit_in_another_unit(mrs, prices):
    mrs("fit SAMPLE --starts 1 -o fit.json")
    (100 * prices).to_csv("cents.csv")
    assert "not made for values like these" in mrs("forecast cents.csv --fit fit.json").err


@pytest.mark.parametrize("column", [None, "residual", "price"])
def test_settle_uses_a_fits_own_seasonal_settings(prices, column):
    parts = mrscli.deseasonalise(prices, AS_IT_IS)
    result = mrscli.fit(parts[column] if column else parts, "m2-ln")
    with strictly():
        table = mrscli.settle(SAMPLE, by="year", measure="base", model=result)
    expected = (prices * mrscli.smooth(prices, result).smoothed["spike"])["2019"].mean()
    assert table["from_spike"][1] == pytest.approx(expected) == pytest.approx(20.12, abs=0.005)


def test_settings_that_are_given_to_settle_still_replace_a_fits(result):
    with pytest.warns(mrscli.MrsWarning, match="other seasonal settings"):
        other = mrscli.settle(SAMPLE, model=result, seasonal=mrscli.Seasonal(level=3))
    assert not other.equals(mrscli.settle(SAMPLE, model=result))


def test_settle_takes_the_keywords_of_a_fit():
    with pytest.warns(mrscli.MrsWarning, match="not converged after 2 iterations"):
        table = mrscli.settle(SAMPLE, model="m1-ln", starts=1, max_iter=2, start="2019-10")
    assert table["period"].unique().tolist() == ["2019Q4"]


def test_a_backtest_says_once_which_covariates_it_goes_without(prices):
    with pytest.warns(mrscli.MrsWarning, match="goes on without closing_price") as caught:
        mrscli.backtest({"A": prices, "B": prices}, ["adaptive"], window=99, days=2, starts=1)
    assert len(caught) == 1


def test_another_regions_fit_draws_the_shells_warning(intervals, result):
    parts = mrscli.deseasonalise(mrscli.load_prices(intervals.assign(region="VIC1")))
    with pytest.warns(mrscli.MrsWarning, match="fit is of SIM1, and these prices are of VIC1"):
        mrscli.classify(parts, result)


def test_our_own_table_of_intervals_is_read_back_in_silence(prices, tmp_path):
    table = mrscli.load_intervals(SAMPLE)
    table.to_csv(tmp_path / "intervals.csv")
    with strictly():
        assert_series_equal(mrscli.load_prices(table), prices)
        assert mrscli.load_prices(table[["price", "date"]]).equals(prices)
        assert_series_equal(mrscli.load_prices(tmp_path / "intervals.csv"), prices)


def test_parts_keep_their_meaning_through_parquet(tmp_path):
    prices = mrscli.load_prices(SAMPLE, measure="peak", holidays=["2020-01-01"])
    parts = mrscli.deseasonalise(prices, mrscli.Seasonal(trend="adaptive", price_cap=130))
    parts.to_parquet(tmp_path / "parts.parquet")
    result = mrscli.fit(parts, starts=1)
    ahead = mrscli.forecast(pd.read_parquet(tmp_path / "parts.parquet"), result, 2)
    assert_frame_equal(ahead, mrscli.forecast(parts, result, 2))
    assert (ahead["horizon"].tolist(), ahead["q95"].max()) == ([2], 130)


def test_the_prices_of_adaptive_parts_are_only_prices(prices):
    parts = mrscli.deseasonalise(prices, mrscli.Seasonal(trend="adaptive"))
    assert mrscli.fit(parts["price"], starts=1).seasonal == AS_IT_IS
    with pytest.raises(mrscli.UsageError, match="pass the whole table"):
        mrscli.fit(parts["residual"])
    with pytest.raises(mrscli.DataError, match="lacks the columns"):
        mrscli.fit(parts.drop(columns="scale"))


@pytest.mark.parametrize("step", ["1h", "15min", "5min"])
@pytest.mark.parametrize("zone", ["America/Chicago", "UTC", "Australia/Adelaide", None])
def test_our_intervals_are_read_back_on_any_clock(zone, step):
    starts = pd.date_range("2020-10-01", "2020-11-03", freq=step, tz=zone, inclusive="left")
    prices = pd.Series(range(len(starts)), starts, float)
    table = mrscli.load_intervals(prices, stamps="start")
    with strictly():
        assert_frame_equal(mrscli.load_intervals(table), table)


def test_a_damaged_clock_hour_is_named():
    table = mrscli.load_intervals(
        pd.Series(1.0, pd.date_range("2020", periods=48, freq="h", tz="UTC"))
    )
    table.iloc[4, -1] = 25
    with pytest.raises(mrscli.DataError, match=r"row 5: '25' .*not an hour from 0 to 24"):
        mrscli.load_prices(table)
