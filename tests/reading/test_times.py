"""Which columns are the times, in the layouts that markets publish."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.reading.writing import aemo, notes

TWO_DAYS = [10, 100]


def by_hour(row, days=("01", "02"), hours=range(1, 25)):
    """Rows from a pattern, priced at 10 on the first day and at 100 on the second."""
    pairs = zip(days, TWO_DAYS, strict=True)
    return "".join(
        row.format(d=day, h=hour, p=price) + "\n" for day, price in pairs for hour in hours
    )


@pytest.mark.parametrize(
    "titles",
    [
        "Trade date,Delivery date",
        "Settlement date,Delivery day",
        "Auction date,Date",
        "Handelstag,Liefertag",
    ],
)
def test_prices_are_dated_by_delivery_and_a_note_says_so(folder, titles):
    market = folder.market(f"{titles},Price\n2020-01-01,2020-01-02,5\n")
    other, chosen = titles.split(",")
    assert market.prices.index[0].day == 2
    assert f"took the times from '{chosen}', not '{other}'" in notes(market)[0]
    with pytest.warns(mrscli.MrsWarning, match="time_column="):
        mrscli.load_prices(folder.path)


@pytest.mark.parametrize("run", ["PREDISPATCH_RUN_DATETIME", "RUN_DATETIME", "PREDISPATCHSEQNO"])
def test_forecasts_do_not_pass_as_prices(folder, run):
    text = f"{run},DATETIME,REGIONID,RRP\n2020-01-01 00:00,2020-01-01 00:30,SA1,5\n"
    assert f"holds forecasts, as its column '{run}' shows" in folder.refusal(text)


@pytest.mark.parametrize(("year", "step"), [(2020, "h"), (2024, "15min"), (2024, "30min")])
def test_resampled_aemo_tables_follow_the_rule_of_other_clocks(folder, year, step):
    index = pd.date_range(f"{year}-01-01", f"{year}-01-02 23:59", freq=step, name="SETTLEMENTDATE")
    market = folder.market(pd.Series(10.0**index.day, index, name="RRP").to_csv())
    assert market.prices.tolist() == TWO_DAYS
    assert notes(market) == ["took each time as the start of its row; if not, give --stamps end"]


def test_aemo_stamps_that_would_make_whole_days_as_starts_get_a_note(folder):
    index = pd.date_range("2020-01-01", periods=96, freq="30min", name="SETTLEMENTDATE")
    market = folder.market(pd.Series(10.0**index.day, index, name="RRP").to_csv())
    assert market.prices.iloc[0] == pytest.approx((47 * 10 + 100) / 48)
    assert "give --stamps start" in notes(market)[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Data,Ora,PUN\n" + by_hour("202401{d},{h},{p}"), {}),
        ("Pvm,Tunti,price\n" + by_hour("202401{d},{h},{p}"), {}),
        ("Año;Mes;Día;Hora;Precio\n" + by_hour("2024;1;{d};{h};{p}"), {}),
        (by_hour("2024;01;{d};{h};{p};"), {}),
        (by_hour("2.02401{d}E+07\t{h:.7E}\t{p:.7E}\t", hours=range(24)), {}),
        ("a,b,c,d,price\n" + by_hour("2024,1,{d},{h},{p}"), {"time_column": "a,b,c,d"}),
        ("date,hour,price\n" + by_hour("2024-01-{d},{h}.0,{p}"), {}),
    ],
    ids=range(7),
)
def test_dates_and_hours_written_as_numbers(folder, text, options):
    prices = folder.market(text, **options).prices
    assert prices.to_dict() == dict(
        zip(pd.date_range("2024-01-01", periods=2), TWO_DAYS, strict=True)
    )


@pytest.mark.parametrize(
    ("title", "cell"), [("Data", "1"), ("Giorno", "31012024"), ("ts", "2024013101")]
)
def test_dates_that_are_not_understood_are_named(folder, title, cell):
    market = folder.market(f"{title},price\n{cell},1\n{cell},2\n")
    assert f"did not understand '{title}' as dates" in notes(market)[0]


def test_hours_that_run_on_through_midnight_settle_the_order_of_day_and_month(folder):
    prices = folder.market("date,hour,price\n" + by_hour("11/{d}/2024,{h},{p}")).prices
    assert prices.index[0] == pd.Timestamp("2024-11-01")


def test_a_folder_of_omies_daily_files(folder):
    for day, hours in [(28, 24), (29, 25)]:
        rows = "".join(f"2023;10;{day};{hour};1;{hour};\r\n" for hour in range(1, hours + 1))
        folder.write(f"MARGINALPDBC;\r\n{rows}*\r\n", f"marginalpdbc_202310{day}.1")
    assert folder.prices(region="Spain") == [12.5, 13]
    assert folder.prices(column="Portugal") == [1, 1]


def test_numbered_hours_that_become_quarters(folder):
    counts = {"2025-09-29": 24, "2025-09-30": 24, "2025-10-01": 96, "2025-10-02": 24}
    rows = (f"{day},{n},{n}\n" for day, count in counts.items() for n in range(1, count + 1))
    assert folder.prices("date,period,price\n" + "".join(rows)) == [12.5, 12.5, 48.5]


@pytest.mark.parametrize(
    ("title", "numbers"), [("Delivery Interval", [1, 2, 3, 4]), ("Minute", [0, 15, 30, 45])]
)
def test_date_hour_and_interval_in_three_columns(folder, title, numbers):
    rows = (
        f"01/13/2024,{h},{n},{4 * (h - 1) + k}\n"
        for h in range(1, 25)
        for k, n in enumerate(numbers)
    )
    intervals = mrscli.load_intervals(
        folder.write(f"Delivery Date,Delivery Hour,{title},Price\n" + "".join(rows))
    )
    assert intervals["price"].tolist() == list(range(96))
    assert list(intervals.index) == list(pd.date_range("2024-01-13", periods=96, freq="15min"))


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-10", [1, 2, *range(4, 25)]), ("2024-11-03", [1, 2, *range(2, 25)])]
)
def test_hours_that_are_numbered_by_the_clock_on_the_days_that_it_changes(folder, day, hours):
    text = "date,hour,price\n" + "".join(f"{day},{hour},{n}\n" for n, hour in enumerate(hours))
    intervals = mrscli.load_intervals(folder.write(text), timezone="America/Chicago")
    assert intervals["price"].tolist() == list(range(len(hours)))
    assert list(intervals.index) == list(
        pd.date_range(day, periods=len(hours), freq="h", tz="America/Chicago")
    )


@pytest.mark.parametrize(
    "titles",
    [
        [f"he{n:02}" for n in range(1, 25)],
        [f"Hour {n}" for n in range(24)],
        [str(n) for n in range(1, 49)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"{n:02}:00 - {n + 1:02}:00" for n in range(24)],
    ],
    ids=lambda titles: titles[-1],
)
def test_a_column_for_each_hour(folder, titles):
    values = np.arange(2 * len(titles)).reshape(2, -1)
    table = pd.DataFrame(values, pd.Index(["2024-01-01", "2024-01-02"], name="Date"), titles)
    text = table.assign(Zone="N", Average=0).to_csv()
    assert folder.prices(text) == values.mean(axis=1).tolist()
    assert mrscli.load_intervals(folder.path)["price"].tolist() == values.ravel().tolist()
    assert "line 3: 'x'" in folder.refusal(text.replace(f",{values[1, 3]},", ",x,"))


def test_hour_columns_in_any_order_above_a_total(folder):
    table = pd.DataFrame({f"he{n}": n for n in range(24, 0, -1)}, ["2024-01-01", "Total"])
    intervals = mrscli.load_intervals(folder.write(table.to_csv(index_label="Date")))
    assert intervals["price"].tolist() == list(range(1, 25))


def test_a_column_for_the_hour_that_comes_twice(folder):
    titles = ["H1", "H2", "H3A", "H3B", *(f"H{n}" for n in range(4, 25))]
    rows = ["2022-10-29,1,1,1," + ",1" * 21, "2022-10-30,0,0,0,25" + ",0" * 21]
    assert folder.prices(
        "\n".join([",".join(["day", *titles]), *rows]), timezone="Europe/Berlin"
    ) == [1, 1]


def test_columns_of_places_are_not_hours(folder):
    text = "date," + ",".join(f"node{n}" for n in range(1, 25)) + "\n2024-01-01" + ",1" * 24
    assert "give --column" in folder.refusal(text)


@pytest.mark.parametrize("name", [None, "date"])
def test_an_unnamed_series_as_pandas_writes_it(folder, name):
    assert folder.prices(
        pd.Series([1.5, 2], pd.date_range("2024", periods=2, name=name)).to_csv()
    ) == [1.5, 2]
    assert folder.prices(pd.Series([1.5, 2]).to_csv()) == [1.5, 2]


@pytest.mark.parametrize("last", ["24:00", "0:00", "1900-01-01 00:00:00"])
def test_the_last_hour_as_a_spreadsheet_shows_it(folder, last):
    text = "Date,Hour ending,Price\n" + by_hour("2024-01-{d},{h}:00,{p}").replace("24:00", last)
    assert folder.prices(text) == TWO_DAYS


@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("step", ["1h", "15min"])
class TestClockChanges:
    @pytest.fixture
    def prices(self, first_day, step):
        last = pd.Timestamp(first_day) + pd.Timedelta(days=3)
        starts = pd.date_range(first_day, last, freq=step, tz="Europe/Brussels", inclusive="left")
        return pd.Series(np.arange(len(starts)) ** 2, starts)

    def test_entsoes_export(self, folder, prices, step):
        def written(time):
            is_near = (time - pd.Timedelta("61min")).dst() != (time + pd.Timedelta("1h")).dst()
            return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time.tzname()})" * is_near

        text = '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n'
        for start, price in prices.items():
            span = f"{written(start)} - {written(start + pd.Timedelta(step))}"
            text += f'"{span}","BZN|FI","{price}",""\n'
        assert folder.prices(text) == prices.resample("D").mean().tolist()

    @pytest.mark.parametrize("titles", [("HourUTC", "HourDK"), ("time_gmt", "time_local")])
    def test_a_column_in_utc_settles_the_repeated_hour(self, folder, prices, titles):
        times = [prices.index.tz_convert(None), prices.index.tz_localize(None)]
        table = pd.DataFrame(dict(zip(titles, times, strict=True))).assign(price=prices.to_numpy())
        text = table.sample(frac=1, random_state=0).to_csv(index=False)
        assert folder.prices(text) == prices.resample("D").mean().tolist()

    def test_newest_first(self, folder, prices):
        path = folder.write(prices.tz_localize(None)[::-1].to_csv())
        assert (
            mrscli.load_intervals(path, timezone="Europe/Brussels")["price"].tolist()
            == prices.tolist()
        )

    def test_a_series_in_python(self, prices):
        assert mrscli.load_prices(prices).tolist() == prices.resample("D").mean().tolist()


def test_a_bad_demand_cell_stops_only_the_work_that_uses_demand(folder):
    assert folder.prices(aemo().replace("1500.5,2,", "#REF!,2,", 1)) == [1, 2, 3]
    for ask in (
        lambda path: mrscli.read(path).fit("m2-demand", no_seasonal=True),
        lambda path: mrscli.load_prices(path, measure="weighted"),
    ):
        with pytest.raises(mrscli.DataError, match="line 50: '#REF!' in column 'TOTALDEMAND'"):
            ask(folder.path)
