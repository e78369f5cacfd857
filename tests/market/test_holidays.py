"""Whose holidays are whose, in the calendars and in users' own files."""

import warnings

import pandas as pd
import pytest

import mrscli
from mrscli.market.calendars import state_holidays
from tests.reading.writing import AEMO_HEADER, aemo_rows, ends

WEEKDAYS = set(pd.bdate_range("2024-01-01", "2024-01-31").day)
ALL = "01-01 01-26 03-29 04-01 04-25 12-25 12-26 "


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    path = tmp_path_factory.mktemp("holidays") / "prices.csv"
    rows = (aemo_rows(ends("2024-01-01", 31), region=region) for region in ("SA1", "VIC1"))
    path.write_text(AEMO_HEADER + "".join(rows))
    return mrscli.read(path)


def days_off(market, path):
    table = market.prepare(measure="peak", holidays=path, no_seasonal=True).dropna(subset="price")
    return [WEEKDAYS - set(days["price"]) for _, days in table.groupby("region")]


def peak(market, path):
    return market.settle("month", measure="peak", holidays=path).set_index("region")


@pytest.mark.parametrize(
    ("state", "year", "expected"),
    [
        ("NSW", 2024, ALL + "06-10 10-07"),
        ("VIC", 2024, ALL + "03-11 06-10 09-27 11-05"),
        ("QLD", 2024, ALL + "05-06 08-14 10-07"),
        ("SA", 2024, ALL + "03-11 06-10 10-07"),
        ("TAS", 2024, ALL + "03-11 06-10"),
        ("QLD", 2021, "01-01 01-26 04-02 04-05 04-26 05-03 08-11 10-04 12-27 12-28"),
        ("NSW", 2022, "01-03 01-26 04-15 04-18 04-25 06-13 09-22 10-03 12-26 12-27"),
    ],
)
def test_the_calendars_dates(state, year, expected):
    days = state_holidays(state, range(year, year + 1))
    assert {f"{day:%m-%d}" for day in days if day.weekday() < 5} == set(expected.split())


def test_brisbanes_show_day():
    days = [day for day in state_holidays("QLD", range(2016, 2026)) if day.month == 8]
    assert [day.day for day in sorted(set(days))] == [10, 16, 15, 14, 12, 11, 10, 16, 14, 13]


@pytest.mark.parametrize(
    "text",
    [
        "date,state\n2024-01-01,National\n2024-01-02,SA\n2024-01-03,VIC\n",
        "date,state\n2024-01-01,\n2024-01-02,South Australia\n2024-01-03,victoria\n",
        'date,states\n2024-01-01,"NSW, SA, VIC"\n2024-01-02,WA/SA\n2024-01-03,VIC and TAS\n',
        "Date,Name,Jurisdiction\n20240101,a,sa\n20240101,a,vic\n20240102,b,sa\n20240103,c,vic\n",
        "day,applies to\n2024-01-01,All\n2024-01-02,AU-SA\n2024-01-03,VIC1\n",
        "date,where\n2024-01-01,All states\n2024-01-02,National except VIC\n2024-01-03,VIC\n",
        "2024-01-01,SA,VIC\n2024-01-02,SA,NT\n2024-01-03,VIC,NT\n",
        "SA,VIC\n2024-01-01,2024-01-01\n2024-01-02,2024-01-03\n",
    ],
)
def test_each_region_gets_its_own(market, folder, text):
    with warnings.catch_warnings(action="error"):
        assert days_off(market, folder.write(text)) == [{1, 2}, {1, 3}]


def test_dates_on_one_line(market, folder):
    assert days_off(market, folder.write("2024-01-01,2024-01-02\n")) == [{1, 2}] * 2


def test_a_name_that_is_not_known_is_warned_of(market, folder):
    path = folder.write("date,state\n2024-01-01,SA\n2024-01-01,VIC\n2024-01-02,Victorai\n")
    with pytest.warns(mrscli.MrsWarning, match="'VICTORAI'.*not used"):
        assert days_off(market, path) == [{1}, {1}]


@pytest.mark.parametrize(
    ("text", "line"), [("2024-1-1x\n2024-01-02\n", 1), ("date\n2024-01-02\n2024-01-O3\n", 3)]
)
def test_a_mistyped_date_is_never_passed_over(market, folder, text, line):
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((mrscli.MrsWarning, mrscli.DataError), match=f"line {line}"),
    ):
        peak(market, folder.write(text))


def test_a_figure_beside_a_mistyped_date_is_not_complete(market, folder):
    with pytest.warns(mrscli.MrsWarning, match="is not a date"):
        assert not peak(market, folder.write("2024-1-1x\n2024-01-02\n"))["complete"].any()


def test_a_year_that_is_not_covered(market, folder):
    path = folder.write("date,state\n2023-01-02,SA\n2024-01-01,VIC\n")
    with pytest.warns(mrscli.MrsWarning, match="SA1: .* has no holiday in 2024"):
        table = peak(market, path)
    assert dict(table["complete"]) == {"SA1": False, "VIC1": True}
    assert dict(table["days"]) == {"SA1": 23, "VIC1": 22}


def test_a_region_that_the_file_leaves_out_is_refused(market, folder):
    with pytest.raises(mrscli.DataError, match="no calendar of public holidays for VIC1"):
        peak(market, folder.write("date,state\n2024-01-01,SA\n"))


def test_a_holiday_that_has_lost_its_date(market, folder):
    path = folder.write("date,name\n,New Year\n,\n2024-01-26,Australia Day\n")
    with pytest.warns(mrscli.MrsWarning, match="line 2: 'New Year' has no date"):
        assert not peak(market, path)["complete"].any()
