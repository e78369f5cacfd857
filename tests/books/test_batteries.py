"""A battery on real prices: against HiGHS, against sums by hand, and blind to what comes later."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.books import bids, hindsight
from mrscli.books.batteries import Battery, Costs, Timeline
from tests.books.making import MARKET_TIME, book, five_minute_files, half_hours, market_of
from tests.books.programme import best_cash

STORE = {"battery": 5, "mwh": 12}
BEST = STORE | {"strategy": "hindsight"}
LOSSY = {"efficiency": 0.8, "wear": 7, "loss-factor": 0.9}


def swinging(first="2023-01-01", days=120, zone=MARKET_TIME, seed=0):
    """Return half hours that are cheap at noon and dear at 18:00, with noise and a few spikes."""
    index = half_hours(first, days, zone).index
    hour = index.hour + index.minute / 60
    shape = 80 - 100 * np.exp(-(((hour - 12) / 2.5) ** 2)) + 150 * np.exp(-(((hour - 18) / 2) ** 2))
    rng = np.random.default_rng(seed)
    spikes = rng.exponential(2000, len(index)) * (rng.random(len(index)) < 0.003)
    return pd.Series(shape + rng.normal(0, 20, len(index)) + spikes, index, name="price").round(2)


def run(prices, position, by="month"):
    """Return the battery's rows, and its intervals."""
    region = "SA1" if str(prices.index.tz) == MARKET_TIME else "DE"
    table = market_of(prices, region=region).value(
        book(position), by=by, dispatch="dispatch.parquet"
    )
    rows = table.query("position == 'a'").set_index("period")
    return rows, pd.read_parquet("dispatch.parquet").set_index("time").tz_convert(prices.index.tz)


# With hindsight.


def test_one_trip_by_hand():
    """It takes 2 MWh at $10, and sends 1 MWh out at $200 and the other 0.6 at $150."""
    prices = pd.Series(130.0, half_hours(days=1).index, name="price")
    prices.iloc[[0, 1, 20, 30]] = [10, 10, 150, 200]
    battery = {"battery": 2, "mwh": 1.6, "efficiency": 0.8, "wear": 5, "strategy": "hindsight"}
    rows, intervals = run(prices, battery, by="day")
    cash = 200 + 0.6 * 150 - 2 * 10 - 5 * 1.6
    figures = rows.iloc[0][["mwh", "price", "cash", "hindsight", "cycles"]]
    assert figures.tolist() == pytest.approx([1.6, 290 / 1.6, cash, cash, 1])
    moved = intervals.query("mw != 0")
    assert moved[["mw", "stored", "price"]].to_numpy().tolist() == [
        [-2, 0.8, 10],
        [-2, 1.6, 10],
        [1.2, 1, 150],
        [2, 0, 200],
    ]
    assert list(moved.index.strftime("%H:%M")) == ["00:00", "00:30", "10:00", "15:00"]


@settings(max_examples=120)
@given(
    prices=st.lists(
        st.sampled_from([-1000, -60, -59.9, 0, 30, 15_000]) | st.integers(-300, 300),
        min_size=1,
        max_size=24,
    ),
    minutes=st.tuples(*[st.sampled_from([5, 30, 60])] * 2),
    mwh=st.sampled_from([0.1, 0.37, 1, 2, 7.3]),
    efficiency=st.sampled_from([0.5, 0.85, 0.8731, 1]),
    wear=st.sampled_from([0, 12]),
)
def test_no_lawful_dispatch_earns_more(prices, minutes, mwh, efficiency, wear):
    prices = np.array(prices, float)
    seconds = 60 * np.where(np.arange(prices.size) < 10, *minutes)
    battery = Battery(1, mwh, efficiency, wear)
    timeline = Timeline.of(battery, seconds.cumsum(), seconds, pd.notna)
    moves = hindsight.best_moves(prices, timeline, Costs(efficiency, wear, np.inf), 0.0)
    sent = battery.sent_out(moves)
    assert (np.abs(sent) <= timeline.hours + 1e-12).all()
    assert -1e-12 <= moves.cumsum().min() <= moves.cumsum().max() <= 1 + 1e-12
    keys = {"battery": 1, "mwh": mwh, "efficiency": efficiency, "wear": wear}
    best = best_cash(prices, timeline.hours, keys, is_strict=True)
    assert sent @ prices - wear * sent.clip(0).sum() == pytest.approx(best, rel=1e-5, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_a_day_of_negative_prices_is_the_strict_programmes(seed):
    prices = -np.abs(half_hours(days=1, seed=seed))
    battery = {"battery": 2, "mwh": 1.7, "efficiency": 0.7, "strategy": "hindsight"}
    cash = run(prices, battery)[0]["cash"].item()
    assert cash == pytest.approx(best_cash(prices, 0.5, battery, is_strict=True), rel=1e-7)
    assert cash < 0.99 * best_cash(prices, 0.5, battery)


def test_hindsight_makes_no_trip_that_gains_nothing():
    prices = pd.Series(0.0, half_hours(days=1).index, name="price")
    prices.iloc[[0, -1]] = [-10, 50]
    _, intervals = run(prices, BEST)
    assert (intervals["mw"] > 0).sum() == 1


@pytest.mark.parametrize("keys", [{"wear": 40}, LOSSY | {"wear": 40}, {"mwh": 300, "wear": 40}])
def test_it_is_the_linear_programme_where_wasting_energy_never_pays(keys):
    prices = swinging(days=31)
    rows, _ = run(prices, BEST | keys)
    assert rows["cash"].item() == pytest.approx(best_cash(prices, 0.5, BEST | keys), rel=1e-7)
    assert rows["hindsight"].item() == rows["cash"].item()


@pytest.mark.parametrize("cycles", [0.2, 1, 1.5])
def test_each_month_keeps_to_its_cycles_and_makes_the_most_of_them(cycles):
    prices = swinging("2023-01-20", days=60)
    battery = BEST | {"cycles": cycles}
    rows, _ = run(prices, battery)
    assert rows["cycles"].between(0.995 * cycles, cycles + 1e-9).all()
    bound = best_cash(prices, 0.5, battery, months=prices.index.month)
    assert 0.9995 * bound <= rows["cash"].sum() <= bound + 0.01


def test_days_that_are_all_alike_still_use_their_cycles():
    day = np.repeat([20.0, 100.0], 24)
    prices = pd.Series(np.tile(day, 28), half_hours().index, name="price")
    rows, _ = run(prices, BEST | {"cycles": 0.5})
    assert rows["cash"].item() == pytest.approx(14 * 12 * (100 - 20 / 0.85))


@pytest.mark.parametrize("strategy", ["bids", "hindsight"])
def test_a_limit_that_is_never_reached_costs_next_to_nothing(strategy):
    free, limited = (
        run(swinging(), STORE | {"strategy": strategy} | keys)[0]["cash"].sum()
        for keys in ({}, {"cycles": 20})
    )
    assert limited == pytest.approx(free, rel=1e-3)


@pytest.mark.parametrize("price", [0.0, 50.0])
@pytest.mark.parametrize("strategy", ["bids", "hindsight"])
def test_flat_prices_move_nothing(price, strategy):
    prices = 0 * swinging(days=45) + price
    _, intervals = run(prices, STORE | {"efficiency": 0.99, "strategy": strategy})
    assert not intervals["mw"].any()


def test_more_rules_than_there_was_room_for_give_the_same(monkeypatch):
    prices = -50 + half_hours(days=40) / 1000
    battery = BEST | {"mwh": 0.5, "efficiency": 0.8731}
    usual = run(prices, battery)[1]
    monkeypatch.setattr(hindsight, "_RULES_AN_INTERVAL", 1)
    assert_frame_equal(run(prices, battery)[1], usual)
    assert (usual["mw"] != 0).mean() > 0.9


def test_a_third_partys_year_in_south_australia(real_data, tmp_path):
    """joshcc27/nem-battery-dispatch gives $26,563,506."""
    archive = real_data / "nem-2018-2025" / "SA1.tar.xz"
    market = mrscli.read(archive, start="2023-06", end="2024-05")
    battery = {"battery": 100, "mwh": 167.893, "efficiency": 0.87, "wear": 25}
    table = market.value(book(BEST | battery | {"loss-factor": 0.9653}), by="year")
    assert table.query("position == 'a'")["cash"].sum() == pytest.approx(26_563_506, rel=1e-4)


def test_a_real_month_of_negative_middays_is_close_to_the_linear_programme(real_data):
    files = five_minute_files(real_data, "2025-10")
    cash = mrscli.read(files).value(book(BEST), by="month").at[0, "cash"]
    bound = best_cash(mrscli.load_intervals(files)["price"], 1 / 12, BEST)
    assert 0.997 * bound < cash <= bound


# Both strategies.


@pytest.mark.parametrize("strategy", ["bids", "hindsight"])
@pytest.mark.parametrize("keys", [{}, LOSSY, LOSSY | {"cycles": 0.7}, {"mwh": 1}])
def test_the_dispatch_is_lawful_and_settles_to_the_table(strategy, keys):
    """The clocks go forward, a week is missing, and hours give way to half hours."""
    prices = swinging(zone="Europe/Berlin")
    hourly = prices[:"2023-02-10"][::2]
    prices = pd.concat([hourly, prices["2023-02-11":"2023-03-04"], prices["2023-03-12":]])
    battery = STORE | {"strategy": strategy} | keys
    rows, intervals = run(prices, battery)
    mw, stored = intervals["mw"], intervals["stored"]
    assert intervals["price"].to_dict() == prices[intervals.index[0] :].to_dict()
    assert mw.abs().max() <= 5
    assert (stored.min(), stored.max()) == (0, battery["mwh"])

    mwh = mw * np.where(intervals.index <= hourly.index[-1], 1, 0.5)
    sent, taken = mwh.clip(lower=0), -mwh.clip(upper=0)
    change = battery.get("efficiency", 0.85) * taken - sent
    assert stored.tolist() == pytest.approx(change.cumsum().tolist(), abs=1e-6)
    spot = battery.get("loss-factor", 1) * intervals["price"]
    cash = mwh * spot - battery.get("wear", 0) * sent
    sums = pd.DataFrame({"mwh": sent, "at_spot": sent * spot, "cash": cash, "hours": 0.5})
    sums.loc[: hourly.index[-1], "hours"] = 1
    sums = sums.groupby(sums.index.strftime("%Y-%m")).sum()
    assert rows["cash"].tolist() == pytest.approx(sums["cash"].tolist())
    assert rows["mwh"].tolist() == pytest.approx(sums["mwh"].tolist())
    assert rows["price"].tolist() == pytest.approx((sums["at_spot"] / sums["mwh"]).tolist())
    cycles = sums["mwh"] / battery["mwh"] / (sums["hours"] / 24)
    assert rows["cycles"].tolist() == pytest.approx(cycles.tolist())
    assert rows["cycles"].max() <= battery.get("cycles", np.inf) + 1e-9
    assert rows["complete"].tolist() == [strategy == "hindsight", True, False, True]
    assert 0 < rows["cash"].sum() <= rows["hindsight"].sum()


@pytest.mark.parametrize("strategy", ["bids", "hindsight"])
def test_it_starts_empty_and_keeps_its_store_between_its_periods(strategy):
    prices = swinging()
    prices["2023-02-28 20:00":"2023-02-28 23:30"] = -900
    battery = STORE | {"strategy": strategy, "period": ["2023-02", "2023-04"], "wear": 200}
    prices["2023-04-01 00:00"] = 9000
    rows, intervals = run(prices, battery)
    assert rows["complete"].to_dict() == {"2023-02": True, "2023-04": True}
    assert set(intervals.index.month) == {2, 4}
    assert intervals["stored"].iloc[0] <= 0.85 * 2.5
    assert intervals["stored"]["2023-02-28 23:30":][:2].tolist() == [12, 9.5]


def test_the_ceiling_of_bids_is_the_cash_of_hindsight_and_the_total_has_the_rest_of_the_book():
    within = {"period": "2023-03-01..2023-04-15"} | LOSSY
    held = book(STORE | within, BEST | within, {"swap": -2, "price": 70})
    table = market_of(swinging()).value(held, by="month", model="m1-ln")
    assert list(table.columns[-4:]) == ["from_base", "from_spike", "hindsight", "cycles"]
    assert table.filter(like="from_").sum(axis=1).tolist() == pytest.approx(table["cash"].tolist())
    by_bids, best, swap, total = (row for _, row in table.query("period == '2023-03'").iterrows())
    assert by_bids["cash"] < by_bids["hindsight"] == best["cash"]
    assert total["cash"] == pytest.approx(by_bids["cash"] + best["cash"] + swap["cash"])
    assert total["hindsight"] == pytest.approx(2 * best["cash"] + swap["cash"])
    assert (total["mwh"], total["price"]) == (swap["mwh"], swap["price"])
    assert np.isnan([swap["hindsight"], swap["cycles"], total["cycles"]]).all()
    assert table.query("period == '2023-02'")["hindsight"].isna().all()


def test_a_month_spent_on_learning_is_blank_beside_the_rest_of_the_book():
    table = market_of(swinging("2023-01-10", days=50)).value(book(STORE, {"swap": 1}), by="month")
    battery, swap, total = (row for _, row in table[:3].iterrows())
    assert battery[["mwh", "cash", "hindsight", "cycles"]].isna().all()
    assert total["cash"] == swap["cash"]
    assert np.isnan(total["hindsight"])


def test_a_book_with_no_battery_has_neither_column(february):
    assert february.value(book({"swap": 1})).columns[-1] == "complete"


def test_a_replay_is_what_it_made_then(said):
    market = market_of(swinging())
    made = market.value(book(STORE), by="month").query("position == 'a'").set_index("period")
    table = market.stress(book(STORE | {"period": "2023Q3"})).query("position == 'a'")
    assert table["replay"].tolist() == made["cash"][1:].sort_values().index.tolist()
    figures = ["mwh", "price", "cash"]
    assert table[figures].to_numpy() == pytest.approx(made.loc[table["replay"], figures].to_numpy())
    assert "a: it has no bids for 2023-01, so those are not among the worst" in said.doubts
    assert len(market.stress(book(STORE), "2023-01-29..2023-01-31")) == 2
    with pytest.raises(mrscli.DataError, match=r"need 28 days.*cannot run before 2023-01-29"):
        market.stress(book(STORE), "2023-01-28..2023-01-31")


def test_uncompiled_kernels_give_the_same_and_stay_inside_their_arrays():
    swinging(days=31)[::2].to_csv("prices.csv")
    held = book(STORE | {"cycles": 1})
    code = f"import mrscli; print(mrscli.read('prices.csv').value({held}).to_json())"
    root = str(Path(mrscli.__file__).parent.parent)
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": root}
    plain = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert plain.returncode == 0, plain.stderr
    compiled = mrscli.read("prices.csv").value(held)
    for name in ("cash", "hindsight"):
        assert json.loads(plain.stdout)[name]["0"] == pytest.approx(compiled.at[0, name])


# With bids.


@pytest.mark.parametrize("keys", [{}, {"cycles": 1}])
@pytest.mark.parametrize("moment", ["2023-01-29 12:00", "2023-03-01 00:00", "2023-03-17 18:30"])
def test_later_prices_change_nothing_before_them(moment, keys):
    prices = swinging()
    is_before = prices.index < pd.Timestamp(moment, tz=MARKET_TIME)
    _, whole = run(prices, STORE | keys)
    _, cut = run(prices[is_before], STORE | keys)
    _, changed = run(prices.where(is_before, 5 * swinging(seed=1) - 300), STORE | keys)
    assert cut["mw"].any()
    assert_frame_equal(whole[: len(cut)], cut, check_exact=True)
    assert_frame_equal(changed[: len(cut)], cut, check_exact=True)
    assert not changed["mw"].equals(whole["mw"])


def test_an_intervals_own_price_acts_only_as_it_would_on_a_bid():
    """A price at 17:00 foretells three times as much to come, and so is itself a reason to wait."""
    prices = swinging(days=91).clip(upper=100)
    rng = np.random.default_rng(2)
    signs = rng.uniform(60, 200, 91)
    hour = prices.index.hour + prices.index.minute / 60
    prices[hour == 17] = signs
    prices[(hour > 17) & (hour < 21)] = (3 * signs - 250).repeat(7)
    prices = prices[:"2023-04-01 17:00"]
    mw = []
    for price in (-1000, 0, 50, 75, 100, 125, 150, 200, 300, 15_000):
        prices.iloc[-1] = price
        mw.append(run(prices, STORE | {"period": "2023-04"})[1]["mw"].iloc[-1])
    assert mw == sorted(mw)
    assert mw[0] <= 0 < mw[-1]


def test_at_a_negative_price_bids_take_whichever_way_gains_more():
    """From half full, a part can be sold for -50, or bought for -60."""
    trade = getattr(bids._trade, "py_func", bids._trade)
    after = [trade(4.0, np.full(8, worth), -60.0, -50.0, 1.0, 1.0) for worth in (-58.0, -52.0)]
    assert after == [3, 5]


def test_the_terms_are_of_the_hours_ahead_and_one_great_spike_does_not_set_the_bids():
    day = np.arange(48.0)
    prices = np.tile(day, 100)
    wall = 1800 * np.arange(prices.size)
    timeline = Timeline.of(Battery(1, 2), wall, np.full(wall.size, 1800), pd.notna)
    terms = np.empty((prices.size, bids.TERMS))
    bids._write_terms(prices, timeline, bids.Memory.starting(prices, timeline), terms)
    at_ten_at_night = terms[-4]
    usual = at_ten_at_night[bids.USUAL_NOW : bids.WEEKEND] + at_ten_at_night[bids.LEVEL]
    soon, later = (np.roll(day, 3)[:slots].mean() for slots in (4, 12))
    assert usual == pytest.approx([44, soon, later, soon], abs=1e-3)

    def worth_before_a_spike_of(price):
        prices[50 * 48 + 40] = price
        weights = bids.learn_bids(prices, timeline, Costs(0.85, 0.0, np.inf))
        return terms[-12] @ weights[36, :, 0]

    assert worth_before_a_spike_of(1e5) == pytest.approx(worth_before_a_spike_of(1e4), rel=0.1)


def test_bids_earn_most_of_the_ceiling_and_heed_what_a_trip_costs():
    def made(**keys):
        rows, _ = run(swinging(), STORE | {"period": "2023-03-01..2023-04-30"} | keys)
        assert 0.8 < rows["cash"].sum() / rows["hindsight"].sum() < 1
        return rows["mwh"].sum()

    assert made(efficiency=1) > made() > made(efficiency=0.6)
    assert made() > made(wear=40) > made(**{"wear": 40, "loss-factor": 0.2})


def test_bids_learn_anew_each_month_and_forget_after_a_year():
    """The dear hours move, and what came over a year before a month plays no part in it."""
    prices = swinging("2022-01-01", days=516)
    prices["2023-01-01":] = np.roll(prices["2023-01-01":], 20)
    battery = STORE | {"period": "2023-05"}
    rows, intervals = run(prices, battery)
    assert rows["cash"].item() > 0.75 * rows["hindsight"].item()
    assert_frame_equal(run(prices["2022-05-01":], battery)[1], intervals, atol=1e-6)
    assert not run(prices["2022-06-01":], battery)[1].equals(intervals)
    for_longer = run(prices, STORE | {"period": "2023"})[1]
    assert_frame_equal(for_longer["2023-05-05":], intervals["2023-05-05":], atol=1e-6)


def test_bids_spread_their_cycles_over_the_month_and_keep_some_for_a_late_spike():
    prices = swinging()
    prices["2023-03-31 19:00"] = 15_000
    rows, intervals = run(prices, STORE | {"cycles": 0.5, "period": "2023-02-01..2023-04-30"})
    assert rows["cycles"].between(0.45, 0.5 + 1e-9).all()
    assert rows["cash"].sum() > 0.8 * rows["hindsight"].sum()
    sent = intervals["mw"]["2023-03"].clip(lower=0)
    assert sent[:"2023-03-15"].sum() / sent.sum() == pytest.approx(0.5, abs=0.1)
    assert sent["2023-03-31 19:00"] > 4


def test_bids_buy_nothing_in_a_week_at_the_cap_and_trade_again_after_it():
    """As in Texas in February 2021, prices rise beyond all that was learnt, and stay there."""
    prices = swinging()
    prices["2023-03-06":"2023-03-16"] = 9000
    rows, intervals = run(prices.clip(upper=9000), STORE)
    assert intervals["mw"]["2023-03-06":"2023-03-16"].min() == 0
    assert rows.at["2023-04", "cash"] > 0.3 * rows.at["2023-04", "hindsight"]


def test_bids_in_south_australia_keep_their_record(real_data):
    market = mrscli.read(five_minute_files(real_data, "2024-01"), end="2025-04")
    table = market.value(book({"battery": 1, "mwh": 2, "period": "2025"}), by="year")
    assert 0.64 < table.at[0, "cash"] / table.at[0, "hindsight"] < 0.8


def test_the_first_four_weeks_are_spent_on_learning_and_it_says_so(said):
    rows, intervals = run(swinging("2023-01-10", days=50), STORE)
    assert rows["complete"].to_dict() == {"2023-02": False}
    assert intervals.index[0] == pd.Timestamp("2023-02-07", tz=MARKET_TIME)
    assert said.doubts.splitlines() == [
        "a: bids need 28 days of earlier prices, so its figures start on 2023-02-07; to have them "
        "all, read earlier prices and give it a period"
    ]


@pytest.mark.parametrize(
    ("days", "keys", "found"),
    [
        (28, {}, "27 days before 2023-01-28"),
        (120, {"period": "2023-01-05..2023-01-20"}, "19 days before 2023-01-20"),
    ],
)
def test_too_little_history_is_refused_with_how_much_is_needed(days, keys, found):
    with pytest.raises(mrscli.DataError) as caught:
        run(swinging(days=days), STORE | keys)
    assert f"a: bids need 28 days of earlier prices, and SA1 has {found}; add" in str(caught.value)


def test_a_battery_that_is_not_yet_built_is_left_out(february, said):
    table = february.value(book(STORE | {"period": "2030"}, {"swap": 1}), dispatch="d.csv")
    assert table["position"].tolist() == ["b", "total"]
    assert "so left out: a." in said.text
    assert Path("d.csv").read_text() == "position,time,mw,stored,price\n"


# The book, and what is shown.


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("battery: 0", "battery must be its MW, a number above 0"),
        ("battery: -5", "battery must be its MW"),
        ("battery: 5 MW", "battery must be its MW"),
        ("mwh: 0", "mwh must be a number above 0"),
        ("mwh: 12000", "it would last 2,400 hours, which is not from 0.1 to 200"),
        ("mwh: 0.012", "it would last 0.0024 hours"),
        ("efficiency: 1.01", "efficiency must be above 0.1 and at most 1, such as 0.85"),
        ("efficiency: 85%", "efficiency must be above 0.1"),
        ("efficiency: 0", "efficiency must be above 0.1"),
        ("wear: -0.01", "wear must be a cost of 0 or more"),
        ("cycles: 0", "cycles must be a number above 0"),
        ("strategy: hindsigt", "unknown strategy 'hindsigt'; did you mean"),
        ("price: 20", "price has no meaning beside battery"),
        ("hours: peak", "hours has no meaning beside battery"),
        ("scale: 2", "scale has no meaning beside battery"),
        ("swap: 2", "it is both battery and swap"),
    ],
)
def test_a_fault_gets_one_error_with_its_line(mrs, line, problem):
    others = [f"{key}: {value}" for key, value in STORE.items() if not line.startswith(key)]
    lines = ["positions:", "  - name: store", *(f"    {each}" for each in [*others, line])]
    Path("book.yaml").write_text("\n".join(lines))
    ran = mrs("value SAMPLE --book book.yaml")
    assert ran.status == 1
    assert f"book.yaml, line {len(lines)}: position 1: {problem}" in ran.err


def test_what_is_missing_or_out_of_place_is_refused(february, prices):
    with pytest.raises(mrscli.DataError, match="it has no mwh; add"):
        february.value(book({"battery": 5}))
    with pytest.raises(mrscli.DataError, match="wear has no meaning beside swap"):
        february.value(book({"swap": 5, "wear": 1}))
    with pytest.raises(mrscli.UsageError, match="dispatch= is for a book with a battery"):
        february.value(book({"swap": 5}), dispatch="d.csv")
    with pytest.raises(mrscli.DataError, match="swings within a day, which the daily prices of"):
        mrscli.read(prices.resample("D").mean().tz_localize(None)).value(book(BEST))
    assert len(february.value(book(BEST | {"efficiency": 1, "wear": 0}))) == 2


def test_the_shell_shows_and_writes_what_python_gives(mrs, market):
    Path("book.yaml").write_text(json.dumps(book(STORE | {"name": "=store", "period": "2019Q4"})))
    row = market.value("book.yaml", dispatch="python.csv").iloc[0]
    shown = mrs("value SAMPLE --book book.yaml --dispatch shell.csv").out
    assert f"{row['cash']:,.0f} yes {row['hindsight']:,.0f} {row['cycles']:.2f}" in " ".join(
        shown.split()
    )
    assert Path("shell.csv").read_bytes() == Path("python.csv").read_bytes()
    assert Path("shell.csv").read_text().splitlines()[1].startswith("'=store,2019-10-01 00:00")
    mrs("value SAMPLE --book book.yaml --dispatch shell.txt")
    assert len(Path("shell.txt").read_text().splitlines()) == 1 + 92 * 48
    refused = mrs("value SAMPLE --book absent.yaml --dispatch shell.xlsx")
    assert "cannot tell a format from shell.xlsx" in refused.err


def test_the_picture_has_its_cash_beside_the_ceiling_and_its_mean_day():
    prices, figure = swinging(), Figure()
    within = {"period": "2023-03"}
    market_of(prices).value(book(STORE | within, {"swap": 1}), plot=figure)
    (rows, own), (_, best) = (run(prices, keys | within) for keys in (STORE, BEST))
    _, _, so_far, of_day, of_prices = figure.axes
    ends = [line.get_ydata()[-1] for line in so_far.lines[:2]]
    assert ends == pytest.approx(rows[["cash", "hindsight"]].iloc[0].tolist())
    steps = [*of_day.patches, *of_prices.patches]
    for drawn, column in zip(steps, (own["mw"], best["mw"], own["price"]), strict=True):
        means = column.groupby(column.index.time).mean()
        assert drawn.get_data().values == pytest.approx(means.to_numpy(), abs=1e-6)
        assert drawn.get_data().edges == pytest.approx(np.arange(49) / 2)


def test_the_picture_has_the_first_five_that_ran_each_by_its_own_intervals(said):
    figure = Figure()
    held = book(BEST | {"period": "2030"}, *[BEST] * 6)
    market_of(swinging(days=10)[::2]).value(held, plot=figure)
    rows = figure.axes[2::3]
    assert [axes.get_legend().get_texts()[0].get_text() for axes in rows] == list("bcdef")
    assert "rows for the first 5 batteries alone" in said.text
    assert figure.axes[3].patches[0].get_data().edges.tolist() == list(range(25))


def test_the_mean_day_weighs_hours_and_half_hours_by_their_lengths():
    prices, figure = swinging(days=8), Figure()
    hourly = prices[:"2023-01-04"][::2]
    market_of(pd.concat([hourly, prices["2023-01-05":]])).value(book(BEST), plot=figure)
    prices[:"2023-01-04"] = hourly.to_numpy().repeat(2)
    means = prices.groupby(prices.index.hour).mean()
    assert figure.axes[4].patches[0].get_data().values == pytest.approx(means.to_numpy())


def test_markets_in_two_zones_share_one_file_of_dispatch():
    zones = {"SA1": MARKET_TIME, "NZ": "Etc/GMT-12"}
    tables = [half_hours(days=1, zone=zones[name]).to_frame().assign(region=name) for name in zones]
    held = book(*(BEST | {"region": name} for name in zones))
    mrscli.read(tables).value(held, dispatch="dispatch.parquet")
    times = pd.read_parquet("dispatch.parquet")["time"]
    assert times.tolist() == [*tables[0].index, *tables[1].index]


def test_a_spell_has_the_batterys_columns_and_the_page_names_them(market):
    held = book(STORE | {"period": ["2019", "2020"]})
    spells = market.value(held, episodes=True).query("position == 'a'")
    days = market.value(held, by="day").query("position == 'a'").set_index("period")
    spell = spells.iloc[-1]
    own = days[f"{spell['start']:%Y-%m-%d}" : f"{spell['end']:%Y-%m-%d}"]
    assert spell["hindsight"] == pytest.approx(own["hindsight"].sum())
    assert spell["cycles"] == pytest.approx(own["cycles"].mean())
    page = market.report(book=held)
    ceiling = days["hindsight"]["2019-10-01":].sum()
    assert all(text in page for text in ("with hindsight", "cycles a day", f"{ceiling:,.0f}"))
    assert page.count("cycles a day") == 1  # The table of totals has none.
    assert "is the most cash that was possible" in page
