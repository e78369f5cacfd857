import bz2
import gzip
import io
import lzma

import pytest

from mrscli import load_prices
from mrscli.errors import DataError, UsageError
from mrscli.reading import limits
from tests.reading.writing import aemo, notes, read_market, tarred, workbook, zipped

PRICES = aemo().encode()
MONTHS = {"in/b.csv": aemo("2020-01-03", 1), "in/a.csv": aemo(days=2), "__MACOSX/._a.csv": "\0"}
PACKED = {
    "p.csv.gz": gzip.compress(PRICES),
    "p.csv.xz": lzma.compress(PRICES),
    "p.csv.bz2": bz2.compress(PRICES),
    "p.zip": zipped(MONTHS),
    "nested.zip": zipped({"inner.zip": zipped(MONTHS)}),
    "p.tar": tarred(MONTHS),
    "p.tar.gz": gzip.compress(tarred(MONTHS)),
    "misnamed.csv": gzip.compress(PRICES),
}


@pytest.mark.parametrize("name", PACKED)
def test_archives(folder, name):
    market = folder.market(PACKED[name], name)
    assert market.prices.tolist() == [1, 2, 3]
    assert (market.history.files, notes(market)) == ((folder.path / name,), [])


@pytest.mark.parametrize("name", PACKED)
def test_an_archive_cut_short_is_an_error_even_in_a_folder(folder, name):
    folder.write(aemo("2020-02-01"), "sound.csv")
    folder.write(PACKED[name][: min(len(PACKED[name]) // 2, 3072)], name)
    assert f"{name} is a damaged or locked archive" in folder.refusal()


@pytest.mark.parametrize("content", [PRICES, PACKED["p.zip"]], ids=["text", "zip"])
def test_standard_input(monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    market = read_market("-")
    assert market.prices.tolist() == [1, 2, 3]
    assert market.history.files == ()


def test_a_folder_skips_what_is_unrelated_and_our_own_output(folder):
    files = (folder.write(aemo(days=2), "a.csv"), folder.write(aemo("2020-01-03", 1), "b/b.csv"))
    folder.write("date,price,residual,regime\n2020-01-01,9,9,base\n", "regimes.csv")
    folder.write('{"format": 1}', "fit.json")
    folder.write("Columns: REGION,SETTLEMENTDATE,TOTALDEMAND,RRP\n", "notes.txt")
    folder.write("date,heat\n2020-01-01,30\n", "weather.csv")
    folder.write(aemo(prices=9), ".hidden/a.csv")
    (folder.path / "b" / "loop").symlink_to(folder.path)
    market = folder.market()
    assert market.prices.tolist() == [1, 2, 3]
    assert market.history.files == files
    assert notes(market) == [
        "skipped 4 unrelated files: fit.json, notes.txt, regimes.csv and 1 more"
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("PRICE_AND_DEMAND_202002_SA1.csv", ""),
        ("PRICE_AND_DEMAND_202002_SA1.csv", "<html>Forbidden</html>"),
        ("2020_02.csv", ""),
        ("any.csv", aemo(days=0)),
        ("2020_02.csv", "1\n2\n"),
        ("any.csv", aemo("2020-02-01").partition("\n")[2]),
        ("any.csv", aemo("2020-02-01").replace("RRP", "R?P")),
        ("any.csv", aemo("2020-02-01")[:-9]),
        ("any.csv", aemo("2020-02-01", prices="x")),
        ("any.zip", "<html>Forbidden</html>"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_price_file_in_a_folder_is_an_error(folder, name, content):
    folder.write(PRICES, "2020_01.csv")
    folder.write(content, name)
    assert folder.refusal().startswith(name)


def test_a_file_that_is_named_must_hold_prices(folder):
    with pytest.raises(DataError, match=r"notes\.txt holds no table"):
        load_prices([folder.write(PRICES), folder.write("Hello\n", "notes.txt")])


def test_nothing_to_read(folder):
    assert "holds no files" in folder.refusal()
    folder.write("Hello\n", "a.txt")
    folder.write("date,heat\n2020-01-01,30\n", "b.csv")
    assert "has prices: b.csv has no column named as a price" in folder.refusal()
    with pytest.raises(DataError, match=r"cannot read .*absent\.csv: No such file"):
        load_prices(folder.path / "absent.csv")
    with pytest.raises(UsageError, match="no prices were given"):
        load_prices([])


@pytest.mark.parametrize(
    ("limit", "value", "name"),
    [
        ("MAX_FILE_BYTES", 100, "p.tar"),
        ("MAX_FILE_BYTES", 2000, "p.csv.gz"),
        ("MAX_FILE_BYTES", 2000, "p.zip"),
        ("MAX_UNPACKED_BYTES", 5000, "nested.zip"),
        ("MAX_UNPACKED_BYTES", 5000, "p.tar"),
        ("MAX_ARCHIVE_MEMBERS", 2, "p.zip"),
        ("MAX_ARCHIVE_DEPTH", 1, "nested.zip"),
        ("MAX_TABLE_LINES", 100, "p.csv.gz"),
    ],
)
def test_limits(folder, monkeypatch, limit, value, name):
    monkeypatch.setattr(limits, limit, value)
    assert "the limit of" in folder.refusal(PACKED[name], name)


def test_a_sheet_with_one_far_off_cell_is_refused_unread(folder):
    rows = [["price"], [1], *[[]] * 5000, [None] * 10_000 + [1]]
    assert "limit of 30,000,000 cells" in folder.refusal(workbook({"A": rows}), "book.xlsx")
