"""The kernels' sums are those of the paths' intervals, added up plainly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.outlooks.simulation import day_sums, write_highest_sums
from tests.outlooks.making import calm, hours

FIRSTS = 5 + np.cumsum([0, 1, 7, 8, 9, 23, 48])
PRICES = np.random.default_rng(0).normal(50, 200, (3, FIRSTS[-1] + 2))


@pytest.mark.parametrize("strike", [None, -40, 0, 300])
def test_days_of_any_length_are_summed(strike):
    weights = np.random.default_rng(1).integers(0, 3, PRICES.shape[1]).astype(float)
    values = weights * (PRICES if strike is None else (PRICES - strike).clip(min=0))
    expected = np.add.reduceat(values, FIRSTS, axis=1)[:, :-1]
    assert_allclose(day_sums(PRICES, FIRSTS, weights, strike), expected, rtol=1e-12)


def test_each_day_has_the_highest_of_the_running_sums_that_end_in_it():
    running = pd.DataFrame(PRICES.T).rolling(5).sum().to_numpy().T
    expected = np.maximum.reduceat(running, FIRSTS, axis=1)[:, :-1]
    highest = np.empty(expected.shape)
    write_highest_sums(PRICES, FIRSTS, 5, highest)
    assert_allclose(highest, expected, rtol=1e-12)


def test_totals_are_the_means_of_the_scenarios_where_the_clocks_change():
    prices = calm()
    prices[::9, 18] = 3000
    market = mrscli.read(hours(prices, end="2023-09-30"), timezone="Australia/Sydney")
    measures = ["base", "cap:300", "02:00-03:00"]  # That hour is skipped on 1 October.
    drawn = market.outlook_paths("2023-10", measure=measures, paths=20)
    scenarios = pd.concat(drawn.scenarios())
    assert len(scenarios) == 20 * (31 * 24 - 1)
    price = scenarios["price"]
    plain = [price, (price - 300).clip(lower=0), price.where(scenarios["time"].dt.hour == 2)]
    expected = np.concatenate([each.groupby(scenarios["path"]).mean() for each in plain])
    assert_allclose(drawn.totals()["value"], expected, rtol=1e-12)
