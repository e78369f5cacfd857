"""`mrs inspect`: each choice, why it was made, and the market file that pins it down."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import mrscli
from tests.reading.writing import aemo

ENDS = pd.date_range("2024-01-13 01:00", periods=48, freq="h")
FOREIGN = "Zeit;Börsenpreis;Last\n" + "".join(
    f"{end:%d.%m.%Y %H:%M};{n},5;900\n" for n, end in enumerate(ENDS)
)
OPEN_ORDER = "date,price\n01/02/2024,1\n"


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding)


def rows(outcome):
    assert outcome.status == 0, outcome.err
    table = pd.read_csv(io.StringIO(outcome.out), dtype=str)
    assert list(table) == ["choice", "value", "reason"]
    return table


def values(outcome):
    return dict(rows(outcome)[["choice", "value"]].to_numpy())


def test_aemos_files(mrs):
    write("sa.csv", aemo("2024-06-28", minutes=5))
    assert values(mrs("inspect sa.csv --format csv")) == {
        "table": "sa.csv",
        "publisher": "AEMO",
        "encoding": "utf-8",
        "price column": "RRP",
        "time column": "SETTLEMENTDATE",
        "demand column": "TOTALDEMAND",
        "region column": "REGION",
        "clock": "UTC+10:00",
        "stamps": "end",
        "row length": "5 minutes",
        "regions": "SA1",
        "price floor": "-1000",
        "price cap": "17500",
        "holidays": "SA",
    }


def test_guesses_are_called_guesses_and_options_are_not(mrs):
    write("de.csv", FOREIGN, "cp1252")
    table = rows(mrs("inspect de.csv --format csv")).set_index("choice")
    guessed = table[table["reason"].str.startswith("a guess")]
    assert dict(guessed["value"]) == {"encoding": "cp1252", "stamps": "end"}
    assert table["value"]["price cap"] == "from the data"
    assert table["reason"]["price floor"].endswith("the lowest is 0.50")
    assert table["reason"]["price cap"].endswith("the highest is 47.50")

    flags = "--stamps start --timezone Europe/Berlin --demand-column Last --price-cap 46"
    table = rows(mrs(f"inspect de.csv {flags} --price-floor 0 --format csv")).set_index("choice")
    assert dict(table["value"][table["reason"] == "as given"]) == {
        "demand column": "Last",
        "clock": "Europe/Berlin",
        "stamps": "start",
        "price floor": "0",
    }
    assert table["reason"]["price cap"] == "as given, though it is passed by 2 prices"


def test_python_gives_the_same_table(mrs):
    write("de.csv", FOREIGN)
    shown = rows(mrs("inspect de.csv --format csv")).to_numpy().tolist()
    assert mrscli.inspect("de.csv").to_numpy().tolist() == shown
    assert mrscli.read("de.csv").inspect().to_numpy().tolist() == shown


@pytest.mark.parametrize(
    ("text", "found", "choice", "flag"),
    [
        (OPEN_ORDER, "price column", "date order", "--date-order"),
        ("date,a,b\n2024-01-13,1,2\n", "time column", "price column", "--column"),
        ("date,kind,price\n2024-01-13,x,1\n2024-01-13,y,2\n", "row length", "rows kept", "--where"),
        ("date,price\n2024-01-13,1\n2024-01-14,abc\n2024-01-15,1\n", "encoding", "table", "line 3"),
    ],
)
def test_a_file_that_cannot_be_read_yet(mrs, text, found, choice, flag):
    write("prices.csv", text)
    outcome = mrs("inspect prices.csv --format csv")
    table = rows(outcome)
    assert found in list(table["choice"][:-1])
    assert list(table.iloc[-1])[:2] == [choice, "open"]
    assert flag in table["reason"].iloc[-1]
    assert "warning: the prices cannot be read yet" in outcome.err
    with pytest.warns(mrscli.MrsWarning, match="cannot be read yet"):
        assert "--" not in mrscli.inspect("prices.csv")["reason"].iloc[-1]


def test_a_file_that_is_not_there_is_an_error(mrs):
    outcome = mrs("inspect absent.csv")
    assert (outcome.status, outcome.out) == (1, "")


def test_the_market_file_leaves_nothing_to_guess_and_moves_with_its_prices(mrs):
    write("home/data/de.csv", FOREIGN, "cp1252")
    assert mrs("inspect home/data --timezone +01:00 --price-cap 4000 -o home/de.yaml").status == 0
    assert yaml.safe_load(Path("home/de.yaml").read_text("utf-8")) == {
        "sources": ["data"],
        "encoding": "cp1252",
        "column": "Börsenpreis",
        "time-column": "Zeit",
        "decimal": "comma",
        "date-order": "dmy",
        "timezone": "+01:00",
        "stamps": "end",
        "price-cap": 4000,
    }
    expected = mrscli.load_intervals("home/data", timezone="+01:00")
    shutil.move("home", "away")
    assert mrscli.load_intervals("away/de.yaml").equals(expected)
    assert mrscli.read("away/de.yaml").notes == []


def test_a_guess_that_differs_between_layouts_is_no_key(mrs):
    write("all/sa.csv", aemo("2024-01-10"))
    write("all/own.csv", "REGION,start,price\nSA1,2024-01-13 00:00,1\nSA1,2024-01-13 00:30,1\n")
    mrs("inspect all/sa.csv all/own.csv -o m.yaml")
    assert list(yaml.safe_load(Path("m.yaml").read_text())) == ["sources"]
    assert len(mrscli.load_intervals("m.yaml")) == 146


def test_a_guess_that_would_change_the_reading_is_no_key(mrs):
    """A time column that is named would let the forecasts in."""
    write("all/prices.csv", "date,price\n2024-01-13,1\n")
    write("all/ahead.csv", "run_time,date,price\n2024-01-13,2024-01-14,5\n")
    mrscli.inspect("all", market_file="m.yaml")
    assert list(yaml.safe_load(Path("m.yaml").read_text())) == ["sources", "column"]
    assert list(mrscli.load_prices("m.yaml")) == [1]


def test_wildcards_and_holidays_are_kept(mrs):
    write("in/1.csv", aemo("2024-01-01"))
    write("off.txt", "2024-01-02\n")
    Path("out").mkdir()
    mrs("inspect in/*.csv --holidays off.txt --region sa1 --start 2024-01-02 -o out/m.yaml")
    write("in/2.csv", aemo("2024-01-04", days=1))
    assert list(mrscli.load_prices("out/m.yaml", measure="peak").dropna()) == [3, 4]


def test_the_open_choice_is_left_to_fill_in(mrs):
    write("prices.csv", OPEN_ORDER)
    assert mrs("inspect prices.csv -o m.yaml").status == 0
    text = Path("m.yaml").read_text()
    assert "# OPEN: prices.csv" in text
    write("m.yaml", text.replace("# date-order:\n", "date-order: mdy\n"))
    assert mrscli.load_prices("m.yaml").index[0] == pd.Timestamp("2024-01-02")


def test_a_title_stays_text(mrs):
    pd.DataFrame({"date": ["2024-01-13"], "=price\nend: 1999 #": [1]}).to_parquet("p.parquet")
    assert values(mrs("inspect p.parquet --format csv"))["price column"].startswith("'=price")
    mrs("inspect p.parquet -o m.yaml")
    assert "end" not in yaml.safe_load(Path("m.yaml").read_text())
    assert list(mrscli.load_prices("m.yaml")) == [1]


@pytest.mark.parametrize("text", [OPEN_ORDER, FOREIGN])
def test_no_input_is_overwritten(mrs, text):
    write("data/prices.csv", text)
    write("m.yaml", "sources: data")
    for line in ("data -o data/prices.csv", "m.yaml -o m.yaml", "m.yaml -o data/prices.csv"):
        outcome = mrs(f"inspect {line}")
        assert (outcome.status, "is an input" in outcome.err) == (2, True)


def test_prices_that_are_in_no_file_cannot_be_named(mrs):
    assert "cannot name standard input" in mrs("inspect - -o m.yaml").err
    with pytest.raises(mrscli.UsageError, match="cannot name the Series"):
        mrscli.inspect(pd.Series([1.0]), market_file="m.yaml")
    with pytest.raises(mrscli.UsageError, match=r"must end with \.yaml"):
        mrscli.inspect("prices.csv", market_file="m.csv")


def test_a_long_value_wraps(mrs):
    write(
        "prices.csv", "date,node,price\n" + "".join(f"2024-01-13,NODE_{n},1\n" for n in range(19))
    )
    shown = mrs("inspect prices.csv").out
    assert "NODE_18" in shown
    assert max(map(len, shown.splitlines())) < 120


@pytest.mark.parametrize(
    ("day", "highest", "cap"),
    [("2024-06-29", 5, "16600"), ("2027-07-05", 5, "26300"), ("2027-07-05", 27_000, "27000")],
)
def test_the_cap_is_that_of_the_next_day(mrs, day, highest, cap):
    write("sa.csv", aemo(day, days=1, minutes=5, prices=highest))
    assert values(mrs("inspect sa.csv --format csv"))["price cap"] == cap


def test_each_regions_holidays_are_counted(mrs):
    write("sa.csv", aemo())
    write("off.csv", "date,state\n2020-01-01,\n2020-03-09,SA\n2020-11-03,VIC\n")
    last = rows(mrs("inspect sa.csv --holidays off.csv --format csv")).iloc[-1]
    assert list(last) == ["holidays", "off.csv", "as given: 2 days for SA1"]


def test_the_counts_and_places_in_the_account(mrs):
    rows_of = {
        day: "".join(
            f"2024-01-{day} {hour:02}:00-05:00,{zone},1\n" for hour in range(24) for zone in "AB"
        )
        for day in (13, 14)
    }
    for day, text in rows_of.items():
        write(f"in/{day}.csv", f"Prices\n\ntime,zone,price\n{text}\nSummary,,\nTotal,,48\n")
    table = rows(mrs("inspect in --region A --format csv")).set_index("choice")
    assert table["reason"]["table"] == (
        "2 of one layout, read as one series; commas between the cells; the header is on line 3; "
        "3 columns; a summary of 2 rows below it is left out"
    )
    assert table["value"]["clock"] == "UTC-05:00"
    assert table["reason"]["regions"] == "as given; the files name 2"


def test_the_commonest_row_length_comes_first_and_sparse_prices_give_theirs(mrs):
    write("1.csv", aemo("2021-09-30", days=1))
    write("2.csv", aemo("2021-10-01", days=1, minutes=5))
    assert values(mrs("inspect 1.csv 2.csv --format csv"))["row length"] == "5 minutes, 30 minutes"
    times = pd.date_range("2024-01-13", periods=288, freq="5min")
    cells = [f"{time},9,{'' if time.minute % 30 else 1}\n" for time in times]
    write("sparse.csv", "time,demand,price\n" + "".join(cells))
    table = rows(mrs("inspect sparse.csv --format csv"))
    assert list(table["value"][table["choice"] == "row length"]) == ["5 minutes", "30 minutes"]
