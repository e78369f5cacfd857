"""Forecasts beyond one day, for regimes whose next value depends on the days in between.

The filter takes those days as missing. That is exact for an `ar1` regime that runs by itself, but
a dependent regime would lose its last value, and one with `clock: observed` would stand still.
Their exact distribution has a term for every path of regimes, so it is found by simulation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from mrscli.aliases import Bools, Floats, Ints
from mrscli.inference.paths import trace
from mrscli.inference.sweep import Sweep
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import continue_paths, random_stream
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.prediction.mixture import Mixture, NormalsByAge, predictive_mixtures

PATHS = 20_000
MOST_STEPS = 2**23
"""Of all the paths together. A horizon of over five months has fewer paths."""
PAST_DAYS = 256
"""Earlier days no longer bear on the regimes of the last."""
BINS = 48


def mixtures_ahead(ahead: DaysAhead) -> list[Mixture]:
    """Return the residual's distribution on each day ahead, in batches."""
    mixtures = predictive_mixtures(Sweep(ahead.extended).load(ahead.model), len(ahead.past))
    sized = [mixture.with_regimes(ahead.model_ahead.regimes) for mixture in mixtures]
    return _with_simulated_days(sized, ahead)


def _with_simulated_days(mixtures: Sequence[Mixture], ahead: DaysAhead) -> list[Mixture]:
    """Replace those regimes' distributions after the first day. Their chances are exact already."""
    model = ahead.model
    simulated = [
        j
        for j, regime in enumerate(model.regimes)
        if isinstance(regime, Autoregression)
        and (model.dependence == "dependent" or getattr(regime, "clock", None) == "observed")
    ]
    if not simulated or len(ahead.index) == 1:
        return list(mixtures)
    values, regimes = _draw_paths(model, ahead.extended, len(ahead.past))
    first, *others = mixtures
    replaced = [first.take(slice(1))]
    for mixture in (first.take(slice(1, None)), *others):
        if not mixture.steps.size:
            continue
        days = mixture.steps - len(ahead.past)
        components = list(mixture.components)
        for j in simulated:
            bins = [_binned(values[:, day], regimes[:, day] == j) for day in days]
            shares, means, variances = np.stack(bins, axis=1)[:, :, None]
            chances = mixture.probabilities[:, j, None, None]
            least_variance = 1e-6 * model.regimes[j].values()["sigma2"]
            components[j] = NormalsByAge(chances * shares, means, variances + least_variance)
        replaced.append(replace(mixture, components=components))
    return replaced


def _draw_paths(model: Model, extended: Observations, known: int) -> tuple[Floats, Ints]:
    """The seed is fixed, so that the same prices give the same forecast."""
    first = max(known - PAST_DAYS, 0)
    if first:
        model = replace(model, initial="stationary")
    past, whole = (_steps_of(extended, slice(first, stop)) for stop in (known, None))
    rng = random_stream(0, "later days")
    pasts = trace(Sweep(past).load(model), min(PATHS, MOST_STEPS // len(whole)), rng)
    return continue_paths(model, whole, pasts, rng)


def _steps_of(series: Observations, steps: slice) -> Observations:
    covariates = {name: values[steps] for name, values in series.covariates.items()}
    return Observations(series.values[steps], series.index[steps], covariates)


def _binned(values: Floats, is_own: Bools) -> Floats:
    """Return the shares, means and variances of a regime's values in bins, finest in the tails."""
    own = np.sort(values[is_own] if is_own.any() else values)
    edges = ndtr(np.linspace(-3.5, 3.5, BINS - 1))
    bins = np.searchsorted(edges, (np.arange(own.size) + 0.5) / own.size)
    counts = np.bincount(bins, minlength=BINS)
    means = np.bincount(bins, own, BINS) / np.maximum(counts, 1)
    variances = np.bincount(bins, (own - means[bins]) ** 2, BINS) / np.maximum(counts, 1)
    return np.array([counts / own.size, means, variances])
