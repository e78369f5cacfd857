"""What has been paid is known, and each figure says what it covers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mrscli
from tests.report.pages import cards
from tests.workflow.conftest import words

MEASURES = ["base", "cap:300", "max", "morning", "evening", "weighted", "spread:2", "negative"]


@pytest.fixture(scope="module")
def crisis(intervals):
    """The prices to 20 December 2019, on which they are 9,000 from 06:00 to noon."""
    table = intervals[:"2019-12-20"].copy()
    table.loc["2019-12-20 06:00":"2019-12-20 11:59", "price"] = 9000.0
    return table


def until(table, hour):
    return table[table.index < table.index[-1].normalize() + pd.Timedelta(hours=hour)]


@settings(max_examples=6)
@given(st.integers(1, 47))
def test_every_path_holds_what_was_paid_and_settles_as_its_intervals_do(crisis, half_hours):
    past = until(crisis, half_hours / 2)
    market = mrscli.read(past)
    measures = [name for name in MEASURES if name != "weighted"]
    drawn = market.outlook_paths("2019-12", measure=measures, paths=2, price_cap=5000)
    for path, own in pd.concat(drawn.scenarios()).groupby("path"):
        prices = own.set_index("time")["price"]
        assert prices.iloc[:half_hours].tolist() == past["price"].iloc[-half_hours:].tolist()
        assert prices.iloc[half_hours:].max() <= 5000
        whole = pd.concat([past["price"]["2019-12-01":], prices.iloc[half_hours:]])
        settled = mrscli.read(whole).settle(by="month", measure=measures)
        assert_allclose(drawn.totals().query(f"path == {path}")["value"], settled["value"])
    so_far = market.settle("month", measure=measures).tail(len(measures))
    assert drawn.table()["known_days"].tolist() == so_far["days"].tolist()


def test_a_months_last_half_hour_is_all_that_is_left_to_simulate(intervals):
    table = intervals.copy()
    table.loc["2019-12-31", "price"] = 9000.0
    table.loc["2019-12-31", "demand"] *= 5
    options = {"measure": ["weighted", "evening"]}
    ahead = mrscli.read(table[:-1]).outlook("2019-12", paths=20, **options)
    weighted, evening = mrscli.read(table[:-1]).settle("month", **options)["value"].tail(2)
    assert ahead["q50"].tolist() == [pytest.approx(weighted, rel=0.002), pytest.approx(evening)]
    assert ahead["known_days"].tolist() == [30, 31]


def test_paid_prices_may_be_finer_than_the_days_before(crisis):
    fine = pd.Series(
        np.tile([0.0, 6000.0], 12),
        pd.date_range("2019-12-20", periods=24, freq="5min", tz="+10:00"),
    )
    market = mrscli.read([crisis["price"][:"2019-12-19"], fine])
    (path,) = market.outlook_paths("2019-12", paths=1).scenarios()
    assert path["price"][:24].tolist() == fine.tolist()


@pytest.mark.parametrize("hour", [20, 22])
def test_every_command_counts_an_unfinished_day_and_says_so(mrs, crisis, hour):
    (past := until(crisis, hour)).to_csv("cut.csv")
    paid = past["price"]["2019-10":]
    covers = f"80 days and {hour} hours of another"
    model = "--model m1-ln --starts 2"

    settled = mrs(f"settle cut.csv {model} --format csv -v")
    base, cap = settled.table.tail(2).itertuples()
    assert (base.value, base.days) == (pytest.approx(paid.mean()), 80)
    assert f"2019Q4 counts every price that was read: {covers}." in settled.err
    assert "0 missing, 0 rows dropped" in settled.err
    assert cap.from_spike > 0.95 * cap.value

    ahead = mrs("outlook cut.csv --period 2019Q4 --measure cap:300 --paths 50 --format csv -v")
    assert ahead.table["q05"][0] >= (paid - 300).clip(lower=0).sum() / (92 * 48) - 1e-9
    assert f"every price up to 2019-12-20 {hour}:00 counts as paid" in ahead.err

    days = mrs(f"classify cut.csv {model} -v")
    assert days.table["date"].iloc[-1] == "2019-12-19"
    assert f"0 rows dropped; then an unfinished day, up to 2019-12-20 {hour}:00" in days.err
    today = mrs(f"forecast cut.csv {model} --format csv").table.iloc[0]
    so_far = paid["2019-12-20"].sum() / 48
    assert today["date"] == "2019-12-20"
    assert so_far < today["q05"] < today["q50"] < 1.05 * so_far
    # At 20:00 the sample is in a spike of its own, which may go on.
    assert today["q50"] < today["q95"] < {20: 1.15, 22: 1.05}[hour] * so_far

    told = mrs(f"report cut.csv {model}").err
    page = words(Path("report.html").read_text("utf-8"))
    assert f"2019Q4, after {covers} so far" in page
    assert f"swap {paid.mean():.2f} " in page
    strike = float(re.search(r"a strike of (\d+)", told)[1])
    by_day = (paid - strike).clip(lower=0).groupby(paid.index.date).transform("sum") / 48
    made = paid[by_day >= strike / 60].sum() / len(paid)
    assert f"2019Q4 80 {base.value:.2f} {made:.2f} " in page
    assert f"Spot price at {hour}:00 " in page
    assert f"Fri 20 Dec so far: mean {paid['2019-12-20'].mean():,.2f}, " in page
    assert "Regime, Thu 19 Dec" in page
    assert f"Forecast for Fri 20 Dec: median {today['q50']:,.2f}" in page


def test_a_cheap_night_is_not_taken_for_a_drop(intervals):
    past = intervals["price"][:"2019-12-01 01:59"].copy()
    past["2019-12-01":] -= 45
    table = mrscli.read(past).settle("month", measure="base", model="m2-ln", starts=1)
    assert table["from_drop"].iloc[-1] < 0.3 * table["value"].iloc[-1]


def test_a_quarters_first_hours_are_not_called_a_day(intervals):
    past = intervals["price"][:"2019-10-01 06:00"]
    page = words(mrscli.read(past).report("m1-ln", starts=1))
    assert "2019Q4, after 6 hours 30 minutes of 1 day so far" in page
    assert f"swap {past[-13:].mean():.2f} " in page


def test_the_report_names_missing_hours_as_settle_does(intervals):
    prices = intervals["price"][:"2019-12-20"]
    holes = [*prices["2019-08-05"].index[:4], *prices["2019-11-05"].index[:1]]
    market = mrscli.read(prices.drop(holes))
    with pytest.warns(mrscli.MrsWarning, match="prices do not cover all of 2019Q3, 2019Q4"):
        market.settle()
    page = words(market.report("m1-ln", starts=1))
    assert "No day is missing" not in page
    assert "missing for 2 hours 30 minutes of 2 days, the latest of them 2019-11-05." in page
    assert "prices do not cover all of 2019Q3, so those figures are not settlements" in page
    assert "after 80 days and 23 hours 30 minutes of another" in page


def test_the_crisis_of_may_2024(real_data):
    prices = mrscli.load_intervals(real_data / "nem-2018-2025" / "NSW1.tar.xz", end="2024-05-08")
    with pytest.warns(mrscli.MrsWarning) as caught:
        quarter = mrscli.read(until(prices, 20)).settle(measure="base").iloc[-1]
    assert "37 days and 20 hours" in str(caught[0].message)
    assert round(quarter["value"], 2) == 210.15
    ahead = mrscli.read(until(prices, 22)).outlook("2024-05", measure="cap:300", paths=200)
    assert 137.30 <= ahead["q05"][0] < 140


def test_a_spread_waits_for_the_end_of_its_day(crisis):
    late, eve = (mrscli.read(until(crisis, hour)).settle(measure="spread:2") for hour in (23, 0))
    assert late.equals(eve)


def test_each_card_says_what_its_quarter_covers(crisis):
    regions = [until(crisis, 20).assign(region="A1"), until(crisis, 6).assign(region="B1")]
    page = mrscli.read(pd.concat(regions), start="2019-07").report("m1-ln", starts=1)
    late, early = sorted(cards(page))
    assert "2019Q4, after 80 days and 20 hours of another" in late
    assert "2019Q4, after 80 days and 6 hours of another" in early
