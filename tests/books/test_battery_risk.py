"""A battery on the outlook's paths, against the same battery on those paths as real prices."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.books.dispatch import Dispatch, PathDispatch
from mrscli.books.positions import read_book
from mrscli.market.past_days import last_whole_day, read_past
from mrscli.market.timetable import Timetable
from tests.books.making import book, market_of
from tests.books.test_batteries import BEST, LOSSY, STORE, swinging
from tests.books.test_risk import path_cash
from tests.conftest import SAMPLE


@pytest.fixture(scope="module")
def sample_prices():
    return mrscli.load_intervals(SAMPLE)["price"]


def with_scenario(prices, path):
    """Return the real prices, and then those of one path of `scenarios.parquet`."""
    ahead = pd.read_parquet("scenarios.parquet").query("path == @path").set_index("time")["price"]
    return pd.concat([prices, ahead[ahead.index > prices.index[-1]].tz_convert(prices.index.tz)])


@pytest.fixture
def same_bids(monkeypatch, sample_prices):
    """Bids are learnt anew each real month, and once for paths. Here they never change."""
    history = market_of(sample_prices)._reading.histories[0]
    dispatch = Dispatch(*read_book(book(STORE), 2019), history)
    bids = dispatch.learn([np.arange(len(sample_prices))])
    monkeypatch.setattr(Dispatch, "learn", lambda _, samples: bids.repeat(len(samples), axis=0))


@pytest.mark.parametrize("end", ["2019-12-31 23:30", "2019-12-11 17:30"])
@pytest.mark.parametrize(
    ("battery", "tolerance"),
    [(BEST | LOSSY, 0.01), (STORE | LOSSY, 1e-9), (STORE | {"cycles": 0.6}, 1e-9)],
)
@pytest.mark.usefixtures("same_bids")
def test_each_path_earns_what_it_would_as_real_prices(sample_prices, end, battery, tolerance):
    """Hindsight differs a little, since its real days were settled with no sight of the path."""
    prices = sample_prices[:end]
    market = market_of(prices)
    held = book(battery | {"period": "2019-10-01..2030-12-31"})
    periods = ["2019Q4", "2020Q1"]
    table, cash = path_cash(market, held, periods, paths=3)
    market.outlook(periods, paths=3, scenarios="scenarios.parquet")
    real = pd.concat(
        market_of(with_scenario(prices, path)).value(held).query("position == 'a'")
        for path in range(3)
    )
    rows = table.query("position == 'a'")
    assert rows["period"].tolist() == periods
    for row in rows.itertuples():
        own = real[real["period"] == row.period]
        assert cash["a", row.period].tolist() == pytest.approx(own["cash"].tolist(), rel=tolerance)
        price = np.average(own["price"], weights=own["mwh"])
        assert [row.mwh, row.price] == pytest.approx([own["mwh"].mean(), price], rel=2 * tolerance)


@pytest.mark.parametrize("battery", [STORE, BEST])
def test_what_is_in_store_now_is_sold_on_the_paths_and_only_once(sample_prices, battery):
    """It loses so much on a trip that it buys next to nothing more."""
    prices = sample_prices[:"2019-12-11 14:00"].copy()
    prices["2019-12-11 10:00":] = -900
    held = book(battery | {"wear": 50, "efficiency": 0.2, "period": "2019-12-11..2019-12-12"})
    market = market_of(prices)
    market.value(held, dispatch="dispatch.csv")
    stored = pd.read_csv("dispatch.csv")["stored"].iloc[-1]
    assert stored == pytest.approx(9 * 0.5)
    row = market.risk(held, "2019-12-11..2019-12-11", paths=20).iloc[0]
    assert 0.5 * stored < row["mwh"] < 1.05 * stored
    assert row["mean"] == pytest.approx(900 * 9 * 2.5 + row["mwh"] * (row["price"] - 50), rel=0.005)


def test_a_period_that_has_ended_is_its_value(market):
    held = book(STORE | {"period": "2019"})
    row = market.risk(held, "2019Q3", paths=5).iloc[0]
    made = market.value(held).query("period == '2019Q3'").iloc[0]
    assert row[["mwh", "price", "q05", "q95"]].tolist() == pytest.approx(
        made[["mwh", "price", "cash", "cash"]].tolist()
    )


def test_a_period_is_the_same_whatever_else_is_asked_for_or_held(market):
    battery = STORE | {"cycles": 1, "period": "2020-02-10..2020-12-31"}
    _, alone = path_cash(market, book(battery), "2020-03", paths=12)
    periods = ["2020-01", "2020-02", "2020-03", "2020Q1"]
    _, cash = path_cash(market, book(battery, {"cap": 1}, BEST), periods, paths=20)
    assert cash["a", "2020-03"][:12].tolist() == pytest.approx(alone["a", "2020-03"].tolist())
    assert list(cash["a"]) == ["2020-02", "2020-03", "2020Q1"]
    months = cash["a", "2020-02"] + cash["a", "2020-03"]
    assert cash["a", "2020Q1"].tolist() == pytest.approx(months.tolist())
    _, without = path_cash(market, book({"name": "b", "cap": 1}), periods, paths=20)
    assert cash["b"].equals(without["b"])


def test_a_day_that_is_priced_to_its_end_leaves_the_battery_nothing_to_do(sample_prices):
    prices = sample_prices[:"2019-12-11"].drop(sample_prices["2019-12-11 03:00":][:20].index)
    held = book(STORE | {"period": "2019-12"})
    row = market_of(prices).risk(held, "2019-12-11..2019-12-11", paths=5).iloc[0]
    made = market_of(prices).value(held, by="day")["cash"].iloc[-1]
    assert [row["q05"], row["q95"]] == pytest.approx([made, made])


def test_bids_on_a_path_know_nothing_of_the_real_week_that_it_copies():
    """One path copies the week that ended 210 days ago. That week then changes, or another does."""
    prices = swinging("2022-01-01", days=365)
    days_back = np.arange(217, 210, -1)
    copied = prices.to_numpy().reshape(365, 48)[-days_back].reshape(1, -1)

    def on_path(changed_days):
        real = prices.to_numpy(copy=True).reshape(365, 48)
        real[-changed_days, 4:8] = 5000
        history = market_of(pd.Series(real.ravel(), prices.index, name="price"))._reading.histories[
            0
        ]
        past = read_past(history, last_whole_day(history))
        timetable = Timetable(past, pd.date_range("2023-01-01", periods=7))
        (position,) = read_book(book(STORE | {"period": "2023"}), 2022)
        dispatch = PathDispatch(Dispatch(position, history), timetable, range(7))
        return dispatch.mw(days_back[None], copied)

    usual = on_path(days_back[:0])
    assert on_path(days_back) == pytest.approx(usual, abs=1e-6)
    for other_week in (days_back - 7, days_back + 7):
        assert on_path(other_week) != pytest.approx(usual, abs=1e-6)


def test_each_day_of_a_path_is_told_which_day_it_copies(sample_prices, monkeypatch):
    told = []
    run = PathDispatch.mw
    monkeypatch.setattr(PathDispatch, "mw", lambda *given: told.append(given[1]) or run(*given))
    numbers = pd.Series(730 - np.arange(730).repeat(48), sample_prices.index)
    market = market_of(sample_prices, demand=numbers)
    market.risk(book(STORE | {"period": "2020"}), "2020-01", paths=6)
    market.outlook("2020-01", paths=6, scenarios="scenarios.parquet")
    copied = pd.read_parquet("scenarios.parquet").sort_values(["path", "time"])["demand"][::48]
    assert np.concatenate(told).ravel().tolist() == copied.tolist()


def test_the_hedge_says_how_many_caps_it_replaces(market, mrs):
    load = {"load": "demand", "scale": 0.02}
    battery = {"battery": 10, "mwh": 20, "period": "2020Q1"}
    options = {"period": ["2020Q1", "2020Q2"], "paths": 400, "lot": 0.5}
    alone = market.risk(book(load), **options).dropna(subset="mw")
    table = market.risk(book(load, battery), **options).dropna(subset="mw")
    assert "mw_replaced" not in alone
    replaced = alone["mw"].to_numpy() - table["mw"].to_numpy()
    assert table["mw_replaced"].tolist() == pytest.approx(
        [*replaced[:2], np.nan, np.nan], nan_ok=True
    )
    assert 6 <= table.query("position == 'hedge:cap'")["mw_replaced"].iloc[0] <= 11

    Path("book.yaml").write_text(json.dumps(book(load, battery)))
    shown = mrs("risk SAMPLE --book book.yaml --period 2020Q1 --paths 400 --lot 0.5").out
    of_cash, of_hedge = shown.split("\nHedge\n")
    assert "mw_replaced" not in of_cash
    assert of_hedge.splitlines()[3].split()[-1] == f"{replaced[1]:g}"
    assert "Without the book's batteries, each would be larger by mw_replaced." in of_hedge


def test_two_batteries_replace_whole_lots_together(market):
    load = {"load": "demand", "scale": 0.02}
    half = {"battery": 5, "mwh": 10, "period": "2020Q1"}
    alone, table = (
        market.risk(held, "2020Q1", paths=400, lot=4).dropna(subset="mw")
        for held in (book(load), book(load, half, half))
    )
    assert (table["mw"] + table["mw_replaced"]).tolist() == alone["mw"].tolist()
    assert table["mw_replaced"].iloc[1] > 5


def test_a_period_that_began_before_it_could_bid_is_refused(market):
    with pytest.raises(mrscli.DataError, match="a: bids need 28 days of earlier prices, so it"):
        market.risk(book(STORE), "2018Q1", paths=2)
    assert market.risk(book(STORE | {"period": "2018-02"}), "2018Q1", paths=2).at[0, "mean"] > 0
