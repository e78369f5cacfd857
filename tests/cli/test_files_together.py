"""A command's files are all replaced or none is, and its journal outlasts a failure."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import mrscli
from mrscli.files import replacing_together, write_file
from tests.conftest import SAMPLE

FULL = Path("/dev/full")
needs_a_full_disk = pytest.mark.skipif(not FULL.exists(), reason="there is no /dev/full")


def contents():
    return {path.name: path.read_text() for path in Path().iterdir() if path.is_file()}


@needs_a_full_disk
@pytest.mark.parametrize("failing", ["--totals", "--scenarios", "-o"])
def test_if_one_file_fails_the_others_stay_as_they_were(mrs, failing):
    files = {"--totals": "t.csv", "--scenarios": "s.csv", "-o": "o.csv", "--plot": "p.svg"}
    for name in files.values():
        Path(name).write_text("old")
    before = contents()
    words = [word for pair in (files | {failing: FULL}).items() for word in pair]
    outcome = mrs("outlook SAMPLE --period 2020-01 --paths 2", *words)
    assert (outcome.status, outcome.err.count("\n"), contents()) == (1, 1, before)


@needs_a_full_disk
@pytest.mark.parametrize(
    "line",
    [
        "backtest SAMPLE --window 200 --days 2 --starts 1 --format csv",
        "study --model model-1 --length 50 --repeats 2 --format csv",
        "fit SAMPLE --starts 1 --bootstrap 10 --format csv",
    ],
)
def test_the_journal_goes_only_once_the_results_are_written(mrs, monkeypatch, line):
    line += " --jobs 1 --journal work"
    expected = mrs(line).out
    assert mrs(line, "-o", FULL).status == 1
    assert list(Path("work").glob("*/*.json"))

    def refuse_work(_, tasks, __):
        assert not tasks
        return []

    monkeypatch.setattr("mrscli.parallel._finish", refuse_work)
    assert mrs(line).out == expected
    assert not list(Path("work").iterdir())


@pytest.mark.parametrize("has_links", [True, False])
def test_a_rename_that_fails_undoes_those_before_it(mrs, monkeypatch, has_links):
    Path("first.csv").write_text("old")
    Path("open.csv").write_text("old")
    rename = os.replace

    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    def rename_unless_open(source, target):
        (refuse if Path(target).name == "open.csv" else rename)(source, target)

    monkeypatch.setattr(os, "replace", rename_unless_open)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(mrscli.MrsError, match=r"cannot write open\.csv"), replacing_together():
        for name in ("first.csv", "new.csv", "open.csv"):
            write_file(Path(name), b"new")
    assert contents() == {"first.csv": "old", "open.csv": "old"}


def test_files_that_are_written_together_leave_nothing_else_behind(mrs):
    Path("a.csv").write_text("old")
    with replacing_together():
        write_file(Path("a.csv"), b"a")
        write_file(Path("b.csv"), b"b")
        assert Path("a.csv").read_text() == "old"
    assert contents() == {"a.csv": "a", "b.csv": "b"}


def test_python_never_writes_over_an_input(mrs):
    """Each answer is asked for after the folder has changed, as it may in a notebook."""
    mrs("prepare SAMPLE -o p.csv")
    mrs("fit p.csv --starts 1 -o fit.json")
    Path("p.svg").hardlink_to("p.csv")
    Path("curve.csv").write_text("period,measure,price\n2020Q1,base,90\n")
    Path("holidays.csv").write_text("2019-01-01\n")
    Path("wind.csv").write_text("date,wind\n2019-01-01,1\n2019-01-02,2\n")
    Path("farm.csv").write_text("start,MW\n2019-07-01 00:00,2\n2019-07-01 00:30,2\n")
    before = contents()
    here = Path.cwd()
    market = mrscli.read("p.csv")
    analysis = market.fit("m1-ln", starts=1, covariates="wind.csv")
    intervals = mrscli.read(SAMPLE, holidays="holidays.csv")
    book = {"positions": [{"name": "farm", "generation": str(here / "farm.csv")}]}
    with pytest.raises(mrscli.UsageError, match="is an input"):
        mrscli.save_fit(analysis.result, "p.csv")
    os.chdir(here.parent)
    for write in (
        lambda: market.outlook(totals=here / "p.csv"),
        lambda: market[""].outlook(scenarios=here / "p.csv"),
        lambda: market.outlook(curve=here / "curve.csv", totals=here / "curve.csv"),
        lambda: market.backtest(forecasts=here / "p.csv"),
        lambda: market.backtest(ahead=here / "wind.csv", forecasts=here / "wind.csv"),
        lambda: market.prepare(plot=here / "p.svg"),
        lambda: market.use(here / "fit.json").save(here / "fit.json"),
        lambda: analysis.save(here / "p.csv"),
        lambda: analysis.diagnose(residuals=here / "wind.csv"),
        lambda: intervals.outlook(totals=here / "holidays.csv"),
        lambda: intervals.risk(book, totals=here / "farm.csv"),
    ):
        with pytest.raises(mrscli.UsageError, match="is an input"):
            write()
    os.chdir(here)
    assert contents() == before


def test_a_result_that_is_kept_beside_the_prices_can_be_written_again(mrs):
    shutil.copytree(SAMPLE, "prices")
    for paths in (2, 3):
        mrscli.read("prices").outlook("2020-01", measure="base", paths=paths, totals="prices/t.csv")
    assert Path("prices/t.csv").read_text().count("\n") == 4
