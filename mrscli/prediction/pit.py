"""Probability integral transforms (PITs): independent and uniform if the model is true."""

from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.inference.sweep import Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.gaussian import normal_cdf
from mrscli.model.memoryless import Memoryless
from mrscli.prediction.episodes import find_runs
from mrscli.prediction.mixture import IndependentDraws, aged_moments, predictive_mixtures

LAGS = 14


def pit(sweep: Sweep) -> Floats:
    """Return each step's CDF given the steps before, at its value. NaN where it is missing."""
    x = np.nan_to_num(sweep.series.values)
    batches = [mixture.cdf(x[mixture.steps, None]) for mixture in predictive_mixtures(sweep)]
    return np.where(sweep.series.missing, np.nan, np.concatenate(batches)[:, 0])


def spread_zeros(pits: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    """For a model of hurdle regimes: put each zero at random within the jump of its CDF."""
    return np.where(values == 0, pits * rng.random(pits.size), pits)


def regime_pit(sweep: Sweep, path: Ints, j: int) -> Floats:
    """Return regime `j`'s own CDF at each value that `path` gives to it."""
    series = sweep.series
    regime = sweep.model.regimes[j]
    steps = np.flatnonzero((path == j) & ~series.missing)
    x = series.values[steps]
    if isinstance(regime, Memoryless):
        origins = np.broadcast_to(regime.origin(series), len(series))
        return IndependentDraws(regime, np.ones(x.size), origins[steps]).cdf(x)
    if isinstance(regime, Autoregression) and j not in sweep.model.counted:
        means, variances = regime.one_step_law(series)
        return normal_cdf(x, means[steps], variances[steps])
    ages = np.diff(steps, prepend=-len(series))
    return normal_cdf(x, *aged_moments(sweep, j, steps, ages))


class Runs(NamedTuple):
    """The finished runs of one regime."""

    lengths: Ints
    pits: Floats
    implied_length: float  # The mean that the chain implies.


def run_pit(sweep: Sweep, path: Ints, j: int, rng: np.random.Generator) -> Runs:
    """Lengths are whole numbers, so each PIT is spread at random over its step of the CDF."""
    starts, lengths = find_runs(path)
    finished = (path[starts] == j) & (starts + lengths < path.size)
    starts = starts[finished]
    stops = starts + lengths[finished]
    stay = np.broadcast_to(sweep.inputs.transition[:, j, j], path.size)
    log_survival = np.log(np.maximum(stay, 1e-300)).cumsum()
    survived = np.exp(log_survival[stops - 1] - log_survival[starts])
    pits = 1 - survived * (1 - rng.random(starts.size) * (1 - stay[stops]))
    leaving = 1 - stay[1:][path[:-1] == j]
    implied_length = float(leaving.size / leaving.sum()) if leaving.any() else np.inf
    return Runs(stops - starts, pits, implied_length)


def autocorrelations(values: Floats, lags: int) -> tuple[Floats, Ints]:
    """Return the autocorrelations from lag 1, skipping gaps, and the pairs behind each."""
    seen = ~np.isnan(values)
    centred = np.where(seen, values - np.nanmean(values), 0.0)
    pairs = np.array([(seen[lag:] & seen[:-lag]).sum() for lag in range(1, lags + 1)])
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return products / np.maximum(pairs, 1) / (np.mean(centred[seen] ** 2) or 1.0), pairs
