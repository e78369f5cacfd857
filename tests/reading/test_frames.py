"""Parquet, Feather and pandas' own tables are read by the rules of any other table."""

import io

import pandas as pd
import pytest

import mrscli
from tests.reading.writing import aemo


@pytest.fixture
def frame():
    text = aemo() + aemo(region="VIC1", prices=0.1 + 0.2).partition("\n")[2]
    table = pd.read_csv(
        io.StringIO(text), parse_dates=["SETTLEMENTDATE"], float_precision="round_trip"
    )
    return table.astype({"REGION": "category"})


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_a_file_in_a_folder(folder, frame, kind):
    path = folder.path / f"prices.{kind}"
    getattr(frame, f"to_{kind}")(path)
    assert folder.prices(region="SA1") == [1, 2, 3]
    assert set(mrscli.load_intervals(path, region="VIC1")["price"]) == {0.1 + 0.2}
    assert "damaged Parquet or Feather" in folder.refusal(path.read_bytes()[:-40], path.name)


def test_a_data_frame_a_series_and_a_list_of_both(frame):
    series = frame.query("REGION == 'SA1'").set_index("SETTLEMENTDATE")["RRP"]
    for source in (
        frame,
        frame.set_index(["REGION", "SETTLEMENTDATE"]),
        series,
        [series[:60], frame[60:]],
    ):
        assert mrscli.load_prices(source, region="SA1").tolist() == [1, 2, 3]


def test_a_series_of_any_name_or_index():
    hours = pd.Series(range(48), pd.period_range("2020-01-01", periods=48, freq="h"), name="SE3")
    assert mrscli.load_prices(hours).tolist() == [11.5, 35.5]
    assert mrscli.load_prices(hours.reset_index(drop=True)).index.name == "t"


def test_an_error_gives_the_row(frame):
    frame = frame.astype({"RRP": object})
    frame.loc[4, "RRP"] = "n/k"
    with pytest.raises(mrscli.DataError, match="the DataFrame, row 5: 'n/k'"):
        mrscli.load_prices(frame, region="SA1")


def test_intervals_can_be_passed_back(folder):
    intervals = mrscli.load_intervals(folder.write(aemo()))
    assert intervals.index[0] == pd.Timestamp("2020-01-01 00:00+10:00")
    assert intervals.iloc[1, 1:].tolist() == [1, 1500.5, "SA1", pd.Timestamp("2020-01-01"), 0.5]
    pd.testing.assert_frame_equal(mrscli.load_intervals(intervals), intervals)


def test_times_with_a_zone_may_be_absent_from_empty_rows():
    times = pd.date_range("2020-01-01", periods=24, freq="h", tz="America/St_Johns")
    table = pd.DataFrame({"time": times, "price": 5.0}).reindex(range(25))
    assert mrscli.load_intervals(table).index.tolist() == times.tolist()
