"""`mrs status`, and the report that opens with it."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.conftest import SAMPLE
from tests.report.pages import cards, charts
from tests.workflow.conftest import words

OF_THE_DAY = ["region", "date", "price", "regime", "probability", "days", "cumulative_share"]
COLUMNS = (
    "region,date,price,regime,probability,days,spike_chance,cumulative_share,"
    "as_of,spot,paid_today,cumulative_now,administered,alert"
)


@pytest.fixture(scope="module")
def regions():
    """SA1 ends on three tight days, and VIC1 never reaches the strike."""
    prices = mrscli.load_intervals(SAMPLE, start="2019-09")[["price"]]
    tight = prices.assign(region="SA1")
    is_evening = (tight.index >= "2019-12-29") & tight.index.hour.isin([17, 18, 19])
    tight.loc[is_evening, "price"] = 2000.0
    tight.loc["2019-12-28", "price"] = 70.0
    return pd.concat([tight, prices.clip(upper=250).assign(region="VIC1")])


@pytest.fixture
def two(mrs, regions):
    regions.to_csv("two.csv")


def test_a_row_is_what_the_other_commands_say(mrs, two):
    table = mrs("status two.csv --format csv").table
    assert ",".join(table) == COLUMNS
    assert table[["regime", "days"]].values.tolist() == [["tight", 3], ["quiet", 122]]

    def last(line):
        return mrs(f"{line} --format csv").table.iloc[-1]

    for row in table.itertuples():
        own = f"two.csv --region {row.region}"
        day = last(f"classify {own} --model scarcity --probabilities filtered")
        assert (row.date, row.probability) == (day["date"], day[f"p_{row.regime}"])
        assert row.price == last(f"prepare {own}")["price"]
        assert row.cumulative_share == last(f"prepare {own} --measure cumulative")["price"]
        ahead = last(f"forecast {own} --model scarcity --horizon 1 --threshold 5")
        assert row.spike_chance == ahead["exceedance"]
    from_python = mrscli.read("two.csv").status()
    assert (from_python.pop("as_of") == pd.to_datetime(table.pop("as_of"))).all()
    assert from_python.astype({"date": str}).values.tolist() == table.values.tolist()


def test_days_count_the_labels_that_were_known_each_night(mrs):
    filtered, smoothed = (
        mrs(f"classify SAMPLE --model scarcity --probabilities {kind}").table["regime"]
        for kind in ("filtered", "smoothed")
    )
    day = int(np.flatnonzero((filtered != smoothed) & (filtered.index > 30))[0]) + 2
    lasted = int((filtered[: day + 1] == filtered[day])[::-1].cummin().sum())
    end = pd.Timestamp("2018-01-01") + pd.Timedelta(days=day)
    assert mrs(f"status SAMPLE --end {end:%Y-%m-%d} --format csv").table["days"][0] == lasted


def test_an_alert_prints_only_its_regions_and_otherwise_nothing(mrs, two):
    assert mrs("status two.csv --end 2019 --alert tight --format csv").table["region"].tolist() == [
        "SA1"
    ]
    assert len(mrs("status two.csv --end 2019 --alert Tight --alert quiet --format csv").table) == 2
    for more in ("", "--format json"):
        silent = mrs(f"status two.csv --end 2019 --alert unsettled {more}")
        assert (silent.status, silent.out, silent.err) == (0, "", "")
    mrs("status two.csv --end 2019 --alert tight -o alert.csv")
    mrs("status two.csv --end 2019 --alert unsettled -o alert.csv")
    assert Path("alert.csv").read_text() == f"{COLUMNS}\n"
    misspelt = mrs("status two.csv --end 2019 --alert tihgt")
    assert (misspelt.status, "did you mean 'tight'" in misspelt.err) == (2, True)


@pytest.mark.parametrize("hour", [6, 19, 23])
def test_an_unfinished_day_is_left_out_and_a_spike_in_it_is_told(mrs, regions, hour):
    regions[regions.index < f"2019-12-31 {hour:02}:00"].to_csv("cut.csv")
    cut, whole = (mrs(f"status cut.csv --format csv {end}") for end in ("", "--end 2019-12-30"))
    assert cut.table[OF_THE_DAY].equals(whole.table[OF_THE_DAY])
    south, east = cut.table["spike_chance"]
    assert (south == 1) == (hour > 17)
    assert 0 < east < whole.table["spike_chance"][1]
    assert cut.table["alert"].str.contains("already a spike day").tolist() == [hour > 17, False]


def test_the_chance_is_for_the_day_of_the_next_price_or_the_next_working_one(mrs, regions):
    south = regions[regions["region"] == "SA1"]
    south[(south.index.day != 30) & (south.index < "2019-12-31 23:00")].to_csv("holed.csv")
    row = mrs("status holed.csv --format csv").table.iloc[0]
    assert (row["date"], row["spike_chance"]) == ("2019-12-29", 1)
    friday = "holed.csv --model m1-ln --measure peak --end 2019-12-20 --format csv"
    monday = mrs(f"forecast {friday}").table.iloc[0]
    assert (monday["date"], monday["p_spike"]) == (
        "2019-12-23",
        mrs(f"status {friday}").table["spike_chance"][0],
    )
    days = mrs("classify holed.csv --model scarcity --format json").json
    assert [day["spike_day"] for day in days[-2:]] == [False, True]


def test_another_model_gives_its_own_regimes_and_spikes(mrs):
    mrs("fit SAMPLE --model m2-ln --starts 1 -o fit.json")
    row = mrs("status SAMPLE --fit fit.json --alert base --alert spike --format csv").table.iloc[0]
    ahead = mrs("forecast SAMPLE --fit fit.json --format csv").table
    assert row["spike_chance"] == ahead["p_spike"][0]
    assert mrs("status SAMPLE --fit fit.json --alert tight").status == 2


def test_the_cumulative_price_is_blank_where_it_should(mrs, regions):
    south = regions[regions["region"] == "SA1"]
    south.assign(region="WEST").to_csv("west.csv")
    abroad = mrs("status west.csv --format json")
    assert (abroad.json[0]["cumulative_share"], "no cumulative" in abroad.err) == (None, False)
    south[south.index.day != 27].to_csv("holed.csv")
    holed = mrs("status holed.csv --format json")
    assert (holed.json[0]["cumulative_share"], "no cumulative" in holed.err) == (None, True)


@pytest.mark.parametrize(
    ("line", "status", "problem"),
    [
        (
            "status daily.csv --model scarcity",
            1,
            "has one price a day, and a cap pays on the intervals",
        ),
        ("status SAMPLE --measure evening", 2, "scarcity describes cap:300, not evening"),
        ("compare SAMPLE --model scarcity --model m1-ln", 2, "cannot be ranked"),
        ("compare SAMPLE --model scarcity --all", 2, "cannot be ranked"),
        ("backtest SAMPLE --model scarcity --model adaptive", 2, "cannot be ranked or scored"),
        ("study --model scarcity", 1, "a study has none to find again"),
        ("fit SAMPLE --model two.yaml --measure cap:99999", 1, "every value is zero"),
        ("fit below.csv --model two.yaml", 1, "is for values of zero or more"),
    ],
)
def test_refusals(mrs, line, status, problem):
    mrscli.load_prices(SAMPLE).to_csv("daily.csv")
    (mrscli.load_prices(SAMPLE) - 80).to_csv("below.csv")
    Path("two.yaml").write_text("regimes: [{type: hurdle}, {type: hurdle}]")
    outcome = mrs(line)
    assert (outcome.status, problem in outcome.err) == (status, True)


def test_options_that_scarcity_has_no_use_for_are_named(mrs):
    told = mrs("fit SAMPLE --model scarcity --trend adaptive --starts 3 --price-cap 9000")
    assert [line.split()[1] for line in told.err.splitlines()[:-1]] == ["--starts", "--trend"]
    assert "none was fitted" in told.out


def test_it_simulates_without_prices(mrs):
    mrs("fit SAMPLE --model scarcity -o fit.json")
    drawn = mrs("simulate --fit fit.json --length 3000").table
    assert drawn.groupby("regime")["value"].mean().idxmax() == "tight"


def test_a_settlement_is_split_by_the_cap_that_it_names(mrs):
    days = mrs("classify SAMPLE --model scarcity --measure cap:150 --start 2019").table
    line = "settle SAMPLE --by year --model scarcity --measure cap:150 --start 2019 --format csv"
    made = (days["price"] * days["p_tight"]).mean()
    assert mrs(line).table["from_tight"][0] == pytest.approx(made)


def test_the_report_opens_with_the_status_and_counts_spike_days_in_dollars(mrs, regions):
    other = regions[regions["region"] == "SA1"].shift(-1, freq="D").assign(region="NSW1")
    pd.concat([regions[regions["region"] == "SA1"], other]).to_csv("two.csv")
    market = mrscli.read("two.csv", start="2019-09-01", end="2019-12-30")
    page = market.report("m1-ln", starts=1)
    text = words(page)
    analysis = market.fit("scarcity")
    for row, card in zip(market.status().itertuples(), sorted(cards(page)), strict=True):
        assert f"Mon 30 Dec: mean ${row.price:,.2f}," in card
        assert f" {row.regime} {row.probability:.0%} sure It had lasted {row.days} days." in card
        assert f"Chance of a spike day, Tue 31 Dec {row.spike_chance:.0%} " in card
        assert f"Cumulative price {row.cumulative_now:.0%} of threshold" in card
        ahead = analysis[row.region].forecast(threshold=5)
        assert f" {ahead['exceedance'][1]:.0%} {ahead['mean'][1]:.2f} 2020-01-02" in text
    spiking = analysis.classify().groupby("date")["spike_day"].sum()
    assert f"spiked on {(spiking > 0).sum()} days, two or more on {(spiking > 1).sum()}," in text
    largest = analysis["SA1"].episodes(probabilities="filtered").nlargest(1, "cap_payout").iloc[0]
    south = text.rpartition("ranked by what the cap paid.")[2].partition("per MW ")[2]
    assert south.startswith(f"tight {largest['start']:%F} {largest['end']:%F} {largest['length']} ")
    assert f"{largest['max_time']:%F %H:%M} ${largest['cap_payout']:,.2f}" in south


def test_a_report_on_a_cap_leads_with_that_cap(mrs, regions):
    market = mrscli.read(regions)["SA1"]
    text = words(market.report("scarcity", measure="cap:600"))
    row = market.status(measure="cap:600").iloc[0]
    assert f"Tue 31 Dec: mean ${row['price']:,.2f}," in text
    assert f"spike day, Wed 1 Jan {row['spike_chance']:.0%}" in text
    assert ("above $600 add $10/MWh" in text, "states of its own" in text) == (True, False)


@pytest.mark.parametrize(
    ("model", "until", "options"),
    [
        ("m1-ln", "2019-12-29 23:00", {}),
        ("scarcity", "2019-12-29 23:00", {}),
        ("m1-ln", "2019-12-31 23:30", {"price_cap": 400}),
    ],
)
def test_the_reports_days_ahead_are_those_of_a_forecast(regions, model, until, options):
    market = mrscli.read(regions[regions["region"] == "SA1"][:until])
    text = words(market.report(model, starts=1, **options))
    with warnings.catch_warnings(action="ignore", category=mrscli.MrsWarning):
        ahead = market.fit("scarcity", **options).forecast(threshold=5)
        status = market.status(**options).iloc[0]
    rows = [
        rf"{day.date:%F}( \S+){{4}} {day.exceedance:.0%} {day.mean:.2f}"
        for day in ahead.itertuples()
    ]
    assert re.search(" ".join(rows), text)
    day = status["date"] + pd.Timedelta(days=1)
    assert f"spike day, {day:%a} {day.day} {day:%b} {status['spike_chance']:.0%} " in text


def test_the_report_gives_the_forecasts_mean_beside_its_median(regions):
    market = mrscli.read(regions)
    text = words(market.report("m1-ln", starts=1))
    for day in market.fit("m1-ln", starts=1).forecast(horizon=1).itertuples():
        assert f"{day.date:%F} {day.mean:.2f} {day.q05:.2f} {day.q50:.2f} " in text


def test_a_named_models_own_states_are_kept_apart_and_given_no_chances(regions):
    market = mrscli.read(regions)["SA1"]
    page = market.report("m1-ln", starts=1)
    before, _, own = words(page).partition("The model and the data")
    assert "has states of its own: base and spike." in own
    assert ("base" in before, "chance of" in own) == (False, False)
    labels = market.fit("m1-ln", starts=1).classify(probabilities="filtered")["regime"]
    chart = charts(page, "days")[1]
    assert [chart["regimes"][n]["name"] for n in chart["regime"]] == labels.tolist()
