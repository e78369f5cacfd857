import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal

import mrscli
from mrscli.forecasts.evidence import project
from mrscli.forecasts.forecast import quantile_name
from mrscli.seasonal.wavelet import hold_seasonal
from tests.forecasts.making import with_values
from tests.strategies import SPIKY, draw, long_case

NAMES = ["q05", "q25", "q50", "q75", "q95"]
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
DRIVEN = SPIKY | {"drivers": [{"covariate": "heat", "centre": 20, "effects": [0, 0.3]}]}


def as_given(sample, model, **options):
    return mrscli.read(sample["price"]).fit(model, max_iter=0, **options)


@pytest.mark.parametrize("seed", range(12))
def test_quantiles_agree_with_the_likelihood_of_a_longer_series(seed):
    spec, x, covariates = long_case(seed, 20)
    # For other regimes, the likelihood does not carry the last value through the days in between.
    runs_by_itself = spec["dependence"] == "independent" and "clock" not in str(spec)
    model, past, horizon = mrscli.load_model(spec), x[:15], 1 + seed % 3 * runs_by_itself
    row = with_values(past, model, covariates).forecast(horizon).iloc[-1]
    before = mrscli.smooth(past, model, covariates=covariates).loglik
    extended = np.append(past, np.full(horizon, np.nan))

    def density(value):
        extended[-1] = value
        return np.exp(mrscli.smooth(extended, model, covariates=covariates).loglik - before)

    kinks = [regime["shift"] for regime in spec["regimes"] if "shift" in regime]
    low, high = row[NAMES[seed % 4]], row[NAMES[seed % 4 + 1]]
    mass = integrate.quad(
        density,
        low,
        high,
        points=[k for k in kinks if low < k < high] or None,
        epsabs=1e-8,
        epsrel=0,
    )[0]
    assert mass == pytest.approx(np.diff(LEVELS)[seed % 4], abs=1e-6)


def test_the_lowest_quantile_has_its_mass_below_it():
    x = draw(SPIKY, 50)
    before, model = mrscli.smooth(x, SPIKY).loglik, mrscli.load_model(SPIKY)
    top = with_values(x, model).forecast(1)["q05"].iloc[0]
    mass = integrate.quad(
        lambda v: np.exp(mrscli.smooth(np.append(x, v), model).loglik - before), top - 200, top
    )[0]
    assert mass == pytest.approx(0.05, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_forecasts_agree_with_simulated_scenarios(seed):
    spec, x, covariates = long_case(seed, 60)
    for regime in spec["regimes"]:  # Tails light enough for a sample mean to settle.
        regime |= {"student-t": {"df": 6.0}, "pareto": {"shape": 0.15}}.get(regime["type"], {})
    horizon, n = 4, 20_000
    # A memory of 3 forgets what the simulated days in between would have passed on.
    model = mrscli.load_model(spec, memory="exact")
    analysis = with_values(x[:20], model, covariates)
    row = analysis.forecast(horizon, threshold=1.0).iloc[-1]
    paths = analysis.simulate(horizon, paths=n).query("t == @row.t")
    prices, noise = paths["price"].to_numpy(), 4.5 / n**0.5
    assert_allclose([(prices <= row[name]).mean() for name in NAMES], LEVELS, atol=noise / 2)
    assert_allclose(
        paths["regime"].value_counts(normalize=True, sort=False),
        row.filter(regex="^p_").astype(float),
        atol=noise / 2,
    )
    assert row["exceedance"] == pytest.approx((prices > 1).mean(), abs=noise / 2)
    assert row["mean"] == pytest.approx(prices.mean(), abs=noise * prices.std())
    assert row["expected_excess"] == pytest.approx(
        np.maximum(prices - 1, 0).mean(), abs=noise * prices.std()
    )


def test_a_dependent_regime_carries_on_from_the_last_value():
    regime = {"type": "ar1", "alpha": 1.0, "phi": 0.9, "sigma2": 4.0}
    model = {"dependence": "dependent", "regimes": [regime], "transition": [[1]]}
    ahead = with_values([*[10.0] * 300, 30.0], model).forecast(5)
    days = np.arange(1, 6)
    mean = 10 + 20 * 0.9**days
    sd = np.sqrt(4 * (1 - 0.81**days) / 0.19)
    assert_allclose(ahead["mean"], mean, atol=0.1)
    assert_allclose(ahead[["q05", "q95"]].T, [mean - 1.645 * sd, mean + 1.645 * sd], atol=0.2)


def test_the_seasonal_part_is_put_back(sample):
    held = hold_seasonal({name: column.to_numpy() for name, column in sample.items()}, 9)
    residual = pd.Series(held.residual, sample.index)
    ahead = as_given(sample, SPIKY).forecast(9).set_index("date")
    of_residuals = with_values(residual, SPIKY).forecast(9).set_index("date")
    assert ahead.index.equals(pd.date_range("2020-01-01", periods=9))
    assert_allclose(ahead["q75"] - of_residuals["q75"], held.ahead, atol=1e-9)
    assert held.ahead[ahead.index.day_of_week == 6] < held.ahead[0] - 5  # Sundays are cheap.
    paths = as_given(sample, SPIKY).simulate(9, paths=2)
    assert_allclose(paths["price"] - paths["residual"], np.tile(held.ahead, 2), atol=1e-9)


def test_a_covariate_is_projected_with_its_weekly_pattern_and_a_fading_surprise():
    week = np.array([3.0, 1, 0, 0, 0, -1, -3])
    surprises = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=7000))
    surprises[-1] = 8
    ahead = project(pd.Series(20 + np.tile(week, 1000) + surprises), 7)
    usual = 20 + surprises[-28:].mean()
    fading = (28 - usual) * 0.66 ** np.arange(1, 8)
    assert_allclose(ahead, usual + week + fading, atol=0.3)


def test_the_notes_count_the_days_whose_covariates_are_projected(sample):
    heat = pd.DataFrame({"heat": 20.0}, pd.date_range(sample.index[0], periods=len(sample) + 2))
    note = "given for 2 of the days ahead, and projected from the past alone for 3."
    with pytest.warns(mrscli.MrsWarning, match=note):
        as_given(sample, DRIVEN, covariates=heat).forecast(5)


def test_future_covariates_are_given_or_projected_and_it_says_which(sample):
    heat = pd.DataFrame({"heat": 20.0}, pd.date_range(sample.index[0], periods=len(sample) + 2))
    heat.iloc[-2:] = 35.0
    given, projected = (
        as_given(sample, DRIVEN, covariates=table).forecast(3) for table in (heat, heat.iloc[:-2])
    )
    assert given["covariates"].tolist() == ["given", "given", "projected"]
    assert set(projected["covariates"]) == {"projected"}
    assert_allclose(
        projected["p_spike"], as_given(sample, SPIKY).forecast(3)["p_spike"], atol=1e-12
    )
    assert given["p_spike"].iloc[0] > 0.8


def test_a_mean_that_does_not_exist_leaves_the_quantiles(sample):
    spike = {"name": "spike", "type": "pareto", "shift": 8, "shape": 1.2, "scale": 30}
    model = SPIKY | {"regimes": [SPIKY["regimes"][0], spike]}
    row = as_given(sample, model).forecast(1, threshold=300).iloc[0]
    assert row["mean"] == row["expected_excess"] == np.inf
    assert np.isfinite(row[NAMES].astype(float)).all()


def test_quantile_names():
    assert [quantile_name(level) for level in (0.05, 0.5, 0.025, 0.999, 0.07)] == [
        "q05",
        "q50",
        "q02.5",
        "q99.9",
        "q07",
    ]


def test_a_threshold_is_a_price_with_its_seasonal_part(sample):
    upper_quartile = as_given(sample, SPIKY).forecast(1)["q75"].item()
    ahead = as_given(sample, SPIKY).forecast(1, threshold=upper_quartile)
    assert ahead["exceedance"].item() == pytest.approx(0.25)


def test_scenarios_that_are_drawn_in_several_batches(sample, monkeypatch):
    monkeypatch.setattr("mrscli.forecasts.scenarios.STEPS_AT_ONCE", 1500)
    assert as_given(sample, SPIKY).simulate(2, paths=7)["path"].tolist() == sorted([*range(7)] * 2)
