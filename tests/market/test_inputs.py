"""Files of what is known ahead: which rows stand for a day, and under which name."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mrscli
from mrscli.market.inputs import read_ahead
from mrscli.notes import gathering
from mrscli.options.reading import ReadOptions
from tests.reading.writing import aemo, ends, read_history

DAYS = pd.date_range("2020-01-01", periods=5)
NAN = np.nan


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    path = tmp_path_factory.mktemp("prices") / "prices.csv"
    path.write_text(aemo(days=20))
    return read_history(path, ReadOptions())


@pytest.fixture
def read(history, tmp_path):
    def inputs(*contents, prices=history):
        sources = []
        for number, content in enumerate(contents):
            if isinstance(content, str):
                (path := tmp_path / f"ahead{number}.csv").write_text(content)
            sources.append(path if isinstance(content, str) else content)
        return {each.name: each for each in read_ahead(sources, ReadOptions()).inputs_for(prices)}

    return inputs


def means(values):
    return values[:, 0]


@settings(max_examples=12)
@given(st.sets(st.tuples(st.integers(0, 4), st.integers(-96, 120)), min_size=1, max_size=25))
def test_each_forecast_has_the_newest_rows_issued_before_its_first_day(history, runs):
    rows = pd.DataFrame(
        (DAYS[day], DAYS[0] + pd.Timedelta(hours=hour), 1000.0 * day + hour) for day, hour in runs
    ).set_axis(["date", "issued", "wind"], axis=1)
    inputs = read_ahead(rows, ReadOptions()).inputs_for(history)
    for first in range(5):
        known = rows[rows["issued"] < DAYS[first]].sort_values("issued")
        expected = known.groupby("date")["wind"].last().reindex(DAYS[first:])
        found = means(inputs[0].ahead(DAYS[first:])) if inputs else NAN
        assert_array_equal(found, expected)


def test_a_past_day_has_the_same_lead_or_else_its_earliest(read):
    rows = "2020-01-03,2020-01-02,1\n2020-01-03,2020-01-01,2\n2020-01-04,2020-01-03,3\n"
    wind = read("date,issued,wind\n" + rows)["wind"]
    assert_array_equal(means(wind.past(DAYS)), [NAN, NAN, 1, 3, NAN])
    assert_array_equal(means(wind.past(DAYS, lead=1)), [NAN, NAN, 2, 3, NAN])


def test_a_run_date_is_a_time_of_issue_and_another_date_is_refused(read):
    rows = "\n2020-01-01,2020-01-02,1\n2020-01-03,2020-01-03,2\n2020-01-03,2020-01-04,3\n"
    assert_array_equal(
        means(read("run_date,date,wind" + rows)["wind"].past(DAYS[:3])), [NAN, 1, NAN]
    )
    with pytest.raises(mrscli.DataError, match=r"two columns of dates, 'made', 'date'; .* issued"):
        read("made,date,wind" + rows)


def test_without_issue_times_a_backtest_has_one_day_and_a_forecast_has_all(read):
    with gathering() as notes:
        wind = read("date,wind\n2020-01-02,1\n2020-01-03,2\n2020-01-04,3\n")["wind"]
    assert "taken as known on the eve of its day" in str(notes[0])
    assert_array_equal(means(wind.ahead(DAYS[2:])), [2, 3, NAN])
    assert_array_equal(means(wind.known_after(DAYS[:2]).ahead(DAYS[2:])), [2, NAN, NAN])


def test_intervals_give_a_mean_a_late_mean_and_a_highest_value(read):
    hours = pd.date_range("2020-01-02", periods=44, freq="h")
    wind = read(pd.DataFrame({"time": hours, "wind": hours.hour}))["wind"]
    assert_array_equal(wind.past(DAYS[1:3]), [[11.5, 20.5, 23], [NAN] * 3])


@pytest.mark.parametrize(
    ("issued", "is_known"),
    [("2020-01-01T13:59Z", True), ("2020-01-01T14:00Z", False), ("2020-01-01 14:00", False)],
)
def test_times_in_utc_are_put_on_the_clock_of_the_prices(read, issued, is_known):
    hours = pd.date_range("2020-01-01 14:00", periods=48, freq="h", tz="UTC")
    table = pd.DataFrame({"time": hours, "issued": issued, "wind": np.repeat([5.0, 7.0], 24)})
    assert_array_equal(means(read(table)["wind"].past(DAYS[1:3])), [5 if is_known else NAN, 7])


def test_a_long_table_has_an_input_for_each_series_and_rows_for_each_region(read):
    stamps = ends("2020-01-02", 1)
    rows = pd.concat(
        pd.DataFrame({"interval_end": stamps, "low": low, "high": low + 1}).assign(
            region=region, fuel=fuel, issued="2020-01-01 17:00", day="2020-01-02"
        )
        for region, fuel, low in [("SA1", "wind", 1), ("SA1", "sun", 3), ("VIC1", "wind", 9)]
    )
    found = {name: each.past(DAYS)[1, 0] for name, each in read(rows.to_csv(index=False)).items()}
    assert found == {"wind_low": 1, "wind_high": 2, "sun_low": 3, "sun_high": 4}


def test_rows_with_issue_times_hold_and_others_fill_in(read):
    actual = "date,demand\n2020-01-01,1\n2020-01-02,2\n"
    forecast = "date,issued,demand\n2020-01-02,2020-01-01,20\n2020-01-03,2020-01-01,30\n"
    assert_array_equal(means(read(actual, forecast)["demand"].past(DAYS[:3])), [1, 20, 30])


def predispatch(issued, price, intervention=0):
    return pd.DataFrame(
        {
            "PREDISPATCHSEQNO": 2020010138,
            "REGIONID": "SA1",
            "PERIODID": range(1, 49),
            "INTERVENTION": intervention,
            "RRP": price + np.arange(48.0),
            "RAISE6SECRRP": 3.5,
            "LASTCHANGED": pd.Timestamp(issued),
            "DATETIME": ends("2020-01-02", 1),
        }
    )


def as_report(name, table):
    rows = table.to_csv(index=False, date_format="%Y/%m/%d %H:%M:%S").splitlines()
    lines = [f"{'D' if number else 'I'},{name},1,{row}" for number, row in enumerate(rows)]
    return "\n".join(["C,NEMP.WORLD,X,AEMO,PUBLIC", *lines, 'C,"END OF REPORT",50\n'])


def test_predispatch_prices_read_alike_in_reports_and_in_a_cache(read, tmp_path):
    runs = [
        predispatch("2020-01-01 20:01", 10),
        predispatch("2020-01-01 23:31", 100),
        predispatch("2020-01-01 23:31", 500, intervention=1),
        predispatch("2020-01-02 00:01", 900),
    ]
    pd.concat(runs).to_parquet(tmp_path / "cache.parquet", index=False)
    with zipfile.ZipFile(tmp_path / "runs.zip", "w") as archive:
        for number, run in enumerate(runs):
            archive.writestr(f"{number}.CSV", as_report("PREDISPATCH,REGION_PRICES", run))
    for name in ("cache.parquet", "runs.zip"):
        ((title, found),) = read(tmp_path / name).items()
        assert (title, *found.past(DAYS)[1]) == ("predispatch_price", 123.5, 141.5, 147)


def test_predispatch_demand(read):
    run = predispatch("2020-01-01 23:31", 100).rename(columns={"RRP": "TOTALDEMAND"})
    found = read(as_report("PREDISPATCH,REGION_SOLUTION", run))
    assert found["predispatch_demand"].past(DAYS)[1, 0] == 123.5


def test_folders_may_name_the_region_and_a_note_counts_the_days(read, tmp_path):
    for region, wind in {"SA1": 1, "VIC1": 9}.items():
        (folder := tmp_path / "wind" / f"region={region}" / "year=2020").mkdir(parents=True)
        pd.DataFrame({"date": DAYS[2:], "wind": wind}).to_csv(folder / "0.csv", index=False)
    with gathering() as notes:
        found = read(tmp_path / "wind")
    assert_array_equal(means(found["wind"].past(DAYS)), [NAN, NAN, 1, 1, 1])
    assert str(notes[-1]) == "Inputs: wind, on 3 days of the prices."


def test_the_price_itself_is_left_out(read):
    days = pd.date_range("2020-01-01", periods=20)
    with pytest.warns(mrscli.MrsWarning, match="Left out the input spot, which is the price"):
        found = read(pd.DataFrame({"date": days, "spot": days.day, "guess": days.day + 1}))
    assert list(found) == ["guess"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("date,region,wind\n2020-01-02,VIC1,1\n", "the inputs are of VIC1, so SA1 has none"),
        ("date,issued,wind\n2020-02-02,2020-02-02 00:00,1\n", "wind is not used: no day has 90%"),
    ],
)
def test_rows_that_cannot_be_used_are_named(read, content, warning):
    with pytest.warns(mrscli.MrsWarning, match=warning):
        assert read(content) == {}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("date,issued,wind\n", "ahead0.csv has no rows"),
        ("wind\n1\n2\n", "ahead0.csv does not say which days it is for"),
        ("issued,wind\n2020-01-01,1\n", "does not say which days it is for"),
        ("date,sky\n2020-01-01,blue\n", "has no column of numbers"),
        ("date,issued,wind\n2020-01-02,2020-01-01,1\n2020-01-03,,2\n", "line 3: .* fill it in"),
        ("date,issued,wind\n2020-01-02,2020-01-01,1\n2020-01-03,soon,2\n", "line 3: 'soon'"),
        ("date,wind\n2020-01-02,1\n2020-01-03,2\n2020-01-04,lots\n", "line 4: 'lots'"),
        ("date,wind\n2020-01-02,1\n2020-01-02,2\n", "line 3 disagree .* a column named issued"),
        (as_report("DISPATCH,PRICE", predispatch("2020", 1)), "report with no forecast table"),
    ],
    ids=range(9),
)
def test_bad_files_get_one_error(read, content, problem):
    with pytest.raises(mrscli.DataError, match=problem):
        read(content)


def test_a_column_of_days_does_not_hide_the_ends_of_a_prices_intervals():
    table = pd.DataFrame({"interval_end": ends("2020-01-02", 1), "price": range(48)})
    assert list(mrscli.load_prices(table.assign(day="2020-01-02"))) == [23.5]


def test_aemos_own_files(read, more_data):
    names = [
        "PUBLIC_DVD_PREDISPATCHPRICE_202101010000.parquet",
        "PUBLIC_FORECAST_OPERATIONAL_DEMAND_HH_202504011800_20250401173353.zip",
        "SA1-day-ahead-demand.csv.xz",
    ]
    files = [more_data / "aemo-forecasts" / name for name in names]
    found = read(*files)
    assert list(found)[:3] == ["predispatch_price", "operational_demand", "demand_poe10"]
    runs = pd.read_parquet(files[0]).query("REGIONID == 'SA1'")
    known = runs[runs["LASTCHANGED"] < "2021-01-24"].sort_values("LASTCHANGED")
    day = known.groupby("DATETIME")["RRP"].last()["2021-01-24 00:30":"2021-01-25 00:00"]
    price = found["predispatch_price"].ahead(pd.date_range("2021-01-24", periods=2))
    assert_allclose(means(price), [day.mean(), NAN], rtol=1e-6)
    demand = found["operational_demand"].ahead(pd.date_range("2025-04-02", periods=9))
    assert_array_equal(np.isnan(means(demand)), [False] * 8 + [True])


def by_half_hour(**columns):
    times = {"RUN_DATETIME": pd.Timestamp("2020-01-01 18:00"), "REGIONID": "SA1"}
    times |= {"INTERVAL_DATETIME": ends("2020-01-02", 1), "LASTCHANGED": times["RUN_DATETIME"]}
    return pd.DataFrame(times | columns)


def test_pd7day_and_stpasa_read_alike_in_reports_and_in_tables(read):
    prices = [by_half_hour(INTERVENTION=run, RRP=np.arange(48.0) + 500 * run) for run in (0, 1)]
    runs = {"LOR": 900, "OUTAGE_LRC": 800}
    adequacy = [
        by_half_hour(RUNTYPE=run, DEMAND10=1, DEMAND50=1500, SS_WIND_UIGF=wind, SS_SOLAR_UIGF=70)
        for run, wind in runs.items()
    ]
    tables = {
        "PD7DAY,PRICESOLUTION": pd.concat(prices),
        "STPASA,REGIONSOLUTION": pd.concat(adequacy),
    }
    for sources in (tables.values(), map(as_report, tables, tables.values())):
        found = {name: each.past(DAYS)[1, 0] for name, each in read(*sources).items()}
        assert found == {
            "pd7day_price": 23.5,
            "stpasa_demand": 1500,
            "stpasa_wind": 900,
            "stpasa_solar": 70,
        }


def open_meteo(offset, *blocks):
    places = "latitude,longitude,utc_offset_seconds,timezone\n" + f"-34,138,{offset},Somewhere\n"
    return "\n".join([places, *(block.to_csv(index=False) for block in blocks)])


@pytest.mark.parametrize("hours", [0, 10.5, -5])
def test_open_meteo_is_on_the_offset_above_its_rows(read, tmp_path, hours):
    market = pd.date_range("2020-01-02", periods=48, freq="h")
    times = (market + pd.Timedelta(hours=hours - 10)).strftime("%FT%H:%M")
    hourly = pd.DataFrame({"time": times, "wind (m/s)": market.day})
    daily = pd.DataFrame({"time": DAYS[1:3], "rain (mm)": [7, 8]})
    found = read(open_meteo(int(hours * 3600), hourly[:1], hourly, daily))
    assert_array_equal(found["wind (m/s)"].past(DAYS[1:3]), [[2, 2, 2], [3, 3, 3]])
    assert_array_equal(means(found["rain (mm)"].past(DAYS[1:3])), [7, 8])
    shown = mrscli.inspect(tmp_path / "ahead0.csv").set_index("choice")["value"]
    assert (set(shown["publisher":"publisher"]), shown["inputs"]) == (
        {"Open-Meteo"},
        "wind (m/s), rain (mm)",
    )
    with pytest.raises(mrscli.DataError, match="line 57: 'x'"):
        read(open_meteo(0, hourly, pd.concat([daily, daily[:1].assign(time="x")])))


def test_each_of_open_meteos_places_is_an_input(read):
    rows = pd.DataFrame({"location_id": [0, 0, 1, 1], "time": [*DAYS[1:3]] * 2, "wind": range(4)})
    found = read(open_meteo(0, rows))
    assert {name: each.past(DAYS)[2, 0] for name, each in found.items()} == {
        "0_wind": 1,
        "1_wind": 3,
    }


@pytest.mark.parametrize(
    ("forecast", "actual"),
    [
        ("Day-ahead Wind Forecast [MW]", "Actual Wind [MW]"),
        ("load_forecast", "load"),
        ("Load Forecast (MW)", "Total Load"),
        ("Wind [MW] Day Ahead", "Wind [MW] Current"),
        ("temperature_2m_previous_day1", "temperature_2m"),
        ("wind", "windObserved"),
        ("wind", "forecast_error"),
    ],
)
def test_an_actual_value_is_not_known_ahead(read, forecast, actual):
    with pytest.warns(mrscli.MrsWarning, match="an actual value is not known ahead"):
        found = read(pd.DataFrame({"date": DAYS, forecast: 1.0, actual: 2.0, "heat": 3.0}))
    assert list(found) == [forecast, "heat"]


@pytest.mark.parametrize("sentinel", [9999, -9999, -999, 65535, 9999.9, 3.4e38])
def test_a_sentinel_is_no_value(read, sentinel):
    with pytest.warns(mrscli.MrsWarning, match="row 4: .* in 'wind' is a code for no value"):
        found = read(pd.DataFrame({"date": DAYS, "wind": [0, 900, 2000, sentinel, 50]}))
    assert_array_equal(means(found["wind"].past(DAYS)), [0, 900, 2000, NAN, 50])


def test_nines_are_values_among_their_like_and_in_prices(read):
    rows = {"demand": [7000, 9999, 9800, 8000, 7500], "price": [50, -999.99, 9999, 60, 70]}
    found = read(pd.DataFrame({"date": DAYS} | rows))
    assert {name: list(means(each.past(DAYS))) for name, each in found.items()} == rows


@pytest.mark.parametrize(
    ("days", "factor", "is_refused"),
    [
        (slice(19, 20), 1e3, True),
        (slice(19, 20), 1e-3, True),
        (slice(5, 12), 1e-3, True),
        (slice(5, 6), 1e-3, False),
        (slice(10, 20), 20, False),
        (slice(5, 20, 2), 1e3, False),
    ],
)
def test_a_change_of_unit_is_refused(read, days, factor, is_refused):
    wind = np.random.default_rng(0).uniform(200, 1800, 20)
    wind[days] *= factor
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=20), "wind": wind})
    if not is_refused:
        assert list(read(table)) == ["wind"]
        return
    with pytest.raises(mrscli.DataError, match=f"on 2020-01-{days.start + 1:02}, as if its unit"):
        read(table)


def test_a_change_of_unit_is_told_from_the_earlier_level_to_the_later(read):
    wind = np.repeat([1.5, 1500], 10)
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=20), "wind": wind})
    with pytest.raises(mrscli.DataError, match=r"from about 1\.5 to 1\.5e\+03 on 2020-01-11"):
        read(table)


def test_our_results_may_be_kept_among_the_inputs(read, tmp_path):
    (folder := tmp_path / "inputs").mkdir()
    pd.DataFrame({"date": DAYS, "wind": 1}).to_csv(folder / "wind.csv", index=False)
    pd.DataFrame({"date": DAYS, "horizon": 1, "mean": 5}).to_csv(folder / "out.csv", index=False)
    assert list(read(folder)) == ["wind"]


def test_rows_that_are_marked_as_actual_are_left_out(read):
    table = pd.DataFrame({"date": DAYS, "type": ["ACTUAL"] * 3 + ["FORECAST"] * 2, "demand": 1.0})
    with pytest.warns(mrscli.MrsWarning, match="left out the rows that 'type' marks as actual"):
        assert_array_equal(means(read(table)["demand"].past(DAYS)), [NAN, NAN, NAN, 1, 1])


def test_a_forecast_made_within_its_own_day_does_not_pass_as_known_ahead(read):
    hours = pd.date_range("2020-01-02", periods=48, freq="h")
    table = pd.DataFrame({"time": hours, "made": hours - pd.Timedelta("1h"), "wind": 1.0})
    with pytest.raises(mrscli.DataError, match="two columns of dates"):
        read(table)


def test_a_storm_is_no_change_of_unit_and_stpasa_may_have_one_type_of_run(read):
    rain = np.tile([0, 0.1], 10)
    rain[7] = 60
    assert list(read(pd.DataFrame({"date": pd.date_range("2020", periods=20), "rain": rain})))
    outage = read(by_half_hour(RUNTYPE="OUTAGE_LRC", DEMAND50=1500))
    assert outage["stpasa_demand"].past(DAYS)[1, 0] == 1500
