"""A fit can be trusted unattended, on hard series too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.estimation.fit_file import fit_json
from mrscli.estimation.fitting import relabel
from tests.strategies import SPIKY, draw, random_covariates, random_spec

TWO_NORMALS = {"regimes": [{"type": "normal"}] * 2}


def test_threads_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr("mrscli.estimation.search.WORTH_THREADS", 0)
    x = draw(SPIKY, 500)
    assert len({fit_json(mrscli.fit(x, "m2-ln", jobs=jobs)) for jobs in (1, 2, 5)}) == 1


def test_running_out_of_iterations_is_not_convergence():
    result = mrscli.fit(draw(SPIKY, 500), "m1-ln", max_iter=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert "raise --max-iter" in result.warnings[0]


def test_no_iterations_scores_the_given_values():
    x = draw(SPIKY, 6)
    result = mrscli.fit(x, SPIKY, max_iter=0)
    assert result.model.regimes == mrscli.load_model(SPIKY).regimes
    assert result.loglik == mrscli.smooth(x, SPIKY).loglik
    assert not result.converged


@pytest.mark.parametrize("seed", range(4))
def test_regimes_that_could_swap_come_in_one_order(seed):
    x = draw("example-2", 600, seed)
    slow, fast = mrscli.fit(
        x, {"regimes": [{"type": "ar1"}] * 2, "memory": 10}, starts=3, seed=seed
    ).model.regimes
    assert slow.phi > fast.phi
    low, high = mrscli.fit(-x, TWO_NORMALS, starts=3, seed=seed).model.regimes
    assert low.mu < high.mu
    given = {"regimes": [{"type": "normal", "mu": 9}, {"type": "normal", "mu": 0}]}
    assert mrscli.fit(x, given, starts=3, seed=seed).model.regimes[0].mu > 5


def test_a_swap_of_labels_keeps_the_likelihood_with_drivers():
    rng = np.random.default_rng(1)
    model, covariates = (
        mrscli.load_model(random_spec(rng, 0, ["normal"] * 3, covariates=True)),
        random_covariates(rng, 50),
    )
    x = draw(model, 50, covariates=covariates)
    assert model.allowed.all()
    before, after = (
        mrscli.smooth(x, m, covariates=covariates) for m in (model, relabel(model, [2, 0, 1]))
    )
    assert_allclose(after.smoothed, before.smoothed[:, [2, 0, 1]], atol=1e-12)


@pytest.mark.parametrize("model", ["m1-ln", "m2-gamma", TWO_NORMALS, "model-2"])
@pytest.mark.parametrize("outlier", [1e6, -1e6])
@pytest.mark.parametrize("at", [0, 200])
def test_one_huge_value_gives_a_finite_fit(model, outlier, at):
    x = draw(SPIKY, 400)
    x[at] = outlier
    result = mrscli.with_uncertainty(
        mrscli.fit(x, mrscli.load_model(model, memory=20), starts=3), x
    )
    assert np.isfinite([result.loglik, *result.parameters["estimate"]]).all()
    assert_allclose(mrscli.smooth(x, result.model).smoothed.sum(axis=1), 1, atol=1e-9)


@pytest.mark.parametrize("model", ["m1-ln", "m2-gamma"])
@pytest.mark.parametrize(("factor", "level"), [(1e-6, 0), (1e6, 0), (1, 1e7)])
def test_units_change_only_the_scale_term(model, factor, level):
    x = draw(SPIKY, 600)
    x[::15] -= 45
    y = x * factor + level
    plain, scaled = (mrscli.with_uncertainty(mrscli.fit(v, model), v) for v in (x, y))
    assert scaled.loglik == pytest.approx(plain.loglik - 600 * np.log(factor), abs=1e-5)
    assert mrscli.best_path(y, scaled.model).tolist() == mrscli.best_path(x, plain.model).tolist()
    assert scaled.uncertainty["base.phi"].se == pytest.approx(
        plain.uncertainty["base.phi"].se, rel=0.01
    )


def test_a_random_walk_is_fitted_with_a_warning():
    result = mrscli.fit(np.random.default_rng(0).normal(size=1000).cumsum(), "m1-ln")
    assert result.converged
    assert any("phi of regime 'base' is near its bound" in warning for warning in result.warnings)


def test_mostly_zeros_end_on_a_flagged_floor():
    x = np.zeros(500)
    x[[50, 120, 121, 300, 420]] = 1
    result = mrscli.fit(x, "m1-ln")
    assert result.degenerate
    assert np.isfinite(result.loglik)
    assert any("floor" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["lognormal", "gamma", "weibull"])
def test_spikes_all_at_one_cap_have_a_bounded_likelihood(kind):
    x = np.random.default_rng(0).normal(size=500)
    x[10::25] = 300
    result = mrscli.fit(
        x, {"regimes": [{"type": "ar1"}, {"name": "cap", "type": kind, "shift": 10}]}
    )
    assert -800 < result.loglik < -600
    assert "regime 'cap' has shrunk onto repeated values" in result.warnings[0]


def test_a_start_on_the_floor_never_beats_a_sound_one():
    x = np.random.default_rng(0).normal(size=300) + 4 * (np.arange(300) > 150)
    x[::20] = 1.0
    trap = {"regimes": [{"type": "normal", "mu": 1.0, "sigma2": 1e-4}, {"type": "normal"}]}
    trapped, free = mrscli.fit(x + 0, trap, starts=1), mrscli.fit(x, trap)
    assert trapped.degenerate
    assert not free.degenerate
    x[::3] = 1.0  # Now the floor has by far the higher likelihood.
    trapped, free = mrscli.fit(x, trap, starts=1), mrscli.fit(x, trap)
    assert (trapped.degenerate, free.degenerate) == (True, False)
    assert free.loglik < trapped.loglik


@pytest.mark.parametrize(
    ("x", "model", "message"),
    [
        (np.full(100, 3.0), "m1-ln", "constant"),
        (1e6 + 1e-9 * (np.arange(100) % 2), "m1-ln", "constant"),
        (np.arange(8.0), "m1-ln", "too short.*at least 14"),
        (np.full(100, np.nan), "m1-ln", "too short"),
        (np.array([1.0, np.inf]), "m1-ln", "step 1 holds inf"),
        (np.ones((5, 2)), "m1-ln", "one row"),
        (
            np.arange(99.0),
            {"regimes": [{"type": "ar1"}, {"name": "far", "type": "gamma", "shift": 500}]},
            "no point can belong to regime 'far'",
        ),
        (
            np.arange(99.0),
            {"regimes": [{"type": "gamma", "shift": 5}]},
            "no regime .* can explain step 0",
        ),
    ],
)
def test_refusals_name_the_cause(x, model, message):
    with pytest.raises(mrscli.MrsError, match=message):
        mrscli.fit(x, model)


def test_a_mean_that_does_not_exist_is_reported():
    spec = SPIKY | {
        "regimes": [
            SPIKY["regimes"][0],
            {"name": "spike", "type": "pareto", "shift": 20, "shape": 1.6, "scale": 30},
        ]
    }
    result = mrscli.fit(draw(spec, 3000), spec, starts=1)
    assert result.regimes["mean"].iloc[1] == np.inf
    assert "its mean does not exist" in result.warnings[0]


def test_compare_ranks_any_mix_on_the_same_points():
    x = draw("example-2", 800)
    x[100] = np.nan
    table = mrscli.compare(
        x, ["example-1", TWO_NORMALS, "example-2", TWO_NORMALS | {"memory": 3}], starts=2
    )
    assert table["name"].tolist() == ["example-2", "example-1", "model", "model (2)"]
    assert_allclose(table["bic"], table["n_params"] * np.log(799) - 2 * table["loglik"])
    assert_allclose(
        table["bic_weight"], np.exp(-table["delta_bic"] / 2) / np.exp(-table["delta_bic"] / 2).sum()
    )


def test_a_regime_that_collapses_on_a_short_series_never_beats_a_sound_fit(more_data):
    x = mrscli.load_prices(more_data / "own-series/short-ar4.csv")
    result = mrscli.fit(x, more_data / "own-series/two-ar4.yaml")
    assert not result.degenerate
    assert [each.sigma2 for each in result.model.regimes] == pytest.approx([0.49] * 2, abs=0.15)


def with_cluster(steps, mean, sd, **options):
    """Fit from a start on a cluster of values among 150 standard normal ones."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=150)
    x[steps] = rng.normal(mean, sd, len(steps))
    cluster = {"name": "cluster", "type": "normal", "mu": mean, "sigma2": sd**2, **options}
    model = {"regimes": [{"type": "normal", "mu": 0, "sigma2": 1}, cluster]}
    return mrscli.fit(x, model | {"transition": [[0.9, 0.1], [0.5, 0.5]]}, starts=1)


@pytest.mark.parametrize(
    ("steps", "mean", "sd", "is_degenerate"),
    [
        (range(5, 150, 15), 1.5, 0.01, True),
        (range(5, 150, 5), 1.5, 0.01, False),  # Too many for chance.
        (range(5, 150, 15), 6, 0.01, False),  # The other regime cannot have made them.
        (range(70, 80), 1.5, 0.01, False),  # One spell.
        (range(5, 150, 40), 6, 0.01, True),
        (range(5, 150, 40), 9, 2, False),  # Few, but not narrow.
    ],
)
def test_which_narrow_regimes_have_collapsed(steps, mean, sd, is_degenerate):
    result = with_cluster(steps, mean, sd)
    assert result.degenerate == is_degenerate
    assert any("'cluster' has collapsed" in each for each in result.warnings) == is_degenerate


@pytest.mark.parametrize(("sd", "is_degenerate"), [(0.3, False), (0.01, True)])
def test_a_shifted_regime_must_be_far_narrower_to_have_collapsed(sd, is_degenerate):
    x = np.random.default_rng(0).normal(size=150)
    x[5::40] = 6 + sd * np.array([-1.3, -0.4, 0.4, 1.3])
    spike = {"type": "lognormal", "shift": 5, "mu": 0, "sigma2": sd**2}
    model = {"regimes": [{"type": "normal", "mu": 0, "sigma2": 1}, spike]}
    result = mrscli.fit(x, model | {"transition": [[0.9, 0.1], [0.5, 0.5]]}, starts=1)
    assert result.degenerate == is_degenerate


def test_when_every_start_collapses_more_are_tried(monkeypatch):
    x = np.random.default_rng(5).normal(size=60)
    assert not mrscli.fit(x, TWO_NORMALS, starts=2).degenerate
    monkeypatch.setattr("mrscli.estimation.search.MOST_ROUNDS", 0)
    assert mrscli.fit(x, TWO_NORMALS, starts=2).degenerate


def test_a_variance_that_is_fixed_has_not_collapsed():
    assert not with_cluster(range(5, 150, 15), 1.5, 0.01, fixed=["sigma2"]).degenerate


def test_a_degenerate_fit_is_ranked_last_with_no_weight():
    x = np.random.default_rng(0).normal(size=300)
    x[::3] = 1.0
    on_the_ones = {"type": "normal", "mu": 1.0, "sigma2": 1e-4}
    trap = {"name": "trap", "regimes": [on_the_ones, {"type": "normal"}]}
    plain = {"name": "plain", "regimes": [{"type": "normal"}]}
    market = mrscli.read(pd.Series(x, name="price"))
    for table in (
        mrscli.compare(x, [trap, plain], starts=1),
        market.compare([trap, plain], starts=1, no_seasonal=True),
    ):
        assert list(table["name"]) == ["plain", "trap"]
        assert list(table["bic_weight"]) == [1, 0]
        assert table["delta_bic"][0] == 0 > table["delta_bic"][1]
