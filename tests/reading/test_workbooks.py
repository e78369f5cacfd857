from datetime import date, datetime, time

import openpyxl
import pytest

from tests.reading.writing import workbook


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


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm"])
def test_a_time_of_one_whole_day_is_the_end_of_its_date(folder, number_format):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Price"])
    for day in (1, 2):
        for hour in range(1, 25):
            book.active.append([date(2020, 1, day), hour / 24, day])
            book.active.cell(book.active.max_row, 2).number_format = number_format
    book.save(folder.path / "book.xlsx")
    assert folder.prices() == [1, 2]
