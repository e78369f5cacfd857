import numpy as np
import pandas as pd
import pytest

from mrscli import load_prices
from mrscli.errors import DataError, UsageError
from mrscli.options.reading import ReadOptions
from tests.reading.writing import (
    AEMO_HEADER,
    aemo,
    aemo_rows,
    ends,
    mms,
    mms_table,
    notes,
    read_markets,
    zipped,
)

DAY = ends("2020-01-01", 1)
DAY_IN_FIVES = ends("2020-01-01", 1, 5)


def test_a_row_stamped_midnight_closes_the_day_before(folder):
    market = folder.market(aemo())
    index = pd.date_range("2020-01-01", periods=3, name="date")
    pd.testing.assert_series_equal(market.prices, pd.Series([1.0, 2, 3], index, name="price"))
    pd.testing.assert_series_equal(market.demand, pd.Series(1500.5, index, name="demand"))
    assert market.region == "SA1"
    assert market.history.files == (folder.path / "prices.csv",)
    assert market.summary() == "SA1: 2020-01-01 to 2020-01-03, 3 days, 0 missing, 0 rows dropped"
    assert notes(market) == []


@pytest.mark.parametrize(
    ("first_day", "minutes", "absent", "expected"),
    [
        ("2020-01-01", 30, 4, 2),
        ("2020-01-01", 30, 5, None),
        ("2022-01-01", 30, 4, 2),
        ("2022-01-01", 5, 28, 2),
        ("2022-01-01", 5, 29, None),
    ],
)
@pytest.mark.parametrize("spacing", [1, 2, 6])
def test_a_day_needs_nine_tenths_of_its_time(folder, first_day, minutes, absent, expected, spacing):
    stamps = ends(first_day, 3, minutes).delete(1440 // minutes + spacing * np.arange(absent))
    assert folder.prices(AEMO_HEADER + aemo_rows(stamps)) == [1, expected, 3]


def test_thinned_rows_are_not_taken_for_longer_ones(folder):
    stamps = ends("2022-01-01", 3, 5)
    thinned = stamps[(stamps.day != 2) | (stamps.minute % 30 == 0)]
    assert folder.prices(AEMO_HEADER + aemo_rows(thinned)) == [1, None, 3]
    assert "no day has 90%" in folder.refusal(AEMO_HEADER + aemo_rows(stamps[::2]))


def test_rows_of_two_lengths_are_weighted_by_time(folder):
    text = AEMO_HEADER + aemo_rows(DAY[:12], 100) + aemo_rows(DAY_IN_FIVES[72:], 20)
    assert folder.prices(text) == [40]


@pytest.mark.parametrize("one_file", [True, False])
def test_the_change_to_five_minutes_with_rows_absent_beside_it(folder, one_file):
    before = aemo_rows(ends("2021-09-30", 1).delete(46), [0] * 46 + [47])
    after = aemo_rows(ends("2021-10-01", 1, 5)[5:], [283] + [0] * 282)
    for number, rows in enumerate([before + after] if one_file else [before, after]):
        folder.write(AEMO_HEADER + rows, f"{number}.csv")
    assert folder.prices() == [1, 1]


def test_missing_ends_are_cut_and_dropped_rows_are_counted(folder):
    stamps = ends("2020-01-01", 5)
    rows = aemo_rows(stamps[40:96]) + aemo_rows(stamps[96:144], "") + aemo_rows(stamps[144:192])
    market = folder.market(
        AEMO_HEADER + rows + aemo_rows(stamps[50:52]) + aemo_rows(stamps[192:], kind="PD")
    )
    assert market.summary() == (
        "SA1: 2020-01-02 to 2020-01-04, 3 days, 1 missing, 106 rows dropped "
        "(48 forecast, 48 blank, 2 repeated, 8 in days under 90% covered)"
    )


def test_zero_and_the_floor_are_prices(folder):
    assert folder.prices(aemo(days=2, prices=[0] * 48 + [-1000] * 48)) == [0, -1000]


def test_rows_that_disagree_name_both_places(folder):
    folder.write(aemo(), "a.csv")
    folder.write(AEMO_HEADER + aemo_rows(DAY[2:3], 1.01), "b.csv")
    assert folder.refusal() == (
        "a.csv, line 4 and b.csv, line 2 disagree about 2020-01-01 01:00 to 01:30 "
        "(1.0 against 1.01); remove the wrong one"
    )
    assert folder.prices(start="2020-01-02") == [2, 3]


def test_rows_that_overlap_are_refused(folder):
    folder.write(aemo("2022-01-01"), "a.csv")
    folder.write(aemo("2022-01-01", minutes=5), "b.csv")
    assert "b.csv, line 2 and a.csv, line 2 overlap" in folder.refusal()


def test_files_joined_end_to_end(folder):
    indexed = "".join(f",{line}" for line in aemo("2020-01-04", 1).splitlines(keepends=True))
    assert folder.prices(aemo() + indexed + aemo("2020-01-05", 1)) == [1, 2, 3, 4, 5]
    assert "line 147:" in folder.refusal(aemo() + aemo("2020-01-04", 1, prices="x"))


def test_a_dashboard_download_gives_way_to_settled_prices(folder):
    stamps = ends("2025-08-07", 3, 5).strftime("%d/%m/%Y %H:%M")
    kinds = ["ACTUAL"] * 576 + ["FORECAST"] * 288
    rows = (f"{stamp},7.00123,900,{kind}\n" for stamp, kind in zip(stamps, kinds, strict=True))
    header = "Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW),Type\n"
    folder.write(header + "".join(rows), "NEMPRICEANDDEMAND_SA1_202508090000.csv")
    folder.write(aemo("2025-08-07", 1, 5))
    market = folder.market()
    assert market.region == "SA1"
    assert market.prices.tolist() == pytest.approx([7, 7.00123], abs=1e-12)
    assert market.demand.tolist() == [1500.5, 900]


def test_stamps_with_another_offset_are_put_in_market_time(folder):
    utc = (DAY - pd.Timedelta(hours=10)).strftime("%Y-%m-%dT%H:%M:%SZ")
    market = folder.market("SETTLEMENTDATE,RRP\n" + "".join(f"{stamp},5\n" for stamp in utc))
    assert market.prices.to_dict() == {pd.Timestamp("2020-01-01"): 5}


def test_a_time_zone_moves_the_days_and_not_the_market_clock(folder):
    assert folder.prices(aemo(), timezone="+12:00") == pytest.approx([1, 2 - 2 / 24, 3 - 2 / 24])


class TestMarketSystem:
    def test_trading_prices_replace_dispatch_prices(self, folder):
        dispatch = mms_table("DISPATCH", ends("2020-01-01", 2, 5), 10)
        trading = mms_table("TRADING", ends("2020-01-01", 2)[:60], 50)
        assert folder.prices(mms(dispatch, trading)) == [50, 20]

    def test_intervention_rows_are_left_out(self, folder):
        tables = [mms_table("DISPATCH", DAY_IN_FIVES, 10 + run, intervention=run) for run in (1, 0)]
        market = folder.market(mms(*tables))
        assert market.prices.tolist() == [10]
        assert "288 intervention" in market.summary()

    def test_the_row_changed_last_wins(self, folder):
        later = mms_table("TRADING", DAY[:24], 30, changed="2020/02/02 00:00:00")
        assert folder.prices(mms(later, mms_table("TRADING", DAY, 10))) == [20]
        clash = mms(mms_table("TRADING", DAY, 10), mms_table("TRADING", DAY[:1], 30))
        assert "line 3 and prices.csv, line 52 disagree" in folder.refusal(clash)

    def test_a_zip_of_zips_with_one_interval_each(self, folder):
        reports = [mms(mms_table("TRADING", DAY[row : row + 1], row) * 2) for row in range(48)]
        inner = {f"{row}.zip": zipped({"r.CSV": text}) for row, text in enumerate(reports)}
        assert folder.prices(zipped(inner), "day.zip") == [23.5]

    @pytest.mark.parametrize(
        ("table", "day"), [("DISPATCH", "2020-01-01"), ("TRADING", "2022-01-01")]
    )
    def test_five_minute_rows_do_not_stretch(self, folder, table, day):
        assert "no day has 90%" in folder.refusal(mms(mms_table(table, ends(day, 1), 10)))

    def test_a_report_cut_in_a_row_is_refused(self, folder):
        text = mms(mms_table("TRADING", DAY, 1234))
        assert "line 50: the row is cut short" in folder.refusal(text[: text.rindex("34,")])


class TestChoosing:
    @pytest.fixture(autouse=True)
    def two_regions(self, folder):
        folder.write(aemo("2019-12-31", 34), "a.csv")
        folder.write(aemo(region="NSW1", prices=9), "b.csv")

    def test_several_regions_are_listed(self, folder):
        assert "several regions (NSW1, SA1); choose one with --region" in folder.refusal()
        assert "did you mean 'NSW1'?" in folder.refusal(region="NWS1")
        assert folder.prices(region="nsw") == [9, 9, 9]

    def test_every_region_or_those_named(self, folder):
        assert [market.region for market in read_markets(folder.path)] == ["NSW1", "SA1"]
        (market,) = read_markets(folder.path, region=["sa1"])
        assert len(market.prices) == 34
        with pytest.raises(DataError, match="no region 'TAS1'"):
            read_markets(folder.path, region=["SA1", "TAS1"])

    def test_a_file_with_no_region_is_not_mixed_in_unasked(self, folder):
        folder.write("time,RRP\n2020-01-04,4\n", "c.csv")
        assert "c.csv does not say which region" in folder.refusal()
        market = folder.market(region="NSW1")
        assert market.prices.tolist() == [9, 9, 9, 4]
        assert "to be NSW1" in notes(market)[0]

    @pytest.mark.parametrize(
        ("start", "end", "days"),
        [
            ("2020-01-02", "2020-01-02", 1),
            ("2020-01", "2020-01", 31),
            ("2020", None, 33),
            (None, "2019", 1),
            (pd.Timestamp("2020-02-01"), pd.Timestamp("2020-02-02").date(), 2),
        ],
    )
    def test_dates_are_inclusive(self, folder, start, end, days):
        assert len(load_prices(str(folder.path), region="SA1", start=start, end=end)) == days

    def test_dates_outside_the_files(self, folder):
        assert "only from 2019-12-31 to 2020-02-02" in folder.refusal(region="SA1", start="2021")


def test_max_age_is_counted_from_the_newest_row_in_market_time(folder, monkeypatch):
    now = pd.Timestamp("2020-01-05 12:00+10:00").timestamp()
    monkeypatch.setattr("mrscli.market.history.time.time", lambda: now)
    assert folder.prices(aemo(), max_age=1.51) == [1, 2, 3]
    assert "up to 2020-01-04 00:00, is 1.5 days old" in folder.refusal(aemo(), max_age=1.49)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2020-02", "end": "2020-01-31"}, "--end 2020-01-31 is before --start 2020-02"),
        ({"start": "2020-02-30"}, "--start '2020-02-30' is not a date"),
        ({"end": "yesterday"}, "--end 'yesterday' is not a date"),
        ({"timezone": "Europe/Berln"}, "did you mean 'Europe/Berlin'"),
        ({"timezone": "../x"}, "is not a time zone"),
        ({"stamps": "middle"}, "give start or end"),
        ({"date_order": "ymd"}, "--date-order"),
        ({"decimal": ","}, "give point or comma"),
        ({"encoding": "zlib"}, "not a text encoding"),
        ({"where": "LMP"}, "write COLUMN=VALUE"),
        ({"max_age": float("nan")}, "--max-age"),
    ],
)
def test_nonsense_options(options, message):
    with pytest.raises(UsageError) as caught:
        ReadOptions(**options)
    assert message in caught.value.message.for_shell()
