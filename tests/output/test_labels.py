"""Every picture says what it shows, in any script."""

import io
import re
import warnings
from itertools import pairwise

import pandas as pd
import pytest
import typer
from matplotlib import font_manager
from matplotlib.figure import Figure

import mrscli
from mrscli.cli.main import build_app
from mrscli.output import canvas
from mrscli.output.price_plots import plot_settlements
from tests.books.making import book
from tests.conftest import SAMPLE

pytestmark = pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")
DAYS = "1 January 2018 to 10 December 2019"
PICTURES = {
    "prepare": f"SIM1: Prices and their parts, {DAYS}",
    "settle": "SIM1: Settlements, 2018Q1 to 2019Q4",
    "compare": f"SIM1: Models by BIC, {DAYS}",
    "classify": f"SIM1: Regimes of m1-ln, {DAYS}",
    "diagnose": f"SIM1: Residuals of m1-ln, {DAYS}",
    "forecast": "SIM1: Forecast by m1-ln, 11 December 2019 to 17 December 2019",
    "outlook": "SIM1: Outlook from the prices to 10 December 2019",
    "value": f"SIM1: What the book made, {DAYS}",
    "risk": "SIM1: What the book may make, from the prices to 10 December 2019",
    "study": "2 fits to series simulated from model-1",
}
UNITS = r"\(\$(/MWh)?\)|standard deviations|days|steps|probability|share|correlation|BIC|estimate"


@pytest.fixture(scope="module")
def market():
    return mrscli.read(SAMPLE, end="2019-12-10")


def picture(market, command):
    figure = Figure()
    if command == "study":
        rows = mrscli.study("model-1", repeats=2, lengths=[60])
        mrscli.summarise_study(rows, "model-1", plot=figure)
    elif command in ("classify", "diagnose", "forecast"):
        getattr(market.fit("m1-ln", starts=1), command)(plot=figure)
    else:
        options = {
            "compare": {"model": "m1-ln", "starts": 1},
            "outlook": {"paths": 20},
            "value": {"book": book({"swap": 1})},
            "risk": {"book": book({"swap": 1}), "paths": 20},
        }
        getattr(market, command)(plot=figure, **options.get(command, {}))
    return figure


def shows_plain_numbers(axis):
    """Dates, times, periods and names speak for themselves. An axis of years counts as dates."""
    if axis.get_converter() is not None or not axis.get_ticklabels():
        return False
    labels = axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
    return all(re.fullmatch(r"[-\u2212]?[\d,.e+-]+(%|k|m|bn)?", label) for label in labels)


def test_every_command_that_draws_is_checked_here():
    commands = typer.main.get_command(build_app()).commands
    drawing = {name for name, own in commands.items() if any(p.name == "plot" for p in own.params)}
    assert drawing == set(PICTURES)


@pytest.mark.parametrize("command", PICTURES)
def test_a_picture_has_its_region_dates_and_units(market, command):
    figure = picture(market, command)
    assert figure.get_suptitle() == PICTURES[command]
    every_axis = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    numeric = [axis for axis in every_axis if shows_plain_numbers(axis)]
    if command == "outlook":
        numeric = [axis for axis in numeric if axis.axis_name == "y"]  # The other has years.
    labels = [axis.get_label_text() or figure.get_supxlabel() for axis in numeric]
    assert labels
    assert [label for label in labels if not re.search(UNITS, label)] == []


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({"trend": "adaptive"}, ["price ($/MWh)", "residual (scaled, no unit)"]),
        ({"measure": "cumulative"}, ["share (1 is 100%)", "residual (share)"]),
    ],
)
def test_what_is_not_a_price_is_not_given_its_unit(market, options, labels):
    market.prepare(plot=(figure := Figure()), **options)
    assert [axes.get_ylabel() for axes in figure.axes[:2]] == labels


def test_steps_with_no_region_or_unit_claim_none(sample):
    market = mrscli.read(sample["price"].reset_index(drop=True))
    market.prepare(plot=(figure := Figure()))
    assert figure.get_suptitle() == "Prices and their parts, step 0 to step 729"
    assert figure.axes[0].get_ylabel() == "price (files' unit)"


@pytest.mark.parametrize(("periods", "named"), [(18, 18), (32, 16)])
def test_five_regions_settlements_name_their_periods_without_overlap(periods, named):
    names = pd.period_range("2000Q1", periods=periods, freq="Q").astype(str)
    index = pd.MultiIndex.from_product([list("ABCDE"), ["base", "peak", "max"], names])
    table = index.to_frame(False, ["region", "measure", "period"]).assign(value=1.0, complete=True)
    figure = Figure()
    canvas.draw(lambda own: plot_settlements(own, table, None, ""), figure, "")
    figure.draw_without_rendering()
    assert [axes.get_title("left") for axes in figure.axes[::3]] == list("ABCDE")
    labels = figure.axes[-1].get_xticklabels()
    assert [label.get_text() for label in labels] == list(names[:: periods // named])
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 <= right.x0 for left, right in pairwise(boxes))


def missing_glyphs(name):
    """Draw a name as a title, a legend and a tick, and return matplotlib's complaints."""

    def draw_name(figure):
        axes = figure.subplots()
        canvas.legend(axes, [(axes.bar(0, 1), name)])
        axes.set_xticks([0], [name])

    canvas.draw(draw_name, figure := Figure(), name)
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(io.BytesIO(), format="png", dpi=20)
    return [str(each.message) for each in caught if "Glyph" in str(each.message)]


def test_a_letter_that_the_usual_font_lacks_comes_from_another():
    assert missing_glyphs("A\u306e") == []  # Matplotlib's own STIX font has this kana.
    assert missing_glyphs("A\U0010fffd"), "no font has this one, and it must be noticed"


@pytest.mark.parametrize(
    ("name", "font"),
    [
        ("华东", "Noto Sans CJK JP"),
        ("東京エリア", "Noto Sans CJK JP"),
        ("서울", "Noto Sans CJK JP"),
        ("الرياض", "DejaVu Sans"),
        ("दिल्ली", "Noto Sans Devanagari"),
        ("กรุงเทพ", "Noto Sans Thai"),
    ],
)
def test_names_in_other_scripts_use_the_systems_fonts(name, font):
    if font not in font_manager.get_font_names():
        pytest.skip(f"this system lacks {font}")
    assert missing_glyphs(name) == []


def test_nothing_is_said_of_fonts_that_are_absent(caplog):
    assert missing_glyphs("SA1") == []
    assert caplog.messages == []
