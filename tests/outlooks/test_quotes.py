"""Centring paths on several quotes at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.output.views import outlook_view
from tests.outlooks.making import by_day, days, noise

MONTHS = {"2020-01/base": 120, "2020-02/base": 90, "2020-03/base": 70}
THEIR_QUARTER = (31 * 120 + 29 * 90 + 31 * 70) / 91


def means(table):
    return table.set_index(table["period"] + "/" + table["measure"])["mean"]


def test_monthly_swaps_a_peak_an_evening_and_a_quarterly_cap_are_met_together(market):
    quotes = MONTHS | {"2020Q1/cap:300": 11, "2020Q1/peak": 125, "2020Q1/evening": 150}
    periods = ["2020-01", "2020-02", "2020-03", "2020Q1"]
    found = market.outlook(periods, quote=quotes, holidays=[], paths=100)
    assert_allclose(means(found)[list(quotes)], list(quotes.values()), atol=0.005)


def test_the_months_of_a_quarter_need_not_be_asked_for(market):
    found = market.outlook("2020Q1", quote=MONTHS, paths=20)
    assert found["mean"][0] == pytest.approx(THEIR_QUARTER, abs=0.005)


def test_a_month_and_its_quarter_may_have_other_strikes_and_measures(market):
    quotes = {
        "2020-01/cap:300": 8,
        "2020Q1/cap:200": 12,
        "2020-01/spread:2": 200,
        "2020Q1/base": 95,
    }
    found = market.outlook(["2020-01", "2020Q1"], quote=quotes, paths=30)
    assert_allclose(means(found)[list(quotes)], list(quotes.values()), atol=0.005)


def test_years_that_overlap_are_each_met():
    quotes = {"FY2021/base": 70, "2020/base": 60, "2021/base": 85, "2020Q1/base": 40}
    periods = [name.partition("/")[0] for name in quotes]
    found = mrscli.read(days(50 + noise(730))).outlook(period=periods, quote=quotes, paths=20)
    assert_allclose(found["mean"], list(quotes.values()), atol=0.005)


def test_a_peak_quote_beside_a_base_one_moves_working_hours_against_the_rest(market):
    def paths(peak):
        quotes = {"base": 80, "peak": peak}
        return by_day(market.outlook_paths("2020-02", quote=quotes, holidays=[], paths=20))

    ratios = paths(120).mean(axis=0) / paths(100).mean(axis=0)
    saturday, monday = ratios[[31, 33]]
    assert monday[14:44].min() > 1.1 > 0.95 > max(monday[:14].max(), np.median(saturday))


def test_a_quote_changes_no_other_days(market):
    unquoted, quoted = (
        by_day(market.outlook_paths("2020Q1", quote=quote, paths=30))
        for quote in ({}, {"2020-02/base": 110, "2020-02/cap:300": 20})
    )
    is_changed = (unquoted != quoted).any(axis=(0, 2))
    assert np.flatnonzero(is_changed).tolist() == list(range(31, 60))


def test_a_price_that_follows_from_others_must_agree_with_them(market):
    def outlook(price, **options):
        return market.outlook("2020Q1", quote=MONTHS | {"base": price}, paths=5, **options)

    assert outlook(round(THEIR_QUARTER, 2))["mean"][0] == pytest.approx(THEIR_QUARTER, abs=0.005)
    with pytest.warns(mrscli.MrsWarning, match=f"make SIM1/2020Q1/base=94 {THEIR_QUARTER:.2f}"):
        assert outlook(94)["mean"][0] == pytest.approx(THEIR_QUARTER, abs=0.005)
    named = (
        "2020Q1/base=96 contradicts .*02/base=90, .*01/base=120, .*03/base=70, which make it 93.4"
    )
    with pytest.raises(mrscli.UsageError, match=named):
        outlook(96)


def test_known_days_count_in_what_other_quotes_imply():
    prices = days(np.append(50 + noise(730), [200] * 31 + [50] * 9))
    quotes = {"2020-02/base": 60, "2020-03/base": 70, "2020Q1/base": 65}
    implied = (31 * 200 + 29 * 60 + 31 * 70) / 91
    with pytest.raises(mrscli.UsageError, match=f"with its known days, make it {implied:.2f}"):
        mrscli.read(prices).outlook(quote=quotes, paths=5)


def test_only_the_quotes_that_cannot_be_met_together_are_named(market):
    quotes = {"2020-01/base": 900, "2020-02/base": 80, "2020Q1/cap:300": 1}
    with pytest.raises(mrscli.UsageError) as caught:
        market.outlook("2020Q1", quote=quotes, paths=20)
    assert "SIM1/2020-01/base=900, SIM1/2020Q1/cap:300=1 contradict each other" in str(caught.value)


def test_a_quote_far_from_the_prices_is_met_with_a_warning(market):
    with pytest.warns(mrscli.MrsWarning, match="base=950, the level .* check the quotes"):
        found = market.outlook("2020-01", quote={"base": 950}, paths=10)
    assert found["mean"][0] == pytest.approx(950, abs=0.02)


@pytest.mark.parametrize("name", ["DE/LU/base", "de/lu/2020Q1/base", "2020Q1/DE/LU/base"])
def test_a_region_with_a_slash_can_be_quoted(name):
    table = days(50 + noise(730)).to_frame()
    regions = [table.assign(region=region) for region in ("DE", "DE/LU")]
    found = mrscli.read(regions).outlook(period="2020Q1", quote={name: 70}, paths=10)
    assert found["mean"].tolist() == [pytest.approx(50, abs=5), pytest.approx(70, abs=0.005)]


def test_real_quotes_make_paths_that_could_happen(nem):
    def totals(region, period, base, cap):
        quotes = {"base": base, "cap:300": cap}
        drawn = nem[region].outlook_paths(period, measure="max", quote=quotes, paths=500)
        return drawn.totals().pivot(index="path", columns="measure", values="value")

    victoria = totals("VIC1", "2025Q4", 60, 25)
    assert victoria["base"].max() < 900
    assert victoria["cap:300"].nlargest(5).sum() < victoria["cap:300"].sum() / 5
    assert totals("SA1", "2025Q3", 95, 12)["max"].median() > 10_000


def test_a_quote_is_shown_beside_the_outlooks_own_view(market):
    periods = ["2020-01", "2020-02"]
    own = market.outlook_paths(periods, paths=200)
    assert list(own.table())[-1] == "q95"
    table = market.outlook(periods, paths=200, quote={"2020-02/base": 130, "2020-02/cap:300": 2})
    assert list(table)[-3:] == ["q95", "own_mean", "quote_level"]
    assert table["own_mean"].tolist() == own.table()["mean"].tolist()
    base, cap = own.totals()["value"].to_numpy().reshape(4, 200)[2:]
    levels = [np.nan, np.nan, np.mean(base < 130), np.mean(cap < 2)]
    assert table["quote_level"].tolist() == pytest.approx(levels, nan_ok=True)
    assert levels[2] > 0.5 > levels[3] > 0

    shown = outlook_view(table).rows[2]
    assert shown[-2:] == (f"{base.mean():.2f}", f"{levels[2]:.0%}")
