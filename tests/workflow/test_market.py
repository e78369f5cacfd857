"""`read`, `Market` and `Analysis`, as a Python user meets them."""

import json
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mrscli
from tests.conftest import SAMPLE


@pytest.fixture(scope="module")
def market(two_regions):
    return mrscli.read(two_regions)


@pytest.fixture(scope="module")
def analysis(market):
    return market.fit("m2-ln", starts=1)


def test_the_files_are_read_once(intervals, tmp_path):
    intervals.to_parquet(path := tmp_path / "prices.parquet")
    market = mrscli.read(path)
    assert (market.regions, market.files) == ([""], (path,))
    path.unlink()
    assert len(market.settle()) == 16
    assert len(market.fit(starts=1).classify()) == 730


def test_a_series_or_an_array_is_read_as_it_stands(sample):
    residual = sample["residual"]
    expected = mrscli.fit(residual, starts=1).loglik
    dated = mrscli.read(residual).fit(starts=1, no_seasonal=True)
    assert dated.classify().set_index("date")["price"].to_dict() == residual.to_dict()
    steps = mrscli.read(residual.to_numpy()).fit(starts=1)
    assert steps.classify().set_index("t")["price"].to_dict() == dict(enumerate(residual))
    assert [dated.result.loglik, steps.result.loglik] == pytest.approx([expected, expected])


def test_an_array_keeps_its_gaps_and_may_be_of_whole_numbers():
    assert mrscli.read(np.array([4, 5, 7])).prepare()["price"].tolist() == [4, 5, 7]
    holed = mrscli.read(np.array([4, np.nan, 7])).prepare()
    assert holed["price"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("array", [np.ones((20, 2)), np.array([True, False])])
def test_an_array_that_is_not_a_row_of_numbers_is_refused(array):
    with pytest.raises(mrscli.UsageError, match="one row of numbers"):
        mrscli.read(array)


def test_regions_are_chosen_by_name(market, analysis):
    assert market.regions == analysis.regions == market[["b", "A1"]].regions == ["A1", "B1"]
    assert market["b"].regions == analysis["B1"].regions == ["B1"]
    assert analysis["B1"].result == market["B1"].fit("m2-ln", starts=1).result
    assert [note[:3] for note in analysis["B1"].notes] == ["B1:"] * 3
    with pytest.raises(mrscli.UsageError, match="no region 'NSW'; choose from A1, B1"):
        market["NSW"]
    with pytest.raises(mrscli.UsageError, match=r"choose one, as in analysis\['A1'\]"):
        analysis.save("both.json")


def test_an_error_names_its_region(intervals):
    market = mrscli.read([intervals.assign(region="A"), intervals[:480].assign(region="B")])
    with pytest.raises(mrscli.DataError, match=r"^B: the series is too short"):
        market.fit()


def test_an_ordinary_analysis_draws_no_warning():
    with warnings.catch_warnings(action="error", category=mrscli.MrsWarning):
        market = mrscli.read(SAMPLE)
        analysis = market.fit("adaptive", starts=2)
        tables = [
            analysis.classify(),
            analysis.forecast(),
            market.settle(),
            market.outlook(paths=5),
        ]
    assert [len(table) for table in tables] == [730, 7, 16, 4]


def test_a_market_shows_what_it_holds(intervals):
    holed = intervals.drop(intervals.index[100:104]).assign(region="<B>")
    market = mrscli.read(holed[:-7], stamps="start")
    mean, highest = holed["price"][:-7].agg(["mean", "max"])
    row = f"<B> 2018-01-01 2019-12-31 20:30 30 minutes 2 hours {mean:.2f} {highest:.2f}"
    assert row in " ".join(repr(market).split())
    assert "<td>&lt;B&gt;</td>" in market._repr_html_()
    assert "steps" in repr(mrscli.read(intervals["price"].reset_index(drop=True)))


def test_an_analysis_shows_its_regimes_and_its_cautions(market, analysis):
    days = analysis["B1"].classify()
    counts = " ".join(str(count) for count in days["regime"].value_counts(sort=False))
    last = days.iloc[-1]
    row = f"B1 {analysis['B1'].result.bic:.2f} yes {counts} 2019-12-31 {last.price:.2f} "
    assert f"{row}{last.regime} {last['p_' + last.regime]:.3f}" in " ".join(repr(analysis).split())
    hasty = market.fit({"name": "<i>", "regimes": [{"type": "ar1"}] * 2}, starts=1, max_iter=1)
    assert "A1: <i>: not converged" in repr(hasty)
    assert ("<li>A1: &lt;i&gt;: not" in hasty._repr_html_(), "<i>" in hasty._repr_html_()) == (
        True,
        False,
    )


PICTURES = {
    "prepare": lambda market, _, plot: market.prepare(plot=plot),
    "compare": lambda market, _, plot: market.compare("m1-ln", starts=1, plot=plot),
    "settle": lambda market, _, plot: market.settle(plot=plot),
    "outlook": lambda market, _, plot: market.outlook(paths=5, plot=plot),
    "classify": lambda _, analysis, plot: analysis.classify(plot=plot),
    "forecast": lambda _, analysis, plot: analysis.forecast(plot=plot),
    "diagnose": lambda _, analysis, plot: analysis.diagnose(plot=plot),
}


@pytest.mark.parametrize("draw", PICTURES.values(), ids=PICTURES)
def test_every_picture_is_one_call_away(market, analysis, draw):
    draw(market, analysis, figure := Figure())
    titles = [part.get_suptitle() for part in figure.subfigs]
    titles += [axes.get_title("left") for axes in figure.axes]
    assert {"A1", "B1"} <= set(titles)
    with pytest.raises(mrscli.UsageError, match=r"plot='a\.bmp': end the name with one of \.png"):
        draw(market, analysis, "a.bmp")


def test_a_picture_is_the_commands_own(mrs):
    mrs("forecast SAMPLE --starts 1 --measure evening --plot theirs.png")
    mrscli.read(SAMPLE).fit(starts=1, measure="evening").forecast(plot="ours.png")
    assert Path("ours.png").read_bytes() == Path("theirs.png").read_bytes()


def test_all_takes_every_model_that_suits():
    with pytest.warns(mrscli.MrsWarning, match="Skipped adaptive: it needs trend='adaptive'"):
        ranking = mrscli.read(SAMPLE, start="2019-07").compare(all=True, starts=1, tol=0.1)
    built_in = mrscli.list_models().query("kind == 'market'")["name"]
    assert set(ranking["name"]) == set(built_in) - {"adaptive"}


def test_keywords_are_checked(market, analysis):
    with pytest.raises(TypeError, match="'strats'; did you mean 'starts'"):
        market.fit(strats=2)
    with pytest.raises(TypeError, match="'starts'"):
        market.prepare(starts=2)
    saved = analysis["A1"].result
    with pytest.raises(mrscli.UsageError, match="fit= does not fit again, so starts= has no use"):
        market.use(saved, starts=2)
    with pytest.warns(mrscli.MrsWarning, match="tol= has no effect on a Fit"):
        market.settle(model=saved, tol=1)
    with pytest.raises(mrscli.UsageError, match="its own seasonal settings"):
        market.use(saved, level=3)
    with pytest.warns(mrscli.MrsWarning, match="B1: the saved fit is of A1, and these .* of B1"):
        market.use(saved)


@pytest.mark.parametrize(
    ("ask", "unused"),
    [
        (lambda market, saved: market.settle(starts=2), "starts"),
        (lambda market, saved: market.prepare(price_cap=900), "price_cap"),
        (lambda market, saved: market.compare("m1-ln", starts=1, price_cap=900), "price_cap"),
        (lambda market, saved: market.settle(fit=saved, price_floor=0), "price_floor"),
        (lambda market, saved: market.outlook(paths=2, holidays=[]), "holidays"),
        (lambda market, saved: market.backtest(window=99, days=1, starts=1, jobs=2), "jobs"),
        (lambda market, saved: market.backtest(window=99, days=1, starts=1, paths=2), "paths"),
    ],
)
def test_a_keyword_that_has_no_effect_is_named_once(market, analysis, ask, unused):
    with pytest.warns(mrscli.MrsWarning) as caught:
        ask(market["A1"], analysis["A1"].result)
    assert [str(each.message).partition(" has no effect")[0] for each in caught] == [f"{unused}="]


def test_holidays_and_covariates_come_as_python_values(intervals, sample_demand, tmp_path):
    table = intervals.assign(kind="spot")
    market = mrscli.read(
        table, start=date(2019, 7, 1), where={"kind": "spot"}, holidays=["2019-12-25"]
    )
    assert market.settle(measure="peak")["days"].tolist() == [66, 65]
    assert market.settle(measure="peak", holidays=[])["days"].tolist() == [66, 66]

    heat = sample_demand.rename(columns={"demand": "heat"})
    spec = {"regimes": [{"type": "ar1", "regressors": ["heat", "demand_lag1"]}]}
    market.fit(spec, covariates=heat.set_axis(heat.index.date)).save(tmp_path / "fit.json")
    origin = json.loads((tmp_path / "fit.json").read_text())["data"]
    assert origin["read"] == {"start": "2019-07-01", "where": {"kind": ["spot"]}}
    assert origin["covariate_means"]["heat"] == pytest.approx(heat["heat"]["2019-07":].mean())


def test_progress_runs_once_through_all_the_regions_and_models(market):
    seen = []
    market.compare(["m1-ln", "m1-gamma"], starts=2, progress=lambda *step: seen.append(step))
    done = pd.Series([each for each, _ in seen])
    assert ({total for _, total in seen}, done.max(), done.is_monotonic_increasing) == (
        {8},
        8,
        True,
    )


def test_a_diagnosis_has_the_checks_and_residuals_of_diagnose(analysis, tmp_path):
    both = analysis.diagnosis(seed=4)
    checks = analysis.diagnose(seed=4, residuals=tmp_path / "pit.csv")
    pd.testing.assert_frame_equal(both.checks, checks)
    written = pd.read_csv(tmp_path / "pit.csv")
    assert list(both.residuals) == list(written) == ["date", "pit", "score", "region"]
    assert both.residuals["pit"].tolist() == pytest.approx(written["pit"].tolist())
    for region in ("A1", "B1"):
        alone = analysis[region].diagnosis(seed=4)
        for joined, own in [(both.checks, alone.checks), (both.residuals, alone.residuals)]:
            rows = joined[joined["region"] == region].drop(columns="region")
            pd.testing.assert_frame_equal(rows.reset_index(drop=True), own)


def test_the_residuals_of_normal_noise_are_its_standard_scores():
    noise = np.random.default_rng(0).normal(50, 9, 200)
    diagnosis = mrscli.read(noise).fit({"regimes": [{"type": "normal"}]}).diagnosis()
    expected = (noise - noise.mean()) / noise.std()
    assert diagnosis.residuals["score"].tolist() == pytest.approx(expected, abs=1e-6)


def test_settle_takes_the_keywords_of_a_fit():
    with pytest.warns(mrscli.MrsWarning, match="not converged after 2 iterations"):
        table = mrscli.read(SAMPLE, start="2019-10").settle(model="m1-ln", starts=1, max_iter=2)
    assert table["period"].unique().tolist() == ["2019Q4"]


def test_a_backtest_says_once_which_covariates_it_goes_without(sample):
    daily = pd.DataFrame({"A": sample["price"], "B": sample["price"]})
    market = mrscli.read(daily, region=["A", "B"])
    with pytest.warns(mrscli.MrsWarning, match="goes on without closing_price") as caught:
        market.backtest("adaptive", window=99, days=2, starts=1)
    assert len(caught) == 1
