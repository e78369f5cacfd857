"""Reading a curve, and choosing its quotes for an outlook."""

import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.market.curves.curve import read_curve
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
        ("FY25/26", "FY2026"),
        ("Cal-26", "2026"),
        ("Sept 25", "2025-09"),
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


SA = [("SA1", "2025Q3", "base", 120), ("SA1", "2025Q3", "cap:300", 25)]
BOTH = [SA[0], ("VIC1", "2025Q3", "base", 100)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Period,NSW,SA,VIC\nQ3 2025,130,120,100\nTotal,130,120,100", BOTH),
        ("Tenor,South Australia ($/MWh),Victoria ($/MWh)\nJul-Sep 25,$120.00,$100.00", BOTH),
        ("State,Q3 2025\nSouth Australia,120\nVIC,100\nAverage,110", BOTH),
        ("Year,Quarter,SA,VIC\n2025,Q3,120,100", BOTH),
        ("Cal Year,Contract,SA,VIC\n2025,Q3,120,100", BOTH),
        ("SA\nPeriod,Price\nQ3 25,120\n\nVIC\nPeriod,Price\nQ3 25,100", BOTH),
        ("Base Load Quarterly Futures\nExpiry,SA,VIC\nSep 2025,120,100", BOTH),
        ("SA Caps,Bid,Ask,Last,Vol,Settle\nQ325,24,26,1,5,0", SA[1:]),
        ("Period,Strike,SA\nQ325,300,25\nQ425,150,7", SA[1:]),
        ("Code,Last,PrevClose,Value\nBSU5,90,120,264960", SA[:1]),
        ("Contract Month,Product,SA\nDec-26,Base Strip,9", [("SA1", "2026", "base", 9)]),
        ("Year ending June,SA\n2026,9", [("SA1", "FY2026", "base", 9)]),
        ("Settlement date,Period,SA,VIC\n2025-10-06,Q3 25,120,100", BOTH),
        (
            "by,region,period,measure,price,code,peak\nAverage of all,SA,2025Q3,base,120,BSZ5,1",
            SA[:1],
        ),
        ("year,qtr,SA,VIC\n2025,3,120,100", BOTH),
        ("Quarter,SA,VIC\nSep-25,120,100", BOTH),
        ("Quarter,SA,VIC\n2025-07-01,120,100\n\nSource: a broker", BOTH),
        ("Period,SA Bid,SA Offer,VIC Bid,VIC Ask\n3Q25,118,122,99,101", BOTH),
        ("Quarter,SA Base,SA $300 Cap\nQ325,120,25", SA),
        ("SA futures\n\nQuarter,Flat,Cap,Off-peak\nQ3'25,120,25,80", SA),
        ("Contract,Price\nSA Q3-25 Flat Swap,120\nSA Q3-25 Cap,25", SA),
        ("state,tenor,type,shape,mid\nSA,Q3 25,Swap,Flat,120\nSA,Q3 25,Cap,Flat,25", SA),
        (
            "region,term,type,bid,ask,last\nSA,2025 Q3,Baseload,119,121,1\nSA,Q3-25,Caps,0,0,25",
            SA,
        ),
        ("Code,Bid,Ask,Previous Settlement,Settlement\nBSU5,1,2,3,120\nGSU2025,24,26,3,", SA),
        ("Code,Expiry,Settle,Volume\nBSU25,Sep 2025,120,2025\nGZU25,,9,1\nGSU5,Sep 2025,25,3", SA),
        ("region,period,product,strike,price\nSA,2025Q3,cap,500,9", [(*SA[0][:2], "cap:500", 9)]),
        (
            "Financial Year,SA\n2025-26,90\n2027,91",
            [("SA1", f"FY202{n}", "base", 84 + n) for n in (6, 7)],
        ),
        ("Month,SA\n1/07/2025,9\n1/08/2025,9", [("SA1", f"2025-0{n}", "base", 9) for n in (7, 8)]),
        (
            "period,region,price\n1/7/25,SA,9\n1/8/25,SA,9",
            [("SA1", f"2025-0{n}", "base", 9) for n in (7, 8)],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_curves_as_brokers_and_spreadsheets_lay_them_out(curve, text, expected):
    assert read(curve(text)) == expected


@pytest.mark.parametrize(
    ("code", "contract"),
    [
        ("BVH6", ("VIC1", "2026Q1", "base")),
        ("PSZ2025", ("SA1", "2025Q4", "peak")),
        ("ESN25", ("SA1", "2025-07", "base")),
        ("HSZ0", ("SA1", "2030", "base")),
        ("HSM2027", ("SA1", "FY2027", "base")),
        ("RVZ6", ("VIC1", "2026", "cap:300")),
        ("DVM7", ("VIC1", "FY2027", "peak")),
    ],
)
def test_the_exchanges_codes(curve, code, contract):
    assert read(curve(f"code,price\n{code},5")) == [(*contract, 5)]
    shown = mrscli.inspect(curve(f"code,price\n{code},5")).set_index("choice")["value"]
    assert (shown["publisher"], shown["quotes"]) == ("ASX Energy", contract[1])


def test_a_sheet_names_its_measure_and_its_dates_are_months(tmp_path):
    with pd.ExcelWriter(tmp_path / "curve.xlsx") as workbook:
        for title, price in {"Base": 120, "Caps": 25}.items():
            table = pd.DataFrame({"period": [pd.Timestamp("2025-07-01")], "SA": price})
            table.to_excel(workbook, sheet_name=title, index=False)
    months = [("SA1", "2025-07", measure, price) for *_, measure, price in SA]
    assert read(tmp_path / "curve.xlsx") == months


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("period,SA\n2025-07-01,9\n2025-10-01,9", "line 2: .* is no period"),
        ("period,SA\nSep-25,9\nDec-25,9", "line 2: .* may be a month or the quarter that ends"),
        ("period,shape,SA\n2026,Solar,9", "line 2: 'Solar' .* is no measure"),
        ("Base and peak\nperiod,SA,VIC\n2026,9,9", "no column named measure"),
        ("period,SA\nQ1 FY26,9", "is no period"),
        ("period,SA\n2026,9\nPeak,\n2027,9", "line 3: 'Peak' .* is no period"),
        ("period,SA Bid,SA Ask\n2026,9,8", "line 2: the bid of 9 is above the offer of 8"),
        ("period,SA (c/kWh)\n2026,9", "no column named price|is for a kWh"),
        ("region,period,price (c/kWh)\nSA,2026,9", "is for a kWh"),
        ("period,product,SA Base\n2026,peak,9", "line 2: the quote is of both peak and base"),
        ("region,period,Base,Peak,Base\nSA,2026,1,2,3", "several columns for one price"),
        ("date,period,SA\n2024-04-29,2026,9", "is of 2024-04-29, and the prices run to 2025-04-30"),
        ("Prices as at 14 March 2022\nperiod,SA\n2026,9", "is of 2022-03-14"),
        ("Morning price sheet\nQuarter,SA,VIC\nQ3 25,9,9", "may not be base; add that column"),
        ("Description,Period,SA\nOur solar cap,2026,9", "line 2: 'Our solar cap' .* no measure"),
        ("Period,SA Price change\n2026,1.5", "no column named price"),
        ("Open interest\nPeriod,SA,VIC\n2026,900,800", "no column named price"),
        ("Period,Unit,SA\n2026,c/kWh,9", "is for a kWh"),
    ],
)
def test_a_curve_that_could_be_misread_is_refused(curve, text, cause):
    with pytest.raises(mrscli.DataError, match=cause):
        read(curve(text))


def test_a_blank_region_is_not_taken_for_the_one_that_was_read(curve):
    file = curve("region,period,price\nNSW,2026,1\n,2027,2\nSA,2026,3")
    with pytest.raises(mrscli.DataError, match=r"line 3: .* names no region"):
        read_curve(file, ReadOptions(), ["SA1"], pd.Timestamp("2025-04-30"))


def test_a_history_gives_each_contracts_newest_quote_up_to_the_end(curve):
    rows = ["2025-04-29,2026,3", "2025-04-01,2026,2", "2025-04-02,2027,7", "2025-01-02,2028,9"]
    file = curve("\n".join(["Quote Date,Year,SA", *rows, "2025-04-30,2026,"]))

    def prices(end=None):
        last_day = pd.Timestamp(end or "2025-04-30")
        return [each.price for each in read_curve(file, ReadOptions(end=end), ["SA1"], last_day)]

    with pytest.warns(mrscli.MrsWarning, match="Left out 2028, whose quotes are over a month old"):
        assert (prices(), prices("2025-04-10"), prices("2025-04-01")) == ([3, 7], [2, 7], [2])
    with pytest.warns(mrscli.MrsWarning, match="is of 2025-01-02, .* may have moved"):
        assert prices("2025-02-01") == [9]
    with pytest.raises(mrscli.DataError, match="no quote until 2025-01-02"):
        prices("2025-01-01")
    shown = mrscli.inspect(file).set_index("choice")
    assert shown.loc["quotes"].tolist() == ["2026, 2027, 2028", "5 quotes, of base"]
    assert shown["value"]["quote dates"] == "2025-01-02 to 2025-04-30"


def dated(days_before, period):
    """Return a quote of some days before the last price."""
    return f"{pd.Timestamp('2025-04-30') - pd.Timedelta(days=days_before):%F},{period},9\n"


@pytest.mark.parametrize(
    ("age", "is_fresh"), [(14, True), (-14, True), (15, False), (-15, False), (365, False)]
)
def test_a_curve_is_fresh_within_two_weeks_of_the_last_price(curve, recwarn, age, is_fresh):
    assert read(curve(f"date,period,SA\n{dated(age, 2026)}")) == [("SA1", "2026", "base", 9)]
    assert any("may have moved" in str(each.message) for each in recwarn) != is_fresh


def test_a_contract_is_dropped_once_it_is_over_a_month_behind_the_others(curve):
    file = curve(f"date,period,SA\n{dated(0, 2026)}{dated(31, 2027)}{dated(32, 2028)}")
    with pytest.warns(mrscli.MrsWarning, match="Left out 2028, whose"):
        assert [period for _, period, *_ in read(file)] == ["2026", "2027"]


def test_other_products_are_counted(curve):
    file = curve("period,measure,SA\n2026,base,9\n2026,offpeak,5\n2027,offpeak,6")
    with pytest.warns(mrscli.MrsWarning, match="Left out 2 quotes for other products, .*line 3"):
        assert read(file) == [("SA1", "2026", "base", 9)]


@pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")
def test_the_exchanges_yearly_strips(real_data, more_data):
    file = more_data / "asx-yearly-strips.csv"
    market = mrscli.read(real_data / "nem-2018-2025" / "SA1.tar.xz", start="2022", end="2024-06-30")
    strips = pd.read_csv(file).set_index(["Quote Date", "Year"]).sort_index()
    expected = strips["SA"][:"2024-06-30"].xs(2025, level="Year").iloc[-1]
    found = market.outlook("2025", measure="base", curve=file, paths=20)
    assert found["mean"][0] == pytest.approx(expected, abs=0.01)


def test_a_column_that_is_half_understood_is_named(curve):
    with pytest.warns(mrscli.MrsWarning, match="Left out 'SA Peak 7am-10pm' of"):
        assert read(curve("period,SA Base,SA Peak 7am-10pm\n2025Q3,120,150")) == SA[:1]


def test_a_files_name_can_only_cast_doubt(curve):
    file = curve("period,SA\n2026,25")
    with pytest.raises(mrscli.DataError, match="may not be base"):
        read(file.rename(file.with_name("caps.csv")))
