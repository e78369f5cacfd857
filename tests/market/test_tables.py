from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest

from mrscli.errors import DataError
from mrscli.market.covariates import read_covariates
from mrscli.market.options import ReadOptions
from tests.market.writing import aemo, workbook

BERLIN = "Europe/Berlin"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,value,regime\n0,1.5,base\n1,,base\n2,-3,spike\n", [1.5, None, -3]),
        ('value\n\n1\n\nNA\n""\n2\n\n\n', [None, 1, None, None, None, 2]),
        ("price\n1,5\n2,25\n", [1.5, 2.25]),
        ("1.5\n2.5\n", [1.5, 2.5]),
        ("Prices, daily\n\nprice\n1\n2\n", [1, 2]),
        ("t,value\n-,-\n0,1\n,\n\n1,2\nTotal,3\n", [1, 2]),
        ('"oil" "price"\n"1" 7 1.5\n"2" 7 2.5\n"3" 7 3.5\n', [1.5, 2.5, 3.5]),
        ("time,price\n0,1\n1,2\n", [1, 2]),
    ],
)
def test_undated_rows_are_steps(folder, text, expected):
    assert folder.prices(text) == expected
    index = folder.market(text).prices.index
    pd.testing.assert_index_equal(index, pd.RangeIndex(len(expected), name="t"), exact=True)


@pytest.mark.parametrize(
    "text",
    [
        "date,price\n2020-01-13,1\n2020-01-15,2\n",
        "2020-01-15,2\n2020-01-13,1",
        "Date;Preis (€)\n13.01.20;1,0\n14.01.20;-\n15.01.20;2,0\nQuelle: Börse\n",
        'date,price\n"Mon, Jan 13, 2020",1\n15-JAN-2020,2\n',
        "date,price\n20200113,1\n20200115,2\n",
        "date,price\n43843,1\n43845,2\n",
        "timestamp,price\n1578873600,1\n1579046400,2\n",
        "year,month,day,price\n2020,1,13,1\n2020,1,15,2\n",
        "date,price\n2020-01-13 00:00:00+10:00,1\n2020-01-15 00:00:00+10:00,2\n",
        "date,hours,price\n2020-01-13,9,1\n2020-01-14,2,\n2020-01-15,7,2\n",
        'sep=|\n# a comment\ndate|price|note\n2020-01-13|1|"two\nlines"\n2020-01-15|2\n',
        "Exported,2024-05-01\n\ndate,price\n,$/MWh\n2020-01-13,$1\n2020-01-15,2 AUD\n",
    ],
)
def test_a_date_without_a_time_is_that_day(folder, text):
    assert folder.prices(text) == [1, None, 2]
    market = folder.market(text)
    assert market.prices.index[0] == pd.Timestamp("2020-01-13")
    assert (market.demand, market.region, market.notes) == (None, None, ())


@pytest.mark.parametrize("index", [pd.date_range("2020", periods=500), pd.RangeIndex(500)])
def test_our_own_output_comes_back_bit_for_bit(folder, index):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-20, 20, (500, 2))
    table = pd.DataFrame(values, index, ["price", "residual"]).assign(regime="base", p_base=0.5)
    text = table.to_csv(index_label="t" if index[0] == 0 else "date")
    assert folder.prices(text) == values[:, 0].tolist()
    assert folder.prices(text, column="residual") == values[:, 1].tolist()


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("date,price\n01/02/2020,1\n02/02/2020,2\n", {"date_order": "dmy"}, [1, 2]),
        ('t,price\n0,"1,234"\n1,5\n', {"decimal": "point"}, [1234, 5]),
        ("t;price\n0;1.234\n1;5\n", {"decimal": "comma"}, [1234, 5]),
        ("date,SE1,SE2\n2020-01-01,1,2\n", {"column": "se2"}, [2]),
        ("date,price,price\n2020-01-01,1,2\n", {"column": "3"}, [2]),
        ("1.5,2.5\n3.5,4.5\n", {"column": "2"}, [2.5, 4.5]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(folder, text, option, expected):
    (name,) = option
    assert "--" + name.replace("_", "-") in folder.refusal(text)
    assert folder.prices(text, **option) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,price\n", "a header but no rows"),
        ("date,price\n2020-01-01,\n", "no prices, only blanks"),
        ("date,temperature\n2020-01-01,20\n", "give --column one of 'temperature'"),
        ("<!DOCTYPE html><p>403</p>", "is a web page"),
        ("\x89PNG\0\0\0\1", "not a text file"),
        ("date,price\n2020-01-01,1\n\0\0\0", "line 3: the text is damaged"),
        (
            "date,price\n2020-01-01,1\n\n2020-01-02,abc\n",
            "line 4: 'abc' in column 'price' is not a",
        ),
        ("date,price\n2020-01-01,1_0\n", "line 2: '1_0'"),
        ("date,price\n2020-01-01,1.2.3\n", "line 2: '1.2.3'"),
        ("date,price\n2020-01-01,inf\n", "too large"),
        (
            "date,price\n2020-01-01,1\n2020-02-30,1\n",
            "line 3: '2020-02-30' in column 'date' is not",
        ),
        ("date,price\n2020-01-01,1\n,2\n2020-01-03,1\n", "line 3: '' in column 'date'"),
        ("date,price\nsoon,1\nlater,2\n", "line 2: 'soon' in column 'date' is not a date"),
        ("date,price\n13/01/2020,1\n01/14/2020,1\n", "line 3: '01/14/2020'"),
        ("date,price\n2020-01-01,1,5\n", "line 2: the row has 3 cells"),
        ('date,price,note\n2020-01-01,1,"a\n2020-01-02,2,b\n', "line 2: a quote is out of place"),
        ("date,price\n2020-01-01,1\n2020-01-01,2\n", "line 2 and prices.csv, line 3 disagree"),
        ("date,price\n1900-01-01,1\n2020-01-01,2\n", "over the limit of 100 years"),
        ("date,price\n0001-01-01,1\n9999-01-01,2\n", "not a real time from 1700 to 2250"),
        ("date,price\n" + "".join(f"2020-0{m}-01,1\n" for m in range(1, 6)), "weekly or monthly"),
        ("time,price\n2020-01-01 00:00Z,1\n2020-01-01 01:00,1\n", "has no UTC offset"),
        ("when,price\n2020_01_01,1\n", "line 2: '2020_01_01' in column 'when' is not a date"),
        ("date,price\n2020-01-01,1\n####,2\n2020-01-03,1\n", "line 3: '####'"),
        ("date,price,note\n2020-01-01,12,a\n2020-01-02,1", "line 3: the row is cut short"),
        (aemo().replace("1500.5,2,TRADE", "15", 1), "line 50: the row is cut short"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_names_the_file_and_the_cause(folder, text, message):
    refusal = folder.refusal(text)
    assert message in refusal
    assert "prices.csv" in refusal


def test_a_table_of_many_blocks_keeps_its_values_and_line_numbers(folder):
    values = np.random.default_rng(0).normal(size=100_000).tolist()
    text = "t,value\n" + "".join(f"{step},{value}\n" for step, value in enumerate(values))
    assert folder.market(text).prices.tolist() == values
    assert "line 100002: 'x'" in folder.refusal(text + "100000,x\n")


def test_undated_tables_have_no_dates_to_choose_or_join_by(folder):
    assert "has no dates; leave out --start" in folder.refusal("value\n1\n", start="2020")
    folder.write("value\n2\n", "more.csv")
    assert "cannot be joined" in folder.refusal()


def test_a_code_page_can_be_named(folder):
    content = "дата;цена\n2020-01-01;1,5\n".encode("cp1251")
    assert folder.prices(content, column="цена", encoding="cp1251") == [1.5]
    assert "--encoding" in folder.refusal(content, encoding="utf-8")


def test_a_wide_table_gives_the_column_of_a_region(folder):
    assert folder.prices("date,SE1,SE2\n2020-01-01,1,2\n", region="SE2") == [2]


def test_a_long_table_gives_the_price_metric(folder):
    assert folder.prices("date,metric,value\n2020-01-01,demand,9\n2020-01-01,price,1\n") == [1]


@pytest.mark.parametrize("first_day", ["2022-03-26", "2022-10-29"])
class TestClockChanges:
    @pytest.fixture
    def hours(self, first_day):
        last = pd.Timestamp(first_day) + pd.Timedelta(days=3)
        starts = pd.date_range(first_day, last, freq="h", tz=BERLIN, inclusive="left")
        return pd.Series(np.arange(len(starts)) ** 2, starts)

    @pytest.mark.parametrize(
        ("form", "options"),
        [
            ("local", {"timezone": BERLIN}),
            ("offset", {}),
            ("utc", {"timezone": "europe/berlin"}),
            ("utc in the header", {"timezone": BERLIN}),
            ("end", {"timezone": BERLIN, "stamps": "end"}),
            ("end by the old clock", {"timezone": BERLIN}),
            ("range", {"timezone": BERLIN}),
            ("period", {"timezone": BERLIN}),
        ],
    )
    def test_days_of_23_and_25_hours(self, folder, hours, form, options):
        starts, hour = hours.index, pd.Timedelta(hours=1)
        columns = {
            "local": {"time": starts.tz_localize(None)},
            "offset": {"time": starts},
            "utc": {"time": starts.tz_convert("UTC")},
            "utc in the header": {"time (UTC)": starts.tz_convert(None)},
            "end": {"time": (starts + hour).tz_localize(None)},
            "end by the old clock": {"time": starts.tz_localize(None) + hour},
            "range": {"date": starts.date, "hours": [f"{h:02} - {h + 1:02}" for h in starts.hour]},
            "period": {"date": starts.date, "hour": (starts - starts.normalize()) // hour + 1},
        }[form]
        text = pd.DataFrame({**columns, "price": hours.to_numpy()}).to_csv(index=False)
        assert folder.prices(text, **options) == hours.resample("D").mean().tolist()

    def test_coverage_is_of_the_days_own_length(self, folder, hours):
        changed = hours.index.day == hours.index[24].day
        # 21 of 23 hours is enough, and 22 of 25 is not.
        short = changed.sum() == 23
        text = hours.drop(hours.index[changed][-2 if short else -3 :]).to_csv(header=["price"])
        assert (folder.prices(text)[1] is not None) == short


def test_a_wrong_or_absent_zone_is_named(folder):
    repeated = "time,price\n2022-10-30 01:00,1\n2022-10-30 02:00,1\n2022-10-30 02:00,2\n"
    assert "give --timezone" in folder.refusal(repeated)
    skipped = "time,price\n2022-03-27 01:00,1\n2022-03-27 02:00,1\n"
    assert "line 3: 2022-03-27 02:00 does not exist" in folder.refusal(skipped, timezone=BERLIN)


def test_an_assumption_about_stamps_is_noted_and_can_be_overruled(folder):
    text = pd.Series(range(25), pd.date_range("2020", periods=25, freq="h"), name="price").to_csv()
    assert folder.prices(text) == [11.5]
    assert "--stamps end" in folder.market(text).notes[0]
    assert folder.prices(text, stamps="end") == [12.5]
    assert folder.market(text, stamps="end").notes == ()


def test_hours_that_become_quarters(folder):
    index = pd.date_range("2025-09-30", periods=192, freq="15min")
    prices = pd.Series(index.day, index, name="price")[(index.day == 1) | (index.minute == 0)]
    assert folder.prices(prices.to_csv()) == [30, 1]


def test_the_time_column_can_be_named(folder):
    text = "traded,delivered,price\n2020-01-01,2020-01-02,1\n"
    assert folder.market(text, time_column="delivered").prices.index[0].day == 2
    text = "d,h,price\n" + "".join(f"2020-01-01,{hour},{hour}\n" for hour in range(1, 25))
    assert "--time-column DATE,HOUR" in folder.refusal(text)
    assert folder.prices(text, time_column="d,h") == [12.5]


class TestWorkbooks:
    def test_the_sheet_with_prices_is_found(self, folder):
        rows = [[datetime(2020, 1, 1, hour), hour] for hour in range(24)]
        content = workbook({"About": [["Read me"]], "Data": [[], ["Time", "Price"], *rows]})
        assert folder.prices(content, "book.xlsx") == [11.5]

    def test_date_and_time_in_separate_cells(self, folder):
        rows = [[date(2020, 1, 1), time(hour), hour] for hour in range(24)]
        content = workbook({"Data": [["Date", "From", "Price"], *rows]})
        assert folder.prices(content, "book.xlsx") == [11.5]

    def test_several_sheets_of_prices_need_a_choice(self, folder):
        content = workbook({"A": [["price"], [1]], "B": [["price"], [2]], "C": [["price"], ["x"]]})
        assert "--sheet one of 'A', 'B'" in folder.refusal(content, "book.xlsx")
        assert folder.prices(content, "book.xlsx", sheet="b") == [2]
        assert folder.prices(content, "book.xlsx", sheet="1") == [1]
        assert "no sheet 'D'" in folder.refusal(content, "book.xlsx", sheet="D")


class TestCovariates:
    def test_every_numeric_column_keeps_its_name(self, folder):
        path = folder.write(
            "Datum;Temp (°C);Ort;Feiertag;Wind\n"
            "01.01.2020;1,5;Ulm;TRUE;\n02.01.2020;;Ulm;FALSE;\n04.01.2020;-2;Ulm;FALSE;7\n"
        )
        expected = pd.DataFrame(
            {
                "Temp (°C)": [1.5, np.nan, np.nan, -2],
                "Feiertag": [1, 0, np.nan, 0],
                "Wind": [np.nan, np.nan, np.nan, 7],
            },
            pd.date_range("2020-01-01", periods=4, name="date"),
        )
        ignored = ReadOptions(column="x", time_column="x", region="X", start="2021", max_age=0)
        pd.testing.assert_frame_equal(read_covariates(path, ignored), expected)

    def test_finer_rows_are_averaged(self, folder):
        table = read_covariates(folder.write(aemo()))
        assert table.to_dict("list") == {"TOTALDEMAND": [1500.5] * 3, "RRP": [1, 2, 3]}

    def test_undated_rows_are_steps(self, folder):
        table = read_covariates(folder.write("t,load\n0,1\n1,\n2,3\n"))
        expected = pd.DataFrame({"load": [1, np.nan, 3]}, pd.RangeIndex(3, name="t"))
        pd.testing.assert_frame_equal(table, expected)

    def test_a_workbook_need_not_have_the_sheet_of_the_prices(self, folder):
        path = folder.write(workbook({"Weather": [["heat"], [3], [4]]}), "book.xlsx")
        assert read_covariates(path, ReadOptions(sheet="Prices"))["heat"].tolist() == [3, 4]

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("date,town\n2020-01-01,Ulm\n", "no column of numbers"),
            ("a,a\n1,2\n", "two columns named 'a'"),
            ("1.5,2.5\n3.5,4.5\n", "no header"),
            ("date,heat\n2020-01-01,1\n2020-01-02,hot\n2020-01-03,2\n", "line 3: 'hot'"),
        ],
    )
    def test_refusals(self, folder, text, message):
        with pytest.raises(DataError, match=message):
            read_covariates(folder.write(text))
