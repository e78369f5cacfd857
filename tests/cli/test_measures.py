"""`--measure` on the commands, and `mrs settle`."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from tests.conftest import SAMPLE

PEAK = "--measure peak --holidays days.txt"


@pytest.fixture(autouse=True)
def holidays(mrs):
    Path("days.txt").write_text("2019-12-25\n2020-01-01\n")


@pytest.mark.parametrize("command", ["prepare", "classify --starts 1"])
def test_the_measure_fills_the_price_column(mrs, command):
    table = mrs(f"{command} SAMPLE --measure spread:2").table
    assert table["price"].tolist() == mrscli.load_prices(SAMPLE, measure="spread:2").tolist()


@pytest.mark.parametrize(
    "command",
    [
        "fit",
        "compare --model m1-ln",
        "diagnose",
        "forecast",
        "backtest --window 99 --days 2 --jobs 1",
    ],
)
def test_tables_name_the_measure_and_are_of_it(mrs, command):
    line = f"{command} SAMPLE --starts 1"
    caption, _, table = mrs(f"{line} --measure evening").out.partition("\n\n")
    assert caption == "Measure: evening, the mean price from 16:00 to 21:00."
    assert table != mrs(line).out


def test_pictures_and_the_report_name_the_measure(mrs):
    mrs("classify SAMPLE --starts 1 --measure evening --plot days.svg")
    mrs("report SAMPLE --model m1-ln --starts 1 --measure evening")
    for name in ("days.svg", "report.html"):
        assert "evening, the mean price from 16:00" in Path(name).read_text("utf-8")
    assert "time of day" in Path("days.svg").read_text("utf-8")


def test_a_saved_fit_brings_its_measure(mrs):
    mrs("fit SAMPLE --starts 1 --measure evening -o fit.json")
    document = json.loads(Path("fit.json").read_text())
    assert document["measure"] == "evening"
    fresh = mrs("classify SAMPLE --starts 1 --measure evening").table
    pd.testing.assert_frame_equal(mrs("classify SAMPLE --fit fit.json").table, fresh)
    assert "brings its own measure" in mrs("classify SAMPLE --fit fit.json --measure base").err
    split = mrs("settle SAMPLE --fit fit.json --by year --measure evening --format csv").table
    assert split["from_spike"][0] == pytest.approx((fresh["price"] * fresh["p_spike"])[:365].mean())


def test_a_markets_fit_knows_its_measure():
    market = mrscli.read(SAMPLE)
    result = market.fit(measure="evening", starts=1).result
    assert result.measure == market.use(result).measure == "evening"
    with pytest.raises(mrscli.UsageError, match="brings its own measure, evening"):
        market.use(result, measure="base")


@pytest.mark.parametrize("measure", ["cap:300", "negative"])
def test_measures_that_are_mostly_zero_take_no_continuous_regime(mrs, measure):
    assert mrs(f"prepare SAMPLE --measure {measure}").table["price"].median() == 0
    for command in ("fit", "backtest --window 99 --days 1"):
        outcome = mrs(f"{command} SAMPLE --measure {measure} --model m1-ln")
        assert (outcome.status, "zero on many days" in outcome.err) == (2, True)
    with pytest.raises(mrscli.UsageError, match="zero on many days"):
        mrscli.read(SAMPLE).fit("m1-ln", measure=measure)
    with pytest.warns(mrscli.MrsWarning) as caught:  # A bare series does not say what it is.
        mrscli.fit(mrscli.load_prices(SAMPLE, measure=measure))
    assert "is degenerate" in str(caught[-1].message)


def test_peak_has_no_weekends_or_holidays_in_its_past_or_its_future(mrs):
    prepared = mrs(f"prepare SAMPLE {PEAK} --plot parts.png -v")
    assert "0 missing, 209 not working days" in prepared.err
    assert prepared.table["price"].count() == 730 - 209
    working = ["2020-01-02", "2020-01-03", "2020-01-06", "2020-01-07"]
    ahead = mrs(f"forecast SAMPLE {PEAK} --model m1-ln --starts 2 --format csv").table
    assert ahead["date"].tolist() == working
    assert_allclose(ahead["q50"], prepared.table["price"][-30:].median(), rtol=0.15)
    assert mrs(f"simulate SAMPLE {PEAK} --length 7").table["date"].tolist() == working
    assert "None of the days" in mrs(f"forecast SAMPLE {PEAK} --horizon 1 --plot fan.png").err
    scores = mrs(f"backtest SAMPLE {PEAK} --window 300 --days 9 --starts 1 --jobs 1 --format csv")
    assert scores.table["n"].tolist() == [6, 6, 6]
    assert mrs(f"report SAMPLE {PEAK} --model m1-ln --starts 2 --horizon 1").status == 0


def test_settle_is_the_method_of_the_same_name(mrs):
    line = f"settle SAMPLE --by financial-year {PEAK} --measure max --model m2-ln --level 5"
    outcome = mrs(f"{line} --format csv")
    expected = mrscli.read(SAMPLE).settle(
        by="financial-year",
        measure=["peak", "max"],
        holidays="days.txt",
        model="m2-ln",
        seasonal=mrscli.Seasonal(level=5),
    )
    pd.testing.assert_frame_equal(outcome.table, expected, check_dtype=False)
    assert "prices do not cover all of SIM1 FY2018, SIM1 FY2020" in outcome.err


def test_settle_says_what_the_spikes_made(mrs):
    line = "settle SAMPLE --model m2-ln --end 2019-12-30 --measure base,cap:300,negative"
    table = mrs(f"{line} --format csv").table.query("period == '2019Q3'")
    base, cap, negative = table.itertuples()
    shown = mrs(f"{line} --plot quarters.svg").out
    assert (
        f"In SIM1 2019Q3, spike days made {base.from_spike:.2f} of the {base.value:.2f} for base"
        in shown
    )
    assert f"{cap.from_spike / cap.value:.0%} of cap:300" in shown
    assert f" {negative.value:.1%} " in shown
    assert "incomplete period" in Path("quarters.svg").read_text("utf-8")


def test_episodes_give_the_time_of_their_highest_interval(mrs):
    runs = mrs("classify SAMPLE --starts 2 --episodes").table
    assert runs.loc[runs["max_price"].idxmax(), "max_time"] == (
        mrscli.load_intervals(SAMPLE)["price"].idxmax().isoformat(" ", "minutes")
    )


def test_where_and_a_bad_demand_cell_on_the_shell(mrs, sample):
    table = sample[["price"]].assign(kind="a", demand="7")
    table.iloc[20, 2] = "#REF!"
    pd.concat([table, table.assign(kind="b", price=0)]).to_csv("long.csv")
    assert "--where COLUMN=VALUE" in mrs("fit long.csv").err
    assert mrs("fit long.csv --where kind=a --starts 1").status == 0
    assert "line 22: '#REF!'" in mrs("fit long.csv --where kind=a --model m2-demand").err
