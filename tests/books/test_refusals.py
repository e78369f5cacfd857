"""In a table of no known publisher, what would change the cash is stated, seen, or refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrscli
from mrscli.market.profiles import files as profile_files
from mrscli.market.profiles.profile import Profile
from tests.books.making import (
    book,
    by_hand,
    figures,
    half_hours,
    market_of,
    readings_like,
    refusal,
    valued,
    written,
)


def with_title(title, name="p.csv"):
    Path(name).write_text(f"{title}\n{Path(name).read_text()}")
    return name


@pytest.mark.parametrize(
    "title",
    [
        "kW·h",
        "Energy (kW*h)",
        "kW⋅h",
        "kW x h",
        "kW?h",
        "Load\n(kWh)",
        "5 MW farm (kWh)",
        "Site 2 kWh",
    ],
)
def test_energy_however_it_is_written(february, prices, mw, title):
    assert by_hand(mw, prices) == figures(february, load=written(mw * 500, title=title))


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("usage", "does not state the unit of 'usage'; give unit"),
        ("Bungala 110MW output", "does not state the unit"),
        ("output (kWh/kWp)", "does not state the unit"),
        ("output (W/m2)", "does not state the unit"),
        ("Load ('000 kWh)", "has a factor beside its unit; give unit"),
        ("Load (kW x 10)", "has a factor"),
        ("thousand kWh", "has a factor"),
        ("Load in kW or MW", "names several units (kW, MW); give unit"),
        ("Cost ($)", "only money or percentages; give column"),
        ("Output (%)", "only money or percentages"),
        ("kWh cost", "only money or percentages"),
    ],
)
def test_a_unit_that_is_not_plainly_stated_is_refused(february, prices, mw, title, cause):
    assert cause in refusal(february, load=written(mw, title=title))
    assert by_hand(mw, prices) == figures(february, load="p.csv", column=title, unit="MW")


def test_money_is_passed_over_and_needs_a_unit_even_if_it_is_named(february, prices, mw):
    file = with_title("Readings in MW", written(mw, title="usage", **{"Usage charge ($)": 1.0}))
    assert by_hand(mw, prices) == figures(february, load=file)
    assert "is money or a percentage" in refusal(february, load=file, column="Usage charge")
    dollars = written(mw.map("${}".format), title="usage")
    assert "only money" in refusal(february, load=dollars, unit="MW")


@pytest.mark.parametrize("title", ["A 5 MW farm", "System size (kW),100"])
def test_a_sites_size_is_not_its_unit(february, mw, title):
    file = with_title(title, written(mw, title="output"))
    assert "does not state the unit" in refusal(february, load=file)


def test_rows_in_several_units_are_refused_whatever_the_book_says(february, mw):
    file = written(mw, title="value", unit=["kWh", "Wh"] * (len(mw) // 2))
    assert "has rows in kWh, Wh" in refusal(february, load=file, unit="kWh")


def test_a_book_needs_prices_for_a_mwh(prices):
    market = mrscli.read(prices.rename("Spot (c/kWh)").to_frame())
    assert "are for a kWh" in refusal(market, swap=1)


@pytest.mark.parametrize(
    ("words", "zone"),
    [
        ("UTC", "UTC"),
        ("GMT", "UTC"),
        ("AEDT", "Etc/GMT-11"),
        ("ACST", "Australia/Darwin"),
        ("UTC+9:30", "Australia/Darwin"),
        ("GMT +08:00", "Australia/Perth"),
        ("Australian Western Standard Time", "Australia/Perth"),
        ("(UTC+10:00) Canberra", "Australia/Sydney"),
        ("AEST/AEDT", "Australia/Sydney"),
        ("Australia/Adelaide", "Australia/Adelaide"),
        ("local time", "Australia/Adelaide"),
    ],
)
def test_a_zone_is_obeyed_in_a_heading_or_a_title(february, prices, mw, words, zone):
    local = mw.tz_convert(zone)
    assert by_hand(mw, prices) == figures(february, load=written(local, time=f"start ({words})"))
    titled = with_title(f"All times are in {words}", written(local))
    assert by_hand(mw, prices) == figures(february, load=titled)


@pytest.mark.parametrize("title", ["time", "TIMEUTC", "utctime", "HourUTC", "Dutch time"])
def test_times_in_utc_are_starts_if_they_then_make_the_markets_days(february, prices, mw, title):
    file = written(mw.tz_convert("UTC"), time=title)
    if title in ("time", "Dutch time"):
        assert "give stamps" in refusal(february, load=file)
        file = with_title("Times in UTC", file)
    assert by_hand(mw, prices) == figures(february, load=file)


def test_a_time_of_saving_says_nothing_and_two_zones_are_refused(february, prices, mw, said):
    saved = with_title("Saved on 1 March 2023 at 09:30 UTC", written(mw))
    assert by_hand(mw, prices) == figures(february, load=saved)
    both = with_title("Times in UTC or AEDT", written(mw))
    assert "names several time zones" in refusal(february, load=both)
    assert by_hand(mw, prices) == figures(february, load=both, timezone="AEST")
    wrong = with_title("Times in UTC", written(mw))
    assert by_hand(mw, prices) == figures(february, load=wrong, timezone="+10:00")
    assert "p.csv says UTC, but timezone was followed" in said.doubts


@pytest.mark.parametrize("first", ["2023-04-01", "2023-10-01"])
@pytest.mark.parametrize(
    ("region", "city", "time"),
    [
        ("SA1", "Adelaide", "start"),
        ("TAS1", "Hobart", "time"),
        ("NSW1", "Sydney", "end"),
        ("VIC1", "Sydney", "start (AEST)"),
    ],
)
def test_a_clock_that_shifts_is_the_regions_own(said, first, region, city, time):
    prices = half_hours(first, pd.Period(first, "M").days_in_month)
    mw = readings_like(prices)
    local = mw.shift(30 * (time == "end"), freq="min").tz_convert(f"Australia/{city}")
    file = written(local * 500, time=time, title="kWh")
    assert by_hand(mw, prices) == figures(market_of(prices, region=region), load=file)
    assert "an hour early on Sunday 2023-" in said.doubts
    assert "daylight saving does; give timezone" in refusal(
        market_of(prices, region="QLD1"), load=file
    )


def test_a_column_of_zeros_for_the_skipped_hour_shows_the_shift():
    prices = half_hours("2023-10-01", 31)
    wall = pd.date_range("2023-09-30", "2023-11-02", freq="h", inclusive="left")
    mw = pd.Series(1.0 + wall.hour, wall).mask(wall == "2023-10-01 02:00", 0)
    days = pd.Index(wall[::24], name="date")
    wide = pd.DataFrame(mw.to_numpy().reshape(-1, 24), days, [f"he{n}" for n in range(1, 25)])
    expected = 1.0 + prices.index.tz_convert("Australia/Sydney").hour.to_numpy()
    found = figures(market_of(prices, region="NSW1"), load=wide, unit="MW")
    assert by_hand(expected, prices) == found


def test_an_hour_lost_on_another_sunday_is_a_gap_in_the_nem_and_in_doubt_elsewhere(said):
    march = half_hours("2023-03-01", 31)  # Europe's clocks change on the 26th.
    file = written(readings_like(march).drop(march["2023-03-26 02:00":"2023-03-26 02:30"].index))
    assert not valued(market_of(march), load=file)["complete"]
    assert "missing for 1 hour" in said.doubts
    abroad = market_of(march, region="ELSEWHERE")
    assert "which is UTC+10:00 if it is on the market's" in refusal(abroad, load=file)
    assert not valued(abroad, load=file, timezone="UTC+10:00")["complete"]


def by_day(mw):
    """Lay out half hours on a wall clock by their ends, with zeros in an hour that it skips."""
    wall = mw.tz_localize(None).asfreq("30min", fill_value=0)["2023-09-10":"2023-10-20"]
    titles = [f"{n // 2 % 24}:{n % 2 * 30:02}" for n in range(1, 49)]
    return pd.DataFrame(wall.to_numpy().reshape(-1, 48), wall.index[::48].rename("date"), titles)


@pytest.mark.parametrize(("is_solar", "size"), [(False, 1), (True, 1), (True, 0.001)])
def test_a_wide_table_on_a_local_clock(is_solar, size):
    prices = half_hours("2023-09-08", 45)
    mw = size * readings_like(prices)
    if is_solar:
        mw[(mw.index.hour < 6) | (mw.index.hour >= 18)] = 0
    local = mw.tz_convert("Australia/Sydney")
    market = market_of(prices, region="NSW1")
    position = {"generation": by_day(local), "unit": "MW"}
    held = local["2023-09-10":"2023-10-20"]
    expected = (held * prices.tz_convert(held.index.tz)).sum() / 2
    assert market.value(book(position), by="year")["cash"][0] == pytest.approx(expected)
    on_market_time = {"generation": by_day(mw), "unit": "MW"}
    expected = (mw * prices)["2023-09-10":"2023-10-20"].sum() / 2
    assert market.value(book(on_market_time), by="year")["cash"][0] == pytest.approx(expected)


def test_blank_nights_do_not_hide_the_shift():
    prices = half_hours("2023-10-01", 3)
    mw = readings_like(prices).where(prices.index.hour == 12)
    file = written(mw.tz_convert("Australia/Sydney"))
    cash = valued(market_of(prices, region="NSW1"), generation=file)["cash"]
    assert cash == pytest.approx((mw * prices).sum() / 2)


def test_a_column_may_give_the_zone(february, prices, mw):
    file = written(mw.tz_convert("UTC"), Timezone="UTC")
    assert by_hand(mw, prices) == figures(february, load=file)


@pytest.mark.parametrize(
    ("kind", "title", "other"),
    [
        ("load", "Solar", "Home"),
        ("generation", "Usage (MW)", "PV"),
        ("load", "Controlled load", "Peak"),
    ],
)
def test_one_suggestive_word_does_not_choose_the_column(february, mw, kind, title, other):
    file = written(mw, title=title, **{other: 1.0})
    assert "several columns that may be" in refusal(february, **{kind: file}, unit="MW")


def test_the_note_counts_the_sites_that_were_added_up(february, prices, mw, said):
    sites = pd.concat((mw * n).to_frame().assign(DUID=name) for n, name in enumerate("ABC", 1))
    assert by_hand(4 * mw, prices) == figures(february, load=sites, where={"DUID": ["A", "C"]})
    assert ", 2 series added up," in said.text


def test_two_sites_that_read_alike_are_not_one_that_came_twice(february, prices, mw):
    sites = pd.concat(mw.to_frame().assign(DUID=name) for name in "AB")
    assert "column 'DUID' tells them apart" in refusal(february, load=sites)
    assert by_hand(mw, prices) == figures(february, load=pd.concat([mw, mw]))


@pytest.mark.parametrize("others", [{}, {"REGIONID": "SA1"}])
def test_settlementdate_is_an_end_unless_it_runs_over_whole_days(february, prices, mw, others):
    def priced(readings):
        row = valued(february, load=written(readings, time="SETTLEMENTDATE", **others))
        return pytest.approx([row["mwh"], row["price"]])

    assert by_hand(mw, prices) == priced(mw)
    assert by_hand(mw[8:-40], prices[8:-40]) == priced(mw[8:-40].shift(30, freq="min"))
    assert by_hand(mw[47:-40], prices[47:-40]) == priced(mw[47:-40].shift(30, freq="min"))


def test_times_that_meet_no_midnight_need_stamps(february, prices, mw):
    file = written(mw[8:-40], time="time")
    assert "give stamps: start or stamps: end" in refusal(february, load=file)
    row = valued(february, load=file, stamps="end")
    assert row["price"] == pytest.approx(np.average(prices[7:-41], weights=mw[8:-40]))


def test_a_running_total_is_refused_until_the_book_says_what_it_is(february, prices, mw):
    totals = (mw * 500).cumsum().shift(30, freq="min") + 7000
    totals[prices.index[0]] = 7000
    file = written(totals.sort_index(), time="time", title="kWh")
    assert "looks like a running total" in refusal(february, load=file)
    assert by_hand(mw, prices) == figures(february, load=file, **{"running-total": True})
    as_written = valued(february, load=file, **{"running-total": "no"})
    assert as_written["mwh"] == pytest.approx(totals.sort_index()[:-1].sum() / 1000)
    assert "true or false" in refusal(february, load=file, **{"running-total": "perhaps"})
    assert "is not in MW" in refusal(february, load=written(mw), **{"running-total": True})


def test_the_refusal_of_a_total_counts_its_rises_and_falls(february, mw):
    two_days = mw[:96]
    totals = two_days.groupby(two_days.index.date).cumsum()
    assert "rise 94 times and fall 1 time;" in refusal(february, load=written(totals, title="kWh"))


def test_a_total_that_drops_out_and_comes_back_is_not_counted_again(february, mw):
    totals = (mw * 500).cumsum() + 9e6
    dropped = totals.mask(totals.index.hour < 3, 0).mask(totals.index == totals.index[500], 17)
    file = written(dropped, title="kWh")
    assert "running total" in refusal(february, load=file)
    row = valued(february, load=file, **{"running-total": True})
    assert row["mwh"] == pytest.approx((totals.iloc[-1] - totals.iloc[6]) / 1000)
    assert "running total" in refusal(february, load=written(totals[::48][:5], title="kWh"))


def test_a_total_that_is_reset_each_day_loses_only_those_rows(february, mw):
    totals = (mw * 500).groupby(mw.index.date).cumsum()
    file = written(totals, title="kWh")
    assert "running total" in refusal(february, load=file)
    row = valued(february, load=file, **{"running-total": True})
    assert row["mwh"] == pytest.approx(mw.drop(mw.index[::48]).sum() / 2)
    assert not row["complete"]


def test_exports_are_not_added_to_imports(february, prices, mw):
    flow = np.where(mw > 3, "Import", "Export")
    file = written(mw, direction=flow)
    for where in ({}, {"where": {"direction": ["import", "export"]}}):
        assert "both imports and exports in column 'direction'" in refusal(
            february, load=file, **where
        )
    imports = valued(february, load=file, where={"direction": "Import"}, stamps="start")
    assert imports["mwh"] == pytest.approx(mw[mw > 3].sum() / 2)


def test_a_sentinel_is_a_gap_and_a_like_number_among_its_peers_is_not(february, mw, said):
    kw = 1000 + mw * 1000
    kw.iloc[[5, 9]] = [-9999, 9999]
    row = valued(february, load=written(kw, title="kW"))
    assert row["mwh"] == pytest.approx(kw[kw > 0].sum() / 2000)
    assert "p.csv, line 7: -9999 in 'readings' is a code for no value, so 1 such row" in said.doubts


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "txt"])
def test_our_results_may_be_kept_among_a_profiles_files(mrs, prices, mw, suffix):
    Path("meters").mkdir()
    written(mw, name="meters/site.csv")
    Path("meters/settings.json").write_text('{"token": "none"}')
    prices.to_csv("prices.csv")
    Path("book.yaml").write_text("positions: [{name: a, load: meters}]")
    for command in ("settle", "prepare --no-seasonal", "inspect"):
        assert mrs(f"{command} prices.csv -o meters/{command[:3]}.{suffix}").status == 0
    line = "value prices.csv --book book.yaml"
    for _ in range(2):
        assert mrs(f"{line} -o meters/value.{suffix}").status == 0
    outcome = mrs(f"{line} --format csv")
    assert outcome.table["cash"][0] == pytest.approx(-(mw * prices).sum() / 2)
    assert "skipped 5 files" in outcome.err
    assert "is an input" in mrs(f"{line} -o meters/site.csv").err


def test_a_file_is_read_once_however_many_positions_name_it(february, prices, mw, monkeypatch):
    opened = []
    read = profile_files.files_of
    monkeypatch.setattr(
        profile_files,
        "files_of",
        lambda source, *a, **k: opened.append(source) or read(source, *a, **k),
    )
    rows = [mw.to_frame().assign(site=site, MW=mw * n) for n, site in enumerate("xyz", 1)]
    pd.concat(rows[:2]).to_csv("sites.csv")
    rows[2].to_csv("more.csv")
    sites = [{"load": "sites.csv", "where": {"site": site}} for site in "xy"]
    sites.append({"load": ["more.csv", "sites.csv"], "where": {"site": ["x", "z"]}})
    found = february.value(book(*sites))["mwh"][:3] / (mw.sum() / 2)
    assert found.tolist() == pytest.approx([1, 2, 4])
    assert opened == ["sites.csv", "more.csv"]


def test_inspect_shows_what_a_profile_leaves_open(mrs, mw):
    written(mw, title="Load ('000 kW)")
    outcome = mrs("inspect p.csv --format csv")
    assert outcome.table.iloc[-1].tolist()[:2] == ["unit", "open"]
    assert "--" not in outcome.out
    written(mw, title="Load (kW)")
    found = mrs("inspect p.csv --format csv").table.set_index("choice")["value"]
    assert (found["unit"], found["stamps"]) == ("kW", "start")


@given(st.integers(0, 9), st.integers(1, 9), st.lists(st.booleans(), min_size=20, max_size=20))
def test_a_channel_reads_zero_only_beyond_its_own_span(first, length, is_read):
    edges = np.arange(0, 42, 2)
    other = Profile.of(edges[:-1], edges[1:], np.where(is_read, 5.0, np.nan))
    own = Profile.of(np.array([first]), np.array([first + length]), np.array([3.0]))
    seconds = np.arange(40)
    is_own = (seconds >= first) & (seconds < first + length)
    found = own.zero_beyond(other)
    assert found.mwh(seconds, seconds + 1) == pytest.approx(3 * is_own / 3600)
    assert found.seconds_read(seconds, seconds + 1) == pytest.approx(
        1.0 * (is_own | np.repeat(is_read, 2))
    )
