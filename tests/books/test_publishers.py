"""Meter and farm files of known publishers need no keys, and give the cash worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.books.making import book, half_hours, market_of, readings_like, valued

HALF_HOUR = pd.Timedelta("30min")
LAST_SECOND = pd.Timedelta("29min 59s")


@pytest.fixture(scope="module")
def flows(prices):
    """The kWh of a household's general use, its hot water, and what it sent out."""
    return [readings_like(prices, seed) for seed in (1, 2, 3)]


def cash_of(kwh, prices):
    return pytest.approx(-(kwh * prices).sum() / 1000)


def victorian(general, controlled, sent, meter="6000000001", serial=7):
    starts = general.index[:48]
    titles = [f"{start:%H:%M} - {start + HALF_HOUR:%H:%M}" for start in starts]
    named = {"Consumption": general, "Controlled Load Consumption": controlled, "Generation": sent}
    tables = []
    for flow, kwh in named.items():
        days = kwh.index[::48].strftime("%d/%m/%Y")
        labels = {"NMI": meter, "METER SERIAL NUMBER": serial, "CON/GEN": flow, "DATE": days}
        table = pd.DataFrame(labels).assign(**{"ESTIMATED?": "No"})
        tables.append(table.join(pd.DataFrame(kwh.to_numpy().reshape(-1, 48), columns=titles)))
    return pd.concat(tables)


def agl(*flows):
    registers = [("1#E1", "Generalusage"), ("1#E2", "Controlledload"), ("1#B1", "Solar")]
    return pd.concat(
        pd.DataFrame(
            {
                "AccountNumber": 7000000001,
                "NMI": 41000000001,
                "DeviceNumber": 1,
                "RegisterCode": register,
                "RateTypeDescription": rate,
                "StartDate": kwh.index.strftime("%d/%m/%Y %I:%M:%S %p"),
                "EndDate": (kwh.index + LAST_SECOND).strftime("%d/%m/%Y %I:%M:%S %p"),
                "ProfileReadValue": kwh.to_numpy(),
                "RegisterReadValue": 0,
                "QualityFlag": "A",
            }
        )
        for (register, rate), kwh in zip(registers, flows, strict=True)
    )


def origin(*flows):
    tables = [
        pd.DataFrame(
            {
                "Usage Type": usage,
                "Amount Used": kwh.to_numpy(),
                "From (date/time)": kwh.index.tz_convert("Australia/Sydney").map(
                    pd.Timestamp.isoformat
                ),
                "To (date/time)": (kwh.index + LAST_SECOND)
                .tz_convert("Australia/Sydney")
                .map(pd.Timestamp.isoformat),
            }
        )
        for usage, kwh in zip(["Consumption", "Consumption", "Feed In"], flows, strict=True)
    ]
    return pd.concat(tables).sort_index(ascending=False, kind="stable")


def amber(*flows):
    channels = [("E1", "general"), ("E2", "controlledLoad"), ("B1", "feedIn")]
    tables = []
    for (suffix, channel), kwh in zip(channels, flows, strict=True):
        utc = kwh.index.tz_convert("UTC")
        columns = {
            "type": "Usage",
            "date": kwh.index.strftime("%F"),
            "endTime": (utc + HALF_HOUR).strftime("%FT%TZ"),
            "kwh": kwh.to_numpy(),
            "nemTime": (kwh.index + HALF_HOUR).map(pd.Timestamp.isoformat),
            "perKwh": 25.0,
            "channelType": channel,
            "channelIdentifier": suffix,
            "cost": 3.0,
            "spotPerKwh": 7.0,
            "startTime": (utc + pd.Timedelta("1s")).strftime("%FT%TZ"),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


LAYOUTS = {"Victoria's meter data": victorian, "AGL": agl, "Origin": origin, "Amber": amber}


@pytest.mark.parametrize("name", LAYOUTS)
def test_what_was_sent_out_is_taken_off_what_was_used(february, prices, flows, said, name):
    general, controlled, sent = flows
    LAYOUTS[name](*flows).to_csv("m.csv", index=False)
    row = valued(february, load="m.csv")
    assert (row["cash"], row["complete"]) == (cash_of(general + controlled - sent, prices), True)
    assert f"({name}) as kWh" in said.text
    assert "the net of 3 series, with 1 the other way" in said.text
    assert not said.doubts
    assert valued(february, generation="m.csv")["cash"] == pytest.approx(row["cash"])
    assert valued(february, generation="m.csv")["mwh"] == pytest.approx(-row["mwh"])


@pytest.mark.parametrize("name", LAYOUTS)
def test_inspect_names_the_publisher(flows, name):
    LAYOUTS[name](*flows).to_csv("m.csv", index=False)
    found = mrscli.inspect("m.csv").set_index("choice")["value"]
    assert (found["publisher"], found["unit"], found["row length"]) == (name, "kWh", "30 minutes")


@pytest.mark.parametrize("name", LAYOUTS)
def test_downloads_that_overlap_and_a_workbook_give_the_same(february, prices, flows, name):
    general, controlled, sent = flows
    LAYOUTS[name](*(kwh[:"2023-02-20"] for kwh in flows)).to_csv("a.csv", index=False, sep=";")
    LAYOUTS[name](*(kwh["2023-02-19":] for kwh in flows)).to_excel("b.xlsx", index=False)
    row = valued(february, load=["a.csv", "b.xlsx"])
    assert (row["cash"], row["complete"]) == (cash_of(general + controlled - sent, prices), True)


def test_amber_may_write_exports_as_negative_and_in_json(february, prices, flows):
    general, controlled, sent = flows
    Path("m.json").write_text(json.dumps(amber(general, controlled, -sent).to_dict("records")))
    assert valued(february, load="m.json")["cash"] == cash_of(general + controlled - sent, prices)


def test_where_takes_some_channels_and_they_keep_their_signs(february, prices, flows):
    general, _, sent = flows
    table = victorian(*flows)
    both = {"CON/GEN": ["Consumption", "generation"]}
    assert valued(february, load=table, where=both)["cash"] == cash_of(general - sent, prices)
    solar = valued(february, generation=table, where={"CON/GEN": "Generation"})
    assert solar["cash"] == cash_of(-sent, prices)


def test_sites_add_up_and_a_changed_meter_or_new_panels_leave_no_gap(february, prices, flows):
    general, controlled, sent = flows
    old = victorian(*(kwh[:"2023-02-10"] for kwh in flows)).query("`CON/GEN` != 'Generation'")
    new = victorian(*(kwh["2023-02-11":] for kwh in flows), serial=8)
    other = victorian(general, 0 * general, 0 * general, meter="6000000002")
    row = valued(february, load=pd.concat([old, new, other]))
    net = 2 * general + controlled - sent.where(sent.index >= "2023-02-11", 0)
    assert (row["cash"], row["complete"]) == (cash_of(net, prices), True)


def test_a_meter_that_a_spreadsheet_has_respelt_is_not_counted_twice(february, prices, flows):
    general, controlled, sent = flows
    first = victorian(*flows, meter="60000000017", serial="000321347")
    row = valued(
        february, load=[first, victorian(*flows, serial=321347)], where={"NMI": 6000000001}
    )
    assert row["cash"] == cash_of(general + controlled - sent, prices)
    for twice in ([first, victorian(*flows, serial="3E+05")], pd.concat([origin(*flows)] * 2)):
        with pytest.raises(mrscli.DataError, match="two channels have the same readings"):
            valued(february, load=twice)


def test_a_day_that_one_channel_lacks_is_a_gap_and_so_is_a_null(february, flows, said):
    table = victorian(*flows)
    lacking = table[(table["DATE"] != "05/02/2023") | (table["CON/GEN"] != "Consumption")]
    assert not valued(february, load=lacking)["complete"]
    nulls = agl(*flows)
    nulls.loc[nulls["StartDate"].str.startswith("28/"), "QualityFlag"] = "N"
    assert not valued(february, load=nulls)["complete"]
    assert said.doubts.count("readings are missing for 24 hours") == 2


def test_reactive_registers_are_left_out_and_an_unknown_flow_is_refused(february, prices, flows):
    general, _, sent = flows
    reactive = agl(*flows).replace("1#E2", "1#Q1")
    assert valued(february, load=reactive)["cash"] == cash_of(general - sent, prices)
    with pytest.raises(mrscli.DataError, match=r"row 57: 'Other' .* neither taken nor sent out"):
        valued(february, load=victorian(*flows).replace("Generation", "Other"))
    other = victorian(*flows).replace("Generation", "Other")
    assert valued(february, load=other, where={"CON/GEN": "Other"})["cash"] == cash_of(sent, prices)


def test_days_that_could_be_months_are_in_the_publishers_order(february, prices, flows):
    one_day = [kwh["2023-02-03":"2023-02-03"] for kwh in flows]
    for layout in (victorian, agl):
        assert valued(february, load=layout(*one_day))["period"] == "2023-02"
    resaved = victorian(*(kwh[:"2023-02-09"] for kwh in flows))
    resaved["DATE"] = resaved["DATE"].str.replace(r"(..)/(..)", r"\2/\1", n=1, regex=True)
    expected = (flows[0] + flows[1] - flows[2])[:"2023-02-09"]
    assert valued(february, load=resaved)["cash"] == cash_of(expected, prices)


@pytest.mark.parametrize("remarks", [True, False])
def test_renewables_ninja_is_in_utc_and_kw(february, prices, said, remarks):
    kw = readings_like(prices[::2])
    local = kw.index.tz_convert("Australia/Adelaide").strftime("%F %H:%M")
    times = kw.index.tz_convert("UTC").strftime("%F %H:%M")
    table = pd.DataFrame({"time": times, "local_time": local, "electricity": kw.to_numpy()})
    above = "# Wind, 2 MW\n# Units: time in UTC, local_time in Australia/Adelaide, wind in m/s\n"
    Path("n.csv").write_text(above * remarks + table.assign(wind=4).to_csv(index=False))
    expected = cash_of(-kw.reindex(prices.index).ffill() / 2, prices)
    assert valued(february, generation="n.csv")["cash"] == expected
    assert not said.doubts
    assert valued(february, generation="n.csv", **{"time-column": "local_time"})["cash"] == expected
    assert valued(february, generation="n.csv", timezone="Australia/Adelaide")["cash"] == expected
    assert "n.csv is in UTC, so timezone was not followed" in said.doubts


def test_pvwatts_is_repeated_in_each_year_on_the_sites_standard_time(said):
    hours = pd.date_range("2021", "2022", freq="h", inclusive="left")
    watts = np.where(hours.hour == 12, 1000.0 * hours.day, 0)
    columns = {"Month": hours.month, "Day": hours.day, "Hour": hours.hour}
    table = pd.DataFrame(
        columns | {"DC Array Output (W)": 2 * watts, "AC System Output (W)": watts}
    )
    settings = "".join(f"Setting {number}:,{number},,,\n" for number in range(40))
    rows = table.to_csv(index=False)
    Path("pv.csv").write_text(f"DC System Size (kW):,4,,,\n{settings}\n{rows}Totals, , ,9,8\n")

    prices = half_hours("2022-12-01", 62)
    found = market_of(prices).value(book({"generation": "pv.csv"}), by="year")
    noon = prices.between_time("12:30", "13:00")  # Adelaide is half an hour behind the market.
    expected = (noon * noon.index.day / 2000).groupby(noon.index.year).sum()
    assert found.query("position == 'a'")["cash"].tolist() == pytest.approx(expected.tolist())
    assert "typical year" in said.doubts
    named = book({"generation": "pv.csv", "timezone": "Australia/Adelaide"})
    assert market_of(prices).value(named, by="year").equals(found)


def test_aemos_names_give_the_unit_and_the_rows_their_stamps(real_data, more_data):
    """These files are stamped with starts, from midnight, under the name SETTLEMENTDATE."""
    file = more_data / "profiles" / "HDWF1_2025.parquet"
    month = real_data / "five-minute" / "sa1-2023-2025" / "PRICE_AND_DEMAND_202501_SA1.csv"
    mw = pd.read_parquet(file)["scadavalue"][:"2025-01-31"].to_numpy()
    cash = valued(mrscli.read(month), generation=file)["cash"]
    assert cash == pytest.approx(mw @ pd.read_csv(month)["RRP"].to_numpy() / 12)
