"""What paths are made of: shared days, tight spells, the midday dip and AEMO's limits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.outlooks.draws import Draws
from mrscli.outlooks.simulation import (
    SPARE_COLUMNS,
    AdministeredPricing,
    Layout,
    RealDays,
    write_prices,
)
from tests.conftest import SAMPLE
from tests.outlooks.making import by_day, calm, days, hours, noise


def spiky(seed=0, length=730):
    """One evening in ten spikes, on the same days whatever the seed."""
    prices = calm(length, seed)
    prices[np.random.default_rng(9).random(730)[-length:] < 0.1, 18] = 3000
    return prices


def test_a_path_is_the_same_whatever_else_is_asked_for():
    longer = hours(np.vstack([calm(100, 3), spiky(1)]), region="B").drop(
        pd.date_range("2023-03-01 00:00+10:00", periods=48, freq="h")
    )
    market = mrscli.read([hours(spiky()), longer])
    together = market.outlook_paths(["2024-02", "2024Q3"], paths=300).totals()
    for region in market:
        alone = market[region].outlook_paths("2024-02", paths=7).totals()
        same = together.query("region == @region and period == '2024-02' and path < 7")
        assert_frame_equal(alone, same.reset_index(drop=True), check_exact=True)


def test_regions_that_spiked_together_still_do():
    regions = [hours(spiky(seed), region=name) for seed, name in enumerate("AB")]
    scenarios = pd.concat(mrscli.read(regions).outlook_paths(period="2024Q1", paths=30).scenarios())
    evenings = scenarios[scenarios["time"].dt.hour == 18]
    a, b = (own["price"].to_numpy() > 320 for _, own in evenings.groupby("region"))
    assert b[a].mean() > 0.8 > 0.15 > b.mean()


def test_a_spell_of_spikes_or_of_calm_carries_on_and_then_fades():
    prices = calm(1100)
    for first in range(5, 1090, 46):
        prices[first : first + 4, 17:20] = 2000
    prices[200, 18] = 15_000  # So that spikes have room to grow.

    def payouts(last_evenings):
        prices[-3:, 17:20] = last_evenings
        market = mrscli.read(hours(prices))
        return market.outlook(["2024-01-01..2024-01-14", "2024-04"], measure="cap:300")["mean"]

    first_weeks, later = payouts(2000) / payouts(60)
    assert first_weeks > 1.8
    assert later == pytest.approx(1, abs=0.2)


def test_a_midday_dip_that_has_been_deepening_goes_on():
    def outlook(depths):
        prices = calm(1095)
        prices[:, 9:15] -= depths[:, None] + 3 * noise((1095, 1), 1)
        found = mrscli.read(hours(prices)).outlook(
            period="2024Q2", measure=["10:00-14:00", "negative"], paths=300
        )
        return found.set_index("measure"), prices[-365:, 10:14].mean()

    deepening, last_year = outlook(np.linspace(10, 60, 1095))
    assert deepening.loc["10:00-14:00", "q50"] < last_year - 8
    assert deepening.loc["negative", "q50"] > 0.1
    assert deepening.loc["negative", "q95"] > 2 * deepening.loc["negative", "q05"]
    steady, last_year = outlook(np.full(1095, 35.0))
    assert steady.loc["10:00-14:00", "q50"] == pytest.approx(last_year, abs=3)
    assert steady.loc["negative", "q50"] < 0.01


def test_scenarios_have_the_demand_of_a_real_day_on_the_same_weekday(rows):
    (path,) = mrscli.read(SAMPLE).outlook_paths(period="2020-01", paths=1).scenarios()
    real = {tuple(own): day for day, own in rows.groupby("date")["demand"]}
    copied = pd.DatetimeIndex(
        [real[tuple(day)] for day in path["demand"].to_numpy().reshape(31, 48)]
    )
    assert (copied.day_of_week == path["time"][::48].dt.day_of_week).all()
    assert (np.diff(copied[:14]) == pd.Timedelta(days=1)).all()


@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(500, 6000))
def test_administered_prices_are_those_of_the_rule_taken_one_interval_at_a_time(
    seed, per_day, threshold
):
    rng = np.random.default_rng(seed)
    week = 7 * per_day
    prices = (
        rng.choice([-1000, 0, 50, 700, 2000], (3, week + 25), p=[0.2, 0.2, 0.3, 0.2, 0.1]) * 1.0
    )
    expected = prices.copy()
    for path, n in np.ndindex(3, 25):
        if prices[path, n : n + week].sum() > threshold:
            expected[path, week + n] = np.clip(prices[path, week + n], -600, 600)
    AdministeredPricing(np.full(25, threshold), np.full(25, 600.0), per_day).apply(prices)
    assert (prices == expected).all()


@pytest.mark.parametrize(
    ("end", "threshold", "cap"), [("2023-12-31", 1_490_200, 600), ("2022-08-31", 1_398_100, 300)]
)
def test_paths_are_held_down_after_a_week_past_the_threshold(end, threshold, cap):
    prices = spiky()
    prices[-2:, 10:16] = 14_000
    month = str(pd.Period(end, "M") + 1)

    def paths(region):
        drawn = mrscli.read(hours(prices, end, region)).outlook_paths(period=month, paths=100)
        return by_day(drawn).reshape(100, -1)

    held = paths("NSW1")
    whole = np.hstack([np.tile(prices[-7:].ravel(), (100, 1)), held])
    weeks = pd.DataFrame(whole.T).rolling(168).sum().to_numpy().T[:, 167:-1]
    is_past = 12 * weeks > threshold
    assert held[is_past].max() == cap
    assert held[~is_past].max() > 2000
    assert paths("ELSEWHERE")[:, :96].max() > 2000


def test_a_late_period_is_measured_as_its_scenarios_are():
    prices = spiky()
    prices[5::40, 10:20] = 15_000
    past = hours(prices, region="NSW1")
    options = {"measure": ["cap:300", "cumulative"]}
    drawn = mrscli.read(past).outlook_paths(period="2024-03", paths=4, **options)
    for path, own in pd.concat(drawn.scenarios()).groupby("path"):
        whole = pd.concat([past, own.set_index("time")[["price", "region"]]])
        settled = mrscli.read(whole).settle(by="month", **options).tail(2)
        assert_allclose(drawn.totals().query(f"path == {path}")["value"], settled["value"])


@pytest.mark.parametrize("measure", ["base", "cumulative"])
def test_a_late_period_remembers_the_weeks_before_it(measure):
    """A year's paths are priced from the first day ahead, and its March alone from a lead-in."""
    prices = spiky()
    prices[::2, 10:13] = 12_000  # A week passes the threshold only with all its spikes.
    market = mrscli.read(hours(prices, region="NSW1"))
    alone, within = (
        market.outlook_paths(periods, measure=measure, paths=200).totals()["value"][:200]
        for periods in ("2024-03", ["2024-03", "2024"])
    )
    assert_allclose(alone, within, rtol=1e-12)


def scaled(real, level=100.0, size=1.0, surplus=0.0, top=10_000.0, payout=1.0):
    """Change one day whose level was 100, with spikes from 500 up to 10,000."""
    n = len(real)
    day = RealDays(np.array([real], float), *np.array([[max(real)], [500], [100], [10_000.0]]))
    draws = Draws(np.array([[0]]), *np.array([[[level]], [[size]], [[surplus]]], float))
    limits = np.array([[-1000], [top], [top], [300], [payout]], float)
    width = n + SPARE_COLUMNS
    prices = np.zeros((1, width))
    layout = Layout(np.array([0, n]), *limits, np.arange(width), *np.ones((2, width)))
    write_prices(day, draws, layout, prices)
    return prices[0, :n]


def test_each_change_to_a_real_day_does_its_own_job():
    real = [-80, 0, 100, 400, 510, 10_000]
    assert_allclose(scaled(real), real)
    assert_allclose(scaled(real, level=50)[:3], [-80, -15 * 0.5 / 1.15, 50])
    assert_allclose(scaled(real, size=0.5), [-80, 0, 100, 400, 505, 10_000], rtol=1e-3)
    assert_allclose(scaled(real, top=19_500)[-2:], [520, 19_500])
    assert_allclose(scaled(real, surplus=20)[:3], [-80, -30, 80])
    assert scaled(real, surplus=80)[1] == -50
    assert_allclose(scaled(real, payout=2)[2:], [100, 498, 711, 10_000], rtol=1e-3)


@pytest.mark.parametrize("values", [np.zeros(730), np.full(730, 40.0), noise(730) - 50])
def test_flat_or_negative_prices_stay_near_where_they_are(values):
    found = mrscli.read(days(values), price_floor=-100, price_cap=100).outlook(
        period="2020Q1", paths=20
    )
    assert_allclose(found[["mean", "q05", "q95"]], values.mean(), atol=4)
