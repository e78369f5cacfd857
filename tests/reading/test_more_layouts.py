"""Layouts of other markets: title dates, quarter hours, nodes, summaries and sheets."""

import pandas as pd
import pytest

import mrscli
from tests.reading.writing import aemo, notes, read_markets, workbook

HOURS = pd.date_range("2025-01-13", periods=48, freq="h")
HOURLY = "time,price\n" + "".join(f"{hour},{hour.day}\n" for hour in HOURS)


@pytest.mark.parametrize("zone", ["CET/CEST", "UTC"])
def test_entsoe_without_quotes(folder, zone):
    header = f"MTU ({zone}),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
    spans = {hour: f"{hour:%d/%m/%Y %T} - {hour + HOURS.freq:%d/%m/%Y %T}" for hour in HOURS}
    rows = [f"{span},BZN|DK2,Without sequence,{hour.day},\n" for hour, span in spans.items()]
    market = folder.market(header + "".join(rows))
    assert (market.history.region, list(market.prices)) == ("BZN|DK2", [13, 14])


def test_sheets_of_one_layout_are_joined_and_others_must_be_chosen(folder):
    sheets = {f"{day}th": [["date", "price"], [f"2025-01-{day}", day]] for day in (14, 13)}
    assert folder.prices(workbook(sheets), "book.xlsx") == [13, 14]
    assert folder.prices(workbook(sheets), "book.xlsx", sheet="14th") == [14]
    sheets["Gas"] = [["day", "gas price"], ["2025-01-15", 3]]
    assert "give --sheet one of" in folder.refusal(workbook(sheets), "book.xlsx")


@pytest.mark.parametrize(
    "summary",
    [
        "\nSummary,price\nTotal,648\nMax,14\nAvg,13.5\n",
        "Statistic,Value\nmean,13.5\n",
        "\nDaily average,\n2025-01-13,13\n2025-01-14,14\n",
        "\nDate,Summary,Price\n2025-01-13,Total,312\n,Max,13\n",
    ],
)
def test_a_summary_under_the_prices_is_left_out(folder, summary):
    assert folder.prices(HOURLY + summary) == [13, 14]


def test_more_prices_under_a_heading_are_no_summary(folder):
    later = "".join(f"{hour + pd.Timedelta(days=2)},5\n" for hour in HOURS[:24])
    assert "line 50" in folder.refusal(HOURLY + "Revised,figures\n" + later)


@pytest.mark.parametrize("title", ["Day Ahead LMPs\n01/{}/2024\n", "Prices for 2024-01-{}\n"])
def test_a_date_in_the_title_and_a_value_column_of_words(folder, title):
    header = "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
    for day in (12, 13):
        rows = [
            f"A.HUB,Hub,{kind}" + f",{price}" * 24 for kind, price in (("LMP", day), ("MCC", -1))
        ]
        folder.write("\n".join([title.format(day), header, *rows]), f"{day}.csv")
    prices = folder.market(where="Value=LMP").prices
    assert dict(prices) == {pd.Timestamp(2024, 1, 12): 12, pd.Timestamp(2024, 1, 13): 13}
    assert "column 'Value' tells them apart" in folder.refusal()


@pytest.mark.parametrize(
    ("day", "hours"), [("2025-10-01", 24), ("2025-10-26", 25), ("2026-03-29", 23)]
)
def test_periods_written_as_hour_and_quarter(folder, day, hours):
    rows = [f"{day};H{n // 4 + 1}Q{n % 4 + 1};{n}\n" for n in range(4 * hours)]
    path = folder.write("Fecha;Periodo;Precio\n" + "".join(rows))
    found = mrscli.load_intervals(path, timezone="Europe/Madrid")
    starts = pd.date_range(day, periods=4 * hours, freq="15min", tz="Europe/Madrid")
    assert list(found.index) == list(starts)
    assert list(found["price"]) == list(range(4 * hours))


def test_a_star_marks_the_repeated_hour(folder):
    hours = ["01", "02", "02*", *(f"{hour:02}" for hour in range(3, 25))]
    rows = [f'"11/03/2024 {hour}","{n}"\n' for n, hour in enumerate(hours)]
    for order in (rows, rows[::-1]):
        path = folder.write("Date (HE),Price ($)\n" + "".join(order))
        found = mrscli.load_intervals(path, timezone="America/Edmonton", date_order="mdy")
        assert list(found["price"]) == list(range(25))
        assert found.index[0] == pd.Timestamp("2024-11-03", tz="America/Edmonton")


def test_a_zone_that_is_blank_on_the_zones_own_rows(folder):
    header = "datetime_beginning_ept,pnode_id,pnode_name,type,zone,total_lmp_da\n"
    places = [
        (1, "AECO", "ZONE", "", 30),
        (2, "BGE", "ZONE", "", 40),
        (3, "MILL", "GEN", "BGE", 50),
    ]
    rows = [",".join(map(str, (hour, *place))) + "\n" for hour in HOURS for place in places]
    for text in (rows, [row for row in rows if "ZONE" in row]):
        path = folder.write(header + "".join(text))
        found = {each.history.region: each.prices.iloc[0] for each in read_markets(path)}
        assert (found["AECO"], found["BGE"]) == (30, 40)
        assert list(mrscli.load_prices(path, region="BGE")) == [40, 40]


def test_garbled_names_suggest_an_encoding(folder):
    text = "Дата,Объём,Цена\n2025-01-13,1,2\n2025-01-14,1,3\n".encode("cp1251")
    assert "--encoding" in folder.refusal(text)
    assert "--encoding" in folder.refusal(text, column="Цена")
    assert folder.prices(text, column="Цена", encoding="cp1251") == [2, 3]
    assert "--encoding" not in folder.refusal("date,a,b\n2025-01-13,1,2\n")


@pytest.mark.parametrize("stray", ["SA", "VIC1", "5A1"])
def test_one_stray_region_cell_is_named(folder, stray):
    lines = aemo().splitlines(keepends=True)
    lines[30] = lines[30].replace("SA1", stray)
    refusal = folder.refusal("".join(lines))
    assert "line 31" in refusal
    assert f"'{stray}' in column 'REGION' is the region of only 1 row" in refusal
    assert "where 'SA1' has 143" in refusal


@pytest.mark.parametrize(
    ("header", "chosen"),
    [("wholesale,wholesale(pound/kWh)", "wholesale(pound/kWh)"), ("forecast price,price", "price")],
)
def test_a_choice_of_price_column_is_noted(folder, header, chosen):
    text = f"date,{header}\n2025-01-13,50,0.05\n"
    assert f"took the prices from '{chosen}'" in notes(folder.market(text))[0]
    assert notes(folder.market(text, column=chosen)) == []


def test_demand_is_no_rival_to_the_price(folder):
    assert notes(folder.market("date,demand,price\n2025-01-13,5000,50\n")) == []


def test_the_demand_column_can_be_named(folder):
    rows = [f"{hour},{hour.hour},{1 + 2 * (hour.hour == 23)},9\n" for hour in HOURS]
    path = folder.write("time,price,AIL,demand\n" + "".join(rows))
    assert mrscli.load_prices(path, measure="weighted").iloc[0] == 11.5
    weighted = mrscli.load_prices(path, measure="weighted", demand_column="AIL")
    assert weighted.iloc[0] == pytest.approx((276 + 46) / 26)
    demand = mrscli.load_intervals(path, demand_column="3")["demand"]
    assert demand.iloc[:24].mean() == pytest.approx(26 / 24)
    assert "give --demand-column one of 'time', 'price', 'AIL'" in folder.refusal(
        demand_column="AILL"
    )


def test_a_dash_among_the_units(folder):
    assert folder.prices("date,region,demand,price\n,,-,$\n2025-01-13,VIC1,9,40\n") == [40]


@pytest.mark.parametrize(
    "header",
    [
        "LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)",
        "total_lmp_da,system_energy_price_da,congestion_price_da",
    ],
)
def test_a_nodal_price_is_preferred_to_its_parts(folder, header):
    market = folder.market(f"date,{header}\n2025-01-13,40,2,1\n")
    assert list(market.prices) == [40]
    assert "if that is wrong, give --column" in notes(market)[0]
