"""The floor and the cap of days ahead, in and beyond the years whose caps are known."""

import numpy as np
import pandas as pd
import pytest

from mrscli.market.measures.definitions import find_measure
from mrscli.market.price_limits import PriceLimits
from mrscli.notes import gathering


def limits(day, highest, measure="max", **given):
    with gathering() as notes:
        own = PriceLimits(find_measure(measure), "SA1", **given)
        floor, cap = own.on(pd.DatetimeIndex([day]), np.array([-50.0, highest]))
    return floor[0], cap[0], [str(note) for note in notes]


def test_a_known_year_has_its_own_cap():
    assert limits("2025-06-30", 300) == (-1000, 17_500, [])
    assert limits("2027-06-30", 300) == (-1000, 23_200, [])


@pytest.mark.parametrize(("highest", "expected"), [(300, 23_200), (26_500, 26_500)])
def test_a_later_year_keeps_the_floor_and_takes_the_larger_cap(highest, expected):
    floor, cap, notes = limits("2027-07-01", highest)
    assert (floor, cap) == (-1000, expected)
    assert f"known here only to June 2027. Later days take {expected:,}" in notes[0]


def test_a_cap_that_is_given_needs_no_note():
    assert limits("2028-01-01", 26_500, cap=27_000) == (-1000, 27_000, [])


def test_prices_in_another_unit_have_limits_of_their_own():
    assert limits("2025-01-01", 26_500)[:2] == (-132_500, 132_500)
    assert limits("2028-01-01", 1e6)[:2] == (-5e6, 5e6)


@pytest.mark.parametrize(
    ("day", "cap", "hours"),
    [("2026-06-30", 20_300, 7.5), ("2026-07-01", 23_200, 8), ("2027-07-01", 23_200, 8.5)],
)
def test_a_days_mean_is_held_by_the_cumulative_threshold(day, cap, hours):
    assert limits(day, 300, "base")[1] == pytest.approx(cap * hours / 24 + 600)
