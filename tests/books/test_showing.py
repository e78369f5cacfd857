"""The commands, the picture and the report show the figures that the methods give."""

from pathlib import Path

import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import mrscli
from tests.books.making import book
from tests.conftest import SAMPLE
from tests.report.pages import dollars
from tests.workflow.conftest import words


def saved(*positions):
    Path("book.yaml").write_text(yaml.safe_dump(book(*positions)))


def test_value_is_the_method_with_its_options(mrs, market):
    saved({"load": "demand", "price": 90}, {"swap": 900, "hours": "peak"})
    Path("off.csv").write_text("date\n2018-03-07\n2019-08-02\n")
    line = "value SAMPLE --book book.yaml --by year --holidays off.csv --model scarcity --starts 1"
    expected = market.value("book.yaml", "year", holidays="off.csv", model="scarcity", starts=1)
    assert_frame_equal(mrs(f"{line} --format csv").table, expected.astype({"period": int}))
    assert expected["mwh"][1] == 900 * 15 * 260

    market.fit("scarcity", starts=1).save("fit.json")
    shown = mrs(line.replace("--model scarcity --starts 1", "--fit fit.json")).out
    total = expected.iloc[-1]
    assert (
        f"In 2019, the book's cash was {total['cash']:,.0f}, and tight days made "
        f"{total['from_tight']:,.0f} of that."
    ) in shown


def test_the_sentence_is_of_the_latest_complete_period(mrs):
    saved({"swap": 0.001})
    line = "value SAMPLE --book book.yaml --end 2019-12-10 --model m2-ln --starts 1"
    row = mrs(f"{line} --format csv").table.iloc[-3]
    sentence = f"In 2019Q3, the book's cash was {row['cash']:.2f}, and spike days made"
    assert f"{sentence} {row['from_spike']:.2f} of that." in mrs(line).out
    assert mrs(f"{line} --level 3 --format csv").table["from_spike"].iloc[-3] != row["from_spike"]
    assert "In 2019, which is incomplete, the book's" in mrs(f"{line} --by year --start 2019").out


def test_risk_is_the_method_with_its_options_and_files(mrs, market):
    saved({"load": "demand", "price": 90}, {"swap": 900, "hours": "peak"})
    Path("off.csv").write_text("date\n2018-03-07\n2019-08-02\n2020-01-15\n")
    Path("curve.csv").write_text("period,measure,price\n2020-01,base,120\n")
    line = "risk SAMPLE --book book.yaml --period 2020-01,2020-02 --paths 40 --seed 2 --hedge"
    line += " --curve curve.csv --quote 2020-02/base=80 --price-cap 900 --price-floor 20"
    line += " --quantiles 0.1,0.9 --holidays off.csv"
    table = mrs(f"{line} --format csv --totals totals.csv --plot risk.svg").table
    options = {"curve": "curve.csv", "quote": {"2020-02/base": 80}, "holidays": "off.csv"}
    options |= {"paths": 40, "seed": 2, "price_cap": 900, "price_floor": 20, "hedge": True}
    expected = market.risk("book.yaml", ["2020-01", "2020-02"], quantiles=[0.1, 0.9], **options)
    assert_frame_equal(table, expected)
    assert table["mwh"][1] == 900 * 15 * 22

    totals = pd.read_csv("totals.csv")
    assert list(totals) == ["position", "period", "path", "cash"]
    cash = totals.groupby(["period", "position"], sort=False)["cash"]
    assert cash.quantile(0.9).tolist() == pytest.approx(table["q90"].tolist())
    assert "from the prices to 31 December 2019" in Path("risk.svg").read_text()
    before, after = table["shortfall"][[2, 5]]
    shown = mrs(line).out
    assert f"In 2020-01, the hedge moves the shortfall from {before:,.0f} to {after:,.0f}." in shown
    assert "This rests on the outlook, and is no advice." in shown


def test_the_picture_shows_the_cash_and_what_its_worst_paths_share(market):
    figure = Figure()
    held = book({"swap": 1}, {"load": "demand", "scale": 0.01})
    options = {"period": "2020Q1", "paths": 200}
    table = market.risk(held, hedge=True, plot=figure, totals="totals.csv", **options)
    table = table.set_index("position")
    cash = pd.read_csv("totals.csv").pivot(index="path", columns="position", values="cash")
    worst = cash["total:unhedged"].nsmallest(10).index
    of_cash, of_positions, of_prices = figure.axes

    band, *marks = (line.get_xdata() for line in of_cash.lines)
    assert list(band) == pytest.approx(table.loc["total", ["q05", "q95"]].tolist())
    assert [mark[0] for mark in marks] == pytest.approx(
        [table.at["total", "shortfall"], *table.loc["total:unhedged", ["mean", "shortfall"]]]
    )
    red, grey = ([bar.get_height() for bar in bars] for bars in of_cash.containers)
    assert (sum(red), sum(grey), red[-1]) == pytest.approx((0.05, 0.95, 0))

    changes = (cash - cash.mean()).loc[worst, ["b", "a"]].mean()
    assert [label.get_text() for label in of_positions.get_yticklabels()] == ["b", "a"]
    assert [bar.get_width() for bar in of_positions.patches] == pytest.approx(changes.tolist())
    totals = market.outlook_paths(**options).totals()
    settled = totals.pivot(index="path", columns="measure", values="value")
    expected = [*settled.mean(), *settled.loc[worst].mean()]
    assert [bar.get_width() for bar in of_prices.patches] == pytest.approx(expected)


def test_a_picture_of_many_positions_adds_up_the_smallest(market):
    figure = Figure()
    table = market.risk(
        book(*({"swap": n} for n in range(1, 13))), "2020-01", paths=20, plot=figure
    )
    one_mw = table["shortfall"][0] - table["mean"][0]
    axes = figure.axes[1]
    assert axes.get_yticklabels()[-1].get_text() == "3 others"
    widths = [bar.get_width() / one_mw for bar in axes.patches]
    assert widths == pytest.approx([12, 11, 10, 9, 8, 7, 6, 5, 4, 6])


def test_the_reports_book_takes_its_curve_limits_and_holidays(mrs, market):
    saved({"load": "demand", "price": 90}, {"swap": 900, "hours": "peak"})
    Path("off.csv").write_text("date\n2018-03-07\n2019-08-02\n2020-01-15\n2020-04-15\n")
    Path("curve.csv").write_text("period,measure,price\n2020Q2,base,120\n")
    line = "report SAMPLE --book book.yaml --model m1-ln --starts 1 --holidays off.csv"
    outcome = mrs(f"{line} --curve curve.csv --price-floor 40 --price-cap 900")
    assert "no effect" not in outcome.err
    page = words(Path("report.html").read_text("utf-8"))
    options = {"curve": "curve.csv", "holidays": "off.csv", "price_floor": 40, "price_cap": 900}
    table = market.risk("book.yaml", ["2020Q1", "2020Q2"], **options)
    for row in table.query("position == 'total'").itertuples():
        assert f"{row.period} outlook, mean {dollars(row.mean, ',.0f')} 90%" in page
    assert "The paths are the outlook's, centred on the curve's quotes." in page


@pytest.mark.parametrize("command", ["value", "risk --period 2020-01 --paths 2"])
def test_a_region_is_chosen_and_holidays_count_only_for_peak(mrs, command):
    rows = mrscli.load_intervals(SAMPLE)[["price"]]
    pd.concat([rows.assign(region="A1"), (2 * rows).assign(region="B1")]).to_parquet("two.parquet")
    Path("off.csv").write_text("date\n2018-03-07\n2019-08-02\n2020-01-15\n")
    line = f"{command} two.parquet --book book.yaml --holidays off.csv --format csv --region"
    saved({"swap": 1})
    first = mrs(f"{line} A1")
    assert "--holidays has no effect" in first.err
    assert mrs(f"{line} B1").table["price"][0] > 1.5 * first.table["price"][0]
    saved({"swap": 1, "hours": "peak"})
    peak = mrs(f"{line} A1")
    assert (peak.status, "no effect" in peak.err) == (0, False)


def test_names_stay_text_in_every_output(mrs):
    name = "=<script>[red]$x^$"
    saved({"name": name, "load": "demand"})
    for command in ("value", "risk --paths 5 --plot risk.svg --totals totals.csv"):
        assert name in mrs(f"{command} SAMPLE --book book.yaml").out
    assert "=&lt;script&gt;[red]$x^$" in Path("risk.svg").read_text()
    assert "\n'=<script>" in Path("totals.csv").read_text()
    assert "\n'=<script>" in mrs("value SAMPLE --book book.yaml --format csv").out
    assert mrs("value SAMPLE --book book.yaml --format json").json[0]["position"] == name

    outcome = mrs("report SAMPLE --book book.yaml --start 2019-06 --model m1-ln --starts 1")
    page = Path("report.html").read_text("utf-8")
    assert "=&lt;script&gt;[red]" in page
    assert "=<script>" not in page
    assert "the book's risk is left out" in outcome.err


def test_neither_the_book_nor_its_profiles_are_overwritten(mrs):
    Path("p.csv").write_text("start,MW\n2019-02-01 00:00,1\n2019-02-01 00:30,1\n")
    saved({"load": "p.csv"})
    for line in ("value -o p.csv", "risk --totals p.csv"):
        assert "would be overwritten" in mrs(f"{line} SAMPLE --book book.yaml").err
    Path("book.yaml").rename("book.txt")
    assert "would be overwritten" in mrs("value SAMPLE --book book.txt -o book.txt").err


def test_a_fault_is_one_error_and_nothing_is_written(mrs):
    saved({"swap": 1, "region": "NSW1"})
    for command in ("value", "risk --totals totals.csv", "report"):
        outcome = mrs(f"{command} SAMPLE --book book.yaml")
        assert (outcome.status, outcome.err.count("book.yaml, line 2")) == (1, 1)
    assert "is a book" in mrs("value book.yaml --book book.yaml").err
    assert list(Path().iterdir()) == [Path("book.yaml")]
