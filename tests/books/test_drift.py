"""A load strays along a path as it has before, and its shape keeps moving."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.books.drift import add_drift, drift_of_load
from tests.books.making import book
from tests.outlooks.making import calm, hours

MIDDAY = np.isin(np.arange(24), range(9, 15))


@pytest.fixture(scope="module")
def rows():
    return hours(calm(1092))


def as_load(rows, mw):
    """`mw` has a row for each of the last days."""
    return pd.Series(mw.ravel(), rows.index[-mw.size :].rename("start"), name="MW")


def path_mw(rows, *loads, period="2024-02", paths=1000, seed=0):
    """Return each load's mean MW on each path, from its cash at a tariff that dwarfs the price."""
    held = book(*({"price": 1e9} | each for each in loads))
    mrscli.read(rows).risk(held, period, paths=paths, seed=seed, totals="totals.csv")
    cash = pd.read_csv("totals.csv").query("position != 'total'")["cash"].to_numpy()
    return cash.reshape(len(loads), paths) / 1e9 / (24 * pd.Period(period).days_in_month)


def test_a_load_that_repeats_each_year_does_not_stray_for_its_seasons():
    year = 10 + np.sin(np.arange(364) / 58)[:, None] * np.arange(24)
    drift = drift_of_load(np.tile(year, (3, 1)), 0)
    assert np.abs([*drift.strays, drift.trend]).max() < 1e-12
    assert np.abs(drift_of_load(year, 0).strays).max() > 1


def test_strays_are_the_changes_since_a_year_before_with_those_of_shape_widened():
    years = np.arange(3).repeat(364)[:, None]
    drift = drift_of_load(50 + 2 * years - 4.0 * years * MIDDAY, 0)
    shape = 1 - 4.0 * MIDDAY
    assert drift.trend == pytest.approx(shape)
    assert np.linalg.norm(drift.strays, axis=0) == pytest.approx(np.abs(1 + 1.75 * shape))
    assert drift.strays[0, 0] ** 2 == pytest.approx(2 * drift.strays[13, 0] ** 2)


@pytest.mark.parametrize(("days", "step"), [(28, 14), (45, 21), (400, 28)])
def test_a_short_load_strays_as_from_one_window_to_the_next_and_has_no_trend(days, step):
    drift = drift_of_load(np.arange(days)[:, None] * (1.0 + MIDDAY), 0)
    assert np.linalg.norm(drift.strays.mean(axis=1)) == pytest.approx(1.25 * step)
    assert not drift.trend.any()


def test_the_trend_runs_from_the_day_copied_to_a_year_after_the_readings():
    drift = drift_of_load(np.ones((731, 2)), 1000)
    years = drift.years(np.array([[1730, 1365, 0, 1800]]), np.array([1731, 1730, 1730, 9000]))
    assert years[0] == pytest.approx([1 / 365, 1, 2, 1], abs=0.002)


def test_no_reading_changes_its_sign_or_leaves_zero():
    mw = np.array([[[0.0, 1, -1, 10]], [[0.0, 1, -1, 10]]])
    add_drift(mw, np.array([[3.0] * 4, [-3.0] * 4]), np.array([0, 0, 0, 1.0]), np.full((2, 1), 2.0))
    assert mw[:, 0].tolist() == [[0, 2, 0, 15], [0, 0, -2, 9]]


def test_paths_of_a_load_spread_as_its_years_did_and_a_farms_do_not(rows):
    grown = as_load(rows, np.tile(np.repeat([96.0, 98, 100], 364)[:, None], 24))
    load, farm = path_mw(rows, {"load": grown}, {"generation": grown, "scale": -1})
    assert (load - farm).mean() == pytest.approx(0, abs=1e-4)
    assert (load - farm).std() == pytest.approx(2, rel=0.1)
    assert len(np.unique((load - farm).round(3))) > 800


def test_a_load_keeps_its_risk_when_it_is_split(rows):
    one, other = np.random.default_rng(0).uniform(50, 60, (2, 1092, 1)) * (1 + MIDDAY)
    loads = [{"load": as_load(rows, mw)} for mw in (one, other, one + other)]
    first, second, whole = path_mw(rows, *loads, paths=300)
    assert first + second == pytest.approx(whole)
    assert path_mw(rows, loads[2], paths=7)[0] == pytest.approx(whole[:7])


def test_a_midday_that_has_been_falling_goes_on(rows):
    years = np.arange(1092)[:, None] / 365.25
    load = {"load": as_load(rows, 100 - 8 * years * MIDDAY)}
    midday, all_day = path_mw(rows, load | {"hours": "09:00-15:00"}, load, paths=500).mean(axis=1)
    ahead = (1092 + 45) / 365.25
    # The copied days' own mean stays, and the dip is as deep as the trend makes it by then.
    assert all_day - 4 * midday == pytest.approx(6 * ahead, abs=0.1)
    assert all_day == pytest.approx(100 - 2 * (ahead - 1.2), abs=0.7)


def test_prices_older_than_the_paths_use_change_nothing():
    rows = hours(calm(2200))
    years = np.arange(1092)[:, None] / 365.25
    midday = {"load": as_load(rows, 100 - 8 * years * MIDDAY), "hours": "09:00-15:00"}
    found = path_mw(rows, midday, paths=20)
    assert found == pytest.approx(path_mw(rows[-1900 * 24 :], midday, paths=20))


def test_another_seed_gives_other_strays(rows):
    grown = as_load(rows, np.tile(np.repeat([96.0, 98, 100], 364)[:, None], 24))
    held = {"load": grown}, {"generation": grown, "scale": -1}
    one, other = (np.subtract(*path_mw(rows, *held, paths=200, seed=seed)) for seed in (0, 1))
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.3
