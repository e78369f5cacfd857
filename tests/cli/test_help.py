"""Help opens with what people use, loses no option, and fits a terminal."""

import re
import subprocess
import sys

import pytest
import typer

from mrscli.cli.help import COMMAND_GROUPS, COMMANDS, MAIN_OPTIONS
from mrscli.cli.main import build_app

PARSED = typer.main.get_command(build_app()).commands


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def sections(page):
    return dict(re.findall(r"^(\S.*):\n((?:  .*\n)+)", page, re.M))


def described(section):
    """Return the flags that begin a row."""
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", section, re.M)


def flags_of(command):
    options = [each for each in PARSED[command].params if each.param_type_name == "option"]
    return sorted(["--help", *(option.opts[0] for option in options)])


@pytest.mark.parametrize("command", COMMANDS)
def test_a_page_opens_with_a_few_main_options(mrs, command):
    page = sections(mrs(f"{command} --help").out)
    heading, rows = next((heading, rows) for heading, rows in page.items() if described(rows))
    assert (heading, described(rows)) == ("Main options", MAIN_OPTIONS[command].split())
    assert len(described(rows)) <= 8


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_listed_once_and_verbose_describes_each(mrs, command):
    listed = []
    for heading, rows in sections(mrs(f"{command} --help").out).items():
        listed += re.findall(r"--[\w-]+\b", rows) if "Seldom" in heading else described(rows)
    assert sorted(listed) == flags_of(command)
    for flags in ("-h -v", "--verbose --help"):
        assert sorted(described(mrs(f"{command} {flags}").out)) == flags_of(command)


def test_a_status_only_names_the_options_of_a_fit(mrs):
    page = mrs("status --help").out
    assert len(described(page)) == 12
    assert re.search(r"^  Fitting +--method --starts --tol --max-iter$", page, re.M)
    assert "--wavelet" in described(sections(mrs("status -h -v").out)["The trend"])


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_a_page_has_examples_and_fits_eighty_columns(mrs, command):
    page = mrs(f"{command} --help -v" if command else "--help")
    assert page.status == 0
    assert f"  mrs {command}" in page.out.partition("Examples:")[2]
    assert [line for line in page.out.splitlines() if len(line) > 80] == []


@pytest.mark.parametrize("columns", ["50", "80"])
def test_every_command_is_under_its_purpose_with_its_whole_summary(mrs, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    page = sections(mrs("--help").out)
    for purpose, names in COMMAND_GROUPS.items():
        rows = [f"{name} {PARSED[name].help.splitlines()[0]}" for name in names]
        assert page[purpose].split() == " ".join(rows).split()
    assert re.findall(r"^  (\w+)", next(iter(page.values())), re.M) == [
        "fit",
        "compare",
        "classify",
    ]


def test_no_command_gives_the_help_as_bad_usage(mrs):
    bare = mrs("")
    assert (bare.status, bare.out, bare.err) == (2, "", mrs("--help").out)


def test_help_loads_no_heavy_library():
    code = f"""
import sys
from mrscli.cli.main import run
for words in [[], *([name] for name in {COMMANDS})]:
    assert run([*words, "--help"]) == 0
print(sorted({{"numpy", "pandas", "scipy", "numba", "rich", "yaml"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"
