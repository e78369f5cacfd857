"""Where a profile does not reach, a day like it in season, part of the week and price stands in."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.books.outcomes import DayGrid
from mrscli.market.profiles.profile import Profile
from mrscli.options.reading import ReadOptions
from tests.books.making import book
from tests.outlooks.making import calm, hours
from tests.reading.writing import read_history

DAYS = pd.date_range("2022", "2023-12-31")
IS_WEEKEND = DAYS.day_of_week >= 5


def grid_of(prices):
    return DayGrid(read_history(hours(prices), ReadOptions()), 3600)


def stand_ins(prices):
    """Return the day of the second year that stands in for each of the first."""
    numbers = np.arange(730.0).repeat(24).reshape(-1, 24)
    numbers[:365] = np.nan
    filled = grid_of(prices).filled(numbers)
    assert np.array_equal(filled[365:], numbers[365:])
    assert not np.ptp(filled, axis=1).any()
    return filled[:365, 0].astype(int)


def test_at_even_prices_it_is_the_nearest_day_a_year_on_in_the_same_part_of_the_week():
    chosen = stand_ins(np.full((730, 24), 60.0))
    is_friday_or_sunday = DAYS[:365].day_of_week.isin([4, 6])
    assert (chosen - np.arange(365)).tolist() == np.where(is_friday_or_sunday, 364, 365).tolist()


def test_a_day_with_a_dip_or_a_spike_takes_one_that_had_it_though_the_level_has_moved():
    prices = calm()
    prices[[101, 487], 9:15] = -30
    prices[[103, 451], 17:20] = 900
    prices[365:] *= 3
    prices[200 + 364] = prices[200]
    chosen = stand_ins(prices)
    assert chosen[[101, 103]].tolist() == [487, 451]
    assert chosen[200] != 200 + 364


def test_a_like_price_does_not_outweigh_the_season_or_the_weekend():
    prices = calm()
    prices[[101, 101 + 364 + 182], 9:15] = -30
    prices[[200, 200 + 364 + 4], 9:15] = -30
    assert (IS_WEEKEND[200], IS_WEEKEND[568]) == (False, True)
    chosen = stand_ins(prices)
    assert abs(chosen[101] - 101 - 365) < 30
    assert IS_WEEKEND[chosen].tolist() == IS_WEEKEND[:365].tolist()


def test_a_short_gap_is_bridged_and_a_long_one_is_filled_from_a_like_day():
    readings = np.tile(np.arange(24.0) ** 2, (730, 1))
    readings[[400, 500]] += 1000
    readings[400, 5] = readings[500, 5:20] = np.nan
    filled = grid_of(calm()).filled(readings)
    assert filled[400, 4:7].tolist() == [1016, 1026, 1036]
    assert filled[500, 4:7].tolist() == [1016, 25, 36]


def test_an_interval_needs_nearly_all_its_readings():
    start = DAYS[0].tz_localize("Etc/GMT-10").timestamp() + 3600 * np.arange(3)
    profile = Profile.of(start, start + np.array([3600, 3300, 1800]), np.array([1.0, 2.0, 3.0]))
    assert grid_of(calm()).readings(profile)[0, :3] == pytest.approx([1, 2, np.nan], nan_ok=True)


@pytest.fixture(scope="module")
def windy():
    """A market whose price is low on windy days, and a farm that then runs."""
    wind = np.random.default_rng(1).random(730)
    rows = hours(calm() * (1.8 - 1.6 * wind[:, None]))
    return mrscli.read(rows), pd.Series(wind.repeat(24), rows.index.rename("start"), name="MW")


def test_a_year_of_readings_keeps_the_link_with_prices(windy, said):
    market, farm = windy
    held = book({"generation": farm}, {"generation": farm["2023":]}, {"swap": 1})
    whole, one_year, flat, _ = market.risk(held, "2024", paths=20)["price"]
    assert whole / flat == pytest.approx(0.73, abs=0.03)
    assert one_year / flat == pytest.approx(whole / flat, abs=0.03)
    assert "a:" not in said.doubts
    assert "b:" not in said.doubts


def test_less_than_a_year_gets_a_warning_and_less_than_four_weeks_is_refused(windy, said):
    market, farm = windy
    market.risk(book({"generation": farm["2023-03-19":]}), "2024-06", paths=2)
    assert "288 whole days beside the prices of A" in said.doubts
    assert "few or none in January, February, March;" in said.doubts
    assert len(market.risk(book({"generation": farm[-28 * 24 :]}), "2024-01", paths=2)) == 2
    with pytest.raises(mrscli.DataError, match=r"27 whole days .* need 28; give a year"):
        market.risk(book({"generation": farm[-27 * 24 :]}), "2024-01", paths=2)
    with pytest.raises(mrscli.DataError, match="0 whole days"):
        market.risk(book({"generation": farm.shift(-900, freq="D")}), "2024-01", paths=2)
