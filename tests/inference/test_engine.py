"""The layout of states, its limits, and the kernels as plain Python."""

import json
import os
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import stats

import mrscli
from mrscli.inference import sweep
from mrscli.inference.posterior import open_sweep
from mrscli.inference.sweep import check_size, expect
from mrscli.inference.tape import Shape, lay_out
from mrscli.lanes import LANES, exp, load, store
from tests.conftest import ROOT
from tests.strategies import SPIKY, draw, long_case, random_spec


def test_the_vector_exp():
    @njit
    def apply(values):
        for i in range(0, values.size, LANES):
            store(values, i, exp(load(values, i)))
        return values

    values = np.random.default_rng(0).uniform(-699, 699, 80_000)
    assert_allclose(apply(values.copy()), np.exp(values), rtol=7e-16)
    edges = apply(np.array([0.0, -np.inf, -1e300, -701.0, 701.0, np.inf, -0.0, 1e-300]))
    assert_allclose(edges, [1, 0, 0, 0, np.exp(700), np.exp(700), 1, 1], rtol=7e-16)


def test_two_ar1_regimes_need_twice_the_memory_in_states():
    assert lay_out(Shape(2, (0, 1), 40, gaps=False)).rows["width"].sum() <= 2 * 40


@pytest.mark.parametrize(
    "shape",
    [Shape(3, (0, 1), 30, False), Shape(3, (0, 1, 2), 30, False), Shape(3, (0, 1, 2), 30, True)],
)
def test_the_estimate_of_size_is_close(shape):
    rows = lay_out(shape).rows
    assert_allclose(shape.estimate(), [rows.size, rows["width"].sum()], rtol=0.6)


def test_a_model_too_large_is_refused_with_a_memory_that_fits():
    spec = {"regimes": [{"type": "ar1"}] * 6 + [{"type": "normal"}]}
    with pytest.raises(mrscli.ModelError, match=r"needs about .* GiB") as caught:
        mrscli.fit(draw(SPIKY, 1000), spec)
    fits = int(re.search(r"memory=(\d+) would fit", str(caught.value))[1])
    check_size(Shape(7, tuple(range(6)), fits, False), 1000, "")
    with pytest.raises(mrscli.ModelError):
        check_size(Shape(7, tuple(range(6)), fits + 1, False), 1000, "")


def test_only_a_few_counters_are_alive_on_spiky_prices():
    passes = open_sweep(draw(SPIKY, 2000), SPIKY | {"memory": "exact"}, None)
    expect(passes)
    assert np.mean([passes.entries_at(slot)["length"].sum() for slot in range(1, 2001)]) < 2


@pytest.mark.parametrize(("stay", "forgets"), [(0.8, True), (0.9999, False)])
def test_a_look_ahead_is_trusted_only_when_it_is_exact(stay, forgets, monkeypatch):
    regimes = [
        {"type": "ar1", "alpha": 0, "phi": 0.2, "sigma2": 1},
        {"type": "normal", "mu": 0.05, "sigma2": 1},
    ]
    spec = {"regimes": regimes, "transition": [[stay, 1 - stay], [1 - stay, stay]], "memory": 20}
    x = draw(spec, 9000)
    whole = expect(open_sweep(x, spec, None))
    monkeypatch.setattr(sweep, "WHOLE_TAPE", 0)
    monkeypatch.setattr(sweep, "SHORT_TAPE", 2**16)
    pieces = expect(passes := open_sweep(x, spec, None))
    assert len(list(passes.forwards())) > 3
    assert passes.may_look_ahead == forgets
    assert pieces.loglik == pytest.approx(whole.loglik, abs=1e-10)
    assert_allclose(pieces.smoothed, whole.smoothed, rtol=0, atol=1e-12)
    assert_allclose(pieces.lagged[0].sums, whole.lagged[0].sums, rtol=1e-10, atol=1e-10)


def test_a_series_gives_tables_and_an_array_gives_arrays():
    x = draw(SPIKY, 30)
    dated = mrscli.smooth(pd.Series(x, pd.date_range("2020-01-01", periods=30)), SPIKY)
    assert list(dated.predicted.columns) == ["base", "spike"]
    assert_allclose(dated.smoothed, mrscli.smooth(x, SPIKY).smoothed, rtol=0)


def test_uncompiled_kernels_give_the_same_and_stay_inside_their_arrays():
    """As plain Python, every load and store is checked against its array's bounds."""
    code = """
import json, sys, numpy as np, mrscli
from mrscli.inference import sweep
sweep.WHOLE_TAPE = sweep.SHORT_TAPE = 0
results = []
for spec in json.load(sys.stdin):
    x = mrscli.simulate(spec, 45)["value"].to_numpy(copy=True)
    x[7] = np.nan
    step = mrscli.fit(x, spec, starts=1, max_iter=1)
    results += [step.loglik, *mrscli.best_path(x, spec).tolist()]
print(json.dumps(results))
"""
    rng = np.random.default_rng(0)
    specs = json.dumps(
        [SPIKY, random_spec(rng, 1, ["normal"], memory=16), random_spec(rng, 2, [], memory=9)]
    )
    plain, compiled = (
        subprocess.run(
            [sys.executable, "-c", code],
            input=specs,
            env=os.environ | {"NUMBA_DISABLE_JIT": off},
            cwd=ROOT,
            capture_output=True,
            text=True,
        )
        for off in "10"
    )
    assert plain.returncode == compiled.returncode == 0, plain.stderr + compiled.stderr
    assert_allclose(json.loads(plain.stdout), json.loads(compiled.stdout), rtol=1e-9)


@pytest.mark.parametrize("place", range(3))
def test_a_value_far_from_every_regime_keeps_the_exact_likelihood(place):
    regimes = [{"type": "normal", "mu": mu, "sigma2": 1.0} for mu in (0, 2)]
    regimes.insert(place, {"type": "ar1", "alpha": 0.0, "phi": 0.5, "sigma2": 4.0})
    spec = {"regimes": regimes, "transition": [[1 / 3] * 3] * 3, "initial": [1 / 3] * 3}
    # Only the ar1 regime, at its stationary spread or else one step on, counts at all.
    first = stats.norm.logpdf(400, 0, np.sqrt(4 / 0.75))
    second = stats.norm.logpdf(500, 200, 2)
    loglik = mrscli.smooth(np.array([400.0, 500.0]), spec).loglik
    assert loglik == pytest.approx(first + second + 2 * np.log(1 / 3), rel=1e-12)


@pytest.mark.parametrize("counted", [(), (0,), (0, 1)])
def test_the_estimate_of_a_layouts_size_is_near_it(counted):
    shape = Shape(3, counted, 40 if counted else 1, gaps=False)
    rows = lay_out(shape).rows
    assert shape.estimate() == pytest.approx((rows.size, int(rows["width"].sum())), rel=0.45)


@pytest.mark.parametrize("seed", range(12))
def test_what_the_tape_held_before_changes_nothing(monkeypatch, seed):
    spec, x, covariates = long_case(seed)
    results = []
    for left_over in (0.0, np.nan):
        monkeypatch.setattr(sweep, "empty", partial(np.full, fill_value=left_over))
        smoothed = mrscli.smooth(x, spec, covariates=covariates).smoothed
        path = mrscli.best_path(x, spec, covariates=covariates)
        results.append((np.asarray(smoothed).tolist(), path.tolist()))
    assert results[0] == results[1]
