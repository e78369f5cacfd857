import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from tests.conftest import SAMPLE
from tests.outlooks.making import NAMES, days, noise

MEASURES = ["base", "peak", "22:00-06:00", "cap:100", "spread:2", "max", "negative"]


@pytest.mark.parametrize("zone", ["Etc/GMT-10", "Australia/Sydney"])
def test_a_paths_totals_are_the_settlements_of_its_intervals(rows, zone):
    # The clocks go back in Sydney on 5 April 2020, and that day has fifty half hours.
    past = (rows["price"] - 60).shift(94, freq="D").tz_convert(zone)[:"2020-04-02"]
    options = {"measure": MEASURES, "holidays": ["2020-04-10"]}
    drawn = mrscli.read(past, timezone=zone).outlook_paths(period="2020-04", paths=2, **options)
    scenarios = pd.concat(drawn.scenarios())
    assert len(scenarios) == drawn.scenario_rows
    for path, own in scenarios.groupby("path"):
        whole = pd.concat([past, own.set_index("time")["price"]])
        settled = mrscli.read(whole, start="2020-04", timezone=zone).settle(by="month", **options)
        assert settled["complete"].all()
        assert_allclose(drawn.totals().query(f"path == {path}")["value"], settled["value"])


def test_on_its_last_day_an_outlook_is_the_settlement():
    options = {"measure": [*MEASURES, "weighted"], "holidays": ["2019-12-25"]}
    found = mrscli.read(SAMPLE).outlook(period="2019Q4", paths=5, **options)
    settled = mrscli.read(SAMPLE, start="2019-10").settle(**options)
    assert found["known_days"].tolist() == settled["days"].tolist()
    for name in ("mean", *NAMES):
        assert found[name].tolist() == settled["value"].tolist()


def test_the_table_sums_up_the_totals_and_the_seed_counts():
    drawn = mrscli.read(SAMPLE).outlook_paths(period="2020-01", measure="weighted", paths=2100)
    values = drawn.totals()["value"]
    assert values.nunique() == 2100
    found = drawn.table([0.1, 0.99]).iloc[0]
    assert_allclose(
        [*found[["mean", "q10", "q99"]]], [values.mean(), *values.quantile([0.1, 0.99])]
    )
    first, again, other = (mrscli.read(SAMPLE).outlook(paths=20, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_nothing_after_the_end_reaches_an_outlook(rows):
    table = rows[["price", "demand"]]
    changed = table.add(900 * (rows["date"] > "2019-12-10"), axis=0)
    before, after = (
        mrscli.read(each, end="2019-12-10").outlook(measure=["weighted", "cap:300"], paths=50)
        for each in (table, changed)
    )
    assert_frame_equal(before, after, check_exact=True)
    assert before["known_days"].tolist() == [71, 71, 0, 0]


def test_the_level_starts_where_it_is_and_fades_towards_the_years():
    prices = days(np.where(np.arange(730) < 700, 50, 100) + noise(730))
    found = mrscli.read(prices).outlook(period=["2020-01", "2020-12"], paths=300)
    assert found["measure"].tolist() == ["base", "base"]
    assert 110 > found["q50"][0] > 85 > 70 > found["q50"][1] > 45


def test_the_band_is_as_wide_as_the_level_has_wandered():
    def width(step):
        level = np.exp(step * noise(730, 1).cumsum())
        found = (
            mrscli.read(days(50 * level + noise(730))).outlook(period="2020Q1", paths=300).iloc[0]
        )
        return np.log(found["q95"] / found["q05"])

    # The mean of a walk over n days has a third of its variance at the end.
    # The band has a margin for shocks beyond that, and a calm market is given some risk.
    assert 1 < width(0.01) / (3.29 * 0.03 * (91 / 3) ** 0.5) < 2.2
    assert width(0) < width(0.01) / 4


def test_regions_move_together_only_if_they_did():
    walks = np.exp(0.01 * np.array([noise(1500, seed).cumsum() for seed in (1, 1, 2)]))
    tables = [
        days(walk * (50 + noise(1500, n + 5))).to_frame().assign(region=name)
        for n, (name, walk) in enumerate(zip("ABC", walks, strict=True))
    ]
    totals = mrscli.read(tables).outlook_paths(period="2022Q2", paths=500).totals()
    together = totals.pivot(index="path", columns="region", values="value").corr()["A"]
    assert together["B"] > 0.95 > 0.5 > abs(together["C"])


def test_prices_keep_to_the_limits_and_to_their_unit(rows):
    drawn = mrscli.read(SAMPLE, price_floor=40, price_cap=500).outlook_paths(paths=5)
    assert pd.concat(drawn.scenarios())["price"].agg(["min", "max"]).tolist() == [40, 500]
    dollars, cents = (
        mrscli.read(rows["price"] * k).outlook(measure="base", paths=50) for k in (1, 100)
    )
    assert_allclose(cents[NAMES], 100 * dollars[NAMES], rtol=1e-6)


def test_paths_have_the_present_interval_length(rows):
    older, newer = rows["price"][:"2019-11"], rows["price"]["2019-12":]
    fine = newer.reindex(pd.date_range(newer.index[0], periods=31 * 288, freq="5min")).ffill()
    (path,) = mrscli.read([older, fine]).outlook_paths(period="2020-01", paths=1).scenarios()
    assert len(path) == 31 * 288


def test_quotes_set_the_means_and_leave_the_risk():
    quotes = {"base": 120, "cap:300": 3, "2020q1/base": 70}
    with pytest.warns(mrscli.MrsWarning, match="every region and period"):
        drawn = mrscli.read(SAMPLE, end="2019-12-10").outlook_paths(paths=40, quote=quotes)
    found = drawn.table()
    assert_allclose(found["mean"], [120, 3, 70, 3], atol=0.005)
    assert (found["q95"] > 1.02 * found["mean"]).all()
    assert pd.concat(drawn.scenarios()).query("time >= '2020-01-01 00:00+10:00'")[
        "price"
    ].mean() == pytest.approx(70, abs=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "2018-06"}, "needs 700 days .* there are 579"),
        ({"period": "2024-04"}, "more than four years .* ends by 2024-03-31"),
        ({"period": "2020Q5"}, "is no period"),
        ({"period": "FY2018"}, "lacks 184 days of FY2018, from 2017-07-01"),
        ({"paths": 0}, "paths"),
        ({"quote": {"base": 1}, "period": "2019Q4"}, "all its days are known"),
        ({"quote": {"base": 1}, "period": "2019", "end": "2019-12-20"}, "out of reach"),
        ({"quote": {"base": 95, "cap:300": np.nan}}, "must be a price"),
        ({"quote": {"VIC1/base": 1}}, "names no region and period"),
        ({"quote": {"cap:300": 5, "cap:300.0": 9}}, "two prices for one contract"),
        ({"quote": {"SIM1/base": 90, "2020Q1/base": 95}}, "two prices for one contract"),
        (
            {"quote": {"cap:300": 5, "cap:100": 9}},
            "cap:300=5 and .*cap:100=9 are caps at two strikes",
        ),
        ({"quote": {"base": 90, "spread:2": 99}}, "would both set the level"),
        ({"quote": {"negative": 0.1}}, "negative is a share"),
        ({"quote": {"2021Q1/base": 90}}, "names no region and period"),
    ],
)
def test_what_cannot_be_done_is_said(options, words):
    asked = {"paths": 10} | options
    market = mrscli.read(SAMPLE, start=asked.pop("start", None), end=asked.pop("end", None))
    with pytest.raises(mrscli.MrsError, match=words):
        market.outlook(**asked)


def test_gaps_stop_only_their_own_period_and_regions_must_end_together():
    prices = days(50 + noise(740)).drop(pd.to_datetime(["2019-02-01", "2020-01-03"]))
    assert mrscli.read(prices).outlook(period="2020-02", paths=20).notna().all(axis=None)
    with pytest.raises(mrscli.DataError, match="lacks 1 day of 2020Q1, from 2020-01-03"):
        mrscli.read(prices).outlook()
    table = prices.to_frame()
    with pytest.raises(mrscli.DataError, match="B ends on 2020-01-08 and A on 2020-01-10"):
        mrscli.read([table.assign(region="A"), table[:-2].assign(region="B")]).outlook()


def test_a_day_under_way_is_simulated_and_holes_are_named(rows):
    prices = rows["price"][:"2019-12-20 23:00"]
    assert mrscli.read(prices).outlook(paths=5)["known_days"][0] == 80
    with pytest.warns(mrscli.MrsWarning, match="intervals are missing from .*2019Q4"):
        mrscli.read(prices.drop(prices.index[-500])).outlook(paths=5)


def test_a_backtest_holds_the_outlook_of_the_eve_and_both_baselines():
    prices = days(50 * np.exp(0.01 * noise(830).cumsum()))
    rows = mrscli.read(prices).backtest_forecasts(by="month", days=60, paths=100, seed=3)
    assert rows["period"].tolist() == ["2020-03"] * 3
    assert_allclose(rows["actual"], prices["2020-03"].mean())
    eve = mrscli.read(prices, end="2020-02").outlook(period="2020-03", paths=100, seed=3)
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    rolling = prices[:"2020-02"].rolling(31).mean()
    unit = prices[:"2020-02"].median()
    scaled = np.arcsinh(rolling / unit)
    persistence = unit * np.sinh(scaled.iloc[-1] + scaled.diff(31).quantile(levels))
    assert_allclose(rows[NAMES], [eve[NAMES].iloc[0], rolling.quantile(levels), persistence], 1e-6)
    assert_allclose(rows["mean"][:2], [eve["mean"].item(), rolling.mean()])

    errors = rows[["actual"]].to_numpy() - rows[NAMES].to_numpy()
    losses = (errors * (levels - (errors < 0))).mean(axis=1)
    scores = mrscli.read(prices).backtest(by="month", days=60, paths=100, seed=3)
    assert_allclose(
        scores[["pinball", "vs_history", "vs_persistence"]].T,
        [losses, *(losses / losses[1:, None])],
    )
    assert_allclose(scores["coverage_90"], (errors[:, 0] >= 0) & (errors[:, 4] <= 0))
    shorter = mrscli.read(prices).backtest_forecasts(
        by="month", days=60, paths=100, seed=3, window=700
    )
    assert (shorter["q05"] != rows["q05"]).all()


def test_a_backtest_with_a_lead_knows_nothing_of_the_periods_between():
    prices = days(50 * np.exp(0.01 * noise(830).cumsum()))
    rows = mrscli.read(prices).backtest_forecasts(by="month", lead=2, paths=50)
    assert rows["period"].tolist() == ["2020-03"] * 3
    assert_allclose(rows["actual"], prices["2020-03"].mean())
    early = mrscli.read(prices, end="2019-12").outlook(period="2020-03", paths=50)
    scaled = np.arcsinh(prices[:"2019"].rolling(31).mean() / prices[:"2019"].median())
    highest = prices[:"2019"].median() * np.sinh(scaled.iloc[-1] + scaled.diff(91).quantile(0.95))
    assert_allclose(rows["q95"][[0, 2]], [early["q95"].item(), highest], 1e-5)
    with pytest.raises(mrscli.UsageError, match=r"lead.* 15"):
        mrscli.read(prices).backtest_forecasts(by="quarter", lead=16)


def test_a_region_too_short_to_score_is_named():
    table = days(50 + noise(761)).to_frame()
    regions = [table.assign(region="A"), table[100:].assign(region="B")]
    with pytest.warns(mrscli.MrsWarning, match="no whole month of B has enough days"):
        rows = mrscli.read(regions).backtest_forecasts(by="month", paths=5)
    assert set(rows["region"]) == {"A"}


def test_a_year_is_scored_from_two_years_of_prices():
    prices = days(50 * np.exp(0.01 * noise(1096).cumsum()))
    rows = mrscli.read(prices).backtest_forecasts(by="year", paths=20)
    assert rows["period"].tolist() == ["2020"] * 3
    assert_allclose(rows["actual"], prices["2020"].mean())
    # No change over a whole year has been seen, so those over half of one are stretched.
    scaled = np.arcsinh(prices[:"2019"].rolling(366).mean() / prices[:"2019"].median())
    change = scaled.diff(182).median() * (366 / 182) ** 0.5
    assert_allclose(rows["q50"][2], prices[:"2019"].median() * np.sinh(scaled.iloc[-1] + change))


def test_a_band_can_say_that_a_real_month_pays_no_cap(real_data):
    source = real_data / "nem-2018-2025" / "TAS1.tar.xz"
    found = mrscli.read(source, end="2020-10-31").outlook(
        period="2020-11", measure="cap:300", paths=300
    )
    assert found["q05"][0] == 0 < found["q95"][0]


def test_peak_knows_the_holidays_four_years_ahead(rows):
    prices = rows[["price"]].assign(region="NSW1")
    with pytest.warns(mrscli.MrsWarning, match="Nothing so far off"):
        drawn = mrscli.read(prices).outlook_paths(period="2024-01", measure="peak", paths=1)
    path = pd.concat(drawn.scenarios()).set_index("time").loc["2024-01"]
    path = path.between_time("07:00", "21:59")
    days_off = ["2024-01-01", "2024-01-26"]
    is_working = np.is_busday(path.index.tz_localize(None).to_numpy("M8[D]"), holidays=days_off)
    assert_allclose(drawn.totals()["value"], path["price"][is_working].mean())


def test_peak_knows_the_holidays_of_the_years_ahead(rows):
    prices = rows[["price"]].assign(region="NSW1")
    options = {"period": ["2020-12", "2021-12"], "measure": "peak", "paths": 3}
    drawn = mrscli.read(prices).outlook_paths(**options)
    paths = pd.concat(drawn.scenarios()).set_index("time").between_time("07:00", "21:59")
    days_off = ["2020-12-25", "2020-12-28", "2021-12-27", "2021-12-28"]
    working = paths[
        np.is_busday(paths.index.tz_localize(None).to_numpy("M8[D]"), holidays=days_off)
    ]
    expected = [
        working[working.index.strftime("%Y-%m") == period].groupby("path")["price"].mean()
        for period in options["period"]
    ]
    assert_allclose(drawn.totals()["value"], np.concatenate(expected))
