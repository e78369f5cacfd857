"""Every option reaches the library, or draws a warning that names it."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from tests.conftest import SAMPLE
from tests.strategies import SPIKY

SEASONAL_FLAGS = "--wavelet db4 --level 4 --rfp-sd 2 --rfp-passes 2"
SEASONAL = mrscli.Seasonal(wavelet="db4", level=4, rfp_sd=2, rfp_passes=2)
SEARCH_FLAGS = "--starts 2 --seed 5 --tol 0.01"
SEARCH = {"starts": 2, "seed": 5, "tol": 0.01}
FLAGS = f"SAMPLE --start 2019-01-01 --model m2-demand --memory 3 {SEASONAL_FLAGS} {SEARCH_FLAGS}"


def assert_same(outcome, expected):
    found = outcome if isinstance(outcome, pd.DataFrame) else outcome.table
    assert len(found) == len(expected)
    numbers = expected.select_dtypes("number")
    assert_allclose(found[numbers.columns].astype(float), numbers, rtol=1e-9)
    if "regime" in expected:
        assert found["regime"].dropna().tolist() == expected["regime"].dropna().tolist()


@pytest.fixture(scope="module")
def library(sample_demand):
    """What FLAGS ask for, by the bare functions: the parts, their fit, and `covariates=`."""
    parts = mrscli.deseasonalise(mrscli.load_prices(SAMPLE, start="2019-01-01"), SEASONAL)
    demand = {"covariates": sample_demand}
    model = mrscli.load_model("m2-demand", memory=3)
    return parts, mrscli.fit(parts["residual"], model, **demand, **SEARCH), demand


@pytest.fixture(scope="module")
def analysis(library):
    """The bare fit put to use, so that no keyword of the search takes the shell's route."""
    _, result, _ = library
    return mrscli.read(SAMPLE, start="2019-01-01").use(result, measure="base", seasonal=SEASONAL)


def test_classify(mrs, library, analysis):
    parts, result, demand = library
    likeliest = analysis.classify(viterbi=True, probabilities="predicted")
    by_day = analysis.classify(probabilities="predicted")
    assert (likeliest["regime"] != by_day["regime"]).any()
    path = mrscli.best_path(parts["residual"], result, **demand)
    assert likeliest["regime"].tolist() == [result.model.names[j] for j in path]
    predicted = mrscli.smooth(parts["residual"], result, **demand).predicted
    assert_allclose(likeliest.filter(like="p_"), predicted, rtol=1e-9)
    assert_same(mrs(f"classify {FLAGS} --probabilities predicted --viterbi"), likeliest)
    outcome = mrs(f"classify {FLAGS} --probabilities predicted --episodes -v")
    assert_same(outcome, analysis.episodes(probabilities="predicted"))
    assert outcome.table["length"].sum() == (predicted.idxmax(axis=1) != "base").sum()
    assert f"{(by_day['regime'] == 'base').sum()} base" in outcome.err
    assert "The trend looks both ways" in outcome.err


def test_forecast_and_scenarios(mrs, analysis):
    ahead = analysis.forecast(2, quantiles=[0.3], threshold=90)
    assert (len(ahead), list(ahead.filter(regex="^q"))) == (2, ["q30"])
    assert ((ahead["exceedance"] > 0.7) == (ahead["q30"] > 90)).all()
    assert_same(
        mrs(f"forecast {FLAGS} --horizon 2 --quantiles 0.3 --threshold 90 --format csv"), ahead
    )
    mrs(f"fit {FLAGS} -o fit.json")
    drawn = mrs("simulate SAMPLE --start 2019-01-01 --fit fit.json --length 3 --paths 2 --seed 8")
    assert len(drawn.table) == 6
    assert_same(drawn, analysis.simulate(3, paths=2, seed=8))
    assert not drawn.table.equals(
        mrs("simulate SAMPLE --start 2019-01-01 --fit fit.json --length 3 --paths 2").table
    )


def test_diagnose(mrs, analysis):
    found = analysis.diagnosis(seed=5)
    assert not found.checks.equals(analysis.diagnosis().checks)
    assert_same(mrs(f"diagnose {FLAGS} --format csv --residuals pit.parquet"), found.checks)
    assert_same(pd.read_parquet("pit.parquet"), found.residuals)


def test_fit_and_compare(mrs, library):
    parts, result, demand = library
    expected = mrscli.with_uncertainty(result, parts["residual"], bootstrap=20, **demand)
    assert_same(mrs(f"fit {FLAGS} --bootstrap 20 --jobs 1 --format csv"), expected.parameters)
    assert mrs(f"compare {FLAGS} --format csv").table["loglik"].tolist() == [result.loglik]
    mrs(f"fit {FLAGS} -o fit.json")
    saved = mrscli.load_fit("fit.json")
    assert (saved.seasonal, saved.options) == (SEASONAL, result.options)
    assert (saved.data["region"], saved.data["read"]) == ("SIM1", {"start": "2019-01-01"})


def test_backtest(mrs, sample_demand):
    market = mrscli.read(SAMPLE, start="2019-01-01")
    model = mrscli.load_model("m2-demand", memory=3)
    options = {"window": 200, "days": 2, "horizon": 2, "seasonal": SEASONAL, **SEARCH}
    rows = market.backtest_forecasts(model, **options)
    assert (set(rows["horizon"]), rows["date"].nunique()) == ({1, 2}, 2)
    # The first forecast is that of the bare fit to the 200 days before it.
    first = rows.iloc[0]
    eve = first["date"] - pd.Timedelta(days=first["horizon"])
    days = {"start": (eve - pd.Timedelta(days=199)).date(), "end": eve.date()}
    parts = mrscli.deseasonalise(mrscli.load_prices(SAMPLE, **days), SEASONAL)
    result = mrscli.fit(parts, model, covariates=sample_demand, **SEARCH)
    ahead = mrscli.read(SAMPLE, **days).use(result, measure="base", seasonal=SEASONAL).forecast()
    assert first["q50"] == pytest.approx(ahead["q50"][first["horizon"] - 1], rel=1e-5)

    line = f"backtest {FLAGS} --window 200 --days 2 --horizon 2 --jobs 1 --format csv"
    assert_same(mrs(line, "--forecasts", "daily.csv"), market.backtest(model, **options))
    assert_same(pd.read_csv("daily.csv"), rows)
    short = mrs(line, "--max-iter", "1")
    assert (short.status, "3 forecasts came from fits that had not" in short.err) == (3, True)


def test_backtest_takes_regions_from_columns(mrs, sample):
    pd.DataFrame({"NSW1": sample["price"], "VIC1": sample["price"] + 9}).to_csv("wide.csv")
    line = "backtest wide.csv --region VIC1 --window 200 --days 1 --jobs 1 --forecasts daily.csv"
    assert mrs(line).status == 0
    rows = pd.read_csv("daily.csv")
    assert (rows["region"][0], rows["actual"][0]) == (
        "VIC1",
        pytest.approx(sample["price"].iloc[-1] + 9),
    )


def test_simulate_and_study(mrs):
    drawn = mrs("simulate --model model-1 --length 5 --seed 3 --start 2020-02-01")
    assert_same(drawn, mrscli.simulate("model-1", 5, seed=3))
    assert drawn.table["date"][0] == "2020-02-01"
    flags = "--length 60,70 --memory 2,exact --method em,em-like --repeats 2 --blind --intervals"
    line = f"study --model model-1 {flags} {SEARCH_FLAGS} --max-iter 4 --jobs 1 --format csv"
    settings = {"lengths": [60, 70], "memories": [2, "exact"], "methods": ["em", "em-like"]}
    rows = mrscli.study(
        "model-1", repeats=2, blind=True, intervals=True, max_iter=4, **settings, **SEARCH
    )
    outcome = mrs(line, "--summary", "summary.csv", "--timing")
    assert_same(outcome, rows)
    assert_same(pd.read_csv("summary.csv"), mrscli.summarise_study(rows, "model-1"))
    assert "seconds" in outcome.table
    assert f"{(~rows['converged']).sum()} of 16 fits did not converge" in outcome.err


def test_a_report_scores_a_saved_fit_with_the_memory_given(mrs, sample):
    mrs("fit SAMPLE -o fit.json")
    forgetful = mrscli.load_model("fit.json", memory=1)
    expected = mrscli.smooth(sample["residual"], forgetful).loglik
    assert expected < mrscli.load_fit("fit.json").loglik - 10
    assert mrs("report SAMPLE --fit fit.json --memory 1 --horizon 2").status == 0
    page = Path("report.html").read_text()
    assert f"log-likelihood {expected:.2f}" in page
    assert ("2020-01-02" in page, "2020-01-03" in page) == (True, False)
    assert "<h1>Price regimes in SIM1" in page


def test_all_skips_the_models_that_the_method_cannot_fit(mrs):
    outcome = mrs("compare SAMPLE --all --method em-like --starts 1 --max-iter 3 --format csv")
    skipped = set(re.findall(r"Skipped (\S+):", outcome.err))
    ranked = set(pd.read_csv(io.StringIO(outcome.out))["name"])
    assert skipped
    assert "m1-ln" in ranked
    assert skipped ^ ranked == set(mrscli.list_models().query("kind == 'market'")["name"])


def test_a_saved_fit_warns_of_another_region_and_of_unknown_settings(mrs, sample):
    mrs("fit SAMPLE -o fit.json")
    sample[["price"]].assign(region="VIC1").to_csv("other.csv")
    assert (
        "fit is of SIM1, and these prices are of VIC1"
        in mrs("prepare other.csv --fit fit.json").err
    )
    assert mrs("prepare SAMPLE --fit fit.json --level 5").status == 2
    mrscli.save_fit(mrscli.fit(sample["residual"].to_numpy(), "m1-ln", starts=1), "bare.json")
    assert "does not say how its seasonal" in mrs("prepare SAMPLE --fit bare.json --level 5").err


ONE = "SAMPLE --starts 1"
STUDY = "study --model model-1 --length 50 --repeats 1 --jobs 1"


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        (
            "simulate --model model-1 --start 2020-01-01",
            "--wavelet db4|--end 2021-01-01|--region SA1",
        ),
        ("simulate --model model-1", "--no-seasonal|--decimal comma|--measure max"),
        ("simulate --model model-1 --start 2018-01-01", "--covariates heat.csv"),
        ("prepare SAMPLE", "--holidays heat.csv"),
        ("settle SAMPLE --measure base", "--holidays heat.csv|--level 3|--starts 2"),
        ("prepare SAMPLE --no-seasonal", "--wavelet db4|--level 3|--rfp-sd 2|--rfp-passes 2"),
        ("prepare SAMPLE --rfp-passes 0", "--rfp-sd 2"),
        ("prepare SAMPLE", "--sheet Prices"),
        (f"fit {ONE}", "--journal here|--seed 4|--covariates heat.csv"),
        (f"compare {ONE} --model noise.yaml", "--memory 3|--seed 4"),
        ("classify SAMPLE --model spiky.yaml --max-iter 0", "--starts 3|--tol 0.1|--seed 4"),
        (f"classify {ONE} --viterbi --episodes", "--probabilities filtered"),
        ("forecast SAMPLE --fit fit.json", "--seed 4|--jobs 2|--covariates heat.csv"),
        ("diagnose SAMPLE --fit fit.json --seed 4", "--jobs 2"),
        (f"backtest {ONE} --model noise.yaml --window 99 --days 1 --jobs 1", "--seed 4|--memory 3"),
        (STUDY, "--start 2020-01-01|--covariates heat.csv"),
        ("models m1-ln", "--format csv"),
    ],
)
def test_an_option_that_has_no_effect_is_named_in_a_warning(mrs, sample, line, unused):
    sample[["price"]].rename(columns={"price": "heat"}).round().astype(int).to_csv("heat.csv")
    Path("noise.yaml").write_text("regimes: [{type: normal}]")
    Path("spiky.yaml").write_text(json.dumps(SPIKY))
    if "fit.json" in line:
        mrs(f"fit {ONE} -o fit.json")
    without = mrs(line)
    outcome = mrs(line, *unused.replace("|", " ").split())
    assert (outcome.status, outcome.out) == (0, without.out)
    assert "warning" not in without.err
    warned = re.findall(r"^warning: (--\S+) has no effect", outcome.err, re.M)
    assert sorted(warned) == sorted(option.split()[0] for option in unused.split("|"))


def test_covariates_reach_the_report_and_the_scenarios(mrs, sample, sample_demand):
    heat = sample_demand.rename(columns={"demand": "heat"})
    heat.to_csv("heat.csv")
    spec = {"regimes": [{"type": "ar1", "regressors": ["heat"]}]}
    Path("mine.yaml").write_text(json.dumps(spec))
    given = "SAMPLE --model mine.yaml --covariates heat.csv"
    assert mrs(f"report {given} --starts 1").status == 0
    result = mrscli.fit(sample["residual"], spec, covariates=heat, seed=3)
    paths = mrscli.read(SAMPLE).use(result, covariates=heat).simulate(2, seed=3)
    assert_same(mrs(f"simulate {given} --length 2 --seed 3"), paths)


def test_the_reports_command_leaves_out_what_does_not_change_the_page(mrs, sample):
    sample["price"]["2019-10":].to_csv("days.csv")
    assert mrs("report days.csv -o a.html --jobs=1 -q --starts 2").status == 0
    assert ">mrs report days.csv --starts 2<" in Path("a.html").read_text("utf-8")


def test_notes_are_given_only_where_they_apply(mrs, sample):
    sample["price"].to_csv("steps.csv", index=False)
    assert "has no dates, so" in mrs("fit steps.csv --starts 1").err
    assert "has no dates, so" not in mrs("fit steps.csv --starts 1 --no-seasonal").err
    assert "has no dates, so" not in mrs(f"fit {ONE}").err
    assert "approximation" in mrs(f"fit {ONE} --method em-like").err
    Path("noise.yaml").write_text("regimes: [{type: normal}]")
    assert "--method has no effect" in mrs(f"fit {ONE} --model noise.yaml --method em-like").err
    Path("days.txt").touch()
    for line in (
        "fit SAMPLE --starts 2 --seed 1 --memory 9 --rfp-passes 2 --rfp-sd 4 --max-iter 900",
        "settle SAMPLE --holidays days.txt",
    ):
        assert "warning" not in mrs(line).err


def test_a_model_is_printed_as_yaml_or_json(mrs, tmp_path):
    expected = mrscli.load_model("m2-ln")
    assert mrscli.load_model(mrs("models m2-ln --format json").json) == expected
    mrs("models m2-ln -o mine.json")
    assert mrscli.load_model(json.loads((tmp_path / "mine.json").read_text())) == expected
    assert mrs("models m2-ln").out.startswith("#")  # YAML, with the file's opening comment.


def test_an_option_that_takes_one_value_warns_of_several(mrs):
    outcome = mrs("prepare SAMPLE --level 3 --sheet a --level=4 --sheet b --sheet c")
    assert outcome.out == mrs("prepare SAMPLE --level 4").out
    assert "warning: --level takes one value, and was given 2; the last, 4, is used" in outcome.err
    assert "--sheet takes one value, and was given 3; the last, c, is used" in outcome.err
    assert "--model takes one value" in mrs(f"fit {ONE} --model m2-ln --model m1-ln").err
    assert "--output takes one value" in mrs("prepare SAMPLE -o a.csv --output b.csv").err
    repeats = "settle SAMPLE --measure base --measure max --no-seasonal --no-seasonal"
    assert "one value" not in mrs(repeats).err
