"""The report's sentences and tables say what the numbers do."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.output import canvas
from tests.strategies import SPIKY

DROP = {"name": "drop", "type": "gamma", "shift": -30, "direction": "down", "shape": 2, "scale": 90}
MODEL = {
    "name": "mine",
    "regimes": [*SPIKY["regimes"], DROP],
    "transition": [[0.9, 0.05, 0.05]] * 3,
}


@pytest.fixture(scope="module")
def prices():
    values = np.random.default_rng(0).uniform(-5, 5, 100)
    values[[10, 30, 31, 32, 50, 70, 71]] = [400, 200, 250, 200, 100, -260, -260]
    values[[5, 80, 81]] = np.nan
    return pd.Series(values, pd.date_range("2020-01-01", periods=100))


@pytest.fixture(scope="module")
def result(prices):
    return mrscli.fit(prices, MODEL, max_iter=0)


@pytest.fixture
def read(prices, monkeypatch):
    """Make a report without its pictures, and return its words."""
    monkeypatch.setattr(canvas, "render", lambda *_: b"")

    def words(fits, series=prices, **options):
        page = mrscli.report(series, fits, **options).partition("<body>")[2]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())

    return words


def rival(result, bic_gap, **changes):
    model = replace(result.model, name="rival")
    return replace(result, model=model, loglik=result.loglik - bic_gap / 2, **changes)


@pytest.mark.parametrize(
    ("gap", "verdict"), [(10.5, "a clear lead"), (9.5, "too little to be sure")]
)
def test_the_lead_of_the_best_model(read, result, gap, verdict):
    expected = (
        f"Of 3 models, mine explains these prices best: its BIC is {gap} below that of rival, "
    )
    assert f"{expected}{verdict}." in read([rival(result, 90), rival(result, gap), result])


def test_a_degenerate_model_is_neither_described_nor_a_rival(read, result):
    assert "describes the model mine." in read([rival(result, -50, degenerate=True), result])


def test_episodes_come_largest_first_whatever_their_sign(read, result):
    text = read(result)
    assert "The largest episode was 3 days of spike from 2020-01-31, with a peak of 250.00." in text
    listed = text.partition("The largest episodes")[2].partition("The diagnostics")[0]
    assert re.findall(r"(spike|drop) 2020-(\S+)", listed) == [
        ("spike", "01-31"),
        ("drop", "03-11"),
        ("spike", "01-11"),
        ("spike", "02-20"),
    ]


def test_the_data_and_its_gaps(read, result, prices):
    text = read(result, title="Mine", notes=["From me."], command="mrs report x")
    assert text.startswith("Mine 2020-01-01 to 2020-04-09")
    assert "classes the 97 days as 90 base (93%), 5 spike (5%) and 2 drop (2%)." in text
    assert f"100 3 -260.00 {prices.median():.2f} {prices.mean():.2f} 400.00" in text
    assert "2020-03-21 2020-03-22 2 2020-01-06 2020-01-06 1 The seasonal part None was" in text
    assert ("From me." in text, "mrs report x" in text, "other prices" in text) == (
        True,
        True,
        False,
    )


def test_the_verdict_and_the_next_day(read, result, prices):
    text = read(result, horizon=2)
    checks = mrscli.diagnose(prices, result).checks.query("verdict != 'note'")
    failed = checks.query("verdict == 'fail'")["check"]
    assert (
        f"fails {len(failed)} of {len(checks)} checks of its assumptions ({failed.iloc[0]}" in text
    )
    day = mrscli.forecast(prices, result).iloc[0]
    band = f"with a 90% band of {day.q05:.2f} to {day.q95:.2f}"
    assert f"For 2020-04-10 the median forecast is {day.q50:.2f}, {band}" in text
    assert "the chances are base 90%, spike 5% and drop 5%." in text
    assert ("2020-04-11 2" in text, "2020-04-12" in text) == (True, False)


def test_a_true_model_passes_and_gets_intervals(read):
    noise = pd.Series(np.random.default_rng(1).normal(size=200))
    result = mrscli.fit(noise, {"regimes": [{"type": "normal"}]})
    text = read(result, noise)
    assert "passes all 4 checks" in text
    assert f"{mrscli.with_intervals(result, noise).parameters['se'][0]:.4g}" in text
    assert ("There were none." in text, "No day is missing." in text) == (True, True)
