"""What a user gets who names no model and no seasonal part."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mrscli
from tests.conftest import SAMPLE
from tests.workflow.conftest import words

BACKTEST = "backtest --window 300 --days 2 --jobs 1"
FORECASTING = ["forecast", BACKTEST, "simulate --length 3"]


@pytest.mark.parametrize("measure", ["base", "cap:500"])
@pytest.mark.parametrize(
    ("command", "model"),
    [
        *((command, "adaptive") for command in FORECASTING),
        *((command, "m1-ln") for command in ("fit", "classify", "diagnose")),
    ],
)
def test_each_command_has_its_default(mrs, command, model, measure):
    line = f"{command} SAMPLE --measure {measure} --format csv"
    named = mrs(line, "--model", model if measure == "base" else "scarcity")
    unnamed = mrs(line)
    assert (unnamed.status, unnamed.out, unnamed.err) == (0, named.out, named.err)


def test_the_defaults_of_compare_and_report(mrs):
    assert list(mrs("compare SAMPLE --measure cap:300 --format csv").table["name"]) == ["scarcity"]
    market = mrscli.read(SAMPLE, start="2019-06")
    assert "This report describes the model adaptive." in words(market.report(starts=1))
    assert "describes the model scarcity." in words(market.report(measure="cap:300"))


def test_an_analysis_with_no_model_answers_each_question_as_its_command_does():
    market = mrscli.read(SAMPLE)
    unnamed, adaptive, papers = (
        market.fit(model, starts=1) for model in (None, "adaptive", "m1-ln")
    )
    assert_frame_equal(unnamed.classify(), papers.classify())
    assert_frame_equal(unnamed.forecast(3, threshold=99), adaptive.forecast(3, threshold=99))
    assert_frame_equal(unnamed.simulate(3, seed=1), adaptive.simulate(3, seed=1))
    assert "p_drop" not in papers.forecast()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--start 2019-11-18", "needs 45 days of prices, and there are 44."),
        ("--trend wavelet", "has a trend of its own"),
        ("--level 6", "has a trend of its own"),
        ("--no-seasonal", "has a trend of its own"),
        ("--method em-like --starts 1", "cannot be fitted with --method em-like."),
    ],
)
def test_one_line_says_when_another_model_stands_in(mrs, options, reason):
    unnamed, named = (
        mrs(f"forecast SAMPLE -v {options}{model}") for model in ("", " --model m1-ln")
    )
    (line,) = set(unnamed.err.splitlines()) - set(named.err.splitlines())
    assert line.startswith(f"Used the model m1-ln, since the default, adaptive, {reason}")
    assert unnamed.out == named.out != ""


def test_the_default_holds_from_45_days(mrs):
    assert "p_drop" in mrs("forecast SAMPLE --start 2019-11-17").out


def test_no_simpler_model_stands_in_during_a_crisis():
    prices = mrscli.load_prices(SAMPLE).tail(30)
    prices.iloc[-3:] = 5000.0
    with pytest.raises(mrscli.DataError, match=r"a spike is lasting.* needs 45 days"):
        mrscli.read(prices).fit().forecast()


def test_a_short_region_does_not_change_the_model_of_another():
    prices = mrscli.load_prices(SAMPLE).reset_index()
    table = pd.concat([prices.tail(40).assign(region="A"), prices.assign(region="B")])
    analysis = mrscli.read(table).fit(starts=1)
    with pytest.warns(mrscli.MrsWarning, match="A: Used the model m1-ln"):
        both = analysis.forecast(1)
    alone = analysis["B"].forecast(1)
    assert list(both) == [*alone, "region"]
    assert both["q50"][1] == alone["q50"].item()
    assert list(both["p_drop"].isna()) == [True, False]


def test_the_status_of_daily_prices_is_by_adaptive(mrs):
    mrs("prepare SAMPLE -o daily.csv")
    outcome = mrs("status daily.csv --starts 1")
    assert outcome.out == mrs("status daily.csv --starts 1 --model adaptive").out != ""
    assert "so the regimes are of adaptive, not scarcity" in outcome.err
    assert "no regime of the model adaptive" in mrs("status daily.csv --alert tight").err


def test_an_alert_for_a_regime_that_the_stand_in_lacks_is_refused(mrs):
    mrscli.load_prices(SAMPLE).head(40).to_csv("short.csv")
    outcome = mrs("status short.csv --starts 1 --alert drop")
    assert outcome.status == 2
    assert "'drop' is no regime of the model m1-ln" in outcome.err
    assert mrs("status short.csv --starts 1 --alert base --alert spike").out != ""


def test_a_series_without_dates_has_no_seasonal_part_unless_one_is_asked_for(mrs):
    mrs("simulate --model example-3 --length 2000 -o series.csv")

    def fitted(options):
        saved = mrs(f"fit series.csv --model example-3 --starts 1 --format json {options}").json
        return saved["model"]["regimes"][1]["mu"], saved["seasonal"]["enabled"]

    assert fitted("") == (pytest.approx(2, abs=0.1), False)
    for options in ("--trend wavelet", "--level 6"):
        mu, has_seasonal = fitted(options)
        assert has_seasonal and mu < 1
    assert not mrs("prepare series.csv").table["trend"].any()
    assert mrs("prepare series.csv --trend wavelet").table["trend"].any()
    for command in FORECASTING:
        unnamed = mrs(f"{command} series.csv --format csv")
        assert "the series has no dates" in unnamed.err
        assert unnamed.out == mrs(f"{command} series.csv --format csv --no-seasonal").out != ""


def test_a_model_or_a_saved_fit_can_ask_for_a_trend_without_dates(mrs):
    mrscli.load_prices(SAMPLE).to_csv("steps.csv", index=False)
    mrs("fit steps.csv --model adaptive --starts 1 -o adaptive.json")
    assert json.loads(Path("adaptive.json").read_text())["seasonal"]["trend"] == "adaptive"
    mrs("fit steps.csv --trend wavelet --starts 1 -o fit.json")
    days = mrs("classify steps.csv --fit fit.json").table
    assert (days["price"] - days["residual"]).min() > 40


@pytest.mark.parametrize("command", ["fit", "classify", "compare --model m1-ln"])
def test_the_papers_commands_say_what_a_spike_is(mrs, command):
    analysis = mrscli.read(SAMPLE).fit()
    days = analysis.classify()
    spikes = days["price"][days["regime"] == "spike"]
    sentence = (
        f"In m1-ln, a spike is a jump to more than {days['residual'].quantile(0.75):.2f} $/MWh "
        f"above the trend. Its {len(spikes)} spikes had a median price of {spikes.median():.2f} "
        f"$/MWh, and the lowest was {spikes.min():.2f} $/MWh."
    )
    assert sentence in mrs(f"{command} SAMPLE -v").err
    assert sentence in repr(analysis)


@pytest.mark.parametrize(
    ("options", "where"),
    [
        ("--no-seasonal", r"more than [\d.]+ \$/MWh"),
        ("--model adaptive", "well above recent prices"),
        ("--measure cumulative --no-seasonal", r"more than [\d.]+"),
    ],
)
def test_a_spike_is_told_in_the_terms_of_its_trend_and_measure(mrs, options, where):
    assert re.search(rf"a spike is a jump to {where}\. ", mrs(f"fit SAMPLE {options} -v").err)


def test_scenarios_from_a_crisis_come_back_down(mrs, real_data):
    """The year from August 2022 had a mean of 118."""
    source = real_data / "nem-2018-2025" / "QLD1.tar.xz"
    paths = mrs("simulate --end 2022-07-31 --paths 200", source).table
    low, high = paths.groupby("path")["price"].mean().quantile([0.05, 0.95])
    assert low < 118 < high
