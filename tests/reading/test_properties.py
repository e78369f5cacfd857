import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrscli.errors import DataError
from mrscli.market.inputs import read_covariates
from mrscli.options.reading import ReadOptions
from mrscli.reading.tables import TextTable
from tests.reading.writing import aemo, ends, mms, mms_table, tarred, workbook, zipped

DATE_FORMS = ["%Y/%m/%d", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%B %d, %Y"]
CLOCK_FORMS = [" %H:%M", " %H:%M:%S", "T%H:%M:%S.000", " %I:%M %p", "T%H:%M:%S+10:00"]
NUMBER_FORMS = ["{:.2f}", "{:,.2f}", "${:,.2f}", "{:.2f} €", " {:+.4f} ", "{:.8e}"]
PACKERS = [
    bytes,
    gzip.compress,
    lambda text: zipped({"a.csv": text}),
    lambda text: tarred({"a": text}),
]


@st.composite
def saved_files(draw):
    """A known series, in one of the forms that people save, and its daily means."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    minutes, days = pick(15, 30, 60, 1440), draw(st.integers(2, 4))
    first = pd.Timestamp(
        pick(1999, 2016, 2024), draw(st.integers(1, 12)), draw(st.integers(13, 28))
    )
    stamps = ends(first, days, minutes)
    prices = rng.integers(-100_000, 1_750_000, len(stamps)) / 100
    is_aemo = minutes < 1440 and draw(st.booleans())
    if not is_aemo:
        stamps -= pd.Timedelta(minutes=minutes)

    if form := pick(None, *DATE_FORMS):
        times = stamps.strftime(form + (pick(*CLOCK_FORMS) if minutes < 1440 else ""))
    else:
        times = [
            f"{day:.6f}" for day in (stamps - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        ]
    marks = pick({}, str.maketrans(".,", ",."), str.maketrans(".,", ", "))
    number = pick(*NUMBER_FORMS)
    cells = [number.format(price).translate(marks) for price in prices]

    titles = ["SETTLEMENTDATE", "RRP"] if is_aemo else ["Date", pick("price", "Value", "Price (€)")]
    header = [pick(str, str.lower, str.upper, " {} ".format)(title) for title in [*titles, "Note"]]
    rows = [[time, cell, "é"] for time, cell in zip(times, cells, strict=True)]
    rows += pick([], rows[:3], [["", "", ""]])
    if draw(st.booleans()):
        rows = [rows[row] for row in rng.permutation(len(rows))]
    order = draw(st.permutations(range(3)))
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(",", ";", "\t"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n", "\r"),
    )
    writer.writerows(pick([], [["Spot prices"], []], [["Saved on", "2025-01-01"]]))
    writer.writerows([row[column] for column in order] for row in [header, *rows])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    means = pd.Series(prices.reshape(days, -1).mean(axis=1), pd.date_range(first, periods=days))
    return pick(*PACKERS)(text.getvalue().encode(encoding)), means


@settings(max_examples=300)
@given(saved=saved_files())
def test_a_known_series_comes_back_from_any_form(folder, saved):
    content, means = saved
    prices = folder.market(content).prices
    assert prices.index.equals(means.index)
    np.testing.assert_allclose(prices, means, rtol=0, atol=1e-9)


@given(seed=st.integers(0, 2**16), digits=st.integers(1, 19))
def test_numbers_are_rounded_as_python_rounds_them(folder, seed, digits):
    rng = np.random.default_rng(seed)
    cells = []
    for size in rng.integers(1, digits + 1, 200):
        figures = rng.integers(0, 10, size).astype(str).tolist()
        figures.insert(rng.integers(size + 1), rng.choice([".", ""]))
        cells.append(rng.choice(["-", ""]) + "".join(figures))
    assert folder.prices("value\n" + "\n".join(cells)) == [float(cell) for cell in cells]


@settings(max_examples=200)
@given(
    rows=st.lists(
        st.lists(
            st.sampled_from(["", "1", " 2", '"3"', '""', '"4,5"', '"', 'a"b', "é"]),
            min_size=2,
            max_size=3,
        ),
        min_size=1,
        max_size=4,
    )
)
def test_the_quick_cut_agrees_with_the_general_one_or_declines(rows):
    body = "".join(",".join(row) + "\n" for row in rows).encode()
    table = TextTable(file="f", header=("a", "b", "c"), body=body, first_line=2)
    quick = table.cut_grid([0, 1])
    if quick and len(quick[0]) == len(rows):
        cells, _ = table.cut_row_by_row([0, 1])
        stripped = [[cell.strip() for cell in column.to_pylist()] for column in quick]
        assert stripped == [column.to_pylist() for column in cells]


SOUND_FILES = {
    "aemo": aemo(days=1).encode(),
    "mms": mms(mms_table("TRADING", ends("2020-01-01", 1), 5)).encode(),
    "daily": b'Title\ndate;price;demand\n13.01.2020;"1.234,5";7\n14.01.2020;2;8\n',
    "hours": b"date,hour,price\n" + b"".join(b"2020-03-29,%d,5\n" % hour for hour in range(1, 24)),
    "steps": b"t,value\n0,1.5\n1,2.5\n",
    "utf-16": aemo(days=1).encode("utf-16"),
    "gzip": gzip.compress(aemo(days=1).encode(), mtime=0),
    "zip": zipped({"a.zip": zipped({"a.csv": aemo(days=1)})}),
    "tar": tarred({"a.csv": "value\n1\n"})[:2048],
    "wide": b"date,"
    + b",".join(b"he%02d" % hour for hour in range(1, 25))
    + b"\n2020-03-29"
    + b",5" * 24,
    "long": b"HourUTC;HourDK;Name;Price\n2020-01-01 23:00;2020-01-02 00:00;A;1\n" * 2,
    "parquet": pd.DataFrame({"date": ["2020-01-01"], "price": [1.0]}).to_parquet(),
    "xlsx": workbook({"A": [["date", "price"], ["2020-01-01", 1]]}),
}
SPLICES = st.binary(max_size=4) | st.sampled_from(
    [b'"', b"\n", b",", b";", b"-", b" ", b"#", b"9999", b"1e999", b"\nI,", b"Z", "²".encode()]
)


@pytest.mark.parametrize("kind", SOUND_FILES)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 4, 30, 9999]), SPLICES), max_size=4
    ),
    timezone=st.sampled_from([None, "Europe/Berlin"]),
)
def test_damaged_bytes_give_prices_or_our_own_error(folder, kind, edits, timezone):
    content = bytearray(SOUND_FILES[kind])
    for where, length, splice in edits:
        start = int(where * len(content))
        content[start : start + length] = splice
    try:
        prices = folder.market(bytes(content), timezone=timezone).prices
    except DataError as error:
        assert str(error).isprintable()
    else:
        assert np.isfinite(prices.dropna()).all()
        assert prices.notna().any()
    with suppress(DataError):
        assert len(read_covariates(folder.path / "prices.csv", ReadOptions()).columns)
