"""The report, in a real browser."""

import json
import re
import shutil
import unicodedata
import warnings
from io import BytesIO
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

import mrscli
from tests.conftest import SAMPLE
from tests.report.pages import dollars, evenings
from tests.strategies import SPIKY

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
INKED = """canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((value, i) => i % 4 == 3 && value).length / (canvas.width * canvas.height)"""
SUSPENDED_SHARE = """canvas => {
    const row = canvas.getContext('2d').getImageData(0, 14, canvas.width, 1).data;
    const marked = row.filter((red, i) => i % 4 == 0 && red < 99 && row[i + 2] > red + 40);
    return marked.length / canvas.width;
}"""
# Keeps, on each canvas, the texts that were drawn since it was last cleared.
RECORD_LABELS = """
    const pen = CanvasRenderingContext2D.prototype;
    const { clearRect, fillText } = pen;
    pen.clearRect = function (...box) { this.canvas.labels = []; clearRect.apply(this, box); };
    pen.fillText = function (text, x, y) {
        this.canvas.labels?.push({ text: String(text), x, width: this.measureText(text).width });
        fillText.call(this, text, x, y);
    };"""


@pytest.fixture
def look():
    """Open report.html. Returns the page, and a list of its complaints and outside loads."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=[*QUIET, "--disable-quic"])

        def open_page(width=1100, zone="America/Chicago", **options):
            # West of Greenwich, a date that is taken for a local time falls on the day before.
            size = {"width": width, "height": 800}
            page = browser.new_page(viewport=size, timezone_id=zone, **options)
            address, faults = Path("report.html").resolve().as_uri(), []
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("request", lambda load: load.url == address or faults.append(load.url))
            page.add_init_script(RECORD_LABELS)
            page.goto(address)
            return page, faults

        yield open_page


def unfold(page):
    page.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")


def point(figure, share):
    """Move the pointer to a share of the way across a chart, and return what it reads."""
    area = figure.locator(".u-over")
    box = area.bounding_box()
    area.hover(position={"x": share * (box["width"] - 1), "y": box["height"] / 2})
    expect(figure.locator(".readout")).not_to_be_empty()
    return figure.locator(".readout").inner_text().split(" · ")


def test_charts_zoom_together_and_name_the_day_under_the_pointer(mrs, look):
    assert mrs("report SAMPLE --model m2-ln").status == 0
    days = mrs("classify SAMPLE --model m2-ln --probabilities filtered").table.set_index("date")
    in_dollars = mrs("classify SAMPLE --model scarcity --probabilities filtered").table.set_index(
        "date"
    )
    assert Path("report.html").stat().st_size < 3e6
    page, faults = look()
    unfold(page)
    (prices, own), day_map = page.locator("figure.days").all(), page.locator("figure.map")
    assert point(prices, 0.02)[0].startswith("2019-01")  # It opens on the last year.
    prices.get_by_role("button", name="all").click()
    assert point(prices, 0.01)[0].startswith("2018-01")

    point(prices, 0.5)
    page.mouse.down()
    point(prices, 0.6)
    page.mouse.up()
    for share in (0.02, 0.5, 0.98):
        day, price, regime, *_ = point(prices, share)
        assert "2018-12-30" <= day <= "2019-03-17"
        assert (price, regime) == (dollars(days["price"][day]), in_dollars["regime"][day])
        assert point(own, share) == [day, price, days["regime"][day]]
    assert point(day_map, 0.98)[0] == day

    prices.get_by_role("button", name="3 months").click()
    assert point(prices, 0.02)[0].startswith("2019-10")
    prices.locator(".u-over").dblclick()
    assert point(day_map, 0.01)[0].startswith("2018-01")
    assert all(canvas.evaluate(INKED) > 0.02 for canvas in page.locator("canvas").all())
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
        page.get_by_text("The model and the data").first.click()
        assert point(page.locator("details figure.days").first, 0.5)[2].startswith(name)
        assert page.locator("section[id] h2").all_inner_texts() == ["<B>A", "B"]
        assert "<b>x</b>" in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert (faults, page.locator("b").count()) == ([], 0)

    text = Path("report.html").read_text("utf-8")
    Path("report.html").write_text(text.replace("<h1>", "<script>1</script><h1>"), "utf-8")
    assert look()[1], "a script that is not the page's own must be refused, and be noticed"


@pytest.fixture(scope="module")
def eight_years():
    days = pd.date_range("2018-01-01", "2025-11-30")
    prices = pd.Series(np.random.default_rng(0).normal(size=len(days)), days)
    return mrscli.read(prices).report({"regimes": [{"type": "normal"}]}, no_seasonal=True)


def shown_days(figure):
    return map(pd.Timestamp, figure.locator(".span").inner_text().split(" to "))


def zoom(figure, first, last):
    """Drag from one day to another. The first drags only come near, as a day is under a pixel."""
    area, mouse = figure.locator(".u-over"), figure.page.mouse
    area.dblclick()
    for margin in map(pd.Timedelta, ("200D", "15D", "-10h")):
        low, high = shown_days(figure)
        box = area.bounding_box()
        ends = (pd.Timestamp(first) - margin, pd.Timestamp(last) + margin)
        start, end = (box["x"] + box["width"] * (day - low) / (high - low) for day in ends)
        mouse.move(start, box["y"] + 50)
        mouse.down()
        mouse.move(end, box["y"] + 50)
        mouse.up()
    assert figure.locator(".span").inner_text() == f"{first} to {last}"


def date_labels(figure):
    """Return a chart's dates, once each is seen to stand whole, clear and at its own day."""
    canvas = figure.locator("canvas")
    drawn = canvas.evaluate("canvas => canvas.labels")
    labels = [each for each in drawn if re.fullmatch(r"20\d\d(-\d\d){0,2}", each["text"])]
    edges = [(each["x"] - each["width"] / 2, each["x"] + each["width"] / 2) for each in labels]
    assert all(right + 8 < left for (_, right), (left, _) in pairwise(edges))
    whole, area = canvas.bounding_box(), figure.locator(".u-over").bounding_box()
    assert 0 <= edges[0][0] < edges[-1][1] <= whole["width"]
    low, high = shown_days(figure)
    for label in labels:
        share = (pd.Timestamp(label["text"]) - low) / (high - low)
        expected = area["x"] - whole["x"] + share * area["width"]
        assert label["x"] == pytest.approx(expected, abs=1.5)
    return [label["text"] for label in labels]


@pytest.mark.parametrize(
    ("zone", "changes"),
    [
        ("Australia/Sydney", ["2025-04-06", "2024-10-06"]),
        ("America/Santiago", ["2024-09-08"]),  # Its clocks change at midnight.
    ],
)
def test_dates_are_right_across_a_clock_change(mrs, look, eight_years, zone, changes):
    Path("report.html").write_text(eight_years, "utf-8")
    page, faults = look(1200, zone)
    prices = page.locator("figure.days")
    for change in changes:
        days = pd.date_range(pd.Timestamp(change) - pd.Timedelta("4D"), periods=9).strftime("%F")
        zoom(prices, days[0], days[-1])
        assert date_labels(prices) == list(days)
        assert [point(prices, share)[0] for share in (3 / 8, 4 / 8, 5 / 8)] == list(days[3:6])
    assert faults == []


def test_dates_keep_apart_at_any_width_and_zoom(mrs, look, eight_years):
    Path("report.html").write_text(eight_years, "utf-8")
    page, _ = look(1200, "Australia/Sydney")
    prices = page.locator("figure.days")
    page.get_by_role("button", name="all").click()
    halves = [f"{year}-{month}" for year in range(2018, 2026) for month in ("01", "07")]
    assert date_labels(prices) in (halves, [half[:4] for half in halves[::2]])  # By the font.
    for width in (1200, 800, 390):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth == innerWidth")
        for span in ("3 months", "1 year", "all"):
            page.get_by_role("button", name=span).click()
            assert len(date_labels(prices)) >= 2
        assert len(date_labels(page.locator(".card figure.fan"))) >= 2
    assert date_labels(prices) == ["2018", "2020", "2022", "2024"]


def days_shown(figure):
    low, high = shown_days(figure)
    return f"{low:%F}", (high - low).days


def test_a_click_that_slips_does_not_zoom(mrs, look, eight_years):
    Path("report.html").write_text(eight_years, "utf-8")
    page, _ = look()
    prices = page.locator("figure.days")
    point(prices, 0.5)
    box = prices.locator(".u-over").bounding_box()
    widths = []
    for pixels in (2, 15, 40):
        page.mouse.move(box["x"] + 300, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 300 + pixels, box["y"] + 50)
        page.mouse.up()
        widths.append(days_shown(prices)[1])
    assert widths == [365, 365, pytest.approx(365 * 40 / box["width"], abs=2)]


def test_the_keyboard_reads_zooms_and_moves_a_chart(mrs, look, eight_years):
    Path("report.html").write_text(eight_years, "utf-8")
    page, faults = look()
    prices = page.locator("figure.days")
    prices.get_by_role("button", name="later").focus()

    def read(*keys):
        for key in keys:
            page.keyboard.press(key)
        return prices.locator(".readout").inner_text().split(" · ")[0]

    assert read("Tab", "ArrowLeft") == "2025-11-30"
    assert read("ArrowLeft", "ArrowLeft", "ArrowLeft", "ArrowRight") == "2025-11-28"
    assert (read("+", "+"), days_shown(prices)[1]) == ("2025-11-28", 92)
    assert read("PageUp") == "2025-11-18"
    assert (read("Home"), days_shown(prices)) == ("2018-01-01", ("2018-01-01", 92))
    assert (read("-"), days_shown(prices)[1]) == ("2018-01-01", 184)
    prices.get_by_role("button", name="later").press("Enter")
    assert days_shown(prices) == ("2018-04-03", 184)
    assert (read("Tab", "0", "End", "ArrowLeft"), days_shown(prices)[1]) == ("2025-11-29", 2890)
    assert faults == []


def test_fingers_read_move_and_zoom_a_chart_and_still_scroll_the_page(mrs, look, eight_years):
    Path("report.html").write_text(eight_years, "utf-8")
    page, faults = look(390, has_touch=True, is_mobile=True)
    prices = page.locator("figure.days")
    prices.scroll_into_view_if_needed()
    box = prices.locator(".u-over").bounding_box()
    screen = page.context.new_cdp_session(page)

    def touch(*fingers, down=0):
        """Each finger goes from one share of the way across the chart to another."""
        for kind, way in [("touchStart", 0), *(("touchMove", n / 4) for n in range(1, 5))]:
            y = box["y"] + 50 + way * down
            shares = [start + way * (end - start) for start, end in fingers]
            points = [{"x": box["x"] + share * box["width"], "y": y} for share in shares]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    touch((0.5, 0.52))
    assert prices.locator(".readout").inner_text().startswith("2025-05-31")
    assert days_shown(prices) == ("2024-11-30", 365)
    touch((0.2, 0.8))
    assert days_shown(prices) == ("2024-04-25", 365)  # 60% of a year earlier.
    touch((0.4, 0.1), (0.6, 0.9))
    assert days_shown(prices) == ("2024-09-09", 91)  # A quarter as wide, about the same middle.
    before = page.evaluate("scrollY")
    touch((0.5, 0.5), down=120)
    page.wait_for_function(f"() => scrollY < {before}")
    assert (days_shown(prices), faults) == (("2024-09-09", 91), [])


@pytest.fixture(scope="module")
def suspended():
    prices = evenings("2019-12-31", "2022-06-20", 290, until="2022-06-20 17:30")
    market = mrscli.read(pd.concat([prices, prices.assign(region="QLD1")]))
    with warnings.catch_warnings(action="ignore", category=mrscli.MrsWarning):
        return market.report("m1-ln", starts=1)


def test_a_card_leads_to_its_region_and_the_bar_leads_back(mrs, look, suspended):
    Path("report.html").write_text(suspended, "utf-8")
    page, faults = look(390, has_touch=True)
    card = page.locator(".card").last
    card.locator(".u-over").tap()
    assert page.url.endswith("report.html")  # A tap on its chart only reads that.
    box = card.locator(".quarter").bounding_box()
    page.touchscreen.tap(box["x"] + 20, box["y"] + 10)
    expect(page.locator("#region-2 h2")).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name="Top").tap()
    expect(page.locator(".headline")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert faults == []


def test_the_hours_and_the_suspension_can_be_read_and_the_page_tells_its_age(mrs, look, suspended):
    Path("report.html").write_text(suspended, "utf-8")
    page, faults = look()
    hours, day_map = page.locator("figure.hours").first, page.locator("figure.map").first
    hours.locator(".uplot").press("ArrowRight")
    expect(hours.locator(".readout")).to_have_text(
        "Mon 17:30 to 18:00 · $290.00 · market suspended"
    )
    page.keyboard.press("ArrowRight")
    expect(hours.locator(".readout")).to_contain_text("Mon 18:00 to 18:30 · forecast $")
    assert "market suspended" in hours.locator(".key").inner_text()
    assert "prices held down" not in hours.locator(".key").inner_text()

    prices = page.locator("figure.days").first
    assert (point(prices, 0.99)[-1], point(prices, 0.5)[-1]) == ("market suspended", "quiet")
    assert 0 < prices.locator("canvas").evaluate(SUSPENDED_SHARE) < 0.06  # 5 days of 121.
    unfold(page)
    day_map.locator(".uplot").press("ArrowLeft")
    page.keyboard.press("ArrowUp")
    expect(day_map.locator(".readout")).to_contain_text("2022-06-19 · 12:30 · from")

    page.clock.set_fixed_time("2022-06-20T21:10:00+10:00")
    page.reload()
    expect(page.locator("header time")).to_have_text("The newest price is 3 hours old.")
    assert faults == []


@pytest.mark.parametrize("has_scripts", [True, False])
def test_paper_has_every_table_whole(mrs, look, suspended, has_scripts):
    Path("report.html").write_text(suspended, "utf-8")
    page, _ = look(java_script_enabled=has_scripts)
    paper = PdfReader(BytesIO(page.pdf(format="A4")))
    printed = "".join("".join(each.extract_text() for each in paper.pages).split())
    printed = unicodedata.normalize("NFKC", printed)  # It joins the letters of "fi".
    rows = ["".join(row.split()) for row in page.locator("tbody tr").all_text_contents()]
    assert len(rows) > 150
    assert [row for row in rows if row not in printed] == []
    assert page.locator("details[open]").count() == 0
    if has_scripts:
        pictures = sum(len(each.images) for each in paper.pages)
        assert pictures >= page.locator("figure").count()


def test_every_chart_has_its_region_dates_and_units(mrs, look):
    assert mrs("report SAMPLE --start 2019-03-01 --model m1-ln --starts 1").status == 0
    page, _ = look(390)
    unfold(page)
    units = {
        "fan": {"price ($/MWh)"},
        "days": {"price ($/MWh)", "mean price ($/MWh)"},
        "map": {"time of day"},
        "shapes": {"mean price ($/MWh)"},
        "bars": {"share of days", "correlation"},
    }
    kinds = set()
    for figure in page.locator("section[id] figure").all():
        expect(figure.locator("canvas")).to_be_visible()
        kinds.add(kind := figure.get_attribute("class").split()[1])
        dates = r"2019-\S+ to 20\S+" if kind == "fan" else "2019-03-01 to 2019-12-31"
        assert re.fullmatch(f"SIM1: .+, {dates}", figure.locator("figcaption").inner_text())
        drawn = figure.locator("canvas").evaluate("canvas => canvas.labels")
        assert units[kind] & {label["text"] for label in drawn}
    assert kinds == set(units)
    assert "price ($/MWh):" in page.locator("figure.map .key").inner_text()
    panels = page.locator(".card > div")
    assert panels.evaluate_all("all => all.map(p => p.scrollWidth - p.clientWidth)") == [0] * 4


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
    assert "payouts is left out: it needs interval prices" in page


@pytest.mark.parametrize("command", ["classify", "classify --episodes", "forecast"])
def test_several_regions_get_a_last_column_and_each_its_own_fit(mrs, command):
    prices = mrscli.load_prices(SAMPLE).to_frame()
    pd.concat([prices.assign(region="A"), (2 * prices[:400]).assign(region="B")]).to_csv("two.csv")
    line = f"{command} two.csv --starts 1 --format csv"
    both, alone = mrs(f"{line} --plot both.svg -v"), mrs(f"{line} --region B").table
    assert list(both.table) == [*alone, "region"]
    assert (
        both.table.query("region == 'B'")
        .drop(columns="region")
        .reset_index(drop=True)
        .equals(alone)
    )
    assert "B: Starts" in both.err
    assert "<!-- B -->" in Path("both.svg").read_text("utf-8")


def test_the_page_names_its_inputs_without_their_folders(mrs):
    folder = Path("it's private").absolute()
    shutil.copytree(SAMPLE.parent / "book", folder)
    book = folder / "book.yaml"
    book.write_text(book.read_text().replace(" region: SIM1,", ""))
    intervals = mrscli.load_intervals(SAMPLE).tz_localize(None)
    intervals[["price", "demand"]].to_csv(folder / "prices.csv", index_label="time")
    (folder / "holidays.csv").write_text("date\n2019-01-01\n2019-04-25\nnot a date\n")
    (folder / "mine.yaml").write_text(mrs("models m1-ln").out)
    words = [f"{folder}//prices*.csv", f"--book={folder}/book.yaml", f"-o{folder}/page.html"]
    words += ["--model", folder / "mine.yaml", "--holidays", folder / "holidays.csv"]
    outcome = mrs("report --starts 1 --timezone Australia/Brisbane", *words)
    assert outcome.status == 0, outcome.err
    page = (folder / "page.html").read_text("utf-8")
    for name in ("--book=book.yaml", "--model mine.yaml", "Australia/Brisbane", "prices.csv: 2018"):
        assert name in page
    from_python = mrscli.read(folder / "prices.csv").report("m1-ln", starts=1)
    assert "prices.csv: 2018" in from_python
    assert "private" not in page + from_python
