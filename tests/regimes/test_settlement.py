import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from tests.conftest import SAMPLE
from tests.reading.writing import AEMO_HEADER, Folder, aemo, aemo_rows, ends

MEASURES = ["base", "cap:300", "evening", "weighted", "spread:2", "max", "negative"]


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="module")
def result():
    return mrscli.read(SAMPLE).fit("m2-ln").result


@pytest.mark.parametrize(
    ("by", "periods", "days"),
    [
        ("month", ["2020-06", "2020-07"], [30, 2]),
        ("quarter", ["2020Q2", "2020Q3"], [30, 2]),
        ("year", ["2020"], [32]),
        ("financial-year", ["FY2020", "FY2021"], [30, 2]),
    ],
)
def test_periods(folder, by, periods, days):
    with pytest.warns(mrscli.MrsWarning, match=f"prices do not cover all of .*SA1 {periods[-1]}"):
        table = mrscli.read(folder.write(aemo("2020-06-01", 32))).settle(by=by, measure="base")
    assert list(table) == ["region", "period", "measure", "value", "days", "complete"]
    assert table["period"].tolist() == periods
    assert table["days"].tolist() == days
    assert table["complete"].tolist() == [period == "2020-06" for period in periods]


def test_one_absent_interval_makes_incomplete_only_the_measures_that_count_it(folder):
    stamps = ends("2020-06-01", 30).drop(pd.Timestamp("2020-06-06 18:00"))  # A Saturday.
    path = folder.write(AEMO_HEADER + aemo_rows(stamps))
    table = mrscli.read(path).settle(by="month", measure=["base", "peak", "evening", "morning"])
    assert table["complete"].tolist() == [False, True, False, True]
    assert table["days"].tolist() == [30, 21, 30, 30]
    assert table["value"][0] == pytest.approx((48 * 465 - 6) / (48 * 30 - 1))


@pytest.mark.parametrize("month", ["2024-03", "2024-10"])
def test_a_month_in_which_the_clocks_change_is_complete_only_with_every_hour(month):
    hours = pd.Series(1.0, pd.date_range("2024", "2025", freq="h", tz="Europe/Berlin"))[month]
    options = {"by": "month", "measure": ["base", "00:00-06:00"]}
    assert mrscli.read(hours).settle(**options)["complete"].all()
    changed = hours.index[hours.index.map(pd.Timestamp.dst) != hours.index[0].dst()][1]
    assert not mrscli.read(hours.drop(changed)).settle(**options)["complete"].any()


def test_each_region_gets_the_usual_measures_that_it_allows(folder):
    folder.write(aemo(), "a.csv")
    folder.write(aemo(region="X1"), "b.csv")
    folder.write("date,region,RRP\n2020-01-01,Y1,5\n", "c.csv")
    by_region = mrscli.read(folder.path).settle().groupby("region")["measure"].agg(list).to_dict()
    assert by_region == {
        "SA1": ["base", "peak", "cap:300"],
        "X1": ["base", "cap:300"],
        "Y1": ["base"],
    }
    assert set(mrscli.read(folder.path, region=["X1", "SA1"]).settle()["region"]) == {"SA1", "X1"}


def test_regimes_share_each_figure_by_their_smoothed_probabilities(sample, result):
    table = mrscli.read(SAMPLE).settle(by="year", measure=MEASURES, fit=result)
    assert_allclose(table.filter(like="from_").sum(axis=1), table["value"])
    spike = mrscli.smooth(sample["residual"], result).smoothed["spike"]["2019"]
    parts = table.query("period == '2019'").set_index("measure")["from_spike"]
    for name in ("base", "cap:300", "spread:2"):
        assert parts[name] == pytest.approx(
            (spike * mrscli.load_prices(SAMPLE, measure=name)).mean()
        )
    highest = mrscli.load_prices(SAMPLE, measure="max", start="2019")
    assert parts["max"] == pytest.approx(highest.max() * spike[highest.idxmax()])
    pd.testing.assert_frame_equal(
        mrscli.read(SAMPLE).settle(by="year", measure=MEASURES, model="m2-ln"), table
    )


def test_the_parts_add_up_when_the_first_and_last_days_are_partial(result):
    intervals = mrscli.load_intervals(SAMPLE).iloc[30:-30]
    table = mrscli.read(intervals).settle(fit=result)
    assert_allclose(table.filter(like="from_").sum(axis=1), table["value"])


def test_episodes_gain_their_highest_interval_and_their_cap_payout(result):
    intervals = mrscli.load_intervals(SAMPLE)
    runs = mrscli.read(SAMPLE).use(result).episodes()
    assert list(runs)[-3:] == ["max_price", "max_time", "cap_payout"]
    assert runs["cap_payout"].max() > 1000
    for run in runs.itertuples():
        prices = intervals["price"][intervals["date"].between(run.start, run.end)]
        assert (run.max_price, run.max_time) == (prices.max(), prices.idxmax())
        assert run.cap_payout == pytest.approx(np.maximum(prices - 300, 0).sum() / 2)


@pytest.mark.parametrize("region", ["NSW1", "QLD1", "SA1", "VIC1"])
def test_asx_energys_settlements_to_the_cent(real_data, region):
    published = pd.read_csv(real_data / "published-means/asx-settlements.tsv", sep="\t")
    published = published[published["region"] == region]
    sources = [real_data / f"nem-2018-2025/{region}.tar.xz"]
    sources += [real_data / "long/sa1-1999-2016.tar.xz"] if region == "SA1" else []
    ours = pd.concat(mrscli.read(sources).settle(by=by) for by in ("month", "quarter"))
    ours = ours.set_index(["period", "measure"])
    assert len(published) > 10
    for row in published.itertuples():
        figure = ours.loc[row.period, row.measure]
        assert figure["complete"], row
        assert round(figure["value"], 2) == row.settled, row


def test_there_may_be_no_episodes():
    spec = {"regimes": [{"type": "normal", "mu": 0, "sigma2": 900}], "transition": [[1]]}
    runs = mrscli.read(SAMPLE).fit(spec, max_iter=0).episodes()
    assert runs.shape == (0, 9)
