"""A book on the outlook's paths, against the outlook's own table and its scenarios."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mrscli
from tests.books.making import SAMPLE_BOOK, book, five_minute_files
from tests.conftest import SAMPLE
from tests.outlooks.making import NAMES, calm, hours, numbered

PERIODS = ["2019-11", "2019Q4", "2020-01", "FY2020", "2020-09"]


@pytest.fixture(scope="module")
def rows():
    return mrscli.load_intervals(SAMPLE)[["price", "demand"]]


@pytest.fixture(scope="module")
def part_day(rows):
    """It stops in the evening of 11 December 2019."""
    return mrscli.read(rows[:"2019-12-11 17:30"].assign(region="SA1"))


def path_cash(market, positions, *arguments, **options):
    """Return the table, and a column of the paths' cash for each position and period."""
    table = market.risk(positions, *arguments, totals="totals.parquet", **options)
    totals = pd.read_parquet("totals.parquet")
    return table, totals.pivot(index="path", columns=["position", "period"], values="cash")


def test_one_megawatt_is_exactly_the_outlook_whatever_else_is_held(part_day):
    contracts = {
        "base": {"swap": 1},
        "peak": {"swap": 1, "hours": "peak"},
        "morning": {"swap": 1, "hours": "morning"},
        "cap:150": {"cap": 1, "strike": 150},
    }
    held = book(*({"name": name} | own for name, own in contracts.items()), {"load": "demand"})
    options = {"paths": 30, "seed": 4, "price_cap": 900, "price_floor": -20}
    table = part_day.risk(held, PERIODS, **options).query("position in @contracts")
    outlook = part_day.outlook(PERIODS, measure=list(contracts), **options)
    for name in ("mean", *NAMES):
        per_mwh = table[name] / table["mwh"]
        assert per_mwh.tolist() == pytest.approx(outlook[name].tolist(), rel=1e-9)
    assert table["known_days"].tolist() == outlook["known_days"].tolist()
    assert table["mwh"][::4].tolist() == [24 * days for days in (30, 92, 31, 366, 30)]
    assert table["price"][::4].tolist() == pytest.approx(outlook["mean"][::4].tolist())


def test_each_paths_cash_is_its_known_days_and_its_scenario(part_day, rows):
    """A load would stray from the scenario's demand, so generation that is sold stands for it."""
    farm = {"generation": rows["demand"].rename("kW"), "floor": 70, "curtail": 50}
    held = book(
        {"generation": "demand", "scale": -0.1, "price": 90, "loss-factor": 1.05},
        farm | {"hours": "10:00-14:00", "period": "2019-12"},
    )
    table, cash = path_cash(part_day, held, "2019Q4", paths=40)
    paths = pd.concat(part_day.outlook_paths("2019Q4", paths=40).scenarios())
    known = rows["2019-10-01":"2019-12-11 17:30"].reset_index(names="time")
    ahead = paths[paths["time"] > known["time"].iloc[-1]]
    every = pd.concat([ahead, *(known.assign(path=path) for path in range(40))])
    mwh = every["demand"] / 2
    counts = every["time"].dt.hour.between(10, 13) & (every["time"].dt.month == 12)
    by_interval = {
        "load": 0.1 * mwh * (90 - 1.05 * every["price"]),
        "farm": counts * (every["price"] >= 50) * mwh * every["price"].clip(lower=70) / 1000,
    }
    by_day = pd.DataFrame(by_interval).groupby([every["path"], every["time"].dt.date]).sum()
    load, farm = by_day.groupby("path").sum().to_numpy().T
    load, farm = pd.Series(load), pd.Series(farm)
    assert cash.to_numpy() == pytest.approx(np.column_stack([load, farm, load + farm]))

    assert list(table) == [
        *("position", "period", "known_days", "mwh", "price", "mean"),
        *(*NAMES, "shortfall", "at_risk", "worst_week"),
    ]
    assert table["known_days"].tolist() == [71, 11, 71]
    assert table["mwh"][0] == pytest.approx(-0.1 * mwh.sum() / 40)
    assert table["price"][0] == pytest.approx(1.05 * np.average(every["price"], weights=mwh))
    total = table.iloc[-1]
    assert total["mwh"] == pytest.approx(table["mwh"][1] + table["mwh"][0])
    assert total["mean"] == pytest.approx((load + farm).mean())
    assert total["q25"] == pytest.approx((load + farm).quantile(0.25))
    assert total["shortfall"] == pytest.approx((load + farm).nsmallest(2).mean())
    assert table["at_risk"].tolist() == pytest.approx((cash.mean() - cash.quantile(0.05)).tolist())
    weeks = by_day.assign(total=by_day.sum(axis=1)).groupby("path").rolling(7).sum()
    worst = weeks.groupby(level=0).min().quantile(0.05)
    assert table["worst_week"].tolist() == pytest.approx(worst.tolist())
    other_levels = part_day.risk(held, "2019Q4", paths=40, quantiles=[0.3])
    assert other_levels["at_risk"].tolist() == table["at_risk"].tolist()


def test_positions_and_paths_may_be_taken_in_any_groups(part_day, monkeypatch):
    held = book({"load": "demand"}, {"swap": 900}, {"generation": "demand"}, {"cap": 50})
    together = part_day.risk(held, ["2019Q4", "2020-01"], paths=300)
    monkeypatch.setattr("mrscli.books.outcomes._NUMBERS_AT_ONCE", 1)
    monkeypatch.setattr("mrscli.outlooks.simulation._PRICES_AT_ONCE", 2**15)
    assert_frame_equal(part_day.risk(held, ["2019Q4", "2020-01"], paths=300), together)

    monkeypatch.setattr("mrscli.books.outcomes.DAILY_PATHS", 40)
    capped = part_day.risk(held, ["2019Q4", "2020-01"], paths=300)
    assert_frame_equal(capped.iloc[:, :-1], together.iloc[:, :-1])
    few = part_day.risk(held, ["2019Q4", "2020-01"], paths=40)
    assert capped["worst_week"].tolist() == pytest.approx(few["worst_week"].tolist())


def test_a_large_books_profiles_are_not_all_held_at_once(market, rows, monkeypatch):
    monkeypatch.setattr("mrscli.books.outcomes._NUMBERS_AT_ONCE", 1)
    readings = rows["demand"].rename("kW")

    def peak(count):
        held = book(*({"load": readings, "scale": 2 + n} for n in range(count)))
        tracemalloc.start()
        market.risk(held, "2020-01", paths=2)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    few = peak(3)
    assert peak(16) < few + 4 * readings.nbytes


def test_a_range_of_days_is_a_period(market):
    halves = ["2020-01-01..2020-01-10", "2020-01-11..2020-01-31", "2020-01-01..2020-01-31"]
    table = market.risk(book({"cap": 1}), halves, paths=20).query("position == 'a'")
    assert table["period"].tolist() == [*halves[:2], "2020-01"]
    assert table["mwh"].tolist() == [240, 504, 744]
    assert table["mean"].iloc[:2].sum() == pytest.approx(table["mean"].iloc[2])


def test_a_period_that_has_ended_is_its_value(market, said):
    ahead = market.risk(SAMPLE_BOOK, "2019Q3", paths=20)
    past = market.value(SAMPLE_BOOK).query("period == '2019Q3'")
    assert ahead["position"].tolist() == past["position"].tolist()
    for name in ("mean", "q05", "shortfall"):
        assert ahead[name].tolist() == pytest.approx(past["cash"].tolist())
    assert ahead["mwh"].tolist() == pytest.approx(past["mwh"].tolist())
    assert "Not in force in these periods: caps." in said.text


def test_the_sample_book_gives_no_reason_for_doubt(market, said):
    table = market.risk(SAMPLE_BOOK, paths=20)
    assert table["period"].unique().tolist() == ["2020Q1", "2020Q2"]
    assert not said.doubts


def test_known_days_with_no_readings_are_estimated_and_not_taken_as_zero(part_day, rows, said):
    times = rows[:"2019-11-30"].index
    late = pd.Series(2.0 * np.isin(times.hour, [10, 11]), times, name="MW")
    held = book({"generation": late}, {"swap": 2, "hours": "10:00-12:00"})
    table = part_day.risk(held, "2019Q4", paths=5)
    figures = table.iloc[:2, 3:].to_numpy()
    assert figures[0] == pytest.approx(figures[1])
    assert "a: readings are missing for 11 days of 2019Q4 so far" in said.doubts


def test_quotes_and_curves_set_the_means(market):
    contracts = book({"swap": 2, "price": 100}, {"cap": -1, "price": 20})
    Path("curve.csv").write_text("period,measure,price\n2020-02,base,130\n2020-02,cap:300,15\n")
    table = market.risk(contracts, curve="curve.csv", quote={"base": 120}, paths=100)
    assert table["period"].unique().tolist() == ["2020-02"]
    assert (table["mean"] / (29 * 24)).tolist() == pytest.approx([40, 5, 45], abs=0.02)


def test_a_regions_rows_are_the_same_whatever_others_are_read_or_held(rows, said):
    other = rows.assign(price=1.3 * rows["price"].to_numpy()[::-1])
    both = mrscli.read([rows.assign(region="A1"), other.assign(region="B1")])
    second = {"name": "b", "region": "B1", "load": "demand"}
    options = {"period": "2020-01", "paths": 20}
    alone = both["B1"].risk(book(second), **options)
    assert_frame_equal(both.risk(book(second), quote={"A1/2020-01/base": 9}, **options), alone)
    table, cash = path_cash(both, book(second, {"name": "a", "region": "A1", "swap": 9}), **options)
    assert_frame_equal(table[:1], alone[:1])
    assert cash["total"].to_numpy() == pytest.approx((cash["a"] + cash["b"]).to_numpy())
    assert not said.doubts


def test_a_profile_follows_the_wall_clock_when_the_clocks_change():
    rows = numbered(calm(), end="2023-12-31").tz_convert("Europe/Berlin")[15:-15]
    rows["demand"] += 1000 * rows.index.hour
    market = mrscli.read(rows, timezone="Europe/Berlin")
    months = ["2024-03", "2024-10"]
    table, cash = path_cash(market, book({"generation": "demand"}, {"swap": 1}), months, paths=3)
    paths = pd.concat(market.outlook_paths(months, paths=3).scenarios())
    bills = (paths["demand"] * paths["price"]).groupby([paths["path"], paths["period"]]).sum()
    assert cash["a"].to_numpy() == pytest.approx(bills.unstack().to_numpy())
    assert table.query("position == 'b'")["mwh"].tolist() == [743, 745]


def test_daily_prices_take_a_profile_and_a_hedge_of_swaps():
    rows = hours(calm())["price"].tz_localize(None)
    market = mrscli.read(rows.resample("D").mean().rename_axis("date"))
    load = pd.Series(np.tile([1.0, 5.0], len(rows) // 2), rows.index.rename("start"), name="MW")
    table = market.risk(book({"load": load}), "2024-01", hedge=True, paths=100)
    assert table["position"].tolist() == ["a", "total:unhedged", "hedge:swap", "total"]
    assert table["mw"][2] == pytest.approx(3)


def test_farms_capture_about_their_real_share_of_the_mean_price(real_data, more_data):
    names = ["BNGSF1", "HALLWF1", "HDWF1", "LKBONNY2", "SNOWTWN1", "TBSF1"]
    files = [more_data / "profiles" / f"{name}_2025.parquet" for name in names]
    farms = [{"generation": file, "stamps": "start"} for file in files]
    held = book(*farms, {"swap": 1}, {"cap": 1})
    prices = [real_data / "nem-2018-2025" / "SA1.tar.xz", *five_minute_files(real_data, "2025-05")]
    real = mrscli.read(prices, start="2025").value(held).query("period == '2025Q3'")
    base, cap = (real["cash"] / real["mwh"]).iloc[6:8]
    before = mrscli.read(prices, end="2025-06")
    paths = before.risk(held, "2025Q3", quote={"base": base, "cap:300": cap}, paths=500)
    misses = (paths["price"].to_numpy() - real["price"].to_numpy())[:6] / base
    assert np.abs(misses).mean() < 0.1
    with pytest.raises(mrscli.DataError, match="no readings from a season like 2025Q3"):
        mrscli.read(prices, end="2025-04").risk(held, "2025Q3", paths=2)


def test_farms_capture_next_year_about_what_they_did_in_the_same_quarter(real_data, more_data):
    names = ["BNGSF1", "HDWF1", "SNOWTWN1"]
    files = [more_data / "profiles" / f"{name}_2025.parquet" for name in names]
    farms = book(*({"generation": file, "stamps": "start"} for file in files), {"swap": 1})
    market = mrscli.read(five_minute_files(real_data, "2023-12"))
    real = market.value(farms).query("period == '2025Q3'")["price"].to_numpy()
    paths = market.risk(farms, "2026Q3", paths=100)["price"].to_numpy()
    assert (real[:3] / real[3]).max() < 0.7
    assert paths[:3] / paths[3] == pytest.approx(real[:3] / real[3], abs=0.15)
