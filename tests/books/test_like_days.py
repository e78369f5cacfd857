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


def stand_ins(prices, own=slice(365, 730)):
    """Return the day that stands in for each hour of each day, if only the `own` were read."""
    numbers = np.full((730, 24), np.nan)
    numbers[own] = np.arange(730.0)[own, None]
    filled = grid_of(prices).filled(numbers)
    assert np.array_equal(filled[own], numbers[own])
    return filled.astype(int)


def test_at_even_prices_it_is_the_nearest_day_a_year_on_in_the_same_part_of_the_week():
    chosen = stand_ins(np.full((730, 24), 60.0))[:365]
    is_friday_or_sunday = DAYS[:365].day_of_week.isin([4, 6])
    later = np.where(is_friday_or_sunday, 364, 365)
    assert (chosen == (np.arange(365) + later)[:, None]).all()


def test_half_a_year_stands_in_for_the_other_by_the_length_of_its_days():
    chosen = stand_ins(np.full((730, 24), 60.0), slice(365, 546))[:, 12]
    september, november = DAYS.get_indexer(["2022-09-21", "2022-11-21"])
    apart = DAYS[chosen[[september, november]]] - pd.to_datetime(["2023-03-22", "2023-01-20"])
    assert np.abs(apart.days).max() <= 2


def test_each_spike_or_dip_takes_a_day_that_had_it_then_though_the_level_has_moved():
    prices = calm()
    prices[[101, 487], 9:15] = -30
    prices[[101, 451], 17:20] = 900
    prices[365:] *= 3
    assert stand_ins(prices)[101, [12, 18]].tolist() == [487, 451]


def test_a_like_price_does_not_outweigh_the_season_or_the_weekend():
    prices = calm()
    prices[[20, 20 + 364 + 147], 9:15] = -30
    prices[[200, 200 + 364 + 4], 9:15] = -30
    assert (IS_WEEKEND[200], IS_WEEKEND[568]) == (False, True)
    chosen = stand_ins(prices)
    assert set(DAYS[chosen[20]].month) <= {10, 11, 12, 1, 2, 3}
    assert (IS_WEEKEND[chosen] == IS_WEEKEND[:, None]).all()


def test_a_farm_that_stops_in_spikes_stops_in_those_of_other_years():
    rng = np.random.default_rng(0)
    is_still = rng.random((730, 24)) < 0.1
    mw = np.where(is_still, 0.0, 10.0)
    mw[:365] = np.nan
    filled = grid_of(calm() + 900 * is_still).filled(mw)[:365]
    assert filled[is_still[:365]].mean() < 1.5 < 9.9 < filled[~is_still[:365]].mean()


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


def test_less_than_four_weeks_is_refused(windy):
    market, farm = windy
    assert len(market.risk(book({"generation": farm[-28 * 24 :]}), "2024-01", paths=2)) == 2
    with pytest.raises(mrscli.DataError, match=r"27 whole days .* need 28; give a year"):
        market.risk(book({"generation": farm[-27 * 24 :]}), "2024-01", paths=2)
    with pytest.raises(mrscli.DataError, match="0 whole days"):
        market.risk(book({"generation": farm.shift(-900, freq="D")}), "2024-01", paths=2)


@pytest.mark.parametrize(
    ("first", "last", "seen", "unseen"),
    [
        ("2023-01", "2023-06", ["2024"], []),
        ("2023-07", "2023-12", ["2024"], []),
        ("2023-01", "2023-04", ["2024Q1", "2024-05", "2024-08", "2024Q4"], ["2024Q3", "2024-07"]),
        ("2023-06", "2023-07", ["2024-05", "2024-08"], ["2024-04", "2024-09", "2024-12"]),
    ],
)
def test_a_period_needs_readings_from_days_of_its_length(windy, said, first, last, seen, unseen):
    market, farm = windy
    held = book({"generation": farm[first:last]})
    assert market.risk(held, seen, paths=2)["period"].unique().tolist() == seen
    assert "a:" not in said.doubts
    for period in unseen:
        with pytest.raises(mrscli.DataError, match=f"a: the profile .* a season like {period}"):
            market.risk(held, [seen[0], period], paths=2)


def test_only_the_days_in_force_need_a_like_season(windy):
    market, farm = windy
    held = book({"generation": farm["2023-01":"2023-04"], "period": "2024-08..2024-12"})
    assert len(market.risk(held, "2024Q3", paths=2)) == 2


def test_six_days_do_not_show_a_season_and_seven_do(windy):
    market, farm = windy

    def june(days):
        readings = pd.concat(
            [farm["2023-01":"2023-02"], farm["2023-06-10" : f"2023-06-{9 + days}"]]
        )
        return market.risk(book({"generation": readings}), "2024-06", paths=2)

    assert len(june(7)) == 2
    with pytest.raises(mrscli.DataError, match="a season like 2024-06"):
        june(6)


def test_where_an_hours_price_says_nothing_the_rest_of_the_day_chooses():
    prices = np.full((730, 24), 60.0)
    prices[[101, 487], :20] = -30
    assert stand_ins(prices)[101, 22] == 487


def test_a_price_is_dear_or_cheap_beside_the_weeks_around_it():
    prices = calm()
    is_still = np.arange(730) % 3 == 0
    prices[is_still] += 30
    prices[365:] += 200
    chosen = stand_ins(prices)[:330]
    assert np.mean(is_still[chosen] == is_still[:330, None]) > 0.95
