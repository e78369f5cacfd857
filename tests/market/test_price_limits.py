"""The floor and the cap of days ahead, in and beyond the years whose caps are known."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.market.measures import find_measure
from mrscli.market.price_limits import PriceLimits
from mrscli.notes import gathering
from mrscli.publishers import aemo_rules
from mrscli.publishers.aemo_rules import cumulative_thresholds


def limits(day, highest, measure="max", **given):
    with gathering() as notes:
        own = PriceLimits(find_measure(measure), "SA1", **given)
        floor, cap = own.on(pd.DatetimeIndex([day]), np.array([-50.0, highest]))
    return floor[0], cap[0], [str(note) for note in notes]


def test_a_known_year_has_its_own_cap():
    assert limits("2025-06-30", 300) == (-1000, 17_500, [])
    assert limits("2027-06-30", 300) == (-1000, 23_200, [])


@pytest.mark.parametrize(
    ("day", "highest", "expected"),
    [("2027-07-01", 300, 26_300), ("2028-07-01", 300, 27_100), ("2027-07-01", 26_500, 26_500)],
)
def test_a_later_year_follows_the_rules_or_any_higher_price(day, highest, expected):
    floor, cap, notes = limits(day, highest)
    assert (floor, cap) == (-1000, expected)
    assert "an indexation of 3% a year, from a cap of 26,300" in notes[0]


def test_a_later_threshold_is_eight_and_a_half_hours_at_the_cap():
    days = pd.DatetimeIndex(["2027-06-30", "2027-07-01", "2028-07-01"])
    expected = [2_225_900 / 12, 8.5 * 26_300, 8.5 * 27_100]
    assert list(cumulative_thresholds(days)) == pytest.approx(expected)


def test_a_cap_that_is_given_replaces_the_markets_but_not_its_threshold():
    assert limits("2028-01-01", 26_500, cap=27_000)[:2] == (-1000, 27_000)
    for measure in ("base", "cap:300"):
        assert limits("2025-07-01", 300, measure, cap=20_300) == limits("2025-07-01", 300, measure)
    assert limits("2025-07-01", 300, "base", cap=500)[1] == 500


def test_the_true_cap_changes_no_outlook_and_a_higher_one_raises_it(real_data):
    market = mrscli.read(real_data / "nem-2018-2025" / "SA1.tar.xz", end="2024-06-30")
    default, true, higher = (
        market.outlook("2024Q3", measure="cap:300", paths=200, price_cap=cap)["mean"].item()
        for cap in (None, 17_500, 20_300)
    )
    assert true == default
    assert higher > 1.05 * default


def test_the_cap_outlook_rises_with_the_cap_in_july_2027(real_data, monkeypatch):
    market = mrscli.read(real_data / "nem-2018-2025" / "SA1.tar.xz")

    def outlook():
        return market.outlook("2027Q3", measure="cap:300", paths=200)["mean"].item()

    by_the_rules = outlook()
    monkeypatch.setattr(aemo_rules, "_NEXT_CAP_UNINDEXED", 23_200 / 1.03)
    assert 1.05 < by_the_rules / outlook() < 26_300 / 23_200


def test_prices_in_another_unit_have_limits_of_their_own():
    assert limits("2025-01-01", 26_500)[:2] == (-132_500, 132_500)
    assert limits("2028-01-01", 1e6)[:2] == (-5e6, 5e6)


@pytest.mark.parametrize(
    ("day", "cap", "hours"),
    [("2026-06-30", 20_300, 7.5), ("2026-07-01", 23_200, 8), ("2027-07-01", 26_300, 8.5)],
)
def test_a_days_mean_is_held_by_the_cumulative_threshold(day, cap, hours):
    assert limits(day, 300, "base")[1] == pytest.approx(cap * hours / 24 + 600)
