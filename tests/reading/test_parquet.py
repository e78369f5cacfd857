"""Parquet as data tools write it: partitions, periods, times of day and long text."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import mrscli
from mrscli.reading import limits
from tests.reading.writing import ends, read_markets

DAYS = ["2024-01-30", "2024-01-31"]


def dated(prices):
    return {f"{day:%F}": price for day, price in prices.items()}


def two_regions():
    stamps = ends("2024-01-30", 2, 5)
    tables = [
        pd.DataFrame({"SETTLEMENTDATE": stamps, "REGIONID": region, "RRP": price})
        for region, price in (("SA1", 10.0), ("VIC1", 20.0))
    ]
    return pd.concat(tables)


@pytest.mark.parametrize("frequency", ["D", "h", "30min"])
@pytest.mark.parametrize("form", ["index", "column", "feather", "memory"])
def test_periods_of_pandas(folder, frequency, form):
    periods = pd.period_range("2024-01-30", "2024-01-31 23:30", freq=frequency, name="time")
    table = pd.DataFrame({"price": periods.day.astype(float)}, periods)
    source = table if form == "memory" else folder.path / "prices.parquet"
    if form == "feather":
        feather.write_feather(table, source)
    elif form != "memory":
        (table if form == "index" else table.reset_index()).to_parquet(source)
    assert dated(mrscli.load_prices(source)) == dict(zip(DAYS, [30, 31], strict=True))


@pytest.mark.parametrize(
    "kind", [pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns"), pa.duration("s")]
)
def test_a_column_of_times_of_day(folder, kind):
    times = pd.date_range("2024-01-30", periods=48, freq="h")
    clock = times - times.normalize() if pa.types.is_duration(kind) else times.time
    table = pa.table({"date": times.date, "time": pa.array(clock).cast(kind), "price": times.hour})
    parquet.write_table(table, folder.path / "prices.parquet")
    found = mrscli.load_intervals(folder.path)
    assert list(found.index) == list(times)
    assert list(found["price"]) == list(times.hour)


def test_folders_named_key_and_value_are_columns(folder):
    two_regions().to_parquet(folder.path, partition_cols=["REGIONID"], index=False)
    found = {each.history.region: list(each.prices) for each in read_markets(folder.path)}
    assert found == {"SA1": [10, 10], "VIC1": [20, 20]}
    assert mrscli.read(folder.path / "REGIONID=VIC1").regions == ["VIC1"]


def test_markers_and_empty_parts_are_passed_over_in_silence(folder):
    table = two_regions()
    table.to_parquet(folder.path, partition_cols=["REGIONID"], index=False)
    part = table.drop(columns="REGIONID")
    part.head(0).to_parquet(folder.path / "REGIONID=SA1" / "empty.parquet", index=False)
    schema = pa.Schema.from_pandas(part, preserve_index=False)
    parquet.write_metadata(schema, folder.path / "_metadata")
    parquet.write_metadata(schema, folder.path / "_common_metadata")
    folder.write("", "_SUCCESS")
    market = mrscli.read(folder.path)
    assert market.regions == ["SA1", "VIC1"]
    assert market.notes == []


def test_a_partition_can_be_chosen_and_can_hold_the_date(folder):
    for market, price in (("day%20ahead", 1), ("real%20time", 2)):
        for day in DAYS:
            rows = "".join(f"{hour},{price}\n" for hour in range(1, 25))
            folder.write("hour,price\n" + rows, f"market={market}/date={day}/part-0.csv")
    prices = folder.market(where={"market": "real time"}).prices
    assert dated(prices) == dict.fromkeys(DAYS, 2)


def with_long_text(folder, title):
    times = pd.date_range("2024-01-30", periods=2400, freq="h")
    text = pa.DictionaryArray.from_arrays(np.zeros(2400, np.int32), ["word " * 2000])
    table = pa.table({"time": times, "price": np.ones(2400), title: text})
    parquet.write_table(table, folder.path / "prices.parquet", store_schema=False)


def test_a_column_that_is_not_needed_is_not_unpacked(folder, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5 * limits.MEGABYTE)
    with_long_text(folder, "remark")
    assert set(folder.prices()) == {1}


def test_one_that_is_needed_is_held_to_the_limit(folder, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5 * limits.MEGABYTE)
    with_long_text(folder, "remark")
    refusal = folder.refusal(where="remark=x")
    assert "column 'remark' unpacks to more than the limit of 5 MB" in refusal


def test_our_own_intervals_come_back_though_their_index_is_stored_last(folder):
    intervals = mrscli.load_intervals(two_regions(), region="SA1")
    intervals.to_parquet(folder.path / "prices.parquet")
    assert mrscli.load_intervals(folder.path).equals(intervals)
