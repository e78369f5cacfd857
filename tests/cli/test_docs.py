"""The manual's examples run, and it names every command and option."""

import os
import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import typer
import yaml

import mrscli
from mrscli.cli.main import build_app
from tests.conftest import ROOT, SAMPLE
from tests.publishers.nemweb_mirror import serving
from tests.reading.writing import aemo
from tests.strategies import SPIKY, draw

PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *sorted((ROOT / "docs").glob("*.md"))]}
COMMANDS = typer.main.get_command(build_app()).commands


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)


def command_lines(text):
    lines = (line.strip() for line in text.replace("\\\n", " ").splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mrs ")]


@pytest.fixture
def checkout(mrs):
    Path("data").symlink_to(SAMPLE.parent)
    return mrs


def test_the_walk_through_runs_and_shows_what_it_prints(checkout):
    printed = ""
    for words in command_lines("".join(blocks("walkthrough.md", "sh"))):
        outcome = checkout("", *words)
        assert outcome.status == 0, (words, outcome.err)
        printed += outcome.err + outcome.out
    for page in ("walkthrough.md", "README.md", "profiles.md"):
        assert [block for block in blocks(page, "text") if block not in printed] == []


def test_the_readmes_table_is_todays(real_data):
    table = mrscli.read(real_data / "nem-2018-2025" / "SA1.tar.xz").outlook()
    shown = re.findall(r"^\| 2025Q.*?\| \d+ \|(.*)\|$", PAGES["README.md"].read_text("utf-8"), re.M)
    figures = [float(cell) for row in shown for cell in row.split("|")]
    expected = table[["mean", "q05", "q50", "q95"]].to_numpy().ravel()
    assert figures == pytest.approx(expected, rel=0.01, abs=0.01)


def test_the_python_examples_run(checkout):
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    assert names["result"].converged


def test_the_readmes_python_example_runs_on_real_prices(checkout, real_data):
    Path("aemo").symlink_to(real_data / "nem-2018-2025" / "SA1.tar.xz")
    names = {}
    exec(*blocks("README.md", "python"), names)
    assert (len(names["days"]), len(names["week"]), len(names["outlook"])) == (2677, 7, 4)
    assert Path("regimes.png").exists()


def test_the_new_family_in_the_architecture_page_can_be_fitted(monkeypatch):
    from mrscli.model.families import FAMILIES

    exec(blocks("architecture.md", "python")[0], names := {"__name__": __name__})
    monkeypatch.setitem(FAMILIES, "exponential", names["Exponential"])
    spike = {"name": "spike", "type": "exponential", "shift": 10, "scale": 50}
    spec = SPIKY | {"regimes": [SPIKY["regimes"][0], spike]}
    analysis = mrscli.read(draw(spec, 4000)).fit(spec, starts=2)
    assert analysis.result.model.regimes[1].scale == pytest.approx(50, rel=0.15)
    assert analysis.forecast(1, threshold=100)["expected_excess"].iloc[0] > 0


def test_every_model_in_the_manual_loads():
    pages = [page for page in PAGES if page not in ("input.md", "books.md", "batteries.md")]
    texts = [block for page in pages for block in blocks(page, "yaml")]
    assert len([mrscli.load_model(yaml.safe_load(text)) for text in texts]) >= 3


def test_the_battery_in_the_manual_makes_what_it_shows(mrs, real_data):
    Path("nem").symlink_to(real_data / "nem-2018-2025" / "SA1.tar.xz")
    Path("battery.yaml").write_text(*blocks("batteries.md", "yaml"))
    table = mrs("", *command_lines(blocks("batteries.md", "sh")[0])[0], "--format", "csv").table
    shown = blocks("batteries.md", "text")[0].splitlines()[3].replace(",", "").split()
    figures = [float(cell) for cell in shown[1:] if cell != "yes"]
    assert figures == pytest.approx(table.select_dtypes("number").iloc[0].tolist(), rel=0.005)


def test_the_book_in_the_manual_is_valued(mrs):
    Path("book.yaml").write_text(*blocks("books.md", "yaml"))
    for name in ("farm.csv", "meters.csv"):
        Path(name).write_text("start,MW\n2025-07-01 00:00,2\n2025-07-01 00:30,2\n")
    Path("prices.csv").write_text(aemo("2025-07-01", days=1, prices=100))
    table = mrs("value prices.csv --book book.yaml --format csv").table
    assert table["cash"][:5].tolist() == pytest.approx([194, 70, 18_006, 0, -2250])


def test_the_market_file_in_the_manual_reads_and_its_table_is_todays(mrs):
    ends = pd.date_range("2024-01-13 01:00", periods=48, freq="h")
    rows = [f"{end:%d/%m/%Y %H:%M},{20 + n},9000\n" for n, end in enumerate(ends)]
    Path("pool-prices.csv").write_text("Datetime,Price,AIL\n" + "".join(rows))
    assert mrs("inspect pool-prices.csv").out in blocks("input.md", "text")
    Path("alberta.yaml").write_text(*blocks("input.md", "yaml"))
    assert list(mrscli.load_prices("alberta.yaml", measure="weighted")) == [31.5, 55.5]


def test_every_command_line_in_the_manual_and_the_help_parses():
    texts = [block for page in PAGES for block in blocks(page, "sh")] + [
        command.help for command in COMMANDS.values()
    ]
    lines = [words for text in texts for words in command_lines(text)]
    assert len(lines) > 40
    for name, *words in lines:
        assert COMMANDS[name].make_context(name, words).params


def test_the_manual_names_every_command_option_and_model():
    manual = "".join(
        PAGES[page].read_text("utf-8") for page in ("commands.md", "input.md", "models.md")
    )
    flags = {
        param.opts[0]
        for command in COMMANDS.values()
        for param in command.params
        if param.opts[0].startswith("-")
    }
    names = [
        *flags,
        *(f"mrs {name}" for name in COMMANDS),
        *(f"`{name}`" for name in mrscli.list_models()["name"]),
    ]
    assert [name for name in names if name not in manual] == []


def prose(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)


def anchors(text):
    """Name each heading as GitHub does, which numbers any repeats."""
    names, seen = [], Counter()
    for heading in re.findall(r"^#+ (.+)$", prose(text), re.M):
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        names.append(f"{name}-{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return names


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page.read_text("utf-8"))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            broken.append(link)
    return broken


@pytest.mark.parametrize(
    "page", [*PAGES.values(), ROOT / "data" / "README.md"], ids=[*PAGES, "data/README.md"]
)
def test_links_lead_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


def test_a_link_to_no_file_or_no_heading_is_found(tmp_path):
    (tmp_path / "b.md").write_text("# The market's `cap`\n## Top\n## Top\n```sh\n# Remark\n```\n")
    good = ["b.md", "b.md#the-markets-cap", "b.md#top-1", "#here", "https://example.org/#x"]
    bad = ["c.md", "b.md#remark", "b.md#top-2", "b.md#here", "#top"]
    page = tmp_path / "a.md"
    page.write_text("# Here\n" + " ".join(f"[text]({link})" for link in good + bad))
    assert broken_links(page) == bad


def test_ci_runs_the_readmes_test_command():
    (command,) = (
        line
        for block in blocks("README.md", "sh")
        for line in block.splitlines()
        if "pytest" in line
    )
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.fixture
def cron(tmp_path):
    """Yield a mirror, prices up to now with a spike at noon yesterday, and a runner of crontabs."""
    now = pd.Timestamp.now("Etc/GMT-10").tz_localize(None).floor("5min")
    first = (now - pd.Timedelta("45D")).to_period("M").start_time
    prices = pd.DataFrame({"SA1": 80.0}, pd.date_range(first, now, freq="5min")[1:])
    prices.loc[now.normalize() - pd.Timedelta("12h")] = 14_700.0
    (folder := tmp_path / "prices" / "aemo").mkdir(parents=True)
    (folder / f"PRICE_AND_DEMAND_{first:%Y%m}_SA1.csv").touch()  # It sets the region and the start.
    env = os.environ | {
        "HOME": str(tmp_path),
        "PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin",
        "no_proxy": "127.0.0.1",
    }
    with serving() as site:

        def mail(number):
            line = blocks("unattended.md", "crontab")[number].splitlines()[1].split(maxsplit=5)[5]
            assert line.count("mrs fetch") == 1
            line = line.replace("mrs fetch", f"mrs fetch --base-url {site.url}")
            line = line.replace("--live", f"--live --nemweb-url {site.url}")
            done = subprocess.run(["sh", "-c", line], env=env, capture_output=True, text=True)
            return done.stdout + done.stderr

        yield site, prices, mail


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_nightly_crontab_reports_stale_prices_and_a_tight_day(cron):
    site, prices, mail = cron
    today = prices.index[-1].normalize()
    site.publish_months(prices[: today - pd.Timedelta("4D")])
    assert "SA1: prices are stale" in mail(0)
    site.publish_months(prices[:today])
    assert mail(0).startswith(f"SA1: tight on {today - pd.Timedelta('1D'):%Y-%m-%d}.")


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_crontab_for_every_five_minutes_mails_a_spike_once(cron):
    site, prices, mail = cron
    prices = prices.clip(upper=80)
    now = prices.index[-1]
    site.publish_months(prices[: now.normalize()])
    site.publish_reports(prices[now - pd.Timedelta("1D") : now - pd.Timedelta("5min")])
    assert mail(1) == ""
    site.publish_reports(prices.tail(1).shift(freq="5min") * 100)
    assert re.match("SA1: (already a spike day|tight on)", mail(1))  # The latter at midnight.
    assert mail(1) == ""


def test_the_manual_has_todays_limits():
    from mrscli import documents, parallel
    from mrscli.books import positions
    from mrscli.forecasts import days_ahead, interval_regression
    from mrscli.inference import posterior
    from mrscli.market import grid, past_days
    from mrscli.model import catalogue, simulation
    from mrscli.options import modelling
    from mrscli.outlooks import outlook
    from mrscli.reading import limits

    rows = {
        "one file": limits.MAX_FILE_BYTES // limits.MEGABYTE,
        "all that one archive": limits.MAX_ARCHIVE_MEMBERS,
        "one download": limits.MAX_UNPACKED_DOWNLOAD_BYTES // limits.MEGABYTE,
        "one table": limits.MAX_TABLE_LINES,
        "one sheet": limits.MAX_SHEET_CELLS,
        "a book, a model": documents.MOST_NODES,
        "a series by": grid.MOST_INTERVALS,
        "positions": positions.MOST_POSITIONS,
        "days ahead": days_ahead.LONGEST_HORIZON,
        "a forecast by": interval_regression.MOST_SPANS,
        "history": past_days.MOST_DAYS,
        "paths in": outlook.MOST_PATHS,
        "paths times days in `simulate`": simulation.MOST_STEPS,
        "paths times days in `sample_paths`": posterior.MOST_PATH_STEPS,
        "`--starts`": modelling.MOST_FITS,
        "`--jobs`": parallel.MOST_JOBS,
        "regimes": catalogue.MOST_LAGS,
    }
    page = PAGES["limits.md"].read_text("utf-8")
    for row, limit in rows.items():
        assert re.search(rf"^\| {row}.*\|.* {limit:,}(?![,\d])", page, re.M), row
