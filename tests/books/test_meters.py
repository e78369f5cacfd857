"""NEM12 files, as a book's profiles."""

import zipfile
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.books.making import book, channel, half_hours, market_of, meter_day, nem12, valued


def meters(market, *records, kind="load", **options):
    Path("m.csv").write_text(nem12(*records))
    return valued(market, **{kind: "m.csv"}, **options)


def month_of(readings, count=48):
    return [meter_day(day, readings, count) for day in range(1, 29)]


def test_the_first_reading_is_of_the_half_hour_after_midnight_in_market_time(february, prices):
    kwh = np.arange(48)
    row = meters(february, channel(), *month_of(kwh))
    assert row["complete"]
    assert row["cash"] == pytest.approx(-np.tile(kwh, 28) @ prices / 1000)
    local = market_of(half_hours("2023-01-31", 30).tz_convert("Australia/Adelaide"))
    same = half_hours("2023-01-31", 30)["2023-02-01":"2023-02-28"]
    cash = local.value(book({"load": "m.csv"}), by="year")["cash"][0]
    assert cash == pytest.approx(-np.tile(kwh, 28) @ same / 1000)


def test_a_meter_in_another_market_is_on_that_ones_clock():
    prices = half_hours(zone="Australia/Perth")
    row = meters(market_of(prices, region="WEM"), channel(), *month_of(np.arange(48)))
    assert row["cash"] == pytest.approx(-np.tile(np.arange(48), 28) @ prices / 1000)


def test_meters_add_up_and_what_they_send_out_is_taken_off(february, said):
    records = [
        *(channel("E1", fitted="E1B1Q1"), *month_of(10)),
        *(channel("B1", fitted="E1B1Q1"), *month_of(3)),
        *(channel("Q1", fitted="E1B1Q1", unit="kVArh"), *month_of(500)),
        *(channel("E1", "NMI0000002", "MWH", 15), *month_of(0.05, 96)),
    ]

    def kwh(**options):
        return meters(february, *records, **options)["mwh"] * 1000 / (28 * 48)

    assert kwh() == pytest.approx(107)
    assert "Took E1 - B1 of 2 NEM12 meters as MWh and kWh, intervals of 15 minutes" in said.text
    assert not said.doubts
    assert kwh(kind="generation") == pytest.approx(-107)
    assert kwh(kind="generation", column="b1") == pytest.approx(3)
    assert kwh(where={"NMI": "nmi0000001"}) == pytest.approx(7)
    assert kwh(where={"NMI": "NMI0000001", "channel": "E1"}) == pytest.approx(10)
    with pytest.raises(mrscli.DataError, match="no meter 'X'; choose from NMI0000001"):
        kwh(where={"NMI": "x"})


def test_a_net_channel_counts_only_where_it_is_alone(february):
    net = [channel("N1"), meter_day(1, 4)]
    assert meters(february, *net)["mwh"] == pytest.approx(0.192)
    assert meters(february, *net, channel(), meter_day(1, 1))["mwh"] == pytest.approx(0.048)


def test_the_length_of_an_interval_may_change(february, prices):
    days = [channel(), *month_of(6)[:10], channel(minutes=5), *month_of(1, 288)[10:]]
    row = meters(february, *days)
    assert row["complete"]
    assert (row["mwh"], row["price"]) == pytest.approx((28 * 0.288, prices.mean()))


def test_nulls_are_gaps_and_estimates_are_counted(february, said):
    mixed = [meter_day(28, 1, quality="V"), "400,1,10,A,,", "400,11,16,N,,", "400,17,48,S14,,"]
    row = meters(february, channel(), *month_of(1)[:26], meter_day(27, 0, quality="N"), *mixed)
    assert (row["mwh"], row["complete"]) == (pytest.approx((26 * 48 + 42) / 1000), False)
    assert "missing for 27 hours of 2023-02" in said.doubts
    assert ", 32 estimates and substitutes among 1,344 readings" in said.text


def test_a_meter_that_lacks_days_leaves_the_month_incomplete(february, said):
    row = meters(february, channel(), *month_of(1), channel(meter="OTHER"), *month_of(2)[:25])
    assert (row["mwh"], row["complete"]) == (pytest.approx(0.048 * 78), False)
    assert "missing for 3 days of 2023-02" in said.doubts


def test_where_one_meter_is_too_short_for_paths_the_error_says_how_to_leave_it_out(market):
    records = [channel(), *month_of(1), channel(meter="OTHER"), *month_of(2)[:9]]
    Path("m.csv").write_text(nem12(*records).replace("202302", "201902"))
    with pytest.raises(mrscli.DataError, match=r"9 whole days.*use where or column"):
        market.risk(book({"load": "m.csv"}), paths=2)


def test_a_channel_is_zero_before_it_is_fitted_and_a_gap_if_it_is_listed(february, said):
    before = [channel(), *month_of(2)[:20]]
    after = [channel(fitted="E1B1"), *month_of(2)[20:]]
    panels = [channel("B1", fitted="E1B1"), *month_of(1)[20:]]
    row = meters(february, *before, *after, *panels)
    assert (row["mwh"], row["complete"]) == (pytest.approx(0.048 * 48), True)
    assert not said.doubts
    assert not meters(february, *before, *after)["complete"]
    assert "no readings for (NMI0000001 B1)" in said.doubts
    assert meters(february, *before, *after, column="E1")["complete"]


def test_the_later_version_of_a_day_wins_in_any_order(february):
    old, new = meter_day(1, 1), meter_day(1, 2, updated="202303020000")
    for days in ([old, new], [new, old], [new, old, new]):
        assert meters(february, channel(), *days)["mwh"] == pytest.approx(0.096)


def test_options_that_the_file_states_itself_are_named(february, said):
    row = meters(february, channel(), meter_day(1, 1), unit="MW", timezone="Australia/Sydney")
    assert row["mwh"] == pytest.approx(0.048)
    assert "unit has no effect on a NEM12 file" in said.doubts
    assert "timezone has no effect" in said.doubts


DAY = meter_day(1, 1)


@pytest.mark.parametrize(
    "text",
    [
        nem12(channel(), DAY).replace(",", ", "),
        nem12(channel(), DAY).replace(",", ";").replace("\n", "\r\n"),
        "sep=,\nMeter data\n\n" + nem12(channel(), DAY),
        f"{channel()}\n{DAY}\n",
    ],
    ids=["spaces", "semicolons", "title", "bare"],
)
def test_a_file_may_have_been_through_a_portal_or_a_spreadsheet(february, text):
    Path("m.csv").write_bytes(text.encode())
    assert valued(february, load="m.csv")["mwh"] == pytest.approx(0.048)


BROKEN = {
    "line 3: the day has 47 readings, and intervals of 30 minutes need 48": nem12(
        channel(), meter_day(1, 1, 47)
    ),
    "line 3: the day has 96 readings": nem12(channel(), meter_day(1, 1, 96)),
    "line 3: '20230230' is no date": nem12(channel(), meter_day(30, 1)),
    "line 3.*'x'": nem12(channel(), DAY.replace(",1,", ",x,", 1)),
    "line 2: '7' is no interval length": nem12(channel(minutes=7), DAY),
    "line 2: the record names no meter": nem12(channel(meter=""), DAY),
    "line 3: the day has 5 readings": nem12(channel(), "300,20230201,1,1,1,1,1"),
    "neither is marked as later": nem12(channel(), DAY, meter_day(1, 2, updated="")),
    "line 2: the record follows no 200 record": nem12(DAY),
    "line 4: the record names no intervals": nem12(channel(), DAY, "400,1,49,A,,"),
    "line 4: '350' is no NEM12 record": nem12(channel(), DAY, "350,1"),
    "line 3 and m.csv, line 4 disagree about 2023-02-01": nem12(channel(), DAY, meter_day(1, 2)),
    "channel E1 is in 'kW'": nem12(channel(unit="kW"), DAY),
    "no channel of energy, only Q1 in kVArh": nem12(channel("Q1", unit="kVArh"), DAY),
    "every reading from m.csv, line 3 on is null": nem12(channel(), meter_day(1, 0, quality="N")),
    "m.csv lacks its last line, 900": nem12(channel(), DAY).removesuffix("900\n"),
    "m.csv is a NEM13 file": "100,NEM13,200405011135,MDA1,Ret1\n900\n",
    "m.csv has no readings": nem12(),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(february, cause):
    Path("m.csv").write_text(BROKEN[cause])
    with pytest.raises(mrscli.DataError, match=cause):
        valued(february, load="m.csv")


def test_a_meter_file_is_not_taken_for_prices_or_joined_to_a_table(february, prices):
    Path("m.csv").write_text(nem12(channel(), DAY))
    with pytest.raises(mrscli.DataError, match="is a meter file; name it in a book"):
        mrscli.read("m.csv")
    with pytest.raises(mrscli.DataError, match="give each kind a position of its own"):
        valued(february, load=["m.csv", prices.rename("MW")])


def plain_sum(text):
    """Return the MWh and the days of a file that has no day twice."""
    mwh, days = 0.0, []
    for cells in (line.split(",") for line in text.splitlines()):
        if cells[0] == "200":
            sign = {"E": 1, "B": -1}.get(cells[4][0], 0)
            size = {"wh": 1e-6, "kwh": 1e-3, "mwh": 1}.get(cells[7].lower(), 0)
            count = 1440 // int(cells[8])
        elif cells[0] == "300":
            mwh += sign * size * sum(float(cell or 0) for cell in cells[2 : 2 + count])
            days.append(cells[1])
    return mwh, days


def test_every_published_example_is_read_or_refused_with_its_cause(more_data):
    zipfile.ZipFile(more_data / "profiles" / "nem12-examples.zip").extractall()
    days = pd.Series(50.0, pd.date_range("2003", "2024", name="date"), name="price")
    market = mrscli.read(days)
    read, causes = 0, []
    for path in sorted(Path().rglob("*.*")):
        try:
            mwh = market.value(book({"load": path}), by="year").query("position == 'a'")["mwh"]
        except mrscli.DataError as error:
            causes.append(str(error))
            continue
        inner = next(zipfile.Path(path).iterdir()) if zipfile.is_zipfile(path) else path
        assert mwh.sum() == pytest.approx(plain_sum(inner.read_text())[0]), path
        read += 1
    assert read == 93
    assert sum("no channel of energy" in cause for cause in causes) == 9
    assert sum("line 27: the day has" in cause for cause in causes) == 1


def test_an_averaged_channel_counts_only_where_its_main_one_is_absent(february, said):
    averaged = [channel("D1"), *month_of(5), channel("A1"), *month_of(2)]
    check = [channel("F1"), *month_of(9)]
    row = meters(february, *averaged, *check, channel("E1"), *month_of(4)[:7])
    assert (row["mwh"], row["complete"]) == (pytest.approx(0.048 * (7 * 4 + 21 * 5 - 28 * 2)), True)
    assert "Took D1 + E1 - A1 of 1 NEM12 meter" in said.text
    assert "but not F1" in said.text
    assert meters(february, *averaged, *check, column="F1")["mwh"] == pytest.approx(0.048 * 28 * 9)


def test_a_meter_may_change_from_a_net_channel_to_gross_ones(february):
    row = meters(february, channel("N1"), *month_of(1)[:20], channel(), *month_of(2)[18:])
    assert (row["mwh"], row["complete"]) == (pytest.approx(0.048 * 38), True)


def test_a_day_that_is_sent_again_unchanged_still_outranks_one_between(february):
    versions = [meter_day(1, kwh, updated=f"2023030{n}") for n, kwh in ((1, 2), (3, 2), (2, 1))]
    for days in permutations(versions):
        assert meters(february, channel(), *days)["mwh"] == pytest.approx(0.096)


@pytest.mark.parametrize("mask", ["(hidden)", "20XXXXXXX1", "***", "6.00123E+09"])
def test_masked_meters_are_told_apart_by_their_serial_numbers(february, mask):
    first, second = channel(meter=mask), channel(meter=mask).replace("SERIAL", "OTHER")
    Path("m.csv").write_text("\n".join([first, meter_day(1, 1), second, meter_day(1, 2)]))
    assert valued(february, load="m.csv")["mwh"] == pytest.approx(0.048 * 3)


def test_a_meter_with_only_nulls_leaves_the_others_incomplete(february):
    nulls = [channel(meter="OTHER"), meter_day(1, 0, quality="N")]
    row = meters(february, channel(), *month_of(1), *nulls)
    assert (row["mwh"], row["complete"]) == (pytest.approx(0.048 * 28), False)


def site(meter, first, last, kwh):
    days = pd.date_range(first, last).strftime("%Y%m%d")
    return [channel(meter=meter), *(meter_day(1, kwh).replace("20230201", day) for day in days)]


def test_paths_keep_the_meters_that_stay_each_with_its_own_days(market, said):
    stays, late = site("STAYS", "2019", "2019-12-31", 500), site("LATE", "2019", "2019-12-20", 50)
    left, joined = site("LEFT", "2019", "2019-10-10", 5000), site("NEW", "2019-11", "2019-12-31", 5)
    Path("m.csv").write_text(nem12(*stays, *late, *left, *joined))
    found = market.risk(book({"load": "m.csv"}), ["2019Q4", "2020Q1"], paths=4)
    so_far = 48 * (92 * 0.55 + 10 * 5 + 61 * 0.005)
    assert found.query("position == 'a'")["mwh"].tolist() == pytest.approx(
        [so_far, 48 * 91 * 0.555]
    )
    assert "the readings of LEFT stop on 2019-10-10, so it is taken to have left" in said.doubts


def test_a_new_site_needs_a_like_season_only_if_it_is_large(market):
    def third_quarter(kwh):
        sites = site("OLD", "2019", "2019-12-31", 950), site("NEW", "2019-11", "2019-12-31", kwh)
        Path("m.csv").write_text(nem12(*sites[0], *sites[1]))
        return market.risk(book({"load": "m.csv"}), "2020Q3", paths=4)["mwh"][0]

    assert third_quarter(49) == pytest.approx(48 * 92 * 0.999)
    with pytest.raises(mrscli.DataError, match="NEW has no readings from a season like 2020Q3"):
        third_quarter(51)


def test_a_replay_has_the_sites_of_today(market):
    stays, left = site("STAYS", "2019", "2019-12-31", 500), site("LEFT", "2019", "2019-10-10", 5000)
    Path("m.csv").write_text(nem12(*stays, *left, *site("NEW", "2019-11", "2019-12-31", 5)))
    with pytest.warns(mrscli.MrsWarning, match="LEFT"):
        found = market.stress(book({"load": "m.csv"}), "2019-09")
    assert found["mwh"][0] == pytest.approx(48 * 30 * 0.505)


@pytest.mark.parametrize(("last", "stays"), [("2019-12-03", True), ("2019-12-02", False)])
def test_a_site_is_waited_for_four_weeks_and_is_scaled_with_the_rest(market, said, last, stays):
    late, prompt = site("LATE", "2019", last, 50), site("PROMPT", "2019", "2019-12-31", 500)
    Path("m.csv").write_text(nem12(*late, *prompt))
    found = market.risk(book({"load": "m.csv", "scale": 2}), ["2019Q4", "2020Q1"], paths=4)
    mwh = found.query("position == 'a'").set_index("period")["mwh"]
    assert mwh["2020Q1"] == pytest.approx(2 * 48 * 91 * (0.55 if stays else 0.5))
    assert ("readings are missing for 28 days of 2019Q4" in said.doubts) == stays


def test_readings_of_daylight_alone_are_refused_for_paths(market):
    mw = pd.Series(1.0, pd.date_range("2019", "2020", freq="h", name="start"), name="MW")
    with pytest.raises(mrscli.DataError, match="no readings at night, so add rows of zero"):
        market.risk(book({"generation": mw.between_time("06:00", "19:00")}), paths=2)


def test_inspect_reads_a_meter_file():
    Path("m.csv").write_text(nem12(channel(minutes=5), meter_day(1, 1, 288)))
    found = mrscli.inspect("m.csv").set_index("choice")["value"]
    assert (found["publisher"], found["unit"], found["row length"]) == ("NEM12", "kWh", "5 minutes")
