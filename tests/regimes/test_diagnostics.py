import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import mrscli
from mrscli.inference.posterior import open_sweep
from mrscli.regimes.classification import classify, episodes
from mrscli.regimes.diagnostics import diagnose, run_pit
from tests.forecasts.making import bare
from tests.strategies import SPIKY, draw, long_case


def failures(x, model):
    checks = diagnose(bare(x), model, None, seed=0).checks
    return set(checks.loc[checks["verdict"] == "fail", "check"])


def test_true_models_of_every_variant_fail_at_about_the_stated_rate():
    tables = []
    for seed in range(200):
        spec, x, covariates = long_case(seed, 400)
        # Gaps made after the draw hide values that it used, so the series is drawn whole.
        x = draw(spec, 400, seed, covariates=covariates)
        tables.append(diagnose(bare(x), spec, covariates, seed).checks)
    tests = pd.concat(tables).query("verdict != 'note'")
    rates = (tests["verdict"] == "fail").groupby(tests["check"]).mean()
    assert len(rates) == 5
    assert rates.between(0.015, 0.1).all(), rates


def test_wrong_models_are_rejected_for_the_right_reason():
    rng = np.random.default_rng(0)
    ar1, noise = {"regimes": [{"type": "ar1"}]}, {"regimes": [{"type": "normal"}]}

    def after_fitting(x, model):
        return failures(x, mrscli.fit(x, model, starts=2))

    assert {"uniformity", "regime law"} <= after_fitting(draw(SPIKY, 1500), ar1)
    assert "autocorrelation" in after_fitting(draw("model-1", 1500), noise)
    assert "changing variance" in after_fitting(
        rng.normal(size=1500) * np.repeat([1, 2] * 15, 50), ar1
    )
    clockwork = rng.normal(size=1500) + 10 * np.tile(np.repeat([0, 1], 5), 150)
    assert "run lengths" in after_fitting(clockwork, {"regimes": [{"type": "normal"}] * 2})


def test_the_portmanteau_statistic_is_close_to_that_of_statsmodels():
    found = diagnose(bare(draw("example-2", 1500)), "example-1", None, seed=0)
    theirs = acorr_ljungbox(found.residuals["score"], [14])["lb_stat"].iloc[0]
    assert found.checks.set_index("check").loc["autocorrelation", "statistic"] == pytest.approx(
        theirs, rel=0.005
    )


def test_the_cost_of_truncation():
    x, short = pd.Series(draw("model-1", 500)), mrscli.load_model("model-1", memory=2)
    row = diagnose(bare(x), short, None, seed=0).checks.set_index("check").loc["truncation"]
    assert_allclose(
        row["statistic"], mrscli.smooth(x, "model-1").loglik - mrscli.smooth(x, short).loglik
    )
    assert "raise the memory" in row["meaning"]


def test_episodes():
    prices = pd.Series(
        [0, 90, 300, 0, 0, -70, -90, 0, 150.0], pd.date_range("2020-01-01", periods=9)
    )
    drop = {
        "name": "drop",
        "type": "gamma",
        "shift": -30,
        "direction": "down",
        "shape": 2,
        "scale": 30,
    }
    spec = {"regimes": [*SPIKY["regimes"], drop], "transition": [[1 / 3] * 3] * 3}
    runs = episodes(classify(bare(prices), spec, None, viterbi=True), spec)
    assert runs["start"].dt.day.tolist() == [2, 6, 9]
    assert runs[["regime", "length", "peak", "mean_price"]].to_numpy().tolist() == [
        ["spike", 2, 300, 195],
        ["drop", 2, -90, -80],
        ["spike", 1, 150, 150],
    ]


def test_a_saved_first_day_is_not_forced_on_another():
    x = pd.Series(draw(SPIKY, 300), pd.date_range("2020-01-01", periods=300))
    x.iloc[:2] = -5.0, 45.0
    result = mrscli.fit(x, "m1-ln")
    assert (
        classify(bare(x.iloc[:99]), result, None, probabilities="predicted")["p_base"].iloc[0]
        > 0.999
    )
    assert classify(bare(x.iloc[1:]), result, None)["regime"].iloc[0] == "spike"


def test_the_figures_beside_the_checks():
    x = pd.Series(draw(SPIKY, 400))
    found = diagnose(bare(x), SPIKY, None, seed=0)
    checks = found.checks.drop_duplicates("check").set_index("check")
    assert checks.loc["uniformity", "observed"] == found.residuals["pit"].between(0.05, 0.95).mean()
    sure = (mrscli.smooth(x, SPIKY).smoothed.max(axis=1) >= 0.9).mean()
    assert checks.loc["sharpness", "statistic"] == sure
    assert f"On {sure:.1%} of days" in checks.loc["sharpness", "meaning"]


def test_a_runs_pit_lies_on_its_step_of_the_geometric_distribution():
    path = np.array([0, 0, 0, 1, 0, 1, 1, 0, 0])
    sweep = open_sweep(np.zeros(9), mrscli.load_model(SPIKY), None)
    stay = SPIKY["transition"][0][0]
    runs = run_pit(sweep, path, 0, np.random.default_rng(0))
    assert runs.lengths.tolist() == [3, 1]  # The last run has not finished.
    assert runs.implied_length == pytest.approx(1 / (1 - stay))
    below, above = (stats.geom.cdf(runs.lengths - step, 1 - stay) for step in (1, 0))
    assert_allclose(runs.pits, below + np.random.default_rng(0).random(2) * (above - below))


def test_without_a_shifted_regime_all_but_the_commonest_make_episodes():
    days = pd.DataFrame({"price": 1.0, "residual": 1.0, "regime": list("aabaac")})
    spec = {"regimes": [{"name": name, "type": "normal"} for name in "abc"]}
    assert episodes(days, spec)["regime"].tolist() == ["b", "c"]
    days["regime"] = ["spike", "spike", "base", "spike", "spike", "spike"]
    assert episodes(days, SPIKY)["length"].tolist() == [2, 3]


def test_with_a_driver_a_runs_implied_length_is_of_the_days_spent_in_its_regime():
    spec = SPIKY | {"drivers": [{"covariate": "z", "centre": 0, "effects": [0, 1]}]}
    path = np.array([0, 0, 0, 1, 1, 1, 0])
    z = pd.DataFrame({"z": [0, 0, 0, 0, 3, 3, 3.0]})  # It is 0 on each day after one of regime 0.
    sweep = open_sweep(np.zeros(7), mrscli.load_model(spec), z)
    runs = run_pit(sweep, path, 0, np.random.default_rng(0))
    assert runs.implied_length == pytest.approx(1 / SPIKY["transition"][0][1])


def test_the_test_of_uniformity_is_that_of_kolmogorov_and_smirnov():
    found = diagnose(bare(draw(SPIKY, 100)), SPIKY, None, seed=0)
    pits = np.sort(found.residuals["pit"])
    distance = max((np.arange(1, 101) / 100 - pits).max(), (pits - np.arange(100) / 100).max())
    row = found.checks.set_index("check").loc["uniformity"]
    assert row["statistic"] == pytest.approx(distance)
    assert row["p_value"] == pytest.approx(stats.kstwo.sf(distance, 100))
