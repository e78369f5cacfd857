"""The report's sentences and tables say what the numbers do."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.backtests.forecasts import track_record
from tests.conftest import SAMPLE
from tests.strategies import SPIKY
from tests.workflow.conftest import words

DROP = {"name": "drop", "type": "gamma", "shift": -30, "direction": "down", "shape": 2, "scale": 90}
MODEL = {
    "name": "mine",
    "regimes": [*SPIKY["regimes"], DROP],
    "transition": [[0.9, 0.05, 0.05]] * 3,
}
AS_THEY_STAND = {"max_iter": 0, "no_seasonal": True}


@pytest.fixture(scope="module")
def prices():
    values = np.random.default_rng(0).uniform(-5, 5, 100)
    values[[10, 30, 31, 32, 50, 70, 71]] = [400, 200, 250, 200, 100, -260, -260]
    values[[5, 80, 81]] = np.nan
    return pd.Series(values, pd.date_range("2020-01-01", periods=100))


def report(prices, models=MODEL, **options):
    """Return the words of a report on prices and models as they stand."""
    return words(mrscli.read(prices).report(models, **AS_THEY_STAND, **options))


def side_by_side(**regions):
    return mrscli.read(pd.DataFrame(regions), region=list(regions))


def rival(name, bic_gap):
    """The first day can only be base, so a lower chance of starting there sets the BIC."""
    chance = np.exp(-bic_gap / 2)
    return MODEL | {"name": name, "initial": [chance, 1 - chance, 0]}


@pytest.mark.parametrize(
    ("gap", "verdict"), [(10.5, "a clear lead"), (9.5, "too little to be sure")]
)
def test_the_lead_of_the_best_model(prices, gap, verdict):
    expected = (
        f"Of 3 models, mine explains these prices best: its BIC is {gap} below that of rival, "
    )
    models = [rival("last", 30), rival("rival", gap), rival("mine", 0)]
    assert f"{expected}{verdict}." in report(prices, models)


def test_a_degenerate_model_is_neither_described_nor_a_rival():
    values = np.random.default_rng(0).normal(size=100)
    values[::4] = 1.5  # A second regime collapses onto these.
    market = mrscli.read(values)
    models = [
        {
            "name": "collapsed",
            "regimes": [{"type": "normal"}, {"type": "normal", "mu": 1.5, "sigma2": 1e-4}],
        },
        {"name": "mine", "regimes": [{"type": "normal"}]},
    ]
    ranking = market.compare(models, starts=1).set_index("name")
    assert ranking["degenerate"].to_dict() == {"mine": False, "collapsed": True}
    assert ranking["bic"].idxmin() == "collapsed"
    assert "describes the model mine." in words(market.report(models, starts=1))


def listed_episodes(text):
    """Return the regime and first day of each episode in the report's table."""
    table = text.partition("The largest episodes")[2].partition("The model")[0]
    return re.findall(r"(spike|drop) 2020-(\S+)", table)


def test_episodes_come_largest_first_whatever_their_sign(prices):
    text = report(prices)
    assert "days peak daily price mean price spike 2020-01-31 2020-02-02 3 250.00 216.67" in text
    assert listed_episodes(text) == [
        ("spike", "01-31"),
        ("drop", "03-11"),
        ("spike", "01-11"),
        ("spike", "02-20"),
    ]


def test_an_episode_is_sized_against_the_usual_price_of_its_weekday(prices):
    weekday = np.where(prices.index.day_name() == "Thursday", -200.0, 0.0)
    text = words(mrscli.read(prices + 300 + weekday).report(MODEL, max_iter=0))
    first_days = [day for _, day in listed_episodes(text)]
    assert first_days == ["01-31", "03-11", "01-11", "02-20"]


def test_undated_steps_keep_their_numbers_in_the_charts(prices):
    page = mrscli.read(prices.to_numpy()).report(MODEL, horizon=3, **AS_THEY_STAND)
    axes = [json.loads(steps) for steps in re.findall(r'"x": ?(\[.*?\])', page)]
    assert list(range(100)) in axes
    assert list(range(58, 103)) in axes  # Six weeks of the past, then the forecast.


def test_the_data_and_its_gaps(prices):
    text = report(prices, command="mrs report x")
    assert "Price regimes At the end of Thursday 9 April 2020, the regime is base." in text
    assert "classes the 97 days as 90 base (93%), 5 spike (5%) and 2 drop (2%)." in text
    assert f"100 3 -260.00 {prices.median():.2f} {prices.mean():.2f} 400.00" in text
    assert "2020-03-21 2020-03-22 2 2020-01-06 2020-01-06 1 The seasonal part None was" in text
    assert mrscli.read(prices).fit(MODEL, **AS_THEY_STAND).notes[0] in text
    assert "mrs report x" in text
    assert "other prices" not in text


def test_the_verdict_and_the_next_day(prices):
    text = report(prices, horizon=2)
    analysis = mrscli.read(prices).fit(MODEL, **AS_THEY_STAND)
    checks = analysis.diagnose().query("verdict != 'note'")
    failed = checks.query("verdict == 'fail'")["check"]
    assert (
        f"fails {len(failed)} of {len(checks)} checks of its assumptions ({failed.iloc[0]}" in text
    )
    day = analysis.forecast().iloc[0]
    assert f"Fri 10 Apr: median {day.q50:.2f}, 90% band {day.q05:.2f} to {day.q95:.2f}." in text
    assert "Chance of a spike day, Fri 10 Apr 5% low 5% Fri 5% Sat " in text
    assert f"{day.q95:.2f} 90% 5% 5% 2020-04-11" in text
    assert "2020-04-12" not in text


def test_a_true_model_passes_and_gets_intervals():
    noise = pd.Series(np.random.default_rng(1).normal(size=200))
    result = mrscli.fit(noise, {"regimes": [{"type": "normal"}]})
    text = words(mrscli.read(noise).report(result.spec))
    assert "passes all 4 checks" in text
    assert f"{mrscli.with_uncertainty(result, noise).parameters['se'][0]:.4g}" in text
    assert ("There were none." in text, "No day is missing." in text) == (True, True)


def test_today_comes_first_and_what_the_input_cannot_support_is_left_out(prices):
    text = report(prices[:33])
    assert "2 February 2020, the regime is spike." in text[:250]
    assert (
        "Price, Sun 2 Feb 200.00 Regime, Sun 2 Feb ▲ spike 100% sure It had lasted 3 days" in text
    )
    assert f"2020Q1, after 32 days so far swap {prices[:33].mean():.2f} " in text
    assert f"2020Q1 32 {prices[:33].mean():.2f} {(400 + 200 + 250 + 200) / 32:.2f} " in text
    assert "The regime of a cap's payouts is left out: it needs interval prices" in text
    assert "The outlook is left out: " in text
    assert "track record is left out: it needs 236 days, and there are 33." in text


def test_the_quarter_and_the_cost_are_those_of_outlook_and_settle():
    end = {"end": "2019-12-10"}
    market, prices = mrscli.read(SAMPLE, **end), mrscli.load_prices(SAMPLE, **end)
    text = words(market.report("m2-ln", starts=1))
    cap = market.outlook().iloc[1]
    swap, settled = market.settle().tail(2).itertuples()
    payouts = mrscli.load_prices(SAMPLE, measure="cap:300", **end)["2019-10":]
    swap_part, cap_part = (
        figures[payouts >= 5].sum() / 71 for figures in (prices["2019-10":], payouts)
    )
    assert 0 < swap_part < swap.value / 2
    assert f"$300 cap ${settled.value:.2f} ${cap['mean']:.2f} ${cap.q50:.2f}" in text
    assert f"2019Q4 71 {swap.value:.2f} {swap_part:.2f} {settled.value:.2f} {cap_part:.2f}" in text


def test_the_track_record_has_seen_no_later_day(sample, monkeypatch):
    records = []

    def keep(*arguments):
        records.append(track_record(*arguments))
        return records[-1]

    monkeypatch.setattr("mrscli.report.figures.track_record", keep)
    text = words(mrscli.read(sample["price"]).report("m1-ln", starts=1))
    last_day_dearer = sample["price"] + 500 * (sample.index == sample.index[-1])
    mrscli.read(last_day_dearer).report("m1-ln", starts=1)
    rows, changed = records
    assert rows["q50"].equals(changed["q50"])
    own, naive = (rows.query(f"name == '{name}'") for name in ("model", "naive"))
    gain = 1 - own["pinball"].mean() / naive["pinball"].mean()
    held = own["actual"].between(own["q05"], own["q95"]).mean()
    assert (
        f"on {held:.0%} of the last 56 days. The errors, by pinball loss, were {gain:.0%} smaller"
        in text
    )


def test_regions_stand_side_by_side_with_their_shared_spikes(prices):
    other = prices.mask(prices.index.isin(prices.index[[10, 30, 50]]), 1.0)
    other.iloc[-1] = 300
    text = words(side_by_side(A=prices, B=other).report(MODEL, **AS_THEY_STAND))
    assert f"A Price, Thu 9 Apr {prices.iloc[-1]:.2f} Regime, Thu 9 Apr ○ base" in text
    assert "B Price, Thu 9 Apr 300.00 Regime, Thu 9 Apr ▲ spike 100% sure It began on that" in text
    assert "spiked on 6 days, two or more on 2, and every one on 2." in text
    assert "A 100% 40% 5 B 67% 100% 3" in text
    assert "2020-02-02 200.00 200.00 2020-02-01 250.00 250.00" in text
