import numpy as np
import pandas as pd
import pytest

from mrscli import load_intervals
from tests.reading.writing import aemo, notes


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
    assert (market.demand, market.region, notes(market)) == (None, None, [])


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
        ("date,heat,wind\n2020-01-01,20,3\n", "give --column one of 'heat', 'wind'"),
        ("date,demand\n2020-01-01,20\n", "give --column one of 'demand'"),
        ("date,load_kwh\n2020-01-01,20\n", "give --column one of 'load_kwh'"),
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
        (
            "month,price\n" + "2020-01,1\n" * 9 + "2020-13,1\n",
            "line 11: '2020-13' in column 'month' is",
        ),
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


def test_the_time_column_can_be_named(folder):
    text = "traded,delivered,price\n2020-01-01,2020-01-02,1\n"
    assert folder.market(text, time_column="delivered").prices.index[0].day == 2
    text = "d,h,price\n" + "".join(f"2020-01-01,{hour},{hour}\n" for hour in range(1, 25))
    assert "--time-column DATE,HOUR" in folder.refusal(text.replace("-01,1,1", "-01,25,1"))
    assert folder.prices(text, time_column="d,h") == [12.5]


def test_a_date_an_hour_and_an_interval_within_it_can_be_named(folder):
    rows = [f"2020-01-01,{n // 4 + 1},{n % 4 + 1},{n}\n" for n in range(96)]
    path = folder.write("d,h,n,price\n" + "".join(rows))
    prices = load_intervals(path, time_column="d,h,n")["price"]
    assert prices.index.equals(pd.date_range("2020-01-01", periods=96, freq="15min"))
    assert prices.tolist() == list(range(96))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_never_taken_for_a_code_page(folder, encoding):
    text = "date,Precio (€/MWh)\n2020-01-01,\N{MINUS SIGN}15.5\n2020-01-02,1\N{NO-BREAK SPACE}200\n"
    assert folder.prices(text.encode(encoding)) == [-15.5, 1200]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_table_that_is_valid_in_both_byte_orders_is_read_in_its_own(folder, encoding):
    rows = "".join(f"{45404 + row / 96:.6f},14736.54,é\n" for row in range(192))
    assert folder.prices(f"Date,price,Note\n{rows}".encode(encoding)) == pytest.approx(
        [14736.54] * 2
    )


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "shift_jis"])
def test_an_unknown_code_page_changes_no_price(folder, encoding):
    text = "date,price,note\n2020-01-01,-15.5,Цена…\n2020-01-02,1200,Объём\n"
    assert folder.prices(text.encode(encoding)) == [-15.5, 1200]


def test_a_byte_order_mark_overrules_the_option_and_is_held_to(folder):
    content = "date,цена\n2020-01-01,1.5\n".encode("utf-8-sig")
    assert folder.prices(content, column="цена", encoding="cp1251") == [1.5]
    assert "is not valid Unicode text" in folder.refusal(content + b"\xff")
