"""Reading a curve, and choosing its quotes for an outlook."""

import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.market.curves import read_curve
from mrscli.options.reading import ReadOptions
from tests.outlooks.making import calm, days, hours, noise

HEADER = "region,period,measure,price\n"


@pytest.fixture(scope="module")
def two():
    table = days(50 + noise(730)).to_frame()
    return mrscli.read([table.assign(region=region) for region in ("SA1", "VIC1")])


@pytest.fixture
def curve(tmp_path):
    def write(text):
        (tmp_path / "curve.csv").write_text(text, "utf-8")
        return tmp_path / "curve.csv"

    return write


def read(source):
    quotes = read_curve(source, ReadOptions(), ["SA1", "VIC1"], pd.Timestamp("2025-04-30"))
    return [(*quote.contract, quote.price) for quote in quotes]


@pytest.mark.parametrize(
    ("written", "period"),
    [
        ("2025q3", "2025Q3"),
        ("Q3 2025", "2025Q3"),
        ("Q3-25", "2025Q3"),
        ("2025-Q3", "2025Q3"),
        ("2025-07", "2025-07"),
        ("Jul-25", "2025-07"),
        ("March 2026", "2026-03"),
        ("2026", "2026"),
        ("2026.0", "2026"),
        ("Cal20", "2020"),
        ("CY2026", "2026"),
        ("FY26", "FY2026"),
        ("FY2026", "FY2026"),
    ],
)
def test_periods_are_read_as_traders_write_them(curve, written, period):
    assert read(curve(f"{HEADER}sa,{written},Base,95.5\n")) == [("SA1", period, "base", 95.5)]


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffRegion;Period;Measure;Price ($/MWh)\r\n"
        "SA1;2026;base;95,5\r\n\r\nVIC1;2025Q3;cap:300;12\r\n",
        "Closing prices\n\nprice,broker,measure,period,region\n"
        "$95.50,X,base,2026,SA1\n12,X,cap:300,2025Q3,VIC1",
        f"{HEADER}SA1,2026,base,95.5\n,,,\nVIC1,2025Q3,cap:300.0,12\nSA1,Cal26,base,95.5\n",
    ],
)
def test_a_curve_is_read_however_it_was_saved(curve, text, tmp_path):
    expected = [("SA1", "2026", "base", 95.5), ("VIC1", "2025Q3", "cap:300", 12)]
    assert read(curve(text)) == expected
    table = pd.DataFrame(expected, columns=HEADER.strip().split(","))
    table.to_parquet(tmp_path / "curve.parquet")
    assert read(table) == read(tmp_path / "curve.parquet") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}SA1,2026,base,1\nSA1,2025Q5,base,95", "line 3: '2025Q5' .* is no period"),
        (f"{HEADER}SA1,2025-07-01,base,95", "line 2: .* is no period"),
        (f"{HEADER}SA1,2026,bsae,95", "line 2: 'bsae' .* did you mean 'base'"),
        (f"{HEADER}SA1,2026,negative,0.1", "no measure with a price"),
        (f"{HEADER}SA1,2026,base,1\nSA1,2027,base,ninety", "line 3: 'ninety'"),
        (f"{HEADER},2026,base,95", "line 2: .* names no region"),
        (f"{HEADER}SA1,2026,base,95\nSA,2026,base,96", r"line 2\) and .*line 3\) are two prices"),
        (f"{HEADER}NSW1,2026,base,95", "has quotes for NSW1, and the prices are of SA1, VIC1"),
        ("period,measure,price\n2026,base,95", "no column named region"),
        ("region,period,price,price,measure\nSA1,2026,95,96,base", "two columns named price"),
        (HEADER, "curve.csv"),
    ],
)
def test_a_bad_curve_is_refused_with_its_place(curve, text, cause):
    with pytest.raises(mrscli.DataError, match=cause):
        read(curve(text))


def test_a_curve_gives_the_periods_and_says_what_it_leaves_out(two, curve):
    lines = ["SA1,2020Q2,base,70", "VIC1,2020-01,base,40", "SA1,2019Q4,base,1", "SA1,2030,base,1"]
    file = curve(HEADER + "\n".join([*lines, "TAS1,2020,base,1", "SA1,2020Q3,base,"]))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = two.outlook(curve=file, paths=10)
    assert found["period"].tolist() == ["2020-01", "2020Q2"] * 2
    assert_allclose(found["mean"][[1, 2]], [70, 40], atol=0.005)
    assert_allclose(found["mean"][[0, 3]], 50, atol=5)
    said = " ".join(str(each.message) for each in told)
    for words in (
        "1 quote with no price",
        "line 7",
        "for TAS1, whose",
        "ended: 2019Q4",
        "ahead: 2030",
    ):
        assert words in said
    assert "no quote for SA1 2020-01, VIC1 2020Q2," in said


def test_only_linked_quotes_are_used_and_a_named_one_takes_the_curves_place(two, curve):
    lines = ["SA1,2020-01,base,40", "SA1,2020-02,base,45", "SA1,2020Q1,base,60", "SA1,2021,base,9"]
    file = curve(HEADER + "\n".join(lines))
    drawn = two["SA1"].outlook_paths("2020-03", curve=file, quote={"2020Q1/base": 55}, paths=10)
    assert drawn.quotes()["price"].tolist() == [40, 45, 55]
    assert_allclose(drawn.table()["mean"], (55 * 91 - 40 * 31 - 45 * 29) / 31, atol=0.01)


def test_a_curve_of_other_dates_is_refused(two, curve):
    with pytest.raises(mrscli.MrsError, match="no quote for the four years after 2019-12-31"):
        two.outlook(curve=curve(f"{HEADER}SA1,2019,base,70"))


def test_a_peak_whose_working_days_are_over_does_not_stop_the_rest(curve):
    market = mrscli.read(hours(calm(), "2023-12-29", "SA1"))
    file = curve("period,measure,price\n2023-12,peak,1\n2024-01,base,80\n")
    with pytest.warns(mrscli.MrsWarning, match=r"2023-12/peak=1 .* all its days are known"):
        found = market.outlook(curve=file, measure="base", paths=5)
    assert_allclose(found["mean"][[1, 2]], [60, 80], atol=0.5)
