import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.market.measures import find_measure
from mrscli.market.price_limits import PriceLimits
from mrscli.seasonal.adaptive import surprises

ADAPTIVE = mrscli.Seasonal(trend="adaptive")


def days(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values)), dtype=float)


def rough(seed, length=90):
    """Prices with spikes, negative days and gaps."""
    rng = np.random.default_rng(seed)
    prices = 60 + 40 * rng.standard_t(2, length)
    return days(np.where(rng.random(length) < 0.1, np.nan, prices))


def test_level_and_scale_are_exponential_means_where_the_axis_is_straight():
    # Prices that hardly move keep one unit, and without dates there are no weekday effects.
    prices = pd.Series(100 + np.random.default_rng(0).normal(0, 0.01, 200))
    parts = mrscli.deseasonalise(prices, ADAPTIVE).iloc[7:]
    assert_allclose(parts["unit"], prices.expanding().mean().shift()[7:])
    assert_allclose(parts["trend"], prices.ewm(halflife=7).mean().shift()[7:], atol=1e-6)
    changes = np.arcsinh(prices / 100).diff().abs().ewm(halflife=21).mean().shift()
    assert_allclose(parts["scale"] - 0.01, changes[7:], rtol=1e-3)


def test_weekends_are_learnt_and_a_spike_hardly_moves_the_level():
    prices = days(np.tile([100, 100, 100, 100, 100, 70, 70], 150))
    prices.iloc[-3] = 15_000
    parts = mrscli.deseasonalise(prices, ADAPTIVE)
    expected = parts["trend"] + parts["weekday"]
    assert_allclose(expected.iloc[-14:-7], prices.iloc[-14:-7], atol=0.5)
    assert 5 < parts["trend"].iloc[-2] - parts["trend"].iloc[-3] < 15


@given(st.integers(0, 10**6), st.integers(30, 89), st.sampled_from([1e-3, 0.37, 1e4]))
def test_neither_later_days_nor_the_unit_change_a_residual(seed, known, unit):
    prices = rough(seed)
    whole = mrscli.deseasonalise(prices, ADAPTIVE)
    early = mrscli.deseasonalise(prices.iloc[:known], ADAPTIVE)
    assert_frame_equal(early, whole.iloc[:known], check_exact=True)
    rescaled = mrscli.deseasonalise(prices * unit, ADAPTIVE)
    assert_allclose(rescaled["residual"], whole["residual"], atol=1e-9)
    assert whole["residual"].count() == prices.count() - 7


def test_the_likelihood_is_that_of_the_prices():
    prices = rough(1, 60)
    parts = mrscli.deseasonalise(prices, ADAPTIVE)
    # No residual depends on a later price, so the Jacobian is the product of its diagonal.
    slopes = [
        (mrscli.deseasonalise(prices + 1e-5 * (prices.index == day), ADAPTIVE)["residual"][day] - x)
        / 1e-5
        for day, x in parts["residual"].dropna().items()
    ]
    result = mrscli.fit(parts, {"regimes": [{"type": "normal"}]})
    of_residuals = mrscli.smooth(parts["residual"], result.model).loglik
    assert result.loglik == pytest.approx(of_residuals + np.log(slopes).sum(), abs=1e-3)


def test_a_surprise_is_drawn_in_and_fades_through_a_gap():
    prices = days([*(50 + np.arange(30) % 3), 500, np.nan, np.nan])
    residual = mrscli.deseasonalise(prices, ADAPTIVE)["residual"].iloc[30]
    expected = 2 * np.arcsinh(residual / 2) * np.array([1, 0.5, 0.25])
    assert_allclose(surprises(prices.to_numpy(), prices.index)[30:], expected)


@pytest.mark.parametrize(
    ("measure", "region", "given", "floors", "caps"),
    [
        ("base", None, (), [-1000, -1000], [1000, 1000]),
        ("base", None, (-5, 900), [-5, -5], [900, 900]),
        ("max", "SA1", (), [-1000, -1000], [16_600, 17_500]),
        ("base", "SA1", (), [-1000, -1000], [5787.5, 6068.75]),
        ("spread:2", "SA1", (), [0, 0], [17_600, 18_500]),
    ],
)
def test_price_limits(measure, region, given, floors, caps):
    limits = PriceLimits(find_measure(measure), region, *given)
    found = limits.on(pd.date_range("2024-06-30", periods=2), np.array([50, np.nan, 200]))
    assert_allclose(found, [floors, caps])


@pytest.mark.parametrize(("model", "other_trend"), [("adaptive", "wavelet"), ("m1-ln", "adaptive")])
def test_a_saved_fit_is_refused_on_another_trend(model, other_trend, sample):
    market = mrscli.read(sample["price"])
    saved = market.fit(model, starts=1).result
    with pytest.raises(mrscli.UsageError, match="brings its own seasonal settings"):
        market.use(saved, trend=other_trend)
