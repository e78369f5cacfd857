"""The forecast and the outlook agree about the same days."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.outlooks.making import by_day, days, noise


def both(market, period, horizon):
    forecast = market.fit("adaptive", starts=1).forecast(horizon=horizon)
    paths = by_day(market.outlook_paths(period, paths=1000))
    return forecast["mean"].to_numpy(), paths.mean(axis=(0, 2))


@pytest.mark.parametrize("last", [np.full(20, 150), np.full(20, 25), [300, 900, 900]])
def test_after_a_jump_they_agree_in_the_first_weeks_and_far_beyond(last):
    values = 60 * np.exp(0.03 * noise(1096))
    values[-len(last) :] = last
    forecast, outlook = both(mrscli.read(days(values)), ["2021Q1", "2021Q2"], 181)
    for span in (slice(28), slice(31)):
        assert forecast[span].mean() == pytest.approx(outlook[span].mean(), rel=0.13)
    # Later days share only a level, and paths that copy the jump itself run above it.
    for span in (slice(31, 90), slice(90, 181)):
        assert forecast[span].mean() == pytest.approx(outlook[span].mean(), rel=0.2)


def test_a_far_forecast_fades_to_the_usual_level_and_keeps_its_weekdays():
    values = np.where(np.arange(1096) < 1036, 50, 100) * np.resize([1, 1, 1, 1, 1, 0.7, 0.7], 1096)
    analysis = mrscli.read(days(values + noise(1096))).fit("adaptive", starts=1)
    means = analysis.forecast(horizon=700).set_index("date")["mean"]
    assert means[21:28].mean() > means[28:35].mean() > 1.3 * means[-7:].mean()
    assert means[-364:].mean() == pytest.approx(50, rel=0.15)
    assert (means[28:35].nsmallest(2).index.day_of_week >= 5).all()


def test_a_calm_series_keeps_its_level_far_ahead():
    analysis = mrscli.read(days(100 + noise(800))).fit("adaptive", starts=1)
    assert analysis.forecast(horizon=200)["mean"][100:].mean() == pytest.approx(100, abs=1)


def test_they_agree_on_december_2024_in_new_south_wales(real_data):
    market = mrscli.read(real_data / "nem-2018-2025" / "NSW1.tar.xz", end="2024-11-30")
    forecast = market.fit("adaptive", starts=1).forecast(horizon=31)["mean"].mean()
    outlook = market.outlook("2024-12", measure="base")["mean"].item()
    assert forecast == pytest.approx(outlook, rel=0.1)


@pytest.mark.parametrize(
    ("region", "month"), [("NSW1", "2022-06"), ("QLD1", "2022-07"), ("VIC1", "2022-08")]
)
def test_they_agree_on_the_first_month_in_the_crisis_of_2022(real_data, region, month):
    period = pd.Period(month)
    market = mrscli.read(real_data / "nem-2018-2025" / f"{region}.tar.xz", end=str(period - 1))
    forecast = market.fit("adaptive", starts=1).forecast(horizon=period.days_in_month)
    outlook = market.outlook(month, measure="base")
    assert forecast["mean"].mean() == pytest.approx(outlook["mean"].item(), rel=0.15)
