"""The manual's examples run, and it names every command and option."""

import os
import re
import shlex
import subprocess
import sys
import tarfile
from collections import Counter
from functools import cache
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

_PATHS = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md"), ROOT / "data" / "README.md"]
PAGES = {path.relative_to(ROOT).as_posix().removeprefix("docs/"): path for path in sorted(_PATHS)}
TASKS = [page for page in PAGES if page.startswith("tasks/")]
REFERENCE = [page for page in PAGES if page.startswith("reference/")]
REGIONS = ("NSW1", "QLD1", "SA1", "TAS1", "VIC1")
# The years of real prices that a page's outputs depend on, if not all.
YEARS_READ = {
    "README.md": range(2019, 2021),
    "tasks/finding-regimes.md": range(2019, 2021),
    "tasks/battery.md": range(2020, 2026),
    "tasks/quarter.md": range(2020, 2026),
    "tasks/spike.md": range(2022, 2025),
}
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


@pytest.fixture(scope="module")
def stock_prices(real_data):
    """Make the folder `aemo`. To spare time, it holds only some regions and years."""

    @cache
    def monthly_files(region):
        with tarfile.open(real_data / "nem-2018-2025" / f"{region}.tar.xz") as archive:
            files = (member for member in archive if member.isfile())
            return {Path(file.name).name: archive.extractfile(file).read() for file in files}

    def stock(regions, years):
        Path("aemo").mkdir()
        wanted = tuple(f"PRICE_AND_DEMAND_{year}" for year in years)
        for region in regions:
            for name, content in monthly_files(region).items():
                if name.startswith(wanted):
                    Path("aemo", name).write_bytes(content)

    return stock


def write_pool_prices():
    ends = pd.date_range("2024-01-13 01:00", periods=48, freq="h")
    rows = [f"{end:%d/%m/%Y %H:%M},{20 + n},9000\n" for n, end in enumerate(ends)]
    Path("pool-prices.csv").write_text("Datetime,Price,AIL\n" + "".join(rows))


def follow(page, mrs):
    """Do as a page says, but for downloads. Each output shown must be of the commands above it."""
    printed = ""
    fences = re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)
    for language, block in fences:
        if language == "yaml":
            Path(block.splitlines()[0].removeprefix("# ")).write_text(block)
        elif language == "sh":
            lines = [words for words in command_lines(block) if words[0] != "fetch"]
            outcomes = [mrs("", *words) for words in lines]
            assert [each.err for each in outcomes if each.status] == []
            printed = "".join(each.out for each in outcomes)
        elif language == "text":
            assert block in printed


@pytest.mark.parametrize("page", TASKS)
def test_a_task_runs_and_shows_what_it_prints(page, checkout, request):
    text = PAGES[page].read_text("utf-8")
    if " aemo" in text:
        regions = [region for region in REGIONS if region in text]
        request.getfixturevalue("stock_prices")(regions, YEARS_READ.get(page, range(2018, 2026)))
    write_pool_prices()
    assert blocks(page, "text")
    follow(page, checkout)


def test_the_readmes_examples_run_on_real_prices(checkout, stock_prices):
    stock_prices(["SA1"], YEARS_READ["README.md"])
    follow("README.md", checkout)
    exec(*blocks("README.md", "python"), names := {})
    assert names["ranking"]["name"].iloc[0] == "m2-ln"
    assert len(names["days"]) == 731
    assert Path("regimes.png").exists()


def test_the_readme_and_the_commands_page_count_the_same_commands():
    used = {words[0] for words in command_lines("".join(blocks("README.md", "sh")))}
    page = PAGES["reference/commands.md"].read_text("utf-8")
    (sentence,) = re.findall(r"Most people need six commands:.*", page)
    assert set(re.findall(r"`(\w+)`", sentence)) == used
    assert len(used) == 6
    assert "Most people need six commands" in PAGES["README.md"].read_text("utf-8")


def test_the_note_on_a_profile_is_todays(checkout):
    (shown,) = blocks("reference/profiles.md", "text")
    assert shown in checkout("value data/sample --book data/book/book.yaml --verbose").err


def test_the_python_examples_run(checkout):
    names = {}
    exec("".join(blocks("reference/python.md", "python")), names)
    assert names["result"].converged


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
    texts = blocks("reference/models.md", "yaml")
    assert len([mrscli.load_model(yaml.safe_load(text)) for text in texts]) >= 3


def test_the_book_in_the_manual_is_valued(mrs):
    Path("book.yaml").write_text(*blocks("reference/books.md", "yaml"))
    for name in ("farm.csv", "meters.csv"):
        Path(name).write_text("start,MW\n2025-07-01 00:00,2\n2025-07-01 00:30,2\n")
    Path("prices.csv").write_text(aemo("2025-07-01", days=1, prices=100))
    table = mrs("value prices.csv --book book.yaml --format csv").table
    assert table["cash"][:5].tolist() == pytest.approx([194, 70, 18_006, 0, -2250])


def test_the_market_file_in_the_manual_reads(mrs):
    write_pool_prices()
    Path("alberta.yaml").write_text(*blocks("reference/input.md", "yaml"))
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
    manual = "".join(PAGES[page].read_text("utf-8") for page in REFERENCE)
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
    assert [name for name in names if not re.search(rf"{name}(?![\w-])", manual)] == []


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


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    assert broken_links(PAGES[page]) == []


def test_the_readme_lists_every_page_and_some_page_shows_every_picture():
    readme = PAGES["README.md"].read_text("utf-8")
    pages = [path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md")]
    assert [page for page in pages if f"]({page})" not in readme] == []
    manual = "".join(path.read_text("utf-8") for path in PAGES.values())
    pictures = [path.name for path in (ROOT / "docs" / "images").iterdir()]
    assert [name for name in pictures if f"images/{name})" not in manual] == []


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

        def mail(page):
            line = blocks(f"tasks/{page}.md", "crontab")[0].splitlines()[1].split(maxsplit=5)[5]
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
    assert "SA1: prices are stale" in mail("morning")
    site.publish_months(prices[:today])
    assert mail("morning").startswith(f"SA1: tight on {today - pd.Timedelta('1D'):%Y-%m-%d}.")


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_crontab_for_every_five_minutes_mails_a_spike_once(cron):
    site, prices, mail = cron
    prices = prices.clip(upper=80)
    now = prices.index[-1]
    site.publish_months(prices[: now.normalize()])
    site.publish_reports(prices[now - pd.Timedelta("1D") : now - pd.Timedelta("5min")])
    assert mail("spike") == ""
    site.publish_reports(prices.tail(1).shift(freq="5min") * 100)
    assert re.match("SA1: (already a spike day|tight on)", mail("spike"))  # Tight at midnight.
    assert mail("spike") == ""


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
    page = PAGES["reference/limits.md"].read_text("utf-8")
    for row, limit in rows.items():
        assert re.search(rf"^\| {row}.*\|.* {limit:,}(?![,\d])", page, re.M), row
