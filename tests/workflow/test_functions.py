"""The functions for a bare series take its numbers, and guess nothing else of it."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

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
    "use": lambda series, result: mrscli.read(series).use(result, measure="base", no_seasonal=True),
    "smooth": mrscli.smooth,
    "best_path": mrscli.best_path,
    "with_uncertainty": lambda series, result: mrscli.with_uncertainty(result, series),
}


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
def test_raw_prices_and_a_fit_of_residuals_draw_a_warning(prices, result, ask):
    with pytest.warns(mrscli.MrsWarning, match="not made for values like"):
        ask(prices, result)


def test_each_other_kind_of_value_is_noticed(prices, sample, result):
    of_prices = mrscli.fit(prices, starts=1)
    for values, fit, problem in [
        (sample["residual"], of_prices, "not made for values like these"),
        (prices, result, "half of them lie from 68.62 to 89.46"),
        (prices.to_numpy(), result, "not made for values like these"),
        (-prices.to_numpy(), result, "not made for values like these"),
        (sample["residual"] * 100, result, "not made for values like these"),
        (sample["residual"] / 1000, result, "not made for values like these"),
    ]:
        with pytest.warns(mrscli.MrsWarning, match=problem):
            mrscli.smooth(values, fit)


def test_the_right_values_draw_none(prices, sample, result):
    told = replace(result, measure="base", seasonal=mrscli.Seasonal())
    with strictly():
        ahead = mrscli.read(SAMPLE).use(told).forecast()
        mrscli.read(2 * prices["2019-10":]).use(told)
        mrscli.smooth(sample["residual"], result)
        mrscli.smooth(prices["2019":], mrscli.fit(prices, starts=1))
    assert ahead["q50"][0] == pytest.approx(110.97, abs=0.005)


def test_a_fit_of_joined_evening_prices_is_not_saved_as_one_of_base(tmp_path):
    years = [
        mrscli.load_prices(SAMPLE, start=y, end=y, measure="evening") for y in ("2018", "2019")
    ]
    result = mrscli.fit(mrscli.deseasonalise(pd.concat(years)), starts=1)
    assert (result.measure, result.seasonal) == (None, None)
    mrscli.save_fit(result, tmp_path / "fit.json")
    document = json.loads((tmp_path / "fit.json").read_text())
    assert (document["measure"], document["seasonal"]) == (None, None)
    assert mrscli.load_fit(tmp_path / "fit.json") == result


@pytest.mark.parametrize("name", ["price", "residual", "evening", "SA1"])
def test_a_name_and_attrs_change_nothing(prices, name):
    plain = prices["2019-07":].rename(None)
    labelled = plain.rename(name)
    labelled.attrs = {"measure": "peak", "region": "SA1", "seasonal": {"trend": "adaptive"}}
    assert mrscli.fit(labelled, starts=1) == mrscli.fit(plain, starts=1)
    parts = mrscli.deseasonalise(plain)
    assert_frame_equal(mrscli.deseasonalise(labelled), parts)
    expected = mrscli.fit(parts, starts=1)
    parts.attrs = labelled.attrs
    assert mrscli.fit(parts, starts=1) == expected


@pytest.fixture(scope="module")
def of_evenings():
    """A bare fit to the evening's prices, with a trend of level 4."""
    prices = mrscli.load_prices(SAMPLE, measure="evening")
    return mrscli.fit(mrscli.deseasonalise(prices, mrscli.Seasonal(level=4)), starts=1)


def test_a_bare_fit_is_used_on_the_measure_that_is_named(of_evenings):
    market = mrscli.read(SAMPLE)
    with pytest.warns(mrscli.MrsWarning) as caught:
        analysis = market.use(of_evenings, measure="evening", level=4)
    (warning,) = caught
    assert "does not say how its seasonal part was made" in str(warning.message)
    expected = market.fit("m1-ln", measure="evening", level=4, starts=1)
    assert analysis.measure == "evening"
    assert_frame_equal(analysis.forecast(), expected.forecast())


def test_a_bare_fit_with_no_measure_named_is_used_on_base_with_a_warning(mrs, of_evenings):
    with pytest.warns(mrscli.MrsWarning) as caught:
        analysis = mrscli.read(SAMPLE).use(of_evenings)
    assert "not say its measure, so base was taken; give measure=" in str(caught[0].message)
    assert analysis.measure == "base"
    mrscli.save_fit(of_evenings, "fit.json")
    for command in ("prepare", "classify"):
        assert "so base was taken; give --measure" in mrs(f"{command} SAMPLE --fit fit.json").err
        assert "was taken" not in mrs(f"{command} SAMPLE --fit fit.json --measure evening").err


def test_save_fit_can_be_told_the_measure_and_the_seasonal_settings(mrs, of_evenings):
    mrscli.save_fit(of_evenings, "fit.json", measure="evening", seasonal=mrscli.Seasonal(level=4))
    document = json.loads(Path("fit.json").read_text())
    assert (document["measure"], document["seasonal"]["level"]) == ("evening", 4)
    used = mrs("classify SAMPLE --fit fit.json")
    assert "warning" not in used.err
    fresh = mrs("classify SAMPLE --measure evening --level 4 --starts 1")
    assert_frame_equal(used.table, fresh.table)


def test_a_fit_prints_its_scores_regimes_and_estimates(sample, result):
    shown = " ".join(repr(result).split())
    assert shown.startswith(f"m2-ln on 730 values: log-likelihood {result.loglik:.2f}, ")
    assert f"BIC {result.bic:.2f}" in shown
    stays = 1 / (1 - result.model.transition[1][1])
    assert f"{result.shares[1]:.5g} {stays:.5g}" in shown
    phi = result.model.regimes[0].phi
    assert f"base.phi {phi:.5g} base." in shown
    with_errors = mrscli.with_uncertainty(result, sample)
    error = with_errors.uncertainty["base.phi"].se
    assert f"base.phi {phi:.5g} {error:.5g}" in " ".join(repr(with_errors).split())
    assert [word for word in ("nan", "None") if word in repr(with_errors)] == []


def test_a_fit_prints_its_warnings(sample):
    hasty = mrscli.fit(sample, starts=1, max_iter=1)
    assert "NOT converged after 1 iteration" in repr(hasty)
    assert repr(hasty).endswith(hasty.warnings[-1])


def test_a_fit_spells_out_control_characters_in_its_names(result):
    """A model file cannot hold such names, but a `Model` that is made in Python can."""
    base, *others = result.model.regimes
    regimes = (replace(base, name="calm\x1b[2J"), *others)
    shown = repr(replace(result, model=replace(result.model, name="mine\x07", regimes=regimes)))
    assert shown.replace("\n", "").isprintable()
    assert r"mine\x07" in shown
    assert r"calm\x1b[2J.phi" in shown


def test_the_shell_notices_a_fit_in_another_unit(mrs, prices):
    mrs("fit SAMPLE --starts 1 -o fit.json")
    (100 * prices).to_csv("cents.csv")
    assert "not made for values like these" in mrs("forecast cents.csv --fit fit.json").err


@pytest.mark.parametrize("column", [None, "residual", "price"])
def test_settle_uses_the_seasonal_settings_that_a_fit_was_saved_with(prices, column, tmp_path):
    parts = mrscli.deseasonalise(prices, AS_IT_IS)
    result = mrscli.fit(parts[column] if column else parts, "m2-ln")
    mrscli.save_fit(result, tmp_path / "fit.json", measure="base", seasonal=AS_IT_IS)
    with strictly():
        table = mrscli.read(SAMPLE).settle("year", measure="base", fit=tmp_path / "fit.json")
    expected = (prices * mrscli.smooth(prices, result).smoothed["spike"])["2019"].mean()
    assert table["from_spike"][1] == pytest.approx(expected) == pytest.approx(20.12, abs=0.005)


def test_our_own_table_of_intervals_is_read_back_in_silence(prices, tmp_path):
    table = mrscli.load_intervals(SAMPLE)
    table.to_csv(tmp_path / "intervals.csv")
    with strictly():
        assert_series_equal(mrscli.load_prices(table), prices)
        assert mrscli.load_prices(table[["price", "date"]]).equals(prices)
        assert_series_equal(mrscli.load_prices(tmp_path / "intervals.csv"), prices)


def test_parts_give_the_same_fit_after_parquet(prices, tmp_path):
    parts = mrscli.deseasonalise(prices, mrscli.Seasonal(trend="adaptive"))
    parts.to_parquet(tmp_path / "parts.parquet")
    stored = pd.read_parquet(tmp_path / "parts.parquet")
    assert mrscli.fit(stored, starts=1) == mrscli.fit(parts, starts=1)


def test_the_prices_of_adaptive_parts_are_only_prices(prices):
    parts = mrscli.deseasonalise(prices, mrscli.Seasonal(trend="adaptive"))
    assert mrscli.fit(parts["price"], starts=1) == mrscli.fit(prices, starts=1)
    with pytest.warns(mrscli.MrsWarning, match="made for the adaptive trend"):
        mrscli.fit(parts["residual"], {"trend": "adaptive", "regimes": [{"type": "ar1"}]})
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
