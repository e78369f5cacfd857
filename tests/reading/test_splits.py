"""However a series is split into files, sheets, partitions or blocks, it reads the same."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrscli
from tests.reading.writing import Folder, aemo, workbook

ZONE = "Europe/Berlin"
FORMATS = {"iso": "%Y-%m-%d %H:%M", "dmy": "%d/%m/%Y %H:%M", "mdy": "%m/%d/%Y %H:%M"}


@st.composite
def series(draw, zone=None):
    """Three days of intervals. One is a 13th or later, so the whole shows its date order."""
    days = ["2024-03-30", "2024-10-26"] if zone else ["2024-01-11", "2023-12-31", "2024-02-28"]
    first = pd.Timestamp(draw(st.sampled_from(days)), tz=zone)
    minutes = draw(st.sampled_from([15, 30, 60]))
    edges = pd.date_range(first, first + pd.DateOffset(days=3), freq=f"{minutes}min")
    random = np.random.default_rng(draw(st.integers(0, 99)))
    price = random.integers(-50, 300, len(edges) - 1).astype(float)
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price": price})


def pieces(draw, table):
    """Cut a table anywhere, down to single rows."""
    cuts = draw(st.sets(st.integers(1, len(table) - 1), min_size=1, max_size=6))
    # The hardest piece is one row, at midnight or at the very end.
    alone = draw(st.sampled_from([min(cuts), len(table) // 3 - 1, len(table) // 3, len(table) - 1]))
    cuts |= {cut for cut in (alone, alone + 1) if 0 < cut < len(table)}
    return [table.iloc[a:b] for a, b in pairwise([0, *sorted(cuts), len(table)])]


def check(write, truth, **options):
    with tempfile.TemporaryDirectory() as scratch:
        write(Folder(Path(scratch)))
        found = mrscli.load_intervals(scratch, **options)
    assert list(found.index) == list(truth["start"])
    assert list(found["end"]) == list(truth["end"])
    assert list(found["price"]) == list(truth["price"])


@given(
    st.data(),
    series(),
    st.sampled_from(["start", "end"]),
    st.sampled_from([*FORMATS, "pandas"]),
    st.booleans(),
)
def test_files(data, truth, marks, order, has_hours):
    times = truth[marks] if order == "pandas" else truth[marks].dt.strftime(FORMATS[order])
    table = pd.DataFrame({"time": times, "price": truth.price})
    if has_hours:
        table["hour"] = truth[marks].dt.hour
    parts = data.draw(st.permutations(pieces(data.draw, table)))

    def write(folder):
        for number, part in enumerate(parts):
            folder.write(part.to_csv(index=False), f"{number}.csv")

    check(write, truth)


@given(st.data(), series(ZONE), st.sampled_from(["start", "end"]))
def test_files_on_a_clock_that_changes(data, truth, marks):
    table = pd.DataFrame({"time": truth[marks].dt.strftime(FORMATS["iso"]), "price": truth.price})
    parts = pieces(data.draw, table)

    def write(folder):
        for number, part in enumerate(parts):
            folder.write(part.to_csv(index=False), f"{number}.csv")

    check(write, truth, timezone=ZONE)


@settings(max_examples=25)
@given(st.data(), series(), st.sampled_from(["start", "end"]), st.sampled_from(list(FORMATS)))
def test_sheets(data, truth, marks, order):
    table = pd.DataFrame({"time": truth[marks].dt.strftime(FORMATS[order]), "price": truth.price})
    parts = data.draw(st.permutations(pieces(data.draw, table)))
    sheets = {f"part {n}": [list(table), *part.to_numpy().tolist()] for n, part in enumerate(parts)}
    sheets |= {"About": [["Prices, a sheet at a time"]], "Spare": [list(table)]}
    check(lambda folder: folder.write(workbook(sheets), "book.xlsx"), truth)


@settings(max_examples=25)
@given(
    series(),
    st.sampled_from(["start", "end"]),
    st.permutations(["zone", "day", "hour"]),
    st.integers(1, 3),
)
def test_partitions(truth, marks, keys, depth):
    own = pd.DataFrame({"time": truth[marks], "price": truth.price, "zone": "NORTH"})
    table = pd.concat([own, own.assign(zone="SOUTH", price=own.price + 1)])
    table = table.assign(day=table.time.dt.day, hour=table.time.dt.hour // 12)

    def write(folder):
        table.to_parquet(folder.path, partition_cols=keys[:depth], index=False)

    check(write, truth, region="NORTH")


@given(st.data(), series(ZONE), st.booleans())
def test_blocks_of_equal_prices(data, truth, has_offsets):
    runs = data.draw(st.lists(st.integers(1, 9), min_size=len(truth), max_size=len(truth)))
    block = np.arange(len(truth)).repeat(runs)[: len(truth)]
    truth = truth.assign(price=truth.price.groupby(block).transform("first"))
    blocks = truth.groupby(block).agg({"start": "first", "end": "last", "price": "first"})
    if not has_offsets:
        blocks[["start", "end"]] = blocks[["start", "end"]].map(lambda time: time.tz_convert("UTC"))
    parts = pieces(data.draw, blocks)
    with tempfile.TemporaryDirectory() as scratch:
        for number, part in enumerate(parts):
            part.to_csv(Path(scratch, f"{number}.csv"), index=False)
        market = mrscli.read(scratch, timezone=ZONE)
    hour = truth.start.dt.hour
    for measure, rows in {"base": truth, "10:00-14:00": truth[hour.between(10, 13)]}.items():
        found = market.prepare(measure=measure, no_seasonal=True)["price"]
        expected = rows.groupby(rows.start.dt.date)["price"].mean()
        assert list(found) == pytest.approx(list(expected))


def test_half_hours_of_the_five_minute_era_split_by_calendar_month(folder):
    ends = pd.date_range("2024-01-30 00:30", "2024-03-03", freq="30min")
    table = pd.DataFrame({"SETTLEMENTDATE": ends, "REGIONID": "SA1", "RRP": np.arange(len(ends))})
    for month, part in table.groupby(ends.month):
        folder.write(part.to_csv(index=False), f"{month}.csv")
    found = mrscli.load_intervals(folder.path)
    assert list(found["end"].dt.tz_localize(None)) == list(ends)
    assert list(found["price"]) == list(table["RRP"])


def test_a_file_each_quarter_hour(folder):
    header = (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag\n"
    )
    for number in range(2 * 96):
        day, hour, quarter = 12 + number // 96, number % 96 // 4 + 1, number % 4 + 1
        rows = [
            f"01/{day}/2024,{hour},{quarter},{hub},HU,{number + extra},N\n"
            for hub, extra in (("HB_NORTH", 0), ("HB_WEST", 1000))
        ]
        folder.write(header + "".join(rows), f"cdr.{number}.csv")
    found = mrscli.load_intervals(folder.path, region="HB_NORTH")
    assert list(found.index) == list(pd.date_range("2024-01-12", periods=192, freq="15min"))
    assert list(found["price"]) == list(range(192))


def test_files_that_show_different_date_orders_leave_a_third_open(folder):
    folder.write("date,price\n13/01/2024,1\n", "a.csv")
    folder.write("date,price\n01/14/2024,2\n", "b.csv")
    folder.write("date,price\n01/02/2024,3\n", "c.csv")
    assert "--date-order" in folder.refusal()


def test_a_week_of_half_hours_after_five_minutes_is_no_week_of_holes(folder):
    folder.write(aemo("2024-01-01", days=1, minutes=5), "1.csv")
    folder.write(aemo("2024-01-02", days=8), "2.csv")
    assert folder.prices() == list(range(1, 10))
