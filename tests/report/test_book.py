"""The book on the page: what it made today and this quarter, and what it may make."""

import re

import pandas as pd
import pytest

import mrscli
from tests.books.making import SAMPLE_BOOK, book
from tests.conftest import SAMPLE
from tests.report.pages import cards, dollars
from tests.workflow.conftest import words

pytestmark = pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")
NOW = "2019-12-10 15:00"
QUICK = {"starts": 1}


def cash(amount):
    return dollars(amount, ",.0f")


@pytest.fixture(scope="module")
def market():
    return mrscli.read(SAMPLE, start="2019-08", end=NOW)


@pytest.fixture(scope="module")
def prices():
    return mrscli.load_intervals(SAMPLE, start="2019-08", end=NOW)["price"]


def meter(tmp_path, prices, since, until):
    """A load of 2 MW, whose readings stop early."""
    readings = pd.Series(2.0, prices[since:until].index, name="MW")
    readings.to_csv(tmp_path / "shop.csv")
    return {"name": "shop", "load": str(tmp_path / "shop.csv"), "price": 100}


def test_the_book_has_the_figures_of_value_and_risk(tmp_path):
    market = mrscli.read(SAMPLE, end=NOW)
    page = market.report("m1-ln", book=SAMPLE_BOOK, seed=3, **QUICK)
    text = words(page)
    days = market.value(SAMPLE_BOOK, by="day").query("position == 'total'").set_index("period")
    value = market.value(SAMPLE_BOOK)
    totals = value.query("position == 'total'")[::-1][:5]
    risk = market.risk(SAMPLE_BOOK, seed=3, totals=tmp_path / "totals.csv")
    ahead = [
        f"{row.period} outlook, mean {cash(row.mean)} 90% band {cash(row.q05)} to {cash(row.q95)}"
        for row in risk.query("position == 'total'").itertuples()
    ]
    assert cards(page)[0] == (
        f"Your book Made so far today {cash(days['cash']['2019-12-10'])} "
        f"Made in 2019Q4 {cash(totals['cash'].iloc[0])} {' '.join(ahead)}"
    )

    payouts = mrscli.load_intervals(SAMPLE, end=NOW)["price"].sub(300).clip(lower=0)
    is_spike = payouts.groupby(payouts.index.strftime("%F")).sum() / 48 >= 5
    on_spikes = days["cash"].where(is_spike, 0).groupby(pd.PeriodIndex(days.index, freq="Q")).sum()
    quarters = text.partition("The last five quarters")[2].partition("What it may")[0]
    assert re.findall(r"(20\d\dQ\d) (\S+) (\S+) ", quarters) == [
        (row.period, cash(row.cash), cash(on_spikes[row.period])) for row in totals.itertuples()
    ]
    for row in value.query("period >= '2019Q3'").itertuples():
        assert f"{row.position} {row.period} {cash(row.cash)} " in text

    total = risk.iloc[-1]
    assert f"{cash(total['q95'])} {cash(total['shortfall'])} {cash(total['worst_week'])}" in text
    paths = pd.read_csv(tmp_path / "totals.csv").query("position == 'total' and period == '2020Q1'")
    swap = market.outlook_paths("2020Q1", measure="base", seed=3).totals()["value"]
    in_worst = swap[paths.nsmallest(100, "cash")["path"]].mean()
    assert (
        f"2020Q1, the swap settles at ${in_worst:.2f} in SIM1, against ${swap.mean():.2f}" in text
    )
    assert "shops: a mean of" in text
    assert "there are no prices for" not in text


def test_readings_that_are_not_in_yet_are_estimated(tmp_path, market, prices):
    held = book(meter(tmp_path, prices, None, "2019-12-08"), {"swap": 3, "price": 80})
    made = (2 * (100 - prices) + 3 * (prices - 80)) / 2
    page = market.report("m1-ln", book=held, **QUICK)
    estimated = "With estimates for shop, whose readings are not all in."
    assert cards(page)[0].startswith(
        f"Your book Made so far today {cash(made['2019-12-10'].sum())} {estimated} "
        f"Made in 2019Q4 {cash(made['2019-10':].sum())} {estimated}"
    )
    assert f"total 2019Q4 {cash(made['2019-10':].sum())} " in words(page)


def test_only_the_figure_that_lacks_readings_is_said_to_have_estimates(tmp_path, market, prices):
    held = book(meter(tmp_path, prices.drop(prices["2019-11-05"].index), None, None))
    card = cards(market.report("m1-ln", book=held, **QUICK))[0]
    today, _, quarter = card.partition("Made in 2019Q4")
    assert ("estimates" in today, "estimates for shop" in quarter) == (False, True)


def test_a_hedge_is_never_shown_without_a_load_that_cannot_be_estimated(tmp_path, market, prices):
    held = book(meter(tmp_path, prices, "2019-12-01", None), {"swap": 3, "price": 80})
    today = ((2 * (100 - prices) + 3 * (prices - 80)) / 2)["2019-12-10"].sum()
    page = market.report("m1-ln", book=held, **QUICK)
    assert cards(page)[0] == (
        f"Your book Made so far today {dollars(today)} "
        "Made in 2019Q4 not known Too few prices or readings for shop."
    )
    assert "total 2019Q4" not in words(page)


def test_a_region_that_is_behind_leaves_today_unknown_and_a_gap_is_told_of(prices):
    table = prices.to_frame()
    early = table[:"2019-12-09"].drop(table.loc["2019-11-05"].index[:4])
    market = mrscli.read(pd.concat([table.assign(region="A1"), early.assign(region="B1")]))
    held = book({"region": "A1", "swap": 1}, {"name": "late", "region": "B1", "swap": 1})
    page = market.report("m1-ln", book=held, **QUICK)
    assert "today not known Too few prices or readings for late." in cards(page)[0]
    assert "there are no prices for 2 hours of this quarter (B1)" in page


def test_a_book_that_starts_later_has_made_nothing():
    market = mrscli.read(SAMPLE, start="2019-08", end="2019-12-10")
    page = market.report("m1-ln", book=book({"swap": 1, "period": "2020Q1"}), **QUICK)
    assert cards(page)[0].startswith("Your book Made on Tue 10 Dec $0.00 Made in 2019Q4 $0.00")
    assert "It held nothing that can be valued in the last five quarters." in page
