"""Probability integral transforms: independent and uniform if the model is true."""

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.inference.sweep import Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.gaussian import normal_cdf
from mrscli.model.memoryless import Memoryless
from mrscli.prediction.classification import find_runs
from mrscli.prediction.mixture import Draws, aged_moments, predictive_laws

LAGS = 14


def pit(sweep: Sweep) -> Floats:
    """Return each step's CDF given the steps before, at its value. NaN where it is missing."""
    x = np.nan_to_num(sweep.series.values)
    found = np.concatenate([law.cdf(x[law.steps, None])[:, 0] for law in predictive_laws(sweep)])
    return np.where(sweep.series.missing, np.nan, found)


def regime_pit(sweep: Sweep, path: Ints, j: int) -> Floats:
    """Return the CDF of regime `j`'s own law at each value that `path` gives to it."""
    series, regime = sweep.series, sweep.model.regimes[j]
    steps = np.flatnonzero((path == j) & ~series.missing)
    x = series.values[steps]
    if isinstance(regime, Memoryless):
        return Draws(
            regime, np.ones(x.size), np.broadcast_to(regime.origin(series), len(series))[steps]
        ).cdf(x)
    if isinstance(regime, Autoregression) and j not in sweep.model.counted:
        means, variances = regime.one_step_law(series)
        return normal_cdf(x, means[steps], variances[steps])
    ages = np.diff(steps, prepend=-len(series))
    return normal_cdf(
        x, *aged_moments(sweep.model.counted[j], series, steps, ages, sweep.shape.oldest_age)
    )


def run_pit(
    sweep: Sweep, path: Ints, j: int, rng: np.random.Generator
) -> tuple[Ints, Floats, float]:
    """Return the lengths of regime `j`'s finished runs, their transforms, and the implied mean.

    Lengths are whole numbers, so each transform is spread at random over its step of the CDF.
    """
    starts, lengths = (column[:-1] for column in find_runs(path))
    starts, lengths = starts[path[starts] == j], lengths[path[starts] == j]
    stay = np.broadcast_to(sweep.inputs.transition[:, j, j], path.size)
    log_survival = np.log(np.maximum(stay, 1e-300)).cumsum()
    lasted = np.exp(log_survival[starts + lengths - 1] - log_survival[starts])
    transforms = 1 - lasted * (1 - rng.random(starts.size) * (1 - stay[starts + lengths]))
    leaving = 1 - stay[1:][path[:-1] == j]
    return lengths, transforms, float(leaving.size / leaving.sum()) if leaving.any() else np.inf


def autocorrelations(values: Floats, lags: int) -> tuple[Floats, Ints]:
    """Return the autocorrelations from lag 1, skipping gaps, and the pairs behind each."""
    seen = ~np.isnan(values)
    centred = np.where(seen, values - np.nanmean(values), 0.0)
    pairs = np.array([(seen[lag:] & seen[:-lag]).sum() for lag in range(1, lags + 1)])
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return products / np.maximum(pairs, 1) / (np.mean(centred[seen] ** 2) or 1.0), pairs
