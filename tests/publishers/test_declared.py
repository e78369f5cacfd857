"""Prices of known publishers need no options, and JSON is one more container."""

import json

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.cli.main import run
from mrscli.notes import listening

STARTS = pd.date_range("2025-03-03", periods=2 * 288, freq="5min", tz="Etc/GMT-10")
PRICES = np.arange(len(STARTS), dtype=float)


def check(path, publisher, starts=STARTS, prices=PRICES):
    found = mrscli.load_intervals(path)
    assert list(found.index.map(str)) == list(starts.map(str))
    assert found["price"].to_numpy() == pytest.approx(prices)
    assert mrscli.inspect(path).set_index("choice")["value"]["publisher"].startswith(publisher)
    return found


@pytest.mark.parametrize(
    ("state", "region", "zone"),
    [("South Australia", "SA1", "Etc/GMT-10"), ("Western Australia (SWIS)", None, "Etc/GMT-8")],
)
def test_open_electricity_stamps_ends_and_names_the_state_in_the_file(folder, state, region, zone):
    ends = STARTS.shift(1).strftime("%F %H:%M")
    columns = {"Wind -  MW": 9, "Emissions Intensity - kgCO₂e/MWh": 3, "Price - AUD/MWh": PRICES}
    table = pd.DataFrame({"date": ends} | columns)[100:]
    path = folder.write(table.to_csv(index=False), f"20250303 {state}.csv")
    starts = STARTS.tz_localize(None).tz_localize(zone)
    check(path, "OpenElectricity", starts[100:], PRICES[100:])
    assert mrscli.read(path).regions == [region or ""]


def test_open_electricitys_daily_prices_are_said_to_be_weighted(folder):
    header = "date,Emissions Intensity - kgCO₂e/MWh,Volume Weighted Price - AUD/MWh"
    path = folder.write(f"{header}\n2025-03-03,200,80\n2025-03-04,200,81\n")
    with pytest.warns(mrscli.MrsWarning, match="weights these prices by volume"):
        assert list(mrscli.load_prices(path)) == [80, 81]


def amber(kind="ActualInterval", channel="general", starts=STARTS, prices=PRICES):
    return [
        {
            "type": kind,
            "date": f"{start:%F}",
            "startTime": f"{start.tz_convert('UTC') + pd.Timedelta('1s'):%FT%TZ}",
            "nemTime": (start + pd.Timedelta("5min")).isoformat(),
            "perKwh": 30,
            "spotPerKwh": round(price * 1.1 / 10, 5),
            "channelType": channel,
            "tariffInformation": {"period": "peak"},
        }
        for start, price in zip(starts, prices, strict=True)
    ]


def test_ambers_cents_with_gst_become_the_markets_price(folder):
    later = amber("ForecastInterval", starts=STARTS.shift(2, "D"))
    path = folder.write(json.dumps([*amber(), *amber(channel="feedIn"), *later]), "amber.json")
    check(path, "Amber")
    swap = {"positions": [{"name": "a", "swap": 12}]}
    with pytest.warns(mrscli.MrsWarning, match="no prices for"):
        assert mrscli.read(path).value(swap)["cash"][0] == pytest.approx(PRICES.sum())
    as_written = mrscli.read(path, column="spotPerKwh")
    assert as_written.prepare(no_seasonal=True)["price"][0] == pytest.approx(143.5 * 0.11)
    with pytest.raises(mrscli.DataError, match="are for a kWh"):
        as_written.value(swap)


def test_western_australias_trading_prices(folder):
    starts = pd.date_range("2025-03-03 08:00", periods=97, freq="30min", tz="Etc/GMT-8")
    rows = [
        {"tradingInterval": start.isoformat(), "referenceTradingPrice": n, "isPublished": n < 96}
        for n, start in enumerate(starts)
    ]
    for day in (0, 1):
        reply = {"errors": [], "data": {"referenceTradingPrices": rows[48 * day : 48 + 49 * day]}}
        folder.write(json.dumps(reply), f"day{day}.json")
    check(folder.path, "Western Australia", starts[:96], np.arange(96))


def test_western_australias_clearing_prices_are_starts_though_they_stop_at_midnight(folder):
    starts = STARTS.tz_localize(None).tz_localize("Etc/GMT-8")[1:289]
    columns = {"Energy Clearing Price": PRICES[:288], "RoCoF Clearing Price": 1, "Extracted At": ""}
    table = pd.DataFrame({"Dispatch Interval": starts.strftime("%d/%m/%Y %T")} | columns)
    check(folder.write(table[::-1].to_csv(index=False)), "Western Australia", starts, PRICES[:288])


def test_json_with_several_lists_has_a_sheet_for_each(folder):
    lists = {
        name: [{"date": "2025-03-03", name: price}] for name, price in (("rrp", 1), ("price", 2))
    }
    assert "give --sheet one of 'data.rrp', 'data.price'" in folder.refusal(
        json.dumps({"data": lists | {"rrp": [{"date": "2025-03-03", "value": 1}]}}), "p.json"
    )
    assert folder.prices(json.dumps({"data": lists}), "p.json", sheet="data.price") == [2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"date": "2025-03-03", "price": 1},\n{"date"', r"not valid JSON .*line 2"),
        ('{"prices": [1, 2]}', "JSON with no list of records"),
        ("[[" * 50_000, "not valid JSON"),
        ('[{"date": "soon", "price": 1}, {"date": "2025-03-03", "price": 1}]', "row 1: 'soon'"),
    ],
    ids=range(4),
)
def test_bad_json_gets_one_error(folder, text, cause):
    with pytest.raises(mrscli.DataError, match=cause):
        folder.prices(text, "p.json")


def test_a_result_beside_undated_prices_is_skipped(folder):
    folder.write("price\n1\n2\n3\n")
    folder.write("t,price,residual\n0,7,7\n1,8,8\n", "parts.csv")
    assert folder.prices() == [1, 2, 3]


def test_a_saved_fit_beside_undated_prices_is_skipped(folder):
    folder.write("price\n" + "".join(f"{n % 7}\n" for n in range(60)))
    model = {"regimes": [{"type": "normal"}]}
    mrscli.read(folder.path).fit(model, starts=1).save(folder.path / "fit.json")
    assert len(folder.prices()) == 60


def test_a_lone_column_is_the_series_with_a_note_unless_other_files_are_beside_it(folder):
    path = folder.write("Date,log_return\n2024-01-13,0.5\n2024-01-14,-1\n", "a.csv")
    with pytest.warns(mrscli.MrsWarning, match="from 'log_return', the only column of numbers"):
        assert list(mrscli.load_prices(path)) == [0.5, -1]
    folder.write("date,price\n2024-01-13,7\n", "b.csv")
    assert folder.prices() == [7]


def test_a_heading_may_have_a_line_break_and_lines_keep_their_numbers(folder):
    header = '"Trading\ndate","Price\n($/MWh)"\n'
    assert folder.prices(f"{header}2024-01-13,5\n") == [5]
    assert "line 5: 'x'" in folder.refusal(f"{header}2024-01-13,5\n2024-01-14,x\n2024-01-15,6\n")


def test_a_title_that_says_utc_is_obeyed_in_prices(folder):
    hours = pd.date_range("2024-01-12 23:00", periods=24, freq="h")
    text = "All times in UTC\ntime,price\n" + "".join(f"{hour},{hour.hour}\n" for hour in hours)
    assert folder.prices(text, timezone="Europe/Berlin") == [11.5]


def test_a_trading_day_that_holds_no_whole_day_can_be_settled(folder):
    table = pd.DataFrame({"SETTLEMENTDATE": STARTS.shift(49)[:288].tz_localize(None), "RRP": 60.0})
    notes = []
    with listening(notes.append):
        mrscli.read(table).settle(by="month", measure="base")
    assert ": 24 hours of prices up to 2025-03-04 04:00, and no whole day" in str(notes[0])
    with pytest.warns(mrscli.MrsWarning, match="do not cover all"):
        found = mrscli.read(table).settle(by="month", measure="base")
    assert found[["value", "days", "complete"]].to_numpy().tolist() == [[60, 0, False]]


def test_the_small_cases_of_users_own_files(more_data, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(more_data / "own-files")
    cases = pd.read_csv("cases.tsv", sep="\t", dtype=str, keep_default_na=False).to_numpy()
    assert len(cases) >= 48
    for words, column, right, message in cases:
        status = run([*words.split(), "-o", str(tmp_path / "out.csv")])
        said = pd.Series(capsys.readouterr().err.splitlines(), dtype=str)
        if status == 0 and right:
            found = pd.read_csv(tmp_path / "out.csv")[column][0]
            assert found == pytest.approx(float(right), rel=1e-4), words
            continue
        kinds = ("error",) if words.startswith(("value", "risk")) else ("error", "warning")
        assert message, words
        assert said[said.str.startswith(kinds)].str.count(message).sum(), words
