"""The report, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.strategies import SPIKY

# The page allows no script of its own, so a frame around it does the looking.
INSPECTOR = """<!doctype html><pre id="found"></pre>
<iframe src="report.html" style="border: 0; width: WIDTHpx" onload="
  const page = this.contentDocument;
  found.textContent = JSON.stringify({
    pictures: [...page.images].filter(image => image.offsetWidth).map(image => image.naturalWidth),
    bold: page.querySelectorAll('b, script').length,
    headings: [...page.querySelectorAll('h2')].map(heading => heading.textContent),
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    loads: this.contentWindow.performance.getEntriesByType('resource').map(load => load.name),
  })"></iframe>"""


def look(width):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    Path("inspector.html").write_text(INSPECTOR.replace("WIDTH", str(width)))
    flags = "--headless --disable-gpu --disable-quic --no-first-run"
    flags += " --disable-background-networking --disable-component-update --disable-sync"
    flags += " --allow-file-access-from-files --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={Path('profile').resolve()}",
        Path("inspector.html").resolve().as_uri(),
    ]
    seen = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    found = json.loads(
        html.unescape(re.search('<pre id="found">(.*?)</pre>', seen.stdout, re.S)[1])
    )
    return found | {"console": [line for line in seen.stderr.splitlines() if "CONSOLE" in line]}


def test_the_page_shows_its_pictures_and_names_as_text(mrs):
    regimes = [SPIKY["regimes"][0], SPIKY["regimes"][1] | {"name": "<script>y"}]
    Path("odd.yaml").write_text(json.dumps(SPIKY | {"name": "<b>x</b>", "regimes": regimes}))
    assert mrs("report SAMPLE --model odd.yaml -o report.html").status == 0
    desk, phone = look(1100), look(375)
    for found in (desk, phone):
        assert len(found["pictures"]) == 5
        assert (found["console"], found["loads"], found["bold"], found["overflow"]) == (
            [],
            [],
            0,
            0,
        )
        assert "<b>x</b>" in found["text"]
        assert "--model odd.yaml" in found["text"]
    assert 0 < min(phone["pictures"]) <= max(phone["pictures"]) < min(desk["pictures"])
    assert len(desk["headings"]) == 9

    page = Path("report.html").read_text()
    Path("report.html").write_text(page.replace("<h1>", "<img src='absent.png'><h1>"))
    assert look(1100)["console"], "the console check must be able to fail"


def test_gaps_a_saved_fit_and_jobs(mrs):
    table = mrs("prepare SAMPLE").table
    table.loc[100:102, "price"] = None
    table.to_csv("holed.csv", index=False)
    mrs("fit SAMPLE -o fit.json")
    assert [
        mrs(f"report holed.csv --fit fit.json --jobs {n} -o {n}.html").status for n in (1, 2)
    ] == [0, 0]
    page = Path("1.html").read_text()
    assert page == Path("2.html").read_text()
    assert re.search("2018-04-11.*2018-04-13", page)
    assert "made on other prices" in page
