"""The hedge, against the textbook linear programme and books whose hedge is known."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import mrscli
from mrscli.books.hedges import _standard_errors, best_hedge, best_lots, shortfall, size_hedge
from tests.books.making import SAMPLE_BOOK, book
from tests.conftest import SAMPLE


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=90))
def test_the_shortfall_is_the_mean_of_the_worst_twentieth(amounts):
    worst = np.sort(np.repeat(amounts, 20))[: len(amounts)]
    assert shortfall(np.array(amounts)) == pytest.approx(worst.mean(), abs=1e-6)


def best_shortfall(cash, per_mw, ranges):
    """Rockafellar and Uryasev's form, with a variable for each path's loss beyond a level."""
    contracts, paths = per_mw.shape
    found = linprog(
        np.concatenate([np.zeros(contracts), [-1], np.full(paths, 20 / paths)]),
        A_ub=np.hstack([-per_mw.T, np.ones((paths, 1)), -np.eye(paths)]),
        b_ub=cash,
        bounds=[*ranges, (None, None)] + [(0, None)] * paths,
    )
    return -found.fun


OPEN = (-np.inf, np.inf)
RANGES = st.sampled_from([OPEN, OPEN, (0, np.inf), (-np.inf, -1), (-0.5, 0.5), (2, 9), (1, 1)])


def made_up(seed, contracts, paths):
    """Return a book's cash, and that of each MW of some contracts."""
    rng = np.random.default_rng(seed)
    per_mw = rng.lognormal(0, 1, (contracts, paths))
    per_mw[1:] += per_mw[0]
    per_mw -= per_mw.mean(axis=1, keepdims=True)
    cash = rng.normal(0, 3, contracts) @ per_mw - per_mw[0] ** 2 + rng.normal(50, 1, paths)
    return cash, per_mw


@settings(max_examples=40)
@given(
    st.integers(0, 10_000),
    st.lists(RANGES, min_size=1, max_size=4),
    st.integers(30, 130),
    st.integers(-3, 7),
)
def test_no_hedge_within_the_ranges_has_a_better_shortfall(seed, ranges, paths, power):
    cash, per_mw = made_up(seed, len(ranges), paths)
    least, most = np.transpose(ranges)
    mw = (
        best_hedge(cash * 10.0**power, per_mw, *10.0**power * np.array([least, most])) / 10.0**power
    )
    assert mw == pytest.approx(mw.clip(least, most))
    best = best_shortfall(cash, per_mw, ranges)
    assert shortfall(cash + mw @ per_mw) == pytest.approx(best, abs=1e-3)


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from([1.0, 4.0]), st.sampled_from([-50, 0]))
def test_no_whole_lots_have_a_better_shortfall(seed, lot, fewest):
    cash, per_mw = made_up(seed, 2, 200)
    ends = np.full(2, 1.0 * fewest), np.full(2, 50.0)
    near = best_hedge(cash, lot * per_mw, *ends)
    lots = best_lots(cash, lot * per_mw, near, *ends)
    around = (np.arange(-9, 10) + middle for middle in near.round())
    tried = [np.clip(each, *ends) for each in product(*around)]
    best = max(shortfall(cash + lot * each @ per_mw) for each in tried)
    assert lots.tolist() == lots.round().clip(*ends).tolist()
    assert shortfall(cash + lot * lots @ per_mw) == pytest.approx(best, abs=1e-3 * cash.std())


def test_what_cannot_move_is_not_hedged_or_hedged_with():
    moving = np.linspace(-1, 1, 40)
    assert size_hedge(np.full(40, 7.0), moving[None], [OPEN], None, 0) == [(0, 0, 0)]
    sizes = size_hedge(-3 * moving, np.array([0 * moving, moving]), [OPEN, OPEN], None, 0)
    assert sizes == [(0, 0, 0), (3, 3, 3)]


def noisy_size(seed, paths, scale=1.0, within=OPEN, lot=None):
    """The best hedge is 12.3456 MW, times the scale. 500 paths find it to about 0.45 of that."""
    price, rest = np.random.default_rng(seed).standard_normal((2, paths))
    price -= price.mean()
    return size_hedge(scale * (4 * rest - 12.3456 * price), price[None], [within], lot, seed)[0]


def test_a_size_has_the_digits_that_are_known_and_a_range_that_holds_the_best():
    mw, low, high = np.transpose([noisy_size(seed, 500) for seed in range(25)])
    assert np.mean((low <= 12.3456) & (high >= 12.3456)) >= 0.8
    assert np.mean(high - low) == pytest.approx(4 * mw.std(), rel=0.35)
    assert ((low <= mw) & (mw <= high)).all()
    assert noisy_size(1, 500, scale=200).mw % 100 == 0
    size = noisy_size(1, 8000)
    assert size.mw == round(size.mw, 1) != round(size.mw)
    assert size.mw_high - size.mw_low == pytest.approx(np.mean(high - low) / 4, rel=0.4)


@pytest.mark.parametrize(
    ("within", "lot", "expected"),
    [
        ((0, 7.25), None, (7.25, 7.25, 7.25)),
        ((3.14159, 3.14159), None, (3.14159, 3.14159, 3.14159)),
        ((0, 0), None, (0, 0, 0)),
        ((0, 0.3), 0.1, (0.3, 0.3, 0.3)),
        ((0, 9), 5, (5, 5, 5)),
        ((21, np.inf), 5, (25, 25, 25)),
        (OPEN, 100, (0, 0, 0)),
    ],
)
def test_a_size_keeps_to_its_range_and_lots(within, lot, expected):
    assert noisy_size(0, 500, within=within, lot=lot) == expected


def test_the_range_of_a_skewed_contract_is_that_of_its_hedges_on_other_paths():
    def size(seed):
        _, per_mw = made_up(seed, 1, 300)
        cash = -5 * per_mw[0] + 9 * np.random.default_rng(seed + 99).standard_normal(300)
        return size_hedge(cash, per_mw, [OPEN], 0.001, seed)[0]

    mw, low, high = np.transpose([size(seed) for seed in range(20)])
    assert np.mean(high - low) == pytest.approx(4 * mw.std(), rel=0.4)


def test_a_narrow_range_still_holds_a_size():
    size = noisy_size(0, 100, within=(12.1, 12.9))
    assert 12.1 <= size.mw_low <= size.mw <= size.mw_high <= 12.9


def test_a_book_of_swaps_and_caps_is_hedged_by_their_opposites(market, said):
    held = book({"swap": -7, "price": 90}, {"cap": 3, "price": 5})
    quote = {"base": 100, "cap:300": 8}
    table = market.risk(held, "2020Q1", hedge=True, quote=quote, paths=200).set_index("position")
    assert list(table.index) == ["a", "b", "total:unhedged", "hedge:swap", "hedge:cap", "total"]
    last = ["shortfall", "mw", "mw_low", "mw_high", "at_risk", "worst_week", "premium"]
    assert list(table)[-7:] == last
    assert table["premium"].dropna().to_dict() == {"hedge:swap": 100, "hedge:cap": 8}
    assert table["mw"].dropna().tolist() == pytest.approx([7, -3])
    assert table["mwh"][3:5].tolist() == pytest.approx([7 * 2184, -3 * 2184])
    locked_in = 2184 * (-7 * (100 - 90) + 3 * (8 - 5))
    assert table.loc["total", ["q95", "shortfall"]].tolist() == pytest.approx([locked_in] * 2)
    assert table.at["total", "worst_week"] == pytest.approx(locked_in / 13)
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
    assert table["premium"].dropna()[-2:].tolist() == pytest.approx([swap, cap])
    assert not said.doubts


def test_ranges_and_lots_are_obeyed_from_python_and_the_shell(market, mrs):
    held = book({"swap": -7}, {"cap": 3})
    Path("book.yaml").write_text(yaml.safe_dump(held))

    def sizes(**options):
        return market.risk(held, "2020-01", paths=200, **options)["mw"].dropna().tolist()

    swaps, caps = sizes(hedge_range={"cap": (0, None)})
    assert (caps, 5 < swaps < 7) == (0, True)
    assert sizes(hedge_range={"swap": ":4", "SIM1/swap": "1:2", "cap": (1, 1)}) == [2, 1]
    assert sizes(lot=3.5) == [7, -3.5]
    line = "risk SAMPLE --book book.yaml --period 2020-01 --paths 200 --hedge --lot 2"
    line += " --hedge-range cap=0: --hedge-range swap=:5"
    expected = market.risk(
        held, "2020-01", paths=200, lot=2, hedge_range={"cap": "0:", "swap": ":5"}
    )
    assert expected["mw"][3] == 4
    assert mrs(f"{line} --format csv").table["shortfall"].tolist() == expected["shortfall"].tolist()
    swap = market.outlook("2020-01", paths=200)["mean"][0]
    shown = [line.split() for line in mrs(line).out.splitlines() if line.startswith("hedge:swap")]
    assert shown[1] == ["hedge:swap", "2020-01", "4", "4", "4", f"{swap:.2f}"]
    assert f"{swap:.2f}" not in shown[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--hedge-range 0:40", "needs a kind and its MW"),
        ("--hedge-range caps=0:40", "did you mean 'cap'"),
        ("--hedge-range cap=40", "the least MW and then the most"),
        ("--hedge-range cap=40:0", "the least MW and then the most"),
        ("--hedge-range cap=a:b", "the least MW and then the most"),
        ("--hedge-range cap=nan:", "the least MW and then the most"),
        ("--hedge-range cap=inf:", "the least MW and then the most"),
        ("--hedge-range cap=0:1 --hedge-range cap=0:2", "two ranges for cap"),
        ("--hedge-range cap=0:1 --hedge-range CAP=0:2", "two ranges for cap"),
        ("--hedge-range VIC1/cap=0:1", "where the book holds nothing"),
        ("--hedge-range cap=1:4 --lot 5", "no multiple of 5 MW"),
        ("--lot 0", "above 0"),
        ("--lot nan", "above 0"),
    ],
)
def test_a_wrong_range_or_lot_gets_one_error(mrs, flags, cause):
    found = mrs(f"risk SAMPLE --book {SAMPLE_BOOK} --hedge {flags}")
    assert (found.status, found.out) == (2, "")
    assert cause in found.err


def test_the_hedge_can_be_written_into_the_book(market):
    load = {"load": "demand", "scale": 0.1, "price": 100}
    options = {"period": "2020Q1", "paths": 200, "quote": {"base": 95, "cap:300": 9}}
    hedged = market.risk(book(load), hedge=True, **options)
    swaps, caps = hedged["mw"].dropna()
    written = book(load, {"swap": swaps, "price": 95}, {"cap": caps, "price": 9})
    figures = ["mwh", "price", "mean", "q05", "shortfall", "at_risk", "worst_week"]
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
    assert list(table)[-8:-5] == ["shortfall", "region", "mw"]
    assert swaps["region"].tolist() == ["A1", "A1", "A1", "B1"]
    assert swaps["mw"].tolist() == pytest.approx([0, -2, -2, 5])
    assert "too few paths to be steady; give paths=400 or more" in said.doubts
    assert list(pd.read_csv("totals.csv")) == ["position", "period", "path", "cash", "region"]


def test_a_hedge_does_not_mend_a_week_that_has_passed():
    rows = mrscli.load_intervals(SAMPLE)[["price"]][:"2019-12-20"].copy()
    rows.loc["2019-12-02":"2019-12-03", "price"] = 2000
    market = mrscli.read(rows)
    held = book({"swap": -1, "price": 90})
    table = market.risk(held, "2019-12", hedge_range={"cap": (0, 0)}, paths=200)
    days = market.value(held, by="day").query("position == 'a' and period >= '2019-12'")["cash"]
    before, hedge, _, after = table["worst_week"][1:]
    assert table["mw"][2] == 1
    assert before <= after == pytest.approx(days.rolling(7).sum().min())
    # The hedge is a swap on the days ahead, at what the paths expect of those.
    ahead = market.risk(book({"swap": 1}), "2019-12-21..2019-12-31", paths=200).iloc[0]
    at_its_price = book({"swap": 1, "price": ahead["price"]})
    fair = market.risk(at_its_price, "2019-12-21..2019-12-31", paths=200)["worst_week"][0]
    assert hedge == pytest.approx(fair, rel=0.05)


def test_each_resample_prices_the_contracts_at_its_own_means():
    cash, per_mw = made_up(0, 2, 200)
    ends = np.transpose([OPEN, OPEN])
    errors = _standard_errors(cash, per_mw, *ends, 0)
    assert _standard_errors(cash, per_mw + 0.1, *ends, 0) == pytest.approx(errors, rel=1e-4)


def test_the_terminal_has_each_size_and_its_range(mrs, market):
    table = market.risk(SAMPLE_BOOK, "2020Q1", hedge=True, paths=200)
    sizes = table.set_index("position").loc["hedge:cap", ["mw", "mw_low", "mw_high"]].tolist()
    lines = mrs(f"risk SAMPLE --book {SAMPLE_BOOK} --period 2020Q1 --hedge --paths 200").out
    heading, _, _, cap = lines.partition("\nHedge\n")[2].splitlines()[:4]
    assert heading.split()[2:5] == ["mw", "mw_low", "mw_high"]
    assert list(map(float, cap.split()[2:5])) == sizes
    assert sizes[1] < sizes[2]
