from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mrscli
from tests.conftest import SAMPLE


def test_the_command_is_the_function_with_its_files(mrs, monkeypatch):
    monkeypatch.setattr("mrscli.outlooks.paths.ROWS_AT_ONCE", 3000)
    line = "outlook SAMPLE --period 2020-01 --paths 5 --seed 2 --quantiles 0.1,0.9 --format csv"
    line += " --quote base=95 --price-cap 900 --price-floor 20 --measure evening"
    table = mrs(f"{line} --totals totals.csv --scenarios paths.csv --plot o.svg").table
    options = {"quote": {"base": 95}, "price_cap": 900, "price_floor": 20, "measure": "evening"}
    drawn = mrscli.outlook_paths(SAMPLE, period="2020-01", paths=5, seed=2, **options)
    assert_frame_equal(table, drawn.table([0.1, 0.9]))
    assert_frame_equal(pd.read_csv("totals.csv"), drawn.totals())
    assert "2019-12" in Path("o.svg").read_text()

    assert mrs(f"{line} --scenarios paths.parquet").status == 0
    text, stored = pd.read_csv("paths.csv"), pd.read_parquet("paths.parquet")
    assert list(text) == list(stored) == ["path", "region", "time", "price"]
    assert text["time"][0] == "2020-01-01 00:00+10:00"
    assert (pd.to_datetime(text["time"]) == stored["time"]).all()
    assert text.groupby("path")["price"].mean().tolist() == pytest.approx(
        drawn.totals().query("measure == 'base'")["value"].tolist()
    )


def test_scenarios_too_large_for_the_disk_are_refused_at_once(mrs):
    outcome = mrs("outlook SAMPLE --period 2021 --paths 10000000 --scenarios paths.csv")
    assert outcome.status == 1
    assert "350,880,000,000 rows and take about 18,245.8 GB" in outcome.err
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


@pytest.mark.parametrize(
    ("quotes", "words"),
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
def test_a_quote_is_never_half_read(mrs, quotes, words):
    outcome = mrs(f"outlook SAMPLE --paths 5 --quote {quotes}")
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_comma_may_still_part_two_quotes(mrs):
    line = "outlook SAMPLE --period 2020Q1 --paths 20 --format csv --quote base=95"
    table = mrs(f"{line} --quote base=95,cap:300=4").table
    assert table["mean"].tolist() == pytest.approx([95, 4], abs=0.005)
