"""Rows that give their own end, or that stand for more than one interval."""

import pandas as pd
import pytest

import mrscli
from tests.reading.writing import notes

BLOCKS = [(0, 6, 10), (6, 7, 100), (7, 18, 40), (18, 24, 70)]
MEAN = sum((end - start) * price for start, end, price in BLOCKS) / 24


def at(hour, day=13):
    return pd.Timestamp(2025, 1, day) + pd.Timedelta(hours=hour)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start,end", lambda a, b: f"{a},{b}"),
        ("end,start", lambda a, b: f"{b},{a}"),
        ("valid_from,valid_to", lambda a, b: f"{a:%FT%T}+01:00,{b:%FT%T}+01:00"),
        ("Interval Start,Interval End", lambda a, b: f"{a:%d/%m/%Y %H:%M},{b:%d/%m/%Y %H:%M}"),
        ("start,end", lambda a, b: f"{a},{b - pd.Timedelta(seconds=1)}"),
        ("start_timestamp,end_timestamp", lambda a, b: f"{a.value // 10**6},{b.value // 10**6}"),
        ("date,from,to", lambda a, b: f"{a:%F},{a:%H:%M},{b:%H:%M}"),
        ("period", lambda a, b: f"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"),
        ("date,time", lambda a, b: f"{a:%F},{a:%H:%M} - {b:%H:%M}"),
    ],
)
def test_a_block_counts_for_as_long_as_it_lasts(folder, header, cells):
    rows = [
        f"{cells(at(a, day), at(b, day))},{price}" for day in (13, 14) for a, b, price in BLOCKS
    ]
    path = folder.write("\n".join([f"{header},price", *rows]))
    assert list(mrscli.load_prices(path)) == pytest.approx([MEAN] * 2)
    assert list(mrscli.load_prices(path, measure="05:00-08:00")) == pytest.approx([50] * 2)


def test_time_between_blocks_is_missing(folder):
    rows = [
        f"{at(a, day)},{at(b, day)},{price}\n" for day in (13, 14, 15) for a, b, price in BLOCKS
    ]
    del rows[6]
    assert folder.prices("start,end,price\n" + "".join(rows)) == [MEAN, None, MEAN]


def test_a_block_over_midnight_counts_in_both_days(folder):
    rows = [(0, 1, 10), (1, 30, 10), (30, 48, 50)]
    text = "start,end,price\n" + "".join(f"{at(a)},{at(b)},{price}\n" for a, b, price in rows)
    assert folder.prices(text) == [10, 40]


def test_an_end_centuries_later_is_refused(folder):
    rows = [f"{at(hour)},{at(hour + 1)},1\n" for hour in range(23)]
    text = "start,end,price\n" + "".join(rows) + f"{at(23)},2205-01-14 00:00:00,1\n"
    assert "line 25: the row ends too long after it starts" in folder.refusal(text)


@pytest.mark.parametrize("has_ends", [False, True])
@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "Australia/Brisbane", "America/Chicago"]
)
@pytest.mark.parametrize("is_told", [False, True])
def test_local_days_that_are_written_in_utc_keep_their_dates(folder, zone, has_ends, is_told):
    days = pd.date_range("2024-10-25", periods=13, tz=zone)
    table = pd.DataFrame({"start": days[:-1].tz_convert("UTC"), "price": days[:-1].day})
    if has_ends:
        table["end"] = days[1:].tz_convert("UTC")
    prices = folder.market(table.to_csv(index=False), timezone=zone if is_told else None).prices
    assert list(prices.index) == list(days[:-1].tz_localize(None))
    assert list(prices) == list(prices.index.day)


def test_a_day_that_was_moved_is_noted(folder):
    market = folder.market("start,price\n2018-07-30 22:00Z,1\n2018-07-31 22:00Z,2\n")
    assert "starts late, as at 22:00, to be of the next date" in notes(market)[0]


@pytest.mark.parametrize("time", ["12:00", "23:59"])
def test_a_daily_label_late_in_the_day_stays_on_its_date(folder, time):
    prices = folder.market(f"time,price\n2018-07-30 {time},1\n2018-07-31 {time},2\n").prices
    assert list(prices.index.day) == [30, 31]


def test_a_first_stamp_off_the_grid(folder):
    for day in (22, 23):
        ends = pd.date_range(f"2022-08-{day} 00:05", periods=288, freq="5min")
        rows = [f"{end:%m/%d/%Y %H:%M:%S},WEST,50\n" for end in ends]
        extra = ["08/23/2022 00:02:30,WEST,626\n"] * (day == 23)
        folder.write("Time Stamp,Name,LBMP ($/MWHr)\n" + "".join(extra + rows), f"{day}.csv")
    assert folder.prices() == pytest.approx([50, 50 + 576 * 2.5 / 1440])


@pytest.mark.parametrize(
    ("first", "every", "priced"), [("00:05", 6, 5), ("00:00", 6, 0), ("00:00", 12, 0)]
)
def test_a_price_on_every_nth_row_holds_beside_the_finer_demand(folder, first, every, priced):
    table = pd.DataFrame({"time": pd.date_range(f"2008-06-01 {first}", periods=576, freq="5min")})
    table["demand"] = 1000 + table.index
    price = pd.Series(table.index // every)
    table["price"] = price.where(table.index % every == priced)
    path = folder.write(table.to_csv(index=False))
    day = table.index // 288
    assert list(mrscli.load_prices(path)) == pytest.approx(list(price.groupby(day).mean()))
    weighted = (price * table.demand).groupby(day).sum() / table.demand.groupby(day).sum()
    assert list(mrscli.load_prices(path, measure="weighted")) == pytest.approx(list(weighted))
