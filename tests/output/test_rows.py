import csv
import io
import json

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from mrscli.output import tables
from mrscli.output.tables import as_csv, as_json, as_parquet

TABLE = pd.DataFrame(
    {
        "date": pd.date_range("2020-01-01", periods=3),
        "price": [-0.1, np.nan, np.inf],
        "memory": [3, "exact", None],
        "complete": [True, False, True],
    }
)


def text(chunks):
    return b"".join(chunks).decode()


def test_the_three_formats_hold_the_same_rows_across_chunks(monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_ROWS", 2)
    assert text(as_csv([TABLE])).splitlines() == [
        "date,price,memory,complete",
        "2020-01-01,-0.1,3,True",
        "2020-01-02,,exact,False",
        "2020-01-03,inf,,True",
    ]
    objects = json.loads(text(as_json([TABLE])))
    assert objects[0] == {"date": "2020-01-01", "price": -0.1, "memory": 3, "complete": True}
    assert [row["price"] for row in objects] == [-0.1, None, None]
    stored = pd.read_parquet(io.BytesIO(b"".join(as_parquet([TABLE]))))
    pd.testing.assert_frame_equal(stored.drop(columns="memory"), TABLE.drop(columns="memory"))
    assert stored["memory"].dropna().tolist() == ["3", "exact"]


@given(st.text(st.sampled_from('=+-@ \t\r\n\x1b\x00\x85\u202e,;"aé'), min_size=1))
def test_any_name_is_one_cell_of_plain_text(name):
    written = text(as_csv([pd.DataFrame({name: [name], "n": [1]})]))
    assert written.count("\n") == 2
    assert written.replace("\n", "").isprintable()
    for separator in ",;":
        heading, row = csv.reader(
            io.StringIO(written.replace(",n\n", "\n").replace(",1\n", "\n")), delimiter=separator
        )
        assert len(row) == 1
        assert row == heading
        assert not row[0].lstrip().startswith(tuple("=+-@"))


def test_control_characters_are_spelt_out_and_other_text_is_kept():
    table = pd.DataFrame({"region": ["SA\x1b[2J1", "Île\xa0de France"]})
    assert text(as_csv([table])).splitlines()[1:] == [r"SA\x1b[2J1", "Île\xa0de France"]
