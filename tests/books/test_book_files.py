"""A book is checked as a model file is: one error, with its line and the way out."""

import gzip
import runpy
from pathlib import Path

import pandas as pd
import pytest
import yaml
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.books.positions import KINDS, MOST_POSITIONS, PositionKind, read_book
from tests.books.making import SAMPLE_BOOK, book, market_of, readings_like, valued
from tests.conftest import ROOT

FAULTS = {
    "{name: b, swap: 1, prise: 9}": "prise.*price",
    "{name: b, swap: 1, region: VIC1}": "b is in 'VIC1', whose prices were not read.*SA1",
    "{name: b, load: lost.csv}": "there is no file lost.csv; paths start from the book's folder",
    "{name: b, load: 20}": "for flat MW, use a swap",
    "{name: b, load: []}": "a file, a list of files, or demand",
    "{name: b, price: 9}": "has no kind; give one of generation, load, swap, cap",
    "{name: b, swap: 1, cap: 1}": "both swap and cap",
    "{name: b, swap: 1, strike: 300}": "strike has no meaning beside swap",
    "{name: b, swap: 1, scale: 2}": "scale has no meaning beside swap",
    "{name: b, load: demand, unit: kW}": "unit has no meaning beside load: demand",
    "{name: b, swap: 20MW}": "with no unit",
    "{name: b, swap: .nan}": "a number",
    "{name: b, swap: 1, price: }": "price",
    "{name: b, swap: 1, swap: 2}": "swap",
    "{name: b, swap: 1, period: 2023Q5}": "2023Q5",
    "{name: b, swap: 1, period: []}": "period",
    "{name: b, swap: 1, hours: 'cap:300'}": "peak, morning, evening, base or times",
    "{name: b, swap: 1, hours: '10:10-14:00'}": "its hours cut the interval",
    "{name: b, load: demand, loss-factor: 98}": "between 0 and 2",
    "{name: b, load: p.csv, unit: kVA}": "one of W, kW, MW, GW, Wh, kWh, MWh, GWh",
    "{name: b, load: p.csv, stamps: middle}": "stamps",
    "{name: b, load: p.csv, timezone: Sidney}": "Sidney",
    "{name: b, load: p.csv, column: kW}": "column.*MW",
    "{name: a, swap: 1}": "two positions are named 'a'",
    "{name: Total, swap: 1}": "kept for the results",
    "{name: 'hedge:swap', swap: 1}": "kept for the results",
    '{name: "b\\e[2J", swap: 1}': "one line of printable text",
    "{swap: 1}": "it has no name",
}


@pytest.mark.parametrize("entry", FAULTS)
def test_a_fault_in_a_position_names_its_line(february, entry):
    Path("p.csv").write_text("start,MW\n2023-02-01 00:00,1\n2023-02-01 00:30,1\n")
    Path("book.yaml").write_text(f"positions:\n  - {{name: a, swap: 1}}\n  - {entry}\n")
    with pytest.raises(mrscli.DataError, match=rf"^book.yaml, line 3\b.*{FAULTS[entry]}"):
        february.value("book.yaml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "positions"),
        ("positions: []", "a list of 1 to 1,000"),
        ("positions: [swap]", "mappings such as"),
        ("position: [{name: a, swap: 1}]", "position.*positions"),
        ("format: 2\nbatteries: 1", "books of format 1, not '2'; upgrade mrs"),
        ("positions:\n  - {name: a", "line 2"),
    ],
)
def test_a_file_that_is_no_book(february, text, cause):
    Path("book.yaml").write_text(text)
    with pytest.raises(mrscli.DataError, match=f"book.yaml.*{cause}"):
        february.value("book.yaml")


def test_a_region_may_be_left_out_only_where_there_is_one(prices):
    tables = [prices.to_frame().assign(region=name) for name in ("SA1", "VIC1")]
    with pytest.raises(mrscli.DataError, match="names no region; add region, one of SA1"):
        valued(mrscli.read(tables), swap=1)
    assert valued(mrscli.read(tables), swap=1, region="vic")["mwh"] == 672
    with pytest.raises(mrscli.DataError, match="they name no region, so leave it out"):
        valued(mrscli.read(prices), swap=1, region="SA1")


def test_a_position_needs_prices_that_suit_it(prices):
    with pytest.raises(mrscli.DataError, match="come with no demand"):
        valued(market_of(prices), load="demand")
    daily = mrscli.read(prices.tz_localize(None).resample("D").mean().rename_axis("date"))
    assert valued(daily, swap=1)["cash"] == pytest.approx(prices.sum() / 2)
    for position in ({"cap": 1}, {"swap": 1, "hours": "evening"}):
        with pytest.raises(mrscli.DataError, match="it needs interval prices"):
            valued(daily, **position)


def test_a_file_is_its_mapping_with_names_as_text_and_paths_from_its_folder(february, prices):
    Path("desk").mkdir()
    readings_like(prices).to_csv("desk/p.csv")
    Path("desk/book.yaml").write_text(
        "positions:\n"
        "- {name: 007, load: p.csv, period: 2023}\n"
        "- {name: no, swap: 1e1, hours: 10:00-14:00}\n"
    )
    mapping = book(
        {"name": "007", "load": Path("desk/p.csv"), "period": 2023},
        {"name": "no", "swap": 10, "hours": "10:00-14:00"},
    )
    table = february.value("desk/book.yaml")
    assert table["position"].tolist() == ["007", "no", "total"]
    assert_frame_equal(table, february.value(mapping))


def test_a_new_kind_is_one_definition(market, monkeypatch):
    put = PositionKind(
        "put", 1, lambda spot, own: (own.strike - spot).clip(min=0), keys=("strike",)
    )
    monkeypatch.setitem(KINDS, "put", put)
    # A cap less a put is a swap at their strike.
    parity = book({"cap": 1, "strike": 70}, {"put": -1, "strike": 70}, {"swap": -1, "price": 70})
    past = market.value(parity, by="year")["cash"][:4]
    ahead = market.risk(parity, "2020-01", paths=20)["q05"]
    assert max(past[1], ahead[1]) < -1000
    assert (past[3], ahead[3]) == pytest.approx((0, 0), abs=1e-6)


def test_the_script_makes_the_samples_profiles():
    script = runpy.run_path(str(ROOT / "data" / "make_book.py"))
    for name, text in script["profile_texts"]().items():
        stored = gzip.decompress(SAMPLE_BOOK.with_name(name).read_bytes())
        assert stored.decode().splitlines() == text.splitlines()


def test_a_position_may_repeat_another_and_a_period_is_written_as_traders_do():
    lines = ["- &a {name: a, swap: 20, price: 95, period: Q1 2024}", "- {<<: *a, name: b, swap: 5}"]
    Path("book.yaml").write_text("\n".join(["positions:", *lines]))
    found = [(p.name, p.size, p.price, str(*p.periods)) for p in read_book("book.yaml", 2025)]
    assert found == [("a", 20, 95, "2024Q1"), ("b", 5, 95, "2024Q1")]


def test_a_comma_for_thousands_is_named():
    Path("book.yaml").write_text("positions:\n- {name: a, swap: 1, price: 1,095.5}")
    with pytest.raises(mrscli.DataError, match=r"line 2: .*the comma in 1,095\.5"):
        read_book("book.yaml", 2025)


def test_the_largest_book_fits_the_limits_of_its_file():
    quarters = list(map(str, pd.period_range("2025Q1", periods=8, freq="Q")))
    deal = {"region": "SA1", "cap": 12.5, "strike": 300, "price": 14.25, "hours": "evening"}
    deals = [
        {"name": f"The cap of deal number {n} " * 3, "period": [*quarters]} | deal
        for n in range(MOST_POSITIONS)
    ]
    Path("book.yaml").write_text(yaml.safe_dump({"positions": deals}))
    assert [len(each.periods) for each in read_book("book.yaml", 2025)] == [8] * 1000
