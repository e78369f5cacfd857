"""The model written out naively, as a sum over every regime path. It shares no code with mrscli."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy import linalg, special, stats


def memoryless_law(regime):
    """Return the SciPy distribution of a regime's own variable, y."""
    r = SimpleNamespace(**regime)
    return {
        "normal": lambda: stats.norm(r.mu, r.sigma2**0.5),
        "student-t": lambda: stats.t(r.df, r.mu, r.scale),
        "lognormal": lambda: stats.lognorm(r.sigma2**0.5, scale=np.exp(r.mu)),
        "gamma": lambda: stats.gamma(r.shape, scale=r.scale),
        "weibull": lambda: stats.weibull_min(r.shape, scale=r.scale),
        "pareto": lambda: stats.genpareto(r.shape, scale=r.scale),
    }[r.type]()


def regression(regime, covariates, t):
    pairs = zip(regime.get("regressors", ()), regime.get("beta", ()), strict=True)
    return sum(beta * covariates[name][t] for name, beta in pairs)


def normal_logpdf(x, mean, variance):
    return -0.5 * (np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance)


def dependent_logpdf(regime, x, t, offset):
    """Condition the stationary process's joint normal law on the lags that are known."""
    phi = np.atleast_1d(regime["phi"])
    p, known = len(phi), 0
    while known < min(p, t) and not np.isnan(x[t - 1 - known]):
        known += 1
    companion = np.eye(p + 1, k=-1)
    companion[0, :p] = phi
    shocks = np.zeros((p + 1, p + 1))
    shocks[0, 0] = regime["sigma2"]
    cov = linalg.solve_discrete_lyapunov(companion, shocks)[: known + 1, : known + 1]
    level = (regime["alpha"] + offset) / (1 - phi.sum())
    slopes = np.linalg.solve(cov[1:, 1:], cov[1:, 0])
    lags = x[t - known : t][::-1]
    return normal_logpdf(x[t], level + slopes @ (lags - level), cov[0, 0] - slopes @ cov[1:, 0])


def logpdf(spec, j, x, t, last_seen, covariates):
    regime = spec["regimes"][j]
    offset = regression(regime, covariates, t)
    if regime["type"] == "hurdle":
        if x[t] == 0:
            return np.log(regime["zero"])
        sizes = memoryless_law(regime | {"type": "lognormal"})
        return np.log(1 - regime["zero"]) + sizes.logpdf(x[t])
    if regime["type"] not in ("ar1", "ar"):
        y = x[t] - offset - regime.get("shift", 0.0)
        y = -y if regime.get("direction") == "down" else y
        return -np.inf if "shift" in regime and y <= 0 else memoryless_law(regime).logpdf(y)
    if spec.get("dependence") == "dependent":
        return dependent_logpdf(regime, x, t, offset)
    alpha, phi, sigma2 = regime["alpha"], regime["phi"], regime["sigma2"]
    memory = spec.get("memory", 56)
    if last_seen is None or (memory != "exact" and t - last_seen >= memory):
        return normal_logpdf(x[t] - offset, alpha / (1 - phi), sigma2 / (1 - phi**2))
    m = 1 if regime.get("clock") == "observed" else t - last_seen
    v = x[last_seen] - regression(regime, covariates, last_seen)
    mean = alpha * (1 - phi**m) / (1 - phi) + phi**m * v
    return normal_logpdf(x[t] - offset, mean, sigma2 * (1 - phi ** (2 * m)) / (1 - phi**2))


def transition_into(spec, t, covariates):
    odds = np.array(spec["transition"], float)
    for driver in spec.get("drivers", ()):
        value = covariates[driver["covariate"]][t] - driver["centre"]
        odds = odds * np.exp(np.array(driver["effects"]) * value)
    return odds / odds.sum(axis=1, keepdims=True)


def initial_law(spec):
    if spec["initial"] != "stationary":
        return np.array(spec["initial"])
    lazy = (np.eye(len(spec["regimes"])) + spec["transition"]) / 2
    return np.linalg.matrix_power(lazy, 2**12)[0]


def all_paths(spec, x, covariates=None):
    """Return the log-likelihood, the three kinds of probability, and every path's log weight."""
    size, steps = len(spec["regimes"]), len(x)
    paths = np.array(list(itertools.product(range(size), repeat=steps)))
    weights = np.zeros(len(paths))
    last_seen = np.full((len(paths), size), -1)
    rows = np.arange(len(paths))

    def marginal(t):
        scaled = np.exp(weights - weights.max())
        return np.bincount(paths[:, t], scaled, size) / scaled.sum()

    predicted, filtered, offset = [], [], 0.0
    for t in range(steps):
        now = paths[:, t]
        with np.errstate(divide="ignore"):
            into = transition_into(spec, t, covariates)[paths[:, t - 1], now]
            weights += np.log(into if t else initial_law(spec)[now])
        predicted.append(marginal(t))
        if not np.isnan(x[t]):
            table = [
                [logpdf(spec, j, x, t, s, covariates) for s in (None, *range(t))]
                for j in range(size)
            ]
            gains = np.array(table)[now, last_seen[rows, now] + 1]
            # Taken out of every path, or an outlier's size would cost the weights their digits.
            common = np.nan_to_num(gains[(weights + gains).argmax()], neginf=0)
            weights, offset = weights + (gains - common), offset + common
            last_seen[rows, now] = t
        if weights.max() == -np.inf:
            return None
        filtered.append(marginal(t))
    return SimpleNamespace(
        loglik=offset + special.logsumexp(weights),
        predicted=np.array(predicted),
        filtered=np.array(filtered),
        smoothed=np.array([marginal(t) for t in range(steps)]),
        weight_of=lambda path: offset + weights[np.ravel_multi_index(tuple(path), (size,) * steps)],
        best=offset + weights.max(),
    )
