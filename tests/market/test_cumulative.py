"""The cumulative price, against pandas' rolling sums and the breaches that are on record."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.market.measures import find_measure
from mrscli.market.price_limits import PriceLimits
from mrscli.publishers.aemo_rules import cumulative_thresholds, market_price_caps
from tests.conftest import SAMPLE
from tests.workflow.conftest import words


def region(start, days, minutes=30, name="SA1"):
    times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz="+10:00")
    prices = np.random.default_rng(0).lognormal(4, 1.5, len(times)) - 50
    return pd.DataFrame({"price": prices, "region": name}, times)


def cumulative(table):
    return mrscli.load_prices(table, measure="cumulative")


@pytest.mark.parametrize(
    ("start", "minutes", "before_july", "from_july"),
    [("2019-06-15", 30, 216_900, 221_100), ("2024-06-15", 5, 1_490_200, 1_573_700)],
)
def test_each_day_has_its_highest_sum_over_its_own_threshold(
    start, minutes, before_july, from_july
):
    table = region(start, 30, minutes)
    sums = table["price"].rolling(7 * 1440 // minutes).sum().resample("D").max()[7:]
    found = cumulative(table)
    assert found.index[0] == pd.Timestamp(start) + pd.Timedelta("7D")
    assert_allclose(found, sums / np.where(sums.index.month == 6, before_july, from_july))


def test_the_change_to_five_minutes_leaves_a_steady_price_its_share():
    table = pd.concat([region("2021-09-20", 11), region("2021-10-01", 10, 5)]).assign(price=100.0)
    assert_allclose(cumulative(table), 100 * 336 / 226_500, rtol=1e-4)


def test_every_threshold_is_about_its_hours_at_the_cap():
    days = pd.date_range("2010-08-01", "2026-08-01", freq="12MS")
    hours = cumulative_thresholds(days) / market_price_caps(days)
    assert_allclose(hours, [7.5] * 16 + [8], rtol=0.004)
    assert np.isnan(cumulative_thresholds(pd.DatetimeIndex(["2002-03-31"]))[0])


def test_a_gap_blanks_the_week_after_it_but_one_absent_row_does_not():
    table = region("2019-01-01", 30)
    assert cumulative(table.drop(table.index[500])).notna().all()
    found = cumulative(table[table.index.day != 12])
    assert found.index[found.isna()].day.tolist() == list(range(12, 20))


@pytest.mark.parametrize(("absent", "share"), [(3, 100 * 333 / 216_900), (4, np.nan)])
def test_a_week_may_lack_one_half_hour_in_a_hundred(absent, share):
    table = region("2019-01-01", 14).assign(price=100.0)
    status = mrscli.read(table.drop(table.index[500 : 500 + absent])).status()
    assert_allclose(status[["cumulative_now", "cumulative_share"]], [[share, share]])


def test_what_has_no_cumulative_price():
    with pytest.raises(mrscli.DataError, match="WEST is not a region of the NEM"):
        cumulative(region("2019-01-01", 30, name="WEST"))
    with pytest.raises(mrscli.DataError, match="follows seven whole days"):
        cumulative(region("2019-01-01", 7))
    with pytest.warns(mrscli.MrsWarning, match="known to June 2027"):
        cumulative(region("2027-06-20", 12))


def test_an_outlook_continues_the_real_week_and_settles_as_its_scenarios_do():
    market = mrscli.read(SAMPLE, end="2019-12-28")
    paths = market.outlook_paths("2020-01", measure=["base", "cumulative"], paths=20)
    past = mrscli.load_intervals(SAMPLE, end="2019-12-28")["price"]
    expected = []
    for _, path in pd.concat(paths.scenarios()).groupby("path"):
        prices = pd.concat([past, path.set_index("time")["price"]])
        expected.append(prices.rolling(336).sum()["2020-01":].max() / 221_100)
    assert_allclose(paths.totals().query("measure == 'cumulative'")["value"], expected)


def test_a_fit_of_it_is_saved_as_such_and_has_limits_of_its_own(tmp_path):
    analysis = mrscli.read(region("2024-01-01", 120)).fit("m1-ln", measure="cumulative", starts=1)
    analysis.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["measure"] == "cumulative"
    limits = PriceLimits(find_measure("cumulative"), "SA1")
    floor, cap = limits.on(pd.date_range("2024-05-01", periods=1), np.array([0.1, 0.4]))
    assert (floor[0], cap[0]) == (-2, 2)


def test_the_report_gives_it_no_unit_of_price():
    text = words(mrscli.read(region("2024-01-01", 120)).report("m1-ln", measure="cumulative"))
    assert re.search(r"Forecast of cumulative for \w+ \d+ \w+: median \d+\.\d%, 90% band", text)


@pytest.mark.parametrize(
    ("name", "first_breaches"),
    [("NSW1", ["2024-05-08"]), ("QLD1", ["2022-06-12"]), ("VIC1", ["2019-01-25"]), ("TAS1", [])],
)
def test_the_real_breaches(real_data, name, first_breaches):
    is_over = cumulative(real_data / "nem-2018-2025" / f"{name}.tar.xz") > 1
    began = is_over.index[is_over & ~is_over.shift(fill_value=False)]
    assert began.strftime("%Y-%m-%d").tolist() == first_breaches
