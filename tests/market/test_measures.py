"""Each measure against a sum over the minutes of the day, which shares no code with it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mrscli
from tests.reading.writing import AEMO_HEADER, aemo, aemo_rows, ends

HOLIDAY = "2024-04-01"


def between(first, last):
    return lambda rows: rows["price"].between_time(first, last, inclusive="left").mean()


def peak(rows):
    is_working = (rows.index.day_of_week < 5) & (rows.index.strftime("%Y-%m-%d") != HOLIDAY)
    return between("07:00", "22:00")(rows[is_working])


def spread(rows):
    days = rows["price"].groupby(rows.index.date)
    return days.apply(lambda day: day.nlargest(120).mean() - day.nsmallest(120).mean()).mean()


BY_THE_MINUTE = {
    "base": lambda rows: rows["price"].mean(),
    "peak": peak,
    "morning": between("06:00", "09:00"),
    "evening": between("16:00", "21:00"),
    "01:00-04:00": between("01:00", "04:00"),
    "22:00-06:00": between("22:00", "06:00"),
    "weighted": lambda rows: np.average(rows["price"], weights=rows["demand"]),
    "cap:120.5": lambda rows: (rows["price"] - 120.5).clip(lower=0).mean(),
    "spread:2": spread,
    "max": lambda rows: rows["price"].max(),
    "negative": lambda rows: (rows["price"] < 0).mean(),
}


@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**16),
    first_day=st.sampled_from(["2024-03-29", "2024-10-25"]),
    lengths=st.sampled_from([(60, 15), (30, 5), (15, 15), (60, 60)]),
)
def test_days_and_periods_through_changes_of_clock_and_of_length(seed, first_day, lengths):
    last = pd.Timestamp(first_day) + pd.Timedelta(days=5)
    minutes = pd.date_range(first_day, last, freq="min", tz="Europe/Berlin", inclusive="left")
    length = np.where(np.arange(len(minutes)) < 36 * 60, *lengths)
    starts = minutes[minutes.minute % length == 0]
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"price": rng.normal(80, 90, len(starts)), "demand": rng.uniform(1, 9, len(starts))}, starts
    )
    rows = table.reindex(minutes, method="ffill")
    figures = mrscli.read(table).settle(by="year", measure=list(BY_THE_MINUTE), holidays=[HOLIDAY])
    assert_allclose(figures["value"], [figure(rows) for figure in BY_THE_MINUTE.values()])
    for name, figure in BY_THE_MINUTE.items():
        expected = [figure(day) for _, day in rows.groupby(rows.index.date)]
        assert_allclose(
            mrscli.load_prices(table, measure=name, holidays=[HOLIDAY]), expected, err_msg=name
        )


def test_a_windows_own_coverage_decides_whether_its_day_is_missing(folder):
    stamps = ends("2020-01-01", 4)
    lacks_its_morning = (stamps.day == 2) & (stamps.hour > 0) & (stamps.hour < 12)
    lacks_an_evening_hour = (stamps.day == 3) & (stamps.hour == 18)
    path = folder.write(
        AEMO_HEADER + aemo_rows(stamps[~lacks_its_morning & ~lacks_an_evening_hour])
    )
    assert_allclose(mrscli.load_prices(path), [1, np.nan, 3, 4])
    assert_allclose(mrscli.load_prices(path, measure="evening"), [1, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("region", "holidays"), [("SA1", [9]), ("WA", None), ("QLD1", []), ("TAS1", [9])]
)
def test_peak_keeps_the_calendar_of_the_regions_state(folder, region, holidays):
    path = folder.write(aemo("2020-03-06", 5, region=region))
    if holidays is None:
        with pytest.raises(mrscli.DataError, match=r"no calendar .* for WA.*holidays="):
            mrscli.load_prices(path, measure="peak")
    else:
        assert set(mrscli.load_prices(path, measure="peak").dropna()) == {6, 9, 10} - set(holidays)


@pytest.mark.parametrize(
    ("text", "working"),
    [
        ("2020-03-10\n", [6, 9]),
        ("", [6, 9, 10]),
        ("date,name\n10/03/2020,Show day\n25/12/2020,Christmas\n", [6, 9]),
        ("date,state\n2020-03-10,SA\n2020-03-09,VIC\n2020-03-06,\n", [9]),
    ],
)
def test_a_file_of_holidays_replaces_the_calendar(folder, text, working):
    prices = mrscli.load_prices(
        folder.write(aemo("2020-03-06", 5)), measure="peak", holidays=folder.write(text, "days.txt")
    )
    assert prices.dropna().tolist() == working


@pytest.mark.parametrize(
    ("text", "measure", "message"),
    [
        ("date,price\n2020-01-01,1\n", "evening", "line 2 is a whole day's price"),
        ("date,price\n2020-01-01,1\n", "max", "needs the intervals"),
        ("price\n1\n", "max", "has no dates"),
        (aemo().replace("TOTALDEMAND", "X"), "weighted", "has no demand"),
        (aemo(), "10:15-14:00", "line 22: 10:15-14:00 cuts the interval 2020-01-01 10:00 to 10:30"),
        (aemo(), "spread:0.75", "intervals of 30 minutes"),
        (aemo(), "evning", "did you mean 'evening'"),
        (aemo(), "cap", "needs a number"),
        (aemo(), "cap:nan", "needs a number"),
        (aemo(), "spread:13", "up to 12"),
        (aemo(), "10:00-10:00", "no part of a day"),
        (aemo(), "10:00-25:00", "no part of a day"),
    ],
    ids=lambda value: value[:12],
)
def test_a_measure_that_the_prices_cannot_give(folder, text, measure, message):
    with pytest.raises(mrscli.MrsError, match=message):
        mrscli.load_prices(folder.write(text), measure=measure)
