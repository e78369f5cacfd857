import numpy as np
import pandas as pd
import pytest

from mrscli.errors import DataError, MrsWarning
from mrscli.market.inputs import read_covariates
from mrscli.options.reading import ReadOptions
from tests.reading.writing import aemo, workbook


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
        table = read_covariates(folder.write(aemo()), ReadOptions())
        assert table.to_dict("list") == {"TOTALDEMAND": [1500.5] * 3, "RRP": [1, 2, 3]}

    def test_undated_rows_are_steps(self, folder):
        table = read_covariates(folder.write("t,load\n0,1\n1,\n2,3\n"), ReadOptions())
        expected = pd.DataFrame({"load": [1, np.nan, 3]}, pd.RangeIndex(3, name="t"))
        pd.testing.assert_frame_equal(table, expected)

    def test_columns_with_no_header_are_numbered_and_a_sentinel_is_blank(self, folder):
        with pytest.warns(MrsWarning, match="line 2: -9999 in '2' is a code for no value"):
            table = read_covariates(folder.write("1.5,2.5\n3.5,-9999\n5,3\n"), ReadOptions())
        assert table.fillna(0).to_dict("list") == {"1": [1.5, 3.5, 5], "2": [2.5, 0, 3]}

    def test_a_workbook_need_not_have_the_sheet_of_the_prices(self, folder):
        path = folder.write(workbook({"Weather": [["heat"], [3], [4]]}), "book.xlsx")
        assert read_covariates(path, ReadOptions(sheet="Prices"))["heat"].tolist() == [3, 4]

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("date,town\n2020-01-01,Ulm\n", "no column of numbers"),
            ("a,a\n1,2\n", "two columns named 'a'"),
            ("date,heat\n2020-01-01,1\n2020-01-02,hot\n2020-01-03,2\n", "line 3: 'hot'"),
        ],
    )
    def test_refusals(self, folder, text, message):
        with pytest.raises(DataError, match=message):
            read_covariates(folder.write(text), ReadOptions())
