"""The progress bar appears for long work, and only where somebody is watching."""

import sys

import pytest

from mrscli.cli.invocation import Invocation


@pytest.mark.parametrize(
    ("patience", "done", "is_drawn"),
    [
        pytest.param(-1, 1, True, id="slow and unfinished"),
        pytest.param(3600, 1, False, id="quick"),
        pytest.param(-1, 4, False, id="slow but finished"),
    ],
)
def test_a_bar_needs_slow_work_that_is_unfinished(capsys, monkeypatch, patience, done, is_drawn):
    monkeypatch.setattr("mrscli.cli.invocation.PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with Invocation(()).progress("Fitting") as update:
        update(done, 4)
    assert ("Fitting" in capsys.readouterr().err) == is_drawn


@pytest.mark.parametrize(("flags", "is_terminal"), [({"quiet": "-q"}, True), ({}, False)])
def test_quiet_and_a_pipe_get_no_bar(monkeypatch, flags, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with Invocation((), flags).progress("Fitting") as update:
        assert update is None
