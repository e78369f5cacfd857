"""The report, in a real browser."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import mrscli
from tests.conftest import SAMPLE
from tests.strategies import SPIKY

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
INKED = """canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((value, i) => i % 4 == 3 && value).length / (canvas.width * canvas.height)"""


@pytest.fixture
def look():
    """Open report.html. Returns the page, and a list of its complaints and outside loads."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=[*QUIET, "--disable-quic"])

        def open_page(width=1100):
            # West of Greenwich, a date that is taken for a local time falls on the day before.
            page = browser.new_page(
                viewport={"width": width, "height": 800}, timezone_id="America/Chicago"
            )
            address, faults = Path("report.html").resolve().as_uri(), []
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("request", lambda load: load.url == address or faults.append(load.url))
            page.goto(address)
            return page, faults

        yield open_page


def point(figure, share):
    """Move the pointer to a share of the way across a chart, and return what it reads."""
    area = figure.locator(".u-over")
    box = area.bounding_box()
    area.hover(position={"x": share * (box["width"] - 1), "y": box["height"] / 2})
    expect(figure.locator(".readout")).not_to_be_empty()
    return figure.locator(".readout").inner_text().split(" · ")


def test_charts_zoom_together_and_name_the_day_under_the_pointer(mrs, look):
    assert mrs("report SAMPLE --model m2-ln").status == 0
    days = mrs("classify SAMPLE --model m2-ln").table.set_index("date")
    in_dollars = mrs("classify SAMPLE --model scarcity").table.set_index("date")
    assert Path("report.html").stat().st_size < 3e6
    page, faults = look()
    (prices, own), day_map = page.locator("figure.days").all(), page.locator("figure.map")
    assert point(prices, 0.01)[0].startswith("2018-01")

    point(prices, 0.5)
    page.mouse.down()
    point(prices, 0.6)
    page.mouse.up()
    for share in (0.02, 0.5, 0.98):
        day, price, regime = point(prices, share)
        assert "2018-12-30" <= day <= "2019-03-17"
        assert (price, regime) == (f"{days['price'][day]:,.2f} $/MWh", in_dollars["regime"][day])
        assert point(own, share) == [day, price, days["regime"][day]]
    assert point(day_map, 0.98)[0] == day

    page.get_by_role("button", name="3 months").click()
    assert point(prices, 0.02)[0].startswith("2019-10")
    prices.locator(".u-over").dblclick()
    assert point(day_map, 0.01)[0].startswith("2018-01")
    assert all(canvas.evaluate(INKED) > 0.02 for canvas in page.locator("canvas").all())
    assert page.pdf().startswith(b"%PDF")
    assert faults == []


def test_names_stay_text_on_a_desk_and_on_a_phone(mrs, look):
    name = "</script><b>y"
    regimes = [SPIKY["regimes"][0] | {"name": f"{name}0"}, SPIKY["regimes"][1] | {"name": name}]
    Path("odd.yaml").write_text(json.dumps(SPIKY | {"name": "<b>x</b>", "regimes": regimes}))
    prices = mrscli.load_intervals(SAMPLE)[["price"]]
    pd.concat([prices.assign(region="<B>A"), (2 * prices).assign(region="B")]).to_csv("two.csv")
    assert mrs("report two.csv --model odd.yaml --starts 1").status == 0
    for width in (1100, 375):
        page, faults = look(width)
        page.locator("summary").first.click()
        assert point(page.locator("details figure.days").first, 0.5)[2].startswith(name)
        assert page.locator("h2").first.inner_text() == "The regions side by side"
        assert page.locator("h2.region").all_inner_texts() == ["<B>A", "B"]
        assert "<b>x</b>" in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert (faults, page.locator("b").count()) == ([], 0)

    text = Path("report.html").read_text("utf-8")
    Path("report.html").write_text(text.replace("<h1>", "<script>1</script><h1>"), "utf-8")
    assert look()[1], "a script that is not the page's own must be refused, and be noticed"


def test_gaps_a_saved_fit_and_jobs(mrs):
    table = mrs("prepare SAMPLE").table
    table.loc[100:102, "price"] = None
    table.to_csv("holed.csv", index=False)
    mrs("fit SAMPLE -o fit.json")
    for jobs in (1, 2):
        assert mrs(f"report holed.csv --fit fit.json --jobs {jobs} -o {jobs}.html").status == 0
    page = Path("1.html").read_text("utf-8")
    assert page == Path("2.html").read_text("utf-8")
    assert re.search("2018-04-11</td>\\s*<td[^>]*>2018-04-13", page)
    assert "made on other prices" in page
    assert "hours is left out: it needs interval prices" in page


@pytest.mark.parametrize("command", ["classify", "classify --episodes", "forecast"])
def test_several_regions_get_a_last_column_and_each_its_own_fit(mrs, command):
    prices = mrscli.load_prices(SAMPLE).to_frame()
    pd.concat([prices.assign(region="A"), (2 * prices[:400]).assign(region="B")]).to_csv("two.csv")
    line = f"{command} two.csv --starts 1 --format csv"
    both, alone = mrs(f"{line} --plot both.svg"), mrs(f"{line} --region B").table
    assert list(both.table) == [*alone, "region"]
    assert (
        both.table.query("region == 'B'")
        .drop(columns="region")
        .reset_index(drop=True)
        .equals(alone)
    )
    assert "B: Starts" in both.err
    assert "<!-- B -->" in Path("both.svg").read_text("utf-8")
