from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mrscli
from tests.conftest import SAMPLE
from tests.workflow.conftest import words


def test_the_command_is_the_method_with_its_files(mrs, monkeypatch):
    monkeypatch.setattr("mrscli.outlooks.outlook.ROWS_AT_ONCE", 3000)
    line = "outlook SAMPLE --period 2020-01 --paths 5 --seed 2 --quantiles 0.1,0.9 --format csv"
    line += " --quote base=95 --price-cap 900 --price-floor 20 --measure evening"
    table = mrs(f"{line} --totals totals.csv --scenarios paths.csv --plot o.svg").table
    options = {"quote": {"base": 95}, "price_cap": 900, "price_floor": 20, "measure": "evening"}
    drawn = mrscli.read(SAMPLE).outlook_paths(period="2020-01", paths=5, seed=2, **options)
    assert_frame_equal(table, drawn.table([0.1, 0.9]))
    assert_frame_equal(pd.read_csv("totals.csv"), drawn.totals())
    assert "Outlook from the prices to 31 December 2019" in Path("o.svg").read_text()

    assert (
        "scenarios cover 2020-01-01 to 2020-01-31.\n"
        in mrs(f"{line} --scenarios paths.parquet").err
    )
    text, stored = pd.read_csv("paths.csv"), pd.read_parquet("paths.parquet")
    assert list(text) == list(stored) == ["path", "region", "time", "price", "demand", "period"]
    assert text["time"][0] == "2020-01-01 00:00+10:00"
    assert (pd.to_datetime(text["time"]) == stored["time"]).all()
    assert text.groupby("path")["price"].mean().tolist() == pytest.approx(
        drawn.totals().query("measure == 'base'")["value"].tolist()
    )


def test_scenarios_say_which_days_they_lack(mrs):
    line = "outlook SAMPLE --end 2019-12-10 --paths 1 --scenarios paths.csv --period"
    said = mrs(f"{line} 2019Q4,2020-02,2020Q2,2020-04").err
    assert "cover 2019-12-11 to 2020-06-30. The earlier days of 2019Q4 are in the table" in said
    scenarios = pd.read_csv("paths.csv").fillna({"period": ""})
    by_month = scenarios.groupby(scenarios["time"].str[:7])["period"].agg(set).tolist()
    assert by_month == [{"2019Q4"}, {""}, {"2020-02"}, {""}, *[{"2020Q2"}] * 3]
    assert "scenarios are empty" in mrs(f"{line} 2019Q3").err
    assert Path("paths.csv").read_text() == "path,region,time,price,demand,period\n"


def test_a_curve_centres_the_outlook_and_the_report_and_is_never_overwritten(mrs):
    Path("curve.csv").write_text("period,measure,price\n2020-01,base,120\n2020Q1,cap:300,9\n")
    table = mrs("outlook SAMPLE --curve curve.csv --period 2020Q1 --format csv").table
    assert table["mean"][1] == pytest.approx(9, abs=0.005)
    assert mrs("report SAMPLE --curve curve.csv --model m1-ln --starts 1").status == 0
    page = words(Path("report.html").read_text("utf-8"))
    assert f"swap none ${table['mean'][0]:.2f} ${table['q50'][0]:.2f} " in page
    assert f"$300 cap none $9.00 $9.00 ${table['q50'][1]:.2f} " in page
    assert "the outlook is centred on them" in page
    assert "would be overwritten" in mrs("outlook SAMPLE --curve curve.csv -o curve.csv").err

    Path("curve.csv").write_text("period,measure,price\n2020Q1,cap:300,-1\n")
    refused = mrs("report SAMPLE --curve curve.csv --model m1-ln --starts 1")
    assert (refused.status, "(curve.csv, line 2) is out of reach" in refused.err) == (1, True)


def test_scenarios_too_large_for_the_disk_are_refused_at_once(mrs):
    outcome = mrs("outlook SAMPLE --period 2021 --paths 10000000 --scenarios paths.csv")
    assert outcome.status == 1
    assert "350,880,000,000 rows and take about 24,561.6 GB" in outcome.err
    assert not list(Path().iterdir())


def test_a_backtest_of_outlooks_is_the_same_on_any_workers(mrs):
    line = "backtest SAMPLE --by month --paths 20 --format csv"
    assert "no whole month has 700 days" in mrs(f"{line} --jobs 1").err
    prices = mrscli.load_intervals(SAMPLE)["price"]
    pd.concat([prices, prices[: 48 * 62].shift(730, freq="D")]).to_csv("longer.csv")
    line = line.replace("SAMPLE", "longer.csv")
    alone = mrs(f"{line} --jobs 1 --horizon 3")
    assert alone.out == mrs(f"{line} --jobs 2").out
    assert list(alone.table)[:6] == ["region", "name", "measure", "n", "pinball", "coverage_90"]
    assert alone.table["n"].tolist() == [2] * 6
    assert "--horizon has no effect" in alone.err
    assert mrs(f"{line} --jobs 1 --lead 1").table["n"].tolist() == [1] * 6


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [
        ("base=95,50", "as in base=95.50"),
        ("base=1,200", "base=1200"),
        ("95,50", "comma inside a price"),
        ("cap:300=12,5", "comma inside a price"),
        ("base=95,base=50", "two prices for base, 95 and 50"),
        ("base=95 --quote 50", "two prices for base, 95 and 50"),
        ("base=95 --quote BASE=50", "two prices for one contract"),
    ],
)
def test_a_quote_is_never_half_read(mrs, quotes, cause):
    outcome = mrs(f"outlook SAMPLE --paths 5 --quote {quotes}")
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_comma_may_still_part_two_quotes(mrs):
    line = "outlook SAMPLE --period 2020Q1 --paths 20 --format csv --quote base=95"
    table = mrs(f"{line} --quote base=95,cap:300=4").table
    assert table["mean"].tolist() == pytest.approx([95, 4], abs=0.005)
