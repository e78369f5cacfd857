from pathlib import Path

import pytest

QUICK = "--starts 1 --format csv"


@pytest.mark.parametrize(
    "trend", ["--model adaptive", "--trend adaptive --model m1-ln --measure evening"]
)
@pytest.mark.parametrize(
    "command",
    ["fit", "classify", "diagnose", "forecast", "backtest --days 2 --window 300"],
)
def test_every_command_takes_the_adaptive_trend(mrs, command, trend):
    options = f"SAMPLE {QUICK} --jobs 1"
    on_the_wavelet = mrs(f"{command} {options} {trend.replace('--trend adaptive', '')}")
    adaptive = mrs(f"{command} {options} {trend}")
    assert len(adaptive.table)
    assert (adaptive.out == on_the_wavelet.out) == ("--trend" not in trend)


def test_the_two_kinds_are_ranked_on_equal_terms_or_not_at_all(mrs):
    both = f"compare SAMPLE --model adaptive --model m2-ln {QUICK}"
    refused = mrs(both)
    assert refused.status == 2
    assert "has seen later days" in refused.err
    assert set(mrs(f"{both} --trend adaptive").table["name"]) == {"adaptive", "m2-ln"}


def test_daily_prices_with_gaps_are_enough(mrs):
    table = mrs("prepare SAMPLE").table[["date", "price"]]
    table.drop([100, 101, 727]).to_csv("daily.csv", index=False)
    outcome = mrs(f"forecast daily.csv --model adaptive {QUICK}")
    assert outcome.table.notna().all(axis=None)
    assert "goes on without closing_price" in outcome.err


def test_the_limits_bound_a_saved_fits_forecast(mrs):
    mrs("fit SAMPLE --model adaptive --starts 1 -o fit.json")
    outcome = mrs(
        "forecast SAMPLE --fit fit.json --price-floor 100 --price-cap 130 --format csv -v"
    )
    assert (outcome.table["q05"].min(), outcome.table["q95"].max()) == (100, 130)
    assert "wavelet" not in outcome.err


def test_a_model_file_names_its_trend_and_figures_from_within_the_day(mrs):
    Path("own.yaml").write_text(
        "{trend: adaptive, regimes: [{type: ar1, regressors: [surprise_max_price_lag1]}]}"
    )
    found = mrs("fit SAMPLE --model own.yaml --format json").json
    assert found["seasonal"]["trend"] == "adaptive"
    assert found["model"]["regimes"][0]["beta"][0] != 0


def test_a_backtest_mixes_both_kinds_and_scores_a_threshold(mrs):
    line = f"backtest SAMPLE --days 2 --window 300 --jobs 1 --threshold 120 {QUICK} --model m1-ln"
    both = mrs(f"{line} --model adaptive").table.set_index("name")
    assert both.loc["m1-ln", "brier"] == mrs(line).table["brier"][0] != both["brier"]["adaptive"]


def test_scenarios_say_what_they_leave_out(mrs):
    adaptive, wavelet = (mrs(f"simulate SAMPLE --model {name}") for name in ("adaptive", "m1-ln"))
    assert adaptive.table["price"].between(-2e4, 2e4).all()
    assert "mrs outlook" in adaptive.err
    assert ("drift" in adaptive.err, "drift" in wavelet.err) == (False, True)
