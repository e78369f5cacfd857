import numpy as np
import pandas as pd
import pytest
import pywt
from numpy.testing import assert_allclose

import mrscli
from mrscli import Seasonal


def daily(values):
    return pd.Series(values, pd.date_range("2020-01-01", periods=len(values), name="date"))


def noisy(length):
    return daily(np.random.default_rng(length).normal(60, 5, length))


@pytest.mark.parametrize("length", [14, 15, 365, 366])
def test_the_parts_add_up(length):
    parts = mrscli.deseasonalise(noisy(length))
    assert_allclose(parts[["trend", "weekday", "residual"]].sum(axis=1), parts["price"], atol=1e-12)
    assert parts["residual"].std() > 1


def test_thirteen_days_are_refused_with_the_length_that_would_do():
    with pytest.raises(mrscli.DataError, match=r"at least 14 days.*enabled=False"):
        mrscli.deseasonalise(noisy(13))


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("passes", [0, 1, 3])
def test_against_the_recipe_in_pandas(passes):
    prices = noisy(401)
    prices.iloc[[30, 200, 201, 350]] += [3000, 400, 90, -40]

    def seasonal(p):
        bands = pywt.wavedec(p.to_numpy(copy=True), "db24", level=6)
        trend = pywt.waverec([bands[0]] + [0 * band for band in bands[1:]], "db24")[: len(p)]
        return trend + (p - trend).groupby(p.index.day_of_week).transform("mean")

    cleaned = prices
    for _ in range(passes):
        gap = cleaned - seasonal(cleaned)
        cleaned = cleaned.mask(gap.abs() > 3 * gap.std(), seasonal(cleaned))
    parts = mrscli.deseasonalise(prices, Seasonal(rfp_passes=passes))
    assert_allclose(parts["residual"], prices - seasonal(cleaned), atol=1e-9)


def test_an_absent_date_is_a_missing_day_with_a_trend():
    prices = noisy(100)
    parts = mrscli.deseasonalise(prices.drop(prices.index[40]).iloc[::-1])
    assert parts.index.equals(prices.index)
    assert parts["residual"].isna().tolist() == [day == 40 for day in range(100)]
    assert parts["trend"].notna().all()


def test_steps_without_dates_have_no_weekdays():
    assert not mrscli.deseasonalise(noisy(100).to_numpy())["weekday"].any()


def test_south_australian_quartiles(south_australia):
    assert len(south_australia) == 1704
    assert_allclose(
        south_australia["residual"].quantile([0.25, 0.75]), [-15.016211, 7.174046], atol=1e-6
    )
