"""Each memoryless family against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import mrscli
from mrscli.model.families import FAMILIES, gamma_shape
from mrscli.model.observations import Observations
from mrscli.model.regime import Memoryless
from tests.reference import memoryless_law
from tests.strategies import MEMORYLESS, hurdle_regime, memoryless_regime


def regime_of(spec):
    return mrscli.load_model({"regimes": [spec]}).regimes[0]


def test_every_family_is_tested():
    families = {name for name, family in FAMILIES.items() if issubclass(family, Memoryless)}
    assert families == {*MEMORYLESS, "hurdle"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", MEMORYLESS)
def test_the_law(kind, seed):
    rng = np.random.default_rng(seed)
    spec = memoryless_regime(kind, rng)
    regime, law = regime_of(spec), memoryless_law(spec)
    y = law.ppf([0.01, 0.3, 0.7, 0.999])
    assert_allclose(regime.log_pdf(y), law.logpdf(y), rtol=1e-11)
    assert_allclose(regime.cdf(y), law.cdf(y), rtol=1e-11)
    assert_allclose(regime.mean_y(), law.mean(), rtol=1e-11)
    below = [integrate.quad(law.cdf, law.support()[0], top)[0] for top in y]
    assert_allclose(regime.shortfall(y), below, rtol=1e-5)
    assert stats.kstest(regime.draw(rng, 5000), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("hold", [None, 0, 1])
@pytest.mark.parametrize("kind", MEMORYLESS)
def test_the_update_is_the_weighted_maximum(kind, hold):
    rng = np.random.default_rng(5)
    spec = memoryless_regime(kind, rng)
    spec |= {"shift": 0.0, "direction": "up"} if "shift" in spec else {}
    names = list(FAMILIES[kind].ranges)
    spec["fixed"] = [] if hold is None else [names.pop(hold)]
    y, weights = memoryless_law(spec).rvs(400, rng), rng.random(400)

    def cost(values):
        height = weights @ memoryless_law(spec | dict(zip(names, values, strict=True))).logpdf(y)
        return -height if np.isfinite(height) else np.inf

    best = optimize.minimize(
        cost,
        [spec[name] for name in names],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    updated = regime_of(spec).refit(Observations.of(y), weights)
    assert_allclose([getattr(updated, name) for name in names], best.x, rtol=1e-4, atol=1e-6)
    assert all(getattr(updated, name) == spec[name] for name in spec["fixed"])


@pytest.mark.parametrize("shape", [1e-3, 0.5, 3.0, 15.9, 200.0])
def test_the_gamma_equation(shape):
    assert gamma_shape(np.log(shape) - special.digamma(shape)) == pytest.approx(shape, rel=1e-11)


@pytest.mark.parametrize("shape", [0.0, 1.0])
def test_pareto_at_its_special_shapes(shape):
    regime, y = regime_of({"type": "pareto", "shape": shape, "scale": 2.0}), np.array([0.5, 7.0])
    beside = replace(regime, shape=shape + 1e-7)
    for method in ("log_pdf", "cdf", "shortfall"):
        assert_allclose(getattr(regime, method)(y), getattr(beside, method)(y), rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_hurdle_law(seed):
    rng = np.random.default_rng(seed)
    spec = hurdle_regime(rng)
    regime, sizes, zero = (
        regime_of(spec),
        memoryless_law(spec | {"type": "lognormal"}),
        spec["zero"],
    )
    y = np.append(0.0, sizes.ppf([0.01, 0.5, 0.99]))
    assert_allclose(regime.cdf(y), zero + (1 - zero) * sizes.cdf(y), rtol=1e-11)
    assert regime.cdf(np.array([-1e-9])) == 0
    assert_allclose(regime.mean_y(), (1 - zero) * sizes.mean(), rtol=1e-11)
    below = [zero * top + (1 - zero) * integrate.quad(sizes.cdf, 0, top)[0] for top in y]
    assert_allclose(regime.shortfall(y), below, rtol=1e-5, atol=1e-12)
    drawn = regime.draw(rng, 20_000)
    assert stats.binomtest(int((drawn == 0).sum()), drawn.size, zero).pvalue > 1e-3
    assert stats.kstest(drawn[drawn > 0], sizes.cdf).pvalue > 1e-3


@pytest.mark.parametrize("held", [[], ["zero"], ["mu"], ["sigma2"]])
def test_the_hurdle_update_is_the_weighted_maximum(held):
    rng = np.random.default_rng(5)
    spec = {"type": "hurdle", "zero": 0.5, "mu": 0.0, "sigma2": 1.0, "fixed": held}
    y, weights = rng.lognormal(1, 1.5, 300) * (rng.random(300) < 0.3), rng.random(300)
    names = [name for name in ("zero", "mu", "sigma2") if name not in held]

    def cost(values):
        trial = spec | dict(zip(names, values, strict=True))
        sizes = memoryless_law(trial | {"type": "lognormal"}).pdf(y)
        return -weights @ np.log(np.where(y == 0, trial["zero"], (1 - trial["zero"]) * sizes))

    close = {"xatol": 1e-8, "fatol": 1e-10}
    best = optimize.minimize(
        cost, [spec[name] for name in names], method="Nelder-Mead", options=close
    )
    updated = regime_of(spec).refit(Observations.of(y), weights)
    assert_allclose([getattr(updated, name) for name in names], best.x, rtol=1e-4)
    assert all(getattr(updated, name) == spec[name] for name in held)


def test_zeros_alone_leave_a_hurdles_sizes_as_they_were():
    regime = regime_of({"type": "hurdle", "zero": 0.5, "mu": 2.0, "sigma2": 3.0})
    updated = regime.refit(Observations.of([0.0, 0.0, 9.0]), np.array([1.0, 1.0, 0.0]))
    assert (updated.zero, updated.mu, updated.sigma2) == (1 - 1e-6, 2.0, 3.0)
