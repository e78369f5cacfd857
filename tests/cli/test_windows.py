"""What differs on Windows, by simulation."""

import errno
import io
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import rich.console

from mrscli.cli import streams, workers
from mrscli.cli.main import run


def pretend_windows(monkeypatch, module, **replaced):
    """Only this module is told, since the standard library would look for Windows itself."""
    monkeypatch.setattr(
        module, "sys", SimpleNamespace(platform="win32", stderr=sys.stderr, **replaced)
    )


def test_at_most_61_processes(monkeypatch):
    pretend_windows(monkeypatch, workers)
    with workers._processes(64) as pool:
        assert pool._max_workers == 61


class ClosedPipe(io.RawIOBase):
    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 1)])
def test_a_closed_pipe_is_an_invalid_argument_only_there(monkeypatch, platform, status):
    stdout = SimpleNamespace(buffer=ClosedPipe(), isatty=lambda: False)
    monkeypatch.setattr(
        streams, "sys", SimpleNamespace(platform=platform, stdout=stdout, stderr=sys.stderr)
    )
    assert run(["models"]) == status


def test_a_pipe_gets_tables_in_its_code_page_and_csv_in_utf_8(mrs, monkeypatch):
    Path("mine.yaml").write_text("regimes: [{name: café, type: normal}]", "utf-8")

    def piped(line):
        stdout = io.TextIOWrapper(io.BytesIO(), "cp1252")
        pretend_windows(monkeypatch, streams, stdout=stdout)
        mrs(line)
        return stdout.buffer.getvalue()

    table = piped("fit SAMPLE --model mine.yaml").decode("cp1252")
    assert "café.mu" in table
    assert table.replace("é", "e").isascii()
    assert "café" in piped("classify SAMPLE --model mine.yaml").decode("utf-8")


def test_rich_is_given_the_real_console(mrs, monkeypatch):
    """On an old console it then sets colours by system call, and sends no escape codes."""
    files = []
    original = rich.console.Console.print

    def spy(console, *arguments, **options):
        files.append(console.file)
        original(console, *arguments, **options)

    monkeypatch.setattr(rich.console.Console, "print", spy)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "m2-ln" in mrs("models").out
    assert set(files) == {sys.stdout}
    assert "not text" in mrs("models --format parquet").err


def test_wildcards_that_the_shell_left_are_expanded(mrs, sample):
    sample["price"][:"2018-12-31"].to_csv("prices 2018.csv")
    sample["price"]["2019-01-01":].to_csv("prices 2019.csv")
    assert len(mrs("prepare prices*.csv").table) == 730
    assert "is an input" in mrs("prepare prices*.csv -o", "prices 2019.csv").err
