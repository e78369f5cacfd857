"""Zeros that stand in for data are gaps, and gaps are counted."""

import pandas as pd
import pytest

import mrscli
from tests.reading.writing import aemo, read_market

JANUARY = aemo(days=31)


def zeroed(first, rows, demand="0"):
    lines = JANUARY.splitlines(keepends=True)
    for n in range(first + 1, first + 1 + rows):
        lines[n] = ",".join([*lines[n].split(",")[:2], demand, "0", "TRADE\n"])
    return "".join(lines)


def settled(*paths):
    (row,) = mrscli.read(list(paths)).settle("month", measure="base").itertuples()
    return row.value, row.days, row.complete


def test_days_of_filler_are_gaps(folder):
    path = folder.write(zeroed(48 * 10, 48 * 10))
    assert settled(path) == (pytest.approx((496 - 155) / 21), 21, False)
    summary = read_market(path).summary()
    assert "10 missing, 480 rows dropped (480 with zero for both price and demand)" in summary


def test_a_bad_cell_of_demand_does_not_hide_filler(folder):
    path = folder.write(zeroed(48 * 10, 48 * 10, "0.00").replace("1500.5", "#VALUE!", 1))
    assert settled(path)[1:] == (21, False)


def test_real_prices_in_another_file_take_the_place_of_filler(folder):
    files = folder.write(zeroed(500, 300), "a.csv"), folder.write(JANUARY, "b.csv")
    assert settled(*files) == (16, 31, True)


@pytest.mark.parametrize(
    ("rows", "demand", "is_complete"), [(2, "0", False), (1, "0", True), (480, "1500.5", True)]
)
def test_a_price_of_zero_is_filler_only_in_a_run_with_no_demand(folder, rows, demand, is_complete):
    assert settled(folder.write(zeroed(47, rows, demand)))[2] == is_complete


def test_a_demand_that_is_often_zero_makes_no_filler():
    hours = pd.date_range("2024", periods=48, freq="h", name="time")
    table = pd.DataFrame(
        {"price": 24.0 * (hours.hour > 3), "demand": 1.0 * (hours.hour > 6)}, hours
    )
    assert list(mrscli.load_prices(table)) == [20, 20]


def test_nothing_but_filler_is_refused(folder):
    with pytest.raises(mrscli.DataError, match="line 2; those are filler"):
        mrscli.read(folder.write(zeroed(0, 48 * 31)))


@pytest.mark.parametrize(
    ("absent", "words"),
    [
        (range(100, 104), "31 days, 2 hours missing,"),
        (range(97, 148), "31 days, 1 missing and 1 hour 30 minutes of others,"),
        (range(1487, 1489), "30 days, 0 missing, 0 rows dropped; then an unfinished day"),
    ],
)
def test_a_gap_within_a_day_is_counted(folder, absent, words):
    lines = [line for n, line in enumerate(JANUARY.splitlines(keepends=True)) if n not in absent]
    assert words in read_market(folder.write("".join(lines))).summary()
