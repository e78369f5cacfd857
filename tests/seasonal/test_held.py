"""The level that forecasts hold follows prices, and not their spikes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.seasonal.wavelet import hold_seasonal
from tests.seasonal.test_parts import daily


def near_fifty():
    return daily(np.random.default_rng(1).normal(50, 5, 400))


def hold(parts, horizon):
    return hold_seasonal({name: column.to_numpy() for name, column in parts.items()}, horizon)


def median_on_day_14(prices):
    return mrscli.read(prices).fit("m2-ln").forecast(14)["q50"].iloc[-1]


@pytest.mark.parametrize("late", [{-1: 4000}, {-1: 4000, -2: 9000}, {-3: 700}, {-1: -900}])
def test_one_or_two_late_spikes_move_a_forecast_by_a_few_per_cent_at_most(late):
    spiked = near_fifty()
    spiked.iloc[list(late)] = list(late.values())
    assert median_on_day_14(spiked) == pytest.approx(median_on_day_14(near_fifty()), rel=0.08)


@pytest.mark.parametrize("late", [[4000], [9000, 4000], [-900]])
def test_the_level_itself_hardly_moves(late):
    def level(prices):
        parts = mrscli.deseasonalise(prices)
        return hold(parts, 7).ahead.mean() + parts["residual"].median()

    spiked = near_fifty()
    spiked.iloc[-len(late) :] = late
    assert level(spiked) == pytest.approx(level(near_fifty()), rel=0.02)


def test_scenarios_and_backtests_hold_the_same_level():
    prices = near_fifty()
    prices.iloc[-1] = 4000
    paths = mrscli.read(prices).fit("m2-ln").simulate(14, paths=200).set_index("date")
    assert paths.loc[paths.index.max(), "price"].median() == pytest.approx(50, abs=5)
    longer = daily(np.append(prices, np.full(14, 50.0)))
    rows = mrscli.read(longer).backtest_forecasts(
        "m1-ln", window=400, days=14, horizon=14, starts=1
    )
    assert rows.query("name == 'm1-ln' and horizon == 14")["q50"].item() == pytest.approx(50, abs=5)


def test_victorias_heatwave_of_january_2019(real_data):
    prices = mrscli.load_prices(real_data / "nem-2018-2025" / "VIC1.tar.xz", end="2019-01-25")
    calm = prices.copy()
    calm.iloc[-2:] = prices.iloc[-9:-7].to_numpy()
    assert prices.iloc[-2:].min() > 700
    assert median_on_day_14(prices) == pytest.approx(median_on_day_14(calm), rel=0.08)
    assert 90 < median_on_day_14(prices) < 135  # The price that came was 106.


def test_far_days_after_the_texan_crisis_stay_near_the_prices_before_it(more_data):
    market = mrscli.read(more_data / "ercot", region="HB_NORTH", end="2021-02-22")
    assert market.fit("m2-ln").forecast(90)["q50"].between(0, 50).all()


def test_the_level_follows_a_lasting_change():
    prices = near_fifty()
    prices.iloc[-35:] += 60
    held = hold(mrscli.deseasonalise(prices), 7)
    assert held.ahead.mean() == pytest.approx(110, abs=3)
    # The last residuals are measured from that same level, so the first days ahead join on.
    assert_allclose((prices - held.residual).iloc[-7:], held.ahead)


def test_a_series_with_no_seasonal_part_is_left_as_it_is():
    parts = mrscli.deseasonalise(near_fifty(), mrscli.Seasonal(enabled=False))
    held = hold(parts, 3)
    assert held.residual.tolist() == parts["residual"].tolist()
    assert held.ahead.tolist() == [0, 0, 0]


def test_weekends_that_are_always_missing_do_not_disturb_the_weekdays():
    prices = near_fifty()
    held = hold(mrscli.deseasonalise(prices.where(prices.index.day_of_week < 5)), 7)
    assert_allclose(held.ahead, 50, atol=2.5)
