"""Routine notes shrink to one line, and nothing that could mislead is among them."""

import sys
import warnings
from pathlib import Path

import pytest

import mrscli
from mrscli.cli.help import COMMANDS
from mrscli.cli.invocation import Invocation
from mrscli.notes import Kind, note, warn
from tests.conftest import SAMPLE
from tests.reading.writing import aemo

BOOK = SAMPLE.parent / "book" / "book.yaml"


def write_days(region, days=3, without=slice(0)):
    """Write a region's prices from 1 July 2025, less some of its lines."""
    lines = aemo("2025-07-01", days=days, prices=100, region=region).splitlines(True)
    del lines[without]
    Path("aemo").mkdir(exist_ok=True)
    Path("aemo", f"{region}.csv").write_text("".join(lines))


def test_one_line_says_what_was_read_and_counts_the_notes_that_verbose_shows(mrs):
    brief, whole = mrs("classify SAMPLE"), mrs("classify SAMPLE --verbose")
    assert brief.err == "Read SIM1: 2018-01-01 to 2019-12-31. --verbose shows 4 notes.\n"
    firsts = [line.split()[0] for line in whole.err.splitlines()]
    assert firsts == ["SIM1:", "Starts", "In", "Days"]
    assert brief.out == whole.out


def test_a_warning_follows_that_line(mrs):
    lines = mrs("classify SAMPLE --price-cap 900").err.splitlines()
    assert lines[0].startswith("Read SIM1")
    assert lines[1:] == ["warning: --price-cap has no effect when nothing is forecast"]


def test_a_lone_routine_note_is_shown_as_it_is(mrs):
    expected = "SIM1: 2018-01-01 to 2019-12-31, 730 days, 0 missing, 0 rows dropped\n"
    assert mrs("prepare SAMPLE").err == expected


def test_regions_share_their_dates_only_if_they_have_the_same(mrs):
    write_days("NSW1")
    write_days("SA1")
    write_days("VIC1", days=2)
    assert mrs("settle aemo --by day --measure base").err == (
        "Read NSW1, SA1: 2025-07-01 to 2025-07-03; VIC1: 2025-07-01 to 2025-07-02. "
        "--verbose shows 3 notes.\n"
    )


def test_the_line_counts_dropped_rows(mrs):
    write_days("NSW1")
    write_days("SA1")
    Path("aemo", "again.csv").write_text(aemo("2025-07-01", days=1, prices=100))
    assert ", and dropped 48 rows. " in mrs("settle aemo --by day --measure base").err


@pytest.mark.parametrize(
    ("without", "gap"), [(slice(49, 97), "1 missing"), (slice(60, 62), "1 hour missing")]
)
def test_a_region_with_missing_prices_keeps_its_own_line(mrs, without, gap):
    write_days("NSW1")
    write_days("SA1", without=without)
    write_days("VIC1")
    first, second, *_ = mrs("settle aemo --by day --measure base").err.splitlines()
    assert first == "Read NSW1, SA1, VIC1: 2025-07-01 to 2025-07-03. --verbose shows 2 notes."
    assert second == f"SA1: 2025-07-01 to 2025-07-03, 3 days, {gap}, 0 rows dropped"


def test_a_skipped_file_is_named_and_is_still_no_warning_in_python(mrs):
    write_days("NSW1")
    write_days("SA1")
    Path("aemo", "roses.csv").write_text("name,colour\nrose,red\n")
    skipped = "skipped 1 unrelated file: roses.csv"
    assert skipped in mrs("settle aemo --by day --measure base").err
    with warnings.catch_warnings(action="error", category=mrscli.MrsWarning):
        market = mrscli.read("aemo")
    assert skipped in market.notes
    assert skipped not in repr(market)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"value SAMPLE --book {BOOK}", "and so left out: caps"),
        (f"stress SAMPLE --book {BOOK} --replay 2019-06", "in force on 2020-01-01"),
        ("outlook SAMPLE --paths 20 --scenarios paths.csv", "The scenarios cover"),
        ("inspect SAMPLE -o market.yaml", "Wrote market.yaml."),
    ],
)
def test_what_a_result_must_be_read_with_needs_no_verbose(mrs, line, words):
    assert words in mrs(line).err


def test_regions_share_one_note_on_what_price_means_for_a_cap(mrs):
    for region in ("NSW1", "SA1"):
        text = aemo("2025-07-01", days=60, prices=[100] * 2879 + [900], region=region)
        Path(f"{region}.csv").write_text(text)
    outcome = mrs("classify NSW1.csv SA1.csv --model scarcity")
    assert (len(outcome.table), outcome.err.count("price is the payout")) == (120, 1)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_verbose_but_not_beside_quiet(mrs, command):
    needs = {"fetch": "--base-url http://127.0.0.1:1", "models": "", "study": ""}
    needs |= dict.fromkeys(("value", "stress", "risk"), "SAMPLE --book book.yaml")
    outcome = mrs(f"{command} {needs.get(command, 'SAMPLE')} -q -v")
    assert outcome.status == 2
    assert outcome.err == "error: --quiet hides the notes that --verbose shows; give only one\n"


def test_only_verbose_shows_the_notes_before_an_error(mrs):
    (error,) = mrs("backtest SAMPLE").err.splitlines()
    read, last = mrs("backtest SAMPLE -v").err.splitlines()
    assert (read.startswith("SIM1: 2018-01-01"), last) == (True, error)


def test_only_verbose_breaks_the_silence_of_a_status_with_no_alert(mrs):
    line = "status SAMPLE --end 2019-09-10 --alert tight"
    silent, verbose = mrs(line), mrs(line, "--verbose")
    assert (silent.status, silent.out, silent.err) == (0, "", "")
    assert (verbose.out, "2018-01-01 to 2019-09-10" in verbose.err) == ("", True)


@pytest.mark.parametrize(
    ("given", "lines"),
    [
        ({}, ["warning: doubt", "--verbose shows 3 more notes."]),
        ({"verbose": True}, ["one", "two", "warning: doubt", "three"]),
    ],
)
def test_a_progress_bar_follows_the_warnings_and_does_not_split_the_line(
    capsys, monkeypatch, given, lines
):
    monkeypatch.setattr("mrscli.cli.invocation.PATIENCE", -1)
    monkeypatch.setattr("mrscli.cli.invocation._start_bar", lambda _: None)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run = Invocation((), given)
    with run.listening(), run.progress("Fitting") as update:
        note("one", kind=Kind.ROUTINE)
        note("two", kind=Kind.ROUTINE)
        warn("doubt")
        update(1, 4)
        note("three", kind=Kind.ROUTINE)
    run.flush()
    assert capsys.readouterr().err.splitlines() == lines


def test_a_page_is_the_same_with_verbose(mrs):
    line = "report SAMPLE --model m1-ln --starts 1 --horizon 1"
    assert mrs(f"{line} -o plain.html").err.endswith("\nWrote plain.html.\n")
    assert mrs(f"{line} --verbose -vo verbose.html").status == 0
    assert Path("plain.html").read_bytes() == Path("verbose.html").read_bytes()
