"""The hedge, against the textbook linear programme and books whose hedge is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import mrscli
from mrscli.books.risk import best_hedge, shortfall
from tests.books.making import SAMPLE_BOOK, book
from tests.conftest import SAMPLE


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=90))
def test_the_shortfall_is_the_mean_of_the_worst_twentieth(amounts):
    worst = np.sort(np.repeat(amounts, 20))[: len(amounts)]
    assert shortfall(np.array(amounts)) == pytest.approx(worst.mean(), abs=1e-6)


def best_shortfall(cash, per_mw):
    """Rockafellar and Uryasev's form, with a variable for each path's loss beyond a level."""
    contracts, paths = per_mw.shape
    found = linprog(
        np.concatenate([np.zeros(contracts), [-1], np.full(paths, 20 / paths)]),
        A_ub=np.hstack([-per_mw.T, np.ones((paths, 1)), -np.eye(paths)]),
        b_ub=cash,
        bounds=[(None, None)] * (contracts + 1) + [(0, None)] * paths,
    )
    return -found.fun


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(30, 130), st.integers(-3, 7))
def test_no_hedge_has_a_better_shortfall(seed, contracts, paths, power):
    rng = np.random.default_rng(seed)
    per_mw = rng.lognormal(0, 1, (contracts, paths))
    per_mw -= per_mw.mean(axis=1, keepdims=True)
    cash = rng.normal(0, 3, contracts) @ per_mw - per_mw[0] ** 2 + rng.normal(50, 1, paths)
    mw = best_hedge(cash * 10.0**power, per_mw) / 10.0**power
    assert shortfall(cash + mw @ per_mw) == pytest.approx(best_shortfall(cash, per_mw), abs=1e-3)


def test_what_cannot_move_is_not_hedged_or_hedged_with():
    moving = np.linspace(-1, 1, 40)
    assert best_hedge(np.full(40, 7.0), moving[None]).tolist() == [0]
    assert best_hedge(-3 * moving, np.array([0 * moving, moving])) == pytest.approx([0, 3])


def test_a_book_of_swaps_and_caps_is_hedged_by_their_opposites(market, said):
    held = book({"swap": -7, "price": 90}, {"cap": 3, "price": 5})
    quote = {"base": 100, "cap:300": 8}
    table = market.risk(held, "2020Q1", hedge=True, quote=quote, paths=200).set_index("position")
    assert list(table.index) == ["a", "b", "total:unhedged", "hedge:swap", "hedge:cap", "total"]
    assert list(table)[-2:] == ["shortfall", "mw"]
    assert table["mw"].dropna().tolist() == pytest.approx([7, -3])
    assert table["mwh"][3:5].tolist() == pytest.approx([7 * 2184, -3 * 2184])
    locked_in = 2184 * (-7 * (100 - 90) + 3 * (8 - 5))
    assert table.loc["total", ["q95", "shortfall"]].tolist() == pytest.approx([locked_in] * 2)
    assert "Hedged 2020Q1 at SIM1 swap 100.00 (quoted), SIM1 cap 8.00 (quoted)." in said.text
    assert not said.doubts


def test_with_no_quotes_it_costs_nothing_and_leaves_the_book_as_it_was(market, said):
    plain = market.risk(SAMPLE_BOOK, paths=200)
    assert not said.doubts
    table = market.risk(SAMPLE_BOOK, hedge=True, paths=200)
    before, after = (table.query(f"position == '{name}'") for name in ("total:unhedged", "total"))
    figures = plain.columns[2:]
    assert before[figures].to_numpy() == pytest.approx(
        plain.query("position == 'total'")[figures].to_numpy(), nan_ok=True
    )
    assert after["mean"].tolist() == pytest.approx(before["mean"].tolist())
    assert (after["shortfall"].to_numpy() > before["shortfall"].to_numpy()).all()
    swap, cap = market.outlook("2020Q2", paths=200)["mean"]
    assert f"Hedged 2020Q2 at SIM1 swap {swap:.2f}, SIM1 cap {cap:.2f}: the paths'" in said.text
    assert "the paths understate what is left" in said.doubts


def test_the_hedge_can_be_written_into_the_book(market):
    load = {"load": "demand", "scale": 0.1, "price": 100}
    options = {"period": "2020Q1", "paths": 200, "quote": {"base": 95, "cap:300": 9}}
    hedged = market.risk(book(load), hedge=True, **options)
    swaps, caps = hedged["mw"].dropna()
    written = book(load, {"swap": swaps, "price": 95}, {"cap": caps, "price": 9})
    figures = ["mwh", "price", "mean", "q05", "shortfall"]
    assert market.risk(written, **options)[figures].to_numpy() == pytest.approx(
        hedged.drop(index=1)[figures].to_numpy(), nan_ok=True
    )


def test_a_quote_that_gave_way_to_its_months_is_not_traded(market, said):
    quote = {f"2020-0{month}/base": 100 for month in (1, 2, 3)} | {"2020Q1/base": 100.5}
    table = market.risk(book({"swap": 3}), "2020Q1", hedge=True, quote=quote, paths=200)
    assert (table["mw"][2], table["mean"][2]) == pytest.approx((-3, 0), abs=1e-6)
    assert "SIM1 swap 100.00, SIM1 cap" in said.text


def test_each_region_and_period_has_its_own(said):
    rows = mrscli.load_intervals(SAMPLE)[["price"]]
    other = rows.assign(price=rows["price"].to_numpy()[::-1])
    market = mrscli.read([rows.assign(region="A1"), other.assign(region="B1")])
    held = book({"region": "A1", "swap": 2}, {"region": "B1", "swap": -5, "period": "2020-02"})
    periods = ["2019-12", "2020-01", "2020-02"]
    table = market.risk(held, periods, hedge=True, paths=60, totals="totals.csv")
    swaps = table.query("position == 'hedge:swap'")
    assert list(table)[-2:] == list(swaps[["region", "mw"]])
    assert swaps["region"].tolist() == ["A1", "A1", "A1", "B1"]
    assert swaps["mw"].tolist() == pytest.approx([0, -2, -2, 5])
    assert "too few paths to be steady; give paths=400 or more" in said.doubts
    assert list(pd.read_csv("totals.csv")) == ["position", "period", "path", "cash", "region"]
