"""Each figure on the report's first screen is the one that its own command gives."""

import re

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.report.opening import Day
from tests.conftest import SAMPLE
from tests.report.pages import cards, charts, dollars, evenings, headline, part
from tests.workflow.conftest import words

pytestmark = pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")
QUICK = {"starts": 1}


def report(prices, model="m1-ln", **options):
    return mrscli.read(prices).report(model, **QUICK, **options)


def test_a_card_is_what_status_forecast_settle_and_outlook_say():
    end = {"end": "2019-12-10 15:00"}
    market = mrscli.read(SAMPLE, **end)
    curve = pd.DataFrame({"period": ["2019Q4"], "measure": ["base"], "price": [91.5]})
    page = market.report("m1-ln", curve=curve, **QUICK)
    status = market.status().iloc[0]
    today = mrscli.load_intervals(SAMPLE, **end)["price"]["2019-12-10"]
    half_hours = market.forecast_intervals("30min", threshold=300).head(48)
    dearest = half_hours.loc[half_hours["q50"].idxmax()]
    assert dearest.exceedance > 0.01
    price = market.fit("m1-ln", **QUICK).forecast().iloc[0]
    week = market.fit("scarcity").forecast(threshold=5)
    settled = market.settle(measure=["base", "cap:300"]).tail(2)["value"]
    rows = [
        f"${so_far:.2f} ${row.mean:.2f} {quote}${row.q50:.2f} ${row.q05:.2f} to ${row.q95:.2f}"
        for so_far, row, quote in zip(
            settled, market.outlook(curve=curve).itertuples(), ["$91.50 ", ""], strict=False
        )
    ]
    days = " ".join(f"{day.exceedance:.0%} {day.date:%a}" for day in week.itertuples())
    assert cards(page) == [
        f"SIM1 Spot price at 15:00 ${status.spot:.2f} "
        f"Tue 10 Dec so far: mean ${today.mean():.2f}, highest ${today.max():.2f} "
        f"Regime, Mon 9 Dec ○ quiet {status.probability:.0%} sure "
        f"It had lasted {status.days} days. "
        "The last 24 hours, and the forecast of the next "
        f"Dearest ahead, from {dearest.time:%a %H:%M}: median ${dearest.q50:.2f}, "
        f"{dearest.exceedance:.0%} likely to pass $300. "
        f"Forecast for Tue 10 Dec: median ${price.q50:.2f}, "
        f"90% band ${price.q05:.2f} to ${price.q95:.2f}. "
        f"Chance of a spike day, Tue 10 Dec {status.spike_chance:.0%} low {days} "
        f"Cumulative price {status.cumulative_now:.0%} of threshold "
        "2019Q4, after 70 days and 15 hours of another "
        f"so far outlook, mean quote median 90% band swap {rows[0]} $300 cap {rows[1]}"
    ]
    bars = [*week["exceedance"], status.cumulative_now]
    assert re.findall(r'style="--share: (.*?)"', page) == [f"{share:.2f}" for share in bars]
    assert part("<td><strong>.*?</td>", page) == [row.split()[1] for row in rows]  # The means.
    assert headline(page) == (
        "At 15:00 on Tuesday 10 December 2019, the regime is quiet in SIM1. "
        f"The chance of a spike day on Tue 10 Dec is {status.spike_chance:.0%}."
    )
    assert page.index("<dfn>spike day") < page.index("<dfn>regime") < page.index("<article")
    assert "prices above $300 add $5/MWh or more to the day's mean" in words(page)
    assert "after each whole day: quiet, unsettled or tight." in words(page)

    (chart,) = charts(page, "hours")
    recent = mrscli.load_intervals(SAMPLE, **end)["price"].tail(48)
    assert chart["price"] == pytest.approx([*recent, *[None] * 48])
    for drawn, name in zip(chart["bands"], ("q05", "q25", "q50", "q75", "q95"), strict=True):
        assert drawn == pytest.approx([*[None] * 48, *half_hours[name]])
    assert chart["names"][47:49] == ["Tue 14:30 to 15:00", "Tue 15:00 to 15:30"]
    assert chart["now"] == chart["x"][47] == status.as_of.timestamp()
    assert [label for _, label in chart["ticks"]][:4] == ["18:00", "Tue", "06:00", "12:00"]
    for row in half_hours.iloc[[0, -1]].itertuples():
        band = f"{row.mean:.2f} {row.q05:.2f} {row.q50:.2f} {row.q95:.2f} {row.exceedance:.0%}"
        assert f"{row.time:%a %H:%M} {band}" in words(page)


def test_a_card_and_its_chart_have_the_same_labels():
    prices = evenings("2019-12-31", "2019-12-31", 100)
    prices["price"] = prices["price"].clip(upper=250)
    # A day with no payout between two with some is in doubt until the later is seen.
    for day, price in enumerate([310, 0, 310, 0, 310, 310, 310, 310], start=10):
        prices.loc[f"2019-12-{day} 18:00", "price"] = price
    market = mrscli.read(prices)
    analysis = market.fit("scarcity")
    filtered, smoothed = (
        analysis.classify(probabilities=kind)["regime"] for kind in ("filtered", "smoothed")
    )
    assert (filtered != smoothed).any()
    page = market.report(**QUICK)
    (chart,) = charts(page, "days")  # The default model's own states are not drawn.
    assert [chart["regimes"][n]["name"] for n in chart["regime"]] == filtered.tolist()
    assert list(map(int, chart["spikes"])) == analysis.classify()["spike_day"].tolist()
    lasted = (filtered[::-1] == filtered.iloc[-1]).cummin().sum()
    assert f"It had lasted {lasted} days." in cards(page)[0]
    assert re.findall("chance of (?!a spike day)", words(page)) == []


@pytest.mark.parametrize(
    ("chance", "level"), [(0.194, "low"), (0.196, "raised"), (0.494, "raised"), (0.496, "high")]
)
def test_the_level_goes_by_the_chance_that_is_shown(chance, level):
    assert Day("", "", chance).level == level


def test_a_crisis_is_in_the_headline_and_on_its_own_card_which_comes_first():
    crisis = evenings("2019-12-29", "2019-12-31", 14_000)
    calm = crisis.assign(price=crisis["price"].clip(upper=250), region="NSW1")
    market = mrscli.read(pd.concat([calm, crisis]))
    page = market.report("m1-ln", **QUICK)
    calm_status, status = market.status().itertuples()
    assert headline(page) == (
        "At the end of Tuesday 31 December 2019, the regime is tight in SA1. "
        "The cumulative price is near or past its threshold in SA1. "
        f"The chance of a spike day on Wed 1 Jan is {calm_status.spike_chance:.0%} in NSW1."
    )
    of_crisis, of_calm = cards(page)
    assert f"Wed 1 Jan {status.spike_chance:.0%} high " in of_crisis
    assert "Spot price at midnight" in of_crisis
    assert "Warning: AEMO may soon hold prices down" in of_crisis
    assert ("Warning" in of_calm, "spike day today" in of_crisis) == (False, False)
    assert "2020Q1, about to begin so far swap none" in of_calm
    found = re.findall('<article class="(.*?)".*?<a href="#(.*?)">(.*?)<', page, re.S)
    assert found == [("card region alarm", "region-2", "SA1"), ("card region", "region-1", "NSW1")]


def test_a_spike_under_way_leads_the_headline_and_hides_yesterdays_calm():
    spiking = evenings("2019-12-31", "2019-12-20", 2000, until="2019-12-20 18:00")
    calm = spiking["price"].clip(upper=250)
    others = [
        spiking.assign(price=calm, region="NSW1"),
        spiking.assign(price=spiking["price"].clip(upper=299), region="VIC1"),
    ]
    market = mrscli.read(pd.concat([spiking, *others]))
    page = market.report("m1-ln", **QUICK)
    elsewhere = market.status().query("region != 'SA1'").sort_values("spike_chance")
    lowest, highest = elsewhere.itertuples()
    assert highest.spike_chance > lowest.spike_chance
    assert headline(page) == (
        "At 18:30 on Friday 20 December 2019, it is already a spike day in SA1. The spot price is "
        "$2,000.00 in SA1. Elsewhere, the chance of a spike day on Fri 20 Dec is highest in "
        f"{highest.region}, at {highest.spike_chance:.0%}."
    )
    assert cards(page)[0].startswith("SA1 spike day today Spot price at 18:30 $2,000.00")
    assert "Fri 20 Dec 100% high" in cards(page)[0]
    assert f"Cumulative price {market.status()['cumulative_now'][1]:.0%} of" in cards(page)[0]


def test_a_price_just_over_the_strike_is_told_of_but_is_no_spike_day():
    page = report(evenings("2019-12-31", "2019-12-20", 310, until="2019-12-20 19:30"))
    assert "2019, the spot price is $310.00 in SA1. The chance of" in headline(page)
    assert '<article class="card region alarm"' in page
    assert ("spike day today" in page, "100% high" in cards(page)[0]) == (False, False)
    assert "2019Q4, after 80 days and 20 hours of another" in cards(page)[0]


def test_with_no_spike_the_headline_gives_every_regime_and_says_if_a_region_is_behind():
    noise = pd.Series(np.random.default_rng(1).normal(size=50), pd.date_range("2020", periods=50))
    market = mrscli.read(pd.DataFrame({"A": noise[:-3], "B": noise}), region=["A", "B"])
    page = market.report({"regimes": [{"type": "normal", "name": "calm"}]}, no_seasonal=True)
    assert headline(page) == (
        "At the end of Wednesday 19 February 2020, the regime is calm in A and B. "
        "Prices end earlier in A."
    )


def test_a_region_that_is_hours_behind_is_named_and_one_that_lacks_an_interval_is_not():
    prices = evenings("2019-12-31", "2019-12-20", 100, until="2019-12-20 19:30")
    lags = {"A1": 2, "B1": 0, "C1": 1}
    regions = [prices[: len(prices) - lag].assign(region=name) for name, lag in lags.items()]
    said = headline(report(pd.concat(regions)))
    assert (said[:8], said.rpartition(". ")[2]) == ("At 20:00", "Prices end earlier in A1.")


def marked(chart, number):
    pairs = zip(chart["x"], chart["held"], strict=True)
    return [f"{pd.Timestamp(x, unit='s'):%m-%d}" for x, held in pairs if held == number]


def test_a_suspended_market_is_called_that_and_marked_on_each_chart():
    prices = evenings("2019-12-20", "2022-06-20", 290)
    prices["price"] = prices["price"].clip(upper=290)
    market = mrscli.read(pd.concat([prices, prices.assign(region="QLD1")]))
    page = market.report("m1-ln", **QUICK)
    assert headline(page) == (
        "At the end of Monday 20 June 2022, the market is suspended in QLD1 and SA1."
    )
    card = cards(page)[0]
    assert card.startswith("QLD1 market suspended prices held down Spot price")
    assert f"{market.status()['spike_chance'][0]:.0%} see warning" in card
    assert "since it suspended the market at 14:05 on Wed 15 Jun" in card
    assert "take prices to be held down until 04:00 on Thu 23 Jun" in card
    assert ("quiet" in card, "under 1% likely to pass $300" in card) == (False, True)
    for chart in (charts(page, kind)[0] for kind in ("days", "fan", "map")):
        assert [each["name"] for each in chart["heldKinds"]] == [
            "prices held down",
            "market suspended",
        ]
        assert marked(chart, "1") == ["06-12", "06-13", "06-14"]
        assert marked(chart, "2") == [f"06-{day}" for day in range(15, 21)]
    assert charts(page, "hours")[0]["held"] == "2" * 48 + "0" * 48
    assert "The list of shared spike days is left out" in page


def test_prices_that_are_held_down_are_not_called_suspended():
    prices = evenings("2019-12-31", "2022-06-14", 290).assign(region="QLD1")
    prices.loc["2022-06-10":, "price"] = prices["price"].clip(upper=290)
    page = report(pd.concat([prices, prices.assign(region="TAS1")]))
    assert "2022, AEMO is holding prices down in QLD1. The chance" in headline(page)
    assert headline(page).endswith("% in TAS1.")
    assert "suspended" not in " ".join(cards(page))
    together = charts(page, "map")[-1]
    assert together["rows"] == ["TAS1", "QLD1"]
    shown = [together["meanings"][int(cell)] for cell in together["cells"][-2:]]
    assert shown == ["no spike", "no spike, but held down or suspended"]


def test_a_gap_in_the_last_hours_breaks_the_line_and_is_warned_of():
    prices = evenings("2019-12-31", "2019-12-20", 100, until="2019-12-20 19:30")
    page = report(prices.drop(prices["2019-12-20 10:00":"2019-12-20 11:30"].index))
    (chart,) = charts(page, "hours")
    assert chart["price"][chart["names"].index("Fri 10:00 to 12:00")] is None
    assert chart["x"] == sorted(set(chart["x"]))
    assert "Warning: prices have a gap of 2 hours" in cards(page)[0]


def test_hourly_prices_keep_their_hours_across_a_clock_change():
    prices = mrscli.load_intervals(SAMPLE, start="2019-08", end="2019-10-27 19:00")["price"]
    hourly = prices.resample("h").mean()
    page = report(hourly.tz_convert("Europe/Berlin"))
    (chart,) = charts(page, "hours")
    assert set(np.diff(chart["x"])) == {3600}
    assert sum(name.startswith("Sun 02:00") for name in chart["names"]) == 2
    assert headline(page).startswith("At 10:00 on Sunday 27 October 2019")
    assert "Times are the market's, UTC+01:00." in words(page)
    spell = words(page).partition("per MW ")[2].split()
    on_the_clock = hourly.tz_convert("Europe/Berlin").tz_localize(None)
    assert f"{on_the_clock[spell[1] : spell[2]].idxmax():%F %H:%M}" == " ".join(spell[7:9])
    assert "$" not in words(page)


@pytest.mark.parametrize(
    ("measure", "spec", "covered"),
    [("peak", "${:.2f}", "51 days of peak"), ("cumulative", "{:.1%}", "71 days")],
)
def test_another_measure_is_named_and_leaves_the_base_price_alone(tmp_path, measure, spec, covered):
    market = mrscli.read(SAMPLE, start="2019-08", end="2019-12-10")
    options = {"measure": measure}
    if measure == "peak":
        options["holidays"] = tmp_path / "off.csv"
        options["holidays"].write_text("date\n2019-12-25\n")
    (card,) = cards(market.report("m1-ln", **options, **QUICK))
    median = market.fit("m1-ln", **options, **QUICK).forecast()["q50"][0]
    so_far = market.settle(**options)["value"].iloc[-1]
    assert f"Tue 10 Dec: mean ${market.status()['price'].item():.2f}," in card
    assert f"Forecast of {measure} for Wed 11 Dec: median {spec.format(median)}," in card
    assert f"2019Q4, after {covered} so far {measure} {spec.format(so_far)} swap " in card


def test_daily_prices_of_another_market_have_the_models_regime_and_no_threshold(sample):
    market = mrscli.read(sample["price"]["2019-06":"2019-12-10"].rename_axis("date").copy())
    page = market.report("m1-ln", horizon=30, **QUICK)
    (card,) = cards(page)
    status = market.status("m1-ln", **QUICK).iloc[0]
    assert f"Price, Tue 10 Dec {status.price:.2f} Regime" in card
    assert f"{status.regime} {status.probability:.0%} sure It had lasted {status.days} days" in card
    assert f"Chance of a spike day, Wed 11 Dec {status.spike_chance:.0%} " in card
    assert len(re.findall(r"% (Mon|Tue|Wed|Thu|Fri|Sat|Sun)", card)) == 7
    assert ("threshold" in card, "The outlook is left out: " in card) == (False, True)
    assert "A spike day is one in the regime spike" in words(page)


def test_a_model_without_spikes_gives_no_chance_and_steps_have_no_quarter():
    noise = pd.Series(np.random.default_rng(1).normal(size=50))
    page = mrscli.read(noise).report({"regimes": [{"type": "normal", "name": "calm"}]})
    (card,) = cards(page)
    assert headline(page) == "At step 49, the regime is calm."
    assert f"Price, step 49 {noise.iloc[-1]:.2f} " in card
    assert "Forecast for step 50: median" in card
    assert "The model has no spike regime. The quarter It is left out" in card
    assert ("nan" in card, "<dfn>spike day" in page) == (False, False)


def test_a_spike_that_too_few_prices_keep_out_of_the_forecast_is_warned_of():
    prices = evenings("2019-12-31", "2019-12-20", 2000, until="2019-12-20 19:30")
    prices = prices.drop(prices["2019-12-14":"2019-12-18"].index)
    (card,) = cards(mrscli.read(prices).report("scarcity"))
    assert "too few prices came before today's spike for the forecast to count it" in card
    assert "The forecast by the half hour is left out: " in card
    assert "Chance of a spike day, Sat 21 Dec" in card


def test_a_negative_price_has_its_sign_before_the_dollar():
    page = report(evenings("2019-12-31", "2019-12-20", -45, until="2019-12-20 19:30"))
    assert f"Spot price at 20:00 {dollars(-45)} " in cards(page)[0]
    assert dollars(-45) == "-$45.00"


@pytest.mark.parametrize(("model", "is_on_card"), [("m1-ln", True), ("adaptive", False)])
def test_a_fault_of_the_fit_is_on_the_card_only_if_a_figure_there_rests_on_it(model, is_on_card):
    market = mrscli.read(SAMPLE, start="2019-09")
    warning = market.fit(model, max_iter=1, **QUICK).result.warnings[0]
    page = market.report(model, max_iter=1, **QUICK)
    assert (words(page).count(warning), warning in cards(page)[0]) == (1, is_on_card)


def test_the_half_hours_take_the_inputs_that_are_known_ahead():
    market = mrscli.read(SAMPLE, start="2019-07", end="2019-12-10")
    heat = np.arcsinh(mrscli.load_prices(SAMPLE, start="2019-07")).to_frame("heat")
    with_heat, without = (market.forecast_intervals("30min", ahead=each) for each in (heat, None))
    (chart,) = charts(market.report(ahead=heat, **QUICK), "hours")
    medians = chart["bands"][2][48:]
    assert medians == pytest.approx(with_heat["q50"][:48].tolist())
    assert medians != pytest.approx(without["q50"][:48].tolist())


def test_regions_whose_strikes_differ_each_have_their_spike_day_defined():
    prices = evenings("2019-12-31", "2019-12-31", 100)
    dear = prices.assign(price=10 * prices["price"], region="ABROAD")
    text = words(report(pd.concat([prices, dear])))
    strikes = dict(re.findall(r"(\w+): A spike day is one on which prices above (\S+)", text))
    assert strikes["SA1"] == "$300"
    assert "Prices are in the files' own unit or $/MWh." in text
    assert float(strikes["ABROAD"].replace(",", "")) > 1000
