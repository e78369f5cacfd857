"""What a book made, against sums by hand, settlements and a third party's figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrscli
from tests.books.making import (
    SAMPLE_BOOK,
    book,
    five_minute_files,
    half_hours,
    market_of,
    readings_like,
    valued,
)
from tests.conftest import SAMPLE


def test_each_kind_pays_its_holder_what_the_manual_says(february, prices):
    mw = readings_like(prices)
    table = february.value(
        book(
            {"generation": mw, "price": 60, "loss-factor": 0.9, "scale": 2},
            {"load": "demand", "price": 140, "scale": 0.01},
            {"swap": -3, "price": 95},
            {"cap": 4, "strike": 250, "price": 12},
            {"cap": -1},
        ),
        by="month",
    )
    flat = 0 * prices + 0.5
    mwh = np.array([mw, 0.005 * (1000 + prices), -3 * flat, 4 * flat, -flat])
    spot = np.array([0.9 * prices, *[prices] * 4])
    above = [(prices - strike).clip(lower=0) for strike in (250, 300)]
    earned = [0.9 * prices - 60, 140 - prices, prices - 95, above[0] - 12, above[1]]
    cash = (mwh * earned).sum(axis=1)

    assert list(table) == ["position", "period", "mwh", "price", "cash", "complete"]
    assert table["position"].tolist() == [*"abcde", "total"]
    assert table["cash"].tolist() == pytest.approx([*cash, cash.sum()])
    energy = mwh.sum(axis=1)
    assert table["mwh"].tolist() == pytest.approx([*energy, energy @ [1, -1, 1, 0, 0]])
    assert table["price"][:5].tolist() == pytest.approx(np.average(spot, axis=1, weights=mwh))
    assert table["complete"].all()


def test_the_total_has_a_price_only_where_the_book_is_on_one_side(february, prices):
    def total(*positions):
        return february.value(book(*positions)).iloc[-1]

    mw = readings_like(prices)
    short = total({"load": mw}, {"swap": -2}, {"cap": 9})
    assert short["mwh"] == pytest.approx(-(mw + 2).sum() / 2)
    assert short["price"] == pytest.approx(np.average(prices, weights=mw + 2))
    assert np.isnan(total({"load": mw}, {"swap": 2})["price"])


@pytest.mark.parametrize("by", ["month", "financial-year"])
def test_a_swap_or_a_cap_matches_its_settlement(by):
    Path("off.csv").write_text("date\n2018-03-07\n2019-08-02\n")
    market = mrscli.read(SAMPLE, end="2019-12-10")
    contracts = {
        "base": {"swap": 1},
        "peak": {"swap": 1, "hours": "peak"},
        "evening": {"swap": 1, "hours": "evening"},
        "cap:100": {"cap": 1, "strike": 100},
    }
    named = book(*({"name": name} | each for name, each in contracts.items()))
    table = market.value(named, by, holidays="off.csv").query("position != 'total'")
    settled = market.settle(by, measure=list(contracts), holidays="off.csv")
    assert table["position"].tolist() == settled["measure"].tolist()
    assert (table["cash"] / table["mwh"]).tolist() == pytest.approx(settled["value"].tolist())
    assert table["complete"].tolist() == settled["complete"].tolist()
    assert table["period"].tolist() == settled["period"].tolist()


def test_a_year_that_the_holidays_leave_out_is_incomplete_for_peak_alone(market):
    held = book({"swap": 1, "hours": "peak"}, {"swap": 1})
    table = market.value(held, "year", holidays=["2018-03-07"])
    assert table["complete"].tolist() == [True, True, True, False, True, False]


def test_hours_are_on_the_markets_own_clock():
    prices = half_hours(zone="Asia/Kathmandu")[::2]
    row = valued(mrscli.read(prices), swap=1, hours="10:00-14:00")
    assert row["cash"] == pytest.approx(prices.between_time("10:00", "13:00").sum())


def test_a_position_counts_only_in_its_periods(market, said):
    swaps = book({"swap": 2, "period": ["2018-02", "2018Q3"]}, {"swap": 1, "period": "FY2025"})
    table = market.value(swaps).query("position != 'total'")
    assert table[["period", "mwh"]].to_numpy().tolist() == [["2018Q1", 1344], ["2018Q3", 4416]]
    assert table["complete"].all()
    assert "left out: b. To try today's positions on past prices, use stress." in said.text
    with pytest.raises(mrscli.DataError, match=r"2018-01-01 to 2019-12-31;.* use risk"):
        market.value(book({"swap": 1, "period": "FY2025"}))


def test_a_period_with_no_readings_is_blank_and_not_zero(said):
    prices = half_hours(days=59)
    mw = readings_like(prices)["2023-03":]
    table = market_of(prices).value(book({"load": mw}, {"swap": 1}), by="month")
    assert table.loc[0, ["mwh", "price", "cash"]].isna().all()
    assert table["cash"][2] == table["cash"][1]
    assert table["complete"].tolist() == [False, True, False, True, True, True]
    assert "a: readings are missing for 28 days of 2023-02" in said.doubts


def test_missing_prices_and_a_part_day_leave_a_period_incomplete(prices, said):
    known = prices.drop(prices.index[100:103])[:-20]
    row = valued(market_of(known), load=readings_like(prices))
    assert row["cash"] == pytest.approx(-(readings_like(prices) * known).sum() / 2)
    assert not row["complete"]
    assert "no prices for 11 hours 30 minutes of 2023-02 (SA1), so" in said.doubts
    assert "readings are missing" not in said.text
    assert valued(market_of(known), swap=1, hours="10:00-14:00")["complete"]


def test_each_position_takes_its_own_regions_prices(prices, said):
    tables = [(n * prices).to_frame().assign(region=name) for n, name in ((1, "A1"), (2, "B1"))]
    spread = book({"swap": 1, "region": "B1"}, {"swap": -1, "region": "A1"})
    cash = mrscli.read(tables).value(spread)["cash"]
    assert cash.tolist() == pytest.approx(np.array([1, -0.5, 0.5]) * prices.sum())
    assert "no prices for 62 days of 2023Q1 (B1, A1), so" in said.doubts


def test_the_split_weights_each_days_cash_by_its_regimes(market):
    analysis = market.fit("scarcity")
    positions = book({"load": "demand", "price": 90}, {"cap": 1})
    table = market.value(positions, "year", model=analysis.result).set_index("position")
    rows = mrscli.load_intervals(SAMPLE)
    cash = (rows["demand"] * (90 - rows["price"]) / 2).resample("D").sum().to_numpy()
    shares = analysis.classify().filter(like="p_").to_numpy()
    parts = table.filter(like="from_")
    assert list(parts) == ["from_quiet", "from_unsettled", "from_tight"]
    assert parts.loc["a"].iloc[0].tolist() == pytest.approx(cash[:365] @ shares[:365])
    assert parts.sum(axis=1).tolist() == pytest.approx(table["cash"].tolist())
    assert parts.loc["total"].to_numpy() == pytest.approx(
        parts.loc["a"].to_numpy() + parts.loc["b"]
    )
    settled = market.settle("year", measure="cap:300", model=analysis.result).filter(like="from_")
    assert parts.loc["b"].to_numpy() / 8760 == pytest.approx(settled.to_numpy())


def test_the_sample_book_gives_no_reason_for_doubt_in_its_year(said):
    table = mrscli.read(SAMPLE, start="2019").value(SAMPLE_BOOK, "year")
    assert table["complete"].all()
    assert not said.doubts


@settings(max_examples=15)
@given(st.floats(-50, 50), st.floats(-100, 500), st.floats(0, 400), st.integers(0, 99))
def test_cash_is_linear_and_what_one_side_gains_the_other_loses(
    february, prices, size, price, strike, seed
):
    mw = readings_like(prices, seed)
    sides = [{kind: mw, "scale": size, "price": price} for kind in ("generation", "load")]
    caps = [{"cap": each, "strike": strike, "price": price} for each in (1, size)]
    sold, bought, one, many, _ = february.value(book(*sides, *caps))["cash"]
    assert sold == -bought == pytest.approx(size * mw @ (prices - price) / 2, abs=1e-4)
    assert many == pytest.approx(size * one, abs=1e-4)


def test_captured_prices_match_a_third_partys_to_the_cent(real_data, more_data):
    folder = more_data / "profiles"
    theirs = pd.read_csv(folder / "captured-prices.csv").set_index(["duid", "month"])
    farms = [
        {"name": name, "generation": folder / f"{name}_2025.parquet", "stamps": "start"}
        for name in theirs.index.unique("duid")
    ]
    market = mrscli.read(five_minute_files(real_data, "2025-01"))
    ours = market.value(book(*farms), by="month").set_index(["position", "period"])
    ours = ours.loc[theirs.index]
    assert len(ours) == 30
    assert ours["price"].tolist() == pytest.approx(theirs["captured_price"].tolist(), abs=0.005)
    assert ours["mwh"].tolist() == pytest.approx(theirs["generation_mwh"].tolist(), abs=0.051)
