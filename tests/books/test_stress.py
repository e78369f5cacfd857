"""Today's positions on past prices, against `settle`, `value` and sums by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pandas.testing import assert_frame_equal

import mrscli
from tests.books.making import SAMPLE_BOOK, book, half_hours, market_of, readings_like
from tests.conftest import SAMPLE


@pytest.fixture(scope="module")
def rows():
    return mrscli.load_intervals(SAMPLE)[["price", "demand"]]


def test_a_swap_and_a_cap_are_their_settlements(rows):
    market = mrscli.read(rows.assign(region="SA1"))
    contracts = {"base": {"swap": 2}, "peak": {"swap": 2, "hours": "peak"}, "cap:300": {"cap": 2}}
    held = book(*(own | {"period": "2020Q1", "price": 7} for own in contracts.values()))
    for by, replay in [("month", "2018-02"), ("quarter", "2019Q1"), ("day", "2019-01-24")]:
        table = market.stress(held, replay)
        settled = market.settle(by, measure=list(contracts)).query("period == @replay")
        assert (table["cash"] / table["mwh"] + 7)[:3].tolist() == pytest.approx(
            settled["value"].tolist()
        )
        assert table["replay"].tolist() == [replay] * 4
    names = ["replay", "position", "mwh", "price", "cash", "worst_week", "like_days"]
    assert list(table) == names


def test_a_book_that_was_always_in_force_is_its_value(market):
    held = book({"load": "demand", "price": 90}, {"swap": 900, "floor": 40}, {"cap": 500})
    table = market.stress(held, ["2018-12-20..2019-01-31", "2019-06-01..2019-06-03"])
    days = market.value(held, by="day").set_index(["position", "period"])
    for row in table.itertuples():
        own = days.loc[row.position].loc[slice(*row.replay.split(".."))]
        assert (row.mwh, row.cash) == pytest.approx((own["mwh"].sum(), own["cash"].sum()))
        assert row.worst_week == pytest.approx(own["cash"].rolling(min(7, len(own))).sum().min())
        price = (own["mwh"] * own["price"]).sum(skipna=False) / own["mwh"].sum()
        assert row.price == pytest.approx(price, nan_ok=True)
    assert len(table) == 8
    assert not table["like_days"].any()


def test_the_positions_are_those_of_the_periods_first_day(market, said):
    periods = {"a": "2020-01", "b": "2020-02..2020-12", "c": "2019", "d": "2020Q2", "e": "FY2020"}
    held = book(*({"swap": 1, "period": period} for period in periods.values()))
    table = market.stress(held, "2018Q1")
    assert table["position"].tolist() == ["a", "e", "total"]
    assert table["mwh"].tolist() == [2160, 2160, 4320]
    assert "leave out b, which start after 2020-01-01, the first day of 2020Q1" in said.doubts
    assert "Not in force in 2020Q1: c, d." in said.text
    assert market.stress(held, "2018Q1", period="2020Q2")["position"][:-1].tolist() == [*"bde"]
    within_a_quarter = mrscli.read(SAMPLE, end="2019-10-01")
    assert_frame_equal(within_a_quarter.stress(held, "2018Q1"), table)
    with pytest.raises(mrscli.DataError, match=r"no position is in force on 2021-01-01.* period"):
        market.stress(held, period="2021")


def test_by_default_the_replays_are_the_five_worst_whole_months(rows):
    market = mrscli.read(rows[:"2019-12-20"].assign(region="SA1"))
    held = book({"load": "demand", "price": 10}, {"swap": 2000, "price": 200})
    months = market.value(held, by="month").query("position == 'total' and complete")
    worst = months.nsmallest(5, "cash")
    totals = market.stress(held).query("position == 'total'")
    assert totals["replay"].tolist() == worst["period"].tolist()
    assert totals["cash"].tolist() == pytest.approx(worst["cash"].tolist())
    sold_dear = market.stress(book({"swap": -1, "price": 1e4}))
    assert "2019-12" not in sold_dear["replay"].tolist()


def test_a_profile_takes_like_days_only_where_it_has_no_readings(market, rows, said):
    is_weekday = rows.index.day_of_week < 5
    shop = pd.Series(np.where(is_weekday & (rows.index.hour >= 9), 4.0, 1.0), rows.index, name="MW")
    whole = market.stress(book({"load": shop}, {"swap": 1}), "2018-12-22..2019-01-05")
    part = market.stress(book({"load": shop["2019":]}, {"swap": 1}), "2018-12-22..2019-01-05")
    assert_frame_equal(part.iloc[:, :-1], whole.iloc[:, :-1])
    assert (whole["like_days"].tolist(), part["like_days"].tolist()) == ([0, 0, 0], [10, 0, 10])
    assert not said.doubts


def test_like_days_fill_all_of_an_older_and_longer_interval():
    old, new = half_hours("2022-02-01"), half_hours("2023-02-01")
    new = new.reindex(pd.date_range(new.index[0], periods=28 * 288, freq="5min"), method="ffill")
    market = mrscli.read([own.rename_axis("start").to_frame() for own in (old, new)])
    farm = pd.Series(np.tile([0.0, 0, 0, 0, 0, 6], 28 * 48), new.index.rename("start"), name="MW")
    found = market.stress(book({"generation": farm}), "2022-02").iloc[0]
    assert (found["mwh"], found["price"]) == pytest.approx((28 * 24, old.mean()))


def test_a_replay_needs_a_like_season_unless_it_was_read(market, rows, said):
    summer = {"generation": rows["demand"]["2019-01":"2019-02"].rename("kW")}
    with pytest.raises(mrscli.DataError, match=r"a: the profile has no .* season like 2018-06"):
        market.stress(book(summer), "2018-06-01..2018-06-02")
    months = market.stress(book(summer | {"price": 1e4}))["replay"].str[-2:].astype(int)
    assert set(months) <= {10, 11, 12, 1, 2, 3}
    assert "a: it has no like days for 2019-09, 2019-08" in said.doubts

    week = book({"generation": summer["generation"][: 7 * 48]})
    assert market.stress(week, "2019-01-02..2019-01-07")["like_days"].tolist() == [0, 0]
    for replays in (["2019-01"], []):
        with pytest.raises(mrscli.DataError, match="a: the profile has 7 whole days"):
            market.stress(week, replays)


@pytest.mark.parametrize(
    ("replay", "status", "cause"),
    [
        ("2017-06", 1, "lack 30 days of 2017-06, from 2017-06-01"),
        ("2019-12-30..2020-01-01", 1, "read: 2018-01-01..2019-12-31"),
        ("June", 2, "--replay 'June' is no period"),
        ("2019-02-30", 2, "is no period"),
        ("2019-06..", 2, "is no period"),
        ("2019-06-02..2019-06-01", 2, "ends before it starts"),
    ],
)
def test_a_wrong_replay_gets_one_error(mrs, replay, status, cause):
    found = mrs(f"stress SAMPLE -q --book {SAMPLE_BOOK} --replay 2018-03 --replay {replay}")
    assert (found.status, found.out, found.err.count("\n")) == (status, "", 1)
    assert cause in found.err


def test_a_few_missing_prices_are_named_and_a_missing_day_is_refused(prices, said):
    held = book({"swap": 2})
    assert market_of(prices.drop(prices.index[100])).stress(held)["mwh"][0] == 2 * 28 * 24 - 1
    assert "no prices for 30 minutes of 2023-02 (SA1)" in said.doubts
    gappy = market_of(prices.drop(prices["2023-02-10"].index))
    with pytest.raises(mrscli.DataError, match="lack 1 day of 2023-02, from 2023-02-10"):
        gappy.stress(held, "2023-02")
    with pytest.raises(mrscli.DataError, match="no whole month"):
        gappy.stress(held)


def test_regions_share_the_replays_that_all_have():
    longer, shorter = half_hours("2023-01-01", 59), half_hours(seed=2)
    market = mrscli.read(
        [longer.to_frame().assign(region="A"), shorter.to_frame().assign(region="B")]
    )
    mw = readings_like(shorter)
    table = market.stress(book({"region": "A", "swap": 2}, {"region": "B", "load": mw}))
    cash = [longer["2023-02"].sum(), -(mw * shorter).sum() / 2]
    assert table["cash"].tolist() == pytest.approx([*cash, sum(cash)])


def test_the_command_is_the_method_and_says_what_like_days_are(mrs, market):
    found = mrs(f"stress SAMPLE --book {SAMPLE_BOOK} --replay 2018-02,2019Q3 --format csv").table
    assert_frame_equal(found, market.stress(SAMPLE_BOOK, ["2018-02", "2019Q3", "Feb-18"]))
    shown = mrs(f"stress SAMPLE --book {SAMPLE_BOOK} --replay 2018-02").out
    assert f"{found['worst_week'][0]:,.0f}" in shown
    assert "On like_days a profile has no readings" in shown
    Path("book.yaml").write_text(yaml.safe_dump(book({"swap": 1, "period": "2030"})))
    assert "like_days" not in mrs("stress SAMPLE --book book.yaml --period 2030").out


def test_a_day_that_is_nearly_over_is_not_yet_replayed(prices):
    market = market_of(prices[:"2023-02-28 23:00"])
    with pytest.raises(mrscli.DataError, match="lack 1 day of 2023-02, from 2023-02-28"):
        market.stress(book({"swap": 1}), "2023-02")


def test_a_one_sided_books_total_has_the_price_of_its_energy(february, prices, mw):
    total = february.stress(book({"load": mw}, {"swap": -2}, {"cap": 9})).iloc[-1]
    expected = [-(mw + 2).sum() / 2, np.average(prices, weights=mw + 2)]
    assert [total["mwh"], total["price"]] == pytest.approx(expected)
