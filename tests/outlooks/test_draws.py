"""Which real days paths copy, and how far they change them."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.outlooks.making import by_day, calm, copied_days, days, hours, noise, numbered


def draw(prices, period="2024-03", paths=150, **options):
    return mrscli.read(numbered(prices)).outlook_paths(period=period, paths=paths, **options)


def test_recent_days_of_the_same_season_are_copied_most():
    copied = copied_days(draw(calm()))[:, -14:]
    dates = pd.date_range(end="2023-12-31", periods=730)[copied.ravel()]
    assert dates.month.isin([2, 3, 4, 5]).mean() > 0.75
    assert (dates.year == 2023).mean() == pytest.approx(1 / (1 + 0.5 ** (365 / 270)), abs=0.1)


def test_regions_copy_the_same_days_whatever_their_prices_were():
    prices = calm(1095)
    prices[730:910] *= 6
    prices[[*range(20, 1095, 45), -1], 17:20] += 1940
    assert np.array_equal(copied_days(draw(prices)), copied_days(draw(calm(1095, 1))))


def test_a_season_that_was_calm_by_chance_has_its_few_spikes_raised():
    def height(in_other_seasons):
        prices = calm()
        prices[[66, 80, 94], 18] = 1000
        prices[555:660:2, 10:20] = in_other_seasons
        drawn = draw(prices, paths=500)
        return np.median(by_day(drawn)[..., 18][np.isin(copied_days(drawn), [66, 80, 94])])

    assert height(6000) > 2 * height(330)


def test_a_cap_quote_changes_heights_and_only_a_far_one_changes_the_days():
    prices = calm()
    prices[20::45, 17:20] += 1940
    unquoted = draw(prices, paths=500)

    def spikes(factor):
        drawn = draw(prices, paths=500, quote={"cap:300": factor * unquoted.table()["mean"][1]})
        is_spike = copied_days(drawn)[:, -31:] % 45 == 20
        return np.array([is_spike.mean(), np.median(by_day(drawn)[:, -31:, 18][is_spike])])

    often, high = spikes(1.5) / spikes(0.5)
    assert (often, high > 1.3) == (1, True)
    assert spikes(0.02)[0] < 0.2 * spikes(1)[0]


def test_spikes_vary_in_height_up_to_half_again_the_highest_seen():
    prices = calm()
    prices[::3, 18] += 1940
    drawn = draw(prices)
    heights = by_day(drawn)[..., 18][copied_days(drawn) % 3 == 0]
    low, high = np.quantile(heights, [0.1, 0.9])
    assert low < 1000 < 2500 < high < heights.max() < 3300


def test_the_level_may_rise_farther_than_it_may_fall():
    prices = days(50 * np.exp(0.02 * noise(1000, 2).cumsum()))
    found = mrscli.read(prices).outlook(period="2021-03", measure="base").iloc[0]
    assert np.log(found["q95"] / found["q50"]) > 1.05 * np.log(found["q50"] / found["q05"])


def test_the_dip_stops_deepening_and_lifts_the_rest_of_the_day():
    prices = calm(1095)
    prices[:, 9:15] -= np.linspace(0, 30, 1095)[:, None]
    options = {"period": ["2025-06", "2027-06"], "measure": ["10:00-14:00", "18:00-24:00"]}
    with pytest.warns(mrscli.MrsWarning, match="scored"):
        midday, night, far_midday, _ = mrscli.read(hours(prices)).outlook(paths=250, **options)[
            "q50"
        ]
    assert far_midday == pytest.approx(midday, abs=5)
    assert night > 62
    evening, dawn = mrscli.read(hours(prices)).outlook("2024Q2", measure=["evening", "morning"])[
        "q50"
    ]
    assert evening > 63 > dawn


def test_prices_paid_today_stand_and_lift_the_days_after_only_a_little():
    price = 16_000
    prices = calm(731)
    prices[-1] = price
    today = hours(prices, "2024-01-01", "A")[:-12]
    paths = by_day(mrscli.read(today).outlook_paths(period="2024-01", paths=20))
    eve = by_day(mrscli.read(today[:-12]).outlook_paths(period="2024-01", paths=20))
    assert (paths[:, 0, :12] == price).all()
    assert 1 < paths[:, 1:].mean() / eve[:, 1:].mean() < 1.5


def test_a_price_that_was_paid_is_never_administered():
    prices = calm(731)
    prices[-1] = 16_000
    drawn = mrscli.read(hours(prices, "2024-01-01", "NSW1")[:-12]).outlook_paths(paths=1)
    assert (by_day(drawn)[0, 0, :12] == 16_000).all()


def test_a_month_is_not_sure_to_stay_administered(real_data):
    source = real_data / "nem-2018-2025" / "QLD1.tar.xz"
    cap = mrscli.read(source, end="2022-06-12").outlook(period="2022-06", paths=200).iloc[1]
    assert cap["q95"] > 1.5 * cap["q05"]


def test_spikes_of_random_height_pay_about_what_the_real_ones_did():
    prices = calm()
    prices[::3, 18] += 2940
    prices[200, 18] = 9000
    real = (prices - 300).clip(min=0).mean()
    assert draw(prices, paths=1000).table()["mean"][1] == pytest.approx(real, rel=0.25)
