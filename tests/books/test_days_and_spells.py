"""What a book made by day, by week and in each tight spell, and the keys that bend its prices."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import mrscli
from tests.books.making import SAMPLE_BOOK, book, half_hours, market_of, refusal, valued
from tests.conftest import SAMPLE

HELD = book({"load": "demand", "price": 90}, {"swap": 900, "price": 80, "period": "2019"})


def test_days_add_up_to_weeks_and_months(market):
    days = market.value(SAMPLE_BOOK, by="day")
    dates = pd.to_datetime(days["period"], format="%Y-%m-%d")
    mondays = dates - pd.to_timedelta(dates.dt.day_of_week, "D")
    weeks = mondays.astype(str) + ".." + (mondays + pd.Timedelta("6D")).astype(str)
    for by, labels in (("month", days["period"].str[:7]), ("week", weeks)):
        sums = days.groupby([labels, "position"])[["mwh", "cash"]].sum(min_count=1)
        found = market.value(SAMPLE_BOOK, by=by).set_index(["period", "position"])
        found = found.dropna(subset="cash")
        assert sums.loc[found.index].to_numpy() == pytest.approx(
            found[["mwh", "cash"]].to_numpy(), rel=1e-12
        )
    assert found.query("position == 'homes'")["complete"].tolist() == [True] * 104 + [False]


def test_settlements_by_day_and_week_have_no_peak_on_a_weekend(february, prices):
    days = february.settle("day", measure=["base", "peak"]).set_index(["measure", "period"])
    assert days.loc["base", "value"].tolist() == pytest.approx(prices.resample("D").mean().tolist())
    assert days.loc["peak"].index.tolist() == [*pd.bdate_range("2023-02", "2023-02-28").astype(str)]
    weeks = february.settle("week", measure="base")
    assert weeks.iloc[1, 1:].tolist() == [
        *("2023-02-06..2023-02-12", "base"),
        *(pytest.approx(prices["2023-02-06":"2023-02-12"].mean()), 7, True),
    ]
    assert weeks["complete"].tolist() == [False, True, True, True, False]


def test_a_floor_is_the_least_price_and_curtailing_stops_the_farm(february, prices, mw):
    farm = {"generation": mw, "price": 55, "loss-factor": 0.9}
    row = valued(february, **farm, floor=10, curtail=-30)
    mwh = mw.where(prices >= -30, 0) / 2
    at_spot = (mwh * 0.9 * prices.clip(lower=10)).sum()
    expected = [mwh.sum(), at_spot / mwh.sum(), at_spot - 55 * mwh.sum()]
    assert row[["mwh", "price", "cash"]].tolist() == pytest.approx(expected)
    assert valued(february, swap=-2, floor=0)["cash"] == pytest.approx(-prices.clip(lower=0).sum())
    bill = (mw * prices.clip(lower=0)).sum() / 2
    assert valued(february, load=mw, floor=0)["cash"] == pytest.approx(-bill)
    assert valued(february, generation=mw, curtail=prices.max())["mwh"] == mw[prices.idxmax()] / 2
    stopped = valued(february, generation=mw, curtail=500)
    assert stopped[["mwh", "cash", "complete"]].tolist() == [0, 0, True]


def test_a_floor_or_a_curtailment_is_refused_where_it_means_nothing(february, prices, mw):
    assert "curtail has no meaning beside load" in refusal(february, load=mw, curtail=0)
    assert "floor has no meaning beside cap" in refusal(february, cap=1, floor=0)
    assert "with no unit" in refusal(february, swap=1, floor="$0")
    daily = mrscli.read(prices.tz_localize(None).resample("D").mean().rename_axis("date"))
    assert "needs interval prices" in refusal(daily, swap=1, floor=0)
    assert "needs interval prices" in refusal(daily, generation=mw, curtail=0)


@pytest.fixture(scope="module")
def two_years():
    return market_of(half_hours("2025-01-01", 730))


@pytest.mark.parametrize(
    ("written", "first", "last"),
    [
        ("2025-07-15..2030-06-30", "2025-07-15", "2026-12-31"),
        ("2025-07-15 .. 2025-07-15", "2025-07-15", "2025-07-15"),
        ("Feb-25..2025Q3", "2025-02-01", "2025-09-30"),
        ("2026 FY", "2025-07-01", "2026-06-30"),
        ("Financial Year 2026", "2025-07-01", "2026-06-30"),
        ("Sep-25 Qtr", "2025-07-01", "2025-09-30"),
        ("Sep-25", "2025-09-01", "2025-09-30"),
        ("Dec 26 strip", "2026-01-01", "2026-12-31"),
        ("Q3_2025", "2025-07-01", "2025-09-30"),
        ("BSU2025", "2025-07-01", "2025-09-30"),
        ("HSZ6", "2026-01-01", "2026-12-31"),
        (2025, "2025-01-01", "2025-12-31"),
    ],
)
def test_a_period_is_a_range_or_any_spelling_of_a_curve(two_years, written, first, last):
    days = two_years.value(book({"swap": 1, "region": "SA", "period": written}), by="day")
    assert days["period"].unique().tolist() == pd.date_range(first, last).astype(str).tolist()


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("2025-07-15", "give both ends, as in 2025-07-15..2025-07-15"),
        ("2025-07-15..", "is no period"),
        ("15/7/2025..30/6/2026", "is no period"),
        ("2025-07-15..2025-07-14", "ends before it starts"),
        ("2025 2026", "is no period"),
        ("BNU2025", "is for NSW1 base, and the position is not"),
        ("GSU2025", "is for SA1 cap:300"),
        ("Q3 2025 peak", "is for peak"),
    ],
)
def test_a_doubtful_period_is_refused(two_years, written, cause):
    assert cause in refusal(two_years, swap=1, region="SA1", period=written)


@pytest.fixture(scope="module")
def tight(market):
    return market.fit("scarcity").episodes()


def test_spells_are_the_tight_episodes_with_the_costliest_first(market, tight, said):
    table = market.value(HELD, episodes=True)
    names = ["position", "start", "end", "max_price", "mwh", "price", "cash", "complete"]
    assert list(table) == names
    totals = table.query("position == 'total'")
    assert totals["cash"].is_monotonic_increasing
    columns = ["start", "end", "max_price"]
    assert (
        totals.sort_values("start")[columns].to_numpy().tolist()
        == tight[columns].to_numpy().tolist()
    )
    days = market.value(HELD, by="day").set_index(["position", "period"])
    for row in table.itertuples():
        own = days.loc[row.position].loc[f"{row.start:%Y-%m-%d}" : f"{row.end:%Y-%m-%d}"]
        assert (row.mwh, row.cash) == pytest.approx((own["mwh"].sum(), own["cash"].sum()))
    assert set(table.query("position == 'b'")["start"].dt.year) == {2019}
    assert not said.doubts


def test_a_model_gives_its_own_spells_and_splits_them(market, tight, said):
    table = market.value(HELD, episodes=True, model="m2-ln", starts=1, by="month")
    spikes = market.fit("m2-ln", starts=1).episodes().query("regime == 'spike'")
    assert sorted(set(table["start"])) == spikes["start"].tolist() != tight["start"].tolist()
    assert table.filter(like="from_").sum(axis=1).tolist() == pytest.approx(table["cash"].tolist())
    assert "by= has no effect with episodes" in said.doubts


def test_a_spell_is_of_any_region_and_each_row_has_its_own_regions_highest_price():
    calm = half_hours("2023-01-01", 200).clip(upper=100)
    one, other = calm.copy(), calm.copy()
    one["2023-03-10 17:00":"2023-03-10 19:00"] = 9000
    other["2023-03-11 17:00":"2023-03-11 19:00"] = 7000
    other["2023-05-01 17:00":"2023-05-01 19:00"] = 15_000
    market = mrscli.read([one.to_frame().assign(region="A"), other.to_frame().assign(region="B")])
    held = book({"region": "A", "swap": -1}, {"region": "B", "swap": -1})
    table = market.value(held, episodes=True)
    assert table["max_price"].tolist() == [9000, 7000, 9000, 100, 15_000, 15_000]
    assert table["end"].astype(str).unique().tolist() == ["2023-03-11", "2023-05-01"]


def test_with_no_spell_the_table_is_empty(mrs, said):
    calm = market_of(half_hours("2023-01-01", 60).clip(upper=100))
    table = calm.value(book({"swap": 1}), episodes=True, plot=Figure())
    assert (len(table), list(table)[:2]) == (0, ["position", "start"])
    assert "any tight spell" in said.text


def test_daily_prices_have_a_picture_and_need_a_model_for_spells(said):
    daily = mrscli.read(mrscli.load_prices(SAMPLE))
    figure = Figure()
    daily.value(book({"swap": 1}), plot=figure)
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == ["total"]
    with pytest.raises(mrscli.DataError, match="tight spells need interval prices"):
        daily.value(book({"swap": 1}), episodes=True)


def test_a_few_days_have_a_picture_though_too_few_for_spells(said):
    figure = Figure()
    table = market_of(half_hours(days=3)).value(book({"swap": 1}), plot=figure)
    assert figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx(table["cash"][0])
    assert "The picture marks no tight spells: the series is too short" in said.doubts


def test_the_picture_has_the_cash_so_far_and_the_spells(market, tight):
    figure = Figure()
    swaps = [{"swap": -size, "name": f"_{size}"} for size in range(1, 8)]
    table = market.value(book(*swaps), by="year", plot=figure)
    so_far, by_day = figure.axes
    names = [text.get_text() for text in so_far.get_legend().texts]
    assert names == ["total", "_7", "_6", "_5", "_4", "3 others", "tight spell"]
    total = table.query("position == 'total'")["cash"].cumsum().to_numpy()
    lines = np.array([line.get_ydata()[[0, 365, 730]] for line in so_far.lines[:6]])
    assert lines == pytest.approx(np.outer([28, 7, 6, 5, 4, 6], [0, *total]) / 28)
    assert [round(patch.get_width()) for patch in so_far.patches] == tight["length"].tolist()
    worst_day = market.value(book(*swaps), by="day")["cash"].min()
    assert by_day.dataLim.ymin == pytest.approx(worst_day)


def test_the_command_gives_the_spells(mrs, market):
    line = f"value SAMPLE --book {SAMPLE_BOOK} --episodes --jobs 1"
    found = mrs(f"{line} --format csv --plot cash.svg")
    expected = market.value(SAMPLE_BOOK, episodes=True)
    assert_frame_equal(found.table, expected.astype({"start": str, "end": str}))
    assert "no effect" not in found.err
    shown = mrs(line).out.splitlines()
    assert shown[0] == "Tight spells, the costliest first"
    assert f"{expected['max_price'][0]:,.2f}" in shown[3]


def test_the_picture_of_weeks_names_each_by_its_monday(february):
    figure = Figure()
    february.settle("week", measure="base", plot=figure)
    assert figure.get_suptitle() == "SA1: Settlements, 2023-01-30 to 2023-03-05"
    assert figure.axes[0].get_xticklabels()[1].get_text() == "2023-02-06"


def test_the_picture_begins_with_the_first_reading(february, mw):
    figure = Figure()
    february.value(book({"load": mw["2023-02-10":]}), plot=figure)
    assert figure.get_suptitle().endswith("10 February 2023 to 28 February 2023")


def test_a_picture_does_not_excuse_a_wrong_option(february):
    held = book({"swap": 1})
    with pytest.raises(mrscli.UsageError, match="jobs"):
        february.value(held, plot=Figure(), jobs=0)
    with pytest.raises(mrscli.DataError, match=r"cannot read absent\.csv"):
        february.value(held, plot=Figure(), covariates="absent.csv")


def test_spells_need_ten_days():
    held = book({"swap": 1})
    assert len(market_of(half_hours(days=10)).value(held, episodes=True))
    with pytest.raises(mrscli.DataError, match="spells need 10 days"):
        market_of(half_hours(days=9)).value(held, episodes=True)


@pytest.mark.parametrize("by", ["day", "week"])
def test_peak_is_incomplete_in_a_year_that_the_holidays_do_not_reach(by, said):
    market = market_of(half_hours("2023-12-18", 28))
    table = market.settle(by, measure="peak", holidays=["2023-12-25"])
    assert table["complete"].tolist() == (table["period"] < "2024").tolist()
    assert table["complete"].nunique() == 2
