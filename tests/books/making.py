"""Small markets and books whose cash can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.conftest import SAMPLE

SAMPLE_BOOK = SAMPLE.with_name("book") / "book.yaml"
MARKET_TIME = "Etc/GMT-10"


def half_hours(first="2023-02-01", days=28, zone=MARKET_TIME, seed=0):
    """Return prices by their starts. No two are alike, so a reading in the wrong place shows."""
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    starts = pd.date_range(first, end, freq="30min", tz=zone, inclusive="left", name="start")
    rng = np.random.default_rng(seed)
    return pd.Series(rng.uniform(-50, 400, len(starts)).round(2), starts, name="price")


def market_of(prices, **columns):
    return mrscli.read(prices.to_frame().assign(**{"region": "SA1"} | columns))


def readings_like(prices, seed=1):
    rng = np.random.default_rng(seed)
    return pd.Series(rng.uniform(1, 9, len(prices)).round(2), prices.index, name="MW")


def book(*positions):
    """Positions with no name are called a, b and so on."""
    named = [{"name": "abcdefghijklmnop"[n]} | each for n, each in enumerate(positions)]
    return {"positions": named}


def valued(market, **position):
    """Return the first month's row of one position."""
    return market.value(book(position), by="month").iloc[0]


def by_hand(mw, prices):
    """Return the MWh and the weighted price of half-hourly readings."""
    return [mw.sum() / 2, (mw * prices).sum() / mw.sum()]


def written(readings, time="start", title="MW", name="p.csv", **columns):
    """Write readings on their own wall clock, with no offsets."""
    times = readings.index.strftime("%Y-%m-%d %H:%M")
    pd.DataFrame({time: times, title: readings.to_numpy()} | columns).to_csv(name, index=False)
    return name


def figures(market, **position):
    row = valued(market, **position)
    assert row["complete"]
    return pytest.approx([row["mwh"], row["price"]])


def refusal(market, **position):
    with pytest.raises(mrscli.DataError) as caught:
        valued(market, **position)
    assert str(caught.value).startswith("the book")
    return str(caught.value)


def nem12(*records):
    return "\n".join(["100,NEM12,202303010000,FROM,TO", *records, "900", ""])


def channel(suffix="E1", meter="NMI0000001", unit="kWh", minutes=30, fitted=None):
    return f"200,{meter},{fitted or suffix},1,{suffix},N1,SERIAL,{unit},{minutes},"


def meter_day(day, readings, count=48, quality="A", updated="20230301000000"):
    cells = ",".join(map(str, np.broadcast_to(readings, count)))
    return f"300,202302{day:02},{cells},{quality},,,{updated},"


def five_minute_files(real_data, first_month):
    """Name South Australia's files up to October 2025, whatever else their folder holds."""
    folder = real_data / "five-minute" / "sa1-2023-2025"
    months = pd.period_range(first_month, "2025-10", freq="M").strftime("%Y%m")
    return [folder / f"PRICE_AND_DEMAND_{month}_SA1.csv" for month in months]
