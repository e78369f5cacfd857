"""Forecasts with inputs that are known ahead, on series whose true law is known."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from tests.cli.conftest import mrs  # noqa: F401 (a fixture)
from tests.workflow.conftest import words

NAMES = ["q05", "q25", "q50", "q75", "q95"]
DAYS = pd.date_range("2020-01-01", periods=507, name="date")
KNOWN = 500
QUICK = {"starts": 1, "tol": 1e-3}
rng = np.random.default_rng(0)
WIND = pd.DataFrame({"wind": rng.normal(size=507)}, DAYS)
WIND.iloc[KNOWN : KNOWN + 3, 0] = [2, -2, 0]
PRICES = (100 - 10 * WIND["wind"] + rng.normal(0, 3, 507)).iloc[:KNOWN].rename("price")
NOISE = pd.DataFrame(rng.normal(size=(507, 3)), DAYS, ["a", "b", "c"])


@pytest.fixture(scope="module")
def market():
    return mrscli.read(PRICES)


@pytest.fixture(scope="module")
def saved(market):
    return market.fit("adaptive", **QUICK).result


@pytest.fixture(scope="module")
def plain(market, saved):
    return market.use(saved).forecast(5)


def widths(table):
    return (table["q95"] - table["q05"]).to_numpy()


def test_an_input_moves_and_narrows_the_days_that_it_reaches(market, saved, plain):
    table = market.use(saved, ahead=WIND[: KNOWN + 3]).forecast(5)
    assert list(table["inputs"]) == ["wind"] * 3 + ["none"] * 2
    assert_allclose(table["q50"][:3], [80, 120, 100], atol=3.5)
    assert_allclose(widths(table)[:3], 3.29 * 3, rtol=0.35)
    assert_allclose(widths(plain), 3.29 * math.hypot(10, 3), rtol=0.25)
    assert_frame_equal(table.drop(columns="inputs")[3:], plain[3:])


def test_the_first_days_regimes_follow_its_inputs(market, saved):
    def chances(wind):
        ahead = WIND.copy()
        ahead.iloc[KNOWN] = wind
        return market.use(saved, ahead=ahead).forecast(1).filter(like="p_").iloc[0]

    assert chances(-3)["p_spike"] > chances(0)["p_spike"] + 0.05
    assert chances(3)["p_drop"] > chances(0)["p_drop"] + 0.05
    assert chances(3).sum() == pytest.approx(1)


def test_an_input_that_moves_only_in_the_evening_is_used(market, saved):
    hours = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h", name="time")
    shape = np.where(hours.hour >= 18, 3, -1)  # Its mean over a day is zero.
    values = shape * WIND["wind"].to_numpy().repeat(24) + NOISE["a"].to_numpy().repeat(24) / 10
    table = market.use(saved, ahead=pd.DataFrame({"load": values}, hours)).forecast(2)
    assert_allclose(table["q50"], [80, 120], atol=4)


def test_a_late_start_and_gaps_keep_most_of_the_gain(market, saved):
    ahead = WIND[300:].drop(DAYS[305:499:4]).drop(DAYS[KNOWN + 1])
    table = market.use(saved, ahead=ahead).forecast(3)
    assert list(table["inputs"]) == ["wind", "none", "wind"]
    assert table["q50"][0] == pytest.approx(80, abs=4.5)
    assert widths(table)[[0, 2]].max() < 0.55 * widths(table)[1]


@pytest.mark.parametrize("first", [0, 440, 480])
def test_useless_inputs_change_little(market, saved, plain, first):
    table = market.use(saved, ahead=NOISE[first:]).forecast(5)
    assert (table["inputs"] == "a, b, c").all()
    assert np.abs(table[NAMES] - plain[NAMES]).to_numpy().mean() < 0.05 * widths(plain).mean()


def test_a_long_useless_input_does_not_hide_a_shorter_ones_gain(market, saved):
    alone, beside = (
        widths(market.use(saved, ahead=ahead).forecast(1))
        for ahead in (WIND[350:], [WIND[350:], NOISE])
    )
    assert beside == pytest.approx(alone, rel=0.2)


def test_a_day_is_learnt_from_forecasts_made_as_far_ahead(market, saved, plain):
    on_the_eve = WIND.assign(issued=DAYS - pd.Timedelta("6h"))
    blind = NOISE[["a"]].set_axis(["wind"], axis=1).assign(issued=DAYS - pd.Timedelta("30h"))
    table = market.use(saved, ahead=pd.concat([on_the_eve, blind])).forecast(2)
    assert list(table["inputs"]) == ["wind", "wind"]
    assert widths(table) / widths(plain)[:2] == pytest.approx([0.3, 1], abs=0.12)
    assert table["q50"][1] == pytest.approx(plain["q50"][1], abs=2)


def test_the_last_days_input_is_told_from_a_lasting_move():
    walk = 500 + np.random.default_rng(2).normal(0, 5, KNOWN).cumsum()
    wind = WIND.copy()
    wind.iloc[KNOWN - 1 : KNOWN + 1, 0] = [-3, 0]
    market = mrscli.read((walk - 10 * wind["wind"][:KNOWN]).rename("price"))
    table = market.fit("adaptive", ahead=wind, **QUICK).forecast(1)
    assert table["q50"][0] == pytest.approx(walk[-1], abs=4)


def test_an_input_that_moved_on_one_past_day_changes_little(market, saved, plain):
    highest = PRICES[-100:].idxmax()
    flag = pd.Series(DAYS.isin([highest, DAYS[KNOWN]]), DAYS, name="outage")
    assert market.use(saved, ahead=flag).forecast(1)["q50"][0] - plain["q50"][0] < 3


def test_a_short_history_is_trusted_in_part(market, saved, plain):
    with pytest.warns(mrscli.MrsWarning, match="so few past days of wind, only a part"):
        median = market.use(saved, ahead=WIND[460:]).forecast(1)["q50"][0]
    assert (plain["q50"][0] - median) / 20 == pytest.approx(0.48, abs=0.15)


@pytest.mark.parametrize(
    ("ahead", "warning"),
    [
        (WIND[490:], "the effect of wind cannot be learnt"),
        (0 * WIND, "the effect of wind cannot be learnt"),
        (WIND[:KNOWN], "no day ahead has wind; .* issued before 2021-05-15 began"),
    ],
)
def test_an_input_that_is_of_no_use_is_named(market, saved, plain, ahead, warning):
    with pytest.warns(mrscli.MrsWarning, match=warning):
        table = market.use(saved, ahead=ahead).forecast(5)
    assert_frame_equal(table, plain.assign(inputs="none"))


def test_a_short_series_says_which_days_can_learn_from_an_input(saved):
    table = mrscli.read(PRICES[-69:]).use(saved, ahead=WIND).forecast(3)
    assert list(table["inputs"]) == ["wind", "wind", "none"]
    assert table["q50"][1] - table["q50"][0] > 15


def test_an_inputs_unit_does_not_matter_and_a_wild_value_is_held_back(market, saved):
    def forecast(ahead):
        return market.use(saved, ahead=ahead).forecast(2)[NAMES]

    assert_allclose(forecast(5000 - 300 * WIND), forecast(WIND), rtol=1e-6)
    # Only a price may jump so far, and not be refused as a change of unit.
    price = WIND.rename(columns={"wind": "gas_price"})
    wild, wilder = (forecast(price.replace(2.0, value))["q50"][0] for value in (-1e3, -1e9))
    assert 120 < wild == wilder < 200


def test_scenarios_have_the_forecasts_prices_and_first_regimes(market, saved):
    analysis = market.use(saved, ahead=WIND)
    table, paths = analysis.forecast(2), analysis.simulate(2, paths=8000)
    assert_allclose(paths.groupby("date")["price"].median(), table["q50"], atol=0.3)
    drops = paths["regime"][paths["date"] == DAYS[KNOWN]] == "drop"
    assert drops.mean() == pytest.approx(table["p_drop"][0], abs=0.02)


@pytest.mark.parametrize(
    "model", ["adaptive", {"regimes": [{"type": "ar1", "regressors": ["wind"]}]}]
)
def test_no_row_issued_after_a_forecast_began_changes_it(market, model, tmp_path):
    runs = pd.concat(
        WIND.add(lead / 10).assign(issued=DAYS - pd.Timedelta(hours=24 * lead - 6))
        for lead in range(3)
    )
    origin = DAYS[KNOWN - 3]

    def forecasts(changed_from):
        ahead = runs.assign(wind=runs["wind"] + 2.0 * (runs["issued"] >= changed_from))
        options = {"window": 300, "days": 5, "horizon": 2, "refit": 5, **QUICK}
        market.backtest([model], ahead=ahead, forecasts=tmp_path / "rows.csv", **options)
        rows = pd.read_csv(tmp_path / "rows.csv", parse_dates=["date"])
        first_days = rows["date"] - pd.to_timedelta(rows["horizon"] - 1, "D")
        return rows.loc[(first_days <= origin) & (rows["name"] == rows["name"][0]), NAMES]

    unchanged = forecasts(pd.Timestamp.max)
    assert_frame_equal(forecasts(origin), unchanged, check_exact=True)
    moved = forecasts(origin - pd.Timedelta("1D"))["q50"] - unchanged["q50"]
    assert (moved.iloc[[2, 5]] < -10).all()
    assert not moved.iloc[[0, 1, 3, 4]].any()


def test_a_backtest_is_the_forecast_and_gives_undated_rows_to_the_first_day(market, tmp_path):
    path = tmp_path / "rows.csv"
    market.backtest("adaptive", ahead=WIND, window=300, days=2, horizon=2, forecasts=path, **QUICK)
    rows = pd.read_csv(path).query("name == 'adaptive'")
    assert list(rows["inputs"]) == ["wind", "wind", "none"]
    window = mrscli.read(PRICES[-302:-2]).fit("adaptive", ahead=WIND[: KNOWN - 1], **QUICK)
    columns = ["mean", *NAMES]
    assert_allclose(rows[columns].iloc[[0, 2]], window.forecast(2)[columns], rtol=1e-3)


def test_a_model_file_takes_the_inputs_that_it_names(market):
    spec = {"regimes": [{"type": "ar1"}], "trend": "adaptive", "calibrated": True}
    with pytest.warns(mrscli.MrsWarning, match="No model names a, b, c"):
        analysis = market.fit(spec | {"ahead": ["wind", "sun"]}, ahead=[WIND, NOISE], **QUICK)
    with pytest.warns(mrscli.MrsWarning, match="goes without them: sun; give them with ahead="):
        assert list(analysis.forecast(1)["inputs"]) == ["wind"]


def test_an_input_can_be_a_regressor(market):
    spec = {"regimes": [{"type": "normal", "regressors": ["wind"]}]}
    analysis = market.fit(spec, ahead=WIND[: KNOWN + 2], no_seasonal=True, **QUICK)
    table = analysis.forecast(3)
    assert_allclose(table["q50"][:2], [80, 120], atol=0.7)
    assert list(table["covariates"]) == ["given", "given", "projected"]


@pytest.mark.parametrize("options", [{"model": "m1-ln"}, {"model": "adaptive", "trend": "wavelet"}])
def test_a_model_that_takes_no_inputs_says_so(market, options):
    with pytest.warns(mrscli.MrsWarning, match="ahead= has no effect when no model names"):
        analysis = market.fit(ahead=WIND, **options, **QUICK)
    assert "inputs" not in analysis.forecast(1)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [({"calibrated": True}, "needs trend: adaptive"), ({"ahead": "all"}, "ahead needs calibrated")],
)
def test_keys_that_a_model_cannot_honour_are_refused(keys, problem):
    with pytest.raises(mrscli.ModelError, match=problem):
        mrscli.load_model({"regimes": [{"type": "ar1"}], **keys})


def test_a_saved_fit_records_its_inputs_and_says_which_is_lacking(mrs, saved):  # noqa: F811
    for name, table in {
        "prices": PRICES,
        "wind": WIND,
        "noise": NOISE[100:],
        "last": WIND[400:],
    }.items():
        table.to_csv(f"{name}.csv")
    both = "--ahead wind.csv --ahead noise.csv"
    fitted = mrs(f"fit prices.csv --model adaptive --starts 1 --tol 1e-3 {both} --format json")
    assert fitted.json["data"]["ahead"] == {"wind": 500, "a": 400, "b": 400, "c": 400}
    assert (fitted.json["format"], fitted.json["loglik"]) == (7, pytest.approx(saved.loglik))
    assert "in their forecasts alone" in fitted.err
    Path("fit.json").write_text(fitted.out)
    again = "forecast prices.csv --fit fit.json --format csv"
    shown = mrs(f"forecast prices.csv --fit fit.json {both}")
    assert ("wind, a and 2 more" in shown.out, "warning" in shown.err) == (True, False)
    scored = mrs(
        "backtest prices.csv --model adaptive --ahead wind.csv --window 99 --days 3 --horizon 2 "
        "--refit 3 --starts 1 --jobs 1"
    )
    assert "3 of the 5 forecasts that could take inputs had some" in scored.err
    lacking = mrs(f"{again} --ahead wind.csv")
    assert "the forecast goes without them: a, b, c; give them with --ahead" in lacking.err
    assert lacking.table["q50"][0] == pytest.approx(80, abs=3.5)
    assert "far fewer past days of wind than the fit had" in mrs(f"{again} --ahead last.csv").err
    paths = mrs(f"simulate prices.csv --fit fit.json {both} --length 1 --paths 200").table
    assert paths["price"].median() == pytest.approx(80, abs=3.5)
    assert "would be overwritten" in mrs(f"{again} {both} -o wind.csv").err


@pytest.fixture(scope="module")
def spiky():
    """Hourly prices of two regions. A spike comes on most days of low wind, and on few others."""
    came = np.random.default_rng(1).random(KNOWN) < np.where(WIND["wind"][:KNOWN] < -1, 0.8, 0.02)
    hours = pd.date_range(DAYS[0], periods=24 * KNOWN, freq="h", name="time")
    price = PRICES.to_numpy().repeat(24) + 2000 * came.repeat(24) * (hours.hour == 18)
    table = pd.DataFrame({"price": price}, hours)
    return mrscli.read(pd.concat([table.assign(region="SA1"), table.assign(region="VIC1")]))


def test_scarcity_takes_inputs_and_keeps_its_labels(spiky):
    ahead = WIND.assign(region="SA1")
    analysis, plain = spiky.fit("scarcity", ahead=ahead), spiky.fit("scarcity")
    assert_frame_equal(analysis.classify(), plain.classify())
    table, without = (each.forecast(2, threshold=5) for each in (analysis, plain))
    assert list(table.columns[-2:]) == ["inputs", "region"]
    assert list(table["inputs"]) == ["wind", "wind", "none", "none"]
    assert table["exceedance"][0] < 0.05 < 2 * without["exceedance"][1] < table["exceedance"][1]
    assert_frame_equal(table.drop(columns="inputs")[2:], without[2:])
    paths = analysis["SA1"].simulate(2, paths=4000)
    shares = (paths["price"] > 5).groupby(paths["date"]).mean()
    assert_allclose(shares, table["exceedance"][:2], atol=0.03)


def test_status_and_the_report_take_them_too(spiky):
    market, calm = spiky["SA1"], WIND.copy()
    calm.iloc[KNOWN] = -2
    chance = market.status(ahead=calm)["spike_chance"].item()
    assert chance > 0.45 > 0.2 > market.status()["spike_chance"].item()
    text = words(market.report("m1-ln", ahead=calm, horizon=1, **QUICK))
    assert f"Chance of a spike day, Sat 15 May {chance:.0%}" in text
    assert " inputs " in text


def test_the_reports_forecast_and_its_record_have_the_inputs(market, saved):
    text = words(market.report(fit=saved, ahead=WIND, horizon=1))
    median = market.use(saved, ahead=WIND).forecast(1)["q50"][0]
    assert f"Sat 15 May: median {median:.2f}," in text
    assert int(re.search(r"were (\d+)% smaller", text)[1]) > 60


def test_a_short_input_does_not_cut_what_is_learnt_from_a_long_one(market, saved):
    both = WIND.assign(brief=NOISE["a"].where(DAYS[KNOWN - 15] <= DAYS))
    alone, beside = (market.use(saved, ahead=each).forecast(2) for each in (WIND, both))
    assert list(beside["inputs"]) == ["wind, brief"] * 2
    assert_allclose(beside["q50"], alone["q50"], atol=1.5)
    assert_allclose(widths(beside), 2 * 1.645 * 3, rtol=0.3)  # Given the wind, the noise is left.


def test_an_input_that_varies_only_by_rounding_is_not_used(market, saved):
    steady = 1e6 + 1e-7 * NOISE[["a"]]
    with pytest.warns(mrscli.MrsWarning, match="the effect of a cannot be learnt"):
        assert list(market.use(saved, ahead=steady).forecast(1)["inputs"]) == ["none"]
