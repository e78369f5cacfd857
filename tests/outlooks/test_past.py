"""What past spikes are scaled towards."""

import numpy as np
import pytest

import mrscli
from mrscli.market.past_days import last_whole_day, read_past
from mrscli.outlooks.simulation import spike_tops


def past_of(rows, region, cap=None):
    """Return days whose highest price is 1,200."""
    table = rows[["price"]].assign(region=region)
    table["price"] = table["price"].where(table["price"] < 1000, 50.0)
    table.iloc[100, 0] = 1200
    (history,) = mrscli.read(table, price_cap=cap)._reading.histories
    return read_past(history, last_whole_day(history))


def test_spikes_reach_the_cap_or_half_again_the_highest_seen(rows):
    past = past_of(rows, "SA1")
    tops = spike_tops(past, np.array([1500, 15_000]))
    assert tops == pytest.approx([1500, 1800])


def test_in_another_market_a_given_cap_is_taken_for_past_days_too(rows):
    past = past_of(rows, "NORTH", cap=1500)
    assert set(past.limits.past_caps(past.days, past.extremes)) == {1500}
