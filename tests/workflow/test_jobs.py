"""How the work is spread over the cores never changes an answer."""

from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.notes import listening
from tests.workflow.conftest import words


def test_regions_fitted_side_by_side_give_the_same_tables_and_notes(two_regions):
    market = mrscli.read(two_regions, start="2019")
    own = pd.DataFrame({"heat": range(400)}, pd.date_range("2018-12-25", periods=400)) % 9
    model = {"regimes": [{"type": "ar1", "regressors": ["heat"]}, {"type": "normal"}]}
    one, two = (market.fit(model, covariates=own, starts=2, jobs=jobs) for jobs in (1, 2))
    assert one.notes == two.notes
    assert [note[:2] for note in two.notes if "Starts" in note] == ["A1", "B1"]
    assert_frame_equal(one.forecast(), two.forecast(), check_exact=True)


def test_a_second_process_makes_the_same_report(mrs, intervals, monkeypatch):
    year = intervals.loc["2019-04":]
    scaled = [year.assign(region=f"R{n}", price=n * year["price"]) for n in (1, 2, 3)]
    pd.concat(scaled).to_parquet("three.parquet")
    line = "report three.parquet --model m1-ln --starts 1 -o page.html --jobs"
    alone = mrs(line, "1"), Path("page.html").read_text("utf-8")
    # The other process imports the function afresh, so only a record made here would fail.
    monkeypatch.setattr("mrscli.backtests.forecasts.replay_days", None)
    assert (mrs(line, "2"), Path("page.html").read_text("utf-8")) == alone
    assert alone[0].status == 0


class Lost(Executor):
    def submit(self, *_):
        future = Future()
        future.set_exception(BrokenExecutor())
        return future


class Closed(Executor):
    def submit(self, *_):
        raise BrokenExecutor


@pytest.mark.parametrize("start", ["2019-04", "2019-08"])
def test_a_record_its_notes_and_its_refusal_survive_any_worker(intervals, start):
    market = mrscli.read(intervals.loc[start:])

    def report(executor):
        notes = []
        with listening(notes.append):
            page = market.report("m1-ln", starts=1, workers=mrscli.Workers(executor))
        return page, list(map(str, notes))

    here = report(None)
    assert ("needs 236 days" in words(here[0])) == (start == "2019-08")
    with ThreadPoolExecutor(1) as pool:
        assert [report(each) == here for each in (pool, Lost(), Closed())] == [True] * 3


def test_a_warm_refit_stops_sooner_unless_the_tolerance_is_tightened(sample, monkeypatch):
    market = mrscli.read(sample["price"])

    def medians(**options):
        rows = market.backtest_forecasts("m2-ln", window=300, days=4, starts=1, **options)
        return rows.query("name == 'm2-ln'")["q50"].to_numpy()

    loose, tight = medians(), medians(tol=1e-13)
    monkeypatch.setattr("mrscli.backtests.forecasts.WARM_LOOSENING", 1)
    exact = medians(tol=1e-13)
    assert loose == pytest.approx(exact, rel=1e-3)
    assert abs(tight - exact).max() < abs(loose - exact).max() / 10
