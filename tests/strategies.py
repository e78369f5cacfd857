"""Random models of every variant, each with a short series."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import mrscli

MEMORYLESS = ["normal", "student-t", "lognormal", "gamma", "weibull", "pareto"]


def memoryless_regime(kind, rng):
    u = rng.uniform
    side = {"shift": u(-1, 1), "direction": str(rng.choice(["up", "down"]))}
    return {"type": kind} | {
        "normal": {"mu": u(-2, 2), "sigma2": u(0.3, 3)},
        "student-t": {"mu": u(-2, 2), "scale": u(0.5, 2), "df": u(1.5, 8)},
        "lognormal": {"mu": u(-1, 1), "sigma2": u(0.3, 1.5), **side},
        "gamma": {"shape": u(0.7, 4), "scale": u(0.3, 2), **side},
        "weibull": {"shape": u(0.7, 2), "scale": u(0.7, 2), **side},
        "pareto": {"shape": u(-0.3, 0.7), "scale": u(0.5, 2), **side},
    }[kind]


def hurdle_regime(rng):
    u = rng.uniform
    return {"type": "hurdle", "zero": u(0.01, 0.99), "mu": u(-2, 3), "sigma2": u(0.3, 4)}


def ar_regime(rng, dependent):
    regime = {"type": "ar1", "alpha": rng.uniform(-1, 1), "phi": rng.uniform(-0.95, 0.95)}
    if dependent and rng.random() < 0.6:
        roots = rng.uniform(-0.8, 0.8, rng.integers(1, 4))
        regime |= {"type": "ar", "phi": (-np.poly(roots)[1:]).tolist()}
    if not dependent and rng.random() < 0.3:
        regime["clock"] = "observed"
    return regime | {"sigma2": rng.uniform(0.3, 3)}


def random_spec(rng, n_ar, kinds, *, dependent=False, memory=56, covariates=False):
    regimes = [ar_regime(rng, dependent) for _ in range(n_ar)]
    regimes += [memoryless_regime(kind, rng) for kind in kinds]
    regimes = [regimes[i] for i in rng.permutation(len(regimes))]
    size = len(regimes)
    transition = rng.dirichlet(np.full(size, 2.0), size)
    if size > 2 and rng.random() < 0.4:
        transition[1, 2] = 0
        transition /= transition.sum(axis=1, keepdims=True)
    spec = {
        "regimes": regimes,
        "transition": transition.tolist(),
        "initial": "stationary" if rng.random() < 0.3 else rng.dirichlet(np.ones(size)).tolist(),
        "memory": memory,
        "dependence": "dependent" if dependent else "independent",
    }
    if covariates:
        for regime in regimes:
            if "shift" not in regime and (n := rng.integers(3)):
                regime |= {"regressors": ["z", "w"][:n], "beta": rng.uniform(-1, 1, n).tolist()}
    if covariates and size > 1:
        shared, by_row = (
            rng.uniform(-1, 1, size),
            rng.uniform(-1, 1, (size, size)) * (transition > 0),
        )
        shared[0] = by_row[:, 0] = 0
        spec["drivers"] = [
            {"covariate": "z", "centre": 0.3, "effects": shared.tolist()},
            {"covariate": "w", "centre": 2.0, "effects": by_row.tolist(), "by_row": True},
        ]
    return spec


def random_covariates(rng, length):
    return pd.DataFrame({"z": rng.normal(size=length), "w": rng.normal(2, 1, length)})


@st.composite
def short_cases(draw):
    """Return a model's mapping, a series short enough to list every path, and covariates."""
    n_ar = draw(st.integers(0, 3))
    kinds = draw(st.lists(st.sampled_from(MEMORYLESS), min_size=n_ar == 0, max_size=2))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    spec = random_spec(
        rng,
        n_ar,
        kinds,
        dependent=rng.random() < 0.25,
        memory=draw(st.sampled_from(["exact", 1, 2, 3, 4, 56])),
        covariates=draw(st.booleans()),
    )
    longest = [12, 12, 8, 7, 6][len(spec["regimes"]) - 1]
    x = rng.normal(0, 2, longest - draw(st.integers(0, longest - 1)))
    x[rng.random(x.size) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return spec, x, random_covariates(rng, x.size)


@st.composite
def short_cases_with_zeros(draw):
    """The same for hurdle regimes, alone or beside one that lies above a shift."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.integers(1, 3))
    spec = random_spec(rng, 0, ["lognormal"] * size, covariates=draw(st.booleans()))
    n_hurdles = draw(st.integers(1, size))
    spec["regimes"] = [hurdle_regime(rng) for _ in range(n_hurdles)] + [
        regime | {"shift": 0.5, "direction": "up"} for regime in spec["regimes"][n_hurdles:]
    ]
    x = rng.lognormal(0, 3, draw(st.integers(1, 8)))
    x[rng.random(x.size) < 0.5] = 0.0
    x[rng.random(x.size) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return spec, x, random_covariates(rng, x.size)


SPIKY = {
    "name": "spiky",
    "regimes": [
        {"name": "base", "type": "ar1", "alpha": -2.0, "phi": 0.6, "sigma2": 100.0},
        {"name": "spike", "type": "lognormal", "shift": 8.0, "mu": 3.6, "sigma2": 0.8},
    ],
    "transition": [[0.9, 0.1], [0.55, 0.45]],
    "initial": "stationary",
}


def draw(model, length, seed=0, **options):
    return mrscli.simulate(model, length, seed=seed, **options)["value"].to_numpy(copy=True)


def long_case(seed, length=300):
    """Return a random model's mapping, a series drawn from it with a few gaps, and covariates."""
    rng = np.random.default_rng(seed)
    n_ar = int(rng.integers(0, 3))
    kinds = ["normal"] * (n_ar == 0) + [
        str(kind) for kind in rng.choice(MEMORYLESS, 1 + (n_ar < 2))[: rng.integers(1, 3)]
    ]
    spec = random_spec(
        rng,
        n_ar,
        kinds,
        dependent=rng.random() < 0.3,
        memory=int(rng.choice([3, 12])),
        covariates=rng.random() < 0.5,
    )
    covariates = random_covariates(rng, length)
    x = draw(spec, length, seed, covariates=covariates)
    x[rng.random(length) < 0.04] = np.nan
    return spec, x, covariates
