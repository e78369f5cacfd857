"""Standard output and standard error may be full, closed or gone. None of that is a traceback."""

import errno
import os
import sys
from functools import partial
from pathlib import Path

import pytest

from mrscli.cli.help import COMMANDS
from mrscli.cli.invocation import Invocation
from tests.cli.conftest import finish, start
from tests.conftest import SAMPLE

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")

WRITERS = ["--help", "status --help", "--version", "models", "models m1-ln"]
NO_SPACE = "error: cannot write to standard output: No space left on device; check where it leads\n"
BUFFERED = {"PYTHONUNBUFFERED": ""}


@pytest.fixture
def full():
    with Path("/dev/full").open("wb") as device:
        yield device


def refuse(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("line", WRITERS)
def test_a_full_output_is_one_error(full, line):
    outcome = finish(start(*line.split(), stdout=full, env=BUFFERED))
    assert (outcome.status, outcome.err) == (1, NO_SPACE)


@pytest.mark.parametrize("command", COMMANDS)
def test_so_it_is_for_every_commands_help(mrs, monkeypatch, command):
    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", refuse)
        outcome = mrs(f"{command} --help")
    assert (outcome.status, outcome.err) == (1, NO_SPACE)


def test_so_it_is_for_a_table_on_a_terminal(mrs, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "isatty", lambda: True)
        patch.setattr(sys.stdout, "write", refuse)
        outcome = mrs("models")
    assert (outcome.status, outcome.err) == (1, NO_SPACE)


@pytest.mark.parametrize("line", WRITERS)
def test_a_closed_output_is_one_error(line):
    outcome = finish(start(*line.split(), preexec_fn=partial(os.close, 1)))
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert outcome.err.startswith("error: standard output is closed")


@pytest.mark.parametrize("line", WRITERS)
def test_a_pipe_with_no_reader_is_no_error(line):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    outcome = finish(start(*line.split(), stdout=writing_end, env=BUFFERED))
    os.close(writing_end)
    assert (outcome.status, outcome.err) == (0, "")


def test_an_unbuffered_output_that_takes_only_a_part_is_an_error(tmp_path):
    import resource

    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100, 100))
    env = {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    for line in ("models", "--help"):
        with (tmp_path / "out.txt").open("wb") as file:
            outcome = finish(start(line, stdout=file, preexec_fn=limit, env=env))
        assert (outcome.status, outcome.err.count("\n")) == (1, 1)
        assert "cannot write to standard output" in outcome.err


@pytest.mark.parametrize(("line", "status"), [("", 2), ("fit", 2), ("models absent", 1)])
def test_a_full_standard_error_keeps_the_exit_status(full, line, status):
    outcome = finish(start(*line.split(), stderr=full, env=BUFFERED))
    assert (outcome.status, outcome.out) == (status, "")


def test_with_both_streams_full_the_exit_status_tells(full):
    assert start("--help", stdout=full, stderr=full, env=BUFFERED).wait() == 1


def test_a_request_for_completion_is_refused_in_one_line(full):
    outcome = finish(start(stdout=full, env={"_MRS_COMPLETE": "complete_bash"}))
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)


def test_a_full_standard_error_keeps_the_result(full):
    assert len(finish(start("prepare", SAMPLE, stderr=full, env=BUFFERED)).table) == 730


def test_a_terminal_that_closes_under_a_progress_bar_does_not_stop_the_work(monkeypatch):
    monkeypatch.setattr("mrscli.cli.invocation.PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    terminal, refused = sys.stderr, []

    def hang_up(text):
        refused.append(text)
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    with monkeypatch.context() as patch:
        patch.setattr(terminal, "isatty", lambda: True)
        with Invocation(()).progress("Fitting") as update:
            update(1, 4)
            patch.setattr(terminal, "write", hang_up)
            update(4, 4)
    assert any("Fitting" in text for text in refused)
