"""What each command gives, under the names that scripts depend on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from tests.strategies import SPIKY

QUANTILES = "q05 q25 q50 q75 q95"


@pytest.mark.parametrize(
    ("line", "columns", "rows"),
    [
        ("prepare SAMPLE", "date price trend weekday residual", 730),
        ("fit SAMPLE", "parameter estimate se low high bootstrap_low bootstrap_high note", 10),
        (
            "compare SAMPLE --starts 2",
            "name loglik n_params bic delta_bic aic converged bic_weight degenerate method",
            4,
        ),
        ("classify SAMPLE --start 2019-01-01", "date price residual regime p_base p_spike", 365),
        ("simulate --model model-2 --length 9", "t value regime", 9),
        ("simulate SAMPLE --length 3 --paths 4", "date path price residual regime covariates", 12),
        ("diagnose SAMPLE", "check regime statistic p_value observed expected verdict meaning", 9),
        (
            "forecast SAMPLE --horizon 3",
            f"date horizon mean {QUANTILES} p_base p_spike p_drop covariates",
            3,
        ),
        (
            "forecast SAMPLE --quantiles 0.99,0.1 --threshold 300",
            "date horizon mean q10 q99 p_base p_spike p_drop exceedance expected_excess covariates",
            7,
        ),
        (
            "backtest SAMPLE --window 200 --days 3 --horizon 2 --jobs 1",
            "region name horizon n pinball coverage_90 crps "
            "vs_naive dm_naive dm_naive_p vs_regression dm_regression dm_regression_p mean_ratio",
            6,
        ),
    ],
)
def test_columns_and_rows_in_every_format(mrs, line, columns, rows):
    table = mrs(line, "--format", "csv").table
    assert (list(table.columns), len(table)) == (columns.split(), rows)
    assert columns.split()[0] in mrs(line, "--format", "table").out
    if not line.startswith("fit"):
        objects = pd.DataFrame(mrs(line, "--format", "json").json)
        assert list(objects.columns) == list(table.columns)
        numbers = table.select_dtypes("number").columns
        assert_allclose(objects[numbers].astype(float), table[numbers], rtol=1e-15)


def test_version(mrs):
    assert mrs("--version").out == f"mrs {mrscli.__version__}\n"


def test_the_command_gives_what_the_library_does(mrs, sample):
    saved = mrs("fit SAMPLE --model m2-gamma --format json").json
    result = mrscli.fit(sample["residual"], "m2-gamma")
    assert (saved["loglik"], saved["n_obs"], saved["converged"]) == (result.loglik, 730, True)
    assert mrscli.load_model(saved["model"]) == result.model
    assert saved["standard_errors"]["regimes"][1]["shape"] > 0
    assert np.array(saved["standard_errors"]["transition"]).shape == (3, 3)


def test_a_saved_fit_brings_its_shifts_and_seasonal_settings(mrs):
    assert mrs("fit SAMPLE --level 5 --rfp-passes 2 -o fit.json").status == 0
    for kind in ("smoothed", "predicted"):
        saved = mrs(f"classify SAMPLE --fit fit.json --probabilities {kind} -v")
        assert (
            saved.out == mrs(f"classify SAMPLE --level 5 --rfp-passes 2 --probabilities {kind}").out
        )
        assert "Starts" not in saved.err
    fresh = mrs("classify SAMPLE --fit fit.json --start 2019-03-01").table
    shift = json.loads(Path("fit.json").read_text())["model"]["regimes"][1]["shift"]
    assert (fresh["p_spike"] > 0).equals(fresh["residual"] > shift)
    for command in (
        "forecast SAMPLE",
        "diagnose SAMPLE",
        "prepare SAMPLE",
        "simulate",
        "study --repeats 2 --jobs 1",
    ):
        assert mrs(f"{command} --fit fit.json").status == 0


def test_its_own_output_can_be_fitted(mrs):
    mrs("prepare SAMPLE -o daily.csv")
    direct = mrs("fit SAMPLE --format json").json["loglik"]
    assert mrs("fit daily.csv --format json").json["loglik"] == direct
    assert (
        mrs("fit daily.csv --column residual --no-seasonal --format json").json["loglik"] == direct
    )
    mrs("simulate --model example-3 --length 300 -o series.csv")
    mrs("models example-3 -o mine.yaml")
    days = mrs("classify series.csv --no-seasonal --model mine.yaml --max-iter 0").table
    assert days["t"].tolist() == list(range(300))
    assert (days["regime"] == pd.read_csv("series.csv")["regime"]).mean() > 0.7


def test_not_converged_is_written_said_and_exits_3(mrs):
    outcome = mrs("fit SAMPLE --max-iter 2 --quiet -o fit.json")
    assert outcome.status == 3
    assert "not converged" in outcome.err
    assert not mrscli.load_fit("fit.json").converged


def test_em_like_is_labelled_approximate(mrs):
    assert "approximate" in mrs("fit SAMPLE --method em-like --starts 1").out
    assert mrs("fit SAMPLE --method em-like --starts 1 --format json").json["approximate"]


def test_all_takes_the_models_that_the_input_allows(mrs):
    market = set(mrscli.list_models().query("kind == 'market'")["name"])
    on_equal_terms = mrs("compare SAMPLE --all --trend adaptive --starts 1 --format csv")
    assert set(on_equal_terms.table["name"]) == market
    market.remove("adaptive")
    assert set(mrs("compare SAMPLE --all --starts 1 --format csv").table["name"]) == market
    mrs("prepare SAMPLE -o daily.csv")
    outcome = mrs("compare daily.csv --all --starts 1 --format csv")
    assert set(outcome.table["name"]) == {name for name in market if "demand" not in name}
    assert "Skipped m2-demand" in outcome.err


def test_a_degenerate_winner_is_called_out(mrs):
    x = np.random.default_rng(0).normal(size=300)
    x[::12] = 50
    pd.Series(x, name="value").to_csv("capped.csv", index=False)
    assert (
        "is degenerate"
        in mrs("compare capped.csv --no-seasonal --model m1-ln --model m1-gamma").err
    )


def test_covariates_from_a_file_reach_the_fit_and_the_forecast(mrs):
    days = pd.date_range("2020-01-01", periods=1503, name="date")
    pd.DataFrame({"heat": np.random.default_rng(0).normal(20, 4, 1503)}, days).to_csv("weather.csv")
    Path("hot.yaml").write_text(
        json.dumps(SPIKY | {"drivers": [{"covariate": "heat", "effects": [0, 0.25]}]})
    )
    shared = "--model hot.yaml --covariates weather.csv"
    assert mrs(f"simulate {shared} --length 1500 -o prices.csv").status == 0
    saved = mrs(f"fit prices.csv {shared} --no-seasonal --starts 1 --format json").json
    assert saved["model"]["drivers"][0]["effects"][1] == pytest.approx(0.25, abs=0.06)
    assert 0 < saved["standard_errors"]["drivers"][0]["effects"][1] < 0.04
    ahead = mrs(f"forecast prices.csv {shared} --horizon 4 --starts 1 --format csv")
    assert ahead.table["covariates"].tolist() == ["given"] * 3 + ["projected"]
    assert "given for 3 of the days" in ahead.err


@pytest.mark.parametrize(
    ("line", "suffix", "mark"),
    [
        ("prepare SAMPLE", "png", b"\x89PNG"),
        ("classify SAMPLE --model m2-ln --viterbi --episodes", "svg", b"<?xml"),
        ("compare SAMPLE --starts 1", "pdf", b"%PDF"),
        ("diagnose SAMPLE", "png", b"\x89PNG"),
        ("forecast SAMPLE --threshold 300", "svg", b"<?xml"),
        (
            "study --model model-1 --length 60,90 --memory 3,exact --repeats 3 --jobs 1",
            "pdf",
            b"%PDF",
        ),
    ],
)
def test_pictures_repeat_byte_for_byte(mrs, line, suffix, mark):
    assert [mrs(line, "--plot", f"{name}.{suffix}").status for name in "ab"] == [0, 0]
    assert Path(f"a.{suffix}").read_bytes().startswith(mark)
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()


def test_names_stay_text_in_cells_tables_and_pictures(mrs):
    names = ["[bold]$x^$[/]", '=HYPERLINK("a";"b")']
    regimes = [
        regime | {"name": name} for regime, name in zip(SPIKY["regimes"], names, strict=True)
    ]
    Path("odd.yaml").write_text(json.dumps(SPIKY | {"name": "@SUM(1)", "regimes": regimes}))
    line = "SAMPLE --model odd.yaml --starts 1"
    assert set(mrs(f"classify {line} --plot odd.svg").table["regime"]) == {names[0], "'" + names[1]}
    assert mrs(f"compare {line} --format csv").table["name"][0] == "'@SUM(1)"
    assert mrs(f"compare {line} --format json").json[0]["name"] == "@SUM(1)"
    assert f"{names[0]}.alpha" in mrs(f"fit {line}").out
