"""A command's files are all replaced or none is, and its journal outlasts a failure."""

import errno
import os
from pathlib import Path

import pytest

import mrscli
from mrscli.files import replacing_together, write_file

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

    monkeypatch.setattr("mrscli.estimation.tasks._finish", refuse_work)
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
