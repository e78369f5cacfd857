"""However a profile is written, it gives the same energy at the same prices."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrscli
from mrscli.market.profiles.profile import Profile, add_up
from mrscli.market.profiles.units import units_in
from tests.books.making import (
    book,
    by_hand,
    figures,
    half_hours,
    market_of,
    readings_like,
    refusal,
    valued,
    written,
)


@pytest.mark.parametrize(
    ("title", "factor"),
    [("MW", 1), ("Load (kW)", 1e3), ("energy_mwh", 0.5), ("kWh", 500), ("Usage [Wh]", 5e5)],
)
def test_a_header_gives_the_unit(february, prices, mw, title, factor):
    assert by_hand(mw, prices) == figures(february, load=written(mw * factor, title=title))


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("kilowatt hours", "kWh"),
        ("kilo-watt hours", "kWh"),
        ("Megawatts", "MW"),
        ("usage_k_wh", "kWh"),
        ("Load (M Wh)", "MWh"),
        ("demand_k_w", "kW"),
        ("farm_wh", "Wh"),
        ("site_m_west", None),
        ("price_per_m_wh", None),
        ("kW-hr", "kWh"),
        ("totalGWh", "GWh"),
        ("power_w", "W"),
        ("Kwinana", None),
        ("NSW", None),
        ("cost ($/MWh)", None),
        ("price per kWh", None),
    ],
)
def test_units_are_told_from_words_like_them(text, unit):
    assert [each.name for each in units_in(text)] == ([unit] if unit else [])


def test_a_unit_may_stand_in_a_column_or_above_or_below_the_header(february, prices, mw):
    assert by_hand(mw, prices) == figures(february, load=written(mw * 500, title="load", uom="KWH"))
    header, rows = Path(written(mw * 1e3, title="load")).read_text().split("\n", 1)
    for opening in (f"Site 4 in kW\n{header}", f"{header}\n,kW"):
        Path("p.csv").write_text(f"{opening}\n{rows}")
        assert by_hand(mw, prices) == figures(february, load="p.csv")


def test_the_books_unit_is_followed_and_a_header_that_differs_is_named(february, prices, mw, said):
    assert by_hand(mw / 500, prices) == figures(february, load=written(mw), unit="kwh")
    assert said.doubts == "a: p.csv says MW, but unit: kWh was followed"


def test_the_note_says_what_was_taken_and_what_was_guessed(february, prices, said):
    mw = pd.Series([1.0, 2.0, 6.0] * (len(prices) // 3), prices.index)
    valued(february, load=written(mw * 500, title="kWh"), scale=2)
    assert (
        "a: a mean of 6 MW (2 to 12) from 2023-02-01 to 2023-02-28. Took 'kWh' as kWh, rows of 30 "
        "minutes, each time as its row's start, the market's clock, UTC+10:00, a scale of 2."
    ) in said.text
    assert not said.doubts
    valued(february, load=written(mw[5:], time="time", title="load"), unit="MW")
    assert "Took 'load' as MW" in said.doubts
    assert "To be sure, give stamps." in said.doubts


def test_stamps_may_be_starts_or_ends(february, prices, mw):
    ends = mw.shift(30, freq="min")
    assert by_hand(mw, prices) == figures(february, load=written(ends, time="SETTLEMENTDATE"))
    assert by_hand(mw, prices) == figures(february, load=written(ends, time="time"), stamps="end")
    starts = written(mw, time="SETTLEMENTDATE")
    assert by_hand(mw, prices) == figures(february, load=starts, stamps="start")


@pytest.mark.parametrize("minutes", [5, 15, 20, 60, 1440])
@pytest.mark.parametrize("title", ["MW", "MWh"])
def test_readings_may_be_finer_or_coarser_than_the_prices(february, prices, minutes, title):
    fine = prices.reindex(pd.date_range(prices.index[0], periods=28 * 288, freq="5min")).ffill()
    mw = readings_like(fine[:: minutes // 5])
    flat = mw.reindex(fine.index).ffill()
    expected = [flat.sum() / 12, np.average(fine, weights=flat)]
    readings = mw * (minutes / 60 if title == "MWh" else 1)
    assert expected == figures(february, generation=written(readings, title=title))


def test_energy_keeps_its_sum_when_the_rows_change_length(february, prices, mw, said):
    later = mw["2023-02-15":]
    fine = pd.Series(later.to_numpy().repeat(6), pd.date_range(later.index[0], None, 4032, "5min"))
    kwh = pd.concat([mw[:"2023-02-14"] * 500, fine * 1000 / 12])
    assert by_hand(mw, prices) == figures(february, load=written(kwh, title="kWh"))
    assert f"a mean of {mw.mean():.3g} MW" in said.text


@pytest.mark.parametrize("first", ["2023-04-01", "2023-09-01", "2023-10-01"])
def test_a_local_clock_with_daylight_saving(first):
    prices = half_hours(first, pd.Period(first, "M").days_in_month)
    mw = readings_like(prices)
    market = market_of(prices)
    local = mw.tz_convert("Australia/Adelaide")
    kwh = written(local * 500, title="kWh")
    assert by_hand(mw, prices) == figures(market, load=kwh, timezone="Australia/Adelaide")
    local.to_csv("offsets.csv")
    assert by_hand(mw, prices) == figures(market, load="offsets.csv")
    assert by_hand(mw, prices) == figures(market, load=mw.tz_convert("UTC"))


def test_an_hour_missing_from_a_clock_that_is_named_is_only_a_gap(february, mw, said):
    valued(february, load=mw.drop(mw["2023-02-05 02:00":"2023-02-05 02:30"].index))
    assert "missing for 1 hour" in said.doubts
    assert "daylight saving" not in said.doubts


def test_times_with_no_zone_are_on_the_clock_of_a_market_that_has_daylight_saving():
    prices = half_hours("2023-10-01", 31, "Europe/Berlin")
    mw = readings_like(prices)
    market = mrscli.read(prices, timezone="Europe/Berlin")
    assert by_hand(mw, prices) == figures(market, load=written(mw))
    assert valued(market, swap=1)["mwh"] == 31 * 24 + 1
    assert "the prices' clock changes; give timezone" in refusal(mrscli.read(prices), load="p.csv")


def test_a_zone_needs_prices_that_have_one(prices, mw):
    market = market_of(prices.tz_localize(None), region="A")
    assert "the prices have none" in refusal(market, load=mw)
    assert by_hand(mw, prices) == figures(market, load=mw.tz_localize(None))


@pytest.mark.parametrize(
    "titles",
    [
        [f"VAL{n:02}" for n in range(1, 49)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 49)],
    ],
    ids=["numbers", "starts", "ends"],
)
def test_a_column_a_half_hour(february, prices, mw, titles):
    days = pd.Index(prices.index[::48].strftime("%d/%m/%Y"), name="date")
    pd.DataFrame(500 * mw.to_numpy().reshape(28, 48), days, titles).to_csv("wide.csv")
    assert by_hand(mw, prices) == figures(february, load="wide.csv", unit="kWh")
    Path("wide.csv").write_text(Path("wide.csv").read_text().rstrip() + "x\n")
    assert re.search(
        "line 29: .* in the columns of hours", refusal(february, load="wide.csv", unit="kWh")
    )


def test_a_zero_in_the_hour_that_the_clocks_skip_is_no_reading():
    wall = pd.Series(2.0, pd.date_range("2023-03-25", periods=3 * 24, freq="h"))
    wall["2023-03-26 02:00"] = 0
    march = mrscli.read(half_hours("2023-03-25", 3, "Europe/Berlin"), timezone="Europe/Berlin")
    assert valued(march, load=written(wall))["mwh"] == pytest.approx(2 * 71)


def test_where_chooses_a_series_and_a_list_adds_them_up(february, prices, mw):
    rows = [mw.to_frame().assign(site=site, MW=mw * n) for n, site in enumerate("xyz", 1)]
    pd.concat(rows).to_csv("sites.csv")
    assert by_hand(2 * mw, prices) == figures(february, load="sites.csv", where={"site": "y"})
    both = {"site": ["x", "z", "x"]}
    assert by_hand(4 * mw, prices) == figures(february, load="sites.csv", where=both)
    assert "site" in refusal(february, load="sites.csv")
    assert "'w'" in refusal(february, load="sites.csv", where={"site": ["x", "w"]})


def test_of_several_regions_a_position_takes_its_own(february, prices, mw, said):
    other = mw.to_frame().assign(region="VIC1", MW=1.0)
    both = pd.concat([other, mw.to_frame().assign(region="SA1")])
    assert by_hand(mw, prices) == figures(february, load=both)
    assert not said.doubts
    valued(february, load=other)
    assert "is of VIC1, and the position is in SA1" in said.doubts


def test_the_column_is_found_beside_prices_and_numbers_and_never_guessed(february, prices, mw):
    beside = written(mw, title="output", NMI=4102345678, price=prices.to_numpy())
    assert by_hand(mw, prices) == figures(february, generation=beside, unit="MW")
    for title in ("output", "Hornsdale MW"):
        beside = written(mw, title=title, temperature=20, note="ok")
        assert by_hand(mw, prices) == figures(february, generation=beside, unit="MW")
    beside = written(mw, title="Hornsdale", NMI=4102345678, RRP=prices.to_numpy(), note="ok")
    assert by_hand(mw, prices) == figures(february, generation=beside, unit="MW")
    two = written(mw, title="import MW", **{"export MW": 1.0})
    assert refusal(february, load=two).endswith("give column one of 'import MW', 'export MW'")
    assert by_hand(mw, prices) == figures(february, load=two, column="import MW")
    for title in ("kVA", "demand_k_va"):
        assert "not real power" in refusal(february, load=written(mw, title=title))


def test_a_position_says_how_its_own_file_is_written(february):
    rows = [f"2023-02-20 0{hour}:00;2023-02-01 0{hour}:00;1,250" for hour in range(4)]
    Path("p.csv").write_text("\n".join(["start;metered;Нагрузка", *rows]), "cp1251")
    load = {"load": "p.csv", "column": "Нагрузка", "encoding": "cp1251", "time-column": "metered"}
    load["unit"] = "MW"
    comma, point = (valued(february, **load, decimal=mark) for mark in ("comma", "point"))
    assert (comma["mwh"], point["mwh"]) == pytest.approx((5, 5000))
    assert comma["price"] == pytest.approx(half_hours()[:8].mean())


def test_a_workbook_may_have_a_sheet_a_fortnight_and_an_empty_one(february, prices, mw):
    with pd.ExcelWriter("p.xlsx") as workbook:
        mw[:672].tz_localize(None).to_excel(workbook, sheet_name="first")
        mw[672:].tz_localize(None).to_excel(workbook, sheet_name="second")
        workbook.book.create_sheet("empty")
    assert by_hand(mw, prices) == figures(february, load="p.xlsx")
    assert valued(february, load="p.xlsx", sheet="second")["mwh"] == pytest.approx(
        mw[672:].sum() / 2
    )


def test_aemos_report_of_units_output(february, prices, mw):
    starts = pd.date_range(prices.index[0], periods=28 * 288, freq="5min")
    ends = starts.shift(1).strftime("%Y/%m/%d %H:%M:%S")
    rows = [
        f'D,DISPATCH,UNIT_SCADA,1,"{end}",{unit},{reading}'
        for end, own in zip(ends, mw.to_numpy().repeat(6), strict=True)
        for unit, reading in (("FARM1", own), ("OTHER", 50))
    ]
    header = "C,NEMP.WORLD,DISPATCHSCADA\nI,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE"
    Path("scada.csv").write_text("\n".join([header, *rows, 'C,"END OF REPORT",9\n']))
    farm = {"generation": "scada.csv", "where": {"DUID": "FARM1"}}
    assert by_hand(mw, prices) == figures(february, **farm)


def test_files_that_overlap_count_once_and_must_agree(february, prices, mw):
    Path("meters").mkdir()
    written(mw[:"2023-02-15"], name="meters/a.csv")
    written(mw["2023-02-15":] * 500, title="kWh", name="meters/c.csv")
    assert "meters/c.csv" in refusal(february, load="meters")
    written(mw["2023-02-15":], name="meters/c.csv")
    for files in ("meters", "meters/*.csv", ["meters/a.csv", "meters/c.csv"]):
        assert by_hand(mw, prices) == figures(february, load=files)
    written(mw["2023-02-16":], title="load", name="meters/c.csv")
    assert "meters/c.csv does not state the unit" in refusal(february, load="meters")


@pytest.mark.parametrize("title", ["MW", "MWh"])
@pytest.mark.parametrize("is_blank", [True, False])
def test_a_gap_is_left_out_and_its_length_is_told(february, prices, mw, said, title, is_blank):
    gappy = mw.copy()
    gappy.iloc[[7, *range(100, 104)]] = np.nan
    readings = (gappy if is_blank else gappy.dropna()) * (0.5 if title == "MWh" else 1)
    row = valued(february, load=written(readings, title=title))
    assert [row["mwh"], row["price"]] == pytest.approx(by_hand(gappy, prices))
    assert not row["complete"]
    assert "a: readings are missing for 2 hours 30 minutes of 2023-02;" in said.doubts


def test_a_cell_that_is_no_number_names_its_line(february, mw):
    cells = mw.astype(object)
    cells.iloc[700] = "4.2.1"
    assert "p.csv, line 702" in refusal(february, load=written(cells))
    Path("p.csv").write_text("start,MW\n")
    assert "p.csv" in refusal(february, load="p.csv")


def test_a_wrong_sign_or_size_is_doubted(february, mw, said):
    valued(february, load=mw * 100)
    assert not said.doubts
    valued(february, load=-mw)
    assert "below zero; check that it is load" in said.doubts
    valued(february, load=mw * 1000)
    assert "above the highest demand of SA1, 1,400 MW; check unit" in said.doubts


def test_victorias_distributors(real_data, more_data):
    quarters = ["20180101_20180331", "20180401_20180630"]
    files = [more_data / "profiles" / f"VIC_{days}.csv" for days in quarters]
    spot = mrscli.load_intervals(real_data / "nem-2018-2025" / "VIC1.tar.xz", end="2018-06")
    market = mrscli.read(spot)
    load = {"load": files, "where": {"PROFILEAREA": "CITIPOWER"}}
    table = market.value(book(load)).query("position == 'a'")
    rows = pd.concat(map(pd.read_csv, files)).query("PROFILEAREA == 'CITIPOWER'")
    mwh = rows.filter(like="VAL").to_numpy().ravel() / 1000
    assert table["complete"].tolist() == [True, True]
    assert table["mwh"].sum() == pytest.approx(rows["DAILYT"].sum() / 1000)
    assert table["cash"].sum() == pytest.approx(-mwh @ spot["price"].to_numpy())


ROWS = st.lists(st.tuples(st.integers(0, 5), st.integers(1, 9), st.integers(-9, 9)), max_size=8)


def by_second(rows):
    """`rows` has the gap before each reading, its length and its MW."""
    seconds = [mw for gap, length, own in rows for mw in [np.nan] * gap + [own] * length]
    gaps, lengths, mw = np.array(rows, np.int64).reshape(-1, 3).T
    end = np.cumsum(gaps + lengths)
    return Profile.of(end - lengths, end, mw * 1.0), np.append(seconds, [np.nan] * 120)[:120]


@given(st.lists(ROWS, min_size=1, max_size=3), st.integers(0, 60), st.integers(0, 60))
def test_any_profiles_add_up_as_their_seconds_do(meters, start, length):
    profiles, seconds = zip(*map(by_second, meters), strict=True)
    own = np.array(seconds)[:, start : start + length]
    total, edges = add_up(profiles), (np.array([start]), np.array([start + length]))
    assert total.mwh(*edges) == pytest.approx(np.nansum(own) / 3600)
    assert total.seconds_read(*edges) == pytest.approx(np.isfinite(own).all(axis=0).sum())
    assert total.whole().mwh(*edges) == pytest.approx(np.nansum(own.sum(axis=0)) / 3600)
