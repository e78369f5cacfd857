"""Every real file is read right or refused for a true reason. Expected means come from pandas."""

import tarfile

import numpy as np
import pandas as pd
import pytest

from mrscli import load_prices
from mrscli.errors import DataError
from tests.market.writing import read_markets

TOLERANCE = {"rtol": 0, "atol": 1e-9}


def means(times, prices, *, ending=False):
    """Plain means of rows of one length, of the days with nine tenths of the usual count."""
    days = pd.DatetimeIndex(times) - pd.Timedelta(seconds=int(ending))
    by_day = pd.Series(np.asarray(prices, float), days.normalize()).dropna().groupby(level=0)
    return by_day.mean()[by_day.count() >= 0.9 * by_day.count().max()]


def monthly(path):
    table = pd.read_csv(path).rename(columns={"Date": "SETTLEMENTDATE"})
    times = pd.to_datetime(table["SETTLEMENTDATE"], dayfirst="excel-resave" in str(path))
    return means(times, table["RRP"], ending=True)


def months_in_archive(path):
    with tarfile.open(path) as archive:
        parts = [monthly(archive.extractfile(member)) for member in archive if member.isfile()]
    return pd.concat(parts).sort_index()


def market_system(path):
    table = pd.read_csv(path, skiprows=1, low_memory=False).query("REGIONID == 'SA1'")
    table = table[table["INTERVENTION"] == 0] if "INTERVENTION" in table else table
    return means(pd.to_datetime(table["SETTLEMENTDATE"]), table["RRP"], ending=True)


def published(path):
    table = pd.read_csv(path).query("REGIONID == 'SA1'")
    return means(pd.to_datetime(table["SETTLEMENTDATE"]), table["AVGRRP"])


def second_sheet(path):
    table = pd.read_excel(path, sheet_name=1, engine="calamine")
    return means(table["Date Time"], table["RRP"], ending=True)


def long_form(path):
    table = pd.read_csv(path)
    return means(table["timestamp"].str[:19], table["value"])


def entsoe(column):
    def expected(path):
        table = pd.read_csv(path)
        days = pd.to_datetime(table.iloc[:, 0].str[:10], dayfirst=True)
        return means(days, table.iloc[:, column])

    return expected


def caiso(path):
    table = pd.read_csv(path).query("NODE == 'NP15SLAK_5_N001' and LMP_TYPE == 'LMP'")
    return means(table["OPR_DT"], table["MW"])


def ember(path):
    table = pd.read_csv(path).query("Country == 'Germany'")
    return means(table["Date"], table["Price (EUR/MWhe)"])


def energinet(path):
    table = pd.read_csv(path, sep=";", decimal=",").query("PriceArea == 'DK2'")
    return means(table["HourDK"], table["SpotPriceEUR"])


def gefcom(path):
    table = pd.read_csv(path, sep="\t", header=None)
    return means(pd.to_datetime(table[0].astype(int).astype(str)).to_numpy(), table[2])


def omie(path):
    table = pd.read_csv(path, sep=";", header=None, skiprows=1).iloc[:-1]
    return means([path.stem[-8:]] * len(table), table[5])


def omie_parquet(path):
    table = pd.read_parquet(path).query("Country == 'Spain'")
    days = table.groupby(pd.to_datetime(table[["Year", "Month", "Day"]]))
    return days["Price1"].mean()[days["Hour"].min() <= 2]  # Four days have only their evenings.


def semicolons(column, **layout):
    def expected(path):
        table = pd.read_csv(path, sep=";", decimal=",", encoding="latin-1", **layout)
        return means(pd.to_datetime(table.iloc[:, 0], dayfirst=True), table.iloc[:, column])

    return expected


READ = {
    "sa1-2013-2017/*": ({}, monthly),
    "nem-2015-2018/*/*": ({}, monthly),
    "five-minute/*/*": ({}, monthly),
    "long/*": ({}, months_in_archive),
    "published-means/daily/*": ({"region": "SA1"}, published),
    "as-saved/1999_01_SA.csv": ({}, monthly),
    "as-saved/DATA*": ({}, monthly),
    "as-saved/excel-resave/*": ({}, monthly),
    "as-saved/PPA.xlsx": ({}, second_sheet),
    "as-saved/VIC1_*": ({}, long_form),
    "as-saved/electricity_*": ({"column": "1"}, lambda path: pd.read_csv(path, header=None)[0]),
    "mms/PUBLIC_ARCHIVE*": ({"region": "SA1"}, market_system),
    "mms/PUBLIC_DVD_*": ({"region": "SA1"}, market_system),
    "other-markets/entsoe/Day*": ({}, entsoe(1)),
    "other-markets/entsoe/GUI*": ({}, entsoe(3)),
    "other-markets/caiso/*": ({"region": "np15slak_5_n001", "where": "LMP_TYPE=LMP"}, caiso),
    "other-markets/ember/*": ({"region": "germany"}, ember),
    "other-markets/energinet/*": ({"region": "DK2", "column": "SpotPriceEUR"}, energinet),
    "other-markets/gefcom/*": ({"column": "3"}, gefcom),
    "other-markets/omie/*": ({"region": "ES"}, omie),
    "other-markets/*.parquet": (
        {"region": "Spain", "column": "Price1", "timezone": "Europe/Madrid"},
        omie_parquet,
    ),
    "nem-2018-2025/SA1.tar.xz": ({}, months_in_archive),
    "other-markets/smard/*": (
        {"column": "Deutschland/Luxemburg", "timezone": "Europe/Berlin"},
        semicolons(3),
    ),
    "other-markets/nordpool/*": (
        {"column": "SYS", "timezone": "Europe/Oslo"},
        semicolons(2, skiprows=2),
    ),
    "other-markets/mswm/*": ({}, lambda path: pd.read_csv(path, sep=";")["Price"]),
}
NO_WHOLE_DAY = "no day has 90% of its time covered by the "
REFUSED = {
    "PROVENANCE.tsv": "holds no table of numbers",
    "nem-2018-2025/SOURCES.tsv": "holds no table of numbers",
    "published-means/asx-settlements.tsv": "no column named as a price",
    "other-markets/caiso/*": "column 'LMP_TYPE' tells them apart",
    "other-markets/gefcom/*": "no header to say which",
    "other-markets/omie/*": "one of 'Portugal",
    "published-means/monthly/*": "weekly or monthly",
    # Each of these has 24 hours of settled prices, split between two days.
    "as-saved/GRAPH_30NSW1.csv": NO_WHOLE_DAY + "48 rows",
    "as-saved/GRAPH_5NSW1.csv": NO_WHOLE_DAY + "288 rows",
    "as-saved/NEMPRICEANDDEMAND_*": NO_WHOLE_DAY + "288 rows",
    "as-saved/NSW1.csv": NO_WHOLE_DAY + "288 rows",
    "as-saved/electricity_*": "no header to say which of its 5 columns",
    "mms/PUBLIC_DISPATCH_*_LEGACY.zip": NO_WHOLE_DAY + "1 row",
    "mms/PUBLIC_TRADINGIS_*": NO_WHOLE_DAY + "1 row",
    "mms/sample_dispatchis.csv": NO_WHOLE_DAY + "1 row",
    "mms/PUBLIC_ROOFTOP_PV_*": "no price table",
    "other-markets/smard/*": "one of 'Deutschland/Luxemburg",
    "other-markets/nordpool/*": "one of 'SYS'",
}


def test_every_file_is_listed(real_data):
    listed = {path for pattern in READ | REFUSED for path in real_data.glob(pattern)}
    listed |= set(real_data.glob("nem-2018-2025/*.xz"))  # The tests of settlements read these.
    assert listed == {path for path in real_data.rglob("*") if path.is_file()}


@pytest.mark.parametrize("pattern", READ)
def test_read_right(real_data, pattern):
    options, reference = READ[pattern]
    paths = list(real_data.glob(pattern))
    assert paths
    for path in paths:
        prices, expected = load_prices(path, **options).dropna(), reference(path)
        assert prices.index.tolist() == expected.index.tolist(), path
        np.testing.assert_allclose(prices, expected, **TOLERANCE, err_msg=str(path))


@pytest.mark.parametrize("pattern", REFUSED)
def test_refused_without_options(real_data, pattern):
    paths = list(real_data.glob(pattern))
    assert paths
    for path in paths:
        with pytest.raises(DataError, match=REFUSED[pattern]):
            read_markets(path)


@pytest.mark.parametrize(
    ("prices", "shared_days"), [("nem-2015-2018", 365 + 4 * 31), ("five-minute/sa1-2023-2025", 366)]
)
def test_daily_means_are_aemos_own_to_the_cent(real_data, prices, shared_days):
    official = pd.concat(
        pd.read_csv(path, parse_dates=["SETTLEMENTDATE"])
        for path in real_data.glob("published-means/daily/*")
    ).pivot(index="SETTLEMENTDATE", columns="REGIONID", values="AVGRRP")
    markets = read_markets(real_data / prices)
    errors = pd.concat((market.prices - official[market.region]).dropna() for market in markets)
    assert len(errors) == shared_days
    assert errors.abs().max() <= 0.005 + 1e-9


def test_the_same_month_in_three_forms_is_one_series(real_data):
    forms = [
        real_data / "nem-2015-2018/NSW1/PRICE_AND_DEMAND_201801_NSW1.csv",
        real_data / "as-saved/excel-resave/PRICE_AND_DEMAND_201801_NSW1.csv",
        real_data / "mms/PUBLIC_DVD_TRADINGPRICE_201801010000.CSV",
    ]
    (market,) = read_markets(forms[::-1], region="NSW1")
    assert "(2,976 repeated)" in market.summary()
    assert market.demand.notna().all()
    np.testing.assert_allclose(market.prices, monthly(forms[0]), **TOLERANCE)
