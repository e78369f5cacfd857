"""Real files of other markets, and small ones in their layouts, against known figures."""

import pandas as pd
import pytest

import mrscli
from mrscli.cli.main import run

FOLDERS = {
    "miso": ["20240113_da_expost_lmp.csv", "20240114_da_expost_lmp.csv"],
    "offgrid": ["20220822realtime_zone.csv", "20220823realtime_zone.csv"],
}
"""The files to read where a small case names a folder."""


def test_the_small_cases(more_data, monkeypatch, tmp_path):
    monkeypatch.chdir(more_data / "failing")
    cases = pd.read_csv("cases.tsv", sep="\t").to_numpy()
    assert len(cases) > 10
    for words, period, right in cases:
        source, *flags = words.split()
        files = [f"{source}/{name}" for name in FOLDERS.get(source, [])] or [source]
        assert run(["settle", *files, *flags, "-q", "-o", str(tmp_path / "out.csv")]) == 0
        table = pd.read_csv(tmp_path / "out.csv").set_index(["period", "measure"])
        assert table["value"][period, "base"] == pytest.approx(right, abs=1e-4), words


def test_albertas_yearly_means_through_a_market_file(more_data, tmp_path):
    path = tmp_path / "alberta.yaml"
    source = more_data / "markets/aeso/Pooled_Main.csv.xz"
    mrscli.inspect(source, timezone="America/Edmonton", market_file=path)
    years = mrscli.read(path, start="2021", end="2024").settle(by="year", measure="base")
    rows = pd.read_csv(source)
    starts = pd.to_datetime(rows["Datetime"], dayfirst=True) - pd.Timedelta(hours=1)
    expected = rows["Price"].groupby(starts.dt.year).mean().loc[2021:2024]
    assert list(years["value"]) == pytest.approx(list(expected))


@pytest.mark.parametrize(
    "name",
    [
        "emi/Wholesale_price_trends.csv",
        "entsoe/GUI_ENERGY_PRICES_DK.csv.xz",
        "iex/DAM_Market_Snapshot.xlsx",
        "omie-quarters/INT_PBC_EV_H_1_01_10_2025_01_10_2025.TXT",
    ],
)
def test_a_market_file_reads_as_the_guesses_did(more_data, tmp_path, name):
    source = more_data / "markets" / name
    assert "open" not in list(mrscli.inspect(source, market_file=tmp_path / "m.yaml")["value"])
    by_file, guessed = (mrscli.read(each) for each in (tmp_path / "m.yaml", source))
    assert by_file.prepare(no_seasonal=True).equals(guessed.prepare(no_seasonal=True))


def test_ercots_workbook_with_a_sheet_a_month(more_data):
    path = more_data / "markets/ercot/DAMLZHBSPP_2021.xlsx"
    rows = pd.concat(pd.read_excel(path, None, engine="calamine").values())
    north = rows[rows["Settlement Point"] == "HB_NORTH"]
    expected = north.groupby("Delivery Date")["Settlement Point Price"].mean()
    found = mrscli.load_prices(path, region="HB_NORTH", timezone="America/Chicago")
    assert list(found) == pytest.approx(list(expected))


def test_south_australias_half_hours_split_by_calendar_month(real_data, tmp_path):
    source = real_data / "nem-2018-2025/SA1.tar.xz"
    five = mrscli.load_intervals(source, start="2024", end="2024")["price"].tz_localize(None)
    half = five.resample("30min", label="right").mean().rename_axis("SETTLEMENTDATE")
    for month, part in half.rename("RRP").groupby(half.index.to_period("M")):
        part.to_frame().assign(REGIONID="SA1").to_csv(tmp_path / f"{month}.csv")
    months = mrscli.read(tmp_path).settle(by="month", measure="evening").set_index("period")
    assert round(months["value"]["2024-04"], 2) == 138.76
