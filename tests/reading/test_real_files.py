"""Real files are read right or refused for a true reason. Expected means come from pandas.

Each file is named here, so that one added to the folder changes no test.
"""

import tarfile

import numpy as np
import pandas as pd
import pytest

from mrscli import load_prices
from mrscli.errors import DataError
from tests.reading.writing import read_markets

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


def by_month(template, first, last):
    return [month.strftime(template) for month in pd.period_range(first, last, freq="M")]


def aemo_months(folder, region, first, last):
    return by_month(f"{folder}/PRICE_AND_DEMAND_%Y%m_{region}.csv", first, last)


def inside(folder, *names):
    return [f"{folder}/{name}" for name in names]


DAILY_MEANS = "published-means/daily/WEB_AVERAGE_PRICE_DAY_%Y%m.csv"
MONTHLY_MEANS = "published-means/monthly/WEB_AVERAGE_PRICE_MONTH_{}.csv"
GROUPS = {
    "sa1-2013-2017": [
        *by_month("sa1-2013-2017/%Y_%m_SA.csv", "2013-01", "2014-12"),
        *aemo_months("sa1-2013-2017", "SA1", "2015-01", "2017-09"),
    ],
    "nem-2015-2018": [
        name
        for region in ("NSW1", "QLD1", "SA1", "TAS1", "VIC1")
        for name in aemo_months(
            f"nem-2015-2018/{region}",
            region,
            "2015-01",
            "2018-12" if region == "QLD1" else "2018-01",
        )
    ],
    "qld1-2021-2022": aemo_months("five-minute/qld1-2021-2022", "QLD1", "2021-01", "2022-01"),
    "sa1-2023-2025": aemo_months("five-minute/sa1-2023-2025", "SA1", "2023-12", "2025-10"),
    "daily means": [
        *by_month(DAILY_MEANS, "2018-01", "2018-12"),
        *by_month(DAILY_MEANS, "2024-01", "2024-12"),
    ],
    "monthly means": [
        MONTHLY_MEANS.format(month) for month in (*range(201806, 202407, 100), 202412)
    ],
    "old names": inside(
        "as-saved",
        "1999_01_SA.csv",
        "DATA200803_SA1.csv",
        "DATA201501_NSW1.csv",
        "DATA201502_NSW1.csv",
    ),
    "saved by Excel": inside(
        "as-saved/excel-resave", "PRICE_AND_DEMAND_201801_NSW1.csv", "QLD_Prices_CY21-CY23.csv"
    ),
    "market system": inside(
        "mms",
        "PUBLIC_ARCHIVE%23DISPATCHPRICE%23FILE01%23202501010000.zip",
        "PUBLIC_ARCHIVE%23TRADINGPRICE%23FILE01%23202501010000.zip",
        "PUBLIC_DVD_DISPATCHPRICE_202105010000.zip",
        "PUBLIC_DVD_TRADINGPRICE_201801010000.CSV",
        "PUBLIC_DVD_TRADINGPRICE_202105010000.zip",
        "PUBLIC_DVD_TRADINGPRICE_202109010000.zip",
        "PUBLIC_DVD_TRADINGPRICE_202110010000.zip",
    ),
    "one interval": inside(
        "mms",
        "PUBLIC_DISPATCH_202403151945_20240315194011_LEGACY.zip",
        "PUBLIC_TRADINGIS_202403031335_0000000412683134.CSV",
        "PUBLIC_TRADINGIS_202403031335_0000000412683134.zip",
        "sample_dispatchis.csv",
    ),
    "omie": [f"other-markets/omie/marginalpdbc_2023040{day}.1" for day in range(1, 8)],
}
CAISO = "other-markets/caiso/PRC_LMP_DAM_201903.csv.xz"
GEFCOM = "other-markets/gefcom/GEFCOM.txt.xz"
NORD_POOL = "other-markets/nordpool/elspot-prices_2018_hourly_eur.csv"
SMARD = "other-markets/smard/Gro_handelspreise_201901010000_202001312359_Stunde.csv"
UNDATED = "as-saved/electricity_price_and_demand_20170926.csv"


def paths_of(real_data, name):
    """`name` is that of a group, or of one file."""
    return [real_data / each for each in GROUPS.get(name, [name])]


READ = {
    "sa1-2013-2017": ({}, monthly),
    "nem-2015-2018": ({}, monthly),
    "qld1-2021-2022": ({}, monthly),
    "sa1-2023-2025": ({}, monthly),
    "long/sa1-1999-2016.tar.xz": ({}, months_in_archive),
    "daily means": ({"region": "SA1"}, published),
    "old names": ({}, monthly),
    "saved by Excel": ({}, monthly),
    "as-saved/PPA.xlsx": ({}, second_sheet),
    "as-saved/VIC1_2026-02-08_18-46-09_to_2026-02-16_18-46-09.csv": ({}, long_form),
    UNDATED: ({"column": "1"}, lambda path: pd.read_csv(path, header=None)[0]),
    "market system": ({"region": "SA1"}, market_system),
    "other-markets/entsoe/Day-ahead Prices_202201010000-202301010000.csv": ({}, entsoe(1)),
    "other-markets/entsoe/GUI_ENERGY_PRICES_2024.csv.xz": ({}, entsoe(3)),
    CAISO: ({"region": "np15slak_5_n001", "where": "LMP_TYPE=LMP"}, caiso),
    "other-markets/ember/daily.csv.xz": ({"region": "germany"}, ember),
    "other-markets/energinet/Elspotprices.csv.xz": (
        {"region": "DK2", "column": "SpotPriceEUR"},
        energinet,
    ),
    GEFCOM: ({"column": "3"}, gefcom),
    "omie": ({"region": "ES"}, omie),
    "other-markets/all_omie_prices.parquet": (
        {"region": "Spain", "column": "Price1", "timezone": "Europe/Madrid"},
        omie_parquet,
    ),
    "nem-2018-2025/SA1.tar.xz": ({}, months_in_archive),
    SMARD: (
        {"column": "Deutschland/Luxemburg", "timezone": "Europe/Berlin"},
        semicolons(3),
    ),
    NORD_POOL: (
        {"column": "SYS", "timezone": "Europe/Oslo"},
        semicolons(2, skiprows=2),
    ),
    "monthly means": (
        {"region": "SA1"},
        lambda path: pd.read_csv(path, index_col="MONTHNUMBER", parse_dates=True).query(
            "REGIONID == 'SA1'"
        )["AVGRRP"],
    ),
    "other-markets/mswm/energy.csv": ({}, lambda path: pd.read_csv(path, sep=";")["Price"]),
}
NO_WHOLE_DAY = "no day has 90% of its time covered by the "
REFUSED = {
    "PROVENANCE.tsv": "holds no table of numbers",
    "nem-2018-2025/SOURCES.tsv": "holds no table of numbers",
    "published-means/asx-settlements.tsv": "no column named as a price",
    CAISO: "column 'LMP_TYPE' tells them apart",
    GEFCOM: "no header to say which",
    "omie": "one of 'Portugal",
    # Each of these has 24 hours of settled prices, split between two days.
    "as-saved/GRAPH_30NSW1.csv": NO_WHOLE_DAY + "48 rows",
    "as-saved/GRAPH_5NSW1.csv": NO_WHOLE_DAY + "288 rows",
    "as-saved/NEMPRICEANDDEMAND_QLD1_202508082035.csv": NO_WHOLE_DAY + "288 rows",
    "as-saved/NSW1.csv": NO_WHOLE_DAY + "288 rows",
    UNDATED: "no header to say which of its 5 columns",
    "one interval": NO_WHOLE_DAY + "1 row",
    "mms/PUBLIC_ROOFTOP_PV_ACTUAL_MEASUREMENT_20240303200000_0000000412707330.csv": (
        "no price table"
    ),
    SMARD: "one of 'Deutschland/Luxemburg",
    NORD_POOL: "one of 'SYS'",
}


@pytest.mark.parametrize("name", READ)
def test_read_right(real_data, name):
    options, reference = READ[name]
    for path in paths_of(real_data, name):
        prices, expected = load_prices(path, **options).dropna(), reference(path)
        assert prices.index.tolist() == expected.index.tolist(), path
        np.testing.assert_allclose(prices, expected, **TOLERANCE, err_msg=str(path))


@pytest.mark.parametrize("name", REFUSED)
def test_refused_without_options(real_data, name):
    for path in paths_of(real_data, name):
        with pytest.raises(DataError, match=REFUSED[name]):
            read_markets(path)


@pytest.mark.parametrize(
    ("prices", "shared_days"), [("nem-2015-2018", 365 + 4 * 31), ("sa1-2023-2025", 366)]
)
def test_daily_means_are_aemos_own_to_the_cent(real_data, prices, shared_days):
    official = pd.concat(
        pd.read_csv(path, parse_dates=["SETTLEMENTDATE"])
        for path in paths_of(real_data, "daily means")
    ).pivot(index="SETTLEMENTDATE", columns="REGIONID", values="AVGRRP")
    markets = read_markets(paths_of(real_data, prices))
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
